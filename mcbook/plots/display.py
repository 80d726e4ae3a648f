"""Displays for notebooks: tables, source code and sliders.

Each is shown richly in a notebook, and printed as text anywhere else. A slider
holds ready-drawn frames, so it works on a page with no Python behind it.
"""

import ast
import base64
import inspect
import io
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
from IPython.core.getipython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from mcbook._core.estimate import Estimate
from mcbook._core.printing import plus_minus, rounded_like
from mcbook.plots.style import PIXELS_PER_INCH

T = TypeVar("T")

_FORMULA_OR_MARKUP = re.compile(r"(\$[^$|\n]+\$)|([\\`*_\[\]<>|&{}])")
_FRAME_COLOURS = 128  # enough for a line drawing
_FRAME_DPI = 1.5 * PIXELS_PER_INCH

# An attribute and no ids, so that any number of sliders can share a page.
_ON_INPUT = """
const box = this.closest('.mc-slider'), frames = box.querySelectorAll('img');
frames.forEach((frame, i) => {
  frame.style.display = i == this.value ? '' : 'none';
});
const setting = frames[this.value].dataset.setting;
box.querySelector('output').textContent = setting;
this.setAttribute('aria-valuetext', setting);
"""


def show_forms(forms: dict[str, str]) -> None:
    """Show `forms`, which maps MIME types to contents, the plainest last."""
    if hasattr(get_ipython(), "kernel"):
        display(forms, raw=True)
    else:
        print([*forms.values()][-1])


