"""The forecasting problem: its jobs, its baselines and its score."""

from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.firmware.jobs import floats, indices
from sparsemesh.reference.esn import LeastSquares
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.tasks import Forecast
from sparsemesh.site.radio import pace, profile_of
from sparsemesh.tasks import jobs
from sparsemesh.tasks.catalogue import catalogue
from sparsemesh.tasks.forecast import algorithms
from sparsemesh.tasks.forecast.dataset import DEFAULTS, built_in, logged, make_reservoir
from sparsemesh.tasks.forecast.parameters import NEAR_CENTRAL, ForecastParameters
from sparsemesh.tasks.problem import Answers, Emulate, Live, Problem, Score
from sparsemesh.tasks.streams import LONGEST_STEP, excerpt, rms
from sparsenode.schema import ReservoirData

ALGORITHMS = catalogue(algorithms, ForecastParameters)
_PENALTIES = 10.0 ** np.arange(-0.5, -9.1, -0.5)
_NEAR_BEST = 1.003  # a sparser readout is worth this much validation error
_VALIDATED = 8  # nodes, about, that stand for all when each trains alone
_ROUGH_ITERATIONS = 150  # enough to rank penalties
_EXACT_ITERATIONS = 1000
# The swarm's error over that of persistence:
_FAR_WORSE = 1.5
_WORSE = 1.01
_LATE = 0.05  # of the error: a difference from the final readout's forecasts that rounding does not explain


