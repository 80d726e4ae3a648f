"""A user's gradient, checked against the density that it belongs to."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcbook._arguments import Array
from mcbook.diagnostics import warn
from mcbook.markov.target import (
    Target,
    as_function,
    require_finite_from,
    same_shape,
    shown,
)

CHECKED = 20  # coordinates, at most, whose slope is compared
WIDTHS = 10.0 ** np.arange(-10, 3, 2)  # one of which should suit any scale


class Gradient:
    """The gradient along a path that Metropolis's rule will then judge."""

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self.function = as_function(function, "gradient")

    def __call__(self, x: Array) -> Array:
        values = same_shape(self.function, "gradient", x)
        # Any force keeps the chain exact, so a path may coast where the true
        # one is undefined. The density is still checked at its end.
        return np.where(np.isfinite(values), values, 0.0)

    def at_start(self, x: Array, target: Target) -> Array:
        values = same_shape(self.function, "gradient", x)
        require_finite_from(values, "gradient", x)
        for j in np.unique(np.linspace(0, x[0].size - 1, CHECKED, dtype=int)):
            claimed, seen = values[-1].flat[j], _slopes(target, x, j)
            if len(seen) and not _agrees(claimed, seen):
                warn(
                    f"At x = {shown(x[-1])}, gradient gives {claimed:.4g} for "
                    f"coordinate {j}, but the slope of target is "
                    f"{np.median(seen):.4g}. The chains will be slow. It must "
                    "be the gradient of the log density, not of its negative."
                )
                break
        return values


def _slopes(target: Target, x: Array, j: int) -> Array:
    """Differences of several widths along coordinate j, at the last start."""
    here = np.repeat(x[-1:], 2 * len(WIDTHS), axis=0)
    here.reshape(len(here), -1)[:, j] += np.r_[WIDTHS, -WIDTHS]
    up, down = np.split(target(here, excused=True), 2)
    inside = np.isfinite(up) & np.isfinite(down)
    return (up[inside] - down[inside]) / (2 * WIDTHS[inside])


def _agrees(claimed: float, seen: Array) -> bool:
    """Only widths that agree with one another can convict a gradient."""
    settled = np.isclose(seen[1:], seen[:-1], rtol=1e-3, atol=0) & (
        seen[1:] != 0
    )
    return not settled.any() or any(np.isclose(seen, claimed, 0.02, 0))
