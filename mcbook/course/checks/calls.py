"""Call a student's function, and reduce its results to plain data.

This runs wherever the student's code does: in their own notebook, or in a
grading process.
"""

import gc
import importlib
import linecache
import os
import pickle
import re
import reprlib
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import partial
from sys import getprofile, setprofile  # before a student can replace them
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from mcbook._core.arguments import as_numbers
from mcbook.course.checks.integrands import CountedIntegrand
from mcbook.course.errors import Explained, Mistake

MAX_NUMBERS = 100_000  # in one result
MAX_MESSAGE = 500  # characters about an exception
MAX_QUOTE = 100  # characters of the line that raised it
COURSE = os.path.dirname(os.path.dirname(__file__))
PACKAGE = os.path.dirname(COURSE) + os.sep
# These run during any call, without the answer having asked for them.
PERMITTED_FILES = {
    os.path.join(COURSE, "checks", "calls.py"),
    os.path.join(COURSE, "checks", "integrands.py"),
    os.path.join(COURSE, "notebooks", "program.py"),
    os.path.join(PACKAGE, "_moved.py"),  # consulted on every import
    os.path.join(PACKAGE, "_core", "scipy_compat.py"),  # on copying a normal
}
STAND_INS = "mcbook.course.checks.stand_ins"
AMBIGUOUS = "truth value of an array"
ONE_NUMBER = "arrays can be converted to"
# Words of an error and of its line, and the cause. For the first four, NumPy
# would advise .any() or .all(), which hides the fault.
KNOWN_ERRORS = [
    (
        AMBIGUOUS,
        r"(?<![\w.])(max|min)\(",
        "Python's max and min cannot compare arrays entry by entry. Use "
        "np.maximum and np.minimum.",
    ),
    (
        AMBIGUOUS,
        r"\b(and|or|not)\b|[<>]=? *\w+ *[<>]",
        "Conditions on arrays are joined by & and |, with brackets round each "
        "one, and reversed by ~.",
    ),
    (
        AMBIGUOUS,
        r"\b(if|elif|while)\b",
        "A test needs one True or False, and this has one for each entry. Use "
        "np.where or a mask, or loop over the entries.",
    ),
    (AMBIGUOUS, "", "It needs one True or False there, and has an array."),
    (
        f"{ONE_NUMBER}|AxisError|cannot be interpreted as an integer",
        r"np\.(max|min)\([^=]*,",
        "The second argument of np.max or np.min is an axis. To compare entry "
        "by entry, use np.maximum or np.minimum.",
    ),
    (
        ONE_NUMBER,
        r"\bmath\.\w+\(",
        "The math module takes one number at a time. Use NumPy's function.",
    ),
    (
        ONE_NUMBER,
        r"(?<![\w.])int\(",
        "int takes one number. For an array, use .astype(int).",
    ),
    (r"xor|for \^", r"\^", "A power is written **, and not ^."),
    (
        "must be of integer|indices must be integers|only integers, slices",
        "",
        "An index there is a float, and must be an integer.",
    ),
]


class Request(NamedTuple):
    """Calls to make: one for each seed, which unless None adds an `rng`."""

    pickled_arguments: bytes  # so that each call gets copies of its own
    seeds: Sequence[int | None]
    inspect: bool  # whether to watch the first call, slowly, for use of mcbook
    stand_ins: Sequence[str] = ()  # functions of the student's to replace


def call_each(
    function: Callable[..., Any], request: Request
) -> Iterator[dict[str, Any]]:
    """Make the calls, and yield a reply to each that is ready for JSON.

    A reply has the keys "value", "evaluations" and "points". If a call fails,
    its reply has "mistake" and "explained", and is the last. A call that is
    inspected also lists the functions that it "called".
    """
    namespace = getattr(function, "__globals__", {})
    with open(os.devnull, "w", encoding="utf-8") as devnull:
        for i, seed in enumerate(request.seeds):
            arguments = pickle.loads(request.pickled_arguments)
            if seed is not None:
                arguments += (default_rng(seed),)
            inspect = request.inspect and i == 0
            called: set[str] = set()
            try:
                with (
                    redirect_stdout(devnull),
                    _replaced(request.stand_ins, namespace),
                    _forbid_mcbook(called) if inspect else nullcontext(),
                ):
                    result = function(*arguments)
                value = to_floats(result)
            except (Exception, SystemExit) as error:
                final = isinstance(error, Explained | NotImplementedError)
                yield {
                    "mistake": describe_error(error, namespace),
                    "explained": final,
                    "called": sorted(called & namespace.keys()),
                }
                return
            reply = {"value": value}
            for f in arguments:
                if type(f) is CountedIntegrand:
                    reply |= {"evaluations": f.evaluations, "points": f.points}
            if called:
                reply["called"] = sorted(called & namespace.keys())
            yield reply


