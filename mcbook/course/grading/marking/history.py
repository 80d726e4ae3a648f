"""Every mark that was ever given, and which of them stand.

A mark names the marks that it replaces, and one that nothing replaces stands.
So no clock decides, and two marks that were given unaware of each other both
stand, as a conflict for a person to settle. (This is known as a multi-value
register.) Each process appends to a file of its own, so the marks
in two copies of a folder are merged by copying those files.
"""

import math
import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from difflib import SequenceMatcher
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.records import Item, Section
from mcbook.course.grading.results import Log, ResultsFolder
from mcbook.course.grading.sheets import format_number

LEAST_LIKENESS = 0.8  # of an item's words, before and after a correction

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
    rubric: Sequence[tuple[str, float]] = ()  # all its items, as they were then
    # The letter keeps a spreadsheet from taking it for a number.
    id: str = field(default_factory=lambda: f"m{secrets.token_hex(6)}")
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat())

    def items_in(self, section: Section) -> list[Item] | None:
        """Return the chosen items in today's rubric, if it is much the same."""
        then, now = [Item(*item) for item in self.rubric], section.items
        if self.items is None or len(then) != len(now):
            return None
        if sorted(then) == sorted(now):
            return [item for item in now if item.text in self.items]
        pairs = list(zip(then, now, strict=True))
        if all(_is_reworded(old, new) for old, new in pairs):
            return [new for old, new in pairs if old.text in self.items]
        return None

    def fits(self, section: Section) -> bool:
        """Say whether the mark means the same under today's rubric."""
        if self.items is not None:
            return self.items_in(section) is not None
        most = sum(points for _, points in self.rubric if points > 0)
        return not self.rubric or math.isclose(most, section.points)


class History:
    """The marks in a folder. Unless `saves`, new ones stay in memory."""

    def __init__(self, folder: ResultsFolder, saves: bool = True) -> None:
        self._folder = folder.path / "marks"
        self._saves = saves
        name = f"{datetime.now():%Y-%m-%d}-{secrets.token_hex(4)}.jsonl"
        self._own = Log(self._folder / name)
        # In case a merge puts an earlier copy of that file over it.
        self._spare = folder.data / "marks.log"
        self._logs: dict[Path, Log] = {}
        self._by_id: dict[str, Mark] = {}
        self._replaced: set[str] = set()
        self._cells: dict[str, dict[str, list[Mark]]] = defaultdict(dict)

    def read_new(self) -> set[str]:
        """Take in what others have added, and return whose marks changed."""
        changed = set()
        for path in [self._spare, *self._folder.glob("[!.]*.jsonl")]:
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
            for log in (Log(self._spare), self._own):
                log.append(map(asdict, marks))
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


def in_words(value: Value) -> str:
    if isinstance(value, str):
        return repr(value)
    return format_number(value) or "nothing"


def _is_reworded(old: Item, new: Item) -> bool:
    likeness = SequenceMatcher(None, old.text, new.text).ratio
    is_alike = old.text == new.text or likeness() >= LEAST_LIKENESS
    return old.points == new.points and is_alike
