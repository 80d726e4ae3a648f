"""A lab together with its notebooks: one of the book's, or an instructor's."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from mcbook.course.checks.lab import Lab
from mcbook.course.errors import CourseError
from mcbook.course.files import BOOK_ROOT, PACKAGE, read_bytes
from mcbook.course.labs import LABS
from mcbook.course.notebooks.cells import Cell, code_of, read_cells
from mcbook.course.notebooks.markers import CODE_GAP, student_cells
from mcbook.course.notebooks.program import (
    Program,
    new_namespace,
    run_statements,
)

ABOVE_PACKAGE = PACKAGE.parent


@dataclass(frozen=True)
class Assignment:
    """A lab's checks, the students' notebook and the reference solution."""

    lab: Lab
    handout: list[Cell]
    solution: Path | None
    own_code: str = ""  # what an instructor's checks are made from
    earlier: Sequence[Cell] = ()  # of older handouts, which students still hold

    def has_changed_since(self, cells: Sequence[Cell]) -> bool:
        """Say whether these cells come from an earlier handout."""
        earlier = {c.source for c in self.earlier if c.kind == "markdown"}
        return any(cell.source in earlier for cell in cells)

    @cached_property
    def handed_out_code(self) -> set[str]:
        """Every cell of code that a student can have been given."""
        return set(code_of([*self.handout, *self.earlier]))

    @cached_property
    def given_code(self) -> list[str]:
        """The handout's cells that students need not touch.

        An answer is never among them, even if its markers were forgotten.
        """
        names = list(self.lab.worth)
        return [
            code
            for code in code_of(self.handout)
            if CODE_GAP not in code
            and not any(map(Program([code]).defines, names))
        ]


def find_assignment(lab: str, solutions: Path | None = None) -> Assignment:
    """Find a lab by its name, or by the path of its solution notebook."""
    if solutions and not solutions.exists():
        raise CourseError(f"--solutions names {solutions}, which is not there.")
    if lab in LABS:
        handout = read_cells(student_notebook(lab))
        solution = _find_solution(lab, solutions)
        return Assignment(
            LABS[lab], handout, solution, earlier=earlier_cells(lab)
        )
    if Path(lab).is_file():
        return read_assignment(Path(lab))
    if Path(lab).suffix or len(Path(lab).parts) > 1:
        raise CourseError(f"There is no solution notebook at {lab}.")
    if solutions and (own := solutions / f"{lab}.ipynb").is_file():
        return read_assignment(own)
    raise CourseError(
        f"There is no lab called {lab!r}. The labs are: {', '.join(LABS)}. Or "
        "give the path of your own solution notebook."
    )


def read_assignment(solution: Path) -> Assignment:
    """Run just enough of a solution notebook to get its checks."""
    cells = read_cells(solution)
    handout = student_cells(cells)
    program = Program(code_of(cells))
    lab = _evaluate("lab", program, solution)
    if not isinstance(lab, Lab):
        raise CourseError(f"In {solution.name}, lab is {lab!r}, not a Lab.")
    lab = lab.with_references(
        {name: _evaluate(name, program, solution) for name in lab.comparisons}
    )
    code = [
        statement.source
        for name in ("lab", *lab.comparisons)
        for statement in program.needed_for(name)
    ]
    own_code = "\n".join(code)
    own_code += "".join(_digests_of_files(own_code, solution.parent))
    return Assignment(lab, handout, solution, own_code)


def _digests_of_files(code: str, folder: Path) -> Iterator[str]:
    """Yield a comment on each file that the code names, such as its data."""
    for name in re.findall(r"'([^'\n]+)'", code):
        if os.path.isfile(path := folder / name):
            yield f"\n# {hashlib.sha256(read_bytes(path)).hexdigest()}"


def student_notebook(name: str) -> Path:
    """Return the path of the handout for one of the book's labs."""
    return BOOK_ROOT / "book" / "labs" / f"{name}.ipynb"


def earlier_cells(name: str) -> list[Cell]:
    """Return the cells of released handouts that the current one lacks."""
    text = (PACKAGE / "course/labs/earlier_cells.json").read_text("utf-8")
    return [Cell(*cell) for cell in json.loads(text).get(name, ())]


def _evaluate(name: str, program: Program, path: Path) -> Any:
    """Run what `name` depends on, and return its value."""
    if not program.defines(name):
        wanted = "lab = Lab(...)" if name == "lab" else f"a function {name}"
        message = f"{path.name} must define {wanted}."
        if fault := next(iter(program.broken.values()), None):
            message += f" A cell is not valid Python: {fault}."
        raise CourseError(message)
    namespace = new_namespace(quiet=True)
    with contextlib.chdir(path.parent):  # where its data would be
        fault = run_statements(program.needed_for(name), namespace)
    if fault:
        raise CourseError(f"{path.name} could not define {name}. {fault}")
    return namespace.get(name)


def _find_solution(name: str, solutions: Path | None) -> Path | None:
    if solutions and solutions.is_file():
        return solutions
    path = (solutions or _checkout() / "book" / "solutions") / f"{name}.ipynb"
    if solutions and not path.is_file():
        raise CourseError(f"--solutions names a folder with no {path.name}.")
    return path if path.is_file() else None


def _checkout() -> Path:
    """Find the project that this package is in, or was installed from.

    No other will do. It could be a student's, and solutions are trusted code.
    """
    with contextlib.suppress(ImportError, TypeError, KeyError, ValueError):
        record: Any = distribution("mcbook").read_text("direct_url.json")
        origin = json.loads(record)["url"].rstrip("/")
        for folder in (Path.cwd(), *Path.cwd().parents):
            if folder.as_uri() == origin:
                return folder
    return ABOVE_PACKAGE
