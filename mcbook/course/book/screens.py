"""Draw a figure for every screen: wide or narrow, and light or dark.

The build loads this into each chapter's kernel, as an IPython extension. A
figure is then shown as a ``<picture>`` of four SVG drawings, from which the
browser takes one.
"""

import base64
import io
import re
import textwrap
from functools import cache
from typing import Any

import cloudpickle
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import transforms
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from PIL import Image

from mcbook.plots.display import settle_layout, size_and_panels
from mcbook.plots.style import for_dark

NARROW = "(max-width: 640px)"  # as in the theme's style sheet
DARK = "(prefers-color-scheme: dark)"
NARROW_WIDTH = 3.9  # inches
SMALLEST_FONT = 10  # points, which a phone then shows as 12 px
PANEL_HEIGHT = 2.2  # inches, when panels are stacked
TITLE_LENGTH = 40  # characters that fit on a narrow line
MOST_SHAPES = 3000  # any more in one artist are drawn as pixels
RASTER_DPI = 240
SVG_SETTINGS: dict[Any, Any] = {
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
    "svg.hashsalt": "mcbook",  # the same file every time
}


def load_ipython_extension(shell: object) -> None:
    Figure._repr_html_ = picture  # type: ignore[method-assign,assignment]


def picture(figure: Figure) -> str:
    """The figure as HTML, with an empty ``alt`` for the caller to fill."""
    # A deep copy would still share its list of legends with the original.
    figure = cloudpickle.loads(cloudpickle.dumps(figure))
    plt.close(figure)
    for artist in figure.findobj(lambda a: _shapes(a) > MOST_SHAPES):
        artist.set_rasterized(True)
    wide, wide_dark = _sources(figure)
    stacked = narrow_layout(figure)
    narrow, narrow_dark = _sources(figure)
    return (
        f"<picture{' data-stacked' if stacked else ''}>"
        f'<source media="{NARROW} and {DARK}" srcset={narrow_dark} data-dark>'
        f'<source media="{NARROW}" srcset={narrow}>'
        f'<source media="{DARK}" srcset={wide_dark} data-dark>'
        f'<img alt="" loading="lazy" src={wide}></picture>'
    )


def _shapes(artist: object) -> int:
    if isinstance(artist, Line2D) and artist.get_marker() != "None":
        return np.size(artist.get_xdata())
    if isinstance(artist, Collection):
        return max(len(artist.get_paths()), np.size(artist.get_offsets()) // 2)
    return 0


def _sources(figure: Figure) -> list[str]:
    """For a light page and a dark: an address, and the attributes after it."""
    svg = _svg(figure)
    return [
        f'"data:image/svg+xml;base64,{_base64(drawing.encode())}" '
        + size_and_panels(figure)
        for drawing in (_recoloured(svg, False), _recoloured(svg, True))
    ]


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    settle_layout(figure)
    if layout := figure.get_layout_engine():  # or savefig would draw twice
        layout.execute(figure)
    with mpl.rc_context(SVG_SETTINGS):
        figure.set_layout_engine(None)
        figure.savefig(
            text,
            format="svg",
            dpi=RASTER_DPI,
            transparent=True,
            metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]),
        )
    figure.set_layout_engine(layout)
    svg = text.getvalue()
    # A hundredth of a point is fine enough for a position, and halves the file.
    return re.sub(
        r' (?:d|x|y)="[^"]*"',
        lambda m: re.sub(r"(\.\d\d)\d+| (?=\n)", r"\1", m[0]),
        svg[svg.index("<svg") :],
    )


# Dark pages


@cache
def _dark_colour(colour: str) -> str:
    return to_hex(tuple(for_dark(to_rgb(colour))))


def _recoloured(svg: str, dark: bool) -> str:
    """The drawing for one page, with each of its images on a small palette."""

    def image(match: re.Match[str]) -> str:
        whole = Image.open(io.BytesIO(base64.b64decode(match[0])))
        pixels = whole.quantize(32, Image.Quantize.FASTOCTREE)
        if dark:
            palette = np.reshape(pixels.getpalette("RGBA") or [], (-1, 4))
            palette[:, :3] = np.rint(255 * for_dark(palette[:, :3] / 255))
            pixels.putpalette(palette.astype(np.uint8).tobytes(), "RGBA")
        pixels.save(png := io.BytesIO(), "png")
        return _base64(png.getvalue())

    if dark:  # Matplotlib leaves out a fill that is black.
        svg = svg.replace("<svg ", '<svg style="fill: #000000" ', 1)
        svg = re.sub(r"(?<=: )#[0-9a-f]{6}", lambda m: _dark_colour(m[0]), svg)
    return re.sub(r'(?<=image/png;base64,)[^"]+', image, svg)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


