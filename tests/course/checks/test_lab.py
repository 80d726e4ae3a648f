"""Making a lab, and judging one answer with it."""

import cProfile
import subprocess
import sys

import pytest

import mcbook as mc
from mcbook.course import (
    EstimatorCheck,
    Lab,
    Problem,
    ValueCheck,
    Verdict,
)
from mcbook.course.labs import LABS, generators
from mcbook.course.notebooks.program import new_namespace
from mcbook.testing import assert_mean
from tests.course.lab_answers import judge


def lab_of(check, **options):
    return Lab("own", [Problem("f", check, 1, **options)])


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


def test_an_answer_may_use_the_stand_in_for_display():
    exec(
        "def f():\n    display(1).update()\n    return 1",
        names := new_namespace(),
    )
    assert lab_of(lambda answer, rng: answer.number()).check("f", names["f"])


def test_old_garbage_of_mcbooks_is_not_held_against_an_answer():
    def answer():
        return len([[] for _ in range(10**5)])  # enough to start a collection

    def check(answer, rng):
        cycle = [generators._period_cases(rng)]  # a generator in mcbook
        next(cycle[0])
        cycle.append(cycle)
        del cycle
        answer()

    assert lab_of(check).check("f", answer).hint == ""


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Problem(abs, print, 1), "function's name"),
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


def test_a_hint_is_shown_as_text(rng):
    def answer(d, n, rng):
        raise ValueError("<script>")

    assert "<script>" not in judge("ball_volume", answer, rng)._repr_html_()


def test_misuse_of_check_is_explained():
    with pytest.raises(ValueError, match="ball_volume"):
        LABS["integration"].check("ball", abs)
    with pytest.raises(TypeError, match="function itself"):
        LABS["integration"].check("ball_volume", 4.19)


def test_the_class_of_a_verdict_is_public():
    verdict = lab_of(lambda answer, rng: True).check("f", abs)
    assert verdict == Verdict("f", passed=True)


@pytest.mark.slow
def test_the_students_side_loads_nothing_heavy():
    """Every grading process imports these as it starts."""
    code = (
        "import sys\n"
        "import mcbook.course.checks.calls, mcbook.course.notebooks.program\n"
        "print(*{'IPython', 'nbformat', 'scipy'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []


def test_a_check_can_be_profiled():
    lab = Lab("sums", [Problem("double", ValueCheck([1, 5]), points=2)])
    with cProfile.Profile():
        assert lab.check("double", lambda x: x + x, like=lambda x: 2 * x)
