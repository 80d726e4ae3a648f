"""Arrange the pages as one printed book, with its solutions at the back."""

from collections.abc import Iterator

import matplotlib
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.builders.latex.nodes import thebibliography
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx_exercise.nodes import solution_node
from sphinx_proof.nodes import proof_node


def set_style(app: Sphinx, config: Config) -> None:
    # Matplotlib's DejaVu has every sign that the code prints.
    fonts = f"{matplotlib.get_data_path()}/fonts/ttf".replace("\\", "/")
    style = (app.srcdir / "book/print.tex").read_text("utf-8")
    config.latex_elements["preamble"] = style
    config.latex_additional_files = [
        f"{fonts}/DejaVuSansMono{face}.ttf"
        for face in ("", "-Bold", "-Oblique", "-BoldOblique")
    ]


def arrange(app: Sphinx, tree: nodes.document, page: str) -> None:
    if app.builder.format != "latex":
        return
    _restyle(tree)
    _number_figures(tree, app.env)
    front = tree.next_node(nodes.section)
    parts = _of_class(tree, "toctree-wrapper")
    inner = {
        id(n) for part in parts for n in _of_class(part, "toctree-wrapper")[1:]
    }
    parts = [part for part in parts if id(part) not in inner]
    for part in parts:
        part.parent.remove(part)
    preface = _section("Preface", *front.children[1:])
    front[1:] = [_tex(r"\unnumbered"), preface]
    contents = app.config.external_site_map.root.subtrees
    for part, listed in zip(parts, contents, strict=True):
        numbering = r"\numbered" if listed.numbered else r"\unnumbered"
        front += _tex(rf"\bookpart{{{listed.caption}}}{numbering}")
        if part is parts[-1]:
            front += _section("Solutions", *_moved_solutions(front))
        front += part


def _restyle(tree: nodes.document) -> None:
    for block in _of_class(tree, "start") + _of_class(tree, "simulation"):
        block.parent.remove(block)  # the front page's buttons and player
    for cell in list(tree.findall(nodes.container)):
        if "tag_hide-input" in cell["classes"]:
            for code in _of_class(cell, "cell_input"):
                code.parent.remove(code)
    for code in _of_class(tree, "cell_input"):
        if "tag_algorithm" in code.parent["classes"]:
            code.insert(0, _tex(r"\Needspace{9\baselineskip}"))
    for index in _of_class(tree, "terms"):
        index.insert(0, _tex(r"\begin{termindex}"))
        index.append(_tex(r"\end{termindex}"))
    for proof in list(tree.findall(proof_node)):
        *body, last = proof.next_node(nodes.admonition).children
        end = nodes.raw("", r"\proved", format="latex")
        if isinstance(last, nodes.paragraph):
            last.append(end)
        else:
            body, last = [*body, last], end
        proof.parent.replace(proof, [*body, last])
    # As a heading, "Examples" would outshine the name that it belongs to.
    for entry in list(tree.findall(addnodes.desc_content)):
        for rubric in [n for n in entry if isinstance(n, nodes.rubric)]:
            entry.remove(rubric)
        if entry.parent.parent.tagname == "section":
            entry += _tex(r"\medskip")
    for picture in tree.findall(nodes.image):
        picture["align"] = "center"
    # Sphinx puts the list last, under a heading of its own.
    works = tree.next_node(thebibliography)
    for page in list(tree.findall(addnodes.start_of_file)):
        if page["docname"].endswith("bibliography"):
            works.parent.remove(works)
            page.parent.replace(page, works)


def _number_figures(tree: nodes.document, env: BuildEnvironment) -> None:
    """As on the site, although TeX would count moved solutions last."""
    for page in list(tree.findall(addnodes.start_of_file)):
        numbers = env.toc_fignumbers.get(page["docname"], {}).get("figure", {})
        for figure in list(page.findall(nodes.figure)):
            number = ".".join(map(str, numbers[figure["ids"][0]]))
            place = figure.parent.index(figure)
            figure.parent.insert(place, _tex(rf"\nextfigure{{{number}}}"))


def _moved_solutions(book: nodes.Element) -> Iterator[nodes.Node]:
    """Take each from its place, and leave the number of its page."""
    for chapter in list(book.findall(addnodes.start_of_file)):
        # Links within a chapter are known by the file that they are in.
        moved = addnodes.start_of_file(docname=chapter["docname"])
        for solution in list(chapter.findall(solution_node)):
            title, *body = solution.children
            label = f"solution:{solution['target_label']}"
            exercise = solution.previous_sibling()
            exercise += _tex(rf"\solutionat{{{label}}}")
            solution.parent.remove(solution)
            heading = nodes.rubric("", "", *title.children)
            moved.extend([heading, _tex(rf"\label{{{label}}}"), *body])
        if moved.children:
            yield moved


def _section(title: str, *children: nodes.Node) -> nodes.section:
    heading = nodes.title(text=title)
    return nodes.section("", heading, *children, ids=[title.lower()])


def _of_class(tree: nodes.Element, name: str) -> list[nodes.Element]:
    return [n for n in tree.findall(nodes.Element) if name in n["classes"]]


def _tex(code: str) -> nodes.raw:
    return nodes.raw("", f"\n{code}\n", format="latex")
