import csv
import zipfile
from contextlib import ExitStack, suppress
from unittest.mock import patch

import nbformat
import pytest
from nbformat.v4 import (
    new_code_cell,
    new_markdown_cell,
    new_notebook,
    new_output,
)

from mcbook.course.checks.lab import Verdict
from mcbook.course.grading import command
from mcbook.course.grading.grader import Grader, Outcome
from mcbook.course.grading.sandbox.isolation import limits_only
from mcbook.course.notebooks import assignment
from mcbook.course.notebooks.cells import code_of

# A lab whose checks take no time, for tests of everything round the checks.
CHECKS = """from mcbook.course import Lab, Problem, ValueCheck
lab = Lab("sums", [Problem("double", ValueCheck([3]), 2),
                   Problem("square", ValueCheck([3]), 3)])"""
SOLVED = "def {}(x):\n    ### BEGIN SOLUTION\n    {}\n    ### END SOLUTION"
WRITTEN = """<!-- BEGIN SOLUTION -->
The model answer.
<!-- END SOLUTION -->

<!-- BEGIN MARK SCHEME -->
- (1.5 points) Mentions
  the rubric's secret.
- (2.5 points) Is polite.
<!-- END MARK SCHEME -->"""


class QuickGrader(Grader):
    """Gives verdicts on `sums` at once, for tests of what comes of them."""

    def grade(self, cells):
        names = {}
        for code in code_of(cells):
            with suppress(NameError):
                exec(code, names)
        verdicts = []
        for name, check in self.assignment.lab.comparisons.items():
            try:
                passed = names[name](3) == check.reference(3)
                verdicts.append(Verdict(name, passed, "" if passed else "No."))
            except (KeyError, ValueError) as error:
                verdicts.append(Verdict(name, False, str(error)))
        return Outcome(verdicts)


class Course:
    """A folder of submissions to the lab `sums`, and its results."""

    DOUBLE, SQUARE = "double = lambda x: 2 * x\n", "square = lambda x: x * x\n"
    BOTH = DOUBLE + SQUARE

    def __init__(self, mcbook, root, grader):
        self.mcbook = mcbook
        self.root = root
        self.grader = grader
        self.lab = root / "sums.ipynb"
        self.folder = root / "class"
        self.out = root / "out"
        self.folder.mkdir()
        printed = [new_output("stream", text="")]
        cells = [
            new_code_cell(CHECKS, outputs=printed),
            new_markdown_cell("## Problem 1: twice\nDouble it."),
            new_code_cell(SOLVED.format("double", "return x + x  # hush")),
            new_markdown_cell("## Problem 2: squares\n\nSquare it. Why?"),
            new_code_cell(SOLVED.format("square", "return x**2  # hush")),
            new_markdown_cell(WRITTEN),
        ]
        nbformat.write(new_notebook(cells=cells), self.lab)

    def add_section(self, title, *rubric):
        lab = nbformat.read(self.lab, 4)
        items = "".join(f"- {item}\n" for item in rubric)
        scheme = f"=== BEGIN MARK SCHEME ===\n{items}=== END MARK SCHEME ==="
        lab.cells.append(new_markdown_cell(f"## {title}\n\nSay.\n\n{scheme}"))
        nbformat.write(lab, self.lab)

    @classmethod
    def answers(cls, second="It grows.", third="It is flat.", code=BOTH):
        """Return a notebook with prose under the headings of two problems."""
        return cls.notebook(
            new_markdown_cell("## Problem 1: twice"),
            code,
            new_markdown_cell(f"## Problem 2: squares\n\n{second}"),
            new_markdown_cell(f"## Problem 3: slopes\n\n{third}"),
        ).encode()

    def type(self, student, cells, sheet="marks.csv"):
        """Change a row as a spreadsheet would, adding any that is missing."""
        rows = self.rows(sheet)
        rows.setdefault(student, {"student": student}).update(cells)
        self.save(rows, sheet)

    def save(self, rows, sheet="marks.csv"):
        titles = dict.fromkeys(title for row in rows.values() for title in row)
        with open(self.out / sheet, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(titles))
            writer.writeheader()
            writer.writerows(rows.values())

    def statuses(self):
        return {student: row["status"] for student, row in self.rows().items()}

    @staticmethod
    def notebook(*cells):
        cells = [new_code_cell(c) if isinstance(c, str) else c for c in cells]
        return nbformat.writes(new_notebook(cells=cells))

    def hand_in(self, files):
        for name, content in files.items():
            path = self.folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._bytes(name, content))

    def zipped(self, files, name="class.zip"):
        with zipfile.ZipFile(self.root / name, "w", zipfile.ZIP_DEFLATED) as z:
            for entry, content in files.items():
                z.writestr(entry, self._bytes(entry, content))
        return self.root / name

    def grade(self, *options, of=None, succeeds=True):
        places = of or [self.folder]
        with ExitStack() as patches:
            if self.grader is QuickGrader:
                patches.enter_context(
                    patch.multiple(
                        command,
                        Grader=QuickGrader,
                        best_isolation=lambda: limits_only("a test"),
                    )
                )
            result = self.mcbook(
                "grade", self.lab, *places, "--out", self.out, *options
            )
        assert (result.exit_code == 0) == succeeds, result.output
        return result.output

    def rows(self, sheet="grades.csv"):
        with open(self.out / sheet, newline="", encoding="utf-8-sig") as file:
            return {row["student"]: row for row in csv.DictReader(file)}

    def totals(self):
        return {student: row["total"] for student, row in self.rows().items()}

    def text(self, name):
        return (self.out / name).read_text("utf-8")

    def edit(self, name, old, new):
        """Change a file of the results, or one at an absolute path."""
        text = self.text(name)
        assert old in text
        (self.out / name).write_text(text.replace(old, new), "utf-8")

    def _bytes(self, name, content):
        if isinstance(content, bytes):
            return content
        is_notebook = name.endswith(".ipynb")
        return (self.notebook(content) if is_notebook else content).encode()


def grader_for(request):
    """Only tests that are marked as slow run code in child processes."""
    return Grader if request.node.get_closest_marker("slow") else QuickGrader


@pytest.fixture
def course(mcbook, tmp_path, request):
    return Course(mcbook, tmp_path, grader_for(request))


@pytest.fixture
def graded(course):
    course.hand_in(
        {"ada.py": course.BOTH, "bo.py": course.DOUBLE, "cy.pdf": "%"}
    )
    course.grade()
    return course


@pytest.fixture
def written(course):
    """A class from Canvas, with written answers worth 4 and 2 points."""
    course.add_section(
        "Problem 3: slopes", "(1 point) Finds $2x$.", "(1 point) Draws it."
    )
    course.hand_in(
        {
            "oneada_11_501_sums.ipynb": course.answers("Ada One says $x^2$."),
            "twobo_12_502_sums.ipynb": course.answers(code=course.DOUBLE),
        }
    )
    course.grade()
    return course


@pytest.fixture
def no_solutions(monkeypatch, course):
    monkeypatch.setattr(assignment, "ABOVE_PACKAGE", course.root / "none")
    monkeypatch.chdir(course.root)
    course.lab = "integration"


@pytest.fixture(scope="module")
def shared_course(mcbook, tmp_path_factory, request):
    return Course(
        mcbook, tmp_path_factory.mktemp("course"), grader_for(request)
    )
