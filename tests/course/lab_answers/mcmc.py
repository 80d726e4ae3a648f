import math
from functools import partial

import numpy as np
from scipy import special, stats

from tests.course.lab_answers.common import summary


def walk(x, step, rng):
    return rng.normal(x, step)


def rescale(x, step, rng):
    return x * rng.lognormal(0, step, np.shape(x))


def by_chance(logs, rng):
    return rng.random(np.shape(logs)) < np.exp(np.minimum(logs, 0))


def hastings(log_f, x, step, rng, propose=walk, accept=by_chance, power=0):
    y = propose(x, step, rng)
    logs = log_f(y) - log_f(x) + (power * np.log(y / x) if power else 0)
    return np.where(accept(logs, rng), y, x)


scaling = partial(hastings, propose=rescale, power=1)


def in_place(log_f, x, step, rng):
    level = log_f(x) - rng.exponential(size=x.size)
    y = x + step * special.ndtri(rng.random(x.size))
    x[log_f(y) > level] = y[log_f(y) > level]
    return x


def in_logarithms(log_f, x, step, rng):
    return np.exp(
        hastings(lambda t: log_f(np.exp(t)) + t, np.log(x), step, rng)
    )


def step_by_loop(log_f, x, step, rng, scale=False):
    new = []
    for old in x:
        jump = step * rng.normal()
        y = old * math.exp(jump) if scale else old + jump
        ratio = math.exp(log_f(y) - log_f(old)) * (y / old if scale else 1)
        new.append(y if rng.random() < min(1, ratio) else old)
    return new


def until_accepted(log_f, x, step, rng, move=hastings):
    new = x.copy()
    while (waiting := new == x).any():
        new[waiting] = move(log_f, x[waiting], step, rng)
    return new


def until_possible(log_f, x, step, rng):
    y = walk(x, step, rng)
    while (outside := np.isinf(log_f(y))).any():
        y[outside] = walk(x[outside], step, rng)
    return hastings(log_f, x, step, rng, propose=lambda *given: y)


def moves_only(log_f, x, step, rng):
    new = hastings(log_f, x, step, rng)
    return new[new != x]


def moves_first(log_f, x, step, rng):
    new = hastings(log_f, x, step, rng)
    return np.concatenate([new[new != x], new[new == x]])


def underflowing(log_f, x, step, rng):
    y = walk(x, step, rng)
    with np.errstate(invalid="ignore"):
        ratio = np.exp(log_f(y)) / np.exp(log_f(x))
    return np.where(rng.random(len(x)) < ratio, y, x)


def one_uniform(logs, rng):
    return math.log(rng.random()) < logs


def batch_means(draws, length=50):
    return summary(draws.reshape(-1, length).mean(axis=1))[1]


def correlations(draws, lags):
    z = (draws - draws.mean()) / draws.std()
    return (np.mean(z[:, t:] * z[:, :-t]) for t in range(1, lags + 1))


def by_time(draws, twice=2):
    time = 1
    for rho in correlations(draws, 200):
        if rho < 0.02:
            break
        time += twice * rho
    return draws.std() * math.sqrt(time / draws.size)


def by_first_lag(draws):
    (rho,) = correlations(draws, 1)
    return draws.std() * math.sqrt((1 + rho) / (1 - rho) / draws.size)


def time_by_loop(draws):
    mean, variance, time = draws.mean(), draws.var(), 1
    for lag in range(1, 200):
        total = 0
        for chain in draws:
            for t in range(len(chain) - lag):
                total += (chain[t] - mean) * (chain[t + lag] - mean)
        if (rho := total / draws.size / variance) < 0.02:
            break
        time += 2 * rho
    return math.sqrt(variance * time / draws.size)


def given(other, c, rng):
    return -np.log1p(-rng.random(np.shape(other))) / (1 + c * other)


def x_first(x, y, c, rng, draw=given):
    return (x := draw(y, c, rng)), draw(x, c, rng)


def y_first(x, y, c, rng, draw=given):
    return x_first(y, x, c, rng, draw)[::-1]


def one_exponential(x, y, c, rng):
    e = rng.exponential(size=len(x))
    return x_first(x, y, c, rng, lambda other, c, rng: e / (1 + c * other))


def sweep_by_loop(x, y, c, rng):
    for i in range(len(x)):
        x[i] = rng.exponential(1 / (1 + c * y[i]))
        y[i] = rng.exponential(1 / (1 + c * x[i]))
    return x, y


def by_gumbel(logs, rng):
    return 1 + np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)


def by_inversion(logs, rng, shared=False):
    u = rng.random(1 if shared else (len(logs), 1))
    return 1 + np.sum(special.softmax(logs, 1).cumsum(1)[:, :-1] < u, axis=1)


def unshifted(logs, rng):
    with np.errstate(all="ignore"):
        totals = np.exp(logs).cumsum(axis=1)
        u = rng.random((len(logs), 1))
        return 1 + np.sum(totals / totals[:, -1:] < u, axis=1)


