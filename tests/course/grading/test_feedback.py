"""Feedback says why points were lost, and goes back in one upload."""

import io
import zipfile

import nbformat
import pypdfium2
import pytest

from tests.course.grading.importers import canvas_feedback, moodle_feedback

SECOND, THIRD = "manual: Problem 2", "manual: Problem 3"
SOLUTIONS = (b"hush", b"model answer")
WORKSHEET = """Identifier,Full name,Status,Grade,Maximum Grade,Group
Participant 31,Ada Öne,Submitted for grading - 2 hours late,,5,
Participant 32,Bo Two,Submitted for grading,,5,
"""


def from_canvas(course, names):
    attachments = {}
    for name in names:
        user, attachment, own = name.replace("LATE_", "").split("_", 3)[1:]
        attachments[user, attachment] = own
    return canvas_feedback(course.out / "feedback-canvas.zip", attachments)


def test_a_notebook_comes_back_with_feedback_under_each_answer(written):
    comment = "Use $x<y$. <img src=x>"
    marks = {SECOND: 4, THIRD: 0, "comment: Problem 3": comment}
    written.type("twobo_12", marks)
    assert "feedback for 1 of 2" in written.grade()
    received = from_canvas(written, [f.name for f in written.folder.iterdir()])
    assert list(received) == ["12"]  # the other is unfinished
    data = received["12"]["sums.ipynb"]
    nbformat.validate(notebook := nbformat.reads(data, 4))
    own = nbformat.reads(written.answers(code=written.DOUBLE), 4)
    cells = [cell.source for cell in notebook.cells]
    theirs = [source for source in cells if not source.startswith(">")]
    assert theirs == [cell.source for cell in own.cells]
    assert "6 of 11 points" in cells[0]
    assert "square does not pass" in cells[cells.index(theirs[2]) + 1]
    assert "Missed (−1): Finds $2x$." in cells[-1]
    assert r"Use $x\lt y$. &lt;img src=x>" in cells[-1]
    assert not any(words in data for words in (*SOLUTIONS, b"secret"))


def test_each_kind_of_file_comes_back_as_that_kind(course):
    own = course.zipped({"sums.py": course.DOUBLE}, "own.zip").read_bytes()
    files = {
        "a_1_51_sums.py": course.DOUBLE,
        "b_LATE_2_52_all.zip": own,
        "c_3_53_report.pdf": "%PDF",
        "d_4_54_cut.ipynb": b"{",
        "e_5_55_report.docx": "?",
    }
    course.hand_in(files | {"f_6_text.html": "Sorry"})
    assert "a page for each: c_3, d_4, e_5, f_6" in course.grade()
    for student in ("c_3", "d_4", "e_5", "f_6"):
        course.type(student, {"total": 1})
    assert "a page for each: e_5, f_6" in course.grade()
    received = from_canvas(course, files)
    exec(script := received["1"]["sums.py"].decode(), names := {})
    assert names["double"](2) == 4
    assert "# a_1: 2 of 5 points" in script
    with zipfile.ZipFile(io.BytesIO(received["2"]["all.zip"])) as archive:
        assert b"2 of 5 points" in archive.read("feedback.html")
    page = pypdfium2.PdfDocument(received["3"]["report.pdf"])[0]
    assert "1 of 5 points" in page.get_textpage().get_text_bounded()
    nbformat.validate(cut := nbformat.reads(received["4"]["cut.ipynb"], 4))
    assert "1 of 5 points" in cut.cells[0].source


def test_moodle_gets_a_page_with_the_students_own_work(course):
    course.hand_in(
        {
            "Ada Öne_31_assignsubmission_file/a.ipynb": course.answers("Mine."),
            "Bo_Two_32_assignsubmission_file_b.py": course.DOUBLE,
        }
    )
    assert "after the worksheet" in course.grade()
    received = moodle_feedback(course.out / "feedback-moodle.zip", ["31", "32"])
    assert b"Mine." in received["31"]["feedback.html"]
    assert b"2 of 5 points" in received["32"]["feedback.html"]
    for files in received.values():
        assert not any(s in files["feedback.html"] for s in SOLUTIONS)
    assert not (course.out / "feedback-canvas.zip").exists()


def test_the_sheet_supplies_names_numbers_and_lateness(course):
    (sheet := course.root / "worksheet.csv").write_text(WORKSHEET, "utf-8")
    course.hand_in({"öneada.py": course.BOTH})
    assert "Late: öneada" in course.grade("--sheet", sheet)
    received = moodle_feedback(course.out / "feedback-moodle.zip", ["31", "32"])
    assert "Feedback for Ada Öne" in received["31"]["feedback.html"].decode()


@pytest.mark.parametrize(("mark", "missed"), [(0, 2), (1, 0), (2, 0)])
def test_items_are_called_missed_only_if_that_is_known(written, mark, missed):
    written.type("twobo_12", {SECOND: 4, THIRD: mark})
    written.grade()
    page = written.text("feedback/twobo_12.html")
    assert page.count("Missed") == missed
    assert "cost no points" not in page


def test_a_number_that_the_worksheet_disowns_gets_no_feedback(course):
    (sheet := course.root / "worksheet.csv").write_text(WORKSHEET, "utf-8")
    names = "Team A_31", "Bo Two_32"
    course.hand_in(
        {f"{n}_assignsubmission_file/a.py": course.BOTH for n in names}
    )
    assert "a page for each: Team A_31" in course.grade("--sheet", sheet)
    received = moodle_feedback(course.out / "feedback-moodle.zip", ["31", "32"])
    assert list(received) == ["32"]
