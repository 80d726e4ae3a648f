"""The marks of a class, kept in step with marks.csv.

The `History` decides what counts. `Markbook.synchronise` adds to it what has
been typed into the sheets, and then writes into marks.csv what came from the
marking page. A cell that was changed in both places is left as a conflict.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from mcbook.course.errors import CourseError, abbreviated_list
from mcbook.course.grading.gradebook.totals import LabTotals, Total
from mcbook.course.grading.grader import Outcome
from mcbook.course.grading.intake import Person
from mcbook.course.grading.marking.columns import (
    ADDED,
    LEFT_OUT,
    MANUAL,
    TOTAL,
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
)
from mcbook.course.grading.marking.sheet import Sheet
from mcbook.course.grading.records import Record, Version
from mcbook.course.grading.results import GradedClass, Log, ResultsFolder
from mcbook.course.grading.sheets import format_number

NO_SUBMISSION = "nothing was handed in"
MAX_NAMED = 10  # students in one message

Cells = Mapping[str, Value]  # of one row, by column


class Markbook:
    """A class with its marks. Unless `saves`, nothing is written."""

    def __init__(
        self, folder: ResultsFolder, graded: GradedClass, saves: bool = True
    ) -> None:
        self.folder = folder
        self.history = History(folder.path / "marks", saves)
        self.left_out: Sequence[str] = ()  # columns of the rubric's parts
        self._saves = saves
        self.own_columns: Sequence[str] = ()  # manual, but not the rubric's
        self._absent: Sequence[Record] = ()  # with a total, but no submission
        # Each row that grades.csv has had, and each mark read from marks.csv.
        self._rows_log = Log(folder.data / "grades.log")
        self._typed_log = Log(folder.data / "typed.log")
        self._earlier_rows: dict[str, list[Cells]] = {}
        self._typed: set[str] = set()
        self.use(graded)

    def use(self, graded: GradedClass) -> None:
        """Take the results of a later run of the checks."""
        self.graded = graded
        self.scheme = graded.scheme

    @property
    def records(self) -> list[Record]:
        everyone = [*self.graded.records, *self._absent]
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

    def totals(self, grades: Sequence[Grade]) -> LabTotals:
        """Return some `grades` as a gradebook takes them."""
        totals = [
            Total(
                grade.record.person,
                grade.total,
                grade.unfinished,
                grade.comment,
                grade.record.late,
                _parse_time(grade.record.time),
                timedelta(seconds=late)
                if (late := grade.record.seconds_late)
                else None,
                grade.record.members,
            )
            for grade in grades
        ]
        due = _parse_time(self.folder.due)
        return LabTotals(self.scheme.lab, self.out_of(grades), totals, due)

    def out_of(self, grades: Sequence[Grade]) -> float:
        """Return the maximum of some `grades`."""
        columns = [*self.scheme.worth, *(grades[0].required if grades else ())]
        return sum(maximum_of(self.scheme, column) for column in columns)

    def grade(self, record: Record) -> Grade:
        """Return a student's grade, without what the class `required`."""
        marks = {}
        doubts = {}
        for column in self.history.columns(record.key):
            standing = self.history.standing(record.key, column)
            if column in self.left_out:
                continue
            if standing[-1].value is not None:
                marks[column] = standing[-1]
            if doubt := self._doubt(record, standing):
                doubts[column] = doubt
        return Grade(self.scheme, record, marks, doubts)

    def digests(self, record: Record, column: str) -> list[str]:
        """Return what ties a mark in this column to the student's work."""
        section = section_of(self.scheme, column)
        return record.version.digests(section.title if section else None)

    def range_fault(self, column: str, value: Value) -> str:
        if not isinstance(value, float):
            return ""
        extra = sum(maximum_of(self.scheme, c) for c in self.own_columns)
        return range_fault(self.scheme, column, value, extra)

    def synchronise(self, notice: Callable[[str], None]) -> list[str]:
        """Bring the history and marks.csv into step. Return any warnings.

        `notice` is told of each change that the instructor may not expect.
        """
        self.history.read_new()
        self._typed.update(self._typed_log.read_new())
        sheet = Sheet.of_marks(self.folder.marks, self.scheme)
        self._read_header(sheet)
        self._copy_typed_grades(sheet, notice)
        names = self._enrol(sheet)
        edits = [
            edit
            for record in self.records
            for edit in self._edits(sheet, names[record.key], record)
        ]
        self._add_typed(edits)
        if removed := [edit.student for edit in edits if edit.value is None]:
            notice(
                "Marks were deleted from marks.csv, and no longer count, for "
                f"{abbreviated_list([*dict.fromkeys(removed)], MAX_NAMED)}."
            )
        for record in self.records:
            self._write_row(sheet, names[record.key], record)
        warnings = [*sheet.unused(set(names.values()))]
        if self._saves:
            try:
                sheet.save()
            except CourseError as error:  # the history has every mark
                warnings.append(str(error))
        return warnings

    def set_left_out(self, column: str, is_left_out: bool) -> None:
        """Leave a part of the rubric out of the totals, or take it back."""
        sheet = Sheet.of_marks(self.folder.marks, self.scheme)
        self._read_header(sheet)
        sheet.add_columns(self.parts)
        hidden = f"{LEFT_OUT}: {part_of(column)}"
        old, new = (column, hidden) if is_left_out else (hidden, column)
        if old in sheet.columns:
            sheet.retitle(old, new)
        sheet.add_columns([new])
        sheet.save()

    def note_rows(self, rows: Mapping[str, Cells]) -> None:
        """Record rows of grades.csv that hold nothing new to copy."""
        self._read_rows()
        new = [
            (student, cells)
            for student, cells in rows.items()
            if [cells] != self._earlier_rows.get(student, [])[-1:]
        ]
        if self._saves:
            self._rows_log.append(new)
        else:
            for student, cells in new:
                self._earlier_rows.setdefault(student, []).append(cells)

    def rows_of(self, path: Path) -> dict[str, Cells]:
        """Return the cells that are filled in a sheet of grades."""
        sheet = path.exists() and Sheet.read(path, self.scheme)
        if not sheet:
            return {}
        names = sheet.names_of([record.person for record in self.records])
        students = {name: student for student, name in names.items()}
        return {students.get(n, n): _cells(sheet, n) for n in sheet.rows}

    def adopt_marks(self, version_of: Callable[[str, Cells], str]) -> None:
        """Take in the marks.csv of an earlier release, whatever its numbers.

        `version_of` gives a digest of the work that a row is for, if known.
        """
        records = {record.key: record for record in self.records}
        marks = []
        for student, cells in self.rows_of(self.folder.marks).items():
            known = version_of(student, cells)
            for column, value in cells.items():
                version = [known] if known else []
                if student in records and not known:
                    version = self.digests(records[student], column)
                marks.append(Mark(student, column, value, version))
        self._add_typed(marks)

    def _doubt(self, record: Record, standing: Sequence[Mark]) -> str:
        mark = standing[-1]
        column = mark.column
        if in_conflict(standing):
            values = " and ".join(sorted({_shown(m.value) for m in standing}))
            return f"{column} was set in two places, to {values}"
        if mark.value is None:
            return ""
        section = section_of(self.scheme, column)
        title = section.title if section else None
        if not any(record.version.matches(title, m.version) for m in standing):
            return CHANGED
        points = [item.points for item in section.items] if section else []
        if mark.items is not None and list(mark.rubric) != points:
            return f"the rubric of {part_of(column)} has changed"
        fault = self.range_fault(column, mark.value)
        return fault and f"{column} {fault.partition('. ')[0].rstrip('.')}"

    def _read_header(self, sheet: Sheet) -> None:
        parts = part_columns(self.scheme)
        self.own_columns = [
            c for c in sheet.columns if kind_of(c) == MANUAL and c not in parts
        ]
        # A sheet that has nothing to say on the parts leaves none out.
        chooses = any(
            column in parts or kind_of(column) == LEFT_OUT
            for column in sheet.columns
        )
        self.left_out = [c for c in parts if chooses and c not in sheet.columns]

    def _enrol(self, sheet: Sheet) -> dict[str, str]:
        """Give each student a row, and return its name by their key."""
        records = self.graded.records
        found = sheet.names_of([record.person for record in records])
        names = {}
        for record in records:
            student = record.person.student
            names[record.key] = name = found.get(student, student)
            if student not in found:
                sheet.add_row(student)
            elif name != student and record.key != student:  # a new name
                sheet.rename(name, student)
        taken = {*names, *names.values()}
        self._absent = [
            _absentee(name)
            for name in sheet.rows
            if name not in taken
            and name.strip()
            and "?" not in name
            and sheet.get(name, TOTAL) is not None
        ]
        return names | {record.key: record.key for record in self._absent}

    def _counted(self, sheet: Sheet, record: Record) -> list[str]:
        columns = [*sheet.columns, *self.history.columns(record.key)]
        return [
            column
            for column in dict.fromkeys(columns)
            if kind_of(column) != LEFT_OUT and column not in self.left_out
        ]

    def _edits(self, sheet: Sheet, name: str, record: Record) -> Iterator[Mark]:
        """Yield a mark for each cell that was changed in the spreadsheet."""
        revision = sheet.revision(name)

        def was_shown(mark: Mark) -> bool:
            return mark.id in self._typed or mark.id in revision

        for column in self._counted(sheet, record):
            value = sheet.get(name, column)
            standing = self.history.standing(record.key, column)
            shown = list(filter(was_shown, standing))
            unchanged = {mark.value for mark in shown}
            if not shown:  # so the cell may be out of date
                every = self.history.every(record.key, column)
                earlier = [*filter(was_shown, every), *standing]
                unchanged = {None, *(mark.value for mark in earlier)}
            if value not in unchanged:
                if fault := self.range_fault(column, value):
                    raise CourseError(f"{sheet.where(name, column)} {fault}")
            elif not (shown and _lacks_version(shown[-1], record)):
                continue
            version = self.digests(record, column)
            if not _work_tokens(record) <= set(revision):
                version = [CHANGED]  # the sheet dates from before this work
            yield Mark(record.key, column, value, version, _ids(shown))

    def _add_typed(self, marks: Sequence[Mark]) -> None:
        if self._saves:
            self._typed_log.append(_ids(marks))
        self._typed.update(_ids(marks))
        self.history.add(marks)

    def _write_row(self, sheet: Sheet, name: str, record: Record) -> None:
        revision = {id for id in sheet.revision(name) if id[0] != "w"}
        for column in self._counted(sheet, record):
            standing = self.history.standing(record.key, column)
            if not standing or in_conflict(standing):
                continue
            if sheet.get(name, column) != standing[-1].value:
                if column in self.parts:  # or the others would be left out
                    sheet.add_columns(self.parts)
                sheet.set(name, column, standing[-1].value)
            revision -= set(_ids(self.history.every(record.key, column)))
            revision |= set(_ids(standing)) - self._typed
        sheet.set_revision(name, revision | _work_tokens(record))

    def _read_rows(self) -> None:
        for student, cells in self._rows_log.read_new():
            self._earlier_rows.setdefault(student, []).append(cells)

    def _copy_typed_grades(
        self, sheet: Sheet, notice: Callable[[str], None]
    ) -> None:
        """Copy what was typed into grades.csv to marks.csv."""
        self._read_rows()
        people = [record.person for record in self.graded.records]
        names = sheet.names_of(people)
        students = {person.student for person in people}
        typed = {}
        for student, cells in self.rows_of(self.folder.grades).items():
            earlier = self._earlier_rows.get(student, [])
            if [cells] == earlier[-1:] or not (earlier or self._earlier_rows):
                continue
            changes = _changes(earlier, cells, list(self.scheme.worth))
            if student not in students and "?" in student:
                notice(
                    f"grades.csv has a row for {student!r}, who is not in the "
                    "class, so nothing was copied from it. Did saving change "
                    "the name? Use CSV UTF-8."
                )
                continue
            if cells in earlier:
                notice(
                    f"grades.csv had earlier numbers for {student}, which were "
                    "taken for an old copy. To go back to them, use marks.csv."
                )
            name = names.get(student, student)
            for column, value in changes.items():
                self._copy(sheet, name, column, value)
                notice(
                    f"Your {_shown(value)} for {column} of {student} has been "
                    "copied from grades.csv to marks.csv, where it will last."
                )
            typed[student] = cells
        if typed and self._saves:
            sheet.save()
        self.note_rows(typed)

    def _copy(self, sheet: Sheet, name: str, column: str, value: Value) -> None:
        if name not in sheet.rows:
            sheet.add_row(name)
        if column == MANUAL and isinstance(value, float):
            # In grades.csv this is what all the added marks come to.
            others = [c for c in sheet.columns if kind_of(c) in ADDED]
            marks = [sheet.get(name, c) for c in others if c != MANUAL]
            value -= sum(mark for mark in marks if isinstance(mark, float))
        if fault := self.range_fault(column, value):
            raise CourseError(f"In grades.csv, {column} of {name} {fault}")
        if column in self.parts:
            sheet.add_columns(self.parts)
        sheet.set(name, column, value)


