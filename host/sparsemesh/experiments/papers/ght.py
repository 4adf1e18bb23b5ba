"""Ravazzi, Fosson and Magli, 2014: Figures 3 and 4, Tables 1 and 2; and relay beside them."""

from typing import Any

import numpy as np

from sparsemesh.experiments.papers.lab import GRAPHS, SYNTHETIC, Case, Lab, median_cost
from sparsemesh.results.tables import Row

_PRINTED = dict(
    zip(list(GRAPHS)[1:], [(24_000, 32_000), (30_000, 39_000), (24_000, 28_000), (28_000, 31_000)], strict=True)
)
_SPARCO7: Case = {"task.kind": "recover", "task.data": "sparco7"}


def _share(rows: list[Row]) -> float:
    return 100 * float(np.mean([row["error"] is not None and row["error"] < 1e-5 for row in rows]))


def _success(lab: Lab) -> None:
    count, totals = lab.count(8, 800), [48, 72, 96, 120]
    swarms = [("ght", n) for n in (1, 2, 4, 8, 12)] + [("relay", 12)]
    cases = {
        (name, n, total): SYNTHETIC | {"algorithm.name": name, "network.nodes": n, "task.rows_per_node": total // n}
        for name, n in swarms
        for total in totals
    }
    found = lab.trials(cases, count)
    rows: list[tuple[Any, ...]] = [
        (name, n, *(_share(found[name, n, total]) for total in totals)) for name, n in swarms
    ]
    caption = f"Signals recovered to 1e-5 in %, by measurements in all; {count} trials. The paper: 90% at about 100."
    lab.table("ght-success", caption, ["Algorithm", "Nodes", *map(str, totals)], rows)
    with lab.plot("ght-success", "Figure 4, with the default step, which is twice the paper's.") as axes:
        for name, n, *shares in rows:
            axes.plot(totals, shares, ".-", label=f"{name}, {n} nodes")
        axes.set(xlabel="Measurements in all", ylabel="Recovered, %")
        axes.legend()


def _smoothing(lab: Lab) -> None:
    case = SYNTHETIC | {"algorithm.name": "ght", "algorithm.shakes": 0, "network.nodes": 10, "task.rows_per_node": 10}
    (row,) = lab.trials({0: case | {"task.snr_db": 22, "until": [0.0]}}, 1)[0]
    with lab.plot(
        "ght-smoothing", "Figure 3, with noise: x itself up to step 512, and then its mean over time."
    ) as axes:
        axes.semilogy(*zip(*row["history"], strict=True))
        axes.set(xlabel="Steps a node", ylabel="Relative error")


def _sparco(lab: Lab) -> None:
    count = 5  # as in the paper; a few seeds take ten times as long as the rest

    def paper(graph: str) -> Case:
        tau = (0.05 if "Erd" in graph else 0.07) * 2560 / 15  # the paper's step, for rows scaled by √(n/m)
        return _SPARCO7 | GRAPHS[graph] | {"algorithm": {"name": "ght", "tau": tau}}

    unsmoothed = {"algorithm.smooth_after": 10**6, "until": [1e-2, 1e-5]}  # Algorithm 1
    found = lab.trials({graph: paper(graph) | unsmoothed for graph in _PRINTED}, count)
    rows = [
        (g, median_cost(found[g], 0, "frames"), float(p[0]), median_cost(found[g], 1, "frames"), float(p[1]))
        for g, p in _PRINTED.items()
    ]
    header = ["Graph", "To 1e-2", "Printed", "To 1e-5", "Printed"]
    lab.table("ght-messages", f"Tables 1 and 2: messages on Sparco 7, median of {count}.", header, rows)

    cases = {(g, loss, "ght"): paper(g) | {"network.loss": loss} for g in _PRINTED for loss in (0, 0.3)}
    cases |= {(g, loss, "relay"): case | {"algorithm": {"name": "relay"}} for (g, loss, _), case in cases.items()}
    sent = {
        key: float(np.median([row["bytes"] for row in rows])) / 1000 for key, rows in lab.trials(cases, count).items()
    }
    pairs = [(g, loss, sent[g, loss, "ght"], sent[g, loss, "relay"]) for g in _PRINTED for loss in (0, 0.3)]
    caption = f"Not in the paper: kB until the swarm is silent, on Sparco 7, median of {count}."
    lab.table(
        "ght-relay", caption, ["Graph", "Loss", "ght", "relay", "Ratio"], [(*row, row[2] / row[3]) for row in pairs]
    )


def reproduce(lab: Lab) -> None:
    lab.section("GHT: Ravazzi, Fosson and Magli, 2014")
    _success(lab)
    _smoothing(lab)
    _sparco(lab)