def describe_error(error: BaseException, namespace: dict[str, Any]) -> str:
    """Say what went wrong, and on which line of the code of `namespace`."""
    if isinstance(error, Mistake):
        return str(error)
    if isinstance(error, NotImplementedError):
        return "Not answered yet: it still raises NotImplementedError."
    if isinstance(error, MemoryError):
        return "It ran out of memory."
    lines = [
        linecache.getline(frame.f_code.co_filename, number).strip()
        for frame, number in traceback.walk_tb(error.__traceback__)
        if frame.f_globals is namespace
    ]
    where = f" at `{lines[-1][:MAX_QUOTE]}`" if lines and lines[-1] else ""
    if isinstance(error, SystemExit):
        return f"It raised SystemExit{where}, which stops Python."
    raised = f"It raised {type(error).__name__}{where}"
    message = f"{raised}: {error}"[:MAX_MESSAGE]
    for words, code, cause in KNOWN_ERRORS:
        if re.search(words, message) and re.search(code, where):
            return f"{raised}. {cause}"
    return message.rstrip(". ") + "."


def to_floats(result: Any) -> Any:
    """Turn a result into a float or nested lists, or raise `Mistake`."""
    # The usual results take a short cut, as there are thousands of calls.
    if isinstance(result, float):
        return float(result)
    if type(result) is tuple and len(result) == 2:
        first, second = result
        if isinstance(first, float) and isinstance(second, float):
            return [float(first), float(second)]

    if result is None:
        raise Explained("It returned None: is a return statement missing?")
    try:
        if isinstance(result, tuple):
            result = [np.squeeze(item) for item in result]
        numbers = as_numbers(result, "the result")
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.dtype.kind == "c":
        raise Mistake(
            f"It returned {reprlib.repr(result)}, not real numbers "
            "in arrays of one shape."
        )
    if numbers.size > MAX_NUMBERS:
        raise Mistake(f"It returned a huge array, of shape {numbers.shape}.")
    return numbers.astype(float).tolist()


@contextmanager
def _replaced(
    names: Sequence[str], namespace: dict[str, Any]
) -> Iterator[None]:
    """Put right versions of these functions in place of the student's."""
    own = {name: namespace[name] for name in names if name in namespace}
    for name in own:
        right = getattr(importlib.import_module(STAND_INS), name)
        namespace[name] = partial(_call_unwatched, right)
    try:
        yield
    finally:
        namespace.update(own)


def _call_unwatched(
    function: Callable[..., Any], *arguments: Any, **named: Any
) -> Any:
    """A stand-in is built from mcbook, which is no fault of the student's."""
    watcher = getprofile()
    setprofile(None)
    try:
        with warnings.catch_warnings(action="ignore"):
            return function(*arguments, **named)
    finally:
        setprofile(watcher)


@contextmanager
def _forbid_mcbook(called: set[str]) -> Iterator[None]:
    """Note what runs inside the block, and raise if any of it is mcbook's."""
    files: set[str] = set()

    def record(frame: FrameType, event: str, argument: Any) -> None:
        files.add(frame.f_code.co_filename)
        called.add(frame.f_code.co_name)

    previous = getprofile()
    was_collecting = gc.isenabled()
    # Collecting an unfinished generator of mcbook's would run its code.
    gc.disable()
    setprofile(record)
    try:
        yield
    finally:
        setprofile(None)
        # cProfile's own object cannot be called, and has a way of its own.
        getattr(previous, "enable", partial(setprofile, previous))()
        if was_collecting:
            gc.enable()
        if any(file.startswith(PACKAGE) for file in files - PERMITTED_FILES):
            raise Explained(
                "It calls mcbook's own routines. Here you build the method "
                "yourself, from NumPy."
            )
