"""How each system's download says whose a file is, and when it was handed in.

Canvas       NAME[_LATE]_ID_ATTACHMENT_FILE, or [LATE_]anon_ID_...
Moodle       NAME_ID_assignsubmission_...
Blackboard   ASSIGNMENT_USER_attempt_TIME_FILE, with a .txt receipt
Brightspace  ID-ASSIGNMENT - NAME - TIME - FILE, or a folder without the FILE
Gradescope   submission_N/FILE or N.pdf, with submission_metadata.yml
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from mcbook.course.errors import CourseError
from mcbook.course.files import decode
from mcbook.course.grading.intake.entries import (
    Entry,
    printable,
    unreadable_entry,
)

# In each of these four, `file` is the name that the student gave.
CANVAS = re.compile(
    r"(?:(?P<late>LATE_)?(?P<anon>anon)|(?P<name>.*?)(?P<also_late>_LATE|_late)?)"
    r"_(?P<id>(?(anon)[^\W_]+|[1-9]\d*))"
    r"_(?:(?P<attachment>[1-9]\d*)_(?P<file>.+)|(?:text|link)\.html)"
)
MOODLE = re.compile(
    r"(?P<name>.+?)_(?P<id>\d+)_assignsubmission_[^_]*_?(?P<file>.+)?"
)
BLACKBOARD = re.compile(
    r"(?P<head>.+)_attempt_(?P<time>\d{4}(?:-\d\d){5})(?:_(?P<file>.+)|\.txt)"
)
BRIGHTSPACE = re.compile(
    r"(?P<id>\d+)-\d+ - (?P<name>.+?) ?- "
    # In any language, a time is the first part with three numbers in it.
    r"(?P<time>(?:(?:(?!- )\D)*+\d++){3}(?:(?! - ).)*+)(?: - (?P<file>.+))?"
)
RECEIPT = re.compile(r"[^:\n]*: *(?P<name>.*) \((?P<user>.+)\) *\n")
BRIGHTSPACE_INDEX = "index.html"
GRADESCOPE_METADATA = "submission_metadata.yml"
GRADESCOPE_FOLDER = re.compile(r"submission_\d+")
UNKNOWN_SUBMITTER = f"whose work this is was not found in {GRADESCOPE_METADATA}"

# Brightspace writes times as its user does, but with no colon: 105 PM, 1305.
CLOCK = re.compile(
    r"(?P<date>.+) (?P<hour>\d\d?)(?: ?[h:._] ?)?(?P<minute>\d\d)"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?"
)
# In English, Dutch, French, German, Portuguese and Spanish.
MONTHS = (
    "january januari janvier janeiro enero",
    "february februari février fevereiro febrero",
    "march maart mrt mars märz março marzo",
    "april avril abril",
    "may mei mai maio mayo",
    "june juni juin junho junio",
    "july juli juillet julho julio",
    "august augustus août agosto",
    "september septembre setembro septiembre",
    "october oktober octobre outubro octubre",
    "november novembre novembro noviembre",
    "december décembre dezember dezembro diciembre",
)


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
    attachment: int = 0  # Canvas's id for the file, higher for a later one
    note: str = ""  # for the instructor

    def is_late(self, due: datetime | None) -> bool:
        return self.time > due if due and self.time else self.flagged_late


def original_name(name: str) -> str:
    """Take off what a system adds to a name: all of it, for its own folders."""
    for pattern in (MOODLE, BLACKBOARD, BRIGHTSPACE, CANVAS):
        if found := pattern.fullmatch(name):
            return found["file"] or ""
    return name


def is_unmistakable(name: str) -> bool:
    """Say whether only a system would give this name, unlike Canvas's."""
    return any(p.fullmatch(name) for p in (MOODLE, BLACKBOARD, BRIGHTSPACE))


def canvas(entries: Sequence[Entry]) -> Iterator[Upload]:
    """Canvas zips only the current attempt, so all the files are of one."""
    for entry in entries:
        if found := CANVAS.fullmatch(entry.parts[0]):
            name = found["anon"] or found["name"]
            id = found["id"]
            yield Upload(
                Person(f"{name}_{id}", name, "Canvas", id),
                entry,
                flagged_late=bool(found["late"] or found["also_late"]),
                attachment=int(found["attachment"] or 0),
            )


def moodle(entries: Sequence[Entry]) -> Iterator[Upload]:
    for entry in entries:
        if found := MOODLE.fullmatch(entry.parts[0]):
            name, id = found["name"], found["id"]
            yield Upload(Person(f"{name}_{id}", name, "Moodle", id), entry)


def blackboard(entries: Sequence[Entry]) -> Iterator[Upload]:
    files = [(e, m) for e in entries if (m := BLACKBOARD.fullmatch(e.parts[0]))]
    # Both the assignment and the user may have _ in them. A receipt says where
    # they part. Without one, the assignment is what all the names share.
    heads = [found["head"] for _, found in files]
    shared = os.path.commonprefix(heads)  # noqa: RUF071 (these are not paths)
    start = shared.rfind("_") + 1
    names = {}
    for entry, found in files:
        receipt = not found["file"] and RECEIPT.match(first_lines(entry))
        if receipt and found["head"].endswith(f"_{receipt['user']}"):
            start = len(found["head"]) - len(receipt["user"])
            names[found["head"]] = receipt["name"]
    for entry, found in files:
        user = found["head"][start:] or found["head"]
        name = names.get(found["head"], user)
        person = Person(user, name, "Blackboard", user)
        time = parse_time(found["time"])
        yield Upload(person, entry, time.timestamp() if time else 0, time)


