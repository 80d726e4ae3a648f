"""The folder of results, and what it remembers from one run to the next.

    run.json           the format, the lab, the seed, and the options that last
    marks/*.jsonl      every mark that was given (see `marking.history`)
    data/class.json    the mark scheme, and a `Record` of each student
    data/files/DIGEST  students' work, and the export that --sheet named
    data/*.log         what was written or read before, and a spare of marks/
    records/KEY.json   outcomes, under a digest of their key: safe to delete

`formats` reads the folders of earlier releases.
"""

import json
import os
import re
import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from mcbook.course.errors import CourseError
from mcbook.course.files import (
    read_bytes,
    read_text,
    write_bytes,
    write_keeping_old,
    write_text,
)
from mcbook.course.grading.grader import digest
from mcbook.course.grading.intake import Layout
from mcbook.course.grading.records import Block, MarkScheme, Record, Work
from mcbook.course.grading.sheets import normalized

FORMAT = 3
LONGEST_NAME = 200  # bytes
UNSAFE_IN_NAME = re.compile(
    r'[<>:"/\\|?*]|^[. ]|^(?i:con|prn|aux|nul|com\d|lpt\d)(?=\.|$)'
)


@dataclass(frozen=True)
class ExportOptions:
    """The last --sheet, with which the upload is kept up to date."""

    name: str
    file: str  # its copy in the results folder
    column: str
    scale: float
    date: str  # on which it was given


@dataclass(frozen=True)
class GradedClass:
    """All that the last run of ``mcbook grade`` found."""

    scheme: MarkScheme
    records: Sequence[Record] = ()
    notices: Sequence[str] = ()  # of that run, for the class report


class Log:
    """A file of JSON lines that only grows, so that a kill loses no line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._position = 0

    def append(self, values: Iterable[Any]) -> None:
        # Each starts a new line, in case the last was cut short.
        if text := "".join(f"\n{json.dumps(value)}" for value in values):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(f"{text}\n".encode())
                file.flush()
                os.fsync(file.fileno())

    def read_new(self) -> Iterator[Any]:
        """Yield the values that have been added since the last call."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size < self._position:  # an earlier copy has been put in its place
            self._position = 0
        if size == self._position:
            return
        with self.path.open("rb") as file:
            file.seek(self._position)
            lines = file.read().splitlines(keepends=True)
        for line in lines:
            try:
                yield json.loads(line)
            except ValueError:
                if re.search(rb'"[ ,]*\}[\s,]*$', line):
                    raise CourseError(f"{self.path} is damaged.") from None
                # It is blank, or a kill cut it short, or it is being written.
                if not line.endswith((b"\n", b"\r")):
                    return
            self._position += len(line)


