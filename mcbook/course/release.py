"""Make the student's version of a solution notebook."""

import re
from pathlib import Path

from nbformat import NotebookNode

from mcbook.course.errors import CourseError
from mcbook.course.files import (
    notebook_text,
    read_notebook,
    write_keeping_old,
)

# nbgrader's markers. In a Markdown cell they may sit inside an HTML comment.
MARKER = re.compile(
    r"(\s*)(?:<!--\s*)?[#=]*\s*(BEGIN|END) "
    r"(SOLUTION|HIDDEN TESTS|MARK SCHEME)\b.*"
)


def release(solution: Path, folder: Path) -> Path:
    """Write the student version of `solution` into `folder`."""
    target = folder / solution.name
    if target.resolve() == solution.resolve():
        raise CourseError(
            f"That would overwrite {solution.name}: choose another --out."
        )
    student = student_version(read_notebook(solution))
    write_keeping_old(target, notebook_text(student))
    return target


def student_version(notebook: NotebookNode) -> NotebookNode:
    """Blank the solutions, and drop the outputs that would give them away."""
    before = [cell.source for cell in notebook.cells]
    for number, cell in enumerate(notebook.cells, start=1):
        is_code = cell.cell_type == "code"
        try:
            cell.source = _blank(cell.source, is_code)
        except CourseError as error:
            raise CourseError(f"Cell {number}: {error}") from None
        cell.setdefault("metadata", NotebookNode())
        if is_code:
            cell.outputs, cell.execution_count = [], None
        for name in list(cell.get("attachments", ())):
            if name not in cell.source:
                del cell.attachments[name]
    if before == [cell.source for cell in notebook.cells]:
        raise CourseError(
            "Nothing in this notebook is marked as a solution. Put each one "
            "between the lines ### BEGIN SOLUTION and ### END SOLUTION."
        )
    notebook.setdefault("metadata", NotebookNode()).pop("widgets", None)
    return notebook


def _blank(source: str, is_code: bool) -> str:
    kept: list[str] = []
    inside = None
    for line in source.split("\n"):
        marker = MARKER.fullmatch(line)
        if marker is None:
            if re.search(r"#\s*(BEGIN|END)\s+SOLUTION", line, re.IGNORECASE):
                raise CourseError(
                    f"write the marker in capitals on its own line: {line!r}"
                )
            if inside is None:
                kept.append(line)
            continue
        indent, edge, region = marker.groups()
        if inside != (None if edge == "BEGIN" else region):
            raise CourseError(f"{edge} {region} is out of place.")
        inside = region if edge == "BEGIN" else None
        if inside == "SOLUTION":
            kept += _placeholder(indent, is_code)
    if inside:
        raise CourseError(f"BEGIN {inside} has no END {inside}.")
    return "\n".join(kept).rstrip("\n")


def _placeholder(indent: str, is_code: bool) -> list[str]:
    if not is_code:
        return ["*Write your answer here.*"]
    # Only inside a function, so that a blank lab runs from top to bottom.
    stop = [f"{indent}raise NotImplementedError"] if indent else []
    return [f"{indent}# Your code here.", *stop]
