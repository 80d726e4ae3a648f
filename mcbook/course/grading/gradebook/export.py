"""What the exports of all learning systems share.

An `Export` knows its students' rows, the columns that take points, and what its
system does with an upload. Totals are entered in its `table`, where every other
cell keeps its value.
"""

import re
from dataclasses import dataclass, replace

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook.roster import (
    Listing,
    Roster,
    Student,
    words,
)
from mcbook.course.grading.gradebook.totals import Total
from mcbook.course.grading.sheets import (
    SUMMARY,
    Row,
    Table,
    format_number,
    normalized,
    parse_number,
    parse_text,
)

LAB_WORDS = {"lab", "labs", "laboratory", "practical", "notebook"}
OTHER_WORK = re.compile(
    r"quiz(zes)?|exam|test|midterm|survey|reading|lecture|discussion|forum"
    r"|review|report|essay|project|pre|prelab|attendance|participation|bonus"
)


@dataclass(frozen=True)
class Column:
    """A column that takes points."""

    index: int
    title: str
    name: str  # the title without what the system adds to it
    maximum: float | None = None
    id: str = ""


class Export:
    """A sheet with a row for each student and a column for each assignment."""

    system: str
    one_assignment = False
    excused = ""  # the cell that excuses a student, if there is one
    out_of_range = ""  # what becomes of such a total
    on_upload = (
        "Export afresh just before you upload: {system} takes every cell as a "
        "grade, undoing later changes in any column."
    )

    def __init__(self, table: Table) -> None:
        self.table = table
        self.header = table.header
        self.rows: dict[Student, Row] = {}
        self.assignments: list[Column] = []
        self.added: list[Column] = []  # by hand, so used only when named
        self._read(student_rows(table))
        self.roster = Roster(self.rows, self.one_assignment)

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        raise NotImplementedError

    def _read(self, body: list[Row]) -> None:
        """Fill in `rows`, `assignments` and `added`."""
        raise NotImplementedError

    def column_for(
        self, lab: str, wanted: str | None, remedy: str = "Give --column"
    ) -> Column:
        """Return the column that is named, or else the lab's own."""
        if wanted is None:
            found = self._likely_columns(lab)
            cause = f"It is not clear which column is for the lab {lab}"
        else:
            columns = [*self.assignments, *self.added]
            found = [c for c in columns if is_same_title(wanted, c.title)] or [
                c for c in columns if is_same_title(wanted, c.name, c.id)
            ]
            cause = (
                f"{wanted!r} fits {len(found) or 'none'} of the sheet's "
                "columns that take points"
            )
        if len(found) == 1:
            return found[0]
        choices = ", ".join(repr(column.title) for column in self.assignments)
        if not choices:
            raise CourseError(
                f"The sheet has no assignment. Create one in {self.system}, "
                "and export the sheet again."
            )
        raise CourseError(f"{cause}. {remedy} one of: {choices}.")

    def _likely_columns(self, lab: str) -> list[Column]:
        """Return the columns that may be the lab's, going by their titles.

        A quiz on the lab's subject has its name too, and must be spared.
        """
        name = words(lab)
        titles = {}
        for column in self.assignments:
            title = words(column.name)
            if not any(map(OTHER_WORK.fullmatch, set(title) - set(name))):
                titles[column] = title
        labs = [c for c, title in titles.items() if LAB_WORDS & set(title)]
        named = [c for c, title in titles.items() if _holds(title, name)]
        if certain := [column for column in named if column in labs]:
            return certain
        empty = [column for column in titles if self._is_empty(column)]
        if len(self.assignments) == 1 and empty:
            return empty
        if any(column in labs for column in empty):
            return []  # that one may be for this lab
        if len(named) == 1 and titles[named[0]] != name:
            return [column for column in named if column in empty]
        return named

    def _is_empty(self, column: Column) -> bool:
        return not any(self.grade(student, column) for student in self.rows)

    def grade(self, student: Student, column: Column) -> str:
        """Return the grade that a student has in the sheet, if any."""
        cell = self.rows[student][column.index]
        return "" if normalized(cell) in ("-", "n/a", "ex") else cell

    def enter(
        self,
        student: Student,
        column: Column,
        total: Total,
        scale: float,
        listed: Listing,
    ) -> bool:
        """Enter a total if it may be, and list whatever needs checking."""
        name = student.label
        if total.unfinished:
            listed[f"Held back ({total.unfinished})"].append(name)
            return False
        if total.points is None:
            listed["Not graded, so left alone"].append(name)
            return False
        points = round(total.points * scale, 4)
        if obstacle := self._obstacle(self.rows[student], column, points):
            listed[f"{obstacle}, so left alone"].append(name)
            return False
        old = self.grade(student, column)
        number = parse_number(old)
        # An export shows two decimals.
        if old and (number is None or round(abs(number - points), 4) > 0.005):
            listed["Replaced the grade of"].append(f"{name} (was {old})")
        if column.maximum is not None and not 0 <= points <= column.maximum:
            limit = format_number(column.maximum)
            listed[f"Not from 0 to {limit}{self.out_of_range}"].append(name)
        self._write(student, column, replace(total, points=points), listed)
        return True

    def is_excused(self, student: Student, column: Column) -> bool:
        cell = self.rows[student][column.index]
        return bool(cell) and normalized(cell) == normalized(self.excused)

    def excuse(self, student: Student, column: Column) -> None:
        self.table.set(self.rows[student], column.index, self.excused)

    def _obstacle(self, row: Row, column: Column, points: float) -> str:
        """Say why the system would not take these points, if it would not."""
        return ""

    def _write(
        self, student: Student, column: Column, total: Total, listed: Listing
    ) -> None:
        assert total.points is not None
        self.table.set(self.rows[student], column.index, total.points)

    def advice(self) -> list[str]:
        """Return what the instructor must know before uploading."""
        lines = [self.on_upload.format(system=self.system)]
        if self.table.header_index:
            lines.append("Delete the rows above the header before you upload.")
        return lines

    def _cells(self, body: list[Row], *titles: str) -> list[str]:
        """Return the column with one of these titles, or else empty cells."""
        column = self.table.find(*titles)
        return ["" if column is None else parse_text(r[column]) for r in body]

    def _full_names(self, body: list[Row]) -> list[str]:
        first = self._cells(body, "First name", "FirstName")
        last = self._cells(body, "Last name", "LastName", "Surname")
        return [
            " ".join(pair).strip() for pair in zip(first, last, strict=True)
        ]


def student_rows(table: Table) -> list[Row]:
    """Return the body, less any row of totals or averages that was added."""

    def is_summary(row: Row) -> bool:
        texts = [cell for cell in row.cells if cell[:1].isalpha()]
        return len(texts) == 1 and bool(SUMMARY.fullmatch(normalized(texts[0])))

    return [row for _, row in table.body if not is_summary(row)]


def is_same_title(wanted: str, *titles: str) -> bool:
    """Compare titles, whose full-width brackets have no space before them."""
    forms = [normalized(t).replace(" (", "(") for t in (wanted, *titles) if t]
    return bool(wanted) and forms[0] in forms[1:]


def _holds(title: list[str], name: list[str]) -> bool:
    return any(title[i : i + len(name)] == name for i in range(len(title)))
