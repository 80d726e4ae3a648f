"""The reference for the package, and the links between it and the chapters.

A line of the `entries` directive is ``name: label#section``, which gives the
section that teaches that name, if any. After a class's name, ``()`` hides its
arguments, and the members to show follow a space: ``*`` for all of them.
"""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from docutils.parsers.rst import Parser
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

from mcbook.course.book.markup import raw_html

LINE = re.compile(
    r"(?P<name>[\w.]+)(?P<arguments>\(\))?(?: (?P<members>[^:]+))?"
    r"(?:: (?P<label>[\w-]+)#(?P<section>[\w-]+))?"
)
# The chapters import these from mcbook, and then leave out "mc.".
MODULES = "kernels|methods|models|plots|qmc|randomness|transforms|weights"
NAME = re.compile(rf"(?<![\w.])(?:mc|mcbook|{MODULES})(?:\.\w+)+")
WORD, DOT = r'<span class="n\w?">\w+</span>', r'<span class="o">\.</span>'
# A dotted name, as Pygments writes it or as Sphinx does in a sentence.
IN_CODE = re.compile(rf"(?:{DOT})?{WORD}(?:{DOT}{WORD})+")
# A string, a comment, or a plain cell of a table.
IN_TEXT = re.compile(r'<span class="[sc]\w">[^<]*|<td>((?!<a |<code).)*?</td>')
IN_PROSE = re.compile(r'(?s)<a .*?</a>|(<code class="[^"]*literal.*?</code>)')
logger = logging.getLogger(__name__)


class Entries(SphinxDirective):
    """Each name's docstring, and the place where the book teaches it."""

    has_content = True

    def run(self) -> list[nodes.Node]:
        lines = []
        for text in filter(str.strip, self.content):
            if not (line := LINE.fullmatch(text)):
                raise self.error(f"Expected 'name: label#section': {text!r}")
            lines.append(line)
        written = self.state.document.copy()
        Parser().parse("\n".join(map(_autodoc, lines)), written)
        entries = [n for n in written.children if isinstance(n, addnodes.desc)]
        for line, entry in zip(lines, entries, strict=True):
            entry["taught"] = line["label"], line["section"]
        return [NameList(), *written.children]


def _autodoc(line: re.Match[str]) -> str:
    name = f"mcbook.{line['name']}"
    member, kind = pkgutil.resolve_name(name), "function"
    if inspect.isclass(member):
        kind = "exception" if issubclass(member, BaseException) else "class"
    text = f".. auto{kind}:: {name}{line['arguments'] or ''}\n"
    if members := line["members"]:
        text += f"   :members: {members.strip('*')}\n"
    return text


class NameList(nodes.General, nodes.Element):  # type: ignore[misc]
    """Stands for the list of a page's entries."""


class Topics(nodes.General, nodes.Element):  # type: ignore[misc]
    """Stands for the list of the reference's pages, and of their entries."""


