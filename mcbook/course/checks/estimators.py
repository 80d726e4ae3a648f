"""Judge an estimator by its statistics, and say what is wrong with it.

The answer is run under many seeds. Its results must have the right mean, and
a standard deviation that falls as 1/√n and is not far above that of the
problem's method. If it returns a standard error, that must match the spread
of its estimates.

Every assertion here has a false-alarm rate of 1e-8, and a problem makes
fewer than 100 of them.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcbook._core.accumulators import Moments
from mcbook._core.arguments import Array, as_count, check_fields
from mcbook.course.checks.answers import (
    Answer,
    Result,
    draw_seeds,
    require_repeatable,
)
from mcbook.course.checks.comparisons import (
    Arguments,
    Comparison,
    Question,
    label_of,
    require_functions,
)
from mcbook.course.errors import (
    CourseError,
    Mistake,
    hint_on_failure,
)
from mcbook.testing import assert_mean, assert_sd

NOISE_ALLOWED = 2  # times the standard deviation of the problem's method
EVALUATIONS_ALLOWED = 4  # for each point, as f(x) may be written repeatedly
STDERR_SLACK = 1.25  # the factor by which a standard error may be off
MAX_RESULT = 1e100  # so that its square cannot overflow
FEW_VALUES = 3  # different results, too few to measure a spread by
REFERENCE_RUNS = 1000  # whose mean stands for the exact value


@dataclass(frozen=True, eq=False, kw_only=True)
class EstimatorCheck(Comparison):
    """Check ``answer(*arguments, n, rng)``, which estimates one number.

    It passes if its mean is right, and its error falls with `n` and is at most
    twice the reference solution's.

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
    exact : callable, optional
        ``exact(*arguments)`` is the true value. By default the reference's
        mean is used.
    sd : callable, optional
        ``sd(*arguments)`` is the standard deviation of one point. By default
        it is found from the reference's spread.
    stderr : bool, optional
        Whether the answer returns ``(estimate, stderr)``, and not one number.
    n : int, optional
        The number of points to ask for, at least 64.

    Examples
    --------
    >>> from mcbook.course import EstimatorCheck, Lab, Problem
    >>> check = EstimatorCheck([3], exact=lambda m: m, sd=lambda m: m)
    >>> lab = Lab("waits", [Problem("mean_wait", check, points=1)])
    >>> lab.check("mean_wait", lambda m, n, rng: rng.exponential(m, n).mean())
    ✓ mean_wait passes.
    """

    exact: Callable[..., float] | None = None
    sd: Callable[..., float] | None = None
    stderr: bool = False
    n: int = 1024

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fields(self, as_count, "n", least=64)
        require_functions(exact=self.exact, sd=self.sd)

    @property
    def needs_reference(self) -> bool:
        return not (self.exact and self.sd)

    def _facts(self, arguments: Arguments, rng: np.random.Generator) -> Any:
        if not self.needs_reference:
            return {}
        results = [
            self._call_reference(arguments, self.n, rng).ravel()
            for _ in range(REFERENCE_RUNS)
        ]
        if (size := results[0].size) != 1 + self.stderr:
            raise CourseError(
                f"The reference solution returns {size} numbers. Its check "
                "needs one, or with stderr=True the pair (estimate, stderr)."
            )
        runs = [result[0] for result in results]
        if np.ptp(runs) == 0:
            raise CourseError(
                "The reference solution gives one result for "
                f"{label_of(arguments)} every time. Is ValueCheck meant, or is "
                f"n = {self.n} too few?"
            )
        return {"mean": float(np.mean(runs)), "sd": float(np.std(runs, ddof=1))}

    def __call__(self, answer: Answer, rng: np.random.Generator) -> None:
        cases = list(map(self._case, self._questions(rng)))
        check_consistent(answer, cases, rng, n=self.n)

    def _case(self, question: Question) -> "EstimatorCase":
        label, given, facts = question
        error = 0 if self.exact else facts["sd"] / math.sqrt(REFERENCE_RUNS)
        return EstimatorCase(
            label,
            given,
            self.exact(*given) if self.exact else facts["mean"],
            self.sd(*given) if self.sd else facts["sd"] * math.sqrt(self.n),
            with_stderr=self.stderr,
            method="the intended method",
            advice=self.advice,
            exact_stderr=error,
        )


@dataclass(frozen=True)
class EstimatorCase:
    """One question to put to ``answer(*arguments, n, rng)``."""

    label: str  # finishes the sentence "For ..."
    arguments: Arguments
    exact: float
    sd: float  # of one point, under the problem's `method`
    with_stderr: bool = False
    method: str = "plain Monte Carlo"
    advice: str = ""  # an instructor's, for a wrong mean
    exact_stderr: float = 0.0  # if `exact` is itself an estimate

    def replicate(
        self, answer: Answer, n: int, runs: int, rng: np.random.Generator
    ) -> "Runs":
        """Run an answer under `runs` different seeds."""
        results = self._run(answer, n, draw_seeds(rng, runs))
        return Runs(self, n, results[:, 0], results[:, -1])

    def require_use_of_rng(
        self, answer: Answer, n: int, rng: np.random.Generator
    ) -> None:
        """Require that `rng` is the results' only source of randomness."""
        seeds = draw_seeds(rng, 12)
        once, again = (self._run(answer, n, seeds)[:, 0] for _ in range(2))
        require_repeatable(once, again)
        if np.ptp(once):
            return
        # Try forty other n, since a stratified count can be exact at one.
        with suppress(Mistake):  # the problem need not allow these sizes
            for size in range(n + 1, n + 41):
                if np.ptp(self.replicate(answer, size, 3, rng).estimates):
                    return
        raise Mistake(
            f"For {self.label}, it returned {once[0]:.6g} whatever generator "
            "it was given. The result must depend on points drawn with the "
            "argument rng."
        )

    def _run(self, answer: Answer, n: int, seeds: Array) -> Array:
        results = answer.repeat((*self.arguments, n), seeds)
        return np.array([self._validate(result, n) for result in results])

    def _validate(self, result: Result, n: int) -> list[float]:
        value, count, _ = result
        if value.size != 1 + self.with_stderr:
            wanted = "(estimate, stderr)" if self.with_stderr else "one number"
            got = "one number" if value.size == 1 else f"{value.size} numbers"
            raise Mistake(f"It must return {wanted}, but returned {got}.")
        numbers = value.ravel().tolist()
        if not all(abs(number) < MAX_RESULT for number in numbers):
            raise Mistake(f"For {self.label}, it returned {value.tolist()}.")
        if count is not None and not 0 < count <= EVALUATIONS_ALLOWED * n:
            raise Mistake(
                f"With n = {n}, it evaluated f at {count} points. It should "
                "use the f that it is given, at about n points."
            )
        return numbers


