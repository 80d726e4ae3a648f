"""Apply the policy to one student's results, with a note on each change.

A lab is graded, less any late penalty, or else excused, missing or unsettled.
The total leaves out the labs that are dropped, and waits for any unsettled one.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, auto

from mcbook.course.errors import CourseError
from mcbook.course.grading.gradebook.policy import LatePolicy, Policy
from mcbook.course.grading.gradebook.students import Result, TermRow
from mcbook.course.grading.gradebook.totals import Total
from mcbook.course.grading.sheets import format_number

DAY = timedelta(days=1)


class State(Enum):
    GRADED = auto()
    EXCUSED = auto()
    MISSING = auto()  # with no points, or with 0 if the policy says so
    UNSETTLED = auto()


@dataclass(frozen=True)
class Score:
    """One cell of the term's table."""

    state: State
    points: float | None = None
    reason: str = ""  # why it is unsettled


class TermScore:
    """A student's score in each of the `labs`, their `total`, and `notes`."""

    def __init__(
        self, row: TermRow, out_of: Mapping[str, float], policy: Policy
    ) -> None:
        self._row = row
        self._out_of = out_of
        self._policy = policy
        self.notes: list[str] = []
        results = {result.lab: result for result in row.results}
        self.labs = {lab: self._score(lab, results.get(lab)) for lab in out_of}
        self.total = self._total()

    def _score(self, lab: str, result: Result | None) -> Score:
        row = self._row
        due = self._deadline(lab, result)
        if lab in row.policy.excused:
            self.notes.append(f"{lab} is excused.")
            return Score(State.EXCUSED)
        if result is None:
            if row.is_unmatched or lab not in row.doubts:
                return self._missing(lab)
            return self._unsettled(lab, row.doubts[lab])
        total = result.total
        if total.points is None:
            return self._unsettled(lab, "it could not be graded")
        if total.unfinished:
            return self._unsettled(lab, total.unfinished)
        points = self._after_penalty(lab, total, total.points, due)
        return Score(State.GRADED, points)

    def _unsettled(self, lab: str, reason: str) -> Score:
        self.notes.append(f"{lab} has no grade yet: {reason}.")
        return Score(State.UNSETTLED, reason=reason)

    def _missing(self, lab: str) -> Score:
        if self._row.is_unmatched:
            return Score(State.MISSING)
        if self._policy.missing == "zero":
            self.notes.append(f"{lab} is missing, and counts as 0.")
            return Score(State.MISSING, 0)
        self.notes.append(f"{lab} is missing.")
        return Score(State.MISSING)

    def _deadline(self, lab: str, result: Result | None) -> datetime | None:
        """Return the student's own deadline, with any extension."""
        due = self._policy.deadlines.get(lab, result.due if result else None)
        extension = self._row.policy.extensions.get(lab)
        if isinstance(extension, datetime):
            if due and extension < due.astimezone():
                raise CourseError(
                    f"The extension of {lab} for {self._row.label} ends "
                    f"before its deadline, {_shown(due)}."
                )
            return extension
        if due and extension:
            # On the local clock, which may change in between.
            due = due.astimezone().replace(tzinfo=None) + extension * DAY
        return due.astimezone() if due else None

    def _delay(
        self, lab: str, total: Total, due: datetime | None
    ) -> tuple[timedelta | None, str]:
        """Return how late the work was, if known, and for what deadline."""
        if total.time and due:
            return total.time.astimezone() - due, f"due {_shown(due)}"
        if total.late_by is None:
            return None, ""
        days = self._row.policy.extensions.get(lab, 0)
        if isinstance(days, datetime):
            raise CourseError(
                f"Give the extension of {lab} for {self._row.label} in days, "
                "not as a date: Moodle tells only how late the work was."
            )
        deadline = "due as in Moodle"
        if days:
            deadline += f", plus {_shown_delay(days * DAY)}"
        return total.late_by - days * DAY, deadline

    def _after_penalty(
        self, lab: str, total: Total, points: float, due: datetime | None
    ) -> float:
        is_extended = bool(self._row.policy.extensions.get(lab))
        delay, deadline = self._delay(lab, total, due)
        if delay is None:
            if not total.late:
                return points
            late = f"{lab} is late by an unknown time"
        elif delay > timedelta(0):
            late = f"{lab} is late by {_shown_delay(delay)} ({deadline})"
        else:
            if is_extended:
                self.notes.append(f"{lab} met its extension ({deadline}).")
            return points
        percent, waiver = _penalty(self._policy.late, delay, is_extended)
        if waiver:
            self.notes.append(f"{late}, with no penalty, as {waiver}.")
            return points
        out_of = self._out_of[lab]
        left = points - min(percent / 100 * out_of, max(points, 0))
        self.notes.append(
            f"{late}, which costs {percent:g}% of {format_number(out_of)}: "
            f"{format_number(points)} becomes {format_number(left)}."
        )
        return left

    def _total(self) -> float | None:
        weights = self._policy.weights
        labs = {k: s for k, s in self.labs.items() if weights.get(k, 1)}
        if any(score.state is State.UNSETTLED for score in labs.values()):
            return None
        points = {k: s.points for k, s in labs.items() if s.points is not None}
        if not points:
            return None
        excused = [k for k, s in labs.items() if s.state is State.EXCUSED]
        missing = [lab for lab in labs if lab not in [*points, *excused]]
        kept = self._drop(points, missing)
        if weights:
            return 100 * self._mean(kept)
        total = sum(kept.values())
        share = total / sum(self._out_of[lab] for lab in kept)
        for lab in excused:
            credit = share * self._out_of[lab]
            total += credit
            self.notes.append(
                f"{lab} counts as {format_number(credit)} in the total, at "
                "the rate of the other labs."
            )
        return total

    def _drop(
        self, points: Mapping[str, float], missing: Sequence[str]
    ) -> dict[str, float]:
        """Return the points that count. Missing labs are the first to go."""
        allowed = self._policy.drop_lowest
        for lab in missing[:allowed]:
            self.notes.append(f"{lab} is dropped (missing).")
        count = min(max(allowed - len(missing), 0), len(points) - 1)
        kept = self._best(points, len(points) - count)
        for lab in points:
            if lab not in kept:
                self.notes.append(
                    f"{lab} is dropped ({format_number(points[lab])} of "
                    f"{format_number(self._out_of[lab])})."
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
        while weights := self._policy.weights:
            mean = self._mean(best)
            better = top(
                {
                    lab: weights[lab] * (points[lab] / self._out_of[lab] - mean)
                    for lab in points
                }
            )
            if self._mean(better) <= mean:
                break
            best = better
        return best

    def _mean(self, points: Mapping[str, float]) -> float:
        weights = self._policy.weights
        earned = (weights[k] * p / self._out_of[k] for k, p in points.items())
        return math.fsum(earned) / math.fsum(weights[lab] for lab in points)


def _penalty(
    rule: LatePolicy | None, delay: timedelta | None, is_extended: bool
) -> tuple[float, str]:
    """Return the percentage that late work loses, or else why it loses none."""
    if rule is None:
        return 0, "there is no late policy"
    if delay is None and is_extended:
        return 0, "it has an extension"
    if delay and delay <= timedelta(minutes=rule.grace_minutes):
        return 0, "that is within the grace period"
    percent = rule.flat_percent
    if delay and rule.percent_per_day is not None:
        percent = math.ceil(delay / DAY) * rule.percent_per_day
    if percent is None:
        return 0, "the policy has no flat_percent"
    return min(percent, rule.max_percent), ""


def _shown(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M}"


def _shown_delay(delay: timedelta) -> str:
    hours, minutes = divmod(math.ceil(delay.total_seconds() / 60), 60)
    parts = {"d": hours // 24, "h": hours % 24, "min": minutes}
    return " ".join(f"{count} {unit}" for unit, count in parts.items() if count)
