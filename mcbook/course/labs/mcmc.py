"""Checks for the lab on Markov chain Monte Carlo.

Nothing here rests on a chain having run for long enough.

- One Metropolis–Hastings step [1]_ from a known point has a distribution that
  a single integral gives.
- In a Gibbs sweep [2]_, a value's *rank* is its conditional CDF at that value.
  The ranks of a right sweep are independent and uniform, wherever it starts.
- A standard error is tried on autoregressive chains, whose integrated
  autocorrelation time is known exactly.

References
----------
.. [1] W. K. Hastings, "Monte Carlo sampling methods using Markov chains and
   their applications", Biometrika, 1970.
.. [2] S. Geman and D. Geman, "Stochastic relaxation, Gibbs distributions, and
   the Bayesian restoration of images", IEEE Transactions on Pattern Analysis
   and Machine Intelligence, 1984.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincinv, softmax

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import (
    IGNORES_RNG,
    Answer,
    draw_seeds,
    require_repeatable,
)
from mcbook.course.checks.estimators import (
    MAX_RESULT,
    STDERR_SLACK,
)
from mcbook.course.checks.integrands import LogGamma
from mcbook.course.checks.lab import Problem
from mcbook.course.checks.samplers import (
    MIN_DISTINCT,
    Cdf,
    SamplerCase,
    require_distribution,
)
from mcbook.course.errors import Explained, Mistake, hint_on_failure
from mcbook.testing import FALSE_ALARM, assert_distribution, assert_independent

STEP_CALLS = 40
CHAINS_AT_A_START = 1000  # in each of those calls
STATIONARY_CHAINS = 10_000
STATIONARY_STEPS = 4
Z = np.linspace(-8, 8, 8001)  # the normal number behind a proposal

SWEEP_CALLS = 64
SWEEP_CHAINS = 250  # few at once, so that a plain loop is fast enough
PRIOR_SHAPE, PRIOR_RATE = 2, 1

# Ten batches are the noisiest method allowed. Over this many sets of draws
# their χ² has 900 degrees of freedom, and is off by the slack, even with
# ddof=0, less than once in 10¹⁰ checks.
SETS = 100
# Their results vary by 24% of their mean, which these sets measure to ± 1.7%.
MOST_VARIATION = 0.37


@dataclass(frozen=True)
class KernelCase:
    """One step of many chains, to put to ``answer(*arguments, rng)``."""

    arguments: tuple[Any, ...]
    chains: int
    returns: Sequence[str]  # the names of the arrays that it must return

    def results(
        self, answer: Answer, rng: np.random.Generator, calls: int = 1
    ) -> Array:
        """Return the results of several calls, stacked."""
        return self._run(answer, draw_seeds(rng, calls), inspect=False)

    def require_use_of_rng(
        self, answer: Answer, rng: np.random.Generator, start: Any
    ) -> None:
        """Require chains that move, with `rng` as their only randomness."""
        seeds = draw_seeds(rng, 2)
        once = self._run(answer, seeds, inspect=True)
        require_repeatable(once, self._run(answer, seeds, inspect=False))
        if not np.array_equal(*once):
            return
        if np.allclose(once, start, rtol=1e-12, atol=0):
            raise Mistake("No chain ever moves.")
        raise Mistake(IGNORES_RNG)

    def _run(self, answer: Answer, seeds: Array, *, inspect: bool) -> Array:
        results = answer.repeat(self.arguments, seeds, inspect=inspect)
        return np.array([self._validate(result.value) for result in results])

    def _validate(self, value: Array) -> Array:
        count = len(self.returns)
        expected = (count, self.chains) if count > 1 else (self.chains,)
        if value.shape != expected:
            short = value.ndim == 1 == count and len(value) < self.chains
            raise Mistake(
                f"For {self.chains} chains it must return "
                f"{', '.join(self.returns)}, with a value for each chain: "
                f"shape {expected}, not {value.shape}."
                + " A chain that rejects its proposal stays where it is, and "
                "still counts." * short
            )
        if not np.isfinite(value).all():
            raise Mistake(f"It returned {value[~np.isfinite(value)][0]}.")
        return value


# Metropolis–Hastings steps.


def check_metropolis_step(answer: Answer, rng: np.random.Generator) -> None:
    # Far from 1, where a variance would pass for a standard deviation.
    for step in rng.uniform([8, 2], [12, 3]).tolist():
        _require_step(answer, step, rng, scaling=False)


def check_scaling_step(answer: Answer, rng: np.random.Generator) -> None:
    for step in rng.uniform([1.6, 0.3], [2, 0.5]).tolist():
        _require_step(answer, step, rng, scaling=True)


def _step_cdf(log_f: LogGamma, x: float, step: float, scaling: bool) -> Cdf:
    """Return the CDF after a step that adds step × Z to x, or to log x."""
    y = x * np.exp(step * Z) if scaling else x + step * Z
    log_ratios = log_f(y) - log_f(x) + scaling * step * Z
    accepted = np.exp(np.minimum(log_ratios, 0))
    moved = _normal_mass(accepted) / _normal_mass(np.ones_like(Z))[-1]
    return lambda t: np.minimum(
        np.interp(t, y, moved) + (1 - moved[-1]) * (t >= x), 1
    )


def _require_step(
    answer: Answer, step: float, rng: np.random.Generator, *, scaling: bool
) -> None:
    edge = 0 if scaling else rng.uniform(-9, -3)
    shape, rate, constant = rng.uniform([3, 0.3, -2000], [4, 0.5, -1000])
    log_f = LogGamma(shape, rate, edge, constant)
    # One start in the tail and one in the middle, which alternate.
    shares = rng.uniform([0.9, 0.4], [0.96, 0.5])
    starts = edge + gammaincinv(shape, shares) / rate
    x = np.tile(starts, CHAINS_AT_A_START)
    case = KernelCase((log_f, x, step), len(x), ["the new x"])
    case.require_use_of_rng(answer, rng, x)
    new = case.results(answer, rng, STEP_CALLS)
    if _same(new, x[::-1]).mean() > 0.01:
        raise Mistake("The chains change places. Keep them in the order given.")
    # An answer that works with log x may round a chain that stays.
    stayed = _same(new, x)
    new = np.where(stayed, x, new)
    _require_own_numbers(new[:, 1::2], stayed[:, 1::2])
    for i, start in enumerate(starts.tolist()):
        label = f"chains at x = {start:.4g}, after one step of size {step:.3g}"
        target = SamplerCase(label, (), _step_cdf(log_f, start, step, scaling))
        require_distribution(new[:, i::2].ravel(), target)
    _require_stationary(answer, log_f, step, rng)


def _require_own_numbers(new: Array, stayed: Array) -> None:
    """Require independent chains. A row is one call's, all from one start."""
    moved = new[~stayed]
    if len(np.unique(moved)) < MIN_DISTINCT * len(moved):
        raise Mistake(
            "Chains that start together land together, but they must move "
            "independently."
        )
    calls, chains = new.shape
    # Hoeffding's bound on how far any call's share is from its expectation.
    bound = math.sqrt(math.log(2 * calls / FALSE_ALARM) / (2 * chains))
    shares = 1 - stayed.mean(axis=1)
    if np.ptp(shares) > 2 * bound:
        raise Mistake(
            f"From the same start, {shares.min():.0%} of the chains moved in "
            f"one call and {shares.max():.0%} in another. Each chain needs a "
            "uniform number of its own."
        )