@dataclass(frozen=True)
class Runs:
    """What an answer returned on one case, under many different seeds."""

    case: EstimatorCase
    n: int
    estimates: Array
    stderrs: Array

    @property
    def sd(self) -> float:
        return Moments.of(self.estimates).sd

    @property
    def expected_sd(self) -> float:
        return self.case.sd / math.sqrt(self.n)

    def __str__(self) -> str:
        return f"For {self.case.label}, with n = {self.n},"


def check_unbiased(
    answer: Answer,
    cases: list[EstimatorCase],
    rng: np.random.Generator,
    *,
    n: int = 2048,
    runs: int = 60,
) -> None:
    """Check an estimator that should be unbiased at every n.

    The first case is also run many times at a tiny n, which exposes a bias of
    order 1/n, so it should be cheap.
    """
    first = cases[0]
    first.require_use_of_rng(answer, 1024, rng)
    large = first.replicate(answer, n=4096, runs=100, rng=rng)
    _require_right_mean(large)
    small = first.replicate(answer, n=32, runs=1500, rng=rng)
    _require_right_mean(small)
    require_gain_from_n(small, large)
    _require_little_noise(large)
    for case in cases:
        require_right_runs(case.replicate(answer, n, runs, rng))


def check_consistent(
    answer: Answer,
    cases: list[EstimatorCase],
    rng: np.random.Generator,
    *,
    n: int = 2048,
    runs: int = 200,
    first_runs: int | None = None,
) -> None:
    """Check an estimator that may be biased at a tiny n, as fitted ones are.

    The first case should have the least relative noise. It can be given more
    runs than the others, so that a small bias shows.
    """
    first = cases[0]
    first.require_use_of_rng(answer, n // 2, rng)
    large = first.replicate(answer, n, first_runs or runs, rng)
    require_right_runs(large)
    for case in cases[1:]:
        require_right_runs(case.replicate(answer, n, runs, rng))
    # It takes thousands of runs to tell an error bar that is off by √2.
    small_runs = 4000 if first.with_stderr else 400
    small = first.replicate(answer, n // 16, small_runs, rng)
    require_gain_from_n(small, large, slack=2)
    if first.with_stderr:
        _require_right_stderr(small)


def require_right_runs(runs: Runs) -> Runs:
    """Require the right mean, noise and standard error, and return `runs`."""
    _require_right_mean(runs)
    _require_little_noise(runs)
    if runs.case.with_stderr:
        _require_right_stderr(runs)
    return runs


def _require_right_mean(runs: Runs) -> None:
    """Require the exact mean."""
    exact, exact_stderr = runs.case.exact, runs.case.exact_stderr
    seen = Moments.of(runs.estimates)
    size = "too far off"
    if abs(exact) > 10 * exact_stderr:  # or a ratio would mean nothing
        size = _in_words(seen.mean / exact)
    with hint_on_failure(
        f"{runs} its results average {seen.mean:.5g} where the answer is "
        f"{exact:.5g}. That is {size}, which chance cannot explain"
        + (f": {runs.case.advice}" if runs.case.advice else ".")
    ):
        exact_sd = exact_stderr * math.sqrt(seen.n)
        sd = math.hypot(max(runs.expected_sd, seen.sd), exact_sd)
        assert_mean(runs.estimates, exact, sd=sd)


def require_gain_from_n(small: Runs, large: Runs, slack: float = 3) -> None:
    """Require an error that falls as 1/√n, to within the factor `slack`."""
    expected = math.sqrt(large.n / small.n)
    if 1 < len(np.unique(large.estimates)) <= FEW_VALUES:
        return  # a stratified count, which is all but exact
    # Both spreads are known to about 10%, so even a half is far beyond chance.
    if small.sd < large.sd * expected / slack:
        raise Mistake(
            f"Its error is {small.sd:.2g} at n = {small.n} and {large.sd:.2g} "
            f"at n = {large.n}, but should fall about {expected:.0f}-fold. "
            "The number of points must follow the argument n."
        )


def _require_little_noise(runs: Runs) -> None:
    """Require a spread not far above that of the problem's method."""
    factor = runs.sd / runs.expected_sd
    with hint_on_failure(
        f"{runs} its standard deviation is {factor:.2g} times "
        f"that of {runs.case.method}, although its mean is about right. A "
        "noisier method than the problem's does not pass."
    ):
        assert_sd(runs.estimates, at_most=NOISE_ALLOWED * runs.expected_sd)


def _require_right_stderr(runs: Runs) -> None:
    """Require standard errors that match the spread of the estimates."""
    if np.any(runs.stderrs < 0):
        raise Mistake(f"{runs} it returned a negative standard error.")
    claimed = math.sqrt(np.mean(runs.stderrs**2))
    factor = claimed / runs.sd if runs.sd else math.inf
    with hint_on_failure(
        f"{runs} the estimate is right but its standard error is not. It "
        f"claims {claimed:.2g}, while the standard deviation of repeated "
        f"estimates is {runs.sd:.2g}. That is {_in_words(factor)}."
    ):
        assert_sd(
            runs.estimates,
            at_least=claimed / STDERR_SLACK,
            at_most=claimed * STDERR_SLACK,
        )


def _in_words(factor: float) -> str:
    """Put a ratio in words, such as "about 3 times too large"."""
    if factor <= 0:
        return "the wrong sign" if factor else "nothing at all"
    if 2 / 3 < factor < 3 / 2:
        amount = f"{abs(factor - 1):.1%}"
    else:
        amount = f"{float(f'{max(factor, 1 / factor):.2g}'):g} times"
    return f"about {amount} too {'large' if factor > 1 else 'small'}"
