"""Reading boards that ran on their own into a result."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.health import read_health
from sparsemesh.boards.install import Files
from sparsemesh.boards.ports import on_each
from sparsemesh.boards.startup import restart
from sparsemesh.common.types import Label
from sparsemesh.data.findings import Findings
from sparsemesh.deployment.inputs import data_digest
from sparsemesh.deployment.record import NOT_FLASHED, Deployment, record_path, write_record
from sparsemesh.emulator.peer import STATUSES
from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.emulator.topology import Topology
from sparsemesh.errors import InputError
from sparsemesh.firmware import kernel
from sparsemesh.firmware.jobs import decode, decode_record
from sparsemesh.fleet.identify import identify
from sparsemesh.old.boards import upgraded_result
from sparsemesh.report.words import troubles
from sparsemesh.results.summary import NodeFacts, RunFacts
from sparsemesh.runner.conclusion import conclude, surroundings
from sparsemesh.runner.execute import emulated_error
from sparsemesh.runner.result import Result
from sparsemesh.scenario import Scenario, Source, load
from sparsemesh.scenario.code import code_of
from sparsemesh.tasks.answers import Answers, Score
from sparsemesh.tasks.recover.bases import basis_for
from sparsemesh.tasks.recover.task import RecoverProblem
from sparsenode import JobError
from sparsenode.board.flash import HOME
from sparsenode.board.results import RESULT, RESULT_VERSION
from sparsenode.core.schema import Record

_NOT_SCORED = {
    "forecast": "No forecast is scored. That takes the boards' history from after their first training.",
    "track": "No prediction is scored. That takes the boards' history, which `collect --all` fetches.",
    "field": "No estimate is scored, since the places without a board have no readings.",
}
_NOT_JUDGED = (
    "{} that was flashed has changed or is gone, so these answers are not checked against it. "
    "If it has moved, name its scenario with --scenario."
)
_ABSENT: NodeFacts = {"status": "absent", "steps": 0, "frames": 0, "bytes": 0, "heap_bytes": None, "kernel": None}


def _fetch(_: int, port: str) -> tuple[dict[str, Any], Record]:
    """A board's about.json, which is empty if mip installed it, and its result with its health."""
    with Connection(port) as board:
        files = Files(board)
        about, stored = files.about(), files.read(f"{HOME}/{RESULT}")
        health = read_health(files)
        restart(board, about)
    try:
        record = upgraded_result(decode_record(stored, RESULT_VERSION))
    except JobError:
        record = {}
    held = upgraded_result(about.get("deployment", about)) | {"id": about.get("node")}
    if not record or (about and any(held.get(key) != record[key] for key in ("network", "work", "id"))):
        advice = troubles(health) or "Flash it and let it run; `mpremote repl` shows what it prints."
        raise InputError(f"{port}: it has no result for its job. {advice}")
    return about, record | {"health": health}


def _facts(record: Record) -> NodeFacts:
    facts: NodeFacts = {
        "status": STATUSES[record["status"]],
        "steps": record["steps"],
        "frames": record["frames"],
        "bytes": record["bytes"],
        "heap_bytes": record["heap_bytes"],
        "kernel": record["kernel"],
    }
    facts.update(record["health"])
    return facts


def _offset(records: dict[int, Record], usual: float) -> float:
    """What boards with `board.raw` took out of their samples: the median, of those that had a reading."""
    bits = [
        record["offset"]
        for record in records.values()
        if record.get("offset") is not None and np.isfinite(kernel.view(record["reading"])).all()
    ]
    return float(np.median(np.array(bits, np.uint32).view(np.float32))) if bits else usual


def _score(
    deployment: Deployment, scenario: Scenario, records: dict[int, Record], notes: list[str], past: Score | None
) -> Score:
    labels, weights, task = deployment.legend.labels, deployment.weights, scenario.task
    answers = Answers(np.full((len(labels), len(weights.columns)), np.nan), list(records))
    answers.estimates[answers.alive] = [kernel.view(record["estimate"]) for record in records.values()]
    if task.kind != "recover":
        now = weights.score(answers, labels)
        if not past:
            notes.append(_NOT_SCORED[task.kind])
            return now
        notes.append("The errors compare the forecasts that the boards made with what they read afterwards.")
        return replace(past, estimates=now.estimates, columns=now.columns, figures=now.figures | past.figures)
    if data_digest(scenario) != deployment.data:
        basis = basis_for(scenario, task, len(weights.columns), Findings())
        signals = basis.to_signal(answers.estimates * weights.scale) + _offset(records, weights.offset)
        file = scenario.algorithm.file
        notes.append(_NOT_JUDGED.format(f"Either {file.name} or the data" if file else "The data"))
        return Score(signals, weights.columns, None, [None] * len(labels), figures={"estimated_error": None})
    problem = RecoverProblem(scenario, task)
    problem.notes = notes
    if scenario.board.sensor is None:
        return problem.score(answers, True, emulated_error)
    readings = {node: kernel.view(record["reading"]).astype(float) for node, record in records.items()}
    return problem.score_live(answers, readings, _offset(records, problem.offset))


