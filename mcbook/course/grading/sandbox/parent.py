"""The grader's end of the exchange that `child` describes.

`ChildProcess` carries the messages, and kills the process if it exceeds a limit
on time, memory or processes. `RemoteAnswer` lets a check call a function in
that process as it would a local one.
"""

import json
import math
import os
import pickle
import queue
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from subprocess import DEVNULL, PIPE
from typing import Any

import psutil

from mcbook.course.checks.answers import Answer, TimeLimits
from mcbook.course.checks.calls import Request
from mcbook.course.errors import Halted, Mistake
from mcbook.course.grading.sandbox import child
from mcbook.course.grading.sandbox.isolation import Isolation

START_UP_SECONDS = 120
POLL_SECONDS = 0.1
FINISH_SECONDS = 5
LONGEST_REPLY = 16 * 2**20
MAX_PROCESSES = 16
CRASHED = "It crashed Python, or made it exit."


class Stopped(BaseException):
    """The run was interrupted, so no verdict may be drawn."""


class ChildProcess:
    """A running `child`. Any failure to reply ends it, and raises `Mistake`."""

    def __init__(
        self,
        isolation: Isolation,
        limits: TimeLimits,
        stop: threading.Event,
        memory: int,
    ) -> None:
        self._limits = limits
        self._stop = stop
        self._memory = memory
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        # Well beyond the time limit, which should be the one that is met.
        cpu_seconds = math.ceil(2 * limits.problem) + 10
        self._process = isolation.start(
            f"from {child.__name__} import main; "
            f"main({cpu_seconds}, {limits.call}, {memory})",
            self._folder.name,
            stdin=PIPE,
            stdout=PIPE,
            stderr=DEVNULL,
        )
        self.is_open = True
        self._next_poll = time.monotonic() + POLL_SECONDS
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # A pipe can block for ever, so another thread does the waiting.
        threading.Thread(target=self._relay, daemon=True).start()
        try:
            self.listen(START_UP_SECONDS)
        except Mistake:  # no student code has run, so it is not theirs
            raise OSError("the process for answers did not start") from None

    def ask(self, request: Any, seconds: float) -> dict[str, Any]:
        """Send a request, and wait that long for the reply."""
        return self._exchange(pickle.dumps(request), seconds)

    def listen(self, seconds: float) -> dict[str, Any]:
        """Wait that long for a further reply."""
        return self._exchange(b"", seconds)

    def close(self) -> None:
        """Kill the process, and any that it started."""
        if not self.is_open:
            return
        self.is_open = False
        processes = self._process_tree()
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL)
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        self._process.wait()
        self._requests.put(None)
        self._folder.cleanup()

    def _exchange(self, message: bytes, seconds: float) -> dict[str, Any]:
        if not self.is_open:
            raise Halted(CRASHED)
        deadline = time.monotonic() + seconds
        self._requests.put(message)
        try:
            while True:
                self._enforce_limits(deadline)
                with suppress(queue.Empty):
                    reply = self._replies.get(timeout=POLL_SECONDS)
                    if not isinstance(reply, dict):
                        raise Halted(CRASHED)
                    return reply
        except BaseException:
            self.close()
            raise

    def _enforce_limits(self, deadline: float) -> None:
        if self._stop.is_set():
            raise Stopped
        if time.monotonic() > deadline:
            raise self._limits.exceeded()
        if time.monotonic() < self._next_poll:
            return
        # The system's own limits are for one process, or are missing, or (on
        # the number of processes) do not bind root.
        processes = self._process_tree()
        if len(processes) > MAX_PROCESSES:
            raise Halted("It started too many processes.")
        if _uses_more_than(self._memory, processes):
            raise Halted("It ran out of memory.")
        self._next_poll = time.monotonic() + POLL_SECONDS

    def _process_tree(self) -> list[Any]:
        try:
            root = psutil.Process(self._process.pid)
            return [root, *root.children(recursive=True)]
        except psutil.Error:
            return []

    def _relay(self) -> None:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        with suppress(OSError), requests, replies:
            while (message := self._requests.get()) is not None:
                try:
                    requests.write(message)
                    requests.flush()
                    line = replies.readline(LONGEST_REPLY)
                    self._replies.put(json.loads(line))
                except (OSError, ValueError, RecursionError):
                    self._replies.put(None)


def _uses_more_than(memory: int, processes: list[Any]) -> bool:
    resident = {}
    for process in processes:
        with suppress(psutil.Error):
            resident[process] = process.memory_info().rss
    if sum(resident.values()) > memory and sys.platform == "linux":
        # Forks share pages. This counts each once, but is slower to measure.
        for process in resident:
            with suppress(psutil.Error):
                resident[process] = process.memory_full_info().pss
    return sum(resident.values()) > memory


class RemoteAnswer(Answer):
    """A function that lives in a child process."""

    def __init__(self, process: ChildProcess, limits: TimeLimits) -> None:
        super().__init__(limits)
        self._child = process
        self._is_loaded = False
        self.is_found = False
        self.is_checked = False  # whether it was taken from one of its checks
        self._pending = 0  # results that the child has yet to send
        self._arrived: deque[Any] = deque()

    def load(self, name: str, reading: int, is_rerun: bool) -> str:
        """Define the function; describe the first statement that failed."""
        # Enough for slow imports, while an endless loop is not waited out.
        seconds = min(3 * self.limits.call, self.limits.problem)
        if is_rerun:
            seconds = max(self.limits.problem, START_UP_SECONDS)
        reply = self._child.ask((name, reading), seconds)
        if is_rerun:  # the experiments' time is not the answer's
            self._deadline = time.monotonic() + self.limits.problem
        if "found" not in reply:
            raise Halted(CRASHED)
        self._is_loaded = True
        self.is_found = bool(reply["found"])
        self.is_checked = bool(reply.get("checked"))
        fault = str(reply.get("fault", ""))
        if not self.is_found:
            raise Mistake(
                f"{name} is not a function once its cells have run. {fault}"
            )
        return fault

    def finish(self) -> None:
        """Leave the child ready for another problem, or else closed."""
        with suppress(Mistake):
            if child.FORKS and self._is_loaded and not self._pending:
                reply = self._child.ask(None, FINISH_SECONDS)
                if "over" in reply:
                    return
        self._child.close()

    def _replies(self, request: Request) -> Iterator[Any]:
        # Finish an earlier request first. Its reader may yet want the results.
        while self._pending:
            self._accept(self._child.listen(self._allowed()))
        arrived = self._arrived = deque()
        self._pending = len(request.seeds)
        self._accept(self._child.ask(request, self._allowed()))
        while True:
            while arrived:
                yield arrived.popleft()
            self._accept(self._child.listen(self._allowed()))

    def _accept(self, reply: dict[str, Any]) -> None:
        match reply:
            case {"results": [*_, dict(last)] as results} if (
                len(results) <= self._pending
            ):
                self._arrived += results
                self._pending -= len(results)
                if "mistake" in last:  # the child makes no more of these calls
                    self._pending = 0
            case _:
                self._child.close()
                raise Halted(CRASHED)
