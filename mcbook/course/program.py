"""Pick out the statements of a submission that one answer depends on.

A notebook also holds plots, checks and long experiments. Leaving those out
makes grading quick, and keeps a fault in one of them from costing marks.
"""

import builtins
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

from mcbook.course.statements import (
    SETTINGS,
    UNREADABLE,
    Statement,
    statements_of,
)

# Before each unindented line that does not continue a block.
STATEMENT_BREAK = re.compile(r"\n(?=[\w@%!])(?!(?:else|elif|except|finally)\b)")
# These matter to code that does not name them.
EVERYWHERE = {"*", "annotations", SETTINGS}


class Program:
    """The code cells of one notebook, in order.

    The `spare` cells make up for any that were deleted or turned into text.
    They supply only the names that the code leaves undefined.
    """

    def __init__(self, cells: Sequence[str], spare: Sequence[str] = ()) -> None:
        self.statements: list[Statement] = []
        self.unreadable: dict[str, str] = {}  # a cell's source, and its fault
        self.broken: dict[str, str] = {}  # the same, for whole cells only
        self.borrowed: list[Statement] = []
        with warnings.catch_warnings(action="ignore"):
            for cell in cells:
                if not self._add(cell):  # then save what can be saved
                    self.broken[cell] = self.unreadable[cell]
                    for piece in STATEMENT_BREAK.split(cell):
                        self._add(piece)
            for cell in spare:
                with suppress(*UNREADABLE):
                    self._borrow(statements_of(cell, magics=False))
        self.statements[:0] = self.borrowed

    def _borrow(self, statements: list[Statement]) -> None:
        have = self.statements + self.borrowed
        taken = set(dir(builtins)).union(*(s.binds for s in have))
        self.borrowed += [
            s
            for s in statements
            if s.binds - taken and not any(map(self.fault_in, s.binds))
        ]

    def _add(self, cell: str) -> bool:
        try:
            self.statements += statements_of(cell)
        except UNREADABLE as error:
            self.unreadable[cell] = _fault(error)
        return cell not in self.unreadable

    def defines(self, name: str) -> bool:
        return any(name in statement.binds for statement in self.statements)

    def fault_in(self, name: str) -> str | None:
        """Why a cell that sets out to define `name` is not valid Python."""
        faults = [
            fault
            for cell, fault in self.unreadable.items()
            if re.search(rf"def +{re.escape(name)}\b", cell)
        ]
        return faults[-1] if faults else None

    def readings(self, name: str) -> list[list[Statement]]:
        """The different sets of statements that `name` may be meant to need.

        A helper that is redefined further down may be a correction, or another
        problem's, and a file does not say in which order its cells were run.
        So an answer counts if it is right as it stood at its check, or with
        later definitions too, or with all that might have had a side effect.
        """
        readings = [
            self.needed_for(name),
            self._needed(name, self._in_force_for(name, corrections=True)),
            self._with_side_effects(name),
        ]
        return [r for i, r in enumerate(readings) if r not in readings[:i]]

    def needed_for(self, name: str) -> list[Statement]:
        """What `name` depends on, as it stood at its last check, in order."""
        return self._needed(name, self._in_force_for(name, corrections=False))

    def _needed(
        self,
        name: str,
        eligible: list[Statement],
        changes: Callable[[Statement], frozenset[str]] = lambda s: s.alters,
    ) -> list[Statement]:
        modules = {name for s in self.statements for name in s.imports}
        touched = [(s, s.binds | (changes(s) - modules)) for s in eligible]
        wanted = {name, *EVERYWHERE}
        while True:
            chosen = [s for s, names in touched if wanted & names]
            used = {name for s in chosen for name in s.uses}
            if used <= wanted:
                return chosen
            wanted |= used

    def _with_side_effects(self, name: str) -> list[Statement]:
        """A statement also changes whatever the functions that it uses may."""
        effects = {
            n: s.effects
            for s in self.statements
            if s.is_definition and not s.imports
            for n in s.binds
        }
        data = {n for s in self.statements for n in s.binds} - effects.keys()

        def changes(s: Statement) -> frozenset[str]:
            if s.is_definition and not s.source.startswith("@"):
                return s.alters
            called = s.uses & effects.keys()
            if name in called:  # an experiment with the finished answer
                return s.alters
            handed = s.uses & data if called and not s.binds else set()
            registry = re.findall(r"(?m)^@(\w+)\.", s.source)
            return s.alters.union(
                handed, registry, *map(effects.__getitem__, called)
            )

        eligible = self._in_force_for(name, corrections=False)
        return self._needed(name, eligible, changes)

    def _in_force_for(self, name: str, corrections: bool) -> list[Statement]:
        """All but what reuses a name, or changes it, once an answer is done.

        A later ``volume = 4.19`` must not replace a helper called volume.
        """
        done = max(
            (
                i + 1
                for i, s in enumerate(self.statements)
                if (s.is_definition and name in s.binds) or name in s.checks
            ),
            default=len(self.statements),
        )
        kept, after = self.statements[:done], self.statements[done:]
        taken = {"*", *dir(builtins)}.union(*(s.binds for s in kept))
        for s in after:
            if corrections:
                is_kept = s.is_definition or not taken & s.binds
            else:
                is_kept = not taken & (s.binds | s.alters)
            if is_kept:
                kept.append(s)
            if s.is_definition:
                taken |= s.binds
        return kept


def _fault(error: Exception) -> str:
    if isinstance(error, SyntaxError):
        line = f" at `{error.text.strip()[:200]}`" if error.text else ""
        return f"{error.msg}{line}"
    return type(error).__name__
