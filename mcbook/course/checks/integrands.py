"""The functions that checks hand to an answer.

A grading process imports this to unpickle them, so it needs only NumPy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcbook._core.arguments import Array
from mcbook.course.errors import Mistake


class CountedIntegrand:
    """An integrand that counts its points, and refuses any outside a box."""

    def __init__(
        self,
        f: Callable[[Array], Array],
        lower: Any,
        upper: Any,
        *,
        remember: bool = False,
    ) -> None:
        self.f = f
        self.shape = np.shape(lower)
        rounding = 1e-9 * np.subtract(upper, lower)
        self.lower, self.upper = lower - rounding, upper + rounding
        self.evaluations = 0
        self._seen: set[float] | None = set() if remember else None

    @property
    def points(self) -> int | None:
        """How many different points it was given, if it was to remember."""
        return None if self._seen is None else len(self._seen)

    def __call__(self, points: Any) -> Array:
        if self._seen is not None:
            self._seen.update(np.round(points, 12).ravel().tolist())
        # A plain loop comes here a million times, and arrays are slow to make.
        is_scalar = isinstance(points, float) and not self.shape
        if is_scalar and self.lower <= points <= self.upper:
            self.evaluations += 1
            return self.f(points)

        points = np.asarray(points, dtype=float)
        if self.shape and points.shape[-1:] != self.shape:
            raise Mistake(
                f"It gave f an array of shape {points.shape}, but f takes one "
                f"point in each row: shape (n, {self.shape[0]})."
            )
        inside = (self.lower <= points) & (points <= self.upper)
        if np.count_nonzero(inside) < points.size:
            raise Mistake(
                f"It gave f the coordinate {points[~inside][0]:.4g}, which is "
                "outside the limits."
            )
        self.evaluations += points.size // self.lower.size
        return self.f(points)


@dataclass(frozen=True)
class Wave:
    """The function ``level + height * cos(x · frequency + phase)``."""

    level: float
    height: float
    frequency: Array
    phase: float

    def __call__(self, x: Array) -> Array:
        angle = np.dot(x, self.frequency) + self.phase
        return self.level + self.height * np.cos(angle)

    def mean_and_sd(self, lower: Array, upper: Array) -> tuple[float, float]:
        """Return the exact moments of the value at a uniform point of a box."""

        def mean_cosine(k: int) -> float:
            centre = np.dot((lower + upper) / 2, self.frequency) + self.phase
            cycles = k * self.frequency * (upper - lower) / (2 * np.pi)
            return np.cos(k * centre) * np.prod(np.sinc(cycles))

        variance = (1 + mean_cosine(2)) / 2 - mean_cosine(1) ** 2
        mean = self.level + self.height * mean_cosine(1)
        return float(mean), float(self.height * np.sqrt(variance))


def random_wave(
    lower: Array, upper: Array, level: float, rng: np.random.Generator
) -> Wave:
    """Draw a wave that bends noticeably in the box; `level` is in heights."""
    # Far from 1, where a variance would pass for a standard deviation.
    height = rng.uniform(20, 60)
    frequency = rng.uniform(2, 3.5, np.shape(lower)) / (upper - lower)
    # Near a crest at the centre, so that misplaced points change the mean.
    phase = rng.uniform(-0.7, 0.7) - np.dot((lower + upper) / 2, frequency)
    return Wave(level * height, height, frequency, phase)


@dataclass(frozen=True)
class Exponential:
    """The monotone curve ``level + height * exp(rate * x)``."""

    level: float
    height: float
    rate: float

    def __call__(self, x: Array) -> Array:
        return self.level + self.height * np.exp(self.rate * _as_numpy(x))


@dataclass(frozen=True)
class LogQuartic:
    """The logarithm of a skewed density, plus a constant."""

    centre: float
    tilt: float
    constant: float

    def __call__(self, x: Array) -> Array:
        z = _as_numpy(x) - self.centre
        return self.constant + self.tilt * z - np.square(z * z) / 8


@dataclass(frozen=True)
class LogGamma:
    """The logarithm of a gamma density from `edge` up, plus a constant."""

    shape: float
    rate: float
    edge: float
    constant: float

    def __call__(self, x: Array | float) -> Array:
        z = np.maximum(_as_numpy(x) - self.edge, 0)
        with np.errstate(divide="ignore"):
            return self.constant + (self.shape - 1) * np.log(z) - self.rate * z


def _as_numpy(x: Any) -> Any:
    """Keep a float scalar, as arithmetic on an array of one is far slower."""
    return np.float64(x) if isinstance(x, float) else np.asarray(x)
