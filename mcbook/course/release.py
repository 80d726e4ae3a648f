"""Make the students' version of a solution notebook.

`release` blanks a solution notebook. If that defines a lab of its own, nothing
is written unless the solution passes the checks, the blank lab fails them, and
they use no code from a solution.
"""

import json
from pathlib import Path

from nbformat import NotebookNode

from mcbook.course.errors import CourseError
from mcbook.course.files import write_keeping_old
from mcbook.course.grading.grader import Grader
from mcbook.course.notebooks.assignment import Assignment, read_assignment
from mcbook.course.notebooks.cells import (
    as_cell,
    code_of,
    notebook_text,
    read_notebook,
)
from mcbook.course.notebooks.markers import student_cells
from mcbook.course.notebooks.program import Program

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
    program = Program(code_of(map(as_cell, notebook.cells)))
    makes_a_lab = any("Lab(" in s.source for s in program.needed_for("lab"))
    _blank(notebook)
    if makes_a_lab:
        _prepare_checks(notebook, read_assignment(solution), program)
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


def _prepare_checks(
    student: NotebookNode, assignment: Assignment, solution: Program
) -> None:
    """Try an instructor's checks, and let them work without the solution."""
    Grader(assignment, every_problem=True).control()
    blank = Grader(assignment).grade(assignment.handout)
    if passed := [verdict for verdict in blank.verdicts if verdict]:
        raise CourseError(
            f"The blank lab would pass {passed[0].problem}. Put its solution "
            "between the lines ### BEGIN SOLUTION and ### END SOLUTION, or "
            "make its check stricter."
        )
    _require_standalone(assignment, solution)
    checks = assignment.lab.comparisons
    facts = {name: check.practice_facts() for name, check in checks.items()}
    defining_lab = [
        cell
        for cell in student.cells
        if cell.cell_type == "code" and Program([cell.source]).defines("lab")
    ]
    if facts and defining_lab:
        defining_lab[-1].source += PRACTICE.format(facts=json.dumps(facts))


def _require_standalone(assignment: Assignment, solution: Program) -> None:
    """Refuse checks that use a name which students will define themselves."""
    handout = Program(code_of(assignment.handout))
    used = {n for s in handout.needed_for("lab") for n in s.uses} - {"lab"}
    for s in solution.needed_for("lab"):
        if (names := s.binds & used) and s not in handout.statements:
            raise CourseError(
                f"The checks use {min(names)}, which is part of a solution, so "
                "students will not have yours. Give the checks their own code, "
                "or use a check that compares with the reference."
            )
