import math
from functools import partial

import numpy as np
from scipy import special, stats

from tests.course.lab_answers.common import loop_mean, strata

NORMAL, WIDE, EXPONENTIAL = stats.norm(), stats.norm(0, 3), stats.expon()


def weighted_tail(proposal, t, n, rng):
    x = proposal.rvs(n, random_state=rng) + t
    return np.mean((x > t) * stats.norm.pdf(x) / proposal.pdf(x - t))


def tail_by_loop(t, n, rng):
    draws = (rng.normal(t) for _ in range(n))
    return sum(math.exp(t * t / 2 - t * x) for x in draws if x > t) / n


def tail_by_scipy(t, n, rng):
    draws = (rng.normal(t) for _ in range(n))
    weights = (
        stats.norm.pdf(x) / stats.norm.pdf(x, t) * (x > t) for x in draws
    )
    return sum(weights) / n


def waits(calls, rate, minutes, n, rng):
    return np.mean(rng.exponential(1 / rate, (n, calls)).sum(axis=1) >= minutes)


def waits_by_loop(calls, rate, minutes, n, rng):
    def is_long():
        return sum(rng.exponential(1 / rate) for _ in range(calls)) >= minutes

    return loop_mean(is_long, n)[0]


def corner(a, b, n, rng):
    x = rng.multivariate_normal([a, b], np.eye(2), n)
    weights = stats.norm.pdf(x).prod(1) / stats.norm.pdf(x - [a, b]).prod(1)
    return np.mean(weights * (x[:, 0] < a) * (x[:, 1] > b))


def corner_by_loop(bell, a, b, n, rng):
    def score():
        x, y = rng.normal(a), rng.normal(b)
        weight = bell(x) * bell(y) / (bell(x - a) * bell(y - b))
        return weight * (x < a and y > b)

    return loop_mean(score, n)[0]


def hits(a, b, n, rng, centred=True):
    x, y = rng.normal([a * centred, b * centred], 1, (n, 2)).T
    return np.mean((x < a) & (y > b))


def self_normalised(h, log_f, n, rng, proposal=WIDE):
    x = proposal.rvs(n, random_state=rng)
    return special.softmax(log_f(x) - proposal.logpdf(x)) @ h(x)


def weighted_by_loop(h, log_f, n, rng):
    total, weights, offset = 0, 0, log_f(0.0)
    for _ in range(n):
        x = rng.normal(0, 3)
        weight = math.exp(log_f(x) - offset + x * x / 18)
        total, weights = total + weight * h(x), weights + weight
    return total / weights


def with_no_logs(h, log_f, n, rng):
    x = rng.uniform(-6, 6, n)
    with np.errstate(invalid="ignore"):
        return np.exp(log_f(x)) @ h(x) / np.exp(log_f(x)).sum()


# fmt: off
RIGHT = {
    "normal_tail": [
        lambda t, n, rng: sum(rng.standard_normal(n) >= t) / n,
        lambda t, n, rng: np.mean(special.ndtri(rng.random(n)) < -t),
        lambda t, n, rng: np.mean(special.ndtri(strata(n, rng)) > t),
    ],
    "normal_tail_is": [
        partial(weighted_tail, NORMAL),
        partial(weighted_tail, stats.norm(1)),
        partial(weighted_tail, EXPONENTIAL),
    ],
    "hotline": [
        waits,
        lambda c, r, m, n, rng: np.mean(rng.poisson(r * m, n) < c),
        lambda c, r, m, n, rng:
            np.mean(strata(n, rng) > special.gammainc(c, r * m)),
    ],
    "corner": [
        corner,
        lambda a, b, n, rng: weighted_tail(EXPONENTIAL, -a, n, rng)
        * weighted_tail(EXPONENTIAL, b, n, rng),
    ],
    "weighted_mean": [
        self_normalised,
        partial(self_normalised, proposal=stats.uniform(-6, 12)),
    ],
}
LOOPS = {
    "normal_tail": lambda t, n, rng: loop_mean(lambda: rng.normal() > t, n)[0],
    "normal_tail_is": tail_by_loop,
    "hotline": waits_by_loop,
    "corner": partial(corner_by_loop, lambda x: np.exp(-x * x / 2)),
    "weighted_mean": weighted_by_loop,
}
SCIPY_LOOPS = {
    "normal_tail_is": tail_by_scipy,
    "corner": partial(corner_by_loop, stats.norm.pdf),
}
WRONG = {
    "normal_tail": [
        lambda t, n, rng: stats.norm.sf(t),
        lambda t, n, rng: np.mean(rng.normal(size=n) < t),
        lambda t, n, rng: np.sum(rng.normal(size=n) > t),
        lambda t, n, rng: np.mean(abs(rng.normal(size=n)) > t),
    ],
    "normal_tail_is": [
        lambda t, n, rng: np.mean(rng.normal(size=n) > t),
        lambda t, n, rng: np.mean(rng.normal(t, 1, n) > t),
        lambda *g: 2 * weighted_tail(NORMAL, *g),
    ],
    "hotline": [
        lambda c, r, *g: waits(c + 1, r, *g),
        lambda c, r, m, n, rng: np.mean(rng.poisson(r * m, n) <= c),
        lambda *g: 1 - waits(*g),
    ],
    "corner": [
        lambda a, b, *g: corner(-a, b, *g),
        hits,
        partial(hits, centred=False),
        lambda *g: corner(*g) / hits(*g),
    ],
    "weighted_mean": [
        with_no_logs,
        lambda h, log_f, *g: self_normalised(
            h, lambda x: log_f(x) - x**2 / 18, *g),
        lambda h, log_f, n, rng: np.mean(h(x := rng.normal(0, 3, n))
            * np.exp(log_f(x)) / WIDE.pdf(x)),
    ],
}
# fmt: on
