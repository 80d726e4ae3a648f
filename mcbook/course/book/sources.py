"""Where the book's sources are, and what its table of contents lists."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from mcbook.course.files import BOOK_ROOT


def pages() -> list[Path]:
    """The source of every page, in the order of the book."""
    names = _listed(_contents())
    paths = (
        BOOK_ROOT / f"{n}.{kind}" for n in names for kind in ("ipynb", "md")
    )
    return [path for path in paths if path.exists()]


def notebooks() -> list[Path]:
    return [path for path in pages() if path.suffix == ".ipynb"]


def chapters() -> list[Path]:
    return [path for path in notebooks() if path.parent.name != "labs"]


def copy_name(path: Path) -> str:
    """What a reader's copy is called. A chapter's differs from its lab's."""
    if path in (numbered := chapters()):
        return f"{numbered.index(path) + 1:02}-{path.name}"
    return path.name


@cache
def _contents() -> dict[str, Any]:
    return yaml.safe_load((BOOK_ROOT / "_toc.yml").read_bytes())


def _listed(entry: dict[str, Any]) -> Iterator[str]:
    """The files in an entry of the contents, at any depth."""
    for key, value in entry.items():
        if key in ("root", "file"):
            yield value
        elif key in ("parts", "chapters", "sections"):
            for inner in value:
                yield from _listed(inner)
