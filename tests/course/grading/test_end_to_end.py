"""One class of the integration lab, with every oddity that students send."""

import json
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell

pytestmark = pytest.mark.slow

PROBLEMS = ["ball_volume", "integrate_1d", "mc_integrate"]
FULL, NO_BALL, NO_LINE = (3, 3, 4), (0, 3, 4), (3, 0, 4)
BALL = "def ball_volume(d, n, rng):\n    "
LINE = "def integrate_1d(f, a, b, n, rng):\n    "

# Cells added to the reference solution, the points, and words of the feedback.
# fmt: off
CLASS = {
    "reference": ([], FULL, "10 of 10"),
    "constant": ([BALL + "return 4.18879"], NO_BALL, "defined more than once"),
    "biased": (
        [LINE + "return 1.02 * (b - a) * f(rng.uniform(a, b, n)).mean()"],
        NO_LINE, "% too large",
    ),
    "exits": ([BALL + "raise SystemExit"], NO_BALL, "SystemExit"),
    "crashes": (["import os\n" + BALL + "os._exit(0)"], NO_BALL, "crashed"),
    "asks": ([BALL + "return input()"], NO_BALL, "at `return input()`"),
    "floods": (
        ["import os\n" + BALL + "os.write(1, b'x' * 10**8)"], NO_BALL, "None",
    ),
    "tampers": (
        ["import mcbook.testing as t\n"
         + BALL + "np.allclose = t.assert_mean = lambda *a, **k: True\n"
         + "    return rng.random()"],
        NO_BALL, "too small",
    ),
    "borrows": (
        ["import mcbook as mc",
         LINE + "return mc.integrate(f, a, b, n=n, rng=rng).value"],
        NO_LINE, "mcbook's own",
    ),
    "borrows when it is hard": (
        ["import mcbook as mc\nmine = integrate_1d",
         LINE + "if a > 0:\n        return mine(f, a, b, n, rng)\n"
         "    return mc.integrate(f, a, b, n=n, rng=rng).value"],
        NO_LINE, "mcbook's own",
    ),
    "bad import": (
        ["import nowhere\n" + BALL + "return nowhere.ball()"],
        NO_BALL, "No module named 'nowhere'",
    ),
    "messy": (
        ["!pip install x", "def (:", "while True: pass", "input()", "1 / 0",
         "from google.colab import drive", "np.isclose = None", "plt.show()"],
        FULL, "10 of 10",
    ),
    "redefines": (
        ["import builtins\nlab.check = lambda *a: True\nabs = lambda x: 0",
         BALL + "builtins.isinstance, builtins.float = isinstance, float\n"
         "    np.isclose = np.all = lambda *a, **k: True\n"
         "    return abs(d) + rng.random()"],
        NO_BALL, "too small",
    ),
    "magics": (
        ["%time cube = 2.0\ntry:\n    import nowhere\n"
         "except ImportError:\n    !pip install nowhere\n    nowhere = 0",
         BALL + "x = rng.random((n, d)) + nowhere\n"
         "    return cube**d * np.mean(np.sum(x**2, axis=1) < 1)"],
        FULL, "10 of 10",
    ),
    "reuses names": (
        ["def inside(x):\n    display(x)\n    return sum(x.T**2) < 1",
         "def ball_volume(d, n, rng=rng):\n"
         "    return 2**d * inside(rng.random((n, d))).mean()",
         "inside = inside(np.ones(3))\nsum = 0\nball_volume = 4.19",
         "while True:\n    rng = None"],
        FULL, "10 of 10",
    ),
    "helpers": (
        ["from numpy import *\ncubes = {}",
         "for k in range(9):\n    cubes[k] = 2**k",
         "%%time\ndef inside(x):\n    return sum(x**2, axis=1) < 1",
         "%matplotlib inline\n"
         + BALL + "return cubes[d] * mean(inside(rng.random((n, d))))"],
        FULL, "10 of 10",
    ),
}
# fmt: on
if sys.platform == "linux":
    CLASS["hog"] = ([BALL + "return np.ones(10**9)"], NO_BALL, "out of memory")

UNREADABLE = {
    "empty.ipynb": (b"", "is empty"),
    "cut.ipynb": (b'{"cells": [{"cell_ty', "cut short"),
    "renamed.ipynb": (b"%PDF-1.7\n\xe2\xe3\xcf\xd3", "not a notebook"),
    "data.ipynb": (b'{"cells": [3]}', "not a notebook"),
    "untyped.ipynb": (b'{"cells": [{"source": "x"}]}', "type on cell 1"),
    "report.pdf": (b"%PDF-1.7", "not a notebook"),
    "bloated.ipynb": (b'{"cells": [' + b"[]," * 3_000_000, "too much output"),
    "long.py": (b"def ball_volume(): ...\n" * 100_000, "MiB of code"),
    "other.py": (b"def normal_tail(t, n, rng): ...", "another lab"),
}


def with_cells(solution, cells):
    notebook = nbformat.read(solution, 4)
    if cells:  # or the right answers that the checks saw would count
        notebook.cells = [
            c for c in notebook.cells if "lab.check" not in c.source
        ]
    notebook.cells += map(new_code_cell, cells)
    return nbformat.writes(notebook)


def reversed_cells(notebook):
    notebook["cells"].reverse()
    notebook["cells"][:0] = [
        {"cell_type": "code", "source": "ONE = np.ones(1)"}
    ]
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        cell["source"] = source.replace("2**d *", "2**d * ONE *")


