"""The term's table gives each student their own marks, under the policy."""

from datetime import datetime, timedelta
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest

from mcbook.course.errors import CourseError
from mcbook.course.grading.intake import Person
from mcbook.course.grading.term import write_gradebook
from mcbook.course.grading.totals import LabTotals, Total
from tests.course.grading import importers

DUE = datetime(2026, 11, 30, 17).astimezone()
LATE = """[late]
percent_per_day = 10
max_percent = 30
grace_minutes = 15
flat_percent = 25
"""
CANVAS = (
    "Student,ID,SIS Login ID,Section,Exam (1),Lab a (2),Week 2 (3)\n"
    "    Points Possible,,,,50,5,100\n"
    '"Lee, Ann",11,ann,A,40,,\n"Two, Bo",12,bo,A,30,,\n"Fox, Cy",13,cy,A,9,4,\n'
    '"Student, Test",14,x,A,,,\n'
)


def total(name, points, system="", id="", email="", **fields):
    student = f"{name}_{id}" if id else name
    return Total(Person(student, name, system, id, email), points, **fields)


def lab(name, *totals, out_of=10, due=None, **points):
    plain = [total(student, number) for student, number in points.items()]
    return LabTotals(name, out_of, [*totals, *plain], due)


class Term:
    """Runs the command, and returns each student's cells, joined by commas."""

    def __init__(self, root):
        self.root = root
        self.out = root / "term.csv"

    def __call__(self, *labs, roster=None, policy=None, sheet=None):
        texts = {"roster.csv": roster, "policy.toml": policy, "lms.csv": sheet}
        paths = [text and self.root / name for name, text in texts.items()]
        for path, text in zip(paths, texts.values(), strict=True):
            if path:
                path.write_text(text, "utf-8")
        results = [(Path(f"folder{i}"), lab) for i, lab in enumerate(labs)]
        self.report = "\n".join(write_gradebook(results, self.out, *paths))
        rows = importers.records(self.out.read_bytes())
        return {row.pop("student"): ",".join(row.values()) for row in rows}

    @property
    def upload(self):
        return (self.root / "upload-lms.csv").read_bytes()


@pytest.fixture
def term(tmp_path):
    return Term(tmp_path)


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


@pytest.mark.parametrize("roster", [None, "student,name\nal,Ann Lee\n", CANVAS])
def test_one_student_is_followed_through_every_source(term, roster):
    labs = [
        lab("a", total("kimann", 1, "Canvas", "11")),
        lab("b", total("leeann", 2, "Canvas", "11")),
        lab("c", total("Ann Lee", 3, "Moodle", "12")),
        lab("d", total("ann_lee", 4)),
    ]
    for order in permutations(labs):
        cells = next(iter(term(*order, roster=roster).values()))
        assert sorted(cells.split(",")) == ["1", "10", "2", "3", "4"]


def test_moodles_numbers_do_not_join_two_people(term):
    rows = term(
        lab(
            "a",
            total("Ann Lee", 1, "Moodle", "1"),
            total("Bo", 2, "Moodle", "2"),
        ),
        lab(
            "b",
            total("Ann Lee", 3, "Moodle", "2"),
            total("Bo", 4, "Moodle", "1"),
        ),
        lab("c", total("Participant", 5, "Moodle", "7")),
        lab("d", total("Participant", 6, "Moodle", "8")),
    )
    assert list(rows.values()) == ["1,3,,,4", "2,4,,,6", ",,5,,5", ",,,6,6"]


def test_namesakes_are_never_joined_by_a_guess(term):
    labs = [
        lab("a", total("Ann Lee", 1, "Moodle", "1")),
        lab("b", total("Ann Lee", 2, "Moodle", "5")),
        lab("c", *(total("Ann Lee", n, "Moodle", f"{n}") for n in (8, 9))),
    ]
    assert len(term(*labs)) == 4
    roster = "student,email\nAnn Lee,a@x.org\nAnn Lee,b@x.org\n"
    rows = term(*labs, roster=roster, policy='missing = "zero"')
    assert rows["Ann Lee (a@x.org)"] == rows["Ann Lee (b@x.org)"] == ",,,"
    assert rows["Ann Lee_5"] == ",2,,2"
    assert "in a row apart: Ann Lee_1; Ann Lee_5" in term.report
    policy = """[students]
    "a@x.org".aliases = ["Ann Lee_1", "Ann Lee_8"]
    "b@x.org".aliases = ["Ann Lee_5", "Ann Lee_9"]"""
    rows = term(*labs, roster=roster, policy=policy)
    assert list(rows.values()) == ["1,,8,9", ",2,9,11"]


