"""Putting a scenario's nodes onto boards that will run on their own."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.health import forget_health
from sparsemesh.boards.install import Files
from sparsemesh.boards.ports import check_count, on_each
from sparsemesh.boards.provision import provision
from sparsemesh.boards.startup import start
from sparsemesh.common import storage, units
from sparsemesh.common.types import Label
from sparsemesh.data.labels import label
from sparsemesh.errors import InputError, NodeError, suggest
from sparsemesh.firmware.costs import BOARD_WORD
from sparsemesh.firmware.footprint import with_memory
from sparsemesh.firmware.jobs import encode
from sparsemesh.fleet.standalone import bundle_alone, job_alone, keeps_time
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem


def _nodes_for(labels: list[Label], ports: Sequence[str], names: Sequence[Label]) -> list[int]:
    """The node that goes onto each port: the one named, or else the next."""
    check_count(ports, len(labels))
    if names and not len(ports) == len(names) == len(set(map(label, names))):
        raise InputError("Give one --node for each --port, each a different one.")
    for name in names:
        if label(name) not in labels:
            raise InputError(f"There is no node {name}. {suggest(name, labels)}")
    return [labels.index(label(name)) for name in names] or list(range(len(ports)))


def _prepare(scenario: Scenario) -> Problem:
    task = scenario.task
    if task.kind == "recover" and task.windows and not task.every:
        raise complaint(
            scenario, "task.windows", "boards take their windows from a sensor. Say how often, with `every`."
        )
    if (task.kind != "recover" or task.every) and scenario.board.sensor is None:
        raise complaint(scenario, "board.sensor", 'boards on their own need live readings. Add sensor = "sensor.py".')
    return prepare(scenario, for_boards=True)


def _swarm_on(_: int, port: str) -> object:
    with suppress(InputError, NodeError, OSError), Connection(port) as board:  # the flashing will report these
        return Files(board).about().get("swarm")
    return None


def _as_it_runs(scenario: Scenario, problem: Problem, ports: Sequence[str]) -> Problem:
    """Boards that run this scenario with a plain network keep that, and so all that they have learned."""
    task = scenario.task
    left_open = task.kind == "forecast" and task.plain is None and task.context is None
    has_context = "features" in problem.jobs[0]
    if not (left_open and has_context):
        return problem
    swarms = set(on_each(ports, _swarm_on)) - {None, problem.jobs[0]["swarm"]}
    with suppress(InputError):  # the log may be too short for it
        if swarms and (plain := prepare(load(scenario, {"task.plain": True}))).jobs[0]["swarm"] in swarms:
            return plain
    return problem


def flash(
    scenario: Scenario, ports: Sequence[str], names: Sequence[Label], progress: Callable[[float, float, str], None]
) -> list[str]:
    """Returns a line for each board."""
    usual = _prepare(scenario)
    nodes = _nodes_for(usual.topology.labels, ports, names)
    problem = _as_it_runs(scenario, usual, ports)
    done = [0.0] * len(ports)

    def one(i: int, port: str) -> str:
        def advance(share: float) -> None:
            done[i] += share
            progress(sum(done), len(ports), f"{sum(done) / len(ports):.0%} of {len(ports)} boards")

        with Connection(port) as board:
            bundle = bundle_alone(problem, nodes[i])
            files = provision(board, bundle, advance)
            forget_health(files, "serial" in bundle.job)
            signs = start(board, keeps_time(bundle.job))
        sent = f"sent {units.show_bytes(files.sent)}" if files.sent else "already up to date"
        return " ".join([f"{port}: node {bundle.node}, {sent}, verified and started.", *signs, *files.notes])

    lines = on_each(ports, one)
    if problem is not usual:
        lines.append(
            "They keep the plain network that they ran, and what it has learned. Set task.plain = true to give a new "
            "board the same, or false to move all to one with context and intervals."
        )
    if left := len(problem.jobs) - len(ports):
        lines.append(f"The scenario has {left} more nodes. Flash those with --node.")
    if left and getattr(scenario.task, "files", None):
        lines.append("All must be flashed from the same log. If it has grown in between, they cannot hear each other.")
    return lines


def export(scenario: Scenario, folder: Path) -> int:
    """Job files for boards that got the firmware from mip, numbered in order of id."""
    problem = _prepare(scenario)
    with storage.whole_folder(folder) as draft:
        for node in range(len(problem.jobs)):
            (draft / f"{node}.job").write_bytes(encode(with_memory(job_alone(problem, node), BOARD_WORD)))
    return len(problem.jobs)
