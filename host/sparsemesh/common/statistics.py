"""Figures from repeated trials, each with its 95% confidence interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, stdtrit

_TAIL = 0.025  # the chance that the truth lies past one end of an interval
_Z = 1.959964  # standard deviations that hold 95% of a normal distribution


class Estimate(NamedTuple):
    """`low` and `high` are None if there are too few trials for an interval."""

    value: float
    low: float | None
    high: float | None
    trials: int


def percentage(successes: Sequence[bool]) -> Estimate:
    value, low, high, trials = share(successes)
    assert low is not None and high is not None
    return Estimate(100 * value, 100 * low, 100 * high, trials)


def share(successes: Sequence[bool]) -> Estimate:
    """With Wilson's interval."""
    value, count = float(np.mean(successes)), len(successes)
    reach = _Z * math.sqrt(value * (1 - value) / count + (_Z / 2 / count) ** 2)
    low, high = ((value + _Z**2 / 2 / count + side) / (1 + _Z**2 / count) for side in (-reach, reach))
    return Estimate(value, max(0.0, min(low, value)), min(1.0, max(high, value)), count)


def mean(values: Sequence[float], floor: float = 0.0) -> Estimate:
    """With Student's interval, which needs two trials. The figure cannot be below `floor`."""
    value, count = float(np.mean(values)), len(values)
    if count < 2:
        return Estimate(value, None, None, count)
    reach = float(stdtrit(count - 1, 1 - _TAIL) * np.std(values, ddof=1) / math.sqrt(count))
    return Estimate(value, max(floor, value - reach), value + reach, count)


def median(values: Sequence[float]) -> Estimate:
    """The interval's ends are two of the values, as in the sign test, which needs six trials.

    It assumes nothing of their distribution, and a value may be infinite.
    """
    ordered, count = sorted(map(float, values)), len(values)
    value = float(np.median(ordered))
    rank = sum(bool(bdtr(below, count, 0.5) <= _TAIL) for below in range(count))
    if not rank:
        return Estimate(value, None, None, count)
    return Estimate(value, ordered[rank - 1], ordered[-rank], count)
