"""Downloads from each system, and archives that are not what they seem."""

import io
import json
import os
import zipfile
from contextlib import ExitStack
from datetime import datetime

import pytest

from mcbook.course.grading import intake
from mcbook.course.grading.intake import Layout, Person, choice, entries
from mcbook.course.handouts import prepare_folder
from mcbook.course.labs import LABS
from mcbook.course.notebooks.assignment import find_assignment
from mcbook.course.notebooks.cells import parse_cells

DOUBLE, SQUARE = "double = lambda x: 2 * x\n", "square = lambda x: x * x\n"
BOTH = DOUBLE + SQUARE
BB = "Lab_1_{}_attempt_2026-11-{}-16-00-00{}"
JO = "271836-442356 - Jo Bloggs - "
IMPORTS = "from helpers import k\ndouble = lambda x: k * x\n"
METADATA = """---
submission_1:
  :submitters:
  - :name: Zoë One
    :sid: 0123
    :email: zoe@example.edu
  - :name: Bo Two
    :sid:
    :email: bo@example.edu
  :created_at: 2026-11-20 10:00:00.000000000 -08:00
  :results:
    output: !binary |-
      /w==
submission_2:
  :submitters:
  - :name: Cy
    :sid: '7'
    :email: cy@example.edu
  :created_at: 2026-12-02 10:00:00.000000000 Z
3.pdf:
  :submitters:
  - :name: Di
    :sid: '8'
  :created_at: 2026-11-20 10:00:00.000000000 Z
4.pdf:
  :submitters:
"""
EXPORT = {
    "assignment_9_export/submission_metadata.yml": METADATA,
    "assignment_9_export/submission_1/lab.ipynb": BOTH,
    "assignment_9_export/submission_2/lab.ipynb": DOUBLE,
    "assignment_9_export/3.pdf": "%PDF",
    "assignment_9_export/4.pdf": "%PDF",
}
EXPORTED = {
    "Zoë One_0123": ("5", "", "group work of Zoë One, Bo Two"),
    "Bo Two_bo@example.edu": ("5", "", "group work"),
    "Cy_7": ("2", "yes", "late"),
    "Di_8": ("", "", ""),
    "4.pdf": ("", "", "whose work this is was not found"),
}

