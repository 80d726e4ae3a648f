"""Give a student their own copies of the labs and the chapters.

A copy that is already there is never changed. The student is told if it is no
longer what would be handed out.
"""

import re
from collections.abc import Callable, Mapping
from enum import StrEnum
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook

from mcbook.course.book import sources
from mcbook.course.book.plain import plain_appendix, plain_chapters
from mcbook.course.errors import CourseError
from mcbook.course.files import BOOK_ROOT, write_bytes, write_keeping_old
from mcbook.course.labs import LABS
from mcbook.course.notebooks.assignment import find_assignment, student_notebook
from mcbook.course.notebooks.cells import (
    KERNEL,
    Cell,
    notebook_text,
    read_cells,
)

START = "start-here.ipynb"
APPENDICES = ("notation", "glossary", "which-method")
START_PAGE = """\
# Start here

This folder holds your own copies of the labs and chapters of *Monte Carlo
Methods*. Your work in them is never overwritten.

{news}New to the course? Read [chapter 1](chapters/{first}) and
[chapter 2](chapters/{second}), and then open the first lab. In a chapter,
choose *Run → Run All Cells* to draw the figures.

## The labs, in order

| Lab | Read first | Time to allow |
|---|---|---|
{labs}

## Working on a lab

1. Run each cell in turn, with Shift+Enter.
2. Replace each `# Your code here.`, and run the check below it. If your
   function is wrong, the check says what it saw, and gives a case to try.
3. **To see your grade**, choose *Kernel → Restart Kernel and Run All Cells*,
   save, and run the last cell again. It uses the same grader as your
   instructor. In a terminal, `python run.py check my-labs/integration.ipynb`
   does the same.
4. **To hand in**, give your instructor the saved `.ipynb` file, and any `.py`
   file of your own that it imports.

**For a clean copy** of a lab or a chapter, rename yours, and run
`python run.py lab` again.

## The book

{chapters}

Look things up in {appendices}."""


class Copy(StrEnum):
    """What became of one file, as a message with a place for its name."""

    NEW = "Wrote {}"
    KEPT = "Kept your {}"
    OUTDATED = (
        "Kept your {}, but the handout has changed since. For the new one, "
        "rename yours and run this again."
    )
    UNREADABLE = (
        "Kept your {}, but it is empty or is not a notebook. For a clean copy, "
        "rename it and run this again."
    )


def hand_out(folder: Path) -> dict[Path, Copy]:
    """Copy each lab that `folder` lacks."""
    return {
        folder / f"{name}.ipynb": _write_new(
            folder / f"{name}.ipynb",
            student_notebook(name).read_bytes(),
            find_assignment(name).has_changed_since,
        )
        for name in LABS
    }


def hand_out_chapters(
    folder: Path, others: Mapping[Path, str] = {}
) -> dict[Path, Copy]:
    """Copy each chapter that `folder` lacks; it may link to `others` too."""
    links = {path: sources.copy_name(path) for path in sources.chapters()}
    notebooks = plain_chapters({**links, **others})
    return _write_texts({folder / links[p]: n for p, n in notebooks.items()})


def prepare_folder(folder: Path) -> str:
    """Hand out everything, with a start page; return what to tell the user."""
    links = {student_notebook(name): f"../{name}.ipynb" for name in LABS}
    appendices = {
        BOOK_ROOT / f"book/{name}.md": f"{name}.ipynb" for name in APPENDICES
    }
    links |= appendices
    links |= {path: sources.copy_name(path) for path in sources.chapters()}
    book = folder / "chapters"
    copies = hand_out(folder) | hand_out_chapters(book, links)
    copies |= _write_texts(
        {book / n: plain_appendix(p, links) for p, n in appendices.items()}
    )

    news = []
    for state in (Copy.UNREADABLE, Copy.OUTDATED):
        names = [p.relative_to(folder) for p in copies if copies[p] is state]
        if names:
            news.append(state.format(", ".join(map(Path.as_posix, names))))
    _write_start_page(folder / START, news)
    new = list(copies.values()).count(Copy.NEW)
    summary = (
        f"Wrote {new} notebooks in {folder}, and kept {len(copies) - new}."
    )
    return "\n".join([summary, *news, f"Begin with {START}."])


def _write_start_page(path: Path, news: list[str]) -> None:
    rows = []
    for name in LABS:
        opening = " ".join(read_cells(student_notebook(name))[0].source.split())
        found = re.search(
            r"# Lab: (.+?) \*\*.*Allow (.+?)\..*Read first:\*\* (.+?\))\.",
            opening,
        )
        assert found, name
        rows.append(f"| [{found[1]}]({name}.ipynb) | {found[3]} | {found[2]} |")
    names = list(map(sources.copy_name, sources.chapters()))
    titles = (
        re.findall(r"(?m)^# (.*)", read_cells(chapter)[0].source)[0]
        for chapter in sources.chapters()
    )
    text = START_PAGE.format(
        news="".join(f"> **Note.** {line}\n\n" for line in news),
        first=names[0],
        second=names[1],
        labs="\n".join(rows),
        chapters="\n".join(
            f"{number}. [{title}](chapters/{name})"
            for number, (title, name) in enumerate(
                zip(titles, names, strict=True), start=1
            )
        ),
        appendices=", ".join(
            f"[{name.replace('-', ' ')}](chapters/{name}.ipynb)"
            for name in APPENDICES
        ),
    )
    cell = new_markdown_cell(text, id="start", metadata={"editable": False})
    page = new_notebook(cells=[cell], metadata={"kernelspec": KERNEL})
    content = notebook_text(page).encode()
    # It is ours to renew, but cells that a student has added go to a backup.
    if _write_new(path, content, lambda cells: len(cells) > 1) is Copy.KEPT:
        write_bytes(path, content)
    else:
        write_keeping_old(path, content)


def _write_texts(notebooks: Mapping[Path, NotebookNode]) -> dict[Path, Copy]:
    """A student edits a chapter's code, so it is the prose that is compared."""
    copies = {}
    for path, notebook in notebooks.items():
        prose = {c.source for c in notebook.cells if c.cell_type == "markdown"}

        def lacks_prose(cells: list[Cell], prose: set[str] = prose) -> bool:
            own = "\n".join(cell.source for cell in cells)
            return not all(text in own for text in prose)

        content = notebook_text(notebook).encode()
        copies[path] = _write_new(path, content, lacks_prose)
    return copies


def _write_new(
    path: Path, content: bytes, is_outdated: Callable[[list[Cell]], bool]
) -> Copy:
    if not (path.exists() or path.is_symlink()):
        write_bytes(path, content)
        return Copy.NEW
    try:
        return Copy.OUTDATED if is_outdated(read_cells(path)) else Copy.KEPT
    except CourseError:
        return Copy.UNREADABLE
