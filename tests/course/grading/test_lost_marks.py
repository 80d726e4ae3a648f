"""No mark is lost, and no total is exported before it is final."""

import shutil

import pytest

from tests.course.grading.importers import canvas_gradebook

ADA, BO = "oneada_11", "twobo_12"
ADAS_FILE = "oneada_11_501_sums.ipynb"
SECOND, THIRD = "manual: Problem 2", "manual: Problem 3"
CANVAS = """Student,ID,Section,Lab: sums (8)
    Points Possible,,,11
"One, Ada",11,A,
"Two, Bo",12,A,
"Three, Cy",13,A,
"""


@pytest.fixture
def marked(written):
    """Both students are fully marked, and a sheet has been given."""
    written.type(ADA, {SECOND: 4, THIRD: 1})
    written.type(BO, {SECOND: 1.5, THIRD: 0})
    (written.root / "canvas.csv").write_text(CANVAS)
    written.grade("--sheet", written.root / "canvas.csv")
    assert uploaded(written) == {"11": "10", "12": "3.5"}
    return written


def uploaded(course):
    data = (course.out / "upload-canvas.csv").read_bytes()
    return {user: g for (user, _), g in canvas_gradebook(data, {}).items()}


@pytest.mark.parametrize("then", ["a latecomer", "no records", "fresh"])
@pytest.mark.parametrize(
    ("cells", "total"),
    [
        ({"square": 1}, "3"),
        ({"total": 4}, "4"),
        ({"adjustment": -0.5, "total": 1.5}, "1.5"),
    ],
)
def test_a_mark_typed_into_the_grades_lasts(graded, then, cells, total):
    graded.type("bo", cells, "grades.csv")
    if then == "no records":
        shutil.rmtree(graded.out / "records")
    else:
        (late := graded.root / "di.py").write_text(graded.BOTH)
        graded.grade(*["--fresh"] * (then == "fresh"), of=[late])
    graded.grade()
    assert graded.totals()["bo"] == total


def test_an_old_copy_of_the_grades_overrides_nothing(graded):
    old = graded.rows()
    graded.hand_in({"bo.py": graded.BOTH})
    graded.grade()
    old["ada"]["double"] = 1
    graded.save(old, "grades.csv")
    assert "earlier numbers for bo" in graded.grade()
    assert graded.totals() == {"ada": "4", "bo": "5", "cy": ""}


@pytest.mark.parametrize("saved", ["before the regrade", "after it"])
def test_marks_for_work_that_was_then_replaced_are_flagged(written, saved):
    sheet = written.rows("marks.csv")
    sheet[ADA] |= {SECOND: 4, THIRD: 2}
    written.hand_in({ADAS_FILE: written.answers("No idea.")})
    if saved == "after it":
        written.grade()
    written.save(sheet)
    assert "changed since you marked it" in written.grade()
    assert written.statuses()[ADA].startswith("unfinished")
    written.type(ADA, {SECOND: 0, THIRD: 1})
    written.grade()
    assert written.statuses()[ADA] == "graded"


def test_a_mark_outlasts_a_change_elsewhere_in_the_work(marked):
    marked.hand_in({ADAS_FILE: marked.answers("Ada One says $x^2$.", "New.")})
    marked.grade()
    assert uploaded(marked) == {"12": "3.5"}
    marked.type(ADA, {THIRD: 2})
    marked.grade()
    assert uploaded(marked) == {"11": "11", "12": "3.5"}


def test_half_marked_work_is_unfinished_and_held_back(marked):
    marked.type(ADA, {THIRD: ""})
    assert "Held back (1 of 2 marked): One, Ada" in marked.grade()
    assert marked.statuses() == {ADA: "unfinished: 1 of 2 marked", BO: "graded"}
    assert uploaded(marked) == {"12": "3.5"}
    assert "not finished" in marked.text(f"feedback/{ADA}.html")


@pytest.mark.parametrize("title", [None, "left out: Problem 3"])
def test_the_maximum_follows_the_parts_that_are_marked(marked, title):
    rows = marked.rows("marks.csv")
    for row in rows.values():
        mark = row.pop(THIRD)
        row.update({title: mark} if title else {})
    marked.save(rows)
    assert "the maximum is 9: Problem 3" in marked.grade()
    assert "9 of 9 points" in marked.text(f"feedback/{ADA}.txt")
    assert uploaded(marked) == {"11": "9", "12": "3.5"}


def test_a_column_of_your_own_may_state_its_maximum(marked):
    marked.type(ADA, {"manual: Style (2 points)": 2})
    marked.grade()
    assert "12 of 13 points" in marked.text(f"feedback/{ADA}.txt")
    assert marked.statuses()[BO] == "unfinished: 2 of 3 marked"


@pytest.mark.parametrize("sheet", ["marks.csv", "grades.csv"])
@pytest.mark.parametrize(
    "cells",
    [
        {THIRD: 15},
        {THIRD: -1},
        {"total": 95},
        {"adjustment": -15},
        {"manual": 60},
    ],
)
def test_an_impossible_mark_is_refused(marked, sheet, cells):
    marked.type(BO, cells, sheet)
    output = marked.grade(succeeds=False)
    assert f"{next(iter(cells))} of {BO} must be from" in output
    assert uploaded(marked) == {"11": "10", "12": "3.5"}


@pytest.mark.parametrize(
    "item",
    ["(1 mark) Yes.", "[1 pt] Yes.", "Yes (0,5 Marks), twice (.5 points)"],
)
def test_a_rubric_may_spell_its_points_in_any_usual_way(course, item):
    course.add_section("Problem 3: slopes", item, "Be kind.")
    course.hand_in({"a.py": course.BOTH})
    course.grade()
    course.type("a", {SECOND: 4, THIRD: 1})
    course.grade()
    assert "10 of 10 points" in course.text("feedback/a.txt")


