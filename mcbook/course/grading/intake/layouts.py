"""Tell whose each file is: as a system says, or else by one of these layouts.

nbgrader  submitted/STUDENT/ASSIGNMENT/..., with a timestamp.txt
plain     a file or a folder that is named after the student
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import StrEnum
from pathlib import PurePosixPath

from mcbook.course.errors import CourseError
from mcbook.course.grading.intake import systems
from mcbook.course.grading.intake.entries import Entry
from mcbook.course.grading.intake.systems import (
    CANVAS,
    GRADESCOPE_METADATA,
    Person,
    Upload,
    is_unmistakable,
)
from mcbook.course.notebooks.cells import code_of, is_notebook, parse_cells
from mcbook.course.notebooks.imported_files import module_of

NBGRADER_FOLDER = "submitted"
NBGRADER_TIME = "timestamp.txt"
GRADESCOPE_EXPORT = re.compile(r"assignment_\d+_export")
# With more on average, a name that looks like Canvas's is not one student's.
MAX_CANVAS_FILES_EACH = 5
# Stricter than `imported_names`: a comment must not make a student a module.
IMPORT = re.compile(
    r"^[ \t]*(?:from +(\w+)[\w.]* +import\b|import +([\w., ]+)|%run +(.+))",
    re.MULTILINE,
)


class Layout(StrEnum):
    """The choices of --layout, for names that may or may not be a system's."""

    AUTO = "auto"
    CANVAS = "canvas"
    PLAIN = "plain"


def identify(
    entries: Sequence[Entry], lab: str, layout: Layout
) -> list[Upload]:
    """Give each file to its student."""
    entries = _unwrapped(entries, lab)
    metadata = [e for e in entries if e.path == GRADESCOPE_METADATA]
    entries = [e for e in entries if e.path != GRADESCOPE_METADATA]
    if layout is Layout.PLAIN:
        return list(_plain(entries, lab))
    if metadata:
        return list(systems.gradescope(entries, metadata[0]))
    uploads = list(systems.brightspace(entries))
    if uploads:
        entries = [e for e in entries if e.path != systems.BRIGHTSPACE_INDEX]
    uploads += [*systems.moodle(entries), *systems.blackboard(entries)]
    rest = [e for e in entries if not is_unmistakable(e.parts[0])]
    canvas = list(systems.canvas(rest))
    if layout is Layout.CANVAS or _is_really_canvas(canvas, rest):
        uploads += canvas
        rest = [e for e in rest if not CANVAS.fullmatch(e.parts[0])]
    # An export that was unzipped beside other students' files.
    exports = {t for t in _tops(rest) if GRADESCOPE_EXPORT.fullmatch(t)}
    for export in sorted(exports):
        uploads += identify(_inside(export, rest), lab, layout)
    rest = [e for e in rest if e.parts[0] not in exports]
    if not uploads and _is_one_students(rest, lab):
        rest = [replace(e, parts=(e.source, *e.parts)) for e in rest]
    return [*uploads, *_plain(rest, lab)]


def _unwrapped(entries: Sequence[Entry], lab: str) -> Sequence[Entry]:
    """Step inside nbgrader's folder, or one that merely holds the class."""
    if inside := _inside(NBGRADER_FOLDER, entries):
        return inside
    tops = _tops(entries)
    if len(tops) != 1 or is_unmistakable(top := tops.pop()):
        return entries
    inside = _inside(top, entries)
    works = _works(inside)
    is_download = any(
        name in (NBGRADER_FOLDER, GRADESCOPE_METADATA) or is_unmistakable(name)
        for name in _tops(inside)
    )
    is_class = len(works) > 1 or any(map(CANVAS.fullmatch, works))
    is_wrapped_twice = len(works) == 1 and _unwrapped(inside, lab) != inside
    # It is one student's folder if something in it is named after the lab.
    is_own = lab in (PurePosixPath(work).stem for work in works)
    is_own = is_own or _is_one_students(inside, lab)
    if ((is_download or is_class) and not is_own) or is_wrapped_twice:
        return _unwrapped(inside, lab)
    return entries