# Narrow screens


def narrow_layout(figure: Figure) -> bool:
    """Fit the figure to a phone, and say whether panels had to be stacked."""
    width, height = figure.get_size_inches()
    if not isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine):
        # It was laid out by hand, and cannot be arranged anew.
        figure.set_size_inches(NARROW_WIDTH, height * NARROW_WIDTH / width)
        return False
    panels = [ax for ax in figure.axes if ax.get_subplotspec()]
    stacking = len({ax.get_position(True).x0 for ax in panels}) > 1
    height = _stack(figure, panels) if stacking else min(0.9 * height, 3.3)
    figure.set_size_inches(NARROW_WIDTH, height)
    for text in figure.findobj(Text):
        text.set_fontsize(max(SMALLEST_FONT, float(text.get_fontsize())))
    for ax in panels:
        if "$" not in (title := ax.get_title()):
            ax.title.set_text(textwrap.fill(title, TITLE_LENGTH))
        if legend := ax.get_legend():
            _redraw_legend(legend, [ax], _beneath(ax, figure))
    for legend in list(figure.legends):
        _redraw_legend(legend, panels, {"loc": "outside lower center"})
    return stacking


def _stack(figure: Figure, panels: list[Axes]) -> float:
    """Put the panels one above another; return the height that they need."""
    # Pictures with no scale to read stay legible two abreast.
    abreast = len(panels) > 3 and not any(len(p.get_xticks()) for p in panels)
    columns = 2 if abreast else 1
    grid = figure.add_gridspec(-(-len(panels) // columns), columns)
    figure.set_layout_engine("constrained", h_pad=0.08)
    for place, ax in enumerate(panels):
        ax.set_subplotspec(grid[place])
        ax.tick_params(labelleft=True)
        for other in ax.get_shared_y_axes().get_siblings(ax):
            ax.set_ylabel(ax.get_ylabel() or other.get_ylabel())
    first = panels[0]
    square = first.get_aspect() == 1 and first.get_data_ratio() > 0.8
    tall = (square or first.name == "3d") and not abreast
    return grid.nrows * (PANEL_HEIGHT + 0.7 * tall)


def _beneath(ax: Axes, figure: Figure) -> dict[str, Any]:
    """The place for a legend under a panel's labels, where it hides no data."""
    labels = ax.xaxis.get_tightbbox() or ax.bbox
    drop = min(labels.y0 - ax.bbox.y0, -0.05 * figure.dpi) / figure.dpi
    shift = transforms.ScaledTranslation(0, drop, figure.dpi_scale_trans)
    return {
        "loc": "upper center",
        "borderaxespad": 0.1,
        "bbox_to_anchor": (0.5, 0),
        "bbox_transform": transforms.blended_transform_factory(
            figure.transFigure, ax.transAxes + shift
        ),
    }


def _redraw_legend(
    legend: Legend, panels: list[Axes], place: dict[str, Any]
) -> None:
    """Use as many columns as fit, and make the figure taller to match."""
    labels = [text.get_text() for text in legend.get_texts()]
    # The legend's own copy of an error bar would lack its marker.
    copies = zip(labels, legend.legend_handles, strict=True)
    handles: dict[str, Any] = dict(copies)
    for ax in panels:
        artists, names = ax.get_legend_handles_labels()
        for name, artist in zip(names, artists, strict=True):
            if isinstance(artist, ErrorbarContainer):
                handles[name] = artist
    figure = panels[0].get_figure(root=True)
    assert figure is not None
    for columns in range(min(4, len(labels)), 0, -1):
        legend.remove()
        legend = legend.parent.legend(
            [handles[label] for label in labels],
            labels,
            ncols=columns,
            title=legend.get_title().get_text(),
            fontsize=SMALLEST_FONT,
            columnspacing=1,
            handletextpad=0.5,
            **place,
        )
        width, height = np.divide(legend.get_window_extent().size, figure.dpi)
        if width < 0.92 * NARROW_WIDTH:
            break
    figure.set_figheight(figure.get_figheight() + height)
