"""Tell whose each file is, by the way that each system names them.

Canvas      NAME[_LATE]_ID_ATTACHMENT_FILE, or [LATE_]anon_ID_...
Moodle      NAME_ID_assignsubmission_...
Blackboard  ASSIGNMENT_USER_attempt_TIME_FILE, with a .txt receipt
nbgrader    submitted/STUDENT/ASSIGNMENT/..., with a timestamp.txt
plain       a file or a folder that is named after the student
"""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import PurePosixPath

from mcbook.course.errors import CourseError
from mcbook.course.files import decode
from mcbook.course.grading.intake.entries import Entry

CANVAS = re.compile(
    r"(?:(?P<late>LATE_)?(?P<anon>anon)|(?P<name>.*?)(?P<also_late>_LATE|_late)?)"
    r"_(?P<id>(?(anon)[^\W_]+|[1-9]\d*))"
    r"_(?:(?P<attempt>[1-9]\d*)_.+|(?:text|link)\.html)"
)
MOODLE = re.compile(r"(?P<name>.+?)_(?P<id>\d+)_assignsubmission_.*")
BLACKBOARD = re.compile(
    r"(?P<head>.+)_attempt_(?P<time>\d{4}(?:-\d\d){5})(?P<rest>_.+|\.txt)"
)
RECEIPT = re.compile(r"[^:\n]*: *(?P<name>.*) \((?P<user>.+)\) *\n")
ADDED_TO_NAME = re.compile(
    r"^.*?(_attempt_\d{4}(-\d\d){5}|_assignsubmission_file|_[^\W_]*\d_\d+)_(?=.)"
)
NBGRADER_FOLDER = "submitted"
NBGRADER_TIME = "timestamp.txt"
# With more on average, a name that looks like Canvas's is not one student's.
MAX_CANVAS_FILES_EACH = 5


class Layout(StrEnum):
    """The choices of --layout, for names that may or may not be Canvas's."""

    AUTO = "auto"
    CANVAS = "canvas"
    PLAIN = "plain"


@dataclass(frozen=True)
class Person:
    """A student, as far as the names of their files tell."""

    student: str  # what the results call them
    name: str
    system: str = ""  # and their `id` there
    id: str = ""
    email: str = ""


@dataclass(frozen=True)
class Upload:
    """One file that a student handed in."""

    person: Person
    entry: Entry
    attempt: float = 0  # higher for a later one
    time: datetime | None = None
    flagged_late: bool = False  # by Canvas, which gives no times

    def is_late(self, due: datetime | None) -> bool:
        return self.time > due if due and self.time else self.flagged_late


def identify(
    entries: Sequence[Entry], lab: str, layout: Layout
) -> list[Upload]:
    """Give each file to its student."""
    entries = _unwrapped(entries, lab)
    if layout is Layout.PLAIN:
        return list(_plain(entries, lab))
    uploads = [*_moodle(entries), *_blackboard(entries)]
    rest = [e for e in entries if not _is_moodle_or_blackboard(e.parts[0])]
    canvas = list(_canvas(rest))
    if layout is Layout.CANVAS or _is_really_canvas(canvas, rest):
        uploads += canvas
        rest = [e for e in rest if not CANVAS.fullmatch(e.parts[0])]
    return [*uploads, *_plain(rest, lab)]


def _unwrapped(entries: Sequence[Entry], lab: str) -> Sequence[Entry]:
    """Step inside nbgrader's folder, or one that merely holds the class."""
    if inside := _inside(NBGRADER_FOLDER, entries):
        return inside
    tops = {entry.parts[0] for entry in entries}
    if len(tops) != 1 or _is_moodle_or_blackboard(top := tops.pop()):
        return entries
    inside = _inside(top, entries)
    works = {
        entry.parts[0]
        for entry in inside
        if entry.name.lower().endswith((".ipynb", ".py", ".zip"))
    }
    is_class = len(works) > 1 or any(
        w == NBGRADER_FOLDER
        or _is_moodle_or_blackboard(w)
        or CANVAS.fullmatch(w)
        for w in works
    )
    is_wrapped_twice = len(works) == 1 and _unwrapped(inside, lab) != inside
    # It is one student's folder if something in it is named after the lab.
    is_own = lab in (PurePosixPath(work).stem for work in works)
    if (is_class and not is_own) or is_wrapped_twice:
        return _unwrapped(inside, lab)
    return entries


