"""Checks for the lab on variance reduction.

Each case holds the exact standard deviation of the problem's method, so that
an answer with the right mean fails if it does not reduce the variance.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer, draw_seeds
from mcbook.course.checks.estimators import EstimatorCase, check_consistent
from mcbook.course.checks.integrands import CountedIntegrand, Exponential
from mcbook.course.checks.lab import Problem
from mcbook.course.errors import Explained
from mcbook.models.finance import Stock

MIDPOINTS = (np.arange(2**18) + 0.5) / 2**18  # for exact means and variances


def check_antithetic(answer: Answer, rng: np.random.Generator) -> None:
    cases = [_antithetic_case(_random_curve(sign, rng)) for sign in (1, -1)]
    check_consistent(answer, cases, rng)
    # A value may be computed twice, so it is the points that are counted.
    n, f = 256, CountedIntegrand(np.exp, 0.0, 1.0, remember=True)
    (result,) = answer.repeat((f, n), draw_seeds(rng, 1))
    if (result.points or 0) > 1.5 * n:
        raise Explained(
            f"With n = {n} it evaluated f at {result.points} different points. "
            "It must use n // 2 pairs, which make n points."
        )


def check_control_variate(answer: Answer, rng: np.random.Generator) -> None:
    cases = [_control_case(_random_curve(sign, rng), rng) for sign in (1, -1)]
    check_consistent(answer, cases, rng)


def check_stratified(answer: Answer, rng: np.random.Generator) -> None:
    cases = [_stratified_case(_random_curve(1, rng), k) for k in (8, 32)]
    check_consistent(answer, cases, rng)


def check_price_rise(answer: Answer, rng: np.random.Generator) -> None:
    rises = rng.uniform([[95, 1.5], [110, 0.1]], [[105, 3.0], [130, 0.5]])
    cases = [_price_rise_case(price, step) for price, step in rises.tolist()]
    check_consistent(answer, cases, rng)


def check_late(answer: Answer, rng: np.random.Generator) -> None:
    deadlines = rng.uniform([16, 25], [20, 30]).tolist()
    check_consistent(answer, [_late_case(t) for t in deadlines], rng)


def _random_curve(sign: int, rng: np.random.Generator) -> Exponential:
    return Exponential(
        rng.uniform(1, 3), rng.uniform(3, 6), sign * rng.uniform(0.6, 1)
    )


def _integral_case(
    f: Exponential, others: tuple[Any, ...], sd: float, method: str
) -> EstimatorCase:
    arguments = (CountedIntegrand(f, 0.0, 1.0), *others)
    exact = f(MIDPOINTS).mean()
    return EstimatorCase(
        "a smooth f", arguments, exact, sd, with_stderr=True, method=method
    )


def _antithetic_case(f: Exponential) -> EstimatorCase:
    y = f(MIDPOINTS)
    sd = float(np.std(y + y[::-1]) / math.sqrt(2))
    return _integral_case(f, (), sd, "antithetic pairs")


def _control_case(f: Exponential, rng: np.random.Generator) -> EstimatorCase:
    g = Exponential(
        rng.uniform(1, 2), rng.uniform(0.2, 0.5), rng.uniform(0.1, 0.3)
    )
    y, c = f(MIDPOINTS), g(MIDPOINTS)
    sd = y.std() * math.sqrt(1 - np.corrcoef(y, c)[0, 1] ** 2)
    method = "a control with its best coefficient"
    return _integral_case(f, (g, c.mean()), sd, method)


def _stratified_case(f: Exponential, k: int) -> EstimatorCase:
    y = f(MIDPOINTS)
    sd = math.sqrt(y.reshape(k, -1).var(axis=1).mean())
    return _integral_case(f, (k,), sd, f"{k} equal strata")


def _price_rise_case(price: float, step: float) -> EstimatorCase:
    def payoffs(start: float) -> Array:
        end = start * np.exp(0.03 + 0.2 * ndtri(MIDPOINTS))
        return math.exp(-0.05) * np.maximum(end - 100, 0)

    return EstimatorCase(
        f"price = {price:.1f} and step = {step:.2f}",
        (price, step),
        Stock(price + step).exact_call(100) - Stock(price).exact_call(100),
        float(np.std(payoffs(price + step) - payoffs(price))),
        with_stderr=True,
        method="common random numbers",
    )


def _late_case(deadline: float) -> EstimatorCase:
    p_late = np.minimum(np.exp((10 + ndtri(MIDPOINTS) - deadline) / 5), 1)
    return EstimatorCase(
        f"the deadline {deadline:.1f}",
        (deadline,),
        p_late.mean(),
        p_late.std(),
        with_stderr=True,
        method="conditioning on the building time",
    )


PROBLEMS = [
    Problem("antithetic", check_antithetic, points=2),
    Problem("control_variate", check_control_variate, points=2),
    Problem("stratified", check_stratified, points=2),
    Problem("price_rise", check_price_rise, points=2),
    Problem("late", check_late, points=2),
]
