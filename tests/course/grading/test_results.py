"""Runs that repeat and resume, in folders of every format."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mcbook.course.grading.reports import redraw
from mcbook.course.notebooks import assignment

STORED = Path(__file__).with_name("stored")
BALL = """def ball_volume(d, n, rng):
    return 2**d * ((rng.random((n, d)) ** 2).sum(axis=1) < 1).mean()"""


def test_only_what_changed_is_checked_again(graded):
    assert "not checked again: 2" in graded.grade()
    graded.hand_in({"bo.py": graded.BOTH})
    assert "not checked again: 1" in graded.grade()
    assert graded.totals()["bo"] == "5"
    for option in ("--fresh", "--time-limit=99"):
        assert "not checked again" not in graded.grade(option)
    graded.edit(graded.lab, "x**2", "x**3")
    graded.grade()
    assert graded.totals()["ada"] == "2"


@pytest.mark.usefixtures("no_solutions")
@pytest.mark.slow
def test_the_recorded_seed_repeats_every_hint(course):
    course.hand_in({"a.py": "def ball_volume(d, n, rng): return rng.random()"})
    assert "control run, the side-by-side view" in course.grade()
    first, seed = (
        course.text("feedback/a.html"),
        json.loads(course.text("run.json"))["seed"],
    )
    course.grade("--fresh")
    assert course.text("feedback/a.html") == first
    assert seed not in first + course.text("feedback/a.txt")
    assert not list(course.out.rglob("*.bak"))
    shutil.rmtree(course.out)
    course.grade()
    assert json.loads(course.text("run.json"))["seed"] != seed


def test_anything_else_that_was_edited_is_copied_first(graded):
    for name in ("grades.csv", "feedback/ada.html"):
        (graded.out / name).write_text("my own words")
    assert "grades.csv.1.bak" in graded.grade()
    for name in ("grades.csv", "feedback/ada.html"):
        assert graded.text(f"{name}.1.bak") == "my own words"
    assert graded.totals()["ada"] == "5"


def test_grading_one_file_keeps_the_others_unless_it_is_fresh(graded):
    alone = [graded.folder / "ada.py"]
    assert "not checked now: bo, cy" in graded.grade(of=alone)
    assert graded.totals() == {"ada": "5", "bo": "2", "cy": ""}
    assert "not in this one: bo, cy" in graded.grade("--fresh", of=alone)
    assert graded.totals() == {"ada": "5"}
    assert "not checked again: 2" in graded.grade()


def test_a_file_that_is_taken_out_of_the_class_leaves_the_grades(graded):
    (graded.folder / "bo.py").unlink()
    assert "not in this one: bo" in graded.grade()
    assert list(graded.totals()) == ["ada", "cy"]
    assert not list(graded.out.glob("*/bo.*"))


@pytest.mark.slow
def test_a_solution_with_no_markers_is_not_lent_to_students(course):
    course.edit(course.lab, " SOLUTION", "")
    course.hand_in({"a.py": course.SQUARE, "b.py": "x = 1"})
    course.grade()
    assert course.totals() == {"a": "3", "b": ""}


@pytest.mark.usefixtures("no_solutions")
def test_only_the_installed_checkouts_solutions_are_trusted(
    course, solution, monkeypatch
):
    shutil.copytree(solution.parent, course.root / "book/solutions")
    assert assignment.find_assignment("integration").solution is None
    monkeypatch.chdir(solution.parent)
    assert assignment.find_assignment("integration").solution == solution


@pytest.mark.slow
def test_a_failing_reference_stops_the_run(course, solution, monkeypatch):
    monkeypatch.setattr(redraw, "needs_drawing", lambda cells: False)
    broken = shutil.copy(solution, course.root)
    course.edit(broken, "2**d * inside", "inside")
    course.hand_in({"a.py": BALL})
    course.lab = "integration"
    output = course.grade("--solutions", course.root, succeeds=False)
    assert "reference solution" in output
    assert "ball_volume does not pass" in output
    assert not (course.out / "grades.csv").exists()


def test_a_fault_in_the_grader_is_no_zero_and_is_tried_again(
    course, monkeypatch
):
    course.hand_in({"a.py": course.BOTH, "b.py": course.BOTH + "# unlucky"})
    grade = course.grader.grade
    with monkeypatch.context() as patch:
        patch.setattr(
            course.grader,
            "grade",
            lambda g, c: 1 / 0 if "unlucky" in c[0].source else grade(g, c),
        )
        course.grade()
    assert course.totals() == {"a": "5", "b": ""}
    course.grade()
    assert course.totals() == {"a": "5", "b": "5"}


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_run_resumes(course, how):
    endless = "def double(x):\n    while True: pass"
    course.hand_in({"a.py": course.BOTH, "b.py": endless})
    limit = "--time-limit=1000"
    command = ["grade", course.lab, course.folder, "--out", course.out, limit]
    with subprocess.Popen(
        [sys.executable, "-m", "mcbook", *command],
        stdout=subprocess.PIPE,
        # A job in the background would inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as grader:
        next(line for line in grader.stdout if line.startswith(b"[1/2]"))
        grader.send_signal(getattr(signal, how))
        assert grader.wait(timeout=100) != 0
    assert not (course.out / "grades.csv").exists()
    course.hand_in({"b.py": course.DOUBLE})
    assert "not checked again: 1" in course.grade(limit)
    assert course.totals() == {"a": "5", "b": "2"}


@pytest.mark.usefixtures("no_solutions")
@pytest.mark.slow
def test_a_folder_of_format_1_keeps_its_seed_names_and_edits(course):
    shutil.copytree(STORED / "format-1", course.out)
    seed = json.loads(course.text("run.json"))["seed"]
    course.edit("grades.csv", "ada,graded,3,0,0,3", "ada,graded,3,2,0,5")
    course.hand_in({"ada.py": BALL, "bo_12_34_lab.py": BALL, "cy.py": ""})
    course.grade()
    assert course.totals() == {"ada": "5", "bo_12_34_lab": "3", "cy": ""}
    record = json.loads(course.text("run.json"))
    assert (record["format"], record["seed"]) == (3, seed)
    old = (STORED / "format-1/feedback/ada.txt").read_text("utf-8")
    assert course.text("feedback/ada.txt.1.bak") == old


@pytest.mark.usefixtures("no_solutions")
@pytest.mark.slow
def test_a_folder_of_format_2_keeps_its_seed_deadline_and_marks(course):
    shutil.copytree(STORED / "format-2", course.out)
    record = json.loads(course.text("run.json"))
    course.hand_in({"Lab_ada_attempt_2026-12-05-10-00-00_lab.py": BALL})
    assert "Late: ada" in course.grade()
    assert course.totals() == {"ada": "5.5"}
    assert json.loads(course.text("run.json"))["seed"] == record["seed"]
    assert "Nearly." in course.text("feedback/ada.txt")


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ('{"format": 99}', "newer version"),
        ('{"format": 1, "lab": "qmc", "seed": "1"}', "'qmc'"),
        ("[]", "not a record"),
    ],
)
def test_someone_elses_folder_is_left_alone(course, record, cause):
    course.hand_in({"a.py": course.BOTH})
    course.out.mkdir()
    (course.out / "run.json").write_text(record)
    assert cause in course.grade(succeeds=False)
    assert [path.name for path in course.out.iterdir()] == ["run.json"]


@pytest.mark.slow
def test_a_crash_is_not_remembered_since_it_may_have_been_a_kill(course):
    course.hand_in({"a.py": "import os\ndouble = lambda x: os._exit(9)"})
    course.grade()
    assert "not checked again" not in course.grade()


def test_a_damaged_record_is_made_again(graded):
    for record in graded.out.glob("records/*.json"):
        record.write_text("{")
    assert "not checked again" not in graded.grade()
    assert graded.totals()["ada"] == "5"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("integrals .", "The labs are: integration"),
        ("mine.ipynb .", "no solution notebook at mine.ipynb"),
        ("qmc missing", "does not exist"),
        ("qmc class", "no submissions"),
        ("qmc . --solutions none", "not there"),
        ("qmc . --solutions class", "no qmc.ipynb"),
        ("qmc . --due 1/2/2026", "--due must be like"),
        ("qmc . --time-limit 0", "above 0"),
        ("qmc . --scale 2", "with --sheet"),
        ("qmc . --sheet none.csv", "none.csv cannot be read"),
    ],
)
def test_bad_commands_name_their_cause(course, monkeypatch, words, cause):
    monkeypatch.chdir(course.root)
    result = course.mcbook("grade", *words.split(), "--out", "out")
    assert (result.exit_code, cause in result.output) == (1, True)
    assert not course.out.exists()


def test_marks_given_to_an_earlier_version_are_known_by_their_record(course):
    shutil.copytree(STORED / "format-2-marked", course.out)
    course.hand_in({"ada.py": course.BOTH, "bo.py": course.BOTH})
    course.grade()
    assert course.totals() == {"ada": "8.5", "bo": "6"}
    rows = course.rows("submissions.csv")
    assert rows["ada"]["notes"] == ""
    assert rows["bo"]["notes"] == "changed since you marked it"


def test_work_is_checked_again_if_the_labs_data_change(graded, monkeypatch):
    monkeypatch.chdir(graded.root)
    graded.edit(graded.lab, "from mcbook", "import numpy; from mcbook")
    graded.edit(graded.lab, "([3]), 2", "([numpy.loadtxt('x.txt')]), 2")
    for data, is_new in [("3", True), ("3", False), ("4", True)]:
        Path("x.txt").write_text(data)
        assert ("not checked again" not in graded.grade()) == is_new


def test_a_source_that_holds_the_results_does_not_hold_everything(course):
    course.hand_in({"ada.py": course.BOTH})
    course.out = course.folder / "results"
    course.grade(of=[course.zipped({"bo.py": course.BOTH})])
    course.grade()
    assert list(course.totals()) == ["ada", "bo"]
    course.hand_in({"ada.py": course.DOUBLE})
    assert "Other work than in the last run: ada\n" in course.grade()
