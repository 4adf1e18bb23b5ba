"""Glitches on a node that had no log. It starts from a guess of the largest believable jump, and learns the real one.

With no log there is no believable reading either. So after a gap, too, it is the jump that counts.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.screening.glitches import GOOD, LASTING, SHIFTED, Glitches

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Floats
    from sparsenode.screening.glitches import GlitchSettings

# The square of the jump:
_OVER_USUAL = const(144)  # times the mean square of the changes,
_REMEMBERED = const(256)  # of which about this many count;
_LEAST_JUMP = const(9)  # but this at least


class GuessingGlitches(Glitches):
    def __init__(self, job: "GlitchSettings", node: "Any") -> None:
        super().__init__(job, node)
        self.changes = 1  # that the jump was learned from, with the guess as one
        self.share = node.spare

    def is_out_of_reach(self, value: "Floats") -> bool:
        return not self.is_first()

    def judge(self, value: "Floats", far_outside: bool) -> int:
        first = self.is_first()
        verdict = super().judge(value, far_outside)
        if first and verdict == SHIFTED:  # nothing vouches for it, so it does not count against the next
            self.flags = LASTING - 1
        elif verdict == GOOD:
            self.learn_jump()
        return verdict

    def learn_jump(self) -> None:
        """jump += (_OVER_USUAL·change² − jump) / changes"""
        square, share = self.square, self.share
        self.changes = min(self.changes + 1, _REMEMBERED)
        k.dot(square, self.change, self.change)
        k.ratio(share, _OVER_USUAL, self.changes)
        k.scale(square, share, square)
        k.ratio(share, self.changes - 1, self.changes)
        k.scale(self.jump, share, self.jump)
        k.add(self.jump, self.jump, square)
        k.ratio(share, _LEAST_JUMP, 1)
        if k.less(self.jump, share):
            k.copy(self.jump, share)
