"""A hint gives a case to run, and names a cause only if it is the right one."""

import json
import re
import warnings

import numpy as np
import pytest

from mcbook.course import get_lab
from mcbook.course.checks.slips import LIKELY_CAUSE
from mcbook.course.labs import SLIPS
from tests.course.lab_answers import LAB_OF, judge
from tests.course.lab_answers.marks import case
from tests.course.slips import COMMON, SOURCES, edited, function

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TABLES = json.loads(SLIPS.read_bytes())


@pytest.mark.parametrize("name", LAB_OF)
def test_the_stored_table_is_that_of_the_sources(name):
    table, source = TABLES[name], SOURCES[name]
    stored = {cause for cause, _ in table["slips"]}
    own = {cause for cause, *_ in source["slips"]}
    assert table["cases"] == source["cases"]
    assert own <= stored <= own | {cause for cause, *_ in COMMON}
    assert len(stored) >= 8


@pytest.mark.parametrize("name", [case(name) for name in LAB_OF])
def test_the_answers_behind_a_table_pass(name, rng):
    for code in SOURCES[name]["answers"]:
        assert judge(name, function(name, code), rng)


@pytest.mark.parametrize("name", [case(name) for name in LAB_OF])
def test_a_known_slip_fails_and_is_never_taken_for_another(name, rng):
    slips = list(edited(name, SOURCES[name]["slips"]))
    for i in rng.choice(len(slips), 3, replace=False):
        cause, answer = slips[i]
        verdict = judge(name, answer, rng)
        assert not verdict, cause
        assert verdict.hint.partition(LIKELY_CAUSE)[2] in ("", cause)


def with_edit(name, old, new):
    code = SOURCES[name]["answers"][0]
    assert old in code
    if name == "price_rise":  # where one number has no len
        code = code.replace("len(y)", "n")
    return function(name, code.replace(old, new))


# fmt: off
MISREAD = [
    ("late", "-(deadline - x)", "-(x - deadline)", "wrong sign"),
    ("late", "/ 5)", "/ 5) / 5", "density"),
    ("stratified", "v.var(", "v.std(", "standard deviations"),
    ("stratified", " / m))", "))", "not divided by m"),
    ("stratified", "axis=1", "axis=0", "wrong axis"),
    ("antithetic", "n estimate, stderr", "n stderr, estimate", "way round"),
    ("antithetic", "(f(u) + f(1 - u))", "f(u) + f(1 - u)", "brackets"),
    ("antithetic", "f(1 - u)", "1 - f(u)", "1 - f(u)"),
    ("antithetic", "(ddof=1) / np.sqrt(len(y))", "()", "square root"),
    ("antithetic", "n // 2", "n", "n // 2 pairs"),
    ("control_variate", "a - beta", "a + beta", "wrong sign"),
    ("control_variate", "g(u)", "g(rng.random(n))", "different points"),
    ("price_rise", "standard_normal(n)", "normal(n)", "size=n"),
    ("metropolis_step", "standard_normal(n)", "normal(n)", "size=n"),
    ("scaling_step", "np.log(y / x)", "y / x", "logarithm"),
    ("gibbs_sweep", "first, second\n", "second, first\n", "wrong order"),
    ("change_sweep", "w / w.sum(axis=1, keepdims=True)", "w", "their sum"),
    ("ball_volume", "(n, d)", "(n, 2)", "two coordinates"),
    ("price_rise", "np.maximum", "max", "Use np.maximum"),
    ("metropolis_step", "< log_r", "< min(0, log_r)", "np.minimum"),
    ("metropolis_step", "np.where(accepted, y, x)", "y if accepted else x",
     "np.where"),
    ("corner", ") & (", ") and (", "& and |"),
    ("under_curve", "x = rng.uniform(a, b, n)\n",
     "x = rng.uniform(a, b, n + 999)\n        n_, height = n, f(x).max()\n"
     "        x = x[:n]\n", "whatever `height`"),
    ("chain_stderr", "y.std(ddof=1)", "y[:3].std(ddof=1)", "too noisy"),
]
# fmt: on


@pytest.mark.slow
@pytest.mark.parametrize(("name", "old", "new", "words"), MISREAD)
def test_a_slip_that_was_once_misread_gets_its_cause(
    name, old, new, words, rng
):
    hint = judge(name, with_edit(name, old, new), rng).hint
    assert words in hint
    assert ".any()" not in hint


def test_an_unknown_slip_gets_a_case_that_runs_and_no_guess(rng):
    answer = with_edit("integrate_1d", "y.mean()", "y.mean() + 40")
    hint = judge("integrate_1d", answer, rng).hint
    assert LIKELY_CAUSE not in hint
    assert "?" not in hint
    call, right, own = re.search(
        r"`(.+)`: it should give about (\S+), but gives about (\S+)\.", hint
    ).groups()
    got = eval(call, {"integrate_1d": answer, "np": np, "rng": rng})
    assert (float(right), float(own)) == pytest.approx((21, 61), rel=0.02)
    assert got == pytest.approx(61, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lab", "name", "old", "new"),
    [
        ("traffic", "gaps", " - 1)", ")"),
        ("traffic", "advance", "< slow", "> slow"),
        ("traffic", "road_flow", "(cells * steps)", "cells"),
        ("qmc", "van_der_corput", "range(n)", "range(1, n + 1)"),
    ],
)
def test_one_slip_costs_one_problem(lab, name, old, new, rng):
    problems = get_lab(lab).worth
    names = {"np": np}
    for problem in problems:
        code = SOURCES[problem]["answers"][0]
        code = re.sub(r"gap = .*", "gap = gaps(position, cells)", code)
        exec(code.replace(old, new) if problem == name else code, names)
    with warnings.catch_warnings(action="ignore"):
        verdicts = [judge(problem, names[problem], rng) for problem in problems]
    assert [verdict.problem for verdict in verdicts if not verdict] == [name]
    assert any(v and name in v.hint for v in verdicts)


@pytest.mark.slow
def test_a_right_earlier_function_does_not_excuse_a_slip(rng):
    answer = with_edit("green_light", ">= queue", "> queue")
    assert "first cell beyond" in judge("green_light", answer, rng).hint
