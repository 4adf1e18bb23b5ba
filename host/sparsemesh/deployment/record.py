"""A swarm's record (docs/formats.md). Every board holds a copy, and a named swarm has one beside its scenario."""

import json
import secrets
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sparsemesh.common import storage
from sparsemesh.common.text import read_text
from sparsemesh.common.types import Label
from sparsemesh.data.findings import some
from sparsemesh.deployment import inputs
from sparsemesh.deployment.legend import Legend
from sparsemesh.deployment.sensor_files import sensor_files
from sparsemesh.errors import InputError
from sparsemesh.firmware.costs import pico_heap
from sparsemesh.firmware.jobs import digest
from sparsemesh.scenario import Scenario, load, to_toml
from sparsemesh.scenario.code import Code
from sparsemesh.scenario.files import complaint, folder_of
from sparsemesh.tasks.answers import Weights
from sparsemesh.tasks.problem import Problem

FORMAT = 2
NOT_FLASHED = "The scenario or its data is not what was flashed"
_MOST_NAMED = 3
_ID_BITS = 30  # a small integer on a board


def _refuse_data(_: Any, key: str) -> str:
    raise InputError(f"{key}: boards need their data in files, so that `collect` can find it again.")


def work_of(problem: Problem) -> int:
    """A digest of the jobs, the nodes' names, and the scales that the data gave their sensors."""
    nodes = range(len(problem.jobs) if problem.scenario.has_sensors() else 0)
    scales = [{key: dict(problem.live(node))[key] for key in ("centres", "per_reading")} for node in nodes]
    return digest({"work": problem.jobs[0]["work"], "labels": problem.topology.labels}, *scales)


def new_network() -> int:
    return secrets.randbits(_ID_BITS)


def _unnamed_network(scenario: Scenario, work: int) -> int:
    """The same files give the same id on any computer, and nothing need be written."""
    board = scenario.board
    known_by: dict[str, Any] = {"work": work, "sensor": read_text(board.sensor).splitlines() if board.sensor else []}
    if board.files or board.settings or board.node_settings:
        lines = {name: content.decode("latin-1").splitlines() for name, content in sensor_files(scenario).items()}
        known_by["company"] = json.dumps([lines, board.settings, board.node_settings], sort_keys=True)
    return digest(known_by)


@dataclass
class Deployment:
    name: str | None
    network: int  # the swarm's id, for its whole life
    nodes: list[Label]  # every node that it has had. A node's number is its place here
    generation: int
    work: int
    # What it takes to read the boards' answers:
    legend: Legend
    weights: Weights
    pico_heap: int
    # And to know their scenario. A key is withheld.
    asked: str  # as the user gave it
    scenario: str  # with all that was chosen for it
    data: str | None  # a digest of its files
    key_salt: str = ""  # set by `update --new-key`
    # The serial number, in hex, of the board that was last flashed as each node. Boards' copies have none.
    serials: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, earlier: "Deployment | None" = None) -> "Deployment":
        """Of a new swarm, or of the `earlier` one with this job."""
        scenario, labels, work = problem.scenario, problem.topology.labels, work_of(problem)
        if isinstance(code := scenario.algorithm.file, Code) and code.path:
            scenario = load(scenario, {"algorithm.file": code.path})
        texts = {"asked": to_toml(problem.asked, _refuse_data), "scenario": to_toml(scenario, _refuse_data)}
        if earlier and not set(labels) & set(earlier.nodes):
            advice = "If this is another swarm, give it another name."
            raise complaint(scenario, "network.name", f"{earlier.name} has none of these nodes. {advice}")
        if earlier:
            network, generation = earlier.network, earlier.generation + (work != earlier.work)
        else:
            network = new_network() if scenario.network.name else _unnamed_network(scenario, work)
            generation = 1
        nodes = list(dict.fromkeys([*(earlier.nodes if earlier else []), *labels]))
        return cls(
            name=scenario.network.name,
            network=network,
            nodes=nodes,
            generation=generation,
            work=work,
            legend=Legend.of(problem, list(map(nodes.index, labels)), generation, work),
            weights=problem.weights(),
            pico_heap=pico_heap(problem.jobs),
            data=inputs.data_digest(scenario),
            key_salt=earlier.key_salt if earlier else "",
            serials=dict(earlier.serials) if earlier else {},
            **texts,
        )

    @classmethod
    def from_json(cls, tree: Any, origin: object) -> "Deployment":
        if isinstance(tree, dict) and isinstance(tree.get("format"), int) and tree["format"] > FORMAT:
            raise InputError(f"{origin}: a newer sparsemesh wrote this swarm's record. Upgrade this one.")
        try:
            return _ADAPTER.validate_python(tree)
        except ValidationError:
            raise _damaged(origin) from None

    def as_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **storage.finite(_ADAPTER.dump_python(self, mode="json"))}

    def for_boards(self) -> dict[str, Any]:
        """Without the serial numbers, so that flashing one board does not outdate the copies of the others."""
        return replace(self, serials={}).as_json()

    def flashed(self, given: Scenario | None) -> Scenario:
        """The boards' scenario. One that is `given` says where its files are now, and must be the same otherwise."""
        asked, resolved = (load(tomllib.loads(text)) for text in (self.asked, self.scenario))
        if given is None:
            return resolved
        if differing := inputs.differences(given, asked, resolved):
            advice = "Give the same --set as for `flash`, or leave --scenario out."
            raise InputError(f"{NOT_FLASHED}: they differ in {some(differing, _MOST_NAMED)}. {advice}")
        same_data = self.data == inputs.data_digest(given) and not inputs.names_only_code(given)
        given_files, flashed_files = (", ".join(inputs.file_names(each)) for each in (given, asked))
        if not same_data and given_files != flashed_files:
            raise InputError(f"{NOT_FLASHED}: it names {given_files}, and the boards had {flashed_files}.")
        return load(resolved, inputs.paths_of(given))


_ADAPTER = TypeAdapter(Deployment)


def _damaged(origin: object) -> InputError:
    advice = "If it is a file, remove it, and flash one board of that swarm: the board's copy then comes back."
    return InputError(f"{origin}: the swarm's record is damaged. {advice}")


def record_path(scenario: Scenario) -> Path:
    return folder_of(scenario) / f"{scenario.network.name}.swarm.json"


def read_record(scenario: Scenario) -> Deployment | None:
    """None if the scenario has no name, or that has no record yet."""
    path = record_path(scenario)
    if not (scenario.network.name and path.exists()):
        return None
    try:
        return Deployment.from_json(json.loads(read_text(path)), path)
    except (json.JSONDecodeError, RecursionError):
        raise _damaged(path) from None


def write_record(scenario: Scenario, deployment: Deployment) -> None:
    with storage.whole_file(record_path(scenario)) as draft:
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in deployment.as_json().items())
        storage.write_text(draft, "{\n" + ",\n".join(lines) + "\n}\n")


def latest(scenario: Scenario, kept: Deployment | None, copies: Iterable[Deployment]) -> Deployment | None:
    """Of the record that is `kept` and the boards' copies. Another computer may have flashed those since."""
    found = [each for each in (kept, *copies) if each and each.name and each.name == scenario.network.name]
    if not kept and len({each.network for each in found}) > 1:
        advice = "Flash a board of the right one first, alone."
        raise complaint(
            scenario, "network.name", f"it has no record, and these boards are of two such swarms. {advice}"
        )
    same_swarm = (each for each in found if each.network == found[0].network)
    newest = max(same_swarm, key=lambda each: each.generation, default=None)
    return replace(newest, serials=kept.serials) if newest and kept else newest
