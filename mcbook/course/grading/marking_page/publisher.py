"""Keep a results folder up to date while it is being marked."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.grading.formats import open_graded
from mcbook.course.grading.publish import publish
from mcbook.course.grading.results import ResultsFolder

PAUSE_SECONDS = 0.5  # without a change, before the folder is written again


class Publisher:
    """It has a `Markbook` of its own, so that it never holds up the page."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        self.folder = ResultsFolder(path)
        self.fault = ""  # why the last attempt failed
        self._say = cache(say)  # once, though an attempt is made again
        self._lock = threading.Lock()
        with self.folder.locked():
            self._sheets = open_graded(self.folder)
            self.markbook = self._sheets.markbook
            self._class_stamp = _stamp(self.folder.class_file)
            self.publish()

    def publish(self, with_zips: bool = False) -> list[str]:
        folder = self.folder
        with self._lock, folder.locked():
            if (stamp := _stamp(folder.class_file)) != self._class_stamp:
                self.markbook.graded = (
                    folder.read_class() or self.markbook.graded
                )
                self._class_stamp = stamp
            folder.read_settings()
            report = publish(self._sheets, self._say, with_zips)
            self.required = self.markbook.grades()[0].required
        return report

    def finish(self) -> list[str]:
        """Write the zips too, and say how much of the marking is done."""
        try:
            report = self.publish(with_zips=True)
        except CourseError as error:
            raise CourseError(
                f"{error} Your marks are saved, but the sheets and uploads are "
                "not up to date."
            ) from error
        grades = self.markbook.grades()
        final = sum(grade.is_final for grade in grades)
        summary = f"Final: {final} of {len(grades)} totals."
        if self.markbook.parts and not self.required:
            summary += " They are the checks' alone, as no question is marked."
        return [summary, *report]

    def set_left_out(self, column: str, is_left_out: bool) -> None:
        with self._lock, self.folder.locked():
            self._sheets.set_left_out(column, is_left_out)
        self.publish()

    def watch(self, stop: threading.Event) -> None:
        """Publish after each change, whether by a tab, a sheet or a regrade."""
        folder = self.folder
        seen = published = None
        while not stop.wait(PAUSE_SECONDS):
            files = [folder.marks, folder.grades, folder.class_file]
            files += sorted(folder.path.glob("marks/*"))
            before, seen = seen, list(map(_stamp, files))
            if seen == before and (seen != published or self.fault):
                published = seen
                try:
                    self.publish()
                    self.fault = ""
                except (CourseError, OSError) as error:
                    self.fault = str(error)


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime_ns, status.st_size
    return None
