"""Ravazzi, Fosson and Magli, 2014: Figures 3 and 4, Tables 1 and 2; and relay beside them."""

import math

from sparsemesh.common.statistics import median, percentage
from sparsemesh.experiments.papers.claims import FEWEST_TRIALS, less
from sparsemesh.experiments.papers.findings import Findings
from sparsemesh.experiments.papers.lab import GRAPHS, SYNTHETIC, Case, Found, Trials, column, costs

TITLE = "GHT: Ravazzi, Fosson and Magli, 2014"
_PAPERS_TRIALS = 800  # of Figure 4
_RECOVERED = 1e-5
_TOTALS = (72, 96, 120)  # measurements in all
_CAP, _QUICK_CAP = 40_000, 4000  # steps a node
_UNSMOOTHED: Case = {"algorithm.smooth_after": 10**6}  # Algorithm 1
_PRINTED = {  # messages to errors of 1e-2 and 1e-5
    "Erdős-Rényi 0.25": (24_000, 32_000),
    "Erdős-Rényi 0.75": (30_000, 39_000),
    "Geometric 0.5": (24_000, 28_000),
    "Geometric 0.75": (28_000, 31_000),
}
_LOSSES = (0, 0.3)


def _synthetic(name: str, nodes: int, rows: int) -> Case:
    return SYNTHETIC | {"algorithm.name": name, "network.nodes": nodes, "task.rows_per_node": rows}


def _as_printed(nodes: int, rows: int) -> Case:
    """The step is about 1/‖A‖² for a node's rows, whose entries have a variance of 1/rows."""
    tau = (1 + math.sqrt(SYNTHETIC["task.length"] / rows)) ** -2
    return _synthetic("ght", nodes, rows) | {"algorithm.tau": tau, "algorithm.shakes": 0}


def _sparco(graph: str, name: str = "ght") -> Case:
    tau = (0.05 if "Erd" in graph else 0.07) * 2560 / 15  # the paper's step, for rows scaled by √(n/m)
    algorithm = {"name": name, "tau": tau} if name == "ght" else {"name": name}
    return {"task.kind": "recover", "task.data": "sparco7"} | GRAPHS[graph] | {"algorithm": algorithm}


def plan(full: bool) -> dict[str, Trials]:
    stop = {"until": [_RECOVERED], "algorithm.max_steps": _CAP if full else _QUICK_CAP}
    success = {
        ("ght", nodes, total): _as_printed(nodes, total // nodes) | _UNSMOOTHED | stop
        for nodes in ((1, 2, 4, 8, 12) if full else (1, 4, 12))
        for total in _TOTALS
    }
    for label, name in (("ght, our defaults", "ght"), ("relay", "relay")):
        success |= {(label, 12, total): _synthetic(name, 12, total // 12) | stop for total in _TOTALS}
    to_each_error = {"until": [1e-2, _RECOVERED], "algorithm.max_steps": _CAP if full else _QUICK_CAP}
    messages = {graph: _sparco(graph) | _UNSMOOTHED | to_each_error for graph in _PRINTED}
    until_silent = {
        (graph, loss, name): _sparco(graph, name) | {"network.loss": loss}
        for graph in list(_PRINTED)[: None if full else 1]
        for loss in _LOSSES
        for name in ("ght", "relay")
    }
    return {
        "success": Trials(success, _PAPERS_TRIALS if full else FEWEST_TRIALS),
        "smoothing": Trials({0: _as_printed(10, 10) | {"task.snr_db": 22, "until": [0.0]}}, 1),
        "messages": Trials(messages, FEWEST_TRIALS if full else 6),  # a median's interval needs six
        "silence": Trials(until_silent, FEWEST_TRIALS),
    }


def _success(findings: Findings, found: Found) -> None:
    shares = {key: percentage([error <= _RECOVERED for error in column(rows, "error")]) for key, rows in found.items()}
    swarms = {key[:2]: [shares[*key[:2], total] for total in _TOTALS] for key in found}
    count, cap = (_PAPERS_TRIALS, _CAP) if findings.full else (FEWEST_TRIALS, _QUICK_CAP)
    caption = (
        f"Signals recovered to 1e-5 in %, by measurements in all; {count} trials of at most {cap:,} steps a node. "
        "The paper: 90% at about 100."
    )
    rows = [(*swarm, *row) for swarm, row in swarms.items()]
    findings.table("ght-success", caption, ["Algorithm", "Nodes", *map(str, _TOTALS)], rows)
    with findings.plot("ght-success", "Figure 4: signals recovered. The table has the intervals.") as axes:
        for (name, nodes), row in swarms.items():
            axes.plot(_TOTALS, [share.value for share in row], ".-", label=f"{name}, {nodes} node{'s' * (nodes > 1)}")
        axes.set(xlabel="Measurements in all", ylabel="Recovered, %", xticks=_TOTALS, ylim=(-3, 103))
        axes.legend(loc="lower right", fontsize=7)


def _messages(findings: Findings, found: Found) -> None:
    rows = []
    for graph, (rough, exact) in _PRINTED.items():
        to_rough, to_exact = (median(costs(found[graph], "frames", which)) for which in (0, 1))
        rows.append((graph, to_rough, rough, to_exact, exact))
    cap = _CAP if findings.full else _QUICK_CAP
    caption = f"Tables 1 and 2: messages on Sparco 7, median of {to_exact.trials}, in at most {cap:,} steps a node."
    findings.table("ght-messages", caption, ["Graph", "To 1e-2", "Printed", "To 1e-5", "Printed"], rows)


def _beside_relay(findings: Findings, found: Found) -> None:
    rows, claims = [], []
    for graph, loss in dict.fromkeys(key[:2] for key in found):
        ght, relay = ([sent / 1000 for sent in column(found[graph, loss, name], "bytes")] for name in ("ght", "relay"))
        ratios = [more / fewer for more, fewer in zip(ght, relay, strict=True)]
        rows.append((graph, loss, median(ght), median(relay), median(ratios)))
        claims.append(less(f"sparco7, {graph}, {loss:.0%} loss: relay sends less than GHT", relay, ght))
    caption = f"Not in the paper: kB until the swarm is silent, on Sparco 7, median of {FEWEST_TRIALS}."
    findings.table("ght-relay", caption, ["Graph", "Loss", "ght", "relay", "Ratio"], rows)
    findings.claims("ght", claims)


def report(findings: Findings, found: dict[str, Found]) -> None:
    _success(findings, found["success"])
    caption = "Figure 3, one run with noise: x itself up to step 512, and then its mean over time."
    with findings.plot("ght-smoothing", caption) as axes:
        axes.semilogy(*zip(*found["smoothing"][0][0]["history"], strict=True))
        axes.set(xlabel="Steps a node", ylabel="Relative error")
    _messages(findings, found["messages"])
    _beside_relay(findings, found["silence"])
