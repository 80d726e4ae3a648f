"""Downloads from each system, and archives that are not what they seem."""

import io
import os
import zipfile

import pytest

from mcbook.course.grading.intake import entries

DOUBLE, SQUARE = "double = lambda x: 2 * x\n", "square = lambda x: x * x\n"
BOTH = DOUBLE + SQUARE
BB = "Lab_1_{}_attempt_2026-11-{}-16-00-00{}"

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
