"""Pack the feedback, so that Canvas or Moodle hands it back in one upload.

Moodle takes a page in a folder for each participant. Canvas finds the student
from the name of the file that they handed in, and gives them ours under that
name, so it must be a file of the same kind.
"""

import io
import json
import re
import textwrap
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from typing import Any

from mcbook.course.errors import CourseError
from mcbook.course.files import decode
from mcbook.course.grading.marking.grades import Grade
from mcbook.course.grading.records import Record
from mcbook.course.grading.reports import feedback
from mcbook.course.grading.reports.outline import HEADING
from mcbook.course.notebooks.cells import KERNEL, is_script, parse_notebook

NAMES = {"Canvas": "feedback-canvas.zip", "Moodle": "feedback-moodle.zip"}
PDF_COLUMNS = 90
PDF_LINES = 55


def archive(files: Iterable[tuple[str, bytes]]) -> bytes:
    """Return a zip, which is the same for the same files."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as packed:
        for name, content in files:
            item = zipfile.ZipInfo(name)
            item.external_attr = 0o100644 << 16
            packed.writestr(item, content, zipfile.ZIP_DEFLATED, 1)
    return data.getvalue()


def moodle_name(name: str, participant: str) -> str:
    """Return a page's path. Moodle splits it at underscores."""
    name = "".join(" " if c in "_/\\" else c for c in name).strip(". ")
    return (
        f"{name or 'Student'}_{participant}_assignsubmission_file/feedback.html"
    )


def has_attachment(record: Record) -> bool:
    """Say whether Canvas can find a student by the name of their file."""
    numbers = f"_{re.escape(record.person.id)}_[0-9]+_"
    return bool(re.search(numbers, record.handed_in))


def for_canvas(
    grade: Grade, out_of: float, original: bytes, page: bytes
) -> bytes | None:
    """Return feedback in the kind of file that was handed in, if we can."""
    name = grade.record.handed_in.lower()
    text = feedback.as_text(grade, out_of)
    if name.endswith(".ipynb"):
        return _notebook(grade, out_of, original)
    if name.endswith(".zip"):
        return archive([("feedback.html", page)])
    if name.endswith(".pdf"):
        return _pdf(text)
    if is_script(name):
        comments = "".join(f"# {line}\n" for line in _wrapped(text, 78))
        return f"{comments}\n{decode(original)}".encode(errors="replace")
    if name.endswith((".html", ".htm")):
        return page
    return text.encode(errors="replace") if name.endswith(".txt") else None


def _notebook(grade: Grade, out_of: float, original: bytes) -> bytes:
    """Return the student's notebook, with a cell after each section."""
    notebook: dict[str, Any] = {"cells": []}
    with suppress(CourseError):  # then the feedback says why, and stands alone
        notebook = parse_notebook("", decode(original))
    cells = notebook["cells"]
    remarks = feedback.remarks(grade)
    first = remarks.pop(feedback.WHOLE)
    ends = _section_ends(cells, [s.title for s in grade.scheme.sections])
    added = []
    for title, own in remarks.items():
        if title in ends:
            added.append((ends[title], feedback.as_markdown(own)))
        else:
            first += [r._replace(subject=f"{title}. {r.subject}") for r in own]
    lead = [feedback.score(grade, out_of), *grade.record.outcome.remarks]
    added.append((0, feedback.as_markdown(first, lead)))
    taken = {str(cell.get("id")) for cell in cells}
    ids = (id for i in count() if (id := f"feedback-{i}") not in taken)
    has_ids = any("id" in cell for cell in cells)
    for place, source in sorted(added, key=lambda pair: pair[0], reverse=True):
        cell = {"cell_type": "markdown", "metadata": {}, "source": source}
        cells.insert(place, cell | {"id": next(ids)} if has_ids else cell)
    defaults = {"metadata": {"kernelspec": KERNEL}, "nbformat": 4}
    whole = defaults | {"nbformat_minor": 5 if has_ids else 4} | notebook
    return json.dumps(whole, indent=1).encode()


def _section_ends(cells: list[Any], titles: list[str]) -> dict[str, int]:
    """Return the place after each section whose heading is in the notebook."""
    short = [title.partition(":")[0] for title in titles]
    # Headings of earlier handouts differ only after the colon.
    known = {
        s: t for s, t in zip(short, titles, strict=True) if short.count(s) == 1
    }
    ends = {}
    current = None
    for index, cell in enumerate(cells):
        if cell["cell_type"] == "markdown":
            lines = cell["source"].splitlines()
            for found in filter(None, map(HEADING.match, lines)):
                heading = found[1].strip()
                title = known.get(heading.partition(":")[0], heading)
                current = title if title in titles else current
        if current:
            ends[current] = index + 1
    return ends


def _wrapped(text: str, width: int) -> list[str]:
    lines = text.splitlines()
    return [row for line in lines for row in textwrap.wrap(line, width) or [""]]


def _pdf(text: str) -> bytes | None:
    """Return the text as a PDF, or None if the font lacks one of its signs."""
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure

    lines = _wrapped(text, PDF_COLUMNS)
    data = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with PdfPages(data, metadata={"CreationDate": None}) as pages:
            for start in range(0, len(lines), PDF_LINES):
                page = "\n".join(lines[start : start + PDF_LINES])
                figure = Figure(figsize=(8.27, 11.69))
                figure.text(
                    0.08, 0.94, page, va="top", size=10, parse_math=False
                )
                pages.savefig(figure)
    lacks_sign = any("Glyph" in str(warning.message) for warning in caught)
    return None if lacks_sign else data.getvalue()
