"""`integrate` and `expect`: check the arguments, and run a method.

Both are one calculation, the mean of a function over a `Domain` times its
volume. For `integrate` the domain is a box, and for `expect` a distribution.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcbook._core.arguments import Seed, as_choice, as_count, as_generator
from mcbook._core.estimate import Estimate
from mcbook._core.parallel import as_workers, map_in_order
from mcbook._core.progress import ProgressTracker, keep_partial
from mcbook._core.reliability import emit_warnings
from mcbook._core.tolerance import Tolerance
from mcbook.integration.antithetic import Antithetic
from mcbook.integration.auto.method import Auto
from mcbook.integration.domains import Box, Distribution, Domain
from mcbook.integration.integrand import Integrand, shared_noise_warnings
from mcbook.integration.method import Method
from mcbook.integration.names import NamedIntegrand, by_name, limits_by_name
from mcbook.integration.plain import Plain
from mcbook.integration.rqmc import Halton, Latin, Lattice, Sobol
from mcbook.integration.stratified import Stratified
from mcbook.integration.vegas import Vegas

METHODS: dict[str, Method] = {
    "auto": Auto(),
    "plain": Plain(),
    "antithetic": Antithetic(),
    "stratified": Stratified(),
    "latin": Latin(),
    "halton": Halton(),
    "sobol": Sobol(),
    "lattice": Lattice(),
    "vegas": Vegas(),
}


def integrate(
    f: Callable[..., Any],
    lower: ArrayLike | Mapping[str, float],
    upper: ArrayLike | Mapping[str, float],
    *,
    n: float = 2**16,
    method: str | Method = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    min_n: float | None = None,
    vectorized: bool = True,
    workers: int | Executor = 1,
    progress: bool | None = None,
    rng: Seed = None,
) -> Estimate:
    """Estimate the integral of `f` over a box, with its error bar.

    Parameters
    ----------
    f : callable
        Maps points of shape (n, d) to values of shape (n,) or (n, k), real,
        complex or boolean. With scalar limits the points have shape (n,). A
        dictionary or DataFrame of values gives the components names.
    lower, upper : number, sequence of d numbers, or dict
        The limits. They may be infinite, reversed or equal. A dictionary names
        the coordinates, and `f` then gets them as in `expect`.
    n : int
        The budget of evaluations. ``1e6`` counts as an integer.
    method : str, or one of `mc.methods` with settings of your own
        "auto" tries several changes of variables, and puts lattices through
        the best. "plain" averages over independent uniform points.
        "antithetic", "stratified" and "latin" spread them more evenly, and
        "halton", "sobol" and "lattice" far more so. "vegas" learns where f is
        large.
    rtol, atol : float, optional
        Stop early once the 95% interval reaches no further from the value
        than ``max(atol, rtol * abs(value))``. Warns if `n` runs out first.
    min_n : int, optional
        The fewest evaluations on which to stop early: by default n / 20, up to
        50,000. A feature with less than about ``3 / min_n`` of the volume may
        go unseen, however much it adds to the integral.
    vectorized : bool
        If false, `f` is called with one point at a time.
    workers : int, concurrent.futures.Executor or dask.distributed.Client
        A number of threads, or who else is to call `f`. It never changes the
        result.
    progress : bool, optional
        Whether to show a bar. By default one appears after two seconds, in a
        terminal or in Jupyter.
    rng : None, int or numpy.random.Generator
        Anything that `numpy.random.default_rng` accepts.

    Returns
    -------
    Estimate
        The integral, in the shape of one value of `f`. "auto" gives a
        `mcbook.methods.AutoEstimate`, and "vegas" a
        `mcbook.methods.VegasEstimate`, which say more of how it was found.

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its ``estimate`` is the result so far, or None.

    Warns
    -----
    ReliabilityWarning
        When the values give reason to doubt the error bar.

    Notes
    -----
    The classes of `mcbook.methods` give each method's settings and sources.

    Examples
    --------
    >>> import numpy as np
    >>> import mcbook as mc
    >>> round(mc.integrate(np.sin, 0, np.pi, rng=0).value, 6)
    2.0

    With a limit for each dimension, `f` gets a point in each row.

    >>> import numpy as np
    >>> import mcbook as mc
    >>> def in_ball(x):
    ...     return np.sum(x**2, axis=1) <= 1
    >>> ball = mc.integrate(in_ball, -1, [1] * 3, n=1e5, method="plain", rng=0)
    >>> round(ball.value, 1), round(ball.stderr, 3)
    (4.2, 0.013)
    """
    f, *limits = limits_by_name(f, "f", lower, upper)
    integrand = NamedIntegrand(f, vectorized, "f")
    domain = Box(*limits)
    tolerance = Tolerance.within(n, rtol, atol, min_n)
    return _run(integrand, domain, n, method, tolerance, workers, progress, rng)


def expect(
    h: Callable[..., Any],
    distribution: Any,
    *,
    n: float = 2**16,
    method: str | Method = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    min_n: float | None = None,
    vectorized: bool = True,
    workers: int | Executor = 1,
    progress: bool | None = None,
    rng: Seed = None,
) -> Estimate:
    """Estimate the expectation of ``h(X)``, with its error bar.

    Parameters
    ----------
    h : callable
        Maps draws of shape (n,) or (n, d) to values of shape (n,) or (n, k),
        or to a dictionary or DataFrame, which gives the components names.
        Discrete draws are 64-bit integers: convert them to float before
        taking large powers, as NumPy lets integers overflow in silence.
    distribution : SciPy distribution, `Copula`, or a list or dict of them
        The distribution of X: frozen, as ``stats.norm(4, 1)``, or new style,
        as ``stats.Normal(mu=4)``. A list gives independent coordinates, and a
        number in it a fixed one. A dictionary gives independent inputs that
        have names, and passes on whatever is not a distribution as it is. `h`
        gets them as keywords if it can take them so, and otherwise as one
        dictionary. A tuple of names splits a random vector into its parts.
    n, method, rtol, atol, min_n, vectorized, workers, progress, rng
        As for `integrate`.

    Returns
    -------
    Estimate
        The expectation, in the shape of one value of `h`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> import mcbook as mc
    >>> round(mc.expect(np.square, stats.norm(4, 1), rng=0).value, 3)
    17.0

    Inputs and outputs may have names.

    >>> from scipy import stats
    >>> import mcbook as mc
    >>> def bar(load, area, limit):
    ...     return {"stress": load / area, "fails": load / area > limit}
    >>> inputs = {"load": stats.norm(100, 10), "area": 2, "limit": 60}
    >>> round(mc.expect(bar, inputs, rng=0)["fails"].value, 3)
    0.023
    """
    h, distribution = by_name(h, "h", distribution)
    integrand = NamedIntegrand(h, vectorized, "h")
    domain = Distribution(distribution)
    tolerance = Tolerance.within(n, rtol, atol, min_n)
    return _run(integrand, domain, n, method, tolerance, workers, progress, rng)


def _run(
    f: NamedIntegrand,
    domain: Domain,
    n: float,
    method: str | Method,
    tolerance: Tolerance,
    workers: int | Executor,
    progress: bool | None,
    rng: Seed,
) -> Estimate:
    method = _as_method(method)
    budget = as_count(n, "n", least=method.min_budget)
    rng = as_generator(rng)
    workers = as_workers(workers)
    if domain.volume == 0:
        return f.name_result(method.wrap_result(_zero(f, domain, rng), domain))
    if isinstance(workers, Executor):
        _share_names(f, domain, workers)
    tracker = ProgressTracker(budget, progress, "points")

    def so_far() -> Estimate | None:
        latest = tracker.estimate()
        return None if latest is None else f.name_result(latest)

    with tracker, keep_partial("estimate", so_far):
        estimate = method(f, domain, budget, tolerance, workers, rng)
    # Only points with no randomness may leave the error bar unbounded.
    stderr = estimate.stderr if getattr(method, "randomize", True) else 0
    if not np.all(np.isfinite(estimate.value) & np.isfinite(stderr)):
        raise ValueError(
            f"the result is beyond the range of a float: rescale {f.name}"
        )
    if slips := shared_noise_warnings(f, domain):
        estimate = replace(estimate, warnings=(*slips, *estimate.warnings))
    return emit_warnings(tolerance.warn_if_missed(f.name_result(estimate)))


def _share_names(f: NamedIntegrand, domain: Domain, workers: Executor) -> None:
    """Learn f's names first, or each process would keep its own to itself."""
    count = 3 if f.vectorized else 1
    points, _ = domain.draw(count, np.random.default_rng(0))
    (names,) = map_in_order(f.find_names, [points], workers)
    f.names[:] = names


def _as_method(method: str | Method | type[Method]) -> Method:
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    if isinstance(method, Method):
        return method
    return METHODS[as_choice(method, "method", METHODS)]


def _zero(f: Integrand, domain: Domain, rng: np.random.Generator) -> Estimate:
    """Return the integral over no volume: zeros in the shape of f's values."""
    shape: tuple[int, ...] = ()
    # f need not be defined here, as with log(x) from 0 to 0.
    with suppress(Exception), np.errstate(all="ignore"):
        shape = f.evaluate(domain.draw(1, rng)[0]).shape[1:]
    return Estimate(np.zeros(shape), np.zeros(shape), 0)
