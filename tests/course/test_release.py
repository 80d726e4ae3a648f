"""Releasing a lab, of the book's or an instructor's, and handing labs out."""

import nbformat
import numpy as np
import pytest
from nbformat.v4 import (
    new_code_cell,
    new_markdown_cell,
    new_notebook,
    new_output,
)

from mcbook.course.labs import LABS


@pytest.fixture
def release(mcbook, tmp_path):
    def run(*cells):
        nbformat.write(new_notebook(cells=list(cells)), tmp_path / "lab.ipynb")
        return mcbook(
            "release", tmp_path / "lab.ipynb", "--out", tmp_path / "out"
        )

    return run


@pytest.fixture
def stickers(pytestconfig):
    return pytestconfig.rootpath / "examples/stickers.ipynb"


@pytest.mark.parametrize("lab", LABS)
def test_the_student_notebook_is_in_step(mcbook, solution, tmp_path, lab):
    book, name = solution.parents[1], f"{lab}.ipynb"
    mcbook("release", book / "solutions" / name, "--out", tmp_path)
    text = (tmp_path / name).read_text("utf-8")
    assert text == (book / "labs" / name).read_text("utf-8"), (
        f"run: python run.py release book/solutions/{name} --out book/labs"
    )
    for problem in LABS[lab].problems:
        assert f'lab.check(\\"{problem.name}\\", {problem.name})' in text


def test_no_trace_of_a_solution_is_left(release, tmp_path):
    release(
        new_code_cell(
            "def f():\n\t### BEGIN SOLUTION\n\tsecret\n\t### END SOLUTION",
            outputs=[new_output("stream", text="secret")],
        ),
        new_code_cell("secret", metadata={"nbgrader": {"solution": True}}),
        new_markdown_cell(
            "=== BEGIN MARK SCHEME ===\nsecret\n=== END MARK SCHEME ==="
        ),
        new_code_cell("### BEGIN HIDDEN TESTS\nsecret\n### END HIDDEN TESTS"),
        new_markdown_cell(
            "<!-- BEGIN SOLUTION -->\n![](attachment:secret)\n"
            "<!-- END SOLUTION -->",
            attachments={"secret": {"image/png": ""}},
        ),
    )
    text = (tmp_path / "out/lab.ipynb").read_text("utf-8")
    assert "secret" not in text
    student = nbformat.reads(text, 4)
    nbformat.validate(student)
    assert student.cells[0].source.endswith("\traise NotImplementedError")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("### BEGIN SOLUTION\nx", "Cell 1: BEGIN SOLUTION has no END"),
        ("x\n### END SOLUTION", "out of place"),
        ("### BEGIN SOLUTION\n### BEGIN SOLUTION", "out of place"),
        ("x = 1  ### BEGIN SOLUTION", "its own line"),
        ("### begin solution", "capitals"),
        ("### Begin hidden tests", "capitals"),
        ("### BEGIN SOLUTON", "spelt as in"),
        ("### START SOLUTION", "spelt as in"),
        ("**BEGIN SOLUTION**", "spelt as in"),
        ("### BEGIN HIDDEN TEST", "spelt as in"),
        ("=== BEGIN MARKING SCHEME ===", "spelt as in"),
        ("x = 1", "Nothing in this notebook is marked"),
    ],
)
def test_doubtful_markers_release_nothing(release, tmp_path, source, cause):
    result = release(new_code_cell(source))
    assert (result.exit_code, cause in result.output) == (1, True)
    assert not (tmp_path / "out").exists()


def test_a_solution_is_never_overwritten(mcbook, solution, tmp_path):
    copy = tmp_path / solution.name
    copy.write_bytes(solution.read_bytes())
    assert mcbook("release", copy, "--out", tmp_path).exit_code == 1
    assert copy.read_bytes() == solution.read_bytes()


@pytest.mark.slow
def test_the_released_lab_checks_answers_without_the_solution(
    mcbook, stickers, tmp_path, rng
):
    assert mcbook("release", stickers, "--out", tmp_path).exit_code == 0
    text = (tmp_path / stickers.name).read_text("utf-8")
    for secret in ("geometric", "gaps for", "k / gaps", "median", "right tail"):
        assert secret not in text
    student = nbformat.reads(text, 4)
    nbformat.validate(student)
    code = student.cells[1].source
    exec(code, names := {})
    lab = names["lab"]

    def packs(k, n, rng):
        gaps = (rng.negative_binomial(1, (m + 1) / k, n) for m in range(k))
        return k + sum(gaps)

    assert lab.check("packs", packs, rng=rng)
    assert not lab.check("packs", lambda *g: packs(*g) - 1, rng=rng)
    assert lab.check(
        "mean_packs", lambda k: k * np.sum(1 / np.arange(1, k + 1))
    )
    assert lab.check(
        "chance_full", lambda k, b, *g: np.mean(packs(k, *g) <= b), rng=rng
    )
    exec(code.replace("integers(3, 12)", "integers(13, 22)"), names)
    assert "Restore the cell" in names["lab"].check("packs", packs).hint


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("(n, k)", "(n, k, k)", "shape (20000, "),
        ("k / gaps for", "k / 0 for", "ZeroDivisionError"),
        ("def packs(", "def pack(", "must define a function packs"),
        ("np.mean(packs(k, n, rng) <= budget)", "0.5", "Is ValueCheck meant"),
        ("SamplerCheck(any_album)", "SamplerCheck(albums)", "NameError"),
        ("ValueCheck(any_album)", "ValueCheck(lambda: 3)", "0 positional"),
        ("ValueCheck(any_album)", "ValueCheck([[3, 4]])", "as a tuple"),
        ("rng) <= budget)", "rng) <= budget), 0.1", "stderr=True"),
        ("k * rng.uniform(2, 3)", "mean_packs(k)", "checks use mean_packs"),
        ("packs(k, n, rng) <=", "packs(k, 500, rng) <=", "does not pass"),
    ],
)
def test_a_broken_lab_is_not_released(
    mcbook, stickers, tmp_path, old, new, cause
):
    text = stickers.read_text("utf-8")
    assert old in text
    (tmp_path / "lab.ipynb").write_text(text.replace(old, new), "utf-8")
    result = mcbook(
        "release", tmp_path / "lab.ipynb", "--out", tmp_path / "out"
    )
    assert (result.exit_code, cause in result.output) == (1, True), (
        result.output
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_solution_with_no_markers_is_not_released(mcbook, stickers, tmp_path):
    notebook = nbformat.read(stickers, 4)
    notebook.cells[3].source = notebook.cells[3].source.replace("SOLUTION", "")
    nbformat.write(notebook, tmp_path / "lab.ipynb")
    result = mcbook(
        "release", tmp_path / "lab.ipynb", "--out", tmp_path / "out"
    )
    assert "blank lab would pass mean_packs" in result.output


def test_a_students_work_is_never_overwritten(mcbook, tmp_path):
    notebook = tmp_path / "labs" / "integration.ipynb"
    assert "Wrote" in mcbook("labs", notebook.parent).output
    assert "Your code here" in notebook.read_text("utf-8")
    notebook.write_text("my work")
    assert "Kept" in mcbook("labs", notebook.parent).output
    assert notebook.read_text("utf-8") == "my work"
