"""Fill in the templates of the marking page."""

from dataclasses import asdict
from functools import lru_cache
from typing import Any

import jinja2
import pygments
from markupsafe import Markup
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from mcbook.course.grading.grader import digest
from mcbook.course.grading.marking.columns import maximum_of, part_of
from mcbook.course.grading.marking_page.publisher import Publisher
from mcbook.course.grading.marking_page.session import (
    Place,
    Session,
    comment_lines,
)
from mcbook.course.grading.reports import pages

TEMPLATES = pages.TEMPLATES.overlay(
    loader=jinja2.ChoiceLoader(
        [
            jinja2.PackageLoader(__package__ or ""),
            jinja2.PackageLoader(pages.__package__ or ""),
        ]
    )
)


def view_of(
    session: Session,
    publisher: Publisher,
    place: Place,
    on_screen: str | None,
    anonymous: bool,
) -> dict[str, Any]:
    """Return what a tab is to show, less any work that is `on_screen`."""
    grade = session.grades[place.student]
    question = session.questions[place.question]
    values = {
        "session": session,
        "scheme": grade.scheme,
        "place": place,
        "grade": grade,
        "question": question,
        "anonymous": anonymous,
        "publisher": publisher,
    }
    record = grade.record
    shown = [record.work, record.documents, question.section, place]
    view = {
        "place": asdict(place),
        "states": {c: session.state(place, c) for c in question.columns},
        "bar": render("bar", **values),
        "panel": render("panel", **values),
        "shown": digest(shown),
    }
    if view["shown"] != on_screen:
        view["work"] = render("work", work=session.work(place), **values)
    return view


def render(name: str, **values: Any) -> str:
    return TEMPLATES.get_template(f"{name}.html").render(
        colour=_coloured,
        comment_lines=comment_lines,
        maximum_of=maximum_of,
        part_of=part_of,
        **values,
    )


@lru_cache(maxsize=256)
def _coloured(code: str) -> Markup:
    formatter = HtmlFormatter(nowrap=True)
    return Markup(pygments.highlight(code, PythonLexer(), formatter))