def _inside(folder: str, entries: Sequence[Entry]) -> list[Entry]:
    return [
        replace(entry, parts=entry.parts[1:])
        for entry in entries
        if entry.parts[0] == folder and entry.parts[1:]
    ]


def _is_moodle_or_blackboard(name: str) -> bool:
    return bool(MOODLE.fullmatch(name) or BLACKBOARD.fullmatch(name))


def _canvas(entries: Sequence[Entry]) -> Iterator[Upload]:
    for entry in entries:
        if found := CANVAS.fullmatch(entry.parts[0]):
            name = found["anon"] or found["name"]
            id = found["id"]
            yield Upload(
                Person(f"{name}_{id}", name, "Canvas", id),
                entry,
                attempt=int(found["attempt"] or 0),
                flagged_late=bool(found["late"] or found["also_late"]),
            )


def _is_really_canvas(uploads: list[Upload], entries: Sequence[Entry]) -> bool:
    """Tell Canvas's names from the likes of ada_2026_11_lab.ipynb.

    In a download most files fit the pattern, each id has one name, and most
    attachment numbers differ.
    """
    files = {upload.entry.parts[0]: upload for upload in uploads}.values()
    people = {upload.person for upload in files}
    numbers = Counter(upload.attempt for upload in files if upload.attempt)
    return (
        2 * len(files) >= len({entry.parts[0] for entry in entries})
        and len({person.id for person in people}) == len(people)
        and 2 * len(numbers) > numbers.total()
        and len(files) <= MAX_CANVAS_FILES_EACH * len(people)
    )


def _moodle(entries: Sequence[Entry]) -> Iterator[Upload]:
    for entry in entries:
        if found := MOODLE.fullmatch(entry.parts[0]):
            name, id = found["name"], found["id"]
            yield Upload(Person(f"{name}_{id}", name, "Moodle", id), entry)


def _blackboard(entries: Sequence[Entry]) -> Iterator[Upload]:
    files = [(e, m) for e in entries if (m := BLACKBOARD.fullmatch(e.parts[0]))]
    # Both the assignment and the user may have _ in them. A receipt says where
    # they part. Without one, the assignment is what all the names share.
    heads = [found["head"] for _, found in files]
    shared = os.path.commonprefix(heads)  # noqa: RUF071 (these are not paths)
    start = shared.rfind("_") + 1
    names = {}
    for entry, found in files:
        receipt = found["rest"] == ".txt" and RECEIPT.match(_first_lines(entry))
        if receipt and found["head"].endswith(f"_{receipt['user']}"):
            start = len(found["head"]) - len(receipt["user"])
            names[found["head"]] = receipt["name"]
    for entry, found in files:
        user = found["head"][start:] or found["head"]
        name = names.get(found["head"], user)
        person = Person(user, name, "Blackboard", user)
        time = _parse_time(found["time"])
        yield Upload(person, entry, time.timestamp() if time else 0, time)


def _plain(entries: Sequence[Entry], lab: str) -> Iterator[Upload]:
    """Take each file or folder at the top for one student's."""
    times = {
        entry.parts[:-1]: _parse_time(_first_lines(entry))
        for entry in entries
        if entry.parts[1:] and entry.name == NBGRADER_TIME
    }
    has_lab_folder = {
        e.parts[0] for e in entries if e.parts[2:] and e.parts[1] == lab
    }
    for entry in entries:
        student, *below = entry.parts
        if student in has_lab_folder and below[1:] and below[0] != lab:
            continue  # another assignment
        if not below:
            student = PurePosixPath(student).stem
            student = re.sub(r"(?<=.)\.(ipynb|py)$", "", student)
        time = times.get(entry.parts[:-1])
        yield Upload(Person(student, student), entry, time=time)


def _first_lines(entry: Entry) -> str:
    try:
        return decode(entry.read(1000))
    except CourseError:
        return ""


def _parse_time(text: str) -> datetime | None:
    """Read year to second in that order, as local time unless it says UTC."""
    with suppress(TypeError, ValueError, OverflowError, OSError):
        numbers = map(int, re.findall(r"\d+", text)[:6])
        year, month, day, hour, minute, second = numbers
        zone = UTC if "UTC" in text else None
        time = datetime(year, month, day, hour, minute, second, 0, zone)
        return time.astimezone()
    return None
