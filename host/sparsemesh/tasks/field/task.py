"""The problem of a field: its boards, their jobs, and how to read their answers."""

import math
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from sparsemesh.common import limits
from sparsemesh.common.types import Floats
from sparsemesh.common.units import show_seconds
from sparsemesh.data.findings import some
from sparsemesh.data.labels import label, respelt
from sparsemesh.emulator.setup.news import head_start
from sparsemesh.emulator.setup.radio import pace
from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.fields import Places
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.field import FieldTask
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks import jobs
from sparsemesh.tasks.answers import Answers, Score, Weights
from sparsemesh.tasks.catalogue import catalogue
from sparsemesh.tasks.field import algorithms
from sparsemesh.tasks.field.parameters import FieldParameters
from sparsemesh.tasks.field.placing import allowed_places, best_places, sensors_curve
from sparsemesh.tasks.field.scoring import Trial, field_map
from sparsemesh.tasks.field.survey import Survey
from sparsemesh.tasks.forecast.dataset import finite
from sparsemesh.tasks.lies import Lies
from sparsemesh.tasks.problem import Emulate, Live, Problem
from sparsemesh.tasks.streams import LONGEST_STEP, rms
from sparsemesh.tasks.vetting import learned_vetting
from sparsenode.field.field import NO_PLACE
from sparsenode.services.node import FORECAST_FLOATS

ALGORITHMS = catalogue(algorithms, FieldParameters)
_USABLE = 0.5  # of the time between samples, for an algorithm's rounds. A sleeper's begin a third of the way in
_MOST_NAMED, _MOST_BOARDS = 6, 24


