"""Keep a `Markbook` in step with marks.csv and grades.csv.

The history decides what counts. What was typed into either sheet is added to
it, and then marks from elsewhere are written into marks.csv. A cell that was
changed in two places is left as a conflict.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mcbook.course.errors import MAX_NAMED, CourseError, abbreviated_list
from mcbook.course.grading.grader import Outcome
from mcbook.course.grading.intake import Person
from mcbook.course.grading.marking.columns import (
    LEFT_OUT,
    MANUAL,
    TOTAL,
    kind_of,
    part_columns,
    part_of,
)
from mcbook.course.grading.marking.grades import CHANGED
from mcbook.course.grading.marking.history import (
    Mark,
    Value,
    in_conflict,
    in_words,
)
from mcbook.course.grading.marking.markbook import Markbook
from mcbook.course.grading.marking.sheet import Sheet
from mcbook.course.grading.records import MarkScheme, Record, Version
from mcbook.course.grading.results import Log
from mcbook.course.grading.sheets import DECIMALS, SUMMARY, normalized

NO_SUBMISSION = "nothing was handed in"

Cells = Mapping[str, Value]  # those that are filled in one row, by column
Notice = Callable[[str], None]


class Spreadsheets:
    """The two sheets of a markbook's folder, and what they have held."""

    def __init__(self, markbook: Markbook) -> None:
        self.markbook = markbook
        self._folder = markbook.folder
        self._history = markbook.history
        # Each row that grades.csv has had, and each mark read from marks.csv.
        self._rows_log = Log(self._folder.data / "grades.log")
        self._typed_log = Log(self._folder.data / "typed.log")
        self._earlier_rows: dict[str, list[Cells]] = {}
        self._typed: set[str] = set()

    def synchronise(self, notice: Notice) -> list[str]:
        """Bring the history and marks.csv into step. Return any warnings.

        `notice` is told of each change that the instructor may not expect.
        """
        markbook = self.markbook
        self._history.read_new()
        self._typed.update(self._typed_log.read_new())
        sheet = self._open_marks()
        names = self._enrol(sheet)
        edits = [
            edit
            for record in markbook.records
            for edit in self._edits(sheet, names[record.key], record)
        ]
        self._add_typed(edits)
        if removed := [
            f"{names[old.student]} ({old.column}: {in_words(old.value)})"
            for edit in edits
            for old in self._history.find(edit.replaces)
            if edit.value is None
        ]:
            listed = abbreviated_list(removed, MAX_NAMED)
            notice(f"Deleted from marks.csv, so no longer counted: {listed}")
        self._copy_from_grades(sheet, notice)
        names = self._enrol(sheet)
        for record in markbook.records:
            self._write_row(sheet, names[record.key], record)
        self._read_header(sheet)
        warnings = [*sheet.unused(set(names.values()))]
        if markbook.saves:
            try:
                sheet.save()
            except CourseError as error:  # the history has every mark
                warnings.append(str(error))
        return warnings

    def set_left_out(self, column: str, is_left_out: bool) -> None:
        """Leave a part of the rubric out of the totals, or take it back."""
        sheet = self._open_marks()
        sheet.add_columns(self.markbook.parts)
        _set_left_out(sheet, column, is_left_out)
        sheet.save()

    def follow_rubric(self, earlier: MarkScheme, notice: Notice) -> None:
        """Give each new part a column, and leave out any that has gone."""
        before, now = part_columns(earlier), part_columns(self.markbook.scheme)
        if before == now or not self._folder.marks.exists():
            return
        sheet = self._open_marks()
        # A sheet with no column for any part leaves none out, so needs none.
        if self.markbook.left_out or {*before, *now} & sheet.columns.keys():
            for column in now:
                if column not in before:
                    _set_left_out(sheet, column, False)
        for column in before:
            if column not in now and column in sheet.columns:
                _set_left_out(sheet, column, True)
                notice(
                    f"The rubric no longer has {part_of(column)}, so its marks "
                    "do not count. They are still in marks.csv, to be copied "
                    "if the part has only a new name."
                )
        sheet.save()

    def note_rows(self, rows: Mapping[str, Cells]) -> None:
        """Record rows of grades.csv, by name, that hold nothing to copy."""
        self._read_rows()
        new = [
            (name, cells)
            for name, cells in rows.items()
            if [cells] != self._earlier_rows.get(name, [])[-1:]
        ]
        if self.markbook.saves:
            self._rows_log.append(new)
        else:
            for name, cells in new:
                self._earlier_rows.setdefault(name, []).append(cells)

    def rows_of(self, path: Path) -> dict[str, Cells]:
        """Return the rows of a sheet, by student where that is known."""
        if not (sheet := self._read(path)):
            return {}
        owners = {n: r.person.student for n, r in self._owners(sheet).items()}
        return {owners.get(n, n): _cells(sheet, n) for n in sheet.rows}

    def adopt_marks(self, versions: Mapping[str, str]) -> None:
        """Take in the marks.csv of an earlier release, whatever its numbers.

        `versions` has a digest of the work that a row is for, where known.
        """
        records = {record.key: record for record in self.markbook.records}
        marks = []
        for student, cells in self.rows_of(self._folder.marks).items():
            unknown = Record(student, Person(student, student), Outcome())
            record = records.get(student, unknown)
            for column, value in cells.items():
                mark = self.markbook.new_mark(record, column, value)
                if known := versions.get(student):
                    mark = replace(mark, version=[known])
                marks.append(mark)
        self._add_typed(marks)

    def _read(self, path: Path) -> Sheet | None:
        return Sheet.read(path, self.markbook.scheme) if path.exists() else None

    def _open_marks(self) -> Sheet:
        sheet = Sheet.of_marks(self._folder.marks, self.markbook.scheme)
        self._read_header(sheet)
        return sheet

    def _read_header(self, sheet: Sheet) -> None:
        parts = part_columns(self.markbook.scheme)
        self.markbook.own_columns = [
            c for c in sheet.columns if kind_of(c) == MANUAL and c not in parts
        ]
        named = [
            f"{MANUAL}: {part_of(column)}"
            for column in sheet.columns
            if kind_of(column) == LEFT_OUT
        ]
        # A sheet that has nothing to say on the parts leaves none out.
        chooses = named or any(column in sheet.columns for column in parts)
        self.markbook.left_out = [
            column
            for column in dict.fromkeys([*parts, *named])
            if chooses and column not in sheet.columns
        ]

    def _owners(self, sheet: Sheet) -> dict[str, Record]:
        """Return the students who handed work in, by the name of their row."""
        records = self.markbook.graded.records
        names = sheet.names_of([record.person for record in records])
        return {
            names[record.person.student]: record
            for record in records
            if record.person.student in names
        }

    def _enrol(self, sheet: Sheet) -> dict[str, str]:
        """Give each student a row, and return its name by their key."""
        names = {}
        for name, record in self._owners(sheet).items():
            names[record.key] = name
            if name != record.person.student != record.key:  # a new name
                sheet.rename(name, record.person.student)
        for record in self.markbook.graded.records:
            if record.key not in names:
                names[record.key] = record.person.student
                sheet.add_row(record.person.student)
        taken = {*names, *names.values()}
        self.markbook.absent = [
            _absentee(name)
            for name in sheet.rows
            if name not in taken
            and _is_a_name(name)
            and (
                sheet.get(name, TOTAL) is not None
                or any(
                    mark.value is not None
                    for mark in self._history.standing(name, TOTAL)
                )
            )
        ]
        return names | {r.key: r.key for r in self.markbook.absent}

    def _counted(self, sheet: Sheet, record: Record) -> list[str]:
        columns = [*sheet.columns, *self._history.columns(record.key)]
        left_out = self.markbook.left_out
        return [
            column
            for column in dict.fromkeys(columns)
            if kind_of(column) != LEFT_OUT and column not in left_out
        ]

    def _edits(self, sheet: Sheet, name: str, record: Record) -> Iterator[Mark]:
        """Yield a mark for each cell that was changed in marks.csv."""
        revision = set(sheet.revision(name))

        def was_shown(mark: Mark) -> bool:
            return mark.id in self._typed or mark.id in revision

        for column in self._counted(sheet, record):
            value = sheet.get(name, column)
            standing = self._history.standing(record.key, column)
            shown = list(filter(was_shown, standing))
            unchanged = {mark.value for mark in shown}
            if not shown:  # so the cell may be out of date
                every = self._history.every(record.key, column)
                earlier = [*filter(was_shown, every), *standing]
                unchanged = {None, *(mark.value for mark in earlier)}
            if value not in unchanged:
                if fault := self.markbook.range_fault(column, value):
                    raise CourseError(f"{sheet.where(name, column)} {fault}")
            elif not (shown and _lacks_version(shown[-1], record)):
                continue
            mark = self.markbook.new_mark(record, column, value)
            # The row may date from before this work, or from before any.
            as_absent = [] if standing else self._history.standing(name, column)
            if not _work_tokens(record) <= revision or as_absent:
                mark = replace(mark, version=[CHANGED])
            yield replace(mark, replaces=_ids(shown))

    def _add_typed(self, marks: Sequence[Mark]) -> None:
        if self.markbook.saves:
            self._typed_log.append(_ids(marks))
        self._typed.update(_ids(marks))
        self._history.add([replace(m, time=marks[0].time) for m in marks])

    def _write_row(self, sheet: Sheet, name: str, record: Record) -> None:
        revision = {id for id in sheet.revision(name) if id[0] != "w"}
        parts = self.markbook.parts
        for column in self._counted(sheet, record):
            standing = self._history.standing(record.key, column)
            if not standing or in_conflict(standing):
                continue
            if sheet.get(name, column) != standing[-1].value:
                if column in parts:  # or the others would be left out
                    sheet.add_columns(parts)
                sheet.set(name, column, standing[-1].value)
            revision -= set(_ids(self._history.every(record.key, column)))
            revision |= set(_ids(standing)) - self._typed
        sheet.set_revision(name, revision | _work_tokens(record))

    def _read_rows(self) -> None:
        for name, cells in self._rows_log.read_new():
            self._earlier_rows.setdefault(name, []).append(cells)

    def _copy_from_grades(self, marks: Sheet, notice: Notice) -> None:
        """Add to the history what was typed into grades.csv."""
        self._read_rows()
        if not self._earlier_rows or not (
            sheet := self._read(self._folder.grades)
        ):
            return
        for title in sheet.unknown_titles():
            if title != "status":
                notice(f"grades.csv: the column {title!r} is not counted.")
        owners = self._owners(sheet)
        for name in sheet.rows:
            cells = _cells(sheet, name)
            record = owners.get(name) or _absentee(name)
            student = record.person.student
            known_as = name if name in self._earlier_rows else student
            earlier = self._earlier_rows.get(known_as, [])
            if [cells] == earlier[-1:]:
                continue
            if name not in owners and not _is_a_name(name):
                advice = " Did saving change the name? Use CSV UTF-8."
                notice(
                    f"grades.csv has a row for {name!r}, which is no student, "
                    f"so nothing was copied from it.{advice * ('?' in name)}"
                )
                continue
            if cells in earlier:
                notice(
                    f"grades.csv had earlier numbers for {student}, which were "
                    "taken for an old copy. To go back to them, use marks.csv."
                )
                continue
            changes = _changes(earlier, cells, list(self.markbook.scheme.worth))
            self._history.add(
                [self._copied(record, *change) for change in changes.items()]
            )
            self.note_rows({known_as: cells})
            if changes and name not in owners and name not in marks.rows:
                marks.add_row(name)
            for column, value in changes.items():
                notice(
                    f"Your {in_words(value)} for {column} of {student} has "
                    "been copied from grades.csv to marks.csv, where it will "
                    "last."
                )

    def _copied(self, record: Record, column: str, value: Value) -> Mark:
        if column == MANUAL and isinstance(value, float):
            # In grades.csv this is what all the added marks come to.
            added = self.markbook.grade(record).added
            others = sum(n for other, n in added.items() if other != MANUAL)
            value = round(value - others, DECIMALS)
        if fault := self.markbook.range_fault(column, value):
            student = record.person.student
            raise CourseError(f"In grades.csv, {column} of {student} {fault}")
        mark = self.markbook.new_mark(record, column, value)
        # That sheet does not tell which version of the work it was written for.
        return (
            replace(mark, version=[CHANGED]) if record.is_replacement else mark
        )


def _set_left_out(sheet: Sheet, column: str, is_left_out: bool) -> None:
    hidden = f"{LEFT_OUT}: {part_of(column)}"
    old, new = (column, hidden) if is_left_out else (hidden, column)
    if old in sheet.columns and new not in sheet.columns:
        sheet.retitle(old, new)
    sheet.add_columns([new])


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


def _is_a_name(cell: str) -> bool:
    """Tell a student who was added by hand from a footer or a spoilt name."""
    is_footer = not cell or SUMMARY.fullmatch(normalized(cell))
    return not is_footer and "?" not in cell


def _absentee(name: str) -> Record:
    outcome = Outcome(obstacle=NO_SUBMISSION)
    version = Version(file=NO_SUBMISSION)  # so that later work counts as new
    person = Person(name, name)
    return Record(name, person, outcome, notes=[NO_SUBMISSION], version=version)


def _ids(marks: Sequence[Mark]) -> list[str]:
    return [mark.id for mark in marks]
