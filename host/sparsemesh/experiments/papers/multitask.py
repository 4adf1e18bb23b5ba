"""Jin, Chen, Richard and Chen, 2020: Figures 1 and 2."""

import math
from typing import Any

import numpy as np

from sparsemesh.common.statistics import mean
from sparsemesh.experiments.papers.claims import FEWEST_TRIALS, less
from sparsemesh.experiments.papers.findings import Findings
from sparsemesh.experiments.papers.lab import Case, Found, Trials, column
from sparsemesh.results.tables import Row

TITLE = "Multitask LMS: Jin, Chen, Richard and Chen, 2020"
_PAPERS_TRIALS = 100
_INPUTS = ("white", "coloured")
_STAGES = ("1 of 30", "5 of 30", "3 of 30")  # weights that are not zero
_PRINTED, _LIGHTER = "the paper, λ = 0.08", "the paper, λ = 0.02"
_METHODS: dict[str, dict[str, Any]] = {
    **{name: {"name": name} for name in ("lms", "zero-attracting", "reweighted", "l21", "combiner")},
    _PRINTED: {"name": "proximal", "penalty": 0.08, "tau": 0.1},
    _LIGHTER: {"name": "proximal", "penalty": 0.02, "tau": 0.1},
    "gate": {"name": "gate"},
}
# Each pair is a claim that the first has the smaller deviation.
_MAIN_CLAIMS = [(_PRINTED, "reweighted"), (_PRINTED, "lms"), ("gate", "reweighted"), ("reweighted", "lms")]
# Only --full has the trials for these.
_OTHER_CLAIMS = [(_LIGHTER, "reweighted"), ("zero-attracting", "lms"), ("l21", "lms"), ("lms", "combiner")]


def _case(inputs: str, method: str) -> Case:
    network = {"topology": "geometric", "radius": 0.3}
    return {
        "task": {"kind": "track", "data": inputs},
        "network": network,
        "algorithm": {"mu": 0.01, **_METHODS[method]},
    }


def plan(full: bool) -> dict[str, Trials]:
    claimed = {method for pair in _MAIN_CLAIMS for method in pair}
    return {
        method: Trials(
            {inputs: _case(inputs, method) for inputs in _INPUTS},
            _PAPERS_TRIALS if full else FEWEST_TRIALS if method in claimed else 1,
        )
        for method in _METHODS
    }


def _deviations(rows: list[Row]) -> list[float]:
    """Each trial's mean square deviation at the ends of the three stages, averaged in dB."""
    return [10 ** (float(np.mean(row["msd_db"])) / 10) for row in rows]


def _figure(findings: Findings, inputs: str, found: Found) -> None:
    rows = []
    for method, runs in found.items():
        stages = (mean(stage, floor=-math.inf) for stage in zip(*(run["msd_db"] for run in runs), strict=True))
        rows.append((method, *stages, mean(column(runs, "bytes_per_sample")).value, len(runs)))
    caption = f"Deviation at the end of each stage in dB, {inputs} inputs, means. The paper prints only plots."
    findings.table(f"multitask-{inputs}", caption, ["Method", *_STAGES, "Bytes a sample", "Trials"], rows)
    with findings.plot(f"multitask-{inputs}", f"Figure {_INPUTS.index(inputs) + 1}: {inputs} inputs.") as axes:
        for method, runs in found.items():
            decibels = np.array([run["learning"]["msd_db"] for run in runs])
            average = 10 * np.log10(np.mean(10 ** (decibels / 10), axis=0))
            axes.plot(np.arange(len(average)) * runs[0]["learning"]["every"], average, linewidth=1, label=method)
        axes.set(xlabel="Sample", ylabel="Mean square deviation, dB", ylim=(-45, 22))
        axes.legend(ncols=3, fontsize=7, loc="upper center")


def report(findings: Findings, found: dict[str, Found]) -> None:
    claims = []
    for inputs in _INPUTS:
        runs = {method: found[method][inputs] for method in _METHODS}
        _figure(findings, inputs, runs)
        for better, worse in _MAIN_CLAIMS + _OTHER_CLAIMS:
            if min(len(runs[better]), len(runs[worse])) >= FEWEST_TRIALS:
                text = f"{inputs} inputs: {better} deviates less than {worse}"
                claims.append(less(text, _deviations(runs[better]), _deviations(runs[worse])))
    findings.claims("multitask", claims)
