"""Who is in the class, from one run of ``mcbook grade`` to the next."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mcbook.course.grading.gradebook.one_lab import FilledExport
from mcbook.course.grading.grader import Outcome
from mcbook.course.grading.intake import Person
from mcbook.course.grading.records import Record


def earlier_records(
    people: Sequence[Person], records: Sequence[Record]
) -> list[Record]:
    """Return each person's last record, or a blank one with a new key."""
    free = {record.key: record for record in records}
    found = {}
    # A name may change while the id stays the same.
    for identity in (_student, _id_in_system):
        known = {identity(record.person): key for key, record in free.items()}
        for person in people:
            key = known.get(identity(person))
            if person not in found and key in free:
                found[person] = free.pop(key)
    taken = {record.key for record in records}
    for person in people:
        key = person.student + "+" * (person.student in taken)
        found.setdefault(person, Record(key, person, Outcome()))
    return [found[person] for person in people]


def _student(person: Person) -> tuple[str, ...]:
    return (person.student,)


def _id_in_system(person: Person) -> tuple[str, ...]:
    return (person.system, person.id) if person.id else (person.student,)


def as_listed(record: Record, export: FilledExport) -> Record:
    """Add what an export says of a student."""
    person = record.person
    if not (row := export.rows.get(person.student)):
        return record
    if row.system == "Moodle" and not record.time:  # only it knows
        notes = [note for note in record.notes if note != "late"]
        record = replace(
            record, late=row.late, notes=["late"] * row.late + notes
        )
    members = [
        Person(f"{m.label}_{m.id}", m.name, m.system, m.id, m.email)
        for m in export.members.get(person.student, ())
    ]
    name = row.name or person.name
    return replace(
        record,
        person=replace(person, name=name, email=person.email or row.email),
        members=members,
        seconds_late=row.late_by.total_seconds() if row.late_by else None,
    )


def place_of(source: Path, results: Path) -> str:
    """Return a source's path, which lasts if both folders are moved."""
    with suppress(ValueError):  # it is on another drive
        return Path(
            os.path.relpath(source.resolve(), results.resolve())
        ).as_posix()
    return source.resolve().as_posix()


def not_in_sources(
    earlier: Iterable[Record],
    graded: Sequence[Record],
    sources: Sequence[Path],
    results: Path,
) -> list[Record]:
    """Return the earlier records of which these sources have nothing to say.

    A student whose source was read again, and who was not in it, has gone.
    """
    files = {record.file for record in graded}
    read = {source.resolve() for source in sources}

    def was_read_again(record: Record) -> bool:
        if not record.place:  # an earlier format did not say where
            return record.file in files
        file = (results / record.place).resolve() / record.file
        return not read.isdisjoint([file, *file.parents])

    return [record for record in earlier if not was_read_again(record)]
