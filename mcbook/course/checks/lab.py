"""A lab is a list of problems, each with the check that judges it."""

import html
import json
import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from mcbook._core.arguments import Seed, as_generator
from mcbook._core.callbacks import as_function
from mcbook.course.checks.answers import Answer, LocalAnswer
from mcbook.course.checks.comparisons import Comparison
from mcbook.course.checks.slips import LIKELY_CAUSE
from mcbook.course.errors import CourseError, Mistake, NoReference

# A problem has a column in the sheets of grades, beside these.
RESERVED = ("student", "status", "manual", "adjustment", "total", "comment")
UNUSABLE = "The check could not work with it"


@dataclass(frozen=True, repr=False)
class Verdict:
    """How one answer did. It is true if the answer passed.

    Attributes
    ----------
    problem : str
        The name of the problem.
    passed : bool
        Whether the answer passed.
    hint : str
        What is wrong with it if it did not, or else any note on it.
    judged : bool
        False if the check could not be made, for lack of a reference solution.

    Examples
    --------
    >>> from mcbook.course import get_lab
    >>> verdict = get_lab("traffic").check("gaps", lambda position, cells: None)
    >>> bool(verdict), verdict.hint
    (False, 'It returned None: is a return statement missing?')
    """

    # A folder of results stores these fields by name.
    problem: str
    passed: bool
    hint: str = ""
    judged: bool = True

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"{self._headline()} {self.hint}".strip()

    def __str__(self) -> str:
        # Printed to a file on Windows, a sign that cp1252 lacks would raise.
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        return repr(self).encode(encoding, "ignore").decode(encoding).strip()

    def _repr_html_(self) -> str:
        colour = "#009E73" if self.passed else "#D55E00"
        hint = re.sub("`(.+?)`", r"<code>\1</code>", html.escape(self.hint))
        hint = hint.replace(LIKELY_CAUSE, f"<br><em>{LIKELY_CAUSE}</em>")
        return (
            f'<p style="border-left: 4px solid {colour}; padding: 0.4em 0.8em"'
            f' class="tex2jax_ignore"><strong>{html.escape(self._headline())}'
            f"</strong> {hint}</p>"
        )

    def _headline(self) -> str:
        if not self.judged:
            return f"{self.problem} was not checked."
        if self.passed:
            return f"✓ {self.problem} passes."
        return f"✗ {self.problem} does not pass."


@dataclass(frozen=True)
class Problem:
    """A function for students to write, and the check that judges it.

    Parameters
    ----------
    name : str
        The name of the function.
    check : callable
        A `ValueCheck`, `EstimatorCheck` or `SamplerCheck`, or any function of
        ``(answer, rng)`` that meets a wrong answer by raising `Mistake`,
        failing an assertion or returning false. ``answer.number(*arguments)``
        gives one number, ``answer(*arguments).value`` an array, and
        ``answer.repeat(arguments, seeds)`` a result for each seed, with a
        generator as the last argument.
    points : float
        The points for passing. With 0, the check is for practice only.
    from_scratch : bool, optional
        Whether it is a mistake for the answer to call mcbook.

    Examples
    --------
    >>> from mcbook.course import Lab, Mistake, Problem
    >>> def check(answer, rng):
    ...     if answer.number(x := rng.uniform(1, 2)) != 2 * x:
    ...         raise Mistake("Multiply by 2.")
    >>> Lab("sums", [Problem("double", check, points=1)]).check("double", abs)
    ✗ double does not pass. Multiply by 2.
    """

    name: str
    check: Callable[[Answer, np.random.Generator], object]
    points: float
    from_scratch: bool = True

    def __post_init__(self) -> None:
        name = self.name
        if not isinstance(name, str) or not name.isidentifier():
            raise TypeError(
                f"name must be a function's name, in quotes, not {name!r}"
            )
        if name.lower() in RESERVED:
            raise ValueError(f"name must be none of {RESERVED}, not {name!r}")
        if not callable(self.check) or isinstance(self.check, type):
            raise TypeError(
                "check must be a function, or one such as ValueCheck([1, 2]) "
                f"with its arguments, not {self.check!r}"
            )
        if not (isinstance(self.points, Real) and 0 <= self.points < math.inf):
            raise ValueError(f"points must be 0 or more, not {self.points!r}")

    def judge(self, answer: Answer, rng: np.random.Generator) -> Verdict:
        """Run the check on an answer, and turn its outcome into a verdict."""
        answer.from_scratch = self.from_scratch
        try:
            note = self._run_check(answer, rng)
        except (Mistake, AssertionError) as mistake:
            return Verdict(self.name, False, str(mistake))
        except NoReference as missing:
            return Verdict(self.name, False, str(missing), judged=False)
        except CourseError:
            raise
        except Exception as error:  # as when a result has the wrong shape
            fault = f"{type(error).__name__}: {error}"
            return Verdict(self.name, False, f"{UNUSABLE} ({fault}).")
        return Verdict(self.name, True, note)

    def _run_check(self, answer: Answer, rng: np.random.Generator) -> str:
        """Raise `Mistake` for a wrong answer, or return any note on it."""
        result = self.check(answer, rng)
        if result is not None and not result:
            raise Mistake("Its result is not right.")
        return ""


