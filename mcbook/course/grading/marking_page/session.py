"""What the marking page shows of a class, and the changes that it makes.

Only the student whose marks changed is added up again, so a step takes no
longer in a large class.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mcbook.course.errors import CourseError
from mcbook.course.grading.grader import digest
from mcbook.course.grading.marking.columns import (
    ADJUSTMENT,
    COMMENT,
    MANUAL,
    TOTAL,
    kind_of,
    maximum_of,
    part_of,
)
from mcbook.course.grading.marking.grades import Grade
from mcbook.course.grading.marking.history import Mark, Value
from mcbook.course.grading.marking.markbook import Markbook
from mcbook.course.grading.marking.sheet import comment_text
from mcbook.course.grading.records import Block, Record, Section, Work
from mcbook.course.grading.sheets import DECIMALS, parse_number

LONGEST_COMMENT = 10_000  # characters, well within a spreadsheet's cell
ELSEWHERE = (
    "This mark has just been changed somewhere else, so your change was not "
    "saved. The page now shows the other."
)


class Question(NamedTuple):
    """One step of marking a student: a section, or else the whole lab."""

    title: str
    section: Section | None
    functions: Sequence[str]
    part: str | None  # the column for its rubric
    others: Sequence[str]  # further columns of points
    comment: str | None

    @property
    def columns(self) -> list[str]:
        own = [*self.functions, self.part, *self.others, self.comment]
        return [column for column in own if column]


@dataclass(frozen=True)
class Place:
    """Where a tab is, and how it walks through the class."""

    student: str  # as `Session.handle` gives it
    question: int
    by_student: bool = False
    hides_names: bool = False


class Session:
    """A `Markbook` as the page needs it. It is for one thread at a time."""

    def __init__(self, markbook: Markbook) -> None:
        self.markbook = markbook
        self.grades: dict[str, Grade] = {}  # by handle
        self.left: dict[str, set[int]] = {}  # each student's questions
        self._setting: object = None
        self._comments: dict[str, dict[str, None]] = {}  # in a lasting order

    def refresh(self, other: Markbook, required: Sequence[str]) -> None:
        """Take in new marks, and what `other` has read from the folder."""
        markbook = self.markbook
        changed = markbook.history.read_new()
        setting = id(other.graded), other.left_out, other.own_columns, required
        if setting != self._setting:
            self._setting = setting
            self.required = required
            markbook.graded = other.graded
            markbook.left_out = other.left_out
            markbook.own_columns = other.own_columns
            self._list_class()
            changed = set(self._records)
        for key in changed & self._records.keys():
            self._add_up(self._records[key])

    def handle(self, record: Record) -> str:
        """Return a name for use in addresses, which gives nothing away."""
        return digest([self.markbook.folder.seed, record.key])[:12]

    def order(self, place: Place) -> list[str]:
        """Return the handles. In the order of the names, those would show."""
        return self._shuffled if place.hides_names else self._alphabetical

    def name(self, place: Place) -> str:
        if place.hides_names:
            return f"Student {self._shuffled.index(place.student) + 1}"
        return self.grades[place.student].record.person.name

    @property
    def out_of(self) -> float:
        """The maximum once every question is marked."""
        markbook = self.markbook
        columns = {*markbook.scheme.worth, *markbook.parts, *self.required}
        return sum(maximum_of(markbook.scheme, column) for column in columns)

    def settle(self, place: Place) -> Place:
        """Return the place, or the first that is left if it does not exist."""
        last = len(self.questions) - 1
        if place.student in self.grades and 0 <= place.question <= last:
            return place
        end = replace(place, student=self.order(place)[-1], question=last)
        return self.next_left(end) or self.step(end, 1)

    def step(self, place: Place, steps: int) -> Place:
        """Return the place that many answers on, going round at the end."""
        order = self.order(place)
        return self._at(place, self._position(place, order) + steps, order)

    def next_left(self, place: Place) -> Place | None:
        order = self.order(place)
        if not any(self.left.values()):
            return None
        start = self._position(place, order)
        size = len(order) * len(self.questions)
        places = (self._at(place, start + i + 1, order) for i in range(size))
        return next(p for p in places if p.question in self.left[p.student])

    def count_left(self) -> Counter[int]:
        """Return the number of answers that are left, by question."""
        return Counter(q for own in self.left.values() for q in own)

    def work(self, place: Place) -> Work:
        record = self.grades[place.student].record
        work = self.markbook.folder.read_work(record)
        return _without_name(work, record) if place.hides_names else work

    def standing(self, place: Place, column: str) -> list[Mark]:
        key = self.grades[place.student].record.key
        return self.markbook.history.standing(key, column)

    def state(self, place: Place, column: str) -> dict[str, Any]:
        """Return what a tab sends back, to show what it had on screen."""
        record = self.grades[place.student].record
        mark = self.markbook.new_mark(record, column, None)
        return {
            "seen": _content(self.standing(place, column)),
            "version": mark.version,
            "rubric": digest(mark.rubric),
        }

    def used_comments(self, column: str) -> list[str]:
        """Return each line of any student's comment in this column."""
        marks = (grade.marks.get(column) for grade in self.grades.values())
        used = dict.fromkeys(
            line for mark in marks if mark for line in comment_lines(mark)
        )
        self._comments[column] = self._comments.get(column, {}) | used
        return [line for line in self._comments[column] if line in used]

    def change(self, place: Place, request: dict[str, Any]) -> Mark:
        """Save one mark, unless the tab had not seen the one it replaces."""
        column = request["column"]
        if column not in self.questions[place.question].columns:
            raise CourseError("The lab has changed, so that was not saved.")
        standing = self.standing(place, column)
        if request["seen"] != _content(standing):
            raise CourseError(ELSEWHERE)
        record = self.grades[place.student].record
        version = [str(digest) for digest in request["version"]]
        mark = replace(
            self.markbook.new_mark(record, column, None), version=version
        )
        if request["rubric"] != digest(mark.rubric):
            raise CourseError("The rubric has changed, so that was not saved.")
        if request.get("items") is None:
            value = self._value(column, str(request["text"]))
            mark = replace(mark, value=value)
        else:
            mark = _with_items(mark, request["items"])
        self._save(record, [mark])
        return mark

    def undo(self, id: str) -> None:
        """Put back what a mark replaced, unless it has been replaced since."""
        history = self.markbook.history
        found = history.find([id])
        if not found or found[0].student not in self._records:
            raise CourseError("That change can no longer be undone.")
        mark = found[0]
        standing = history.standing(mark.student, mark.column)
        if _content(standing) != _content(found):
            raise CourseError(ELSEWHERE)
        replaces = [m.id for m in standing]
        blank = Mark(mark.student, mark.column, None)
        again = [
            Mark(
                m.student,
                m.column,
                m.value,
                m.version,
                replaces,
                m.items,
                m.rubric,
            )
            for m in history.find(mark.replaces) or [blank]
        ]
        self._save(self._records[mark.student], again)

    def _value(self, column: str, text: str) -> Value:
        if kind_of(column) == COMMENT:
            if len(text) > LONGEST_COMMENT:
                raise CourseError(
                    f"A comment may have {LONGEST_COMMENT:,} characters."
                )
            return comment_text(text)
        if not text.strip():
            return None
        if (number := parse_number(text)) is None:
            raise CourseError(f"Not saved: {text!r} is not a number.")
        number = round(number, DECIMALS)
        if fault := self.markbook.range_fault(column, number):
            raise CourseError(f"Not saved: {part_of(column) or column} {fault}")
        return number

    def _save(self, record: Record, marks: Sequence[Mark]) -> None:
        self.markbook.history.add(marks)
        self._add_up(record)

    def _list_class(self) -> None:
        markbook = self.markbook
        scheme = markbook.scheme
        self._records = {record.key: record for record in markbook.records}
        self._alphabetical = list(map(self.handle, self._records.values()))
        self._shuffled = sorted(self._alphabetical)
        self.grades.clear()
        self.left.clear()
        unplaced = dict(scheme.worth)
        self.questions: list[Question] = []
        for section in scheme.sections:
            functions = [f for f in section.functions if unplaced.pop(f, None)]
            part = scheme.part_names.get(section.title)
            column = part and f"{MANUAL}: {part}"
            comment = part and f"{COMMENT}: {part}"
            if functions or part:
                self.questions.append(
                    Question(
                        section.title, section, functions, column, (), comment
                    )
                )
        others = [*markbook.own_columns, ADJUSTMENT, TOTAL]
        self.questions.append(
            Question("The whole lab", None, [*unplaced], None, others, COMMENT)
        )
        self._question_of = {
            column: index
            for index, question in enumerate(self.questions)
            for column in question.columns
        }

    def _add_up(self, record: Record) -> None:
        grade = replace(self.markbook.grade(record), required=self.required)
        # Doubts on columns that no question has are settled with the whole lab.
        whole = len(self.questions) - 1
        wanting = list(grade.doubts)
        if grade.total is None and not (
            record.version.sections or record.documents
        ):
            wanting.append(TOTAL)
        elif TOTAL not in grade.marks:
            worth = self.markbook.scheme.worth
            wanting += [name for name in worth if name not in grade.points]
            if not grade.is_marked_as_a_whole:
                needed = [*self.markbook.parts, *self.required]
                wanting += [c for c in needed if c not in grade.marks]
        self.grades[self.handle(record)] = grade
        self.left[self.handle(record)] = {
            self._question_of.get(c, whole) for c in wanting
        }

    def _position(self, place: Place, order: Sequence[str]) -> int:
        student = order.index(place.student)
        if place.by_student:
            return student * len(self.questions) + place.question
        return place.question * len(order) + student

    def _at(self, place: Place, position: int, order: Sequence[str]) -> Place:
        position %= len(order) * len(self.questions)
        if place.by_student:
            student, question = divmod(position, len(self.questions))
        else:
            question, student = divmod(position, len(order))
        return Place(
            order[student], question, place.by_student, place.hides_names
        )


