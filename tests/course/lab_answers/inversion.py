import math
from statistics import NormalDist

import numpy as np
from scipy import special, stats

from tests.course.lab_answers.common import strata


def roll(p, n, rng):
    return rng.choice(len(p), n, p=p) + 1


def roll_by_loop(p, n, rng):
    throws = []
    for _ in range(n):
        u, face = rng.random(), 0
        while u >= 0:
            u, face = u - p[face], face + 1
        throws.append(face)
    return throws


def roll_by_quota(p, n, rng):
    return rng.permutation(
        np.searchsorted(np.cumsum(p), (np.arange(n) + 0.5) / n) + 1
    )


def in_bins(edges, counts, n, rng):
    bins = rng.choice(len(counts), n, p=counts / counts.sum())
    return rng.uniform(edges[bins], edges[bins + 1])


def in_bins_by_loop(edges, counts, n, rng):
    bins = (rng.choice(len(counts), p=counts / sum(counts)) for _ in range(n))
    return [rng.uniform(edges[i], edges[i + 1]) for i in bins]


def beyond_by_rejection(t, n, rng):
    draws = []
    while len(draws) < n:
        if t < 0.5:
            draws += [z for z in [rng.normal()] if z > t]
        elif (y := rng.exponential() / t) ** 2 < 2 * rng.exponential():
            draws.append(t + y)
    return draws


def largest_by_loop(quantile):
    return lambda k, n, rng: [
        -quantile(-math.expm1(math.log(rng.random()) / k)) for _ in range(n)
    ]


# fmt: off
RIGHT = {
    "wind_quantile": [
        lambda u, k, s: stats.weibull_min(k, scale=s).ppf(u),
        lambda u, k, s: [s * math.log(1 / (1 - v)) ** (1 / k) for v in u],
    ],
    "roll": [roll, roll_by_loop],
    "from_histogram": [
        in_bins,
        lambda e, c, n, rng:
            stats.rv_histogram((c, e), density=False).ppf(rng.random(n)),
    ],
    "normal_beyond": [
        beyond_by_rejection,
        lambda t, n, rng: -special.ndtri(special.ndtr(-t) * rng.random(n)),
    ],
    "largest": [
        lambda k, n, rng: -special.ndtri(rng.beta(1, k, n)),
        lambda k, n, rng: special.ndtri_exp(-rng.exponential(size=n) / k),
    ],
}
LOOPS = {
    "wind_quantile": RIGHT["wind_quantile"][1],
    "roll": roll_by_loop,
    "from_histogram": in_bins_by_loop,
    "normal_beyond": beyond_by_rejection,
    "largest": largest_by_loop(NormalDist().inv_cdf),
}
SCIPY_LOOPS = {
    "normal_beyond": lambda t, n, rng:
        [stats.norm.isf(rng.random() * stats.norm.sf(t)) for _ in range(n)],
    "largest": largest_by_loop(stats.norm.ppf),
}
WRONG = {
    "wind_quantile": [
        lambda u, k, s: s * (-np.log(u)) ** (1 / k),
        lambda u, k, s: s * (-np.log(1 - u)) ** 1 / k,
        lambda u, k, s: (-s * np.log(1 - u)) ** (1 / k),
        lambda u, k, s: 1 - np.exp(-((u / s) ** k)),
    ],
    "roll": [
        lambda p, n, rng: roll(p, n, rng) - 1,
        lambda p, n, rng: rng.integers(len(p), size=n) + 1,
        lambda p, n, rng: np.sort(roll(p, n, rng)),
        lambda p, n, rng: roll(p, n, np.random.default_rng()),
        lambda p, n, rng: roll((p + 2e-3) / sum(p + 2e-3), n, rng),
        roll_by_quota,
    ],
    "from_histogram": [
        lambda e, c, n, rng: in_bins(e, c * np.diff(e), n, rng),
        lambda e, c, n, rng: rng.choice(e[1:], n, p=c / c.sum()),
        lambda e, c, n, rng: in_bins(e, c**0, n, rng),
    ],
    "normal_beyond": [
        lambda t, n, rng: t + abs(rng.normal(size=n)),
        lambda t, n, rng: special.ndtri(rng.uniform(special.ndtr(t), 1, n)),
        lambda t, n, rng: special.ndtri(special.ndtr(-t) * rng.random(n)),
        lambda t, n, rng: -special.ndtri(special.ndtr(-t) * strata(n, rng)),
    ],
    "largest": [
        lambda k, n, rng: special.ndtri(rng.random(n) ** (1 / k)),
        lambda k, n, rng: special.ndtri(rng.beta(1, k, n)),
        lambda k, n, rng: rng.normal(size=(n, min(k, 50))).max(axis=1),
    ],
}
# fmt: on
