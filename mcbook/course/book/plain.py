"""Rewrite a chapter in plain Markdown, which reads well in any Jupyter.

MyST's boxes, roles and labels become the words and numbers that the site
shows, citations are written out, and the solutions move to the end. Where a
reader has the other pages as notebooks too, references to them stay links.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell, new_notebook
from pybtex.database import Entry, parse_file
from pybtex.richtext import Text

from mcbook.course.book import sources
from mcbook.course.errors import CourseError
from mcbook.course.files import BOOK_ROOT, read_text
from mcbook.course.notebooks.cells import KERNEL, read_notebook

BOX = re.compile(
    r"^```\{(?:prf:)?(?P<kind>[\w-]+)\} *(?P<title>.*)\n"
    r"(?::label: *(?P<label>\S+)\n|:class:.*\n)*(?P<body>(?s:.*?))^```$",
    re.M,
)
EQUATION = re.compile(r"\$\$ \((?P<label>[\w-]+)\)")
TARGET = re.compile(r"^\((?P<label>[\w-]+)\)=\n", re.M)
ROLE = re.compile(r"\{(?P<role>[\w:]+)\}`(?P<content>[^`]+)`")
PAGE_LINK = re.compile(r"\[([^][]+)\]\(([\w./-]+\.(?:ipynb|md))(?:#[\w-]+)?\)")
GLOSSARY = re.compile(r"(?ms)^```\{glossary\}\n(.*?)^```$")
DRAWN = ("<Figure", "<Slider", "<Animation")
SOLUTION_EDGE = re.compile(
    r"^```\{solution-(?:start|end)\} *(\S*)\n(?::.*\n)*```$", re.M
)
FOLDED = {"jupyter": {"source_hidden": True}}


class Citations:
    """Citations in words, and the list of the works cited so far."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def cite(self, keys: str, in_text: bool) -> str:
        """As 'Owen (2013)' if it is part of the sentence, or '(Owen 2013)'."""
        mentions = []
        for key in re.findall(r"[^,\s]+", keys):
            entry = _bibliography()[key]
            fields = entry.fields
            who = _surnames(entry)
            year = fields["year"]
            mentions.append(f"{who} ({year})" if in_text else f"{who} {year}")
            where = ("journal", "booktitle", "publisher", "howpublished")
            place = next((fields[k] for k in where if k in fields), "")
            title = _from_latex(fields["title"])
            line = f"- {who} ({year}). *{title}*. {_from_latex(place)}"
            self._cited.add(line.strip())
        return ", ".join(mentions) if in_text else f"({'; '.join(mentions)})"

    def listed(self) -> str:
        return "\n".join(sorted(self._cited))


@cache
def _bibliography() -> Mapping[str, Entry]:
    return dict(parse_file(BOOK_ROOT / "book/references.bib").entries)


def _surnames(entry: Entry) -> str:
    names = [
        _from_latex(" ".join(person.prelast_names + person.last_names))
        for person in entry.persons["author"]
    ]
    return " and ".join(names) if len(names) < 3 else f"{names[0]} et al."


def _from_latex(text: str) -> str:
    return str(Text.from_latex(text))


class _Page(NamedTuple):
    """What the text of one page can refer to."""

    path: Path
    names: dict[str, str]  # of labels
    homes: dict[str, Path]  # the pages that hold them
    links: Mapping[Path, str]  # the addresses of the reader's other notebooks
    citations: Citations

    def link(self, words: str, target: Path | None) -> str:
        if target is None or target == self.path or target not in self.links:
            return words
        return f"[{words}]({self.links[target]})"


def plain_chapters(links: Mapping[Path, str] = {}) -> dict[Path, NotebookNode]:
    """Each chapter, with its tables but no figures, and its solutions last."""
    notebooks = {path: read_notebook(path) for path in sources.chapters()}
    labels = _labels(notebooks)
    for number, (path, notebook) in enumerate(notebooks.items(), start=1):
        try:
            _simplify(
                notebook, number, _Page(path, *labels, links, Citations())
            )
        except KeyError as key:
            raise CourseError(
                f"{path.name} refers to {key}, which is in no chapter, and not "
                "in references.bib."
            ) from None
    return notebooks


def plain_appendix(path: Path, links: Mapping[Path, str]) -> NotebookNode:
    """A page of Markdown as a notebook, which Jupyter opens ready to read."""

    def entries(glossary: re.Match[str]) -> str:
        text = re.sub(r"(?m)^(\S.*)\n", r"**\1.**\n", glossary[1])
        return re.sub(r"(?m)^ +", "", text)

    labels = _labels({p: read_notebook(p) for p in sources.chapters()})
    page = _Page(path, *labels, links, Citations())
    text = _plain(GLOSSARY.sub(entries, read_text(path)), page)
    cells = [new_markdown_cell(text, id="text")]
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def _labels(
    chapters: Mapping[Path, NotebookNode],
) -> tuple[dict[str, str], dict[str, Path]]:
    names: dict[str, str] = {}
    homes = {
        target["label"]: path
        for path in sources.pages()
        if path.suffix == ".md"
        for target in TARGET.finditer(read_text(path))
    }
    for number, (path, notebook) in enumerate(chapters.items(), start=1):
        own = numbered_labels(notebook, number)
        names |= own
        homes |= dict.fromkeys(own, path)
    return names, homes


