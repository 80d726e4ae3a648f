"""The steps of ``mcbook gradebook``: one table for the whole term.

`students` joins each student's results from all the folders, and `scoring`
applies the policy to them. This file writes the table, reports on it, and
enters the labs in a copy of a learning system's export.
"""

import math
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.files import write_keeping_old
from mcbook.course.grading.gradebook.export import Column, Export
from mcbook.course.grading.gradebook.policy import (
    Policy,
    SheetColumn,
    read_policy,
)
from mcbook.course.grading.gradebook.roster import (
    Listing,
    Student,
    best_match,
    sole_owners,
)
from mcbook.course.grading.gradebook.scoring import Score, State, TermScore
from mcbook.course.grading.gradebook.students import TermRow, join_results
from mcbook.course.grading.gradebook.systems import read_export, read_roster
from mcbook.course.grading.gradebook.totals import LabTotals, Total
from mcbook.course.grading.intake import Person
from mcbook.course.grading.sheets import csv_bytes, format_number, parse_number

Scores = Mapping[TermRow, TermScore]


def write_gradebook(
    folders: Sequence[tuple[Path, LabTotals]],
    out: Path,
    roster_file: Path | None = None,
    policy_file: Path | None = None,
    sheet: Path | None = None,
) -> list[str]:
    """Write the table and any upload from the folders' totals, and report."""
    # Whatever can be wrong with the command is found before any writing.
    _check_out(out, [f for f, _ in folders], [roster_file, policy_file, sheet])
    out_of = _maxima(folders)
    policy = read_policy(policy_file, list(out_of)) if policy_file else Policy()
    export = read_export(sheet) if sheet else None
    students = list(export.rows) if export else []
    if roster_file:
        students = read_roster(roster_file)
    rows, on_matching = join_results(students, folders, policy)
    scores = {row: TermScore(row, out_of, policy) for row in rows}
    report = [
        *_summary(scores, out_of, policy),
        *_on_deadlines(folders, policy),
        *on_matching,
        *_on_aliases(scores, bool(students)),
        *(f"{r.label}: {note}" for r in rows for note in scores[r].notes),
    ]
    files = [(out, _table(scores, list(out_of)), report)]
    if sheet and export:
        upload = out.with_name(f"upload-{sheet.name}")
        if upload == out:
            raise CourseError(
                f"--out must not be {out.name}, the upload's name."
            )
        report = _enter_labs(export, scores, out_of, policy)
        files.append((upload, export.table.to_bytes(), report))
    lines = []
    for path, data, report in files:
        kept = write_keeping_old(path, data)
        lines.append(f"Wrote {path}")
        if kept:
            lines.append(f"  The earlier file differed, and is kept as {kept}")
        lines += [f"  {line}" for line in report]
    return lines


def _check_out(
    out: Path, folders: Sequence[Path], inputs: Sequence[Path | None]
) -> None:
    if out.is_dir():
        raise CourseError(f"--out must name a file, but {out} is a folder.")
    own = [f / name for f in folders for name in ("grades.csv", "marks.csv")]
    if out.resolve() in [path.resolve() for path in [*inputs, *own] if path]:
        raise CourseError(f"--out must not be {out}, which this command reads.")


def _maxima(folders: Sequence[tuple[Path, LabTotals]]) -> dict[str, float]:
    """Return what each lab is out of, which its sections must agree on."""
    out_of: dict[str, float] = {}
    for folder, lab in folders:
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


def _table(scores: Scores, labs: Sequence[str]) -> bytes:
    table: list[Sequence[str | float | None]] = [["student", *labs, "total"]]
    for row, score in scores.items():
        points = [score.labs[lab].points for lab in labs]
        table.append([row.label, *points, score.total])
    return csv_bytes(table)


# The report


def _summary(
    scores: Scores, out_of: Mapping[str, float], policy: Policy
) -> list[str]:
    """Say what the table's numbers and empty cells mean."""
    labs = [f"{lab} (out of {format_number(n)})" for lab, n in out_of.items()]
    meaning = "a weighted percentage" if policy.weights else "the sum of points"
    if policy.drop_lowest:
        meaning += f", with each student's lowest {policy.drop_lowest} dropped"
    lines = [
        f"Students: {len(scores)}. Labs: {', '.join(labs)}.",
        f"The total is {meaning}.",
    ]
    states = _states(scores)
    if State.MISSING in states and policy.missing != "zero":
        lines.append(
            "Missing work has an empty cell, and the total covers only the "
            'other labs. For zeros, put missing = "zero" in a --policy file.'
        )
    if State.UNSETTLED in states:
        lines.append(
            "A total stays empty while one of its labs has no grade yet."
        )
    return lines


