"""Every algorithm under each fault, over many seeds: python benchmarks/faults.py [SEEDS] [ALGORITHM...]

A run counts as right or wrong by a measure of its own, not by the product's verdict. It prints
the table of docs/faults.md, and fails if any run is silently wrong or raises.
"""

import sys

import networkx as nx
import numpy as np

from sparsemesh.experiments.batch import Batch
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.manual import ALGORITHMS
from sparsemesh.tasks.prepare import prepare

FAULTS = ("none", "50% burst loss", "collisions", "reboot", "root crash", "healed partition")
TASKS = {
    name: task
    for task, algorithms in ALGORITHMS.items()
    for name, kind in algorithms.items()
    if task != "field"  # whose algorithms have the names of a recovery's
    if not getattr(kind, "needs_lock_step", False)  # those outlive no lost frame
}
NODES = 8
QUICK = {"gather": (0, 3), **dict.fromkeys(("relay", "merge", "ridge"), (5, 40))}  # when faults strike, in periods


def scenario_for(name: str, seed: int) -> tuple[dict, np.ndarray]:
    """Eight nodes on a ring with chords, so that one crash leaves the rest connected and with enough data."""
    generator, x = np.random.default_rng(seed), np.zeros(64)
    x[generator.choice(64, 5, replace=False)] = generator.standard_normal(5)
    a = generator.standard_normal((6 * NODES, 64))
    tasks = {
        "recover": {"matrix": a, "measurements": a @ x, "sparsity": 5},
        "forecast": {"data": "narma10", "units": 24, "samples": 1600, "period": "5min", "checkpoint": "1h"},
        "track": {"data": "white"},
    }
    scenario = {
        "seed": seed,
        "task": {"kind": TASKS[name], **tasks[TASKS[name]]},
        "algorithm": {"name": name},
        "network": {"links": nx.circulant_graph(NODES, [1, 2]), "loss": 0.1, "drift": 40},
        "radio": {"sleep": False},
    }
    return scenario, x


def with_fault(scenario: dict, fault: str) -> dict:
    """Faults strike while the work is under way: early in a recovery, or as training begins."""
    problem = prepare(load(scenario))
    period, share = problem.jobs[0]["period"] / 1000, np.random.default_rng(scenario["seed"]).random()
    begins = (problem.jobs[0].get("train_at", 2000) - 1) * problem.sample_seconds
    earliest, span = QUICK.get(problem.algorithm, (5, 200))
    at = begins + period * (earliest + share * span)
    lasts = max(3000 * period, 1000 * problem.sample_seconds * (TASKS[problem.algorithm] == "track"))
    changes: dict[str, dict] = {
        "none": {},
        "50% burst loss": {"network.loss": 0.5, "network.burst": 8},
        "collisions": {"radio.carrier_sense": False, "radio.bit_rate": 1e5},
        "reboot": {"fault": [{"at": at, "kind": "reboot", "node": 1 + scenario["seed"] % 7}]},
        "root crash": {"fault": [{"at": at, "kind": "crash", "node": 0}]},
        "healed partition": {"fault": [{"at": at, "kind": "partition", "nodes": [0, 1, 2], "lasts": lasts}]},
    }
    return changes[fault]


def trial(item: tuple[str, str, int]) -> Row:
    name, fault, seed = item
    scenario, x = scenario_for(name, seed)
    result = execute(prepare(load(scenario, with_fault(scenario, fault))), "inprocess", baselines=name == "local")
    summary = result.summary
    if TASKS[name] == "recover":
        right = np.nanmax(np.linalg.norm(result.estimates - x, axis=1)) <= 0.1 * np.linalg.norm(x)
    elif TASKS[name] == "forecast":
        right = summary["error"] <= 1.05 * summary["baselines"]["local" if name == "local" else "central"]
    else:
        right = summary["error"] <= 0.2  # twice the noise
    return {"outcome": "said" if not result.converged else "right" if right else "silent", "why": summary["problems"]}


def main(seeds: int, names: list[str]) -> int:
    print("| Algorithm |", " | ".join(FAULTS), "|\n|---" + "|---" * len(FAULTS) + "|")
    bad = 0
    for name in names:
        rows = Batch().run(trial, [(name, fault, seed) for fault in FAULTS for seed in range(1, seeds + 1)])
        cells = []
        for first in range(0, len(rows), seeds):
            outcomes = [row.get("outcome", row.get("failure")) for row in rows[first : first + seeds]]
            wrong = [outcome for outcome in outcomes if outcome not in ("right", "said")]
            cells.append(f"{outcomes.count('right')}" + (f" ({wrong})" if wrong else ""))
            bad += len(wrong)
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)
    return bad


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or list(TASKS)) > 0)
