"""Find the students and the lab's column in a Canvas or Moodle export."""

import re
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook import Gradebook, Pupil
from mcbook.course.grading.tables import (
    Row,
    Table,
    as_number,
    folded,
    read_table,
)

PARTICIPANT = re.compile(r"[^\W\d_][^\d@,;\t|]*(\d+)")  # in any language
ASSIGNMENT = re.compile(r"(.*) \((\d+)\)")
CANVAS_NAMES = ("Student", "SIS User ID", "SIS Login ID", "Integration ID")
MOODLE_NAMES = re.compile(r"name|mail|ID number", re.IGNORECASE)
FEEDBACK = re.compile(r"feedback|[ck]omm?ent", re.IGNORECASE)


def read_gradebook(path: Path, column: str | None, lab: str) -> Gradebook:
    if table := read_table(path, _is_canvas_header):
        return _canvas(table, column, lab)
    if table := read_table(path, _is_moodle_header):
        return _moodle(table, column)
    raise CourseError(
        f"{path.name} is neither Canvas's export of a gradebook, with columns "
        "Student and ID, nor Moodle's grading worksheet, with identifiers "
        "such as Participant 12."
    )


def _is_canvas_header(cells: list[str], below: list[str]) -> bool:
    titles = set(map(folded, cells))
    return "id" in titles and bool(
        titles & {"student", "sis login id"}
        or any(map(ASSIGNMENT.fullmatch, cells))
    )


def _is_moodle_header(cells: list[str], below: list[str]) -> bool:
    if "identifier" in map(folded, cells):
        return True
    titles = [i for i, title in enumerate(cells) if title]
    return (
        len(titles) > 3
        and not PARTICIPANT.fullmatch(cells[titles[0]])
        and any(map(PARTICIPANT.fullmatch, below[titles[0] :][:1]))
    )


def _canvas(table: Table, wanted: str | None, lab: str) -> Gradebook:
    header = table.header
    titles = [title for title in header if ASSIGNMENT.fullmatch(title)]
    likely = [title for title in titles if folded(lab) in folded(title)]
    if len(titles) == 1 and not _has_grades(table, header.index(titles[0])):
        likely = titles
    column = _column(table, wanted, likely, titles)
    id_column = table.column("ID")
    places = [i for t in CANVAS_NAMES if (i := table.find(t)) is not None]
    pupils, most = [], None
    for _, row in table.body:
        if id := _whole(row[id_column]):
            pupils.append(Pupil(row, id, [row[i] for i in places or [0]]))
        elif not pupils and most is None:  # the row of Points Possible
            most = as_number(row[column])
    return Gradebook("Canvas", table, pupils, column, most)


def _has_grades(table: Table, column: int) -> bool:
    id_column = table.column("ID")
    return any(row[id_column] and row[column] for _, row in table.body)


def _moodle(table: Table, wanted: str | None) -> Gradebook:
    header = table.header
    first = table.find("Identifier")
    if first is None:
        first = next(i for i, title in enumerate(header) if title)
    found = [
        (r, m[1])
        for _, r in table.body
        if (m := PARTICIPANT.fullmatch(r[first]))
    ]
    rows = [row for row, _ in found]
    # Titles are translated, but the maximum always follows the grade.
    pairs = [i for i in range(1, len(header)) if _is_maximum(rows, i)]
    named = table.find("Grade", "Bewertung")
    likely = (
        [header[i - 1] for i in pairs[-1:]]
        if named is None
        else [header[named]]
    )
    column = _column(
        table, wanted, likely, [title for title in header if title]
    )
    top = table.find("Maximum Grade") or (
        column + 1 if column + 1 in pairs else None
    )
    most = as_number(rows[0][top]) if rows and top else None
    # Between the identifier and the status come the name, email and the like.
    others = [i for i, t in enumerate(header) if MOODLE_NAMES.search(t)]
    others += range(first + 1, column - 1)
    pupils = [
        Pupil(r, id, [r[i] for i in others] or [r[first]]) for r, id in found
    ]
    comments = [
        i for i, t in enumerate(header) if i > column and FEEDBACK.search(t)
    ]
    return Gradebook(
        "Moodle", table, pupils, column, most, next(iter(comments), None)
    )


def _is_maximum(rows: list[Row], column: int) -> bool:
    values = {as_number(row[column]) for row in rows}
    grades = [row[column - 1] for row in rows if row[column - 1]]
    return (
        len(values) == 1 and all(values) and None not in map(as_number, grades)
    )


def _column(
    table: Table, wanted: str | None, likely: list[str], titles: list[str]
) -> int:
    if wanted is not None:
        likely = [
            t for t in table.header if t and folded(wanted) in _names_of(t)
        ]
    if len(likely) == 1:
        return table.header.index(likely[0])
    cause = "It is not clear which column is for this lab"
    if wanted is not None:
        cause = (
            f"{wanted!r} fits {len(likely) or 'none'} of the sheet's columns"
        )
    choices = ", ".join(map(repr, titles)) or "none, as it has no assignment"
    raise CourseError(f"{cause}. Give --column one of: {choices}.")


def _names_of(title: str) -> list[str]:
    found = ASSIGNMENT.fullmatch(title)
    return [
        folded(name) for name in (title, *(found.groups() if found else ()))
    ]


def _whole(cell: str) -> str:
    """An id, even if a spreadsheet has dressed it up as 12,345.00."""
    digits = re.sub(r"[.,]00?$|[.,'\s]", "", cell)
    return digits.lstrip("0") if digits.isdigit() else cell
