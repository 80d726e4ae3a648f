"""The steps of ``mcbook gradebook``: one table for the whole term.

`_Class` joins each student's results from all the folders. `_Scoring` applies
the policy to them, and notes each thing that it did. `_upload` then enters the
labs in a learning system's export.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import Enum, auto
from itertools import combinations
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.files import write_keeping_old
from mcbook.course.grading.exports import (
    Column,
    Export,
    Listing,
    read_export,
    read_roster,
    sole_owners,
)
from mcbook.course.grading.intake import Person
from mcbook.course.grading.policy import (
    Exceptions,
    Policy,
    SheetColumn,
    read_policy,
    suggestion,
)
from mcbook.course.grading.roster import (
    Basis,
    Match,
    Roster,
    Student,
    has_lasting_id,
    name_forms,
)
from mcbook.course.grading.sheets import csv_bytes, format_number, parse_number
from mcbook.course.grading.totals import LabTotals, Total

DAY = timedelta(days=1)
CANVAS_TEST_STUDENT = "Test Student"


def write_gradebook(
    results: Sequence[tuple[Path, LabTotals]],
    out: Path,
    roster_file: Path | None = None,
    policy_file: Path | None = None,
    sheet: Path | None = None,
) -> list[str]:
    """Write the table and any upload from the folders' totals, and report."""
    # Whatever can be wrong with the command is found before any writing.
    _check_out(out, [f for f, _ in results], [roster_file, policy_file, sheet])
    out_of = _maxima(results)
    policy = read_policy(policy_file, list(out_of)) if policy_file else Policy()
    export = read_export(sheet) if sheet else None
    students = list(export.rows) if export else []
    if roster_file:
        students = read_roster(roster_file)
    group = _Class(students, results, policy)
    scoring = _Scoring(out_of, policy)
    table: list[Sequence[str | float | None]] = [["student", *out_of, "total"]]
    for row in group.rows:
        total = scoring.score(row)
        points = [row.cells[lab].points for lab in out_of]
        table.append([row.label, *points, total])
    files = {out: csv_bytes(table)}
    lines = [
        *scoring.summary(results, group.rows),
        *group.listed.lines(),
        *(f"{row.label}: {note}" for row in group.rows for note in row.notes),
    ]
    reports = {out: lines}
    if sheet and export:
        upload = out.with_name(f"upload-{sheet.name}")
        if upload == out:
            raise CourseError(
                f"--out must not be {out.name}, the upload's name."
            )
        files[upload], reports[upload] = _upload(
            export, group.rows, out_of, policy
        )
    lines = []
    for path, data in files.items():
        kept = write_keeping_old(path, data)
        lines.append(f"Wrote {path}")
        if kept:
            lines.append(f"  The earlier file differed, and is kept as {kept}")
        lines += [f"  {line}" for line in reports[path]]
    return lines


def _check_out(
    out: Path, folders: Sequence[Path], inputs: Sequence[Path | None]
) -> None:
    if out.is_dir():
        raise CourseError(f"--out must name a file, but {out} is a folder.")
    own = [f / name for f in folders for name in ("grades.csv", "marks.csv")]
    if out.resolve() in [path.resolve() for path in [*inputs, *own] if path]:
        raise CourseError(f"--out must not be {out}, which this command reads.")


def _maxima(results: Sequence[tuple[Path, LabTotals]]) -> dict[str, float]:
    """Return what each lab is out of, which its sections must agree on."""
    out_of: dict[str, float] = {}
    for folder, lab in results:
        if lab.lab in ("student", "total") or lab.out_of <= 0:
            raise CourseError(
                f"The lab in {folder} needs some points, and a name other "
                "than student or total."
            )
        known = out_of.setdefault(lab.lab, lab.out_of)
        if not math.isclose(known, lab.out_of):
            raise CourseError(
                f"The lab {lab.lab} is out of {format_number(lab.out_of)} in "
                f"{folder}, but of {format_number(known)} in another folder."
            )
    return out_of


# Who is who


@dataclass(frozen=True, eq=False)
class _Result:
    """A total, and where it came from."""

    total: Total
    lab: str
    due: datetime | None
    folder: Path
    place: int  # of the folder in the command, which may name one twice


class _State(Enum):
    GRADED = auto()
    EXCUSED = auto()
    MISSING = auto()  # with no points, or with 0 if the policy says so
    UNSETTLED = auto()


@dataclass(frozen=True)
class _Cell:
    state: _State
    points: float | None = None
    reason: str = ""  # why it is unsettled


