"""A forecast for boards that have no log yet. A made-up one stands in for it, to set the scales and nothing else."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sparsemesh.common import seeds
from sparsemesh.common.types import Floats
from sparsemesh.data.labels import in_order, label
from sparsemesh.data.logs.log import Log
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.tasks.forecast.contextual import ContextProblem
from sparsemesh.tasks.forecast.dataset import Dataset
from sparsemesh.tasks.forecast.logged import split_log
from sparsemesh.tasks.forecast.scoring import Target
from sparsemesh.tasks.forecast.settings import PARTS_OF_DAY
from sparsemesh.tasks.forecast.task import ForecastProblem
from sparsemesh.tasks.forecast.validation import Choice, Fit
from sparsemesh.tasks.problem import Live
from sparsemesh.tasks.streams import place, rms
from sparsemesh.tasks.vetting import guessed_vetting

if TYPE_CHECKING:
    from sparsenode.screening.vetting import VettingSettings

_SAMPLES = 400
_HORIZONS = 20  # at least
_LONGEST_HORIZON = 144  # samples
_OWN_SHARE = 0.5  # of a node's changes, beside those that all have in common
# What did best on logs of a few days. The time of day is `clock` for a reading, and `profile` for an extreme.
_LEAK, _INPUT_SCALE, _PENALTY, _CORRECTION, _SKILL = 0.3, 1.0, 0.01, 0.075, 0.9
WITHOUT_CLOCK = ("memories", "neighbours")
_MOST_WITH_NEIGHBOURS = 1  # outputs. With more, their news would take the room that an ESP32 needs for reports
_LEAST_FOR_CLOCK = 60  # seconds between samples. With less, the horizon is too short for the time of day to matter
_JUMP = 20  # times `change`: believable until the readings have shown how far they move
_GROWTH = 2
_ANY_READING = 1e15
_LOWEST = -120  # times `change`: below any weather, but above the −127 of a DS18B20 that has come loose


def _made_up(scenario: Scenario, task: Forecast, notes: list[str]) -> tuple[Topology, list[list[Dataset]]]:
    assert task.ids and task.period
    labels = in_order(set(map(label, task.ids)))
    periods = np.array([ahead.seconds / task.period for ahead in task.horizons()] or [1])
    horizons = np.round(periods).astype(int)
    if len(labels) < len(task.ids):
        raise complaint(scenario, "task.ids", "two nodes have the same id.")
    for ahead, exact, whole in zip(task.horizons(), periods, horizons, strict=False):
        if not (1 <= whole <= _LONGEST_HORIZON and np.isclose(exact, whole)):
            raise complaint(scenario, "task.horizon", f"{ahead.name} must be 1 to {_LONGEST_HORIZON} whole periods.")
    generator, first = seeds.stream(scenario.seed, "made-up log"), horizons[0]
    length = max(_SAMPLES, _HORIZONS * horizons.max()) + 2 * (task.washout or 0)
    names, columns = [*task.quantities(), *map(str, task.further_inputs())], []
    for name in names:
        steps = generator.standard_normal(length) + _OWN_SHARE * generator.standard_normal((len(labels), length))
        walks = steps.cumsum(axis=1)
        columns.append(walks * (task.change_of(name) / rms(walks[:, first:] - walks[:, :-first])))
    topology, log = place(scenario, Log(labels, names, np.dstack(columns), task.period), notes)
    quantities = split_log(scenario, task.model_copy(update={"range": None, "apart": task.apart or []}), log, True)
    return topology, [[replace(data, centres=0 * data.centres, own_units={}) for data in each] for each in quantities]


class UnloggedProblem(ContextProblem):
    read: ClassVar = staticmethod(_made_up)

    def _choose(self) -> Choice:
        task, parameters = self.task, self.parameters
        extremes = [i for i, data in enumerate(self.outputs.quantities[0]) if data.extreme]
        for features in self.quantities if extremes else ():
            features.profiled = extremes
        has_profile = "profile" in self.quantities[0].possible()
        timed = {"profile" if data.extreme and has_profile else "clock" for data in self.outputs.all}
        usual = {*WITHOUT_CLOCK, *(timed if self.sample_seconds >= _LEAST_FOR_CLOCK else ())}
        if len(self.targets) > _MOST_WITH_NEIGHBOURS:
            usual.remove("neighbours")
        wanted = usual if task.context is None else task.context
        correction = np.inf if parameters.alone or parameters.correction is False else parameters.correction
        return Choice(
            [group for group in self._possible(parameters.alone) if group in wanted],
            task.leak or _LEAK,
            task.input_scale or _INPUT_SCALE,
            [Fit(parameters.penalty or _PENALTY, correction or _CORRECTION, _SKILL**2)] * len(self.targets),
        )

    def _resolve(self) -> None:
        """A made-up log cannot tell one output's γ from another's, and a board needs less room for one."""
        super()._resolve()
        self.resolved = [self.resolved[0]] * len(self.resolved)

    def _bounds(self, data: Dataset) -> Floats:
        lowest = _LOWEST * max(self.task.change_of(data.quantity), 1)
        return np.tile(self.task.range_of(data.quantity) or [lowest, np.inf], (len(self.topology), 1)).astype(float)

    def _ranges(self, target: Target) -> Floats:
        return target.bounds

    def _day_factors(self, output: int) -> Floats:
        return np.ones(PARTS_OF_DAY)

    def _vetting(self, quantity: int) -> "list[VettingSettings]":
        data = self.quantities[quantity].data
        return guessed_vetting(self.topology, data.log.step, self._silent(data), quantity)

    def _guesses(self) -> dict[str, Any]:
        guesses = {"jump": floats(_JUMP**2), "growth": floats(_GROWTH**2), "reach": floats(_ANY_READING**2)}
        return {**guesses, "least_rows": floats(0), "learns_jump": 1}

    def live(self, node: int) -> Live:
        """With no head start, since the log has nothing to teach."""
        return ForecastProblem.live(self, node)

    def newcomers_live(self) -> Live:
        return self.live(self.typical_node())

    def _seconds_before_correcting(self) -> float:
        """Half of what the others had at their first training, which allows for gaps."""
        return self.task.retrain / 2
