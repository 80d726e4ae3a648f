"""Enter one lab in a copy of an export, for ``mcbook grade --sheet``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

from mcbook.course.grading.gradebook.roster import (
    Basis,
    Listing,
    Student,
    sole_owners,
)
from mcbook.course.grading.gradebook.systems import read_export
from mcbook.course.grading.gradebook.totals import LabTotals
from mcbook.course.grading.sheets import format_number


@dataclass(frozen=True)
class FilledExport:
    """A sheet to upload, with a report on what needs checking."""

    system: str
    data: bytes
    lines: Sequence[str]
    column: str  # the title, which names the same column in a later call
    rows: Mapping[str, Student]  # by `Person.student`; a team has its own id
    members: Mapping[str, Sequence[Student]]  # of each team in `rows`
    is_worksheet: bool  # so the ids in `rows` are Moodle's participants


def check_export(path: Path, lab: str, column: str | None) -> str:
    """Return the title of the lab's column, or raise as `fill_export` would."""
    return read_export(path).column_for(lab, column).title


def fill_export(
    path: Path, totals: LabTotals, column: str | None, scale: float
) -> FilledExport:
    """Enter one lab. Without a `column`, the lab's is found by its title."""
    export = read_export(path)
    chosen = export.column_for(totals.lab, column)
    listed = Listing()
    by_name = {total.person.student: total for total in totals.totals}
    matches = {k: export.roster.find(t.person) for k, t in by_name.items()}
    owners = sole_owners(matches, listed)
    entered = {
        name
        for student, name in owners.items()
        if export.enter(student, chosen, by_name[name], scale, listed)
    }
    claimed = {s for m in matches.values() if not m.doubt for s in m.students}
    for student in export.rows:
        if student not in claimed:
            listed["No submission from"].append(student.label)
        elif student.late:
            listed[f"Late, says {export.system}"].append(student.label)
    rows = {name: student for student, name in owners.items()}
    members = {
        name: matches[name].students
        for name in rows
        if matches[name].basis is Basis.TEAM
    }
    for name, team in members.items():
        rows[name] = _as_team(team, by_name[name].person.id)
    lines = [
        f"Entered {len(entered)} of {len(matches)} totals under "
        f"{chosen.title!r}.",
        *listed.lines(),
        *_advice_on_scale(chosen.maximum, totals.out_of, scale),
        *export.advice(),
    ]
    data = export.table.to_bytes()
    return FilledExport(
        export.system,
        data,
        lines,
        chosen.title,
        rows,
        members,
        export.one_assignment,
    )


def _as_team(members: Sequence[Student], id: str) -> Student:
    """Return one row for a team, as late as its least late member."""
    # Moodle may have given an extension to only one of them.
    row = min(members, key=lambda s: (s.late, s.late_by or timedelta.max))
    return replace(
        row, label=row.team, name=row.team, id=id, email="", logins=()
    )


def _advice_on_scale(
    maximum: float | None, out_of: float, scale: float
) -> list[str]:
    ours = format_number(out_of * scale)
    if maximum is None:
        return [f"The sheet gives no maximum. These totals are out of {ours}."]
    if not maximum or not out_of or format_number(maximum) == ours:
        return []
    return [
        f"The sheet is out of {format_number(maximum)}, but these totals are "
        f"out of {ours}. To match it, add --scale {maximum / out_of:.9g}"
    ]
