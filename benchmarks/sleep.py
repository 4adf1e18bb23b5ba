"""Battery life, and the shared clock under faults: python benchmarks/sleep.py [LINKS]

LINKS is the Intel lab's table of delivery ratios. With it this takes an hour; without, only the ring is run.
All is emulated or calculated.
"""

import random
import sys
from itertools import product
from typing import Any

import numpy as np

from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.emulator.sleeping import SleepingSwarm
from sparsemesh.emulator.tally import Tally
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.results.summary import Summary
from sparsemesh.runner.accounts import accounts
from sparsemesh.runner.emulation import connect
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare

DAY, SAMPLES_A_DAY = 86_400, 144
RING = {"topology": "ring", "nodes": 4}
SEEDS = 20


def greenhouse(network: dict[str, Any], days: float, seed: int = 1, **task: Any) -> dict[str, Any]:
    """Synthetic temperatures every 10 minutes, on this network with 20% more loss."""
    labels = build_topology(load({"task": {"kind": "track", "data": "white"}, "network": network})).labels
    generator, samples = np.random.default_rng(seed), round(days * SAMPLES_A_DAY)
    turns = 2 * np.pi * np.arange(samples)[:, None] / SAMPLES_A_DAY + generator.uniform(0, 1, len(labels))
    log = 20 + 4 * np.sin(turns) + np.sin(3 * turns) + 0.1 * generator.standard_normal(turns.shape)
    forecast = {"kind": "forecast", "files": log, "period": "10min", "horizon": "1h", "every": "10min"}
    return {"seed": seed, "task": forecast | task, "network": network | {"loss": 0.2}}


def summary_of(scenario: dict[str, Any], changes: dict[str, Any] | None = None) -> Summary:
    return execute(prepare(load(scenario, changes)), "inprocess", baselines=False).summary


def battery_days(summary: Summary) -> float:
    return min(node["battery_days"] or 0 for node in summary["nodes"])


def days_with_daily_trainings(scenario: dict[str, Any], changes: dict[str, Any]) -> float:
    """A run trains once, and its battery life is scaled to `task.retrain`. Here the nodes do train every day."""
    problem = prepare(load(scenario, changes))
    jobs: list[Any] = [job | {"train_at": SAMPLES_A_DAY // 2, "retrain": SAMPLES_A_DAY} for job in problem.jobs]  # type: ignore[operator]
    swarm = connect(problem, list(map(LocalPeer, jobs)))
    swarm.run(lambda _: np.inf)
    problem.scenario = load(problem.scenario, {"task.retrain": swarm.finished / 1e6})  # so that nothing is scaled
    nodes = accounts(problem, swarm, Tally.of(swarm, swarm.finished))
    return min(node["battery_days"] or 0 for node in nodes)


def month_of_faults(network: dict[str, Any], seed: int) -> dict[str, Any]:
    """Six reboots, a late join, a crash for good and a partition of up to a week, which is healed by day 20."""
    scenario = greenhouse(network, 30, seed, units=8)
    labels = prepare(load(scenario)).topology.labels
    generator = random.Random(seed)
    crashed = labels[seed % len(labels)]
    late, *others = generator.sample([label for label in labels if label != crashed], len(labels) - 1)
    start = generator.randrange(len(labels))
    half = [labels[(start + i) % len(labels)] for i in range(len(labels) // 2)]

    def days(first: float, last: float) -> float:
        return generator.uniform(first, last) * DAY

    scenario["fault"] = [
        {"kind": "join", "at": days(0.1, 20), "node": late},
        {"kind": "crash", "at": days(0, 25), "node": crashed},
        {"kind": "partition", "at": days(0, 13), "lasts": days(0.1, 7), "nodes": half},
        *({"kind": "reboot", "at": days(0, 25), "node": generator.choice(others)} for _ in range(6)),
    ]
    return scenario


def emulate(scenario: dict[str, Any], changes: dict[str, Any] | None = None) -> tuple[SleepingSwarm, list[LocalPeer]]:
    """A swarm that is ready to run, and its nodes."""
    problem = prepare(load(scenario, changes))
    peers = list(map(LocalPeer, problem.jobs))
    swarm = connect(problem, peers)
    assert isinstance(swarm, SleepingSwarm)
    return swarm, peers


def ends_on_one_schedule(scenario: dict[str, Any]) -> bool:
    """Judged from outside, by when they sample, and from inside, lest two halves agree by chance."""
    swarm, peers = emulate(scenario)
    swarm.run(lambda _: np.inf)
    rhythms = [peer.sleeper for peer, on in zip(peers, swarm.on, strict=True) if on]
    return swarm.schedules() == len({(each.edition, each.leader, each.since) for each in rhythms}) == 1


def main(links: str | None) -> None:
    networks = {"ring": RING} | ({"Intel": {"links": links, "min_delivery": 0.2}} if links else {})
    print("| Network | Board | Wander, ppm | Days | With daily trainings | Samples apart | Error over awake |")
    for name, network in networks.items():
        scenario = greenhouse(network, 7)
        awake = summary_of(scenario, {"radio.sleep": False})["error"] or 0
        for kind, wander in product(("esp32", "esp32-s3", "esp32-c3"), (200, 2000)):
            changes = {"board.kind": kind, "board.sleep_wander": wander, "radio.emulate_sleep": "all"}
            summary = summary_of(scenario, changes)
            daily = f"{days_with_daily_trainings(scenario, changes):.0f}" if wander == 200 else ""
            apart, error = summary["apart_seconds"], (summary["error"] or 0) / awake
            figures = f"{battery_days(summary):.0f} | {daily} | {apart:.2f} s | {error:.3f}"
            print(f"| {name} | {kind} | {wander} | {figures} |", flush=True)
    for name, network in (networks | {"ring": RING | {"nodes": 6}}).items():
        together = sum(ends_on_one_schedule(month_of_faults(network, seed)) for seed in range(SEEDS))
        print(f"{name}: {together} of {SEEDS} months with faults end on one schedule.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else None)