def brightspace(entries: Sequence[Entry]) -> Iterator[Upload]:
    """If a student's times cannot all be read, their files are one attempt."""
    files = defaultdict(list)
    for entry in entries:
        if found := BRIGHTSPACE.fullmatch(entry.parts[0]):
            name, id = found["name"], found["id"]
            person = Person(f"{name}_{id}", name, "Brightspace", id)
            files[person].append((entry, found["time"]))
    for person, own in files.items():
        times = {text: _brightspace_time(text) for _, text in own}
        unread = [text for text, time in times.items() if not time]
        for entry, text in own:
            time = times[text]
            if time and not unread:
                yield Upload(person, entry, time.timestamp(), time)
            else:
                note = (
                    f"the time {unread[0]!r} could not be read: check which "
                    "attempt is the latest, and whether it is late"
                )
                yield Upload(person, entry, time=time, note=note)


def _brightspace_time(text: str) -> datetime | None:
    """Read a local time, unless the day and the month could be confused."""
    found = CLOCK.fullmatch(" ".join(text.lower().split()))
    if not found:
        return None
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    words = set(re.findall(r"[^\W\d]+", found["date"])) - {"de"}
    months = [_months(word) for word in words]
    match months, re.findall(r"\d+", found["date"]):
        case [], [year, month, day]:
            pass
        case [[month]], [first, second]:
            day, year = sorted([first, second], key=len)
        case _:
            return None
    if len(year) != len("2026"):
        return None
    return parse_time(f"{year} {month} {day} {hour} {found['minute']} 0")


def _months(start: str) -> list[str]:
    """Return the number of each month whose name can start so."""
    return [
        str(number)
        for number, names in enumerate(MONTHS, start=1)
        if any(name.startswith(start) for name in names.split())
    ]


def gradescope(entries: Sequence[Entry], metadata: Entry) -> Iterator[Upload]:
    """Give each submission of an export to each of those who handed it in."""
    files = defaultdict(list)
    for entry in entries:
        files[entry.parts[0]].append(entry)
    records = _gradescope_records(metadata)
    for key in files | records:
        people, time = records.get(key, ([], None))
        notes = [] if time else ["its time could not be read"]
        if people[1:]:
            notes.append(f"group work of {', '.join(p.name for p in people)}")
        elif not people:
            people = [Person(key, key)]
            notes = [UNKNOWN_SUBMITTER]
        note = "; ".join(notes)
        attempt = time.timestamp() if time else 0
        missing = unreadable_entry((key,), "is missing from the export")
        for person in people:
            for entry in files.get(key, [missing]):
                yield Upload(person, entry, attempt, time, note=note)


def _gradescope_records(
    metadata: Entry,
) -> dict[str, tuple[list[Person], datetime | None]]:
    import yaml  # --help does without it

    # This safe loader makes only strings, so that an id such as 0123 is no
    # octal number, and it passes over Ruby's tags.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        records = yaml.load(decode(metadata.read()), loader)
        return {
            printable(key): (
                [_submitter(s, key) for s in record[":submitters"]],
                _gradescope_time(record.get(":created_at")),
            )
            for key, record in records.items()
        }
    except (yaml.YAMLError, AttributeError, KeyError, TypeError) as error:
        raise CourseError(
            f"{metadata.name} is cut short or damaged, and only it says whose "
            "each submission is. Export them from Gradescope again, or add "
            "--layout plain to grade them by their numbers."
        ) from error


def _submitter(fields: Any, submission: str) -> Person:
    name, sid, email = (
        printable(fields.get(key, "").strip())
        for key in (":name", ":sid", ":email")
    )
    id = sid or email
    student = f"{name}_{id or printable(submission)}"
    return Person(student, name, "Gradescope", id, email)


def _gradescope_time(text: Any) -> datetime | None:
    """Read the likes of 2026-11-30 17:00:00.000000000 -05:00."""
    with suppress(TypeError, ValueError, OverflowError):
        time = datetime.fromisoformat(re.sub(r" (?=[-+Z])", "", text))
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone()
    return None


def first_lines(entry: Entry) -> str:
    """Return the start of a file, or nothing if it cannot be read."""
    try:
        return decode(entry.read(1000))
    except CourseError:
        return ""


def parse_time(text: str) -> datetime | None:
    """Read year to second in that order, as local time unless it says UTC."""
    with suppress(TypeError, ValueError, OverflowError, OSError):
        numbers = map(int, re.findall(r"\d+", text)[:6])
        year, month, day, hour, minute, second = numbers
        zone = UTC if "UTC" in text else None
        time = datetime(year, month, day, hour, minute, second, 0, zone)
        return time.astimezone()
    return None
