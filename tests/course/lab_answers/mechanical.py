"""The wrong answers that can be made from a right one, for any problem."""

import inspect

import numpy as np

from tests.course.lab_answers import LAB_OF
from tests.course.lab_answers.references import REFERENCE

# How an exact check shows the right result beside the wrong one.
CORRECTION = r", not [-\d[(]|ratio reaches|returned shape"
# For each family: a bias that is always caught, and the hint that it gets.
GROSS_BIAS = {
    "exact": (0.02, CORRECTION),
    "estimator": (0.15, "% too large"),
    "sampler": (0.06, "% of the values are at most"),
    "simulation": (0.6, "cars brake in|where they should average"),
    "kernel": (0.06, "% of the values are (at most|below)"),
    "error bar": (0.5, "too large"),
}


def parameters(name):
    return list(inspect.signature(REFERENCE[name]).parameters)


def family(name):
    if LAB_OF[name].name == "mcmc":
        return "kernel" if "rng" in parameters(name) else "error bar"
    if "rng" not in parameters(name):
        return "exact"
    if "n" not in parameters(name):
        return "simulation"
    draws = LAB_OF[name].name in ("inversion", "rejection")
    return "sampler" if draws else "estimator"


def biased(name, size):
    """Off by `size`: in the CDF of a sampler or a kernel.

    In a simulation it is a share of the probability of braking, and otherwise a
    share of the result.
    """
    right = REFERENCE[name]

    def scaled(*given):
        return np.multiply(right(*given), 1 + size)

    def contaminated(*given):
        x, y = right(*given), right(*given)
        n, rng = np.shape(x)[-1], given[-1]
        # The larger of two draws has the CDF F², which is up to 1/4 below F.
        return np.where(rng.random(n) < 4 * size, np.maximum(x, y), x)

    def braking_more(*given):
        named = dict(zip(parameters(name), given, strict=True))
        return right(**named | {"slow": min(named["slow"] * (1 + size), 1)})

    special = {
        "sampler": contaminated,
        "kernel": contaminated,
        "simulation": braking_more,
    }
    return special.get(family(name), scaled)


def blank(name):
    def answer(*given):
        raise NotImplementedError

    return answer, "Not answered yet"


def no_return(name):
    return lambda *given: None, "return statement"


def constant(name):
    results = []

    def answer(*given):
        if not results:
            results.append(REFERENCE[name](*given))
        return results[0]

    if family(name) == "error bar":
        return answer, r"the standard error is [\d.]+\. Yours is \d"
    if "rng" not in parameters(name) or name == "advance":
        return answer, f"{CORRECTION}|not shape|put it in cell"
    return answer, "whatever generator|evaluated f at 0 points"


def grossly_biased(name):
    size, hint = GROSS_BIAS[family(name)]
    return biased(name, size), hint


def ignores_n(name):
    first = {}

    def answer(*given):
        named = dict(zip(parameters(name), given, strict=True))
        named["n"] = first.setdefault("n", named["n"])
        return REFERENCE[name](**named)

    return answer, "the argument n|at about n points|n = .* shape"


def own_seed(name):
    def answer(*given):
        return REFERENCE[name](*given[:-1], np.random.default_rng(1))

    return answer, "whatever generator"


def global_state(name):
    def answer(*given):
        return REFERENCE[name](*given[:-1], np.random)

    return answer, "different results from identical generators"


def kinds(name):
    """Each maps the name to an answer, and a pattern for its hint."""
    chosen = [blank, no_return, constant, grossly_biased]
    if "n" in parameters(name):
        chosen += [ignores_n]
    if "rng" in parameters(name):
        chosen += [own_seed, global_state]
    return chosen
