"""Fill in the templates of the pages. Jinja escapes all that students wrote."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2

from mcbook.course.checks.slips import LIKELY_CAUSE
from mcbook.course.grading.marking.grades import Grade
from mcbook.course.grading.records import MarkScheme, Work
from mcbook.course.grading.reports import feedback, markup
from mcbook.course.grading.results import file_names
from mcbook.course.grading.sheets import format_number

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__ or ""),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(
    number=format_number,
    markdown=markup.markdown,
    hint=markup.hint,
    label=feedback.label,
)
MAX_BARS = 21  # one for each total from 0 to 20
MAX_FAILURES = 12


class Failure(NamedTuple):
    """A mistake that one or more students made on a problem."""

    problem: str
    cause: str
    students: list[str]


class Pages:
    """Makes the text of each page, given the grades of a class in order."""

    def __init__(
        self, scheme: MarkScheme, grades: Sequence[Grade], out_of: float
    ) -> None:
        self.scheme = scheme
        self.grades = grades
        self.out_of = out_of
        students = [grade.student for grade in grades]
        self.file_names = file_names(students)
        padded = [None, *students, None]
        self.neighbours = {
            student: (padded[i], padded[i + 2])
            for i, student in enumerate(students)
        }

    def feedback(self, grade: Grade, work: Work) -> str:
        """Return the page for a student."""
        # The scheme holds the solutions, so it stays out of this page.
        titles = [section.title for section in self.scheme.sections]
        return self._render(
            "feedback",
            record=grade.record,
            has_total=grade.total is not None,
            score=feedback.score(grade, self.out_of),
            remarks=feedback.remarks(grade),
            titles=dict.fromkeys([*titles, *work]),
            work=work,
            notes=feedback.NOTES,
        )

    def review(self, grade: Grade, work: Work) -> str:
        """Return the instructor's page of a student's work and the rubric."""
        previous, following = self.neighbours[grade.student]
        return self._render(
            "review",
            scheme=self.scheme,
            grade=grade,
            score=feedback.score(grade, self.out_of),
            remarks=feedback.remarks(grade),
            work=work,
            previous=previous,
            following=following,
        )

    def report(self, notices: Sequence[str], has_similarity: bool) -> str:
        """Return the instructor's page on the whole class."""
        grades = self.grades
        totals = [grade.total for grade in grades if grade.total is not None]
        worth = self.scheme.worth
        return self._render(
            "report",
            grades=grades,
            notices=notices,
            has_similarity=has_similarity,
            totals=totals,
            mean=round(statistics.fmean(totals), 1) if totals else None,
            median=statistics.median(totals) if totals else None,
            bars=histogram(totals, self.out_of),
            problems={p: _full_marks(p, worth[p], grades) for p in worth},
            failures=_commonest_failures(grades),
        )

    def _render(self, page: str, **values: Any) -> str:
        return TEMPLATES.get_template(f"{page}.html").render(
            lab=self.scheme.lab,
            out_of=self.out_of,
            link=lambda student: quote(self.file_names[student]) + ".html",
            **values,
        )


def histogram(totals: Sequence[float], out_of: float) -> list[tuple[int, int]]:
    """Return each bar's lowest total, and its number of students."""
    lowest, highest = min([0, *totals]), max([out_of, *totals])
    width = math.ceil((highest - lowest + 1) / MAX_BARS)
    counts = Counter(math.floor(total / width) for total in totals)
    bars = range(math.floor(lowest / width), math.floor(highest / width) + 1)
    return [(bar * width, counts[bar]) for bar in bars]


def _commonest_failures(grades: Sequence[Grade]) -> list[Failure]:
    """Group failures by their diagnosis, or else by their very words.

    Everyone faces the same questions, so other numbers suggest another slip.
    """
    groups: dict[tuple[str, str], Failure] = {}
    for grade in grades:
        for verdict in grade.record.outcome.verdicts:
            if not verdict:
                kind = verdict.problem, verdict.hint.split(LIKELY_CAUSE)[-1]
                group = groups.setdefault(kind, Failure(*kind, []))
                group.students.append(grade.student)
    ranked = sorted(groups.values(), key=lambda group: -len(group.students))
    return ranked[:MAX_FAILURES]


def _full_marks(
    name: str, worth: float, grades: Sequence[Grade]
) -> tuple[int, int]:
    """Count the students with full marks, and those who were judged."""
    points = [grade.points[name] for grade in grades if name in grade.points]
    return points.count(worth), len(points)
