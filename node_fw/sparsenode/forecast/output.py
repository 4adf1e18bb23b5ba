"""One output of a node: the forecast of one quantity at one horizon, with its readout and its interval.

forecast = the last good reading + unit·(shared readout + own correction)ᵀ·features
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.forecast.fallback import Fallback
from sparsenode.forecast.interval import Interval
from sparsenode.forecast.readout import Penalty
from sparsenode.screening.flags import FELL_BACK, FLAGS_AT, MARGIN_AT, WAS_FLAGGED
from sparsenode.screening.glitches import FLAGGED, GAP, LASTING, RESUMED, SHIFTED
from sparsenode.services.node import FORECAST_FLOATS, NO_TIME

if TYPE_CHECKING:
    from typing import Any, NotRequired

    from sparsenode.core.schema import Floats
    from sparsenode.forecast.interfaces import Owner
    from sparsenode.forecast.interval import IntervalSettings
    from sparsenode.forecast.readout import ReadoutSettings

    class OutputSettings(IntervalSettings, ReadoutSettings):
        own_gamma: Floats  # these three are for the correction
        own_threshold: Floats
        own_iterations: int
        corrects: int  # 0 if only while a neighbour is gone
        profile: int  # 1 if it has a feature in that group
        unit: NotRequired[Floats]  # a typical change over this horizon, in the quantity's units, if that is not 1
        skill: Floats  # the error of a trained node over that of persistence
        lately: NotRequired[Floats]  # if the node may fall back: the share of its errors that each sample keeps
        extreme: NotRequired[int]  # 0 to forecast the lowest reading within the horizon, and 1 for the highest


_FAR = const(3)  # half-widths from the forecast


class Output:
    """`assembly.py` sets these:"""

    quantity: "Owner"
    number: int  # among all of the node's outputs
    horizon: int
    unit: "Floats"  # these three are as in its settings
    skill: "Floats"
    corrects: int
    has_profile: bool
    profile: "Any" = ()  # only an extreme has one of its own
    penalty: Penalty
    own_penalty: Penalty  # of its correction
    gone: int  # a bit for each neighbour that its correction does without
    readout: "Floats"
    interval: Interval
    fallback: "Fallback | None" = None
    cursor: int  # counts the samples of a horizon
    unrelated: int  # samples that are still to come before one that a forecast was made for

    def is_trained(self) -> bool:
        size, one = self.quantity.node.scratch, self.quantity.node.one
        k.dot(size, self.readout, self.readout)
        k.divide(size, size, size)  # 1, or 0 if all weights are
        return not k.less(size, one)

    def use(self, shared: "Floats", own: "Floats") -> None:
        """Forecast with this readout and this correction from now on."""
        if not self.is_trained():  # the errors so far were those of persistence
            k.scale(self.interval.margin, self.skill, self.interval.margin)
        k.add(self.readout, shared, own)

    def is_surprised(self, value: "Floats") -> bool:
        """Whether the newest reading is far outside its interval, or had none."""
        miss, far = self.interval.miss(self.cursor, value), self.quantity.node.spare
        k.ratio(far, _FAR * _FAR, 1)
        return not k.less(miss, far) or self.unrelated > 0

    def find_outcome(self) -> "Floats":
        """What the forecast for the newest sample was of."""
        return self.quantity.value

    def learn(self) -> "Floats":
        """From the newest sample. Returns its outcome, or NaN if that is not to be trained on."""
        node, verdict, outcome = self.quantity.node, self.quantity.verdict, self.find_outcome()
        if verdict == SHIFTED or self.quantity.flag:
            self.unrelated = self.horizon
        if self.unrelated:
            self.unrelated -= 1
        elif verdict <= RESUMED:
            moment = node.moment if self.is_trained() else NO_TIME  # persistence errs at other times of day
            self.interval.learn(self.interval.miss(self.cursor, outcome), moment)
            if self.fallback:
                self.fallback.learn(self.cursor, outcome)
            return outcome
        return node.unknown

    def expect(self, out: "Floats", moment: int) -> None:
        """Its feature of the group `profile`, at this sample of the day."""
        self.quantity.context.usual_change(out, moment, self.horizon)

    def conclude(self) -> None:
        """Put the forecast into the node's output. After a flagged reading it starts from the last good one."""
        quantity = self.quantity
        node, glitches, at = quantity.node, quantity.glitches, FORECAST_FLOATS * self.number
        forecast, is_lost = node.scratch, quantity.verdict == GAP or glitches.gaps == LASTING
        k.dot(forecast, self.readout, quantity.features)
        k.scale(forecast, self.unit, forecast)
        k.add(forecast, forecast, node.unknown if is_lost else glitches.level)
        if k.less(forecast, quantity.bottom):
            k.copy(forecast, quantity.bottom)
        if k.less(glitches.highest, forecast):
            k.copy(forecast, glitches.highest)
        flags = WAS_FLAGGED * (quantity.verdict == FLAGGED) + quantity.flag
        if self.fallback:
            self.fallback.choose(self.cursor, forecast, glitches.level)
            flags += FELL_BACK * self.fallback.is_on
        self.interval.give(self.cursor, forecast, node.moment)
        k.place(node.output, at, forecast, 0, 1)
        margin = self.interval.given
        if quantity.flag:
            margin = node.spare
            k.add(margin, self.interval.given, quantity.vetting.reach)
        k.place(node.output, at + MARGIN_AT, margin, 0, 1)
        k.ratio(node.spare, flags, 1)
        k.place(node.output, at + FLAGS_AT, node.spare, 0, 1)