def test_ids_and_addresses_tell_namesakes_apart(term):
    rows = term(
        lab("a", *(total("leeann", n, "Canvas", f"{n}") for n in (1, 2))),
        lab("b", total("Ann Lee", 5, "Moodle", "1", "b@x.org")),
        lab("c", total("A. Lee", 7, "Gradescope", "1")),
        roster="Student,Name,ID,Email\nx,Ann Lee,1,\ny,Ann Lee,2,b@x.org\n",
    )
    assert rows == {"x": "1,,7,8", "y": "2,5,,7"}


def test_similar_names_in_one_folder_are_two_people(term):
    names = total("Li Wei", 1), total("Wei Li", 2)
    rows = term(lab("a", *names), lab("b", *names))
    assert rows == {"Li Wei": "1,1,2", "Wei Li": "2,2,4"}


def test_unmatched_work_keeps_its_marks(term):
    rows = term(
        lab("a", total("Ann Lee", 1), al=2, zed=3),
        roster="student,name\nal,Ann Lee\nbo,Bo Two\n",
        policy='missing = "zero"',
    )
    assert rows == {
        "al": ",",
        "bo": "0,0",
        "zed": "3,3",
        "Ann Lee": "1,1",
        "al (2)": "2,2",
    }
    assert "Not on the roster, so in a row apart: zed" in term.report
    assert "Check the rows apart" in term.report


def test_a_worksheet_as_roster_shares_out_team_work(term):
    roster = (
        "Identifier,Full name,Status,Group,Grade\nParticipant 1,Ann,-,Red,\n"
        "Participant 2,Bo,-,Blue,\nParticipant 3,Cy,-,Red,\n"
    )
    rows = term(lab("a", total("Red", 7, "Moodle", "2")), roster=roster)
    assert rows == {"Ann": "7,7", "Bo": ",", "Cy": "7,7"}


def test_sections_are_merged_and_repeats_refused(term):
    assert term(lab("a", ann=1), lab("a", bo=2)) == {"ann": "1,1", "bo": "2,2"}
    canvas = lab("a", total("leeann", 1, "Canvas", "11"))
    for other in (canvas, lab("a", total("Ann Lee", 2))):
        with pytest.raises(CourseError, match="folder0 and folder1 both hold"):
            term(canvas, other)
    with pytest.raises(CourseError, match="out of 20 in folder1"):
        term(canvas, lab("a", out_of=20, bo=1))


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
        (0, "", "8", "The total is the sum."),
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
        term(*labs, sheet=CANVAS, roster=roster)
    assert not term.out.exists()
    policy = (
        "missing = 'zero'\ncolumns.b = 'Week 2'\nstudents.bo.excused = ['b']\n"
    )
    assert (
        len(term(*labs, sheet=CANVAS, roster=roster, policy=policy + LATE)) == 3
    )
    now = {("11", "1"): "45", ("13", "2"): "4"}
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
    term(lab("a"), sheet=CANVAS.replace("9,4", "9,EX"), policy="missing='zero'")
    assert importers.canvas_gradebook(term.upload, {})["13", "2"] == "EX"
    assert "but not in the policy: Fox, Cy" in term.report


@pytest.mark.parametrize("name", ["Ann Lee", "Ann\u00a0Lee", "李安"])
def test_a_match_by_id_alone_is_listed(term, name):
    work = lab("a", total("kim", 1, "Canvas", "11"))
    assert term(work, roster=f"student,name,id\nx,{name},11") == {"x": "1,1"}
    assert "though the name differs: kim_11 as x" in term.report


def test_two_labs_cannot_share_a_column(term):
    with pytest.raises(CourseError, match="would both go under"):
        term(lab("a"), lab("b"), sheet=CANVAS, policy="columns.b = 'Lab a'")


def test_moodles_course_gradebook_is_filled(term):
    names = "First name,Last name,ID number,Email address"
    labs = "Assignment: Lab a (Real),Assignment: Lab b (Real)"
    last = "Last downloaded from this course"
    term(
        lab("a", total("Ann Lee", 8, "Moodle", "2")),
        lab("b", total("Ann Lee", 7, "Moodle", "31")),
        sheet=f"{names},Quiz: a (Real),Assignment: Lab a (Percentage),{labs},"
        f"Course total (Real),{last}\n"
        "Ann,Lee,1,a@x.org,3,-,-,-,3,99\nBo,Two,2,b@x.org,4,-,-,-,4,99\n",
        policy="columns.a.out_of = 100",
    )
    assert term.upload.decode().splitlines() == [
        f"{names},{labs},{last}",
        "Ann,Lee,1,a@x.org,80,7,99",
        "Bo,Two,2,b@x.org,-,-,99",
    ]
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


def test_the_command(graded, mcbook):
    out = graded.root / "term.csv"
    result = mcbook("gradebook", graded.out, "--out", out)
    assert result.exit_code == 0, result.output
    rows = importers.records(out.read_bytes())
    assert list(rows[0]) == ["student", "sums", "total"]
    assert [row["sums"] for row in rows] == ["5", "2", ""]