# The files, then each student's total, lateness and the start of their notes.
# fmt: off
LAYOUTS = {
    "canvas": (
        {"adaone_11_900_lab.ipynb": DOUBLE, "adaone_11_1001_lab-1.ipynb": BOTH,
         "adaone_12_902_lab_2_3_x.py": SQUARE,
         "botwo_LATE_13_903_My lab (1).ipynb": BOTH,
         "cythree_14_text.html": "<p>Sorry</p>"},
        {"adaone_11": ("5", "", "repeated"), "adaone_12": ("3", "", ""),
         "botwo_13": ("5", "yes", "late"), "cythree_14": ("", "", "")},
    ),
    "canvas, anonymous": (
        {"anon_21_900_lab.ipynb": BOTH, "LATE_anon_22_901_lab.ipynb": DOUBLE},
        {"anon_21": ("5", "", ""), "anon_22": ("2", "yes", "late")},
    ),
    "canvas, several files": (
        {"lee_11_501_final.ipynb": BOTH, "lee_11_502_scratch.ipynb": DOUBLE,
         "anon_aB3xZ_503_a.py": BOTH, "anon_aB3xZ_504_b.ipynb": SQUARE,
         "cy_12_999_lab.py": BOTH + "square = abs", "cy_12_1000_lab.py": BOTH},
        {"lee_11": ("5", "", "repeated"), "anon_aB3xZ": ("5", "", "repeated"),
         "cy_12": ("5", "", "repeated")},
    ),
    "brightspace": (
        {JO + "Nov 28, 2026 1149 AM - z.ipynb": BOTH,
         JO + "Nov 28, 2026 105 PM - Jo - lab 1 2 3.ipynb": DOUBLE,
         "5-442356 - Al-Li, B - Dec 5, 2026 1149 AM - lab.py": BOTH,
         "index.html": "<html>"},
        {"Jo Bloggs_271836": ("2", "", "repeated"),
         "Al-Li, B_5": ("5", "yes", "late: handed in 2026-12-05 11:49")},
    ),
    "brightspace, folders": (
        {f"all/{JO}Nov 9, 2026 900 PM/lab.ipynb": BOTH,
         f"all/{JO}Nov 10, 2026 800 AM/lab.ipynb": DOUBLE,
         "all/6-442356 - N0123456 - Bo- 05 December, 2026 149 PM/a.py": BOTH,
         "all/index.html": "<html>"},
        {"Jo Bloggs_271836": ("2", "", "repeated"),
         "N0123456 - Bo_6": ("5", "yes", "late")},
    ),
    "brightspace, an ambiguous date": (
        {JO + "05-12-2026 1149 - lab.ipynb": BOTH},
        {"Jo Bloggs_271836": ("5", "", "the time '05-12-2026 1149' could not")},
    ),
    "one id with two names": (
        {"ada_1_assignsubmission_file/a.py": BOTH,
         "bo_1_assignsubmission_file/a.py": DOUBLE},
        {"ada_1": ("5", "", ""), "bo_1": ("2", "", "repeated? It may be from")},
    ),
    "gradescope": (EXPORT, EXPORTED),
    "gradescope, and a latecomer": (
        EXPORT | {"ed.py": BOTH}, EXPORTED | {"ed": ("5", "", "")}
    ),
    "gradescope, no metadata": (
        {"export/submission_1/a.py": BOTH, "export/submission_2/a.py": DOUBLE},
        {"submission_1": ("5", "", "whose work"),
         "submission_2": ("2", "", "whose work")},
    ),
    "moodle": (
        {"Ada Öne_31_assignsubmission_file_/lab.ipynb": BOTH,
         "Ada Öne_31_assignsubmission_onlinetext_/onlinetext.html": "Hello",
         "Bo_Two_32_assignsubmission_file/deep/lab.ipynb": DOUBLE,
         "Cy Three_33_assignsubmission_file_lab.ipynb": SQUARE},
        {"Ada Öne_31": ("5", "", "ignored"), "Bo_Two_32": ("2", "", ""),
         "Cy Three_33": ("3", "", "")},
    ),
    "blackboard": (
        {BB.format("st_1", 29, "_lab.ipynb"): BOTH,
         BB.format("st_1", 29, ".txt"): "Name: Ada One (st_1)\nAssignment: Lab",
         BB.format("st_2", 28, "_z.ipynb"): BOTH,
         BB.format("st_2", 30, "_a.ipynb"): DOUBLE},
        {"st_1": ("5", "", ""), "st_2": ("2", "yes", "late: handed in")},
    ),
    "blackboard, no receipts": (
        {BB.format(user, 28, "_lab.ipynb"): BOTH for user in ("s10", "s11")},
        {"s10": ("5", "", ""), "s11": ("5", "", "")},
    ),
    "nbgrader": (
        {"source/sums/sums.ipynb": BOTH,
         "submitted/ada/sums/sums.ipynb": DOUBLE,
         "submitted/ada/sums/timestamp.txt": "2026-11-20 10:00:00.5 UTC",
         "submitted/ada/zother/sums.ipynb": BOTH,
         "submitted/bo/sums/renamed.ipynb": BOTH,
         "submitted/bo/sums/timestamp.txt": "2026-12-02 10:00:00.5 UTC"},
        {"ada": ("2", "", ""), "bo": ("5", "yes", "late")},
    ),
    "plain, in a wrapper": (
        {"all/ada.ipynb": BOTH, "all/ada (1).ipynb": DOUBLE,
         "all/bo.py": SQUARE, "__MACOSX/all/._ada.ipynb": b"\0",
         "all/.ipynb_checkpoints/x.py": ""},
        {"ada": ("5", "", ""), "ada (1)": ("2", "", "repeated?"),
         "bo": ("3", "", "")},
    ),
    "plain, with dates": (
        {"ada_2026_11_lab.py": BOTH, "bo_2026_12_lab.py": SQUARE},
        {"ada_2026_11_lab": ("5", "", ""), "bo_2026_12_lab": ("3", "", "")},
    ),
    "one student's folder": (
        {"ada/sums.ipynb": BOTH, "ada/zscratch.ipynb": BOTH + "square = 0",
         "ada/helpers.py": "k = 2"},
        {"ada": ("5", "", "repeated: graded ada/sums.ipynb")},
    ),
    "folders": (
        {"ada/draft.ipynb": "x = 1", "ada/final.py": BOTH, "ada/a.ipynb": b"{",
         "bo/report.pdf": b"%PDF"},
        {"ada": ("5", "", "repeated: graded ada/final.py"), "bo": ("", "", "")},
    ),
}
# fmt: on


