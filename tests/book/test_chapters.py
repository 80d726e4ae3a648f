"""The shape of a chapter, as docs/contributing.md sets it out."""

import ast
import builtins
import re
import symtable
from types import ModuleType

import nbformat
import pytest

import mcbook
from mcbook.course.book import sources
from mcbook.course.book.plain import figure_of
from mcbook.course.files import BOOK_ROOT
from tests.book.listings import LIBRARIES, listings, tagged

LONGEST_LISTING = 22  # lines, without the docstring and blank ones
FIGURES = ("<Figure", "<Slider", "<Animation")
DRAWING = re.compile(r"\bplt\.(?!show)|\b(ax\w*|fig|sns)\.\w|\.slider\(")


@pytest.fixture(params=sources.chapters(), ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def cells(path):
    return nbformat.read(path, 4).cells


@pytest.fixture
def code(cells):
    return [cell for cell in cells if cell.cell_type == "code"]


@pytest.fixture
def prose(cells):
    return "\n".join(c.source for c in cells if c.cell_type == "markdown")


def global_names(source):
    """The names that some code defines, and those that it reads."""
    top = symtable.symtable(source, "cell", "exec")
    made = {
        s.get_name()
        for s in top.get_symbols()
        if s.is_assigned() or s.is_imported()
    }
    read, scopes = set(), [top]
    for scope in scopes:
        scopes += scope.get_children()
        read |= {
            s.get_name()
            for s in scope.get_symbols()
            if s.is_referenced() and s.is_global()
        }
    return made, read - set(dir(builtins))


def test_it_has_its_parts(prose, code):
    for heading in ("How it fails", "Summary", "Exercises", "Further reading"):
        assert f"\n## {heading}\n" in prose
    assert any("plots.slider(" in cell.source for cell in code)
    assert sum("cover_panel" in cell.metadata for cell in code) == 1
    exercises = prose.count("{exercise} ★")
    assert 4 <= exercises == prose.count(":class: dropdown") <= 6


def test_every_algorithm_box_is_followed_by_its_function(cells):
    awaited = []
    for cell in cells:
        if cell.cell_type == "markdown":
            awaited += re.findall(r"\{prf:algorithm\} *(.*)", cell.source)
        elif awaited:
            assert len(awaited) == 1, awaited
            assert tagged(cell, "algorithm"), awaited
            assert not tagged(cell, "hide-input")
            awaited = []
    assert awaited == []
    assert any("{prf:algorithm}" in cell.source for cell in cells)


def test_a_listing_is_short_complete_and_run(path, code):
    printed = listings(path.stem)
    calls = {name: global_names(printed[name])[1] for name in printed}
    for name, source in printed.items():
        assert calls[name] <= {*LIBRARIES, *printed}, name
        body = re.sub(r'(?s)""".*?"""', "", source, count=1)
        assert body != source, f"{name} needs a docstring"
        assert len(re.findall(r"(?m)^ *\S", body)) <= LONGEST_LISTING, name
    used = set()
    for cell in code:
        if not tagged(cell, "hide-input"):
            made, read = global_names(cell.source)
            used |= read
            assert tagged(cell, "algorithm") or not made & set(printed)
    assert set(printed) <= used


def test_every_listing_is_held_to_an_exact_answer(path):
    name = f"tests/book/algorithms/test_{path.stem.replace('-', '_')}.py"
    held = set()
    for node in ast.walk(ast.parse((BOOK_ROOT / name).read_text("utf-8"))):
        match node:
            case ast.Call(ast.Attribute(attr="listing"), names, [slips]):
                assert slips.value.keys, "a test must be able to fail"
                held |= {name.value for name in names}
    assert held == set(listings(path.stem))


def test_code_on_show_uses_only_names_on_show(code):
    shown = set()
    for cell in code:
        made, read = global_names(cell.source)
        if not tagged(cell, "hide-input"):
            shown |= made
            assert read <= shown, cell.source


def test_code_that_draws_is_folded(code):
    for cell in code:
        assert "show_source" not in cell.source
        if DRAWING.search(cell.source):
            assert tagged(cell, "hide-input"), cell.source


def test_only_public_names_are_used(cells, code):
    names = []
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in code))):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
    for cell in cells:
        text = re.sub(r"(?<![\w.])(?=(plots|models)\.)", "mc.", cell.source)
        names += re.findall(r"\bmc(?:\.\w+)+", text)
    for name in names:
        first, *rest = name.split(".")
        owner = mcbook if first in ("mc", "mcbook") else None
        for part in rest:
            if isinstance(owner, ModuleType):
                assert part in owner.__all__, name
                owner = getattr(owner, part)


def test_every_figure_is_captioned_described_and_referred_to(code, prose):
    for cell in code:
        shown = [
            o.data.get("text/plain", "") for o in cell.outputs if "data" in o
        ]
        figure = figure_of(cell)
        drawn = any(text.startswith(FIGURES) for text in shown)
        assert drawn == bool(figure), cell.source
        if drawn:
            # A table in the same cell would be given the caption too.
            assert len(shown) == 1, figure.name
            assert len(figure.caption.split()) > 5
            assert f"{{numref}}`{figure.name}`" in prose
            if shown[0].startswith("<Figure"):
                assert len(cell.metadata.mystnb.image.alt) > 30
