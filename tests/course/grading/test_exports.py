"""A filled export gives each student their own grade, and harms no other."""

import csv
import io
import zipfile
from datetime import timedelta

import pytest

from mcbook.course.errors import CourseError
from mcbook.course.grading.exports import check_export, fill_export
from mcbook.course.grading.intake import Person
from mcbook.course.grading.totals import LabTotals, Total
from tests.course.grading import importers

# ¦ is the separator, · the decimal sign, and {} a cell to fill.
CANVAS = """Student¦ID¦SIS Login ID¦Section¦Quiz (7)¦Lab: sums (8)¦Current Score
¦¦¦¦¦Manual Posting¦
    Points Possible¦¦¦¦"2·00"¦"5·00"¦(read only)
"Öne, Ada"¦11¦aone¦A¦"1·50"¦{}¦ 75
"Two, Bo"¦12¦btwo¦"say ""B""\"¦¦{}¦
"""
MOODLE = """Identifier¦Name¦Email¦Status¦Grade¦"Maximum Grade"¦Open¦Modified
"Participant 11"¦"Ada Öne"¦aone@example.org¦"In\ntime"¦{}¦"5·00"¦Yes¦-
"Participant 12"¦"Bo Two"¦btwo@example.org¦¦{}¦"5·00"¦Yes¦-
"""
TRANSLATED = """ID¦Nom¦Adresse¦Statut¦Note¦"Note maximale"¦Modifiable¦Date
Participant11¦"Ada Öne"¦aone@example.org¦Remis¦{}¦"5·00"¦Oui¦-
Participant12¦"Bo Two"¦btwo@example.org¦Remis¦{}¦"5·00"¦Oui¦-
"""
# fmt: off
SAVED = {  # separator, decimal sign, encoding, line ending, what comes first
    "as exported": (",", ".", "utf-8", "\n", ""),
    "Excel": (",", ".", "utf-8", "\r\n", "\ufeff"),
    "European": (";", ",", "cp1252", "\r\n", ""),
    "quoted commas": (",", ",", "utf-8", "\n", ""),
    "Unicode text": ("\t", ".", "utf-16-le", "\r\n", "\ufeff"),
    "old Mac": (",", ".", "mac-roman", "\r", ""),
    "titled": (";", ".", "utf-8", "\n", "sep=;\nLab 1;;\nGrades, term 2\n;;\n"),
}
# fmt: on


WORKSHEET = (
    "Identifier,Full name,Email address,Status,Grade,Maximum grade,"
    "Grade can be changed,Last modified (grade),Feedback comments\n"
    "Participant 901,Ada One,a@x.org,Submitted for grading,,5.00,Yes,-,\n"
    "Participant 902,Ann van Lee,b@x.org,Submitted for grading,,5.00,Yes,-,\n"
    "Participant 903,Cy Lee,c@x.org,No submission,,5.00,Yes,-,\n"
)
TEAMS = (
    WORKSHEET.replace("Status,", "Status,Group,")
    .replace("grading,", "grading,Team A,", 1)
    .replace("grading,,", "grading,Team B,,")
    .replace("submission,", "submission,Team A,")
)
BRIGHTSPACE = (
    "OrgDefinedId,Username,Last Name,First Name,Email,"
    "Quiz Points Grade <Numeric MaxPoints:2>,"
    "Lab 1 sums Points Grade <Numeric MaxPoints:10 Weight:5 Category:Labs>,"
    "Calculated Final Grade Numerator,End-of-Line Indicator\n"
    "#0071,#aone,One,Ada,a@x.org,1,,1,#\n"
    "#0072,#btwo,Two,Bo,b@x.org,2,,2,#\n"
)


def total(name, points, system="", id="", email="", **fields):
    student = f"{name}_{id}" if id else name
    return Total(Person(student, name, system, id, email), points, **fields)


