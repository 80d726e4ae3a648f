"""Markov chain Monte Carlo: run any kernel on many chains at once.

If a kernel leaves the target invariant and can reach all of it, averages along
a chain converge to the target's expectations (Tierney, 1994). `mcmc` discards a
warm-up, in which the kernel may be tuned, and records the steps after it. The
chains are the rows of one array, so many cost little more than one.

To meet a tolerance, the run is checked at lengths that grow geometrically. More
checks would give an error bar more chances to be too small by luck.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mcbook._core.arguments import (
    Array,
    Seed,
    as_count,
    as_generator,
    as_reals,
    require_finite,
)
from mcbook._core.callbacks import SHAPE_ERRORS, as_function, call_per_row
from mcbook._core.progress import ProgressTracker, keep_partial
from mcbook._core.reliability import emit_warnings
from mcbook._core.tolerance import Tolerance
from mcbook.markov.adaptation import tune
from mcbook.markov.diagnostics import ChainEstimate, as_draws, estimate_mean
from mcbook.markov.kernels import Info, Kernel, RandomWalk, TunableKernel
from mcbook.markov.summaries import chain_quantile, summary_table
from mcbook.markov.targets import Evaluation, as_evaluation

T = TypeVar("T")

FIRST_CHECK = 1000  # steps, since a shorter run shows too little of a target
CHECK_GROWTH = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Chains:
    """The result of `mcmc` and of `abc_mcmc`.

    Attributes
    ----------
    draws : array of shape (chains, steps, ...)
        What was recorded after the warm-up. ArviZ uses the same layout.
    acceptance_rate : float
        The mean probability that a proposal was accepted.
    divergences : int
        How many Hamiltonian paths diverged.
    kernel : Kernel
        The kernel, as it was tuned.
    last : array of shape (chains, ...)
        Where the chains ended. To go on from there, call
        ``mcmc(chains.kernel, chains.last, steps, warmup=0)``. The kernel
        remembers `lower`, `upper` and `vectorized`.
    warnings : tuple of str
        Reasons to doubt the whole run, which every estimate inherits.

    Examples
    --------
    >>> import mcbook as mc
    >>> chains = mc.mcmc(lambda x: -abs(x), [-1, 1], 50, warmup=100, rng=0)
    >>> more = mc.mcmc(chains.kernel, chains.last, 80, warmup=0, rng=1)
    >>> chains.draws.shape, more.draws.shape
    ((2, 50), (2, 80))
    """

    draws: Array
    acceptance_rate: float
    divergences: int
    kernel: Kernel
    last: Array
    warnings: tuple[str, ...] = ()

    def mean(
        self,
        h: Callable[[Array], Any] | None = None,
        *,
        vectorized: bool = True,
    ) -> ChainEstimate:
        """Estimate E[h(X)], where `h` maps rows to a number or vector each.

        If `vectorized` is false, `h` is called with one draw at a time.
        """
        values = self._values(h, vectorized)
        estimate = estimate_mean(values, self.draws)
        return self._with_warnings(emit_warnings(estimate))

    def quantile(
        self,
        p: ArrayLike,
        h: Callable[[Array], Any] | None = None,
        *,
        vectorized: bool = True,
    ) -> ChainEstimate:
        """Estimate one or more quantiles of h(X), as `chain_quantile` does."""
        return self._with_warnings(
            chain_quantile(self._values(h, vectorized), p)
        )

    def summary(
        self,
        h: Callable[[Array], Any] | None = None,
        *,
        names: Sequence[str] | None = None,
        quantiles: ArrayLike = (0.025, 0.5, 0.975),
        vectorized: bool = True,
    ) -> Any:
        """Return a pandas DataFrame, with a row for each component of h(X).

        The columns are its mean, sd and `quantiles`, the standard errors of the
        mean and the quantiles (``_se``), the mean's ``ess`` and ``r_hat``, and
        whether any of these is ``warned`` of. `names` labels the rows.
        """
        values = self._values(h, vectorized)
        return summary_table(
            values, self.draws, quantiles, names, bool(self.warnings)
        )

    def _values(self, h: Any, vectorized: bool) -> Array:
        if h is None:
            return as_draws(self.draws, "draws")
        rows = self.draws.reshape(-1, *self.draws.shape[2:])
        values = _apply(h, "h", rows, Evaluation(vectorized))
        values = values.reshape(*self.draws.shape[:2], *values.shape[1:])
        return as_draws(values, "h(draws)")

    def _with_warnings(self, estimate: ChainEstimate) -> ChainEstimate:
        return replace(estimate, warnings=self.warnings + estimate.warnings)

    def __repr__(self) -> str:
        chains, steps = self.draws.shape[:2]
        note = ", see .warnings" if self.warnings else ""
        return (
            f"Chains({chains:,} of {steps:,} steps, acceptance rate "
            f"{self.acceptance_rate:.2f}{note})"
        )


def mcmc(
    kernel: Any,
    start: ArrayLike,
    steps: float,
    *,
    warmup: float = 1000,
    record: Callable[[Array], Any] | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    vectorized: bool = True,
    workers: int | Executor = 1,
    progress: bool | None = None,
    rng: Seed = None,
) -> Chains:
    """Run a Markov chain from each row of `start`.

    Parameters
    ----------
    kernel : Kernel, distribution or callable
        One of `mcbook.kernels`. A distribution or a log density is explored
        by `kernels.RandomWalk`.
    start : array of shape (chains,) or (chains, ...)
        Spread the rows widely, so that a failure to mix can be seen.
    steps : int
        How many draws to keep from each chain, or the most with a tolerance.
    warmup : int
        How many steps to discard first. A kernel is tuned in these alone.
    record : callable, optional
        Keep ``record(x)`` in place of the states, if they are large.
    lower, upper : float or array in the shape of one row, optional
        Bounds on the coordinates, which may be infinite. The density is never
        called outside them. `Metropolis` rejects a proposal there. The tuned
        kernels move on a scale with no bounds, by logarithms or logits, to
        which any `step_size` and `cov` then refer.
    rtol, atol : float, optional
        Stop once ``.mean()`` has no warning, and in each component its 95%
        interval reaches no further than ``max(atol, rtol * abs(value))``. The
        first check is at 1000 steps. Warns if `steps` runs out first.
    vectorized : bool
        If false, `record` and the kernel's functions are called with one
        chain's state at a time.
    workers : int, concurrent.futures.Executor or dask.distributed.Client
        With ``vectorized=False``, who is to call the density and the gradient.
        They meet at every step, so it pays only if one call takes milliseconds.
        It never changes the result.
    progress : bool, optional
        As for `integrate`. An interrupt leaves the draws so far in `.chains`.
    rng : int or Generator, optional
        The seed, or the source of random numbers.

    Returns
    -------
    Chains
        With `.draws`, `.mean(h)`, `.quantile(p)`, `.summary()` and
        `.acceptance_rate`.

    References
    ----------
    Tierney (1994), "Markov chains for exploring posterior distributions", The
    Annals of Statistics 22, 1701–1728.

    Examples
    --------
    >>> import numpy as np
    >>> import mcbook as mc
    >>> start = np.linspace(-9, 9, 8)
    >>> chains = mc.mcmc(lambda x: -abs(x), start, 1500, warmup=100, rng=0)
    >>> chains.draws.shape
    (8, 1500)
    >>> chains.mean(abs).covers(1, level=0.9999)
    True

    A gamma density, written for one positive number:

    >>> import math
    >>> import mcbook as mc
    >>> chains = mc.mcmc(
    ...     lambda x: 2 * math.log(x) - x, [0.1, 1, 5, 20], 2000,
    ...     lower=0, vectorized=False, rng=0,
    ... )
    >>> chains.quantile([0.05, 0.95]).covers([0.818, 6.296], level=0.9999)
    True
    """
    if not isinstance(kernel, Kernel):
        kernel = RandomWalk(kernel)
    steps = as_count(steps, "steps")
    warmup = as_count(warmup, "warmup", least=0)
    x = _as_start(start)
    tolerance = Tolerance(rtol, atol)
    evaluation = as_evaluation(
        kernel._evaluation, x, lower, upper, vectorized, workers
    )
    kernel = kernel._evaluated(evaluation)
    state = _with_hint(lambda e: kernel._evaluated(e).begin(x), evaluation)
    rng = as_generator(rng)
    trace = _Trace(
        steps, record, kernel._user_variables(state), Evaluation(vectorized)
    )

    def so_far() -> Chains | None:
        return trace.result(kernel) if trace.steps else None

    tracker = ProgressTracker(warmup + steps, progress, "steps")
    with tracker, keep_partial("chains", so_far):
        if isinstance(kernel, TunableKernel) and kernel.step_size is None:
            kernel, state = tune(kernel, state, warmup, rng)
        else:
            for _ in range(warmup):
                state, info = kernel.step(state, rng)
                tracker.advance(1)
        next_check = FIRST_CHECK if tolerance else steps
        while trace.steps < steps:
            state, info = kernel.step(state, rng)
            trace.add(kernel._user_variables(state), info)
            tracker.advance(1)
            if next_check <= trace.steps < steps:
                if tolerance.met_by(trace.mean()):
                    break
                next_check = int(CHECK_GROWTH * next_check)
    chains = trace.result(kernel)
    if tolerance and not tolerance.is_narrow(trace.mean()):
        missed = (
            "The steps ran out before the 95% interval was as narrow as "
            "requested. Raise steps, or loosen rtol or atol. A mean near 0 "
            "needs atol."
        )
        chains = replace(chains, warnings=(*chains.warnings, missed))
    return emit_warnings(chains)


def _apply(function: Any, name: str, x: Array, evaluation: Evaluation) -> Array:
    """Return a function's value or array for each row of `x`."""
    as_function(function, name)
    return _with_hint(
        lambda e: call_per_row(e.on_rows(function, name), name, x), evaluation
    )