@pytest.mark.parametrize("packed", [False, True], ids=["folder", "zip"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_finds_its_students(course, layout, packed):
    files, expected = LAYOUTS[layout]
    course.hand_in(files)
    course.grade(
        "--due=2026-11-29", of=[course.zipped(files)] if packed else None
    )
    rows = course.rows("submissions.csv")
    assert set(rows) == set(expected)
    for student, (total, late, notes) in expected.items():
        assert (course.totals()[student], rows[student]["late"]) == (
            total,
            late,
        )
        assert rows[student]["notes"][: len(notes) or None] == notes


def chosen(course, source, lab=None):
    """Return each student's submission, and the file that is chosen of it."""
    assignment = find_assignment(lab or str(course.lab))
    with ExitStack() as archives:
        files = intake.list_entries(source, archives, course.out)
        uploads = intake.identify(files, assignment.lab.name, Layout.AUTO)
        return {
            s.person.student: (s, s.choose(assignment))
            for s in intake.gather([uploads])
        }


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("Dec 5, 2026 105 PM", "13:05"),
        ("Dec 5, 2026 1205 AM", "00:05"),
        ("Dec 5, 2026 1205\u202fPM", "12:05"),
        ("05 December, 2026 115PM", "13:15"),
        ("5 December 2026 2359", "23:59"),
        ("5 déc. 2026 9 h 05", "09:05"),
        ("5 de dic de 2026 105 p. m.", "13:05"),
        ("5. Dezember 2026 0105", "01:05"),
        ("2026-12-05 1305", "13:05"),
        ("5.12.2026 1305", None),
        ("5 Dec 26 1305", None),
        ("5 marraskuuta 2026 1305", None),
        ("Dec 32, 2026 105 PM", None),
        ("2026年12月5日 下午 105", None),
    ],
)
def test_brightspaces_times_are_read_or_pointed_out(course, text, time):
    earlier = JO + "Dec 1, 2026 900 AM - a.py"
    course.hand_in({earlier: BOTH, f"{JO}{text} - b.py": DOUBLE})
    ((submission, work),) = chosen(course, course.folder).values()
    notes = " ".join(submission.remarks(work, None))
    assert ("could not be read" in notes) == (time is None)
    if time:
        expected = datetime.fromisoformat(f"2026-12-05 {time}").astimezone()
        assert work.upload.time == expected
    else:  # the better file counts
        assert work.upload.entry.name == earlier


def test_gradescope_gives_ids_emails_and_zones(course):
    course.hand_in(EXPORT)
    (course.folder / "assignment_9_export/3.pdf").unlink()
    found = chosen(course, course.folder)
    submission, work = found["Zoë One_0123"]
    assert submission.person == Person(
        "Zoë One_0123", "Zoë One", "Gradescope", "0123", "zoe@example.edu"
    )
    assert work.upload.time == datetime.fromisoformat("2026-11-20 18:00Z")
    assert found["Di_8"][1].obstacle == "3.pdf is missing from the export"


@pytest.mark.parametrize("text", ["", "a: [", "- a", "submission_1: 3"])
def test_damaged_metadata_is_refused(course, text):
    course.hand_in({"submission_metadata.yml": text, "submission_1/a.py": BOTH})
    assert "metadata.yml is cut short" in course.grade(succeeds=False)
    course.grade("--layout=plain")
    assert course.totals() == {"submission_1": "5"}


