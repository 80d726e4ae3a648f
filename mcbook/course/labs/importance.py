"""Checks for the lab on importance sampling.

Each case holds the exact standard deviation under the noisiest proposal that
the problem suggests, so that any of them passes, and plain counting of a rare
event does not.
"""

import math

import numpy as np
from scipy.special import gammaincc, gammainccinv, ndtr

from mcbook.course.checks.answers import Answer
from mcbook.course.checks.estimators import EstimatorCase, check_consistent
from mcbook.course.checks.integrands import Exponential, LogQuartic
from mcbook.course.checks.lab import Problem

# The first case of each is the least rare, so that a bias of 3% shows there.
FIRST_RUNS, RUNS = 240, 40


def check_normal_tail(answer: Answer, rng: np.random.Generator) -> None:
    thresholds = rng.uniform([0.3, -1.5, 1.5], [1, -0.5, 2]).tolist()
    cases = [_counting_case(f"t = {t:.2f}", (t,), ndtr(-t)) for t in thresholds]
    check_consistent(answer, cases, rng, runs=RUNS, first_runs=FIRST_RUNS)


def check_normal_tail_is(answer: Answer, rng: np.random.Generator) -> None:
    thresholds = rng.uniform([2, 4.5], [2.2, 6]).tolist()
    cases = [_far_tail_case(t) for t in thresholds]
    check_consistent(answer, cases, rng, runs=RUNS, first_runs=FIRST_RUNS)


def check_hotline(answer: Answer, rng: np.random.Generator) -> None:
    probabilities = rng.uniform([0.25, 0.02], [0.35, 0.04])
    cases = [_hotline_case(p, rng) for p in probabilities]
    check_consistent(answer, cases, rng, runs=RUNS, first_runs=FIRST_RUNS)


def check_corner(answer: Answer, rng: np.random.Generator) -> None:
    corners = rng.uniform([[-0.7, 0.4], [-2.5, 2.8]], [[-0.6, 0.5], [-2, 3.5]])
    cases = [_corner_case(a, b) for a, b in corners.tolist()]
    # Fewer, or a loop that calls SciPy four times a point runs out of time.
    check_consistent(answer, cases, rng, runs=RUNS, first_runs=160)


def check_weighted_mean(answer: Answer, rng: np.random.Generator) -> None:
    constants = rng.uniform([1, -3000], [3, -2000]).tolist()
    cases = [_weighted_mean_case(c, rng) for c in constants]
    check_consistent(answer, cases, rng, runs=RUNS, first_runs=FIRST_RUNS)


def _counting_case(
    label: str, arguments: tuple[float, ...], p: float
) -> EstimatorCase:
    return EstimatorCase(label, arguments, p, math.sqrt(p * (1 - p)))


def _hotline_case(p: float, rng: np.random.Generator) -> EstimatorCase:
    calls = int(rng.integers(4, 10))
    rate = rng.uniform(1.5, 3)
    minutes = round(gammainccinv(calls, p) / rate, 1)
    return _counting_case(
        f"{calls} calls at the rate {rate:.2f} and {minutes} minutes",
        (calls, rate, minutes),
        gammaincc(calls, rate * minutes),
    )


def _mean_square(t: float, shift: float) -> float:
    """Return E[(w 1(X > t))²] for weights w from N(shift, 1) to N(0, 1)."""
    return math.exp(shift**2) * ndtr(-t - shift)


def _far_tail_case(t: float) -> EstimatorCase:
    p = ndtr(-t)
    return EstimatorCase(
        f"t = {t:.2f}",
        (t,),
        p,
        math.sqrt(_mean_square(t, t + 1) - p**2),  # the noisiest of the three
        method="the proposal N(t + 1, 1)",
    )


def _corner_case(a: float, b: float) -> EstimatorCase:
    p = ndtr(a) * ndtr(-b)
    return EstimatorCase(
        f"a = {a:.2f} and b = {b:.2f}",
        (a, b),
        p,
        math.sqrt(_mean_square(-a, -a) * _mean_square(b, b) - p**2),
        method="a proposal that is centred on the corner",
    )


def _weighted_mean_case(
    constant: float, rng: np.random.Generator
) -> EstimatorCase:
    log_f = LogQuartic(rng.uniform(1, 2), rng.uniform(0.3, 1), constant)
    h = Exponential(rng.uniform(0, 1), 1, rng.uniform(0.2, 0.4))
    x, step = np.linspace(-10, 10, 20_001, retstep=True)
    p = np.exp(log_f(x) - constant)
    p /= p.sum() * step
    q = np.exp(-(x**2) / 18) / math.sqrt(18 * math.pi)
    mean = p @ h(x) * step
    return EstimatorCase(
        f"a log_f whose values are near {constant:.0f}",
        (h, log_f),
        mean,
        math.sqrt(np.sum((p * (h(x) - mean)) ** 2 / q) * step),
        method="the proposal N(0, 3²)",
    )


PROBLEMS = [
    Problem("normal_tail", check_normal_tail, points=1),
    Problem("normal_tail_is", check_normal_tail_is, points=3),
    Problem("hotline", check_hotline, points=2),
    Problem("corner", check_corner, points=2),
    Problem("weighted_mean", check_weighted_mean, points=2),
]
