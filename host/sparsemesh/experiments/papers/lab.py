"""What the papers' experiments share: trials, and the page that they fill."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes

from sparsemesh.common import storage
from sparsemesh.errors import NodeError
from sparsemesh.experiments.batch import Batch, Trial
from sparsemesh.report.page import Page
from sparsemesh.results.summary import Progress
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare

Key = TypeVar("Key", bound=Hashable)
Case = dict[str, Any]  # dotted scenario keys; "until" lists errors at which to note the cost, and stop at the last
_MOST_POINTS = 200  # of a run's history that go into the journal
GRAPHS: dict[str, Case] = {
    "Barabási-Albert": {"network.topology": "barabasi-albert"},
    "Erdős-Rényi 0.25": {"network.topology": "erdos-renyi", "network.p": 0.25},
    "Erdős-Rényi 0.75": {"network.topology": "erdos-renyi", "network.p": 0.75},
    "Geometric 0.5": {"network.topology": "geometric", "network.radius": 0.5},
    "Geometric 0.75": {"network.topology": "geometric", "network.radius": 0.75},
}
SYNTHETIC: Case = {"task.kind": "recover", "task.length": 150, "task.sparsity": 15}
JUMBO: Case = {"radio.frame": 1470}  # fewer frames to emulate, where a paper counts rounds and not bytes


def problem_of(case: Case) -> Any:
    return prepare(load({"radio": {"profile": "ideal"}}, {key: value for key, value in case.items() if key != "until"}))


def _first_within(history: list[Progress], bound: float) -> Progress | None:
    return next((point for point in history if point["error"] is not None and point["error"] <= bound), None)


def measure(case: Case) -> Row:
    problem, until = problem_of(case), case.get("until", [])
    result = execute(problem, "inprocess", baselines=False, until=min(until, default=None))
    summary, history = result.summary, result._details["history"]
    row: Row = {key: value for key, value in summary.items() if key not in ("nodes", "notes")}
    row["reached"] = [_first_within(history, bound) for bound in until]
    row["history"] = [[point["steps"], point["error"]] for point in history[:: 1 + len(history) // _MOST_POINTS]]
    if summary["task"] == "recover":
        row["mse"] = float(np.mean((result.estimates - np.array(result._details["truth"])) ** 2))
    return row | {"learning": result._details.get("learning")}


def median_cost(rows: list[Row], which: int, unit: str) -> float:
    """Of reaching the case's `until[which]`; a trial that never did counts as infinite."""
    return float(np.median([row["reached"][which][unit] if row["reached"][which] else np.inf for row in rows]))


def mean(rows: list[Row], key: str) -> float:
    return float(np.mean([row[key] for row in rows]))


class Lab:
    def __init__(self, batch: Batch, full: bool, folder: Path) -> None:
        self.batch, self.full, self.folder = batch, full, folder
        self.page = Page("sparsemesh: the papers, reproduced")
        self.page.add("h1", "The papers' experiments, run through the firmware")
        counts = (
            "Trial counts are the papers'." if full else "With fewer trials than the papers, and capped runs marked."
        )
        self.page.add("p", f"In-process, on an ideal radio. {counts}")
        self.lines: list[str] = []

    def count(self, quick: int, full: int) -> int:
        return full if self.full else quick

    def trials(self, cases: Mapping[Key, Case], count: int, trial: Trial = measure) -> dict[Key, list[Row]]:
        rows = self.batch.run(trial, [case | {"seed": seed + 1} for case in cases.values() for seed in range(count)])
        for failure in (row["failure"] for row in rows if "failure" in row):
            raise NodeError(f"A trial failed: {failure}")
        return {key: rows[i * count : (i + 1) * count] for i, key in enumerate(cases)}

    def section(self, title: str) -> None:
        self.page.add("h2", title)
        self.lines += ["", title]

    def table(self, name: str, caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        shown = [[_show(cell) for cell in row] for row in rows]
        self.page.add("p", caption)
        self.page.table(shown, header)
        with storage.whole_file(self.folder / f"{name}.csv") as draft:
            storage.write_csv(draft, header, rows)
        widths = [max(map(len, column)) for column in zip(header, *shown, strict=True)]
        self.lines += ["", caption, *("  " + "  ".join(map(str.ljust, row, widths)) for row in [header, *shown])]

    def plot(self, name: str, caption: str) -> AbstractContextManager[Axes]:
        return self.page.plot(caption, save_as=self.folder / f"{name}.png")


def _show(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return "not reached" if np.isinf(cell) else f"{cell:,.0f}" if abs(cell) >= 1000 else f"{cell:.3g}"
