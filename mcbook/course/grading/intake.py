"""From a download to one notebook for each student, in three steps.

`list_entries` lists the files of a folder or a zip archive. An archive is never
unpacked, so the names inside it cannot decide where anything is written. A file
that cannot be used raises only when it is read, and costs only its own student.

`identify` tells whose each file is, by the way that each system names them:

    Canvas      NAME[_LATE]_ID_ATTACHMENT_FILE, or [LATE_]anon_ID_...
    Moodle      NAME_ID_assignsubmission_...
    Blackboard  ASSIGNMENT_USER_attempt_TIME_FILE, with a .txt receipt
    nbgrader    submitted/STUDENT/ASSIGNMENT/..., with a timestamp.txt
    plain       a file or a folder that is named after the student

`gather` makes a `Submission` of each student's files, to choose one from.
"""

import io
import os
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from enum import IntEnum, StrEnum
from functools import partial
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from mcbook.course.errors import CourseError, abbreviated_list
from mcbook.course.files import decode
from mcbook.course.notebooks.cells import (
    JSON_START,
    Cell,
    code_of,
    is_script,
    parse_cells,
)
from mcbook.course.notebooks.imported_files import (
    helper_cells,
    imported_names,
    module_of,
)

if TYPE_CHECKING:  # it loads every lab, and --help needs only `Layout`
    from mcbook.course.notebooks.assignment import Assignment

LARGEST_FILE = 100 * 2**20
LARGEST_ARCHIVE = 16 * 2**30  # packed or unpacked
MAX_ENTRIES = 100_000
LONGEST_READ = 32 * 2**20  # room for the index of that many entries
IGNORED_NAMES = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini"}
# The others can expand without limit in a single read.
COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
ENCRYPTED_FLAG = 1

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

MAX_TRIED = 20  # of one student's files
MAX_NAMED = 5  # in the note on those that were ignored
# What browsers and Jupyter add to the name of a second copy.
COPY = re.compile(r"(.+?)(?: ?\(\d+\)|-\d|-Copy\d+| - Copy| copy)")


# Listing files


@dataclass(frozen=True)
class Entry:
    """A file on disk or in an archive, which is not opened until it is read."""

    parts: tuple[str, ...]  # of its path, below the folder or archive
    opener: Callable[[], IO[bytes]]
    size: int = 0
    modified: float = 0.0

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def path(self) -> str:
        return "/".join(self.parts)

    def read(self, limit: int | None = None) -> bytes:
        """Return the whole file, or only its first `limit` bytes."""
        if limit is None and self.size > LARGEST_FILE:
            raise CourseError(f"{self.name} is over {LARGEST_FILE >> 20} MiB")
        wanted = limit or LARGEST_FILE
        data = io.BytesIO()
        try:
            with self.opener() as file:
                while chunk := file.read(min(wanted - data.tell(), 2**20)):
                    data.write(chunk)
        except CourseError:
            raise
        except Exception as error:  # a damaged archive can raise anything
            reason = getattr(error, "strerror", None) or "it is damaged"
            message = f"{self.name} cannot be read: {reason}"
            raise CourseError(message) from error
        return data.getvalue()


def list_entries(source: Path, archives: ExitStack, skip: Path) -> list[Entry]:
    """List a folder, an archive or a lone file, without the folder `skip`."""
    if not source.exists():
        raise CourseError(f"{source} does not exist.")
    if source.is_dir():
        return list(_walk(source, (), skip.resolve()))
    if not _is_zip(source.name):
        return [_file_entry(source, (source.name,))]
    if source.stat().st_size > LARGEST_ARCHIVE:
        raise _too_large(source.name)
    file = archives.enter_context(io.FileIO(source))
    return _archive_entries(source.name, file)


def _list_inner(entry: Entry) -> list[Entry]:
    """List an archive that a student handed in."""
    inside = _archive_entries(entry.name, io.BytesIO(entry.read()))
    return [replace(item, parts=entry.parts + item.parts) for item in inside]


def _is_zip(name: str) -> bool:
    return name.lower().endswith(".zip")


def _walk(folder: Path, parts: tuple[str, ...], skip: Path) -> Iterator[Entry]:
    found = False
    for path in sorted(folder.iterdir()):
        here = (*parts, _printable(path.name))
        if _is_ignored(path.name):
            continue
        # Links at the top are the instructor's. Deeper ones could be a
        # student's, and lead to a classmate's work or to the solutions.
        if parts and path.is_symlink():
            yield _unreadable_entry(here, "is a link, which is not followed")
        elif not os.path.isdir(path):
            yield _file_entry(path, here)
        elif _holds_no_work(path, skip):
            continue
        else:
            try:
                yield from _walk(path, here, skip)
            except (OSError, RecursionError):
                yield _unreadable_entry(here, "is a folder that cannot be read")
        found = True
    if parts and not found:
        yield _unreadable_entry(parts, "is an empty folder")


