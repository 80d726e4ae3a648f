"""The policy's penalties, drops and weights give the right total."""

from datetime import timedelta
from itertools import combinations

import numpy as np
import pytest

from mcbook.course.errors import CourseError
from tests.course.grading.gradebook.samples import DUE, LATE, lab, total


def test_an_unsettled_lab_is_neither_zero_nor_dropped(term):
    rows = term(
        lab("a", total("ann", 3, unfinished="2 marks to give"), bo=None, cy=1),
        lab("b", ann=8, bo=8),
        policy='missing = "zero"\ndrop_lowest = 1',
    )
    assert rows == {"ann": ",8,", "bo": ",8,", "cy": "1,0,1"}
    assert "ann: a has no grade yet: 2 marks to give." in term.report
    assert "bo: a has no grade yet: it could not be graded." in term.report
    assert "cy: b is dropped (0 of 10)." in term.report


@pytest.mark.parametrize(
    ("policy", "totals"),
    [
        ("", ["25", "5", "10"]),
        ("drop_lowest = 1", ["20", "5", "10"]),
        ("weights = {a = 3, b = 1}", ["62.5", "50", "50"]),
        ("weights = {a = 1, b = 0}", ["50", "50", ""]),
        (
            "weights = {a = 3, b = 1}\nmissing = 'zero'",
            ["62.5", "37.5", "12.5"],
        ),
        ("students.bo.excused = ['b']\nmissing = 'zero'", ["25", "15", "10"]),
        ("students.bo.excused = ['b']\ndrop_lowest = 1", ["20", "15", "10"]),
        (
            "students.ann.excused = ['a']\nweights = {a = 3, b = 1}",
            ["100", "50", "50"],
        ),
    ],
)
def test_totals(term, policy, totals):
    labs = lab("a", ann=5, bo=5), lab("b", out_of=20, ann=20, cy=10)
    rows = term(*labs, policy=policy)
    assert [cells.split(",")[-1] for cells in rows.values()] == totals


def test_the_drops_are_the_best_for_each_student(term):
    rng = np.random.default_rng()
    points = rng.integers(0, 11, (40, 5))
    weights = np.array([1, 1, 2, 5, 20])
    labs = [
        lab(f"l{j}", **{f"s{i}": int(p) for i, p in enumerate(column)})
        for j, column in enumerate(points.T)
    ]
    policy = "drop_lowest = 2\n[weights]\n"
    policy += "".join(f"l{j} = {w}\n" for j, w in enumerate(weights))
    totals = [c.split(",")[-1] for c in term(*labs, policy=policy).values()]
    means = [
        10 * np.average(points[:, kept], axis=1, weights=weights[kept])
        for kept in map(list, combinations(range(5), 3))
    ]
    best = np.max(means, axis=0)
    assert list(map(float, totals)) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    ("minutes", "extra", "points", "said"),
    [
        (0, "", "8", "The total is the sum of points."),
        (15, "", "8", "within the grace period"),
        (16, "", "7", "16 min (due 2026-11-30 17:00), which costs 10% of 10"),
        (1440, "", "7", "8 becomes 7"),
        (1441, "", "6", "late by 1 d 1 min"),
        (9999, "", "5", "costs 30%"),
        (None, "", "5.5", "unknown time, which costs 25%"),
        (None, "[students.ann]\nextensions.a = 1", "8", "has an extension"),
        (2000, "[students.ann]\nextensions.a = 1", "7", "due 2026-12-01 17:00"),
        (1800, "[students.ann]\nextensions.a = 2026-12-01", "8", "met its"),
        (0, "[deadlines]\na = 2026-11-29", "7", "due 2026-11-29 23:59"),
    ],
)
def test_lateness(term, minutes, extra, points, said):
    time = None if minutes is None else DUE + timedelta(minutes=minutes)
    work = total("ann", 8, late=minutes != 0, time=time)
    rows = term(lab("a", work, due=DUE), policy=LATE + extra)
    assert rows == {"ann": f"{points},{points}"}
    assert said in term.report


@pytest.mark.parametrize(
    ("policy", "cells", "said"),
    [
        (None, "1,1", "there is no late policy"),
        ("late.percent_per_day = 5", "1,1", "has no flat_percent"),
        ("late.flat_percent = 50", "0,0", "1 becomes 0"),
    ],
)
def test_a_flag_alone(term, policy, cells, said):
    assert term(lab("a", total("x", 1, late=True)), policy=policy)["x"] == cells
    assert said in term.report


@pytest.mark.parametrize(
    ("minutes", "extra", "points", "said"),
    [
        (15, "", "8", "within the grace period"),
        (16, "", "7", "late by 16 min (due as in Moodle)"),
        (1500, "", "6", "costs 20%"),
        (9999, "", "5", "costs 30%"),
        (1500, "[students.ann]\nextensions.a = 1", "7", "late by 1 h"),
        (1450, "[students.ann]\nextensions.a = 1", "8", "grace period"),
        (1440, "[students.ann]\nextensions.a = 1", "8", "met its extension"),
        (60, "[deadlines]\na = 2026-01-01", "7", "Moodle's own deadline"),
    ],
)
def test_lateness_that_moodle_tells(term, minutes, extra, points, said):
    work = total("ann", 8, late=True, late_by=timedelta(minutes=minutes))
    rows = term(lab("a", work), policy=LATE + extra)
    assert rows == {"ann": f"{points},{points}"}
    assert said in term.report


def test_a_date_cannot_extend_moodles_unknown_deadline(term):
    work = total("ann", 8, late=True, late_by=timedelta(days=1))
    with pytest.raises(CourseError, match="extension of a for ann in days"):
        term(lab("a", work), policy="students.ann.extensions.a = 2026-12-01")
