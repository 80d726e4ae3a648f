"""The gradebooks of Canvas, Brightspace and Moodle, and how to tell them apart.

`read_export` opens any of these, or Moodle's `worksheet`. `read_roster` also
takes a plain list of students.
"""

import re
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook.export import Column, Export, student_rows
from mcbook.course.grading.gradebook.roster import Student, words
from mcbook.course.grading.gradebook.worksheet import MoodleWorksheet
from mcbook.course.grading.sheets import (
    Row,
    Table,
    normalized,
    parse_number,
    parse_text,
    read_table,
)

ASSIGNMENT = re.compile(r"(.*?)\s*[(（](\d+)[)）]", re.DOTALL)
# Canvas ignores any column with these words in its title.
COMPUTED = re.compile(r"(Current|Final|Override) (Score|Points|Grade)")
POINTS_GRADE = re.compile(r"(.+?) Points Grade\s*(<.*>)?", re.IGNORECASE)
MAX_POINTS = re.compile(r"MaxPoints:\s*([\d.,]+)", re.IGNORECASE)
REAL = re.compile(r"(?:Assignment: )?(.+?)\s*[(（]Real[)）]", re.IGNORECASE)


class CanvasGradebook(Export):
    system = "Canvas"
    excused = "EX"

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        titles = set(map(normalized, cells))
        return "id" in titles and bool(
            titles & {"student", "lastname", "sis login id"}
            or any(map(ASSIGNMENT.fullmatch, cells))
        )

    def _read(self, body: list[Row]) -> None:
        ids = list(map(_parse_id, self._cells(body, "ID")))
        titles = "SIS User ID", "SIS Login ID", "Integration ID"
        logins = zip(*(self._cells(body, t) for t in titles), strict=True)
        labels = self._cells(body, "Student")
        for row, id, label, name, own in zip(
            body, ids, labels, self._full_names(body), logins, strict=True
        ):
            if id:
                label = label or name or row[0]
                name = name or _first_name_first(label)
                email = next((login for login in own if "@" in login), "")
                self.rows[Student(label, name, "Canvas", id, email, own)] = row
        # The row of Points Possible is the last before the students.
        start = next((i for i, id in enumerate(ids) if id), len(ids))
        possible = body[start - 1] if start else Row([])
        known = map(self.table.find, ("ID", *titles, "Section"))
        last_personal = max(i or 0 for i in known)
        for index, title in enumerate(self.header):
            maximum = parse_number(possible[index])
            is_read_only = possible[index].startswith(("(", "（"))
            if index <= last_personal or is_read_only or COMPUTED.search(title):
                continue
            if found := ASSIGNMENT.fullmatch(title):
                column = Column(index, title, found[1], maximum, found[2])
                self.assignments.append(column)
            elif title:
                self.added.append(Column(index, title, title, maximum))

    def _obstacle(self, row: Row, column: Column, points: float) -> str:
        reasons = {"ex": "Excused", "n/a": "Unassigned or still anonymous"}
        return reasons.get(normalized(row[column.index]), "")


def _first_name_first(name: str) -> str:
    last, *rest = name.split(", ")
    return " ".join([*rest[:1], last, *rest[1:]])


def _parse_id(cell: str) -> str:
    """Return an id, even if a spreadsheet has formatted it as 12,345.00."""
    digits = re.sub(r"[.,]00?$|[.,'\s]", "", cell)
    return digits.lstrip("0") if digits.isdigit() else cell


class BrightspaceGrades(Export):
    system = "Brightspace"
    out_of_range = ", which Brightspace may cap"

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        titles = set(map(normalized, cells))
        return bool(titles & {"orgdefinedid", "username"}) and (
            "end-of-line indicator" in titles
            or any(map(POINTS_GRADE.fullmatch, cells))
        )

    def _read(self, body: list[Row]) -> None:
        titles = "OrgDefinedId", "Username", "Email"
        cells = [self._cells(body, title) for title in titles]
        for row, name, *own in zip(
            body, self._full_names(body), *cells, strict=True
        ):
            id, login, email = (cell.removeprefix("#") for cell in own)
            if label := (id or login) and (name or login or id):
                student = Student(
                    label, name, "institution", id, email, [login]
                )
                self.rows[student] = row
        for index, title in enumerate(self.header):
            if found := POINTS_GRADE.fullmatch(title):
                limit = MAX_POINTS.search(title)
                maximum = parse_number(limit[1]) if limit else None
                self.assignments.append(Column(index, title, found[1], maximum))


class MoodleGradebook(Export):
    system = "Moodle"
    on_upload = (
        "Upload it under Grades, Import, and map only the labs' columns to "
        "their grade items."
    )

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        titles = set(map(normalized, cells))
        return "first name" in titles and (
            "last downloaded from this course" in titles
            or any(map(REAL.fullmatch, cells))
        )

    def _read(self, body: list[Row]) -> None:
        titles = "ID number", "Email address", "Username"
        cells = [self._cells(body, title) for title in titles]
        for row, name, id, email, login in zip(
            body, self._full_names(body), *cells, strict=True
        ):
            if name:
                student = Student(name, name, "institution", id, email, [login])
                self.rows[student] = row
        for index, title in enumerate(self.header):
            found = REAL.fullmatch(title)
            if found and not normalized(found[1]).endswith(" total"):
                self.assignments.append(Column(index, title, found[1]))


KINDS = (BrightspaceGrades, MoodleGradebook, CanvasGradebook, MoodleWorksheet)


def read_export(path: Path) -> Export:
    """Read an export of any kind."""
    export = _export_in(path)
    if export and not export.rows:
        raise CourseError(f"{path.name} lists no students.")
    if export:
        return export
    raise CourseError(
        f"{path.name} is neither Canvas's export of a gradebook, with columns "
        "Student and ID, nor Moodle's grading worksheet, with identifiers "
        "such as Participant 12, nor an export of grades from Brightspace or "
        "(in English) from Moodle."
    )


def _export_in(path: Path) -> Export | None:
    if table := read_table(
        path, lambda cells, _: any(kind.is_header(cells) for kind in KINDS)
    ):
        return next(k for k in KINDS if k.is_header(table.header))(table)
    table = read_table(path, MoodleWorksheet.is_translated_header)
    return MoodleWorksheet(table) if table else None


def read_roster(path: Path) -> list[Student]:
    """Read a sheet that has a column `student`, or an export of any kind."""
    if table := read_table(path, _is_roster_header):
        students = _listed_students(table)
    elif export := _export_in(path):
        students = list(export.rows)
    else:
        raise CourseError(
            f"{path.name} has no column named student, and is not an export "
            "from Canvas, Moodle or Brightspace."
        )
    if not students:
        raise CourseError(f"{path.name} lists no students.")
    return students


def _is_roster_header(cells: list[str], below: list[str]) -> bool:
    titles = set(map(normalized, cells))
    is_canvas = "sis login id" in titles or (
        "id" in titles and any(map(ASSIGNMENT.fullmatch, cells))
    )
    return "student" in titles and not is_canvas


def _listed_students(table: Table) -> list[Student]:
    columns = [
        table.find("student"),
        table.find("name", "full name"),
        table.find("id", "student id"),
        table.find("email", "e-mail", "email address"),
    ]
    rows = dict.fromkeys(
        tuple("" if i is None else parse_text(row[i]) for i in columns)
        for row in student_rows(table)
    )
    return [
        Student(label, name or label, "", _parse_id(id), email, [student])
        for student, name, id, email in rows
        if words(label := student or name or email or id)
    ]
