"""The ready-made check of a function that has no randomness."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mcbook.course.answers import Answer
from mcbook.course.comparisons.base import Arguments, Comparison, Question
from mcbook.course.errors import Mistake, sentence


@dataclass(frozen=True, eq=False, kw_only=True)
class ValueCheck(Comparison):
    """For ``answer(*arguments)``, which has no randomness.

    Its numbers must be the reference's, to within `rtol` and `atol`. The
    default `atol` is 1e-12 of the largest of them, so that units do not matter.

    Examples
    --------
    >>> from mcbook.course import Lab, Problem
    >>> lab = Lab("roots", [Problem("root", ValueCheck([4, 9]), points=1)])
    >>> lab.check("root", lambda x: x / 2, like=np.sqrt)  # doctest: +ELLIPSIS
    ✗ root does not pass. For the argument 9, it gave 4.5, not 3. ...
    """

    random_questions: ClassVar[int] = 10
    rtol: float = 1e-7
    atol: float | None = None

    def _facts(self, arguments: Arguments, rng: np.random.Generator) -> Any:
        return self._ask_reference(arguments).tolist()

    def _judge(
        self,
        answer: Answer,
        questions: list[Question],
        rng: np.random.Generator,
    ) -> None:
        atol = self.atol
        if atol is None:
            sizes = [np.max(np.abs(q.facts), initial=0) for q in questions]
            atol = 1e-12 * (max(sizes) or 1)
        for label, given, facts in questions:
            got, wanted = answer(*given).value, np.array(facts)
            if got.squeeze().shape != wanted.squeeze().shape:
                raise Mistake(
                    f"For {label} it must give shape {wanted.shape}, not "
                    f"{got.shape}."
                )
            got = got.reshape(wanted.shape)
            wrong = ~np.isclose(got, wanted, self.rtol, atol)
            if wrong.any():
                where = np.argwhere(wrong)[0].tolist()
                raise Mistake(
                    f"For {label}, {f'item {where} is' if where else 'it gave'}"
                    f" {got[wrong][0]:.9g}, not {wanted[wrong][0]:.9g}. "
                    + sentence(self.advice)
                )