def _require_stationary(
    answer: Answer, log_f: LogGamma, step: float, rng: np.random.Generator
) -> None:
    """Require that chains which start in the target stay in it."""

    def cdf(x: Array) -> Array:
        return gammainc(log_f.shape, log_f.rate * np.maximum(x - log_f.edge, 0))

    x = log_f.edge + rng.gamma(log_f.shape, 1 / log_f.rate, STATIONARY_CHAINS)
    for _ in range(STATIONARY_STEPS):
        case = KernelCase((log_f, x, step), len(x), ["the new x"])
        (x,) = case.results(answer, rng)
    label = f"chains that start in the target, after {STATIONARY_STEPS} steps"
    require_distribution(x, SamplerCase(label, (), cdf))


def _same(a: Array, b: Array) -> Array:
    return np.isclose(a, b, rtol=1e-12, atol=1e-12)


def _normal_mass(weights: Array) -> Array:
    """Integrate weights × the normal density along Z, up to a constant."""
    heights = weights * np.exp(-(Z**2) / 2)
    return np.concatenate([[0], np.cumsum(heights[1:] + heights[:-1])])


# Gibbs sweeps.


def check_gibbs_sweep(answer: Answer, rng: np.random.Generator) -> None:
    for c in rng.uniform([8, 1.5], [20, 3]).tolist():
        # Far from the target, so that old values cannot pass for new ones.
        old = rng.uniform(1, 4, (2, SWEEP_CHAINS))
        case = KernelCase((*old, c), SWEEP_CHAINS, ["x", "y"])
        case.require_use_of_rng(answer, rng, old)
        new = np.swapaxes(case.results(answer, rng, SWEEP_CALLS), 0, 1)
        _require_sweep(dict(zip("xy", old, strict=True)), new, c)