class TopicList(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [Topics()]


class LinkEntries(SphinxPostTransform):
    default_priority = 100

    def run(self, **options: object) -> None:
        # In print the whole book is one tree, and the contents list the topics.
        for_site, here = self.app.builder.format == "html", self.env.docname
        for entry in _entries(self.document):
            self._add_section_link(entry, here)
        for place in list(self.document.findall(NameList)):
            place.replace_self([_name_list(self.document)] * for_site)
        for place in list(self.document.findall(Topics)):
            place.replace_self(list(self._topics(here)) if for_site else [])

    def _add_section_link(self, entry: addnodes.desc, here: str) -> None:
        label, anchor = entry["taught"]
        if not label:
            return
        page = self.env.domaindata["std"]["labels"].get(label, [""])[0]
        title = page and _section_title(self.env, page, anchor)
        if not title:
            logger.warning("There is no section %s#%s", label, anchor)
            return
        numbers = self.env.toc_secnumbers.get(page, {})
        place = self.env.titles[page].astext()
        if number := numbers.get(""):
            place = f"chapter {number[0]}"
        link = make_refnode(self.app.builder, here, page, anchor, title)
        words = nodes.Text("In the book: "), link, nodes.Text(f" ({place})")
        entry[-1].insert(1, nodes.paragraph("", "", *words, classes=["taught"]))

    def _topics(self, here: str) -> Iterator[nodes.Node]:
        """An entry's anchor is here too, for links to the single old page."""
        for page in self.env.toctree_includes[here]:
            tree = self.env.get_doctree(page)
            address = self.app.builder.get_relative_uri(here, page)
            section = tree.next_node(nodes.section)
            anchor, *others = section["ids"]
            html = f'<section class="topic" id="{anchor}">{_spans(others)}<h2>'
            html += f'<a href="{address}">{section[0].astext()}</a></h2><ul>'
            for entry in _entries(tree):
                first, *members = _anchors(entry)
                html += f'<li id="{first}" data-page="{address}">'
                html += _spans(members)
                html += f'<a href="{address}#{first}"><code>'
                html += f"{_as_written(first)}</code></a></li>"
            yield raw_html(f"{html}</ul></section>")


def _entries(tree: nodes.Node) -> list[addnodes.desc]:
    return [entry for entry in tree.findall(addnodes.desc) if "taught" in entry]


def _anchors(entry: addnodes.desc) -> list[str]:
    signatures = entry.findall(addnodes.desc_signature)
    return [anchor for signature in signatures for anchor in signature["ids"]]


def _spans(anchors: list[str]) -> str:
    return "".join(f'<span id="{anchor}"></span>' for anchor in anchors)


def _as_written(name: str) -> str:
    return re.sub(r"^mcbook\.(?!course|testing)", "mc.", name)


def _name_list(tree: nodes.document) -> nodes.definition_list:
    names = nodes.definition_list(classes=["names"])
    for entry in _entries(tree):
        anchor = _anchors(entry)[0]
        name = nodes.literal(text=_as_written(anchor))
        term = nodes.term("", "", nodes.reference("", "", name, refid=anchor))
        summary = entry[-1].next_node(nodes.paragraph).deepcopy()
        names += nodes.definition_list_item(
            "", term, nodes.definition("", summary)
        )
    return names


def _section_title(
    env: BuildEnvironment, page: str, anchor: str
) -> list[nodes.Node]:
    for link in env.tocs[page].findall(nodes.reference):
        if link["anchorname"] == f"#{anchor}":
            return link.deepcopy().children
    return []


def link_names(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    """Make each of the package's names, in prose or code, a link."""
    objects = app.env.domaindata["py"]["objects"]

    def address(dotted: str) -> str | None:
        """That of the longest part that has an entry, or of its module's."""
        name = "mcbook." + re.sub(r"^mc(book)?\.", "", dotted)
        while "." in name:
            inside = (n for n in objects if n.startswith(f"{name}."))
            if known := objects.get(name) or objects.get(next(inside, None)):
                anchor = f"#{known.node_id}" * (name in objects)
                target = context["pathto"](known.docname)
                return target.rstrip("#") + anchor or "#"
            name = name.rpartition(".")[0]
        return None

    def linked(html: str, dotted: re.Match[str] | None) -> str:
        if dotted and (target := address(dotted[0])):
            return f'<a class="api" href="{target}">{html}</a>'
        return html

    def in_code(match: re.Match[str]) -> str:
        return linked(match[0], NAME.match(re.sub("<.*?>", "", match[0])))

    def in_prose(match: re.Match[str]) -> str:
        text = re.sub("<.*?>", "", match[1] or "")
        return linked(match[0], NAME.search(text))

    def in_text(match: re.Match[str]) -> str:
        return NAME.sub(lambda dotted: linked(dotted[0], dotted), match[0])

    if body := context.get("body"):
        body = IN_CODE.sub(in_code, IN_PROSE.sub(in_prose, body))
        context["body"] = IN_TEXT.sub(in_text, body)


def setup(app: Sphinx) -> None:
    app.add_directive("entries", Entries)
    app.add_directive("topic-list", TopicList)
    app.add_post_transform(LinkEntries)
    app.connect("html-page-context", link_names)
