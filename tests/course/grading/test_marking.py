"""The instructor's marks last, however they were entered and saved."""

import pytest


def test_marks_survive_a_regrade(graded):
    graded.edit("marks.csv", "ada,,,,,,", "ada,,,3.5,-1,,Well put.")
    graded.edit("marks.csv", "bo,,,,,,", "bo,,1.5,,,,")
    graded.edit("marks.csv", "cy,,,,,,", "cy,,,,,4,")
    assert "Unfinished, so held back from every upload: bo" in graded.grade()
    graded.hand_in({"bo.py": graded.SQUARE, "di.py": graded.BOTH})
    assert "changed since you marked it" in graded.grade("--fresh")
    assert graded.totals() == {"ada": "7.5", "bo": "1.5", "cy": "4", "di": "5"}
    assert graded.rows()["cy"]["status"] == "marked by hand"
    assert graded.rows()["ada"]["manual"] == "2.5"
    assert "di" in graded.rows("marks.csv")
    for words in ("7.5 of 9 points", "Problem 2: 3.5 of 4", "Well put."):
        assert words in graded.text("feedback/ada.txt")


def test_marks_are_read_however_a_spreadsheet_saved_them(course):
    course.hand_in(
        {"007.py": course.BOTH, "Zoë.py": course.BOTH, "Łu.py": course.BOTH}
    )
    course.out.mkdir()
    text = (
        "Marks;;\r\n;;\r\nStudent;Manual;Tutor\r\n7;1,5;me\r\nzoë;2\r\ngone;1"
    )
    (course.out / "marks.csv").write_bytes(text.encode("cp1252"))
    output = course.grade()
    assert course.totals() == {"007": "6.5", "Zoë": "7", "Łu": "5"}
    assert "'gone' has marks" in output
    assert "'Tutor' is not counted" in output
    saved = (course.out / "marks.csv").read_bytes().decode("utf-8-sig")
    assert saved == text + "\r\nŁu;;\r\n"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("ada,two,,,,,", "row 2: double of ada is 'two', not a number"),
        ("ada,30,,,,,", "must be from 0 to 2"),
        ("ada,1,,,,,\nada,2,,,,,", "both row 2 and row 3"),
        ("ada,,,,,,Good, but short", "more cells than the header"),
    ],
)
def test_a_bad_mark_stops_the_run_and_loses_nothing(graded, row, cause):
    graded.edit("marks.csv", "ada,,,,,,", row)
    before = graded.text("marks.csv"), graded.text("grades.csv")
    assert cause in graded.grade(succeeds=False)
    assert (graded.text("marks.csv"), graded.text("grades.csv")) == before


def test_numbers_typed_into_the_grades_become_marks(graded):
    graded.edit("grades.csv", "ada,graded,2,3,5", "ada,graded,2,3,4")
    graded.edit("grades.csv", "bo,graded,2,0,2", "bo,graded,2,1,3")
    assert "copied from grades.csv" in graded.grade()
    assert graded.totals() == {"ada": "4", "bo": "3", "cy": ""}
    graded.edit("marks.csv", "bo,,1,,,,", "bo,,2,,,,")
    assert "copied from grades.csv" not in graded.grade()
    assert graded.totals()["bo"] == "4"


def test_numbers_typed_beside_a_spoiled_name_become_marks_or_are_named(course):
    course.hand_in({f"{n}.py": course.BOTH for n in ("007", "Łu", "王")})
    course.grade()
    (course.out / "grades.csv").write_bytes(
        b"student,status,double,square,total\n"
        b"7,graded,2,3,1\n?u,graded,2,3,2\n?,graded,2,3,3\n"
    )
    assert "has a row for '?'" in course.grade()
    assert course.totals() == {"007": "1", "Łu": "2", "王": "5"}


def test_a_manual_sum_typed_into_the_grades_becomes_a_mark(graded):
    graded.edit("marks.csv", "ada,,,,,,", "ada,,,1,,,")
    graded.grade()
    graded.edit("grades.csv", "2,3,1,6", "2,3,4,9")
    graded.grade()
    ada = graded.rows("marks.csv")["ada"]
    assert (graded.totals()["ada"], ada["manual"], ada["total"]) == (
        "9",
        "3",
        "",
    )


def test_a_name_that_a_spreadsheet_spoiled_keeps_its_marks(course):
    course.hand_in({f"{name}.py": course.BOTH for name in ("Łu", "Ďo", "王")})
    course.out.mkdir()
    (course.out / "marks.csv").write_text(
        "student,total\n?u,1\nĆo,2\n?,3", "utf-8"
    )
    output = course.grade()
    assert "Use CSV UTF-8" in output
    assert "Given a total with no submission: Ćo" in output
    assert course.totals() == {"Łu": "1", "Ďo": "5", "王": "5", "Ćo": "2"}


def test_a_quote_that_is_never_closed_costs_nobody_their_marks(graded):
    graded.edit("marks.csv", "ada,,,,,,", 'ada,,,1,,,"Good')
    graded.edit("marks.csv", "bo,,,,,,", 'bo,,,2,,,"Nice" plot')
    graded.hand_in({"di.py": graded.BOTH})  # so that the file is written again
    for _ in range(2):
        graded.grade()
        assert graded.totals() == {"ada": "6", "bo": "4", "cy": "", "di": "5"}
        assert '"Nice" plot' in graded.text("feedback/bo.txt")


def test_marks_that_need_no_new_row_are_not_written_again(graded):
    graded.edit("marks.csv", "ada,,,,,,", '"ada",,,"1",,,')
    before = (graded.out / "marks.csv").read_bytes()
    graded.grade()
    assert (graded.out / "marks.csv").read_bytes() == before
