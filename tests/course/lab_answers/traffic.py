from functools import partial

import numpy as np

from tests.course.lab_answers.common import loop_mean, summary


def gaps(x, cells):
    return (np.roll(x, -1, axis=-1) - x - 1) % cells


def gaps_by_walking(x, cells):
    taken = set(x.tolist())
    return [
        next(k for k in range(cells) if (start + k + 1) % cells in taken)
        for start in x
    ]


def advance(x, v, cells, limit, slow, rng, gaps=gaps, one_coin=False, least=0):
    """It takes many roads at once, one in each row."""
    u = rng.random(1 if one_coin else x.shape)
    v = np.clip(v + 1, None, np.minimum(limit, gaps(x, cells)))
    v = np.maximum(v - (u < slow), least)
    return (x + v) % cells, v


def advance_by_loop(x, v, cells, limit, slow, rng, in_turn=False, order=range):
    seen = x if in_turn else x.copy()
    for i in order(len(x)):
        gap = (seen[(i + 1) % len(x)] - seen[i] - 1) % cells
        v[i] = min(v[i] + 1, limit, gap)
        if v[i] > 0 and rng.random() >= 1 - slow:
            v[i] -= 1
        x[i] = (x[i] + v[i]) % cells
    return x, v


def backwards(count):
    return reversed(range(count))


def advance_by_count(x, v, cells, limit, slow, rng, shuffled=True, quota=False):
    v = np.min([v + 1, gaps(x, cells), [limit] * len(x)], axis=0)
    moving = rng.permutation(np.flatnonzero(v)) if shuffled else v.nonzero()[0]
    k = len(moving)
    count = int(k * slow + rng.random()) if quota else rng.binomial(k, slow)
    v[moving[:count]] -= 1
    return np.array([(x + v) % cells, v])


def by_rule(rule):
    """An answer whose new speeds are rule(speed, gap, limit, brakes)."""

    def answer(x, v, cells, limit, slow, rng):
        brakes = rng.random(len(x)) < slow
        v = np.maximum(rule(v, gaps(x, cells), limit, brakes), 0)
        return (x + v) % cells, v

    return answer


def moved_to(place):
    """An answer whose new positions are place(position, old, new, cells)."""

    def answer(x, v, cells, *rest):
        _, new = advance(x, v, cells, *rest)
        return place(x, v, new, cells), new

    return answer


def sorted_again(*given):
    x, v = advance(*given)
    return np.sort(x), v[np.argsort(x)]


def at_random(cars, cells, n, rng):
    return np.sort(rng.random((n, cells)).argsort()[:, :cars])


def unsorted(cars, cells, n, rng):
    return rng.random((n, cells)).argsort()[:, :cars]


