"""When an error bar should not be believed: shared rules and thresholds.

A standard error is itself an estimate. It fails when the sample variance rests
on a few values, when the tail is so heavy that no variance exists, or when an
event was hardly ever seen. A function named ``..._warnings`` tests for such a
failure and returns a tuple of messages, empty if it finds none. A result keeps
them in ``.warnings``, and `emit_warnings` raises them as it is returned. The
tests that only one method needs are in that method's module.

The tests see only the values that were drawn. They catch a sample that shows
signs of trouble, never a feature that no point came near.
docs/measurements/mean-coverage.md has their measured rates.

References
----------
B. M. Hill (1975), "A simple general approach to inference about the tail of a
distribution", Annals of Statistics 3.
"""

import inspect
import math
import os
import warnings
from typing import Protocol, TypeVar

import numpy as np

from mcbook._core.arguments import Array

# A count of 5 has a relative error of 45%, and is far from normal.
MIN_HITS = 5

# The linear approximation to a ratio wants a denominator this many standard
# errors away from zero.
MIN_DENOMINATOR = 5

# The "variance ESS" is the effective number of values that a sample variance
# rests on: see `accumulators.variance_ess`. Below the minimum, an error bar is
# itself a guess. A level of a multilevel run is held to more, since its
# variance also decides how many samples it gets.
MIN_VARIANCE_ESS = 5
MIN_LEVEL_VARIANCE_ESS = 8
# Above this, the tails cannot be the trouble.
AMPLE_VARIANCE_ESS = 100

# The effective number of independent terms that an error bar can rest on.
MIN_IMPORTANCE_ESS = 10  # of weighted draws
MIN_FILTER_FAMILIES = 10  # of groups of particles with a common ancestor
# More in tempering, where few families are also a sign of moves that mix badly.
MIN_TEMPERING_FAMILIES = 25

# From this tail index (Hill's ξ, or the Pareto k) up, no variance exists.
HEAVY_TAIL_INDEX = 0.5

# Values that stay within so many times their mean have no heavy tail.
LIGHT_TAIL_RATIO = 3


TAIL_SIZE = 500  # values kept at each end of a sample, for the test of tails
_MIN_TAIL_SIZE = 20  # values needed to estimate a tail index
_MIN_TOP_INDEX = 0.35  # below this, the top values come from a bounded peak


_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class ReliabilityWarning(UserWarning):
    """The error bar of an estimate may be wrong; the message says why.

    Examples
    --------
    To make every such warning an error:

    >>> import warnings
    >>> import mcbook as mc
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", mc.ReliabilityWarning)
    ...     try:
    ...         mc.mean([0] * 99 + [1])
    ...     except mc.ReliabilityWarning:
    ...         print("stopped")
    stopped
    """


