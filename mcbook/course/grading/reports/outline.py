"""Sort a notebook's own work under the headings of its lab.

A student's work is whatever is not in the handout: cells of code, paragraphs of
text and stored outputs. It is reduced to plain text and pictures, in `Block`s
of a limited size.
"""

import base64
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from mcbook.course.errors import CourseError
from mcbook.course.grading.records import Block, Item, Section, Work
from mcbook.course.notebooks.assignment import Assignment
from mcbook.course.notebooks.cells import Cell
from mcbook.course.notebooks.markers import (
    TEXT_GAP,
    mark_scheme,
    with_solutions,
)

HEADING = re.compile(r"#{1,3} +(.+)")
FUNCTION = re.compile(r"^def +(\w+)", re.MULTILINE)
CHECK = re.compile(r"\blab\.(check|require)\(")
# What `release` adds to the handout of an instructor's own lab.
PRACTICE = re.compile(r"\n\n# Results .*\nlab = lab\.with_practice\(.*")
# A rubric's line that has a number in brackets at an end, or opens with points.
LIKE_POINTS = re.compile(
    r"^\W*[(\[][^)\]]*[\d¼-¾]|^\W*[\d.,/¼-¾]+ *(point|mark|pt)"
    r"| [(\[][\d.,/¼-¾]+ *\w*[)\]]\W*$",
    re.IGNORECASE,
)
# Colab keeps a pasted picture in the text itself.
PASTED = re.compile(r"!\[[^\[\]]*\]\(data:([\w/+]+);base64,([\w+/=]*)\)")
LONGEST_TEXT = 20_000  # characters
MAX_BLOCKS = 200  # of one notebook
PICTURES = ("image/png", "image/jpeg", "image/gif", "image/svg+xml")
LARGEST_PICTURE = 4 * 2**20
LONGEST_OUTPUT = 3000  # characters
MAX_OUTPUTS = 20  # of one cell
COLOUR_CODE = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


class Outline:
    """The handout's sections, with the solution's work and rubric if known."""

    def __init__(self, assignment: Assignment, solution: list[Cell]) -> None:
        self.sections = [Section("Start")]
        self._given = {_single_spaced(TEXT_GAP)}
        for cell in assignment.handout:
            for piece in _pieces(cell):
                self._given.add(_single_spaced(piece))
                self._add_piece(cell.kind, piece)
        self._headings = {
            _single_spaced(s.title): i for i, s in enumerate(self.sections)
        }
        self._add_earlier_handouts(assignment.earlier)
        self._function_sections = {
            name: i for i, s in enumerate(self.sections) for name in s.functions
        }
        current = 0
        for cell in solution:
            current, blocks = self._sorted_cell(with_solutions(cell), current)
            for i, block in blocks:
                self.sections[i].reference.append(block)
            self.sections[current].rubric += _rubric(mark_scheme(cell))

    def work(self, cells: Sequence[Cell]) -> Work:
        """Return what `sort` does, by the titles of sections that have any."""
        work: dict[str, list[Block]] = {}
        for section, blocks in zip(
            self.sections, self.sort(cells), strict=True
        ):
            if blocks:
                work.setdefault(section.title, []).extend(blocks)
        return work

    def sort(self, cells: Sequence[Cell]) -> list[list[Block]]:
        """Return what a student added to the handout, section by section."""
        work: list[list[Block]] = [[] for _ in self.sections]
        current = count = 0
        for cell in cells:
            current, blocks = self._sorted_cell(cell, current)
            for i, block in blocks:
                if (count := count + 1) > MAX_BLOCKS:
                    note = Block("note", "The rest is too long to show.")
                    work[i].append(note)
                    return work
                work[i].append(block)
        return work

    def _add_piece(self, kind: str, piece: str) -> None:
        if kind == "code":
            self.sections[-1].functions += FUNCTION.findall(piece)
        elif heading := HEADING.match(piece):
            self.sections.append(Section(heading[1].strip()))
        elif piece != TEXT_GAP:
            self.sections[-1].prompt.append(piece)

    def _add_earlier_handouts(self, earlier: Sequence[Cell]) -> None:
        """Note the words of older handouts, which are not a student's own."""
        sections = {t.partition(":")[0]: i for t, i in self._headings.items()}
        for cell in earlier:
            for piece in map(_single_spaced, _pieces(cell)):
                self._given.add(piece)
                if cell.kind != "code" and (heading := HEADING.match(piece)):
                    title = heading[1]
                    self._headings[title] = sections[title.partition(":")[0]]

    def _sorted_cell(
        self, cell: Cell, current: int
    ) -> tuple[int, list[tuple[int, Block]]]:
        """Return the section in which a cell ends, and its blocks by section.

        A heading starts a section. So does one of its functions, since
        students move cells.
        """
        own: dict[int, list[str]] = {}
        for piece in _pieces(cell):
            if cell.kind == "code":
                functions = FUNCTION.findall(piece)
                indices = map(self._function_sections.get, functions)
                current = next(filter(None, indices), current)
            elif heading := HEADING.match(piece):
                title = _single_spaced(heading[1])
                current = self._headings.get(title, current)
            if _single_spaced(piece) not in self._given:
                own.setdefault(current, []).append(piece)
        blocks = [
            (i, block)
            for i, pieces in own.items()
            for block in _source_blocks(cell.kind, "\n\n".join(pieces))
        ]
        # A stored verdict may be stale or forged, and the real one is shown.
        if own or not CHECK.search(cell.source):
            blocks += [(current, b) for b in _output_blocks(cell.outputs)]
        return current, blocks


