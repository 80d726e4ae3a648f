"""The grader's end of the conversation with a child process."""

import json
import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self

from mcbook.course.answers import Answer, Seconds
from mcbook.course.errors import CourseError, Mistake

START_UP_SECONDS = 120
LONGEST_REPLY = 4 * 2**20
ENVIRONMENT = {
    "MPLBACKEND": "agg",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONUTF8": "1",
}


class Child:
    """A Python process in an empty folder, killed if late, done or stopped."""

    def __init__(self, time_limit: float, stop: threading.Event) -> None:
        self._stop, self._done = stop, threading.Event()
        self._deadline = math.inf
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        cpu_seconds = math.ceil(2 * time_limit) + 10
        self._process = subprocess.Popen(
            [sys.executable, "-m", f"{__package__}.child", str(cpu_seconds)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=self._folder.name,
            env=os.environ | ENVIRONMENT,
            start_new_session=True,
        )

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        # Until now no student code has run, so a failure is not the student's.
        if self.ask(None, START_UP_SECONDS) is None:
            self.__exit__()
            raise CourseError("the process that runs answers did not start")
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._kill()
        with suppress(OSError):
            self._process.__exit__(None, None, None)
        self._folder.cleanup()

    def ask(self, request: Any, seconds: float) -> dict[str, Any] | None:
        """The reply, or None if the child died, babbled or was too slow."""
        assert self._process.stdin
        assert self._process.stdout
        self._deadline = time.monotonic() + seconds
        try:
            if request is not None:
                pickle.dump(request, self._process.stdin)
                self._process.stdin.flush()
            reply = json.loads(self._process.stdout.readline(LONGEST_REPLY))
        except (OSError, ValueError, RecursionError):
            return None
        finally:
            self._deadline = math.inf
        return reply if isinstance(reply, dict) else None

    def _watch(self) -> None:
        """Killing the child is what ends a wait for its reply."""
        while not self._done.wait(0.05):
            if self._stop.is_set() or time.monotonic() > self._deadline:
                self._kill()

    def _kill(self) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)


class RemoteAnswer(Answer):
    """A function that lives in a child process."""

    def __init__(self, child: Child, time_limit: float) -> None:
        super().__init__(Seconds(time_limit, time_limit / 4))
        self._child = child

    def load(self, statements: list[str], name: str) -> str:
        """Define the function; describe the first statement that failed."""
        reply = self._ask((statements, name), self.limits.problem)
        fault = str(reply.get("fault", ""))
        if not reply.get("found"):
            raise Mistake(
                f"{name} is not a function once its cells have run. {fault}"
            )
        return fault

    def _replies(self, request: Any) -> Iterator[Any]:
        yield self._ask(request, self._allowed())
        while True:
            yield self._ask(None, self._allowed())

    def _ask(self, request: Any, seconds: float) -> dict[str, Any]:
        started = time.monotonic()
        reply = self._child.ask(request, seconds)
        if reply is not None:
            return reply
        if time.monotonic() - started >= seconds:
            raise self.limits.exceeded()
        raise Mistake("It crashed Python, or made it exit.")