@pytest.mark.parametrize(
    "names",
    [
        "a_1_7_lab.ipynb|a_1_99_helpers.py|a_1_100_helpers-1.py",
        "anon_1x_7_lab.ipynb|anon_1x_8_helpers.py|anon_1x_9_helpers-1.py",
        "A_1_assignsubmission_file_lab.ipynb|A_1_assignsubmission_file_helpers.py",
        "|".join(BB.format("a", 28, n) for n in ("_a.ipynb", "_helpers.py")),
        f"{JO}Dec 5, 2026 105 PM - a.ipynb|{JO}Dec 5, 2026 105 PM - helpers.py",
        f"{JO}Dec 5, 2026 105 PM/a.ipynb|{JO}Dec 5, 2026 106 PM/helpers.py",
    ],
)
def test_a_helper_is_known_by_its_original_name(course, names):
    notebook, *older, helper = names.split("|")
    files = {notebook: IMPORTS, helper: "k = 2"}
    course.hand_in(files | dict.fromkeys(older, "k = 0"))
    ((_, work),) = chosen(course, course.folder).values()
    sources = [cell.source for cell in work.cells]
    assert sources == ["%%writefile helpers.py\nk = 2", IMPORTS]


@pytest.mark.parametrize("place", ["class", "class/ada", "ada.zip"])
@pytest.mark.parametrize(
    "files",
    [
        {"my answers.ipynb": IMPORTS, "helpers.py": "import b", "b.py": ""},
        {"my answers.ipynb": IMPORTS, "helpers/__init__.py": "k = 2"},
        {"sums.ipynb": DOUBLE, "report.pdf": "%PDF"},
        {"mine.ipynb": DOUBLE, "mcmc.ipynb": "", "qmc.ipynb": ""}
        | {"traffic.ipynb": "", "chapters/01-what.ipynb": ""},
    ],
)
def test_a_lone_students_files_are_not_a_class(course, files, place):
    course.hand_in({f"ada/{name}": text for name, text in files.items()})
    course.zipped(files, "ada.zip")
    found = chosen(course, course.root / place)
    assert set(found) == {"ada"}
    assert found["ada"][1].upload.entry.name == next(iter(files))


def test_a_shared_helper_is_no_student_but_a_classmate_is(course):
    course.hand_in(
        {
            "ada.ipynb": IMPORTS + "# from cy",
            "bo.ipynb": IMPORTS + "# from cy",
            "di.ipynb": IMPORTS + "from cy import square",
            "cy.py": BOTH,
            "helpers.py": "k = 2",
        }
    )
    found = chosen(course, course.folder)
    helpers = {s: [e.name for e in w.helpers] for s, (_, w) in found.items()}
    assert helpers.pop("cy") == []
    assert helpers == {name: ["helpers.py"] for name in ("ada", "bo", "di")}


@pytest.fixture(scope="module")
def my_labs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my-labs")
    prepare_folder(folder)
    return {
        f"my-labs/{path.relative_to(folder).as_posix()}": path.read_bytes()
        for path in sorted(folder.rglob("*.ipynb"), key=lambda p: p.name)
    }


@pytest.mark.parametrize("lab", LABS)
def test_the_work_is_found_among_all_the_handouts(course, my_labs, lab):
    handout = f"my-labs/{lab}.ipynb"
    begun = my_labs[handout].replace(b"  raise NotImplementedError", b"  1", 1)
    script = f"def {LABS[lab].graded[0].name}(): return 0"
    additions = {
        handout: {},  # which beats a chapter, even though it is blank
        "my-labs/z/mine.ipynb": {"my-labs/z/mine.ipynb": begun},
        f"my-labs/{lab}.py": {f"my-labs/{lab}.py": script},
    }
    for path, added in additions.items():
        own = course.zipped(my_labs | added).read_bytes()
        course.hand_in({"ada.zip": own})
        submission, work = chosen(course, course.folder, lab)["ada"]
        assert work.upload.entry.path == f"ada.zip/{path}"
        (note,) = submission.remarks(work, None)
        assert note.endswith(f"and {len(my_labs | added) - 6} more")


