"""The kinds of failure that are shown to people as plain messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

MAX_NAMED = 10  # students in one message


class CourseError(ValueError):
    """A command cannot do what was asked; the message says what to change."""


class Mistake(Exception):
    """A check raises this when an answer is wrong.

    Parameters
    ----------
    *args : str
        The hint that the answer's author will see.

    Examples
    --------
    >>> from mcbook.course import Lab, Mistake, Problem
    >>> def check(answer, rng):
    ...     if answer.number(2) != 4:
    ...         raise Mistake("Multiply by 2.")
    >>> Lab("sums", [Problem("double", check, points=1)]).check("double", abs)
    ✗ double does not pass. Multiply by 2.
    """


class Explained(Mistake):
    """A mistake whose hint names its cause, so that no other is looked for."""


class Halted(Explained):
    """The answer crashed or passed a limit, and cannot be called again."""


class NoReference(Exception):
    """A check lacks what it would compare the answer with."""


@contextmanager
def hint_on_failure(hint: str) -> Iterator[None]:
    """Turn a failed assertion into a hint for the student."""
    try:
        yield
    except AssertionError:
        raise Mistake(hint) from None


def capitalized(advice: str) -> str:
    """Give the first letter a capital, and leave the others as they are."""
    return advice[:1].upper() + advice[1:]


def abbreviated_list(names: Sequence[str], most: int) -> str:
    """Join the first `most` names with commas, and count the rest."""
    rest = len(names) - most
    return ", ".join(names[:most]) + f" and {rest} more" * (rest > 0)
