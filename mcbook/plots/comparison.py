"""Set methods side by side, by their variance, their cost and both at once.

The time that a method needs to reach a given error is in proportion to the
variance of one evaluation times its cost. The efficiency of one method against
another is the ratio of those products.

References
----------
Hammersley and Handscomb (1964), Monte Carlo Methods, Methuen.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from mcbook._core.accumulators import Moments
from mcbook._core.arguments import Seed, as_count, as_generator, as_positive
from mcbook._core.callbacks import as_function
from mcbook._core.estimate import Estimate
from mcbook._core.progress import ProgressTracker
from mcbook.plots.display import markdown_table
from mcbook.plots.style import BLUE, ORANGE

_HEADER = ("Method", "Estimate", "Variance ÷", "Cost ×", "Efficiency ×")


@dataclass(frozen=True)
class Performance:
    """How one method did, over all of its runs.

    Attributes
    ----------
    estimate : Estimate
        The mean of the runs, with every warning that any of them gave.
    variance : Estimate
        Of one run, times its evaluations; from the runs' own error bars.
    cost : float
        Of one evaluation: as given, or in seconds of the median run.
    """

    estimate: Estimate
    variance: Estimate
    cost: float


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` found. Each ratio is to the first method.

    Attributes
    ----------
    methods : mapping from names to Performance
        For each method: its `.estimate`, `.variance` and `.cost`.
    warnings : tuple of str
        Every warning that a run gave, after the name of its method.

    Examples
    --------
    >>> import mcbook as mc
    >>> def average(n, rng):
    ...     return mc.mean(rng.random(n))
    >>> methods = {"cheap": average, "costly": average}
    >>> found = mc.compare(methods, n=100, costs={"costly": 3}, plot=False)
    >>> found.relative_cost("costly")
    3.0
    """

    methods: Mapping[str, Performance]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning that a run gave, after the name of its method."""
        return tuple(
            f"{name}: {text}"
            for name, found in self.methods.items()
            for text in found.estimate.warnings
        )

    def variance_reduction(self, name: str) -> Estimate:
        """Return the first method's variance over that of `name`."""
        base, own = self._baseline.variance, self.methods[name].variance
        if own is base:
            return Estimate(1.0, 0.0, own.n)
        if not (own.value and base.value):
            ratio = math.inf if base.value else math.nan
            return Estimate(ratio, math.nan, own.n)
        ratio = base.value / own.value
        spread = math.hypot(base.stderr / base.value, own.stderr / own.value)
        return Estimate(ratio, ratio * spread, own.n)

    def relative_cost(self, name: str) -> float:
        """Return the cost of an evaluation by `name` over the first's."""
        return self.methods[name].cost / self._baseline.cost

    def efficiency(self, name: str) -> Estimate:
        """Return how many times sooner `name` reaches a given error."""
        return self.variance_reduction(name) / self.relative_cost(name)

    def plot(self, ax: Axes) -> None:
        """Draw each method's variance reduction and efficiency on `ax`."""
        names = list(self.methods)
        positions = np.arange(len(names))
        for ratio, marker, color, label in [
            (self.variance_reduction, "o", BLUE, "variance reduction"),
            (self.efficiency, "x", ORANGE, "efficiency"),
        ]:
            found = [ratio(name) for name in names]
            values, errors = np.transpose([(e.value, e.stderr) for e in found])
            style: dict[str, Any] = {"fmt": marker, "color": color, "ms": 7}
            ax.errorbar(values, positions, xerr=errors, label=label, **style)
        ax.axvline(1, color="black", linewidth=1)
        ax.set_yticks(positions, names, parse_math=False)
        ax.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
        ax.set_xlabel(f"times better than {names[0]}", parse_math=False)
        ax.grid(axis="y", alpha=0.3)
        ax.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))

    def __repr__(self) -> str:
        rows = [
            (
                name + " ⚠" * bool(found.estimate.warnings),
                found.estimate,
                _format_ratio(self.variance_reduction(name)),
                f"{self.relative_cost(name):.2g}",
                _format_ratio(self.efficiency(name)),
            )
            for name, found in self.methods.items()
        ]
        # At equal costs, the last two columns would say nothing new.
        equal = len({found.cost for found in self.methods.values()}) == 1
        width = 3 if equal else len(_HEADER)
        return markdown_table(_HEADER[:width], [row[:width] for row in rows])

    _repr_markdown_ = __repr__

    @property
    def _baseline(self) -> Performance:
        return next(iter(self.methods.values()))


