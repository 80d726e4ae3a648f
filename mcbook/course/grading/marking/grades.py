"""One student's total, and what keeps it from being final."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mcbook.course.grading.marking.columns import (
    ADDED,
    COMMENT,
    MANUAL,
    STUDENT,
    TOTAL,
    kind_of,
    part_of,
    section_of,
)
from mcbook.course.grading.marking.history import Mark
from mcbook.course.grading.records import Item, MarkScheme, Record
from mcbook.course.grading.sheets import csv_bytes, format_number

CHANGED = "changed since you marked it"


@dataclass(frozen=True)
class Grade:
    """One student's outcome from the checks, with the instructor's marks."""

    scheme: MarkScheme
    record: Record
    marks: Mapping[str, Mark] = field(default_factory=dict)  # by column
    doubts: Mapping[str, str] = field(default_factory=dict)  # on those marks
    required: Sequence[str] = ()  # the columns that everyone needs

    @property
    def student(self) -> str:
        return self.record.person.student

    @cached_property
    def numbers(self) -> dict[str, float]:
        return {
            column: mark.value
            for column, mark in self.marks.items()
            if isinstance(mark.value, float)
        }

    @cached_property
    def points(self) -> dict[str, float]:
        """The points of each function that a check or a person has judged."""
        worth = self.scheme.worth
        passed = {v.problem: v.passed for v in self.record.outcome.verdicts}
        checked = {p: worth[p] * passed[p] for p in worth if p in passed}
        judged = checked | self.numbers
        return {name: judged[name] for name in worth if name in judged}

    @cached_property
    def added(self) -> dict[str, float]:
        """The marks that add to the total, by column."""
        return {c: n for c, n in self.numbers.items() if kind_of(c) in ADDED}

    @property
    def manual(self) -> float | None:
        return sum(self.added.values()) if self.added else None

    @cached_property
    def total(self) -> float | None:
        """The total, or None if there is no grade, which is not a zero."""
        if TOTAL in self.numbers:
            return self.numbers[TOTAL]
        if len(self.points) < len(self.scheme.worth):
            return None
        return sum(self.points.values()) + (self.manual or 0)

    @property
    def is_marked_as_a_whole(self) -> bool:
        return TOTAL in self.numbers or MANUAL in self.numbers

    @property
    def unfinished(self) -> str:
        """Why the total is not final yet, if it is not."""
        reasons = list(dict.fromkeys(self.doubts.values()))
        done = sum(column in self.marks for column in self.required)
        if done < len(self.required) and not self.is_marked_as_a_whole:
            reasons.insert(0, f"{done} of {len(self.required)} marked")
        return "; ".join(reasons) if self.total is not None else ""

    @property
    def is_final(self) -> bool:
        return self.total is not None and not self.unfinished

    @property
    def status(self) -> str:
        obstacle = self.record.outcome.obstacle
        if self.total is None:
            return f"could not grade: {obstacle or 'the lab has changed since'}"
        if self.unfinished:
            return f"unfinished: {self.unfinished}"
        return "marked by hand" if obstacle else "graded"

    @property
    def notes(self) -> list[str]:
        has_changed = CHANGED in self.doubts.values()
        return [*self.record.notes, *[CHANGED] * has_changed]

    @property
    def comment(self) -> str:
        """All the comments, each after the name of its part."""
        lines = [
            f"{part_of(column)}: {mark.value}".removeprefix(": ")
            for column, mark in sorted(self.marks.items())
            if kind_of(column) == COMMENT
        ]
        return "\n".join(lines)

    def items_given(self, column: str) -> list[Item] | None:
        """Return the rubric's items behind a mark, or None if not known."""
        section = section_of(self.scheme, column)
        if not section or not (mark := self.marks.get(column)):
            return None
        if (given := mark.items_in(section)) is not None:
            return given
        if mark.value == section.points:
            return [item for item in section.items if item.points > 0]
        return [] if mark.value == 0 else None

    def items_missed(self, column: str) -> Iterator[Item]:
        """Yield the items that were not earned, and the deductions made."""
        section = section_of(self.scheme, column)
        if section and (given := self.items_given(column)) is not None:
            for item in section.items:
                if (item in given) == (item.points < 0):
                    yield item

    def __str__(self) -> str:
        result = self.status
        if self.total is not None:
            result = f"{format_number(self.total)} points"
        notes = f" ({'; '.join(self.notes)})" if self.notes else ""
        return f"{self.student}: {result}{notes}"


def grade_sheet(scheme: MarkScheme, grades: Sequence[Grade]) -> bytes:
    """Return grades.csv."""
    problems = list(scheme.worth)
    rows: list[list[Any]] = [[STUDENT, "status", *problems, MANUAL, TOTAL]]
    for g in grades:
        points = map(g.points.get, problems)
        rows.append([g.student, g.status, *points, g.manual, g.total])
    if not any(grade.added for grade in grades):
        rows = [[*others, total] for *others, _, total in rows]
    return csv_bytes(rows)


def submission_sheet(grades: Sequence[Grade]) -> bytes:
    """Return submissions.csv."""
    rows = [[STUDENT, "name", "id", "file", "late", "notes"]]
    for grade in grades:
        record = grade.record
        who = [grade.student, record.person.name, record.person.id]
        late = "yes" if record.late else ""
        rows.append([*who, record.file, late, "; ".join(grade.notes)])
    return csv_bytes(rows)