@dataclass(eq=False)
class _Row:
    """A student, and all that is known of their term."""

    label: str
    listed: Student | None = None  # their row in the roster
    is_unmatched: bool = False  # so their other work may be in another row
    results: list[_Result] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)  # by lab
    exceptions: Exceptions = field(default_factory=Exceptions)
    cells: dict[str, _Cell] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class _Class:
    """The rows of the table: the roster's, then those of anyone else."""

    def __init__(
        self,
        students: Sequence[Student],
        results: Sequence[tuple[Path, LabTotals]],
        policy: Policy,
    ) -> None:
        self.rows = [_Row(student.label, student) for student in students]
        self.listed = Listing()
        self._has_roster = bool(students)
        self._roster = Roster(students)
        self._row_of = dict(zip(students, self.rows, strict=True))
        everything = [
            _Result(total, lab.lab, lab.due, folder, place)
            for place, (folder, lab) in enumerate(results)
            for total in lab.totals
        ]
        aliases = _aliases(policy, everything)
        people = _by_person(
            r for r in everything if r.total.person.student not in aliases
        )
        self._namesakes = _namesakes(people)
        for own in people:
            self._place(own)
        self._apply_exceptions(policy, everything)
        for row in list(self.rows):
            self._separate_repeats(row)
        self.rows = [
            row
            for row in self.rows
            if row.results
            or row.doubts
            or (row.listed and row.listed.name != CANVAS_TEST_STUDENT)
        ]
        self._make_labels_unique()

    def _place(self, own: list[_Result]) -> None:
        """Put one person's results in the row that fits, or in a new one."""
        people = list(dict.fromkeys(result.total.person for result in own))
        match = _best_match(self._roster, people)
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
                self.listed["Not clear who, so in a row apart"].append(name)
            elif self._has_roster:
                self.listed["Not on the roster, so in a row apart"].append(name)
            rows = [_Row(name, is_unmatched=bool(rows) or self._has_roster)]
            self.rows += rows
        elif match.basis is Basis.ID_WITH_NEW_NAME:
            both = f"{name} as {rows[0].label}"
            self.listed["Matched by id, though the name differs"].append(both)
        for row in rows:
            row.results += own
        if not is_team:
            for p in people:
                alias = Student(
                    name, p.name, p.system, p.id, p.email, [p.student]
                )
                self._roster.add(alias)
                self._row_of[alias] = rows[0]

    def _rows_in(self, match: Match) -> list[_Row]:
        return list(dict.fromkeys(self._row_of[s] for s in match.students))

    def _apply_exceptions(
        self, policy: Policy, results: Sequence[_Result]
    ) -> None:
        names: dict[_Row, str] = {}
        for name, exceptions in policy.students.items():
            row = self._row_named(name)
            if names.setdefault(row, name) != name:
                raise CourseError(
                    f"The policy's students {names[row]!r} and {name!r} are "
                    "the same person. Give them one table."
                )
            row.exceptions = exceptions
            row.results += [
                result
                for result in results
                if result.total.person.student in exceptions.aliases
            ]

    def _row_named(self, name: str) -> _Row:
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

    def _separate_repeats(self, row: _Row) -> None:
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
                    _Row(name, is_unmatched=True, results=[result])
                )
                self.listed["Not clear who, so in a row apart"].append(name)

    def _make_labels_unique(self) -> None:
        counts = Counter(row.label for row in self.rows)
        seen: Counter[str] = Counter()
        for row in self.rows:
            if (
                counts[row.label] > 1
                and (s := row.listed)
                and (s.email or s.id)
            ):
                row.label += f" ({s.email or s.id})"
            seen[row.label] += 1
            if seen[row.label] > 1:
                row.label += f" ({seen[row.label]})"


def _aliases(policy: Policy, results: Sequence[_Result]) -> set[str]:
    known = dict.fromkeys(result.total.person.student for result in results)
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


def _by_person(results: Iterable[_Result]) -> list[list[_Result]]:
    """Group the results that are surely one person's, the best known first."""
    groups = defaultdict(list)
    for result in results:
        person = result.total.person
        key = person.id if has_lasting_id(person) else person.student
        groups[person.system, key].append(result)

    def rank(own: list[_Result]) -> tuple[bool, bool]:
        person = own[0].total.person
        return not has_lasting_id(person), not person.system

    return sorted(groups.values(), key=rank)


