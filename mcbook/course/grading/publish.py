"""Write every sheet and page of a results folder from its `Markbook`.

``mcbook grade`` does this once, and ``mcbook mark`` after each change, so a
student's pages are made again only if something on them has changed.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from functools import cache
from typing import Any

from mcbook.course.checks.answers import TOO_SLOW
from mcbook.course.checks.lab import UNUSABLE
from mcbook.course.errors import MAX_NAMED, abbreviated_list
from mcbook.course.files import fingerprint, read_bytes
from mcbook.course.grading.gradebook.one_lab import FilledExport, fill_export
from mcbook.course.grading.grader import digest
from mcbook.course.grading.marking.columns import part_of
from mcbook.course.grading.marking.grades import (
    Grade,
    grade_sheet,
    submission_sheet,
)
from mcbook.course.grading.marking.markbook import Markbook
from mcbook.course.grading.marking.synchronisation import Spreadsheets
from mcbook.course.grading.reports import feedback, feedback_zip
from mcbook.course.grading.reports.pages import Pages
from mcbook.course.grading.results import ResultsFolder
from mcbook.course.grading.sheets import format_number

STUDENT_PAGES = ("feedback/{}.txt", "feedback/{}.html", "review/{}.html")


def publish(
    sheets: Spreadsheets,
    notice: Callable[[str], None],
    with_zips: bool = True,
    keeps_old_grades: bool = False,
) -> list[str]:
    """Bring the folder, which must be locked, up to date. Return a report.

    The zips are large. Unless `with_zips` they are removed once they are out
    of date, so that old feedback cannot be uploaded by mistake.
    """
    markbook = sheets.markbook
    folder = markbook.folder
    warnings = sheets.synchronise(notice)
    grades = markbook.grades()
    pages = Pages(markbook.scheme, grades, markbook.out_of(grades))
    warnings += _class_warnings(markbook, pages)
    if _write_student_pages(folder, pages):
        for name in feedback_zip.NAMES.values():
            (folder.path / name).unlink(missing_ok=True)
    folder.write("submissions.csv", submission_sheet(grades))
    notices = [*markbook.graded.notices, *warnings]
    has_similarity = (folder.path / "similarity.html").exists()
    folder.write("report.html", pages.report(notices, has_similarity))

    # The rows are noted first, so that a kill cannot make them look typed.
    sheets.note_rows({g.student: _row(g) for g in grades})
    sheet = grade_sheet(markbook.scheme, grades)
    if kept := folder.write("grades.csv", sheet, keeps_old_grades):
        notice(f"The sheet as you left it is kept as {kept}")
    report = [
        *warnings,
        f"Wrote {folder.grades}. Open {folder.path / 'report.html'}",
    ]
    filled = None
    if export := folder.export:
        copy = folder.file(export.file)
        totals = markbook.totals(grades)
        filled = fill_export(copy, totals, export.column, export.scale)
    report += _write_upload(folder, filled)
    if with_zips:
        report += _write_zips(folder, pages, filled)
    return report


def _row(grade: Grade) -> dict[str, float]:
    """Return the numbers in a student's row of grades.csv."""
    cells = {**grade.points, "manual": grade.manual, "total": grade.total}
    return {
        c: float(format_number(n)) for c, n in cells.items() if n is not None
    }


def _class_warnings(markbook: Markbook, pages: Pages) -> Iterator[str]:
    kinds: dict[str, Callable[[Grade], bool]] = {
        "Could not grade": lambda g: g.total is None,
        "Out of time (see --time-limit)": lambda g: g.record.outcome.mentions(
            TOO_SLOW
        ),
        "A check raised an error": lambda g: g.record.outcome.mentions(
            UNUSABLE
        ),
        "Late": lambda g: g.record.late,
        "Repeated": lambda g: any(n.startswith("repeated") for n in g.notes),
        "Given a total with no submission": lambda g: (
            not g.record.file and bool(g.notes)
        ),
        "Above the maximum": lambda g: (g.total or 0) > pages.out_of + 1e-9,
        "Unfinished, so held back from every upload": lambda g: bool(
            g.unfinished
        ),
    }
    for kind, applies in kinds.items():
        if names := [g.student for g in pages.grades if applies(g)]:
            yield f"{kind}: {abbreviated_list(names, MAX_NAMED)}"
    doubts = [
        f"{grade.student} ({'; '.join(dict.fromkeys(grade.doubts.values()))})"
        for grade in pages.grades
        if grade.doubts
    ]
    if doubts:
        yield (
            "To confirm or correct in mcbook mark: "
            f"{abbreviated_list(doubts, MAX_NAMED)}"
        )
    if not any(grade.required for grade in pages.grades):
        return
    used = {column for grade in pages.grades for column in grade.marks}
    if unused := [part_of(c) for c in markbook.parts if c not in used]:
        yield (
            f"Nobody has a mark for {', '.join(unused)}. To leave a part out, "
            "say so in mcbook mark, or delete its column from marks.csv."
        )
    if markbook.left_out:
        yield (
            f"Left out, so the maximum is {format_number(pages.out_of)}: "
            f"{', '.join(map(part_of, markbook.left_out))}"
        )


