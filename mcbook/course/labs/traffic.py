"""Checks for the project on Nagel and Schreckenberg's traffic [1]_.

One step is judged by the rules themselves.
A whole simulation is judged against its exact distribution, which for
a few cars and steps comes from following every possible history. A state is
the cars' gaps and speeds, each car following the next. A pmf is an array of the
probabilities of 0, 1, 2, ….

References
----------
.. [1] K. Nagel and M. Schreckenberg, "A cellular automaton model for freeway
   traffic", Journal de Physique I, 1992.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product
from typing import TypeAlias

import numpy as np

from mcbook._core.accumulators import Moments
from mcbook._core.arguments import Array
from mcbook.course.checks.answers import Answer, draw_seeds, require_repeatable
from mcbook.course.checks.estimators import (
    MAX_RESULT,
    EstimatorCase,
    require_gain_from_n,
    require_right_runs,
)
from mcbook.course.checks.lab import Problem
from mcbook.course.checks.samplers import discrete_cdf
from mcbook.course.errors import Mistake, hint_on_failure
from mcbook.testing import assert_distribution, assert_mean, assert_tails

Counts: TypeAlias = tuple[int, ...]
State: TypeAlias = tuple[Counts, Counts]

RUNS = 1200  # behind each test of a distribution


# One step.


def check_gaps(answer: Answer, rng: np.random.Generator) -> None:
    for cars in [*rng.integers(3, 8, size=20).tolist(), 2, 1]:
        case = StepCase.random(cars, 0, rng)
        got = answer(case.position, case.cells).value
        expected = case.gaps
        if got.shape != expected.shape:
            raise Mistake(
                f"It must return a gap for each car: shape {expected.shape}, "
                f"not {got.shape}."
            )
        if not np.array_equal(got, expected):
            raise Mistake(
                f"For cars at {case.position.tolist()} on {case.cells} cells "
                f"it gave [{_joined(got)}], not {expected.tolist()}."
            )


def check_advance(answer: Answer, rng: np.random.Generator) -> None:
    for slow in (0.0, 1.0):  # at which nothing is random
        for cars in [*rng.integers(4, 9, size=80).tolist(), 2, 1]:
            case = StepCase.random(cars, slow, rng)
            case.new_speeds(answer, draw_seeds(rng, 1))
    for slow in rng.uniform([0.15, 0.6], [0.35, 0.8]).tolist():
        case = StepCase.random(16, slow, rng, room=6)
        _require_independent_braking(answer, case, rng)


@dataclass(frozen=True)
class StepCase:
    """One question to put to ``advance``."""

    position: Array
    speed: Array
    cells: int
    limit: int
    slow: float

    @classmethod
    def random(
        cls, cars: int, slow: float, rng: np.random.Generator, room: int = 3
    ) -> "StepCase":
        """Draw a case with about `room` cells a car, and any car first."""
        cells = room * cars + int(rng.integers(1, 6))
        limit = int(rng.integers(2, 7))
        ordered = np.sort(rng.choice(cells, cars, replace=False))
        position = np.roll(ordered, rng.integers(cars))
        speed = rng.integers(limit + 1, size=cars)
        return cls(position, speed, cells, limit, slow)

    @cached_property
    def gaps(self) -> Array:
        return (np.roll(self.position, -1) - self.position - 1) % self.cells

    @cached_property
    def top_speeds(self) -> Array:
        """The new speeds of drivers who do not brake at random."""
        return np.minimum(np.minimum(self.speed + 1, self.limit), self.gaps)

    def allows(self, speeds: Array) -> Array:
        """Say of each car whether the rules allow it this new speed."""
        steady = speeds == self.top_speeds
        braking = speeds == np.maximum(self.top_speeds - 1, 0)
        return (steady & (self.slow < 1)) | (braking & (self.slow > 0))

    def new_speeds(self, answer: Answer, seeds: Array) -> Array:
        """Return a row for each seed, and require that the rules allow it."""
        moves = self.moves(answer, seeds)
        for position, speed in moves:
            self.require_moved(position, speed)
            if not self.allows(speed).all():
                raise Mistake(self.describe_violation(speed))
        return moves[:, 1]

    def moves(self, answer: Answer, seeds: Array) -> Array:
        """Return the answer's positions and speeds: shape (seeds, 2, cars)."""
        given = self.position, self.speed, self.cells, self.limit, self.slow
        values = [result.value for result in answer.repeat(given, seeds)]
        cars = len(self.position)
        for value in values:
            if value.shape[:1] != (2,) or value.size != 2 * cars:
                raise Mistake(
                    "It must return the pair (position, speed), each with one "
                    f"entry for each of the {cars} cars, not shape "
                    f"{value.shape}."
                )
        return np.array([value.reshape(2, cars) for value in values])

    def require_moved(self, position: Array, speed: Array) -> None:
        """Require that each car has moved on by its new speed."""
        expected = self._positions_after(speed)
        if np.array_equal(position, expected):
            return
        i = np.argmax(position != expected)
        raise Mistake(
            f"{self}, it gave car {i} the speed {speed[i]:g} and put it in "
            f"cell {position[i]:g}, where that speed leads to {expected[i]:g}."
        )

    def describe_violation(self, speeds: Array) -> str:
        i = np.argmin(self.allows(speeds))
        expected = [
            v for v in range(self.limit + 1) if self.allows(np.array(v))[i]
        ]
        return (
            f"{self}, car {i} has a gap of {self.gaps[i]}, so its new speed "
            f"should be {' or '.join(map(str, expected))}, not {speeds[i]:g}."
        )

    def _positions_after(self, speeds: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return (self.position + speeds) % self.cells

    def __str__(self) -> str:
        return (
            f"For position = {self.position.tolist()}, speed = "
            f"{self.speed.tolist()}, cells = {self.cells}, limit = "
            f"{self.limit} and slow = {self.slow:.2g}"
        )


def _require_independent_braking(
    answer: Answer, case: StepCase, rng: np.random.Generator
) -> None:
    speeds = _sample(lambda seeds: case.new_speeds(answer, seeds), rng)
    braked = (speeds < case.top_speeds)[:, case.top_speeds > 0]
    slow = case.slow
    free = braked.shape[1]  # cars with room to move
    label = f"With slow = {slow:.2f}, cars brake in"
    with hint_on_failure(f"{label} {braked.mean():.1%} of their moves."):
        sd = math.sqrt(slow * (1 - slow) / free)
        assert_mean(braked.mean(axis=1), slow, sd=sd)
    with hint_on_failure(
        f"{label} the right fraction of moves, but not independently. Each "
        "car needs a uniform number of its own."
    ):
        _assert_pmf(braked.sum(axis=1), _binomial_pmf(free, slow))
    with hint_on_failure(
        f"{label} the right fraction of moves, but some cars far more than "
        "others. Each car must brake with the same probability."
    ):
        for car in braked.T:
            assert_distribution(car, discrete_cdf(_binomial_pmf(1, slow)))


# Exact distributions.


class Drivers:
    """Nagel and Schreckenberg's rules, for cars that start at rest."""

    def __init__(self, limit: int, slow: float) -> None:
        self.limit = limit
        self.slow = slow
        self._moves = cache(self._find_moves)

    def on_ring(self, cars: int, cells: int, warm_up: int, steps: int) -> Array:
        """Return the pmf of the distance driven by cars placed at random."""
        # The ring looks the same from every cell, so put one car in cell 0.
        starts = [
            tuple((np.diff([0, *others, cells]) - 1).tolist())
            for others in combinations(range(1, cells), cars - 1)
        ]
        return self._distance(tuple(starts), cars, warm_up, steps)

    def at_light(self, queue: int, steps: int) -> Array:
        """Return the pmf of how many cars get past the line."""
        at_least = [1.0]
        # No car is affected by those behind, so take each as the last.
        for place in range(1, queue + 1):
            # Each car can start one step after the car in front, at best.
            speeds = np.minimum(np.arange(1, steps - place + 2), self.limit)
            if speeds.sum() < place:
                break
            gaps = (0,) * (place - 1) + (self.limit * steps,)
            pmf = self._distance((gaps,), 1, 0, steps)
            at_least.append(pmf[place:].sum())
        return -np.diff([*at_least, 0])

    def _distance(
        self, starts: tuple[Counts, ...], counted: int, warm_up: int, steps: int
    ) -> Array:
        """Return the pmf of the distance driven by the first `counted` cars."""
        size = counted * self.limit * steps + 1
        unmoved = np.eye(1, size)[0] / len(starts)
        pmfs = {(gaps, (0,) * len(gaps)): unmoved for gaps in starts}
        for step in range(-warm_up, steps):
            before = pmfs
            pmfs = defaultdict(lambda: np.zeros(size))
            for state, pmf in before.items():
                for (gaps, speeds), probability in self._moves(state):
                    driven = sum(speeds[:counted]) if step >= 0 else 0
                    share = probability * pmf[: size - driven]
                    pmfs[gaps, speeds][driven:] += share
        return np.sum(list(pmfs.values()), axis=0)

    def _find_moves(self, state: State) -> list[tuple[State, float]]:
        """List every state that can come next, with its probability."""
        options = []
        for gap, speed in zip(*state, strict=True):
            top = min(speed + 1, self.limit, gap)
            either = [(top, 1 - self.slow), (top - 1, self.slow)]
            options.append(either if top else [(top, 1.0)])
        moves = []
        for choice in product(*options):
            speeds, probabilities = zip(*choice, strict=True)
            speeds_ahead = speeds[1:] + speeds[:1]
            changes = zip(state[0], speeds, speeds_ahead, strict=True)
            gaps = tuple(gap - own + ahead for gap, own, ahead in changes)
            moves.append(((gaps, speeds), math.prod(probabilities)))
        return moves


@dataclass(frozen=True)
class Road:
    """One measurement of the flow on a ring."""

    cars: int
    cells: int
    drivers: Drivers
    warm_up: int
    steps: int

    @property
    def arguments(self) -> tuple[float, ...]:
        rules = self.drivers.limit, self.drivers.slow
        return self.cars, self.cells, *rules, self.warm_up, self.steps

    @cached_property
    def pmf(self) -> Array:
        """The pmf of the distance driven, which `unit` turns into a flow."""
        return self.drivers.on_ring(
            self.cars, self.cells, self.warm_up, self.steps
        )

    @property
    def unit(self) -> float:
        return 1 / (self.cells * self.steps)

    @property
    def flow(self) -> float:
        return self.unit * _mean_and_sd(self.pmf)[0]

    @property
    def sd(self) -> float:
        return self.unit * _mean_and_sd(self.pmf)[1]

    def __str__(self) -> str:
        return (
            "{} cars on {} cells, limit = {}, slow = {:.2f}, warm_up = {} and "
            "steps = {}"
        ).format(*self.arguments)


def _binomial_pmf(trials: int, p: float) -> Array:
    return np.polynomial.polynomial.polypow([1 - p, p], trials)


def _mean_and_sd(pmf: Array) -> tuple[float, float]:
    values = np.arange(len(pmf))
    mean = float(pmf @ values)
    return mean, math.sqrt(pmf @ (values - mean) ** 2)


# Whole simulations.


def check_road_flow(answer: Answer, rng: np.random.Generator) -> None:
    # A roomy ring shows the warm-up, and a crowded one how the cars start.
    for cars, cells, limit, warm_up, steps in [
        (3, int(rng.integers(12, 15)), int(rng.integers(2, 4)), 2, 4),
        (5, int(rng.integers(9, 12)), 2, 0, 2),
    ]:
        drivers = Drivers(limit, rng.uniform(0.2, 0.4))
        road = Road(cars, cells, drivers, warm_up, steps)
        flows = _sample_numbers(answer, road.arguments, rng)
        _require_pmf(str(road), flows, road.pmf, road.unit)


def check_mean_flow(answer: Answer, rng: np.random.Generator) -> None:
    # Drivers who brake often keep their speeds, so steps are correlated.
    slow_drivers = Drivers(5, rng.uniform(0.75, 0.82))
    cells = int(rng.integers(20, 25))
    case = _mean_flow_case(Road(2, cells, slow_drivers, 2, 9))
    case.require_use_of_rng(answer, 4, rng)
    few = require_right_runs(case.replicate(answer, 4, 500, rng))
    many = case.replicate(answer, 64, 40, rng)
    require_gain_from_n(few, many, slack=2)
    require_right_runs(many)
    busy = Drivers(int(rng.integers(1, 3)), rng.uniform(0.2, 0.4))
    case = _mean_flow_case(Road(4, 10, busy, 1, 2))
    require_right_runs(case.replicate(answer, 16, 50, rng))


def check_green_light(answer: Answer, rng: np.random.Generator) -> None:
    for queue, limit, steps in [
        (4, int(rng.integers(3, 6)), 5),
        (int(rng.integers(8, 13)), 1, int(rng.integers(7, 9))),
        (2, 2, 4),  # a queue that usually runs out
    ]:
        _require_crossings(answer, queue, limit, steps, rng)
    # With no braking, even the shortest of these greens clears the queue.
    queue = int(rng.integers(10, 20))
    for steps in range(30, 80, 3):
        got = answer.number(queue, 5, 0.0, steps, *rng.spawn(1))
        if got != queue:
            raise Mistake(
                f"For queue = {queue}, limit = 5, slow = 0 and steps = {steps},"
                f" all the cars cross the line, not {got:g}."
            )


def _mean_flow_case(road: Road) -> EstimatorCase:
    return EstimatorCase(
        str(road),
        road.arguments,
        road.flow,
        road.sd,
        with_stderr=True,
        method="n independent roads",
    )


def _require_crossings(
    answer: Answer, queue: int, limit: int, steps: int, rng: np.random.Generator
) -> None:
    slow = rng.uniform(0.2, 0.4)
    _require_pmf(
        f"queue = {queue}, limit = {limit}, slow = {slow:.2f} and "
        f"steps = {steps}",
        _sample_numbers(answer, (queue, limit, slow, steps), rng),
        Drivers(limit, slow).at_light(queue, steps),
    )


def _require_pmf(
    label: str, values: Array, pmf: Array, unit: float = 1
) -> None:
    """Require `unit` times a count with this pmf."""
    mean, sd = (unit * moment for moment in _mean_and_sd(pmf))
    seen = Moments.of(values)
    with hint_on_failure(
        f"For {label}, its results average {seen.mean:.4g} where they should "
        f"average {mean:.4g}, which chance cannot explain."
    ):
        assert_mean(values, mean, sd=sd)
    counts = np.rint(values / unit)
    with hint_on_failure(
        f"For {label}, its results have about the right mean but the wrong "
        f"distribution. Their standard deviation is {seen.sd:.2g}, where it "
        f"should be {sd:.2g}, and they must be whole multiples of {unit:.4g}."
    ):
        np.testing.assert_allclose(values / unit, counts, rtol=0, atol=0.01)
        _assert_pmf(counts, pmf)


def _assert_pmf(counts: Array, pmf: Array) -> None:
    assert_distribution(counts, discrete_cdf(pmf))
    assert_tails(counts, discrete_cdf(pmf))


def _sample_numbers(
    answer: Answer, arguments: tuple[float, ...], rng: np.random.Generator
) -> Array:
    def run(seeds: Array) -> Array:
        values = [result.value for result in answer.repeat(arguments, seeds)]
        for value in values:
            if value.size != 1 or not abs(value.item()) < MAX_RESULT:
                raise Mistake(
                    "It must return one number, which is finite, but returned "
                    f"{_joined(value.ravel()[:3])}{', …' * (value.size > 3)}."
                )
        return np.array([value.item() for value in values])

    return _sample(run, rng)


def _sample(run: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """Return the results for many seeds, which they must depend on."""
    seeds = draw_seeds(rng, RUNS)
    first = run(seeds[:50])
    results = run(seeds)
    require_repeatable(first, results[:50])
    if np.all(results == results[0]):
        raise Mistake(
            "It returned the same result whatever generator it was given. The "
            "result must depend on numbers drawn from the argument rng."
        )
    return results


def _joined(numbers: Array) -> str:
    return ", ".join(f"{number:g}" for number in numbers)


PROBLEMS = [
    Problem("gaps", check_gaps, points=1),
    Problem("advance", check_advance, points=3),
    Problem("road_flow", check_road_flow, points=2),
    Problem("mean_flow", check_mean_flow, points=2),
    Problem("green_light", check_green_light, points=2),
]
