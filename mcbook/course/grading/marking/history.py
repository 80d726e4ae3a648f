"""Every mark that was ever given, and which of them stand.

A mark names the marks that it replaces, and one that nothing replaces stands.
So no clock decides, and two marks that were given unaware of each other both
stand, as a conflict for a person to settle. (This is the multi-value register
of Shapiro and others.) Each process appends to a file of its own, so the marks
in two copies of a folder are merged by copying those files.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.results import Log

Value = float | str | None  # points, a comment, or the removal of either


@dataclass(frozen=True)
class Mark:
    """One change to one cell of marks.csv. Its fields are stored by name."""

    student: str  # the key of a record
    column: str
    value: Value
    version: Sequence[str] = ()  # digests of the work that it was given to
    replaces: Sequence[str] = ()
    items: Sequence[str] | None = None  # of the rubric, if they were chosen
    rubric: Sequence[float] = ()  # the points that its items had then
    # The letter keeps a spreadsheet from taking it for a number.
    id: str = field(default_factory=lambda: f"m{secrets.token_hex(6)}")
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat())


class History:
    """The marks in a folder. Unless `saves`, new ones stay in memory."""

    def __init__(self, folder: Path, saves: bool = True) -> None:
        self._folder = folder
        self._saves = saves
        name = f"{datetime.now():%Y-%m-%d}-{secrets.token_hex(4)}.jsonl"
        self._own = Log(folder / name)
        self._logs: dict[Path, Log] = {}
        self._by_id: dict[str, Mark] = {}
        self._replaced: set[str] = set()
        self._cells: dict[str, dict[str, list[Mark]]] = defaultdict(dict)

    def read_new(self) -> set[str]:
        """Take in what others have added, and return whose marks changed."""
        changed = set()
        for path in self._folder.glob("[!.]*.jsonl"):
            for stored in self._logs.setdefault(path, Log(path)).read_new():
                try:
                    mark = Mark(**stored)
                except TypeError:
                    raise CourseError(
                        f"{path} is not a file of marks. Move it away."
                    ) from None
                if mark.id not in self._by_id:
                    self._take(mark)
                    changed.add(mark.student)
        return changed

    def add(self, marks: Sequence[Mark]) -> None:
        """Return only when the marks are on the disk."""
        if self._saves:
            self._own.append(map(asdict, marks))
        for mark in marks:
            self._take(mark)

    def find(self, ids: Iterable[str]) -> list[Mark]:
        return [self._by_id[id] for id in ids if id in self._by_id]

    def columns(self, student: str) -> list[str]:
        return list(self._cells[student])

    def every(self, student: str, column: str) -> list[Mark]:
        return self._cells[student].get(column, [])

    def standing(self, student: str, column: str) -> list[Mark]:
        """Return the marks that nothing replaces, with the one to show last."""
        marks = self.every(student, column)
        return sorted(
            (mark for mark in marks if mark.id not in self._replaced),
            key=lambda mark: (mark.items is not None, mark.time, mark.id),
        )

    def _take(self, mark: Mark) -> None:
        self._by_id[mark.id] = mark
        self._replaced.update(mark.replaces)
        self._cells[mark.student].setdefault(mark.column, []).append(mark)


def in_conflict(standing: Sequence[Mark]) -> bool:
    return len({mark.value for mark in standing}) > 1
