"""Read and write CSV as spreadsheets save it.

A sheet may have any of four separators, a decimal comma, title rows above its
header and one of several encodings. A `Table` remembers these, so that a sheet
goes back in the form that it came in. Every cell keeps its value, but is quoted
only where it must be.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.files import decode_with_encoding, read_bytes

SEPARATORS = ",;\t|"
FORMULA = re.compile(r"\s*[=+\-@]")
# "Max", "Min" and "Sum" are left out, as they are also students' names.
SUMMARY = re.compile(
    r"((class|overall|grand) )?"
    r"(totals?|averages?|avg|mean|median|minimum|maximum|count)"
    r"( (score|mark|grade|point)s?)?:?"
)
DECIMALS = 4  # of a mark
LARGEST_SHEET = 20 * 2**20
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .xls


@dataclass
class Row:
    """Cells that are read without their padding, and are empty past the end."""

    padded: list[str]

    def __getitem__(self, column: int) -> str:
        return self.padded[column].strip() if column < len(self.padded) else ""

    @property
    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.padded]


@dataclass
class Table:
    """All the rows of a sheet, and the form in which it was saved."""

    rows: list[Row]
    header_index: int = 0  # rows above it are titles
    separator: str = ","
    encoding: str = "ascii"
    newline: str = "\r\n"
    decimal_comma: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        cells = [cell for _, row in self.body for cell in row.cells]
        commas, points = (
            sum(bool(re.fullmatch(rf"-?\d+{sign}\d+", cell)) for cell in cells)
            for sign in (",", r"\.")
        )
        self.decimal_comma = (
            commas > points if commas or points else self.separator == ";"
        )

    @property
    def header(self) -> list[str]:
        return self.rows[self.header_index].cells

    @property
    def body(self) -> Iterator[tuple[int, Row]]:
        """The rows that hold data, with their numbers in a spreadsheet."""
        header = self.header
        for number, row in enumerate(self.rows, start=1):
            cells = row.cells
            if number > self.header_index and any(cells) and cells != header:
                yield number, row

    def find(self, *titles: str) -> int | None:
        """Return the first column that has one of these titles."""
        wanted = set(map(normalized, titles))
        header = map(normalized, self.header)
        return next((i for i, t in enumerate(header) if t in wanted), None)

    def find_or_add(self, title: str) -> int:
        """Return the column with that title, adding it if there is none."""
        if (column := self.find(title)) is None:
            rows = self.rows[self.header_index :]
            column = max(len(row.padded) for row in rows)
            self.set(rows[0], column, title)
        return column

    def add_row(self) -> Row:
        self.rows.append(Row([""] * len(self.header)))
        return self.rows[-1]

    def set(self, row: Row, column: int, value: str | float) -> None:
        text = _cell(value)
        if self.decimal_comma and not isinstance(value, str):
            text = text.replace(".", ",")
        if "\r" in text:  # csv may quote only the line ending that it writes
            self.newline = "\r\n"
        row.padded += [""] * (column + 1 - len(row.padded))
        row.padded[column] = text

    def to_bytes(self) -> bytes:
        """Return the file, in UTF-8 if its own encoding lacks a new letter."""
        text = io.StringIO()
        csv.writer(
            text, delimiter=self.separator, lineterminator=self.newline
        ).writerows(row.padded for row in self.rows)
        with suppress(UnicodeError):
            return text.getvalue().encode(self.encoding)
        # Excel needs a byte-order mark to read UTF-8.
        return text.getvalue().encode("utf_8_sig", errors="replace")


def read_table(
    path: Path, is_header: Callable[[list[str], list[str]], bool]
) -> Table | None:
    """Read a sheet, or return None if no separator reveals its header.

    `is_header` is given the cells of each row that is not empty, and those of
    the next such row.
    """
    if path.is_file() and path.stat().st_size > LARGEST_SHEET:
        raise CourseError(f"{path.name} is over {LARGEST_SHEET >> 20} MiB.")
    data = read_bytes(path)
    if data.startswith(WORKBOOK_SIGNATURES):
        raise CourseError(f"{path.name} is a workbook: save it as CSV.")
    text, encoding = decode_with_encoding(data)
    newline = "\r\n" if "\r" in text else "\n"
    csv.field_size_limit(LARGEST_SHEET)  # a cell may hold a whole essay
    for separator in SEPARATORS:
        lines = io.StringIO(_with_valid_quotes(text, separator), newline="")
        rows = list(map(Row, csv.reader(lines, delimiter=separator)))
        filled = {i: row.cells for i, row in enumerate(rows) if any(row.cells)}
        following = [*filled.values()][1:]
        for index, below in zip_longest(filled, following):
            if is_header(filled[index], below or []):
                return Table(rows, index, separator, encoding, newline)
    return None


def _with_valid_quotes(text: str, separator: str) -> str:
    """Mend the quotes of a sheet that was typed by hand.

    Padding round a quoted cell is dropped, and a quote that encloses no cell
    becomes part of the text. `csv` would let that quote swallow the rows below,
    and other students' marks with them.
    """
    other = f"[^{separator}\r\n]"
    quoted = '"(?:[^"]|"")*+"'
    padding = " *+" if separator == "\t" else "[ \t]*+"
    return re.sub(
        f'(?<!{other}){padding}(?:({quoted}){padding}(?!{other})|"{other}*)',
        lambda cell: cell[1] or '"' + cell[0].replace('"', '""') + '"',
        text,
    )


def csv_bytes(rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """Return a new sheet, in ASCII if that is enough.

    Simple scripts trip on the byte-order mark that UTF-8 would bring.
    """
    return Table([Row(list(map(_cell, row))) for row in rows]).to_bytes()


def _cell(value: str | float | None) -> str:
    if not isinstance(value, str):
        return format_number(value)
    # The apostrophe keeps a spreadsheet from running the words as a formula.
    return f"'{value}" if FORMULA.match(value) else value


def parse_text(cell: str) -> str:
    """Return a cell's words, without an apostrophe that disarms a formula."""
    return cell[1:] if cell[:1] == "'" and FORMULA.match(cell, 1) else cell


def format_number(number: float | None) -> str:
    """Return a mark to at most four decimals, with no trailing zeros."""
    return "" if number is None else f"{round(number, DECIMALS) + 0:.12g}"


def parse_number(cell: str) -> float | None:
    """Return a cell's number, or None if it holds none.

    Marks are small, so a lone comma or point is the decimal sign.
    """
    text = normalized(cell).lstrip("'").replace("−", "-")
    if re.fullmatch(r"\d{1,3}([., ']\d{3})+[.,]\d\d?", text):
        text = re.sub(r"\D(?=\d{3})", "", text)  # as in 1,000.00
    if re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]\d\d)?", text):
        return float(text.replace(",", "."))
    return None


def normalized(text: str) -> str:
    """Return words in one case, spacing and Unicode form, to compare them."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
