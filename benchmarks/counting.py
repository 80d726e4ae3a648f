"""Tables of how often 95% intervals cover the truth, or come with a warning."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from printing import print_heading

import mcbook as mc

SHARES = ("Covers", "Warns", "Misses unwarned")


def start_table(*headings: str) -> None:
    """From here on, doubts are counted and not shown."""
    warnings.simplefilter("ignore", mc.ReliabilityWarning)
    print_heading(*headings)


def percent(events: ArrayLike) -> str:
    return f"{np.mean(np.asarray(events)):.1%}"


def shares(estimates: Sequence[mc.Estimate], exact: ArrayLike) -> list[str]:
    """The cells under `SHARES`. Each estimate may have its own `exact`."""
    truths = np.broadcast_to(exact, len(estimates))
    covers = np.array(list(map(mc.Estimate.covers, estimates, truths)))
    warns = np.array([bool(estimate.warnings) for estimate in estimates])
    return [percent(events) for events in (covers, warns, ~covers & ~warns)]
