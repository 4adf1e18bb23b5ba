"""One sample of one node, as the points that the history keeps of it."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Self

from sparsemesh.boards.moments import ms_of
from sparsemesh.deployment.legend import Legend
from sparsemesh.tasks.lies import FLAG_NAMES
from sparsemesh.tasks.problem import Lead
from sparsemesh.watch.forecasts import Forecast
from sparsemesh.watch.history.store import Point, Series
from sparsemesh.watch.view import Update

_OF_FORECASTS = (*FLAG_NAMES, "fallback", "learning")


def leads_of(legend: Legend) -> list[Lead]:
    """There are none for a field, or for boards that an earlier release flashed with a forecast."""
    return [("prediction", "", 0)] if legend.task == "track" else legend.leads


def _flags(made: Forecast | Update, wanted: Container[str]) -> str:
    return ",".join(flag for flag in made["flags"] if flag in wanted)


@dataclass
class Sample:
    node: str
    time_ms: int
    period_ms: int
    readings: dict[str, float | None]
    points: dict[Series, Point]  # the first is of the first reading

    @classmethod
    def of(cls, update: Update, legend: Legend) -> Self:
        assert update["time"]
        node, time_ms = str(update["node"]), ms_of(update["time"])
        readings = {legend.names[0]: update["reading"], **update["inputs"]}
        points = {Series(node, name): Point(time_ms, value) for name, value in readings.items()}
        leads = leads_of(legend)
        outputs: list[Forecast | Update] = list(update["outputs"] or []) or [update]
        for number, made in enumerate(outputs):
            quantity = legend.names[number // max(len(legend.horizons), 1)]
            points[Series(node, quantity)] = Point(time_ms, readings[quantity], flags=_flags(made, FLAG_NAMES))
            if leads and made["forecast"] is not None:
                kind, horizon, samples = leads[number % len(leads)]
                point = Point(time_ms, made["forecast"], made["lower"], made["upper"], _flags(made, _OF_FORECASTS))
                points[Series(node, quantity, kind, horizon, samples * legend.sample_ms)] = point
        return cls(node, time_ms, legend.sample_ms, readings, points)
