"""The grader's end of the conversation that `child` describes."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mcbook.course.answers import Answer, Seconds
from mcbook.course.calls import Request
from mcbook.course.errors import Mistake
from mcbook.course.grading.child import FORKS
from mcbook.course.grading.process import CRASHED, Child

WINDING_UP_SECONDS = 5


class RemoteAnswer(Answer):
    """A function that lives in a child process."""

    def __init__(self, child: Child, limits: Seconds) -> None:
        super().__init__(limits)
        self._child = child
        self._in_step = False  # whether the child is waiting for a request

    def load(self, name: str, reading: int) -> str:
        """Define the function; describe the first statement that failed."""
        # Enough for slow imports, while an endless loop is not waited out.
        seconds = min(3 * self.limits.call, self.limits.problem)
        reply = self._child.ask((name, reading), seconds)
        if "found" not in reply:
            raise Mistake(CRASHED)
        self._in_step, fault = True, str(reply.get("fault", ""))
        if not reply["found"]:
            raise Mistake(
                f"{name} is not a function once its cells have run. {fault}"
            )
        return fault

    def finish(self) -> None:
        """Leave the child ready for another problem, or else closed."""
        with suppress(Mistake):
            if FORKS and self._in_step:
                reply = self._child.ask(None, WINDING_UP_SECONDS)
                if "over" in reply:
                    return
        self._child.close()

    def _replies(self, request: Request) -> Iterator[Any]:
        if not self._in_step:
            raise RuntimeError("the results of an earlier repeat are unread")
        self._in_step, owed = False, len(request.seeds)
        reply = self._child.ask(request, self._allowed())
        while True:
            match reply:
                case {"results": [*_, dict(last)] as results}:
                    owed -= len(results)
                    self._in_step = owed == 0 or "mistake" in last
                    yield from results
                case _:
                    raise Mistake(CRASHED)
            reply = self._child.listen(self._allowed())
