"""Open a results folder of any format, with its marks.

Formats 1 and 2 kept no record of a student, so one is pieced together from what
they wrote for people: the points from grades.csv, the hints from the feedback,
and (in format 2) the names from submissions.csv and the work and the rubric
from the review pages. Each format has a folder in tests/course/grading/stored.
"""

import html
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from mcbook.course.checks.lab import Verdict
from mcbook.course.errors import CourseError
from mcbook.course.files import read_text
from mcbook.course.grading.gradebook.totals import LabTotals
from mcbook.course.grading.grader import Outcome
from mcbook.course.grading.intake import Person
from mcbook.course.grading.marking.columns import (
    ADDED,
    COMMENT,
    MANUAL,
    STUDENT,
    TOTAL,
    kind_of,
)
from mcbook.course.grading.marking.grades import CHANGED, Grade
from mcbook.course.grading.marking.markbook import Markbook
from mcbook.course.grading.marking.synchronisation import Cells, Spreadsheets
from mcbook.course.grading.records import (
    Block,
    Item,
    MarkScheme,
    Record,
    Section,
    Version,
    Work,
)
from mcbook.course.grading.results import (
    FORMAT,
    GradedClass,
    ResultsFolder,
    file_names,
)
from mcbook.course.grading.sheets import (
    DECIMALS,
    normalized,
    parse_number,
    parse_text,
    read_table,
)
from mcbook.course.labs import LABS

SCORE = re.compile(r".*: (-?[\d.]+) of [\d.]+ points\n")
ADDED_MARK = re.compile(r"\n\n[^\[\n]+: (-?[\d.]+)(?: of [\d.]+)?(?=\n)")
VERDICT = re.compile(
    r"^\[([\d.]+)/([\d.]+)\] (?:[✓✗] )?(\w+) (passes|does not pass)\. ?(.*)",
    re.MULTILINE,
)
# Students' text was escaped, so every tag in a review page is the template's.
REVIEW_SECTION = re.compile(
    r"<h2>([^<]*)</h2>\n"
    r'(?:<details>.*?<p class="text">([^<]*)</p></details>\n)?'
    r'(<div class="box">.*?)?<div class="sides">\n<div><h3>Student</h3>(.*?)'
    r"</div>\n(?:<div><h3>Reference</h3>(.*?)</div>)?",
    re.DOTALL,
)
REVIEW_BLOCK = re.compile(
    r'<img src="(?P<picture>data:[^"]*)"|</summary><pre>(?P<code>[^<]*)'
    r'|<pre>(?P<output>[^<]*)|<p class="text">(?P<text>[^<]*)'
    r'|<p class="text quiet">(?P<note>[^<]*)'
)


def open_results(folder: ResultsFolder, saves: bool = True) -> Spreadsheets:
    """Open a folder, and if it `saves`, bring it to the present format."""
    is_earlier = folder.format < FORMAT
    graded = (
        _earlier_class(folder, saves) if is_earlier else folder.read_class()
    )
    nobody = GradedClass(MarkScheme(folder.lab, {}))
    sheets = Spreadsheets(Markbook(folder, graded or nobody, saves))
    if is_earlier:
        _adopt(sheets)
        if saves:
            written = folder.cache / "written.txt"
            if written.exists():
                folder.note_written(read_text(written).split())
            folder.write_class(sheets.markbook.graded)
            folder.format = FORMAT
            folder.write_settings()
    return sheets


def open_graded(folder: ResultsFolder, saves: bool = True) -> Spreadsheets:
    """Do as `open_results` does, for a folder that must hold grades."""
    sheets = open_results(folder, saves)
    if not sheets.markbook.records:
        raise CourseError(
            f"{folder.path} holds no grades yet. Let mcbook grade finish."
        )
    return sheets


def read_totals(path: Path, say: Callable[[str], None]) -> LabTotals:
    """Return a folder's totals and `say` any warnings, changing nothing."""
    sheets = open_graded(ResultsFolder(path), saves=False)
    try:
        warnings = sheets.synchronise(lambda notice: None)
    except CourseError as error:
        raise CourseError(f"In {path}: {error}") from error
    for warning in warnings:
        say(f"In {path}: {warning}")
    return sheets.markbook.totals(sheets.markbook.grades())


def _earlier_class(folder: ResultsFolder, saves: bool) -> GradedClass | None:
    rows = _rows(_last_grades(folder))
    details = _rows(folder.path / "submissions.csv")
    names = file_names(list(details or rows))
    feedback = {
        student: _text(folder.path / "feedback" / f"{name}.txt")
        for student, name in names.items()
    }
    sections: dict[str, Section] = {}
    records = []
    worth = _worth(folder.lab, rows, "\n".join(feedback.values()))
    for student, name in names.items():
        work = _review(_text(folder.path / "review" / f"{name}.html"), sections)
        outcome = _outcome(rows.get(student, {}), feedback[student], worth)
        record = replace(
            _record(student, details.get(student, {}), outcome),
            version=Version.of(work),
            work=folder.store_work(work) if saves else "",
        )
        records.append(record)
    scheme = MarkScheme(folder.lab, worth, list(sections.values()))
    return GradedClass(scheme, records) if records else None


