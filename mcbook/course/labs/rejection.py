"""Checks for the lab on rejection and mixtures.

Each sampler is tested against its CDF, which is exact or comes from the
trapezoidal rule on a fine grid.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaln, ndtr

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer, draw_seeds
from mcbook.course.checks.integrands import CountedIntegrand
from mcbook.course.checks.lab import Problem
from mcbook.course.checks.samplers import Cdf, SamplerCase, check_sampler
from mcbook.course.errors import Explained, Mistake

GRID = 20_001  # points, which make a CDF right to about 1e-8
BOUND_SLACK = 1.01 + 1e-9  # the problem allows 1%, and rounding a little more


def check_under_curve(answer: Answer, rng: np.random.Generator) -> None:
    peaks = rng.uniform([3, 0.1], [6, 0.3]).tolist()
    # The first is so skewed that single draws show a box which is fitted to
    # the points, and not to `height`.
    levels = np.array([0.1, 0.2, 0.5, 0.8, 1])
    shapes = levels[:: rng.choice([1, -1])], rng.permutation(levels)
    curves = [
        _curve_case(k * y, rng) for k, y in zip(peaks, shapes, strict=True)
    ]
    check_sampler(answer, curves, rng)
    # The highest value of f that was seen is too low a box, but only slightly.
    *curve, height = curves[0].arguments
    seeds = draw_seeds(rng, 1)
    ((low, *_),), ((high, *_),) = (
        answer.repeat((*curve, k * height, 50), seeds) for k in (1, 2)
    )
    if np.array_equal(low, high):
        raise Explained(
            "It gives the same draws whatever `height` is, so it does not use "
            "that. A box that is fitted to values of f can miss a peak."
        )


def check_best_bound(answer: Answer, rng: np.random.Generator) -> None:
    # The last peaks far beyond where a casual grid would end.
    for shape, rate in rng.uniform(
        [[1.5, 0.3], [3, 0.1], [18, 0.94]], [[3, 0.6], [8, 0.3], [20, 0.95]]
    ).tolist():
        x = (shape - 1) / (1 - rate)
        best = x ** (shape - 1) * math.exp(1 - shape) / rate
        got = answer.number(shape, rate)
        if best * (1 - 1e-9) <= got <= best * BOUND_SLACK:
            continue
        raise Mistake(
            f"For shape = {shape:.3f} and rate = {rate:.3f} it gave {got:.8g}, "
            f"but the ratio reaches {best:.8g} at x = {x:.4g}."
        )


def check_normal_mixture(answer: Answer, rng: np.random.Generator) -> None:
    check_sampler(answer, [_mixture_case(k, rng) for k in (2, 5)], rng)


def check_von_mises(answer: Answer, rng: np.random.Generator) -> None:
    kappas = rng.uniform([1, 0.1, 2000, 0.4], [3, 0.3, 5000, 0.6]).tolist()
    check_sampler(answer, [_von_mises_case(kappa) for kappa in kappas], rng)


def check_yearly_total(answer: Answer, rng: np.random.Generator) -> None:
    rates = rng.uniform([1, 8], [2, 15]).tolist()
    cases = [_claims_case(rate, rng.uniform(200, 900)) for rate in rates]
    check_sampler(answer, cases, rng)


def _cdf_of(x: Array, density: Array) -> Cdf:
    """Return the CDF of a density on a grid, which need not be normalised."""
    areas = np.cumsum([0, *(np.diff(x) * (density[:-1] + density[1:]))])
    return lambda values: np.interp(values, x, areas / areas[-1])


def _curve_case(levels: Array, rng: np.random.Generator) -> SamplerCase:
    a = rng.uniform(-4, 4)
    b = a + rng.uniform(2, 6)
    height = max(levels) * rng.uniform(1.05, 1.3)
    f: Any = partial(np.interp, xp=np.linspace(a, b, 5), fp=levels)
    x = np.linspace(a, b, GRID)
    return SamplerCase(
        f"a curve from {a:.2f} to {b:.2f} under the height {height:.2f}",
        (CountedIntegrand(f, a, b), a, b, height),
        _cdf_of(x, f(x)),
    )


def _mixture_case(k: int, rng: np.random.Generator) -> SamplerCase:
    weights = rng.uniform(1, 1.5, k) * np.geomspace(1, 4, k)
    weights /= weights.sum()
    means = rng.permutation(k) * 8 + rng.uniform(-5, 0, k)
    sds = rng.uniform(1.8, 3, k) / rng.choice([1, 6], k)
    return SamplerCase(
        f"{k} components with weights {weights.round(2).tolist()}",
        (weights, means, sds),
        lambda x: ndtr((x[:, None] - means) / sds) @ weights,
    )


def _von_mises_case(kappa: float) -> SamplerCase:
    x = np.linspace(-1, 1, GRID) * min(np.pi, 12 / math.sqrt(kappa))
    cdf = _cdf_of(x, np.exp(kappa * (np.cos(x) - 1)))
    return SamplerCase(f"kappa = {kappa:.4g}", (kappa,), cdf)


def _claims_case(rate: float, mean: float) -> SamplerCase:
    k = np.arange(1, int(3 * rate) + 20)  # more claims are too rare to count
    probabilities = np.exp(k * math.log(rate) - rate - gammaln(k + 1))

    def cdf(x: Array) -> Array:
        given_count = gammainc(k, np.maximum(x, 0)[:, None] / mean)
        return (x >= 0) * (math.exp(-rate) + given_count @ probabilities)

    label = f"rate = {rate:.2f} and mean = {mean:.0f}"
    return SamplerCase(label, (rate, mean), cdf, continuous=False)


PROBLEMS = [
    Problem("under_curve", check_under_curve, points=2),
    Problem("best_bound", check_best_bound, points=2),
    Problem("normal_mixture", check_normal_mixture, points=2),
    Problem("von_mises", check_von_mises, points=2),
    Problem("yearly_total", check_yearly_total, points=2),
]