def gamma(faults, months, rng):
    return rng.standard_gamma(2 + faults) / (1 + months)


def change(counts, k, rng, choose=by_gumbel, rate=gamma, extra=0, decay=1):
    is_early = np.arange(len(counts)) < k[:, None] + extra
    early = rate(is_early @ counts, k, rng)
    late = rate(~is_early @ counts, len(counts) - k, rng)
    first, second = (
        np.outer(np.log(mean), counts) - decay * mean[:, None]
        for mean in (early, late)
    )
    logs = second.sum(1, keepdims=True) + (first - second).cumsum(1)[:, :-1]
    return early, late, choose(logs, rng)


def change_by_loop(counts, k, rng, by_scipy=False):
    def log_chance(part, mean):
        if by_scipy:
            return stats.poisson.logpmf(part, mean).sum()
        return sum(count * math.log(mean) - mean for count in part)

    rows, options = [], range(1, len(counts))
    for j in k:
        early = gamma(counts[:j].sum(), j, rng)
        late = gamma(counts[j:].sum(), len(counts) - j, rng)
        logs = [
            log_chance(counts[:i], early) + log_chance(counts[i:], late)
            for i in options
        ]
        rows.append((early, late, rng.choice(options, p=special.softmax(logs))))
    return np.transpose(rows)


# fmt: off
RIGHT = {
    "metropolis_step": [hastings, in_place],
    "chain_stderr": [
        batch_means, by_time,
        lambda draws: batch_means(draws, draws.size // 10),  # the noisiest
    ],
    "scaling_step": [scaling, in_logarithms],
    "gibbs_sweep": [x_first, y_first],
    "change_sweep": [change, partial(change, choose=by_inversion)],
}
LOOPS = {
    "metropolis_step": step_by_loop,
    "chain_stderr": time_by_loop,
    "scaling_step": partial(step_by_loop, scale=True),
    "gibbs_sweep": sweep_by_loop,
    "change_sweep": change_by_loop,
}
SCIPY_LOOPS = {"change_sweep": partial(change_by_loop, by_scipy=True)}
WRONG = {
    "metropolis_step": [
        lambda log_f, x, step, rng: x,
        underflowing,
        until_accepted,
        until_possible,
        moves_only,
        moves_first,
        partial(hastings, accept=one_uniform),
        partial(hastings, propose=lambda x, s, rng: x + rng.normal(0, s)),
        partial(hastings, propose=lambda x, s, rng: walk(x, s**0.5, rng)),
        lambda log_f, *rest: walk(*rest),
        partial(hastings, accept=lambda logs, rng: logs > 0),
        partial(hastings, accept=lambda logs, rng: by_chance(-logs, rng)),
        partial(hastings, accept=lambda *g: ~by_chance(*g)),
        partial(hastings,
                 accept=lambda logs, rng: rng.random(len(logs)) < logs),
    ],
    "chain_stderr": [
        lambda draws: summary(draws.ravel())[1],
        partial(by_time, twice=1),
        by_first_lag,
        lambda draws: draws.mean(axis=1).std(ddof=1),
        lambda draws: draws.mean(axis=1).std(ddof=1) / draws.size**0.5,
        partial(batch_means, length=5),
        lambda draws: batch_means(draws.T),
        lambda draws: math.nan,
    ],
    "scaling_step": [
        partial(scaling, power=0),
        partial(scaling, power=-1),
        partial(scaling, power=2),
        partial(scaling, accept=one_uniform),
        partial(until_accepted, move=scaling),
        hastings,
    ],
    "gibbs_sweep": [
        lambda x, y, c, rng: (given(y, c, rng), given(x, c, rng)),
        partial(x_first, draw=lambda v, c, rng: rng.exponential(1 + c * v)),
        partial(y_first, draw=lambda v, c, rng: rng.exponential(1 + c * v)),
        partial(x_first, draw=lambda v, c, rng: rng.exponential(1 / (c * v))),
        partial(x_first,
                 draw=lambda v, c, rng: rng.exponential() / (1 + c * v)),
        one_exponential,
        lambda x, y, c, rng: (given(y, c, rng), y),
        lambda x, y, c, rng: (x, y),
    ],
    "change_sweep": [
        partial(change, rate=lambda s, m, rng: rng.gamma(2 + s, 1 + m)),
        partial(change, rate=lambda s, m, rng: rng.gamma(s, 1 / m)),
        partial(change, rate=lambda s, m, rng: gamma(s - 1, m, rng)),
        partial(change, choose=lambda *g: by_gumbel(*g) - 1),
        partial(change, choose=lambda logs, rng: 1 + logs.argmax(axis=1)),
        partial(change, choose=partial(by_inversion, shared=True)),
        partial(change, choose=unshifted),
        partial(change, decay=0),
        lambda counts, k, rng: (*change(counts, k, rng)[:2], k),
        partial(change, extra=1),
    ],
}
# fmt: on
