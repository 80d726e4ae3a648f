"""Read a learning system's export, and enter totals in a copy to upload.

An `Export` knows its students' rows, the columns that take points, and what its
system does with an upload. There is one kind for each of these:

    Canvas       the gradebook
    Brightspace  the grades
    Moodle       an assignment's grading worksheet, or the course's gradebook

`fill_export` enters one lab. `term` enters them all.
"""

import html
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.roster import Basis, Match, Roster, Student, words
from mcbook.course.grading.sheets import (
    FORMULA,
    Row,
    Table,
    format_number,
    normalized,
    parse_number,
    parse_text,
    read_table,
)
from mcbook.course.grading.totals import LabTotals, Total

LAB_WORDS = {"lab", "labs", "laboratory", "practical", "notebook"}
OTHER_WORK = re.compile(
    r"quiz(zes)?|exam|test|midterm|survey|reading|lecture|discussion|forum"
    r"|review|report|essay|project|pre|prelab|attendance|participation|bonus"
)

ASSIGNMENT = re.compile(r"(.*?)\s*[(（](\d+)[)）]", re.DOTALL)
# Canvas ignores any column with these words in its title.
COMPUTED = re.compile(r"(Current|Final|Override) (Score|Points|Grade)")
POINTS_GRADE = re.compile(r"(.+?) Points Grade\s*(<.*>)?", re.IGNORECASE)
MAX_POINTS = re.compile(r"MaxPoints:\s*([\d.,]+)", re.IGNORECASE)
REAL = re.compile(r"(?:Assignment: )?(.+?)\s*[(（]Real[)）]", re.IGNORECASE)

# A worksheet is in its user's language.
PARTICIPANT = re.compile(r"[^\W\d_][^\d@,;\t|]*(\d+)")
STATUS = re.compile(r"stat(us|ut|o)|estado", re.IGNORECASE)
GROUP = re.compile(r"groupe?|grupp?[eo]|groep", re.IGNORECASE)
FEEDBACK = re.compile(r".*(feedback|[ck]omm?ent).*", re.IGNORECASE)
LATE = re.compile(r"(\d[^-]*) (late|später|laat|tard|atrasado)\s*(-|$)")
NO = {"no", "non", "nein", "nee", "não", "nie", "нет", "いいえ", "否"}
SECONDS = {"year": 365 * 86400, "day": 86400, "hour": 3600, "min": 60, "sec": 1}


@dataclass(frozen=True)
class FilledExport:
    """A sheet to upload, with a report on what needs checking."""

    system: str
    data: bytes
    lines: Sequence[str]
    column: str  # the title, which names the same column in a later call
    rows: Mapping[str, Student]  # by `Person.student`; a team has its own id
    members: Mapping[str, Sequence[Student]]  # of each team in `rows`


@dataclass(frozen=True)
class Column:
    """A column that takes points."""

    index: int
    title: str
    name: str  # the title without what the system adds to it
    maximum: float | None = None
    id: str = ""


class Listing(defaultdict[str, list[str]]):
    """Names to report, under the reason for each."""

    def __init__(self) -> None:
        super().__init__(list)

    def lines(self) -> list[str]:
        return [f"{why}: {'; '.join(names)}" for why, names in self.items()]


def check_export(path: Path, lab: str, column: str | None) -> str:
    """Return the title of the lab's column, or raise as `fill_export` would."""
    return read_export(path).column_for(lab, column).title


def fill_export(
    path: Path, totals: LabTotals, column: str | None, scale: float
) -> FilledExport:
    """Enter one lab. Without a `column`, the lab's is found by its title."""
    export = read_export(path)
    chosen = export.column_for(totals.lab, column)
    listed = Listing()
    by_name = {total.person.student: total for total in totals.totals}
    matches = {k: export.roster.find(t.person) for k, t in by_name.items()}
    owners = sole_owners(matches, listed)
    entered = {
        name
        for student, name in owners.items()
        if export.enter(student, chosen, by_name[name], scale, listed)
    }
    claimed = {s for m in matches.values() if not m.doubt for s in m.students}
    for student in export.rows:
        if student not in claimed:
            listed["No submission from"].append(student.label)
        elif student.late:
            listed[f"Late, says {export.system}"].append(student.label)
    rows = {name: student for student, name in owners.items()}
    members = {
        name: matches[name].students
        for name in rows
        if matches[name].basis is Basis.TEAM
    }
    for name in members:
        row = rows[name]
        id = by_name[name].person.id
        rows[name] = replace(
            row, label=row.team, name=row.team, id=id, email="", logins=()
        )
    lines = [
        f"Entered {len(entered)} of {len(matches)} totals under "
        f"{chosen.title!r}.",
        *listed.lines(),
        *_advice_on_scale(chosen.maximum, totals.out_of, scale),
        *export.advice(),
    ]
    data = export.to_bytes([chosen])
    return FilledExport(export.system, data, lines, chosen.title, rows, members)