def _adopt(sheets: Spreadsheets) -> None:
    """Take in the marks, and note what grades.csv held when it was written."""
    markbook = sheets.markbook
    folder = markbook.folder
    details = _rows(folder.path / "submissions.csv")
    versions = {}  # of the work that each row of marks was given to
    for student, cells in sheets.rows_of(folder.marks).items():
        is_changed = CHANGED in details.get(student, {}).get("notes", "")
        key = "marked", student, _Marks(cells)
        versions[student] = CHANGED if is_changed else folder.recall(key) or ""
    records = [
        replace(r, version=replace(r.version, sources=versions[r.key]))
        if versions.get(r.key, CHANGED) != CHANGED
        else r
        for r in markbook.records
    ]
    markbook.graded = replace(markbook.graded, records=records)
    sheets.adopt_marks(versions)
    written = sheets.rows_of(_last_grades(folder))
    if _last_grades(folder) == folder.grades:  # it may have been edited
        names = file_names([r.person.student for r in markbook.records])
        for record in markbook.records:
            student = record.person.student
            page = _text(folder.path / "feedback" / f"{names[student]}.txt")
            row = written.get(student, {})
            checked = Grade(markbook.scheme, record).points
            written[student] = _as_written(page, row, checked)
    sheets.note_rows(written)


class _Marks:
    """A row of marks.csv, with the repr that format 2 used in its keys."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells

    def __repr__(self) -> str:
        cells = dict(self._cells)
        total = cells.pop(TOTAL, None)
        comment = cells.pop(COMMENT, "")
        added = {c: cells.pop(c) for c in list(cells) if kind_of(c) in ADDED}
        return (
            f"Marks(overrides={cells}, added={added}, total={total}, "
            f"comment={comment!r})"
        )


def _last_grades(folder: ResultsFolder) -> Path:
    """Return the copy of grades.csv as it was written, or else the file."""
    copy = folder.cache / "grades.csv"
    return copy if copy.exists() else folder.grades


def _as_written(feedback: str, row: Cells, checked: Cells) -> Cells:
    """Return a row of grades.csv as it was, by its page of feedback."""
    if not feedback:
        return {**checked, **{c: row[c] for c in row.keys() & {MANUAL}}}
    written = {v[2]: float(v[0]) for v in VERDICT.findall(feedback)}
    if score := SCORE.match(feedback):
        written[TOTAL] = float(score[1])
    if added := ADDED_MARK.findall(feedback):
        written[MANUAL] = round(sum(map(float, added)), DECIMALS)
    return written


def _worth(
    lab: str, rows: Mapping[str, Mapping[str, str]], feedback: str
) -> dict[str, float]:
    if found := {v[2]: float(v[1]) for v in VERDICT.findall(feedback)}:
        return found
    if lab in LABS:
        return LABS[lab].worth
    titles = next(iter(rows.values()), {})
    return {
        title: max(parse_number(row[title]) or 0 for row in rows.values())
        for title in titles
        if title not in (STUDENT, "status", MANUAL, TOTAL)
    }


def _outcome(
    row: Mapping[str, str], feedback: str, worth: Mapping[str, float]
) -> Outcome:
    status = row.get("status", "graded")
    verdicts = [
        Verdict(name, result == "passes", hint)
        for _, _, name, result, hint in VERDICT.findall(feedback)
    ]
    if not verdicts and status == "graded":
        verdicts = [
            Verdict(name, parse_number(row[name]) == points)
            for name, points in worth.items()
            if name in row
        ]
    reason = status.partition(": ")[2] or "the checks could not be run"
    return Outcome(verdicts, obstacle=None if verdicts else reason)


def _record(student: str, row: Mapping[str, str], outcome: Outcome) -> Record:
    id, file = row.get("id", ""), row.get("file", "")
    system = ""
    if "_assignsubmission_" in file:
        system = "Moodle"
    elif id:
        system = "Blackboard" if id == student else "Canvas"
    notes = [n for n in row.get("notes", "").split("; ") if n and n != CHANGED]
    time = ""
    if late := re.match(r"late: handed in ([\d :-]{16})", row.get("notes", "")):
        time = datetime.fromisoformat(late[1]).astimezone().isoformat()
    person = Person(student, row.get("name") or student, system, id)
    is_late = bool(row.get("late"))
    record = Record(student, person, outcome, file, is_late, time, notes)
    return replace(record, handed_in=file.partition("/")[0])


def _review(page: str, sections: dict[str, Section]) -> Work:
    """Return the work on a review page, and add its sections to `sections`."""
    work = {}
    for title, prompt, box, own, reference in REVIEW_SECTION.findall(page):
        title = html.unescape(title)
        lines = map(html.unescape, re.findall("<li>([^<]*)", box))
        blocks = list(_blocks(reference))
        code = "\n".join(b.content for b in blocks if b.kind == "code")
        section = Section(
            title,
            prompt=[html.unescape(prompt)],
            functions=re.findall(r"(?m)^def +(\w+)", code),
            rubric=list(map(Item.parse, lines)),
            reference=blocks,
        )
        sections.setdefault(title, section)
        work[title] = list(_blocks(own))
    return {title: blocks for title, blocks in work.items() if blocks}


def _blocks(markup: str) -> Iterator[Block]:
    for found in REVIEW_BLOCK.finditer(markup):
        kind = str(found.lastgroup)
        yield Block(kind, html.unescape(found[kind]))


def _rows(path: Path) -> dict[str, dict[str, str]]:
    """Return the cells of a sheet by student and by title, if it is there."""
    table = None
    with suppress(CourseError):
        table = read_table(path, lambda row, _: STUDENT in map(normalized, row))
    if table is None:
        return {}
    column = table.find_or_add(STUDENT)
    return {
        parse_text(row[column]): {
            title: parse_text(row[index])
            for index, title in enumerate(table.header)
        }
        for _, row in table.body
    }


def _text(path: Path) -> str:
    return read_text(path) if path.exists() else ""
