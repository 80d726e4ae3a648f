"""An instructor's own lab: its checks, its release, and its use in nbgrader."""

import csv
import os
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from scipy import stats

import mcbook as mc
from mcbook.course import (
    EstimatorCheck,
    Lab,
    Problem,
    SamplerCheck,
    ValueCheck,
)
from mcbook.testing import assert_mean


def lab_of(check, **options):
    return Lab("own", [Problem("f", check, 1, **options)])


def waits(rate, n, rng):
    return rng.exponential(1 / rate, n)


def mean_wait(rate, n, rng):
    x = waits(rate, n, rng)
    return x.mean(), x.std() / n**0.5


def tenths(k, n, rng):
    return rng.integers(k, size=n) / 10


def any_rate(rng):
    return rng.uniform(2, 5)


def integral(f, n, rng):
    return f(rng.random(n)).mean()


# The check, the reference, other right answers, and wrong ones with hints.
# fmt: off
CASES = {
    "estimator": (
        lambda: EstimatorCheck(any_rate, stderr=True), mean_wait,
        [lambda r, n, rng: (rng.gamma(n) / n / r, 1 / r / n**0.5)],
        [(lambda r, n, rng: np.multiply(mean_wait(r, n, rng), 1.03), "% too"),
         (lambda r, n, rng: (1 / r, 0.01), "whatever generator"),
         (lambda r, n, rng: mean_wait(r, 1024, rng), "argument n"),
         (lambda r, n, rng: mean_wait(r, n // 16, rng), "intended method"),
         (lambda *g: np.multiply(mean_wait(*g), [1, 2]), "standard error")],
    ),
    "a mean of 0, and functions as arguments": (
        lambda: EstimatorCheck([lambda x: x - 0.5], advice="look again."),
        integral,
        [lambda f, n, rng: np.mean(f((np.arange(n) + rng.random(n)) / n))],
        [(lambda *g: integral(*g) + 0.02, "too far off")],
    ),
    "formulas": (
        lambda: EstimatorCheck(
            [2, 3], exact=lambda r: 1 / r, sd=lambda r: 1 / r),
        None,
        [lambda *g: waits(*g).mean()],
        [(lambda r, n, rng: rng.exponential(r, n).mean(), "4 times too large")],
    ),
    "sampler": (
        lambda: SamplerCheck(any_rate), waits,
        [lambda r, n, rng: -np.log(rng.random(n)) / r],
        [(lambda r, n, rng: waits(r * 1.15, n, rng), "of the values"),
         (lambda *g: np.sort(waits(*g)), "not independent"),
         (lambda r, n, rng: waits(r, n, np.random.default_rng(0)), "same")],
    ),
    "atoms that are rounded otherwise": (
        lambda: SamplerCheck([4, 8]), tenths,
        [lambda k, n, rng: np.floor(k * rng.random(n)) * 0.1],
        [(lambda *g: tenths(*g) - 0.05, "of the values")],
    ),
    "a cdf": (
        lambda: SamplerCheck([2], cdf=lambda x, r: stats.expon.cdf(x * r)),
        None,
        [waits],
        [(lambda r, n, rng: np.minimum(waits(r, n, rng), 2.5), "the ends")],
    ),
    "tiny values": (
        lambda: ValueCheck([1, 2]), lambda k: k * 1.6e-19,
        [lambda k: k * 16e-20], [(lambda k: 0, "gave 0, not 1.6e-19")],
    ),
    "a check that returns its verdict": (
        lambda: lambda answer, rng: np.allclose(answer().value, [1, 2, 3]),
        None,
        [lambda: (1, 2, 3)],
        [(lambda: (1, 2, 4), "not right"), (lambda: (1, 2), "could not work")],
    ),
    "values": (
        lambda: ValueCheck([(1, [2.0, 3.0])]), lambda a, b: np.add(a, b),
        [lambda a, b: [a + x for x in b], lambda a, b: (b[0] + a, b[1] + a)],
        [(lambda a, b: [3, 5], "item [1] is 5, not 4"),
         (lambda a, b: 3, "must give shape (2,)")],
    ),
}
# fmt: on


@pytest.mark.parametrize("case", CASES)
def test_right_answers_pass_and_wrong_ones_get_a_hint(case, rng):
    check, reference, right, wrong = CASES[case]
    lab = lab_of(check())
    for answer in right:
        lab.require("f", answer, like=reference, rng=rng)
    for answer, hint in wrong:
        with pytest.raises(AssertionError) as failure:
            lab.require("f", answer, like=reference, rng=rng)
        assert hint in str(failure.value)


def test_an_answer_is_never_compared_with_itself():
    lab = lab_of(SamplerCheck([1]))
    verdict = lab.check("f", waits)
    assert not verdict
    assert repr(verdict).startswith("f was not checked.")
    with pytest.raises(ValueError, match="separate function"):
        lab.check("f", waits, like=waits)


def test_a_check_may_be_any_function_and_may_allow_mcbook(rng):
    def check(answer, rng):
        results = answer.repeat((100,), rng.integers(2**63, size=50))
        assert_mean([result.value for result in results], 0.5)

    def borrowed(n, rng):
        return mc.mean(rng.random(n)).value

    assert "mcbook's own" in lab_of(check).check("f", borrowed, rng=rng).hint
    lab = lab_of(check, from_scratch=False)
    assert lab.check("f", borrowed, rng=rng)
    assert (
        "not 0.5"
        in lab.check("f", lambda n, rng: n * rng.random(), rng=rng).hint
    )


def test_old_garbage_of_mcbooks_is_not_held_against_an_answer():
    def answer():
        return len([[] for _ in range(10**5)])  # enough to start a collection

    def check(answer, rng):
        cycle = [mc.models.Traffic()._drive(1, rng)]
        next(cycle[0])
        cycle.append(cycle)
        del cycle
        answer()

    assert lab_of(check).check("f", answer).hint == ""


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Problem(waits, print, 1), "function's name"),
        (lambda: Problem("total", print, 1), "none of"),
        (lambda: Problem("f", 3, 1), "check must be"),
        (lambda: Problem("f", ValueCheck, 1), "with its arguments"),
        (lambda: Problem("f", print, -1), "points must be"),
        (lambda: Lab("x", Problem("f", print, 1)), "list of Problem"),
        (lambda: Lab("x", [Problem("f", print, 1)] * 2), "differ in name"),
        (lambda: ValueCheck((1, 2)), "a tuple for each call"),
        (lambda: ValueCheck([]), "a tuple for each call"),
        (lambda: EstimatorCheck([1], exact=0.5), "exact must be a function"),
        (lambda: EstimatorCheck([1], n=3), "n must be"),
    ],
)
def test_a_badly_made_lab_says_why(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


@pytest.fixture
def stickers(pytestconfig):
    return pytestconfig.rootpath / "examples/stickers.ipynb"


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


def test_a_solution_with_no_markers_is_not_released(mcbook, stickers, tmp_path):
    notebook = nbformat.read(stickers, 4)
    notebook.cells[3].source = notebook.cells[3].source.replace("SOLUTION", "")
    nbformat.write(notebook, tmp_path / "lab.ipynb")
    result = mcbook(
        "release", tmp_path / "lab.ipynb", "--out", tmp_path / "out"
    )
    assert "blank lab would pass mean_packs" in result.output


NBGRADER_LAB = [
    (
        "locked",
        "import numpy as np\n"
        "from mcbook.course import Lab, Problem, SamplerCheck, get_lab\n"
        "lab = Lab('own', [Problem('waits', SamplerCheck([2, 3]), 1)])",
    ),
    (
        "solution",
        "def ball_volume(d, n, rng):\n    ### BEGIN SOLUTION\n"
        "    return 2**d * np.mean(np.sum(rng.random((n, d)) ** 2, 1) < 1)\n"
        "    ### END SOLUTION\n"
        "def waits(rate, n, rng):\n    ### BEGIN SOLUTION\n"
        "    return rng.exponential(1 / rate, n)\n    ### END SOLUTION",
    ),
    ("grade", "get_lab('integration').require('ball_volume', ball_volume)"),
    (
        "grade",
        "### BEGIN HIDDEN TESTS\n"
        "reference = lambda rate, n, rng: -np.log(rng.random(n)) / rate\n"
        "lab.require('waits', waits, like=reference)\n### END HIDDEN TESTS",
    ),
]


@pytest.mark.installs
def test_the_checks_work_in_real_nbgrader(tmp_path, pytestconfig):
    def run(*command):
        env = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
        subprocess.run(command, cwd=tmp_path, env=env, check=True, timeout=600)

    root, tools = pytestconfig.rootpath, tmp_path / "env/bin"
    uv = sys.executable, "-m", "uv"
    run(*uv, "venv", "-q", "--python", sys.executable, "env")
    pins = "--constraint", root / "requirements.txt"
    run(*uv, "pip", "install", "-q", "--python", "env", *pins, "nbgrader", root)

    def write(folder, cells):
        (tmp_path / folder).mkdir(parents=True)
        kernel = {"name": "python3", "display_name": "", "language": "python"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, tmp_path / folder / "lab.ipynb")

    cells = []
    for number, (role, code) in enumerate(NBGRADER_LAB):
        marks = {"grade": False, "solution": False, "locked": False, role: True}
        marks |= {"grade_id": f"cell{number}", "schema_version": 3}
        marks |= {"points": number} if role == "grade" else {}
        cells.append(new_code_cell(code, metadata={"nbgrader": marks}))
    write("source/own", cells)
    run(tools / "nbgrader", "generate_assignment", "own")
    right = NBGRADER_LAB[1][1]
    answers = {
        "right": right,
        "no_volume": right.replace("2**d * ", ""),
        "rate_for_scale": right.replace("1 / rate", "rate"),
    }
    for student, answer in answers.items():
        cells = nbformat.read(tmp_path / "release/own/lab.ipynb", 4).cells
        cells[1].source = answer
        write(f"submitted/{student}/own", cells)
    run(tools / "nbgrader", "autograde", "own")
    run(tools / "nbgrader", "export")
    with open(tmp_path / "grades.csv") as file:
        scores = {
            r["student_id"]: float(r["score"]) for r in csv.DictReader(file)
        }
    assert scores == {"right": 5, "no_volume": 3, "rate_for_scale": 2}
    graded = (tmp_path / "autograded/no_volume/own/lab.ipynb").read_text(
        "utf-8"
    )
    assert "is the cube's volume missing?" in graded
