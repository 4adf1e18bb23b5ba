"""Running one paper's experiments, or all."""

from collections.abc import Callable
from pathlib import Path

from sparsemesh.errors import InputError, NodeError, suggest
from sparsemesh.experiments.batch import Batch, open_journal
from sparsemesh.experiments.papers import cb_diht, dista, duration, esn, ght, multitask
from sparsemesh.experiments.papers.findings import Findings
from sparsemesh.experiments.papers.lab import Found, Trials, measure

PAPERS = {"dista": dista, "ght": ght, "cb-diht": cb_diht, "esn": esn, "multitask": multitask}


def reproduce(
    paper: str | None, full: bool, folder: Path, batch: Batch, say: Callable[[str], None] = lambda _: None
) -> list[str]:
    """Writes report.html, with a CSV for each table and a PNG for each plot. Returns the tables as text.

    With `full`, `say` is told how long each paper will take before any is begun.
    """
    if paper not in (None, *PAPERS):
        raise InputError(f"There is no paper {paper!r}. {suggest(paper, PAPERS)}")
    batch.journal, _ = open_journal(folder, {"reproduce": paper, "full": full})
    plans = {name: PAPERS[name].plan(full) for name in ([paper] if paper else PAPERS)}
    if full:
        for name, plan in plans.items():
            left = duration.time_left(list(plan.values()), batch)
            if left.most:
                say(f"{name} will take {duration.in_words(left, batch)}, to judge by a few of its trials.")
    findings = Findings(folder, full)
    for name, plan in plans.items():
        found = run(plan, batch)
        findings.section(PAPERS[name].TITLE)
        PAPERS[name].report(findings, found)
        findings.write()  # so that a long run can be read while it goes on
    return findings.lines


def run(plan: dict[str, Trials], batch: Batch) -> dict[str, Found]:
    """The rows of each group's cases. One seed is run after another, so the count of runs keeps pace with the time."""
    trials = [(name, key, case) for name, group in plan.items() for key in group.cases for case in group.of(key)]
    trials.sort(key=lambda trial: trial[2]["seed"])
    found: dict[str, Found] = {name: {key: [] for key in group.cases} for name, group in plan.items()}
    for (name, key, _), row in zip(trials, batch.run(measure, [case for *_, case in trials]), strict=True):
        if "failure" in row:
            raise NodeError(f"A trial failed: {row['failure']}")
        found[name][key].append(row)
    return found
