"""What a mark can be given for. Each such thing is a column of marks.csv.

FUNCTION            replaces the points that its check gave
manual[: PART]      adds to the total, as the mark for a part of the rubric
adjustment[: WHY]   adds to the total too
total               replaces the total
comment[: PART]     goes into the feedback
left out: PART      is a part's column that does not count
"""

import math

from mcbook.course.grading.records import MarkScheme, Section, points_in
from mcbook.course.grading.sheets import DECIMALS, format_number, normalized

STUDENT = "student"
MANUAL = "manual"
ADJUSTMENT = "adjustment"
TOTAL = "total"
COMMENT = "comment"
LEFT_OUT = "left out"
ADDED = (MANUAL, ADJUSTMENT)


def kind_of(column: str) -> str:
    return column.partition(": ")[0]


def part_of(column: str) -> str:
    return column.partition(": ")[2]


def section_of(scheme: MarkScheme, column: str) -> Section | None:
    """Return the section that a mark or a comment is on, unless it is all."""
    return scheme.parts.get(part_of(column))


def part_columns(scheme: MarkScheme) -> list[str]:
    return [f"{MANUAL}: {part}" for part in scheme.parts]


def column_titled(scheme: MarkScheme, title: str) -> str | None:
    """Return the column that a title means, however it was typed, if any."""
    kind, _, part = title.partition(":")
    kind = normalized(kind)
    if kind in (*ADDED, COMMENT, LEFT_OUT):
        known = (p for p in scheme.parts if normalized(p) == normalized(part))
        part = next(known, part.strip())
        return f"{kind}: {part}" if part else kind
    name = normalized(title).replace(" ", "_")
    names = (TOTAL, *scheme.worth)
    return next((known for known in names if normalized(known) == name), None)


def maximum_of(scheme: MarkScheme, column: str) -> float:
    """Return what a column is out of, or 0 if that is not known."""
    if column in scheme.worth:
        return scheme.worth[column]
    if kind_of(column) != MANUAL:
        return 0
    if section := section_of(scheme, column):
        return section.points
    return points_in(column)  # as in "manual: Style (2 points)"


def range_fault(
    scheme: MarkScheme, column: str, mark: float, extra: float
) -> str:
    """Say why a mark cannot be right, if so.

    `extra` is what the instructor's own columns add to the lab's maximum.
    """
    written = sum(section.points for section in scheme.sections) or math.inf
    whole = sum(scheme.worth.values()) + written + extra
    lowest = 0.0
    highest = maximum_of(scheme, column) or whole
    advice = f" Put a bonus or a penalty under {ADJUSTMENT}."
    if column == MANUAL:
        highest = written
    if kind_of(column) in ADDED and not maximum_of(scheme, column):
        lowest = -highest
        advice = ""
    if lowest <= mark <= round(highest, DECIMALS):
        return ""
    limits = f"from {format_number(lowest)} to {format_number(highest)}"
    if highest == math.inf:
        limits = "0 or more"
    return f"must be {limits}, not {format_number(mark)}.{advice}"
