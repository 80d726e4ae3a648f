"""Right versions of the functions on which later problems may build.

If an answer fails and it calls one of these, it is tried again with this
version in place of the student's, so that one slip costs one problem.
"""

from typing import Any

import numpy as np

import mcbook as mc

__all__ = [
    "advance",
    "gaps",
    "lcg",
    "mc_integrate",
    "road_flow",
    "roll",
    "under_curve",
    "van_der_corput",
]


def mc_integrate(f: Any, lower: Any, upper: Any, n: int, rng: Any) -> Any:
    result = mc.integrate(f, lower, upper, n=n, method="plain", rng=rng)
    return result.value, result.stderr


def gaps(position: Any, cells: int) -> Any:
    # A car with no limit and no braking drives up to the one ahead.
    speed, rng = np.full(len(position), cells), np.random.default_rng(0)
    return advance(position, speed, cells, cells, 0, rng)[1]


def advance(
    position: Any, speed: Any, cells: int, limit: int, slow: Any, rng: Any
) -> Any:
    road = mc.models.Traffic(len(position), cells, slow, limit)
    return road.step(np.asarray(position), np.asarray(speed), rng)


def road_flow(
    cars: int,
    cells: int,
    limit: int,
    slow: Any,
    warm_up: int,
    steps: int,
    rng: Any,
) -> Any:
    road = mc.models.Traffic(cars, cells, slow, limit)
    return road.flows(1, steps, warmup=warm_up, rng=rng)[0]


def lcg(a: int, c: int, m: int, seed: int, n: int) -> Any:
    return mc.LCG(a % m, c % m, m, seed % m).integers(n).tolist()


def roll(probabilities: Any, n: int, rng: Any) -> Any:
    return 1 + mc.discrete(probabilities, n, rng=rng)


def under_curve(f: Any, a: Any, b: Any, height: Any, n: int, rng: Any) -> Any:
    from scipy import stats

    flat, bound = stats.uniform(a, b - a), height * (b - a)
    return mc.rejection(
        lambda x: np.log(f(x)), flat, n, bound=bound, rng=rng
    ).draws


def van_der_corput(n: int, base: int) -> Any:
    return mc.qmc.van_der_corput(n, base)
