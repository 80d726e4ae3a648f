"""Confidence intervals: each function takes its level last."""

from bisect import bisect_left

import numpy as np
from scipy.special import betainc, betainccinv, betaincinv, stdtrit

from mcbook._arguments import Array


def student(
    value: float, stderr: float, dof: float, level: float
) -> tuple[float, float]:
    """The interval for a mean: so many standard errors each side."""
    alpha = 1 - level
    t = -float(stdtrit(dof, alpha / 2))  # the lower tail keeps more digits
    return value - t * stderr, value + t * stderr


def clopper_pearson(hits: float, n: float, level: float) -> tuple[float, float]:
    """Every probability under which this many hits is no surprise."""
    tail = (1 - level) / 2
    lower = betaincinv(hits, n - hits + 1, tail) if hits > 0 else 0.0
    upper = betainccinv(hits + 1, n - hits, tail) if hits < n else 1.0
    return float(lower), float(upper)


def order_statistics(
    ordered: Array, p: float, level: float
) -> tuple[float, float]:
    """Two of the sorted values that enclose the true p-quantile."""
    n, tail = len(ordered), (1 - level) / 2
    from_bottom = _safe_rank(n, p, tail)
    from_top = _safe_rank(n, 1 - p, tail)
    lower = ordered[from_bottom - 1] if from_bottom else -np.inf
    upper = ordered[-from_top] if from_top else np.inf
    return float(lower), float(upper)


def _safe_rank(n: int, p: float, tail: float) -> int:
    """The largest r for which P(Binomial(n, p) < r) is at most `tail`."""
    return bisect_left(
        range(n), True, key=lambda k: betainc(n - k, k + 1, 1 - p) > tail
    )
