"""The steps of ``mcbook grade``.

`GradeCommand` checks the options, finds the submissions and fills in any
gradebook. In between, `_ClassRun` checks that the reference solution passes,
collects the instructor's marks, grades the students on every core, and writes
the sheets and pages.
"""

import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from tqdm import tqdm

from mcbook.course.checks.answers import TOO_SLOW, TimeLimits
from mcbook.course.checks.lab import UNUSABLE
from mcbook.course.errors import CourseError, abbreviated_list
from mcbook.course.files import write_keeping_old
from mcbook.course.grading import intake, marking
from mcbook.course.grading.exports import check_export, fill_export
from mcbook.course.grading.grader import Grader, Outcome, digest
from mcbook.course.grading.intake import Layout, Submission, Upload
from mcbook.course.grading.marking import Grade, Marks
from mcbook.course.grading.reports import redraw
from mcbook.course.grading.reports.outline import Outline
from mcbook.course.grading.reports.pages import Pages
from mcbook.course.grading.results import ResultsFolder
from mcbook.course.grading.sandbox.isolation import best_isolation, limits_only
from mcbook.course.grading.sandbox.parent import CRASHED
from mcbook.course.grading.totals import LabTotals, Total
from mcbook.course.notebooks.assignment import find_assignment
from mcbook.course.notebooks.cells import Cell, read_cells

MAX_SECONDS = 86_400  # for --time-limit: a day
CALL_SHARE = 1 / 4  # of --time-limit, for one call
NO_SANDBOX = limits_only("--no-sandbox")
MAX_NAMED = 10  # students in one warning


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
        limit = self.time_limit
        if limit is not None and not 0 < limit <= MAX_SECONDS:
            raise CourseError(
                f"--time-limit must be above 0 and at most {MAX_SECONDS}."
            )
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
        folder = ResultsFolder(self.out, lab)
        if self.sheet:
            check_export(self.sheet, lab.name, self.column)
        layout = self.layout or folder.layout
        due = _deadline(folder.due if self.due is None else self.due)
        with ExitStack() as archives:
            submissions = self._submissions(lab.name, layout, archives)
            if due and not any(u.time for s in submissions for u in s.uploads):
                self.say("--due has no effect: these files carry no times.")
            folder.begin(layout, due.isoformat() if due else "")
            limits = TimeLimits()
            if seconds := self.time_limit:
                limits = TimeLimits(seconds, CALL_SHARE * seconds)
            isolation = best_isolation() if self.sandbox else NO_SANDBOX
            grader = Grader(assignment, folder.seed, limits, isolation)
            class_run = _ClassRun(grader, folder, self.say, due, self.fresh)
            grades, out_of = class_run.run(submissions)
        self.say(f"Wrote {folder.sheet}. Open {self.out / 'report.html'}")
        if self.sheet:
            totals = [
                Total(g.person, g.total, comment=g.marks.comment)
                for g in grades
            ]
            self._fill_export(LabTotals(lab.name, out_of, totals))

    def _submissions(
        self, lab: str, layout: Layout, archives: ExitStack
    ) -> list[Submission]:
        found = []
        for source in self.sources:
            entries = intake.list_entries(source, archives, self.out)
            if not (uploads := intake.identify(entries, lab, layout)):
                raise CourseError(f"{source} holds no submissions.")
            found.append(uploads)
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
        return intake.gather(found)

    def _fill_export(self, totals: LabTotals) -> None:
        assert self.sheet
        filled = fill_export(self.sheet, totals, self.column, self.scale or 1)
        upload = self.out / f"upload-{self.sheet.name}"
        write_keeping_old(upload, filled.data)
        self.say(f"Wrote {upload} for {filled.system}.")
        for line in filled.lines:
            self.say(f"  {line}")