class FieldProblem(Problem):
    outputs_late = has_flags = True
    output_floats = FORECAST_FLOATS
    trail_every = 1

    def __init__(self, scenario: Scenario, task: FieldTask) -> None:
        super().__init__(scenario)
        self.task, self.parameters = task, self.choose(ALGORITHMS, "gather")
        self.survey = survey = Survey(scenario, task, self.notes)
        self.allowed = allowed_places(scenario, task, survey)
        wanted = best_places(survey.model, self.allowed, task.sensors) if task.sensors else self.allowed
        self.topology, self.place_of = self._network(wanted)
        self.boards = np.array(sorted(set(self.place_of) - {NO_PLACE}))
        self.parameters.learn(survey, self.boards, task.rank)
        self.rank = self.parameters.basis.shape[1]
        self.sample_seconds, self.begins_at = min(survey.log.step, LONGEST_STEP), survey.split * survey.log.step
        of_nodes = replace(survey.log, labels=self.topology.labels, values=self._at_nodes(survey.log.values))
        self._check_faults()
        self.lies = Lies.of(scenario, of_nodes, of_nodes.names)
        self.samples = self._test_part()
        self._assign()
        self.scenario = scenario.model_copy(update={"task": task.model_copy(update={"rank": self.rank})})
        self.record(self.parameters)

    def _network(self, wanted: Places) -> tuple[Topology, list[int]]:
        """With each node's place. One that the log does not have only relays."""
        places, scenario = self.survey.places, self.scenario
        kept = [places[place] for place in wanted]
        without = [name for name in (*places, *self.survey.unknown) if name not in kept]
        topology = build_topology(scenario, kept, without=without)
        numbers = {name: places.index(given) for given, name in respelt(kept, topology.labels).items()}
        if not numbers.keys() & set(topology.labels):
            problem = f"the log's places ({kept[0]}, ...) are not the network's nodes ({topology.labels[0]}, ...)."
            raise complaint(scenario, "task.ids", f"{problem} List the network's id for each column or file.")
        self.notes += topology.notes
        if not self.survey.log.named and scenario.network.links is not None:
            self.notes.append("The log's columns have no names, so their numbers were taken for ids. Set task.ids.")
        self.cut_off = [name for name in numbers if name not in topology.labels]
        if self.cut_off:
            self.notes.append(
                f"There is no board at place {some(self.cut_off, _MOST_NAMED)}, since the network's file gives it no "
                "position, or no link to the other boards. It is estimated."
            )
        if relays := [name for name in topology.labels if name not in numbers]:
            self.notes.append(f"Only relaying, having no readings: node {some(relays, _MOST_NAMED)}.")
        if self.task.sensors:
            self.notes.insert(0, f"Chose these places for the boards: {', '.join(map(str, kept))}.")
        return topology, [numbers.get(name, NO_PLACE) for name in topology.labels]

    def _check_faults(self) -> None:
        scenario, boards = self.scenario, [self.survey.places[place] for place in self.boards]
        for fault in scenario.fault:
            for name in map(label, fault.names()):
                if name in self.survey.places and name not in self.topology.labels:
                    problem = f"place {name} has no board. The boards are at {some(boards, _MOST_BOARDS)}."
                    raise complaint(scenario, "fault.node", problem)
            if fault.is_of_a_sensor() and fault.at < self.begins_at:
                problem = f"a field is emulated only in its test part, from {show_seconds(self.begins_at)} on."
                raise complaint(scenario, "fault.at", f"{problem} Let the fault begin later.")

    def _at_nodes(self, of_places: Floats) -> Floats:
        return np.array([of_places[place] + (np.nan if place == NO_PLACE else 0) for place in self.place_of])

    def _test_part(self) -> Floats:
        """It ends with a gap, since a sample's estimates are read at the next."""
        test = self.survey.to_node(self.lies.readings()[:, self.survey.split :])
        if 2 * test.size * len(self.survey.places) > limits.READINGS:
            problem = f"{len(test)} nodes would estimate too many values in its {test.shape[1]:,} samples."
            raise complaint(self.scenario, "task.test", f"{problem} Lower it, or raise task.every.")
        return np.pad(test, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)

    def _range(self, place: int) -> Floats:
        """In the nodes' units. A reading on an end of `task.range` stays inside, however a board rounds it."""
        survey, given = self.survey, finite(self.survey.screening.ranges[place])
        ends = survey.to_node(given)
        if not self.task.range:
            return ends
        on_a_board = (given.astype(np.float32) - np.float32(survey.centre)) * np.float32(1 / survey.scale)
        return np.array([min(ends[0], on_a_board[0]), max(ends[1], on_a_board[1])])

    def _glitches(self, place: int) -> dict[str, Any]:
        screening, scale = self.survey.screening, self.survey.scale
        lowest, highest = self._range(place)
        return {
            "jump": floats((screening.jumps[place] / scale) ** 2),
            "reach": floats((screening.reaches[place] / scale) ** 2),
            "growth": floats(1),
            "lowest": floats(lowest),
            "highest": floats(highest),
        }

    def _assign(self) -> None:
        survey, topology, parameters = self.survey, self.topology, self.parameters
        timing = pace(self.scenario, topology.neighbours, parameters.payload(len(topology)))
        needed = parameters.periods() * timing["period"] / 1000 / _USABLE
        if needed > self.sample_seconds and len(topology) > 1:
            problem = f"on this radio, {self.algorithm} needs samples that are {show_seconds(needed)} apart or more."
            raise complaint(self.scenario, "task.every", f"{problem} Raise it.")
        common = {
            "kernel": parameters.kernel,
            **timing,
            **jobs.sampling(self.sample_seconds, self.task.checkpoint),
            "basis": floats(parameters.basis),
            "means": floats(survey.model.means),
            "unknown": floats(np.nan),
            "head_start": math.ceil(1000 * head_start(self.scenario, self.sample_seconds)),
            "model": zlib.crc32(repr([survey.centre, survey.scale]).encode()) >> 2,
        }
        parts = []
        for node, place in enumerate(self.place_of):
            own = {"own": place, **self._glitches(place)}
            parts.append({**common, **own, **parameters.settings(self.place_of, node, topology, timing)})
        if self.task.flags is not False:
            relays = [node for node, place in enumerate(self.place_of) if place == NO_PLACE]
            vetting = learned_vetting(self._at_nodes(survey.training), topology, survey.log.step, relays, 0)
            parts = [{**part, **own} for part, own in zip(parts, vetting, strict=True)]
        self.assign(parameters.firmware(), parts, parameters)

    def _trial(self, answers: Answers) -> Trial:
        gateway = str(self.scenario.network.gateway)
        viewers = sorted(range(len(self.topology)), key=lambda node: str(self.topology.labels[node]) != gateway)
        return Trial(self.survey, self.place_of, viewers, self.lies.where(self.survey.log.names[0]), answers)

    def error(self, answers: Answers) -> float | None:
        """Over the samples so far."""
        return self._trial(answers).error if answers.trail is not None else None

    def weights(self) -> Weights:
        survey = self.survey
        columns = [*map(str, survey.places), *(f"{name} margin" for name in survey.places)]
        return Weights(columns, [survey.scale], survey.centre, figures={"rank": self.rank}, places=len(survey.places))

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        survey, trial = self.survey, self._trial(answers)
        score = self.weights().score(replace(answers, estimates=trial.of_nodes[:, :, -1]), self.topology.labels)
        conditional = survey.conditional(self.boards)
        trial.describe(score, conditional, self.parameters, self.notes)
        self._name_missing_boards(score)
        assert answers.flags is not None
        self.lies.account(score, [answers.flags[:, :-1]], survey.split)
        if baselines and self.task.sensors:
            seed = self.scenario.seed
            score.details["sensors"] = sensors_curve(survey, conditional, self.allowed, self.task.sensors, seed)
        if drawn := field_map(self.scenario, trial):
            score.details["map"] = drawn
        return score

    def _name_missing_boards(self, score: Score) -> None:
        survey = self.survey
        if self.task.sensors and self.cut_off:
            score.problems.append(
                f"{len(self.cut_off)} of the {self.task.sensors} chosen places are out of the others' reach. Raise "
                "task.sensors, or choose the places yourself with task.absent."
            )
        if dead := [survey.places[at] for at in self.boards if np.isnan(survey.good[at, survey.split :]).all()]:
            self.notes.append(
                f"The test part has no reading of place {some(dead, _MOST_NAMED)}, so this run shows the swarm "
                "without that board."
            )

    def rivals(self) -> list[str]:
        return list(ALGORITHMS)

    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        """A node alone knows no other place. A central machine is taken to notice each faulty sensor at once."""
        test = self.survey.good[:, self.survey.split :]
        has_board = np.zeros(test.shape, bool)
        for place, lies in zip(self.place_of, self.lies.where(self.survey.log.names[0]), strict=True):
            has_board[place] |= ~lies[self.survey.split :] & (place != NO_PLACE)
        filled = self.survey.conditional(self.boards).fill(np.where(has_board, test, np.nan))
        return None, self.survey.scale * rms(np.where(has_board, np.nan, filled.values - test))

    def raw_bytes(self) -> tuple[list[int], int]:
        """Each sample's readings go up, and its coefficients come down."""
        return [4 * (place != NO_PLACE) for place in self.place_of], 4 * self.rank

    def exchanges(self) -> int:
        return self.survey.good.shape[1] - self.survey.split

    def smaller(self) -> dict[str, list[Any]]:
        return {"task.rank": [rank for rank in (16, 12, 8, 4, 2) if rank < self.rank], "task.flags": [False]}

    def reading_names(self) -> list[str]:
        return self.survey.log.names

    def live(self, node: int) -> Live:
        centre, scale = floats(self.survey.centre), self.survey.scale
        return {
            "centres": centre,
            "per_reading": floats(1 / scale),
            "centre": centre,
            "per_result": floats(scale),
            "place_names": self.survey.places,
        }