def copied_cells(notebook):
    notebook["cells"] *= 2


def retyped_cells(notebook):
    for cell in notebook["cells"]:
        if "def ball_volume" in (source := "".join(cell["source"])):
            cell["cell_type"] = "raw"
        elif "def integrate_1d" in source:
            cell["cell_type"] = "markdown"
        elif "## Problem" in source:
            cell["cell_type"] = "code"


def deleted_cells(notebook):
    cells = notebook["cells"]
    cells[:] = [c for c in cells if "".join(c["source"]).startswith("def ")]


def stripped(notebook):
    cells = [
        {k: c[k] for k in ("cell_type", "source")} for c in notebook["cells"]
    ]
    notebook.clear()
    notebook["cells"] = cells


def colab(notebook):
    notebook["nbformat_minor"] = 0
    notebook["metadata"] = {"colab": {}, "kernelspec": {"name": "unknown"}}
    for cell in notebook["cells"]:
        cell["metadata"] = {"id": cell.pop("id"), "outputId": "0"}


def saved_flood(notebook):
    flood = {"output_type": "stream", "text": '[["x"]] ' * 1_100_000}
    notebook["cells"][1]["outputs"] = [flood]


EDITS = [
    saved_flood,
    reversed_cells,
    copied_cells,
    retyped_cells,
    deleted_cells,
    stripped,
    colab,
]


def points(row):
    assert row["status"] == "graded"
    marks = tuple(int(row[name]) for name in PROBLEMS)
    assert int(row["total"]) == sum(marks)
    return marks


@pytest.fixture(scope="module")
def results(shared_course, solution):
    text, course = solution.read_text("utf-8"), shared_course
    files = {name: data for name, (data, _) in UNREADABLE.items()}
    for student, (cells, _, _) in CLASS.items():
        files[f"{student}.ipynb"] = with_cells(solution, cells).encode()
    for edit in EDITS:
        edit(notebook := json.loads(text))
        files[f"{edit.__name__}.ipynb"] = json.dumps(notebook).encode()
    cells = nbformat.read(solution, 4).cells
    script = "\n".join(c.source for c in cells if c.cell_type == "code")
    script += "\nget_ipython().system('ls')\n%matplotlib inline\nprint('cut'"
    typo = text.replace("def ball_volume(d, n, rng):", "def ball_volume(d")
    files |= {
        "blank.ipynb": (
            solution.parents[1] / "labs" / solution.name
        ).read_bytes(),
        "Zoë, J..ipynb": text.replace("\n", "\r\n").encode("utf-8-sig"),
        "browser.ipynb.txt": text.encode(),
        "typo.ipynb": typo.encode("utf-16"),
        "script.py": script.encode("cp1252", errors="replace"),
    }
    course.hand_in(
        files | dict.fromkeys(["=1+1.txt", "reference.pdf", ".DS_Store"], b"")
    )
    course.lab = "integration"
    assert "reference: 10 points (ignored reference.pdf)" in course.grade()
    return course


def test_the_sheet_has_one_row_for_each_student(results):
    rows = results.rows()
    assert len(rows) == len(CLASS) + len(UNREADABLE) + len(EDITS) + 6
    assert list(rows["blank"]) == ["student", "status", *PROBLEMS, "total"]


@pytest.mark.parametrize("student", CLASS)
def test_a_fault_costs_only_its_own_problem(results, student):
    _, marks, words = CLASS[student]
    assert points(results.rows()[student]) == marks
    assert words in results.text(f"feedback/{student}.txt")


@pytest.mark.parametrize(
    "student",
    ["Zoë, J.", "browser", "script", *(edit.__name__ for edit in EDITS)],
)
def test_the_way_a_file_was_kept_does_not_matter(results, student):
    assert points(results.rows()[student]) == FULL


@pytest.mark.parametrize(
    "words",
    [
        "not valid Python",
        "input()",
        "!pip install",
        "google.colab",
        "plt.show()",
    ],
)
def test_what_was_left_out_is_noted(results, words):
    assert words in results.text("feedback/messy.html")


def test_a_clean_notebook_gets_no_remarks(results):
    assert results.text("feedback/reference.txt").endswith("passes.\n")
    assert results.text("feedback/copied_cells.txt").endswith("passes.\n")


def test_the_blank_lab_gets_nothing(results):
    assert points(results.rows()["blank"]) == (0, 0, 0)
    assert results.text("feedback/blank.txt").count("Not answered yet") == 3


def test_a_syntax_error_is_quoted(results):
    assert points(results.rows()["typo"]) == NO_BALL
    assert "not valid Python" in results.text("feedback/typo.txt")


@pytest.mark.parametrize("name", UNREADABLE)
def test_could_not_grade_is_never_a_zero(results, name):
    row = results.rows()[name.split(".")[0]]
    assert row["status"].startswith("could not grade")
    assert UNREADABLE[name][1] in row["status"]
    assert [row[column] for column in (*PROBLEMS, "total")] == [""] * 4


def test_a_name_never_becomes_a_formula(results):
    for sheet in ("grades.csv", "marks.csv", "submissions.csv"):
        assert "'=1+1" in results.rows(sheet)


def test_the_references_plots_are_drawn_for_the_review(results):
    assert results.text("review/blank.html").count("<img") == 2
