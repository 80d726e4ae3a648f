"""The chapters as notebooks that stand alone."""

import ast
import re
import sys
from importlib.metadata import requires

import nbformat
import pytest

from mcbook.course.book import sources
from mcbook.course.book.plain import (
    Citations,
    figure_of,
    numbered_labels,
    plain_chapters,
)
from mcbook.course.errors import CourseError
from mcbook.course.files import BOOK_ROOT
from mcbook.course.handouts import Copy, hand_out_chapters


@pytest.fixture(scope="module")
def plain():
    return plain_chapters()


def cells(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def test_the_code_is_the_chapters_own_and_needs_only_the_base_install(plain):
    base = [r for r in requires("mcbook") if "extra ==" not in r]
    installed = {re.split(r"\W", requirement)[0] for requirement in base}
    for path, notebook in plain.items():
        nbformat.validate(notebook)
        code = cells(notebook, "code")
        assert code == cells(nbformat.read(path, 4), "code")
        for node in ast.walk(ast.parse("\n".join(code))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", node.names[0].name)
                known = {"mcbook", *installed, *sys.stdlib_module_names}
                assert module.split(".")[0] in known
                assert not module.startswith("mcbook.course")


def test_no_markup_is_left_that_only_the_book_understands(plain):
    for notebook in plain.values():
        text = "\n".join(cells(notebook, "markdown"))
        assert not re.findall(
            r"```\{|\w\}`|^:\w+:|\)=$|\$\$ \(|\.ipynb", text, re.M
        )
        exercises, solutions = text.split("\n## Solutions\n")
        set_here = re.findall(r"\*\*(Exercise [\d.]+) ", exercises)
        assert set_here == re.findall(r"### (Exercise .*)", solutions)
        assert len(set_here) >= 4


def test_a_figure_is_followed_by_its_numbered_caption(plain):
    for number, (path, notebook) in enumerate(plain.items(), start=1):
        figures = [c for c in nbformat.read(path, 4).cells if figure_of(c)]
        texts = [cell.source for cell in notebook.cells]
        for count, cell in enumerate(figures, start=1):
            caption = texts[texts.index(cell.source) + 1]
            assert caption.startswith(f"**Figure {number}.{count}.** ")


def test_citations_are_written_out():
    citations = Citations()
    assert citations.cite("owen2013", in_text=True) == "Owen (2013)"
    assert citations.cite("box1958, hormann2004", in_text=False) == (
        "(Box and Muller 1958; Hörmann et al. 2004)"
    )
    assert len(citations.listed().splitlines()) == 3


@pytest.mark.parametrize("role", ["eq", "cite:t"])
def test_a_loose_reference_is_named(role, monkeypatch, tmp_path):
    cell = nbformat.v4.new_markdown_cell(f"# One\nSee {{{role}}}`nowhere`.")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "a.ipynb")
    monkeypatch.setattr(sources, "chapters", lambda: [tmp_path / "a.ipynb"])
    with pytest.raises(CourseError, match=r"a\.ipynb refers to 'nowhere'"):
        plain_chapters()


def test_a_students_copy_of_a_chapter_is_kept(tmp_path):
    (mine := tmp_path / "02-integration.ipynb").write_text("my notes")
    is_new = hand_out_chapters(tmp_path)
    assert [path for path, new in is_new.items() if new != Copy.NEW] == [mine]
    assert len(is_new) == len(sources.chapters())
    assert mine.read_text("utf-8") == "my notes"


@pytest.mark.browser
def test_things_have_the_numbers_that_the_site_gives_them(site):
    for number, path in enumerate(sources.chapters(), start=1):
        page = site / path.relative_to(BOOK_ROOT).with_suffix(".html")
        html = page.read_text("utf-8")
        names = numbered_labels(nbformat.read(path, 4), number)
        for label, name in names.items():
            if not name.startswith("chapter"):
                start = re.search(f'id="(equation-)?{label}"', html).end()
                if name.startswith("Figure"):
                    start = html.index("<figcaption>", start)
                assert name in html[start : start + 150]
