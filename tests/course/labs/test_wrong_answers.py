"""Each wrong answer fails, with a hint that helps."""

import re

import pytest

from mcbook.course.checks.lab import UNUSABLE
from tests.course.lab_answers import LAB_OF, WRONG, judge
from tests.course.lab_answers.marks import case
from tests.course.lab_answers.mechanical import biased, family, kinds


@pytest.mark.parametrize(
    ("name", "kind"),
    [case(name, kind) for name in LAB_OF for kind in kinds(name)],
)
def test_an_altered_reference_fails(name, kind, rng):
    answer, pattern = kind(name)
    verdict = judge(name, answer, rng)
    assert not verdict
    assert re.search(pattern, verdict.hint)


@pytest.mark.parametrize(
    ("name", "i"),
    [case(name, i) for name in WRONG for i in range(len(WRONG[name]))],
)
def test_a_likely_mistake_fails(name, i, rng):
    assert callable(WRONG[name][i])
    verdict = judge(name, WRONG[name][i], rng)
    assert not verdict
    assert UNUSABLE not in verdict.hint


@pytest.mark.parametrize(
    ("name", "bias"),
    [
        case(name, bias)
        for name, lab in LAB_OF.items()
        for bias in (0.03, -0.03)
        if family(name) == "estimator" and lab.name != "traffic"
    ],
)
def test_a_bias_of_three_per_cent_fails(name, bias, rng):
    assert "chance cannot explain" in judge(name, biased(name, bias), rng).hint
