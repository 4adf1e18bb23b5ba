"""The readings and the forecasts in a node's status, in the user's units."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from sparsemesh.deployment.legend import Legend
from sparsemesh.watch.filters import Filter
from sparsenode.screening.flags import DRIFT, FELL_BACK, FIRST_ALARM, FLAGS_AT, MARGIN_AT, STUCK, WAS_FLAGGED
from sparsenode.services.node import FORECAST_FLOATS

OUTPUT_FLAGS = ("glitch", "fallback", "gap", "stuck", "drift")
_DIGITS = 7  # that a float32 has


class Forecast(TypedDict):
    reading: float | None
    forecast: float | None
    lower: float | None
    upper: float | None
    flags: list[str]


class Output(Forecast):
    quantity: str
    horizon: str


def rounded(value: float, centre: float = 0) -> float | None:
    """To the digits that it had as a float32's distance from the centre, so that 0 comes back as 0."""
    if not math.isfinite(value):
        return None
    return round(value, _DIGITS - 1 - math.floor(math.log10(max(abs(value), abs(centre)) or 1))) + 0.0


class Values:
    """Those for which a report had no room are NaN. A recovery has none."""

    def __init__(self, legend: Legend, node: int, values: Sequence[float], own_filter: Filter | None) -> None:
        self.legend, self.outputs = legend, values[: 1 if own_filter else legend.outputs]
        self.centres = legend.centres[node % len(legend.centres)]
        gains = own_filter.units.spreads.tolist() if own_filter else list(legend.gains)
        self.units = [[gains[0] if gains else 0, -math.inf, math.inf]]  # of each quantity's forecasts
        if legend.quantities:
            self.units = [own[1:] for own in legend.quantities[node]]
            gains[: len(self.units)] = [own[0] for own in legend.quantities[node]]
        elif legend.forecasters:
            self.units, gains[0] = [legend.forecasters[node]], legend.forecasters[node][0]
        sensed = [*values[legend.outputs :], *[math.nan] * len(self.centres)]
        self.readings = [rounded(c + g * value, c) for c, g, value in zip(self.centres, gains, sensed, strict=False)]

    def _float(self, output: int, at: int) -> float:
        place = FORECAST_FLOATS * output + at
        return self.outputs[place] if place < len(self.outputs) else math.nan

    def _bits(self, output: int) -> int:
        flags = self._float(output, FLAGS_AT)
        return int(flags) if flags in range(FIRST_ALARM << len(self.legend.alarms)) else 0

    def alarms(self) -> dict[str, bool]:
        return {name: bool(self._bits(0) & FIRST_ALARM << i) for i, name in enumerate(self.legend.alarms)}

    def forecast(self, output: int) -> Forecast:
        if not self.readings:
            return {"reading": None, "forecast": None, "lower": None, "upper": None, "flags": []}
        quantity = output // max(len(self.legend.horizons), 1)
        (gain, lowest, highest), reading, bits = self.units[quantity], self.readings[quantity], self._bits(output)
        middle, margin = self.centres[quantity] + gain * self._float(output, 0), gain * self._float(output, MARGIN_AT)
        forecast, lower, upper = map(
            rounded, np.clip([middle, middle - margin, middle + margin], lowest, highest).tolist()
        )
        flags = bits & WAS_FLAGGED, bits & FELL_BACK, reading is None, bits & STUCK, bits & DRIFT
        raised = [name for name, is_raised in zip(OUTPUT_FLAGS, flags, strict=True) if is_raised]
        if self.legend.places:  # a field forecasts nothing
            forecast = lower = upper = None
        return {"reading": reading, "forecast": forecast, "lower": lower, "upper": upper, "flags": raised}

    def listed(self) -> list[Output]:
        return [
            {"quantity": quantity, "horizon": horizon, **self.forecast(output)}
            for output, (quantity, horizon) in enumerate(self.legend.listed())
        ]
