"""A filled export gives each student their own grade, and harms no other."""

import csv
import io
import zipfile

import pytest

from mcbook.course.errors import CourseError
from tests.course.grading import importers
from tests.course.grading.gradebook.samples import (
    WORKSHEET,
    cells,
    in_moodle,
    total,
)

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


BRIGHTSPACE = (
    "OrgDefinedId,Username,Last Name,First Name,Email,"
    "Quiz Points Grade <Numeric MaxPoints:2>,"
    "Lab 1 sums Points Grade <Numeric MaxPoints:10 Weight:5 Category:Labs>,"
    "Calculated Final Grade Numerator,End-of-Line Indicator\n"
    "#0071,#aone,One,Ada,a@x.org,1,,1,#\n"
    "#0072,#btwo,Two,Bo,b@x.org,2,,2,#\n"
)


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
    rows = importers.records(filled.data)[-2:]
    assert [row[filled.column] for row in rows] == ["3", ""]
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


def test_an_old_export_would_undo_grades_as_the_advice_says(fill):
    filled = fill(CANVAS, total("oneada", 4, "Canvas", "11"))
    after = importers.canvas_gradebook(filled.data, {("12", "7"): "1"})
    assert after == {("11", "7"): "1.50", ("11", "8"): "4"}
    assert filled.lines[-1].startswith("Export afresh just before you upload")


@pytest.mark.parametrize("word", ["Total", "Class average:", "MEAN"])
@pytest.mark.parametrize(
    ("sheet", "footer"),
    [
        (CANVAS, "{},23,,,1.5,#DIV/0!"),
        (CANVAS, ",{},,,1.5"),
        (BRIGHTSPACE, "{},,,,,3"),
        ("First name,Last name,Lab sums (Real)\nAda,One,-\n", "{},,75%"),
    ],
    ids=range(4),
)
def test_a_footer_is_kept_but_is_no_student(fill, sheet, footer, word):
    filled = fill(sheet + footer.format(word))
    assert filled.lines == fill(sheet).lines
    assert filled.data.decode().splitlines()[-1] == footer.format(word)


def test_canvas_takes_names_in_two_columns(fill):
    sheet = (
        "LastName,FirstName,ID,SIS Login ID,Section,Lab: sums (8)\n"
        "    Points Possible,,,,,5\nOne,Ada,11,a1,A,\nTwo,Bo,12,b2,A,\n"
    )
    filled = fill(sheet, total("Ada One", 4), total("twobo", 0, "Canvas", "12"))
    after = importers.canvas_gradebook(filled.data, {})
    assert after == {("11", "8"): "4", ("12", "8"): "0"}
    assert filled.rows["twobo_12"].name == "Bo Two"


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
    expected = BRIGHTSPACE.replace("a@x.org,1,,", "a@x.org,1,8,")
    assert fill(BRIGHTSPACE, ada, scale=2).data.decode() == expected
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
    after = importers.canvas_gradebook(upload, {})
    assert after == {("11", "7"): "1.50", ("11", "8"): "2.5"}
    assert "Not graded, so left alone: Two, Bo" in output
    assert "add --scale 1" in output