def _namesakes(people: Sequence[Sequence[_Result]]) -> set[str]:
    """Return the forms of any name that two different people have."""
    bearers = defaultdict(list)
    for own in people:
        for form in {f for r in own for f in name_forms(r.total.person.name)}:
            bearers[form, own[0].total.person.system].append(own)
    return {
        form
        for (form, _), group in bearers.items()
        if any(
            has_lasting_id(a[0].total.person)
            or {r.lab for r in a} & {r.lab for r in b}
            for a, b in combinations(group, 2)
        )
    }


def _best_match(roster: Roster, people: Iterable[Person]) -> Match:
    """Return all who fit any of one person's names on the best evidence."""
    matches = [roster.find(person) for person in people]
    basis = min((match.basis for match in matches), default=Basis.NOTHING)
    best = (s for m in matches if m.basis is basis for s in m.students)
    return Match(list(dict.fromkeys(best)), basis)


# The policy


@dataclass(frozen=True)
class _Scoring:
    """Turns results into cells and a total, with a note on each change."""

    out_of: Mapping[str, float]
    policy: Policy

    def score(self, row: _Row) -> float | None:
        """Fill in a row's cells and notes, and return its total."""
        results = {result.lab: result for result in row.results}
        for lab in self.out_of:
            row.cells[lab] = self._cell(row, lab, results.get(lab))
        weights = self.policy.weights
        cells = {k: c for k, c in row.cells.items() if weights.get(k, 1)}
        if any(cell.state is _State.UNSETTLED for cell in cells.values()):
            return None
        points = {k: c.points for k, c in cells.items() if c.points is not None}
        if not points:
            return None
        excused = [k for k, c in cells.items() if c.state is _State.EXCUSED]
        missing = [lab for lab in cells if lab not in [*points, *excused]]
        kept = self._drop(row, points, missing)
        if weights:
            return 100 * self._mean(kept)
        total = sum(kept.values())
        share = total / sum(self.out_of[lab] for lab in kept)
        for lab in excused:
            credit = share * self.out_of[lab]
            total += credit
            row.notes.append(
                f"{lab} counts as {format_number(credit)} in the total, at "
                "the rate of the other labs."
            )
        return total

    def _cell(self, row: _Row, lab: str, result: _Result | None) -> _Cell:
        due = self._deadline(row, lab, result)
        if lab in row.exceptions.excused:
            row.notes.append(f"{lab} is excused.")
            return _Cell(_State.EXCUSED)
        if result is None:
            if row.is_unmatched or lab not in row.doubts:
                return self._missing(row, lab)
            reason = row.doubts[lab]
        elif (points := result.total.points) is None or result.total.unfinished:
            reason = result.total.unfinished or "it could not be graded"
        else:
            penalty = self._penalty(row, lab, result.total, due)
            return _Cell(_State.GRADED, points - penalty)
        row.notes.append(f"{lab} has no grade yet: {reason}.")
        return _Cell(_State.UNSETTLED, reason=reason)

    def _missing(self, row: _Row, lab: str) -> _Cell:
        if row.is_unmatched:
            return _Cell(_State.MISSING)
        if self.policy.missing == "zero":
            row.notes.append(f"{lab} is missing, and counts as 0.")
            return _Cell(_State.MISSING, 0)
        row.notes.append(f"{lab} is missing.")
        return _Cell(_State.MISSING)

    def _deadline(
        self, row: _Row, lab: str, result: _Result | None
    ) -> datetime | None:
        due = self.policy.deadlines.get(lab, result.due if result else None)
        extension = row.exceptions.extensions.get(lab)
        if isinstance(extension, datetime):
            if due and extension < due.astimezone():
                raise CourseError(
                    f"The extension of {lab} for {row.label} ends before its "
                    f"deadline, {_shown(due)}."
                )
            return extension
        if due and extension:
            # On the local clock, which may change in between.
            due = due.astimezone().replace(tzinfo=None) + extension * DAY
        return due.astimezone() if due else None

    def _penalty(
        self, row: _Row, lab: str, total: Total, due: datetime | None
    ) -> float:
        """Return the points that lateness costs."""
        assert total.points is not None
        rule = self.policy.late
        is_extended = bool(row.exceptions.extensions.get(lab))
        delay = total.time.astimezone() - due if total.time and due else None
        if not (total.late if delay is None else delay > timedelta(0)):
            if is_extended and due and total.time:
                row.notes.append(f"{lab} met its extension to {_shown(due)}.")
            return 0
        late = f"{lab} is late by an unknown time"
        if delay and due:
            days = math.ceil(delay / DAY)
            late = f"{lab} is late by {_shown_delay(delay)} (due {_shown(due)})"
        if rule is None:
            waiver = "there is no late policy"
        elif is_extended and delay is None:
            waiver = "it has an extension"
        elif delay and delay <= timedelta(minutes=rule.grace_minutes):
            waiver = "that is within the grace period"
        else:
            percent = rule.flat_percent
            if delay and rule.percent_per_day is not None:
                percent = days * rule.percent_per_day
            if percent is not None:
                percent = min(percent, rule.max_percent)
                cost = min(
                    percent / 100 * self.out_of[lab], max(total.points, 0)
                )
                row.notes.append(
                    f"{late}, which costs {percent:g}% of "
                    f"{format_number(self.out_of[lab])}: "
                    f"{format_number(total.points)} becomes "
                    f"{format_number(total.points - cost)}."
                )
                return cost
            waiver = "the policy has no flat_percent"
        row.notes.append(f"{late}, with no penalty, as {waiver}.")
        return 0

    def _drop(
        self, row: _Row, points: Mapping[str, float], missing: Sequence[str]
    ) -> dict[str, float]:
        """Return the points that count. Missing labs are the first to go."""
        allowed = self.policy.drop_lowest
        for lab in missing[:allowed]:
            row.notes.append(f"{lab} is dropped (missing).")
        count = min(max(allowed - len(missing), 0), len(points) - 1)
        kept = self._best(points, len(points) - count)
        for lab in points:
            if lab not in kept:
                row.notes.append(
                    f"{lab} is dropped ({format_number(points[lab])} of "
                    f"{format_number(self.out_of[lab])})."
                )
        return kept

    def _best(self, points: Mapping[str, float], size: int) -> dict[str, float]:
        """Return the labs, `size` in number, that give the highest total.

        With unequal weights these need not have the highest percentages. They
        are found by Dinkelbach's iteration for the largest ratio.
        """

        def top(merit: Mapping[str, float]) -> dict[str, float]:
            labs = sorted(merit, key=merit.__getitem__, reverse=True)
            return {lab: points[lab] for lab in labs[:size]}

        best = top(points)
        while weights := self.policy.weights:
            mean = self._mean(best)
            better = top(
                {
                    lab: weights[lab] * (points[lab] / self.out_of[lab] - mean)
                    for lab in points
                }
            )
            if self._mean(better) <= mean:
                break
            best = better
        return best

    def _mean(self, points: Mapping[str, float]) -> float:
        weights = self.policy.weights
        earned = (weights[k] * p / self.out_of[k] for k, p in points.items())
        return math.fsum(earned) / math.fsum(weights[lab] for lab in points)

    def summary(
        self, results: Sequence[tuple[Path, LabTotals]], rows: Sequence[_Row]
    ) -> list[str]:
        """Say what the total means, and where the policy had nothing to use."""
        policy = self.policy
        maxima = [f"{k} {format_number(n)}" for k, n in self.out_of.items()]
        meaning = "a weighted percentage" if policy.weights else "the sum"
        if policy.drop_lowest:
            meaning += f", without the lowest {policy.drop_lowest}"
        lines = [
            f"Students: {len(rows)}. The labs are out of: {', '.join(maxima)}.",
            f"The total is {meaning}.",
        ]
        states = {cell.state for row in rows for cell in row.cells.values()}
        if _State.MISSING in states and policy.missing != "zero":
            lines.append(
                "Missing work has an empty cell, and the total covers only "
                'the other labs. For zeros, put missing = "zero" in a policy.'
            )
        if policy.missing == "zero" and any(row.is_unmatched for row in rows):
            lines.append(
                "Check the rows apart: their work may belong to a student who "
                "has been given 0. If so, give that student aliases."
            )
        if _State.UNSETTLED in states:
            lines.append("A total is empty while a lab in it has no grade yet.")
        listed = Listing()
        for folder, lab in results if policy.late else ():
            if not any(total.time for total in lab.totals):
                reason = "No times, so only work flagged as late is late in"
                listed[reason].append(str(folder))
            elif not (lab.due or lab.lab in policy.deadlines):
                listed["No deadline is known for"].append(str(folder))
        return lines + listed.lines()


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _shown_delay(delay: timedelta) -> str:
    hours, minutes = divmod(math.ceil(delay.total_seconds() / 60), 60)
    parts = {"d": hours // 24, "h": hours % 24, "min": minutes}
    return " ".join(f"{count} {unit}" for unit, count in parts.items() if count)


# The upload


def _upload(
    export: Export,
    rows: Sequence[_Row],
    out_of: Mapping[str, float],
    policy: Policy,
) -> tuple[bytes, list[str]]:
    """Return the export with every lab entered, and a report."""
    columns = _columns(export, list(out_of), policy)
    if export.one_assignment:
        _check_assignment(export, rows, columns)
    listed = Listing()
    owners = _owners(export, rows, listed)
    lines = listed.lines()
    for lab, column in columns.items():
        maximum = column.maximum
        stated = policy.columns.get(lab, SheetColumn()).out_of
        if maximum and stated and not math.isclose(maximum, stated):
            raise CourseError(
                f"The policy has {column.title!r} out of {stated:g}, but the "
                f"sheet has it out of {maximum:g}."
            )
        maximum = maximum or stated
        scale = maximum / out_of[lab] if maximum else 1
        listed = Listing()
        entered = sum(
            _enter(export, student, column, row.cells[lab], scale, listed)
            for student, row in owners.items()
        )
        how = f"out of {format_number(out_of[lab])}"
        if not maximum:
            how += (
                ". The sheet gives no maximum: if it is another, give out_of "
                "under [columns] in the policy"
            )
        elif scale != 1:
            how = f"scaled from {out_of[lab]:g} to {maximum:g}"
        lines.append(f"{lab}: entered {entered} under {column.title!r}, {how}.")
        lines += [f"  {line}" for line in listed.lines()]
    if policy.weights or policy.drop_lowest:
        lines.append(
            f"Weights and drops are not uploaded: set them in {export.system}."
        )
    if policy.late:
        lines.append(
            f"Late penalties are included, so {export.system} must not apply "
            "its own."
        )
    return export.to_bytes(list(columns.values())), lines + export.advice()


def _columns(
    export: Export, labs: Sequence[str], policy: Policy
) -> dict[str, Column]:
    titles = {k: policy.columns.get(k, SheetColumn()).title for k in labs}
    titles = {lab: title for lab, title in titles.items() if title != ""}
    if export.one_assignment and len(titles) > 1:
        raise CourseError(
            "A grading worksheet is for one assignment. Give --sheet the "
            "course's gradebook, from Grades, Export, Plain text file."
        )
    labs_in: dict[Column, str] = {}
    for lab, title in titles.items():
        remedy = f"Under [columns] in the policy, set {lab} to"
        column = export.column_for(lab, title, remedy)
        if labs_in.setdefault(column, lab) != lab:
            raise CourseError(
                f"The labs {labs_in[column]} and {lab} would both go under "
                f"{column.title!r}. Name their columns under [columns] in the "
                "policy."
            )
    return {lab: column for column, lab in labs_in.items()}


def _check_assignment(
    worksheet: Export, rows: Sequence[_Row], labs: Container[str]
) -> None:
    """Refuse another assignment's worksheet, though its names would fit."""
    doubts = [
        worksheet.roster.find(result.total.person).doubt
        for row in rows
        for result in row.results
        if result.lab in labs and result.total.person.system == "Moodle"
    ]
    if doubts and all(doubts):
        raise CourseError(
            "No participant's number in this worksheet fits the results. Is "
            "it another assignment's?"
        )


def _owners(
    export: Export, rows: Sequence[_Row], listed: Listing
) -> dict[Student, _Row]:
    """Pair the export's students with the table's, whatever the roster was."""
    if any(row.listed in export.rows for row in rows):
        return {row.listed: row for row in rows if row.listed}
    matches = {}
    for row in rows:
        people = [result.total.person for result in row.results]
        if s := row.listed:
            people.append(Person(s.label, s.name, s.system, s.id, s.email))
            people += [Person(login, login) for login in s.logins]
        matches[row.label] = _best_match(export.roster, people)
    by_label = {row.label: row for row in rows}
    owners = sole_owners(matches, listed)
    return {s: by_label[label] for s, label in owners.items()}


def _enter(
    export: Export,
    student: Student,
    column: Column,
    cell: _Cell,
    scale: float,
    listed: Listing,
) -> bool:
    name = student.label
    old = export.grade(student, column)
    if cell.state is _State.EXCUSED:
        if export.excused:
            export.excuse(student, column)
            listed["Excused"].append(f"{name} (was {old})" if old else name)
        else:
            listed[f"To be excused by hand in {export.system}"].append(name)
    elif export.is_excused(student, column):
        reason = "Excused in the sheet and left so, but not in the policy"
        listed[reason].append(name)
    elif cell.state is _State.MISSING and old and parse_number(old) != 0:
        reason = "Missing here but graded in the sheet, so left alone"
        listed[reason].append(f"{name} ({old})")
    elif cell.points is not None or cell.reason:
        total = Total(Person(name, name), cell.points, cell.reason)
        return export.enter(student, column, total, scale, listed)
    return False
