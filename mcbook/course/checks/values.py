"""Judge a function that has no randomness, by comparing its numbers."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer
from mcbook.course.checks.comparisons import Arguments, Comparison
from mcbook.course.errors import Mistake, capitalized

DEFAULT_ATOL = 1e-12  # as a share of the largest number that is expected


@dataclass(frozen=True, eq=False, kw_only=True)
class ValueCheck(Comparison):
    """Check ``answer(*arguments)``, a function that has no randomness.

    It passes if its numbers are the reference solution's.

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
    rtol : float, optional
        The relative tolerance.
    atol : float, optional
        The absolute tolerance. The default is 1e-12 of the largest number that
        the reference gives, so that units do not matter.

    Examples
    --------
    >>> import numpy as np
    >>> from mcbook.course import Lab, Problem, ValueCheck
    >>> check = ValueCheck([4, 9], advice="try np.sqrt.")
    >>> lab = Lab("roots", [Problem("root", check, points=1)])
    >>> lab.check("root", lambda x: x / 2, like=np.sqrt).hint
    'For the argument 9, it gave 4.5, not 3. Try np.sqrt.'
    """

    random_questions: ClassVar[int] = 10
    rtol: float = 1e-7
    atol: float | None = None

    def _facts(self, arguments: Arguments, rng: np.random.Generator) -> Any:
        return self._call_reference(arguments).tolist()

    def __call__(self, answer: Answer, rng: np.random.Generator) -> None:
        questions = self._questions(rng)
        atol = self.atol
        if atol is None:
            sizes = [np.max(np.abs(q.facts), initial=0) for q in questions]
            atol = DEFAULT_ATOL * (max(sizes) or 1)
        compare = partial(require_close, rtol=self.rtol, atol=atol, digits=9)
        for label, given, facts in questions:
            got, expected = answer(*given).value, np.array(facts)
            if got.squeeze().shape == expected.squeeze().shape:
                got = got.reshape(expected.shape)
            compare(label, got, expected, capitalized(self.advice))


def require_close(
    label: str,
    got: Array,
    expected: Array,
    advice: str = "",
    *,
    rtol: float = 1e-7,
    atol: float = 1e-9,
    digits: int = 6,
) -> None:
    """Require the expected shape and numbers, and name the first wrong one.

    `label` finishes the sentence "For ...". The hint ends with `advice`.
    """
    if got.shape != expected.shape:
        raise Mistake(
            f"For {label} it must give shape {expected.shape}, not {got.shape}."
        )
    wrong = ~np.isclose(got, expected, rtol, atol)
    if wrong.any():
        index = np.argwhere(wrong)[0].tolist()
        raise Mistake(
            f"For {label}, {f'item {index} is' if index else 'it gave'} "
            f"{got[wrong][0]:.{digits}g}, not {expected[wrong][0]:.{digits}g}. "
            f"{advice}".strip()
        )
