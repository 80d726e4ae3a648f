"""Checks for the lab on quasi-Monte Carlo and VEGAS.

Only the randomly shifted rule is an estimator. The other answers are exact.
"""

import numpy as np

from mcbook import qmc
from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer
from mcbook.course.checks.estimators import EstimatorCase, check_consistent
from mcbook.course.checks.integrands import random_wave
from mcbook.course.checks.lab import Problem
from mcbook.course.checks.values import require_close


def check_van_der_corput(answer: Answer, rng: np.random.Generator) -> None:
    for base in (2, 3, int(rng.integers(4, 30))):
        n = int(rng.integers(200, 1000))
        label = f"n = {n} and base = {base}"
        require_close(label, answer(n, base).value, qmc.van_der_corput(n, base))


def check_halton(answer: Answer, rng: np.random.Generator) -> None:
    for d in (2, 1, 10, int(rng.integers(3, 10))):
        n = int(rng.integers(100, 300))
        points = qmc.halton(n, d, randomize=False)
        require_close(f"n = {n} and d = {d}", answer(n, d).value, points)


def check_shifted(answer: Answer, rng: np.random.Generator) -> None:
    # One shift for every coordinate would keep these points on the diagonal.
    diagonal = np.outer(np.arange(8) / 8, [1, 1])
    lattice = qmc.lattice(127, 3, randomize=False)
    cases = [_shifted_case(points, rng) for points in (lattice, diagonal)]
    check_consistent(answer, cases, rng, n=64)


def check_warp(answer: Answer, rng: np.random.Generator) -> None:
    for bins in (4, int(rng.integers(10, 50))):
        edges = _random_edges(bins, rng)
        u = np.append(0, rng.random(30))
        x = np.interp(u, np.linspace(0, 1, bins + 1), edges)
        jacobian = bins * np.diff(edges)[(bins * u).astype(int)]
        label = f"{bins} bins, in the pair (x, jacobian)"
        require_close(label, answer(edges, u).value, np.array([x, jacobian]))


def check_refine(answer: Answer, rng: np.random.Generator) -> None:
    for bins in (4, int(rng.integers(10, 50))):
        edges = _random_edges(bins, rng)
        squares = rng.uniform(0.1, 3, bins) ** 3
        expected = _equal_share_edges(edges, np.sqrt(squares))
        require_close(f"{bins} bins", answer(edges, squares).value, expected)


def _random_edges(bins: int, rng: np.random.Generator) -> Array:
    totals = np.cumsum([0, *rng.uniform(0.2, 2, bins)])
    return totals / totals[-1]


def _equal_share_edges(edges: Array, shares: Array) -> Array:
    """Move the edges so that each bin holds an equal part of `shares`."""
    totals = np.cumsum([0, *shares])
    return np.interp(np.linspace(0, totals[-1], len(edges)), totals, edges)


def _shifted_case(points: Array, rng: np.random.Generator) -> EstimatorCase:
    m, d = points.shape
    cube = np.zeros(d), np.ones(d)
    wave = random_wave(*cube, 3, rng)
    mean, _ = wave.mean_and_sd(*cube)
    moved = (points + rng.random((2000, 1, d))) % 1
    sd = wave(moved.reshape(-1, d)).reshape(2000, -1).mean(axis=1).std()
    return EstimatorCase(
        f"a smooth f and {m} points in {d} dimensions",
        (wave, points),
        mean,
        sd,
        with_stderr=True,
        method="shifts that move all the points alike",
    )


PROBLEMS = [
    Problem("van_der_corput", check_van_der_corput, points=2),
    Problem("halton", check_halton, points=1),
    Problem("shifted", check_shifted, points=3),
    Problem("warp", check_warp, points=2),
    Problem("refine", check_refine, points=2),
]