def evenly(cars, cells, n, rng):
    return np.tile(np.arange(cars) * cells // cars, (n, 1))


def flows(cars, cells, limit, slow, warm_up, steps, n, rng, start=at_random):
    """The flow in each step, with a column for each road."""
    x = start(cars, cells, n, rng)
    v, driven = 0 * x, []
    for _ in range(warm_up + steps):
        x, v = advance(x, v, cells, limit, slow, rng)
        driven.append(v.sum(axis=1))
    return np.array(driven[warm_up:]) / cells


def flow(*given, **options):
    return flows(*given[:-1], 1, given[-1], **options).mean()


def flow_by_loop(cars, cells, limit, slow, warm_up, steps, rng):
    taken = set()
    while len(taken) < cars:
        taken.add(int(rng.integers(cells)))
    x, v, total = sorted(taken), [0] * cars, 0
    for step in range(warm_up + steps):
        x, v = advance_by_loop(x, v, cells, limit, slow, rng)
        total += sum(v) * (step >= warm_up)
    return total / cells / steps


def mean_flow_by_loop(*given):
    *road, n, rng = given
    return loop_mean(lambda: flow_by_loop(*road, rng), n)


def one_road_in_pieces(k, c, limit, slow, warm_up, steps, n, rng):
    long = flows(k, c, limit, slow, warm_up, steps * n, 1, rng)
    return summary(long.reshape(n, steps).mean(axis=1))


def crossings(queue, limit, slow, steps, rng, line=0, cells=1000):
    x, v = list(range(queue)), [0] * queue
    for _ in range(steps):
        x, v = advance_by_loop(x, v, cells, limit, slow, rng)
    return sum(place >= queue + line for place in x)


def crossings_car_by_car(queue, limit, slow, steps, rng):
    """Each car's whole journey in turn, on a road that is not a ring."""
    ahead, crossed = [np.inf] * steps, 0
    for start in range(1, queue + 1):
        path, v = [-start], 0
        for other, u in zip(ahead, rng.random(steps), strict=False):
            v = max(min(v + 1, limit, other - path[-1] - 1) - (u < slow), 0)
            path.append(path[-1] + v)
        ahead, crossed = path, crossed + (path[-1] >= 0)
    return crossed


# fmt: off
RIGHT = {
    "gaps": [gaps, gaps_by_walking],
    "advance": [partial(advance_by_loop, order=backwards), advance_by_count],
    "road_flow": [flow, flow_by_loop],
    "mean_flow": [lambda *g: summary(flows(*g).mean(0)), mean_flow_by_loop],
    "green_light": [crossings, crossings_car_by_car],
}
LOOPS = {
    "gaps": gaps_by_walking,
    "advance": advance_by_loop,
    "road_flow": flow_by_loop,
    "mean_flow": mean_flow_by_loop,
    "green_light": crossings,
}
WRONG = {
    "gaps": [
        lambda x, cells: (np.roll(x, -1) - x) % cells,
        lambda x, cells: np.roll(x, -1) - x - 1,
        lambda x, cells: (np.roll(x, -1) - x) % cells - 1,
        lambda x, cells: (x - np.roll(x, 1) - 1) % cells,
        lambda x, cells: gaps(np.sort(x), cells),
        lambda x, cells: np.diff(x) - 1,
    ],
    "advance": [
        partial(advance_by_loop, in_turn=True),
        partial(advance_by_loop, in_turn=True, order=backwards),
        partial(advance, gaps=lambda x, c: gaps(x, c) + 1),
        partial(advance, gaps=lambda x, c: np.roll(x, -1) - x - 1),
        partial(advance, least=-1),
        by_rule(lambda v, gap, top, d: np.minimum(v + 1, gap) - d),
        by_rule(lambda v, gap, top, d:
            np.minimum(np.minimum(v + 1, top) - d, gap)),
        by_rule(lambda v, gap, top, d:
            np.minimum(np.minimum(v, gap) + 1, top) - d),
        lambda *g: advance(*g[:4], 1 - g[4], g[5]),
        moved_to(lambda x, old, new, c: x + new),
        moved_to(lambda x, old, new, c: (x + old) % c),
        sorted_again,
        lambda *g: advance(*g)[::-1],
        lambda *g: advance(*g)[0],
        partial(advance, one_coin=True),
        partial(advance_by_count, quota=True),
        partial(advance_by_count, shuffled=False),
    ],
    "road_flow": [
        lambda k, c, v, p, w, s, rng: flow(k, c, v, p, 0, s, rng),
        lambda k, c, v, p, w, s, rng: flow(k, c, v, p, 0, w + s, rng),
        lambda k, c, v, p, w, s, rng:
            flow(k, c, v, p, 0, w + s, rng) * (w + s) / s,
        lambda k, c, *g: flow(k, c, *g) * c / k,
        lambda *g: flow(*g) * g[5],
        partial(flow, start=unsorted),
        partial(flow, start=evenly),
        partial(flow, start=lambda k, c, n, rng:
            np.sort(rng.integers(c, size=(n, k)))),
        lambda *g: (flow_by_loop(*g) + flow_by_loop(*g)) / 2,
        lambda *g: (flow(*g), 0.1),
    ],
    "mean_flow": [
        lambda *g: summary(flows(*g).ravel()),
        lambda *g: ((y := flows(*g).mean(0)).mean(), y.std(ddof=1)),
        one_road_in_pieces,
        lambda *g: summary(np.repeat(flow(*g[:6], g[7]), g[6])),
        lambda *g: flows(*g).mean(),
    ],
    "green_light": [
        partial(crossings, line=1),
        partial(crossings, line=-1),
        lambda q, v, p, s, rng: crossings(q, v, p, s - 1, rng),
        partial(crossings, cells=200),
        lambda q, v, p, s, rng: crossings(q, v, 0, s, rng),
        lambda q, v, p, s, rng: crossings(q, 5, p, s, rng),
        lambda q, *g: crossings(8, *g),
    ],
}
# fmt: on
