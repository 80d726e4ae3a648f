"""Feedback, review pages and the class report."""

import base64
import html.parser
from urllib.parse import unquote

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from mcbook.course.grading.reports.outline import Outline
from mcbook.course.grading.reports.pages import histogram
from mcbook.course.notebooks.assignment import find_assignment
from mcbook.course.notebooks.cells import read_cells

MARKUP = "<script>alert(1)</script><img src=x onerror=alert(1)>"
NAME = "<b onclick='x'>&#1 %20"
PNG = base64.b64encode(b"\x89PNG").decode()
# fmt: off
OURS = {
    "html", "head", "meta", "title", "style", "body", "main", "nav", "section",
    "h1", "h2", "h3", "p", "div", "span", "strong", "em", "code", "pre", "a",
    "ul", "li", "table", "tr", "th", "td", "details", "summary", "img",
}
# fmt: on


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def results(shared_course):
    course = shared_course
    outputs = [
        new_output("stream", text=MARKUP),
        new_output("display_data", {"image/png": PNG}),
        new_output(
            "display_data", {"text/html": MARKUP, "text/plain": "table"}
        ),
        new_output("display_data", {"image/svg+xml": f"<svg>{MARKUP}</svg>"}),
        new_output(
            "display_data", {"image/png": '"><script>alert(1)</script>'}
        ),
        new_output("stream", text="flood\n" * 10**5),
    ]
    work = course.notebook(
        new_markdown_cell(
            "## Problem 2: squares\n\nSquare it. Why?\n\nMy own\nwords."
        ),
        new_code_cell("plot()", outputs=outputs),
        new_markdown_cell(MARKUP),
        f"def double(x):\n    raise ValueError({MARKUP!r})",
    )
    files = {f"{NAME}.ipynb": work.encode(), "ada.py": course.BOTH}
    for k in (1, 4):
        files[f"times{k}.py"] = f"double = lambda x: {k} * x\n" + course.SQUARE
    course.grade(of=[course.zipped(files)])
    return course


def page_of(results, folder):
    (path,) = results.out.glob(f"{folder}/_b onclick*.html")
    return path


def test_nothing_from_a_student_becomes_markup(results):
    for path in results.out.rglob("*.html"):
        for tag, attributes in Page(path).tags:
            assert tag in OURS
            assert not [name for name in attributes if name.startswith("on")]
            assert attributes.get("src", "data:").startswith("data:")
    for folder in ("feedback", "review"):
        text = Page(page_of(results, folder)).text
        assert MARKUP in text
        assert NAME in text


def test_every_link_leads_to_a_page(results):
    for path in results.out.rglob("*.html"):
        for _, attributes in Page(path).tags:
            if "href" in attributes:
                assert path.parent.name != "feedback"
                assert (path.parent / unquote(attributes["href"])).is_file()


def test_feedback_gives_nothing_away(results):
    for path in results.out.glob("feedback/*"):
        for secret in ("hush", "model answer", "secret"):
            assert secret not in path.read_text("utf-8")


def test_the_review_puts_work_beside_the_reference_and_rubric(results):
    path = page_of(results, "review")
    first, second = Page(path).text.split("Problem 2: squares")
    assert "raise ValueError" in first.split("Problem 1: twice")[1]
    rubric, sides = second.split("Student", 1)
    own, reference = sides.split("Reference")
    assert "(1.5 points) Mentions the rubric's secret." in rubric
    assert "My own\nwords." in own
    assert "Square it" not in own
    assert "The model answer." in reference
    assert f"data:image/png;base64,{PNG}" in path.read_text("utf-8")
    assert path.stat().st_size < 20_000


def test_the_report_counts_and_groups(results):
    text = Page(results.out / "report.html").text
    assert "4 of 4 graded. Mean 2.8 and median 3, of 5 points" in text
    assert text.index("double, 2 students:\ntimes1, times4") < text.index(
        "1 student:"
    )


def test_the_histogram_holds_every_total():
    assert histogram([0, 1.5, 2, 2], 2) == [(0, 1), (1, 1), (2, 2)]
    bars = histogram([-3, 50, 104], 100)
    assert len(bars) <= 22
    assert [start for start, count in bars if count] == [-6, 48, 102]


def test_failures_are_grouped_by_their_cause_and_not_by_their_form(course):
    cause = "Likely cause: A sign."
    hints = ["Gave 1.", "Gave 2.", f"Gave 3. {cause}", f"Gave 4. {cause}"]
    code = "def double(x): raise ValueError({!r})\n" + course.SQUARE
    course.hand_in({f"s{i}.py": code.format(h) for i, h in enumerate(hints)})
    course.grade()
    text = Page(course.out / "report.html").text
    assert "2 students:\ns2, s3\nA sign." in text
    assert "1 student:\ns0\nGave 1." in text


def test_the_reference_handed_in_is_flagged_but_keeps_its_grade(
    course, solution
):
    lab = nbformat.read(course.lab, 4)
    cells = nbformat.read(solution, 4).cells
    lab.cells += [cell for cell in cells if cell.cell_type == "markdown"]
    nbformat.write(lab, course.lab)
    copy = course.lab.read_bytes()
    course.hand_in({"copier.ipynb": copy, "ada.py": course.BOTH})
    assert "(see similarity.html): copier\n" in course.grade()
    assert course.rows("similarity.csv")["copier"]["source"] == (
        "the reference solution"
    )
    assert course.totals() == {"ada": "5", "copier": "5"}


@pytest.mark.slow
def test_a_released_handout_holds_no_work_of_the_students(course):
    course.mcbook("release", course.lab, "--out", course.folder)
    assert "with_practice" in (course.folder / "sums.ipynb").read_text("utf-8")
    outline = Outline(find_assignment(str(course.lab)), [])
    assert outline.work(read_cells(course.folder / "sums.ipynb")) == {}
