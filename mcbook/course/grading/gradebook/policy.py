"""Read a term's grading policy from TOML, and refuse any mistake in it.

examples/policy.toml shows every key. `scoring` applies the policy.
"""

import difflib
import math
import tomllib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any

from mcbook.course.errors import CourseError, abbreviated_list
from mcbook.course.files import read_text
from mcbook.course.grading.gradebook.totals import parse_deadline

MAX_CHOICES = 15  # named in an error
MAX_DAYS = 366  # of an extension, or of grace


@dataclass(frozen=True)
class LatePolicy:
    """Penalties, as percentages of a lab's maximum."""

    percent_per_day: float | None = None
    flat_percent: float | None = None
    max_percent: float = 100
    grace_minutes: float = 0


@dataclass(frozen=True)
class StudentPolicy:
    """What applies to one student alone."""

    extensions: Mapping[str, datetime | float] = field(default_factory=dict)
    excused: Sequence[str] = ()
    aliases: Sequence[str] = ()  # their other names in the results


@dataclass(frozen=True)
class SheetColumn:
    """Where a lab goes in an export. An empty title leaves the lab out."""

    title: str | None = None
    out_of: float | None = None


@dataclass(frozen=True)
class Policy:
    """How the labs make a total. The fields are the keys of the file."""

    missing: str = "empty"  # or "zero"
    drop_lowest: int = 0
    weights: Mapping[str, float] = field(default_factory=dict)
    late: LatePolicy | None = None
    deadlines: Mapping[str, datetime] = field(default_factory=dict)
    students: Mapping[str, StudentPolicy] = field(default_factory=dict)
    columns: Mapping[str, SheetColumn] = field(default_factory=dict)


def read_policy(path: Path, labs: Sequence[str]) -> Policy:
    """Read the policy for these labs. Its students are looked up later."""
    text = read_text(path)
    try:
        return _policy(_Value(tomllib.loads(text)), labs)
    except tomllib.TOMLDecodeError as error:
        raise CourseError(f"{path.name} is not valid TOML: {error}.") from None
    except CourseError as error:
        raise CourseError(f"{path.name}: {error}") from None


def suggestion(word: str, known: Collection[str]) -> str:
    """Return a sentence on what may have been meant by an unknown word."""
    by_case = {choice.casefold(): choice for choice in known}
    if close := difflib.get_close_matches(word.casefold(), by_case, n=1):
        return f"Did you mean {by_case[close[0]]!r}?"
    return f"The choices are {abbreviated_list(list(known), MAX_CHOICES)}."


@dataclass(frozen=True)
class _Value:
    """A value in the file, with the dotted key that an error names."""

    raw: Any
    key: str = ""

    def error(self, expected: str) -> CourseError:
        given = str(self.raw).lower()
        if isinstance(self.raw, str):
            given = f'"{self.raw}"'
        elif isinstance(self.raw, dict | list):
            given = "a table" if isinstance(self.raw, dict) else "a list"
        return CourseError(f"{self.key} must be {expected}, not {given}.")

    def table(self) -> dict[str, "_Value"]:
        if not isinstance(self.raw, dict):
            raise self.error("a table")
        prefix = f"{self.key}." if self.key else ""
        return {k: _Value(raw, prefix + k) for k, raw in self.raw.items()}

    def settings(self, kind: type) -> dict[str, "_Value"]:
        """Return a table whose keys are the fields of a dataclass."""
        return self.table_of("key", [f.name for f in fields(kind)])

    def table_of(self, what: str, known: Sequence[str]) -> dict[str, "_Value"]:
        table = self.table()
        for key in table:
            self.check_known(key, what, known)
        return table

    def check_known(self, word: str, what: str, known: Sequence[str]) -> None:
        if word in known:
            return
        advice = suggestion(word, known)
        if word in ("missing", "drop_lowest"):
            advice = "Move it above the first [table]."
        place = f" in {self.key}" if self.key else ""
        raise CourseError(f"unknown {what} {word!r}{place}. {advice}")

    def number(self, most: float = math.inf) -> float:
        is_number = type(self.raw) in (int, float)
        if not (is_number and 0 <= self.raw <= most and self.raw < 1e300):
            limits = f"from 0 to {most}" if most < math.inf else "of 0 or more"
            raise self.error(f"a number {limits}")
        return float(self.raw)

    def text(self) -> str:
        if not isinstance(self.raw, str):
            raise self.error("text in quotes")
        return self.raw

    def texts(self) -> list[str]:
        if not isinstance(self.raw, list):
            raise self.error('a list, such as ["a", "b"]')
        return [_Value(raw, f"each of {self.key}").text() for raw in self.raw]

    def deadline(self) -> datetime:
        """Return a time. A date alone means its last second."""
        text = str(self.raw) if isinstance(self.raw, str | date) else ""
        with suppress(ValueError, OverflowError, OSError):
            return parse_deadline(text)
        raise self.error('a time, such as 2026-11-30 or "2026-11-30 17:00"')


