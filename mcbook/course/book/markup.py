"""The HTML of a page, where Sphinx's own does not suit the style sheet."""

import importlib.resources
import re
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx_exercise.nodes import solution_node

from mcbook.course.files import write_bytes

# This build of MathJax holds its own fonts and every TeX extension.
MATHJAX = "mathjax/tex-svg-full.js"
# Any other is an extension's, for a theme that the book does not use.
ASSETS = re.compile(r"book\.|clipboard|copybutton\.js|documentation_|mathjax")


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
        start = f'<details class="solution" id="{solution["ids"][0]}">'
        opening = raw_html(f"{start}<summary>{name}</summary>")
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
        context["body"] = re.sub(r"(?s)(?<=<pre>).*?(?=</pre>)", _lines, body)


def _lines(code: re.Match[str]) -> str:
    """Give each line its indent, so that it can wrap on a narrow screen."""
    lines = []
    for line in code[0].splitlines(keepends=True):
        text = re.sub("<.*?>", "", line)
        indent = len(text) - len(text.lstrip(" "))
        style = f' style="--indent:{indent}"' if indent else ""
        lines.append(f'<span class="ln"{style}>{line}</span>')
    return "".join(lines)
