"""How often `auto` picks the recovery that sends less, on random scenarios: python benchmarks/choice.py [COUNT]

It prints the figures of docs/algorithms.md. `relay` counts as losing where it does not converge.
"""

import sys

import numpy as np

from sparsemesh.experiments.batch import Batch
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare


def scenario_for(seed: int) -> dict:
    """With 5 to 20 measurements for each coefficient, and noise in one of four."""
    generator = np.random.default_rng(seed)
    n, k, nodes = (int(generator.integers(*bounds)) for bounds in ((64, 400), (2, 16), (4, 50)))
    rows = int(np.ceil(generator.uniform(5, 20) * max(k, 5) / nodes))
    task = {"kind": "recover", "length": n, "sparsity": k, "rows_per_node": rows, "sensing": "signs"}
    task |= {"snr_db": 40} if seed % 4 == 0 else {}
    topology = str(generator.choice(["complete", "ring", "grid", "geometric", "erdos-renyi"]))
    network = {"topology": topology, "nodes": nodes, "loss": generator.uniform(0, 0.4)}
    return {"seed": seed, "task": task, "network": network}


def trial(seed: int) -> Row:
    def sent(name: str, budget: float) -> float:
        problem = prepare(load(scenario_for(seed), {"algorithm.name": name}))
        result = execute(problem, "inprocess", baselines=False, budget=budget)
        return result.summary["bytes"] if result.converged else budget

    gather = sent("gather", 1e9)
    both = {"gather": gather, "relay": sent("relay", 20 * gather)}
    picked = prepare(load(scenario_for(seed))).algorithm
    return {"picked": picked, "over_least": both[picked] / min(both.values())}


if __name__ == "__main__":
    rows = Batch().run(trial, range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 100)))
    ratios, relays = np.array([row["over_least"] for row in rows]), sum(row["picked"] == "relay" for row in rows)
    print(f"The pick sent least in {np.sum(ratios == 1)} of {len(rows)}, and was relay in {relays}.")
    print(f"At worst it sent {ratios.max():.2f} times the least.")
