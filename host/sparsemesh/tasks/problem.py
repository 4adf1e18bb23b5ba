"""What every task provides."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from sparsemesh.common.types import Floats
from sparsemesh.emulator.faults import Change
from sparsemesh.emulator.setup.faults import timeline
from sparsemesh.emulator.setup.radio import SHORTEST_ENCRYPTED, keying
from sparsemesh.emulator.topology import Topology
from sparsemesh.errors import InputError, suggest
from sparsemesh.firmware.costs import pico_heap
from sparsemesh.results.summary import Standing
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint, parameters
from sparsemesh.scenario.keys import Algorithm
from sparsemesh.tasks import jobs
from sparsemesh.tasks.answers import Answers, Score, Weights
from sparsemesh.tasks.catalogue import Kind, Parameters
from sparsemesh.tasks.forms import TwoForms
from sparsemesh.tasks.roster import Roster
from sparsemesh.tasks.tracked import Units
from sparsenode.core.schema import AnyJob, Sensing
from sparsenode.core.schema import Floats as NodeFloats

Emulate = Callable[["Problem"], float | None]  # runs a problem and gives its error, for baselines that are swarms


Lead = tuple[str, str, int]  # "forecast", "min" or "max"; the horizon in words; and in samples


class Live(Sensing, total=False):
    """A forecaster on its own also trains on a schedule of its own."""

    train_at: int
    retrain: int
    # And starts from what the log has taught:
    factor: "NodeFloats"
    learned: "NodeFloats"
    phase: int
    day_factors: "NodeFloats"


class Problem(ABC):
    scenario: Scenario  # with the algorithm and its parameters resolved
    topology: Topology
    jobs: list[AnyJob]
    samples: Floats | None = None  # node × sample × value, in the nodes' units
    sample_seconds = 0.0
    window_readings: list[list[bytes]] | None = None  # window × node, as float32 in the nodes' units
    outputs_late = False  # whether a sample's output, with a margin and a flag, comes only with the next sample
    output_floats = 1  # that a sample leads to
    trail_every = 0  # samples between notes of the estimates, if the score needs those
    goal: float | None = None  # the `error` at which an emulation stops
    has_steady_traffic = False  # whether a few days of the log cost the radio as much as any others
    has_flags = False  # whether its nodes can notice a sensor that lies
    begins_at = 0.0  # seconds into the log, at which a run starts

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = self.asked = scenario
        self.notes: list[str] = []
        if scenario.algorithm.file is not None and scenario.task.kind != "recover":
            raise complaint(scenario, "algorithm.file", "an algorithm of your own must be a recovery.")
        if not self.has_flags and any(fault.is_of_a_sensor() for fault in scenario.fault):
            problem = "only a field, or a forecast of a log that is not `plain`, notices a stuck or drifting sensor."
            raise complaint(scenario, "fault.kind", problem)
        in_one_piece = scenario.task.kind == "recover" and not scenario.task.windows
        for key in ("stop_at_error", "stop_at_mse"):
            if getattr(scenario, key) and not in_one_piece:
                raise complaint(scenario, key, "it is for a recovery of one signal. This run goes through its data.")
        if keying(scenario) == 1 and scenario.network.encrypt is None:
            self.notes.append(
                f"Frames under {SHORTEST_ENCRYPTED} bytes have no room for encryption, so they are only signed."
            )

    def choose(self, algorithms: Mapping[str, type[Kind]], default: str) -> Kind:
        """The scenario's algorithm, with its parameters checked."""
        name = default if self.scenario.algorithm.name == "auto" else self.scenario.algorithm.name
        if name not in algorithms:
            advice = suggest(name, ["auto", *algorithms])
            raise complaint(self.scenario, "algorithm.name", f"{self.scenario.task.kind} has no {name!r}. {advice}")
        if refusal := algorithms[name].refusal(self.scenario):
            key, problem = refusal
            able = [other for other, kind in algorithms.items() if not kind.refusal(self.scenario)]
            advice = f"Take {', '.join(able)}, or remove this key." if able else "Remove this key."
            raise complaint(self.scenario, key, f"{name} {problem}. {advice}")
        self.algorithm = name
        chosen = parameters(self.scenario, algorithms[name])
        if isinstance(chosen, TwoForms):
            chosen.choose_form(self.notes)
        return chosen

    def assign(self, firmware: str, parts: Sequence[Mapping[str, object]], chosen: Parameters) -> None:
        """Make the jobs from each node's own part."""
        self.parts, self.over_a_tree, self.in_process_only = parts, chosen.over_a_tree, chosen.in_process_only
        self.jobs = jobs.complete(self.scenario, self.topology, firmware, parts, self.over_a_tree)

    def changes(self) -> list[Change]:
        """What the faults do to nodes and links, in the run's own time."""
        changes = timeline(self.scenario, self.topology.labels)
        return [replace(change, seconds=max(0.0, change.seconds - self.begins_at)) for change in changes]

    def exchanges(self) -> int:
        """How often a sink would be sent `raw_bytes`."""
        return len(self.window_readings or [None])

    def pico_heap(self) -> int | None:
        return None if self.in_process_only else pico_heap(self.jobs)

    def refuse_boards(self) -> None:
        """If its nodes need CPython."""
        if self.in_process_only:
            advice = "For MicroPython and boards, write it as a sparsemesh.Rule: `sparsemesh init algorithm` shows how."
            raise InputError(f"{self.algorithm} is a NumpyRule, which runs only with --engine inprocess. {advice}")

    def awake(self) -> "Problem":
        """The same, with radios that stay on."""
        other = copy.copy(self)
        other.scenario = self.scenario.model_copy(
            update={"radio": self.scenario.radio.model_copy(update={"sleep": False})}
        )
        awake = jobs.complete(other.scenario, self.topology, self.jobs[0]["algorithm"], self.parts, self.over_a_tree)
        other.jobs = [cast(AnyJob, {**job, **self.keys_when_awake(self.jobs[0])}) for job in awake]
        return other

    def keys_when_awake(self, job: Any) -> dict[str, Any]:
        """What makes a radio that stays on send as one does that sleeps, and has this job."""
        return {}

    def record(self, chosen: Parameters) -> None:
        """Put the parameters, as resolved, into the scenario that the result keeps."""
        given, values = self.scenario.algorithm, chosen.model_dump(exclude_none=True, by_alias=True)
        resolved = Algorithm(name=self.algorithm, file=getattr(chosen, "code", given.file), steps=given.steps, **values)
        self.scenario = self.scenario.model_copy(update={"algorithm": resolved})

    def shared(self) -> Scenario:
        """The scenario with whatever keys it takes for each of the rivals to get this same problem."""
        return self.asked

    @abstractmethod
    def rivals(self) -> list[str]:
        """The algorithms that suit this task."""

    @abstractmethod
    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        """The error of each node alone, and of a solver that has all the data."""

    @abstractmethod
    def raw_bytes(self) -> tuple[list[int], int]:
        """What each node would send to a sink in place of all this, and the size of the sink's answer."""

    @abstractmethod
    def smaller(self) -> dict[str, list[Any]]:
        """Scenario keys that take less memory, each with values to try in order."""

    @abstractmethod
    def live(self, node: int) -> Live:
        """What a job needs besides, to take its readings from a sensor."""

    def head_start(self, node: int) -> Live:
        """What the log has taught a board, where that takes too long to be part of `live`."""
        return {}

    def typical_node(self) -> int:
        """The one that a node with no past readings takes after. Only forecasts and tracking can have such nodes."""
        raise NotImplementedError

    def parts_for(self, roster: Roster) -> list[Mapping[str, object]]:
        """Each node's own part of a job with this same model, once nodes have joined or retired."""
        raise NotImplementedError

    def newcomers_live(self) -> Live:
        """As `live`, for a node with no past readings."""
        return self.live(self.typical_node())

    def told_units(self) -> list[Units]:
        """For each node that tells its weights in its output, how to read those."""
        return []

    def reading_names(self) -> list[str]:
        """Of the values that a sensor gives."""
        return []

    def leads(self) -> list[Lead]:
        """What each of a quantity's outputs is for."""
        return []

    def horizon_names(self) -> list[str]:
        """As the scenario spells them, if it lists its outputs."""
        return []

    @abstractmethod
    def weights(self) -> Weights:
        """How to read the nodes' estimates."""

    @abstractmethod
    def error(self, answers: Answers) -> float | None:
        """A quick measure of the swarm's error while it runs."""

    def standing(self, answers: Answers) -> Standing:
        """More for the history, where the task has it."""
        return {}

    @abstractmethod
    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        """The final figures. Without `baselines`, only what a verdict needs is computed."""
