"""Scardapane, Panella, Comminiello, Hussain and Uncini, 2016: Table I and Figure 3."""

import math
from typing import NamedTuple

from sparsemesh.common.statistics import mean
from sparsemesh.experiments.papers.claims import FEWEST_TRIALS, Claim, less
from sparsemesh.experiments.papers.findings import Findings, curve
from sparsemesh.experiments.papers.lab import WHOLE_VECTORS, Case, Found, Trials, column
from sparsemesh.results.tables import Row

TITLE = "Sparse readouts: Scardapane, Panella, Comminiello, Hussain and Uncini, 2016"
_PAPERS_TRIALS = 20
_UNITS, _QUICK_UNITS = 500, 100
_ROWS = 5400  # 6,000 samples less the wash-out; the paper's λ is for their sum
_EXPONENTS = range(1, 7)  # Table I has λ = 1e-1 to 1e-6
_NEAR = 1.05  # "tracks the central error"
_FEW_AGENTS, _MANY_AGENTS = 5, 30


class _Printed(NamedTuple):
    """A series' settings in the paper, and its columns of Table I."""

    input_scale: float
    exponent: int  # of the λ that the paper goes on with
    ridge: tuple[float, ...]
    lasso: tuple[float, ...]
    zeros: tuple[int, ...]


_MACKEY_GLASS = _Printed(
    input_scale=0.3,
    exponent=5,
    ridge=(0.051, 0.027, 0.015, 0.011, 0.006, 0.006),
    lasso=(0.082, 0.046, 0.017, 0.012, 0.006, 0.006),
    zeros=(97, 94, 88, 84, 70, 46),
)
_NARMA = _Printed(
    input_scale=0.5,
    exponent=4,
    ridge=(0.347, 0.209, 0.077, 0.049, 0.046, 0.046),
    lasso=(0.382, 0.221, 0.071, 0.046, 0.046, 0.046),
    zeros=(94, 80, 60, 38, 9, 1),
)
# The paper forecasts Mackey-Glass "10 steps" ahead. They may be samples, or steps of the integration, ten to a sample.
_TEN_AHEAD, _ONE_AHEAD = "mackey-glass", "mackey-glass, 1 ahead"
_SERIES: dict[str, tuple[Case, _Printed]] = {
    _TEN_AHEAD: ({"data": "mackey-glass"}, _MACKEY_GLASS),
    _ONE_AHEAD: ({"data": "mackey-glass", "period": 3600, "horizon": 3600}, _MACKEY_GLASS),
    "narma10-product": ({"data": "narma10-product"}, _NARMA),
}
_DISTRIBUTED = (_TEN_AHEAD, "narma10-product")  # the series of Figure 3


def _case(series: str, units: int, nodes: int, name: str, exponent: int | None = None) -> Case:
    keys, paper = _SERIES[series]
    task = {"kind": "forecast", **keys, "units": units, "samples": _ROWS, "leak": 1, "radius": 0.9}
    task |= {"input_scale": paper.input_scale, "bias": paper.input_scale}
    algorithm = {"name": name, "penalty": 10.0 ** -(exponent or paper.exponent) / _ROWS}
    if name == "consensus-admm":
        algorithm["printed"] = True
    network = {"topology": "erdos-renyi", "p": 0.25, "nodes": nodes}
    return {"task": task, "network": network, "algorithm": algorithm} | WHOLE_VECTORS


def plan(full: bool) -> dict[str, Trials]:
    count, units = (_PAPERS_TRIALS, _UNITS) if full else (FEWEST_TRIALS, _QUICK_UNITS)
    central = {
        (series, exponent, name): _case(series, _UNITS, 1, name, exponent)
        for series, (_, paper) in _SERIES.items()
        for exponent in (_EXPONENTS if full else [paper.exponent])
        for name in ("ridge", "merge")
    }

    def swarms(sizes: list[int], *names: str) -> Trials:
        keys = [(series, nodes, name) for series in _DISTRIBUTED for nodes in sizes for name in names]
        return Trials({key: _case(key[0], units, *key[1:]) for key in keys}, count)

    sizes = list(range(_FEW_AGENTS, _MANY_AGENTS + 1, 5 if full else 25))
    return {
        "central": Trials(central, count),
        "agents": swarms(sizes, "local", "merge"),
        "admm": swarms(sizes if full else [_FEW_AGENTS], "consensus-admm"),
    }


