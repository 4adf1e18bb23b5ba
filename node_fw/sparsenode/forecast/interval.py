"""A 90% interval from a node's own recent errors: adaptive conformal prediction, by tracking a quantile.

The half-width grows by a factor at each miss, and shrinks by its ninth root at each hit. So while it stays within
bounds, one reading in ten is missed, whatever the errors do. See Angelopoulos, Candès and Tibshirani, "Conformal PID
control for time series prediction", 2023.

Errors are larger at some times of day than at others. So each part of the day has a factor on the half-width, which
follows that part's own hits and misses in the same way.

Forecasts that overlap miss together. If each of them counted, one miss would widen the interval many times over. So
with a long horizon, only some are kept and compared.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.services.node import NO_TIME

if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    from sparsenode.core.schema import Floats
    from sparsenode.forecast.interfaces import Whole

    class IntervalSettings(TypedDict):
        horizon: int
        margin: Floats  # the half-width to start with
        least_margin: Floats
        widen: Floats
        narrow: Floats
        phase: int
        day_factors: NotRequired[Floats]  # to start with
        day_samples: NotRequired[int]  # 0 if a day is no whole number of them


_LESSONS = const(12)  # samples within a horizon that a node learns from, at most


def stride_for(horizon: int) -> int:
    """A node learns from one sample in so many."""
    return (horizon + _LESSONS - 1) // _LESSONS


class Interval:
    """`assembly.py` sets these:"""

    node: "Whole"
    horizon: int
    stride: int
    margin: "Floats"  # the half-width
    least: "Floats"  # that it can be
    widen: "Floats"  # its factor at a miss,
    narrow: "Floats"  # and at a hit
    factors: "Floats"  # for each part of the day
    day: int  # samples, or 0
    phase: int  # the sample of the day at which the swarm's sample 0 falls
    ring: "Floats"  # the forecasts whose readings are still to come, each with the half-width that it was given
    given: "Floats"  # the newest half-width

    def part_of_day(self, moment: int) -> int:
        return (moment + self.phase) % self.day * len(self.factors) // self.day

    def give(self, at: int, forecast: "Floats", moment: int) -> None:
        """The forecast is made at the swarm's sample `moment`."""
        given = self.given
        if k.less(self.margin, self.least):
            k.copy(self.margin, self.least)
        k.copy(given, self.margin)
        if self.day and moment != NO_TIME:
            part = self.part_of_day(moment + self.horizon)
            k.place(given, 0, self.factors, part, 1)
            k.scale(given, self.margin, given)
            if k.less(given, self.least):  # the factor is raised to where it gives that
                k.copy(given, self.least)
                k.divide(self.node.spare, given, self.margin)
                k.place(self.factors, part, self.node.spare, 0, 1)
        if at % self.stride == 0:
            k.place(self.ring, at // self.stride * 2, forecast, 0, 1)
            k.place(self.ring, at // self.stride * 2 + 1, given, 0, 1)

    def miss(self, at: int, value: "Floats") -> "Floats":
        """The square of the forecast's error, in half-widths. It is NaN if there was no interval for this value."""
        error, margin = self.node.scratch, self.node.spare
        k.place(error, 0, self.ring, at // self.stride * 2, 1)
        k.place(margin, 0, self.ring, at // self.stride * 2 + 1, 1)
        k.subtract(error, error, self.node.unknown if at % self.stride else value)
        k.divide(error, error, margin)
        k.dot(error, error, error)
        return error

    def learn(self, miss: "Floats", moment: int) -> None:
        """From a miss at that sample. With NO_TIME the factors stay as they are."""
        if not k.bounded(miss):
            return
        step = self.widen if k.less(self.node.one, miss) else self.narrow
        k.scale(self.margin, step, self.margin)
        if self.day and moment != NO_TIME:
            part, factor = self.part_of_day(moment), self.node.spare
            k.place(factor, 0, self.factors, part, 1)
            k.scale(factor, step, factor)
            k.place(self.factors, part, factor, 0, 1)
