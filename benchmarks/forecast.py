"""The swarm's forecasts against models fitted on a server: python benchmarks/forecast.py SCENARIO...

Each scenario is run with 20% more loss, and again as `local`. Errors are over that of persistence, on the same samples.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import rivals
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import Source, load
from sparsemesh.tasks.forecast.task import ForecastProblem
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.streams import rms

LOSS = {"network.loss": 0.2}


def on_the_nodes(source: Source, changes: dict[str, Any] | None = None) -> tuple[float, float]:
    """The error, and the intervals' coverage."""
    summary = execute(prepare(load(source, LOSS | (changes or {}))), "inprocess", baselines=False).summary
    return (summary["error"] or np.nan) / (summary["baselines"]["persistence"] or np.nan), summary["coverage"] or 0


def on_a_server(source: Source) -> list[float]:
    """A Lasso without neighbours, one with them, and gradient boosting with them."""
    problem = prepare(load(source))
    assert isinstance(problem, ForecastProblem)
    data = problem.data
    readings, test = data.log.values[:, :, 0], slice(data.split, None)
    persistence = rms(readings[:, test] - readings[:, data.split - data.horizon : -data.horizon])
    models = (rivals.lasso, 0), (rivals.lasso, rivals.NEIGHBOURS), (rivals.boosting, rivals.NEIGHBOURS)
    made = (rivals.forecasts(readings, data.log.step, data.horizon, data.split, *model) for model in models)
    return [rms((each - readings)[:, test]) / persistence for each in made]


def main(paths: list[str]) -> None:
    print("| Log | Swarm | `local` | Lasso | With neighbours | Boosting | Coverage |")
    for path in paths:
        error, coverage = on_the_nodes(path)
        errors = [error, on_the_nodes(path, {"algorithm.name": "local"})[0], *on_a_server(path)]
        print(f"| {Path(path).stem} |", *(f"{each:.3f} |" for each in errors), f"{coverage:.1%} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
