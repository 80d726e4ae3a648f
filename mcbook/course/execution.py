"""Run statements of a notebook, with no Jupyter round them."""

import __future__

import linecache
from collections.abc import Sequence
from typing import Any

from mcbook.course.calls import describe
from mcbook.course.statements import Statement


class _Inert:
    """Stands in for `display` and `get_ipython`, and does nothing."""

    def __call__(self, *arguments: Any, **options: Any) -> "_Inert":
        return self

    def __getattr__(self, name: str) -> "_Inert":
        if name.startswith("__"):
            raise AttributeError(name)
        return self


def new_namespace(quiet: bool = False) -> dict[str, Any]:
    inert = ["display", "get_ipython", *["print"] * quiet]
    return {"__name__": "__main__"} | dict.fromkeys(inert, _Inert())


def run(statements: Sequence[Statement], namespace: dict[str, Any]) -> str:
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
    return describe(next(iter(faults.values())), namespace) if faults else ""


def _run(
    statement: Statement, namespace: dict[str, Any]
) -> BaseException | None:
    source, file = statement.source, f"statement {id(statement)}"
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    try:
        # A future import would otherwise reach no further than itself.
        is_lazy = namespace.get("annotations") is __future__.annotations
        flags = __future__.annotations.compiler_flag * is_lazy
        exec(compile(source, file, "exec", flags), namespace)
    except (Exception, SystemExit) as error:
        return error
    return None
