import math
from functools import partial

import numpy as np
from scipy import special, stats

from tests.course.lab_answers.common import loop_mean, summary


def pairs(f, n, rng):
    u = rng.random(n // 2)
    return np.array([f(u), f(1 - u)])


def pairs_by_loop(f, n, rng):
    return loop_mean(lambda: (f(u := rng.random()) + f(1 - u)) / 2, n // 2)


def pairs_in_one_array(f, n, rng):
    y = f(0.5 + np.outer(rng.uniform(0, 0.5, n // 2), [1, -1]))
    return y.mean(), y.sum(axis=1).std(ddof=1) / math.sqrt(2 * n)


def by_regression(f, g, mean, n, rng):
    u = rng.random(n)
    fit = stats.linregress(g(u) - mean, f(u))
    return fit.intercept, fit.intercept_stderr


def by_pilot(f, g, mean, n, rng, beta=None):
    pilot, u = np.split(rng.random(n), [n // 8])
    beta = beta or np.polyfit(g(pilot), f(pilot), 1)[0]
    return summary(f(u) - beta * (g(u) - mean))


def control_by_loop(f, g, mean, n, rng):
    points = [rng.random() for _ in range(n)]
    y, c = [f(u) for u in points], [g(u) for u in points]
    beta = np.cov(y, c)[0, 1] / np.var(c, ddof=1)
    return summary([f(u) - beta * (g(u) - mean) for u in points])


def in_strata(f, k, n, rng):
    return f((np.arange(k) + rng.random((n // k, k))) / k)


def stratum_by_stratum(f, k, n, rng):
    parts = [
        summary(f(rng.uniform(j / k, (j + 1) / k, n // k))) for j in range(k)
    ]
    means, errors = np.transpose(parts)
    return means.mean(), math.hypot(*errors) / k


def strata_by_loop(f, k, n, rng):
    def sweep():
        return sum(f(rng.uniform(j / k, (j + 1) / k)) for j in range(k)) / k

    return loop_mean(sweep, n // k)


def payoff(price, z):
    return math.exp(-0.05) * np.maximum(price * np.exp(0.03 + z / 5) - 100, 0)


def rises(price, step, z):
    return payoff(price + step, z) - payoff(price, z)


# fmt: off
RIGHT = {
    "antithetic": [lambda *g: summary(pairs(*g).mean(0)), pairs_in_one_array],
    "control_variate": [by_regression, by_pilot],
    "stratified": [
        stratum_by_stratum, lambda *g: summary(in_strata(*g).mean(axis=1))
    ],
    "price_rise": [
        lambda p, s, n, rng: summary(rises(p, s, special.ndtri(rng.random(n)))),
        lambda p, s, n, rng: summary(
            rises(p, s, rng.normal(size=n // 2) * [[1], [-1]]).mean(0)),
    ],
    "late": [
        lambda t, n, rng:
            summary(stats.expon.sf(t - rng.normal(10, 1, n), 0, 5)),
        lambda t, n, rng: summary(np.exp((10 + rng.normal(size=n) - t) / 5)),
    ],
}
LOOPS = {
    "antithetic": pairs_by_loop,
    "control_variate": control_by_loop,
    "stratified": strata_by_loop,
    "price_rise": lambda p, s, n, rng:
        loop_mean(lambda: rises(p, s, rng.normal()), n),
    "late": lambda t, n, rng:
        loop_mean(lambda: np.exp(-max(t - rng.normal(10, 1), 0) / 5), n),
}
SCIPY_LOOPS = {
    "price_rise": lambda p, s, n, rng:
        loop_mean(lambda: rises(p, s, stats.norm.ppf(rng.random())), n),
}
WRONG = {
    "antithetic": [
        lambda f, n, rng: summary(f(rng.random(n))),
        lambda *g: summary(pairs(*g).ravel()),
        lambda f, n, rng: summary(pairs(f, n, rng).mean(0), n),
        lambda *g: summary(pairs(*g).sum(0)),
    ],
    "control_variate": [
        partial(by_pilot, beta=1),
        lambda f, g, mean, *r: by_pilot(f, g, 0, *r),
        lambda f, g, mean, n, rng: summary(f(rng.random(n))),
        lambda f, g, mean, n, rng: (
            by_pilot(f, g, mean, n, rng)[0], summary(f(rng.random(n)))[1]),
    ],
    "stratified": [
        lambda *g: summary(in_strata(*g).ravel()),
        lambda f, k, *g: stratum_by_stratum(f, 2, *g),
        lambda *g: summary(in_strata(*g).sum(axis=1)),
    ],
    "price_rise": [
        lambda p, s, n, rng: summary(
            payoff(p + s, rng.normal(size=n)) - payoff(p, rng.normal(size=n))),
        lambda p, s, n, rng: summary(
            rises(p, s, rng.normal(size=n)) * math.exp(0.05)),
        lambda p, s, n, rng: summary(rises(p, s, rng.normal(size=n)) / s),
    ],
    "late": [
        lambda t, n, rng: summary(
            rng.normal(10, 1, n) + rng.exponential(5, n) > t),
        lambda t, n, rng: summary(1 - np.exp((rng.normal(10, 1, n) - t) / 5)),
        lambda t, n, rng: summary(np.exp((rng.normal(10, 1, n) - t) * 5)),
    ],
}
# fmt: on
