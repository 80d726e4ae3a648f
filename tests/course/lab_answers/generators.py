from functools import partial

import numpy as np
from scipy import stats

import mcbook as mc


def lcg(a, c, m, x, n):
    return [x := (a * x + c) % m for _ in range(n)]


def lcg_by_formula(a, c, m, x, n):
    return tuple(skip(a, c, m, x, k) for k in range(1, n + 1))


def lcg_in_an_array(a, c, m, x, n):
    state = np.array([x])
    return [(state := (a * state + c) % m)[0] for _ in range(n)]


def period(a, c, m, x):
    return len(set(lcg(a, c, m, x, 2 * m)[m:]))


def period_by_floyd(a, c, m, x):
    slow, fast = lcg(a, c, m, x, 2)
    while slow != fast:
        slow, fast = (a * slow + c) % m, lcg(a, c, m, fast, 2)[1]
    return lcg(a, c, m, slow, m).index(slow) + 1


def period_after(burn_in, a, c, m, x, longest=100_000):
    """No lead-in is longer than 16 steps, as m is below 2**17."""
    x = start = lcg(a, c, m, x, burn_in)[-1]
    for steps in range(1, longest):
        if (x := (a * x + c) % m) == start:
            return steps
    return longest


def period_by_list(a, c, m, x):
    seen = []
    while x not in seen:
        seen.append(x)
        x = (a * x + c) % m
    return len(seen) - seen.index(x)


def skip(a, c, m, x, k):
    return (pow(a, k, m) * x + (pow(a, k, m * (a - 1)) - 1) // (a - 1) * c) % m


def skip_by_halving(a, c, m, x, k, half=lambda k: k // 2):
    if k == 0:
        return x
    x = (a * x + c) % m if k % 2 else x
    return skip_by_halving(a * a % m, (a * c + c) % m, m, x, half(k), half)


def pair_counts(u, bins):
    cells = (u[::2] * bins).astype(int) * bins + (u[1::2] * bins).astype(int)
    return np.bincount(cells, minlength=bins**2)


def pair_statistic(u, bins):
    return stats.chisquare(pair_counts(u, bins)).statistic


def pair_test_by_loop(u, bins):
    counts, due = [0] * bins**2, len(u) / 2 / bins**2
    for i in range(0, len(u), 2):
        counts[int(u[i] * bins) * bins + int(u[i + 1] * bins)] += 1
    return stats.chi2.sf(sum((k - due) ** 2 / due for k in counts), bins**2 - 1)


def without_empty_cells(u, bins):
    counts = pair_counts(u, bins)
    return stats.chisquare(counts[counts > 0]).pvalue


def predict(x, m):
    a = (x[2] - x[1]) * pow(x[1] - x[0], m - 2, m)
    return (a * x[2] + x[1] - a * x[0]) % m


# fmt: off
RIGHT = {
    "lcg": [lcg, lcg_by_formula],
    "period": [period, period_by_floyd, partial(period_after, 16)],
    "skip": [skip, skip_by_halving],
    "pair_test": [
        lambda u, k: stats.chisquare(pair_counts(u, k)).pvalue,
        lambda u, k: 1 - stats.chi2.cdf(pair_statistic(u, k), k * k - 1),
    ],
    "predict": [
        predict,
        lambda x, m:
            (x[2] + (x[2] - x[1]) ** 2 * pow(x[1] - x[0], -1, m)) % m,
    ],
}
LOOPS = {"lcg": lcg, "period": period_by_list, "pair_test": pair_test_by_loop}
WRONG = {
    "lcg": [
        lambda a, c, m, x, n: [x, *lcg(a, c, m, x, n - 1)],
        lambda a, c, m, x, n: [x, *lcg(a, c, m, x, n)],
        lambda *g: np.divide(lcg(*g), g[2]),
        lcg_in_an_array,
        lambda *g: mc.LCG(*g[:4]).integers(g[4]),
    ],
    "period": [
        lambda a, c, m, x: m,
        lambda a, c, m, x: len({x, *lcg(a, c, m, x, m)}),
        partial(period_after, 15),
        partial(period_after, 100, longest=10_000),
    ],
    "skip": [
        lambda a, c, m, x, k: pow(a, k, m) * x % m,
        lambda *g: skip_by_halving(*g, lambda k: int(k / 2)),
        lambda a, c, m, x, k: skip(a, c, m, x, max(k, 1)),
    ],
    "pair_test": [
        pair_statistic,
        lambda u, k: stats.chi2.cdf(pair_statistic(u, k), k * k - 1),
        lambda u, k: stats.chi2.sf(pair_statistic(u, k), k * k),
        lambda u, k: pair_test_by_loop(np.repeat(u, 2)[1:-1], k),
        without_empty_cells,
    ],
    "predict": [
        lambda x, m: (2 * x[2] - x[1]) % m,
        lambda x, m: (x[2] + (x[2] - x[1]) ** 2 // (x[1] - x[0])) % m,
        lambda x, m: x[2] * x[2] * pow(x[1], -1, m) % m,
    ],
}
# fmt: on
