"""Ravazzi, Fosson and Magli, 2014: Figures 2 to 4, Tables 1 and 2; and relay beside them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sparsemesh.common.statistics import median, percentage
from sparsemesh.common.units import show_count
from sparsemesh.experiments.papers.claims import FEWEST_TRIALS, less
from sparsemesh.experiments.papers.findings import Findings
from sparsemesh.experiments.papers.lab import GRAPHS, SYNTHETIC, Case, Found, Trials, column, costs, count_of
from sparsemesh.results.tables import Row

TITLE = "GHT: Ravazzi, Fosson and Magli, 2014"
_PAPERS_TRIALS = 800  # of Figure 4
_ROUGH, _RECOVERED = 1e-2, 1e-5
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
# Figures 2 and 3 follow one run. A seed always gives the same run, so it is cut off at each of these moments.
_MOMENTS = np.geomspace(0.3, 150, 40).round(2).tolist()  # seconds
_EXAMPLES = 3  # seeds, of which the one that ends best is shown
_NOISE: Case = {"task.snr_db": 22}  # the paper's variance of 0.01, on measurements whose own is k/m = 1.5


def _synthetic(name: str, nodes: int, rows: int) -> Case:
    return SYNTHETIC | {"algorithm.name": name, "network.nodes": nodes, "task.rows_per_node": rows}


def _as_printed(nodes: int, rows: int) -> Case:
    return _synthetic("ght", nodes, rows) | {"algorithm.printed": True}


def _followed(case: Case) -> Trials:
    return Trials(
        {moment: _as_printed(10, 10) | case | {"duration": moment} for moment in _MOMENTS}, _EXAMPLES, is_example=True
    )


def _sparco(graph: str, name: str = "ght") -> Case:
    tau = (0.05 if "Erd" in graph else 0.07) * 2560 / 15  # the paper's step, for rows scaled by √(n/m)
    algorithm = {"name": name, "tau": tau} if name == "ght" else {"name": name}
    return {"task.kind": "recover", "task.data": "sparco7"} | GRAPHS[graph] | {"algorithm": algorithm}


def plan(full: bool) -> dict[str, Trials]:
    stop = {"stop_at_error": _RECOVERED, "algorithm.max_steps": _CAP if full else _QUICK_CAP}
    success = {
        ("ght", nodes, total): _as_printed(nodes, total // nodes) | _UNSMOOTHED | stop
        for nodes in ((1, 2, 4, 8, 12) if full else (1, 4, 12))
        for total in _TOTALS
    }
    for label, name in (("ght, our defaults", "ght"), ("relay", "relay")):
        success |= {(label, 12, total): _synthetic(name, 12, total // 12) | stop for total in _TOTALS}
    messages = {graph: _sparco(graph) | {"algorithm.printed": True} | _UNSMOOTHED | stop for graph in _PRINTED}
    until_silent = {
        (graph, loss, name): _sparco(graph, name) | {"network.loss": loss}
        for graph in list(_PRINTED)[: None if full else 1]
        for loss in _LOSSES
        for name in ("ght", "relay")
    }
    return {
        "success": Trials(success, _PAPERS_TRIALS if full else FEWEST_TRIALS),
        "clean": _followed(_UNSMOOTHED),
        "noisy": _followed(_NOISE | _UNSMOOTHED),
        "smoothed": _followed(_NOISE | {"algorithm.smooth_after": 1}),
        "messages": Trials(messages, FEWEST_TRIALS if full else 6),  # a median's interval needs six
        "silence": Trials(until_silent, FEWEST_TRIALS),
    }


def _success(findings: Findings, found: Found) -> None:
    shares = {key: percentage([error <= _RECOVERED for error in column(rows, "error")]) for key, rows in found.items()}
    swarms = {key[:2]: [shares[*key[:2], total] for total in _TOTALS] for key in found}
    count, cap = count_of(found), _CAP if findings.full else _QUICK_CAP
    caption = (
        f"Signals recovered to 1e-5 in %, by measurements in all; {count} trials of at most {cap:,} steps a node. "
        "The paper: 90% at about 100."
    )
    rows = [(*swarm, *row) for swarm, row in swarms.items()]
    findings.table("ght-success", caption, ["Algorithm", "Nodes", *map(str, _TOTALS)], rows)
    with findings.plot("ght-success", "Figure 4: signals recovered. The table has the intervals.") as axes:
        for (name, nodes), row in swarms.items():
            axes.plot(_TOTALS, [share.value for share in row], ".-", label=f"{name}, {show_count(nodes, 'node')}")
        axes.set(xlabel="Measurements in all", ylabel="Recovered, %", xticks=_TOTALS, ylim=(-3, 103))
        axes.legend(loc="lower right", fontsize=7)


def _messages(findings: Findings, found: Found) -> None:
    rows = []
    for graph, (rough, exact) in _PRINTED.items():
        to_rough, to_exact = (median(costs(found[graph], "frames", error)) for error in (_ROUGH, _RECOVERED))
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
    caption = f"Not in the paper: kB until the swarm is silent, on Sparco 7, median of {count_of(found)}."
    findings.table("ght-relay", caption, ["Graph", "Loss", "ght", "relay", "Ratio"], rows)
    findings.claims("ght", claims)


def _best_example(found: Found) -> int:
    return int(np.argmin(column(found[_MOMENTS[-1]], "error")))


def _trace(axes: Axes, runs: list[Row], nodes: slice, **style: Any) -> None:
    """A line for each coefficient of these nodes that is ever other than 0."""
    steps = [run["history"][-1][0] for run in runs]
    values = np.array([run["estimates"][nodes] for run in runs], float).reshape(len(runs), -1)
    axes.plot(steps, values[:, values.any(axis=0)], **style)


def _mark_truth(axes: Axes, run: Row) -> None:
    truth = [value for value in run["truth"] if value]
    axes.plot([1.15 * run["history"][-1][0]] * len(truth), truth, "o", color="C0", fillstyle="none")
    reach = 1.3 * max(map(abs, truth))
    axes.set(xlabel="Steps a node", ylabel="Coefficients", xscale="log", ylim=(-reach, reach))


def _examples(findings: Findings, found: dict[str, Found]) -> None:
    clean, noisy = _best_example(found["clean"]), _best_example(found["smoothed"])
    trials = {"clean": clean, "noisy": noisy, "smoothed": noisy}
    runs = {name: [rows[trial] for rows in found[name].values()] for name, trial in trials.items()}
    best = f"It is the best of {_EXAMPLES} seeds, and the circles are the truth."
    with findings.plot("ght-estimates", f"Figure 2: every node's estimate in one run without noise. {best}") as axes:
        _trace(axes, runs["clean"], slice(None), color="0.3", linewidth=0.3, alpha=0.5)
        _mark_truth(axes, runs["clean"][-1])
    caption = f"Figure 3: one node's estimate with noise in grey, and its mean over time in orange. {best}"
    with findings.plot("ght-smoothing", caption) as axes:
        _trace(axes, runs["noisy"], slice(1), color="0.7", linewidth=0.5)
        _trace(axes, runs["smoothed"], slice(1), color="C1", linewidth=0.8)
        _mark_truth(axes, runs["smoothed"][-1])
    names = {"clean": "No noise", "noisy": "Noise", "smoothed": "Noise, mean over time"}
    rows = [(names[name], findings.seed + trials[name], *runs[name][-1]["history"][-1]) for name in names]
    findings.table("ght-examples", "Figures 2 and 3: where each run ends.", ["Run", "Seed", "Steps", "Error"], rows)


def report(findings: Findings, found: dict[str, Found]) -> None:
    _examples(findings, found)
    _success(findings, found["success"])
    _messages(findings, found["messages"])
    _beside_relay(findings, found["silence"])