def _is_one_students(entries: Sequence[Entry], lab: str) -> bool:
    """Say whether several files cannot be those of as many students."""
    from mcbook.course.labs import LABS  # --help does without them

    works = _works(entries)
    labs = works & {f"{name}.ipynb" for name in (lab, *LABS)}
    # A student's own folder of labs, as `mcbook start` makes it.
    if len(labs) > max(1, len(works) / 2) and "chapters" in works:
        return True
    if works == {f"{lab}.ipynb"}:
        return len(_tops(entries)) > 1
    helpers = _helpers(entries) if sum(map(is_notebook, works)) == 1 else {}
    return bool(helpers) and len(works - set(helpers)) == 1


def _helpers(entries: Sequence[Entry]) -> dict[str, list[str]]:
    """Return the modules at the top, each with the notebooks that import it.

    Half of the rest must import one, or a student could claim a classmate's
    script by importing it.
    """
    notebooks = [e for e in entries if is_notebook(e.name)]
    not_modules = _tops(notebooks)
    modules = defaultdict(list)
    for entry in entries:
        if entry.name.endswith(".py") and entry.parts[0] not in not_modules:
            modules[module_of(entry.path)].append(entry)
    importers = defaultdict(list)
    for notebook in (e for e in notebooks if modules and not e.parts[1:]):
        needed = [notebook]
        unseen = dict(modules)
        for entry in needed:  # which grows, by what each file imports
            for module in _imported(entry):
                needed += unseen.pop(module, [])
        for top in _tops(needed[1:]):
            importers[top].append(notebook.name)
    others = len(_works(entries) - set(importers))
    return {t: own for t, own in importers.items() if 2 * len(own) >= others}


def _imported(entry: Entry) -> set[str]:
    with suppress(CourseError):
        code = "\n".join(code_of(parse_cells(entry.name, entry.read())))
        names = " ".join(map("".join, IMPORT.findall(code)))
        return set(re.findall(r"\w+", names))
    return set()


def _tops(entries: Sequence[Entry]) -> set[str]:
    return {entry.parts[0] for entry in entries}


def _works(entries: Sequence[Entry]) -> set[str]:
    """Return the files and folders at the top that may hold code."""
    endings = (".ipynb", ".py", ".zip")
    return _tops([e for e in entries if e.name.lower().endswith(endings)])


def _inside(folder: str, entries: Sequence[Entry]) -> list[Entry]:
    return [
        replace(entry, parts=entry.parts[1:])
        for entry in entries
        if entry.parts[0] == folder and entry.parts[1:]
    ]


def _is_really_canvas(uploads: list[Upload], entries: Sequence[Entry]) -> bool:
    """Tell Canvas's names from the likes of ada_2026_11_lab.ipynb.

    In a download most files fit the pattern, each id has one name, and most
    attachment numbers differ.
    """
    files = {upload.entry.parts[0]: upload for upload in uploads}.values()
    people = {upload.person for upload in files}
    numbers = Counter(u.attachment for u in files if u.attachment)
    return (
        2 * len(files) >= len(_tops(entries))
        and len({person.id for person in people}) == len(people)
        and 2 * len(numbers) > numbers.total()
        and len(files) <= MAX_CANVAS_FILES_EACH * len(people)
    )


def _plain(entries: Sequence[Entry], lab: str) -> Iterator[Upload]:
    """Take each file or folder at the top, but a helper, for one student's."""
    times = {
        entry.parts[:-1]: systems.parse_time(systems.first_lines(entry))
        for entry in entries
        if entry.parts[1:] and entry.name == NBGRADER_TIME
    }
    has_lab_folder = {
        e.parts[0] for e in entries if e.parts[2:] and e.parts[1] == lab
    }
    helpers = _helpers(entries)
    for entry in entries:
        top, *below = entry.parts
        if top in has_lab_folder and below[1:] and below[0] != lab:
            continue  # another assignment
        students = [top if below else _without_endings(top)]
        note = ""
        if top in helpers:
            students = list(map(_without_endings, helpers[top]))
            note = f"imports {top}, so that was not taken for a student"
        elif systems.GRADESCOPE_FOLDER.fullmatch(top):
            note = systems.UNKNOWN_SUBMITTER
        time = times.get(entry.parts[:-1])
        for student in students:
            yield Upload(Person(student, student), entry, time=time, note=note)


def _without_endings(name: str) -> str:
    return re.sub(r"(?<=.)\.(ipynb|py)$", "", PurePosixPath(name).stem)
