"""Telling a glitch, such as a DS18B20's 85 °C, from a lasting change of level.

A reading is flagged if it has jumped further than readings do, and lies far outside the interval that was given for
it. If the next ones are flagged too, the level has changed, and the node goes on from there.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from typing import TypedDict

    from sparsenode.schema import Floats

    class GlitchSettings(TypedDict):
        jump: Floats  # the square of the largest believable change from one reading to the next
        reach: Floats  # and of the largest believable reading, for one that has none before it


# What a reading turns out to be.
GOOD = const(0)
SHIFTED = const(1)  # good, but with no bearing on those before it
FLAGGED = const(2)
GAP = const(3)

LASTING = const(3)  # readings in a row that make a new level, and gaps in a row after which the old one is stale


class Glitches:
    def __init__(self, job: "GlitchSettings") -> None:
        self.jump = job["jump"]
        self.reach = job["reach"]
        self.level = k.floats()  # the last good reading
        self.change = k.floats()  # from the one before it; 0 if this sample brought none
        self.square = k.floats()
        self.has_level = False
        self.gaps = LASTING
        self.flags = 0

    def judge(self, value: "Floats", far_outside: bool) -> int:
        k.zero(self.change)
        if not k.bounded(value):
            self.gaps = min(self.gaps + 1, LASTING)
            return GAP
        k.distance(self.square, value, self.level)
        sudden = k.less(self.jump, self.square)
        stale = self.gaps == LASTING
        k.dot(self.square, value, value)
        suspect = k.less(self.reach, self.square) if stale else far_outside
        if suspect and (sudden or not self.has_level) and self.flags < LASTING - 1:
            self.flags += 1
            return FLAGGED
        shifted = not self.has_level or (sudden and (stale or self.flags))
        if not shifted:
            k.subtract(self.change, value, self.level)
        k.copy(self.level, value)
        self.has_level = True
        self.gaps = self.flags = 0
        return SHIFTED if shifted else GOOD
