"""Group the files by student, choose one to grade, and account for the rest."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from mcbook.course.errors import CourseError, abbreviated_list
from mcbook.course.grading.intake.entries import (
    LARGEST_FILE,
    Entry,
    is_zip,
    list_inner,
)
from mcbook.course.grading.intake.ranking import (
    Kind,
    best_of,
    cells_of,
    kind_of,
    script_name,
)
from mcbook.course.grading.intake.systems import Person, Upload, original_name
from mcbook.course.notebooks.cells import Cell
from mcbook.course.notebooks.imported_files import helper_cells

if TYPE_CHECKING:  # it loads every lab, and --help needs only `Layout`
    from mcbook.course.notebooks.assignment import Assignment

# Of one student's files, the likeliest are read until either is reached.
MAX_FILES = 1000
MAX_BYTES = 300 * 2**20
MAX_NAMED = 5  # in the note on those that were ignored
# What browsers and Jupyter add to the name of a second copy.
COPY = re.compile(r"(.+?)(?: ?\(\d+\)|-\d|-Copy\d+| - Copy| copy)")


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
        """Return the best file of the latest attempt with work on this lab."""
        files = {file.upload: file for file in self._files()}
        lab = assignment.lab.name.lower()
        likeliest_first = sorted(
            files,
            key=lambda u: (
                kind_of(u.entry),
                -u.attempt,
                lab not in u.entry.name.lower(),
                len(u.entry.parts),
            ),
        )
        chosen = best_of(_within_limits(likeliest_first), assignment)
        documents = [
            upload.entry
            for upload in files
            if upload.attempt == chosen.attempt
            and upload.entry.name.lower().endswith(".pdf")
        ]
        work = files[chosen]._replace(documents=documents)
        try:
            return work if work.obstacle else _with_cells(work, list(files))
        except CourseError as error:
            return work._replace(obstacle=str(error))

    def remarks(self, work: Candidate, due: datetime | None) -> list[str]:
        """Return notes for the instructor on lateness and on other files."""
        chosen = work.upload
        used = {entry.path for entry in (chosen.entry, *work.helpers)}
        files = [file.upload for file in self._files()]
        remarks = []
        if chosen.is_late(due):
            when = chosen.time and f": handed in {chosen.time:%Y-%m-%d %H:%M}"
            remarks.append(f"late{when or ''}")
        others = [
            entry
            for entry in (upload.entry for upload in files)
            if kind_of(entry) != Kind.RECEIPT and entry.path not in used
        ]
        if others:
            paths = [entry.path for entry in others]
            note = f"ignored {abbreviated_list(paths, MAX_NAMED)}"
            if any(kind_of(e) <= kind_of(chosen.entry) for e in others):
                note = f"repeated: graded {chosen.entry.path}, {note}"
            remarks.append(note)
        if _within_limits(files) != files:
            remarks.append(
                f"over {MAX_FILES:,} files or {MAX_BYTES >> 20} MiB were "
                "handed in, so only the likeliest were read"
            )
        remarks += dict.fromkeys(upload.note for upload in files if upload.note)
        return [*remarks, *self.notes]

    def _files(self) -> Iterator[Candidate]:
        """Yield each file unread, with a zip's files in place of the zip."""
        files = size = 0  # of the archives, which stay in memory
        for upload in sorted(self.uploads, key=lambda u: -u.attempt):
            entry = upload.entry
            inside = []
            obstacle = None
            if is_zip(entry.name) and (files > MAX_FILES or size > MAX_BYTES):
                obstacle = f"{entry.name} is one archive too many"
            elif is_zip(entry.name):
                size += _bytes_to_read(entry)
                try:
                    inside = list_inner(entry)
                except CourseError as error:
                    obstacle = str(error)
                files += len(inside)
            for item in inside or [entry]:
                file = replace(upload, entry=item)
                yield Candidate(file, obstacle=obstacle, handed_in=entry)


def gather(sources: Sequence[Sequence[Upload]]) -> list[Submission]:
    """Group files by student. Those of a later source replace earlier ones."""
    found: dict[str, Submission] = {}
    for source in sources:
        uploads = defaultdict(list)
        for upload in source:
            uploads[upload.person.student].append(upload)
        # A name may have changed between two downloads.
        by_id = {
            (s.person.system, s.person.id): student
            for student, s in found.items()
            if s.person.id and student not in uploads
        }
        for student, own in uploads.items():
            person = own[0].person
            if former := by_id.pop((person.system, person.id), None):
                found[student] = replace(found.pop(former), person=person)
            if earlier := found.get(student):
                note = f"repeated: replaces {earlier.uploads[0].entry.path}"
                found[student] = Submission(earlier.person, own, [note])
            else:
                found[student] = Submission(person, own)
    first_with_id: dict[tuple[str, str], str] = {}
    for student, submission in found.items():
        person = submission.person
        same = student
        if person.id:
            same = first_with_id.setdefault((person.system, person.id), student)
        if (copy := COPY.fullmatch(student)) and copy[1] in found:
            same = copy[1]
        if same != student:
            notes = [*submission.notes, f"repeated? It may be from {same}"]
            found[student] = replace(submission, notes=notes)
    return [found[name] for name in sorted(found, key=lambda n: (n.lower(), n))]


def _within_limits(files: Sequence[Upload]) -> list[Upload]:
    totals = accumulate(_bytes_to_read(file.entry) for file in files)
    pairs = zip(files[:MAX_FILES], totals, strict=False)
    return [file for file, total in pairs if total <= MAX_BYTES]


def _bytes_to_read(entry: Entry) -> int:
    return entry.size if entry.size <= LARGEST_FILE else 0  # it is refused


def _with_cells(work: Candidate, files: Sequence[Upload]) -> Candidate:
    """Read a file, and the scripts beside it that it imports."""
    own = work.upload.entry
    cells = cells_of(own)
    folder = _folder(own)
    beside = {}
    # In order, so that a file that was handed in again replaces the old.
    for upload in sorted(files, key=lambda u: (u.attempt, u.attachment)):
        entry = upload.entry
        place = _folder(entry)
        is_near = place[: len(folder)] == folder
        if is_near and entry.name.endswith(".py") and entry is not own:
            # A student's own name for a script can look like Canvas's.
            for name in (entry.name, script_name(entry.name)):
                beside["/".join([*place[len(folder) :], name])] = entry
    found = helper_cells(cells, {p: e.read for p, e in beside.items() if p})
    return work._replace(
        cells=[*found.values(), *cells], helpers=[beside[p] for p in found]
    )


def _folder(entry: Entry) -> list[str]:
    """Return where a file is, leaving out a system's folder for an attempt."""
    return [part for part in entry.parts[:-1] if original_name(part)]
