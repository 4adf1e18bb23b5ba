"""The tracking problem: its jobs, its baselines and its score. This is all of it for the plain filter."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsemesh.common import seeds
from sparsemesh.common.types import Floats
from sparsemesh.data.logs.log import Log, read_log
from sparsemesh.emulator.channel import trailer
from sparsemesh.emulator.setup.radio import keying, pace, profile_of
from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.keys import Algorithm, Network, Radio
from sparsemesh.scenario.tasks import Track
from sparsemesh.tasks import jobs
from sparsemesh.tasks.answers import Answers, Score, Weights
from sparsemesh.tasks.catalogue import catalogue
from sparsemesh.tasks.problem import Emulate, Live, Problem
from sparsemesh.tasks.roster import Roster
from sparsemesh.tasks.streams import LONGEST_STEP, excerpt, mean_of, moment_of, place, rms
from sparsemesh.tasks.track import algorithms, verdict
from sparsemesh.tasks.track.history import weight_rows
from sparsemesh.tasks.track.noise import noise_at_the_start
from sparsemesh.tasks.track.parameters import CAREFUL_KEYS, Scale, TrackParameters
from sparsemesh.tasks.track.scales import Scales
from sparsemesh.tasks.track.stages import NODES, STEADY, TAPS, three_stages
from sparsemesh.tasks.tracked import Units, apart_from_the_rest
from sparsenode.core.schema import FilterData
from sparsenode.link.frame import BODY

ALGORITHMS = catalogue(algorithms, TrackParameters)
_BASELINES = {"local": "lms", "reweighted": "reweighted"}
_BUILT_IN_PERIOD = 10.0  # seconds
_TRAIL_EVERY = 10  # samples between points of the learning curve
_TRAIL_ROWS = 1000  # for each node, at most, in a log's weights.csv
_SPARE_SAMPLES = 8  # beyond two for each weight, before the test part
_SPREAD_MS_A_SECOND = 900  # nodes send within nine tenths of the time to the next sample
_EXACT = 1e-3  # of a constant's error. Below that, it does not matter which filter is better
_RECENT = 200  # samples


def spread_within(period: int, sample_seconds: float) -> int:
    """The ms over which nodes with this period spread their news."""
    return max(period, int(_SPREAD_MS_A_SECOND * sample_seconds))


def _decibels(value: Any) -> Any:
    return 10 * np.log10(value)


class TrackProblem(Problem):
    samples: Floats

    def __init__(self, scenario: Scenario, task: Track) -> None:
        super().__init__(scenario)
        self.task = task
        self.truth: Floats | None = None
        if task.data:
            self.topology = build_topology(scenario, default_nodes=NODES)
            generator, coloured = seeds.stream(scenario.seed, "stages"), task.data == "coloured"
            values, self.truth = three_stages(generator, len(self.topology), coloured, task.noise_variance)
            names = ["d", *(f"u{j}" for j in range(TAPS))]
            self.log = Log(self.topology.labels, names, values, task.period or _BUILT_IN_PERIOD)
            self.notes += self.topology.notes
        else:
            self.topology, self.log = place(scenario, read_log(task, self.notes), self.notes)
        self.lags = task.taps or task.lags or 0
        self.columns = [*self.log.names[1:], *(f"lag{j + 1}" for j in range(self.lags))]
        if self.lags and (taken := set(self.log.names[1:]) & set(self.columns[-self.lags :])):
            raise complaint(scenario, "task.lags", f"an input is named {min(taken)} too. Rename that column.")
        self.size, length = len(self.columns), self.log.values.shape[1]
        self.split = length - max(1, round(task.test * length))
        if self.split < 2 * self.size + _SPARE_SAMPLES:
            raise complaint(
                scenario, "task.files", f"{length} samples are too few for a filter of {self.size} weights."
            )
        self.trail_every = _TRAIL_EVERY if task.data else math.ceil(length / _TRAIL_ROWS)
        self.has_steady_traffic = not task.data  # built-in weights change in stages
        self.sample_seconds = min(self.log.step, LONGEST_STEP)
        self.scales = self._scales(self.log.values[:, : self.split])
        self.samples = self.scales.apply(self.log.values)
        self.weight_scales = self.scales.with_lags(self.lags)
        self._assign()

    def _scales(self, seen: Floats) -> Scales:
        return Scales.none(seen) if self.task.data else Scales.pooled(seen, self.task.centre)

    def _scale(self, node: int) -> Scale:
        d, u = self.samples[node, : self.split, 0], self.samples[node, : self.split, 1:]
        if self.task.taps:
            d, u = d[self.size :], sliding_window_view(d[:-1], self.size)
        spreads = self.scales.spreads[node]
        u_unit = rms(spreads if self.task.taps else spreads[1:])
        return Scale(self.size, rms(u) ** 2 if rms(u) > 0 else 1.0, noise_at_the_start(u, d), u_unit, spreads[0])

    def _complete(self, parameters: TrackParameters) -> TrackParameters:
        """With what the scenario has left open."""
        for key in CAREFUL_KEYS:
            if getattr(parameters, key, None) is not None:
                problem = "a plain filter does not have it. Set algorithm.mu or algorithm.penalty."
                raise complaint(self.scenario, f"algorithm.{key}", problem)
        return parameters

    def _part(self, node: int, parameters: TrackParameters, shared: Mapping[str, object]) -> Mapping[str, object]:
        shape: FilterData = {"size": self.size, "taps": int(bool(self.task.taps))}
        return {**shape, **shared, **parameters.settings(self._scale(node))}

    def _assign(self) -> None:
        parameters = self.choose(ALGORITHMS, "gate")
        payload = parameters.bytes_a_weight * self.size
        if parameters.one_frame and payload > profile_of(self.scenario).frame - BODY - trailer(keying(self.scenario)):
            raise complaint(
                self.scenario, "radio.frame", f"a mask of {self.size} bits does not fit a frame. Use fewer taps."
            )
        self.parameters = parameters = self._complete(parameters)
        self.record(parameters)
        shared = self._timing(self.topology)
        parts = [self._part(node, parameters, shared) for node in range(len(self.topology))]
        self.assign(parameters.firmware(), parts, parameters)

    def _timing(self, topology: Topology) -> dict[str, object]:
        timing = pace(self.scenario, topology.neighbours, self.parameters.bytes_a_weight * self.size)
        if timing["spread"]:
            timing["spread"] = spread_within(timing["period"], self.sample_seconds)
        return {**timing, **jobs.sampling(self.sample_seconds, self.task.checkpoint)}

    def typical_node(self) -> int:
        """Of those with readings, the one whose target has the median spread."""
        spreads = {node: rms(row - mean_of(row)) for node, row in enumerate(self.log.values[:, : self.split, 0])}
        ranked = sorted((node for node, spread in spreads.items() if spread > 0), key=spreads.__getitem__)
        return ranked[len(ranked) // 2] if ranked else 0

    def parts_for(self, roster: Roster) -> list[Mapping[str, object]]:
        """A tracker keeps nothing about its neighbours, so only its timing changes."""
        timing, typical = self._timing(roster.topology), self.typical_node()
        return [{**self.parts[typical if member.is_new else member.place], **timing} for member in roster.members]

    def _missed(self, answers: Answers) -> Floats:
        """Each sample's error before the filter learned from it."""
        assert answers.outputs is not None
        return (answers.outputs - self.samples[:, :, 0]) * self.scales.spreads[:, :1]

    def error(self, answers: Answers) -> float | None:
        """Over the latest samples."""
        return rms(self._missed(answers)[:, max(0, answers.taken - _RECENT) : answers.taken])

    def weights(self) -> Weights:
        return Weights(self.columns, self.weight_scales.per_weight[0].tolist())

    def units(self) -> list[Units]:
        pairs = zip(self.weight_scales.centres, self.weight_scales.spreads, strict=True)
        return [Units(apart_from_the_rest(self.columns), centres, spreads) for centres, spreads in pairs]

    def _with(self, name: str) -> "TrackProblem":
        """The same data and network, for another algorithm at its defaults."""
        other = copy.copy(self)
        awake = self.scenario.radio.model_copy(update={"sleep": False})  # only its error is wanted
        unwatched = self.scenario.network.model_copy(update={"gateway": None})
        changes = {"algorithm": Algorithm(name=name), "radio": awake, "network": unwatched}
        other.scenario = self.scenario.model_copy(update=changes)
        other.notes, other.trail_every = [], 0
        other._assign()
        return other

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        score, missed = self.weights().score(answers, self.topology.labels), self._missed(answers)[:, self.split :]
        score.error, score.node_errors = rms(missed), [rms(row) for row in missed]
        actual = np.where(np.isnan(missed), np.nan, self.log.values[:, self.split :, 0])
        by_constant, by_persistence = actual - self._means()[:, None], actual - self._last_readings()
        score.baselines = {"constant": rms(by_constant), "persistence": rms(by_persistence)}
        score.node_figures = [{"persistence": rms(row)} for row in by_persistence]
        if baselines:
            score.baselines |= {key: emulate(self._with(name)) for key, name in _BASELINES.items()}
            self._add_tables(score, answers, actual, actual + missed)
        self._judge(score, *(np.array([rms(row) for row in each]) for each in (missed, by_constant, by_persistence)))
        if self.truth is not None and answers.trail is not None:
            self._add_deviation(score, answers.trail - self.truth[:, :: self.trail_every])
        score.figures["bytes_per_sample"] = answers.bytes / self.samples[:, :, 0].size
        shown = int(np.argmax(np.isfinite(actual).sum(axis=1)))
        score.details["excerpt"] = excerpt(self.log, shown, {"actual": actual, "predicted": actual + missed})
        return score

    def _means(self) -> Floats:
        """Of each node's target, before the test part."""
        if self.task.data:
            return self.scales.centres[:, 0]
        return np.array([mean_of(row) for row in self.log.values[:, : self.split, 0]])

    def _believed(self) -> Floats:
        """The targets, node × sample."""
        return self.log.values[:, :, 0]

    def _last_readings(self) -> Floats:
        """For each sample of the test part, the latest target before it."""
        targets = self._believed()
        latest = np.maximum.accumulate(np.where(np.isfinite(targets), np.arange(targets.shape[1]), 0), axis=1)
        return np.take_along_axis(targets, latest, axis=1)[:, self.split - 1 : -1]

    def _intercepts(self, answers: Answers) -> Floats:
        """Node × sample, as the nodes hold them."""
        return np.zeros(self.samples.shape[:2])

    def _add_tables(self, score: Score, answers: Answers, actual: Floats, predicted: Floats) -> None:
        moments = [moment_of(self.log, self.split + t) for t in range(actual.shape[1])]
        score.predictions = [
            (self.log.labels[node], moments[t], actual[node, t], predicted[node, t], np.nan, np.nan)
            for node, t in np.argwhere(np.isfinite(actual)).tolist()
        ]
        if answers.trail is not None:
            intercepts = self._intercepts(answers)
            score.history = weight_rows(self.log, self.units(), answers.trail, intercepts, self.trail_every)

    def _judge(self, score: Score, errors: Floats, constants: Floats, persistence: Floats) -> None:
        """The last three have each node's error."""
        error, known = score.error or 0.0, {key: value or np.inf for key, value in score.baselines.items()}
        if not error <= verdict.FAR_WORSE * known["constant"]:  # or NaN
            score.problems.append("The filters predict worse than a constant, or nothing was scored. Check the inputs.")
        elif error > max(verdict.FAR_WORSE * known.get("local", np.inf), _EXACT * known["constant"]):
            score.problems.append("The filters do far worse than each node's plain LMS would. Try another algorithm.")
        else:
            score.problems += verdict.losers(self.topology.labels, errors, constants)
        if error > verdict.WORSE * known["persistence"]:
            advice = " Try task.lags = 2." * (not self.lags and not self.task.plain)
            self.notes.append(f"On this data, repeating the last value is better than the filters.{advice}")
        else:
            self.notes += verdict.behind_persistence(self.topology.labels, errors, persistence)

    def _add_deviation(self, score: Score, differences: Floats) -> None:
        """The mean square deviation (MSD) from the true filters: over time, and at the end of each stage."""
        every = self.trail_every
        deviation = np.nanmean(np.sum(differences**2, axis=2), axis=0)
        steady = [deviation[stage.start // every : stage.stop // every].mean() for stage in STEADY]
        score.figures["msd_db"] = _decibels(np.array(steady)).tolist()
        score.details["learning"] = {"every": every, "msd_db": _decibels(deviation).tolist()}

    def rivals(self) -> list[str]:
        return [name for name in ALGORITHMS if name != "lms"]

    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        """With all the data in one place, every filter's gate sees the flags of all the others."""
        everyone = [[other for other in range(len(self.jobs)) if other != node] for node in range(len(self.jobs))]
        central = copy.copy(self)
        central.topology = Topology(self.topology.labels, everyone, [dict.fromkeys(row, 1.0) for row in everyone])
        perfect = {"network": Network(), "radio": Radio(profile="ideal"), "fault": []}
        central.scenario = self.scenario.model_copy(update=perfect)
        return emulate(self._with("lms")), emulate(central._with("gate"))

    def raw_bytes(self) -> tuple[list[int], int]:
        """Every reading goes up, and the filters stay at the sink."""
        return (4 * np.isfinite(self.log.values).sum(axis=(1, 2))).tolist(), 0

    def smaller(self) -> dict[str, list[Any]]:
        fewer = {"task.taps": [self.size // 2, self.size // 4]} if self.task.taps else {}
        return {"algorithm.name": ["gate"], **fewer}

    def reading_names(self) -> list[str]:
        return self.log.names

    def live(self, node: int) -> Live:
        centres, spreads = self.scales.centres[node], self.scales.spreads[node]
        return {
            "centres": floats(centres),
            "per_reading": floats(1 / spreads),
            "per_result": floats(spreads[0]),
            "centre": floats(centres[0]),
        }
