"""Putting a scenario's nodes onto boards that will run on their own."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.health import counts_its_boots, forget_health
from sparsemesh.boards.install import Files
from sparsemesh.boards.ports import check_count, check_ports, on_each
from sparsemesh.boards.provision import release_pins, stage
from sparsemesh.boards.startup import make_way_for_growth, start, start_on_trial
from sparsemesh.common import units
from sparsemesh.common.types import Label
from sparsemesh.data.findings import some
from sparsemesh.data.labels import label
from sparsemesh.deployment.cards import Facts, new_serial, with_first_card
from sparsemesh.deployment.record import Deployment, latest, read_record, record_path, write_record
from sparsemesh.errors import InputError, NodeError, suggest
from sparsemesh.firmware.bundle import WITH_A_HOST, Bundle
from sparsemesh.firmware.fit import Hardware
from sparsemesh.fleet.identify import copy_in
from sparsemesh.fleet.learned import checkpoint_for
from sparsemesh.fleet.preparing import asks_the_boards, carried_on, prepare_for_flashing
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.secret import has_key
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


def _about(_: int, port: str) -> dict[str, Any]:
    with suppress(InputError, NodeError, OSError), Connection(port) as board:  # the flashing will report these
        return Files(board).about()
    return {}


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
    if (
        left
        and earlier
        and earlier.generation < deployment.generation
        and earlier.serials
        and has_key(problem.scenario)
    ):
        advice = "Plug one of them in, and run `sparsemesh update` with this scenario and that port"
        lines.append(f"The job has changed, and the other nodes still have the old one. {advice}.")
        return [*lines, f"Without that, they must be flashed too: {left}."]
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


def _can_go_back(files: Files, slot: str) -> bool:
    """Whether the board has another job that runs on its own."""
    name = files.about().get("name", WITH_A_HOST)
    return slot != files.slot and not name.endswith(WITH_A_HOST) and counts_its_boots(files)


def _begin(board: Connection, files: Files, slot: str, bundle: Bundle, scenario: Scenario, on_trial: bool) -> list[str]:
    """Start the job in this slot. After a trial the earlier job may run again, and that needs the count of boots."""
    keeps_time, earlier = "clock" in bundle.job["services"], files.about()
    if not on_trial:
        files.switch_to(slot)
    release_pins(board, earlier)
    forget_health(files, "serial" in bundle.job and not on_trial)
    if scenario.board.history == 0:
        files.empty(f"{HOME}/{HISTORY}")
    if on_trial:
        return start_on_trial(board, files, slot, keeps_time, scenario.board.trial_seconds())
    make_way_for_growth(board, files)
    return start(board, keeps_time)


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
    abouts = on_each(ports, _about) if asks_the_boards(usual) else []
    nodes = _nodes_for(labels, named, abouts if scenario.network.name else [])
    for node, port in zip(nodes, ports, strict=True):
        announce(f"Node {labels[node]} goes onto {port}.")
    problem, on_the_model = carried_on(usual, abouts)
    deployment, earlier, about_the_swarm = updated_record(problem, abouts)
    done = [0.0] * len(ports)
    installed: dict[str, str] = {}  # the serial number of each node whose board has the job; empty without a card

    def one(i: int, port: str) -> str:
        def advance(share: float) -> None:
            done[i] += share
            progress(sum(done), len(ports), f"{sum(done) / len(ports):.0%} done, on {len(ports)} boards")

        def with_card(files: dict[str, bytes], hardware: Hardware) -> dict[str, bytes]:
            return with_first_card(files, Facts.of(name, serial, bundle.job, hardware), scenario)

        name, serial = str(labels[nodes[i]]), new_serial()
        with Connection(port) as board:
            bundle = bundle_alone(problem, nodes[i], deployment, serial)
            if "checkpoints" in bundle.job["services"]:
                bundle.checkpoint = checkpoint_for(Files(board), bundle.job.get("owner"))
            files, slot = stage(board, bundle, advance, with_card if bundle.takes_updates else None)
            on_trial, own = _can_go_back(files, slot), {name: serial.hex() * bundle.takes_updates}
            installed.update({} if on_trial else own)  # without a trial, it keeps even a job that does not start
            signs = _begin(board, files, slot, bundle, scenario, on_trial)
            installed.update(own)
        sent = f"sent {units.show_bytes(files.sent)}" if files.sent else "already up to date"
        return " ".join([f"{port}: node {bundle.node}, {sent}, verified and started.", *signs, *files.notes])

    try:
        lines = on_each(ports, one)
    finally:
        if earlier and not installed:  # no board has the new generation, so the swarm is as it was
            write_record(scenario, earlier)
        elif deployment.name and any(installed.values()):
            write_record(scenario, replace(deployment, serials=deployment.serials | installed))
    return lines + on_the_model + about_the_swarm + _what_is_left(problem, nodes, deployment, earlier)
