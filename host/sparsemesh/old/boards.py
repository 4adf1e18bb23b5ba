"""Boards whose job is of version 1. They hold no record, so one is made by finding the scenario that gives their id."""

import tomllib
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sparsemesh.boards.install import Files
from sparsemesh.common import seeds
from sparsemesh.deployment.checkpoints import owner_of
from sparsemesh.deployment.legend import Legend
from sparsemesh.deployment.record import NOT_FLASHED, Deployment
from sparsemesh.errors import InputError
from sparsemesh.firmware import kernel
from sparsemesh.firmware.jobs import decode, decode_record, encode
from sparsemesh.firmware.local import Platform
from sparsemesh.old.choices import as_released, with_first_reader, with_plain_filter
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.keys import FIRST_READER
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem
from sparsenode import JobError
from sparsenode.core.schema import Record
from sparsenode.restoring import FIRST_CHECKPOINT
from sparsenode.services.checkpoints import CHECKPOINT_VERSION

_VERSION = 1
_NEED_THEIR_DATA = (
    "An earlier release flashed these boards, so reading them takes the files that they were flashed from. "
    "If those have moved, name the scenario with --scenario."
)
_CHOSEN = ("plain", "context", "leak", "input_scale", "apart")
_LATER = {"lowest", "highest", "bottom", "lately", "learns_jump", "day_samples", "day_factors"}  # keys of a job
_LATER |= {"vets", "peers", "shares", "usual", "least_bound", "stillness", "check_every", "checks"}
_RENAMED = {"review": "window"}


def swarm_id(problem: Problem) -> int:
    """A CRC of the jobs' own parts, whose keys and their order must therefore stay. Arrays count only by length."""
    crc = seeds.integer(problem.scenario.seed, problem.jobs[0]["algorithm"])
    for part, neighbours in zip(problem.parts, problem.topology.neighbours, strict=True):
        keys = {_RENAMED.get(key, key): value for key, value in part.items() if key not in _LATER}
        crc = zlib.crc32(encode({"neighbours": neighbours, **keys}, _VERSION), crc)
    return crc >> 2


def upgraded_result(record: Record) -> Record:
    return {"network": record["swarm"], "work": record["swarm"], **record} if "swarm" in record else record


def _signal_keys(about: dict[str, Any]) -> dict[str, Any]:
    """What turns a recovery's coefficients into its signal. A recording's mean is in a file that may be gone."""
    if about["legend"]["task"] != "recover" or "scenario" not in about:
        return {}
    with suppress(InputError):
        scenario = load(tomllib.loads(about["scenario"]))
        task = scenario.task
        assert task.kind == "recover"
        has_mean = task.signal is not None and scenario.board.sensor is None
        return {"basis": task.basis, "offset": prepare(scenario).weights().offset if has_mean else 0.0}
    return {}


def legend_in(about: dict[str, Any]) -> Legend:
    kept = about["legend"] | {
        "numbers": list(range(len(about["legend"]["labels"]))),
        "generation": 0,
        "work": about["swarm"],
        **_signal_keys(about),
    }
    return Legend(**{key: kept[key] for key in Legend.__dataclass_fields__ if key in kept})


def upgraded_checkpoint(files: Files) -> bytes:
    """Its vectors had numbers for names, in the order in which a node keeps them. Empty if there is none."""
    try:
        record = decode_record(files.read(FIRST_CHECKPOINT), _VERSION)
    except JobError:
        return b""
    for slot in files.slots:
        about = files.about(slot)
        if (about.get("swarm"), about.get("node")) == (record["swarm"], record["id"]):
            try:
                job = decode(files.read(f"sparsemesh/{slot}/job"))
            except JobError:
                continue
            kept = Platform().boot(job).node.kept
            vectors = {name: record[str(place)] for place, (name, _) in enumerate(kept) if str(place) in record}
            settings = {"owner": owner_of(job, about["name"]), "samples": record["samples"]}
            return encode(settings | vectors, CHECKPOINT_VERSION)
    return b""


def _settings(scenario: Scenario) -> dict[str, Any]:
    """What shapes the weights. Files may have moved, and an algorithm's parameters may follow from the data."""
    task = scenario.task.model_dump(exclude={"files", "plain", "free_running", "fallback", "flags", *FIRST_READER})
    return {"seed": scenario.seed, "algorithm": scenario.algorithm.name, "task": task}


def _differs_only_in_its_log(problem: Problem, about: dict[str, Any]) -> bool:
    """Boards on their own sensors took only their scales from the log, which may since have grown, or be read anew."""
    scenario = problem.scenario
    if scenario.board.sensor is None or scenario.task.kind == "recover" or "scenario" not in about:
        return False
    return _settings(load(tomllib.loads(about["scenario"]))) == _settings(scenario)


def _with_choices(scenario: Scenario, about: dict[str, Any]) -> Scenario:
    """What a forecast leaves to validation, as it was chosen for the boards. A tracker's filter was always plain."""
    scenario = with_first_reader(with_plain_filter(scenario))
    flashed = load(tomllib.loads(about["scenario"])).task if "scenario" in about else None
    if scenario.task.kind != "forecast" or not flashed or flashed.kind != "forecast":
        return scenario
    if scenario.task.feedback:  # which left nothing else to choose
        return load(scenario, {"task.free_running": True})
    if scenario.task.plain or scenario.task.context is not None:
        return scenario
    open_keys = [key for key in _CHOSEN if getattr(scenario.task, key) is None and getattr(flashed, key) is not None]
    return load(scenario, {f"task.{key}": getattr(flashed, key) for key in open_keys})


def _as_flashed(scenario: Scenario, swarm: int) -> Problem:
    """The boards may have been flashed by a release that chose otherwise what the scenario leaves open."""
    problem = prepare(scenario, for_boards=True)
    if swarm_id(problem) == swarm or (earlier := as_released(scenario)) is scenario:
        return problem
    other = prepare(earlier, for_boards=True)
    return other if swarm_id(other) == swarm else problem


def deployment_of(
    about: dict[str, Any], swarm: int, given: Scenario | None, read_job: Callable[[], Record], notes: list[str]
) -> Deployment:
    """`read_job` gives the job of one of the boards: at least its `nodes` and its `per_reading`."""
    try:
        problem = _as_flashed(_with_choices(given or load(tomllib.loads(about["scenario"])), about), swarm)
    except InputError as error:
        raise InputError(f"{error} {_NEED_THEIR_DATA}") from None
    job = read_job() if _differs_only_in_its_log(problem, about) else None
    deployment, changed = Deployment.of(problem), swarm_id(problem) != swarm
    if changed and not (job and job["nodes"] == len(problem.jobs)):
        raise InputError(f"{NOT_FLASHED}. Name the original with --scenario.")
    notes += problem.notes
    if changed:
        notes.append(
            "The log does not give the job that was flashed: it has changed, or an earlier release read it otherwise. "
            "The weights are the boards' own, and the nodes are named as the log names them now."
        )
        if deployment.weights.listens:  # it may favour other neighbours now
            deployment.weights.listens = [[] for _ in problem.jobs]
    if job and problem.scenario.task.kind == "track" and not problem.scenario.task.taps:
        per_reading = kernel.view(job["per_reading"]).astype(float)
        deployment.weights.scale = (per_reading[1:] / per_reading[0]).tolist()
    legend = replace(deployment.legend, generation=0, work=swarm)
    return replace(deployment, name=None, network=swarm, work=swarm, generation=0, legend=legend)
