"""The autograder's zip, unpacked and run as Gradescope would."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from mcbook.course.checks.answers import TimeLimits
from mcbook.course.grading.gradescope.autograder import advice
from mcbook.course.labs import LABS

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="runs bash"),
]


def install(course, lab, *options):
    bundle, root = course.root / "autograder.zip", course.root / "autograder"
    result = course.mcbook("gradescope", lab, "--out", bundle, *options)
    assert result.exit_code == 0
    with zipfile.ZipFile(bundle) as archive:
        archive.extractall(root / "source")
        for name in ("setup.sh", "run_autograder"):
            assert archive.getinfo(name).external_attr >> 16 & 0o111 == 0o111
    os.chmod(shutil.copy(root / "source/run_autograder", root), 0o755)
    course.folder = root / "submission"
    course.folder.mkdir()
    return root


def run(root):
    # Unless setup.sh has made it an environment, it takes Python from PATH.
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    subprocess.run(
        [root / "run_autograder"],
        cwd=root,
        env=os.environ | {"PATH": path},
        check=True,
        timeout=600,
    )
    return json.loads((root / "results/results.json").read_text("utf-8"))


def test_a_lab_of_the_book_is_graded_with_no_solution(course, pytestconfig):
    root = install(course, "integration")
    for path in root.rglob("*.ipynb"):
        assert "BEGIN SOLUTION" not in path.read_text("utf-8")
    sample = pytestconfig.rootpath / "examples/sample-class/student03.ipynb"
    shutil.copy(sample, course.folder / "Any name.ipynb")
    results = run(root)
    assert results["score"] == 7
    assert [
        (t["name"], t["score"], t["max_score"], t["status"])
        for t in results["tests"]
    ] == [
        ("ball_volume", 0, 3, "failed"),
        ("integrate_1d", 3, 3, "passed"),
        ("mc_integrate", 4, 4, "passed"),
    ]
    assert "cube's volume" in results["tests"][0]["output"]


def test_your_own_lab_is_graded_and_a_bad_file_is_explained(course):
    root = install(course, course.lab)
    course.hand_in({"report.pdf": "%PDF"})
    assert "Could not grade: report.pdf" in run(root)["output"]
    course.hand_in({"work/lab.ipynb": course.SQUARE})
    results = run(root)
    assert results["score"] == 3
    assert "hush" not in json.dumps(results)


@pytest.mark.skipif(sys.platform != "linux", reason="as Gradescope is")
def test_a_greedy_or_endless_answer_meets_the_limits(course):
    root = install(course, course.lab, "--time-limit=8")
    greedy = "double = lambda x: 2 * x + bytearray(600 * 2**20)[0]\n"
    endless = "def square(x):\n    while True: pass"
    course.hand_in({"lab.py": greedy + endless})
    double, square = run(root)["tests"]
    assert "out of memory" in double["output"]
    assert "allows 8 s in all, and 2 s for one call" in square["output"]


@pytest.mark.parametrize(
    "option", ["--time-limit=0", "--time-limit=nan", "--memory=3"]
)
def test_a_limit_that_cannot_be_met_is_refused(course, option):
    out = course.root / "autograder.zip"
    result = course.mcbook("gradescope", course.lab, "--out", out, option)
    assert f"Error: {option.split('=')[0]} " in result.output
    assert not out.exists()


def test_the_advice_follows_the_limits():
    lab = LABS["importance"]  # of five problems
    usual = advice(lab, TimeLimits(), 768)
    for words in ("768 MB", "40 minutes", "half a CPU", "--time-limit 240"):
        assert words in usual
    short = advice(lab, TimeLimits.from_option(100), 3072)
    assert short.endswith("at least 3072 MB, and its timeout to 20 minutes.")


@pytest.mark.installs
def test_setup_makes_an_environment_that_grades(course):
    root = install(course, course.lab)
    subprocess.run(["bash", root / "source/setup.sh"], check=True, timeout=600)
    assert (root / "venv/bin/python").exists()
    course.hand_in({"lab.ipynb": course.BOTH})
    assert run(root)["score"] == 5