def check_change_sweep(answer: Answer, rng: np.random.Generator) -> None:
    months = int(rng.integers(7, 11))
    rates = np.where(np.arange(months) < months // 2, 1, 5)
    # No count is 0, so that a month on the wrong side always shows.
    _require_change(answer, 1 + rng.poisson(rates), SWEEP_CALLS, rng)
    _require_change(answer, rng.poisson(60, 20), 8, rng)


def _require_sweep(old: Mapping[str, Array], drawn: Array, c: float) -> None:
    def ranks(name: str, rate: Array) -> Array:
        return -np.expm1(-rate * np.maximum(new[name], 0))

    def misfit(order: str) -> float:
        return abs(_worst_gap(ranks(order[0], 1 + c * old[order[1]]))[0])

    new = dict(zip("xy", drawn, strict=True))
    # Either may go first. If neither clearly does, the hints speak of x.
    first, second = "yx" if misfit("yx") < misfit("xy") - 0.1 else "xy"
    found = []
    for name, other, given in [(first, second, old), (second, first, new)]:
        if np.all(new[name] == old[name]):
            raise Mistake(f"It returns the old {name}. A sweep redraws both.")
        found.append(ranks(name, 1 + c * given[other]))
        _require_uniform(f"c = {c:.3g}", name, found[-1])
    _require_independent(found)


def _require_change(
    answer: Answer, counts: Array, calls: int, rng: np.random.Generator
) -> None:
    months = len(counts)
    old = rng.integers(1, months, SWEEP_CHAINS)
    case = KernelCase((counts, old), SWEEP_CHAINS, ["early", "late", "k"])
    case.require_use_of_rng(answer, rng, old)
    early, late, k = np.swapaxes(case.results(answer, rng, calls), 0, 1)
    label = f"{months} months with {counts.sum()} faults"
    totals = np.cumsum([0, *counts])
    spans = np.arange(months + 1)
    found = [
        _rate_ranks(label, "early", early, totals, spans, old),
        _rate_ranks(label, "late", late, totals[-1] - totals, spans[::-1], old),
    ]
    if (invalid := k[~np.isin(k, np.arange(1, months))]).size:
        raise Mistake(
            f"For {label}, k must be a whole number from 1 to {months - 1}, "
            f"not {invalid[0]:g}."
        )
    options = np.arange(1, months)
    logs = np.log(early / late)[..., None] * totals[options]
    logs -= (early - late)[..., None] * options
    # Spread evenly over the step that the CDF makes at each k.
    below = np.clip(k[..., None] - options + rng.random((*k.shape, 1)), 0, 1)
    found.append(np.sum(softmax(logs, axis=-1) * below, axis=-1))
    _require_uniform(label, "k", found[-1])
    _require_independent(found)


def _rate_ranks(
    label: str, side: str, rates: Array, faults: Array, months: Array, k: Array
) -> Array:
    """Check and rank a rate for `months[k]` months with `faults[k]` faults."""
    if rates.min() <= 0:
        raise Mistake(
            f"For {label}, the {side} rate must be positive, not "
            f"{rates.min():g}."
        )
    ranks = gammainc(PRIOR_SHAPE + faults[k], (PRIOR_RATE + months[k]) * rates)
    _require_uniform(label, f"{side} rate", ranks)
    return ranks


def _require_uniform(label: str, name: str, ranks: Array) -> None:
    gap, rank = _worst_gap(ranks)
    with hint_on_failure(
        f"For {label}, the new {name} does not have its conditional "
        f"distribution: {rank + gap:.0%} of the values are below a point "
        f"that should have {rank:.0%} below it."
    ):
        assert_distribution(ranks.ravel(), lambda u: np.clip(u, 0, 1))


def _require_independent(ranks: list[Array]) -> None:
    with hint_on_failure(
        "Each new value has the right distribution, but they depend on one "
        "another. Each needs random numbers of its own."
    ):
        for pair in combinations(ranks, 2):
            assert_independent(np.ravel(pair))


def _worst_gap(ranks: Array) -> tuple[float, float]:
    """Return the largest excess of the ranks' CDF over u, and that u."""
    u = np.sort(ranks, axis=None)
    gaps = (np.arange(len(u)) + 0.5) / len(u) - u
    i = abs(gaps).argmax()
    return gaps[i], u[i]


# The standard error of a mean over chains.


def check_chain_stderr(answer: Answer, rng: np.random.Generator) -> None:
    # Slow decay, slow decay that is half hidden by noise, and fast decay.
    for share, decay in [(1, 0.82), (0.4, 0.86), (1, 0.15)]:
        series = AutoregressiveChains(
            chains=int(rng.integers(10, 15)),
            steps=100 * int(rng.integers(10, 13)),
            sd=rng.uniform(0.2, 2),
            share=share,
            decay=decay + rng.uniform(-0.02, 0.02),
        )
        claims = [_claimed_stderr(answer, x.copy()) for x in series.draws(rng)]
        _require_right_stderr(np.array(claims), series)


@dataclass(frozen=True)
class AutoregressiveChains:
    """Normal chains whose correlation at a lag t > 0 is share × decay ** t."""

    chains: int
    steps: int
    sd: float
    share: float
    decay: float

    @property
    def tau(self) -> float:
        """The integrated autocorrelation time, exact for this many steps."""
        lags = np.arange(1, self.steps)
        correlations = self.share * self.decay**lags
        return float(1 + 2 * np.sum((1 - lags / self.steps) * correlations))

    @property
    def stderr(self) -> float:
        return self.sd * math.sqrt(self.tau / (self.chains * self.steps))

    def draws(self, rng: np.random.Generator) -> Array:
        """Return independent sets of chains: shape (SETS, chains, steps)."""
        ar1, noise = rng.standard_normal((2, self.steps, SETS, self.chains))
        innovation_sd = math.sqrt(1 - self.decay**2)
        for t in range(1, self.steps):
            ar1[t] = self.decay * ar1[t - 1] + innovation_sd * ar1[t]
        z = math.sqrt(self.share) * ar1 + math.sqrt(1 - self.share) * noise
        return np.moveaxis(self.sd * (rng.uniform(2, 5) + z), 0, -1)


def _claimed_stderr(answer: Answer, draws: Array) -> float:
    stderr = answer.number(draws)
    if not 0 <= stderr < MAX_RESULT:
        raise Mistake(f"It returned {stderr:g}, which is no standard error.")
    return stderr


def _require_right_stderr(claims: Array, series: AutoregressiveChains) -> None:
    label = (
        f"For {series.chains} chains of {series.steps} steps, with τ = "
        f"{series.tau:.1f}, the standard error is {series.stderr:.3g}"
    )
    claimed = math.sqrt(np.mean(claims**2))
    factor = claimed / series.stderr
    if not 1 / STDERR_SLACK <= factor <= STDERR_SLACK:
        size = "large" if factor > 1 else "small"
        raise Mistake(f"{label}. Yours is {claimed:.3g}, which is too {size}.")
    if claims.std() > MOST_VARIATION * claims.mean():
        raise Explained(
            f"{label}. Yours is right on average, but too noisy: it ran from "
            f"{claims.min():.2g} to {claims.max():.2g}. Use every chain. "
            "Take at least ten means, or stop the sum for τ early."
        )


PROBLEMS = [
    Problem("metropolis_step", check_metropolis_step, points=2),
    Problem("chain_stderr", check_chain_stderr, points=2),
    Problem("scaling_step", check_scaling_step, points=2),
    Problem("gibbs_sweep", check_gibbs_sweep, points=2),
    Problem("change_sweep", check_change_sweep, points=2),
]