def _table_one(findings: Findings, found: Found) -> None:
    rows = []
    for series, exponent in dict.fromkeys(key[:2] for key in found):
        ridge, lasso = (found[series, exponent, name] for name in ("ridge", "merge"))
        paper, j = _SERIES[series][1], _EXPONENTS.index(exponent)
        errors = (mean(column(ridge, "nrmse")), paper.ridge[j], mean(column(lasso, "nrmse")), paper.lasso[j])
        zeros = mean([100 * share for share in column(lasso, "zeros")])
        rows.append((series, f"1e-{exponent}", *errors, zeros, paper.zeros[j]))
    caption = f"Table I: test NRMSE at {_UNITS} units, mean of {len(lasso)}. Mackey-Glass is 10 samples ahead, or 1."
    header = ["Series", "λ", "Ridge", "Printed", "Lasso", "Printed", "Zeros, %", "Printed"]
    findings.table("esn-table", caption, header, rows)


def _central(rows: list[Row]) -> list[float]:
    """The NRMSE of the central fit to each trial's data."""
    return [row["nrmse"] * row["baselines"]["central"] / row["error"] for row in rows]


def _figure_three(findings: Findings, found: Found) -> None:
    names = {"local": "Local", "consensus-admm": "The paper's ADMM", "merge": "Merge"}
    swarms = list(dict.fromkeys(key[:2] for key in found))
    errors = {key: mean(column(rows, "nrmse")) for key, rows in found.items()}
    errors |= {(*swarm, "central"): mean(_central(found[*swarm, "merge"])) for swarm in swarms}
    megabytes = {key: mean([sent / 1e6 for sent in column(rows, "bytes")]) for key, rows in found.items()}
    rows = [
        (
            *swarm,
            *(errors.get((*swarm, name)) for name in ("central", *names)),
            *(megabytes.get((*swarm, name)) for name in ("consensus-admm", "merge")),
        )
        for swarm in swarms
    ]
    units, count = (_UNITS, _PAPERS_TRIALS) if findings.full else (_QUICK_UNITS, FEWEST_TRIALS)
    caption = f"Figure 3: test NRMSE at {units} units (the paper has {_UNITS}, and prints only plots), mean of {count}."
    findings.table(
        "esn-agents", caption, ["Series", "Agents", "Central", *names.values(), "ADMM, MB", "Merge, MB"], rows
    )
    for series in _DISTRIBUTED:
        with findings.plot(f"esn-{series}", f"Figure 3, {series}.") as axes:
            for (name, label), style in zip(
                {"central": "Central", **names}.items(), ("k:", ".-", "o-", "x"), strict=True
            ):
                sizes = [nodes for each, nodes in swarms if each == series and (series, nodes, name) in errors]
                curve(axes, sizes, [errors[series, nodes, name] for nodes in sizes], label, style)
            axes.set(xlabel="Agents", ylabel="Test NRMSE")
            axes.legend()


def _readings(found: Found) -> list[Claim]:
    """Which reading of the Mackey-Glass horizon is off the printed error by the smaller factor."""
    claims = []
    for name, label, printed in (("ridge", "ridge", _MACKEY_GLASS.ridge), ("merge", "Lasso", _MACKEY_GLASS.lasso)):
        figure = printed[_EXPONENTS.index(_MACKEY_GLASS.exponent)]
        one, ten = (
            [math.exp(abs(math.log(error / figure))) for error in column(rows, "nrmse")]
            for rows in (found[series, _MACKEY_GLASS.exponent, name] for series in (_ONE_AHEAD, _TEN_AHEAD))
        )
        claims.append(less(f"mackey-glass, {label}: 1 sample ahead is nearer to the printed error than 10", one, ten))
    return claims


def report(findings: Findings, found: dict[str, Found]) -> None:
    swarms = found["agents"] | found["admm"]
    _table_one(findings, found["central"])
    _figure_three(findings, swarms)
    claims = _readings(found["central"])
    for series in _DISTRIBUTED:
        nodes = max(nodes for _, nodes, _ in found["admm"])
        admm, local, merge = (swarms[series, nodes, name] for name in ("consensus-admm", "local", "merge"))
        where, errors = f"{series}, {nodes} agents:", column(admm, "nrmse")
        claims += [
            less(f"{where} the ADMM's error is less than the local one", errors, column(local, "nrmse")),
            less(f"{where} the ADMM's error is within 5% of the central one", errors, _central(admm), _NEAR),
            less(f"{where} merge's error is within 5% of it", column(merge, "nrmse"), _central(merge), _NEAR),
            less(f"{where} merge sends less than the ADMM", column(merge, "bytes"), column(admm, "bytes")),
        ]
    findings.claims("esn", claims)
