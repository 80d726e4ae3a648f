"""Split a cell into statements, and find the names that each one touches."""

import ast
import symtable
from collections.abc import Iterator
from dataclasses import dataclass

UNREADABLE = (SyntaxError, ValueError, RecursionError, MemoryError)
TRANSPARENT_MAGICS = ("time", "capture", "prun")
SETTINGS = "the interpreter's settings"  # altered as if they were a name
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@dataclass(frozen=True)
class Statement:
    """One top-level statement, with any call of a lab's check cut out."""

    source: str
    uses: frozenset[str]
    binds: frozenset[str]
    imports: frozenset[str]
    alters: frozenset[str]  # as in table[0] = 1, or table.append(1)
    checks: frozenset[str]  # the problems whose checks were cut out
    effects: frozenset[str]  # what the functions that it defines might change
    is_definition: bool
    is_import: bool


def statements_of(cell: str, magics: bool = True) -> list[Statement]:
    nodes = _parse(cell) if magics else ast.parse(cell).body
    return [_study(node) for node in nodes]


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


class _CheckCutter(ast.NodeTransformer):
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


def _study(node: ast.stmt) -> Statement:
    cutter = _CheckCutter()
    source = ast.unparse(cutter.visit(node))
    table = symtable.symtable(source, "cell", "exec")
    symbols, parts = table.get_symbols(), list(ast.walk(node))
    imports = {s.get_name() for s in symbols if s.is_imported()}
    if any(isinstance(part, ast.alias) and part.name == "*" for part in parts):
        imports.add("*")
    assigned = {s.get_name() for s in symbols if s.is_assigned()}
    uses = frozenset(_globals_used(table))
    bodies = [b for p in parts if isinstance(p, DEFINITIONS) for b in p.body]
    effects = {name for body in bodies for name in _altered(body)} & uses
    effects.update(*(p.names for p in parts if isinstance(p, ast.Global)))
    alters = set(_altered(node))
    if source.startswith("sys.setrecursionlimit("):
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
        checks=frozenset(cutter.names),
        effects=frozenset(effects),
        is_definition=bool(imports or bodies or is_alias),
        is_import=isinstance(node, ast.Import | ast.ImportFrom),
    )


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
