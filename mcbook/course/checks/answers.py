"""A student's function as a check sees it, wherever the function runs."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import cloudpickle
import numpy as np

from mcbook._core.arguments import Array
from mcbook._core.scipy_compat import keep_parameters_in_copies
from mcbook.course.checks.calls import Request, call_each
from mcbook.course.errors import CourseError, Explained, Halted, Mistake

TOO_SLOW = "It ran out of time"
MAX_SECONDS = 86_400  # for --time-limit: a day
CALL_SHARE = 1 / 4  # of --time-limit, for one call
QUIET_SECONDS = 2  # after which a check in a notebook says that it is running
IGNORES_RNG = (
    "It returned the same values whatever generator it was given. They must "
    "come from the argument rng, not from a seed of your own."
)


class TimeLimits(NamedTuple):
    """The seconds allowed for a whole problem, and for any one call."""

    problem: float = 300.0  # stops slow loops
    call: float = 20.0  # stops endless ones

    @classmethod
    def from_option(cls, seconds: float | None) -> Self:
        """Return the limits that --time-limit sets, or else the usual ones."""
        if seconds is None:
            return cls()
        if not 0 < seconds <= MAX_SECONDS:
            raise CourseError(
                f"--time-limit must be above 0 and at most {MAX_SECONDS}."
            )
        return cls(seconds, CALL_SHARE * seconds)

    def exceeded(self) -> Halted:
        """Return the mistake of an answer that goes over either limit."""
        return Halted(
            f"{TOO_SLOW}: the check allows {self.problem:g} s in all, "
            f"and {self.call:g} s for one call. Look for a loop that never "
            "ends, or a plot or an experiment inside the function or in code "
            "that it relies on. Call SciPy once on a whole array, and not for "
            "each point."
        )


class Result(NamedTuple):
    """What one call of an answer returned, as an array of floats."""

    value: Array
    evaluations: int | None  # of the integrand, if the check supplied one
    points: int | None = None  # different ones, if it counts those


class Answer(ABC):
    """A student's function, in which any failure raises `Mistake`."""

    def __init__(self, limits: TimeLimits) -> None:
        self.limits = limits
        self.from_scratch = True  # whether calling mcbook is a mistake
        self.called: set[str] = set()  # the student's own functions
        self.stand_ins: Sequence[str] = ()  # which of those to replace
        self._deadline = time.monotonic() + limits.problem

    def __call__(self, *arguments: Any) -> Result:
        """Call the function once, with copies of the arguments."""
        (result,) = self.repeat(arguments, [None])
        return result

    def number(self, *arguments: Any) -> float:
        """Return the result of a call that must give exactly one number."""
        value = self(*arguments).value
        if value.size != 1:
            raise Mistake(f"It must return one number, not {value.size}.")
        return float(value.item())

    def repeat(
        self,
        arguments: Sequence[Any],
        seeds: Iterable[int | None],
        *,
        inspect: bool = True,
    ) -> Iterator[Result]:
        """Yield ``function(*arguments, default_rng(seed))`` for each seed.

        A seed of None leaves the generator out. Looking for calls to mcbook
        slows the first call several times over, so turn `inspect` off for long
        ones.
        """
        seeds = [None if seed is None else int(seed) for seed in seeds]
        keep_parameters_in_copies()
        pickled = cloudpickle.dumps(tuple(arguments))
        inspect = inspect and self.from_scratch
        request = Request(pickled, seeds, inspect, self.stand_ins)
        replies = self._replies(request)
        for _ in seeds:
            deadline = time.monotonic() + self._allowed()
            reply = next(replies)
            if time.monotonic() > deadline:
                raise self.limits.exceeded()
            yield self._parse(reply)

    def _parse(self, reply: Any) -> Result:
        try:
            self.called.update(reply.get("called", ()))
            if "mistake" in reply:
                kind = Explained if reply["explained"] else Mistake
                raise kind(str(reply["mistake"]))
            counts = map(reply.get, ("evaluations", "points"))
            evaluations, points = (c if c is None else int(c) for c in counts)
            return Result(np.array(reply["value"], float), evaluations, points)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            raise Explained("Its result could not be read.") from None

    def _allowed(self) -> float:
        """Return the seconds that the next call may take."""
        return min(self._deadline - time.monotonic(), self.limits.call)

    @abstractmethod
    def _replies(self, request: Request) -> Iterator[Any]:
        """Yield the replies of `call_each`, or give up on a slow call."""


class LocalAnswer(Answer):
    """A function in this process, where its author can interrupt it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(TimeLimits())
        self._function = function
        self._started = time.monotonic()
        self._seconds_shown = QUIET_SECONDS
        self._notice: Any = None

    def finish(self) -> None:
        """Take away the notice that the check is running."""
        if self._notice:
            self._notice.update({"text/html": ""}, raw=True)

    def _replies(self, request: Request) -> Iterator[Any]:
        for reply in call_each(self._function, request):
            if time.monotonic() - self._started > self._seconds_shown + 1:
                self._show_progress()
            yield reply

    def _show_progress(self) -> None:
        from IPython.core.getipython import get_ipython
        from IPython.display import display

        self._seconds_shown = int(time.monotonic() - self._started)
        if hasattr(get_ipython(), "kernel"):
            self._notice = self._notice or display(
                {"text/html": ""}, raw=True, display_id=True
            )
            words = f"Still checking, after {self._seconds_shown} s."
            self._notice.update({"text/html": words}, raw=True)


def draw_seeds(rng: np.random.Generator, count: int) -> Array:
    """Draw seeds for `Answer.repeat`."""
    return rng.integers(2**63, size=count)


def require_repeatable(once: Array, again: Array) -> None:
    """Require that two calls with the same seeds gave the same results."""
    if not np.allclose(once, again, rtol=1e-9, atol=0):
        raise Explained(
            "It gave different results from identical generators. Take every "
            "random number from the argument rng, not from np.random, the "
            "random module or a generator of your own, and pass rng on to any "
            "helper function."
        )