@dataclass
class _ClassRun:
    """One grading of a class, from the submissions to the results folder."""

    grader: Grader
    folder: ResultsFolder
    say: Callable[[str], None]
    due: datetime | None = None
    fresh: bool = False  # whether to ignore the outcomes of earlier runs
    _notices: list[str] = field(default_factory=list, init=False)
    _unchanged: list[str] = field(default_factory=list, init=False)

    def run(self, submissions: list[Submission]) -> tuple[list[Grade], float]:
        """Return the grades, and the points that they are out of."""
        folder = self.folder
        assignment = self.grader.assignment
        students = [submission.person.student for submission in submissions]
        self._notice(self.grader.isolation.description)
        # Threads are enough: the work is done by the processes they wait on.
        with ThreadPoolExecutor(_cores()) as threads:
            try:
                outline = Outline(assignment, self._check_reference(threads))
                marks = marking.collect_marks(
                    folder, students, outline.rubric, self._notice
                )
                pages = Pages(assignment, outline, marks)
                grades = self._grade_all(submissions, marks, pages, threads)
            except BaseException:
                self.grader.stop.set()  # or this would wait for every limit
                threads.shutdown(cancel_futures=True)
                raise
        for warning in _class_warnings(grades, folder.last_sheet):
            self._notice(warning)
        folder.write("submissions.csv", marking.submission_sheet(grades))
        folder.write("report.html", pages.report(grades, self._notices))
        if kept := folder.write_sheet(marking.grade_sheet(folder.lab, grades)):
            self.say(f"The earlier sheet differed, and is kept as {kept}")
        return grades, pages.out_of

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
            self.folder.store(key, drawn)
            cells = redraw.with_outputs(cells, drawn)
        return cells

    def _grade_all(
        self,
        submissions: Sequence[Submission],
        marks: Mapping[str, Marks],
        pages: Pages,
        threads: Executor,
    ) -> list[Grade]:
        jobs = [
            threads.submit(self._grade, s, marks[s.person.student], pages)
            for s in submissions
        ]
        with tqdm(total=len(jobs), leave=False, disable=None) as bar:
            for count, job in enumerate(as_completed(jobs), start=1):
                with tqdm.external_write_mode():
                    self.say(f"[{count}/{len(jobs)}] {job.result()}")
                bar.update()
        if self._unchanged:
            self.say(f"Unchanged, so not checked again: {len(self._unchanged)}")
        return [job.result() for job in jobs]

    def _grade(
        self, submission: Submission, marks: Marks, pages: Pages
    ) -> Grade:
        person = submission.person
        work = submission.choose(self.grader.assignment)
        upload, cells, obstacle, _ = work
        outcome = Outcome(obstacle=obstacle)
        if not obstacle:
            outcome = self._outcome(person.student, cells)
        notes = submission.remarks(work, self.due)
        if self._changed_under_marks(person.student, cells, marks):
            notes.append("changed since you marked it")
        late = upload.is_late(self.due)
        file = upload.entry.path
        grade = Grade(pages.lab, person, outcome, marks, file, late, notes)
        # Written now, so that only one notebook for each core is in memory.
        name = pages.file_names[person.student]
        self.folder.write(f"feedback/{name}.txt", pages.feedback_text(grade))
        self.folder.write(f"feedback/{name}.html", pages.feedback(grade))
        self.folder.write(f"review/{name}.html", pages.review(grade, cells))
        return grade

    def _outcome(self, student: str, cells: Sequence[Cell]) -> Outcome:
        key = "outcome", student, self.grader.key(cells)
        if not self.fresh and (known := self.folder.recall_outcome(key)):
            self._unchanged.append(student)
            return known
        try:
            outcome = self.grader.grade(cells)
        except Exception as error:  # not stored, so the next run tries again
            return Outcome(obstacle=f"the grader failed on it ({error!r})")
        # Whatever kills the grader may kill its children first.
        if not outcome.mentions(CRASHED):
            self.folder.store_outcome(key, outcome)
        return outcome

    def _changed_under_marks(
        self, student: str, cells: Sequence[Cell], marks: Marks
    ) -> bool:
        """Say whether these same marks were given to another version."""
        if marks == Marks():
            return False
        key = "marked", student, marks
        version = digest([cell.source for cell in cells])
        if (marked := self.folder.recall(key)) is None:
            self.folder.store(key, version)
        return marked not in (None, version)

    def _notice(self, text: str) -> None:
        """Print a message, and keep it for the class report."""
        self._notices.append(text)
        self.say(text)


def _class_warnings(grades: list[Grade], last_sheet: Path) -> Iterator[str]:
    students = {grade.person.student for grade in grades}
    if gone := sorted(marking.others_in(last_sheet, students)):
        yield (
            "In the last run but not in this one: "
            f"{abbreviated_list(gone, MAX_NAMED)}. They are left out of "
            "grades.csv, though their results and marks are kept. To have "
            "them all, name every source in one command."
        )
    is_marking = any(grade.marks.has_manual for grade in grades)
    kinds: dict[str, Callable[[Grade], bool]] = {
        "Could not grade": lambda g: g.total is None,
        "Out of time (see --time-limit)": lambda g: g.outcome.mentions(
            TOO_SLOW
        ),
        "A check raised an error": lambda g: g.outcome.mentions(UNUSABLE),
        "Late": lambda g: g.late,
        "Repeated": lambda g: any(n.startswith("repeated") for n in g.notes),
        "No manual marks yet": lambda g: is_marking and g.awaits_marks,
    }
    for kind, applies in kinds.items():
        if names := [g.person.student for g in grades if applies(g)]:
            yield f"{kind}: {abbreviated_list(names, MAX_NAMED)}"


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
    # A bare date would mean its first minute, and make a whole day late.
    whole = f"{text} 23:59:59" if len(text) <= len("2026-11-30") else text
    try:
        return datetime.fromisoformat(whole).astimezone()
    except (ValueError, OverflowError):
        raise CourseError(
            f"--due must be like '2026-11-30 17:00', not {text!r}."
        ) from None


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
