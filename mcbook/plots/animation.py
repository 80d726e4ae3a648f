"""A figure that plays a simulation, in a notebook or on a page with no Python.

Matplotlib draws whatever stands still. The points, lines and cells that move
are stored as numbers, and ``player.js`` draws them on top.
"""

import base64
import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from mcbook._core.estimate import Estimate
from mcbook._core.printing import plus_minus, rounded_like
from mcbook.plots.display import for_print, picture, show_forms
from mcbook.plots.style import BLUE, EXACT_STYLE, PIXELS_PER_INCH, for_dark

RESOLUTION = 2000  # positions across a panel; more would only add bytes
MARKERS = ("None", ".", "o", "s", "x")


class Animation:
    """A figure that the reader can play, pause, step and scrub.

    Draw the figure as usual, say what moves, and then call `show`.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure, with two-dimensional axes.
    steps : array_like
        What the counter reads in each frame, in increasing order. A hundred
        or so keep the page small.
    label : str
        What it counts, such as "points".
    seconds : float
        How long it takes to play.
    still : optional
        The step at which it waits to be played, the last if not given. Print
        shows that step of whatever `move` and `cells` draw.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> import mcbook as mc
    >>> x, y = mc.uniform(2, 500, rng=0)
    >>> fig, (left, right) = plt.subplots(1, 2)
    >>> steps = range(20, 501, 20)
    >>> animation = mc.plots.Animation(fig, steps, label="points")
    >>> animation.grow(*left.plot(x, y, "."))
    >>> means = [mc.mean(x[:n] * y[:n]) for n in steps]
    >>> animation.estimate(right, means, label="mean of xy", exact=0.25)
    >>> animation.show(alt="Points fill a square, and an error bar shrinks")
    <Animation of points: 20 to 500>
    """

    def __init__(
        self,
        figure: Figure,
        steps: ArrayLike,
        *,
        label: str,
        seconds: float = 12,
        still: float | None = None,
    ) -> None:
        self._steps = np.asarray(steps)
        if self._steps.ndim != 1 or len(self._steps) < 2:
            raise ValueError("steps must be a sequence of two or more numbers")
        if not np.all(np.diff(self._steps) > 0):
            raise ValueError("steps must increase")
        if not seconds > 0:
            raise ValueError(f"seconds must be positive, not {seconds!r}")
        if still is not None and still not in self._steps:
            raise ValueError(f"still must be one of the steps, not {still!r}")
        self._still = -1 if still is None else list(self._steps).index(still)
        self._figure, self._label, self._seconds = figure, label, seconds
        self._layers: dict[Artist, dict[str, Any]] = {}
        self._readings: list[dict[str, Any]] = []

    def grow(self, line: Line2D, at: ArrayLike | None = None) -> None:
        """Show a line's points one after another.

        Parameters
        ----------
        line : matplotlib.lines.Line2D
            From ``ax.plot``. Its marker may be ".", "o", "s" or "x".
        at : array_like, optional
            The step at which each point appears: 1, 2, 3, ... if not given.
        """
        style, points = _style(line), np.asarray(line.get_xydata())
        times = np.arange(1, len(points) + 1) if at is None else np.asarray(at)
        if times.shape != (len(points),) or np.any(np.diff(times) < 0):
            raise ValueError(
                f"at must give a step for each of the {len(points)} points, "
                "in increasing order"
            )
        counts = np.searchsorted(times, self._steps, side="right").tolist()
        self._layers[line] = {**style, "frames": [points], "counts": counts}

    def move(
        self, line: Line2D, frames: Iterable[ArrayLike], *, glide: bool = False
    ) -> None:
        """Give a line new points at each step.

        Parameters
        ----------
        line : matplotlib.lines.Line2D
            From ``ax.plot``, which may have been given no points. Set the
            limits of its axes yourself.
        frames : iterable of array_like
            For each step, an array with a row (x, y) for each point. A row of
            NaN breaks the line.
        glide : bool
            If true, each point moves smoothly to its next place.
        """
        points = [np.asarray(frame, float) for frame in self._each(frames)]
        if any(frame.ndim != 2 or frame.shape[1] != 2 for frame in points):
            raise ValueError("each of the frames must have the shape (m, 2)")
        if glide and len({len(frame) for frame in points}) > 1:
            raise ValueError("to glide, all frames need the same points")
        line.set_data(*points[self._still].T)
        self._layers[line] = {**_style(line), "frames": points, "glide": glide}

    def cells(
        self, ax: Axes, frames: Iterable[ArrayLike], *, color: str = BLUE
    ) -> None:
        """Fill a panel with a grid of cells, and colour some at each step.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw. Several colours may share it.
        frames : iterable of array_like
            For each step, a grid that is true where a cell is coloured.
        color : str
            Any colour that Matplotlib knows.
        """
        grids = np.array(self._each(frames))
        if grids.ndim != 3 or grids.dtype != bool:
            raise ValueError("each of the frames must be a grid of booleans")
        grid, colours = grids[self._still], ListedColormap(["none", color])
        image = ax.imshow(
            grid, colours, vmin=0, vmax=1, interpolation="nearest"
        )
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(True)
        self._layers[image] = {
            "colours": _colours(color),
            "shape": grids.shape[1:],
            "cells": base64.b64encode(np.packbits(grids).tobytes()).decode(),
        }

    def estimate(
        self,
        ax: Axes,
        results: Iterable[Estimate | tuple[float, float]],
        *,
        label: str,
        exact: ArrayLike | None = None,
        color: str = BLUE,
    ) -> None:
        """Draw an estimate against the steps, and print it under the figure.

        Its band reaches two standard errors each way.

        Parameters
        ----------
        ax : matplotlib.axes.Axes
            Where to draw. Several estimates may share it.
        results : iterable
            For each step, an `Estimate` or a pair ``(value, standard error)``.
        label : str
            The estimate's name, in plain text.
        exact : float or array_like, optional
            The true answer, or that for each step.
        color : str
            Any colour that Matplotlib knows.
        """
        pairs = [
            (r.value, r.stderr) if isinstance(r, Estimate) else r
            for r in self._each(results)
        ]
        values, stderrs = np.array(pairs, float).T
        edges = values - 2 * stderrs, values + 2 * stderrs
        band = ax.fill_between(self._steps, *edges, fc=color, alpha=0.25)
        self._layers[band] = {
            "colours": _colours(color),
            "band": True,
            "frames": [np.c_[self._steps, edge] for edge in edges],
        }
        (line,) = ax.plot(self._steps, values, color=color, label=label)
        self.grow(line, at=self._steps)
        ax.set(xlabel=self._label)
        texts = list(map(plus_minus, values, stderrs))
        self._readings.append(
            {"label": label, "colours": _colours(color), "texts": texts}
        )
        if exact is not None:
            truth = np.broadcast_to(exact, values.shape).astype(float)
            ax.plot(self._steps, truth, label="exact", **EXACT_STYLE)
            finest = stderrs[stderrs > 0].min(initial=stderrs.max())
            texts = [rounded_like(value, finest) for value in truth]
            self._readings.append({"label": "exact", "texts": texts})

    def show(self, *, alt: str) -> None:
        """Display the player, and close the figure.

        Parameters
        ----------
        alt : str
            A description, for a reader who cannot see it.
        """
        figure, steps = self._figure, [f"{step:.10g}" for step in self._steps]
        for artist in self._layers:
            artist.set_visible(False)
        background = picture(figure, f'alt="{escape(alt)}"')
        for artist in self._layers:
            artist.set_visible(True)
        still = for_print(figure, f"{self._label}: {steps[self._still]}")
        plt.close(figure)
        in_order = sorted(self._layers, key=Artist.get_zorder)
        data = {
            "label": self._label,
            "steps": steps,
            "still": self._still % len(steps),
            "seconds": self._seconds,
            "pointSize": PIXELS_PER_INCH / 72,
            "resolution": RESOLUTION,
            "layers": [self._layer(artist) for artist in in_order],
            "readings": self._readings,
        }
        text = escape(json.dumps(data, separators=(",", ":")), quote=False)
        text = text.replace("'", "&#39;")
        script = files(__package__).joinpath("player.js").read_text("utf-8")
        show_forms(
            {
                "text/html": f"<div class=\"mc-player\" data-player='{text}'>"
                f"{background}</div><script>{script}</script>",
                "image/png": still,
                "text/plain": f"<Animation of {self._label}: "
                f"{steps[0]} to {steps[-1]}>",
            }
        )

    def _each(self, frames: Iterable[Any]) -> list[Any]:
        given = list(frames)
        if len(given) != len(self._steps):
            raise ValueError(
                f"there are {len(self._steps)} steps, but {len(given)} frames"
            )
        return given

    def _layer(self, artist: Artist) -> dict[str, Any]:
        """Positions are relative to the panel, so that any layout can serve."""
        ax, layer = artist.axes, self._layers[artist]
        if not isinstance(ax, Axes) or ax not in self._figure.axes:
            raise ValueError(f"{artist} is not in the animation's figure")
        to_panel = ax.transData - ax.transAxes
        frames = []
        for points in layer.get("frames", ()):
            places = RESOLUTION * to_panel.transform(points).ravel()
            frames.append(
                [round(x) if np.isfinite(x) else None for x in places.tolist()]
            )
        return {**layer, "panel": self._figure.axes.index(ax), "frames": frames}


def _style(line: Line2D) -> dict[str, Any]:
    if line.get_marker() not in MARKERS or line.is_dashed():
        raise ValueError(
            "a line that moves cannot be dashed, and its marker must be one "
            f"of {', '.join(MARKERS)}"
        )
    return {
        "colours": _colours(line.get_color()),
        "alpha": line.get_alpha(),
        "width": (line.get_linestyle() != "None") * line.get_linewidth(),
        "marker": line.get_marker(),
        "size": line.get_markersize(),
    }


def _colours(color: ColorType) -> list[str]:
    """For a light page and for a dark one."""
    return [to_hex(color), to_hex(tuple(for_dark(to_rgb(color))))]
