"""Pick out the statements that one answer depends on, and run them.

A notebook also holds plots, checks and long experiments. Leaving those out
makes grading quick, and keeps a fault in one of them from costing marks.

This is a backward slice, at the level of top-level statements. Each statement
is reduced to the global names that it uses, binds and alters. Starting from the
answer's name, every statement that binds or alters a wanted name is taken, and
the names that it uses are wanted in turn.

Names do not show everything that Python can do. `Program.is_plain` says when
they do, and otherwise the grader also runs the whole notebook.

A grading process imports this as it starts, so IPython is loaded only for a
cell that needs it.
"""

import __future__

import ast
import builtins
import linecache
import re
import symtable
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mcbook.course.checks.calls import describe_error

PARSE_ERRORS = (SyntaxError, ValueError, RecursionError, MemoryError)
# Magics that only run the code that they are given.
TRANSPARENT_MAGICS = ("time", "capture", "prun")
SETTINGS = "the interpreter's settings"  # altered as if they were a name
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# Before each unindented line that does not continue a block.
STATEMENT_BREAK = re.compile(r"\n(?=[\w@%!])(?!(?:else|elif|except|finally)\b)")
# These matter to code that does not name them.
ALWAYS_NEEDED = {"*", "annotations", SETTINGS}
SETS_UP = ("sys.setrecursionlimit(", "get_ipython().run_cell_magic('writefile'")
DIRECT_CHECK = re.compile(
    r"(print\()?lab\.(?:check|require)\('(\w+)', \2\)(?(1)\))"
)
# Code whose effect on an answer need not show in the names that it uses.
HIDDEN_EFFECT = re.compile(
    r"\.(check|require)\b|import \*|^\s*(global|del) "
    r"|(?<!\bself)\.\w+ [-+*/]?= |\b(open|dump|save\w*|write\w*|to_csv)\("
    r"|\b(exec|eval|globals|locals|vars|[gs]etattr|__\w+__|importlib|sys)\b"
    r"|get_ipython\(\)\.(?!system|run_line_magic\('(matplotlib|pip|conda)')",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Statement:
    """One top-level statement, with any call of a lab's check cut out."""

    source: str
    uses: frozenset[str]  # global names that it reads
    binds: frozenset[str]  # those that it assigns, defines or imports
    imports: frozenset[str]
    alters: frozenset[str]  # as in table[0] = 1, or table.append(1)
    checks: frozenset[str]  # the problems whose checks were cut out
    effects: frozenset[str]  # what the functions that it defines might change
    is_definition: bool
    is_import: bool
    is_stateless: bool  # an import, a constant, or a function that keeps none
    has_hidden_effect: bool


class Program:
    """The code cells of one notebook, in order.

    The `spare` cells make up for any that were deleted or turned into text.
    They supply only the names that the code leaves undefined.
    """

    def __init__(self, cells: Sequence[str], spare: Sequence[str] = ()) -> None:
        self.statements: list[Statement] = []
        self.unreadable: dict[str, str] = {}  # a cell's source, and its fault
        self.broken: dict[str, str] = {}  # the same, for whole cells only
        self.borrowed: list[Statement] = []  # from the spare cells
        with warnings.catch_warnings(action="ignore"):
            for cell in cells:
                if not self._add(cell):  # then save what can be saved
                    self.broken[cell] = self.unreadable[cell]
                    for piece in STATEMENT_BREAK.split(cell):
                        self._add(piece)
            for cell in spare:
                with suppress(*PARSE_ERRORS):
                    self._borrow(statements_of(cell, magics=False))
        self.statements[:0] = self.borrowed

    def _borrow(self, statements: list[Statement]) -> None:
        present = self.statements + self.borrowed
        defined = set(dir(builtins)).union(*(s.binds for s in present))
        self.borrowed += [
            s
            for s in statements
            if s.binds - defined and not any(map(self.fault_in, s.binds))
        ]

    def _add(self, cell: str) -> bool:
        """Add a cell's statements, and say whether it is valid Python."""
        try:
            self.statements += statements_of(cell)
        except PARSE_ERRORS as error:
            self.unreadable[cell] = _describe_parse_error(error)
        return cell not in self.unreadable

    def defines(self, name: str) -> bool:
        """Say whether any statement binds `name`."""
        return any(name in statement.binds for statement in self.statements)

    def fault_in(self, name: str) -> str | None:
        """Say why a cell that sets out to define `name` is not valid Python."""
        faults = [
            fault
            for cell, fault in self.unreadable.items()
            if re.search(rf"def +{re.escape(name)}\b", cell)
        ]
        return faults[-1] if faults else None

    def readings(self, name: str) -> list[list[Statement]]:
        """Return each set of statements that `name` may be meant to need.

        A helper that is redefined further down may be a correction, or another
        problem's, and a file does not say in which order its cells were run.
        So an answer counts if it is right as it stands last, or with later
        definitions too, or with all that might have had a side effect, or as
        it stood at any of its checks.
        """
        readings = [
            self.needed_for(name),
            self._needed(name, self._in_force_for(name, corrections=True)),
            self._with_side_effects(name),
            *self._at_checks(name),
        ]
        return list(map(list, dict.fromkeys(map(tuple, readings))))

    def is_plain(self, name: str) -> bool:
        """Say whether `readings` must hold whatever a check of `name` saw."""
        if self.broken or any(s.has_hidden_effect for s in self.statements):
            return False
        needed = {s for reading in self.readings(name) for s in reading}
        used = {name}.union(*(s.uses for s in needed))
        return all(s.is_stateless for s in needed) and not any(
            used & (s.alters | s.effects) for s in self.statements
        )

    def _at_checks(self, name: str) -> Iterator[list[Statement]]:
        checks = [i for i, s in enumerate(self.statements) if name in s.checks]
        for i in checks:
            yield self._needed(name, self.statements[:i])

    def needed_for(self, name: str) -> list[Statement]:
        """Return what `name` depended on at its last check, in order."""
        return self._needed(name, self._in_force_for(name, corrections=False))

    def _needed(
        self,
        name: str,
        eligible: list[Statement],
        changes: Callable[[Statement], frozenset[str]] = lambda s: s.alters,
    ) -> list[Statement]:
        """Take the backward slice of the `eligible` statements for `name`."""
        modules = {n for s in self.statements for n in s.imports}
        touched = [(s, s.binds | (changes(s) - modules)) for s in eligible]
        wanted = {name, *ALWAYS_NEEDED}
        while True:
            chosen = [s for s, names in touched if wanted & names]
            used = {n for s in chosen for n in s.uses}
            if used <= wanted:
                return chosen
            wanted |= used

    def _with_side_effects(self, name: str) -> list[Statement]:
        """Slice as if each call changed all that its function might."""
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
            passed = s.uses & data if called and not s.binds else set()
            registry = re.findall(r"(?m)^@(\w+)\.", s.source)
            return s.alters.union(
                passed, registry, *map(effects.__getitem__, called)
            )

        eligible = self._in_force_for(name, corrections=False)
        return self._needed(name, eligible, changes)

    def _in_force_for(self, name: str, corrections: bool) -> list[Statement]:
        """Leave out what reuses or changes a name after the answer is done.

        A later ``volume = 4.19`` must not replace a helper called volume.
        """
        end = max(
            (
                i + 1
                for i, s in enumerate(self.statements)
                if (s.is_definition and name in s.binds) or name in s.checks
            ),
            default=len(self.statements),
        )
        kept, after = self.statements[:end], self.statements[end:]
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


def _describe_parse_error(error: Exception) -> str:
    if isinstance(error, SyntaxError):
        line = f" at `{error.text.strip()[:200]}`" if error.text else ""
        return f"{error.msg}{line}"
    return type(error).__name__


def statements_of(cell: str, magics: bool = True) -> list[Statement]:
    """Split a cell into statements, or raise one of `PARSE_ERRORS`."""
    nodes = _parse(cell) if magics else ast.parse(cell).body
    return [_analyse(node) for node in nodes]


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


class _CheckRemover(ast.NodeTransformer):
    """Replace each call of a lab's check by True, and note its problem."""

    def __init__(self) -> None:
        self.names: set[str] = set()

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(
                ast.Attribute(attr="check" | "require"),
                [ast.Constant(str(name)), _],
            ):
                self.names.add(name)
            case ast.Call(ast.Attribute(ast.Name("lab"), "check" | "require")):
                pass
            case _:
                return self.generic_visit(node)
        return ast.Constant(True)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return node


def _analyse(node: ast.stmt) -> Statement:
    written = ast.unparse(node)
    remover = _CheckRemover()
    source = ast.unparse(remover.visit(node))
    table = symtable.symtable(source, "cell", "exec")
    symbols = table.get_symbols()
    parts = list(ast.walk(node))
    imports = {s.get_name() for s in symbols if s.is_imported()}
    if any(isinstance(part, ast.alias) and part.name == "*" for part in parts):
        imports.add("*")
    assigned = {s.get_name() for s in symbols if s.is_assigned()}
    uses = frozenset(_globals_used(table))
    bodies = [b for p in parts if isinstance(p, DEFINITIONS) for b in p.body]
    effects = {name for body in bodies for name in _altered_names(body)} & uses
    effects.update(*(p.names for p in parts if isinstance(p, ast.Global)))
    alters = set(_altered_names(node))
    if source.startswith(SETS_UP):
        alters.add(SETTINGS)
    is_alias = isinstance(node, ast.Assign) and isinstance(
        node.value, ast.Lambda | ast.Name
    )
    return Statement(
        source,
        uses,
        binds=frozenset(assigned | imports),
        imports=frozenset(imports),
        alters=frozenset(alters),
        checks=frozenset(remover.names),
        effects=frozenset(effects),
        is_definition=bool(imports or bodies or is_alias),
        is_import=isinstance(node, ast.Import | ast.ImportFrom),
        is_stateless=_is_stateless(node),
        has_hidden_effect=not DIRECT_CHECK.fullmatch(written)
        and bool(HIDDEN_EFFECT.search(written)),
    )


def _is_stateless(node: ast.AST | None) -> bool:
    match node:
        case None | ast.Import() | ast.ImportFrom() | ast.Constant():
            return True
        case ast.Assign(value=value):
            return _is_stateless(value)
        case ast.FunctionDef(args=given, decorator_list=[]) | ast.Lambda(given):
            defaults = [*given.defaults, *given.kw_defaults]
            return all(map(_is_stateless, defaults))
    return False


def _globals_used(table: symtable.SymbolTable) -> Iterator[str]:
    for symbol in table.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for child in table.get_children():
        yield from _globals_used(child)


def _altered_names(node: ast.AST) -> Iterator[str]:
    """Yield each name whose method is called, or whose part is assigned."""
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
            yield from _altered_names(child)


class _DoNothing:
    """A stand-in for `display` and `get_ipython`, which does nothing."""

    def __call__(self, *arguments: Any, **options: Any) -> "_DoNothing":
        return self

    def __getattr__(self, name: str) -> "_DoNothing":
        if name.startswith("__"):
            raise AttributeError(name)
        return self


def new_namespace(quiet: bool = False) -> dict[str, Any]:
    """Return globals for a notebook's code; `quiet` disables `print`."""
    disabled = ["display", "get_ipython", *["print"] * quiet]
    return {"__name__": "__main__"} | dict.fromkeys(disabled, _DoNothing())


def run_statements(
    statements: Sequence[Statement], namespace: dict[str, Any]
) -> str:
    """Run them all, and describe the first failure if there is one.

    Cells may have been moved above what they need, so a statement that missed
    a name is tried again at the end, unless a later one has done its job.
    """
    faults = {s: error for s in statements if (error := _run(s, namespace))}
    while again := [
        s
        for s, error in faults.items()
        if isinstance(error, NameError)
        and error.name in namespace
        and not (s.binds and s.binds <= namespace.keys())
    ]:
        before = dict(faults)
        for statement in again:
            if error := _run(statement, namespace):
                faults[statement] = error
            else:
                del faults[statement]
        if repr(faults) == repr(before):
            break
    errors = list(faults.values())
    return describe_error(errors[0], namespace) if errors else ""


def _run(
    statement: Statement, namespace: dict[str, Any]
) -> BaseException | None:
    source = statement.source
    file = f"statement {id(statement)}"
    # So that a hint can quote the line that failed.
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    try:
        # A future import would otherwise reach no further than itself.
        is_lazy = namespace.get("annotations") is __future__.annotations
        flags = __future__.annotations.compiler_flag * is_lazy
        exec(compile(source, file, "exec", flags), namespace)
    except (Exception, SystemExit) as error:
        return error
    return None