def _pieces(cell: Cell) -> Iterator[str]:
    """Yield a whole cell of code, or the headings and paragraphs of a text."""
    pieces = [PRACTICE.sub("", cell.source)]
    if cell.kind != "code":
        text = re.sub(r"(?m)^(#{1,3} .*)\n", r"\1\n\n", cell.source)
        pieces = re.split(r"\n\s*\n|\n(?=#{1,3} )", text)
    return (piece.strip("\n") for piece in pieces if piece.strip())


def _rubric(lines: list[str]) -> list[Item]:
    texts = re.split(r"(?m)^\s*(?:[-*+]|\d+[.)]) ", "\n".join(lines))
    items = [Item.parse(text) for text in texts if text.strip()]
    for item in items:
        if not item.points and LIKE_POINTS.search(item.text):
            raise CourseError(
                f"The points of the rubric's line {item.text!r} are not "
                "clear. Write them as in: - (1.5 points) Labels the axes."
            )
    return items


def _source_blocks(kind: str, source: str) -> list[Block]:
    if kind == "code":
        return [Block("code", _truncated(source))]
    pasted = [{"data": {type: data}} for type, data in PASTED.findall(source)]
    text = _truncated(PASTED.sub("", source))
    return [Block("text", text), *_output_blocks(pasted)]


def _single_spaced(text: str) -> str:
    return " ".join(text.split())


def _truncated(text: str) -> str:
    rest = "\n… The rest is too long to show."
    return text[:LONGEST_TEXT] + rest * (len(text) > LONGEST_TEXT)


def _output_blocks(outputs: Sequence[Any]) -> Iterator[Block]:
    for output in outputs[:MAX_OUTPUTS]:
        with suppress(TypeError, ValueError):  # it is damaged
            match output:
                case {"data": dict(data)} if data.keys() & PICTURES:
                    kind = next(kind for kind in PICTURES if kind in data)
                    yield _picture(kind, "".join(data[kind]))
                case {"text": text} | {"data": {"text/plain": text}}:
                    yield _output_text("".join(text))
                case {"ename": name, "evalue": value}:
                    yield _output_text(f"{name}: {value}")
    if (rest := len(outputs) - MAX_OUTPUTS) > 0:
        yield Block("note", f"{rest:,} more outputs are not shown.")


def _output_text(text: str) -> Block:
    short = COLOUR_CODE.sub("", text[:LONGEST_OUTPUT]).rstrip()
    return Block("output", short + "\n…" * (len(text) > LONGEST_OUTPUT))


def _picture(kind: str, stored: str) -> Block:
    if len(stored) > LARGEST_PICTURE:
        return Block("note", "A picture is too large to show.")
    # Encoded afresh, so that nothing but base 64 reaches the page. In an <img>
    # a browser runs none of an SVG's scripts.
    is_markup = stored.lstrip().startswith("<")
    data = stored.encode() if is_markup else base64.b64decode(stored)
    encoded = base64.b64encode(data).decode()
    return Block("picture", f"data:{kind};base64,{encoded}")
