"""The steps of ``mcbook grade``.

`GradeCommand` checks the options and finds the submissions. `_ClassRun` checks
that the reference solution passes, collects the instructor's marks, grades the
students on every core, looks for copying, and has the results published.
"""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date, datetime
from pathlib import Path

from tqdm import tqdm

from mcbook.course.checks.answers import TimeLimits
from mcbook.course.errors import MAX_NAMED, CourseError, abbreviated_list
from mcbook.course.files import read_bytes
from mcbook.course.grading import class_list, intake, similarity
from mcbook.course.grading.formats import open_results
from mcbook.course.grading.gradebook.one_lab import (
    check_export,
    fill_export,
)
from mcbook.course.grading.gradebook.totals import (
    LabTotals,
    Total,
    parse_deadline,
)
from mcbook.course.grading.grader import Grader, Outcome, digest
from mcbook.course.grading.intake import (
    Entry,
    Layout,
    Submission,
    Upload,
)
from mcbook.course.grading.marking.markbook import Markbook
from mcbook.course.grading.marking.synchronisation import Spreadsheets
from mcbook.course.grading.publish import publish
from mcbook.course.grading.records import (
    MarkScheme,
    Record,
    Section,
    Version,
    outcome_from_json,
)
from mcbook.course.grading.reports import redraw
from mcbook.course.grading.reports.outline import Outline
from mcbook.course.grading.reports.pages import TEMPLATES
from mcbook.course.grading.results import (
    ExportOptions,
    GradedClass,
    ResultsFolder,
)
from mcbook.course.grading.sandbox.isolation import best_isolation, limits_only
from mcbook.course.grading.sandbox.parent import CRASHED
from mcbook.course.notebooks.assignment import find_assignment
from mcbook.course.notebooks.cells import Cell, read_cells

NO_SANDBOX = limits_only("--no-sandbox")


@dataclass(frozen=True)
class GradeCommand:
    """The options of ``mcbook grade``, with `say` to print each message."""

    lab: str
    sources: Sequence[Path]
    out: Path
    say: Callable[[str], None]
    solutions: Path | None = None
    layout: Layout | None = None
    due: str | None = None
    sheet: Path | None = None
    column: str | None = None
    scale: float | None = None
    time_limit: float | None = None
    sandbox: bool = True
    fresh: bool = False

    def __post_init__(self) -> None:
        if self.scale is not None and not 0 < self.scale < math.inf:
            raise CourseError("--scale must be a number above 0.")
        if not self.sheet and (self.column, self.scale) != (None, None):
            raise CourseError("--column and --scale are for use with --sheet.")
        if self.out.resolve() in [source.resolve() for source in self.sources]:
            raise CourseError("--out must not be the folder of submissions.")

    def run(self) -> None:
        # Whatever can be wrong with the command is found before any writing.
        assignment = find_assignment(self.lab, self.solutions)
        lab = assignment.lab
        if not lab.graded:
            raise CourseError(f"No problem of the lab {lab.name} has points.")
        limits = TimeLimits.from_option(self.time_limit)
        folder = ResultsFolder(self.out, lab.name)
        if self.sheet:
            check_export(self.sheet, lab.name, self.column)
        folder.layout = self.layout or folder.layout
        due = _deadline(folder.due if self.due is None else self.due)
        folder.due = due.isoformat() if due else ""
        with ExitStack() as archives:
            found = self._submissions(lab.name, folder.layout, archives)
            if due and not any(u.time for s, _ in found for u in s.uploads):
                self.say("--due has no effect: these files carry no times.")
            folder.write_settings()  # so that a killed run keeps its seed
            isolation = best_isolation() if self.sandbox else NO_SANDBOX
            grader = Grader(assignment, folder.seed, limits, isolation)
            _ClassRun(self, grader, folder, due).run(found)

    def _submissions(
        self, lab: str, layout: Layout, archives: ExitStack
    ) -> list[tuple[Submission, Path]]:
        """Return each student's files, with the source that they are from."""
        sources: dict[int, Path] = {}
        found = []
        for source in self.sources:
            entries = intake.list_entries(source, archives, self.out)
            if not (uploads := intake.identify(entries, lab, layout)):
                raise CourseError(f"{source} holds no submissions.")
            found.append(uploads)
            sources |= {id(upload): source for upload in uploads}
            systems = Counter(p.system for p in {u.person for u in uploads})
            counts = [
                f"{count} named by {system or 'their files'}"
                for system, count in systems.items()
            ]
            self.say(f"Students in {source}: {', '.join(counts)}.")
            if _are_sections(uploads):
                self.say(
                    "Each folder is taken for one student. If they are "
                    "sections of the class, name each of them in the command."
                )
        return [(s, sources[id(s.uploads[0])]) for s in intake.gather(found)]


