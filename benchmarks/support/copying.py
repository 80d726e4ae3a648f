"""Independent answers to three labs, and ways to disguise a copy of one.

Each file in independent_answers is model-written. It has a table for each
student, with the new source of every cell of the handout that holds a gap.
"""

import ast
import random
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from mcbook.course.grading.records import Work
from mcbook.course.grading.reports.outline import Outline
from mcbook.course.notebooks.assignment import find_assignment
from mcbook.course.notebooks.cells import Cell, read_cells
from mcbook.course.notebooks.markers import CODE_GAP, TEXT_GAP, with_solutions

FOLDER = Path(__file__).parent / "independent_answers"
UNTOUCHED = "-"
Notebook = list[Cell]


class WrittenLab:
    """A lab's handout and solution, and the notebooks written for it."""

    def __init__(self, name: str) -> None:
        assignment = find_assignment(name)
        assert assignment.solution is not None
        solution = read_cells(assignment.solution)
        self.handout = assignment.handout
        self.solution = list(map(with_solutions, solution))
        self.outline = Outline(assignment, solution)
        self.reference = {s.title: s.reference for s in self.outline.sections}
        self.notebooks = {
            f"{path.stem} {number}": self._filled(student["gaps"])
            for path in sorted(FOLDER.glob(f"{name}-*.toml"))
            for number, student in enumerate(
                tomllib.loads(path.read_text("utf-8"))["student"], start=1
            )
        }

    def work(self, cells: Sequence[Cell]) -> Work:
        return dict(zip(self.reference, self.outline.sort(cells), strict=True))

    def _filled(self, answers: list[str]) -> Notebook:
        cells = list(self.handout)
        gaps = [
            i
            for i, cell in enumerate(cells)
            if (CODE_GAP if cell.kind == "code" else TEXT_GAP) in cell.source
        ]
        for i, answer in zip(gaps, answers, strict=True):
            if answer != UNTOUCHED:
                cells[i] = Cell(cells[i].kind, answer)
        return cells


def reformatted(cells: Notebook, handout: Notebook) -> Notebook:
    """Lay the code out afresh, with other quotes and no comments."""
    return _edited(cells, handout, "code", lambda code: _rewritten(code, {}))


def renamed(cells: Notebook, handout: Notebook) -> Notebook:
    """Reformat, and rename every variable and parameter."""
    names = {
        node.id if isinstance(node, ast.Name) else node.arg
        for cell in cells
        for node in ast.walk(_tree(cell.source) or ast.Pass())
        if isinstance(node, ast.arg)
        or (isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    }
    # The handout's own cells make and use these.
    kept = {"rng", "lab"}
    new = {name: f"my_{i}" for i, name in enumerate(sorted(names - kept))}
    return _edited(cells, handout, "code", lambda code: _rewritten(code, new))


def reworded(cells: Notebook, handout: Notebook) -> Notebook:
    """Replace one word in eight of the written answers, at random."""
    rng = random.Random(0)

    def reword(text: str) -> str:
        return re.sub(
            r"(?<!\S)[^\W\d]+(?!\S)",
            lambda word: (
                word[0][::-1] + "s" if rng.random() < 1 / 8 else word[0]
            ),
            text,
        )

    return _edited(cells, handout, "markdown", reword)


def as_script(cells: Notebook) -> Notebook:
    """Export as one cell of code, with the Markdown in comments."""
    sources = [
        c.source if c.kind == "code" else re.sub("(?m)^", "# ", c.source)
        for c in cells
    ]
    return [Cell("code", "\n\n".join(sources))]


def without_outputs(cells: Notebook) -> Notebook:
    return [replace(cell, outputs=[]) for cell in cells]


def _edited(
    cells: Notebook, handout: Notebook, kind: str, edit: Callable[[str], str]
) -> Notebook:
    return [
        replace(cell, source=edit(cell.source))
        if cell.kind == kind and cell.source.strip() != given.source.strip()
        else cell
        for cell, given in zip(cells, handout, strict=True)
    ]


def _tree(code: str) -> ast.Module | None:
    try:
        return ast.parse(code)
    except SyntaxError:
        return None


def _rewritten(code: str, new_names: dict[str, str]) -> str:
    if (tree := _tree(code)) is None:
        return code
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = new_names.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = new_names.get(node.arg, node.arg)
    return ast.unparse(tree)