def _changes(
    earlier: Sequence[Cells], cells: Cells, problems: Sequence[str]
) -> dict[str, Value]:
    """Return what was typed into a row of grades.csv.

    The copy that was edited may be older than the last that was written, so
    the row is compared with the most like it.
    """

    def differences(row: Cells) -> dict[str, Value]:
        return {c: value for c, value in cells.items() if value != row.get(c)}

    old = min(reversed(earlier), key=lambda r: len(differences(r)), default={})
    changes = differences(old)
    # A total that was only added up again must not stand as an override.
    total = changes.get(TOTAL)
    parts = {
        column: value
        for column, value in {**old, **cells}.items()
        if isinstance(value, float) and column != TOTAL
    }
    is_whole = all(problem in parts for problem in problems)
    added_up = sum(parts.values()) if is_whole else math.nan
    if isinstance(total, float) and math.isclose(total, added_up, abs_tol=1e-3):
        del changes[TOTAL]
    return changes


def _cells(sheet: Sheet, name: str) -> Cells:
    columns = [c for c in sheet.columns if kind_of(c) != LEFT_OUT]
    cells = {column: sheet.get(name, column) for column in columns}
    return {c: value for c, value in cells.items() if value is not None}


def _lacks_version(mark: Mark, record: Record) -> bool:
    """Say whether a mark dates from before the folder held the work."""
    is_tied = mark.version or mark.value is None
    return not is_tied and bool(record.version.digests(None))


def _work_tokens(record: Record) -> set[str]:
    """Return what a row's revision holds once it is for replaced work."""
    return {f"w{record.version.file[:8]}"} if record.is_replacement else set()


def _absentee(name: str) -> Record:
    outcome = Outcome(obstacle=NO_SUBMISSION)
    version = Version(file=NO_SUBMISSION)  # so that later work counts as new
    person = Person(name, name)
    return Record(name, person, outcome, notes=[NO_SUBMISSION], version=version)


def _alphabetical(record: Record) -> tuple[str, str]:
    return record.person.student.lower(), record.person.student


def _parse_time(text: str) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _ids(marks: Sequence[Mark]) -> list[str]:
    return [mark.id for mark in marks]


def _shown(value: Value) -> str:
    if isinstance(value, str):
        return repr(value)
    return format_number(value) or "nothing"
