"""A class with its marks: which of them count, and which are in doubt."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from mcbook.course.grading.gradebook.totals import LabTotals, Total
from mcbook.course.grading.marking.columns import (
    MANUAL,
    kind_of,
    maximum_of,
    part_columns,
    part_of,
    range_fault,
    section_of,
)
from mcbook.course.grading.marking.grades import CHANGED, Grade
from mcbook.course.grading.marking.history import (
    History,
    Mark,
    Value,
    in_conflict,
    in_words,
)
from mcbook.course.grading.records import MarkScheme, Record
from mcbook.course.grading.results import GradedClass, ResultsFolder
from mcbook.course.grading.sheets import DECIMALS, format_number


class Markbook:
    """Adds up the marks of a class. Unless `saves`, nothing is written."""

    def __init__(
        self, folder: ResultsFolder, graded: GradedClass, saves: bool = True
    ) -> None:
        self.folder = folder
        self.graded = graded  # replaced after each run of the checks
        self.saves = saves
        self.history = History(folder, saves)
        # `synchronisation` reads these three from marks.csv.
        self.left_out: Sequence[str] = ()  # columns of the rubric's parts
        self.own_columns: Sequence[str] = ()  # manual, but not the rubric's
        self.absent: Sequence[Record] = ()  # with a total, but no submission

    @property
    def scheme(self) -> MarkScheme:
        return self.graded.scheme

    @property
    def records(self) -> list[Record]:
        everyone = [*self.graded.records, *self.absent]
        return sorted(everyone, key=_alphabetical)

    @property
    def parts(self) -> list[str]:
        """The columns of the parts of the rubric that are to be marked."""
        return [c for c in part_columns(self.scheme) if c not in self.left_out]

    def grades(self) -> list[Grade]:
        grades = [self.grade(record) for record in self.records]
        # Until a first mark is given, the checks alone are the grade.
        used = dict.fromkeys(
            c for g in grades for c in g.marks if kind_of(c) == MANUAL
        )
        named = dict.fromkeys(filter(part_of, [*self.parts, *used]))
        required = (list(named) or [MANUAL]) if used else []
        return [replace(grade, required=required) for grade in grades]

    def out_of(self, grades: Sequence[Grade]) -> float:
        """Return the maximum of some `grades`."""
        columns = [*self.scheme.worth, *(grades[0].required if grades else ())]
        return sum(maximum_of(self.scheme, column) for column in columns)

    def totals(self, grades: Sequence[Grade]) -> LabTotals:
        """Return some `grades` as a gradebook takes them."""
        totals = list(map(_total, grades))
        due = _parse_time(self.folder.due)
        return LabTotals(self.scheme.lab, self.out_of(grades), totals, due)

    def grade(self, record: Record) -> Grade:
        """Return a student's grade, without what the class `required`."""
        marks = {}
        doubts = {}
        for column in self.history.columns(record.key):
            if column in self.left_out:
                continue
            standing = self.history.standing(record.key, column)
            if standing[-1].value is not None:
                marks[column] = standing[-1]
            if doubt := self._doubt(record, standing):
                doubts[column] = doubt
        grade = Grade(self.scheme, record, marks, doubts)
        if MANUAL in marks and (doubt := self._doubt_on_lump_sum(grade)):
            doubts.setdefault(MANUAL, doubt)
        return grade

    def new_mark(self, record: Record, column: str, value: Value) -> Mark:
        """Return a mark for today's work and rubric, in place of any other."""
        section = section_of(self.scheme, column)
        standing = self.history.standing(record.key, column)
        has_rubric = section and kind_of(column) == MANUAL
        return Mark(
            record.key,
            column,
            value,
            version=record.version.digests(section.title if section else None),
            replaces=[mark.id for mark in standing],
            rubric=section.items if section and has_rubric else (),
        )

    def range_fault(self, column: str, value: Value) -> str:
        if not isinstance(value, float):
            return ""
        extra = sum(maximum_of(self.scheme, c) for c in self.own_columns)
        return range_fault(self.scheme, column, value, extra)

    def _doubt(self, record: Record, standing: Sequence[Mark]) -> str:
        mark = standing[-1]
        column = mark.column
        if in_conflict(standing):
            values = " and ".join(sorted({in_words(m.value) for m in standing}))
            return f"{column} was set in two places, to {values}"
        if mark.value is None:
            return ""
        section = section_of(self.scheme, column)
        title = section.title if section else None
        if not any(record.version.matches(title, m.version) for m in standing):
            return CHANGED
        if section and not mark.fits(section):
            return f"the rubric of {part_of(column)} has changed"
        fault = self.range_fault(column, mark.value)
        return fault and f"{column} {fault.partition('. ')[0].rstrip('.')}"

    def _doubt_on_lump_sum(self, grade: Grade) -> str:
        """One mark for all the written work may overlap those for its parts."""
        parts = [c for c in self.parts if c in grade.marks]
        if any(grade.marks[c].time > grade.marks[MANUAL].time for c in parts):
            return f"parts were marked after {MANUAL}, which is added to them"
        given = round(sum(grade.numbers[c] for c in [*parts, MANUAL]), DECIMALS)
        most = sum(maximum_of(self.scheme, column) for column in self.parts)
        if most and given > round(most, DECIMALS):
            numbers = f"{format_number(given)} of {format_number(most)}"
            return f"{MANUAL} and the parts add up to {numbers}"
        return ""


def _total(grade: Grade) -> Total:
    record = grade.record
    seconds = record.seconds_late
    return Total(
        record.person,
        grade.total,
        grade.unfinished,
        grade.comment,
        record.late,
        _parse_time(record.time),
        timedelta(seconds=seconds) if seconds else None,
        record.members,
    )


def _alphabetical(record: Record) -> tuple[str, str]:
    return record.person.student.lower(), record.person.student


def _parse_time(text: str) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