def _topology(scenario: Scenario, labels: list[Label]) -> Topology:
    """For the report's map. Without the file of its links, that has only the nodes."""
    with suppress(InputError):
        if (topology := build_topology(scenario, labels)).labels == labels:
            return topology
    return Topology(labels, [[] for _ in labels], [{} for _ in labels])


def _job_on(port: str, about: dict[str, Any]) -> Record:
    with Connection(port) as board:
        files = Files(board)
        job: Record = decode(files.read(f"sparsemesh/{files.slot}/job"))
        restart(board, about)
    return job


def _of_one_window(records: dict[int, Record], notes: list[str]) -> dict[int, Record]:
    """Those of the window that most boards hold. Readings of different moments are no measurements of one signal."""
    window, count = Counter(record.get("window") for record in records.values()).most_common(1)[0]
    if count < len(records):
        notes.append(f"{len(records) - count} boards held another window than the rest, and were left out. Try again.")
    return {node: record for node, record in records.items() if record.get("window") == window}


def collect(ports: Sequence[str], source: Source | None = None) -> Result:
    fetched = on_each(ports, _fetch)
    about = fetched[0][0]
    records = {record["id"]: record for _, record in sorted(fetched, key=lambda pair: pair[1]["id"])}
    swarms = {(record["network"], record["work"]) for record in records.values()}
    if len(records) < len(ports) or len(swarms) > 1:
        raise InputError(
            "These boards are not different nodes of one swarm, with one job. `sparsemesh boards` shows their jobs."
        )
    (network, work), notes = swarms.pop(), list[str]()
    deployment, scenario = recall(about, network, source, partial(_job_on, ports[0], about), notes)
    if deployment.work != work:
        raise InputError(f"{NOT_FLASHED}: these boards have an earlier generation of the job.")
    places = {deployment.legend.numbers.index(number): record for number, record in records.items()}
    return result_of(deployment, scenario, dict(sorted(places.items())), notes)


def recall(
    about: dict[str, Any], network: int, source: Source | None, read_job: Callable[[], Record], notes: list[str]
) -> tuple[Deployment, Scenario]:
    """As `identify`. A named scenario that has lost its record gets the boards' copy."""
    given = load(source) if source else None
    deployment, scenario = identify(about, network, given, read_job, notes)
    if given and given.task.kind == "recover" and data_digest(given) not in (None, deployment.data):
        raise InputError(f"{NOT_FLASHED}: its files have changed since. Leave --scenario out.")
    if given and deployment.name and not record_path(given).exists():
        with suppress(InputError):  # its folder may be read-only
            write_record(given, deployment)
            notes.append(f"The swarm's record came back from a board, and is now in {record_path(given)}.")
    return deployment, scenario


def result_of(
    deployment: Deployment, scenario: Scenario, records: dict[int, Record], notes: list[str], past: Score | None = None
) -> Result:
    """`records` are by each node's place. `past` has the scores from their history."""
    labels = deployment.legend.labels
    for node, record in records.items():
        if words := troubles(record["health"]):
            notes.append(f"Node {labels[node]}: {words}")
    records = _of_one_window(records, notes)
    nodes = [_facts(records[node]) if node in records else _ABSENT for node in range(len(labels))]
    if len(records) < len(nodes):
        notes.append(f"Only {len(records)} of the {len(nodes)} nodes were read.")
    run: RunFacts = {"engine": "boards", "emulated_seconds": None, "wall_seconds": None}
    with np.errstate(all="ignore"):  # a diverged node's estimate may be anything
        score = _score(deployment, scenario, records, notes, past)
    details = surroundings(scenario, _topology(scenario, labels), deployment.pico_heap)
    if scenario.algorithm.file and data_digest(scenario) == deployment.data:  # so that the result keeps a copy
        scenario = load(scenario, {"algorithm.file": code_of(scenario.algorithm.file)})
    return conclude(scenario, labels, notes, score, nodes, run, {"history": [], "faults": [], **details})