def compare(
    methods: Mapping[str, Callable[..., Estimate]],
    *,
    n: float = 2**14,
    runs: int = 20,
    costs: Mapping[str, float] | None = None,
    plot: bool = True,
    progress: bool | None = None,
    rng: Seed = None,
) -> Comparison:
    """Run several methods on one problem, and show a table and a plot.

    Parameters
    ----------
    methods : mapping from names to functions
        Each is called as ``method(n=n, rng=rng)``, and returns a real
        `Estimate` or a pair ``(value, standard error)`` from n evaluations.
        The others are measured against the first.
    n : int
        The evaluations in each run.
    runs : int
        How many times each method is run.
    costs : mapping from names to numbers, optional
        The cost of an evaluation in any unit, and 1 for a name left out. By
        default the runs are timed, so the result differs from run to run.
    plot : bool
        Whether to draw the ratios.
    progress : bool, optional
        As for `integrate`.
    rng : None, int or numpy.random.Generator
        The source of randomness, or a seed for it.

    Returns
    -------
    Comparison
        The ratios, which a notebook shows as a table.

    References
    ----------
    Hammersley and Handscomb (1964), Monte Carlo Methods, Methuen.

    Examples
    --------
    >>> import numpy as np
    >>> import mcbook as mc
    >>> from functools import partial
    >>> methods = {
    ...     name: partial(mc.integrate, np.exp, 0, 1, method=name)
    ...     for name in ("plain", "antithetic")
    ... }
    >>> found = mc.compare(methods, runs=4, plot=False, rng=1)
    >>> round(found.variance_reduction("antithetic").value, -1)
    30.0
    """
    n = as_count(n, "n")
    runs = as_count(runs, "runs", least=2)
    rng = as_generator(rng)
    if not isinstance(methods, Mapping) or not methods:
        raise TypeError("methods must be a dictionary of one or more functions")
    if unknown := set(costs or ()) - set(methods):
        raise ValueError(f"costs names {unknown}, which methods does not")
    # In rounds, so that a busy moment slows all of them alike.
    rounds = []
    with ProgressTracker(runs, progress, "rounds") as tracker:
        for _ in range(runs):
            rounds.append([_timed_run(*one, n, rng) for one in methods.items()])
            tracker.advance(1)
    found = {}
    for name, results in zip(methods, zip(*rounds, strict=True), strict=True):
        estimates, seconds = zip(*results, strict=True)
        cost = np.median(seconds) if costs is None else costs.get(name, 1)
        found[name] = _performance(estimates, as_positive(cost, "costs"))
    comparison = Comparison(found)
    if plot:
        size = (6.6, 1.2 + 0.32 * len(found))
        comparison.plot(plt.subplots(figsize=size, layout="constrained")[1])
    return comparison


def _timed_run(
    name: str, method: Callable[..., Any], n: int, rng: np.random.Generator
) -> tuple[Estimate, float]:
    """One run's estimate, and the seconds that each evaluation took."""
    as_function(method, f"methods[{name!r}]")
    started = time.perf_counter()
    estimate = method(n=n, rng=rng)
    seconds = time.perf_counter() - started
    match estimate:
        case (Real() as mean, Real() as stderr):
            estimate = Estimate(float(mean), float(stderr), n)
    value = estimate.value if isinstance(estimate, Estimate) else None
    if not isinstance(value, float):
        raise TypeError(
            f"{name} must return a real Estimate or a pair (value, standard "
            f"error), not {estimate!r}"
        )
    if not 0 <= estimate.stderr < math.inf:
        raise ValueError(f"{name} gave no error bar, so it cannot be compared")
    return estimate, seconds / max(estimate.n, 1)


def _performance(estimates: tuple[Estimate, ...], cost: float) -> Performance:
    rows = [(e.value, e.stderr, e.n) for e in estimates]
    values, errors, sizes = np.transpose(rows)
    warnings = dict.fromkeys(text for e in estimates for text in e.warnings)
    error = np.hypot.reduce(errors) / len(errors)
    variance = Moments.of(sizes * errors**2)
    return Performance(
        Estimate(values.mean(), error, int(sizes.sum()), tuple(warnings)),
        Estimate(variance.mean, variance.stderr, len(estimates)),
        cost,
    )


def _format_ratio(ratio: Estimate) -> str:
    return str(ratio) if ratio.stderr > 0 else f"{ratio.value:.3g}"