class ForecastProblem(Problem):
    def __init__(self, scenario: Scenario, task: Forecast) -> None:
        defaults = {key: value for key, value in DEFAULTS[task.data].items() if getattr(task, key) is None}
        self.task = task = task.model_copy(update=defaults)
        super().__init__(scenario.model_copy(update={"task": task}))
        self.parameters = self.choose(ALGORITHMS, "merge")
        self.topology, self.data = (built_in if task.data else logged)(scenario, task, self.notes)
        self.inputs = len(self.data.log.names) - 1
        self.samples = self.data.samples
        self.sample_seconds = min(self.data.log.step, LONGEST_STEP)
        self.reservoir = make_reservoir(scenario.seed, task, self.inputs)
        self.size = self.inputs + 1 + (task.units or 0)
        self.training = slice(task.washout, self.data.train_at - self.data.horizon)
        # A group is the nodes that share a readout.
        self.everyone = list(range(len(self.topology)))
        self.groups = [[node] for node in self.everyone] if self.parameters.alone else [self.everyone]
        self.parameters.penalty = self.parameters.penalty or self._choose_penalty(self.groups)
        self.parameters.resolve(LeastSquares(*self._rows(self.groups[0], self.training)), self.topology)
        self.record(self.parameters)
        self._assign()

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
            "horizon": self.data.horizon,
            "changes": int(self.data.changes),
            "feedback": int(task.feedback > 0),
            "washout": task.washout,
            "train_at": self.data.train_at,
            "retrain": 0,
            "rows": floats(task.memory),
        }

    def _assign(self) -> None:
        topology, parameters = self.topology, self.parameters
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
        self.jobs = jobs.complete(self.scenario, topology, parameters.firmware(), [part] * len(topology))

    @cached_property
    def features(self) -> Floats:
        """With any feedback taken from the true targets, as in training."""
        fed_back = np.nan_to_num(np.pad(self.data.targets[:, :-1], ((0, 0), (1, 0))))
        return self.reservoir.features(self.data.inputs(), fed_back)

    def _rows(self, nodes: list[int], when: slice) -> tuple[Floats, Floats]:
        targets = self.data.targets[nodes, when]
        return self.features[nodes, when][np.isfinite(targets)], targets[np.isfinite(targets)]

    def _fit(self, nodes: list[int], when: slice, penalties: Floats, iterations: int) -> Floats:
        problem = LeastSquares(*self._rows(nodes, when))
        return problem.ridge(penalties) if self.parameters.ridge else problem.lasso(penalties, iterations)[0]

    def _choose_penalty(self, groups: list[list[int]]) -> float:
        """Fit on the first three quarters of the training part, and judge on the rest of it."""
        first, stop = self.training.start, self.training.stop
        cut = first + 3 * (stop - first) // 4
        squares = np.zeros(len(_PENALTIES))
        for nodes in groups[:: len(groups) // _VALIDATED + 1]:
            fitted = self._fit(nodes, slice(first, cut), _PENALTIES, _ROUGH_ITERATIONS)
            rows, targets = self._rows(nodes, slice(cut, stop))
            squares += np.sum((rows @ fitted - targets[:, None]) ** 2, axis=0)
        return float(_PENALTIES[np.argmax(squares <= _NEAR_BEST**2 * squares.min())])

    def central(self, nodes: list[int], penalty: float) -> Floats:
        return self._fit(nodes, self.training, np.array([penalty]), _EXACT_ITERATIONS)[:, 0]

    def _scored(self, made: Floats) -> Floats:
        """Forecasts made at each sample, moved to the test samples that they are for, in the user's units."""
        data = self.data
        return made[:, data.split - data.horizon : made.shape[1] - data.horizon] * data.scales[0] + data.centres[0]

    def _forecasts(self, weights: Floats) -> Floats:
        """What these readouts, one for each node, would forecast."""
        data = self.data
        if self.task.feedback:
            made = self.reservoir.free_run(data.inputs(), weights, data.train_at)
        else:
            made = np.einsum("ntp,np->nt", self.features, weights)
        return self._scored(made + data.samples[:, :, 0] if data.changes else made)

    def _baselines(self, groups: list[list[int]]) -> Floats:
        """The forecasts if each of these groups had an exact fit of its own."""
        penalty = self.parameters.penalty
        if not penalty or groups != self.groups:
            penalty = self._choose_penalty(groups)
        readouts = [self.central(nodes, penalty) for nodes in groups]
        return self._forecasts(np.repeat(readouts, list(map(len, groups)), axis=0))

    def error(self, answers: Answers) -> float | None:
        """The test error that the readouts held now would give."""
        missed = self._forecasts(answers.estimates) - self.data.log.values[:, self.data.split :, 0]
        return rms(missed[answers.alive])

    def _weights(self, answers: Answers) -> Score:
        columns = [*self.data.log.names[1:], "bias", *(f"unit{j}" for j in range(self.task.units or 0))]
        score = Score(answers.estimates, columns, None, [None] * len(answers.estimates))
        held = answers.estimates[answers.alive]
        score.figures = {"zeros": float(np.mean(held == 0)), "penalty": self.parameters.penalty}
        if self.parameters.exact and (held != held[0]).any():
            score.problems.append("The nodes hold different readouts: the network is split, or was when they trained.")
        return score

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        assert answers.outputs is not None
        data, score = self.data, self._weights(answers)
        predicted, actual = self._scored(answers.outputs), data.log.values[:, data.split :, 0]
        actual = np.where(np.isnan(predicted), np.nan, actual)
        score.error, score.node_errors = rms(predicted - actual), [rms(row) for row in predicted - actual]
        spread = rms(actual - np.nanmean(actual)) if np.isfinite(actual).any() else np.nan
        score.figures["nrmse"] = score.error / spread if spread else None
        lag = max(data.horizon, 1)
        lines = {"persistence": data.log.values[:, data.split - lag : -lag, 0]}
        if baselines:
            lines["local"] = self._baselines([[node] for node in self.everyone])
        lines["central"] = self._baselines([self.everyone])
        score.baselines = {name: rms(line - actual) for name, line in lines.items()}
        self._judge(score, rms(predicted - self._forecasts(answers.estimates)))
        score.predictions = [
            (data.log.labels[node], self._moment(data.split + t), actual[node, t], predicted[node, t])
            for node, t in np.argwhere(np.isfinite(actual))
        ]
        shown = int(np.argmax(np.isfinite(actual).sum(axis=1)))
        score.details["excerpt"] = excerpt(data.log, shown, {"actual": actual, "forecast": predicted})
        return score

    def _judge(self, score: Score, lateness: float) -> None:
        error = score.error or 0.0
        naive = score.baselines["persistence"] or 0.0
        central = score.baselines["central"]
        over_central = error / central if central and not self.parameters.alone else 1.0
        if np.isnan(error):
            score.problems.append(
                "No forecast could be scored: the test part has no readings, or the run ended before it."
            )
        elif error > _FAR_WORSE * naive:
            score.problems.append(f"The forecasts are far worse than repeating the last value ({naive:.3g}).")
        elif over_central > self.parameters.allowance():
            excess = f"The swarm's error is {over_central - 1:.1%} above that of a central fit ({central:.3g})."
            score.problems.append(f"{excess} {self.parameters.advice()}".strip())
        elif error > _WORSE * naive:
            self.notes.append("On this data, repeating the last value is better than the forecast.")
        if not score.problems and over_central > NEAR_CENTRAL:
            self.notes.append(f"The swarm's error is {over_central - 1:.0%} above that of a central fit.")
        if lateness > _LATE * error:
            self.notes.append("Some forecasts were made before the readout arrived.")

    def _moment(self, sample: int) -> str:
        seconds = round(self.data.log.start + sample * self.data.log.step, 3)
        return datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None).isoformat()

    def rivals(self) -> list[str]:
        return [name for name, kind in ALGORITHMS.items() if not kind.alone]

    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        actual = self.data.log.values[:, self.data.split :, 0]
        alone = self._baselines([[node] for node in self.everyone])
        central = self._baselines([self.everyone])
        return rms(alone - actual), rms(central - actual)

    def raw_bytes(self) -> tuple[list[int], int]:
        """The training part goes up, and the readout comes down."""
        first = 1 if self.data.horizon else 0  # with a horizon, the target is also the first input
        readings = self.data.log.values[:, : self.data.train_at, first:]
        return (4 * np.isfinite(readings).sum(axis=(1, 2))).tolist(), 4 * self.size

    def smaller(self) -> dict[str, list[Any]]:
        return {"task.units": [n for n in (200, 150, 100, 80, 64, 48, 32, 16) if n < (self.task.units or 0)]}

    def live(self, node: int) -> Live:
        data = self.data
        every = max(1, round(self.task.retrain / data.log.step))
        return {
            "centres": floats(data.centres),
            "per_reading": floats(1 / data.scales),
            "repeat_first": int(data.changes),
            "per_result": floats(data.scales[0]),
            "centre": floats(data.centres[0]),
            "train_at": (self.task.washout or 0) + data.horizon + every,
            "retrain": every,
        }

    def score_live(self, answers: Answers, readings: dict[int, Floats]) -> Score:
        self.notes.append(
            "The boards ran on their own sensors. Their forecasts went to sensor.result, and are not scored."
        )
        return self._weights(answers)
