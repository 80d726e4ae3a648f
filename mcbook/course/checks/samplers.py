"""Judge a sampler by the distribution of its draws.

A long sample must fit the CDF, in the bulk and in the tails, and its draws
must be independent. Single draws must fit it too, which a sampler that fixes
the share of each part does not do.

A CDF that is known only from a reference's sample is compared at 40 quantiles.
An empirical CDF of n draws is more than ε from the true one with probability
at most 2 exp(-2nε²): the Dvoretzky–Kiefer–Wolfowitz inequality [1]_.

Every assertion here has a false-alarm rate of at most 1e-8, whatever the
distribution, and a problem makes fewer than 20 of them.

References
----------
.. [1] P. Massart, "The tight constant in the Dvoretzky–Kiefer–Wolfowitz
   inequality", Annals of Probability 18(3), 1269–1283, 1990.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import (
    IGNORES_RNG,
    Answer,
    draw_seeds,
    require_repeatable,
)
from mcbook.course.checks.comparisons import (
    Arguments,
    Comparison,
    Question,
    require_functions,
)
from mcbook.course.errors import (
    CourseError,
    Explained,
    Mistake,
    capitalized,
    hint_on_failure,
)
from mcbook.testing import (
    FALSE_ALARM,
    assert_distribution,
    assert_independent,
    assert_tails,
)

Cdf: TypeAlias = Callable[[Array], Array]
DRAWS = 20_000  # in a long sample
SINGLE_DRAWS = 500  # calls with n = 1
REFERENCE_SAMPLES = 10  # long ones, which make the reference's CDF
QUANTILES = 40  # at which that CDF is kept
MIN_DISTINCT = 0.9  # the share of a continuous sample that must differ


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplerCheck(Comparison):
    """Check ``answer(*arguments, n, rng)``, which returns `n` draws.

    It passes if they are independent, and have the right distribution.

    Parameters
    ----------
    arguments : list or callable
        A tuple of arguments for each call, or a function of `rng` that draws
        one such tuple. A lone argument needs no tuple.
    advice : str, optional
        The end of the hint for a wrong result.
    reference : callable, optional
        The reference solution. `Lab` fills it in.
    practice : list, optional
        The reference's results, in a released notebook. `Lab` fills it in.
    cdf : callable, optional
        ``cdf(x, *arguments)`` is the distribution's CDF. By default the draws
        are compared with the reference solution's, which leaves the outer 1%
        untested.

    Examples
    --------
    >>> import numpy as np
    >>> from mcbook.course import Lab, Problem, SamplerCheck
    >>> check = SamplerCheck([3], cdf=lambda x, k: np.clip(x, 0, 1) ** k)
    >>> lab = Lab("maxima", [Problem("largest", check, points=1)])
    >>> lab.check("largest", lambda k, n, rng: rng.random((n, k)).max(axis=1))
    ✓ largest passes.
    """

    cdf: Callable[..., Array] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_functions(cdf=self.cdf)

    @property
    def needs_reference(self) -> bool:
        return self.cdf is None

    def _facts(self, arguments: Arguments, rng: np.random.Generator) -> Any:
        if self.cdf:
            return None
        samples = [
            self._call_reference(arguments, DRAWS, rng)
            for _ in range(REFERENCE_SAMPLES)
        ]
        if any(sample.shape != (DRAWS,) for sample in samples):
            raise CourseError(
                "SamplerCheck needs n single numbers, but the reference "
                f"solution gives shape {samples[0].shape} for n = {DRAWS}."
            )
        return EmpiricalCdf.of(np.concatenate(samples))

    def __call__(self, answer: Answer, rng: np.random.Generator) -> None:
        check_sampler(answer, list(map(self._case, self._questions(rng))), rng)

    def _case(self, question: Question) -> "SamplerCase":
        label, given, facts = question
        cdf = self.cdf
        expected = (lambda x: cdf(x, *given)) if cdf else EmpiricalCdf(*facts)
        return SamplerCase(
            label, given, expected, self.advice, continuous=False
        )


def discrete_cdf(probabilities: Array, first: int = 0) -> Cdf:
    """Return the CDF of the whole numbers from `first` up."""
    values = first + np.arange(len(probabilities))
    totals = np.cumsum([0, *probabilities])
    return lambda x: totals[np.searchsorted(values, x, side="right")]


class EmpiricalCdf(NamedTuple):
    """A CDF that is known only from a sample, at a few points."""

    points: list[float]
    shares: list[float]  # of the sample, at or below each point
    size: int

    @classmethod
    def of(cls, sample: Array) -> Self:
        """Keep the CDF of a sample at evenly spaced quantiles."""
        x = np.sort(sample)
        spacing = len(x) // QUANTILES
        quantiles = np.unique(x[spacing // 2 :: spacing])
        repeats = x.searchsorted(quantiles, "right") - x.searchsorted(quantiles)
        # Either side of a repeated value, which rounding may move a little.
        atoms = quantiles[repeats > 1]
        rounding = 1e-9 * abs(quantiles).max()
        points = np.union1d(quantiles + rounding, atoms - rounding)
        shares = x.searchsorted(points, "right") / len(x)
        return cls(points.tolist(), shares.tolist(), len(x))

    def misfit(self, draws: Array) -> str | None:
        """Describe the worst misfit of the draws, if it is beyond chance."""
        seen = np.sort(draws).searchsorted(self.points, "right") / len(draws)
        gaps = abs(seen - self.shares)
        # The Dvoretzky–Kiefer–Wolfowitz bound, once for each sample.
        bound = math.sqrt(math.log(4 / FALSE_ALARM) / 2)
        if gaps.max() <= bound * (len(draws) ** -0.5 + self.size**-0.5):
            return None
        i = gaps.argmax()
        return _describe_misfit(seen[i], self.points[i], self.shares[i])


@dataclass(frozen=True)
class SamplerCase:
    """One question to put to ``answer(*arguments, n, rng)``."""

    label: str  # finishes the sentence "For ..."
    arguments: Arguments
    cdf: Cdf | EmpiricalCdf
    advice: str = ""  # an instructor's, for a wrong distribution
    continuous: bool = True
    gap: tuple[float, float] = (0, 0)  # no value may lie strictly inside it


def check_sampler(
    answer: Answer, cases: list[SamplerCase], rng: np.random.Generator
) -> None:
    """Check a sampler. The first case is run most, so it should be cheap."""
    first = cases[0]
    seed = rng.integers(2**63)
    once = _draws(answer, first, 200, seed)
    require_repeatable(once, _draws(answer, first, 200, seed))
    if np.array_equal(once, _draws(answer, first, 200, seed + 1)):
        if not np.ptp(once):
            raise Mistake(
                f"For {first.label}, every value is {once[0]:.6g}, whatever "
                "generator it is given."
            )
        raise Explained(IGNORES_RNG)
    for case in cases:
        _draws(answer, case, 10, seed)  # short enough to be inspected
        draws = _draws(answer, case, DRAWS, rng.integers(2**63))
        _require_distinct(draws, case)
        require_distribution(draws, case)
        low, high = case.gap
        if (impossible := draws[(low < draws) & (draws < high)]).size:
            raise Mistake(
                f"For {case.label}, it returned {impossible[0]:.6g}, which has "
                "probability 0."
            )
        with hint_on_failure(
            f"For {case.label}, the values have the right distribution but "
            "are not independent of one another."
        ):
            assert_independent(draws)
    singles = _draws(answer, first, 1, *draw_seeds(rng, SINGLE_DRAWS))
    if _misfit(singles, first.cdf):
        raise Mistake(
            f"For {first.label}, long samples look right, but calls with "
            "n = 1 do not. Each value must have the whole distribution by "
            "itself, however many others are drawn with it."
        )


def _require_distinct(draws: Array, case: SamplerCase) -> None:
    distinct = len(np.unique(draws))
    if case.continuous and distinct == 1:
        raise Mistake(
            f"For {case.label}, all {len(draws):,} values are the same. Each "
            "needs random numbers of its own."
        )
    if case.continuous and distinct < MIN_DISTINCT * len(draws):
        raise Mistake(
            f"For {case.label}, only {distinct:,} of {len(draws):,} values "
            "are different."
        )


def require_distribution(draws: Array, case: SamplerCase) -> None:
    """Require the case's distribution."""
    finding = _misfit(draws, case.cdf) or _misfit_in_tails(draws, case.cdf)
    if finding:
        advice = capitalized(case.advice)
        raise Mistake(f"For {case.label}, {finding} {advice}".strip())


