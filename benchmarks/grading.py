"""Submissions a minute, beside ``nbgrader autograde`` with the same checks.

    python benchmarks/grading.py

It needs: pip install nbgrader==0.9.6

The class is made of the sample class's notebooks, each copy with a line of its
own. nbgrader gets each graded check in a test cell. It runs whole notebooks, so
it is timed both on them as they are, and cut down to answers and checks. It
uses one core, so mcbook is timed on one as well as on all.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import nbformat
import psutil
from nbformat import NotebookNode

from mcbook.course import get_lab

ROOT = Path(__file__).parents[1]
LAB = get_lab("integration")
# Right, with one slip, and with two. nbgrader cannot read the others.
MODELS = [ROOT / f"examples/sample-class/student0{i}.ipynb" for i in (1, 3, 4)]


class Cost(NamedTuple):
    seconds: float
    own_megabytes: float
    all_megabytes: float  # with every process that it starts


def measure(*command: object, cwd: Path, one_core: bool = False) -> Cost:
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    pin = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] * one_core
    started, own, everything = time.perf_counter(), 0, 0
    process = psutil.Popen(
        [*pin, *map(str, command)],
        cwd=cwd,
        env=os.environ | {"PATH": path},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            sizes = [member.memory_info().rss for member in family]
            own, everything = max(own, sizes[0]), max(everything, sum(sizes))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return Cost(time.perf_counter() - started, own / 1e6, everything / 1e6)


def for_nbgrader(model: Path, cut_down: bool) -> NotebookNode:
    notebook = nbformat.read(model, 4)
    checks = {f'lab.check("{p.name}", {p.name})': p for p in LAB.graded}
    wanted = ("import", *checks, *(f"def {p.name}(" for p in LAB.graded))
    if cut_down:
        notebook.cells = [
            c for c in notebook.cells if c.source.startswith(wanted)
        ]
    for cell in notebook.cells:
        if problem := checks.get(cell.source):
            cell.source = cell.source.replace("check", "require")
            cell.metadata.nbgrader = {
                "grade": True,
                "grade_id": problem.name,
                "locked": True,
                "points": problem.points,
                "schema_version": 3,
                "solution": False,
            }
    return notebook


def make_course(folder: Path, size: int, cut_down: bool = False) -> Path:
    def save(notebook: NotebookNode, place: str) -> None:
        (folder / place / LAB.name).mkdir(parents=True)
        nbformat.write(notebook, folder / place / LAB.name / "lab.ipynb")

    save(for_nbgrader(MODELS[0], cut_down), "source")
    for i in range(size):
        notebook = for_nbgrader(MODELS[i % len(MODELS)], cut_down)
        first = next(c for c in notebook.cells if c.cell_type == "code")
        first.source += f"\nstudent_number = {i}"
        save(notebook, f"submitted/student{i:03}")
    return folder


def totals(sheet: Path, student: str, total: str) -> dict[str, float]:
    with sheet.open(encoding="utf-8-sig") as file:
        return {row[student]: float(row[total]) for row in csv.DictReader(file)}


def mcbook(course: Path, out: str, one_core: bool = False) -> Cost:
    command = "mcbook", "grade", LAB.name, "submitted", "--out", out
    return measure(*command, cwd=course, one_core=one_core)


def nbgrader(course: Path) -> Cost:
    measure("nbgrader", "generate_assignment", LAB.name, cwd=course)
    cost = measure("nbgrader", "autograde", LAB.name, cwd=course)
    measure("nbgrader", "export", cwd=course)
    return cost


def compare(scratch: Path, size: int) -> None:
    print(f"\n{size} submissions: a minute, and mcbook's rate over nbgrader's")
    for label, cut_down in [("whole notebooks", False), ("cut down", True)]:
        course = make_course(scratch / label, size, cut_down)
        theirs = nbgrader(course).seconds
        line = f"{label:>16}: nbgrader {60 * size / theirs:.1f}"
        for cores, one_core in [("all cores", False), ("one core", True)]:
            ours = mcbook(course, cores, one_core).seconds
            line += f" | {cores} {60 * size / ours:.1f}, {theirs / ours:.1f}x"
        agree = totals(course / "grades.csv", "student_id", "score") == totals(
            course / "all cores/grades.csv", "student", "total"
        )
        print(f"{line} | same grades: {agree}")


def scale(scratch: Path, sizes: Sequence[int]) -> None:
    print("\nsize  seconds  each  again  grader MB  all MB")
    for size in sizes:
        course = make_course(scratch / str(size), size)
        cost, again = mcbook(course, "out"), mcbook(course, "out")
        print(
            f"{size:4} {cost.seconds:8.1f} {cost.seconds / size:5.2f} "
            f"{again.seconds:6.1f} {cost.own_megabytes:10.0f} "
            f"{cost.all_megabytes:7.0f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[30, 100, 300])
    options = parser.parse_args()
    print(f"{len(os.sched_getaffinity(0))} cores")
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), options.sizes[0])
        scale(Path(scratch), options.sizes)
