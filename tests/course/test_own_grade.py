"""A student's own grade, and the folder that they work in."""

import io
import re
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from mcbook.course import Verdict
from mcbook.course.book.execution import run
from mcbook.course.labs import LABS
from mcbook.course.notebooks.assignment import student_notebook
from tests.course.grading.test_earlier_handouts import HANDOUT

pytestmark = pytest.mark.slow

HELPER = "def step(a, c, m, x):\n    return (a * x + c) % m"
LCG = """from tools import step
def lcg(a, c, m, x, n):
    return [x := step(a, c, m, x) for _ in range(n)]"""


def half_done(path, *before_the_last):
    notebook = nbformat.read(student_notebook("generators"), 4)
    notebook.cells[3].source = LCG
    notebook.cells[-1:-1] = map(new_code_cell, before_the_last)
    gap = next(c for c in notebook.cells if "your answer" in c.source)
    gap.source = "The first is best in pairs."
    nbformat.write(notebook, path)
    return path


def test_it_is_the_instructors_grade_with_what_is_still_blank(mcbook, tmp_path):
    folder = tmp_path / "class" / "ada"
    folder.mkdir(parents=True)
    path = half_done(folder / "week 4 (final).ipynb")
    (folder / "tools.py").write_text(HELPER)
    (folder / "unused.py").write_text("raise SystemExit")

    report = mcbook("check", path).output
    words = " ".join(report.split())
    assert report.endswith(" 2 of 10\n")
    assert "✓ lcg: 2 / 2\n✗ period: 0 / 2\n    Not answered yet" in report
    assert "answers are still blank in: Problem 2, Problem 3," in words
    assert "Experiments are still blank in: Problem 1," in words
    assert "Hand in tools.py with" in words
    half_done(folder.with_name("bo.ipynb"))
    mcbook("grade", "generators", folder.parent, "--out", tmp_path / "out")
    assert "ada,graded,2,0,0,0,0,2" in (tmp_path / "out/grades.csv").read_text(
        "utf-8"
    )


def test_a_file_that_is_no_lab_gets_a_clear_error(mcbook, tmp_path):
    (tmp_path / "notes.py").write_text("print(1)")
    for name, cause in [
        ("notes.py", "none of the book's"),
        ("gone", "be read"),
    ]:
        result = mcbook("check", tmp_path / name)
        assert (result.exit_code, cause in result.output) == (1, True)


@pytest.mark.parametrize(
    ("session", "saved", "opening"),
    [
        (
            "mine.ipynb",
            LCG,
            "The lab generators, in mine.ipynb as it was saved",
        ),
        ("renamed.ipynb", LCG, "The lab generators, in mine.ipynb"),
        ("mine.ipynb", "def lcg(): pass", "mine.ipynb does not hold the code"),
        (None, LCG, "The notebook's file cannot be found"),
    ],
)
def test_the_last_cell_says_what_it_judged(tmp_path, session, saved, opening):
    file = half_done(tmp_path / "mine.ipynb")
    notebook = nbformat.read(file, 4)
    (tmp_path / "tools.py").write_text(HELPER)
    start = f"import os\nos.chdir({str(tmp_path)!r})"
    start += f"\n__session__ = {session!r}" * bool(session)
    running = nbformat.from_dict(notebook)
    running.cells = [new_code_cell(start), *notebook.cells]
    nbformat.write(running, tmp_path / "running.json")
    notebook.cells[3].source = saved
    nbformat.write(notebook, file)

    (output,) = run(tmp_path / "running.json").cells[-1].outputs
    assert output.text.startswith(opening)
    assert output.text.endswith(" 2 of 10\n")


def test_a_verdict_can_be_printed_to_a_file_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(Verdict("f", True), flush=True)
    assert sys.stdout.buffer.getvalue().strip() == b"f passes."


@pytest.fixture(scope="module")
def folder(mcbook, tmp_path_factory):
    folder = tmp_path_factory.mktemp("my-labs")
    output = mcbook("start", folder).output
    assert output.count("\n") == 2
    assert "Begin with start-here.ipynb" in output
    return folder


def prose(path):
    cells = nbformat.read(path, 4).cells
    return "\n".join(c.source for c in cells if c.cell_type == "markdown")


def links(path):
    found = re.findall(r"\]\(([^)\s]+\.(?:ipynb|md))\)", prose(path))
    return [(path.parent / link).resolve() for link in found]


def test_the_start_page_has_the_labs_in_order_with_their_times(folder):
    rows = re.findall(r"(?m)^\| \[.*", prose(folder / "start-here.ipynb"))
    for row, lab in zip(rows, LABS, strict=True):
        assert re.search(rf"\({lab}\.ipynb\).*\(chapters/.* hours", row)


def test_every_link_leads_to_a_notebook_and_every_notebook_is_linked(folder):
    notebooks = set(folder.resolve().rglob("*.ipynb"))
    targets = {path: set(links(path)) for path in notebooks}
    assert set().union(*targets.values()) == notebooks
    for path in notebooks:
        assert targets[path], path
        assert not re.search(r"\{(ref|term|glossary|eq|cite)", prose(path))


def test_a_student_is_told_of_a_change_and_loses_nothing(mcbook, tmp_path):
    mcbook("start", tmp_path)
    (tmp_path / "importance.ipynb").write_bytes(HANDOUT.read_bytes())
    (tmp_path / "qmc.ipynb").write_text("")
    half_done(tmp_path / "generators.ipynb")
    page = nbformat.read(tmp_path / "start-here.ipynb", 4)
    page.cells.append(new_markdown_cell("My notes"))
    nbformat.write(page, tmp_path / "start-here.ipynb")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.ipynb")}

    output = mcbook("start", tmp_path).output
    for text in (output, prose(tmp_path / "start-here.ipynb")):
        assert "Kept your importance.ipynb, but the handout has changed" in text
        assert "Kept your qmc.ipynb, but it is empty" in text
    assert "generators" not in output
    kept = {path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert set(before.values()) <= kept
