"""Answers to every problem, for the tests and for benchmarks/lab_checks.py.

There is a module for each lab. Each has these tables, by problem:

RIGHT        correct answers, written differently from the reference
WRONG        mistaken answers, which must fail; tests/course/slips has more
LOOPS        a correct plain loop, for the benchmark to time
SCIPY_LOOPS  optionally, such a loop that calls scipy.stats for each point
"""

from importlib import import_module

from mcbook.course.labs import LABS

LAB_OF = {p.name: lab for lab in LABS.values() for p in lab.problems}


def _gathered(table):
    modules = [import_module(f"{__name__}.{lab}") for lab in LABS]
    return {k: v for m in modules for k, v in getattr(m, table, {}).items()}


RIGHT, WRONG, LOOPS, SCIPY_LOOPS = map(
    _gathered, ("RIGHT", "WRONG", "LOOPS", "SCIPY_LOOPS")
)


def judge(name, answer, rng):
    return LAB_OF[name].check(name, answer, rng=rng)