def _with_hint(job: Callable[[Evaluation], T], evaluation: Evaluation) -> T:
    """Do the job. If it fails, say whether ``vectorized=False`` would help."""
    try:
        return job(evaluation)
    except SHAPE_ERRORS as error:
        if evaluation.vectorized:
            with suppress(Exception):
                job(evaluation._replace(vectorized=False))
                error.args = (
                    f"{str(error).rstrip('.')}. It works on one point at a "
                    "time, so you can pass vectorized=False.",
                )
        raise


def _as_start(start: ArrayLike) -> Array:
    x = as_reals(start, "start")
    if x.ndim == 0 or x.size == 0:
        raise ValueError(
            "start must have a row for each chain, as in [-1, 0, 1] or "
            f"rng.normal(size=(4, d)), but has shape {x.shape}"
        )
    require_finite(x, "start")
    return x.copy()


class _Trace:
    """What is kept of a run, in an array that is made once."""

    def __init__(
        self, steps: int, record: Any, x: Array, evaluation: Evaluation
    ) -> None:
        self._record = record
        self._evaluation = evaluation
        first = self._kept(x)  # so that a bad `record` fails before the warm-up
        self._draws = np.empty((len(x), steps, *first.shape[1:]), first.dtype)
        self._acceptance_sums = np.zeros(len(x))
        self._divergences = np.zeros(len(x))
        self._last = x
        self.steps = 0

    def add(self, x: Array, info: Info) -> None:
        kept = self._kept(x)
        if kept.dtype != self._draws.dtype:  # a start may be in whole numbers
            dtype = np.result_type(self._draws, kept)
            self._draws = self._draws.astype(dtype, copy=False)
        self._draws[:, self.steps] = kept
        acceptance, diverged = info
        self._acceptance_sums += acceptance
        self._divergences += diverged
        self._last = x
        self.steps += 1

    def mean(self) -> ChainEstimate:
        return estimate_mean(as_draws(self._draws[:, : self.steps], "draws"))

    def result(self, kernel: Kernel) -> Chains:
        rate = float(self._acceptance_sums.mean() / self.steps)
        divergences = int(self._divergences.sum())
        warnings = kernel.doubts + kernel._noise_warnings()
        if divergences:
            warnings += (
                f"{divergences:,} of {len(self._last) * self.steps:,} paths "
                "diverged. The target has a region too narrow for these steps, "
                "which the chains may be missing. Change variables to widen "
                "it, or give the kernel a smaller step_size.",
            )
        draws = np.ascontiguousarray(self._draws[:, : self.steps])
        # The workers may be gone by the time that the run is continued.
        kernel = kernel._evaluated(kernel._evaluation._replace(workers=1))
        return Chains(draws, rate, divergences, kernel, self._last, warnings)

    def _kept(self, x: Array) -> Array:
        if not self._record:
            return x
        return _apply(self._record, "record", x, self._evaluation)
