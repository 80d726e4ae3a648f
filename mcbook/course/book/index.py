"""The book's index: each term, and the sections that explain it.

A line of the `term-index` directive reads ``entry: label``, or
``entry: label = words`` if the page with that label uses other words. The
glossary's terms are added, and so are their synonyms, which it has in italics.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from urllib.parse import urlencode

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode
from sphinx_exercise.nodes import solution_node

LINE = re.compile(r"(?P<entry>.+?): (?P<label>\S+)(?: = (?P<words>.+))?")
GLOSSARY = "book/glossary"
logger = logging.getLogger(__name__)

Links = dict[str, list[nodes.reference]]


class Terms(nodes.General, nodes.Element):  # type: ignore[misc]
    """Stands for the index, until every page has been read and numbered."""


class TermIndex(SphinxDirective):
    has_content = True

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # since any page's sections may have moved
        lines = [line for line in self.content if line.strip()]
        return [Terms(lines=lines, page=self.env.docname)]


class ListTerms(SphinxPostTransform):
    default_priority = 100

    def run(self, **options: object) -> None:
        for terms in list(self.document.findall(Terms)):
            links = self._links(terms)
            self._add_glossary(terms["page"], links)
            index = nodes.container(classes=["terms"])
            entries = sorted(links, key=_key)
            for _, group in groupby(entries, lambda entry: _key(entry)[0]):
                index += (block := nodes.line_block())
                for entry in group:
                    block += (line := nodes.line(text=entry))
                    for link in links[entry]:
                        line.extend([nodes.Text(", "), link])
            terms.replace_self(index)

    def _add_glossary(self, here: str, links: Links) -> None:
        if GLOSSARY not in self.env.all_docs:
            return
        spellings = {_key(entry): entry for entry in links}
        tree = self.env.get_doctree(GLOSSARY)
        for term, definition in tree.findall(nodes.definition_list_item):
            name = term.astext()
            pointers = {name: [nodes.Text("Glossary")]}
            for synonym in definition.findall(nodes.emphasis):
                see = [nodes.emphasis(text="see"), nodes.Text(f" {name}")]
                pointers[synonym.astext()] = see
            for entry, words in pointers.items():
                link = make_refnode(
                    self.app.builder, here, GLOSSARY, term["ids"][0], words
                )
                links[spellings.setdefault(_key(entry), entry)].append(link)

    def _links(self, terms: Terms) -> Links:
        labels = self.env.domaindata["std"]["labels"]
        read = cache(partial(_passages, self.env))
        links: Links = defaultdict(list)
        for text in terms["lines"]:
            line = LINE.fullmatch(text)
            if not line or line["label"] not in labels:
                logger.warning("The index needs 'entry: label', not %r", text)
                continue
            page = labels[line["label"]][0]
            words = _folded(line["words"] or line["entry"])
            for said, node in read(page):
                if found := re.search(rf"\w*{re.escape(words)}\w*", said):
                    link = self._link(terms["page"], page, node, found[0])
                    links[line["entry"]].append(link)
                    break
            else:
                logger.warning("The index's %r is not in %s", words, page)
        return links

    def _link(
        self, here: str, page: str, node: nodes.Node, words: str
    ) -> nodes.reference:
        """It shows a section's number, and leads to the words themselves."""
        sections = [s["ids"][0] for s in _ancestors(node) if _is_titled(s)]
        numbers = self.env.toc_secnumbers.get(page, {})
        number = numbers.get(f"#{sections[-2:][0]}") or numbers.get("", ())
        place = ".".join(map(str, number)) or self.env.titles[page].astext()
        builder = self.app.builder
        link = make_refnode(builder, here, page, sections[0], nodes.Text(place))
        if builder.format == "html":
            query = urlencode({"highlight": words})
            link["refuri"] = link["refuri"].replace("#", f"?{query}#")
        return link


def _passages(env: BuildEnvironment, page: str) -> list[tuple[str, nodes.Node]]:
    """A page's words: likeliest definitions first, and solutions last."""
    tree = env.get_doctree(page)
    found = [
        node
        for kinds in (nodes.emphasis | nodes.title, nodes.paragraph)
        for node in tree.findall(lambda n, kinds=kinds: isinstance(n, kinds))
    ]
    found.sort(key=lambda n: solution_node in map(type, _ancestors(n)))
    return [(_folded(node.astext()), node) for node in found]


def _key(entry: str) -> str:
    """To sort and match by, without an abbreviation such as (CDF)."""
    return _folded(re.sub(r" \([A-Z]+\)$", "", entry)).lstrip("(")


def _folded(text: str) -> str:
    return " ".join(text.casefold().replace("’", "'").split())


def _ancestors(node: nodes.Node) -> Iterator[nodes.Element]:
    while node := node.parent:
        yield node


def _is_titled(node: nodes.Element) -> bool:
    """The body of a box is a section too, but it has no title."""
    return isinstance(node, nodes.section) and isinstance(node[0], nodes.title)


def setup(app: Sphinx) -> None:
    app.add_directive("term-index", TermIndex)
    app.add_post_transform(ListTerms)
