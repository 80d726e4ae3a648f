import csv
import zipfile

import nbformat
import pytest
from nbformat.v4 import (
    new_code_cell,
    new_markdown_cell,
    new_notebook,
    new_output,
)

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


class Course:
    """A folder of submissions to the lab `sums`, and its results."""

    DOUBLE, SQUARE = "double = lambda x: 2 * x\n", "square = lambda x: x * x\n"
    BOTH = DOUBLE + SQUARE

    def __init__(self, mcbook, root):
        self.mcbook, self.root, self.lab = mcbook, root, root / "sums.ipynb"
        self.folder, self.out = root / "class", root / "out"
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

    def _bytes(self, name, content):
        if isinstance(content, bytes):
            return content
        is_notebook = name.endswith(".ipynb")
        return (self.notebook(content) if is_notebook else content).encode()


@pytest.fixture
def course(mcbook, tmp_path):
    return Course(mcbook, tmp_path)


@pytest.fixture(scope="module")
def shared_course(mcbook, tmp_path_factory):
    return Course(mcbook, tmp_path_factory.mktemp("course"))