def _holds_no_work(folder: Path, skip: Path) -> bool:
    """Say whether this is a folder of results or a Python environment."""
    return folder.resolve() == skip or any(
        all(os.path.exists(folder / name) for name in names)
        for names in (["run.json", "grades.csv"], ["pyvenv.cfg"])
    )


def _file_entry(path: Path, parts: tuple[str, ...]) -> Entry:
    if not os.path.isfile(path):
        return _unreadable_entry(parts, "is not an ordinary file")
    stat = path.stat()
    return Entry(parts, lambda: path.open("rb"), stat.st_size, stat.st_mtime)


class _LimitedReader(io.BufferedReader):
    """Refuse long reads: zipfile reads an index of any length at once."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > LONGEST_READ:
            raise OverflowError
        return super().read(size)


def _archive_entries(name: str, file: Any) -> list[Entry]:
    try:
        archive = zipfile.ZipFile(_LimitedReader(file))
    except OverflowError:
        raise _too_large(name) from None
    except Exception as error:
        message = f"{name} is cut short, or is not a zip archive"
        raise CourseError(message) from error
    items = [item for item in archive.infolist() if not item.is_dir()]
    # One student's oversized file is refused alone, and is never unpacked.
    sizes = [item.file_size for item in items if item.file_size <= LARGEST_FILE]
    if len(items) > MAX_ENTRIES or sum(sizes) > LARGEST_ARCHIVE:
        raise _too_large(name)
    found = [_archive_entry(archive, item) for item in items]
    return [e for e in found if e.parts and not any(map(_is_ignored, e.parts))]


def _archive_entry(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> Entry:
    name = item.filename
    modified = 0.0
    with suppress(UnicodeError):  # many archivers write UTF-8 without saying so
        name = name.encode("cp437").decode()
    with suppress(ValueError, OSError):
        modified = datetime(*item.date_time).timestamp()
    steps = re.split(r"[/\\]", name)
    parts = tuple(_printable(s) for s in steps if s not in ("", ".", ".."))
    if item.flag_bits & ENCRYPTED_FLAG:
        return _unreadable_entry(parts, "is locked with a password")
    if item.compress_type not in COMPRESSIONS:
        reason = "is packed in an unusual way: unzip it first"
        return _unreadable_entry(parts, reason)
    return Entry(parts, partial(archive.open, item), item.file_size, modified)


def _unreadable_entry(parts: tuple[str, ...], reason: str) -> Entry:
    def refuse() -> IO[bytes]:
        raise CourseError(f"{parts[-1]} {reason}")

    return Entry(parts, refuse)


def _too_large(name: str) -> CourseError:
    return CourseError(
        f"{name} is too large: an archive may hold {MAX_ENTRIES:,} files and "
        f"{LARGEST_ARCHIVE >> 30} GiB"
    )


def _is_ignored(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in IGNORED_NAMES


def _printable(name: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", name)


# Whose file is whose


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


# Which file to grade


class _Kind(IntEnum):
    """The kinds of file, from the likeliest to hold the work."""

    NOTEBOOK, SCRIPT, ARCHIVE, OTHER, RECEIPT = range(5)


class Candidate(NamedTuple):
    """A file to grade, with its cells or the reason that it has none."""

    upload: Upload
    cells: Sequence[Cell] = ()
    obstacle: str | None = None
    helpers: Sequence[Entry] = ()  # the files that it imports


@dataclass(frozen=True)
class Submission:
    """All the files of one student."""

    person: Person
    uploads: Sequence[Upload]
    notes: Sequence[str] = ()

    def choose(self, assignment: "Assignment") -> Candidate:
        """Return the latest attempt that holds work on this lab."""
        latest_first = sorted(
            self.uploads, key=lambda u: (_kind(u.entry), -u.attempt)
        )
        tried = _without_helpers(chain(*map(_open, latest_first)))
        best = max(
            islice(tried, MAX_TRIED), key=lambda c: _preference(c, assignment)
        )
        try:
            return self._with_helpers(best)
        except CourseError as error:
            return Candidate(best.upload, obstacle=str(error))

    def _with_helpers(self, work: Candidate) -> Candidate:
        own = work.upload.entry
        folder = own.parts[:-1]
        beside = {}
        # In order, so that a file that was handed in again replaces the old.
        for upload in sorted(self.uploads, key=lambda u: u.attempt):
            entries = [upload.entry]
            if upload.entry.parts == folder[: len(upload.entry.parts)]:
                entries = _list_inner(upload.entry)
            for entry in entries:
                *inner, name = entry.parts[len(folder) :] or [""]
                is_near = entry.parts[: len(folder)] == folder
                if is_near and name.endswith(".py") and entry.path != own.path:
                    beside["/".join([*inner, _original_name(name)])] = entry
        found = helper_cells(work.cells, {p: e.read for p, e in beside.items()})
        cells = [*found.values(), *work.cells]
        return work._replace(cells=cells, helpers=[beside[p] for p in found])

    def remarks(self, work: Candidate, due: datetime | None) -> list[str]:
        """Return notes for the instructor on lateness and on other files."""
        chosen, used = work.upload, {entry.path for entry in work.helpers}
        remarks = []
        if chosen.is_late(due):
            when = chosen.time and f": handed in {chosen.time:%Y-%m-%d %H:%M}"
            remarks.append(f"late{when or ''}")
        others = [
            entry
            for entry in (upload.entry for upload in self.uploads)
            if _kind(entry) != _Kind.RECEIPT
            and entry.path not in used
            # Neither the chosen file, nor an archive that holds it.
            and entry.parts != chosen.entry.parts[: len(entry.parts)]
        ]
        if others:
            paths = [entry.path for entry in others]
            note = f"ignored {abbreviated_list(paths, MAX_NAMED)}"
            if any(_kind(e) <= _kind(chosen.entry) for e in others):
                note = f"repeated: graded {chosen.entry.path}, {note}"
            remarks.append(note)
        return [*remarks, *self.notes]


def gather(sources: Sequence[Sequence[Upload]]) -> list[Submission]:
    """Group files by student. Those of a later source replace earlier ones."""
    found: dict[str, Submission] = {}
    for source in sources:
        uploads = defaultdict(list)
        for upload in source:
            uploads[upload.person.student].append(upload)
        for student, own in uploads.items():
            if earlier := found.get(student):
                note = f"repeated: replaces {earlier.uploads[0].entry.path}"
                found[student] = Submission(earlier.person, own, [note])
            else:
                found[student] = Submission(own[0].person, own)
    for student, submission in found.items():
        if (copy := COPY.fullmatch(student)) and copy[1] in found:
            notes = [*submission.notes, f"repeated? It may be from {copy[1]}"]
            found[student] = replace(submission, notes=notes)
    return [found[name] for name in sorted(found, key=lambda n: (n.lower(), n))]


def _open(upload: Upload) -> Iterator[Candidate]:
    entry = upload.entry
    try:
        inside = _list_inner(entry) if _is_zip(entry.name) else [entry]
    except CourseError as error:
        yield Candidate(upload, obstacle=str(error))
        return
    for item in sorted(inside, key=_kind) or [entry]:
        try:
            yield Candidate(replace(upload, entry=item), _cells(item))
        except CourseError as error:
            yield Candidate(replace(upload, entry=item), obstacle=str(error))


def _without_helpers(candidates: Iterator[Candidate]) -> Iterator[Candidate]:
    """Leave out each script that a notebook, which comes earlier, imports."""
    imported: set[str] = set()
    for candidate in candidates:
        entry = candidate.upload.entry
        if _kind(entry) == _Kind.NOTEBOOK:
            imported |= imported_names(candidate.cells)
        elif module_of(_original_name(entry.name)) in imported:
            continue
        yield candidate


def _original_name(name: str) -> str:
    """Take off what a system, or a second upload, adds to a script's name."""
    return re.sub(r"(-\d+| ?\(\d+\))\.py$", ".py", ADDED_TO_NAME.sub("", name))


