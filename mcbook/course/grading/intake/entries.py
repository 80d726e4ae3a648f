"""List the files of a folder or a zip archive.

An archive is never unpacked, so the names inside it cannot decide where
anything is written. A file that cannot be used raises only when it is read, and
costs only its own student.
"""

import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any

from mcbook.course.errors import CourseError

LARGEST_FILE = 100 * 2**20
LARGEST_ARCHIVE = 16 * 2**30  # packed or unpacked
MAX_ENTRIES = 100_000
LONGEST_READ = 32 * 2**20  # room for the index of that many entries
IGNORED_NAMES = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini"}
# The others can expand without limit in a single read.
COMPRESSIONS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
ENCRYPTED_FLAG = 1


@dataclass(frozen=True)
class Entry:
    """A file on disk or in an archive, which is not opened until it is read."""

    parts: tuple[str, ...]  # of its path, below the folder or archive
    opener: Callable[[], IO[bytes]]
    size: int = 0
    modified: float = 0.0
    source: str = ""  # the name of the folder or archive

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def path(self) -> str:
        return "/".join(self.parts)

    def read(self, limit: int | None = None) -> bytes:
        """Return the whole file, or only its first `limit` bytes."""
        if limit is None and self.size > LARGEST_FILE:
            raise CourseError(f"{self.name} is over {LARGEST_FILE >> 20} MiB")
        wanted = limit or LARGEST_FILE
        data = io.BytesIO()
        try:
            with self.opener() as file:
                while chunk := file.read(min(wanted - data.tell(), 2**20)):
                    data.write(chunk)
        except CourseError:
            raise
        except Exception as error:  # a damaged archive can raise anything
            reason = getattr(error, "strerror", None) or "it is damaged"
            message = f"{self.name} cannot be read: {reason}"
            raise CourseError(message) from error
        return data.getvalue()


def list_entries(source: Path, archives: ExitStack, skip: Path) -> list[Entry]:
    """List a folder, an archive or a lone file, without the folder `skip`."""
    if not source.exists():
        raise CourseError(f"{source} does not exist.")
    name = printable(Path(os.path.abspath(source)).name)
    if source.is_dir():
        found = _walk(source, (), skip.resolve())
        return [replace(entry, source=name) for entry in found]
    if not is_zip(source.name):
        return [_file_entry(source, (source.name,))]
    if source.stat().st_size > LARGEST_ARCHIVE:
        raise _too_large(source.name)
    file = archives.enter_context(io.FileIO(source))
    inside = _archive_entries(source.name, file)
    return [replace(entry, source=Path(name).stem) for entry in inside]


def list_inner(entry: Entry) -> list[Entry]:
    """List an archive that a student handed in."""
    inside = _archive_entries(entry.name, io.BytesIO(entry.read()))
    return [replace(item, parts=entry.parts + item.parts) for item in inside]


def is_zip(name: str) -> bool:
    return name.lower().endswith(".zip")


def _walk(folder: Path, parts: tuple[str, ...], skip: Path) -> Iterator[Entry]:
    found = False
    for path in sorted(folder.iterdir()):
        here = (*parts, printable(path.name))
        if _is_ignored(path.name):
            continue
        # Links at the top are the instructor's. Deeper ones could be a
        # student's, and lead to a classmate's work or to the solutions.
        if parts and path.is_symlink():
            yield unreadable_entry(here, "is a link, which is not followed")
        elif not os.path.isdir(path):
            yield _file_entry(path, here)
        elif _holds_no_work(path, skip):
            continue
        else:
            try:
                yield from _walk(path, here, skip)
            except (OSError, RecursionError):
                yield unreadable_entry(here, "is a folder that cannot be read")
        found = True
    if parts and not found:
        yield unreadable_entry(parts, "is an empty folder")


def _holds_no_work(folder: Path, skip: Path) -> bool:
    """Say whether this is a folder of results or a Python environment."""
    return folder.resolve() == skip or any(
        all(os.path.exists(folder / name) for name in names)
        for names in (["run.json", "grades.csv"], ["pyvenv.cfg"])
    )


def _file_entry(path: Path, parts: tuple[str, ...]) -> Entry:
    if not os.path.isfile(path):
        return unreadable_entry(parts, "is not an ordinary file")
    stat = path.stat()
    return Entry(parts, lambda: path.open("rb"), stat.st_size, stat.st_mtime)


class _LimitedReader(io.BufferedReader):
    """Refuse long reads: zipfile reads an index of any length at once."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > LONGEST_READ:
            raise OverflowError
        return super().read(size)


def _archive_entries(name: str, file: Any) -> list[Entry]:
    try:
        archive = zipfile.ZipFile(_LimitedReader(file))
    except OverflowError:
        raise _too_large(name) from None
    except Exception as error:
        message = f"{name} is cut short, or is not a zip archive"
        raise CourseError(message) from error
    items = [item for item in archive.infolist() if not item.is_dir()]
    # One student's oversized file is refused alone, and is never unpacked.
    sizes = [item.file_size for item in items if item.file_size <= LARGEST_FILE]
    if len(items) > MAX_ENTRIES or sum(sizes) > LARGEST_ARCHIVE:
        raise _too_large(name)
    found = [_archive_entry(archive, item) for item in items]
    return [e for e in found if e.parts and not any(map(_is_ignored, e.parts))]


def _archive_entry(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> Entry:
    name = item.filename
    modified = 0.0
    with suppress(UnicodeError):  # many archivers write UTF-8 without saying so
        name = name.encode("cp437").decode()
    with suppress(ValueError, OSError):
        modified = datetime(*item.date_time).timestamp()
    steps = re.split(r"[/\\]", name)
    parts = tuple(printable(s) for s in steps if s not in ("", ".", ".."))
    if item.flag_bits & ENCRYPTED_FLAG:
        return unreadable_entry(parts, "is locked with a password")
    if item.compress_type not in COMPRESSIONS:
        reason = "is packed in an unusual way: unzip it first"
        return unreadable_entry(parts, reason)
    return Entry(parts, partial(archive.open, item), item.file_size, modified)


def unreadable_entry(parts: tuple[str, ...], reason: str) -> Entry:
    """Return a file that gives this reason when it is read."""

    def refuse() -> IO[bytes]:
        raise CourseError(f"{parts[-1]} {reason}")

    return Entry(parts, refuse)


def _too_large(name: str) -> CourseError:
    return CourseError(
        f"{name} is too large: an archive may hold {MAX_ENTRIES:,} files and "
        f"{LARGEST_ARCHIVE >> 30} GiB"
    )


def _is_ignored(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in IGNORED_NAMES


def printable(name: str) -> str:
    """Replace the control codes in a name."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", name)
