"""Checks for the lab on random number generators.

Every answer is exact, and is compared with that of `mcbook.LCG` or SciPy. The
moduli grow, so that an overflow can be told from a wrong formula.
"""

import time
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy.special import chdtrc

from mcbook.course.checks.answers import Answer
from mcbook.course.checks.lab import Problem
from mcbook.course.errors import Halted, Mistake
from mcbook.generators.lcg import LCG
from mcbook.randomness import cells

Parameters: TypeAlias = tuple[int, int, int, int]  # a, c, m and the seed
PRIME = 2**31 - 1
MAX_SKIP_SECONDS = 2.0  # doubling needs microseconds


def check_lcg(answer: Answer, rng: np.random.Generator) -> None:
    for bits in (7, 15, 31, 48):
        a, c, m, seed = parameters = _random_parameters(bits, rng)
        n = int(rng.integers(20, 40))
        states = LCG(*parameters).integers(n)
        got = answer(*parameters, n).value
        if got.shape != (n,):
            raise Mistake(f"With n = {n} it returned shape {got.shape}.")
        if np.array_equal(got, states):
            continue
        i = np.argmax(got != states)
        raise Mistake(
            f"For a = {a}, c = {c}, m = {m} and seed = {seed}, item {i} is "
            f"{got[i]:.15g}, not {states[i]}."
        )


def check_period(answer: Answer, rng: np.random.Generator) -> None:
    for a, c, m, seed in _period_cases(rng):
        states = np.append(seed, LCG(a, c, m, seed).integers(2 * m))
        cycle = len(set(states[m:]))
        got = answer.number(a, c, m, seed)
        if got != cycle:
            raise Mistake(
                f"For a = {a}, c = {c}, m = {m} and seed = {seed} it gave "
                f"{got:g}, not {cycle}."
            )


def check_skip(answer: Answer, rng: np.random.Generator) -> None:
    # The steps grow gradually, so that a slow answer is caught and not hung.
    growing = [int(rng.integers(3**i, 2 * 3**i)) for i in range(2, 38)]
    for k in [1, 2, 3, 0, *growing]:
        bits = 15 if k < 100 else 48
        a, c, m, seed = parameters = _random_parameters(bits, rng)
        started = time.monotonic()
        got = answer.number(*parameters, k)
        expected = LCG(*parameters).jump(k).state
        if got != expected:
            raise Mistake(
                f"For a = {a}, c = {c}, m = {m}, seed = {seed} and k = {k} it "
                f"gave {got:.15g}, not {expected}."
            )
        if k > 10**4 and time.monotonic() - started > MAX_SKIP_SECONDS:
            raise Halted(
                f"It is right but slow: k = {k:,} took over "
                f"{MAX_SKIP_SECONDS:g} s. Double the step, and reduce modulo m "
                "after every product."
            )


def check_pair_test(answer: Answer, rng: np.random.Generator) -> None:
    for one_empty in (False, False, True):
        bins = int(rng.integers(4, 9))
        # An empty cell among full ones would give a p-value of all but 0.
        low, high = (5, 8) if one_empty else (20, 40)
        per_cell = int(rng.integers(low, high))
        u = rng.random(2 * bins**2 * per_cell)
        if one_empty:  # leave the last cell empty
            u[::2][cells(u, 2, bins) == bins**2 - 1] -= 1 / bins
        counts = np.bincount(cells(u, 2, bins), minlength=bins**2)
        statistic = np.sum((counts - counts.mean()) ** 2) / counts.mean()
        expected = chdtrc(bins**2 - 1, statistic)
        got = answer.number(u, bins)
        if np.isclose(got, expected, rtol=1e-6, atol=1e-12):
            continue
        raise Mistake(
            f"For {len(u)} numbers and bins = {bins} it gave {got:.4g}, not "
            f"{expected:.4g}."
        )


def check_predict(answer: Answer, rng: np.random.Generator) -> None:
    for m in (PRIME, 10**9 + 7, PRIME, 2**48 - 59):
        x = [0, 0]
        while x[0] == x[1]:  # a generator that is stuck does not reveal a and c
            a, c, seed = rng.integers(2, m, size=3).tolist()
            *x, expected = LCG(a, c, m, seed).integers(4).tolist()
        if (got := answer.number(x, m)) != expected:
            raise Mistake(
                f"For {x} and m = {m} it gave {got:.15g}, not {expected}."
            )


def _period_cases(rng: np.random.Generator) -> Iterator[Parameters]:
    """Yield generators with short cycles and long ones."""
    # Where a shares a factor with m, the seed need not be on the cycle.
    for prime, power in [(1, 1)] * 3 + [(2, 6), (3, 4), (2, 7)] * 2:
        m = prime**power * int(rng.choice([101, 211, 307, 401]))
        a, c, seed = rng.integers(2, 100, size=3).tolist()
        yield prime * a, c, m, seed
    i, j, k = rng.integers(1, 100, size=3).tolist()
    yield 4 * i + 2, 2 * j + 1, 2**16, 2 * k  # the longest lead-in: 16 steps
    yield 12 * i + 1, 6 * j + 1, 3 * 2**12, k  # a full period, by Hull–Dobell


def _random_parameters(bits: int, rng: np.random.Generator) -> Parameters:
    """Draw a generator with a modulus of this many bits."""
    m = int(rng.integers(2 ** (bits - 1), 2**bits))
    a, c, seed = rng.integers(m // 4, m, size=3).tolist()
    return a, c, m, seed


PROBLEMS = [
    Problem("lcg", check_lcg, points=2),
    Problem("period", check_period, points=2),
    Problem("skip", check_skip, points=2),
    Problem("pair_test", check_pair_test, points=2),
    Problem("predict", check_predict, points=2),
]
