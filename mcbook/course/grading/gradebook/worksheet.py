"""Moodle's grading worksheet, which holds one assignment.

It is in its user's language, so most columns are found by their place. Beside
the grades it has comments, teams, and how late each student was.
"""

import html
import re
from datetime import timedelta

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook.export import Column, Export, is_same_title
from mcbook.course.grading.gradebook.roster import (
    Listing,
    Student,
)
from mcbook.course.grading.gradebook.totals import Total
from mcbook.course.grading.sheets import (
    FORMULA,
    Row,
    normalized,
    parse_number,
    parse_text,
)

PARTICIPANT = re.compile(r"[^\W\d_][^\d@,;\t|]*(\d+)")
STATUS = re.compile(r"stat(us|ut|o)|estado", re.IGNORECASE)
GROUP = re.compile(r"groupe?|grupp?[eo]|groep", re.IGNORECASE)
FEEDBACK = re.compile(r".*(feedback|[ck]omm?ent).*", re.IGNORECASE)
LATE = re.compile(r"(\d[^-]*) (late|später|laat|tard|atrasado)\s*(-|$)")
NO = {"no", "non", "nein", "nee", "não", "nie", "нет", "いいえ", "否"}
SECONDS = {"year": 365 * 86400, "day": 86400, "hour": 3600, "min": 60, "sec": 1}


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
        first = self.table.find("Identifier")
        if first is None:
            first = next(i for i, title in enumerate(self.header) if title)
        rows = [row for row in body if PARTICIPANT.fullmatch(row[first])]
        end = len(self.header)
        self._read_columns(rows, range(first + 1, end))
        grade = self._grades[0] if self._grades else end
        self._feedback = self._first(FEEDBACK, range(grade + 1, end))
        self._read_students(rows, first, grade)

    def _read_columns(self, rows: list[Row], among: range) -> None:
        """Find the grades. Without a known title, any column may be named."""
        # Titles are translated, but the maximum always follows the grade.
        before_maximum = [i - 1 for i in among if _is_maximum(rows, i)]
        titled = self.table.find("Grade", "Bewertung")
        self._grades = before_maximum[-1:] if titled is None else [titled]
        out_of = self.table.find("Maximum Grade")
        for index in among if titled is None else [titled]:
            limit = out_of or (index + 1 if index in before_maximum else None)
            maximum = parse_number(rows[0][limit]) if rows and limit else None
            title = self.header[index]
            self.assignments.append(Column(index, title, title, maximum))

    def _read_students(self, rows: list[Row], first: int, grade: int) -> None:
        """Read the columns from the identifier, `first`, up to the `grade`."""
        status = self._first(STATUS, range(first + 1, len(self.header)))
        group = self._first(GROUP, range(status or first, grade))
        # Blind marking leaves out the name and the rest before the status.
        personal = range(first + 1, status or grade - 1)
        name = self.table.find("Full name") or next(iter(personal), None)
        others = {*personal, self.table.find("Email address")} - {name, group}
        for row in rows:
            logins = [row[i] for i in others if i is not None]
            full_name = parse_text(row[name]) if name is not None else ""
            late = LATE.search(row[status]) if status else None
            is_english = late and late[2] == "late"
            student = Student(
                label=full_name or row[first],
                name=full_name,
                system="Moodle",
                id=PARTICIPANT.findall(row[first])[0],
                email=next((login for login in logins if "@" in login), ""),
                logins=[row[first], *logins],
                team=row[group] if group else "",
                late=bool(late),
                late_by=_duration(late[1]) if late and is_english else None,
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

    def _scale(self, column: Column) -> list[str]:
        """Return the items of a scale, which stands in place of a maximum."""
        row = next(iter(self.rows.values()))
        items = re.split(r"\s*[\r\n]\s*| {3,}", row[column.index + 1])
        is_titled = is_same_title("Scale", *self.header[column.index + 1 :][:1])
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
