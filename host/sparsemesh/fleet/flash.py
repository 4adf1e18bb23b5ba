"""Putting a scenario's nodes onto boards that will run on their own."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.health import forget_health
from sparsemesh.boards.install import Files
from sparsemesh.boards.ports import check_count, check_ports, on_each
from sparsemesh.boards.provision import provision
from sparsemesh.boards.startup import make_way_for_growth, start
from sparsemesh.common import units
from sparsemesh.common.types import Label
from sparsemesh.data.findings import some
from sparsemesh.data.labels import label
from sparsemesh.deployment.alarm_pins import alarm_outputs
from sparsemesh.deployment.fitted import sensor_keys
from sparsemesh.deployment.record import Deployment, latest, read_record, record_path, work_of, write_record
from sparsemesh.deployment.sensor_files import sensor_files, settings_of_nodes
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.errors import InputError, NodeError, suggest
from sparsemesh.fleet.identify import copy_in
from sparsemesh.fleet.learned import checkpoint_for
from sparsemesh.fleet.standalone import BOARDS_PROFILE, bundle_alone
from sparsemesh.old import boards as old
from sparsemesh.old.choices import with_plain_filter
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem
from sparsenode.board.flash import HOME
from sparsenode.board.resuming import HISTORY

_MOST_NAMED = 12


def names_and_ports(given: Sequence[str], names: Sequence[Label]) -> tuple[list[Label | None], list[str]]:
    """From each PORT or NAME=PORT, and the names given apart. A port's own path or URL may have a = in it."""
    paired, ports = list[Label | None](), []
    for text in given:
        name, equals, port = text.partition("=")
        is_pair = bool(equals) and "://" not in name and not os.path.exists(text)
        if is_pair and not (name and port):
            raise InputError(f"--port {text}: write a node's name and its port, as in --port north=/dev/ttyUSB0.")
        paired.append(name if is_pair else None)
        ports.append(port if is_pair else text)
    if names and any(paired):
        raise InputError("Name the nodes either with --port NAME=PORT or with --node, and not both ways.")
    if names and len(names) != len(ports):
        raise InputError("Give one --node for each --port, each a different one.")
    return list(names) or paired, ports


def _named_nodes(labels: list[Label], names: Sequence[Label | None]) -> list[int | None]:
    nodes = list[int | None]()
    for name in names:
        if name is not None and label(name) not in labels:
            raise InputError(f"There is no node {name}. {suggest(name, labels)}")
        node = None if name is None else labels.index(label(name))
        if node is not None and node in nodes:
            raise InputError(f"Node {name} is named twice. Give each port a different one.")
        nodes.append(node)
    return nodes


def _nodes_for(labels: list[Label], named: list[int | None], abouts: list[dict[str, Any]]) -> list[int]:
    """A board that is given no name stays its node, since it may be labelled and placed. The rest get the next."""
    names, nodes = [str(name) for name in labels], list(named)
    for i, about in enumerate(abouts):
        held = about.get("name", "").partition(", node ")[2]
        if nodes[i] is None and held in names and names.index(held) not in nodes:
            nodes[i] = names.index(held)
    free = (node for node in range(len(labels)) if node not in nodes)
    return [next(free) if node is None else node for node in nodes]


def needs_sensor(scenario: Scenario) -> bool:
    task = scenario.task
    return bool(task.kind != "recover" or task.every or scenario.board.raw)


def prepare_for_flashing(scenario: Scenario) -> Problem:
    task = scenario.task
    if (profile := scenario.radio.profile) != BOARDS_PROFILE:
        profile_of(scenario)  # which refuses a name that is not known at all
        advice = f'Boards talk over ESP-NOW or UDP. For either, remove this key or set it to "{BOARDS_PROFILE}".'
        raise complaint(scenario, "radio.profile", f"{profile} is emulated only. {advice}")
    if task.kind == "recover" and task.windows and not task.every:
        raise complaint(
            scenario, "task.windows", "boards take their windows from a sensor. Say how often, with `every`."
        )
    if scenario.sensor and task.kind == "recover":
        raise complaint(scenario, "sensor", "it is for forecasts, fields and tracking. A recovery needs a sensor.py.")
    if needs_sensor(scenario) and not scenario.has_sensors():
        advice = 'Add sensor = "sensor.py" under [board]' + ", or a [[sensor]]" * (task.kind != "recover")
        raise complaint(scenario, "board.sensor", f"boards on their own need live readings. {advice}.")
    sensor_files(scenario)  # so that no board is touched, and nothing written, if one is missing
    problem = prepare(scenario, for_boards=True)
    settings_of_nodes(scenario, problem.topology.labels)
    for node in range(len(problem.jobs)):
        sensor_keys(problem, node)
        alarm_outputs(problem, node)
    problem.asked = scenario
    return problem


def _about(_: int, port: str) -> dict[str, Any]:
    with suppress(InputError, NodeError, OSError), Connection(port) as board:  # the flashing will report these
        return Files(board).about()
    return {}


def _earlier_model(problem: Problem) -> tuple[dict[str, Any], str]:
    """The keys that give what an earlier release made of this scenario, if that differs; and words for the user."""
    task = problem.asked.task
    if with_plain_filter(problem.asked) is not problem.asked:
        return {"task.plain": True}, (
            "These boards keep the plain filter that they ran, and what it has learned. Set task.plain "
            "= true to give a new board the same filter. Set it to false to move all boards to the "
            "filter that has an intercept and reports changes."
        )
    if (
        task.kind != "forecast"
        or task.plain is not None
        or task.context is not None
        or "features" not in problem.jobs[0]
    ):
        return {}, ""
    if task.has_no_log():
        from sparsemesh.tasks.forecast.unlogged import WITHOUT_CLOCK

        groups = [group for group in WITHOUT_CLOCK if group in (problem.scenario.task.context or [])]  # type: ignore[union-attr]
        return {"task.context": groups}, (
            "These boards keep the inputs that they had, and what they have learned. Set task.context "
            f"= {json.dumps(groups)} to give a new board the same inputs. To use the time of day too, "
            'add "clock" to that list; all boards then start learning again.'
        )
    return {"task.plain": True}, (
        "These boards keep the plain network that they ran, and what it has learned. Set task.plain = "
        "true to give a new board the same network. Set it to false to move all boards to the model "
        "with context and intervals."
    )


