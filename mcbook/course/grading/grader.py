"""Judge one notebook's answers.

The checks run here, and call the student's functions in a child process (see
`sandbox`). Each problem gets a fresh process and its own random stream, which
depends only on the seed and the problem's name.

An answer is first looked for by following names, which is quick. If it fails,
and the notebook is not plain enough for that to be final, the whole notebook is
run to each of the answer's checks. So a check that passes after "Restart and
Run All" always earns its points.
"""

import hashlib
import re
import secrets
import threading
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from mcbook.course.checks.answers import TOO_SLOW, TimeLimits
from mcbook.course.checks.lab import Problem, Verdict
from mcbook.course.errors import CourseError, Mistake
from mcbook.course.files import fingerprint
from mcbook.course.grading.sandbox.child import MAX_MEMORY
from mcbook.course.grading.sandbox.isolation import Isolation, best_isolation
from mcbook.course.grading.sandbox.parent import (
    CRASHED,
    ChildProcess,
    RemoteAnswer,
)
from mcbook.course.notebooks.assignment import Assignment
from mcbook.course.notebooks.cells import Cell, code_of, read_cells
from mcbook.course.notebooks.markers import CODE_GAP

LARGEST_CODE = 2 * 2**20
LONGEST_HINT = 2000
MAX_VERSIONS = 20  # of one answer, that each way of finding it may try


@dataclass(frozen=True)
class Outcome:
    """One notebook's verdicts, or the `obstacle` to reaching any."""

    verdicts: Sequence[Verdict] = ()
    remarks: Sequence[str] = ()
    obstacle: str | None = None

    def mentions(self, words: str) -> bool:
        """Say whether any hint has these words."""
        return any(words in verdict.hint for verdict in self.verdicts)


class _Attempt(NamedTuple):
    """The verdict on one reading, and where its function came from."""

    verdict: Verdict
    is_found: bool
    is_checked: bool


