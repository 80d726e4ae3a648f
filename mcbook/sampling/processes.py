"""Random processes: Brownian motion, diffusions and Poisson processes.

A Brownian path is a normal vector with covariance min(s, t). Increments, the
Brownian bridge and principal components are three square roots of that matrix.
They differ in how much the first few normals decide, which matters to
stratified and quasi-random sampling. On equal steps the principal components
are sine waves, so a fast sine transform adds them up.

The Euler–Maruyama scheme steps a diffusion by a(t, X) Δt + b(t, X) √Δt Z, where
b may be a matrix and Z a vector.

A Poisson process of changing rate is made by thinning: events come at a
constant rate that bounds it, and each is kept with probability rate / bound.

References
----------
Glasserman (2004), Monte Carlo Methods in Financial Engineering, Springer.

Kloeden and Platen (1992), Numerical Solution of Stochastic Differential
Equations, Springer.

Lewis and Shedler (1979), "Simulation of nonhomogeneous Poisson processes
by thinning", Naval Research Logistics Quarterly 26(3).
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mcbook._core.arguments import (
    Array,
    Seed,
    as_between,
    as_choice,
    as_count,
    as_generator,
    as_positive,
    as_reals,
    as_vector,
    first_non_finite,
)
from mcbook._core.callbacks import call, check_square_start, evaluate
from mcbook.generators.uniforms import Source
from mcbook.sampling.univariate import normal_rows

Coefficient: TypeAlias = Callable[[float, Array], Any]

_MAX_EVENTS = 1e9  # expected in one run: their times would fill 8 GB
_MAX_DENSE_STEPS = 256  # up to here a matrix is faster than the sine transform


# Brownian motion


def brownian(
    times: ArrayLike,
    n: float | None = None,
    *,
    method: str = "increments",
    rng: Source = None,
    uniforms: ArrayLike | None = None,
) -> Array:
    """Draw paths of standard Brownian motion.

    Parameters
    ----------
    times : increasing sequence
        It may start at 0, where every path is 0.
    n, rng, uniforms
        As for `invert`, with a column of `uniforms` for each positive time.
    method : {"increments", "bridge", "pca"}
        All give one distribution. The last two spend the first few uniforms
        on the broad shape of the path.

    Returns
    -------
    array of shape (n, len(times))
        One path in each row.

    References
    ----------
    Glasserman (2004), Monte Carlo Methods in Financial Engineering, Springer.

    Examples
    --------
    >>> import mcbook as mc
    >>> paths = mc.brownian([0, 1, 4], 1e5, method="bridge", rng=1)
    >>> paths.std(axis=0).round(1)
    array([0., 1., 2.])
    """
    build = BROWNIAN_METHODS[as_choice(method, "method", BROWNIAN_METHODS)]
    times = _as_times(times)
    if times[0] < 0 or times[-1] == 0:
        raise ValueError("times must not be negative, and must go beyond 0")
    later = times[times > 0]
    paths = build(later, normal_rows(n, len(later), rng, uniforms))
    return np.pad(paths, [(0, 0), (len(times) - len(later), 0)])


def by_increments(times: Array, z: Array) -> Array:
    """Each normal number makes one step."""
    return np.cumsum(np.sqrt(np.diff(times, prepend=0)) * z, axis=1)


def by_bridge(times: Array, z: Array) -> Array:
    """The first normal number sets the end; the rest fill in middles."""
    t = np.append(0, times)
    normals = iter(z.T)
    w = np.zeros((len(t), len(z)))
    w[-1] = math.sqrt(t[-1]) * next(normals)
    gaps = deque([(0, len(times))])
    while gaps:
        left, right = gaps.popleft()
        if (i := (left + right) // 2) > left:
            share = (t[i] - t[left]) / (t[right] - t[left])
            sd = math.sqrt(share * (t[right] - t[i]))
            w[i] = w[left] + share * (w[right] - w[left]) + sd * next(normals)
            gaps += [(left, i), (i, right)]
    return w[1:].T


def by_components(times: Array, z: Array) -> Array:
    """Each normal number scales one principal component, largest first."""
    m = len(times)
    equal_steps = np.arange(1, m + 1) * (times[-1] / m)
    if m > _MAX_DENSE_STEPS and np.allclose(times, equal_steps, 1e-10, 0):
        return by_sine_waves(times[-1] / m, z)
    variances, components = np.linalg.eigh(np.minimum.outer(times, times))
    signs = np.where(components[0] < 0, -1, 1)  # the same on every machine
    components *= signs * np.sqrt(np.maximum(variances, 0))
    return z @ components[:, ::-1].T


def by_sine_waves(step: float, z: Array) -> Array:
    """Component k, at step j of m, varies as sin((2k − 1) j π / (2m + 1))."""
    m = z.shape[1]
    angles = np.arange(1, 2 * m, 2) * np.pi / (2 * m + 1)
    amplitudes = math.sqrt(step / (2 * m + 1)) / np.sin(angles / 2)
    waves = np.zeros((len(z), 2 * m))  # the even multiples have no part
    waves[:, ::2] = z * (amplitudes / 2)  # SciPy's transform doubles
    return scipy.fft.dst(waves, type=1, overwrite_x=True)[:, :m]


BROWNIAN_METHODS = {
    "increments": by_increments,
    "bridge": by_bridge,
    "pca": by_components,
}


def _as_times(values: ArrayLike, least: int = 1) -> Array:
    times = as_vector(values, "times")
    if len(times) < least or np.any(np.diff(times) <= 0):
        raise ValueError(f"times must be {least} or more increasing numbers")
    return times


# Diffusions


def euler_maruyama(
    drift: Coefficient,
    diffusion: Coefficient,
    start: ArrayLike,
    times: ArrayLike,
    n: float | None = None,
    *,
    rng: Source = None,
    uniforms: ArrayLike | None = None,
) -> Array:
    """Draw paths that approximate dX = drift(t, X) dt + diffusion(t, X) dW.

    The steps leave a bias, roughly in proportion to their length, which no
    error bar on the paths includes.

    Parameters
    ----------
    drift : callable
        Maps a time and the states of all n paths to an array of their shape.
    diffusion : callable
        Likewise, if each coordinate has a noise of its own. For m noises that
        they share, it gives a matrix B of shape (d, m), or one for each path,
        (n, d, m). The covariance of a step is then B Bᵀ Δt.
    start : number, or sequence of d numbers
        The state at ``times[0]``.
    times : increasing sequence
        The ends of the steps.
    n, rng, uniforms
        As for `invert`, with a column of `uniforms` for each noise and step.

    Returns
    -------
    array of shape (n, len(times)), or (n, len(times), d)
        The state of each path at each time.

    References
    ----------
    Kloeden and Platen (1992), Numerical Solution of Stochastic Differential
    Equations, Springer.

    Examples
    --------
    >>> import mcbook as mc
    >>> mc.euler_maruyama(lambda t, x: -x, lambda t, x: 0, 8, [0, 0.5, 1], 1)
    array([[8., 4., 2.]])

    Two coordinates whose noises have the correlation 0.8:

    >>> import numpy as np
    >>> import mcbook as mc
    >>> root = np.linalg.cholesky([[1, 0.8], [0.8, 1]])
    >>> x = mc.euler_maruyama(
    ...     lambda t, x: -x, lambda t, x: root, [0, 0], [0, 0.1], 1e4, rng=1
    ... )
    >>> np.corrcoef(x[:, -1].T).round(1)
    array([[1. , 0.8],
           [0.8, 1. ]])
    """
    times = _as_times(times, least=2)
    first = as_reals(start, "start")
    as_vector(np.atleast_1d(first), "start")  # checks it
    for name, function in [("drift", drift), ("diffusion", diffusion)]:
        if not callable(function):
            raise TypeError(
                f"{name} must be a function of t and x, not {function!r}"
            )
    if hasattr(start, "keys"):
        drift = partial(_by_label, drift, list(start.keys()))
        diffusion = partial(_by_label, diffusion, list(start.keys()))
    paths = 1  # if n and uniforms are both missing, `normal_rows` will say so
    if uniforms is not None:
        paths = len(np.atleast_1d(as_reals(uniforms, "uniforms")))
    elif n is not None:
        paths = as_count(n, "n", least=0)
    x = np.full((paths, *first.shape), first, float)
    if first.ndim:
        check_square_start(partial(drift, times[0]), "drift", x)
    shape = _diffusion_shape(diffusion, times[0], x)
    noises = shape[2:] or first.shape
    steps = len(times) - 1
    z = normal_rows(n, steps * math.prod(noises), rng, uniforms)
    noise = z.reshape(paths, steps, *noises).swapaxes(0, 1)
    drift = _checked(drift, "drift", x.shape)
    diffusion = _checked(diffusion, "diffusion", shape)
    return euler_steps(drift, diffusion, x, times, noise)


def euler_steps(
    drift: Coefficient, diffusion: Coefficient, x: Array, times: Array, z: Array
) -> Array:
    """Step all paths together, holding the coefficients fixed in each step."""
    states = [x]
    for t, dt, noise in zip(times[:-1], np.diff(times), z, strict=True):
        x = x + drift(t, x) * dt + _times(diffusion(t, x), math.sqrt(dt), noise)
        states.append(x)
    return np.stack(states, axis=1)


def _times(b: Array, root_dt: float, z: Array) -> Array:
    if np.ndim(b) < 3:
        return b * root_dt * z
    return np.einsum("ndm,nm->nd", b, root_dt * z)


def _by_label(
    function: Coefficient, keys: list[Any], t: float, x: Array
) -> Any:
    """The coefficient, in the order of `keys` if pandas labels it by them."""
    values = function(t, x)
    if hasattr(values, "loc") and keys != list(range(len(keys))):
        for axis, labels in enumerate(values.axes):
            if set(labels) == set(keys) and list(labels) != keys:
                values = values.reindex(keys, axis=axis)
    return values


def _diffusion_shape(
    diffusion: Coefficient, t: float, x: Array
) -> tuple[int, ...]:
    """The shape of x, or (n, d, m) if the diffusion is a matrix."""
    if x.ndim == 1:
        return x.shape
    n, d = x.shape
    rows, shape = n, call(diffusion, "diffusion", t, x.copy()).shape
    # An axis of length n may or may not be the paths'. More paths will tell.
    if shape[:1] == (d,) and len(shape) > 1 and n in shape:
        more = np.resize(x, (max(shape) + 1, d))
        with suppress(ValueError):  # it may hold a parameter for each path
            rows, shape = len(more), call(diffusion, "diffusion", t, more).shape
    if shape in ((rows, d), (d,), ()):
        return x.shape
    if shape[:-1] in ((rows, d), (d,)) and shape != (d, rows):
        return n, d, shape[-1]
    raise ValueError(
        f"diffusion must return shape ({rows}, {d}), or matrices for m noises, "
        f"of shape ({d}, m) or ({rows}, {d}, m), not {shape}. It was given "
        f"{rows} paths at once, one in each row of x."
    )


def _checked(
    function: Coefficient, name: str, shape: tuple[int, ...]
) -> Coefficient:
    """The coefficient, checked for shape and finiteness at each call."""
    is_tried = False

    def checked(t: float, x: Array) -> Array:
        nonlocal is_tried
        values = call(function, name, t, x.copy())
        if values.shape not in (shape, shape[1:]) and (
            values.ndim or len(shape) == 3
        ):
            raise ValueError(
                f"{name} must return shape {shape}, not {values.shape}. It is "
                "given all the paths at once, one in each row of x."
            )
        is_shared = values.ndim < len(shape)
        values = np.broadcast_to(values, shape)
        if (row := first_non_finite(values)) is not None:
            raise ValueError(
                f"{name} gave {values[row].tolist()} at t = {t:.6g}, x = "
                f"{x[row].tolist()}. A step can overshoot into states that "
                "the true process never visits: shorten the steps, or define "
                f"{name} there."
            )
        if is_shared and not is_tried and np.any(x != x[:1]):
            is_tried = True
            _require_symmetry(function, name, t, x, values[0])
        return values

    return checked


def _require_symmetry(
    function: Coefficient, name: str, t: float, x: Array, shared: Array
) -> None:
    """A value for all paths may depend on their mean, not on their order."""
    other = call(function, name, t, np.roll(x, 1, axis=0))
    if not np.allclose(other, shared, 1e-6, 1e-12 * abs(x).max()):
        raise ValueError(
            f"{name} gave one value for all paths, made from only some of them "
            "or at random. It is given a path in each row of x: write x[:, 0] "
            "for x[0], and x[:, :, None] * B for np.diag(x) @ B."
        )


# Poisson processes


def poisson_process(
    rate: float | Callable[[Array], Array],
    horizon: float,
    *,
    bound: float | None = None,
    rng: Seed = None,
) -> Array:
    """Draw the times of the events in one run of a Poisson process.

    Parameters
    ----------
    rate : float or callable
        Events per unit of time, or a function that maps times to rates.
    horizon : float
        The end of the run, which starts at 0.
    bound : float, optional
        Needed if `rate` is a function: a number that it never exceeds.
    rng : None, int or numpy.random.Generator
        The source of randomness, or a seed for it.

    Returns
    -------
    array
        The times in order. How many there are is random.

    References
    ----------
    Lewis and Shedler (1979), "Simulation of nonhomogeneous Poisson processes
    by thinning", Naval Research Logistics Quarterly 26(3).

    Examples
    --------
    >>> import mcbook as mc
    >>> times = mc.poisson_process(lambda t: 2 * t, 100, bound=200, rng=1)
    >>> round(len(times), -3)
    10000
    """
    horizon = as_positive(horizon, "horizon")
    rng = as_generator(rng)
    max_rate = _MAX_EVENTS / horizon
    if not callable(rate):
        rate = as_between(rate, "rate", 0, max_rate)
        return homogeneous_events(rate, horizon, rng)
    if bound is None:
        raise TypeError("a rate that is a function needs a bound")
    bound = as_between(bound, "bound", 0, max_rate)
    # Too low a bound means few candidates, which alone might never show it.
    _rates_at(rate, np.linspace(0, horizon, 257)[1:-1], bound)
    return thinned_events(rate, bound, horizon, rng)


def homogeneous_events(
    rate: float, horizon: float, rng: np.random.Generator
) -> Array:
    """A Poisson number of events, scattered uniformly."""
    return np.sort(rng.uniform(0, horizon, rng.poisson(rate * horizon)))


def thinned_events(
    rate: Callable[[Array], Array],
    bound: float,
    horizon: float,
    rng: np.random.Generator,
) -> Array:
    """Events at the rate `bound`, each kept with chance rate / bound."""
    times = homogeneous_events(bound, horizon, rng)
    heights = rng.uniform(0, bound, len(times))
    return times[heights < _rates_at(rate, times, bound)]


def _rates_at(rate: Callable[[Array], Array], t: Array, bound: float) -> Array:
    rates = evaluate(rate, "rate", t) if len(t) else t
    if (wrong := ~((rates >= 0) & (rates <= bound * (1 + 1e-9)))).any():
        worst = np.argmax(np.where(wrong, abs(rates), -1))
        raise ValueError(
            f"rate is {rates[worst]:.6g} at t = {t[worst]:.6g}, but must be "
            f"from 0 to bound = {bound:.6g}"
        )
    return rates