def numbered_labels(notebook: NotebookNode, chapter: int) -> dict[str, str]:
    """What the book calls each thing that has a label: 'Theorem 2.1'."""
    text = "\n".join(_prose(notebook))
    names = {m["label"]: f"chapter {chapter}" for m in TARGET.finditer(text)}
    for count, match in enumerate(EQUATION.finditer(text), start=1):
        names[match["label"]] = f"({chapter}.{count})"
    counts: Counter[str] = Counter()
    for box in BOX.finditer(text):
        counts[kind := box["kind"]] += 1
        if box["label"]:
            names[box["label"]] = f"{kind.title()} {chapter}.{counts[kind]}"
    figures = filter(None, map(figure_of, notebook.cells))
    for count, figure in enumerate(figures, start=1):
        names[figure.name] = f"Figure {chapter}.{count}"
    return names


def figure_of(cell: NotebookNode) -> NotebookNode | None:
    """The `name` and `caption` of the figure that a cell draws, if any."""
    return cell.metadata.get("mystnb", {}).get("figure")


def _simplify(notebook: NotebookNode, number: int, page: _Page) -> None:
    names = page.names
    cells = list(_solutions_last(_captioned(notebook.cells, names), names))
    first = next((cell for cell in cells if cell.cell_type == "code"), None)
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = _plain(cell.source, page)
            continue
        # Later figures need the first cell, which is easily skipped if folded.
        folded = "hide-input" in cell.metadata.get("tags", ())
        cell.metadata = FOLDED if folded and cell is not first else {}
        cell.execution_count = None
        for output in cell.outputs:
            text = "".join(output.get("data", {}).get("text/plain", ""))
            if text.startswith(DRAWN):
                output.data = {"text/plain": "Run all the cells to draw this."}
    cells[0].source = cells[0].source.replace("# ", f"# {number}. ", 1)
    if cited := page.citations.listed():
        cells.append(new_markdown_cell(f"## References\n\n{cited}"))
    for position, cell in enumerate(cells):  # the same file every time
        cell.id = f"cell-{position}"
    notebook.cells = cells


def _captioned(
    cells: list[NotebookNode], names: dict[str, str]
) -> Iterator[NotebookNode]:
    for cell in cells:
        yield cell
        if figure := figure_of(cell):
            caption = f"**{names[figure.name]}.** {figure.caption}"
            yield new_markdown_cell(caption)


def _solutions_last(
    cells: Iterable[NotebookNode], names: dict[str, str]
) -> Iterator[NotebookNode]:
    """Plain Markdown cannot fold them away."""
    solutions = []
    solving = False
    for cell in cells:
        pieces = [cell.source]
        if cell.cell_type == "markdown":
            pieces = SOLUTION_EDGE.split(cell.source)
        for position, piece in enumerate(pieces):
            if position % 2:  # an edge, which names its exercise if it opens
                if solving := bool(piece):
                    solutions.append(new_markdown_cell(f"### {names[piece]}"))
            elif piece.strip():
                part = cell
                if cell.cell_type == "markdown":
                    part = new_markdown_cell(piece.strip())
                if solving:
                    solutions.append(part)
                else:
                    yield part
    if solutions:
        yield from (new_markdown_cell("## Solutions"), *solutions)


def _plain(text: str, page: _Page) -> str:
    names, citations = page.names, page.citations

    def box(match: re.Match[str]) -> str:
        body = match["body"].strip()
        if match["kind"] == "proof":
            return f"**Proof.** {body} ∎"
        name = names.get(match["label"], match["kind"].title())
        title = f"{name} ({match['title']})" if match["title"] else name
        # Not "> ", which would end up inside any formula of several lines.
        return f"<blockquote>\n\n**{title}**\n\n{body}\n\n</blockquote>"

    def role(match: re.Match[str]) -> str:
        content = match["content"]
        if match["role"].startswith("cite"):
            return citations.cite(content, in_text=match["role"] == "cite:t")
        words, _, label = content.rpartition("<")
        home = page.homes.get(label.removesuffix(">"))
        return page.link(words.strip() or names[label], home)

    def link(match: re.Match[str]) -> str:
        return page.link(match[1], (page.path.parent / match[2]).resolve())

    text = EQUATION.sub(lambda m: f"\\tag*{{{names[m['label']]}}}\n$$", text)
    text = PAGE_LINK.sub(link, TARGET.sub("", text))
    return ROLE.sub(role, BOX.sub(box, text))


def _prose(notebook: NotebookNode) -> list[str]:
    return [c.source for c in notebook.cells if c.cell_type == "markdown"]
