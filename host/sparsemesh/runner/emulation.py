"""From a problem to nodes on an emulated network, and from those to answers."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from sparsemesh.emulator.faults import Change, between_rounds
from sparsemesh.emulator.feed import Feed
from sparsemesh.emulator.peer import Peer
from sparsemesh.emulator.setup.radio import conditions_of, profile_of
from sparsemesh.emulator.sleeping import SleepingSwarm
from sparsemesh.emulator.swarm import Swarm
from sparsemesh.emulator.windows import WindowFeed
from sparsemesh.engines.start import start
from sparsemesh.tasks.answers import Answers
from sparsemesh.tasks.problem import Problem


def start_nodes(
    problem: Problem, engine: str | None, stack: ExitStack, ports: Sequence[str] = (), lookahead: bool = True
) -> tuple[str, list[Peer]]:
    """The engine's name, and a booted node for each job. Closing `stack` releases them."""
    if ports or engine == "micropython":
        problem.refuse_boards()
    if problem.in_process_only:
        engine = engine or "inprocess"
    jobs = dict(zip(problem.topology.labels, problem.jobs, strict=True))
    return start(jobs, problem.scenario.board, engine, problem.notes, stack, ports, lookahead)


def connect(problem: Problem, peers: Sequence[Peer], faults: list[Change] | None = None) -> Swarm:
    """Put these nodes on the problem's network, with its samples. The faults are its own, unless others are given."""
    scenario, topology, job = problem.scenario, problem.topology, problem.jobs[0]
    feed: Feed | WindowFeed | None = None
    if job["task"] != "recover":
        assert problem.samples is not None
        outputs = problem.outputs_late, problem.output_floats
        feed = Feed(problem.samples, problem.sample_seconds, problem.trail_every, *outputs)
    elif problem.window_readings:
        feed = WindowFeed(problem.window_readings, 1000 * job["window_ms"])
    faults = problem.changes() if faults is None else faults
    if scenario.network.synchronous:
        faults = between_rounds(faults, job["period"])
    kind = SleepingSwarm if "sleep" in job["services"] else Swarm
    return kind(topology, profile_of(scenario), conditions_of(scenario, job), faults, peers, feed, scenario.duration)


def answers_of(swarm: Swarm) -> Answers:
    readings = [peer.read() for peer in swarm.peers]
    estimates = np.array([reading.estimate for reading in readings], dtype=float)
    estimates[np.logical_not(swarm.on)] = np.nan
    alive = [node for node, on in enumerate(swarm.on) if on]
    answers = Answers(estimates, alive, bytes=swarm.channel.total_bytes)
    answers.steps = max(reading.steps for reading in readings)
    if swarm.feed:
        answers.whole_outputs = outputs = swarm.feed.outputs
        answers.outputs = outputs[:, :, 0].astype(float)
        if swarm.feed.late:
            answers.margins, answers.flags = outputs[:, :, 1].astype(float), outputs[:, :, 2].astype(float)
        answers.trail = swarm.feed.trail
        answers.taken = swarm.feed.taken
    if swarm.windows:
        answers.windows = [*swarm.windows.endings, swarm.window_so_far()]
    return answers
