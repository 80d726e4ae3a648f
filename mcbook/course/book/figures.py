"""The site's figures: their files and descriptions, and their reuse.

The directive `figure-from` shows a chapter's figure on another page. On the
front page, each chapter in a list is shown by one panel of one figure: that
whose cell has the metadata ``cover_panel``, which is the panel's number.
"""

import json
import re
import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.docutils import SphinxDirective

from mcbook.course.book.markup import raw_html
from mcbook.course.files import write_bytes

FILE = re.compile(r'"(_images/[\w-]+\.svg)"')
# Of a slider's frames, the one on show. Its sources come narrow first.
WIDE = re.compile(
    r'srcset="(?P<dark>[^"]+)"[^>]*><img(?![^>]*display: none)[^>]* '
    r'src="(?P<light>[^"]+)"[^>]* data-panels="(?P<panels>[^"]+)"'
)
LABELS = re.compile(r"(text|legend|matplotlib\.axis|axis3d)_\d+")


class Borrowed(nodes.General, nodes.Element):  # type: ignore[misc]
    """Stands for a figure, until the chapter that draws it has been read."""


class FigureFrom(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # since the chapter may have changed
        return [Borrowed(name=self.arguments[0])]


class ReuseFigures(SphinxPostTransform):
    default_priority = 5  # while a link still names the page that it leads to

    def run(self, **options: object) -> None:
        for_site = self.app.builder.format == "html"
        for place in list(self.document.findall(Borrowed)):
            place.replace_self(self._drawings(place["name"]) * for_site)
        if for_site and self.env.docname == self.config.root_doc:
            for item in self.document.findall(nodes.list_item):
                self._add_cover(item)

    def _drawings(self, name: str) -> list[nodes.Node]:
        page, *_ = self.env.domaindata["std"]["labels"][name]
        for metadata, cell in _cells(self.env.get_doctree(page)):
            if metadata.get("mystnb", {}).get("figure", {}).get("name") == name:
                return [raw.deepcopy() for raw in cell.findall(nodes.raw)]
        raise ValueError(f"No cell of {page} draws {name}")

    def _add_cover(self, item: nodes.list_item) -> None:
        link = item.next_node(addnodes.pending_xref)
        if not link or (page := link["reftarget"]) not in self.env.all_docs:
            return
        for metadata, cell in _cells(self.env.get_doctree(page)):
            # Under Jupyter Book's own command a figure is a plain image.
            if "cover_panel" in metadata and (
                found := WIDE.search(cell.astext())
            ):
                box = json.loads(found["panels"])[metadata["cover_panel"]]
                light, dark = (
                    _write_cover(self.app, found[scheme], box)
                    for scheme in ("light", "dark")
                )
                picture = (
                    '<picture><source media="(prefers-color-scheme: dark)" '
                    f'srcset="{dark}"><img alt="" loading="lazy" '
                    f'src="{light}"></picture>'
                )
                item.insert(0, raw_html(picture))
                item.parent["classes"] = ["chapters"]


def _cells(tree: nodes.document) -> Iterator[tuple[Any, nodes.container]]:
    for cell in tree.findall(nodes.container):
        if "cell_metadata" in cell:
            yield cell["cell_metadata"], cell


def _write_cover(app: Sphinx, name: str, box: list[float]) -> str:
    """Cut a drawing down to one panel, with no words; return its address."""
    svg = ElementTree.parse(_drawn(app) / name).getroot()
    for group in svg.iter():
        group[:] = [g for g in group if not LABELS.fullmatch(g.get("id", ""))]
    _, _, across, down = map(float, svg.attrib["viewBox"].split())
    left, bottom, width, height = box
    size = width * across, height * down
    corner = left * across, (1 - bottom - height) * down
    svg.attrib |= {"width": f"{size[0]}pt", "height": f"{size[1]}pt"}
    svg.set("viewBox", " ".join(f"{x:.1f}" for x in (*corner, *size)))
    cover = f"_images/{PurePosixPath(name).stem}-cover.svg"
    write_bytes(_drawn(app) / cover, ElementTree.tostring(svg))
    return cover


def _drawn(app: Sphinx) -> Path:
    """Where the run of the chapters left their drawings."""
    return Path(app.config.mcbook_cache).parent


def describe(app: Sphinx, tree: nodes.document) -> None:
    """A kernel cannot see the description, which is in the cell's metadata."""
    for metadata, cell in _cells(tree):
        if alt := metadata.get("mystnb", {}).get("image", {}).get("alt"):
            for raw in cell.findall(nodes.raw):
                html = raw.astext().replace('alt=""', f'alt="{escape(alt)}"')
                raw[:] = [nodes.Text(html)]


def copy_drawings(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    def copied(match: re.Match[str]) -> str:
        (app.outdir / "_images").mkdir(exist_ok=True)
        shutil.copyfile(_drawn(app) / match[1], app.outdir / match[1])
        return f'"{context["pathto"](match[1], True)}"'

    if "body" in context:
        context["body"] = FILE.sub(copied, context["body"])


def setup(app: Sphinx) -> None:
    app.add_directive("figure-from", FigureFrom)
    app.add_post_transform(ReuseFigures)
    app.connect("doctree-read", describe)
    app.connect("html-page-context", copy_drawings)
