"""A slider over ready-drawn frames, which needs no Python behind the page."""

import io
from collections.abc import Callable, Iterable
from html import escape
from typing import TypeVar

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from mcbook.plots.pictures import compact
from mcbook.plots.showing import show

T = TypeVar("T")

# An attribute and no ids, so that any number of sliders can share a page.
ON_INPUT = """
const box = this.closest('.mc-slider'), frames = box.querySelectorAll('img');
frames.forEach((frame, i) => {
  frame.style.display = i == this.value ? '' : 'none';
});
const setting = frames[this.value].dataset.setting;
box.querySelector('output').textContent = setting;
this.setAttribute('aria-valuetext', setting);
"""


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
    >>> def draw(power):
    ...     fig, ax = plt.subplots()
    ...     ax.plot([k**power for k in range(5)])
    ...     return fig
    >>> slider(draw, [1, 2], label="power", alt="Powers of 0 to 4")
    <Slider of power: 1, 2>
    """
    choices = list(settings)
    if not choices:
        raise ValueError("settings is empty")
    if start is not None and start not in choices:
        raise ValueError(f"start must be one of {choices}, not {start!r}")
    first = 0 if start is None else choices.index(start)
    frames = []
    for choice in choices:
        figure = _as_figure(draw(choice))
        frames.append(_png(figure))
        if len(frames) == first + 1:
            still = _for_print(figure, f"{label}: {choice}")
        plt.close(figure)
    names = [escape(str(choice)) for choice in choices]
    images = "".join(
        f'<img src="data:image/png;base64,{frame}" data-setting="{name}" '
        f'alt="{escape(alt)} ({escape(label)}: {name})" '
        f'style="max-width: 100%;{"" if i == first else " display: none"}">'
        for i, (frame, name) in enumerate(zip(frames, names, strict=True))
    )
    page = (
        '<div class="mc-slider">'
        '<label style="display: flex; gap: 0.8em; align-items: center">'
        f'{escape(label)} <input type="range" min="0" max="{len(frames) - 1}" '
        f'value="{first}" aria-valuetext="{names[first]}" autocomplete="off" '
        f'style="flex: 1; min-width: 0" oninput="{escape(ON_INPUT)}">'
        f'<output style="min-width: 4em">{names[first]}</output></label>'
        f"{images}</div>"
    )
    text = f"<Slider of {label}: {', '.join(map(str, choices))}>"
    show({"text/html": page, "image/png": still, "text/plain": text})


def _as_figure(figure: object) -> Figure:
    if not isinstance(figure, Figure):
        raise TypeError(f"draw must return a Figure, not {figure!r}")
    return figure


def _for_print(figure: Figure, setting: str) -> str:
    figure.supxlabel(setting, size="medium", style="italic", parse_math=False)
    return _png(figure, sharpness=2)


def _png(figure: Figure, sharpness: int = 1) -> str:
    png = io.BytesIO()
    quick = {"compress_level": 0}  # since it is compressed in the next step
    dpi = sharpness * figure.dpi
    figure.savefig(png, format="png", dpi=dpi, pil_kwargs=quick)
    return compact(png.getvalue(), colours=64)