def _as_it_runs(problem: Problem, keys: dict[str, Any], abouts: list[dict[str, Any]]) -> Problem:
    """Boards that run this scenario with those keys keep them, and so all that they have learned."""
    works = {about["deployment"]["work"] if "deployment" in about else about.get("swarm") for about in abouts}
    if keys and works - {None, work_of(problem)}:
        with suppress(InputError):  # the log may be too short for a plain network
            earlier = prepare(load(problem.asked, keys), for_boards=True)
            if works & {work_of(earlier), old.swarm_id(earlier)} and work_of(earlier) != work_of(problem):
                earlier.asked = problem.asked
                return earlier
    return problem


def updated_record(problem: Problem, abouts: list[dict[str, Any]]) -> tuple[Deployment, Deployment | None, list[str]]:
    """The swarm with this job, and as it was before; and what to tell the user. A named one's record is written."""
    scenario, kept = problem.scenario, read_record(problem.scenario)
    earlier = latest(scenario, kept, filter(None, map(copy_in, abouts)))
    deployment, lines = Deployment.of(problem, earlier), []
    if deployment.name and not (kept and kept.as_json() == deployment.as_json()):
        write_record(scenario, deployment)
    if deployment.name and not earlier:
        lines.append(f"This begins a new swarm. Keep its record, {record_path(scenario)}, beside the scenario.")
    elif earlier and not kept:
        lines.append(f"The swarm's record came back from a board, and is now in {record_path(scenario)}.")
    elif earlier and kept and earlier.generation > kept.generation:
        lines.append(f"A board had a later job than the record. Flash again any board of generation {kept.generation}.")
    return deployment, earlier, lines


def _what_is_left(problem: Problem, nodes: list[int], deployment: Deployment, earlier: Deployment | None) -> list[str]:
    left = some([label for node, label in enumerate(problem.topology.labels) if node not in nodes], _MOST_NAMED)
    lines = [f"The swarm is {deployment.name}, and its job is generation {deployment.generation}."] * bool(
        deployment.name
    )
    if left and earlier and earlier.generation < deployment.generation:
        return [*lines, f"The job has changed, so the other nodes must be flashed too: {left}."]
    if left:
        lines.append(
            f"The other nodes are: {left}. Flash any that do not have this job yet, each with --port NAME=PORT."
        )
    if left and getattr(problem.scenario.task, "files", None):
        lines.append(
            "All must be flashed from the same log. A board flashed from a longer copy gets a different "
            "job, and the others will ignore it."
        )
    if left and problem.scenario.board.sensor and not deployment.name:
        lines.append("All must get the same sensor.py. To tell them apart, use board.node_settings.")
    return lines


def flash(
    scenario: Scenario,
    given: Sequence[str],
    names: Sequence[Label],
    progress: Callable[[float, float, str], None],
    announce: Callable[[str], None] = lambda _: None,
) -> list[str]:
    """Each port is `given` as PORT or NAME=PORT. Returns a line for each board, and then any for the swarm."""
    asked, ports = names_and_ports(given, names)
    usual = prepare_for_flashing(scenario)
    labels = usual.topology.labels
    check_count(ports, len(labels))
    check_ports(ports)
    named = _named_nodes(labels, asked)
    earlier_keys, if_kept = _earlier_model(usual)
    abouts = on_each(ports, _about) if scenario.network.name or earlier_keys else []
    nodes = _nodes_for(labels, named, abouts if scenario.network.name else [])
    for node, port in zip(nodes, ports, strict=True):
        announce(f"Node {labels[node]} goes onto {port}.")
    problem = _as_it_runs(usual, earlier_keys, abouts)
    deployment, earlier, about_the_swarm = updated_record(problem, abouts)
    done, installed = [0.0] * len(ports), []

    def one(i: int, port: str) -> str:
        def advance(share: float) -> None:
            done[i] += share
            progress(sum(done), len(ports), f"{sum(done) / len(ports):.0%} done, on {len(ports)} boards")

        with Connection(port) as board:
            bundle = bundle_alone(problem, nodes[i], deployment)
            if "checkpoints" in bundle.job["services"]:
                bundle.checkpoint = checkpoint_for(Files(board), bundle.job.get("owner"))
            files = provision(board, bundle, advance)
            installed.append(port)
            forget_health(files, "serial" in bundle.job)
            if scenario.board.history == 0:
                files.empty(f"{HOME}/{HISTORY}")
            make_way_for_growth(board, files)
            signs = start(board, "clock" in bundle.job["services"])
        sent = f"sent {units.show_bytes(files.sent)}" if files.sent else "already up to date"
        return " ".join([f"{port}: node {bundle.node}, {sent}, verified and started.", *signs, *files.notes])

    try:
        lines = on_each(ports, one)
    finally:
        if earlier and not installed:  # no board has the new generation, so the swarm is as it was
            write_record(scenario, earlier)
    if problem is not usual:
        lines.append(if_kept)
    return lines + about_the_swarm + _what_is_left(problem, nodes, deployment, earlier)
