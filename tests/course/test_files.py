"""Failures to write, and the fingerprint of stored results."""

import errno
import os
from pathlib import Path

import pytest

from mcbook.course import files
from mcbook.course.errors import CourseError


@pytest.mark.parametrize("write", [files.write_bytes, files.write_keeping_old])
@pytest.mark.parametrize(
    ("step", "code", "cause"),
    [
        ("mkdir", errno.EACCES, "read-only"),
        ("mkdir", errno.ENOSPC, "disk is full"),
        ("write_bytes", errno.EACCES, "read-only"),
        ("write_bytes", errno.EROFS, "read-only"),
        ("write_bytes", errno.ENOSPC, "disk is full"),
        ("write_bytes", errno.EDQUOT, "quota"),
        ("write_bytes", errno.EIO, os.strerror(errno.EIO)),
        ("replace", errno.EACCES, "open in another program"),
    ],
)
def test_a_failure_to_write_names_its_cause(
    monkeypatch, tmp_path, write, step, code, cause
):
    def fail(*arguments, **options):
        raise OSError(code, os.strerror(code))

    path = tmp_path / "grades.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(Path, step, fail)
    with pytest.raises(CourseError, match=cause):
        write(path, b"new")
    assert {file.read_bytes() for file in tmp_path.iterdir()} == {b"old"}


def test_a_name_that_is_taken_is_explained(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(CourseError, match="a folder has that name"):
        files.write_keeping_old(tmp_path / "folder", b"")
    with pytest.raises(CourseError, match="a file has the name"):
        files.write_keeping_old(tmp_path / "file/page.html", b"")


def test_a_fingerprint_follows_only_what_it_covers(monkeypatch, tmp_path):
    def fingerprint():
        return files.fingerprint(["numpy"], lambda name: name.endswith(".py"))

    monkeypatch.setattr(files, "PACKAGE", tmp_path)
    code = tmp_path / "a.py"
    code.write_text("x = 1")
    seen = {fingerprint()}
    (tmp_path / "notes.txt").write_text("not covered")
    assert fingerprint() in seen

    for change in [
        lambda: code.write_text("x = 2"),
        lambda: code.rename(tmp_path / "b.py"),
        lambda: monkeypatch.setattr(files, "version", lambda library: "0"),
    ]:
        change()
        assert fingerprint() not in seen
        seen.add(fingerprint())
