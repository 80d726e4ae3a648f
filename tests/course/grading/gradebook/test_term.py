"""The term's table and its upload are written, or a mistake is named."""

import pytest

from mcbook.course.errors import CourseError
from tests.course.grading import importers
from tests.course.grading.gradebook.samples import (
    DUE,
    LATE,
    TERM_EXPORT,
    lab,
    total,
)


def test_with_no_options_the_total_is_the_sum(term):
    term(lab("a", ann=8, bo=0), lab("b", ann=2.5, cy=3))
    assert term.out.read_text().splitlines() == [
        "student,a,b,total",
        "ann,8,2.5,10.5",
        "bo,0,,0",
        "cy,,3,3",
    ]
    assert "the total covers only the other labs" in term.report
    assert "bo: b is missing." in term.report


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("students.anne = {}", "unknown student 'anne'. Did you mean 'ann'"),
        ("students.ann.aliases = ['boo']", "Did you mean 'bo'"),
        ("students.ann.aliases = ['bo', 'bo']", "twice"),
        ("students = {ann = {}, ANN = {}}", "the same person"),
        ("students.ann.extensions.a = 2025-12-01", "ends before its deadline"),
    ],
)
def test_a_mistake_about_a_student_is_named(term, policy, cause):
    with pytest.raises(CourseError, match=cause):
        term(lab("a", due=DUE, ann=1, bo=2), policy=policy)
    assert not term.out.exists()


@pytest.mark.parametrize("roster", [None, "student\nann\nbo\ncy\n"])
def test_every_lab_goes_to_canvas_at_once(term, roster):
    labs = [
        lab("a", total("ann", 8, late=True), total("bo", 1, unfinished="x")),
        lab("b", total("ann", 6)),
    ]
    with pytest.raises(CourseError, match=r"\[columns\] in the policy, set b"):
        term(*labs, sheet=TERM_EXPORT, roster=roster)
    assert not term.out.exists()
    policy = (
        "missing = 'zero'\ncolumns.b = 'Week 2'\nstudents.bo.excused = ['b']\n"
    )
    assert (
        len(term(*labs, sheet=TERM_EXPORT, roster=roster, policy=policy + LATE))
        == 3
    )
    now = {("11", "1"): "40", ("12", "1"): "30", ("13", "1"): "9"}
    now["13", "2"] = "4"
    assert importers.canvas_gradebook(term.upload, now) == now | {
        ("11", "2"): "2.75",
        ("11", "3"): "60",
        ("12", "3"): "EX",
        ("13", "3"): "0",
    }
    assert "under 'Week 2 (3)', scaled from 10 to 100." in term.report
    assert "Held back (x)" in term.report
    assert "graded in the sheet, so left alone: Fox, Cy (4)" in term.report


def test_an_excusal_in_the_sheet_alone_is_pointed_out(term):
    term(
        lab("a"),
        sheet=TERM_EXPORT.replace("9,4", "9,EX"),
        policy="missing='zero'",
    )
    assert importers.canvas_gradebook(term.upload, {})["13", "2"] == "EX"
    assert "but not in the policy: Fox, Cy" in term.report


def test_two_labs_cannot_share_a_column(term):
    with pytest.raises(CourseError, match="would both go under"):
        term(
            lab("a"), lab("b"), sheet=TERM_EXPORT, policy="columns.b = 'Lab a'"
        )


def test_moodles_course_gradebook_is_filled(term):
    names = "First name,Last name,ID number,Email address"
    labs = "Assignment: Lab a (Real),Assignment: Lab b (Real)"
    last = "Last downloaded from this course"
    sheet = (
        f"{names},Quiz: a (Real),Assignment: Lab a (Percentage),{labs},"
        f"Course total (Real),{last}\n"
        "Ann,Lee,1,a@x.org,3,-,-,-,3,99\nBo,Two,2,b@x.org,4,-,-,-,4,99\n"
    )
    term(
        lab("a", total("Ann Lee", 8, "Moodle", "2")),
        lab("b", total("Ann Lee", 7, "Moodle", "31")),
        sheet=sheet,
        policy="columns.a.out_of = 100",
    )
    assert term.upload.decode() == sheet.replace("-,-,3", "80,7,3")
    assert term.report.count("gives no maximum") == 1


def test_a_worksheet_takes_only_its_own_assignment(term):
    sheet = (
        "Identifier,Full name,Status,Grade,Maximum grade,"
        "Last modified (grade)\n"
        "Participant 1,Ann Lee,-,,100,-\n"
    )
    own = lab("a", total("Ann Lee", 8, "Moodle", "1"))
    other = lab("b", total("Ann Lee", 7, "Moodle", "31"))
    term(own, other, sheet=sheet, policy="columns.b = ''")
    assert importers.moodle_worksheet(term.upload, 100)[0] == {"1": 80}
    with pytest.raises(CourseError, match="is for one assignment"):
        term(own, other, sheet=sheet)
    with pytest.raises(CourseError, match="another assignment's"):
        term(other, sheet=sheet)


def test_no_file_is_lost(term):
    term.out.write_text("mine")
    term(lab("a", total("=1+1", 1)))
    assert (term.root / "term.csv.1.bak").read_text() == "mine"
    assert "'=1+1,1,1" in term.out.read_text()
    term.out = term.root / "roster.csv"
    with pytest.raises(CourseError, match="which this command reads"):
        term(lab("a"), roster="student\nann\n")