@pytest.fixture
def fill(tmp_path):
    def run(text, *totals, column=None, scale=1):
        path = tmp_path / "sheet.csv"
        if isinstance(text, str):
            text = text.replace("¦", ",").replace("·", ".").replace("{}", "")
            text = text.encode()
        path.write_bytes(text)
        title = check_export(path, "sums", column)
        filled = fill_export(path, LabTotals("sums", 5, totals), column, scale)
        assert filled.column == title == check_export(path, "sums", title)
        return filled

    return run


def cells(filled, title=None):
    rows = importers.records(filled.data)
    return [r[title or filled.column] for r in rows if r.get("ID", True)]


def in_moodle(filled, **state):
    return importers.moodle_worksheet(filled.data, 5, **state)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("sheet", [CANVAS, MOODLE, TRANSLATED], ids=range(3))
def test_a_sheet_goes_back_in_its_own_form(fill, sheet, saved):
    separator, point, encoding, ending, first = SAVED[saved]

    def file(*cells):
        text = (first + sheet.format(*cells)).replace("\n", ending)
        return text.replace("¦", separator).replace("·", point).encode(encoding)

    def rows(data):
        text = io.StringIO(data.decode(encoding), newline=None)
        return list(csv.reader(text, delimiter=separator))

    system = "Canvas" if sheet is CANVAS else "Moodle"
    totals = total("Ada", 4.5, system, "11"), total("Bo", 0, system, "12")
    filled = fill(file("", ""), *totals)
    expected = rows(file('"4·5"' if separator == point else "4·5", "0"))
    if sheet is CANVAS:
        expected = [row[:4] + row[5:6] for row in expected]
    assert rows(filled.data) == expected
    report = "\n".join(filled.lines)
    assert "out of" not in report
    assert ("Delete the rows above" in report) == (saved == "titled")


@pytest.mark.parametrize("sheet", [CANVAS, MOODLE, TRANSLATED], ids=range(3))
@pytest.mark.parametrize(
    "name",
    ["aone", "Ada One", "öne_ada", "ADA-ÖNE", "aone@example.org", "oneada_11"],
)
def test_a_plain_name_is_matched_however_it_is_typed(fill, sheet, name):
    filled = fill(sheet, total(name, 3))
    assert [row[filled.column] for row in importers.records(filled.data)][
        -2:
    ] == ["3", ""]
    assert filled.rows[name].name == "Ada Öne"
    assert filled.rows[name].id == "11"


def test_doubtful_matches_are_listed_and_not_entered(fill):
    filled = fill(
        CANVAS + '"Two, Bo"¦13¦bo2\n"Four, Di"¦14¦di¦¦¦EX\nEd¦15¦ed¦¦¦N/A',
        total("aone", 1),
        total("Ada Öne", 2),
        total("Bo Two", 3),
        total("btwo", 3, "Canvas", "99"),
        total("ada", 4),
        total("zed_12", 4),
        total("di", 5),
        total("ed", 5),
    )
    assert cells(filled) == ["", "", "", "EX", "N/A"]
    assert filled.lines[:-1] == [
        "Entered 0 of 8 totals under 'Lab: sums (8)'.",
        "Several rows fit: Bo Two",
        "No row matches: btwo_99; ada",
        "The row with that id has another name: zed_12",
        "Several submissions fit: Öne, Ada",
        "Excused, so left alone: Four, Di",
        "Unassigned or still anonymous, so left alone: Ed",
        "No submission from: Two, Bo; Two, Bo",
    ]
    assert list(filled.rows) == ["di", "ed"]


def test_another_systems_number_is_not_taken_for_an_id(fill):
    for system in ("Moodle", "Brightspace", "Gradescope", "Blackboard"):
        filled = fill(CANVAS, total("Bo Two", 3, system, "11"))
        assert cells(filled) == ["", "3"]
    assert cells(fill(CANVAS, total("11", 3))) == ["3", ""]
    assert cells(fill(MOODLE, total("11", 3))) == ["", ""]


