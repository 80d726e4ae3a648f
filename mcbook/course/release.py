"""Make the student's version of a solution notebook."""

import json
from pathlib import Path

from nbformat import NotebookNode

from mcbook.course.assignment import read_assignment
from mcbook.course.cells import as_cell, code_of
from mcbook.course.errors import CourseError
from mcbook.course.files import write_keeping_old
from mcbook.course.grading.grader import Grader
from mcbook.course.markers import student_cells
from mcbook.course.notebooks import notebook_text, read_notebook
from mcbook.course.program import Program

PRACTICE = """

# Results of the reference solution, for the checks to compare yours with.
lab = lab.with_practice({facts!r})"""


def release(solution: Path, folder: Path) -> Path:
    """Write the student version of `solution` into `folder`."""
    target = folder / solution.name
    if target.resolve() == solution.resolve():
        raise CourseError(
            f"That would overwrite {solution.name}: choose another --out."
        )
    notebook = read_notebook(solution)
    makes_a_lab = any(map(_makes_a_lab, code_of(map(as_cell, notebook.cells))))
    _blank(notebook)
    if makes_a_lab:
        _prepare_checks(notebook, solution)
    write_keeping_old(target, notebook_text(notebook))
    return target


def _blank(notebook: NotebookNode) -> None:
    """Blank the solutions, and drop the outputs that would give them away."""
    cells = list(map(as_cell, notebook.cells))
    blanks = student_cells(cells)
    if [c.source.rstrip("\n") for c in cells] == [c.source for c in blanks]:
        raise CourseError(
            "Nothing in this notebook is marked as a solution. Put each one "
            "between the lines ### BEGIN SOLUTION and ### END SOLUTION."
        )
    for cell, blank in zip(notebook.cells, blanks, strict=True):
        cell.source = blank.source
        cell.setdefault("metadata", NotebookNode())
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
        for name in list(cell.get("attachments", ())):
            if name not in cell.source:
                del cell.attachments[name]
    notebook.setdefault("metadata", NotebookNode()).pop("widgets", None)


def _prepare_checks(student: NotebookNode, solution: Path) -> None:
    """Try an instructor's checks, and let them work without the solution."""
    assignment = read_assignment(solution)
    lab, given = assignment.lab, Program(assignment.given_code)
    if exposed := [p.name for p in lab.graded if given.defines(p.name)]:
        raise CourseError(
            f"Students would be given the solution of {exposed[0]}. Put it "
            "between the lines ### BEGIN SOLUTION and ### END SOLUTION."
        )
    Grader(assignment, every_problem=True).control()
    facts = {name: c.practice_facts() for name, c in lab.comparisons.items()}
    homes = [
        cell
        for cell in student.cells
        if cell.cell_type == "code" and _makes_a_lab(cell.source)
    ]
    if facts and homes:
        homes[-1].source += PRACTICE.format(facts=json.dumps(facts))


def _makes_a_lab(code: str) -> bool:
    return any(
        "lab" in statement.binds and "Lab(" in statement.source
        for statement in Program([code]).statements
    )
