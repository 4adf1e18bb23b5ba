"""Repeating the last reading in place of the forecast, for as long as that has lately been better."""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats
    from sparsenode.forecast.interfaces import Whole

_MOST = const(16)  # usual squared errors that one counts for, so that a single shower decides nothing
_TENTHS = const(10)
_WORSE = const(20)  # tenths of persistence's squared error, at which a node falls back. At ten it forecasts again


class Fallback:
    def __init__(self, horizon: int, lately: "Floats", unit: "Floats", node: "Whole") -> None:
        """`lately` is the share of the errors so far that each sample keeps, and `unit` is a usual error."""
        self.lately, self.unit, self.node = lately, unit, node
        self.ring = k.floats(2 * horizon)  # for each sample: what the model gave, and what persistence did
        self.of_model, self.of_persistence = k.floats(), k.floats()  # fading sums of squared errors
        self.is_on = False
        self.usual_errors(self.of_persistence, horizon)  # lest the first miss decide

    def usual_errors(self, out: "Floats", count: int) -> None:
        """The sum of the squares of so many."""
        square = self.node.scratch
        k.dot(square, self.unit, self.unit)
        k.ratio(out, count, 1)
        k.scale(out, square, out)

    def choose(self, at: int, forecast: "Floats", level: "Floats") -> None:
        k.place(self.ring, 2 * at, forecast, 0, 1)
        k.place(self.ring, 2 * at + 1, level, 0, 1)
        if self.is_on and k.bounded(forecast):
            k.copy(forecast, level)

    def learn(self, at: int, value: "Floats") -> None:
        scratch, most = self.node.scratch, self.node.spare
        self.usual_errors(most, _MOST)
        for i in range(2):
            errors = self.of_persistence if i else self.of_model
            k.place(scratch, 0, self.ring, 2 * at + i, 1)
            k.distance(scratch, scratch, value)
            if not k.bounded(scratch):  # there was no forecast
                return
            if k.less(most, scratch):
                k.copy(scratch, most)
            k.scale(errors, self.lately, errors)
            k.add(errors, errors, scratch)
        k.ratio(scratch, _TENTHS if self.is_on else _WORSE, _TENTHS)
        k.scale(scratch, scratch, self.of_persistence)
        self.is_on = bool(k.less(scratch, self.of_model))
