"""The Python files that a notebook imports, and that travel with it.

Each becomes a ``%%writefile`` cell at the top of the notebook. It is then
run, limited, shown and remembered like the rest of the student's code.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePosixPath

from mcbook.course.files import decode
from mcbook.course.notebooks.cells import Cell, code_of

WRITE = "%%writefile "
IMPORT = re.compile(r"\b(?:import|from)\b[^\n#]*|%run\b.*|'run', .*")


def imported_names(cells: Iterable[Cell]) -> set[str]:
    """Return every word that may name a module which the cells load."""
    lines = IMPORT.findall("\n".join(code_of(cells)))
    return set(re.findall(r"\w+", " ".join(lines)))


def module_of(path: str) -> str:
    """Return the name by which a file, or its package, is imported."""
    return PurePosixPath(path).parts[0].removesuffix(".py")


def helper_cells(
    cells: Sequence[Cell], beside: Mapping[str, Callable[[], bytes]]
) -> dict[str, Cell]:
    """Make a cell of each file that is needed, given a reader for each."""
    found: dict[str, Cell] = {}
    wanted = imported_names(cells)
    while new := [
        p for p in beside if p not in found and module_of(p) in wanted
    ]:
        for path in new:
            # IPython refuses a cell with nothing to write, as in __init__.py.
            text = decode(beside[path]()) or "\n"
            found[path] = Cell("code", f"{WRITE}{path}\n{text}")
        wanted = imported_names(found.values())
    return found
