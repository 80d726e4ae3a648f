"""What a student is told: hints, the rubric's items missed, and comments.

Nothing here reads a section's reference, or an item that the student earned.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mcbook.course.grading.marking.columns import (
    COMMENT,
    MANUAL,
    TOTAL,
    maximum_of,
    part_columns,
    part_of,
)
from mcbook.course.grading.marking.grades import Grade
from mcbook.course.grading.records import POINTS, Item
from mcbook.course.grading.sheets import format_number

WHOLE = ""  # in place of a section's title
NOTES = (
    "The checks ran only the code that your answers need. They did not run "
    "your experiments or plots.",
    "They are the checks in your notebook, with other random questions. Run "
    "lab.check there to try a correction.",
)


class Remark(NamedTuple):
    """One mark or comment, with the reasons for it."""

    subject: str
    points: str = ""
    is_full: bool | None = None  # if there is a maximum
    hint: str = ""
    missed: Sequence[Item] = ()
    comment: str = ""


def score(grade: Grade, out_of: float) -> str:
    """Return the total in words, or why there is none."""
    if grade.total is None:
        return grade.status
    points = f"{format_number(grade.total)} of {format_number(out_of)} points"
    if grade.unfinished:
        return f"{points} so far (the marking is not finished)"
    return points + ", set by the instructor" * (TOTAL in grade.marks)


def remarks(grade: Grade) -> dict[str, list[Remark]]:
    """Return the remarks by the title of their section, or under `WHOLE`."""
    scheme = grade.scheme
    homes = {name: s.title for s in scheme.sections for name in s.functions}
    found: dict[str, list[Remark]] = {WHOLE: []}
    for name in grade.points:
        title = homes.get(name, WHOLE)
        found.setdefault(title, []).append(_on_check(grade, name))
    for part, remark in _on_written_work(grade):
        title = scheme.parts[part].title if part in scheme.parts else WHOLE
        found.setdefault(title, []).append(remark)
    return found


def as_text(grade: Grade, out_of: float) -> str:
    """Return the feedback as plain text."""
    lines = [f"{grade.student}: {score(grade, out_of)}"]
    for verdict in grade.record.outcome.verdicts:
        if (name := verdict.problem) in grade.points:
            points = format_number(grade.points[name])
            maximum = format_number(grade.scheme.worth[name])
            lines.append(f"[{points}/{maximum}] {verdict!r}")
    for part, remark in _on_written_work(grade):
        heading = remark.points and f"{part or remark.subject}: {remark.points}"
        said = [heading or part, *map(_missed, remark.missed), remark.comment]
        lines.append("\n".join(filter(None, said)))
    return "\n\n".join([*lines, *grade.record.outcome.remarks]) + "\n"


def as_markdown(remarks: Sequence[Remark], lead: Sequence[str] = ()) -> str:
    """Return a cell for the student's notebook, in which words stay text."""
    paragraphs = ["**Feedback**", *map(_literal, lead)]
    for remark in remarks:
        heading = ": ".join(filter(None, [remark.subject, remark.points]))
        paragraphs += [
            f"**{_literal(heading)}**",
            _literal(remark.hint),
            "\n".join(f"- {_inert(_missed(item))}" for item in remark.missed),
            _inert(remark.comment),
        ]
    lines = "\n\n".join(filter(None, paragraphs)).split("\n")
    return "\n".join(f"> {line}" for line in lines)


def label(item: Item) -> str:
    """Return the words that go before an item that cost points."""
    points = format_number(abs(item.points))
    return f"{'Missed' if item.points > 0 else 'Deducted'} (−{points}):"


def _missed(item: Item) -> str:
    return f"{label(item)} {item.text}"


def _on_check(grade: Grade, name: str) -> Remark:
    points, worth = grade.points[name], grade.scheme.worth[name]
    text = f"{format_number(points)} of {format_number(worth)}"
    if name in grade.marks:
        text += ", set by the instructor"
    for verdict in grade.record.outcome.verdicts:
        if verdict.problem == name:
            result = "passes" if verdict else "does not pass"
            subject = f"{name} {result} its check"
            return Remark(subject, text, points == worth, verdict.hint)
    return Remark(name, text, points == worth)


def _on_written_work(grade: Grade) -> Iterator[tuple[str, Remark]]:
    """Yield each part of the rubric, or nothing, with the remark on it."""
    comments = {
        part_of(column): str(mark.value)
        for column, mark in grade.marks.items()
        if column.startswith(COMMENT) and isinstance(mark.value, str)
    }
    for part in grade.scheme.parts:
        column = f"{MANUAL}: {part}"
        comment = comments.pop(part, "")
        if column in grade.added:
            remark = _on_mark(grade, column, "Plots and written answers")
            yield part, remark._replace(comment=comment)
        elif comment:
            yield part, Remark("Comment", comment=comment)
    in_rubric = part_columns(grade.scheme)
    for column in grade.added:
        if column not in in_rubric:
            subject = POINTS.sub("", part_of(column)).strip()
            yield "", _on_mark(grade, column, subject or column.capitalize())
    for subject, comment in comments.items():
        yield "", Remark(subject or "Comment", comment=comment)


def _on_mark(grade: Grade, column: str, subject: str) -> Remark:
    mark = grade.added[column]
    if not (maximum := maximum_of(grade.scheme, column)):
        return Remark(subject, format_number(mark))
    text = f"{format_number(mark)} of {format_number(maximum)}"
    missed = list(grade.items_missed(column))
    return Remark(subject, text, mark >= maximum, missed=missed)


def _inert(markdown: str) -> str:
    """Keep Markdown, mathematics and code, but no tag or picture."""
    pieces = re.split(r"(\$\$[^$]+\$\$|\$[^$]+\$|`[^`]+`)", markdown)
    pieces[::2] = [
        text.replace("<", "&lt;").replace("![", "!\\[") for text in pieces[::2]
    ]
    pieces[1::2] = [
        piece.replace("<", r"\lt ") if piece[0] == "$" else piece
        for piece in pieces[1::2]
    ]
    return "".join(pieces)


def _literal(text: str) -> str:
    """Escape all but the code between backticks."""
    pieces = re.split("(`[^`]+`)", " ".join(text.split()))
    pieces[::2] = [
        re.sub(r"[\\`*_<>\[\]$&#~|]", lambda m: f"&#{ord(m[0])};", piece)
        for piece in pieces[::2]
    ]
    return "".join(pieces)