@dataclass(frozen=True)
class Lab:
    """The problems of one lab notebook.

    Parameters
    ----------
    name : str
        The name of the lab, which a folder of its results records.
    problems : sequence of Problem
        The problems, whose names must differ.

    Examples
    --------
    >>> from mcbook.course import Lab, Problem, ValueCheck
    >>> lab = Lab("sums", [Problem("double", ValueCheck([1, 5]), points=2)])
    >>> lab.check("double", lambda x: x + x, like=lambda x: 2 * x)
    ✓ double passes.
    """

    name: str
    problems: Sequence[Problem]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise TypeError(f"name must be some text, not {self.name!r}")
        problems = self.problems
        if not isinstance(problems, Sequence) or not all(
            isinstance(problem, Problem) for problem in problems
        ):
            raise TypeError(
                f"problems must be a list of Problem, not {problems!r}"
            )
        names = [problem.name.lower() for problem in problems]
        if len(set(names)) < len(names):
            raise ValueError(f"problems must differ in name, but are {names}")
        object.__setattr__(self, "problems", tuple(problems))

    @property
    def graded(self) -> list[Problem]:
        """The problems that carry points."""
        return [problem for problem in self.problems if problem.points]

    @property
    def worth(self) -> dict[str, float]:
        """The points of each graded problem, by name."""
        return {problem.name: problem.points for problem in self.graded}

    @property
    def points(self) -> float:
        """The points of all the problems together."""
        return sum(problem.points for problem in self.problems)

    @property
    def comparisons(self) -> dict[str, Comparison]:
        """The checks that need the reference solution, by problem."""
        return {
            p.name: p.check
            for p in self.problems
            if isinstance(p.check, Comparison) and p.check.needs_reference
        }

    def check(
        self,
        name: str,
        function: Callable[..., Any],
        *,
        like: Callable[..., Any] | None = None,
        rng: Seed = None,
    ) -> Verdict:
        """Judge a function as the answer to a problem, as the grader would.

        Parameters
        ----------
        name : str
            The name of the problem.
        function : callable
            The answer.
        like : callable, optional
            The reference solution, for a check that needs one.
        rng : int or numpy.random.Generator, optional
            The source of the check's questions. By default they are new.

        Returns
        -------
        Verdict
            Whether the answer passed, and a hint if it did not.
        """
        names = [problem.name for problem in self.problems]
        if not isinstance(name, str) or name not in names:
            raise CourseError(f"name must be one of {names}, not {name!r}")
        if not callable(function):
            raise TypeError(
                f"function must be the function itself, not {function!r}: "
                f'write lab.check("{name}", {name})'
            )
        if like is not None and as_function(like, "like") is function:
            # In a student's copy, that would compare their work with itself.
            raise CourseError(
                "like must be a separate function, under another name."
            )
        lab = self.with_references({name: like}) if like else self
        problem = lab.problems[names.index(name)]
        answer = LocalAnswer(function)
        try:
            return problem.judge(answer, as_generator(rng))
        finally:
            answer.finish()

    def require(
        self, name: str, function: Callable[..., Any], **options: Any
    ) -> None:
        """Run `check`, and raise on a failure, as nbgrader's tests must."""
        if not (verdict := self.check(name, function, **options)):
            raise AssertionError(verdict)

    def with_references(self, functions: Mapping[str, Any]) -> Self:
        """Return the lab with these reference solutions, by problem."""
        return self._with_field("reference", functions)

    def with_practice(self, facts: str) -> Self:
        """Return the lab with the facts that `mcbook release` wrote for it."""
        return self._with_field("practice", json.loads(facts))

    def _with_field(self, field: str, values: Mapping[str, Any]) -> Self:
        checks = {
            name: replace(check, **{field: values[name]})
            for name, check in self.comparisons.items()
            if name in values
        }
        problems = [
            replace(p, check=checks.get(p.name, p.check)) for p in self.problems
        ]
        return replace(self, problems=problems)
