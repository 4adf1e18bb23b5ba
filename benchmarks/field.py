"""Fields with a quarter of their places hidden: python benchmarks/field.py SCENARIO... [--algorithm NAME]...

Each scenario is run with 20% more loss, for several draws of the hidden places. A row has the means over the draws, and
the range of the error over the Gaussian conditional's. Bytes are for a node and a sample, without beacons.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.results.summary import Summary
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import Source, load, parse_setting
from sparsemesh.tasks.field.task import FieldProblem
from sparsemesh.tasks.prepare import prepare

LOSS = {"network.loss": 0.2}
HIDDEN = 4  # one place in so many
HEADER = (
    "| Log | Algorithm | Error | Conditional | Best neighbour | Over conditional | Coverage | Bytes | Battery days |"
)


def with_a_quarter_hidden(source: Source, draw: int, changes: dict[str, Any]) -> tuple[Summary, int]:
    """With the number of samples."""
    whole = prepare(load(source, changes))
    assert isinstance(whole, FieldProblem)
    places = whole.survey.places
    absent = [places[i] for i in np.random.default_rng(draw).permutation(len(places))[: len(places) // HIDDEN]]
    problem = prepare(load(source, LOSS | changes | {"task.absent": absent, "seed": 1 + draw}))
    return execute(problem, "inprocess", baselines=False).summary, problem.exchanges()


def row_of(path: str, changes: dict[str, Any], draws: int) -> list[str]:
    found = []
    for draw in range(draws):
        summary, samples = with_a_quarter_hidden(path, draw, changes)
        sent = summary["bytes"] / samples / len(summary["nodes"])
        days = min(node["battery_days"] or 0 for node in summary["nodes"])
        baselines = summary["baselines"]
        found.append(
            [summary["error"], baselines["conditional"], baselines["neighbour"], summary["coverage"], sent, days]
        )
    errors, conditionals, neighbours, coverages, sent_each, lives = np.array(found, float).T
    excess = errors / conditionals - 1
    return [
        *(f"{each.mean():.3f}" for each in (errors, conditionals, neighbours)),
        f"{excess.min():+.1%} to {excess.max():+.1%}",
        f"{coverages.min():.1%} to {coverages.max():.1%}",
        *(f"{each.mean():,.0f}" for each in (sent_each, lives)),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--algorithm", action="append")
    parser.add_argument("--draws", type=int, default=5)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    print(HEADER)
    for path in options.scenarios:
        for name in options.algorithm or ["gather"]:
            row = row_of(path, {"algorithm.name": name, **dict(map(parse_setting, options.set))}, options.draws)
            print("|", " | ".join([Path(path).stem, f"`{name}`", *row]), "|", flush=True)