@dataclass
class _ClassRun:
    """One grading of a class, from the submissions to the results folder."""

    command: GradeCommand
    grader: Grader
    folder: ResultsFolder
    due: datetime | None
    _notices: list[str] = field(default_factory=list, init=False)
    _unchanged: list[str] = field(default_factory=list, init=False)

    def run(self, submissions: Sequence[tuple[Submission, Path]]) -> None:
        folder = self.folder
        self._notice(self.grader.isolation.description)
        # Threads are enough: the work is done by the processes they wait on.
        with ThreadPoolExecutor(_cores()) as threads:
            try:
                reference = self._check_reference(threads)
                outline = Outline(self.grader.assignment, reference)
                with folder.locked():
                    sheets = self._open(outline)
                records = self._grade_all(
                    submissions, sheets.markbook, outline, threads
                )
            except BaseException:
                self.grader.stop.set()  # or this would wait for every limit
                threads.shutdown(cancel_futures=True)
                raise
        markbook = sheets.markbook
        with folder.locked():
            self._collect_marks(sheets)
            records = self._whole_class(markbook.graded.records, records)
            records = self._with_export(records)
            self._compare(markbook.scheme, records)
            markbook.graded = GradedClass(
                markbook.scheme, records, self._notices
            )
            folder.write_class(markbook.graded)
            say = self.command.say
            say("\n".join(publish(sheets, say, keeps_old_grades=True)))

    def _open(self, outline: Outline) -> Spreadsheets:
        """Open the earlier results, under the lab's present mark scheme."""
        assignment = self.grader.assignment
        sheets = open_results(self.folder)
        earlier = sheets.markbook.graded
        sections: Sequence[Section] = outline.sections
        if not assignment.solution and earlier.scheme.parts:
            sections = earlier.scheme.sections
            self._notice("The rubric and the reference are the last run's.")
        scheme = MarkScheme(self.folder.lab, assignment.lab.worth, sections)
        sheets.markbook.graded = GradedClass(scheme, earlier.records)
        if earlier.records:
            sheets.follow_rubric(earlier.scheme, self._notice)
        self._collect_marks(sheets)
        return sheets

    def _collect_marks(self, sheets: Spreadsheets) -> None:
        """Tie any new marks to the work that was there to be read."""
        if sheets.markbook.graded.records:
            sheets.synchronise(self._notice)

    def _check_reference(self, threads: Executor) -> list[Cell]:
        """Grade the reference solution, and return its cells with any plots."""
        solution = self.grader.assignment.solution
        if solution is None:
            self._notice(
                "There is no reference solution (see --solutions), so the "
                "control run, the side-by-side view and the rubric are left "
                "out."
            )
            return []
        cells = read_cells(solution)
        control = threads.submit(self.grader.control)
        key = "plots", self.grader.key(cells)
        drawn = self.folder.recall(key)
        if redraw.needs_drawing(cells) and not drawn:
            drawn = redraw.draw(solution)
            if drawn is None:
                self._notice(
                    "The reference solution's plots could not be drawn."
                )
        control.result()
        self._notice("The reference solution passes.")
        if drawn:
            self.folder.remember(key, drawn)
            cells = redraw.with_outputs(cells, drawn)
        return cells

    def _grade_all(
        self,
        submissions: Sequence[tuple[Submission, Path]],
        markbook: Markbook,
        outline: Outline,
        threads: Executor,
    ) -> list[Record]:
        say = self.command.say
        people = [submission.person for submission, _ in submissions]
        earlier = class_list.earlier_records(people, markbook.graded.records)
        jobs = [
            threads.submit(self._record, submission, source, last, outline)
            for (submission, source), last in zip(
                submissions, earlier, strict=True
            )
        ]
        with tqdm(total=len(jobs), leave=False, disable=None) as bar:
            for count, job in enumerate(as_completed(jobs), start=1):
                with tqdm.external_write_mode():
                    say(f"[{count}/{len(jobs)}] {markbook.grade(job.result())}")
                bar.update()
        if self._unchanged:
            say(f"Unchanged, so not checked again: {len(self._unchanged)}")
        return [job.result() for job in jobs]

    def _record(
        self,
        submission: Submission,
        source: Path,
        last: Record,
        outline: Outline,
    ) -> Record:
        """Grade one student, and store their work for marking."""
        folder = self.folder
        person = submission.person
        if not person.system:  # as for a file that came by email
            person = last.person
        chosen = submission.choose(self.grader.assignment)
        upload, cells = chosen.upload, chosen.cells
        outcome = Outcome(obstacle=chosen.obstacle)
        if not chosen.obstacle:
            outcome = self._outcome(last.key, cells)
        # Stored now, so that only one notebook for each core is in memory.
        work = outline.work(cells)
        original = self._store(upload.entry)
        documents = [*filter(None, map(self._store, chosen.documents))]
        sources = digest([cell.source for cell in cells])
        helpers = [cell.source for cell in cells[: len(chosen.helpers)]]
        version = Version.of(
            work, documents, digest([original, helpers]), sources
        )
        return Record(
            last.key,
            person,
            outcome,
            upload.entry.path,
            upload.is_late(self.due),
            upload.time.isoformat() if upload.time else "",
            submission.remarks(chosen, self.due),
            class_list.place_of(source, folder.path),
            chosen.handed_in.name,
            version,
            last.is_replaced_by(version),
            folder.store_work(work),
            original,
            documents,
        )

    def _store(self, entry: Entry) -> str:
        try:
            content = entry.read()
        except CourseError:  # which the student's outcome or notes report
            return ""
        return self.folder.store_file(content)

    def _outcome(self, student: str, cells: Sequence[Cell]) -> Outcome:
        key = "outcome", student, self.grader.key(cells)
        if not self.command.fresh:
            with suppress(TypeError, KeyError):
                known = outcome_from_json(self.folder.recall(key))
                self._unchanged.append(student)
                return known
        try:
            outcome = self.grader.grade(cells)
        except Exception as error:  # not stored, so the next run tries again
            return Outcome(obstacle=f"the grader failed on it ({error!r})")
        # Whatever kills the grader may kill its children first.
        if not outcome.mentions(CRASHED):
            self.folder.remember(key, asdict(outcome))
        return outcome

    def _whole_class(
        self, earlier: Sequence[Record], graded: Sequence[Record]
    ) -> list[Record]:
        """Add the students of earlier runs who stay, and say what changed."""
        command = self.command
        last = {record.key: record for record in earlier}
        replaced = [
            record
            for record in graded
            if (old := last.pop(record.key, None))
            and not record.version.matches(None, old.version.digests(None))
        ]
        kept = class_list.not_in_sources(
            last.values(), graded, command.sources, command.out
        )
        kept = [] if command.fresh else kept
        news = {
            "Other work than in the last run: {}": replaced,
            "In the last run but not in this one: {}. They are left out, "
            "though their marks are kept.": [
                record for record in last.values() if record not in kept
            ],
            "Kept from an earlier run, and not checked now: {}. To have only "
            "the students that the command names, add --fresh.": kept,
        }
        for text, records in news.items():
            if names := [record.person.student for record in records]:
                self._notice(text.format(abbreviated_list(names, MAX_NAMED)))
        return [*graded, *kept]

    def _with_export(self, records: Sequence[Record]) -> list[Record]:
        """Keep any new --sheet, and take names and lateness from the sheet."""
        command, folder = self.command, self.folder
        people = [Total(record.person, None) for record in records]
        totals = LabTotals(folder.lab, 1, people)
        if sheet := command.sheet:
            folder.export = ExportOptions(
                sheet.name,
                folder.store_file(read_bytes(sheet)),
                check_export(sheet, folder.lab, command.column),
                command.scale or 1,
                date.today().isoformat(),
            )
            folder.write_settings()
        if not (export := folder.export):
            return list(records)
        copy = folder.file(export.file)
        filled = fill_export(copy, totals, export.column, 1)
        return [class_list.as_listed(record, filled) for record in records]

    def _compare(self, scheme: MarkScheme, records: Sequence[Record]) -> None:
        """Write the evidence of copying."""
        folder = self.folder
        # The members of a group on Gradescope share one file.
        groups = defaultdict(list)
        for record in records:
            groups[record.place, record.file or record.key].append(record)
        teams = {group[0].person.student: group for group in groups.values()}
        works = ((name, folder.read_work(t[0])) for name, t in teams.items())
        reference = {s.title: s.reference for s in scheme.sections}
        assignment = self.grader.assignment
        handouts = [*assignment.handout, *assignment.earlier]
        matches = [
            replace(match, student=record.person.student)
            for match in similarity.find_matches(works, reference, handouts)
            for record in teams[match.student]
        ]
        folder.write("similarity.csv", similarity.similarity_sheet(matches))
        page = TEMPLATES.get_template("similarity.html")
        folder.write(
            "similarity.html", page.render(lab=scheme.lab, matches=matches)
        )
        if names := sorted({match.student for match in matches}):
            self._notice(
                "Unusually like the reference or a classmate (see "
                f"similarity.html): {abbreviated_list(names, MAX_NAMED)}"
            )

    def _notice(self, text: str) -> None:
        """Print a message, and keep it for the class report."""
        if text not in self._notices:
            self._notices.append(text)
            self.command.say(text)


def _are_sections(uploads: Sequence[Upload]) -> bool:
    """Say whether folders look like sections: no two files share a name."""
    notebooks = [u for u in uploads if u.entry.name.endswith(".ipynb")]
    people = {upload.person for upload in notebooks}
    names = {upload.entry.name for upload in notebooks}
    is_plain = not any(person.system for person in people)
    return is_plain and len(names) == len(notebooks) >= 2 * len(people) > 2


def _deadline(text: str) -> datetime | None:
    if not text:
        return None
    try:
        return parse_deadline(text)
    except (ValueError, OverflowError):
        raise CourseError(
            f"--due must be like '2026-11-30 17:00', not {text!r}."
        ) from None


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