def test_a_later_blank_export_does_not_replace_the_work(course):
    blank = "def double(x):\n    'Twice.'\n\n    raise NotImplementedError\n"
    course.hand_in(
        {
            BB.format("ada", 28, "_a.py"): SQUARE,
            BB.format("ada", 29, "_a.py"): blank,
        }
    )
    course.grade()
    assert course.totals() == {"ada": "3"}


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_BYTES"])
def test_files_past_a_limit_are_owned_up_to(course, monkeypatch, limit):
    monkeypatch.setattr(
        choice, limit, {"MAX_FILES": 3, "MAX_BYTES": 900}[limit]
    )
    files = {f"ada/{i}.ipynb": "x = 1" for i in range(9)}
    course.hand_in(files | {"ada/sums.ipynb": BOTH})
    submission, work = chosen(course, course.folder)["ada"]
    assert work.upload.entry.name == "sums.ipynb"
    assert "only the likeliest were read" in submission.remarks(work, None)[-1]


@pytest.mark.parametrize("notebook", [BOTH, b"{"], ids=["read", "damaged"])
def test_the_file_handed_in_and_its_documents_are_given(course, notebook):
    own = course.zipped({"a/lab.ipynb": notebook, "a/plots.PDF": "inner"})
    course.hand_in(
        {
            BB.format("ada", 28, "_old.pdf"): "old",
            BB.format("ada", 29, "_new.pdf"): "new",
            BB.format("ada", 29, "_work.zip"): own.read_bytes(),
        }
    )
    _, work = chosen(course, course.folder)["ada"]
    assert bool(work.obstacle) == (notebook != BOTH)
    assert work.handed_in.name == BB.format("ada", 29, "_work.zip")
    assert [entry.read() for entry in work.documents] == [b"new", b"inner"]


def test_a_notebook_of_format_3_is_graded(course):
    plot = {"output_type": "display_data", "png": "AAAA", "metadata": {}}
    code = {"cell_type": "code", "language": "python", "metadata": {}}
    heading = {"cell_type": "heading", "level": 2, "source": ["Problem 1"]}
    sheets = [
        {"cells": [heading, code | {"input": [DOUBLE], "outputs": [plot]}]},
        {"cells": [code | {"input": ["k = 1\n", SQUARE], "outputs": []}]},
    ]
    old = {"nbformat": 3, "nbformat_minor": 0, "metadata": {"name": ""}}
    data = json.dumps(old | {"worksheets": sheets}).encode()
    damaged = json.dumps(old | {"worksheets": [3]}).encode()
    course.hand_in({"ada.ipynb": data, "bo.ipynb": damaged})
    course.grade()
    assert course.totals() == {"ada": "5", "bo": ""}
    assert "damaged" in course.rows()["bo"]["status"]
    title, answer, _ = parse_cells("ada.ipynb", data)
    assert (title.kind, title.source) == ("markdown", "## Problem 1")
    assert answer.outputs[0]["data"] == {"image/png": "AAAA"}


def test_a_misjudged_layout_can_be_named_and_is_remembered(course):
    course.hand_in({"lab_1_22_ada.py": BOTH, "lab_1_23_bo.py": BOTH})
    for options in (["--layout=plain"], []):
        course.grade(*options)
        assert set(course.totals()) == {"lab_1_22_ada", "lab_1_23_bo"}


def test_the_deadline_is_remembered(course):
    course.hand_in({BB.format("ada", 30, "_lab.py"): BOTH})
    assert "Late: ada" in course.grade("--due=2026-11-30 15:59")
    assert "Late: ada" in course.grade()
    assert "Late" not in course.grade("--due=2026-11-30")


def test_folders_that_look_like_sections_are_pointed_out(course):
    course.hand_in({f"{s}/{s}{i}.ipynb": BOTH for s in "ab" for i in "12"})
    assert "If they are sections" in course.grade()
    course.grade(of=[course.folder / "a", course.folder / "b"])
    assert set(course.totals()) == {"a1", "a2", "b1", "b2"}


def test_a_later_source_replaces_a_students_work(course):
    download = course.zipped({"ada_1_5_x.py": DOUBLE, "bo_2_6_x.py": BOTH})
    course.hand_in({"ada_1.py": BOTH})
    course.grade(of=[download, course.folder / "ada_1.py"])
    assert course.totals() == {"ada_1": "5", "bo_2": "5"}
    assert course.rows("submissions.csv")["ada_1"]["id"] == "1"


