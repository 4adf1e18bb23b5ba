"""Forecasting a log with context: the clock, memories and neighbours, a correction at each node, and intervals."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np

from sparsemesh.common.types import Floats, Label
from sparsemesh.emulator.setup.news import news_timing
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.esn import LeastSquares, Reservoir
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.tasks.answers import Answers, Score, Weights
from sparsemesh.tasks.forecast.alarms import AlarmTrial, alarm_keys, raised_in, watched_outputs
from sparsemesh.tasks.forecast.algorithms.merge import Merge
from sparsemesh.tasks.forecast.dataset import DAY, DEFAULTS, Dataset, make_reservoir
from sparsemesh.tasks.forecast.features import Features, States, copies_of_news
from sparsemesh.tasks.forecast.head_start import HeadStarts
from sparsemesh.tasks.forecast.logged import logged
from sparsemesh.tasks.forecast.model import Model
from sparsemesh.tasks.forecast.regrouping import has_lost_its_peers, in_network, newcomers_listening, newcomers_vetting
from sparsemesh.tasks.forecast.scoring import Target, Trial, named_remarks
from sparsemesh.tasks.forecast.settings import day_factors, in_parts, output_settings, safeguards
from sparsemesh.tasks.forecast.task import ForecastProblem, key_that_needs_context
from sparsemesh.tasks.forecast.validation import DAILY, LEAST_DAYS, Choice, Fixed, choose, has_enough_days
from sparsemesh.tasks.problem import Emulate, Live
from sparsemesh.tasks.roster import Member, Roster
from sparsemesh.tasks.vetting import learned_vetting
from sparsenode.forecast.context import NEWS
from sparsenode.forecast.interval import stride_for
from sparsenode.services.node import FORECAST_FLOATS

if TYPE_CHECKING:
    from sparsenode.screening.vetting import VettingSettings

UNITS = 24
_UNITS_ON_BOARDS = 8  # which leaves an ESP32 room for reports
_FEWER_UNITS = 4  # on boards, where several outputs or the long horizon of an extreme need the room
_DEFAULTS = {key: value for key, value in DEFAULTS[None].items() if key not in ("leak", "input_scale")}
_LEAN_CONTEXT = ["memories", "means", "profile"]  # with which an ESP32 holds six outputs from a log
_FEW_HORIZONS = 10
_DAYS_UNCORRECTED = 2
_ROUNDING = 1e-5  # of a reading in the nodes' units
_SHORT_TEST = "The test part is only a few horizons long, so its error and coverage owe much to chance."
_NO_SKILL = "In the training part, nothing was found that beats repeating the last value."
_IMPOSSIBLE = {
    "neighbours": "no node can hear another's readings here, or the radio has no time for them between samples.",
    "clock": "a day must be a whole number of samples.",
    "profile": "a day must be a whole number of samples, and 288 at most.",
}


def _on_those_apart(data: Dataset) -> list[str]:
    return [
        f"Node {data.log.labels[node]} is kept out of the shared training and of the overall error: {reason}."
        for node, reason in data.apart.items()
    ]


class ContextProblem(ForecastProblem):
    outputs_late = has_flags = True
    parameters: Merge
    read: ClassVar = staticmethod(partial(logged, screened=True))

    def __init__(self, scenario: Scenario, task: Forecast) -> None:
        on_boards = _FEWER_UNITS if task.has_extremes() or task.count_outputs() > 1 else _UNITS_ON_BOARDS
        units = on_boards if scenario.has_sensors() else UNITS
        super().__init__(scenario, task, _DEFAULTS | {"units": units}, self.read)
        self.asked = scenario  # a rival may have a plain network, with other defaults
        self.output_floats = FORECAST_FLOATS * len(self.targets)
        self.watched = watched_outputs(scenario, self.outputs.all)
        states, washout = States(self.outputs.inputs(), self.data.log.names[1:]), self.task.washout or 0
        self.quantities = [
            Features(horizons, states, self.topology, scenario.seed, washout) for horizons in self.outputs.quantities
        ]
        self.training, copies = self.quantities[0].training, self.quantities[0].copies
        self.news = news_timing(scenario, self.topology, copies, self.sample_seconds, len(self.quantities))
        self.model = model = self._model(self._choose(), self.parameters.alone)
        self.reservoir, self.size = model.layouts[0].reservoir, model.shared
        titles = [f"{data.title} " * self.task.has_lists() for data in self.outputs.all]
        self.columns = [title + name for title in titles for name in model.names[: self.size]]
        self.columns += [f"{title}own_{name}" for title in titles for name in model.names]
        self._resolve()
        self.settings = self._settings()
        self._assign("merge-context", [self._part(own, node) for node, own in enumerate(self.settings)])
        self.notes += named_remarks(self.outputs.all, list(map(_on_those_apart, self.outputs.all)))

    def _settings(self) -> list[list[dict[str, Any]]]:
        """For each node, and each of its outputs."""
        model, outputs = self.model, range(len(self.targets))
        settings = [[self._output_settings(output, node) for node in self.everyone] for output in outputs]
        # A checkpoint is of no use with other features or scales, so this is a part of its owner.
        scales = np.hstack([data.scales for data in self.outputs.all]).astype(np.float32).tolist()
        meaning = [[keys for of_output in settings for keys in of_output], scales, model.choice.leak]
        common = {**(self.news or {}), "model": zlib.crc32(repr([*meaning, model.choice.input_scale]).encode()) >> 2}
        common["day_samples"] = self.quantities[0].day
        vettings = [None if self.task.flags is False else self._vetting(i) for i in range(len(self.quantities))]
        for output, target in enumerate(self.targets):
            factors, ranges = floats(self._day_factors(output)), self._ranges(target)
            falls_back, vetting = self._falls_back(target.data), vettings[output // model.horizons]
            for node, keys in enumerate(settings[output]):
                keys |= common | {"day_factors": factors} | (dict(vetting[node]) if vetting else {})
                keys |= safeguards(target.data, ranges, target.bounds, falls_back, node) | self._guesses()
        return [[of_output[node] for of_output in settings] for node in self.everyone]

    def _part(self, outputs: list[dict[str, Any]], node: int) -> dict[str, Any]:
        """Its alarms are in this node's units."""
        alarms = alarm_keys(self.scenario.alarm or [], self.watched, self.outputs.all, node)
        return in_parts(outputs, self.model.horizons) | alarms

    def parts_for(self, roster: Roster) -> list[Mapping[str, object]]:
        topology, typical = roster.topology, self.typical_node()
        copies = [copies_of_news(topology, node) for node in range(len(topology))]
        news = news_timing(self.scenario, topology, copies, self.sample_seconds, len(self.quantities))
        if self.model.room and not news:
            problem = "with so many nodes, the radio has no time for their news between samples."
            raise complaint(self.scenario, "task.joined", f"{problem} Set task.private = true, or add fewer.")
        common, parts = self._common(topology), list[Mapping[str, object]]()
        timing = {**(news or {}), "patience": common["patience"]}
        for node, member in enumerate(roster.members):
            outputs = [self._regrouped(roster, node, output) | timing for output in range(len(self.targets))]
            parts.append(common | self._part(outputs, typical if member.is_new else member.place))
        return parts

    def _regrouped(self, roster: Roster, node: int, output: int) -> dict[str, Any]:
        member, number = roster.members[node], output // self.model.horizons
        at_home = self._of_newcomer(member, output) if member.is_new else self.settings[member.place][output]
        keys = in_network(at_home, roster, node)
        if has_lost_its_peers(keys, roster.topology.neighbours[node]):
            keys |= newcomers_vetting(roster.topology, node, self.data.log.step, self._tell_no_checks(output), number)
        return keys

    def _of_newcomer(self, member: Member, output: int) -> dict[str, Any]:
        """Those of a typical founder, but for what that has of its own."""
        keys, number = self.settings[self.typical_node()][output], output // self.model.horizons
        features, step = self.quantities[number], self.data.log.step
        listening = [newcomers_listening(member, each, self.model.room, keys["model"]) for each in self.quantities]
        model = zlib.crc32(repr([each["model"] for each in listening]).encode()) >> 2
        rows = self._seconds_before_correcting() / step / stride_for(self.outputs.longest)
        keys = keys | listening[number] | {"model": model, "least_rows": floats(min(rows, self.task.memory / 2))}
        for key in ("jump", "reach"):  # what any of the others would believe
            keys[key] = max(self.settings[node][output][key] for node in features.data.alike)
        if "vets" in keys:
            silent = member.home.labels if self.task.private or self.parameters.alone else self._tell_no_checks(output)
            keys |= newcomers_vetting(member.home, member.place, step, silent, number)
        return keys

    def _tell_no_checks(self, output: int) -> list[Label]:
        """The founders that have no peers."""
        return [name for name, own in zip(self.topology.labels, self.settings, strict=True) if not own[output]["peers"]]

    def _seconds_before_correcting(self) -> float:
        """At a new node. The correction's penalty suits the whole log, and would let it learn a few rows by heart."""
        return _DAYS_UNCORRECTED * DAY

    def _output_settings(self, output: int, node: int) -> dict[str, Any]:
        keys, data = output_settings(self.model, output, node), self.outputs.all[output]
        if len(self.targets) > 1:
            keys |= {"quantities": len(self.quantities), "horizons": self.model.horizons, "horizon": data.horizon}
            keys |= {"unit": floats(data.unit), **self.resolved[output].settings(self.topology, 0)}
        if output >= self.model.horizons:
            keys["gain"] = floats(data.scales[1] / data.scales[0])
        return keys

    def _falls_back(self, data: Dataset) -> bool:
        """By default, every output does but a minimum or a maximum."""
        return not data.extreme if self.task.fallback is None else self.task.fallback

    def _silent(self, data: Dataset) -> set[int]:
        """The nodes that compare their readings with no others."""
        if self.task.private or self.parameters.alone:
            return set(self.everyone)
        return {*data.apart, *np.flatnonzero(np.isnan(data.good).all(axis=1)).tolist()}

    def _vetting(self, quantity: int) -> "list[VettingSettings]":
        data = self.quantities[quantity].data
        seen = data.good[:, : data.train_at]
        return learned_vetting(seen, self.topology, data.log.step, self._silent(data), quantity)

    def _guesses(self) -> dict[str, Any]:
        """Keys that stand in for what a log would have shown."""
        return {}

    def _ranges(self, target: Target) -> Floats:
        """Of the readings that each node believes, in the user's units."""
        return target.data.ranges

    def _day_factors(self, output: int) -> Floats:
        """From the errors that the readouts will have in the training part."""
        data, features = self.outputs.all[output], self.quantities[0]
        first = features.phase + self.training.start + data.horizon
        return day_factors(self.model.training_errors(output)[data.alike], first, features.day)

    def keys_when_awake(self, job: Any) -> dict[str, Any]:
        """News is sent as close together as in a rendezvous, so that about as much of it collides."""
        return {"news_spread": job["beacon_spread"]}

    def _reservoir(self, leak: float, input_scale: float) -> Reservoir:
        task = self.task.model_copy(update={"leak": leak, "input_scale": input_scale})
        return make_reservoir(self.scenario.seed, task, self.inputs)

    def _model(self, choice: Choice, alone: bool) -> Model:
        reservoir = self._reservoir(choice.leak, choice.input_scale)
        return Model(self.quantities, reservoir, choice, alone, self.parameters.ridge)

    def _possible(self, alone: bool) -> list[str]:
        silent = self.task.private or alone or not self.news
        groups = dict.fromkeys(group for features in self.quantities for group in features.possible())
        return [group for group in groups if group != "neighbours" or not silent]

    def _has_enough_days(self) -> bool:
        return any(map(has_enough_days, self.quantities))

    def _offered(self, alone: bool) -> list[str]:
        return [group for group in self._possible(alone) if group not in DAILY or self._has_enough_days()]

    def _choose(self) -> Choice:
        task, parameters = self.task, self.parameters
        possible, asked = self._possible(parameters.alone), None
        if task.context is not None:
            wanted = {*task.context} - ({"neighbours"} if parameters.alone or task.private else set())
            for group in sorted(wanted - {*possible}):
                raise complaint(self.scenario, "task.context", f"it cannot have {group}: {_IMPOSSIBLE[group]}")
            asked = [group for group in possible if group in wanted]
        elif not self._has_enough_days():
            self.notes.append(
                f"The time of day is not used, because the training part of the log is shorter than {LEAST_DAYS} days."
            )
        correction = np.inf if parameters.correction is False else parameters.correction
        fixed = Fixed(
            asked, task.leak, task.input_scale, parameters.penalty, correction, parameters.alone, parameters.ridge
        )
        best = choose(self.quantities, self._reservoir, fixed, self._offered(fixed.alone))
        # Judged again as the saved scenario will have it, which must give the same job to the last bit.
        fixed = replace(fixed, groups=best.groups, leak=best.leak, input_scale=best.input_scale)
        if not task.has_lists():
            fixed = replace(fixed, penalty=best.fits[0].penalty, correction=best.fits[0].correction)
        return choose(self.quantities, self._reservoir, fixed)

    def _resolve(self) -> None:
        """Put what was chosen into the scenario that the result keeps. It has no keys for one output among several."""
        choice, given = self.model.choice, self.parameters
        chosen: dict[str, Any] = {
            "context": list(choice.groups),
            "leak": choice.leak,
            "input_scale": choice.input_scale,
        }
        if not self.task.has_lists():
            chosen["apart"] = [self.topology.labels[node] for node in self.data.apart]
            chosen["fallback"] = self._falls_back(self.data)
        self.task = self.task.model_copy(update=chosen)
        self.scenario = self.scenario.model_copy(update={"task": self.task})
        self.resolved = []
        for fit, moments in zip(choice.fits, self.model.lossy_moments, strict=True):
            correction = fit.correction if np.isfinite(fit.correction) else False
            self.resolved.append(own := given.model_copy(update={"penalty": fit.penalty, "correction": correction}))
            own.resolve(LeastSquares(*moments.of(np.arange(self.size)).as_rows()), self.topology)
        self.parameters = self.resolved[0]
        self.record(given if self.task.has_lists() else self.parameters)

    def _forecasts(self, estimates: Floats, output: int) -> Floats:
        return self.targets[output].scored(self.model.forecasts(estimates, output, lossy=True))

    def _baseline(self, alone: bool) -> list[Floats]:
        model = self.model
        if alone != model.alone:  # with all the choices that such a run would have
            fixed = Fixed(alone=alone, ridge=model.ridge)
            model = self._model(choose(self.quantities, self._reservoir, fixed, self._offered(alone)), alone)
        estimates = model.fit(model.moments(lossy=False))
        return [target.scored(model.forecasts(estimates, i, lossy=False)) for i, target in enumerate(self.targets)]

    def _within_reach(self, central: Floats, output: int) -> Floats:
        """One place has every reading and every row. A node has only the news that reaches it, and fewer rows."""
        return self._forecasts(self.model.estimates_within_reach, output)

    def _came_late(self, answers: Answers, trial: Trial, output: int) -> bool:
        """Until then a node repeats its reading."""
        target = self.targets[output]
        fell_back = trial.nodes.fell_back[:, 0]
        nodes = [node for node in answers.alive if node not in target.data.apart and not fell_back[node]]
        lines = target.scored(self.model.levels(output)), trial.predicted, self._forecasts(answers.estimates, output)
        level, made, due = (each[nodes, 0] for each in lines)
        rounding = _ROUNDING * target.data.scales[0]
        return bool(np.any((np.abs(made - level) <= rounding) & (np.abs(due - level) > rounding)))

    def _listens(self, node: int) -> list[tuple[int, list[list[float]]]]:
        """For the first output."""
        moments = self.model.lossy_moments[0]
        products = moments.sums[node] / max(moments.rows[node], 1) * self.data.scales[0] ** 2
        blocks = (slice(self.size + NEWS * i, self.size + NEWS * (i + 1)) for i in range(self.model.room))
        pairs = zip(self.model.layouts[0].listens[node], blocks, strict=False)
        return [(int(other), products[at, at].tolist()) for other, at in pairs]

    def _chosen_for(self, output: int) -> dict[str, Any]:
        return {
            "penalty": self.resolved[output].penalty,
            "correction": self.resolved[output].correction or None,
            "validation_error": float(np.sqrt(max(self.model.choice.fits[output].error, 0))),
        }

    def weights(self) -> Weights:
        weights, choice, first = super().weights(), self.model.choice, self._chosen_for(0)
        weights.figures["chosen"] = {
            "context": list(choice.groups),
            "leak": choice.leak,
            "input_scale": choice.input_scale,
            "correction": first["correction"],
            "validation_error": first["validation_error"],
        }
        weights.listens = [self._listens(node) for node in self.everyone]
        weights.features, weights.outputs = len(self.model.names), len(self.targets)
        return weights

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        doubts = []
        for data, fit in zip(self.outputs.all, self.model.choice.fits, strict=True):
            is_short = data.samples.shape[1] - data.split < _FEW_HORIZONS * data.horizon
            doubts.append([_SHORT_TEST] * is_short + [_NO_SKILL] * (fit.error >= 1))
        self.notes += named_remarks(self.outputs.all, doubts)
        score = super().score(answers, baselines, emulate)
        firsts = range(0, len(self.targets), self.model.horizons)
        self.lies.account(score, [cast(Floats, answers.of_output(output).flags) for output in firsts])
        trials = [
            AlarmTrial(alarm, raised_in(answers, i), self.outputs.all[output], answers.of_output(output))
            for i, (alarm, output) in enumerate(zip(self.scenario.alarm or [], self.watched, strict=True))
        ]
        if trials:
            score.figures["alarms"] = [trial.result() for trial in trials]
            score.details["alarms"] = [trial.curves() for trial in trials]
        return score

    def raw_bytes(self) -> tuple[list[int], int]:
        """To forecast from neighbours' readings, a sink needs those of the test part too."""
        up, down = super().raw_bytes()
        if self.model.room:
            up = (4 * np.isfinite(self.data.log.values[:, :, 1:]).sum(axis=(1, 2))).tolist()
        return up, down

    def smaller(self) -> dict[str, list[Any]]:
        can_be_plain = not key_that_needs_context(self.scenario, self.task)
        return super().smaller() | {
            "task.private": [True] * bool(self.model.room),
            "task.context": [_LEAN_CONTEXT] * (len(self.targets) > 1),
            "task.plain": [True] * can_be_plain,
        }

    @cached_property
    def _head_starts(self) -> HeadStarts:
        return HeadStarts(self.model, self.task.memory)

    def live(self, node: int) -> Live:
        return super().live(node) | self._head_starts.founders[node]

    def newcomers_live(self) -> Live:
        return super().live(self.typical_node()) | self._head_starts.newcomer
