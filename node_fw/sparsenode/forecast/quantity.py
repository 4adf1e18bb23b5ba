"""One quantity that a node forecasts: its readings, its features, and the rows from which all its horizons are trained.

    features = [u, 1, state, memories, clock, a profile for each horizon, the neighbours' mean | each neighbour]

Only the features before the bar are shared. A row waits until the target of the longest horizon has come.
"""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.forecast.context import Context
from sparsenode.forecast.output import Output
from sparsenode.forecast.rows import Rows
from sparsenode.screening.glitches import FLAGGED, RESUMED, SHIFTED, Glitches
from sparsenode.services.node import NO_TIME

if TYPE_CHECKING:
    from typing import Any, NotRequired

    from sparsenode.core.schema import Floats
    from sparsenode.forecast.context import ContextSettings
    from sparsenode.forecast.interfaces import Whole
    from sparsenode.forecast.news import NeighbourSettings
    from sparsenode.screening.glitches import GlitchSettings

    class QuantitySettings(ContextSettings, GlitchSettings, NeighbourSettings):
        features: int
        hears: int  # 1 if they include the neighbours'
        horizons: NotRequired[int]  # how many, if not one
        gain: NotRequired[Floats]  # from the units that it has as an input, to its own
        bottom: NotRequired[Floats]  # the lowest forecast
        least_rows: Floats  # of its own, that a node needs for a correction


class Quantity:
    """`assembly.py` sets these:"""

    node: "Whole"
    number: int  # among the quantities, which are also the reservoir's first inputs
    gain: "Floats"  # these three are as in its settings
    bottom: "Floats"
    least_rows: "Floats"
    value: "Floats"  # the newest reading,
    verdict: int  # and what it has turned out to be
    flag: int  # STUCK or DRIFT
    features: "Floats"
    rows: Rows
    stride: int  # samples from one row to the next
    waiting: "Floats"  # a ring of rows. Each target is the reading until its outcome comes, or NaN if it is unusable
    glitches: Glitches
    context: Context
    outputs: "list[Output]"
    nearest: "Output | None" = None  # the output that forecasts a single reading soonest
    neighbours: "Any" = None
    vetting: "Any" = None

    def has_rows(self) -> bool:
        return not k.less(self.rows.count, self.least_rows)

    def judge(self) -> None:
        """Take its value from the node's reading. The reservoir gets none that is flagged, and no change of level."""
        node, number, value = self.node, self.number, self.value
        k.place(value, 0, node.reading, 1 + number if number else 0, 1)  # the first is in the reading twice
        k.scale(value, self.gain, value)
        for output in self.outputs:
            output.cursor = (output.cursor + 1) % output.horizon
        self.verdict = self.glitches.judge(value, not self.nearest or self.nearest.is_surprised(value))
        if self.vetting:
            self.vetting.take(node.steps, value, self.verdict <= SHIFTED)
            self.flag = self.vetting.flag
        if RESUMED <= self.verdict <= SHIFTED:
            k.place(node.latest, number, node.unknown, 0, 1)
        elif self.verdict == FLAGGED:
            k.place(node.believed, 1 + number, node.unknown, 0, 1)

    def place_of_row(self, ago: int) -> int:
        """In `waiting`, of the row of so many samples ago. Negative if that sample made none."""
        cursor = (self.node.cursor - ago) % self.node.horizon
        return -1 if cursor % self.stride else cursor // self.stride * len(self.rows.row)

    def learn(self, adds_rows: bool) -> None:
        """Give each horizon's row its target, which is the change since. The oldest row then has them all."""
        rows, target = self.rows, self.node.scratch
        for i in range(len(self.outputs)):
            output = self.outputs[i]
            outcome, at = output.learn(), self.place_of_row(output.horizon)
            if at >= 0:
                k.place(target, 0, self.waiting, at + rows.size + i, 1)
                k.subtract(target, outcome, target)
                k.divide(target, target, output.unit)
                k.place(self.waiting, at + rows.size + i, target, 0, 1)
        at = self.place_of_row(0)
        if adds_rows and at >= 0:
            k.place(rows.row, 0, self.waiting, at, len(rows.row))
            if k.bounded(rows.row):
                rows.add(self.node.steps // self.stride, target)

    def look(self, reservoir: "Floats") -> None:
        """Work out the features of the newest sample, but for the neighbours'. They begin with the `reservoir`'s."""
        context, feature = self.context, self.node.scratch
        k.place(self.features, 0, reservoir, 0, len(reservoir))
        k.add(context.samples, context.samples, self.glitches.has_level)
        moment = context.moment_of(self.node.moment)
        at = context.show(self.features, len(reservoir), self.glitches.change, self.verdict == RESUMED, moment)
        for output in self.outputs:
            if output.has_profile:
                k.zero(feature)
                if moment != NO_TIME:
                    output.expect(feature, moment)
                k.place(self.features, at, feature, 0, 1)
                at += 1
        if self.neighbours:
            self.neighbours.begin(context.memories)

    def conclude(self) -> None:
        """The neighbours' news is in: make each forecast, and let the row wait."""
        node, size = self.node, self.rows.size
        if self.neighbours:
            self.neighbours.show(self.features)
        for output in self.outputs:
            output.conclude()
        at = self.place_of_row(0)
        if at >= 0:
            level = node.unknown if node.washout or self.flag or self.verdict > SHIFTED else self.glitches.level
            k.place(self.waiting, at, self.features, 0, size)
            for i in range(len(self.outputs)):
                k.place(self.waiting, at + size + i, level, 0, 1)
