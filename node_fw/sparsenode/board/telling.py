"""Handing a node's answers to `result()` and `result_interval()`. Only a board whose sensor.py has those loads this."""

from sparsenode import TYPE_CHECKING
from sparsenode.screening.flags import FLAGS_AT, MARGIN_AT, UNBELIEVED
from sparsenode.services.node import FORECAST_FLOATS

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Floats, StandaloneJob
    from sparsenode.stack import Stack

_INFINITE = float("inf")


class Teller:
    def __init__(self, sensor: "Any", job: "StandaloneJob") -> None:
        self.sensor, self.recovers = sensor, job["task"] == "recover"
        self.centre, self.gains = job["centre"], job["per_result"]
        self.bounds = job.get("bounds") or (-_INFINITE, _INFINITE)
        self.is_listed = "listed" in job

    def tell(self, stack: "Stack") -> None:
        """In the user's units. Each list is new, and sensor.py's to keep."""
        node = stack.node
        values: Any = node.estimate
        if stack.measurer:
            values, self.centre = stack.measurer.signal_of(values), stack.measurer.offset
        elif node.concludes_later:
            values = self.tell_intervals(node.output)
        elif not self.recovers:  # a plain network's forecast, or a tracker's prediction
            values = [node.output[0]]
        if hasattr(self.sensor.module, "result"):
            self.sensor.call("result", (self.in_users_units(values),))

    def tell_intervals(self, output: "Floats") -> "list[float]":
        """Returns the forecasts."""
        forecasts, lower, upper, flagged = [], [], [], []
        for at in range(0, len(output), FORECAST_FLOATS):
            forecasts.append(output[at])
            lower.append(output[at] - output[at + MARGIN_AT])
            upper.append(output[at] + output[at + MARGIN_AT])
            flagged.append(int(output[at + FLAGS_AT]) & UNBELIEVED > 0)
        if hasattr(self.sensor.module, "result_interval"):
            lower, upper = self.in_users_units(lower), self.in_users_units(upper)
            told = (lower, upper, flagged) if self.is_listed else (lower[0], upper[0], flagged[0])
            self.sensor.call("result_interval", told)
        return forecasts

    def in_users_units(self, values: "Any") -> "list[float]":
        scaled = list(values)
        for i, value in enumerate(scaled):
            which = i % len(self.centre)
            unbounded = value * self.gains[i % len(self.gains)] + self.centre[which]
            scaled[i] = min(max(unbounded, self.bounds[2 * which]), self.bounds[2 * which + 1])
        return scaled
