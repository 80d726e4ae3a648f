"""Whatever passes its check in Jupyter passes in the grader, and no more."""

import pytest

from mcbook.course import Lab, Problem
from mcbook.course.grading.grader import Grader
from mcbook.course.labs import LABS
from mcbook.course.notebooks.assignment import Assignment, find_assignment
from mcbook.course.notebooks.cells import Cell

pytestmark = pytest.mark.slow

CHECK = 'lab.check("double", double)'
USES_HELPER = ["def helper(x): return 2 * x", "def double(x): return helper(x)"]
USES_TABLE = "def double(x): return table['k'] * x"
SLOW = "while True: pass"

# fmt: off
RIGHT = {
    "helper reused": [*USES_HELPER, CHECK, "def helper(x, y): return 0"],
    "broken later": [*USES_HELPER, CHECK, "def double(x): return 0", CHECK],
    "helper in a file": [
        f"%%writefile mine.py\n{USES_HELPER[0]}", "from mine import helper",
        USES_HELPER[1]],
    "helper aliased": [*USES_HELPER, CHECK, "m = 3\nhelper = m"],
    "helper imported over": [*USES_HELPER, CHECK, "import math as helper"],
    "helper corrected below": [
        "def helper(x): return 0", USES_HELPER[1], CHECK, USES_HELPER[0]],
    "helper only below": [USES_HELPER[1], CHECK, USES_HELPER[0]],
    "late star": [
        "def double(x): return pow(2, 1, 5) * x", CHECK, "from math import *"],
    "changed later": ["table = {'k': 2}", USES_TABLE, CHECK, "table['k'] = 0"],
    "filled later": ["table = {}", USES_TABLE, "table['k'] = 2"],
    "set by a call": [
        "def set_up():\n    global table\n    table = {'k': 2}", "set_up()",
        USES_TABLE, CHECK],
    "filled by a call": [
        "table = {}\ndef fill(t): t['k'] = 2", "fill(table)", USES_TABLE],
    "registered": [
        "table = {}\ndef register(f): table[f.__name__] = f()",
        "@register\ndef k(): return 2", USES_TABLE],
    "dispatched": [
        "import functools\n@functools.singledispatch\ndef helper(x): return 0",
        "@helper.register\ndef _(x: int): return 2 * x", USES_HELPER[1]],
    "inside an if": [
        "def double(x): raise NotImplementedError",
        f"if __name__ == '__main__':\n    def double(x): return 2 * x\n"
        f"    print({CHECK})"],
    "blank left below": [
        "def double(x): return 2 * x",
        "def double(x):\n    # Your code here.\n    raise NotImplementedError"],
    "recurses": [
        "import sys\nsys.setrecursionlimit(9000)",
        "def double(x, k=5000): return double(x, k - 1) if k else 2 * x"],
    "dataclass": [
        "from __future__ import annotations\nimport dataclasses as dc\n"
        "from typing import ClassVar",
        "@dc.dataclass\nclass Twice:\n    k: ClassVar[int] = 2\n    x: Nowhere",
        "def double(x): return Twice.k * Twice(x).x"],
}
WRONG = {
    "redefined before its check": [
        *USES_HELPER, "def double(x): return 0", CHECK],
    "counts its calls": [
        "calls = []\ndef double(x):\n    calls.append(x)\n    return 0",
        "while True: double(1)"],
}
# fmt: on
COLAB = """import math

# Commented out IPython magic to ensure Python compatibility.
# %%time
# def double(x):
#
#     return 2 * x

# def double(x): return 0
"""


@pytest.fixture(scope="module")
def results(shared_course):
    course = shared_course
    for student, cells in (RIGHT | WRONG).items():
        notebook = course.notebook(SLOW, *cells, SLOW)
        course.hand_in({f"{student}.ipynb": notebook.encode()})
    course.hand_in({"colab.py": COLAB})
    assert "Out of time" not in course.grade("--time-limit", 12)
    return course


@pytest.mark.parametrize("student", [*RIGHT, "colab", *WRONG])
def test_the_answer_is_read_as_it_was_meant(results, student):
    feedback = results.text(f"feedback/{student}.txt")
    assert ("✓ double" in feedback) == (student not in WRONG), feedback


@pytest.mark.parametrize(
    "names",
    [
        ("ada/sums.ipynb", "ada/mine.py"),
        ("ada_11_501_sums.ipynb", "ada_11_502_mine-1.py"),
        (
            "Ada_7_assignsubmission_file_sums.ipynb",
            "Ada_7_assignsubmission_file_mine.py",
        ),
    ],
)
def test_a_helper_that_is_handed_in_can_be_imported(course, names):
    notebook, helper = names
    course.hand_in(
        {
            notebook: f"import mine\ndouble = mine.twice\n{course.SQUARE}",
            helper: "def twice(x): return 2 * x  # for double and square",
        }
    )
    course.grade()
    assert list(course.totals().values()) == ["5"]
    assert "ignored" not in course.text("submissions.csv")


def test_a_check_may_interleave_its_calls_or_abandon_them():
    def check(answer, rng):
        seeds = rng.integers(2**63, size=50)
        next(answer.repeat((0,), seeds))
        pairs = zip(*(answer.repeat((k,), seeds) for k in (1, 2)), strict=True)
        assert [b.value / a.value for a, b in pairs] == [2] * 50

    lab = Lab("own", [Problem("f", check, 1), Problem("g", check, 1)])
    answers = [Cell("code", "f = g = lambda k, rng: k * rng.random()")]
    outcome = Grader(Assignment(lab, [], None)).grade(answers)
    assert [verdict.hint for verdict in outcome.verdicts] == ["", ""]
    assert all(outcome.verdicts)


@pytest.mark.parametrize("lab", LABS)
def test_every_reference_passes_and_every_blank_fails(lab, rng):
    grader = Grader(
        find_assignment(lab), int(rng.integers(2**63)), every_problem=True
    )
    grader.control()
    verdicts = grader.grade(grader.assignment.handout).verdicts
    assert [v.hint[:16] for v in verdicts] == ["Not answered yet"] * len(
        verdicts
    )
    assert grader.assignment.lab.points == 10
