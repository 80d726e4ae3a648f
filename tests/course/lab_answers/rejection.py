import math
from functools import partial

import numpy as np


def darts(f, a, b, height, n, rng, keep=np.less, top=None):
    x = rng.uniform(a, b, 12 * n + 200)
    return x[keep(rng.uniform(0, top or height, len(x)), f(x))][:n]


def darts_by_loop(f, a, b, height, n, rng):
    kept = []
    while len(kept) < n:
        x = a + (b - a) * rng.random()
        if height * rng.random() <= f(x):
            kept.append(x)
    return kept


def darts_in_a_fitted_box(f, a, b, height, n, rng):
    kept = []
    while len(kept) < n:
        x = rng.uniform(a, b, n)
        kept.extend(x[rng.uniform(0, f(x).max(), n) < f(x)])
    return kept[:n]


def bound(shape, rate):
    return ((shape - 1) / (1 - rate) / math.e) ** (shape - 1) / rate


def bound_by_grid(shape, rate, top=3000):
    x = np.linspace(0, top, 100 * top)
    return np.max(x ** (shape - 1) * np.exp((rate - 1) * x)) / rate


def mixed(w, m, s, n, rng):
    j = np.searchsorted(np.cumsum(w), rng.random(n))
    return m[j] + s[j] * rng.normal(size=n)


def grouped(w, m, s, n, rng):
    counts = rng.multinomial(n, w)
    return rng.normal(np.repeat(m, counts), np.repeat(s, counts))


def mixed_by_loop(w, m, s, n, rng):
    labels = (rng.choice(len(w), p=w) for _ in range(n))
    return [rng.normal(m[j], s[j]) for j in labels]


def wrapped(x):
    return (x + np.pi) % (2 * np.pi) - np.pi


def angles(kappa, n, rng, envelope=True, limit=np.pi, fold=np.positive):
    x = fold(rng.normal(0, np.pi / 2 / kappa**0.5, 8 * n + 200))
    log_chance = kappa * (np.cos(x) - 1 + envelope * 2 * (x / np.pi) ** 2)
    kept = (-rng.exponential(size=len(x)) < log_chance) & (abs(x) < limit)
    return x[kept][:n]


def angles_by_loop(kappa, n, rng):
    kept = []
    while len(kept) < n:
        x = rng.normal(0, np.pi / 2 / np.sqrt(kappa))
        log_chance = kappa * (np.cos(x) - 1 + 2 * (x / np.pi) ** 2)
        if abs(x) < np.pi and rng.random() < np.exp(log_chance):
            kept.append(x)
    return kept


def totals(rate, mean, n, rng):
    return [rng.exponential(mean, rng.poisson(rate)).sum() for _ in range(n)]


def totals_by_year(rate, mean, n, rng):
    years = rng.integers(n, size=rng.poisson(rate * n))
    return np.bincount(years, rng.exponential(mean, len(years)), n)


# fmt: off
RIGHT = {
    "under_curve": [darts, darts_by_loop],
    "best_bound": [
        bound, lambda *given: 1.01 * bound(*given),
        lambda *given: 1.001 * bound_by_grid(*given),
    ],
    "normal_mixture": [
        mixed, lambda *given: given[-1].permutation(grouped(*given))
    ],
    "von_mises": [angles, lambda kappa, n, rng: rng.vonmises(0, kappa, n)],
    "yearly_total": [totals, totals_by_year],
}
LOOPS = {
    "under_curve": darts_by_loop,
    "normal_mixture": mixed_by_loop,
    "von_mises": angles_by_loop,
    "yearly_total": lambda rate, mean, n, rng: [
        sum(rng.exponential(mean) for _ in range(rng.poisson(rate)))
        for _ in range(n)
    ],
}
WRONG = {
    "under_curve": [
        partial(darts, keep=np.greater),
        partial(darts, top=1),
        lambda *g: darts(*g)[: g[4] // 2],
        lambda f, a, b, *g: darts(f, a, b + 1, *g),
        darts_in_a_fitted_box,
    ],
    "best_bound": [
        lambda shape, rate: bound(shape, rate) * rate,
        lambda shape, rate: bound(shape, 0.5),
        lambda *given: 0.9999 * bound(*given),
        lambda *given: 1.001 * bound_by_grid(*given, 100),
        lambda shape, rate: bound(shape, rate) / math.gamma(shape),
    ],
    "normal_mixture": [
        grouped,
        lambda w, m, s, n, rng: rng.normal(m, s, (n, len(w))) @ w,
        lambda w, m, s, n, rng: mixed(w, m, s**2, n, rng),
        lambda w, *g: mixed(w**0 / len(w), *g),
    ],
    "von_mises": [
        partial(angles, envelope=False),
        partial(angles, limit=np.inf),
        lambda *g: angles(*g) % (2 * np.pi),
        partial(angles, fold=wrapped),
        lambda *g: wrapped(angles(*g, limit=np.inf)),
    ],
    "yearly_total": [
        lambda r, m, n, rng: rng.poisson(r, n) * rng.exponential(m, n),
        lambda r, m, n, rng: totals_by_year(r, 1 / m, n, rng),
        lambda r, m, n, rng: rng.gamma(r, m, n),
    ],
}
# fmt: on
