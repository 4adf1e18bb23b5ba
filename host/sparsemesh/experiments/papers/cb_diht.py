"""Patterson, Eldar and Keidar, 2013: Table II."""

from typing import NamedTuple

from sparsemesh.common.statistics import median
from sparsemesh.experiments.papers.claims import FEWEST_TRIALS, less
from sparsemesh.experiments.papers.findings import Findings
from sparsemesh.experiments.papers.lab import GRAPHS, WHOLE_VECTORS, Case, Found, Trials, costs

TITLE = "CB-DIHT: Patterson, Eldar and Keidar, 2013"
_PAPERS_TRIALS = 5
_PAPERS_CAP = 300_000  # rounds
_QUICK_CAP = 1500
_QUICK_SUBGRADIENT_CAP = 10_000
_DENSE = "Erdős-Rényi 0.75"  # the graph on which the subgradient method is quickest, by the paper's table


class _Column(NamedTuple):
    """Of Table II."""

    problem: str
    lipschitz: str
    tau: float | None  # 2/(N·L), where that is not the default
    printed: tuple[int, ...]  # CB-DIHT's rounds on each graph


_SPARCO902 = _Column("sparco902", "2.01/50", None, (2200, 2500, 1800, 6500, 1800))
_SHORT_STEP = _Column("sparco11", "4570/64", 2 / 4570, (67_000, 71_000, 58_000, 100_000, 52_000))
_LONG_STEP = _Column("sparco11", "600/64", 1 / 600, (2300, 810, 770, 5700, 870))  # without the factor 2
_COLUMNS = (
    _SPARCO902,
    _Column("sparco7", "2.01/40", None, (3000, 20_000, 3300, 49_000, 3500)),
    _SHORT_STEP,
    _LONG_STEP,
)
_PRINTED_SUBGRADIENT = {
    "sparco902": (">300000", ">200000", "7400", ">300000", "13000"),
    "sparco7": (">300000", ">300000", "40000", ">300000", ">68000"),
    "sparco11": (">300000",) * len(GRAPHS),
}


def _case(problem: str, graph: str, **algorithm: object) -> Case:
    task = {"task.kind": "recover", "task.data": problem, "network.subgraphs": 10}
    return task | GRAPHS[graph] | WHOLE_VECTORS | {"algorithm": algorithm, "until": [1e-2]}


def plan(full: bool) -> dict[str, Trials]:
    cap, subgradient_cap = (_PAPERS_CAP, _PAPERS_CAP) if full else (_QUICK_CAP, _QUICK_SUBGRADIENT_CAP)
    ours = {
        (column, graph): _case(column.problem, graph, name="cb-diht", printed=True, tau=column.tau, max_steps=cap)
        for column in _COLUMNS
        for graph in GRAPHS
    }
    subgradient = {
        (problem, graph): _case(problem, graph, name="subgradient", max_steps=subgradient_cap)
        for problem in _PRINTED_SUBGRADIENT
        for graph in GRAPHS
    }
    fixed = {
        problem: _case(problem, "Erdős-Rényi 0.25", name="diht", printed=True) | {"network.subgraphs": 1}
        for problem in ("sparco902", "sparco7")
    }
    race = {"cb-diht": ours[_SPARCO902, _DENSE], "subgradient": subgradient["sparco902", _DENSE]}
    return {
        "table": Trials(ours, _PAPERS_TRIALS if full else FEWEST_TRIALS // len(GRAPHS)),
        "subgradient": Trials(subgradient if full else {}, _PAPERS_TRIALS),
        "race": Trials(race, FEWEST_TRIALS),
        "diht": Trials(fixed, FEWEST_TRIALS),
    }


def _table_two(findings: Findings, found: dict[str, Found]) -> None:
    ours = found["table"] | {(_SPARCO902, _DENSE): found["race"]["cb-diht"]}
    theirs = found["subgradient"] | {("sparco902", _DENSE): found["race"]["subgradient"]}
    rows = []
    for column in _COLUMNS:
        for graph, printed, other in zip(GRAPHS, column.printed, _PRINTED_SUBGRADIENT[column.problem], strict=True):
            rounds, baseline = median(costs(ours[column, graph], "steps")), theirs.get((column.problem, graph))
            slower = median(costs(baseline, "steps")) if baseline else None
            rows.append((column.problem, column.lipschitz, graph, rounds, printed, slower, other, rounds.trials))
    caps = (
        f"Both are capped at {_PAPERS_CAP:,} rounds, as in the paper."
        if findings.full
        else f"CB-DIHT is capped at {_QUICK_CAP:,} rounds, and the subgradient method at {_QUICK_SUBGRADIENT_CAP:,}; "
        "--full runs that in every row."
    )
    caption = f"Table II: rounds to an error of 1e-2 on ten subgraphs in turn, medians. {caps}"
    header = ["Problem", "L", "Graph", "CB-DIHT", "Printed", "Subgradient", "Printed", "Trials"]
    findings.table("cb-diht", caption, header, rows)


def report(findings: Findings, found: dict[str, Found]) -> None:
    _table_two(findings, found)
    iterations = [(problem, median(costs(rows, "steps"))) for problem, rows in found["diht"].items()]
    caption = f"DIHT on a network that stays: iterations to 1e-2, median of {FEWEST_TRIALS}."
    findings.table("diht", caption, ["Problem", "Iterations"], iterations)

    def on_all_graphs(column: _Column) -> list[float]:
        return [rounds for graph in GRAPHS for rounds in costs(found["table"][column, graph], "steps")]

    first, second = (costs(found["race"][name], "steps") for name in ("cb-diht", "subgradient"))
    claims = [less(f"sparco902, {_DENSE}: CB-DIHT needs fewer rounds than the subgradient method", first, second)]
    for column in _COLUMNS:
        if findings.full or column != _SHORT_STEP:  # whose printed counts are all far past the quick cap
            ours = on_all_graphs(column)
            printed = [rounds for rounds in column.printed for _ in range(len(ours) // len(GRAPHS))]
            text = f"{column.problem}, L = {column.lipschitz}, all graphs: CB-DIHT needs no more rounds than printed"
            claims.append(less(text, ours, printed))
    findings.claims("cb-diht", claims)
