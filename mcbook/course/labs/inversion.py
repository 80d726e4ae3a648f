"""Checks for the lab on inversion.

Each sampler is tested against its exact CDF. The last case of a problem is
often so extreme that a direct formula loses all its digits.
"""

import numpy as np
from scipy.special import log_ndtr

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer
from mcbook.course.checks.lab import Problem
from mcbook.course.checks.samplers import (
    SamplerCase,
    check_sampler,
    discrete_cdf,
)
from mcbook.course.checks.values import require_close


def check_wind_quantile(answer: Answer, rng: np.random.Generator) -> None:
    for _ in range(3):
        u = rng.random(20)
        shape, scale = rng.uniform(1.3, 3), rng.uniform(4, 9)
        require_close(
            f"random u, shape = {shape:.3f} and scale = {scale:.3f}",
            answer(u, shape, scale).value,
            scale * (-np.log1p(-u)) ** (1 / shape),
            rtol=1e-5,
            atol=1e-8,
        )


def check_roll(answer: Answer, rng: np.random.Generator) -> None:
    dice = [_die_case(faces, rng) for faces in (6, int(rng.integers(9, 15)))]
    check_sampler(answer, dice, rng)


def check_from_histogram(answer: Answer, rng: np.random.Generator) -> None:
    sizes = [4, int(rng.integers(6, 10))]
    check_sampler(answer, [_histogram_case(bins, rng) for bins in sizes], rng)


def check_normal_beyond(answer: Answer, rng: np.random.Generator) -> None:
    thresholds = rng.uniform([0.5, -2, 20], [1.5, -0.5, 30]).tolist()
    check_sampler(answer, [_tail_case(t) for t in thresholds], rng)


def check_largest(answer: Answer, rng: np.random.Generator) -> None:
    counts = [int(rng.integers(4, 12)), 1, int(rng.integers(10**14, 10**15))]
    check_sampler(answer, [_largest_case(k) for k in counts], rng)


def _die_case(faces: int, rng: np.random.Generator) -> SamplerCase:
    p = rng.uniform(0.3, 1, faces) * np.geomspace(1, 5, faces)
    impossible = int(rng.integers(1, faces - 1))
    p[impossible] = 0
    p /= p.sum()
    return SamplerCase(
        f"the probabilities {np.round(p, 2).tolist()}",
        (p,),
        discrete_cdf(p, first=1),
        continuous=False,
        gap=(impossible, impossible + 2),
    )


def _histogram_case(bins: int, rng: np.random.Generator) -> SamplerCase:
    widths = rng.uniform(1, 1.5, bins) * np.geomspace(1, 6, bins)
    edges = np.cumsum([rng.uniform(-5, 5), *widths]).round(1)
    counts = rng.integers(20, 60, bins) * np.arange(bins, 0, -1)
    empty = int(rng.integers(1, bins - 1))
    counts[empty] = 0
    totals = np.cumsum([0, *counts]) / counts.sum()
    return SamplerCase(
        f"edges {edges.tolist()} and counts {counts.tolist()}",
        (edges, counts),
        lambda x: np.interp(x, edges, totals),
        gap=(edges[empty] + 1e-6, edges[empty + 1] - 1e-6),
    )


def _tail_case(t: float) -> SamplerCase:
    def cdf(x: Array) -> Array:
        return -np.expm1(log_ndtr(-np.maximum(x, t)) - log_ndtr(-t))

    return SamplerCase(f"t = {t:.2f}", (t,), cdf)


def _largest_case(k: int) -> SamplerCase:
    return SamplerCase(f"k = {k:,}", (k,), lambda x: np.exp(k * log_ndtr(x)))


PROBLEMS = [
    Problem("wind_quantile", check_wind_quantile, points=2),
    Problem("roll", check_roll, points=2),
    Problem("from_histogram", check_from_histogram, points=2),
    Problem("normal_beyond", check_normal_beyond, points=2),
    Problem("largest", check_largest, points=2),
]
