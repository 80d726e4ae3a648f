"""A results folder of any format opens whole, in every command.

format-2-whole was written by release b90d4e9 from format-2-class.zip, and
format-3 by the first release with that format.
"""

import json
import shutil
from pathlib import Path

import pytest

from mcbook.course.grading.formats import read_totals
from tests.course.grading.tabs import Tab

STORED = Path(__file__).with_name("stored")
CLASS = STORED / "format-2-class.zip"
TOTALS = {"fourdi_14": 10, "oneada_11": 9, "threecy_13": 3, "twobo_12": 3.5}


def totals(folder):
    lab = read_totals(folder, print)
    return {total.person.student: total.points for total in lab.totals}


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def old(course):
    shutil.copytree(STORED / "format-2-whole", course.out)
    return course


@pytest.mark.parametrize(
    ("name", "out_of", "expected"),
    [
        ("format-1", 10, {"ada": 3, "bo_12_34_lab": 3, "cy": None}),
        ("format-2", 10, {"ada": 5.5}),
        ("format-2-whole", 9, TOTALS),
        ("format-3", 9, TOTALS | {"fourdi_14": 7.5}),
    ],
)
def test_totals_are_read_and_then_migrated_unchanged(
    course, name, out_of, expected
):
    shutil.copytree(STORED / name, course.out)
    before = contents(course.out)
    seed = json.loads(course.text("run.json"))["seed"]
    assert totals(course.out) == expected
    assert read_totals(course.out, print).out_of == out_of
    assert contents(course.out) == before
    Tab(course)
    assert totals(course.out) == expected
    assert "changed since" not in course.text("grades.csv")
    record = json.loads(course.text("run.json"))
    assert (record["format"], record["seed"]) == (3, seed)


@pytest.mark.parametrize("name", ["format-2-whole", "format-3"])
def test_the_page_shows_the_work_rubric_hints_and_marks(course, name):
    shutil.copytree(STORED / name, course.out)
    view = Tab(course).open("twobo_12", "Problem 2")
    for words in ("I am not sure.", "The model answer.", "data:image/png"):
        assert words in view["work"]
    for words in ("Is polite.", "it gave 3, not 9", 'value="1.5"', "late"):
        assert words in view["panel"]
    assert "Well put." in course.text("feedback/oneada_11.html")
    assert not list(course.out.glob("*/*.bak"))


def test_a_mark_above_its_maximum_is_kept_but_asked_about(old):
    assert "fourdi_14 (manual: Problem 2 must be from 0 to 4, not 5)" in (
        old.grade(of=[CLASS])
    )
    assert old.statuses()["oneada_11"] == "graded"


@pytest.mark.parametrize("missing", ["", "records", "feedback", "review"])
def test_marks_that_were_typed_but_never_applied_count(old, missing):
    old.type("oneada_11", {"double": 1}, "grades.csv")
    old.type("twobo_12", {"manual: Problem 2": 2.5})
    if missing:
        shutil.rmtree(old.out / missing)
    expected = TOTALS | {"oneada_11": 8, "twobo_12": 4.5}
    assert totals(old.out) == expected
    assert "changed since" not in old.grade(of=[CLASS])
    assert totals(old.out) == expected


@pytest.mark.parametrize("marked_in", ["format 2", "the page"])
def test_only_replaced_work_is_flagged_after_the_upgrade(old, marked_in):
    if marked_in == "the page":
        tab = Tab(old)
        for student in ("oneada_11", "twobo_12"):
            tab.open(student, "Problem 2")
            tab.change("manual: Problem 2", text="3")
    old.hand_in({"twobo_12.ipynb": old.answers()})
    old.grade(of=[CLASS, old.folder])
    assert old.statuses()["oneada_11"] == "graded"
    assert "changed since" in old.statuses()["twobo_12"]


def test_a_latecomer_joins_an_earlier_folder(old):
    old.hand_in({"eve.py": old.BOTH})
    old.grade()
    assert totals(old.out) == TOTALS | {"eve": 5}
