"""Recognise a known slip by how an answer behaves on a few small cases.

A problem's table holds some calls that a student can paste, and the behaviour
on them of right answers and of each known slip. It holds no answer's code.
``tests/course/slips`` has that, and writes the tables.

A random result is compared by its mean and three quantiles. A cause is named
only if it fits on every case, and no other does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer, draw_seeds
from mcbook.course.errors import Halted, Mistake

RUNS = 250  # of a random case, unless one call gives a whole sample
LEVELS = np.array([0.1, 0.5, 0.9])
MARGIN = 5  # standard errors, within which a statistic fits
ROUNDING = 1e-4  # relative, of a stored statistic
HUGE = 1e30  # stands for infinity, and twice it for NaN
MOST_SHOWN = 12  # numbers of one result
LIKELY_CAUSE = "Likely cause: "

# A result's shape, and then its numbers or the statistics of each. None if the
# call fails.
Summary: TypeAlias = list[Any] | None


class Behaviour(NamedTuple):
    """What an answer gave on one case."""

    shape: list[int]
    samples: Sequence[Array]

    def summary(self) -> list[Any]:
        return [self.shape, *map(_statistics, self.samples)]


def _statistics(sample: Array) -> float | list[float]:
    if np.all(sample == sample[0]):
        return float(f"{sample[0]:.10g}")
    quantiles = np.quantile(sample, LEVELS, method="inverted_cdf")
    numbers = sample.mean(), sample.std(), *quantiles
    return [float(f"{number:.5g}") for number in numbers]


@dataclass(frozen=True)
class SlipTable:
    """One problem's cases, and a summary on each for every known answer."""

    cases: Sequence[str]
    right: Sequence[Sequence[Summary]] = ()
    slips: Sequence[tuple[str, Sequence[Summary]]] = ()  # by cause
    pooled: bool = False  # whether each row of one result is a sample
    rtol: float = 1e-8  # for a result that is not random

    def hint(self, answer: Answer, rng: np.random.Generator) -> str:
        """Give a case that shows the fault and its cause, as far as known."""
        try:
            seen = self.behaviours(answer, rng)
        except Halted:
            return ""
        if any(self.fits(seen, right) for right in self.right):
            return ""
        causes = self.causes(seen)
        cause = LIKELY_CAUSE + causes.pop() if len(causes) == 1 else ""
        return f"{self._example(seen)} {cause}".strip()

    def causes(self, seen: Sequence[Behaviour | None]) -> set[str]:
        return {cause for cause, slip in self.slips if self.fits(seen, slip)}

    def behaviours(
        self, answer: Answer, rng: np.random.Generator, effort: int = 1
    ) -> list[Behaviour | None]:
        """Run every case, with `effort` times the usual number of runs."""
        return [self._run(case, answer, rng, effort) for case in self.cases]

    def fits(
        self, seen: Sequence[Behaviour | None], known: Sequence[Summary]
    ) -> bool:
        return all(map(self._fits_case, seen, known))

    def _run(
        self, case: str, answer: Answer, rng: np.random.Generator, effort: int
    ) -> Behaviour | None:
        name = case.partition("(")[0]
        given = eval(case, {name: lambda *a: a, "np": np, "rng": rng})
        seeds: Any = [None]
        if given[-1] is rng:
            runs = effort * (1 if self.pooled else RUNS)
            given, seeds = given[:-1], draw_seeds(rng, runs)
        try:
            values = [
                r.value for r in answer.repeat(given, seeds, inspect=False)
            ]
        except Halted:
            raise
        except Mistake:
            return None
        shape = list(values[0].shape)
        if any(list(v.shape) != shape for v in values) or 0 in shape:
            return None
        results = np.nan_to_num(np.clip(values, -HUGE, HUGE), nan=2 * HUGE)
        if not self.pooled:
            return Behaviour(shape, list(results.reshape(len(values), -1).T))
        if not shape or shape[-1] < RUNS:
            return None
        rows = list(results.reshape(len(values), -1, shape[-1]).swapaxes(0, 1))
        # These show dependence between draws, and between rows.
        extra = abs(np.diff(rows[0])), rows[0] * rows[-1]
        return Behaviour(shape, [x.ravel() for x in (*rows, *extra)])

    def _fits_case(self, seen: Behaviour | None, known: Summary) -> bool:
        if seen is None or known is None:
            return seen is None and known is None
        shape, *statistics = known
        return seen.shape == shape and all(
            map(self._fits_sample, seen.samples, statistics)
        )

    def _fits_sample(self, sample: Array, known: float | list[float]) -> bool:
        if not isinstance(known, list):
            # A rare value may be missing from the known runs, or from these.
            same = np.isclose(sample, known, self.rtol, 0 if known else 1e-13)
            return bool(same.mean() > 0.98)
        mean, sd, *quantiles = known
        error = MARGIN / math.sqrt(len(sample))
        if abs(sample.mean() - mean) > error * sd + ROUNDING * abs(mean):
            return False
        rounding = ROUNDING * np.abs(quantiles) + 1e-13
        below = np.mean(sample[:, None] < quantiles - rounding, axis=0)
        at_most = np.mean(sample[:, None] <= quantiles + rounding, axis=0)
        margins = error * np.sqrt(LEVELS * (1 - LEVELS))
        return bool(
            np.all((below <= LEVELS + margins) & (at_most >= LEVELS - margins))
        )

    def _example(self, seen: Sequence[Behaviour | None]) -> str:
        """Choose a case on which the difference is plain to see."""
        for i, (case, own) in enumerate(zip(self.cases, seen, strict=True)):
            if any(self._fits_case(own, right[i]) for right in self.right):
                continue
            if own is None:
                return f"To see it, run `{case}`."
            should, does = self._contrast(self.right[0][i] or [], own)
            if should != does:
                return (
                    f"Try `{case}`: it should give {should}, but gives {does}."
                )
        return ""

    def _contrast(self, right: list[Any], own: Behaviour) -> list[str]:
        """Describe both by the first of shape, mean and spread that differs."""
        summaries = [right, own.summary()]
        if right[0] != own.shape and (self.pooled or len(own.shape) > 1):
            return [f"the shape {tuple(shape)}" for shape, *_ in summaries]
        if self.pooled:  # one number for each row
            summaries = [[s[0][:-1], *s[1:-2]] for s in summaries]
        means_differ = right[0] != own.shape or any(
            abs(x.mean() - _mean(known))
            > MARGIN * max(x.std(), _sd(known)) / math.sqrt(len(x))
            + self.rtol * abs(_mean(known))
            for x, known in zip(own.samples, summaries[0][1:], strict=False)
        )
        is_rough = self.rtol > ROUNDING or len(own.samples[0]) > 1
        words, statistic, digits = "a standard deviation of about ", _sd, 2
        if means_differ:
            words = "a mean of " * self.pooled + "about " * is_rough
            statistic, digits = _mean, 3 if is_rough else 6
        return [
            words + _text(list(map(statistic, numbers)), shape, digits)
            for shape, *numbers in summaries
        ]


def _mean(statistics: float | list[float]) -> float:
    return statistics[0] if isinstance(statistics, list) else statistics


def _sd(statistics: float | list[float]) -> float:
    return statistics[1] if isinstance(statistics, list) else 0


def _text(numbers: Sequence[float], shape: list[int], digits: int) -> str:
    def written(x: float) -> str:
        if abs(x) > HUGE / 1e6:
            return "inf or nan"
        if 10**digits <= abs(x) < 1e10:
            return f"{x:.0f}"
        return f"{x:.{digits}g}"

    if len(numbers) > MOST_SHOWN:
        return f"numbers that add up to {written(sum(numbers))}"
    words = np.reshape(list(map(written, numbers)), shape).tolist()
    return str(words).replace("'", "")
