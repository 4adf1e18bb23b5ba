"""Alarms that a node raises by itself. With signs turned so that each is about passing below a limit, one is raised if

    reading < limit,   or   forecast + lean·half-width < limit

The half-width follows the node's recent errors, and `lean` turns it into the alarm's chance. While an alarm is raised,
its limit is higher by the hysteresis. A node with no sensor, or no trained model, falls back on the alarm's safe state.
A sensor that is stuck or drifts can only add to the alarms: those whose safe state is raised.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.screening.flags import FIRST_ALARM, FLAGS_AT
from sparsenode.screening.glitches import LASTING, SHIFTED
from sparsenode.services.node import FORECAST_FLOATS

if TYPE_CHECKING:
    from typing import TypedDict

    from sparsenode.core.schema import Floats
    from sparsenode.forecast.interfaces import Whole

    class AlarmSettings(TypedDict, total=False):
        alarms: Floats
        watched: list[int]  # the output that each goes by
        safe: int  # a bit for each


# An alarm's floats are its sign, and then:
_LEAN = const(1)
_LIMIT = const(2)  # while it is clear, and then while it is raised
_FLOATS = const(4)


class Alarms:
    def __init__(self, node: "Whole", job: "AlarmSettings", scratch: "tuple[Floats, ...]") -> None:
        self.node, self.settings, self.watched = node, job["alarms"], job["watched"]
        self.raised = self.safe = job["safe"]
        self.sign, self.lean, self.limit, self.edge = scratch

    def decide(self) -> None:
        """The node has just made its forecasts."""
        raised, output = 0, self.node.output
        for i in range(len(self.watched)):
            raised |= self.is_due(i) << i
        self.raised = raised
        k.place(self.edge, 0, output, FLAGS_AT, 1)
        k.ratio(self.lean, FIRST_ALARM * raised, 1)
        k.add(self.edge, self.edge, self.lean)
        k.place(output, FLAGS_AT, self.edge, 0, 1)

    def is_due(self, i: int) -> int:
        """After a reading that is missing or flagged an alarm stays as it is, until the gap has lasted."""
        output = self.node.outputs[self.watched[i]]
        sign, limit, edge = self.sign, self.limit, self.edge
        glitches, was_raised, is_safe = output.quantity.glitches, self.raised >> i & 1, self.safe >> i & 1
        if output.quantity.verdict > SHIFTED:
            return is_safe if glitches.gaps == LASTING else was_raised
        k.place(sign, 0, self.settings, _FLOATS * i, 1)
        k.place(limit, 0, self.settings, _FLOATS * i + _LIMIT + was_raised, 1)
        k.scale(edge, sign, glitches.level)
        if k.less(edge, limit) or (is_safe and output.quantity.flag):
            return 1
        if not output.is_trained():
            return is_safe
        k.place(self.lean, 0, self.settings, _FLOATS * i + _LEAN, 1)
        k.place(edge, 0, self.node.output, FORECAST_FLOATS * output.number, 1)
        k.combine(edge, sign, edge, self.lean, output.interval.given)
        return k.less(edge, limit)
