"""What a long run costs in radio and battery, from an emulation of a few days of it."""

import copy
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.common.units import show_seconds
from sparsemesh.emulator.abridged import Abridgement
from sparsemesh.emulator.swarm import Swarm
from sparsemesh.emulator.tally import Tally
from sparsemesh.runner.emulation import connect, start_nodes
from sparsemesh.runner.schedules import describe_split
from sparsemesh.tasks.problem import Problem
from sparsenode.services.node import DONE


@dataclass
class Abridged:
    swarm: Swarm  # as it ended
    tally: Tally  # of the whole run
    emulated: str  # such as "2 days of 137 days"


def abridgement_of(problem: Problem) -> Abridgement | None:
    """None unless a few days can stand for the rest."""
    scenario, job = problem.scenario, cast(Any, problem.jobs[0])
    if problem.samples is None or not problem.has_steady_traffic or scenario.radio.emulate_sleep == "all":
        return None
    if problem.topology.trace or scenario.duration is not None:
        return None
    beat, new_for = job.get("beat", job["sample_ms"]) / 1000, job.get("settling", 0) / 1000
    changes = problem.changes()
    return Abridgement.of(problem.samples.shape[1], problem.sample_seconds, beat, new_for, changes)


def _typical(samples: Floats, count: int) -> Floats:
    """So many in a row, with about as many gaps as the whole log has."""
    read = np.concatenate([[0], np.isfinite(samples[:, :, 0]).sum(axis=0).cumsum()])
    first = int(np.argmin(np.abs((read[count:] - read[:-count]) / count - read[-1] / samples.shape[1])))
    return samples[:, first : first + count]


def run_abridged(problem: Problem, abridgement: Abridgement, engine: str | None, stack: ExitStack) -> Abridged | None:
    """None if the swarm got into trouble, which only the whole emulation can describe."""
    assert problem.samples is not None
    short = copy.copy(problem)
    short.samples, short.notes = _typical(problem.samples, abridgement.kept), []
    short.jobs = [
        cast(Any, {**job, "train_at": abridgement.place(job["train_at"])}) if job["task"] == "forecast" else job
        for job in problem.jobs
    ]
    changes = abridgement.moved(problem.changes())
    swarm = connect(short, start_nodes(short, engine, stack)[1], changes)
    tally = abridgement.run(swarm)
    failed = any(on and peer.status != DONE for on, peer in zip(swarm.on, swarm.peers, strict=True))
    if failed or describe_split(swarm, problem):
        return None
    kept, whole = (show_seconds(count * abridgement.interval) for count in (abridgement.kept, abridgement.samples))
    return Abridged(swarm, tally, f"{kept} of the {whole}")
