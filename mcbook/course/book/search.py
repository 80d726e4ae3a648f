"""The index that ``search.js`` reads: the words of every section.

It is a script, and not a file to fetch, so that it also works on a site that
is opened from a disk.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from IPython.core.latex_symbols import latex_symbols
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

from mcbook.course.files import write_text

INDEX = "_static/search-index.js"
LISTS = ("book/terms", "book/reference")  # these only point to other pages
# A result must lead to words that the reader can see.
UNSEEN = (
    "details, script, div.math, .headerlink, .run, "
    ".names, .taught, .sig, .rubric"
)
# Italics mark the place where a term is explained, and so does a row's start.
EXPLAINED = "em, tr:not(.cell tr) > td:first-child"
SIGNS = latex_symbols | {
    **{r"\le": "≤", r"\ge": "≥", r"\pm": "±", r"\times": "×", r"\to": "→"},
    **{r"\approx": "≈", r"\infty": "∞", r"\sqrt": "√", r"\cdot": "·"},
    **{f"\\_{a}": b for a, b in zip("0123ijknt", "₀₁₂₃ᵢⱼₖₙₜ", strict=True)},
    **{f"\\^{a}": b for a, b in zip("234dn", "²³⁴ᵈⁿ", strict=True)},
    **{r"\dots": "…", r"\log": "log", r"\exp": "exp", r"\,": " "},
}


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", replace_search)
    app.connect("html-page-context", record_page, priority=100)
    app.connect("build-finished", write_index)


def replace_search(app: Sphinx) -> None:
    app.builder.search = False  # type: ignore[attr-defined]
    app.config.html_additional_pages = {"search": "search.html"}


def record_page(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    """Each page has its own file, since a rebuild writes only some pages."""
    if tree is not None:
        body = re.sub(r"(?s)<pre>.*?</pre>", "", context["body"])
        found = [] if page in LISTS else list(passages(page, body))
        write_text(_record_of(app, page), json.dumps(found))


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    records = (_record_of(app, page) for page in sorted(app.env.all_docs))
    found = [p for record in records for p in json.loads(record.read_bytes())]
    text = json.dumps(found, ensure_ascii=False, separators=(",", ":"))
    stemmer = SearchEnglish({}).js_stemmer_code
    write_text(Path(app.outdir, INDEX), f"{stemmer}\nconst PASSAGES = {text};")


def _record_of(app: Sphinx, page: str) -> Path:
    return Path(app.doctreedir, "search", f"{page}.json")


def passages(page: str, html: str) -> Iterator[dict[str, Any]]:
    """Each section of a page, and each entry of a list or row of a table."""
    soup: Any = BeautifulSoup(html, "html.parser")
    names = {id(entry): entry.dt.get("id") for entry in soup.select("dl.py")}
    for unseen in soup.select(UNSEEN):
        unseen.extract()
    for formula in soup.select(".math"):
        formula.string = plain_formula(formula.get_text()[2:-2])
    if not soup.h1:
        return
    place = _words(soup.h1)

    def passage(
        kind: str, anchor: object, title: str, text: Tag
    ) -> dict[str, Any]:
        terms = " | ".join(map(_words, text.extract().select(EXPLAINED)))
        return {
            "kind": kind,
            "address": f"{page}.html#{anchor}",
            "place": place,
            "title": title,
            "terms": terms * (kind in ("section", "term")),
            "text": _words(text),
        }

    for term in soup.select(".glossary dt"):
        meaning = term.find_next_sibling("dd")
        yield passage("term", term["id"], _words(term.extract()), meaning)
    for work in soup.select(".cited"):
        authors = re.split(r"(?<=\w\w)\. ", _words(work))[0]
        yield passage("work", work["id"], authors, work)
    # Innermost first, so that each is taken out of the one that holds it.
    for entry in reversed(soup.select("dl.py")):
        if name := names[id(entry)]:
            yield passage("name", name, name.replace("mcbook.", "mc."), entry)
    for row in soup.select("section > table > tbody > tr"):
        section = row.find_parent("section")
        title = _words(section.find(["h1", "h2", "h3"]))
        yield passage("section", section["id"], title, row)
    for heading in reversed(soup.select("section > :is(h1, h2, h3)")):
        section, title = heading.parent, _words(heading.extract())
        yield passage("section", section["id"], title, section)


def plain_formula(tex: str) -> str:
    """A short formula in Unicode, or an ellipsis if that cannot show it."""
    tex = re.sub(r"\\mathbb\{(\w)\}", r"\1", tex)
    tex = re.sub(
        r"\\hat ?(\\?[a-zA-Z]+)", "\\1\N{COMBINING CIRCUMFLEX ACCENT}", tex
    )
    tex = re.sub(r"([_^])(\w)", r"\\\1\2", tex)
    tex = re.sub(
        r"\\([_^]\w|[a-zA-Z]+|,)", lambda m: SIGNS.get(m[0], m[0]), tex
    )
    return "…" if re.search(r"[\\{}_^]", tex) else tex


def _words(tag: Tag) -> str:
    return " ".join(tag.get_text().split())
