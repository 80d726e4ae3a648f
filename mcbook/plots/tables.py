"""Tables of results for notebooks."""

import re
from collections.abc import Iterable, Mapping, Sequence

from mcbook._digits import rounded_like
from mcbook.estimate import Estimate
from mcbook.plots.showing import show_markdown

FORMULA_OR_MARKUP = re.compile(r"(\$[^$|\n]+\$)|([\\`*_\[\]<>|&{}])")


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Display a table. Cells are plain text, apart from ``$formulas$``.

    Examples
    --------
    >>> show_table(["n", "error"], [(100, 0.1), (400, 0.05)])
    | n | error |
    |---|---|
    | 100 | 0.1 |
    | 400 | 0.05 |
    """
    show_markdown(table_of(header, rows))


def table_of(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [_row(header), "|" + "---|" * len(header), *map(_row, rows)]
    return "\n".join(lines)


def show_estimates(
    results: Mapping[str, tuple[Estimate, float | None]],
    heading: str = "Quantity",
) -> None:
    """Display real estimates beside their exact values, or None if unknown.

    The last column is the actual error, counted in standard errors.

    Examples
    --------
    >>> show_estimates({"pi": (Estimate(3.138, 0.016, n=10_000), 3.14159)})
    | Quantity | Estimate | Exact | Error / s.e. |
    |---|---|---|---|
    | pi | 3.138 ± 0.016 | 3.1416 | -0.2 |
    """
    rows = []
    for label, (estimate, exact) in results.items():
        known, off = "unknown", ""
        if exact is not None:
            known = rounded_like(float(exact), estimate.stderr)
            if estimate.stderr:
                off = f"{(estimate.value - exact) / estimate.stderr:+z.1f}"
        rows.append((label, estimate, known, off))
    show_table((heading, "Estimate", "Exact", "Error / s.e."), rows)


def _row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(_as_text, cells)) + " |"


def _as_text(cell: object) -> str:
    text = " ".join(str(cell).split())
    return FORMULA_OR_MARKUP.sub(lambda m: m[1] or "\\" + m[2], text)
