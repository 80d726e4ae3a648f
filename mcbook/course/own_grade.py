"""A student's own grade, from the same grader as their instructor's."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from IPython.core.getipython import get_ipython

from mcbook.course.checks.lab import Lab, Verdict
from mcbook.course.errors import CourseError
from mcbook.course.grading.grader import Grader, Outcome
from mcbook.course.labs import LABS
from mcbook.course.notebooks.assignment import Assignment, find_assignment
from mcbook.course.notebooks.cells import Cell, code_of, read_cells
from mcbook.course.notebooks.imported_files import helper_cells
from mcbook.course.notebooks.markers import CODE_GAP, TEXT_GAP
from mcbook.course.notebooks.program import Program

# Where JupyterLab and VS Code leave the notebook's path.
PATH_VARIABLES = ("__session__", "__vsc_ipynb_file__")
IN_MEMORY = (
    "So these are the functions that are now in memory, and this is not yet "
    "your grade."
)


def check_file(path: Path, lab: Lab | None = None) -> str:
    """Grade a saved notebook, and return the report."""
    cells = read_cells(path)
    assignment = _assignment(lab or _recognise(cells, path))
    folder = path.resolve().parent
    files = [*folder.glob("*.py"), *folder.glob("[!.]*/*.py")]
    beside = {
        file.relative_to(folder).as_posix(): file.read_bytes
        for file in files
        if file != path.resolve()
    }
    helpers = helper_cells(cells, beside)
    outcome = Grader(assignment).grade([*helpers.values(), *cells])
    if outcome.obstacle:
        raise CourseError(f"{path.name} cannot be graded: {outcome.obstacle}")

    saved = datetime.fromtimestamp(path.stat().st_mtime)
    heading = (
        f"The lab {assignment.lab.name}, in {path.name} as it was saved at "
        f"{saved:%H:%M} on {saved:%Y-%m-%d}."
    )
    notes = list(_blanks(cells, assignment))
    if helpers:
        notes.append(f"Hand in {', '.join(helpers)} with the notebook.")
    if assignment.has_changed_since(cells):
        notes.append(
            "The handout has changed since your copy was made. Yours is "
            "graded in the same way."
        )
    return _report(heading, assignment.lab, outcome, notes)


def check_notebook(lab: Lab | None = None) -> None:
    """Grade the notebook that calls this, as its instructor will.

    It prints each problem's points and hint, the answers that are still blank,
    and the total. If the file cannot be found, or lacks the code that was run,
    it says so and judges the functions in memory.

    Parameters
    ----------
    lab : Lab, optional
        The lab's checks, if the notebook does not call them ``lab``.

    Examples
    --------
    >>> from mcbook.course import check_notebook
    >>> check_notebook()
    Outside a notebook, run: mcbook check NOTEBOOK
    """
    if (shell := get_ipython()) is None:
        print("Outside a notebook, run: mcbook check NOTEBOOK")
        return
    memory = shell.user_ns
    history = [Cell("code", source) for source in memory["_ih"]]
    lab = lab or memory.get("lab")
    if not isinstance(lab, Lab):  # the name may have been reused
        lab = _recognise(history, Path("This notebook"))
    path = _own_file(memory, history)
    if path and _is_saved(lab, history, read_cells(path)):
        print(check_file(path, lab))
        return
    if path:
        why = (
            f"{path.name} does not hold the code that you have run: it is "
            "unsaved, or a cell has since been edited or deleted. "
            f"{IN_MEMORY} Restart the kernel, run all the cells, save, and run "
            "this cell again."
        )
    else:
        why = (
            "The notebook's file cannot be found, as on Colab. "
            f"{IN_MEMORY} Restart the kernel and run all the cells before you "
            "download the notebook."
        )
    verdicts = [
        lab.check(name, memory[name])
        if callable(memory.get(name))
        else Verdict(name, False, "No function has that name.")
        for name in lab.worth
    ]
    print(_report(why, lab, Outcome(verdicts), []))


def _recognise(cells: Sequence[Cell], path: Path) -> Lab:
    code = "\n".join(code_of(cells))
    defined = set(re.findall(r"""(?:def +|check\(["'])(\w+)""", code))
    defined |= set(re.findall(r"(?m)^(\w+) *= *lambda", code))

    def likeness(lab: Lab) -> tuple[int, bool]:
        named = re.search(rf"""get_lab\(["']{lab.name}["']""", code)
        return len(defined & lab.worth.keys()), bool(named)

    if any(likeness(best := max(LABS.values(), key=likeness))):
        return best
    raise CourseError(
        f"{path.name} has the functions of none of the book's labs, which are "
        f"{', '.join(LABS)}. In an instructor's own lab, run a last cell with "
        "mcbook.course.check_notebook()."
    )


def _assignment(lab: Lab) -> Assignment:
    if LABS.get(lab.name) is lab:
        return find_assignment(lab.name)
    return Assignment(lab, [], None)


def _own_file(memory: dict[str, Any], history: Sequence[Cell]) -> Path | None:
    """Find the notebook by its name or, if it was renamed, by its cells."""
    names = [str(memory[key]) for key in PATH_VARIABLES if key in memory]
    for name in names:
        for path in (Path(name), Path(Path(name).name)):
            if path.is_file():
                return path
    # With no name at all, no editor is running this, and any file is another's.
    ran = {cell.source.strip() for cell in history}
    shared: Counter[Path] = Counter()
    for path in Path().glob("*.ipynb") if names else ():
        with suppress(CourseError):
            code = code_of(read_cells(path))
            shared[path] = len(ran.intersection(map(str.strip, code)) - {""})
    return next((p for p, count in shared.most_common(1) if count > 2), None)


def _is_saved(lab: Lab, history: Sequence[Cell], cells: Sequence[Cell]) -> bool:
    """Say whether the file has the last version of all that an answer uses."""
    saved = {s.source for s in Program(code_of(cells)).statements}
    ran = Program(code_of(history))
    for name in lab.worth:
        latest = {n: s for s in ran.needed_for(name) for n in s.binds}
        if any(s.source not in saved for s in latest.values()):
            return False
    return True


def _blanks(cells: Sequence[Cell], assignment: Assignment) -> Iterator[str]:
    """Name the places where a gap is unfilled, with no new cell beneath."""
    given = {cell.source for cell in [*assignment.handout, *assignment.earlier]}
    places: dict[str, list[str]] = {TEXT_GAP: [], CODE_GAP: []}
    place = "the start"
    for cell, after in zip(cells, [*cells[1:], None], strict=True):
        if cell.kind != "code" and (
            titles := re.findall(r"(?m)^## +([^:\n]+)", cell.source)
        ):
            place = titles[-1]
        is_filled_below = (
            after is not None
            and after.kind == cell.kind
            and after.source.strip()
            and after.source not in given
        )
        if not is_filled_below:
            places.get(cell.source.strip(), []).append(place)
    for gap, kind in [(TEXT_GAP, "Written answers"), (CODE_GAP, "Experiments")]:
        if blank := ", ".join(dict.fromkeys(places[gap])):
            yield f"{kind} are still blank in: {blank}."


def _report(heading: str, lab: Lab, outcome: Outcome, notes: list[str]) -> str:
    worth = lab.worth
    lines = [textwrap.fill(heading, 79), ""]
    for verdict in outcome.verdicts:
        name, sign = verdict.problem, "✓" if verdict else "✗"
        lines.append(
            f"{sign} {name}: {worth[name] * verdict.passed:g} / {worth[name]:g}"
        )
        # Not wrapped, so that a case in it can be copied whole.
        if verdict.hint:
            lines.append(f"    {verdict.hint}")
    if notes := [*outcome.remarks, *notes]:
        lines += ["", *(textwrap.fill(f"Note: {note}", 79) for note in notes)]
    total = sum(worth[v.problem] for v in outcome.verdicts if v)
    lines += ["", f"Points from the checks: {total:g} of {lab.points:g}"]
    return "\n".join(lines)
