"""Checks for the lab on Monte Carlo integration.

The integrands are random waves, whose means and variances are known exactly,
so an answer cannot be fitted to the questions.
"""

import math

import numpy as np
from scipy.special import ndtr

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer
from mcbook.course.checks.estimators import EstimatorCase, check_unbiased
from mcbook.course.checks.integrands import CountedIntegrand, random_wave
from mcbook.course.checks.lab import Problem
from mcbook.course.checks.values import require_close

# Waves far above zero have a small relative error, so that a small bias
# shows. Waves mostly below zero catch methods that assume f is positive.
ABOVE_ZERO = 3.0
MOSTLY_BELOW_ZERO = -0.98


def check_ball_volume(answer: Answer, rng: np.random.Generator) -> None:
    dimensions = (2, 3, int(rng.integers(4, 7)))
    check_unbiased(answer, [_ball_case(d) for d in dimensions], rng)


def check_integrate_1d(answer: Answer, rng: np.random.Generator) -> None:
    cases = [
        _wave_case(rng.uniform(1, 3), rng.uniform(2, 6), ABOVE_ZERO, rng),
        _wave_case(
            -rng.uniform(1, 3), rng.uniform(0.2, 0.6), MOSTLY_BELOW_ZERO, rng
        ),
    ]
    check_unbiased(answer, cases, rng)


def check_mc_integrate(answer: Answer, rng: np.random.Generator) -> None:
    cases = [
        _wave_case(rng.uniform(-3, 3, d), rng.uniform(*widths, d), level, rng)
        for d, widths, level in [
            (2, (1.6, 2.4), ABOVE_ZERO),
            (1, (0.2, 0.4), MOSTLY_BELOW_ZERO),
            (int(rng.integers(3, 7)), (1.5, 2.1), MOSTLY_BELOW_ZERO),
        ]
    ]
    check_unbiased(answer, cases, rng, n=512, runs=300)


def check_polynomial(answer: Answer, rng: np.random.Generator) -> None:
    for n in (50, 7):
        points = rng.uniform(-1, 1, (n, 4))
        x, y, z, w = points.T
        expected = np.sin(x) * y**5 - y**3 + z * w + y * z**3
        label = f"{n} random points"
        require_close(
            label, answer(points).value, expected, rtol=1e-5, atol=1e-8
        )


def check_normal_mass(answer: Answer, rng: np.random.Generator) -> None:
    cases = [
        _normal_case(-rng.uniform(0.8, 2, d), rng.uniform(0.8, 2, d))
        for d in (2, rng.integers(3, 5))
    ]
    check_unbiased(answer, cases, rng, n=512, runs=300)


def _ball_case(d: int) -> EstimatorCase:
    volume = math.pi ** (d / 2) / math.gamma(d / 2 + 1)
    sd = math.sqrt(volume * (2**d - volume))
    return EstimatorCase(f"d = {d}", (d,), volume, sd)


def _wave_case(
    lower: Array | float,
    widths: Array | float,
    level: float,
    rng: np.random.Generator,
) -> EstimatorCase:
    """Draw an integrand on an interval, or on a box if given arrays."""
    upper = lower + widths
    volume = float(np.prod(widths))
    limits = np.asarray(lower), np.asarray(upper)
    wave = random_wave(*limits, level, rng)
    mean, sd = wave.mean_and_sd(*limits)
    return EstimatorCase(
        f"a smooth f from {_rounded(lower)} to {_rounded(upper)}",
        (CountedIntegrand(wave, lower, upper), lower, upper),
        volume * mean,
        volume * sd,
        with_stderr=np.ndim(lower) > 0,
    )


def _normal_case(lower: Array, upper: Array) -> EstimatorCase:
    mass = np.prod(ndtr(upper) - ndtr(lower))
    volume = np.prod(upper - lower)
    squared = ndtr(2**0.5 * upper) - ndtr(2**0.5 * lower)
    second_moment = volume * np.prod(squared / (2 * math.sqrt(math.pi)))
    # Counting normal draws that land in the box is a fair method too.
    sd = math.sqrt(max(second_moment, mass) - mass**2)
    label = f"the box from {_rounded(lower)} to {_rounded(upper)}"
    return EstimatorCase(label, (lower, upper), mass, sd, with_stderr=True)


def _rounded(numbers: Array | float) -> str:
    return str(np.round(numbers, 2).tolist())


PROBLEMS = [
    Problem("ball_volume", check_ball_volume, points=3),
    Problem("integrate_1d", check_integrate_1d, points=3),
    Problem("mc_integrate", check_mc_integrate, points=4),
    Problem("polynomial", check_polynomial, points=0),
    Problem("normal_mass", check_normal_mass, points=0),
]
