"""The book's style, its recurring figures and its displays for notebooks.

`BLUE`, `ORANGE`, `GREEN`, `RED` and `GREY` are its colours, which colour-blind
readers can tell apart.

>>> from mcbook import plots
>>> plots.BLUE
'#0072B2'
"""

from mcbook.plots.animation import Animation
from mcbook.plots.display import show_estimates, show_source, show_table, slider
from mcbook.plots.figures import (
    band,
    exact_line,
    intervals,
    rejection,
    vegas_grid,
)
from mcbook.plots.style import BLUE, GREEN, GREY, ORANGE, RED, setup

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "RED",
    "Animation",
    "band",
    "exact_line",
    "intervals",
    "rejection",
    "setup",
    "show_estimates",
    "show_source",
    "show_table",
    "slider",
    "vegas_grid",
]
