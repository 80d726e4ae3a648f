"""Tell which student on a class list a result belongs to.

`Roster.find` tries an id, then a login or an address, then a name. It returns
every student who fits, so that no caller need guess between two.

Moodle's ids need care. A participant's number is good for one assignment only,
and team work carries the group's number in the same place. So such a number
counts only if the name agrees with it.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import IntEnum

from mcbook.course.grading.intake import Person
from mcbook.course.grading.sheets import normalized

# These call a student by the institution's id or login, and not by their own.
INSTITUTIONAL = ("Blackboard", "Gradescope", "institution")
NAME_AND_ID = re.compile(r"(.+)_(\d+)")
ANONYMOUS = {"anon", "participant"}
TEAM_WORD = re.compile(r"team|groupe?|grupp?[eo]|groep|equip[eo]|pair")
PARTICLES = {"al", "bin", "da", "de", "del", "der", "el", "la", "van", "von"}


@dataclass(frozen=True, eq=False)  # two students may look the same
class Student:
    """One row of a class list."""

    label: str  # what the list calls them
    name: str = ""  # as "First Last", or empty if it is hidden
    system: str = ""  # whose `id` it is, if that is known
    id: str = ""
    email: str = ""
    logins: Sequence[str] = ()  # and whatever else is theirs alone
    team: str = ""
    late: bool = False
    late_by: timedelta | None = None


class Basis(IntEnum):
    """What a match rests on, from the best evidence to none."""

    ID = 0
    TEAM = 1
    ID_WITH_NEW_NAME = 2
    NAME = 3
    ID_WITH_OTHER_NAME = 4
    NOTHING = 5


@dataclass(frozen=True)
class Match:
    """The students who fit a person."""

    students: Sequence[Student] = ()
    basis: Basis = Basis.NOTHING

    @property
    def doubt(self) -> str:
        """Why the match may not be used, or nothing if it may."""
        if not self.students:
            return "No row matches"
        if self.basis is Basis.ID_WITH_OTHER_NAME:
            return "The row with that id has another name"
        is_team = self.basis is Basis.TEAM
        fits = {s.team if is_team else s for s in self.students}
        return "Several rows fit" if len(fits) > 1 else ""


class Roster:
    """A class list. `one_assignment` is for Moodle's grading worksheet."""

    def __init__(
        self, students: Iterable[Student], one_assignment: bool = False
    ) -> None:
        self._one_assignment = one_assignment
        self._index: dict[tuple[str, str], list[Student]] = defaultdict(list)
        for student in students:
            self.add(student)

    def add(self, student: Student) -> None:
        logins = [student.email, *student.logins]
        if student.system in ("", *INSTITUTIONAL):
            logins.append(student.id)
        forms = name_forms(student.name)
        forms.update(_squashed(login.partition("@")[0]) for login in logins)
        keys = {
            "id": {_exact(student.id)},
            "login": set(map(_exact, logins)),
            "name": forms,
            "team": {_squashed(student.team)},
        }
        for kind, values in keys.items():
            for value in filter(None, values):
                self._index[kind, value].append(student)

    def find(self, person: Person) -> Match:
        """Return those who fit on the best evidence that there is."""
        if team := self._team(person.name):
            return team
        own = [
            s
            for s in self._with("id", _exact(person.id))
            if s.system == person.system
        ]
        if person.system == "Moodle":
            match = self._by_id_and_name(own, person.name)
            # There, an unknown number means another assignment's worksheet.
            if self._one_assignment or not match.doubt:
                return match
        elif own:
            return Match(own, Basis.ID)
        return (
            self._by_login(person)
            or self._by_unlabelled_id(person)
            or self._by_name(person)
            or self._by_name_and_id(person)
            or Match()
        )

    def _with(self, kind: str, *values: str) -> list[Student]:
        found = (s for v in values for s in self._index.get((kind, v), ()))
        return list(dict.fromkeys(found))

    def _named(self, name: str) -> list[Student]:
        return self._with("name", *sorted(name_forms(name)))

    def _team(self, name: str) -> Match | None:
        members = self._with("team", _squashed(name))
        # A team may be named after a member, who also hands in work alone.
        if members and (self._one_assignment or not self._named(name)):
            return Match(members, Basis.TEAM)
        return None

    def _by_login(self, person: Person) -> Match | None:
        logins = [person.student, person.email]
        if person.system in INSTITUTIONAL:
            logins.append(person.id)
        found = self._with("login", *map(_exact, logins))
        if not person.system:
            numbered = self._with("id", _exact(person.student))
            found += [
                s for s in numbered if s.system != "Moodle" and s not in found
            ]
        return Match(found, Basis.ID) if found else None

    def _by_unlabelled_id(self, person: Person) -> Match | None:
        """Try a roster's own column of ids, which may be another system's."""
        found = [s for s in self._with("id", _exact(person.id)) if not s.system]
        if not found or person.system == "Moodle":
            return None
        named = self._named(person.name)
        has_only_login = found[0].name.split() == [found[0].label]
        if found[0] in named or (has_only_login and not named):
            return Match(found, Basis.ID)
        return Match([*found, *named], Basis.ID_WITH_NEW_NAME)

    def _by_name(self, person: Person) -> Match | None:
        addresses = person.email, person.student
        logins = [_exact(a.partition("@")[0]) for a in addresses if "@" in a]
        found = dict.fromkeys(
            self._named(person.name) + self._with("login", *logins)
        )
        # Whoever has another id in the same system is someone else.
        fits = [
            s
            for s in found
            if s.system != person.system or not has_lasting_id(person)
        ]
        return Match(fits, Basis.NAME) if fits else None

    def _by_name_and_id(self, person: Person) -> Match | None:
        """Read a name that was typed as the downloads have it."""
        parts = NAME_AND_ID.fullmatch(person.student)
        if person.system or not parts:
            return None
        name, id = parts.groups()
        if team := self._team(name):
            return team
        if numbered := self._with("id", _exact(id)):
            return self._by_id_and_name(numbered, name)
        if " " in name and not self._one_assignment:
            return self._by_name(Person(name, name))
        return None

    def _by_id_and_name(self, found: list[Student], name: str) -> Match:
        if not found:
            return Match()
        student = found[0]
        given = set(words(name))
        listed = set(words(student.name))
        logins = map(_squashed, student.logins)  # such as "Participant 12"
        is_hidden = (
            _squashed(name) in ANONYMOUS
            or _squashed(name + student.id) in logins
        )
        named = self._named(name)
        # Before version 4.1, team work came as TEAM-NAME for each member.
        if is_hidden or student in named or (listed and listed <= given):
            return Match(found, Basis.ID)
        shared = (given & listed) - PARTICLES
        is_team = student.team or any(map(TEAM_WORD.fullmatch, given))
        is_alike = any(word.isalpha() and word[1:] for word in shared)
        if is_alike and not is_team and not named:
            return Match(found, Basis.ID_WITH_NEW_NAME)
        return Match(found, Basis.ID_WITH_OTHER_NAME)


