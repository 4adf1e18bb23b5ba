"""Telling a glitch, such as a DS18B20's 85 °C, from a lasting change of level.

A reading is flagged if it has jumped further than readings do, and lies far outside the interval that was given for
it. If the next ones are flagged too, the level has changed, and the node goes on from there. A reading outside
the job's range is always flagged, and never becomes a level.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from typing import Any, NotRequired, TypedDict

    from sparsenode.core.schema import Floats

    class GlitchSettings(TypedDict):
        jump: Floats  # the square of the largest believable change from one reading to the next
        reach: Floats  # and of the largest believable reading, for one that has none just before it
        growth: Floats  # of `jump` at each change of level, where it is only a guess
        learns_jump: NotRequired[int]  # 1 for the kind in guessing.py
        lowest: NotRequired[Floats]  # the range
        highest: NotRequired[Floats]


# What a reading turns out to be.
GOOD = const(0)
RESUMED = const(1)  # good, and the first after a long gap or a boot
SHIFTED = const(2)  # good, but with no bearing on those before it
FLAGGED = const(3)
GAP = const(4)

LASTING = const(3)  # readings in a row that make a new level, and gaps in a row after which the old one is stale


class Glitches:
    def __init__(self, job: "GlitchSettings", node: "Any") -> None:
        """It works in the node's scratch."""
        self.lowest = job.get("lowest", node.unknown)  # no reading is above or below NaN
        self.highest = job.get("highest", node.unknown)
        self.jump = job["jump"]
        self.reach = job["reach"]
        self.growth = job["growth"]
        self.level = k.floats()  # the last good reading; a checkpoint keeps this, and whether there was one
        self.has_level = k.floats()
        self.change = k.floats()  # from the one before it; 0 if this sample brought none
        self.square = node.scratch
        self.gaps = LASTING
        self.flags = 0

    def is_first(self) -> bool:
        k.zero(self.square)
        return not k.less(self.square, self.has_level)

    def is_out_of_reach(self, value: "Floats") -> bool:
        k.dot(self.square, value, value)
        return bool(k.less(self.reach, self.square))

    def judge(self, value: "Floats", far_outside: bool) -> int:
        k.zero(self.change)
        outside = k.less(value, self.lowest) or k.less(self.highest, value)
        if outside or not k.bounded(value):
            self.gaps = min(self.gaps + 1, LASTING)
            return FLAGGED if outside else GAP
        first = self.is_first()
        k.distance(self.square, value, self.level)
        sudden = first or k.less(self.jump, self.square)
        stale = self.gaps == LASTING
        suspect = sudden and (self.is_out_of_reach(value) if stale else far_outside)
        if suspect and self.flags < LASTING - 1:
            self.flags += 1
            return FLAGGED
        verdict = SHIFTED if first or suspect else RESUMED if stale else GOOD
        if verdict != SHIFTED:
            k.subtract(self.change, value, self.level)
        elif not first:
            k.scale(self.jump, self.growth, self.jump)
        k.copy(self.level, value)
        k.ratio(self.has_level, 1, 1)
        self.gaps = self.flags = 0
        return verdict
