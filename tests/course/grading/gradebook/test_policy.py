"""Any mistake in a policy is named."""

from datetime import datetime

import pytest

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook.policy import (
    LatePolicy,
    SheetColumn,
    read_policy,
)


def test_the_example_is_read_whole(pytestconfig):
    path = pytestconfig.rootpath / "examples/policy.toml"
    policy = read_policy(path, ["generators", "integration", "mcmc"])
    assert policy.late == LatePolicy(10, 20, 50, 15)
    assert policy.deadlines == {
        "integration": datetime(2026, 11, 30, 17).astimezone(),
        "mcmc": datetime(2026, 12, 14, 23, 59, 59).astimezone(),
    }
    assert policy.students["student01"].extensions["integration"] == 2
    assert policy.columns["mcmc"] == SheetColumn("Lab 9", 100)


MISTAKES = {
    "missing = zero": r"not valid TOML.*line 1",
    "drop_lowset = 1": "unknown key 'drop_lowset'. Did you mean 'drop_lowest'",
    "[late]\nper_day = 1": "in late. Did you mean 'percent_per_day'",
    "[late]\ndrop_lowest = 1": "above the first",
    "[late]\ngrace_minutes = 1": "needs percent_per_day",
    "[late]\nflat_percent = 120": "from 0 to 100, not 120",
    "[late]\nflat_percent = '10%'": 'late.flat_percent must be .*, not "10%"',
    "late = 10": "late must be a table",
    "missing = 0": 'must be "empty" or "zero"',
    "drop_lowest = true": "whole number",
    "drop_lowest = 0.5": "whole number",
    "drop_lowest = -1": "whole number",
    "drop_lowest = 2": "would drop every lab",
    "drop_lowest = 1\nweights = {sums = 1, mcmc = 0}": "would drop every lab",
    "weights = {sums = 1, mcmc = -1}": "weights.mcmc must be a number of 0 or",
    "weights = {sums = 1, mcmc = nan}": "must be a number",
    "weights = {sums = 1, mcmc = inf}": "must be a number",
    "weights = {sums = 0, mcmc = 0}": "all 0",
    "weights = {sums = 1}": "has none for mcmc",
    "weights = [1, 2]": "must be a table, not a list",
    "weights = {sums = 1, MCMC = 1}": "unknown lab 'MCMC'.*mean 'mcmc'",
    "deadlines.sums = '01/02/2026'": "must be a time",
    "deadlines.sums = 17:00:00": "must be a time",
    "deadlines.sums = 20261130": "must be a time",
    "students.ada.excused = 'sums'": "must be a list",
    "students.ada.excused = ['zzz']": "unknown lab.*choices are sums, mcmc",
    "students.ada.extensions.sums = -1": "from 0 to 366",
    "students.ada.extension.sums = 1": "Did you mean 'extensions'",
    "columns.sums = 7": "must be text",
    "columns.sums.out_of = 0": "above 0",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_a_mistake_is_named(tmp_path, text):
    path = tmp_path / "policy.toml"
    path.write_text(text)
    with pytest.raises(CourseError, match=f"^policy.toml.*{MISTAKES[text]}"):
        read_policy(path, ["sums", "mcmc"])
