"""The results of one lab, as the exports and the term's table take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from mcbook.course.grading.intake import Person


@dataclass(frozen=True)
class Total:
    """One student's result on one lab."""

    person: Person
    points: float | None  # None is no grade, which is not a zero
    unfinished: str = ""  # why it may not be uploaded or added up yet
    comment: str = ""
    late: bool = False
    time: datetime | None = None  # when it was handed in, if known
    late_by: timedelta | None = None  # if the system tells that instead
    members: Sequence[Person] = ()  # if `person` is a team


@dataclass(frozen=True)
class LabTotals:
    """The whole class's results on one lab."""

    lab: str
    out_of: float
    totals: Sequence[Total]
    due: datetime | None = None


def parse_deadline(text: str) -> datetime:
    """Read a time as local, unless it has a zone."""
    # A bare date would mean its first minute, and make a whole day late.
    whole = f"{text} 23:59:59" if len(text) <= len("2026-11-30") else text
    return datetime.fromisoformat(whole).astimezone()