class Listing(defaultdict[str, list[str]]):
    """Names to report, under the reason for each."""

    def __init__(self) -> None:
        super().__init__(list)

    def lines(self) -> list[str]:
        return [f"{why}: {'; '.join(names)}" for why, names in self.items()]


def sole_owners(
    matches: Mapping[str, Match], listed: Listing
) -> dict[Student, str]:
    """Return each student whom just one name fits, and list the rest."""
    claims = defaultdict(list)
    for name, match in matches.items():
        if match.doubt:
            listed[match.doubt].append(name)
            continue
        for student in match.students:
            claims[student].append(name)
            if match.basis is Basis.ID_WITH_NEW_NAME:
                both = f"{name} as {student.label}"
                listed["Matched by id, though the name differs"].append(both)
    for student, own in claims.items():
        if len(own) > 1:
            listed["Several submissions fit"].append(student.label)
    return {s: own[0] for s, own in claims.items() if len(own) == 1}


def best_match(roster: Roster, people: Iterable[Person]) -> Match:
    """Return all who fit any of one person's names on the best evidence."""
    matches = [roster.find(person) for person in people]
    basis = min((match.basis for match in matches), default=Basis.NOTHING)
    best = (s for m in matches if m.basis is basis for s in m.students)
    return Match(list(dict.fromkeys(best)), basis)


def has_lasting_id(person: Person) -> bool:
    """Say whether a person has the same id in every lab."""
    return bool(person.id) and person.system not in ("", "Moodle")


def name_forms(name: str) -> set[str]:
    """Return a name without its spaces, starting from each of its words."""
    parts = words(name)
    if not all(map(str.isalpha, parts)):  # s1_2 is not s2_1
        parts = name.replace(",", " ").split()
    rotations = (parts[i:] + parts[:i] for i in range(len(parts)))
    forms = {_squashed("".join(rotation)) for rotation in rotations}
    return forms - {"", *ANONYMOUS}


def words(text: str) -> list[str]:
    """Return the words and numbers, in lower case and with no accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(c for c in letters if not unicodedata.combining(c))
    return re.findall(r"\d+|[^\W\d_]+", plain)


def _squashed(text: str) -> str:
    return "".join(words(text)).lstrip("0")


def _exact(login: str) -> str:
    """Return a login or an id, less the zeros that a spreadsheet drops."""
    return normalized(login).lstrip("0")