class ResultsFolder:
    """A folder of results. A new one needs the name of its `lab`."""

    def __init__(self, path: Path, lab: str | None = None) -> None:
        self.path = path
        self.grades = path / "grades.csv"
        self.marks = path / "marks.csv"
        self.data = path / "data"
        self.class_file = self.data / "class.json"
        self.cache = path / "records"
        self._run_file = path / "run.json"
        self._digests_written = Log(self.data / "written.log")
        self._written: set[str] = set()
        self._lock = FileLock(self.data / "lock")

        self.format = FORMAT
        self.lab = lab or ""
        self.seed = secrets.randbits(128)
        self.layout = Layout.AUTO
        self.due = ""
        self.export: ExportOptions | None = None
        if self._run_file.exists():
            self.read_settings()
        elif lab is None:
            cause = "it is a file" if path.is_file() else "it has no run.json"
            raise CourseError(
                f"{path} is not a folder of results: "
                f"{cause if path.exists() else 'it does not exist'}. Give the "
                "folder that you named as --out of mcbook grade."
            )
        if lab not in (None, self.lab):
            raise CourseError(
                f"{path} holds grades for the lab {self.lab!r}: choose "
                "another --out."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other commands from writing the sheets and pages meanwhile."""
        self.data.mkdir(parents=True, exist_ok=True)
        with self._lock:
            yield

    def read_settings(self) -> None:
        try:
            record = json.loads(read_text(self._run_file))
            self.format = int(record["format"])
            if self.format <= FORMAT:
                self.lab = str(record["lab"])
                self.seed = abs(int(record["seed"]))
                # Format 1 named every student after their file.
                self.layout = Layout(record.get("layout", Layout.PLAIN))
                self.due = str(record.get("due", ""))
                if export := record.get("export"):
                    self.export = ExportOptions(**export)
        except (ValueError, KeyError, TypeError) as error:
            raise CourseError(
                f"{self._run_file} is not a record of grading. Choose another "
                "--out, or remove that file to grade with a new seed."
            ) from error
        if self.format > FORMAT:
            raise CourseError(f"{self.path} needs a newer version of mcbook.")

    def write_settings(self) -> None:
        record = {
            "format": self.format,
            "lab": self.lab,
            "seed": str(self.seed),
            "layout": self.layout,
            "due": self.due,
            "export": self.export and asdict(self.export),
        }
        write_text(self._run_file, json.dumps(record, indent=2) + "\n")

    def read_class(self) -> GradedClass | None:
        """Return the class, or None if no run has got so far."""
        if not self.class_file.exists():
            return None
        try:
            stored = json.loads(read_bytes(self.class_file))
            scheme = MarkScheme.from_json(stored["scheme"])
            records = list(map(Record.from_json, stored["records"]))
            return GradedClass(scheme, records, stored["notices"])
        except (ValueError, KeyError, TypeError) as error:
            raise CourseError(
                f"{self.class_file} is damaged. Move it away, and grade the "
                "whole class into this folder again. The marks will be kept."
            ) from error

    def write_class(self, graded: GradedClass) -> None:
        write_text(self.class_file, json.dumps(asdict(graded)))

    def file(self, name: str) -> Path:
        """Return the path of a file that `store_file` stored."""
        return self.data / "files" / name

    def store_file(self, content: bytes) -> str:
        """Keep a file for good, and return its name."""
        name = digest(content)
        if not self.file(name).exists():
            write_bytes(self.file(name), content)
        return name

    def store_work(self, work: Work) -> str:
        return self.store_file(json.dumps(work).encode())

    def read_work(self, record: Record) -> Work:
        if not record.work:
            return {}
        stored = json.loads(read_bytes(self.file(record.work)))
        return {
            title: [Block(*block) for block in blocks]
            for title, blocks in stored.items()
        }

    def recall(self, key: tuple[Any, ...]) -> Any:
        """Return what was cached under that key, or None."""
        with suppress(ValueError):
            return json.loads(read_text(self.cache / f"{digest(key)}.json"))
        return None

    def remember(self, key: tuple[Any, ...], value: Any) -> None:
        write_text(self.cache / f"{digest(key)}.json", json.dumps(value))

    def note_written(self, digests: Iterable[str]) -> None:
        """Record that files with these digests are not the instructor's."""
        self._written.update(self._digests_written.read_new())
        self._digests_written.append(set(digests) - self._written)

    def write(
        self, name: str, content: str | bytes, keeps_old: bool = False
    ) -> Path | None:
        """Write a page or a sheet. Return the copy kept of an edited one."""
        if isinstance(content, str):
            content = content.encode(errors="replace")
        path = self.path / name
        new = digest(content)
        old = digest(read_bytes(path)) if path.exists() else None
        self.note_written([new])
        is_edited = old is not None and old not in self._written
        if is_edited or keeps_old:
            copy = write_keeping_old(path, content)
            return copy if is_edited else None
        if old != new:
            write_bytes(path, content)
        return None

    def remove(self, name: str) -> None:
        """Delete a page, unless it has been edited."""
        path = self.path / name
        self.note_written([])
        if path.exists() and digest(read_bytes(path)) in self._written:
            path.unlink()


def file_names(students: Sequence[str]) -> dict[str, str]:
    """Name students' pages so that any file system takes and separates them."""
    uses = Counter(map(normalized, students))
    names = {}
    for student in students:
        safe = UNSAFE_IN_NAME.sub("_", student)
        name = safe.encode()[:LONGEST_NAME].decode(errors="ignore")
        if name != student or uses[normalized(student)] > 1:
            name += f"-{digest(student)[:8]}"
        names[student] = name
    return names
