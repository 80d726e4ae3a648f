"""How long the marking page takes over a key, in a small and a large class.

It needs Chromium on the path.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright
from support.pages import page_from_command_line

from mcbook.course.grading.intake import Person
from mcbook.course.grading.records import Block
from mcbook.course.grading.results import ResultsFolder

SAMPLE = Path(__file__).parents[1] / "examples/sample-class"
MCBOOK = sys.executable, "-m", "mcbook"
SIZES = (10, 300)
READING_SECONDS = 1
# From the key to the first frame after the reply has been shown.
TIMED_KEY = """async key => {
    const start = performance.now();
    document.dispatchEvent(new KeyboardEvent('keydown', {key}));
    while (document.body.ariaBusy === 'true')
        await new Promise(done => setTimeout(done));
    await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""


def enlarged(graded: Path, size: int) -> Path:
    """Copy a folder of results, and give it that many different students."""
    folder = ResultsFolder(shutil.copytree(graded, graded.with_name(str(size))))
    sample = folder.read_class()
    assert sample
    notebooks = [r for r in sample.records if len(r.version.sections) > 5]
    records = []
    for i, record in zip(range(size), cycle(notebooks)):
        work = {
            title: [
                b if b.kind == "picture" else Block(b.kind, f"{b.content} #{i}")
                for b in blocks
            ]
            for title, blocks in folder.read_work(record).items()
        }
        name = f"student{i:03}"
        own = replace(record, key=name, person=Person(name, name))
        records.append(replace(own, work=folder.store_work(work)))
    folder.write_class(replace(sample, records=records))
    # Marking has begun, as it has for all but the first key.
    folder.marks.write_text("student,manual\nstudent000,1\n")
    return folder.path


def milliseconds(tab: Page, results: Path, answers: int) -> np.ndarray:
    """Return the times of each mark and of each move to the next answer."""
    command = [*MCBOOK, "mark", str(results), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        tab.goto(next(x for x in server.stdout if "http://" in x).split()[-1])
        tab.check("#by_student")  # so that both classes show the same answers
        times = []
        for _ in range(answers):
            mark = tab.evaluate(TIMED_KEY, "a")
            time.sleep(READING_SECONDS)
            times.append([mark, tab.evaluate(TIMED_KEY, "Enter")])
            time.sleep(READING_SECONDS)
        server.kill()
    return np.array(times)


if __name__ == "__main__":
    page = page_from_command_line(__file__, __doc__)
    answers = page.size(40, 2)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        graded = Path(scratch, "results")
        grade = [*MCBOOK, "grade", "integration", SAMPLE, "--out", graded]
        subprocess.run(list(map(str, grade)), check=True, capture_output=True)
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium")
        )
        small, large = (
            milliseconds(browser.new_page(), enlarged(graded, size), answers)
            for size in SIZES
        )
    rows = []
    for column, step in enumerate(("Save a mark", "Show the next answer")):
        for level, label in ((50, "median"), (90, "90th percentile")):
            a, b = (np.percentile(t[:, column], level) for t in (small, large))
            rows.append(
                (f"{step}, {label}", f"{a:.0f}", f"{b:.0f}", f"{b / a:.1f}")
            )
    page.write_table(
        "steps",
        f"Milliseconds from the key to the next frame, over {answers} answers.",
        ("Step", *(f"{size} students" for size in SIZES), "Ratio"),
        rows,
    )
    page.write_machine("flask", cores=len(os.sched_getaffinity(0)))