def _states(scores: Scores) -> set[State]:
    return {lab.state for s in scores.values() for lab in s.labs.values()}


def _on_deadlines(
    folders: Sequence[tuple[Path, LabTotals]], policy: Policy
) -> list[str]:
    """Say where a late policy cannot go by the times of handing in."""
    listed = Listing()
    for folder, lab in folders if policy.late else ():
        if any(total.time for total in lab.totals):
            if lab.due or lab.lab in policy.deadlines:
                continue
            reason = "The policy's [deadlines] needs an entry for the lab in"
        elif any(total.late_by for total in lab.totals):
            reason = "Lateness is counted from Moodle's own deadline in"
        else:
            reason = "With no times, only work flagged as late is penalised in"
        listed[reason].append(str(folder))
    return listed.lines()


def _on_aliases(scores: Scores, has_roster: bool) -> list[str]:
    """Say how to join two rows, if one student may have both."""
    if any(row.is_unmatched for row in scores):
        cause = "Check the extra rows: their work may be another row's."
    elif not has_roster and State.MISSING in _states(scores):
        cause = (
            "With no --roster, a student who changed name may have two rows."
        )
    else:
        return []
    return [
        f"{cause} To join two, put "
        'students."NAME".aliases = ["OTHER NAME"] in a --policy file.'
    ]


# The upload


def _enter_labs(
    export: Export, scores: Scores, out_of: Mapping[str, float], policy: Policy
) -> list[str]:
    """Enter every lab in the export, and return a report."""
    rows = list(scores)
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
            _enter(
                export, student, column, scores[row].labs[lab], scale, listed
            )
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
    return lines + export.advice()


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
    worksheet: Export, rows: Sequence[TermRow], labs: Container[str]
) -> None:
    """Refuse another assignment's worksheet, though its names would fit."""
    doubts = [
        worksheet.roster.find(result.person).doubt
        for row in rows
        for result in row.results
        if result.lab in labs and result.person.system == "Moodle"
    ]
    if doubts and all(doubts):
        raise CourseError(
            "No participant's number in this worksheet fits the results. Is "
            "it another assignment's?"
        )


def _owners(
    export: Export, rows: Sequence[TermRow], listed: Listing
) -> dict[Student, TermRow]:
    """Pair the export's students with the table's, whatever the roster was."""
    if any(row.student in export.rows for row in rows):
        return {row.student: row for row in rows if row.student}
    matches = {}
    for row in rows:
        people = [result.person for result in row.results]
        if s := row.student:
            people.append(Person(s.label, s.name, s.system, s.id, s.email))
            people += [Person(login, login) for login in s.logins]
        matches[row.label] = best_match(export.roster, people)
    by_label = {row.label: row for row in rows}
    owners = sole_owners(matches, listed)
    return {s: by_label[label] for s, label in owners.items()}


def _enter(
    export: Export,
    student: Student,
    column: Column,
    score: Score,
    scale: float,
    listed: Listing,
) -> bool:
    """Enter a score, and say whether any points were written."""
    name = student.label
    old = export.grade(student, column)
    if score.state is State.EXCUSED:
        if export.excused:
            export.excuse(student, column)
            listed["Excused"].append(f"{name} (was {old})" if old else name)
        else:
            listed[f"To be excused by hand in {export.system}"].append(name)
    elif export.is_excused(student, column):
        reason = "Excused in the sheet and left so, but not in the policy"
        listed[reason].append(name)
    elif score.state is State.MISSING and old and parse_number(old) != 0:
        reason = "Missing here but graded in the sheet, so left alone"
        listed[reason].append(f"{name} ({old})")
    elif score.points is not None or score.reason:
        total = Total(Person(name, name), score.points, score.reason)
        return export.enter(student, column, total, scale, listed)
    return False