def test_a_replaced_or_impossible_grade_is_listed(fill):
    sheet = CANVAS.format("1.00", "4.33")
    filled = fill(sheet, total("aone", 3), total("btwo", 13 / 6), scale=2)
    assert cells(filled) == ["6", "4.3333"]
    assert "Replaced the grade of: Öne, Ada (was 1.00)" in filled.lines
    assert "Not from 0 to 5: Öne, Ada" in filled.lines
    assert filled.lines[-2].endswith("add --scale 1")


def test_an_unfinished_total_is_held_back(fill):
    unfinished = total("aone", 3, unfinished="2 marks to give", comment="Hm")
    filled = fill(WORKSHEET.replace("a@", "aone@"), unfinished)
    assert in_moodle(filled) == ({}, {})
    assert "Held back (2 marks to give): Ada One" in filled.lines
    assert filled.rows["aone"].id == "901"


def gradebook(*columns):
    """Return an export with these titles. One that ends in ! has grades."""
    titles = [f"{t.rstrip('!')} ({i})" for i, t in enumerate(columns, start=1)]
    grades = ["2" if title.endswith("!") else "" for title in columns]
    return (
        f"Student,ID,SIS Login ID,Section,{','.join(titles)}\n"
        f"Ada,11,aone,A,{','.join(grades)}\n"
    )


@pytest.mark.parametrize(
    "columns",
    [
        ["Lab 7: sums and more!", "Lab 8"],
        ["Lab 7: sums", "Quiz: sums!"],
        ["Lab: Sums!", "Sums and more", "Pre-lab: sums"],
        ["Sums and more", "Essay"],
        ["sums!", "Essay"],
        ["Week 7"],
        ["Lab（sums）", "Lab（products）"],
    ],
    ids=" | ".join,
)
def test_the_labs_own_column_is_found(fill, columns):
    assert fill(gradebook(*columns)).column.endswith("(1)")


@pytest.mark.parametrize(
    "columns",
    [
        ["Quiz: sums!", "Lab 7"],
        ["Quiz: sums", "Lab 7"],
        ["Lab quiz: sums!", "Lab 7"],
        ["Sums!", "Lab 7"],
        ["Questions on sums!", "Week 7"],
        ["Questions on sums", "Lab 7"],
        ["Lab: checksums", "Lab 7"],
        ["Lab 1: sums", "Lab 2: sums again"],
        ["Week 7!"],
        ["Exam"],
    ],
    ids=" | ".join,
)
def test_a_column_that_may_be_other_work_is_asked_about(fill, columns):
    with pytest.raises(CourseError, match="Give --column one of"):
        fill(gradebook(*columns))


@pytest.mark.parametrize("column", ["Quiz (7)", "quiz", "7", "Quiz（７）"])
def test_the_column_can_be_named(fill, column):
    filled = fill(CANVAS, total("btwo", 2), column=column)
    assert cells(filled) == ["1.50", "2"]


@pytest.mark.parametrize(
    ("sheet", "column", "cause"),
    [
        (CANVAS, "Exam", "fits none"),
        (CANVAS, "Current Score", "fits none"),
        (CANVAS.replace("Current Score", "Notes (2)"), "Notes", "fits none"),
        (CANVAS, "ID", "fits none"),
        (WORKSHEET, "Maximum grade", "fits none"),
        (gradebook("Lab sums Current Score"), None, "has no assignment"),
        ("Student,ID,Lab sums (1)", None, "lists no students"),
        ("name,mark\nada,3", None, "neither Canvas"),
        (b"PK\x03\x04", None, "save it as CSV"),
        (b"", None, "neither Canvas"),
    ],
    ids=range(10),
)
def test_an_unclear_sheet_is_refused(fill, sheet, column, cause):
    with pytest.raises(CourseError, match=cause):
        fill(sheet, column=column)