def _misfit(draws: Array, cdf: Cdf | EmpiricalCdf) -> str | None:
    if isinstance(cdf, EmpiricalCdf):
        return cdf.misfit(draws)
    if _passes(assert_distribution, draws, cdf):
        return None
    x = np.sort(draws)
    seen = np.searchsorted(x, x, side="right") / len(x)
    expected = cdf(x)
    i = np.argmax(abs(seen - expected))
    return _describe_misfit(seen[i], x[i], abs(expected[i]))


def _describe_misfit(seen: float, x: float, expected: float) -> str:
    return (
        f"{seen:.1%} of the values are at most {x:.4g}, where "
        f"{expected:.1%} should be."
    )


def _misfit_in_tails(draws: Array, cdf: Cdf | EmpiricalCdf) -> str | None:
    if isinstance(cdf, EmpiricalCdf) or _passes(assert_tails, draws, cdf):
        return None
    return (
        "the bulk of the values is about right, but too many or too few are "
        f"near the ends, {draws.min():.4g} and {draws.max():.4g}."
    )


def _draws(answer: Answer, case: SamplerCase, n: int, *seeds: Any) -> Array:
    results = answer.repeat((*case.arguments, n), seeds, inspect=n < DRAWS)
    return np.concatenate([_validate(r.value, case, n) for r in results])


def _validate(draws: Array, case: SamplerCase, n: int) -> Array:
    if draws.shape != (n,):
        raise Mistake(
            f"With n = {n} it must return exactly n values: shape ({n},), not "
            f"{draws.shape}."
        )
    if not np.isfinite(draws).all():
        raise Mistake(
            f"For {case.label}, it returned {draws[~np.isfinite(draws)][0]}."
        )
    return draws


def _passes(assertion: Callable[..., None], draws: Array, cdf: Cdf) -> bool:
    try:
        assertion(draws, cdf)
    except AssertionError:
        return False
    return True
