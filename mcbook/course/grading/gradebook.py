"""Match grades to the rows of an exported sheet, and enter them."""

import html
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mcbook.course.grading.grades import Grade
from mcbook.course.grading.layouts import Person
from mcbook.course.grading.tables import (
    Row,
    Table,
    as_number,
    folded,
    shown,
)

EXCUSED = "ex"


@dataclass(frozen=True)
class Pupil:
    row: Row
    id: str
    names: Sequence[str]  # the first is the one to show


@dataclass(frozen=True)
class Gradebook:
    system: str
    table: Table
    pupils: Sequence[Pupil]
    column: int
    most: float | None  # what the assignment is out of
    feedback: int | None = None

    def fill(self, grades: Sequence[Grade], scale: float) -> list[str]:
        """Enter the totals, and list everything that needs a person's eye."""
        claims, lists = defaultdict(list), defaultdict(list)
        known = self._directory()
        for grade in grades:
            places = self._places(grade.person, known)
            if len(places) == 1:
                claims[places.pop()].append(grade)
            else:
                reason = "Several rows fit" if places else "No row matches"
                lists[reason].append(grade.person.student)
        entered = 0
        for place, pupil in enumerate(self.pupils):
            name, old = pupil.names[0], pupil.row[self.column]
            if len(own := claims[place]) != 1:
                reason = (
                    "Several submissions fit" if own else "No submission from"
                )
                lists[reason].append(name)
            elif own[0].total is None or folded(old) == EXCUSED:
                reason = "Not graded" if own[0].total is None else "Excused"
                lists[f"{reason}, so left alone"].append(name)
            else:
                new = round(own[0].total * scale, 4)
                if old and shown(as_number(old)) != shown(new):
                    lists["Replaced the grade of"].append(f"{name} (was {old})")
                if self.most is not None and not 0 <= new <= self.most:
                    lists[f"Not from 0 to {shown(self.most)}"].append(name)
                self._enter(pupil.row, new, own[0])
                entered += 1
        title = self.table.header[self.column]
        return [
            f"Entered {entered} of {len(grades)} totals under {title!r}.",
            *(
                f"{reason}: {'; '.join(names)}"
                for reason, names in lists.items()
            ),
        ]

    def _enter(self, row: Row, total: float, grade: Grade) -> None:
        self.table.set(row, self.column, total)
        comment = grade.marks.comment
        if comment and self.feedback is not None and not row[self.feedback]:
            # Moodle shows this cell as HTML.
            self.table.set(
                row, self.feedback, html.escape(comment, quote=False)
            )

    def _directory(self) -> dict[str, set[int]]:
        known = defaultdict(set)
        for place, pupil in enumerate(self.pupils):
            known[f"id:{pupil.id}"].add(place)
            for form in {form for name in pupil.names for form in _forms(name)}:
                known[form].add(place)
        return known

    def _places(self, person: Person, known: dict[str, set[int]]) -> set[int]:
        # With an id that is not here, the likely cause is the wrong sheet.
        if person.system == self.system:
            return set(known.get(f"id:{person.id}", ()))
        forms = [_squashed(person.student), _squashed(person.name)]
        if self.system == "Canvas":  # Moodle's numbers are only its own
            forms.append(f"id:{person.student}")
        return {place for form in forms for place in known.get(form, ())}


def _forms(name: str) -> Iterator[str]:
    """The ways in which a file might be named after this name or address."""
    words = name.replace(",", " ").split()
    turns = (words[i:] + words[:i] for i in range(len(words)))
    for form in (*map("".join, turns), name.partition("@")[0]):
        if form := _squashed(form):
            yield form


def _squashed(name: str) -> str:
    """Only the letters and digits, with no accents or leading zeros."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(filter(str.isalnum, letters)).lstrip("0")
