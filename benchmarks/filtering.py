"""The particle filter beside that of `particles`, on the Nile series.

It needs statsmodels and particles. Run it with OMP_NUM_THREADS=1. Version 0.4
of particles asks for NumPy 1 but runs on NumPy 2, so install it with --no-deps,
after numba, joblib and scikit-learn.

Both resample systematically when half of the effective size is lost, and both
record the means. Only ours works out error bars. The peer is timed with its own
linear model, which calls SciPy, and with the very functions that ours is given.
Errors are root mean squares against the Kalman filter.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import particles
from particles import collectors, kalman, state_space_models
from printing import print_heading, print_row
from statsmodels.datasets import nile

import mcbook as mc

MODEL, FLOWS = mc.models.LocalLevel(), nile.load().data["volume"].to_numpy()
RUNS = {1000: 100, 100_000: 12}
Filter = Callable[[int], tuple[Any, float]]
rng = np.random.default_rng(0)


def ours(n: int) -> tuple[Any, float]:
    run = mc.particle_filter(MODEL, FLOWS, n, progress=False, rng=rng)
    return run.means.value, run.log_likelihood.value


def own_model() -> Any:
    linear = kalman.LinearGauss(
        rho=1,
        sigmaX=MODEL.step_variance**0.5,
        sigmaY=MODEL.noise_variance**0.5,
        sigma0=MODEL.first_variance**0.5,
    )
    linear.PX0 = partial(
        particles.distributions.Normal, MODEL.first_mean, linear.sigma0
    )
    return state_space_models.Bootstrap(ssm=linear, data=FLOWS)


def our_model() -> Any:
    model = particles.FeynmanKac(len(FLOWS))
    model.M0 = lambda n: MODEL.start(n, rng)
    model.M = lambda t, x: MODEL.move(x, t, rng)
    model.logG = lambda t, _, x: MODEL.log_likelihood(FLOWS[t], x, t)
    return model


def peer(make_model: Callable[[], Any], n: int) -> tuple[Any, float]:
    means = collectors.Moments(mom_func=np.dot)
    run = particles.SMC(fk=make_model(), N=n, collect=[means])
    run.run()
    return run.summaries.moments, run.logLt


FILTERS: dict[str, Filter] = {
    "mcbook": ours,
    "particles, its own model": partial(peer, own_model),
    "particles, our model's functions": partial(peer, our_model),
}


def measure(run: Filter, n: int) -> tuple[float, float, float]:
    exact, began = MODEL.exact(FLOWS), time.process_time()
    means, log_likelihood = run(n)
    return (
        time.process_time() - began,
        np.mean((means - exact.means) ** 2),
        (log_likelihood - exact.log_likelihood) ** 2,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.ReliabilityWarning)
    for run in FILTERS.values():
        run(1000)  # numba compiles the peer's resampling on its first call
    print_heading(
        "n", "Filter", "ms", "Time ÷ ours", "Error of means", "Of log L"
    )
    for n, runs in RUNS.items():
        found = np.array(
            [[measure(f, n) for f in FILTERS.values()] for _ in range(runs)]
        )
        seconds = np.median(found[:, :, 0], axis=0)
        errors = np.sqrt(found[:, :, 1:].mean(axis=0))
        for name, s, (mean, log) in zip(FILTERS, seconds, errors, strict=True):
            print_row(
                f"{n:,}",
                name,
                f"{1000 * s:.0f}",
                f"{s / seconds[0]:.2f}",
                f"{mean:.2g}",
                f"{log:.2g}",
            )
