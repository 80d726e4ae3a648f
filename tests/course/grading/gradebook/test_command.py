"""``mcbook gradebook`` on folders that ``mcbook grade`` wrote."""

import shutil
from pathlib import Path

import pytest

from tests.course.grading.gradebook.samples import LATE

STORED = Path(__file__).parents[1] / "stored"
EXPORT = """\
Student,ID,SIS Login ID,Section,Exam (1),One (2),Two (3),Three (4)
    Points Possible,,,,50,9,10,5
"One, Ada",11,a@x.org,A,40,,,
"Two, Bo",12,b@x.org,A,30,,,
"Three, Cy",13,c@x.org,A,,,,
Average,,,,35,,,
"""
MOODLE = """Identifier,Full name,Email address,Status,Group,Grade,Maximum grade
Participant 901,Ada One,a@x.org,Submitted - 1 day 2 hours late,Red,,5.00
Participant 902,Bo Kim,b@x.org,Submitted,Blue,,5.00
Participant 903,Cy Three,c@x.org,Submitted - 1 day 2 hours late,Red,,5.00
"""
POLICY = 'missing = "zero"\nstudents."Cy Three".extensions.two = 1\n' + LATE


def grade_lab(course, name, files, *options):
    """Grade a copy of the lab `sums` under another name."""
    text = (course.root / "sums.ipynb").read_text("utf-8")
    course.lab = course.root / f"{name}.ipynb"
    course.lab.write_text(text.replace('"sums', f'"{name}'), "utf-8")
    course.folder = course.root / name
    course.out = course.root / "results" / name
    course.hand_in(files)
    course.grade(*options)
    return course.out


def contents(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in [folder, *folder.rglob("*")]
    }


@pytest.fixture
def gradebook(mcbook, tmp_path):
    """Runs the command on read-only folders, for its table and report."""

    def run(folders, *options):
        before = list(map(contents, folders))
        modes = {path: path.stat().st_mode for own in before for path in own}
        for path, mode in modes.items():
            path.chmod(mode & ~0o222)
        out = tmp_path / "term.csv"
        result = mcbook("gradebook", *folders, "--out", out, *options)
        for path, mode in modes.items():
            path.chmod(mode)
        assert result.exit_code == 0, result.output
        assert list(map(contents, folders)) == before
        return out.read_text().splitlines(), result.output

    return run


def test_a_term_from_three_sources(course, gradebook):
    root, both, double = course.root, course.BOTH, course.DOUBLE
    inputs = {"canvas.csv": EXPORT, "moodle.csv": MOODLE, "p.toml": POLICY}
    for name, text in inputs.items():
        (root / name).write_text(text)
    canvas = {
        "oneada_11_1_x.py": both,
        "twobo_LATE_12_2_x.py": both,
        "threecy_13_3_x.py": double,
    }
    moodle = {
        "Red_902_assignsubmission_file/x.py": both,
        "Blue_7_assignsubmission_file/x.py": double,
    }
    folders = [
        grade_lab(course, "one", canvas),
        grade_lab(course, "two", moodle, "--sheet", root / "moodle.csv"),
        grade_lab(course, "three", {"ada_one.py": double, "Bo Two.py": both}),
    ]
    (folders[0] / "marks.csv").write_text(
        "student,manual: Problem 2\noneada_11,4\ntwobo_12,1.5\n"
    )
    table, output = gradebook(
        folders, "--policy", root / "p.toml", "--sheet", root / "canvas.csv"
    )
    assert table == [
        "student,one,two,three,total",
        '"One, Ada",9,4,2,15',
        '"Two, Bo",4.25,2,5,11.25',
        '"Three, Cy",,4.5,0,',
    ]
    assert "Three, Cy: one has no grade yet: 0 of 1 marked." in output
    assert "Three, Cy: three is missing, and counts as 0." in output
    assert (root / "upload-canvas.csv").read_text().splitlines()[2:] == [
        '"One, Ada",11,a@x.org,A,40,9,8,2',
        '"Two, Bo",12,b@x.org,A,30,4.25,4,5',
        '"Three, Cy",13,c@x.org,A,,,9,0',
        "Average,,,,35,,,",
    ]
    table, output = gradebook(folders)
    assert table[1:] == [
        "oneada_11,9,5,2,16",
        "threecy_13,,5,,",
        "twobo_12,6.5,,5,11.5",
        "Bo Kim_902,,2,,2",
    ]
    assert "a student who changed name may have two rows" in output


def test_a_folder_of_format_1(gradebook, tmp_path):
    folder = shutil.copytree(STORED / "format-1", tmp_path / "old")
    table, _ = gradebook([folder])
    assert table[1:] == ["ada,3,3", "bo_12_34_lab,3,3", "cy,,"]


def test_a_folder_of_format_2(gradebook, tmp_path):
    folder = shutil.copytree(STORED / "format-2-whole", tmp_path / "old")
    table, output = gradebook([folder])
    assert table[2:] == ["oneada_11,9,9", "threecy_13,3,3", "twobo_12,3.5,3.5"]
    assert "changed since" not in output


@pytest.mark.parametrize("name", ["term.csv", ".DS_Store"])
def test_a_stray_file_is_named(graded, mcbook, name):
    stray = graded.root / name
    stray.write_text("mine")
    out = graded.root / "term.csv"
    result = mcbook("gradebook", graded.out, stray, "--out", out)
    assert result.exit_code
    assert f"{name} is not a folder of results" in result.output
    assert stray.read_text() == "mine"