def test_a_students_own_zip_is_opened(course):
    files = {"work/lab.ipynb": BOTH, "work/data.csv": "1,2"}
    own = course.zipped(files, "own.zip").read_bytes()
    course.grade(of=[course.zipped({"ada.zip": own, "bo.zip": own[:99]})])
    assert course.totals() == {"ada": "5", "bo": ""}


def test_no_entry_of_an_archive_is_written_anywhere(course):
    names = [
        "../../up.py",
        f"{course.root}/abs.py",
        "C:\\x\\drive.py",
        "con.py",
    ]
    names += [
        "a" * 300 + ".py",
        "Ada.py",
        "ada.py",
        "b\x1b[2J\n.py",
        'c?"<>.py',
    ]
    archive = course.zipped(dict.fromkeys(names, BOTH))
    before = set(course.root.rglob("*"))
    assert "\x1b" not in course.grade(of=[archive])
    new = set(course.root.rglob("*")) - before
    assert all(path.is_relative_to(course.out) for path in new)
    assert not (course.root.parent / "up.py").exists()
    pages = [page.name for page in course.out.glob("feedback/*.html")]
    assert len({page.lower() for page in pages}) == len(names)
    assert not set("".join(pages)) & set('?"<>:\\\n')
    assert list(course.totals().values()) == ["5"] * len(names)


def test_a_bad_entry_costs_only_its_student(course, monkeypatch):
    monkeypatch.setattr(entries, "LARGEST_FILE", 2**20)
    files = {"ok.py": BOTH, "bomb.py": b" " * 2**21, "locked.py": BOTH}
    archive = course.zipped(files)
    with zipfile.ZipFile(archive, "a") as z:
        z.writestr("odd.py", BOTH, zipfile.ZIP_BZIP2)
        z.writestr("torn.py", "tearhere" + BOTH, zipfile.ZIP_STORED)
        z.getinfo("locked.py").flag_bits |= 1
    archive.write_bytes(archive.read_bytes().replace(b"tearhere", b"########"))
    course.grade(of=[archive])
    reasons = {"ok": "graded", "bomb": "over 1 MiB", "locked": "password"}
    reasons |= {"odd": "unusual way", "torn": "damaged"}
    for student, reason in reasons.items():
        assert reason in course.rows()[student]["status"]


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_ENTRIES", 99), ("LONGEST_READ", 999), ("LARGEST_ARCHIVE", 50_000)],
)
def test_too_large_an_archive_is_refused(course, monkeypatch, limit, value):
    monkeypatch.setattr(entries, limit, value)
    archive = course.zipped({f"{i}.py": " " * 1000 for i in range(100)})
    assert "too large" in course.grade(of=[archive], succeeds=False)
    assert not course.out.exists()


def test_a_download_that_was_cut_short_is_refused(course):
    archive = course.zipped({"a.py": BOTH})
    archive.write_bytes(archive.read_bytes()[:-30])
    assert "cut short" in course.grade(of=[archive], succeeds=False)


def test_names_in_unmarked_utf8_keep_their_accents(course):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as z:
        z.writestr("ZoXX.py", BOTH)
    archive = course.root / "mac.zip"
    archive.write_bytes(data.getvalue().replace(b"XX.py", "ë.py".encode()))
    course.grade(of=[archive])
    assert course.totals() == {"Zoë": "5"}


@pytest.mark.skipif(os.name != "posix", reason="makes links and a pipe")
def test_only_the_instructors_links_are_followed(course):
    for student in ("linker", "empty"):
        (course.folder / student).mkdir()
    (course.folder / "linker/lab.ipynb").symlink_to(course.lab)
    (course.folder / "mine.ipynb").symlink_to(course.lab)
    os.mkfifo(course.folder / "pipe.py")
    course.grade()
    assert course.totals() == {
        "empty": "",
        "linker": "",
        "mine": "5",
        "pipe": "",
    }


def test_a_notebook_put_among_the_handouts_is_a_student_of_its_own(course):
    names = "integration", "qmc", "mcmc", "traffic"
    course.hand_in({f"{name}.ipynb": "x = 1" for name in names})
    course.hand_in({"ada.ipynb": BOTH})
    course.grade()
    assert course.totals()["ada"] == "5"
