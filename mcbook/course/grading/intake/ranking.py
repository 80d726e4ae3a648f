"""Find which of a student's files holds their work on a lab.

No code is run. The best file is the latest that answers any problem, and among
those of one attempt, the one that answers most.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from mcbook.course.errors import CourseError
from mcbook.course.files import decode
from mcbook.course.grading.intake.entries import Entry, is_zip
from mcbook.course.grading.intake.layouts import NBGRADER_TIME
from mcbook.course.grading.intake.systems import (
    BLACKBOARD,
    Upload,
    original_name,
)
from mcbook.course.notebooks.cells import (
    JSON_START,
    Cell,
    code_of,
    is_notebook,
    is_script,
    parse_cells,
)
from mcbook.course.notebooks.imported_files import imported_names

if TYPE_CHECKING:  # it loads every lab, and --help needs only `Layout`
    from mcbook.course.notebooks.assignment import Assignment

UNFINISHED = "raise NotImplementedError"
# A name that is given a value, with the indented lines that follow.
DEFINITION = re.compile(
    r"^(?:[ \t]*def +(\w+)|(\w+) *=)(.*(?:\n(?![ \t]*def )[ \t)#].*|\n$)*+)",
    re.MULTILINE,
)
RETURN = re.compile(r"^[ \t]*return\b", re.MULTILINE)
CHECK = re.compile(r"""\blab\.check\(\s*["'](\w+)""")


class Kind(IntEnum):
    """The kinds of file, from the likeliest to hold the work."""

    NOTEBOOK, SCRIPT, ARCHIVE, OTHER, RECEIPT = range(5)


def kind_of(entry: Entry) -> Kind:
    name = entry.name
    if is_notebook(name):
        return Kind.NOTEBOOK
    if is_script(name):
        return Kind.SCRIPT
    if is_zip(name):
        return Kind.ARCHIVE
    blackboard = BLACKBOARD.fullmatch(name)
    if name == NBGRADER_TIME or (blackboard and not blackboard["file"]):
        return Kind.RECEIPT
    return Kind.OTHER


def cells_of(entry: Entry) -> list[Cell]:
    """Read a notebook or a script, or raise `CourseError`."""
    # A notebook keeps its opening brace, whatever it has been renamed.
    is_named_as_code = kind_of(entry) <= Kind.SCRIPT
    if not (is_named_as_code or JSON_START.match(decode(entry.read(64)))):
        raise CourseError(f"{entry.name} is not a notebook or a .py file")
    return parse_cells(entry.name, entry.read())


def script_name(name: str) -> str:
    """Take off what a system, or a second upload, adds to a script's name."""
    return re.sub(r"(-\d+| ?\(\d+\))\.py$", ".py", original_name(name))


@dataclass
class _Summary:
    """What ranks a file. Its cells are not kept, since there may be many."""

    upload: Upload
    named: set[str]  # of the problems that have points
    answered: set[str]
    imports: set[str]
    is_this_lab: bool
    is_edited: bool
    unfinished: int


def best_of(files: Sequence[Upload], assignment: "Assignment") -> Upload:
    """Return the file to grade. A script that it imports is never that."""
    scripts = [u for u in files if kind_of(u.entry) == Kind.SCRIPT]
    modules = {name for u in scripts for name in _module_names(u.entry)}
    summaries = [_summarize(u, assignment, modules) for u in files]
    notebooks = [
        s for s in summaries if kind_of(s.upload.entry) == Kind.NOTEBOOK
    ]
    helpers = set()
    for script in (s for s in summaries if s.upload in scripts):
        names = _module_names(script.upload.entry)
        for notebook in (n for n in notebooks if n.imports & names):
            notebook.answered |= notebook.named & script.answered
            if notebook.answered:
                helpers.add(script.upload)
    return max(
        (summary for summary in summaries if summary.upload not in helpers),
        key=lambda summary: _preference(summary, assignment.lab.name),
    ).upload


def _module_names(script: Entry) -> set[str]:
    """Return the names by which a script, or its package, may be imported."""
    names = (script.name, script_name(script.name), *script.parts[-2:-1])
    return {name.removesuffix(".py") for name in names}


def _summarize(
    upload: Upload, assignment: "Assignment", modules: set[str]
) -> _Summary:
    cells: list[Cell] = []
    with suppress(CourseError):
        cells = cells_of(upload.entry)
    problems = {problem.name for problem in assignment.lab.graded}
    code = "\n".join(code_of(cells))
    checked = set(CHECK.findall(code))
    is_this_lab = bool(checked & problems)
    # A chapter or another lab may use a problem's name for something else.
    is_other = not is_this_lab and (checked or _is_chapter(upload.entry, cells))
    given = assignment.handed_out_code
    own = [] if is_other else [c for c in cells if c.source not in given]
    return _Summary(
        upload,
        named={name for name in problems if name in code},
        answered=problems & _defined(code_of(own)),
        imports=modules & imported_names(own),
        is_this_lab=is_this_lab,
        is_edited=any(code_of(own)),
        unfinished=code.count(UNFINISHED),
    )


def _defined(sources: Iterable[str]) -> set[str]:
    """Return the names that are defined, and not just left as handed out."""
    return {
        function or variable
        for source in sources
        for function, variable, body in DEFINITION.findall(source)
        if UNFINISHED not in body or RETURN.search(body)
    }


def _is_chapter(entry: Entry, cells: Sequence[Cell]) -> bool:
    """Know the likes of 03-error-bars.ipynb, which starts "# 3. Error bars"."""
    found = re.match(r"0?(\d+)-", original_name(entry.name))
    start = cells[0].source if cells else ""
    return bool(found and start.startswith(f"# {found[1]}. "))


def _preference(summary: _Summary, lab: str) -> tuple[float, ...]:
    """Return the key by which the best of a student's files is the greatest."""
    upload = summary.upload
    has_answers = bool(summary.answered)
    return (
        has_answers,
        has_answers or summary.is_this_lab,
        has_answers or (bool(summary.named) and summary.is_edited),
        bool(summary.named),
        upload.attempt,
        len(summary.answered),
        summary.is_this_lab,
        -kind_of(upload.entry),
        -summary.unfinished,
        lab.lower() in original_name(upload.entry.name).lower(),
        upload.attachment,
        upload.entry.modified,
    )
