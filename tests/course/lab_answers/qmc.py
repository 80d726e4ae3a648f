from functools import partial

import numpy as np
from scipy import stats

from tests.course.lab_answers.common import loop_mean, summary

PRIMES = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29]


def reflected(i, base):
    return (i % base + reflected(i // base, base)) / base if i else 0


def corput(n, base, first=0):
    return [reflected(i, base) for i in range(first, first + n)]


def corput_by_doubling(n, base):
    x = np.zeros(1)
    while len(x) < n:
        x = np.add.outer(x, np.arange(base)).ravel() / base
    return x[:n]


def in_bases(bases, n, d, first=0):
    return np.transpose([corput(n, base, first) for base in bases[:d]])


def moved(f, points, shifts):
    return f(((points + shifts) % 1).reshape(-1, points.shape[1])).reshape(
        len(shifts), -1
    )


def shifts(f, points, n, rng):
    return moved(f, points, rng.random((n, 1, points.shape[1])))


def shifted_by_loop(f, points, n, rng):
    def one_shift():
        shift = rng.random(points.shape[1])
        return sum(f((point + shift) % 1) for point in points) / len(points)

    return loop_mean(one_shift, n)


def warp(edges, u):
    knots = np.linspace(0, 1, len(edges))
    slopes = np.diff(edges) / np.diff(knots)
    return [np.interp(u, knots, edges), slopes[np.digitize(u, knots) - 1]]


def warp_by_loop(edges, u):
    x, jacobian, bins = [], [], len(edges) - 1
    for whole, rest in (divmod(bins * v, 1) for v in u):
        left, right = edges[int(whole)], edges[int(whole) + 1]
        x.append(left + rest * (right - left))
        jacobian.append(bins * (right - left))
    return x, jacobian


def refine(edges, squares):
    law = stats.rv_histogram((squares**0.5, edges), density=False)
    return law.ppf(np.linspace(0, 1, len(edges)))


def refine_by_loop(edges, squares):
    shares, new, i, used = squares**0.5 / np.mean(squares**0.5), [0], 0, 0
    for _ in shares[1:]:
        used += 1
        while used > shares[i]:
            used, i = used - shares[i], i + 1
        new.append(edges[i] + used / shares[i] * (edges[i + 1] - edges[i]))
    return [*new, 1]


# fmt: off
RIGHT = {
    "van_der_corput": [corput, corput_by_doubling],
    "halton": [
        lambda n, d: stats.qmc.Halton(d, scramble=False).random(n),
        partial(in_bases, PRIMES),
    ],
    "shifted": [
        lambda *g: summary(shifts(*g).mean(axis=1)),
        lambda f, p, n, rng: summary(
            [np.mean(f((p - rng.random(len(p.T))) % 1)) for _ in range(n)]),
    ],
    "warp": [warp, lambda *g: np.array(warp_by_loop(*g))],
    "refine": [refine, refine_by_loop],
}
LOOPS = {
    "van_der_corput": corput,
    "halton": partial(in_bases, PRIMES),
    "shifted": shifted_by_loop,
    "warp": warp_by_loop,
    "refine": refine_by_loop,
}
WRONG = {
    "van_der_corput": [
        partial(corput, first=1),
        lambda n, base: corput(n, 2),
        lambda n, base: np.multiply(corput(n, base), base),
    ],
    "halton": [
        partial(in_bases, range(2, 12)),
        partial(in_bases, PRIMES, first=1),
        lambda n, d: in_bases(PRIMES, n, d).T,
    ],
    "shifted": [
        lambda f, p, n, rng: summary(
            moved(f, p, rng.random((n, *p.shape))).mean(axis=1)),
        lambda f, p, n, rng: summary(
            moved(f, p, rng.random((n, 1, 1))).mean(axis=1)),
        lambda *g: summary(shifts(*g).ravel()),
        lambda f, p, n, rng: summary(
            [f(p + shift).mean() for shift in rng.random((n, len(p.T)))]),
    ],
    "warp": [
        lambda e, u: (warp(e, u)[0], warp(e, u)[1] / (len(e) - 1)),
        lambda e, u: warp(e, u)[0],
        lambda e, u: warp(e, u)[::-1],
        lambda e, u: (warp(e, u)[0], 1 / warp(e, u)[1]),
    ],
    "refine": [
        lambda e, squares: refine(e, squares**2),
        lambda e, squares: refine(e, squares * np.diff(e) ** 2),
        lambda e, squares: refine(e, squares)[1:],
    ],
}
# fmt: on
