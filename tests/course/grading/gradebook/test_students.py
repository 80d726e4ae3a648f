"""The term's table gives each student their own results."""

from itertools import permutations

import pytest

from mcbook.course.errors import CourseError
from tests.course.grading.gradebook.samples import TERM_EXPORT, lab, total


@pytest.mark.parametrize(
    "roster", [None, "student,name\nal,Ann Lee\n", TERM_EXPORT]
)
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
    assert "in an extra row: Ann Lee_1; Ann Lee_5" in term.report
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
    assert "Not on the roster, so in an extra row: zed" in term.report
    assert "Check the extra rows" in term.report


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


@pytest.mark.parametrize("name", ["Ann Lee", "Ann\u00a0Lee", "李安"])
def test_a_match_by_id_alone_is_listed(term, name):
    work = lab("a", total("kim", 1, "Canvas", "11"))
    assert term(work, roster=f"student,name,id\nx,{name},11") == {"x": "1,1"}
    assert "though the name differs: kim_11 as x" in term.report


@pytest.mark.parametrize("roster", [None, "student\nAnn Lee\nCy Fox\nBo\n"])
def test_each_member_gets_the_teams_total(term, roster):
    members = [total(n, 0, "Moodle", "5").person for n in ("Ann Lee", "Cy Fox")]
    team = total("Red", 7, "Moodle", "2", late=True, members=members)
    rows = term(
        lab("a", team, Bo=1),
        lab("b", ann_lee=2, cy_fox=3),
        roster=roster,
        policy="late.flat_percent = 10\nstudents.'Cy Fox'.extensions.a = 1",
    )
    assert list(rows.values()) == ["6,2,8", "7,3,10", "1,,1"]


def test_work_both_alone_and_in_a_team_is_not_chosen_between(term):
    alone = total("Ann", 3, "Moodle", "5")
    team = total("Red", 7, "Moodle", "2", members=[alone.person])
    rows = term(lab("a", alone, team), roster="student\nAnn\n")
    assert rows == {"Ann": ",", "Ann_5": "3,3", "Red_2": "7,7"}


def test_a_rosters_footer_is_no_student(term):
    roster = "student,name,id\nMax,,1\nmean,Sok Mean,2\nTotal,,2\n"
    assert list(term(lab("a"), roster=roster)) == ["Max", "mean"]
