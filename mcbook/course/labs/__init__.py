"""The checks of every lab in the book, with one file for each lab.

``earlier_cells.json`` holds the cells of released handouts that have since been
edited, so that the grader can tell them from a student's own work.
``slips.json`` holds each problem's `SlipTable`.
"""

import copy
import json
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from mcbook.course.checks import stand_ins
from mcbook.course.checks.answers import Answer
from mcbook.course.checks.lab import Lab, Problem
from mcbook.course.checks.slips import SlipTable
from mcbook.course.errors import CourseError, Explained, Halted, Mistake

SLIPS = Path(__file__).with_name("slips.json")
# In the order of the book. The file of each name holds that lab's PROBLEMS.
NAMES = [
    "integration",
    "traffic",
    "generators",
    "inversion",
    "rejection",
    "swindles",
    "importance",
    "qmc",
    "mcmc",
]


@dataclass(frozen=True)
class BookProblem(Problem):
    """A problem with known slips, which may build on `earlier` ones."""

    earlier: tuple[str, ...] = ()

    def _run_check(self, answer: Answer, rng: np.random.Generator) -> str:
        same_questions = copy.deepcopy(rng)
        try:
            return super()._run_check(answer, rng)
        except Halted:
            raise
        except Mistake as mistake:
            if note := self._retry(answer, same_questions):
                return note
            if isinstance(mistake, Explained):
                raise
            table = SlipTable(**_tables()[self.name])
            hint = f"{mistake} {table.hint(answer, rng)}"
            raise Mistake(hint.strip()) from None

    def _retry(self, answer: Answer, rng: np.random.Generator) -> str:
        """Return a note if the fault lies wholly in an earlier problem."""
        replaceable = answer.called.intersection(stand_ins.__all__)
        if not (used := [n for n in self.earlier if n in replaceable]):
            return ""
        answer.stand_ins = used
        try:
            super()._run_check(answer, rng)
        except Mistake:
            return ""
        finally:
            answer.stand_ins = ()
        return (
            "It gets its points, because the fault is in an earlier function "
            f"that it calls ({' or '.join(used)}). Correct that before you "
            "run the experiments."
        )


@cache
def _tables() -> dict[str, Any]:
    return json.loads(SLIPS.read_bytes())


def _book_lab(name: str) -> Lab:
    problems: list[Problem] = []
    for p in import_module(f"{__name__}.{name}").PROBLEMS:
        earlier = tuple(problem.name for problem in problems)
        problems.append(BookProblem(p.name, p.check, p.points, earlier=earlier))
    return Lab(name, problems)


LABS = {name: _book_lab(name) for name in NAMES}


def get_lab(name: str) -> Lab:
    """Return the checks of one of the book's labs.

    Parameters
    ----------
    name : str
        The name of the lab's notebook, such as "integration".

    Returns
    -------
    Lab
        Its problems. `Lab.check` judges an answer to one of them.

    Examples
    --------
    >>> from mcbook.course import get_lab
    >>> [problem.name for problem in get_lab("integration").graded]
    ['ball_volume', 'integrate_1d', 'mc_integrate']
    """
    if name not in LABS:
        raise CourseError(
            f"There is no lab called {name!r}. The labs are: {', '.join(LABS)}."
        )
    return LABS[name]