@dataclass(frozen=True)
class Grader:
    """Grades notebooks, with the same random questions under the same seed."""

    assignment: Assignment
    seed: int = field(default_factory=lambda: secrets.randbits(128))
    limits: TimeLimits = field(default_factory=TimeLimits)
    isolation: Isolation = field(default_factory=best_isolation)
    every_problem: bool = False  # even those that carry no points
    memory: int = MAX_MEMORY  # the bytes that the student's code may use
    stop: threading.Event = field(default_factory=threading.Event, init=False)

    @property
    def problems(self) -> Sequence[Problem]:
        lab = self.assignment.lab
        return lab.problems if self.every_problem else lab.graded

    def key(self, cells: Sequence[Cell]) -> str:
        """Return a digest of everything that decides these cells' outcome."""
        return digest([self._settings, self._child_input(cells)])

    def grade(self, cells: Sequence[Cell]) -> Outcome:
        """Judge each problem. An exception is never the student's fault."""
        child_input = self._child_input(cells)
        if sum(map(len, child_input[0])) > LARGEST_CODE:
            reason = f"it has over {LARGEST_CODE >> 20} MiB of code"
            return Outcome(obstacle=reason)
        try:
            child, summary = self._start(child_input)
        except Mistake as mistake:
            if str(mistake) == CRASHED:  # before any of the student's code ran
                raise OSError("the process for answers was killed") from None
            return Outcome(obstacle="its code is too large or tangled to read")
        try:
            readings, faults = summary["readings"], summary["faults"]
            reruns, remarks = summary["reruns"], summary["remarks"]
            if not (readings or reruns or any(faults.values())):
                names = ", ".join(problem.name for problem in self.problems)
                reason = f"it defines none of {names}; is it another lab?"
                return Outcome(obstacle=reason)

            def attempt(problem: Problem, reading: int) -> _Attempt:
                nonlocal child
                if not child.is_open:
                    child, _ = self._start(child_input)
                is_rerun = reading >= readings.get(problem.name, 0)
                return self._judge(problem, child, reading, is_rerun)

            verdicts = []
            for problem in self.problems:
                name = problem.name
                verdict, is_complete = _best_verdict(
                    partial(attempt, problem),
                    readings.get(name, 0),
                    name in reruns,
                )
                verdicts.append(_with_fault(name, verdict, faults[name]))
                if not is_complete:
                    remarks.append(
                        f"Only {MAX_VERSIONS} versions of {name} were tried. "
                        "Delete the others."
                    )
            return Outcome(verdicts, remarks)
        finally:
            child.close()

    def control(self) -> None:
        """Raise `CourseError` unless the reference solution passes."""
        solution = self.assignment.solution
        assert solution
        outcome = self.grade(read_cells(solution))
        faults = [repr(verdict) for verdict in outcome.verdicts if not verdict]
        if outcome.obstacle or faults:
            raise CourseError(
                f"The reference solution {solution} fails, so the checks "
                "cannot be trusted here.\n"
                + (outcome.obstacle or "\n".join(faults))
            )

    def _child_input(self, cells: Sequence[Cell]) -> list[list[str]]:
        """Return all that the child is told: code, spare cells and names."""
        text_with_code = [
            cell.source
            for cell in cells
            if cell.kind != "code"
            and len(cell.source) < LARGEST_CODE
            and re.search(r"^(def|import|from) ", cell.source, re.MULTILINE)
        ]
        # Later cells first, since the first spare definition is the one taken.
        spare = text_with_code[::-1] + self.assignment.given_code
        # A blank cell that was left beside its copy is no later definition.
        blanks = {c for c in self.assignment.handed_out_code if CODE_GAP in c}
        code = sorted(code_of(cells), key=lambda source: source not in blanks)
        return [code, spare, [p.name for p in self.problems]]

    def _start(self, child_input: Any) -> tuple[ChildProcess, dict[str, Any]]:
        child = ChildProcess(
            self.isolation, self.limits, self.stop, self.memory
        )
        seconds = max(self.limits.call, TimeLimits().call)
        return child, child.ask(child_input, seconds)

    def _judge(
        self,
        problem: Problem,
        child: ChildProcess,
        reading: int,
        is_rerun: bool,
    ) -> _Attempt:
        name = problem.name
        fault = ""
        rng = np.random.default_rng([self.seed, zlib.crc32(name.encode())])
        answer = RemoteAnswer(child, self.limits)
        try:
            fault = answer.load(name, reading, is_rerun)
            verdict = problem.judge(answer, rng)
        except Mistake as mistake:
            verdict = Verdict(name, False, str(mistake).strip())
        answer.finish()
        if fault and not verdict:
            hint = f"{verdict.hint} Code that it relies on failed. {fault}"
            verdict = Verdict(name, False, hint)
        return _Attempt(verdict, answer.is_found, answer.is_checked)

    @cached_property
    def _settings(self) -> list[Any]:
        return [
            self.seed,
            self.limits,
            self.memory,
            bool(self.isolation.wrapper),
            self.assignment.lab.name,
            self.assignment.own_code,
            fingerprint(
                ("numpy", "scipy"),
                lambda name: name.endswith((".py", "slips.json")),
            ),
        ]


def _best_verdict(
    attempt: Callable[[int], _Attempt], readings: int, needs_rerun: bool
) -> tuple[Verdict | None, bool]:
    """Return a pass or the most telling failure, and whether all were tried."""
    shown = None
    for reading in range(min(readings, MAX_VERSIONS)):
        verdict, is_found, _ = attempt(reading)
        if verdict:
            return verdict, True
        # If the code that it needs does not finish, nor will the notebook.
        if not (reading or is_found) and TOO_SLOW in verdict.hint:
            needs_rerun = False
        shown = verdict if shown is None else shown
    for skipped in range(MAX_VERSIONS if needs_rerun else 0):
        verdict, is_found, is_checked = attempt(readings + skipped)
        # What the student's own check saw is the failure that they know.
        if verdict or is_checked or (is_found and not skipped):
            shown = verdict
        if verdict or not is_checked:
            return shown, bool(verdict) or readings <= MAX_VERSIONS
    return shown, readings <= MAX_VERSIONS and not needs_rerun


def _with_fault(
    name: str, verdict: Verdict | None, fault: str | None
) -> Verdict:
    """Add to a failure's hint that its cell is not valid Python."""
    if verdict:
        return verdict
    hints = [] if verdict is None else [verdict.hint[:LONGEST_HINT]]
    if fault:
        hints.append(f"Code in its cell is not valid Python: {fault}.")
    return Verdict(name, False, " ".join(hints) or "No function has that name.")


def digest(value: object) -> str:
    """Return a short hash of some bytes, or of any other value's repr.

    Results folders store these, so the formula must not change.
    """
    data = value if isinstance(value, bytes) else ascii(value).encode()
    return hashlib.sha256(data).hexdigest()[:32]