class _HasWarnings(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...


_Result = TypeVar("_Result", bound=_HasWarnings)


def emit_warnings(result: _Result) -> _Result:
    """Raise the result's warnings, and return the result."""
    for message in result.warnings:
        warn(message)
    return result


def warn(message: str) -> None:
    """Raise a `ReliabilityWarning` at the first line outside the package."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)


def proportion_warnings(hits: int, n: int) -> tuple[str, ...]:
    """Warn if a proportion rests on too few hits, or too few misses."""
    if hits in (0, n):
        unseen = "hit" if hits == 0 else "miss"
        return (
            f"All {n:,} values were {hits // n}, so the size of the error is "
            f"unknown: a rare {unseen} may have gone unseen. If each value "
            "can only be 0 or 1, .interval() gives a valid bound. Raise n, "
            "or sample where the event happens.",
        )
    if min(hits, n - hits) < MIN_HITS:
        return (
            f"With {hits:,} of {n:,} values equal to 1, the error is skewed "
            "and ± describes it badly. Use .interval(), which allows for "
            "this, or raise n.",
        )
    return ()


def zero_warnings(n: int) -> tuple[str, ...]:
    """Return the warning for an integrand that was the number 0 throughout."""
    return (
        f"All {n:,} values were 0, so the size of the error is unknown: the "
        "whole integral may have gone unseen. If the function is far narrower "
        "than its domain, or far from the origin, shift and scale the "
        "variables. If its values underflow, multiply it by a large constant. "
        "The interval is a valid bound only if each value can only be 0 or 1.",
    )


def constant_warnings(n: int) -> tuple[str, ...]:
    """Return the warning for n simulated values that were all the same."""
    return (
        f"All {n:,} values were the same, so the error bar is 0. That is "
        "right only if no other value can occur: a rare one may have gone "
        "unseen. Raise n, or check that the runs use different random numbers.",
    )


def tail_warnings(
    lowest: Array, highest: Array, n: int, variance_ess: float
) -> tuple[str, ...]:
    """Warn if a few of n values dominate their mean, or a tail is heavy.

    `lowest` and `highest` are the sorted ends of the sample.
    """
    if variance_ess >= ample_variance_ess(n):
        return ()
    findings = []
    if variance_ess < MIN_VARIANCE_ESS:
        findings.append(f"A few of the {n:,} points dominate the sum.")
    if _is_heavy(highest, lowest, n) or _is_heavy(-lowest, -highest, n):
        findings.append("The tail is as heavy as one of infinite variance.")
    if not findings:
        return ()
    if lowest[0] == lowest[1] and highest[-1] == highest[-2]:  # so bounded
        return few_points_warnings(n)
    return (
        f"{' '.join(findings)} The error bar may be too small. If the cause "
        "is a narrow peak or a short run, a larger n will fix it. If not, "
        "the mean or integral may diverge; if you know that it is finite, "
        "change variables or sample more densely where the values are large.",
    )


def few_points_warnings(n: int) -> tuple[str, ...]:
    """Return what `tail_warnings` says of values that cannot diverge."""
    return (
        f"A few of the {n:,} points dominate the sum. The error bar may be too "
        "small. Raise n, or sample more densely where the values are large.",
    )


def ample_variance_ess(n: int) -> float:
    """Return the variance ESS from which n values need no test of tails."""
    # Even normal values reach only n / 3, so less is asked of a small sample.
    return min(AMPLE_VARIANCE_ESS, n / 10)


def tail_length(n: int) -> int:
    """Return how many of n values count as the tail: min(n / 5, 3√n)."""
    return min(n // 5, 3 * math.isqrt(n))


def tail_index(largest: Array) -> float:
    """Return Hill's estimate of ξ, where P(Y > y) falls like y^(-1/ξ)."""
    return float(np.mean(np.log(largest) - np.log(largest.min())))


def _is_heavy(tail: Array, other_end: Array, n: int) -> bool:
    """Tell whether the upper `tail` has an index clearly above one half."""
    size = min(tail_length(n), TAIL_SIZE)
    if size < _MIN_TAIL_SIZE:
        return False
    # Measured from the bulk, so that adding a constant changes nothing.
    bulk = np.sort(other_end)[min(n // 2, TAIL_SIZE - 1)]
    heights = np.sort(tail)[-size:] - bulk
    if not (heights > 0).all():
        return False
    # At ξ = 1/2 the estimate has standard error 0.5 / sqrt(size). A bounded
    # peak can be two of those above, but it levels off at the very top.
    return (
        tail_index(heights) > HEAVY_TAIL_INDEX + 1 / math.sqrt(size)
        and tail_index(heights[-_MIN_TAIL_SIZE:]) > _MIN_TOP_INDEX
    )


def is_light_tailed(largest: float, mean: float) -> bool:
    """Tell whether the largest magnitude is within a few times the mean.

    A good change of variables makes the bulk of the values so flat that any
    stray one looks like a tail. This rule then overrules `tail_warnings`.
    """
    return largest < LIGHT_TAIL_RATIO * abs(mean)
