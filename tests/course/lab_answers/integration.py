import math
import sys

import numpy as np
from scipy import special, stats

import mcbook as mc
from tests.course.lab_answers.common import loop_mean


def ball(d, n, rng):
    return 2**d * np.mean(np.sum(rng.uniform(-1, 1, (n, d)) ** 2, axis=1) <= 1)


def ball_by_loop(d, n, rng):
    hits = 0
    for _ in range(n):
        hits += math.hypot(*(rng.random() for _ in range(d))) < 1
    print("hits:", hits)
    return hits / n * 2**d


def ball_by_heights(d, n, rng):
    squares = np.sum(rng.random((d - 1, n)) ** 2, axis=0)
    return 2**d * np.sqrt(np.clip(1 - squares, 0, None)).mean()


def exact_ball(d):
    return np.pi ** (d / 2) / special.gamma(d / 2 + 1)


def line(f, a, b, n, rng):
    return (b - a) * f(rng.uniform(a, b, n)).mean()


def line_by_strata(f, a, b, n, rng):
    width = (b - a) / n
    return width * f(a + width * (np.arange(n) + rng.random(n))).sum()


def line_by_pairs(f, a, b, n, rng):
    x = rng.uniform(a, b, n // 2)
    return (b - a) * np.mean(f(x) + f(a + b - x)) / 2


def unsigned(f, a, b, n, rng):
    return line(lambda x: abs(f(x)), a, b, n, rng)


def box(f, lower, upper, n, rng):
    y = np.prod(upper - lower) * f(rng.uniform(lower, upper, (n, len(lower))))
    return y.mean(), y.std() / n**0.5


def box_in_place(f, lower, upper, n, rng):
    upper -= lower
    x = lower + upper * rng.random((len(lower), n)).T
    variance = np.mean(f(x) ** 2) - np.mean(f(x)) ** 2
    return upper.prod() * np.array([f(x).mean(), (variance / n) ** 0.5])


def box_by_hypercubes(f, lower, upper, n, rng):
    m = n // 8
    cells = rng.random((8, m, len(lower))).argsort(axis=1)
    x = lower + (upper - lower) * (cells + rng.random(cells.shape)) / m
    means = [np.prod(upper - lower) * f(points).mean() for points in x]
    return [np.mean(means), np.std(means, ddof=1) / 8**0.5]


def box_by_loop(f, lower, upper, n, rng):
    volume = np.prod(upper - lower)
    return loop_mean(lambda: volume * f(rng.uniform(lower, upper)), n)


def with_stderr(change):
    def answer(f, lower, upper, n, rng):
        estimate, stderr = box(f, lower, upper, n, rng)
        return estimate, change(stderr, n, np.prod(upper - lower))

    return answer


def diagonal(f, lower, upper, n, rng):
    y = np.prod(upper - lower) * f(
        lower + np.outer(rng.random(n), upper - lower)
    )
    return y.mean(), y.std() / n**0.5


def with_spread(spread):
    def answer(f, lower, upper, n, rng):
        y = f(rng.uniform(lower, upper, (n, len(lower))))
        return np.prod(upper - lower) * np.array([y.mean(), spread(y) / n**0.5])

    return answer


def g(x, y, z, w):
    return math.sin(x) * y**5 - y**3 + z * w + y * z**3


def factored(p):
    y, z = p[:, 1], p[:, 2]
    return y**3 * (np.sin(p[:, 0]) * y * y - 1) + z * (p[:, 3] + y * z * z)


def mass(lower, upper, n, rng):
    return box(lambda x: stats.norm.pdf(x).prod(axis=1), lower, upper, n, rng)


def mass_by_counting(lower, upper, n, rng):
    z = rng.normal(size=(n, len(lower)))
    p = np.all((lower < z) & (z < upper), axis=1).mean()
    return p, math.sqrt(p * (1 - p) / n)


def mass_by_loop(density):
    return lambda *given: box_by_loop(lambda x: density(x).prod(), *given)


def bell(x):
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


# fmt: off
RIGHT = {
    "ball_volume": [ball, ball_by_loop, ball_by_heights],
    "integrate_1d": [line_by_strata, line_by_pairs],
    "mc_integrate": [box, box_in_place, box_by_hypercubes],
    "polynomial": [factored, lambda points: [g(*row) for row in points]],
    "normal_mass": [mass, mass_by_counting],
}
LOOPS = {
    "ball_volume": lambda d, n, rng: loop_mean(
        lambda: 2**d * (np.linalg.norm(rng.uniform(-1, 1, d)) <= 1), n)[0],
    "integrate_1d": lambda f, a, b, n, rng:
        loop_mean(lambda: (b - a) * f(rng.uniform(a, b)), n)[0],
    "mc_integrate": box_by_loop,
    "polynomial": RIGHT["polynomial"][1],
    "normal_mass": mass_by_loop(bell),
}
SCIPY_LOOPS = {"normal_mass": mass_by_loop(stats.norm.pdf)}
WRONG = {
    "ball_volume": [
        lambda d, n, rng: "4.19",
        lambda d, n, rng: np.nan,
        lambda d, n, rng: rng.random(n),
        lambda d, n, rng: sys.exit(),
        lambda d, n, rng: d / 0,
        lambda d, n: 0,
        lambda d, n, rng: exact_ball(d),
        lambda d, n, rng: 4.18879 + rng.normal() / n**0.5,
        lambda d, n, rng: ball(d, n, np.random.default_rng()),
        lambda d, n, rng: ball(d, n, rng) / 2**d,
        lambda d, n, rng: ball(d, n, rng) * 8 / 2**d,
        lambda d, n, rng: ball(d, n, rng) * 2 * d / 2**d,
        lambda d, n, rng: 2**d * (np.sum(rng.random((n, d)) ** 2) < 1),
        lambda d, n, rng: ball(d, n, rng) * 1.01,
        lambda d, n, rng: ball(d, n, rng) * n / (n - 1),
        lambda d, n, rng: ball(d, 5000, rng),
        lambda d, n, rng: ball(d, n // 16, rng),
    ],
    "integrate_1d": [
        lambda f, a, b, n, rng: 4.5 + rng.normal(),
        lambda f, a, b, n, rng: line(f, 0, 1, n, rng),
        lambda f, a, b, n, rng: f(b + rng.random()),
        lambda f, a, b, n, rng: line(f, a, b, 10**4, rng),
        lambda f, a, b, n, rng: line(f, a, b, n, rng) / (b - a),
        lambda f, a, b, n, rng: line(f, a, b, n, rng) * n,
        lambda f, a, b, n, rng: line(f, a, b, n, rng) * 0.99,
        lambda f, a, b, n, rng: (b - a) * f(np.linspace(a, b, n)).mean(),
        lambda f, a, b, n, rng: mc.integrate(f, a, b, n=n, rng=rng).value,
        unsigned,
    ],
    "mc_integrate": [
        lambda *arguments: box(*arguments)[0],
        lambda *arguments: box(*arguments)[::-1],
        lambda f, *rest: box(lambda x: f(x.T), *rest),
        with_spread(np.var),
        with_spread(lambda y: np.mean(y**2) ** 0.5),
        diagonal,
        with_stderr(lambda s, n, volume: 0),
        with_stderr(lambda s, n, volume: -s),
        with_stderr(lambda s, n, volume: s / volume),
        with_stderr(lambda s, n, volume: s * n**0.5),
        with_stderr(lambda s, n, volume: s * 1.96),
        with_stderr(lambda s, n, volume: s**2),
    ],
    "polynomial": [
        lambda p: p[0] * p[1],
        lambda p: p[:, 2] * p[:, 3],
        lambda p: [g(x, y, z, w) for w, x, y, z in p],
    ],
    "normal_mass": [
        lambda *arguments: np.multiply(mass(*arguments), 2 * np.pi),
        lambda a, b, *rest: np.divide(mass(a, b, *rest), np.prod(b - a)),
        lambda a, *rest: np.multiply(
            mass(a, *rest), (2 * np.pi) ** ((len(a) - 1) / 2)),
    ],
}
# fmt: on
