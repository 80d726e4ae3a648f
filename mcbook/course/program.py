"""Pick out the statements of a submission that one answer depends on.

A notebook also holds plots, checks and long experiments. Leaving those out
makes grading quick, and keeps a fault in one of them from costing marks.
"""

import ast
import builtins
import re
import symtable
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

UNREADABLE = (SyntaxError, ValueError, RecursionError, MemoryError)
TRANSPARENT_MAGICS = ("time", "capture", "prun")
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# Before each unindented line that does not continue a block.
STATEMENT_BREAK = re.compile(r"\n(?=[\w@%!])(?!(?:else|elif|except|finally)\b)")
CHECK = re.compile(r"""\blab\.(?:check|require)\(|\.check\(['"]""")


@dataclass(frozen=True)
class Statement:
    """One top-level statement, and the global names that it touches."""

    source: str
    uses: frozenset[str]
    binds: frozenset[str]
    imports: frozenset[str]
    alters: frozenset[str]  # as in table[0] = 1, or table.append(1)
    is_definition: bool
    is_import: bool

    @property
    def is_check(self) -> bool:
        return not self.is_definition and bool(CHECK.search(self.source))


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
                    self._borrow(list(map(_study, ast.parse(cell).body)))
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

    def needed_for(self, name: str) -> list[Statement]:
        """Every statement that `name` depends on, in order."""
        modules = {name for s in self.statements for name in s.imports}
        eligible, wanted = self._in_force_for(name), {name, "*"}
        while True:
            chosen = [
                s for s in eligible if wanted & (s.binds | (s.alters - modules))
            ]
            used = {name for s in chosen for name in s.uses}
            if used <= wanted:
                return chosen
            wanted |= used

    def _in_force_for(self, name: str) -> list[Statement]:
        """All but the experiments that reuse names once an answer is done.

        A later ``volume = 4.19`` must not replace a helper called volume.
        """
        done = max(
            (
                i + 1
                for i, s in enumerate(self.statements)
                if (s.is_definition and name in s.binds)
                or (s.is_check and f"({name!r}" in s.source)
            ),
            default=len(self.statements),
        )
        before, after = self.statements[:done], self.statements[done:]
        taken = set(dir(builtins)).union(*(s.binds for s in before))
        kept = list(before)
        for s in after:
            if s.is_definition or not taken & s.binds:
                kept.append(s)
            if s.is_definition:
                taken |= s.binds
        return [s for s in kept if not s.is_check]


def statements_of(cell: str) -> list[Statement]:
    return [_study(node) for node in _parse(cell)]


def _parse(cell: str) -> Iterator[ast.stmt]:
    try:
        tree = ast.parse(cell)
    except SyntaxError:
        # Slow to load, and most notebooks have no magics.
        from IPython.core.inputtransformer2 import TransformerManager

        tree = ast.parse(TransformerManager().transform_cell(cell))
    for node in tree.body:
        match node:
            case ast.Expr(
                ast.Call(
                    ast.Attribute(attr="run_cell_magic" | "run_line_magic"),
                    [ast.Constant(magic), *_, ast.Constant(str(body))],
                )
            ) if magic in TRANSPARENT_MAGICS:
                yield from _parse(body)
            case _:
                yield node


def _study(node: ast.stmt) -> Statement:
    source = ast.unparse(node)
    table = symtable.symtable(source, "cell", "exec")
    symbols = table.get_symbols()
    imports = {s.get_name() for s in symbols if s.is_imported()}
    if any(isinstance(n, ast.alias) and n.name == "*" for n in ast.walk(node)):
        imports.add("*")
    assigned = {s.get_name() for s in symbols if s.is_assigned()}
    return Statement(
        source,
        uses=frozenset(_globals_used(table)),
        binds=frozenset(assigned | imports),
        imports=frozenset(imports),
        alters=frozenset(_altered(node)),
        is_definition=bool(imports) or _names_a_function(node),
        is_import=isinstance(node, ast.Import | ast.ImportFrom),
    )


def _names_a_function(node: ast.stmt) -> bool:
    if isinstance(node, ast.Assign):
        return isinstance(node.value, ast.Lambda | ast.Name)
    return isinstance(node, DEFINITIONS)


def _globals_used(table: symtable.SymbolTable) -> Iterator[str]:
    for symbol in table.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for child in table.get_children():
        yield from _globals_used(child)


def _altered(node: ast.AST) -> Iterator[str]:
    match node:
        case (
            ast.Expr(ast.Call(ast.Attribute(target)))
            | ast.Attribute(target, ctx=ast.Store())
            | ast.Subscript(target, ctx=ast.Store())
        ):
            while isinstance(target, ast.Attribute | ast.Subscript):
                target = target.value
            if isinstance(target, ast.Name):
                yield target.id
    if not isinstance(node, DEFINITIONS):
        for child in ast.iter_child_nodes(node):
            yield from _altered(child)


def _fault(error: Exception) -> str:
    if isinstance(error, SyntaxError):
        line = f" at `{error.text.strip()[:200]}`" if error.text else ""
        return f"{error.msg}{line}"
    return type(error).__name__
