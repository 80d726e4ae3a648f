"""Tell who is who across the folders of results.

A student may have another name in each lab, and each member of a team gets its
total. Work that fits nobody on the roster, or more than one student, is never
placed by a guess: it gets an extra row, and is reported.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import combinations
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook.policy import (
    Policy,
    StudentPolicy,
    suggestion,
)
from mcbook.course.grading.gradebook.roster import (
    Basis,
    Listing,
    Match,
    Roster,
    Student,
    best_match,
    has_lasting_id,
    name_forms,
)
from mcbook.course.grading.gradebook.totals import LabTotals, Total
from mcbook.course.grading.intake import Person

CANVAS_TEST_STUDENT = "Test Student"
AMBIGUOUS = "Not clear whose work, so in an extra row"
NOT_LISTED = "Not on the roster, so in an extra row"


@dataclass(frozen=True, eq=False)
class Result:
    """One person's total on a lab, and where it came from."""

    person: Person  # a member, if the total is a team's
    total: Total
    lab: str
    due: datetime | None
    folder: Path
    place: int  # of the folder in the command, which may name one twice


@dataclass(eq=False)
class TermRow:
    """A student, with their results from all the folders."""

    label: str
    student: Student | None = None  # in the roster
    is_unmatched: bool = False  # so their other work may be in another row
    results: list[Result] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)  # by lab
    policy: StudentPolicy = field(default_factory=StudentPolicy)


def join_results(
    students: Sequence[Student],
    folders: Sequence[tuple[Path, LabTotals]],
    policy: Policy,
) -> tuple[list[TermRow], list[str]]:
    """Return the roster's rows and then any others, with a report."""
    results = [
        Result(person, total, lab.lab, lab.due, folder, place)
        for place, (folder, lab) in enumerate(folders)
        for total in lab.totals
        for person in total.members or [total.person]
    ]
    aliases = _aliases(policy, results)
    people = _by_person(r for r in results if r.person.student not in aliases)
    joined = _JoinedRows(students, _namesakes(people))
    for own in people:
        joined.place(own)
    joined.apply_policy(policy, results)
    for row in list(joined.rows):
        joined.separate_repeats(row)
    rows = [row for row in joined.rows if _is_needed(row)]
    _make_labels_unique(rows)
    return rows, joined.listed.lines()


