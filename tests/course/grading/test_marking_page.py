"""The marking page's marks survive other tabs, sheets, copies and regrades."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.course.grading.tabs import TOKEN, Tab

ADA, BO = "oneada_11", "twobo_12"
ADAS_FILE = "oneada_11_501_sums.ipynb"
SECOND, THIRD = "manual: Problem 2", "manual: Problem 3"
POLITE, SLOPE = "Is polite.", "Finds $2x$."


@pytest.fixture
def tab(written):
    tab = Tab(written)
    tab.open(ADA, "Problem 2")
    return tab


def marks(course, student=ADA):
    row = course.rows("marks.csv")[student]
    return row[SECOND], row[THIRD]


def test_a_mark_reaches_every_file_with_no_regrade(written, tab):
    tab.change(SECOND, items=[POLITE])
    tab.change("square", text="1,5")
    tab.open(ADA, "Problem 3")
    tab.change(THIRD, items=[SLOPE])
    tab.change("comment: Problem 3", text="=Neat,\r\n<b>too</b> ")
    tab.publisher.publish()
    assert not (written.out / "feedback-canvas.zip").exists()
    assert "feedback for 1 of 2" in tab.finish()
    assert written.totals()[ADA] == "7"
    row = written.rows("marks.csv")[ADA]
    assert row["comment: Problem 3"] == "'=Neat,\n<b>too</b>"
    page = written.text(f"feedback/{ADA}.html")
    for words in ("7 of 11", "Missed (−1): Draws it.", "&lt;b&gt;too"):
        assert words in page
    assert POLITE not in page
    written.grade("--fresh")
    assert written.text(f"feedback/{ADA}.html") == page


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"text": "15"}, "from 0 to 4"),
        ({"text": "nan"}, "not a number"),
        ({"items": ["Unknown."]}, "rubric has changed"),
    ],
)
def test_a_bad_mark_is_refused(written, tab, change, cause):
    assert cause in tab.change(SECOND, **change)["error"]
    tab.finish()
    assert marks(written) == ("", "")


def test_undo_goes_back_step_by_step(written, tab):
    ids = [tab.change(SECOND, text=text)["saved"] for text in "123"]
    for id, before in zip(reversed(ids), ["2", "1", ""], strict=True):
        tab.send(undo=id)
        tab.finish()
        assert marks(written) == (before, "")
    assert written.statuses()[ADA] == "graded"


@pytest.mark.parametrize("same_server", [True, False])
def test_a_tab_cannot_replace_a_mark_that_it_has_not_shown(
    written, tab, same_server
):
    other = Tab(written, beside=tab if same_server else None)
    other.open(ADA, "Problem 2")
    saved = tab.change(SECOND, text="1")["saved"]
    refusal = other.change(SECOND, text="2")
    assert "somewhere else" in refusal["error"]
    assert 'value="1"' in refusal["panel"]
    assert other.change(SECOND, text="2")["saved"]
    assert "somewhere else" in tab.send(undo=saved)["error"]
    tab.finish()
    assert marks(written) == ("2", "")


def test_two_copies_of_the_folder_merge_and_show_any_conflict(written, tab):
    copy = shutil.copytree(written.out, written.root / "copy")
    other = Tab(written, folder=copy)
    for marker, column, text in [
        (tab, SECOND, "1"),
        (other, THIRD, "2"),
        (other, SECOND, "3"),
    ]:
        marker.open(ADA, column[-9:])
        marker.change(column, text=text)
        marker.finish()
    shutil.copytree(copy / "marks", written.out / "marks", dirs_exist_ok=True)
    assert "set in two places, to 1 and 3" in tab.finish()
    assert written.statuses()[ADA].startswith("unfinished")
    tab.change(SECOND, text="3")
    tab.finish()
    assert (marks(written), written.totals()[ADA]) == (("3", "2"), "10")


def test_a_sheet_that_was_open_meanwhile_undoes_nothing(written, tab):
    tab.change(SECOND, text="1")
    tab.finish()
    open_copy = written.rows("marks.csv")
    tab.change(SECOND, text="2")
    tab.open(BO, "Problem 2")
    tab.change(SECOND, text="3")
    tab.finish()
    open_copy[ADA][THIRD] = 1
    written.save(open_copy)
    tab.finish()
    assert (marks(written), marks(written, BO)) == (("2", "1"), ("3", ""))


@pytest.mark.parametrize("typed", ["3", ""])
def test_a_sheet_may_correct_a_mark_that_it_shows(written, tab, typed):
    tab.change(SECOND, items=[POLITE])
    tab.finish()
    written.type(ADA, {SECOND: typed})
    assert "two places" not in written.grade()
    assert written.rows()[ADA]["total"] == str(5 + int(typed or 0))
    assert "Missed" not in written.text(f"feedback/{ADA}.txt")


@pytest.mark.parametrize("settled_in", ["page", "sheet"])
def test_a_cell_set_in_both_places_is_a_conflict(written, tab, settled_in):
    open_copy = written.rows("marks.csv")
    tab.change(SECOND, text="1")
    tab.finish()
    open_copy[ADA][SECOND] = 2
    written.save(open_copy)
    for _ in range(2):
        assert "set in two places, to 1 and 2" in written.grade()
    assert all(f"Keep {n}" in tab.send()["panel"] for n in (1, 2))
    if settled_in == "page":
        tab.change(SECOND, text="1")
    else:
        written.type(ADA, {SECOND: 1})
    assert "two places" not in tab.finish()
    assert marks(written) == ("1", "")


def test_marks_are_kept_while_a_spreadsheet_locks_the_sheets(
    written, tab, monkeypatch
):
    def replace_unless_locked(source, target):
        if target.name in ("marks.csv", "grades.csv"):
            raise PermissionError
        os.replace(source, target)

    tab.change(SECOND, text="1")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_unless_locked)
        for _ in range(3):
            assert "another program" in tab.send(finish=True)["error"]
    tab.finish()
    assert len(tab.said) <= 1
    assert (marks(written), written.totals()[ADA]) == (("1", ""), "6")


def test_the_pages_marks_outlast_the_sheet_and_a_cut_line(written, tab):
    tab.change(SECOND, text="1")
    tab.finish()
    (written.out / "marks.csv").unlink()
    (log,) = written.out.glob("marks/*")
    log.write_bytes(log.read_bytes() + b'\n{"student": "one')
    tab.open(ADA, "Problem 3")
    tab.change(THIRD, text="2")
    written.grade()
    assert marks(written) == ("1", "2")


@pytest.mark.parametrize("ending", [b"", b"\r", b"\r\n", b",\n"])
def test_a_file_of_marks_is_read_whole_or_refused(written, tab, ending):
    tab.change(SECOND, text="1")
    (written.out / "data/marks.log").unlink()
    (log,) = written.out.glob("marks/*")
    log.write_bytes(log.read_bytes().strip() + ending)
    if b"," in ending:
        assert f"{log.name} is damaged" in written.grade(succeeds=False)
        log.rename(log.with_stem("theirs"))
        assert "theirs.jsonl is damaged" in tab.send()["error"]
    else:
        written.grade()
        assert marks(written) == ("1", "")


def test_a_mark_is_for_the_work_that_was_on_screen(written, tab):
    written.hand_in({ADAS_FILE: written.answers("Rewritten.")})
    written.grade()
    tab.publisher.publish()
    view = tab.change(SECOND, text="4")
    assert "Rewritten." in view["work"]
    assert "changed since you marked it" in view["panel"]
    assert "changed since" not in tab.change(SECOND, text="4")["panel"]


@pytest.mark.parametrize(
    ("old", "new", "is_flagged"),
    [
        ("(2.5 points)", "(3 points)", True),
        ("Is polite.", "Has a plot.", True),
        ("Is polite.", "Is polite!", False),
    ],
)
def test_a_change_to_the_rubric_is_flagged_unless_slight(
    written, tab, old, new, is_flagged
):
    tab.change(SECOND, items=[POLITE])
    written.edit(written.lab, old, new)
    assert ("rubric of Problem 2 has changed" in written.grade()) == is_flagged
    if not is_flagged:
        assert "Missed (−1.5)" in written.text(f"feedback/{ADA}.txt")
    tab.publisher.publish()
    assert "rubric has changed" in tab.change(SECOND, text="1")["error"]


def test_a_merge_that_puts_an_older_file_over_yours_loses_nothing(written, tab):
    tab.change(SECOND, text="1")
    copy = shutil.copytree(written.out / "marks", written.root / "copy")
    tab.change(SECOND, items=[POLITE])
    tab.finish()
    shutil.copytree(copy, written.out / "marks", dirs_exist_ok=True)
    tab.open(ADA, "Problem 3")
    tab.change(THIRD, text="2")
    assert "Final: 1 of 2" in tab.finish()
    written.grade()
    assert "Missed (−1.5)" in written.text(f"feedback/{ADA}.txt")


def test_a_question_can_be_left_out_and_taken_back(written, tab):
    tab.change(SECOND, text="4")
    tab.open(ADA, "Problem 3")
    assert "3 left" in tab.view["bar"]
    tab.change(THIRD, text="1")
    assert "1 left" in tab.send(leave_out=True)["bar"]
    assert "9 of 9 points" in written.text(f"feedback/{ADA}.txt")
    tab.send(leave_out=False)
    assert "10 of 11 points" in written.text(f"feedback/{ADA}.txt")


def test_hidden_names_are_nowhere_in_the_replies(written):
    sheet = written.root / "canvas.csv"
    sheet.write_text('Student,ID,Lab (8)\n"One, Ada",11,\n"Two, Bo",12,')
    written.grade("--sheet", sheet)
    tab = Tab(written, anonymous=True)
    shown = [str(tab.send(step=1)) for _ in range(8)]
    shown += [tab.finish(), tab.client.get(f"/{TOKEN}/class").text]
    assert "▒▒▒ says" in "".join(shown)
    for name in ("Ada", "oneada", "twobo"):
        assert name not in "".join(shown)
    student = tab.view["place"]["student"]
    for page in (f"file/{student}", "results/similarity.html"):
        assert tab.client.get(f"/{TOKEN}/{page}").status_code == 404


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/step", {}),
        ("/t0keN/step", {}),
        ("/é/step", {}),
        (f"/{TOKEN}/step", {"Origin": "http://example.org"}),
        (f"/{TOKEN}/step", {"Origin": "http://localhost:8888"}),
        (f"/{TOKEN}/step", {"Origin": "null"}),
        (f"/{TOKEN}/step", {"Sec-Fetch-Site": "same-site"}),
        (f"/{TOKEN}/step", {"Host": "example.org"}),
    ],
)
def test_strangers_are_refused(written, tab, path, headers):
    change = {"column": SECOND, "text": "1"} | tab.view["states"][SECOND]
    asked = {"place": tab.view["place"], "change": change}
    response = tab.client.post(path, json=asked, headers=headers)
    assert response.status_code in (400, 403)
    assert TOKEN not in response.text
    assert not (written.out / "marks").exists()


def test_the_folders_pages_are_served_and_nothing_else(written, tab):
    (written.root / "other.html").write_text("Not ours.")
    names = "similarity.html", "report.html", "run.json", "../other.html"
    replies = [tab.client.get(f"/{TOKEN}/results/{name}") for name in names]
    assert [reply.status_code for reply in replies] == [200, 200, 404, 404]


def test_a_folder_with_no_results_is_named(course):
    result = course.mcbook("mark", course.folder)
    assert (result.exit_code, "no run.json" in result.output) == (1, True)
    assert not list(course.folder.iterdir())


@settings(max_examples=15, suppress_health_check=list(HealthCheck))
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["page", "open", "type", "publish"]),
            st.sampled_from("1234"),
        ),
        min_size=3,
        max_size=8,
    )
)
def test_the_last_mark_counts_or_is_in_a_conflict(written, steps):
    """However a page and a spreadsheet take turns, neither wins in silence."""
    folder = written.root / f"try{len(list(written.root.iterdir()))}"
    original, written.out = written.out, shutil.copytree(written.out, folder)
    tab = Tab(written)
    open_copy = written.rows("marks.csv")
    last = ""
    for step, text in steps:
        if step == "page":
            tab.open(ADA, "Problem 2")
            tab.send()
            assert tab.change(SECOND, text=text)["saved"]
            last = text
        elif step == "open":
            open_copy = written.rows("marks.csv")
        elif step == "type" and open_copy[ADA][SECOND] != text:
            open_copy[ADA][SECOND] = last = text
            written.save(open_copy)
            tab.publisher.publish()
        else:
            tab.publisher.publish()
    tab.publisher.publish()
    row = written.rows()[ADA]
    written.out = original
    conflict = row["status"].partition("two places, to ")[2]
    assert last in conflict if conflict else row.get("manual", "") == last
