"""An output that is the lowest or the highest of the next `horizon` readings.

    profile = the extreme that recent days had at the time of day that the forecast is for, less the reading

A night's minimum depends more on the nights before than on how warm it is now, so this profile holds levels.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.forecast.output import Output
from sparsenode.screening.glitches import SHIFTED

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats

MISSING_SHARE = const(4)  # an extreme is unknown if over 1/this of its readings are


class Extreme(Output):
    """`assembly.py` also sets these, and its `profile`:"""

    is_highest: int
    ring: "Floats"  # the last `horizon` readings, with NaN for each that is missing
    outcome: "Floats"

    def find_outcome(self) -> "Floats":
        """The extreme up to the newest reading. Without that reading, it is unknown too."""
        quantity, outcome, missing = self.quantity, self.outcome, 0
        other, unknown = quantity.node.scratch, quantity.node.unknown
        k.copy(outcome, quantity.value if quantity.verdict <= SHIFTED else unknown)
        k.place(self.ring, self.cursor, outcome, 0, 1)
        for i in range(self.horizon):
            k.place(other, 0, self.ring, i, 1)
            missing += not k.bounded(other)
            if k.less(outcome, other) if self.is_highest else k.less(other, outcome):
                k.copy(outcome, other)
        if missing * MISSING_SHARE > self.horizon:
            k.copy(outcome, unknown)
        return outcome

    def expect(self, out: "Floats", moment: int) -> None:
        """An entry of 0 has had no day yet, since a checkpoint cannot hold NaN."""
        known, half = self.quantity.context.a, self.quantity.context.b
        if k.bounded(self.outcome):
            # entry = (entry + outcome) / 2, or the outcome itself on its first day
            k.place(out, 0, self.profile, moment, 1)
            k.divide(known, out, out)
            k.ratio(half, 1, 2)
            k.combine(out, half, out, half, self.outcome)
            k.place(self.profile, moment, out if k.less(half, known) else self.outcome, 0, 1)
        k.place(out, 0, self.profile, (moment + self.horizon) % len(self.profile), 1)
        k.divide(known, out, out)
        k.subtract(out, out, self.quantity.glitches.level)
        k.scale(out, known, out)
