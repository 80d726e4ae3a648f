from pathlib import Path

import pytest

from mcbook.course.grading.gradebook.one_lab import check_export, fill_export
from mcbook.course.grading.gradebook.term import write_gradebook
from mcbook.course.grading.gradebook.totals import LabTotals
from tests.course.grading import importers


class Term:
    """Runs the command, and returns each student's cells, joined by commas."""

    def __init__(self, root):
        self.root = root
        self.out = root / "term.csv"

    def __call__(self, *labs, roster=None, policy=None, sheet=None):
        texts = {"roster.csv": roster, "policy.toml": policy, "lms.csv": sheet}
        paths = [text and self.root / name for name, text in texts.items()]
        for path, text in zip(paths, texts.values(), strict=True):
            if path:
                path.write_bytes(text.encode())
        results = [(Path(f"folder{i}"), lab) for i, lab in enumerate(labs)]
        self.report = "\n".join(write_gradebook(results, self.out, *paths))
        rows = importers.records(self.out.read_bytes())
        return {row.pop("student"): ",".join(row.values()) for row in rows}

    @property
    def upload(self):
        return (self.root / "upload-lms.csv").read_bytes()


@pytest.fixture
def term(tmp_path):
    return Term(tmp_path)


@pytest.fixture
def fill(tmp_path):
    def run(text, *totals, column=None, scale=1):
        path = tmp_path / "sheet.csv"
        if isinstance(text, str):
            text = text.replace("¦", ",").replace("·", ".").replace("{}", "")
            text = text.encode()
        path.write_bytes(text)
        title = check_export(path, "sums", column)
        filled = fill_export(path, LabTotals("sums", 5, totals), column, scale)
        assert filled.column == title == check_export(path, "sums", title)
        return filled

    return run