def _policy(file: _Value, labs: Sequence[str]) -> Policy:
    given = file.settings(Policy)

    def by_lab(key: str) -> dict[str, _Value]:
        return given[key].table_of("lab", labs) if key in given else {}

    missing = given.get("missing", _Value("empty"))
    if missing.raw not in ("empty", "zero"):
        raise missing.error('"empty" or "zero"')
    weights = {lab: value.number() for lab, value in by_lab("weights").items()}
    if "weights" in given:
        _check_weights(weights, labs)
    drop = given.get("drop_lowest", _Value(0))
    if type(drop.raw) is not int or drop.raw < 0:
        raise drop.error("a whole number of 0 or more")
    counted = sum(weights.get(lab, 1) > 0 for lab in labs)
    if drop.raw >= counted:
        raise CourseError(
            f"drop_lowest = {drop.raw} would drop every lab: there are only "
            f"{counted} that count."
        )
    students = given.get("students", _Value({})).table()
    return Policy(
        missing.raw,
        drop.raw,
        weights,
        _late_policy(given["late"]) if "late" in given else None,
        {lab: value.deadline() for lab, value in by_lab("deadlines").items()},
        {
            name: _student_policy(value, labs)
            for name, value in students.items()
        },
        {lab: _column(value) for lab, value in by_lab("columns").items()},
    )


def _check_weights(weights: Mapping[str, float], labs: Sequence[str]) -> None:
    if absent := [lab for lab in labs if lab not in weights]:
        raise CourseError(
            f"weights has none for {', '.join(absent)}. Give every lab one, "
            "and 0 if it does not count."
        )
    if not any(weights.values()):
        raise CourseError("the weights are all 0.")


def _late_policy(table: _Value) -> LatePolicy:
    numbers = {
        key: value.number(100 if "percent" in key else MAX_DAYS * 24 * 60)
        for key, value in table.settings(LatePolicy).items()
    }
    if not numbers.keys() & {"percent_per_day", "flat_percent"}:
        raise CourseError("late needs percent_per_day, flat_percent or both.")
    return LatePolicy(**numbers)


def _student_policy(table: _Value, labs: Sequence[str]) -> StudentPolicy:
    given = table.settings(StudentPolicy)
    extended = given.get("extensions", _Value({})).table_of("lab", labs)
    extensions = {
        lab: value.number(MAX_DAYS)
        if type(value.raw) in (int, float)
        else value.deadline()
        for lab, value in extended.items()
    }
    excused = given.get("excused", _Value([]))
    for lab in excused.texts():
        excused.check_known(lab, "lab", labs)
    aliases = given.get("aliases", _Value([]))
    return StudentPolicy(extensions, excused.texts(), aliases.texts())


def _column(value: _Value) -> SheetColumn:
    if not isinstance(value.raw, dict):
        return SheetColumn(value.text())
    given = value.settings(SheetColumn)
    out_of = given["out_of"].number() if "out_of" in given else None
    if out_of == 0:
        raise given["out_of"].error("above 0")
    title = given["title"].text() if "title" in given else None
    return SheetColumn(title, out_of)
