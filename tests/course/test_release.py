import nbformat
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


def test_a_students_work_is_never_overwritten(mcbook, tmp_path):
    notebook = tmp_path / "labs" / "integration.ipynb"
    assert "Wrote" in mcbook("labs", notebook.parent).output
    assert "Your code here" in notebook.read_text("utf-8")
    notebook.write_text("my work")
    assert "Kept" in mcbook("labs", notebook.parent).output
    assert notebook.read_text() == "my work"
