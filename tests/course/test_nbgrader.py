"""The checks as the tests of an nbgrader assignment."""

import csv
import os
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import (
    new_code_cell,
    new_notebook,
)

NBGRADER_LAB = [
    (
        "locked",
        "import numpy as np\n"
        "from mcbook.course import Lab, Problem, SamplerCheck, get_lab\n"
        "lab = Lab('own', [Problem('waits', SamplerCheck([2, 3]), 1)])",
    ),
    (
        "solution",
        "def ball_volume(d, n, rng):\n    ### BEGIN SOLUTION\n"
        "    return 2**d * np.mean(np.sum(rng.random((n, d)) ** 2, 1) < 1)\n"
        "    ### END SOLUTION\n"
        "def waits(rate, n, rng):\n    ### BEGIN SOLUTION\n"
        "    return rng.exponential(1 / rate, n)\n    ### END SOLUTION",
    ),
    ("grade", "get_lab('integration').require('ball_volume', ball_volume)"),
    (
        "grade",
        "### BEGIN HIDDEN TESTS\n"
        "reference = lambda rate, n, rng: -np.log(rng.random(n)) / rate\n"
        "lab.require('waits', waits, like=reference)\n### END HIDDEN TESTS",
    ),
]


@pytest.mark.installs
def test_the_checks_work_in_real_nbgrader(tmp_path, pytestconfig):
    def run(*command):
        env = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
        subprocess.run(command, cwd=tmp_path, env=env, check=True, timeout=600)

    root, tools = pytestconfig.rootpath, tmp_path / "env/bin"
    uv = sys.executable, "-m", "uv"
    run(*uv, "venv", "-q", "--python", sys.executable, "env")
    pins = "--constraint", root / "requirements.txt"
    run(*uv, "pip", "install", "-q", "--python", "env", *pins, "nbgrader", root)

    def write(folder, cells):
        (tmp_path / folder).mkdir(parents=True)
        kernel = {"name": "python3", "display_name": "", "language": "python"}
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, tmp_path / folder / "lab.ipynb")

    cells = []
    for number, (role, code) in enumerate(NBGRADER_LAB):
        marks = {"grade": False, "solution": False, "locked": False, role: True}
        marks |= {"grade_id": f"cell{number}", "schema_version": 3}
        marks |= {"points": number} if role == "grade" else {}
        cells.append(new_code_cell(code, metadata={"nbgrader": marks}))
    write("source/own", cells)
    run(tools / "nbgrader", "generate_assignment", "own")
    right = NBGRADER_LAB[1][1]
    answers = {
        "right": right,
        "no_volume": right.replace("2**d * ", ""),
        "rate_for_scale": right.replace("1 / rate", "rate"),
    }
    for student, answer in answers.items():
        cells = nbformat.read(tmp_path / "release/own/lab.ipynb", 4).cells
        cells[1].source = answer
        write(f"submitted/{student}/own", cells)
    run(tools / "nbgrader", "autograde", "own")
    run(tools / "nbgrader", "export")
    with open(tmp_path / "grades.csv") as file:
        scores = {
            r["student_id"]: float(r["score"]) for r in csv.DictReader(file)
        }
    assert scores == {"right": 5, "no_volume": 3, "rate_for_scale": 2}
    graded = (tmp_path / "autograded/no_volume/own/lab.ipynb").read_text(
        "utf-8"
    )
    assert "not multiplied by the cube's volume" in graded
