"""Write the zip that an instructor uploads to Gradescope, and grade from it.

Gradescope runs the zip's setup.sh once, and its run_autograder for each
submission. That runs this module, which reads submission/ and writes
results/results.json.
"""

import hashlib
import io
import json
import math
import re
import secrets
import sys
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any

from mcbook.course.checks.answers import TimeLimits
from mcbook.course.checks.lab import Lab
from mcbook.course.errors import CourseError
from mcbook.course.files import (
    PACKAGE,
    PACKED_BOOK,
    package_files,
    read_text,
    write_keeping_old,
    write_text,
)
from mcbook.course.grading.grader import Grader, Outcome
from mcbook.course.grading.intake import (
    Person,
    Submission,
    Upload,
    list_entries,
)
from mcbook.course.grading.sandbox.child import MAX_MEMORY
from mcbook.course.labs import LABS
from mcbook.course.notebooks.assignment import (
    Assignment,
    find_assignment,
    student_notebook,
)
from mcbook.course.notebooks.cells import code_of

SCRIPTS = ("setup.sh", "run_autograder")
SETTINGS = "private/settings.json"
OWN_LAB = "private/lab.ipynb"
SMALLEST_CONTAINER = 768  # MB, with half a CPU; it is Gradescope's default
GRADER_MEMORY = 256  # MB of the container, for the checks and scratch files
LONGEST_TIMEOUT = 40  # minutes


def write_bundle(
    assignment: Assignment, path: Path, limits: TimeLimits, container: int
) -> None:
    """Write the autograder as a zip, for a container of so many MB."""
    if container < SMALLEST_CONTAINER:
        raise CourseError(
            f"--memory is the container's size in MB, at least "
            f"{SMALLEST_CONTAINER}."
        )
    memory = min((container - GRADER_MEMORY) * 2**20, MAX_MEMORY)
    if assignment.solution:
        Grader(assignment, limits=limits, memory=memory).control()
    settings = {
        "lab": assignment.lab.name,
        "secret": secrets.token_hex(16),
        "limits": limits,
        "memory": memory,
    }
    contents = [*_contents(assignment), (SETTINGS, json.dumps(settings))]
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in contents:
            item = zipfile.ZipInfo(name)
            item.create_system = 3  # Unix, so that the modes are honoured
            mode = 0o100755 if name in SCRIPTS else 0o100644
            item.external_attr = mode << 16
            archive.writestr(item, content, zipfile.ZIP_DEFLATED)
    write_keeping_old(path, data.getvalue())


def advice(lab: Lab, limits: TimeLimits, container: int) -> str:
    """Say which of Gradescope's settings suit this autograder."""
    # An answer that fails may be tried again, in a run of the whole notebook.
    minutes = 10 * math.ceil(2 * len(lab.graded) * limits.problem / 600)
    lines = [
        f"Set the autograder's points to {lab.points:g}, its container to at "
        f"least {container} MB, and its timeout to "
        f"{min(minutes, LONGEST_TIMEOUT)} minutes."
    ]
    if container == SMALLEST_CONTAINER:
        lines.append(
            "That container has half a CPU, so answers may take twice as long "
            "as here. For a whole CPU, choose 1.5 GB and add --memory 1536."
        )
    if minutes > LONGEST_TIMEOUT:
        seconds = LONGEST_TIMEOUT * 60 // (2 * len(lab.graded))
        lines.append(
            f"No timeout can be over {LONGEST_TIMEOUT} minutes, and a run that "
            "meets it gets 0. To make that unlikely even if every answer is "
            f"slow, add --time-limit {seconds}."
        )
    return "\n".join(lines)


def _contents(assignment: Assignment) -> Iterator[tuple[str, str | bytes]]:
    for name in SCRIPTS:  # read as text, in case git has given them CRLF
        yield name, Path(__file__).with_name(name).read_text("utf-8")
    yield "python-version.txt", "{}.{}\n".format(*sys.version_info)
    yield "requirements.txt", "".join(_pinned_requirements())

    # mcbook is not on PyPI, so it travels in the zip.
    files = {f"mcbook/{name}": file for name, file in package_files().items()}
    labs = PACKED_BOOK.relative_to(PACKAGE.parent) / "book" / "labs"
    for lab in map(student_notebook, LABS):
        files[(labs / lab.name).as_posix()] = lab
    # The book's own checks need no solution, so none is sent.
    if assignment.own_code and assignment.solution:
        files[OWN_LAB] = assignment.solution
    yield from ((name, file.read_bytes()) for name, file in files.items())


def _pinned_requirements() -> Iterator[str]:
    """Yield what mcbook needs, at the versions that are installed here."""
    for requirement in requires("mcbook") or ():
        if "extra ==" not in requirement:
            name = re.split(r"[^\w.-]", requirement)[0]
            yield f"{name}=={version(name)}\n"


def main(root: Path) -> None:
    """Grade the one submission under a container's `root` folder."""
    settings = json.loads(read_text(root / "source" / SETTINGS))
    own = root / "source" / OWN_LAB
    assignment = find_assignment(str(own) if own.exists() else settings["lab"])
    with ExitStack() as archives:
        entries = list_entries(root / "submission", archives, root / "results")
        person = Person("", "")
        submission = Submission(person, [Upload(person, e) for e in entries])
        work = submission.choose(assignment) if entries else None
        notes = submission.remarks(work, None) if work else []

    if work is None or work.obstacle:
        reason = work.obstacle if work else "there is no file"
        outcome = Outcome(obstacle=reason)
    else:
        # The same code gets the same grade. Changed code gets new questions,
        # so that the numbers in a hint cannot be handed back as the answer.
        key = json.dumps([settings["secret"], code_of(work.cells)]).encode()
        grader = Grader(
            assignment,
            int(hashlib.sha256(key).hexdigest(), 16),
            TimeLimits(*settings["limits"]),
            memory=settings["memory"],
        )
        print(grader.isolation.description)  # only instructors see this
        outcome = grader.grade(work.cells)
    report = json.dumps(_results(assignment.lab, outcome, notes), indent=2)
    write_text(root / "results" / "results.json", report + "\n")


def _results(lab: Lab, outcome: Outcome, notes: list[str]) -> dict[str, Any]:
    points = lab.worth
    tests = [
        {
            "name": verdict.problem,
            "score": points[verdict.problem] * verdict.passed,
            "max_score": points[verdict.problem],
            "status": "passed" if verdict else "failed",
            "output": repr(verdict),
            "output_format": "text",
            "visibility": "visible",
        }
        for verdict in outcome.verdicts
    ]
    remarks = outcome.remarks
    if outcome.obstacle:  # Gradescope insists on a score
        reason = f"Could not grade: {outcome.obstacle}"
        remarks = [reason, "Please hand it in again."]
    return {
        "score": sum(points[v.problem] for v in outcome.verdicts if v),
        "output": "\n".join([*remarks, *(f"Files: {n}" for n in notes)]),
        "output_format": "text",
        "tests": tests,
    }


if __name__ == "__main__":
    main(Path(sys.argv[1]))