def _cells(entry: Entry) -> list[Cell]:
    # A notebook keeps its opening brace, whatever it has been renamed.
    is_named_as_code = _kind(entry) <= _Kind.SCRIPT
    if not (is_named_as_code or JSON_START.match(decode(entry.read(64)))):
        raise CourseError(f"{entry.name} is not a notebook or a .py file")
    return parse_cells(entry.name, entry.read())


def _kind(entry: Entry) -> _Kind:
    name = entry.name
    if name.lower().endswith(".ipynb"):
        return _Kind.NOTEBOOK
    if is_script(name):
        return _Kind.SCRIPT
    if _is_zip(name):
        return _Kind.ARCHIVE
    blackboard = BLACKBOARD.fullmatch(name)
    if name == NBGRADER_TIME or (blackboard and blackboard["rest"] == ".txt"):
        return _Kind.RECEIPT
    return _Kind.OTHER


def _preference(
    candidate: Candidate, assignment: "Assignment"
) -> tuple[float, ...]:
    """Return the key by which the best of a student's files is the greatest."""
    lab = assignment.lab
    entry = candidate.upload.entry
    sources = code_of(candidate.cells)
    code = "\n".join(sources)
    problems_named = sum(problem.name in code for problem in lab.graded)
    is_blank = set(sources) <= {"", *assignment.handed_out_code}
    return (
        problems_named > 0 and not is_blank,
        problems_named > 0,
        candidate.upload.attempt,
        -_kind(entry),
        problems_named - code.count("raise NotImplementedError"),
        lab.name.lower() in entry.name.lower(),
        entry.modified,
    )