class _JoinedRows:
    """The rows so far, each known by all the names that it has had."""

    def __init__(
        self, students: Sequence[Student], namesakes: set[str]
    ) -> None:
        self.rows = [TermRow(student.label, student) for student in students]
        self.listed = Listing()
        self._has_roster = bool(students)
        self._roster = Roster(students)
        self._row_of = dict(zip(students, self.rows, strict=True))
        self._namesakes = namesakes

    def place(self, own: list[Result]) -> None:
        """Put one person's results in the row that fits, or in a new one."""
        people = list(dict.fromkeys(result.person for result in own))
        match = best_match(self._roster, people)
        rows = self._rows_in(match)
        is_team = match.basis is Basis.TEAM and not match.doubt
        has_namesake = match.basis is Basis.NAME and any(
            name_forms(person.name) & self._namesakes for person in people
        )
        is_sure = match.basis <= Basis.NAME and not has_namesake
        name = people[0].student
        if not is_team and not (is_sure and len(rows) == 1):
            for row in rows:
                for result in own:
                    row.doubts[result.lab] = f"{name} may be this student"
            if rows:
                self.listed[AMBIGUOUS].append(name)
            elif self._has_roster:
                self.listed[NOT_LISTED].append(name)
            rows = [TermRow(name, is_unmatched=bool(rows) or self._has_roster)]
            self.rows += rows
        elif match.basis is Basis.ID_WITH_NEW_NAME:
            both = f"{name} as {rows[0].label}"
            self.listed["Matched by id, though the name differs"].append(both)
        for row in rows:
            row.results += own
        if not is_team:  # later results may use any of these names
            for p in people:
                alias = Student(
                    name, p.name, p.system, p.id, p.email, [p.student]
                )
                self._roster.add(alias)
                self._row_of[alias] = rows[0]

    def _rows_in(self, match: Match) -> list[TermRow]:
        return list(dict.fromkeys(self._row_of[s] for s in match.students))

    def apply_policy(self, policy: Policy, results: Sequence[Result]) -> None:
        """Give students their own policy, and the work of their aliases."""
        names: dict[TermRow, str] = {}
        for name, own in policy.students.items():
            row = self._row_named(name)
            if names.setdefault(row, name) != name:
                raise CourseError(
                    f"The policy's students {names[row]!r} and {name!r} are "
                    "the same person. Give them one table."
                )
            row.policy = own
            row.results += [
                result
                for result in results
                if result.person.student in own.aliases
            ]

    def _row_named(self, name: str) -> TermRow:
        match = self._roster.find(Person(name, name))
        rows = self._rows_in(match) if match.basis <= Basis.NAME else []
        if len(rows) == 1:
            return rows[0]
        if rows:
            raise CourseError(
                f"The policy's student {name!r} fits {len(rows)} students. Use "
                "an id, a login or an email address."
            )
        advice = suggestion(name, [row.label for row in self.rows])
        raise CourseError(
            f"The policy names an unknown student {name!r}. {advice}"
        )

    def separate_repeats(self, row: TermRow) -> None:
        """Move out any results for one lab that fit the same student."""
        by_lab = defaultdict(list)
        for result in row.results:
            by_lab[result.lab].append(result)
        for lab, own in by_lab.items():
            if len(own) == 1:
                continue
            if own[0].place != own[-1].place:
                raise CourseError(
                    f"{own[0].folder} and {own[-1].folder} both hold the lab "
                    f"{lab} for {row.label}. Name only one of them, or grade "
                    "all the submissions into one folder."
                )
            names = [result.total.person.student for result in own]
            row.doubts[lab] = f"{' and '.join(names)} fit this student"
            for name, result in zip(names, own, strict=True):
                row.results.remove(result)
                self.rows.append(
                    TermRow(name, is_unmatched=True, results=[result])
                )
                self.listed[AMBIGUOUS].append(name)


def _is_needed(row: TermRow) -> bool:
    is_listed = row.student and row.student.name != CANVAS_TEST_STUDENT
    return bool(is_listed or row.results or row.doubts)


def _make_labels_unique(rows: Sequence[TermRow]) -> None:
    counts = Counter(row.label for row in rows)
    seen: Counter[str] = Counter()
    for row in rows:
        detail = row.student and (row.student.email or row.student.id)
        if counts[row.label] > 1 and detail:
            row.label += f" ({detail})"
        seen[row.label] += 1
        if seen[row.label] > 1:
            row.label += f" ({seen[row.label]})"


def _aliases(policy: Policy, results: Sequence[Result]) -> set[str]:
    known = dict.fromkeys(result.person.student for result in results)
    aliases = Counter(a for e in policy.students.values() for a in e.aliases)
    for alias, count in aliases.items():
        if alias not in known:
            raise CourseError(
                f"The policy's alias {alias!r} is in none of the results. "
                + suggestion(alias, known)
            )
        if count > 1:
            raise CourseError(f"The policy gives the alias {alias!r} twice.")
    return set(aliases)


def _by_person(results: Iterable[Result]) -> list[list[Result]]:
    """Group the results that are surely one person's, the best known first."""
    groups = defaultdict(list)
    for result in results:
        person = result.person
        key = person.id if has_lasting_id(person) else person.student
        groups[person.system, key].append(result)

    def rank(own: list[Result]) -> tuple[bool, bool]:
        person = own[0].person
        return not has_lasting_id(person), not person.system

    return sorted(groups.values(), key=rank)


def _namesakes(people: Sequence[Sequence[Result]]) -> set[str]:
    """Return the forms of any name that two different people have."""
    bearers = defaultdict(list)
    for own in people:
        for form in {f for r in own for f in name_forms(r.person.name)}:
            bearers[form, own[0].person.system].append(own)
    return {
        form
        for (form, _), group in bearers.items()
        if any(
            has_lasting_id(a[0].person)
            or {r.lab for r in a} & {r.lab for r in b}
            for a, b in combinations(group, 2)
        )
    }
