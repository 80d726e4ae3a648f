"""Read the cells of a notebook or of a script, however it was saved.

Students' files are often invalid as notebooks, so they are read as plain JSON,
and nothing is required of them but the cells and their types. A folder of
results stores a hash of the cells' sources, to tell when marked work has
changed, so a file must keep giving the same sources.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcbook.course.errors import CourseError
from mcbook.course.files import decode, read_bytes, read_text

if TYPE_CHECKING:
    from nbformat import NotebookNode

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
KINDS = ("code", "markdown", "raw")
# Parsed, each costs some 70 bytes. A real notebook has a few hundred.
MAX_BRACKETS = 2_000_000
# The lines that Jupyter and editors put between the cells of an export.
CELL_BREAK = re.compile(r"^# (?:In\[.*\]: *|%%.*)$", re.MULTILINE)
COLAB_MAGIC = re.compile(
    r"^# Commented out IPython magic.*\n((?:# %%.*\n)(?:#.*\n?)*)", re.MULTILINE
)
JSON_STRING = re.compile(r'"(?:[^"\\]++|\\.?)*+(?:"|\Z)', re.DOTALL)
JSON_START = re.compile(r"\s*\{")


@dataclass(frozen=True)
class Cell:
    """One cell, whose `kind` is "code", "markdown" or "raw"."""

    kind: str
    source: str
    outputs: list[Any] = field(default_factory=list)  # as found, unvalidated
    all_solution: bool = False  # so marked in nbgrader's toolbar


def read_cells(path: Path) -> list[Cell]:
    """Read the cells of a notebook or a script."""
    return parse_cells(path.name, read_bytes(path))


def parse_cells(name: str, data: bytes) -> list[Cell]:
    """Parse the cells of the file called `name`, from its bytes."""
    text = decode(data)
    if is_script(name) and text.strip() and not JSON_START.match(text):
        sources = CELL_BREAK.split(_restore_magics(text))
        return [Cell("code", source) for source in sources]
    return [as_cell(cell) for cell in parse_notebook(name, text)["cells"]]


def _restore_magics(script: str) -> str:
    """Undo Colab's export, which comments out a cell that starts %%time."""
    return COLAB_MAGIC.sub(
        lambda found: f"# %%\n{re.sub('(?m)^# ?', '', found[1])}\n# %%\n",
        script,
    )


def is_notebook(name: str) -> bool:
    """Say whether a file's name is that of a notebook."""
    return name.lower().endswith(".ipynb")


def is_script(name: str) -> bool:
    """Say whether a file's name is that of a Python script."""
    return name.lower().endswith((".py", ".py.txt"))


def parse_notebook(name: str, text: str) -> dict[str, Any]:
    """Parse a notebook, and join the source of each cell into one string."""
    # The first count is quick, but includes the brackets of printed arrays.
    if _has_too_many_brackets(text) and _has_too_many_brackets(
        JSON_STRING.sub("", text)
    ):
        raise CourseError(f"{name} has too much output: clear some of it")
    try:
        notebook: dict[str, Any] = json.loads(text, strict=False)
        if "worksheets" in notebook and "cells" not in notebook:
            notebook = _upgraded(notebook)
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell.get("source") or "")
    except ValueError as error:
        reason = "is cut short or damaged"
        if not JSON_START.match(text):
            reason = "is not a notebook" if text.strip() else "is empty"
        raise CourseError(f"{name} {reason}") from error
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise CourseError(f"{name} is not a notebook") from error
    for number, cell in enumerate(notebook["cells"], start=1):
        # Skipping such a cell could silently cost a student their answer.
        if cell.get("cell_type") not in KINDS:
            raise CourseError(f"{name} has no valid type on cell {number}")
    return notebook


def _upgraded(notebook: dict[str, Any]) -> dict[str, Any]:
    """Convert a notebook of format 2 or 3, or raise `ValueError`."""
    import nbformat  # slow to load, and newer notebooks do without it

    try:
        old = nbformat.versions[notebook["nbformat"]].to_notebook_json(notebook)
        return nbformat.convert(old, 4)
    except Exception as error:  # it raises many kinds for what is missing
        raise ValueError from error


def _has_too_many_brackets(text: str) -> bool:
    return text.count("[") + text.count("{") > MAX_BRACKETS


def as_cell(cell: dict[str, Any]) -> Cell:
    """Convert a cell's JSON. Pasted pictures count as its outputs."""
    outputs: list[Any] = []
    match cell:
        case {"outputs": list(outputs)}:
            pass
        case {"attachments": dict(pasted)}:
            outputs = [{"data": data} for data in pasted.values()]
    match cell:
        case {"metadata": {"nbgrader": {"solution": True}}}:
            return Cell(cell["cell_type"], cell["source"], outputs, True)
    return Cell(cell["cell_type"], cell["source"], outputs)


def code_of(cells: Iterable[Cell]) -> list[str]:
    """Return the source of each code cell."""
    return [cell.source for cell in cells if cell.kind == "code"]


def read_notebook(path: Path) -> "NotebookNode":
    """Read a whole notebook, for a command that writes it back."""
    import nbformat  # slow to load, and grading does without it

    return nbformat.from_dict(parse_notebook(path.name, read_text(path)))


def notebook_text(notebook: "NotebookNode") -> str:
    """Return a notebook as the text of its file."""
    import nbformat

    return nbformat.v4.writes(notebook) + "\n"
