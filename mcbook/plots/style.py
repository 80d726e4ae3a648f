"""One look for every figure and warning in the book."""

import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike, NDArray

from mcbook._core.reliability import ReliabilityWarning

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
GREY = "#777777"
# The page and the text of the site's dark theme.
DARK_PAPER, DARK_INK = np.array([to_rgb("#15191e"), to_rgb("#e2e6eb")])
PIXELS_PER_INCH = 104  # on a web page

# The true answer is always a dashed black line.
EXACT_STYLE: dict[str, Any] = {"color": "black", "ls": "--", "lw": 1}

_RC_PARAMS: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED]})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 120,
    "figure.figsize": (6.6, 3.3),
    "font.size": 10.5,
    "legend.frameon": False,
    "lines.markersize": 4,
}

_standard_format_warning = warnings.formatwarning


def setup() -> None:
    """Give a notebook the book's figures, and its short form of warning.

    A `ReliabilityWarning` is then shown every time that it arises, without
    the file and line, which in a notebook name only a temporary file.

    Examples
    --------
    >>> import warnings
    >>> import matplotlib as mpl
    >>> import mcbook as mc
    >>> with mpl.rc_context(), warnings.catch_warnings():
    ...     mc.plots.setup()
    ...     mpl.rcParams["figure.figsize"]
    [6.6, 3.3]
    """
    mpl.rcParams.update(_RC_PARAMS)
    warnings.filterwarnings("always", category=ReliabilityWarning)
    warnings.formatwarning = _format_warning


def for_dark(rgb: ArrayLike) -> NDArray[np.float64]:
    """The colours that stand out from a dark page as these do from a white.

    Lightness is reversed and hue is kept. A vivid colour is never darkened,
    since it shows well on either page.
    """
    rgb = np.asarray(rgb, float)
    lightness = rgb @ [[0.30], [0.59], [0.11]]
    chroma = np.ptp(rgb, axis=-1, keepdims=True)
    change = 1 - 2 * lightness
    change = np.where(change < 0, change * (1 - chroma), change)
    return DARK_PAPER + np.clip(rgb + change, 0, 1) * (DARK_INK - DARK_PAPER)


def _format_warning(
    message: Warning | str, category: type[Warning], *where: Any, **more: Any
) -> str:
    if issubclass(category, ReliabilityWarning):
        return f"{category.__name__}: {message}\n"
    return _standard_format_warning(message, category, *where, **more)