def comment_lines(mark: Mark | None) -> list[str]:
    text = mark.value if mark and isinstance(mark.value, str) else ""
    return [line.strip() for line in text.split("\n") if line.strip()]


def _with_items(mark: Mark, texts: Sequence[str]) -> Mark:
    given = {text: points for text, points in mark.rubric if text in texts}
    if not mark.rubric or given.keys() != set(texts):
        raise CourseError("The rubric has changed, so that was not saved.")
    points = sum(points for text, points in mark.rubric if text in given)
    value = float(max(0, round(points, DECIMALS)))
    return replace(mark, value=value, items=list(given))


def _content(marks: Sequence[Mark]) -> str:
    """Return a digest of what some marks say, whoever gave them."""
    said = {
        (m.value, tuple(m.items or ())) for m in marks if m.value is not None
    }
    return digest(sorted(map(repr, said)))


def _without_name(work: Work, record: Record) -> Work:
    """Hide the student's name and id wherever their work has them."""
    person = record.person
    words = [
        w[0].upper() + w[1:] for w in re.findall(r"[^\W\d_]{2,}", person.name)
    ]
    words += [w for w in (person.email, person.id) if len(w) > 3]
    if not words:
        return work
    names = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, words))})\b")
    return {
        title: [
            b
            if b.kind == "picture"
            else Block(b.kind, names.sub("▒▒▒", b.content))
            for b in blocks
        ]
        for title, blocks in work.items()
    }