def test_canvas_keeps_what_was_graded_after_the_export(fill):
    filled = fill(CANVAS, total("oneada", 4, "Canvas", "11"))
    since = {("11", "7"): "2", ("12", "7"): "1"}
    after = importers.canvas_gradebook(filled.data, since)
    assert after == since | {("11", "8"): "4"}
    whole = CANVAS.format(4, "").replace("¦", ",").replace("·", ".").encode()
    assert importers.canvas_gradebook(whole, since) != after


def test_canvas_takes_names_in_two_columns_and_mended_brackets(fill):
    sheet = (
        "LastName,FirstName,ID,SIS Login ID,Section,Lab: sums（8）\n"
        "    Points Possible,,,,,5\nOne,Ada,11,a1,A,\nTwo,Bo,12,b2,A,\n"
    )
    filled = fill(sheet, total("Ada One", 4), total("twobo", 0, "Canvas", "12"))
    after = importers.canvas_gradebook(filled.data, {})
    assert after == {("11", "8"): "4", ("12", "8"): "0"}
    assert filled.rows["twobo_12"].name == "Bo Two"


def test_team_work_goes_to_the_teams_members(fill):
    filled = fill(TEAMS, total("Team A", 4, "Moodle", "902"))
    assert in_moodle(filled)[0] == {"901": 4, "903": 4}
    assert filled.rows["Team A_902"].id == "902"
    assert [s.id for s in filled.members["Team A_902"]] == ["901", "903"]
    older = fill(TEAMS, total("Team B-Ann van Lee", 4, "Moodle", "902"))
    assert in_moodle(older)[0] == {"902": 4}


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


@pytest.mark.parametrize(
    "ada",
    [
        total("Ada One", 4, "Brightspace", "72"),
        total("A. N. Other", 4, "Gradescope", "71"),
        total("A. N. Other", 4, "Gradescope", "5", "A@x.org"),
        total("aone", 4),
    ],
    ids=range(4),
)
def test_brightspace(fill, ada):
    assert fill(BRIGHTSPACE, ada, scale=2).data.decode().splitlines() == [
        "OrgDefinedId,Username,Last Name,First Name,Email,Lab 1 sums Points "
        "Grade <Numeric MaxPoints:10 Weight:5 Category:Labs>,"
        "End-of-Line Indicator",
        "#0071,#aone,One,Ada,a@x.org,8,#",
        "#0072,#btwo,Two,Bo,b@x.org,,#",
    ]
    assert fill(BRIGHTSPACE, ada).lines[-2].endswith("add --scale 2")


def test_the_importers_of_feedback_ignore_what_the_systems_do(tmp_path):
    path = tmp_path / "feedback.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name in (
            "x/lee_LATE_11_50_x.html",
            "anon_aB3_51_y.html",
            "kim_12_50_x.html",
            "Ann Lee_901_assignsubmission_file/feedback.html",
            "Bo_Two_902_assignsubmission_file/feedback.html",
        ):
            archive.writestr(name, "Hi")
    attachments = {("11", "50"): "a.ipynb", ("aB3", "51"): "b.py"}
    assert importers.canvas_feedback(path, attachments) == {
        "11": {"a.ipynb": b"Hi"},
        "aB3": {"b.py": b"Hi"},
    }
    assert importers.moodle_feedback(path, ["901", "902"]) == {
        "901": {"feedback.html": b"Hi"}
    }


def test_the_command_fills_a_copy(course):
    sheet = course.root / "export.csv"
    text = CANVAS.replace("¦", ",").replace("·", ".")
    sheet.write_text(before := text.format("", ""), "utf-8")
    course.hand_in({"oneada_11_5_x.py": course.BOTH, "twobo_12_6_x.pdf": "%"})
    output = course.grade("--sheet", sheet, "--scale=0.5")
    assert sheet.read_text("utf-8") == before
    upload = (course.out / "upload-export.csv").read_bytes()
    assert importers.canvas_gradebook(upload, {}) == {("11", "8"): "2.5"}
    assert "Not graded, so left alone: Two, Bo" in output
    assert "add --scale 1" in output