def _write_student_pages(folder: ResultsFolder, pages: Pages) -> bool:
    """Write those that are out of date, and say whether there were any."""
    known = folder.recall(("pages",))
    scheme = pages.scheme
    shared = _digest(scheme.worth, scheme.sections, _code_fingerprint())
    now = {}
    for grade in pages.grades:
        name = pages.file_names[grade.student]
        paths = [page.format(name) for page in STUDENT_PAGES]
        inputs = _digest(
            shared,
            grade.record,
            sorted(mark.id for mark in grade.marks.values()),
            feedback.score(grade, pages.out_of),
            grade.notes,
            pages.neighbours[grade.student],
        )
        now[name] = digest([inputs, _stamps(folder, paths)])
        if not known or known.get(name) != now[name]:
            work = folder.read_work(grade.record)
            texts = (
                feedback.as_text(grade, pages.out_of),
                pages.feedback(grade, work),
                pages.review(grade, work),
            )
            for path, text in zip(paths, texts, strict=True):
                folder.write(path, text)
            now[name] = digest([inputs, _stamps(folder, paths)])
    for name in set(known or ()) - now.keys():
        for page in STUDENT_PAGES:
            folder.remove(page.format(name))
    if now != known:
        folder.remember(("pages",), now)
    return now != known


def _digest(*values: object) -> str:
    """Return a digest that is the same for values as stored and as new."""
    return digest(json.dumps(values, default=vars))


def _stamps(folder: ResultsFolder, names: Sequence[str]) -> list[Any]:
    paths = [folder.path / name for name in names]
    return [path.exists() and path.stat().st_mtime_ns for path in paths]


@cache
def _code_fingerprint() -> str:
    return fingerprint((), lambda name: name.startswith("course/grading/"))


def _write_upload(
    folder: ResultsFolder, filled: FilledExport | None
) -> Iterator[str]:
    current = ""
    if folder.export and filled:
        current = f"upload-{folder.export.name}"
        folder.write(current, filled.data)
        yield f"Wrote {folder.path / current} for {filled.system}."
        yield from (f"  {line}" for line in filled.lines)
        if folder.export.date != date.today().isoformat():
            yield (
                f"  It is made from the export of {folder.export.date}. Give a "
                "fresh one to mcbook grade as --sheet."
            )
    for path in sorted(folder.path.glob("upload-*")):
        if path.name != current and path.suffix != ".bak":
            yield (
                f"{path} is from an earlier run, and may be out of date. Give "
                "its export as --sheet to refresh it."
            )


def _write_zips(
    folder: ResultsFolder, pages: Pages, filled: FilledExport | None
) -> Iterator[str]:
    # A worksheet tells a participant's number from a team's, or from nobody's.
    people = (grade.record.person for grade in pages.grades)
    participants = {p.student: p.id for p in people if p.system == "Moodle"}
    if filled and filled.is_worksheet:
        participants = {student: row.id for student, row in filled.rows.items()}
    files: dict[str, dict[str, bytes]] = {s: {} for s in feedback_zip.NAMES}
    packed = set()
    for grade in pages.grades:
        if grade.record.file and grade.is_final:
            for system, name, data in _returns(
                folder, pages, grade, participants
            ):
                files[system][name] = data
                packed.add(grade.student)
    for system, name in feedback_zip.NAMES.items():
        path = folder.path / name
        if not files[system]:
            path.unlink(missing_ok=True)
            continue
        folder.write(name, feedback_zip.archive(files[system].items()))
        first = ", after the worksheet" if system == "Moodle" else ""
        count = f"{len(files[system])} of {len(pages.grades)}"
        yield f"Wrote {path}, with feedback for {count}. Upload it{first}."
    others = [
        grade.student
        for grade in pages.grades
        if packed and grade.student not in packed and not grade.unfinished
    ]
    if others:
        yield (
            "  Not in it, though the folder feedback has a page for each: "
            f"{', '.join(others)}"
        )


def _returns(
    folder: ResultsFolder,
    pages: Pages,
    grade: Grade,
    participants: Mapping[str, str],
) -> Iterator[tuple[str, str, bytes]]:
    """Yield each system that can take a student's feedback, and its file."""
    record, person = grade.record, grade.record.person
    participant = participants.get(grade.student)
    if not participant and person.system != "Canvas":
        return
    name = pages.file_names[grade.student]
    page = read_bytes(folder.path / "feedback" / f"{name}.html")
    if participant:
        yield "Moodle", feedback_zip.moodle_name(person.name, participant), page
    # A text entry has no attachment, and a file sent by email has no number.
    if person.system == "Canvas" and feedback_zip.has_attachment(record):
        original = b""
        if record.original:
            original = read_bytes(folder.file(record.original))
        if data := feedback_zip.for_canvas(grade, pages.out_of, original, page):
            yield "Canvas", record.handed_in, data
