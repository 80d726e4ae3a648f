"""Moodle's worksheet takes grades and comments, and tells of teams."""

from datetime import timedelta

import pytest

from mcbook.course.errors import CourseError
from tests.course.grading.gradebook.samples import (
    TEAMS,
    WORKSHEET,
    cells,
    in_moodle,
    total,
)


def test_team_work_goes_to_the_teams_members(fill):
    filled = fill(TEAMS, total("Team A", 4, "Moodle", "902"))
    assert in_moodle(filled)[0] == {"901": 4, "903": 4}
    assert filled.rows["Team A_902"].id == "902"
    assert [s.id for s in filled.members["Team A_902"]] == ["901", "903"]
    older = fill(TEAMS, total("Team B-Ann van Lee", 4, "Moodle", "902"))
    assert in_moodle(older)[0] == {"902": 4}


@pytest.mark.parametrize("order", [("1 day", "3 days"), ("3 days", "1 day")])
def test_a_team_is_as_late_as_its_least_late_member(fill, order):
    sheet = TEAMS
    for delay in order:
        sheet = sheet.replace(",Team A", f" - {delay} late;Team A", 1)
    filled = fill(sheet.replace(";", ","), total("Team A", 4, "Moodle", "7"))
    assert filled.rows["Team A_7"].late_by == timedelta(days=1)


BLIND = "ID,Statut,Note,Maximum,Ouvert\nTeilnehmer/in 902,Remis,,5,Oui\n"


@pytest.mark.parametrize(
    ("sheet", "name"),
    [
        (WORKSHEET, "Team A"),
        (WORKSHEET, "Team Lee"),
        (WORKSHEET, "Zed van Dam"),
        (WORKSHEET, "Cy Lee"),
        (TEAMS, "Lee and friends"),
        (BLIND, "Team A"),
    ],
    ids=range(6),
)
def test_a_number_with_another_name_is_not_entered(fill, sheet, name):
    filled = fill(sheet, total(name, 4, "Moodle", "902"))
    assert not filled.rows
    assert filled.lines[0].startswith("Entered 0")
    assert f"The row with that id has another name: {name}_902" in filled.lines


@pytest.mark.parametrize(
    ("sheet", "name"),
    [
        (WORKSHEET, "Ann Kim"),
        (WORKSHEET, "Participant"),
        (BLIND, "Teilnehmerin"),
    ],
    ids=range(3),
)
def test_a_changed_or_hidden_name_still_matches(fill, sheet, name):
    filled = fill(sheet, total(name, 4, "Moodle", "902"))
    assert filled.rows[f"{name}_902"].id == "902"
    assert filled.lines[0].startswith("Entered 1")
    assert ("name differs" in filled.lines[1]) == (name == "Ann Kim")


def test_what_moodle_skips_is_listed(fill):
    sheet = WORKSHEET.replace("Yes", "No", 1)
    filled = fill(sheet, total("a", 4), total("b", 0), total("c", 6))
    assert in_moodle(filled, locked=["901"], skips_zero=True)[0] == {}
    assert in_moodle(filled)[0] == {"902": 0}
    assert filled.lines[1:4] == [
        "Locked in Moodle, so left alone: Ada One",
        "Moodle 5 may skip a total of 0, so check after uploading: Ann van Lee",
        "Not from 0 to 5, which Moodle skips: Cy Lee",
    ]
    assert in_moodle(filled, modified=["902"])[0] == {}
    assert "fresh worksheet" in filled.lines[-1]


@pytest.mark.parametrize("between", ["\n", "   "])
def test_a_scale_takes_only_its_own_items(fill, between):
    def sheet(*items):
        cell = f'"{between.join(items)}"'
        return WORKSHEET.replace("Maximum grade", "Scale").replace("5.00", cell)

    items = ["0", "2.50", "5"]
    filled = fill(sheet(*items), total("a", 2.5), total("b", 3))
    assert in_moodle(filled, scale=items)[0] == {"901": "2.50"}
    assert "Not an item of Moodle's scale" in filled.lines[1]
    with pytest.raises(CourseError, match=r"scale \(Fail, Pass\)"):
        fill(sheet("Fail", "Pass"))


def test_moodle_says_who_was_late(fill):
    sheet = WORKSHEET.replace(
        "grading", "grading - 1 day 2 hours late - Graded", 1
    ).replace("submission", "submission - Assignment is overdue by: 3 days")
    filled = fill(sheet, total("a", 4), total("b", 4), total("c", 0))
    assert [row.late for row in filled.rows.values()] == [True, False, False]
    assert filled.rows["a"].late_by == timedelta(hours=26)
    assert "Late, says Moodle: Ada One" in filled.lines


@pytest.mark.parametrize(
    "comment", ["-1 for the plot\n-2 for <b> & 'x'", "=1+1", " @all", "+1"]
)
def test_a_student_sees_the_comment_as_it_was_typed(fill, comment):
    filled = fill(WORKSHEET, total("a", 3, comment=comment))
    assert in_moodle(filled)[1] == {"901": comment.strip()}
    assert cells(filled, "Feedback comments")[0][0] not in "=+-@' "


def test_a_comment_in_moodle_is_not_replaced_in_silence(fill):
    old = iter(["Outdated", "-1 for x < 2Sorry", "Typed there"])
    head, *rows = WORKSHEET.splitlines()
    filled = fill(
        "\n".join([head, *(row + next(old) for row in rows)]),
        total("a", 3, comment="New"),
        total("b", 3, comment="-1 for x < 2\nSorry"),
        total("c", 3),
    )
    shown = list(in_moodle(filled)[1].values())
    assert shown == ["New", "-1 for x < 2\nSorry", "Typed there"]
    assert filled.lines[1:3] == [
        "Replaced the comment for: Ada One (was 'Outdated')",
        "Kept Moodle's comment, less any formatting, for: Cy Lee",
    ]
