"""The forecasting problem, whatever its model: its jobs, its baselines and its score."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.emulator.setup.radio import pace, profile_of
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats, indices
from sparsemesh.reference.esn import Reservoir
from sparsemesh.results.summary import Figures, OutputResult
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.tasks import jobs
from sparsemesh.tasks.answers import Answers, Score, Weights
from sparsemesh.tasks.catalogue import catalogue
from sparsemesh.tasks.forecast import algorithms
from sparsemesh.tasks.forecast.dataset import Dataset, finite
from sparsemesh.tasks.forecast.outputs import Outputs
from sparsemesh.tasks.forecast.parameters import ForecastParameters
from sparsemesh.tasks.forecast.scoring import Target, Trial, named_remarks
from sparsemesh.tasks.lies import Lies
from sparsemesh.tasks.problem import Emulate, Lead, Live, Problem
from sparsemesh.tasks.roster import Roster
from sparsemesh.tasks.streams import LONGEST_STEP, rms
from sparsenode.core.schema import ReservoirData

ALGORITHMS = catalogue(algorithms, ForecastParameters)
USUAL_ALGORITHM = "merge"
Reader = Callable[[Scenario, Forecast, list[str]], tuple[Topology, list[list[Dataset]]]]


def key_that_needs_context(scenario: Scenario, task: Forecast) -> str | None:
    """The first that a plain network cannot follow."""
    needs = {
        "alarm": bool(scenario.alarm),
        "task.horizon": task.has_extremes() or isinstance(task.horizon, list),
        "task.value": task.has_lists(),
    }
    return next((key for key, does in needs.items() if does), None)


class ForecastProblem(Problem):
    reservoir: Reservoir
    training: slice  # the samples whose rows are trained on
    size: int  # of a readout that nodes share
    columns: list[str]  # of an estimate, which begins with each output's shared readout

    def __init__(self, scenario: Scenario, task: Forecast, defaults: Mapping[str, Any], read: Reader) -> None:
        self.task = task.model_copy(
            update={key: value for key, value in defaults.items() if getattr(task, key) is None}
        )
        super().__init__(scenario.model_copy(update={"task": self.task}))
        self.parameters = self.choose(ALGORITHMS, USUAL_ALGORITHM)
        self.topology, quantities = read(scenario, self.task, self.notes)
        self.outputs = Outputs(quantities)
        self.data = self.outputs.first
        self.inputs = len(self.data.log.names) - 1
        self.lies = Lies.of(scenario, self.data.log, [data.quantity for data, *_ in quantities])
        self.samples = self.outputs.in_nodes_units(self.lies.readings())
        self.targets = [
            Target(data, self._bounds(data), self.lies.where(data.quantity, data.horizon)) for data in self.outputs.all
        ]
        self.sample_seconds = min(self.data.log.step, LONGEST_STEP)
        self.everyone = list(range(len(self.topology)))
        self.has_steady_traffic = self.parameters.over_a_tree  # a training by rounds takes as many as the data need

    @abstractmethod
    def _forecasts(self, estimates: Floats, output: int) -> Floats:
        """What these estimates, one for each node, would forecast for the test part."""

    @abstractmethod
    def _baseline(self, alone: bool) -> list[Floats]:
        """Each output's forecasts from an exact fit: for each node alone, or in one place that has all the readings."""

    @abstractmethod
    def _came_late(self, answers: Answers, trial: Trial, output: int) -> bool:
        """Whether some forecasts were made before the readout arrived."""

    def _bounds(self, data: Dataset) -> Floats:
        """Each node's lowest and highest forecast, in the user's units."""
        return data.bounds(self.task.range_of(data.quantity))

    def _within_reach(self, central: Floats, output: int) -> Floats:
        """The forecasts of a swarm whose training has gone as it should."""
        return central

    def _chosen_for(self, output: int) -> dict[str, Any]:
        """More for its entry in result.json."""
        return {}

    def _reservoir_data(self) -> ReservoirData:
        task, reservoir = self.task, self.reservoir
        assert task.units and task.washout is not None
        return {
            "starts": indices(reservoir.weights.indptr),
            "columns": indices(reservoir.weights.indices),
            "weights": floats(reservoir.weights.data),
            "input_weights": floats(reservoir.input_weights if task.feedback else reservoir.input_weights[:-1]),
            "leak": floats(reservoir.leak),
            "inputs": self.inputs,
            "unknown": floats(np.full(self.inputs, np.nan)),
            "units": task.units,
            "horizon": self.outputs.longest,
            "changes": int(self.data.changes),
            "feedback": int(task.feedback > 0),
            "washout": task.washout,
            "train_at": self.data.train_at,
            "retrain": 0,
            "rows": floats(task.memory),
        }

    def _common(self, topology: Topology) -> dict[str, object]:
        """The keys that all nodes of this network get."""
        parameters = self.parameters
        traffic = parameters.traffic(self.size, profile_of(self.scenario).frame)
        rows = int(np.isfinite(self.data.targets[:, self.training]).sum())
        part: dict[str, object] = {
            **self._reservoir_data(),
            **jobs.sampling(self.sample_seconds, self.task.checkpoint),
            **pace(self.scenario, topology.neighbours, *traffic),
            **parameters.settings(topology, rows),
        }
        if parameters.alone:
            part["neighbours"] = []
        return part

    def _assign(self, firmware: str, extras: Sequence[Mapping[str, object]]) -> None:
        common = self._common(self.topology)
        self.assign(firmware, [{**common, **extra} for extra in extras], self.parameters)

    def typical_node(self) -> int:
        """Of those that are like the others in most quantities, the one with most readings."""
        firsts = [horizons[0] for horizons in self.outputs.quantities]
        counts = np.array([np.isfinite(data.good[:, : data.train_at]).sum(axis=1) for data in firsts])
        alike = np.array([np.isin(self.everyone, data.alike) for data in firsts]) & (counts > 0)
        return max(self.everyone, key=lambda node: (alike[:, node].sum(), counts[:, node].sum()))

    def parts_for(self, roster: Roster) -> list[Mapping[str, object]]:
        return [self._common(roster.topology)] * len(roster.members)

    @cached_property
    def _believed(self) -> Floats:
        return self.targets[0].believed()

    def error(self, answers: Answers) -> float | None:
        """The first output's test error, with the readouts that the nodes hold now."""
        missed = self._forecasts(answers.estimates, 0) - self._believed
        return rms(missed[[node for node in answers.alive if node not in self.data.apart]])

    def weights(self) -> Weights:
        shared = self.size * len(self.targets) if self.parameters.exact else 0
        return Weights(self.columns, [1.0], shared=shared, figures={"penalty": self.parameters.penalty})

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        """The figures at the top are the first output's, since those of others have other units."""
        score = self.weights().score(answers, self.topology.labels)
        fits = {"local": self._baseline(alone=True)} if baselines else {}
        fits["central"] = self._baseline(alone=False)
        trials, problems, notes = [], [], []
        for output, target in enumerate(self.targets):
            own = answers.of_output(output)
            trial = Trial(target, own, {name: each[output] for name, each in fits.items()}, not self.task.data)
            own_problems, own_notes = trial.judge(self._within_reach(fits["central"][output], output), self.parameters)
            late = ["Some forecasts were made before the readout arrived."] * self._came_late(own, trial, output)
            trials.append(trial)
            problems.append(own_problems)
            notes.append(own_notes + late + trial.on_flagged())
        score.problems += named_remarks(self.outputs.all, problems)
        self.notes += named_remarks(self.outputs.all, notes)
        first = trials[0]
        score.error, score.baselines = first.error, first.baselines
        score.node_errors, score.node_figures = first.node_errors(), first.node_figures()
        score.figures.update(cast(Figures, first.figures()))
        if self.task.has_lists():
            self._list_outputs(score, trials)
        else:
            score.predictions, score.details["excerpt"] = first.predictions(), first.excerpt()
        return score

    def _list_outputs(self, score: Score, trials: list[Trial]) -> None:
        score.predictions, score.figures["outputs"] = [], []
        for output, trial in enumerate(trials):
            names = {"quantity": trial.data.quantity, "horizon": trial.data.horizon_name}
            entry = {**names, "error": trial.error, "baselines": trial.baselines, **trial.figures()}
            entry |= {**self._chosen_for(output), "node_errors": trial.node_errors()}
            score.figures["outputs"].append(cast(OutputResult, entry))
            score.predictions += [(*row, *names.values()) for row in trial.predictions()]
        score.details["excerpts"] = [trial.excerpt() for trial in trials]

    def rivals(self) -> list[str]:
        needs_context = key_that_needs_context(self.scenario, self.task)
        return [name for name, kind in ALGORITHMS.items() if not kind.alone and (kind.contextual or not needs_context)]

    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        local, central = (rms((self._baseline(alone)[0] - self._believed)[self.data.alike]) for alone in (True, False))
        return local, central

    def raw_bytes(self) -> tuple[list[int], int]:
        """The training part goes up, and the readout comes down."""
        first = 1 if self.data.horizon else 0  # with a horizon, the target is also the first input
        readings = self.data.log.values[:, : self.data.train_at, first:]
        return (4 * np.isfinite(readings).sum(axis=(1, 2))).tolist(), 4 * self.size * len(self.targets)

    def smaller(self) -> dict[str, list[Any]]:
        return {"task.units": [n for n in (200, 150, 100, 80, 64, 48, 32, 16, 8, 4) if n < (self.task.units or 0)]}

    def reading_names(self) -> list[str]:
        return self.data.log.names[self.data.changes :]  # the node itself repeats the first

    def leads(self) -> list[Lead]:
        return [(data.extreme or "forecast", data.horizon_name, data.horizon) for data in self.outputs.quantities[0]]

    def horizon_names(self) -> list[str]:
        return [data.horizon_name for data in self.outputs.quantities[0] if self.task.has_lists()]

    def live(self, node: int) -> Live:
        data = self.data
        every = max(1, round(self.task.retrain / data.log.step))
        centres, scales = (each[node] for each in self.outputs.units)
        return {
            "centres": floats(centres),
            "per_reading": floats(1 / scales),
            "repeat_first": int(data.changes),
            "per_result": floats([each.units[1][node, 0] for each in self.outputs.all]),
            "centre": floats([each.units[0][node, 0] for each in self.outputs.all]),
            "bounds": floats([finite(target.bounds[node]) for target in self.targets]),
            **({"listed": 1} if self.task.has_lists() else {}),
            "train_at": (self.task.washout or 0) + self.outputs.longest + every,
            "retrain": every,
        }
