"""What an experiment is made of: its cases, and one trial of a case."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsemesh.reference.greedy import somp
from sparsemesh.results.summary import Progress
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare

# Dotted scenario keys, and these of the lab's own:
#   until          relative errors at which to note the cost; the run stops at the last
#   until_mse      a mean square error at which the run stops
#   whole_vectors  true puts each vector into one frame
#   somp           true solves it with SOMP on the host, and runs no swarm
Case = dict[str, Any]
Found = dict[Any, list[Row]]  # the rows of each case, in order of seed
LAB_KEYS = ("until", "until_mse", "whole_vectors", "somp")
_MOST_POINTS = 200  # of a run's history that go into the journal
_WHOLE_FRAME = 12_000  # bytes; holds the 2,560 floats of Sparco 7

GRAPHS: dict[str, Case] = {
    "Barabási-Albert": {"network.topology": "barabasi-albert"},
    "Erdős-Rényi 0.25": {"network.topology": "erdos-renyi", "network.p": 0.25},
    "Erdős-Rényi 0.75": {"network.topology": "erdos-renyi", "network.p": 0.75},
    "Geometric 0.5": {"network.topology": "geometric", "network.radius": 0.5},
    "Geometric 0.75": {"network.topology": "geometric", "network.radius": 0.75},
}
SYNTHETIC: Case = {"task.kind": "recover", "task.length": 150, "task.sparsity": 15}
# No real radio has such frames. Where a paper counts rounds and not bytes, they give the same count sooner.
WHOLE_VECTORS: Case = {"whole_vectors": True}


@dataclass(frozen=True)
class Trials:
    """Each case is run with the seeds 1 to `count`, so trials with one seed have the same data and graph."""

    cases: Mapping[Any, Case]
    count: int

    def of(self, key: Any) -> list[Case]:
        return [self.cases[key] | {"seed": seed} for seed in range(1, self.count + 1)]


def problem_of(case: Case) -> Any:
    scenario = load({"radio": {"profile": "ideal"}}, {key: case[key] for key in case if key not in LAB_KEYS})
    if case.get("whole_vectors"):
        scenario.radio.frame = _WHOLE_FRAME
    return prepare(scenario)


def stop_at(case: Case, problem: Any) -> float | None:
    """The relative error at which the case's run stops, if any."""
    if "until_mse" in case:
        mean_square = np.mean((problem.data.truth * problem.data.x_unit) ** 2)
        return math.sqrt(case["until_mse"] / mean_square)
    return min(case.get("until", []), default=None)


def _first_within(history: list[Progress], bound: float) -> Progress | None:
    return next((point for point in history if point["error"] is not None and point["error"] <= bound), None)


def measure(case: Case) -> Row:
    problem = problem_of(case)
    if case.get("somp"):
        data = problem.data
        estimates = somp([(data.a[rows], data.y[rows]) for rows in data.rows], data.k)
        return {"mse": float(np.mean(((estimates - data.truth) * data.x_unit) ** 2))}

    result = execute(problem, "inprocess", baselines=False, until=stop_at(case, problem))
    summary, history = result.summary, result._details["history"]
    row: Row = {key: value for key, value in summary.items() if key not in ("nodes", "notes")}
    row["reached"] = [_first_within(history, bound) for bound in case.get("until", [])]
    row["history"] = [[point["steps"], point["error"]] for point in history[:: 1 + len(history) // _MOST_POINTS]]
    if summary["task"] == "recover":
        row["mse"] = float(np.mean((result.estimates - np.array(result._details["truth"])) ** 2))
    return row | {"learning": result._details.get("learning")}


def column(rows: list[Row], key: str) -> list[float]:
    """A trial that diverged has no figure, and counts as infinitely bad."""
    return [math.inf if row[key] is None else row[key] for row in rows]


def costs(rows: list[Row], unit: str, which: int = 0) -> list[float]:
    """Of reaching the case's `until[which]`; a trial that never did counts as infinite."""
    return [row["reached"][which][unit] if row["reached"][which] else math.inf for row in rows]