# Tables


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Display a table. Cells are plain text, apart from ``$formulas$``.

    Parameters
    ----------
    header : sequence of str
        The heading of each column.
    rows : iterable of sequences
        The cells, each shown as `str` gives it.

    Examples
    --------
    >>> import mcbook as mc
    >>> mc.plots.show_table(["n", "error"], [(100, 0.1), (400, 0.05)])
    | n | error |
    |---|---|
    | 100 | 0.1 |
    | 400 | 0.05 |
    """
    show_forms({"text/markdown": markdown_table(header, rows)})


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[object]]
) -> str:
    """The text of the table that `show_table` displays."""
    lines = [_row(header), "|" + "---|" * len(header), *map(_row, rows)]
    return "\n".join(lines)


def show_estimates(
    results: Mapping[str, tuple[Estimate | tuple[float, float], float | None]],
    heading: str = "Quantity",
) -> None:
    """Display real estimates beside their exact values.

    The last column is the actual error, counted in standard errors.

    Parameters
    ----------
    results : mapping from labels to pairs ``(estimate, exact)``
        The estimate is an `Estimate`, or a pair ``(value, standard error)``.
        The exact value is None if it is unknown.
    heading : str
        The heading of the column of labels.

    Examples
    --------
    >>> import mcbook as mc
    >>> mc.plots.show_estimates({"pi": ((3.138, 0.016), 3.14159)})
    | Quantity | Estimate | Exact | Error / s.e. |
    |---|---|---|---|
    | pi | 3.138 ± 0.016 | 3.1416 | -0.2 |
    """
    rows = []
    for label, (estimate, exact) in results.items():
        if isinstance(estimate, Estimate):
            value, stderr = estimate.value, estimate.stderr
            text = str(estimate)
        else:
            value, stderr = map(float, estimate)
            text = plus_minus(value, stderr)
        known, z_score = "unknown", ""
        if exact is not None:
            known = rounded_like(float(exact), stderr)
            if stderr:
                z_score = f"{(value - exact) / stderr:+z.1f}"
        rows.append((label, text, known, z_score))
    show_table((heading, "Estimate", "Exact", "Error / s.e."), rows)


def _row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(_escaped, cells)) + " |"


def _escaped(cell: object) -> str:
    """The cell on one line, with its Markdown escaped, apart from formulas."""
    text = " ".join(str(cell).split())
    return _FORMULA_OR_MARKUP.sub(lambda m: m[1] or "\\" + m[2], text)


# Source code


def show_source(*functions: Callable[..., Any]) -> None:
    """Display functions as installed, each docstring cut to its first line.

    Parameters
    ----------
    *functions : functions, methods or classes
        Those to show, in order.

    Examples
    --------
    >>> import mcbook as mc
    >>> mc.plots.show_source(mc.transforms.triangular)  # doctest: +ELLIPSIS
    ````python
    def triangular(u: ArrayLike) -> Array:
    ...
    """
    code = "\n\n\n".join(map(_source_of, functions))
    show_forms({"text/markdown": f"````python\n{code}\n````"})


def _source_of(function: Callable[..., Any]) -> str:
    source = textwrap.dedent(inspect.getsource(function))
    lines = source.splitlines()
    definition = ast.parse(source).body[0]
    if isinstance(definition, ast.FunctionDef | ast.ClassDef) and (
        docstring := ast.get_docstring(definition)
    ):
        node = definition.body[0]
        summary = f'{" " * node.col_offset}"""{docstring.splitlines()[0]}"""'
        lines[node.lineno - 1 : node.end_lineno] = [summary]
    return "\n".join(lines)


# Sliders


def slider(
    draw: Callable[[T], Figure],
    settings: Iterable[T],
    *,
    label: str,
    alt: str,
    start: T | None = None,
) -> None:
    """Display ``draw(setting)`` under a slider that chooses the setting.

    Parameters
    ----------
    draw : callable
        Makes one figure. Fix its axis limits, so that frames can be compared.
    settings : iterable
        The positions of the slider. A dozen keep the page small.
    label, alt : str
        The name of the setting, and a description of the figure.
    start : optional
        The setting shown first, and the only one shown in print.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import mcbook as mc
    >>> def draw(power):
    ...     fig, ax = plt.subplots()
    ...     ax.plot([k**power for k in range(5)])
    ...     return fig
    >>> mc.plots.slider(draw, [1, 2], label="power", alt="Powers of 0 to 4")
    <Slider of power: 1, 2>
    """
    choices = list(settings)
    if not choices:
        raise ValueError("settings is empty")
    if start is not None and start not in choices:
        raise ValueError(f"start must be one of {choices}, not {start!r}")
    first = 0 if start is None else choices.index(start)
    names = [escape(str(choice)) for choice in choices]
    frames = []
    for i, (choice, name) in enumerate(zip(choices, names, strict=True)):
        figure = draw(choice)
        if not isinstance(figure, Figure):
            raise TypeError(f"draw must return a Figure, not {figure!r}")
        attributes = (
            f'alt="{escape(alt)} ({escape(label)}: {name})" '
            f'data-setting="{name}" style="max-width: 100%; height: auto;'
            f'{"" if i == first else " display: none"}"'
        )
        frames.append(picture(figure, attributes))
        if i == first:
            still = for_print(figure, f"{label}: {choice}")
        plt.close(figure)
    page = (
        '<div class="mc-slider">'
        '<label style="display: flex; gap: 0.8em; align-items: center">'
        f'{escape(label)} <input type="range" min="0" max="{len(frames) - 1}" '
        f'value="{first}" aria-valuetext="{names[first]}" autocomplete="off" '
        'style="flex: 1; min-width: 0; height: 44px" '
        'data-lm-suppress-shortcuts="true" '  # or JupyterLab takes the keys
        f'oninput="{escape(_ON_INPUT)}">'
        f'<output style="min-width: 3em">{names[first]}</output></label>'
        f"{''.join(frames)}</div>"
    )
    text = f"<Slider of {label}: {', '.join(map(str, choices))}>"
    show_forms({"text/html": page, "image/png": still, "text/plain": text})


# Pictures


def picture(figure: Figure, attributes: str) -> str:
    """The figure as HTML, whose image has these attributes."""
    # While the site is built, a figure has drawings for several screens.
    html = figure._repr_html_() or (
        f'<img alt="" src="data:image/png;base64,{_png(figure, _FRAME_DPI)}" '
        f"{size_and_panels(figure)}>"
    )
    return html.replace('alt=""', attributes, 1)


def size_and_panels(figure: Figure) -> str:
    """The attributes that size an image, and tell a player where to draw.

    A panel is its left, bottom, width and height, as fractions of the whole.
    The figure must have been drawn, since that is what places them.
    """
    width, height = PIXELS_PER_INCH * figure.get_size_inches()
    boxes = np.round([ax.get_position().bounds for ax in figure.axes], 4)
    return (
        f'width="{width:.0f}" height="{height:.0f}" '
        f'data-panels="{boxes.tolist()}"'
    )


def for_print(figure: Figure, setting: str) -> str:
    """Print has no controls, so the figure names the setting that it shows."""
    title = figure.suptitle(setting, size="medium", style="italic")
    title.set_parse_math(False)
    return _png(figure, dpi=2 * figure.dpi)


def _png(figure: Figure, dpi: float) -> str:
    """The whole figure, in base 64."""
    settle_layout(figure)
    png = io.BytesIO()
    quick = {"compress_level": 0}  # since it is compressed in the next step
    with plt.rc_context({"savefig.bbox": None}):
        figure.savefig(png, format="png", dpi=dpi, pil_kwargs=quick)
    return compact_png(png.getvalue(), colours=_FRAME_COLOURS)


def settle_layout(figure: Figure) -> None:
    """One pass can leave a label off the edge, if a panel's shape is fixed."""
    layout = figure.get_layout_engine()
    if layout and any(ax.get_aspect() != "auto" for ax in figure.axes):
        for _ in range(3):
            layout.execute(figure)


def compact_png(png: bytes, colours: int) -> str:
    """The picture in base 64, on a small palette: a third of the size."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    reduced = picture.quantize(colours, Image.Quantize.MAXCOVERAGE)
    small = io.BytesIO()
    reduced.save(small, "png", dpi=picture.info.get("dpi"))
    return base64.b64encode(small.getvalue()).decode()
