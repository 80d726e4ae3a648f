"""What a results folder knows of a lab and of each student, apart from marks.

These values are stored as JSON under their field names, so that marking and the
gradebook need neither the lab's notebook nor the submissions. A change to a
field needs a new `results.FORMAT`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

from mcbook.course.checks.lab import Verdict
from mcbook.course.grading.grader import Outcome, digest
from mcbook.course.grading.intake import Person

POINTS = re.compile(
    r"[(\[] *([+−-]?\d*[.,]?\d+) *(?:points?|marks?|pts?\.?) *[)\]]", re.I
)


class Block(NamedTuple):
    """A piece of work, reduced to text or a picture."""

    kind: str  # text, code, output, note or picture
    content: str  # for a picture, a data: address


class Item(NamedTuple):
    """A line of a rubric. One with no points is advice to the marker."""

    text: str
    points: float

    @classmethod
    def parse(cls, line: str) -> Self:
        return cls(" ".join(POINTS.sub("", line).split()), points_in(line))


@dataclass
class Section:
    """What stands under one heading of the handout and of the solution."""

    title: str
    prompt: list[str] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    rubric: list[Item] = field(default_factory=list)
    reference: list[Block] = field(default_factory=list)

    @property
    def points(self) -> float:
        return sum(item.points for item in self.rubric if item.points > 0)

    @property
    def items(self) -> list[Item]:
        """The lines of the rubric that give or take points."""
        return [item for item in self.rubric if item.points]


@dataclass(frozen=True)
class MarkScheme:
    """What a lab's checks and its written answers are worth."""

    lab: str
    worth: Mapping[str, float]  # of each function's check
    sections: Sequence[Section] = ()

    @cached_property
    def parts(self) -> dict[str, Section]:
        """The sections that have a rubric, by a short name if they have one."""
        marked = [section for section in self.sections if section.rubric]
        names = [section.title.partition(":")[0] for section in marked]
        if len(set(names)) < len(names):
            names = [section.title for section in marked]
        return dict(zip(names, marked, strict=True))

    @property
    def part_names(self) -> dict[str, str]:
        """The names of the `parts`, by the title of their section."""
        return {section.title: name for name, section in self.parts.items()}

    @property
    def has_reference(self) -> bool:
        return any(section.reference for section in self.sections)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        sections = [Section(**section) for section in stored["sections"]]
        for section in sections:
            section.rubric = [Item(*item) for item in section.rubric]
            section.reference = [Block(*block) for block in section.reference]
        return cls(stored["lab"], stored["worth"], sections)


Work = Mapping[str, Sequence[Block]]  # by the title of a section


@dataclass(frozen=True)
class Version:
    """Digests of a student's work, to tell whether a mark was given to it."""

    file: str = ""
    sources: str = ""  # of the cells, which is what format 2 recorded
    sections: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        work: Work,
        documents: Sequence[str] = (),
        file: str = "",
        sources: str = "",
    ) -> Self:
        sections = {
            title: digest([*map(_compared, blocks), *documents])
            for title, blocks in work.items()
            if blocks
        }
        return cls(file and digest([file, *documents]), sources, sections)

    def digests(self, section: str | None) -> list[str]:
        """Return those that a mark for a section, or for the whole, records.

        The first is equal for equal work, even if the rest of the file has
        changed. The second is equal for equal files, even if a later release
        divides them otherwise. If a section is empty, its answer may be
        anywhere.
        """
        whole = self.sections and digest(sorted(self.sections.values()))
        shown = self.sections.get(section or "", whole)
        return [known for known in (shown, self.file) if known]

    def matches(self, section: str | None, digests: Sequence[str]) -> bool:
        own = {*self.digests(section), self.sources}
        return not digests or not own.isdisjoint(digests)


@dataclass(frozen=True)
class Record:
    """What one student handed in, and how the checks judged it."""

    key: str  # their first `person.student`, which outlasts a change of name
    person: Person
    outcome: Outcome
    file: str = ""
    late: bool = False
    time: str = ""  # of handing in, as ISO 8601
    notes: Sequence[str] = ()  # for the instructor, on what was handed in
    place: str = ""  # the path of its source, from the results folder
    handed_in: str = ""  # the name of the file or its zip in the download
    version: Version = field(default_factory=Version)
    is_replacement: bool = False  # for other work, which may have been read
    # These three are names of files that the results folder stores.
    work: str = ""
    original: str = ""
    documents: Sequence[str] = ()  # PDFs
    # And these come from Moodle's worksheet.
    members: Sequence[Person] = ()  # if `person` is a team
    seconds_late: float | None = None

    def is_replaced_by(self, version: Version) -> bool:
        """Say whether that version follows other work that could be read."""
        own = self.version
        is_readable = own.sections or self.documents
        has_changed = not version.matches(None, own.digests(None))
        return self.is_replacement or bool(is_readable and has_changed)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        inner: dict[str, Any] = {
            "members": [Person(**person) for person in stored["members"]],
            "person": Person(**stored["person"]),
            "outcome": outcome_from_json(stored["outcome"]),
            "version": Version(**stored["version"]),
        }
        return cls(**stored | inner)


def _compared(block: Block) -> str:
    """Return a block's content. In prose, the breaks of lines do not count."""
    is_prose = block.kind == "text"
    return " ".join(block.content.split()) if is_prose else block.content


def outcome_from_json(stored: dict[str, Any]) -> Outcome:
    verdicts = [Verdict(**verdict) for verdict in stored["verdicts"]]
    return Outcome(verdicts, stored["remarks"], stored["obstacle"])


def points_in(text: str) -> float:
    """Add up each "(2 points)" or "[1 mark]" in a text."""
    signs = str.maketrans(",−", ".-")
    return sum(float(p.translate(signs)) for p in POINTS.findall(text))
