"""Read and write files without losing any, and find mcbook's own."""

import errno
import hashlib
import math
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import count
from pathlib import Path

import charset_normalizer

from mcbook.course.errors import CourseError

# In order of preference. Latin-1 has the five bytes that cp1252 lacks.
BYTE_ENCODINGS = ("ascii", "utf_8", "cp1252", "latin_1")
WIDE_ENCODINGS = [
    f"utf_{n}{end}" for n in (16, 32) for end in ("", "_le", "_be")
]

READ_ONLY = "its folder is read-only for you. Choose another folder"
FILE_FOR_FOLDER = "a file has the name of one of its folders"
WRITE_FAULTS = {
    errno.EACCES: READ_ONLY,
    errno.EPERM: READ_ONLY,
    errno.EROFS: READ_ONLY,
    errno.ENOSPC: "the disk is full. Free some space, and try again",
    errno.EDQUOT: "your disk quota is used up. Free some space, and try again",
    errno.EEXIST: FILE_FOR_FOLDER,
    errno.ENOTDIR: FILE_FOR_FOLDER,
}

PACKAGE = Path(__file__).resolve().parents[1]
PACKED_BOOK = PACKAGE / "course" / "book" / "source"  # in a wheel alone
# A wheel carries the book inside the package; a checkout, beside it.
BOOK_ROOT = PACKED_BOOK if PACKED_BOOK.is_dir() else PACKAGE.parent


def read_bytes(path: Path) -> bytes:
    """Read a file, or say in plain words why it cannot be read."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise CourseError(
            f"{path.name} cannot be read: {error.strerror}"
        ) from error


def read_text(path: Path) -> str:
    """Read a text file, whatever its encoding and its line endings."""
    return decode(read_bytes(path))


def decode(data: bytes) -> str:
    """Return a file's text, with a line feed at the end of each line."""
    text, _ = decode_with_encoding(data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def decode_with_encoding(data: bytes) -> tuple[str, str]:
    """Return a file's text, and the encoding in which to write it back."""
    matches = charset_normalizer.from_bytes(
        data,
        cp_isolation=[*BYTE_ENCODINGS, *WIDE_ENCODINGS],
        steps=1,
        # Its scores are for prose, and would reject a list of unusual names.
        threshold=math.inf,
        language_threshold=math.inf,
        preemptive_behaviour=False,  # an editor ignores a "coding:" comment
    )
    match = min(matches, key=_preference)
    has_utf8_mark = match.bom and match.encoding == "utf_8"
    return str(match), "utf_8_sig" if has_utf8_mark else match.encoding


def _preference(match: charset_normalizer.CharsetMatch) -> tuple[int, ...]:
    """The library's own choice would take "Иван" in UTF-8 for cp1252."""
    text = str(match)
    order = [*BYTE_ENCODINGS, match.encoding].index(match.encoding)
    ascii_length = len(text.encode("ascii", "ignore"))  # tells the byte order
    return "\0" in text, not match.bom, order, -ascii_length


def write_bytes(path: Path, data: bytes) -> None:
    """Write a whole file or, if interrupted, leave the old one as it was."""
    with _replacing(path) as partial:
        partial.write_bytes(data)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Yield a place to write, and move what is written there to `path`."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    is_written = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        is_written = True
        partial.replace(path)
    except OSError as error:
        cause = WRITE_FAULTS.get(error.errno or 0, error.strerror)
        if os.path.isdir(path):
            cause = "a folder has that name"
        elif is_written and isinstance(error, PermissionError):
            cause = "it is open in another program, or is protected"
        raise CourseError(f"{path} cannot be written: {cause}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write a whole file in UTF-8, as `write_bytes` does."""
    write_bytes(path, text.encode(errors="replace"))


def write_keeping_old(path: Path, content: str | bytes) -> Path | None:
    """Write a file that people may have edited; return the old one's copy."""
    if isinstance(content, str):
        content = content.encode(errors="replace")
    backup = None
    if os.path.isfile(path) and read_bytes(path) != content:
        names = (path.with_name(f"{path.name}.{i}.bak") for i in count(1))
        backup = next(name for name in names if not name.exists())
        with _replacing(backup) as partial:
            shutil.copy2(path, partial)
    write_bytes(path, content)
    return backup


def package_files() -> dict[str, Path]:
    """Return each file but the book's, in order, by its path in the package."""
    return {
        path.relative_to(PACKAGE).as_posix(): path
        for path in sorted(PACKAGE.rglob("*"))
        if path.is_file()
        and "__pycache__" not in path.parts
        and not path.is_relative_to(PACKED_BOOK)
    }


def fingerprint(libraries: Iterable[str], covers: Callable[[str], bool]) -> str:
    """Return a hash that changes when the code behind a stored result does.

    It takes in the versions of the `libraries`, and each of `package_files`
    whose name `covers` accepts.
    """
    digest = hashlib.sha256()
    for name, path in package_files().items():
        if covers(name):
            digest.update(name.encode() + b"\0" + path.read_bytes())
    for library in libraries:
        digest.update(version(library).encode())
    return digest.hexdigest()