def sole_owners(
    matches: Mapping[str, Match], listed: Listing
) -> dict[Student, str]:
    """Return each student whom just one name fits, and list the rest."""
    claims = defaultdict(list)
    for name, match in matches.items():
        if match.doubt:
            listed[match.doubt].append(name)
            continue
        for student in match.students:
            claims[student].append(name)
            if match.basis is Basis.ID_WITH_NEW_NAME:
                both = f"{name} as {student.label}"
                listed["Matched by id, though the name differs"].append(both)
    for student, own in claims.items():
        if len(own) > 1:
            listed["Several submissions fit"].append(student.label)
    return {s: own[0] for s, own in claims.items() if len(own) == 1}


def _advice_on_scale(
    maximum: float | None, out_of: float, scale: float
) -> list[str]:
    ours = format_number(out_of * scale)
    if maximum is None:
        return [f"The sheet gives no maximum. These totals are out of {ours}."]
    if not maximum or not out_of or format_number(maximum) == ours:
        return []
    return [
        f"The sheet is out of {format_number(maximum)}, but these totals are "
        f"out of {ours}. To match it, add --scale {maximum / out_of:.9g}"
    ]


class Export:
    """A sheet with a row for each student and a column for each assignment."""

    system: str
    one_assignment = False
    excused = ""  # the cell that excuses a student, if there is one
    out_of_range = ""  # what becomes of such a total
    on_upload = ""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.header = table.header
        self.rows: dict[Student, Row] = {}
        self.assignments: list[Column] = []
        self.added: list[Column] = []  # by hand, so used only when named
        self.identifying: list[int] = []  # the columns that an upload needs
        self._read([row for _, row in table.body])
        self.roster = Roster(self.rows, self.one_assignment)

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        raise NotImplementedError

    def _read(self, body: list[Row]) -> None:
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
            found = [c for c in columns if _is_same(wanted, c.title)] or [
                c for c in columns if _is_same(wanted, c.name, c.id)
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
        """A quiz on the lab's subject has its name too, and must be spared."""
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
            return []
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
        lines = [self.on_upload]
        if self.table.header_index:
            lines.append("Delete the rows above the header before you upload.")
        return lines

    def to_bytes(self, filled: Sequence[Column]) -> bytes:
        """Return the upload, without the other assignments.

        Their cells would undo whatever has been graded since the export.
        """
        kept = {*self.identifying, *(column.index for column in filled)}
        return self.table.to_bytes(sorted(kept))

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


def _is_same(wanted: str, *titles: str) -> bool:
    """Compare titles, whose full-width brackets have no space before them."""
    forms = [normalized(t).replace(" (", "(") for t in (wanted, *titles) if t]
    return bool(wanted) and forms[0] in forms[1:]


def _holds(title: list[str], name: list[str]) -> bool:
    return any(title[i : i + len(name)] == name for i in range(len(title)))


class CanvasGradebook(Export):
    system = "Canvas"
    excused = "EX"
    on_upload = (
        "If these grades have been changed in Canvas since the export, export "
        "again: the upload would undo that."
    )

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        titles = set(map(normalized, cells))
        return "id" in titles and bool(
            titles & {"student", "lastname", "sis login id"}
            or any(map(ASSIGNMENT.fullmatch, cells))
        )

    def _read(self, body: list[Row]) -> None:
        ids = list(map(parse_id, self._cells(body, "ID")))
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
        self.identifying = [*range(max(i or 0 for i in known) + 1)]
        for index, title in enumerate(self.header):
            maximum = parse_number(possible[index])
            is_read_only = possible[index].startswith(("(", "（"))
            if (
                index in self.identifying
                or is_read_only
                or COMPUTED.search(title)
            ):
                continue
            if found := ASSIGNMENT.fullmatch(title):
                column = Column(index, title, found[1], maximum, found[2])
                self.assignments.append(column)
            elif title:
                self.added.append(Column(index, title, title, maximum))

    def _obstacle(self, row: Row, column: Column, points: float) -> str:
        reasons = {"ex": "Excused", "n/a": "Unassigned or still anonymous"}
        return reasons.get(normalized(row[column.index]), "")

    def to_bytes(self, filled: Sequence[Column]) -> bytes:
        header = self.table.rows[self.table.header_index]
        for column in filled:
            if column.id:  # with other brackets, it would be a new assignment
                number = normalized(column.id)
                header.padded[column.index] = f"{column.name} ({number})"
        return super().to_bytes(filled)


def _first_name_first(name: str) -> str:
    last, *rest = name.split(", ")
    return " ".join([*rest[:1], last, *rest[1:]])


def parse_id(cell: str) -> str:
    """Return an id, even if a spreadsheet has formatted it as 12,345.00."""
    digits = re.sub(r"[.,]00?$|[.,'\s]", "", cell)
    return digits.lstrip("0") if digits.isdigit() else cell


class BrightspaceGrades(Export):
    system = "Brightspace"
    out_of_range = ", which Brightspace may cap"
    on_upload = CanvasGradebook.on_upload.replace("Canvas", system)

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
        kept = *titles, "Last Name", "First Name", "End-of-Line Indicator"
        self.identifying = [
            i for i in map(self.table.find, kept) if i is not None
        ]
        for index, title in enumerate(self.header):
            if found := POINTS_GRADE.fullmatch(title):
                limit = MAX_POINTS.search(title)
                maximum = parse_number(limit[1]) if limit else None
                self.assignments.append(Column(index, title, found[1], maximum))


class MoodleGradebook(Export):
    system = "Moodle"
    on_upload = (
        "Upload it under Grades, Import, and map each lab's column to its "
        "grade item."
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
            elif not title.endswith((")", "）")):
                self.identifying.append(index)


class MoodleWorksheet(Export):
    system = "Moodle"
    one_assignment = True
    out_of_range = ", which Moodle skips"
    on_upload = (
        "Moodle skips a row that has changed since the download, so download "
        "a fresh worksheet for any correction after an upload."
    )

    @staticmethod
    def is_header(cells: list[str]) -> bool:
        return "identifier" in map(normalized, cells)

    @staticmethod
    def is_translated_header(cells: list[str], below: list[str]) -> bool:
        """Say whether this is the row above the first participant."""
        titles = [i for i, title in enumerate(cells) if title]
        return (
            len(titles) > 3
            and not PARTICIPANT.fullmatch(cells[titles[0]])
            and any(map(PARTICIPANT.fullmatch, below[titles[0] :][:1]))
        )

    def _read(self, body: list[Row]) -> None:
        header = self.header
        first = self.table.find("Identifier")
        if first is None:
            first = next(i for i, title in enumerate(header) if title)
        rows = [row for row in body if PARTICIPANT.fullmatch(row[first])]
        later = range(first + 1, len(header))
        # Titles are translated, but the maximum always follows the grade.
        pairs = [i - 1 for i in later if _is_maximum(rows, i)]
        named = self.table.find("Grade", "Bewertung")
        self._grades = pairs[-1:] if named is None else [named]
        out_of = self.table.find("Maximum Grade")
        for index in self._grades if named is not None else later:
            limit = out_of or (index + 1 if index in pairs else None)
            maximum = parse_number(rows[0][limit]) if rows and limit else None
            title = header[index]
            self.assignments.append(Column(index, title, title, maximum))
        grade = self._grades[0] if self._grades else len(header)
        self._feedback = self._first(FEEDBACK, range(grade + 1, len(header)))
        status = self._first(STATUS, later)
        group = self._first(GROUP, range(status or first, grade))
        # Blind marking leaves out the name and the rest before the status.
        personal = range(first + 1, status or grade - 1)
        name = self.table.find("Full name") or next(iter(personal), None)
        others = {*personal, self.table.find("Email address")} - {name, group}
        for row in rows:
            logins = [row[i] for i in others if i is not None]
            full_name = parse_text(row[name]) if name is not None else ""
            late = LATE.search(row[status]) if status else None
            student = Student(
                full_name or row[first],
                full_name,
                "Moodle",
                PARTICIPANT.findall(row[first])[0],
                next((login for login in logins if "@" in login), ""),
                [row[first], *logins],
                row[group] if group else "",
                bool(late),
                _duration(late[1]) if late and late[2] == "late" else None,
            )
            self.rows[student] = row

    def _first(self, title: re.Pattern[str], among: range) -> int | None:
        return next((i for i in among if title.fullmatch(self.header[i])), None)

    def _likely_columns(self, lab: str) -> list[Column]:
        return [c for c in self.assignments if c.index in self._grades]

    def column_for(
        self, lab: str, wanted: str | None, remedy: str = "Give --column"
    ) -> Column:
        column = super().column_for(lab, wanted, remedy)
        scale = self._scale(column)
        if scale and all(parse_number(item) is None for item in scale):
            raise CourseError(
                f"This assignment is graded on a scale ({', '.join(scale)}), "
                "which takes no points. Set its grade's type to Point in "
                "Moodle, and download the worksheet again."
            )
        return column

    def to_bytes(self, filled: Sequence[Column]) -> bytes:
        return self.table.to_bytes()

    def _scale(self, column: Column) -> list[str]:
        """Return the items of a scale, which stands in place of a maximum."""
        row = next(iter(self.rows.values()))
        items = re.split(r"\s*[\r\n]\s*| {3,}", row[column.index + 1])
        is_titled = _is_same("Scale", *self.header[column.index + 1 :][:1])
        return items if is_titled or len(items) > 1 else []

    def _obstacle(self, row: Row, column: Column, points: float) -> str:
        # "Grade can be changed" follows the maximum and any workflow state.
        if NO & {normalized(row[column.index + i]) for i in (2, 3)}:
            return "Locked in Moodle"
        scale = self._scale(column)
        if scale and points not in map(parse_number, scale):
            return "Not an item of Moodle's scale"
        return ""

    def _write(
        self, student: Student, column: Column, total: Total, listed: Listing
    ) -> None:
        row = self.rows[student]
        had_zero = parse_number(row[column.index]) == 0
        super()._write(student, column, total, listed)
        scale = {parse_number(item): item for item in self._scale(column)}
        if scale:
            row.padded[column.index] = scale[total.points]
        elif total.points == 0 and not had_zero:
            reason = "Moodle 5 may skip a total of 0, so check after uploading"
            listed[reason].append(student.label)
        if self._feedback is None:
            return
        old = row[self._feedback]
        if total.comment.strip():
            self.table.set(row, self._feedback, _as_html(total.comment))
            # A download has no HTML left to show who wrote the old comment.
            if old and not _says(old, total.comment):
                was = f"{student.label} (was {' '.join(old.split())!r})"
                listed["Replaced the comment for"].append(was)
        elif old:
            reason = "Kept Moodle's comment, less any formatting, for"
            listed[reason].append(student.label)


def _is_maximum(rows: list[Row], column: int) -> bool:
    """Say whether a column has one number throughout, and follows grades."""
    values = {row[column] for row in rows}
    grades = (row[column - 1] for row in rows if row[column - 1])
    return (
        len(values) == 1
        and bool(parse_number(values.pop()))
        and None not in map(parse_number, grades)
    )


def _duration(text: str) -> timedelta | None:
    """Read a time such as "1 day 2 hours"."""
    parts = re.findall(rf"(\d{{1,4}}) ({'|'.join(SECONDS)})", text)
    seconds = sum(int(count) * SECONDS[unit] for count, unit in parts)
    return timedelta(seconds=seconds) if parts else None


def _as_html(comment: str) -> str:
    """Return a comment as Moodle shows it, in a cell that is no formula."""
    text = "<br>".join(html.escape(comment, quote=False).strip().splitlines())
    return f"&#{ord(text[0])};{text[1:]}" if FORMULA.match(text) else text


def _says(cell: str, comment: str) -> bool:
    """Say whether a cell holds this comment, with or without its HTML."""
    text = parse_text(cell)
    forms = text, html.unescape(re.sub(r"<[^>]*>", "", text))
    return "".join(comment.split()) in ("".join(f.split()) for f in forms)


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
        for _, row in table.body
    )
    return [
        Student(label, name or label, "", parse_id(id), email, [student])
        for student, name, id, email in rows
        if words(label := student or name or email or id)
    ]
