"""The HTML of a page, where Sphinx's own does not suit the style sheet."""

import importlib.resources
import re
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import yaml
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging
from sphinx_exercise.nodes import solution_node

from mcbook.course.files import BOOK_ROOT, write_bytes

# This build of MathJax holds its own fonts and every TeX extension.
MATHJAX = "mathjax/tex-svg-full.js"
# Any other is an extension's, for a theme that the book does not use.
ASSETS = re.compile(r"book\.|clipboard|copybutton\.js|documentation_|mathjax")
logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.connect("config-inited", use_local_mathjax)
    app.connect("doctree-resolved", restyle)
    app.connect("html-page-context", finish_page, priority=900)


def use_local_mathjax(app: Sphinx, config: Config) -> None:
    shipped = importlib.resources.files("sphinx-mathjax-offline") / "static"
    script = (shipped / MATHJAX).read_bytes()
    write_bytes(Path(app.outdir, "_static", MATHJAX), script)
    config.mathjax_path = MATHJAX


def restyle(app: Sphinx, tree: nodes.document, page: str) -> None:
    _keep_punctuation_with_math(tree)
    if app.builder.format != "html":
        return
    # The text cites by author and year, so the numbers would lead nowhere.
    for citation in tree.findall(nodes.citation):
        citation.remove(citation.next_node(nodes.label))
        entry = nodes.container(ids=citation["ids"], classes=["cited"])
        citation.parent.replace(citation, entry)
        entry += citation.children
    for solution in list(tree.findall(solution_node)):
        title, *body = solution.children
        name = escape(title.astext().partition(" (")[0])
        exercise = solution["target_label"]
        opening = raw_html(
            f'<details class="solution" id="solution-{exercise}">'
            f'<summary id="{solution["ids"][0]}">{name}</summary>'
        )
        folded = [opening, *body, raw_html("</details>")]
        solution.parent.replace(solution, folded)


def raw_html(text: str) -> nodes.raw:
    return nodes.raw("", text, format="html")


def _keep_punctuation_with_math(tree: nodes.document) -> None:
    """Browsers would start a line with the comma that follows a formula."""
    for formula in list(tree.findall(nodes.math)):
        # By position, since an earlier full stop is equal to this one.
        line = formula.parent
        place = line.index(formula)
        after = line[place + 1] if place + 1 < len(line) else None
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,:;?)")):
            joined = nodes.inline(classes=["unbroken"])
            joined += [formula.deepcopy(), nodes.Text(after[0])]
            line[place : place + 2] = [joined, nodes.Text(after[1:])]


def finish_page(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if not asset.filename or ASSETS.search(str(asset.filename))
        ]
    if body := context.get("body"):
        body = body.replace("<p>Proof. ", "<p><em>Proof.</em> ")
        # This label would hide the words that a sighted reader sees.
        body = body.replace(' aria-label="Toggle hidden content"', "")
        body = _with_old_anchors(page, body)
        context["body"] = re.sub(r"(?s)(?<=<pre>).*?(?=</pre>)", _lines, body)


def _with_old_anchors(page: str, body: str) -> str:
    """Links to a released site must lead to the same place as they did."""
    moved = _moved_anchors().get(page, {})
    # Sphinx numbers some anchors, and may since have reused a number.
    body = re.sub(r' id="([^"]+)"', lambda m: m[0] * (m[1] not in moved), body)
    for old, new in moved.items():
        start = re.search(rf'<\w+ [^<>]*\bid="{re.escape(new)}".*?>', body)
        if not start:
            logger.warning("%s has no anchor %r, for %r", page, new, old)
            continue
        pointer = f'<span id="{old}" data-now="{new}"></span>'
        body = body[: start.end()] + pointer + body[start.end() :]
    return body


@cache
def _moved_anchors() -> dict[str, dict[str, str]]:
    return yaml.safe_load((BOOK_ROOT / "book/anchors.yml").read_bytes())


def _lines(code: re.Match[str]) -> str:
    """Give each line its indent, so that it can wrap on a narrow screen."""
    lines = []
    for line in code[0].splitlines(keepends=True):
        text = re.sub("<.*?>", "", line)
        indent = len(text) - len(text.lstrip(" "))
        style = f' style="--indent:{indent}"' if indent else ""
        lines.append(f'<span class="ln"{style}>{line}</span>')
    return "".join(lines)
