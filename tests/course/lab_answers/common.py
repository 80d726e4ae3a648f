"""What the answers to several labs share."""

import math

import numpy as np


def summary(values, count=None):
    return np.mean(values), np.std(values) / math.sqrt(count or len(values))


def loop_mean(score, n):
    """The mean of n calls, and its standard error, with no array in sight."""
    values = [score() for _ in range(n)]
    mean = sum(values) / n
    return mean, math.sqrt(sum((v - mean) ** 2 for v in values) / (n - 1) / n)


def strata(n, rng):
    """One uniform number from each of n equal parts."""
    return (np.arange(n) + rng.random(n)) / n
