"""Group the files by student, and choose which of them to grade."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

from mcbook.course.errors import CourseError, abbreviated_list
from mcbook.course.files import decode
from mcbook.course.grading.intake.entries import Entry, is_zip, list_inner
from mcbook.course.grading.intake.layouts import (
    ADDED_TO_NAME,
    BLACKBOARD,
    NBGRADER_TIME,
    Person,
    Upload,
)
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

MAX_TRIED = 20  # of one student's files
MAX_NAMED = 5  # in the note on those that were ignored
# What browsers and Jupyter add to the name of a second copy.
COPY = re.compile(r"(.+?)(?: ?\(\d+\)|-\d|-Copy\d+| - Copy| copy)")


class _Kind(IntEnum):
    """The kinds of file, from the likeliest to hold the work."""

    NOTEBOOK, SCRIPT, ARCHIVE, OTHER, RECEIPT = range(5)


class Candidate(NamedTuple):
    """A file to grade, with its cells or the reason that it has none."""

    upload: Upload
    cells: Sequence[Cell] = ()
    obstacle: str | None = None
    helpers: Sequence[Entry] = ()  # the files that it imports
    handed_in: Entry = Entry(("",), io.BytesIO)  # it, or the zip that holds it
    documents: Sequence[Entry] = ()  # the PDF files of the same attempt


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
        best = best._replace(documents=self._documents(best.upload.attempt))
        try:
            return self._with_helpers(best)
        except CourseError as error:
            return best._replace(cells=(), obstacle=str(error))

    def _documents(self, attempt: float) -> list[Entry]:
        entries = [u.entry for u in self.uploads if u.attempt == attempt]
        for archive in [entry for entry in entries if is_zip(entry.name)]:
            with suppress(CourseError):
                entries += list_inner(archive)
        return [e for e in entries if e.name.lower().endswith(".pdf")]

    def _with_helpers(self, work: Candidate) -> Candidate:
        own = work.upload.entry
        folder = own.parts[:-1]
        beside = {}
        # In order, so that a file that was handed in again replaces the old.
        for upload in sorted(self.uploads, key=lambda u: u.attempt):
            entries = [upload.entry]
            if upload.entry.parts == folder[: len(upload.entry.parts)]:
                entries = list_inner(upload.entry)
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
        inside = list_inner(entry) if is_zip(entry.name) else [entry]
    except CourseError as error:
        yield Candidate(upload, obstacle=str(error), handed_in=entry)
        return
    for item in sorted(inside, key=_kind) or [entry]:
        try:
            yield Candidate(
                replace(upload, entry=item), _cells(item), handed_in=entry
            )
        except CourseError as error:
            yield Candidate(
                replace(upload, entry=item),
                obstacle=str(error),
                handed_in=entry,
            )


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
    if is_zip(name):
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