@pytest.mark.parametrize(
    "item", ["(1) Yes.", "(½ point) Yes.", "1 mark: yes.", "Ja (2 Punkte)."]
)
def test_a_rubric_with_unclear_points_is_refused(course, item):
    course.add_section("Problem 3: slopes", item)
    course.hand_in({"a.py": course.BOTH})
    assert "are not clear" in course.grade(succeeds=False)


def test_a_regrade_refreshes_the_upload_and_flags_older_ones(marked):
    (marked.root / "canvas.csv").unlink()
    (marked.out / "upload-first.csv").write_text("")
    marked.type(BO, {THIRD: 2})
    assert "upload-first.csv is from an earlier run" in marked.grade()
    assert uploaded(marked) == {"11": "10", "12": "5.5"}


@pytest.mark.parametrize("keeps_old_file", [False, True])
def test_marks_follow_the_id_when_a_name_changes(marked, keeps_old_file):
    old = marked.folder / ADAS_FILE
    again = marked.zipped({"newada_11_501_sums.ipynb": old.read_bytes()})
    if not keeps_old_file:
        old.unlink()
    assert "copied" not in marked.grade(of=[marked.folder, again])
    assert marked.rows("marks.csv")["newada_11"]["double"] == ""
    assert marked.totals() == {"newada_11": "10", BO: "3.5"}
    assert list(marked.rows("marks.csv")) == ["newada_11", BO]
    assert uploaded(marked) == {"11": "10", "12": "3.5"}


@pytest.mark.parametrize("sheet", ["marks.csv", "grades.csv"])
@pytest.mark.parametrize("name", ["Cy Three", "threecy_13"])
def test_a_student_with_no_submission_can_be_given_0(marked, sheet, name):
    marked.type(name, {"total": 0}, sheet)
    marked.grade()
    assert marked.totals()[name] == uploaded(marked)["13"] == "0"
    marked.hand_in({"threecy_13_503_sums.ipynb": marked.answers()})
    marked.grade()
    assert "13" not in uploaded(marked)


def test_deleting_a_mark_is_announced(marked):
    (marked.out / "marks.csv").unlink()
    assert f"no longer counted: {ADA} ({SECOND}: 4)" in marked.grade()
    assert marked.totals() == {ADA: "5", BO: "2"}


@pytest.mark.parametrize("name", ["zed", "Zed"])
def test_a_zero_for_missing_work_is_flagged_when_the_work_comes(graded, name):
    graded.type(name, {"total": 0})
    graded.grade()
    graded.hand_in({"zed.py": graded.BOTH})
    graded.grade()
    assert "changed since" in graded.statuses()["zed"]


def test_a_mark_typed_into_the_grades_may_be_for_replaced_work(marked):
    old = marked.rows()
    marked.hand_in({ADAS_FILE: marked.answers("Ada One says $x^2$.") + b" "})
    marked.hand_in({"twobo_12_502_sums.ipynb": marked.answers(code="x = 1")})
    marked.grade()
    old[ADA]["total"] = old[BO]["total"] = 4
    marked.save(old, "grades.csv")
    marked.grade()
    assert uploaded(marked) == {"11": "4"}


def test_an_old_marks_sheet_keeps_what_was_typed_into_the_grades(graded):
    old = graded.rows("marks.csv")
    graded.type("bo", {"square": 1, "Tutor": "me"}, "grades.csv")
    assert "'Tutor' is not counted" in graded.grade()
    graded.save(old)
    graded.grade()
    assert graded.totals()["bo"] == "3"


def test_one_mark_for_all_is_not_added_to_the_parts_in_silence(marked):
    marked.type(ADA, {"manual": 2})
    assert "add up to 7 of 6" in marked.grade()
    marked.type(BO, {"manual": 2.5}, "grades.csv")
    marked.grade()
    assert uploaded(marked) == {"12": "4.5"}
    marked.type(BO, {THIRD: 1})
    assert "parts were marked after manual" in marked.grade()
    assert uploaded(marked) == {}


def test_a_new_or_renamed_part_is_to_be_marked(marked):
    marked.edit(marked.lab, "Problem 3: slopes", "Slopes")
    assert "no longer has Problem 3" in marked.grade()
    assert marked.statuses()[ADA] == "unfinished: 1 of 2 marked"
    assert marked.rows("marks.csv")[ADA]["left out: Problem 3"] == "1"
    marked.edit(marked.lab, "## Slopes", "## Problem 3: slopes")
    marked.grade()
    assert uploaded(marked) == {"11": "10", "12": "3.5"}
    marked.add_section("Problem 4: more", "(1 point) Yes.")
    marked.grade()
    assert marked.statuses()[ADA] == "unfinished: 2 of 3 marked"


def test_a_typed_mark_is_flagged_if_its_maximum_changes(marked):
    marked.edit(marked.lab, "(1 point) Draws", "(4 points) Draws")
    assert "the rubric of Problem 3 has changed" in marked.grade()


@pytest.mark.parametrize("sheet", ["marks.csv", "grades.csv"])
@pytest.mark.parametrize("name", ["Average", ""])
def test_a_footer_is_no_student(graded, sheet, name):
    graded.type(name, {"double": 4, "total": 3.5}, sheet)
    graded.grade()
    assert graded.totals() == {"ada": "5", "bo": "2", "cy": ""}
