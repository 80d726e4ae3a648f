"""marks.csv and grades.csv, as a spreadsheet saved them.

Both have a row for each student, and titles that `columns` explains. A `Sheet`
finds the cells, even where saving has spoilt a name, and changes only those
that it is told to.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Self

from mcbook.course.errors import CourseError
from mcbook.course.files import read_bytes, write_bytes
from mcbook.course.grading.intake import Person
from mcbook.course.grading.marking.columns import (
    ADDED,
    ADJUSTMENT,
    COMMENT,
    MANUAL,
    STUDENT,
    TOTAL,
    column_titled,
    kind_of,
    part_columns,
)
from mcbook.course.grading.marking.history import Value
from mcbook.course.grading.records import MarkScheme
from mcbook.course.grading.sheets import (
    DECIMALS,
    Row,
    Table,
    normalized,
    parse_number,
    parse_text,
    read_table,
)

# It names the page's marks, and any replaced work, that a row was written with.
# It tells a copy that a spreadsheet held open from a deliberate change.
REVISION = "revision"


class Sheet:
    """A sheet of marks, whose rows go by the name in their first cell."""

    def __init__(self, path: Path, scheme: MarkScheme, table: Table) -> None:
        self.path = path
        self._table = table
        self._on_disk = b""
        self._as_read = b""
        self.columns: dict[str, int] = {}
        for index, title in enumerate(table.header):
            column = column_titled(scheme, title)
            if column in self.columns and kind_of(column) in ADDED:
                column = f"{ADJUSTMENT}: column {index + 1}"
            if column:
                self.columns.setdefault(column, index)
        self._names = table.find_or_add(STUDENT)
        self.rows: dict[str, Row] = {}
        self._numbers: dict[str, int] = {}
        for number, row in table.body:
            self._index(number, row)

    @classmethod
    def read(cls, path: Path, scheme: MarkScheme) -> Self | None:
        """Read a sheet, or return None if it has no header."""
        on_disk = read_bytes(path)
        if not (table := read_table(path, _is_header)):
            return None
        sheet = cls(path, scheme, table)
        sheet._on_disk = on_disk
        sheet._as_read = table.to_bytes()
        return sheet

    @classmethod
    def of_marks(cls, path: Path, scheme: MarkScheme) -> Self:
        """Read marks.csv, or start a new one."""
        if not path.exists():
            manual = part_columns(scheme) or [MANUAL]
            titles = [*scheme.worth, *manual, ADJUSTMENT, TOTAL, COMMENT]
            return cls(path, scheme, Table([Row([STUDENT, *titles])]))
        if sheet := cls.read(path, scheme):
            return sheet
        raise CourseError(
            f"{path} has no header with a column called {STUDENT}. Put it "
            "back, or move the file away to start a new one."
        )

    def names_of(self, people: Sequence[Person]) -> dict[str, str]:
        """Return the name of the row of each student who has one.

        A spreadsheet turns 007 into 7 and Ł into ?. People type Ada for ada.
        In NAME_ID, the name may have changed.
        """
        students = [person.student for person in people]
        found = {name: name for name in students if name in self.rows}
        unclaimed = [name for name in self.rows if name not in found]
        forms = Counter(map(_as_saved, students))
        by_form = {_as_saved(n): n for n in unclaimed if _could_be_mangled(n)}
        for student in students:
            form = _as_saved(student)
            if form in by_form and forms[form] == 1 and form.strip("? "):
                found.setdefault(student, by_form[form])
        taken = set(found.values())
        ids = Counter(person.id for person in people)
        for person in people:
            ending = f"_{person.id}"
            is_new = person.student not in found and ids[person.id] == 1
            if is_new and person.id and person.student.endswith(ending):
                old = [n for n in unclaimed if n.endswith(ending)]
                if len(old) == 1 and old[0] not in taken:
                    found[person.student] = old[0]
        return found

    def add_row(self, name: str) -> None:
        self.rows[name] = self._table.add_row()
        self._numbers[name] = len(self._table.rows)
        self.rename(name, name)

    def rename(self, name: str, shown: str) -> None:
        """Change a row's first cell. Here it still goes by its old name."""
        self._table.set(self.rows[name], self._names, shown)

    def add_columns(self, columns: Sequence[str]) -> None:
        for column in columns:
            if column not in self.columns:
                self.columns[column] = self._table.find_or_add(column)

    def retitle(self, column: str, title: str) -> None:
        index = self.columns[title] = self.columns.pop(column)
        header = self._table.rows[self._table.header_index]
        self._table.set(header, index, title)

    def where(self, name: str, column: str) -> str:
        row = self._numbers[name]
        return f"{self.path.name}, row {row}: {column} of {name}"

    def get(self, name: str, column: str) -> Value:
        if column not in self.columns:
            return None
        if not (cell := self.rows[name][self.columns[column]]):
            return None
        if kind_of(column) == COMMENT:
            return comment_text(parse_text(cell))
        if (number := parse_number(cell)) is None:
            where = self.where(name, column)
            raise CourseError(f"{where} is {cell!r}, not a number.")
        return round(number, DECIMALS)

    def set(self, name: str, column: str, value: Value) -> None:
        self.add_columns([column])
        cell = "" if value is None else value
        self._table.set(self.rows[name], self.columns[column], cell)

    def revision(self, name: str) -> list[str]:
        index = self._table.find(REVISION)
        return [] if index is None else self.rows[name][index].split()

    def set_revision(self, name: str, ids: Collection[str]) -> None:
        if sorted(ids) != self.revision(name):
            index = self._table.find_or_add(REVISION)
            self._table.set(self.rows[name], index, " ".join(sorted(ids)))

    def save(self) -> None:
        """Write the file, if any cell has changed."""
        if (data := self._table.to_bytes()) == self._as_read:
            return
        if self.path.exists() and read_bytes(self.path) != self._on_disk:
            raise CourseError(f"{self.path} was saved just now. Try again.")
        write_bytes(self.path, data)
        self._on_disk = self._as_read = data

    def is_blank(self, row: Row) -> bool:
        return not any(row[index] for index in self.columns.values())

    def unused(self, names: Collection[str]) -> Iterator[str]:
        """Say what does not count, given the names of the rows that do."""
        file = self.path.name
        for name, row in self.rows.items():
            if name not in names and not self.is_blank(row):
                advice = "Give them a total if they are to have a grade."
                if "?" in name:
                    advice = "Did saving change the name? Use CSV UTF-8."
                yield (
                    f"{file}, row {self._numbers[name]}: {name!r} has marks, "
                    f"but no submission. {advice}"
                )
        for title in self.unknown_titles():
            yield f"{file}: the column {title!r} is not counted."

    def unknown_titles(self) -> Iterator[str]:
        """Yield the title of each column that is filled in but unknown."""
        known = {self._names, self._table.find(REVISION)}
        known.update(self.columns.values())
        for index, title in enumerate(self._table.header):
            if index not in known and any(r[index] for r in self.rows.values()):
                yield title

    def _index(self, number: int, row: Row) -> None:
        file = self.path.name
        if any(row.cells[len(self._table.header) :]):
            raise CourseError(
                f"{file}, row {number}, has more cells than the header. "
                "Put quotes round any that holds a separator."
            )
        name = parse_text(row[self._names])
        if name not in self.rows or self.is_blank(self.rows[name]):
            self.rows[name] = row
            self._numbers[name] = number
        elif not self.is_blank(row):
            raise CourseError(
                f"{file} has marks for {name} in both row "
                f"{self._numbers[name]} and row {number}."
            )


def comment_text(text: str) -> str | None:
    """Return a comment in the form that survives a spreadsheet."""
    return "\n".join(text.splitlines()).strip() or None


def _is_header(cells: list[str], below: list[str]) -> bool:
    return STUDENT in map(normalized, cells) and sum(map(bool, cells)) > 1


def _as_saved(name: str) -> str:
    """Return a name as a spreadsheet may have saved it, for comparison."""
    name = normalized(name).encode("cp1252", "replace").decode("cp1252")
    return name.lstrip("0") if name.isdigit() else name


def _could_be_mangled(name: str) -> bool:
    """Say whether a name may have been saved in cp1252.

    One that still has its Ł was not, and must not match a name with a Ď.
    """
    return _as_saved(name).count("?") == name.count("?")
