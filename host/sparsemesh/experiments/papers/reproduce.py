"""Running one paper's experiments, or all."""

from pathlib import Path

from sparsemesh.errors import InputError, suggest
from sparsemesh.experiments.batch import Batch, open_journal
from sparsemesh.experiments.papers import cb_diht, dista, esn, ght, multitask
from sparsemesh.experiments.papers.lab import Lab

PAPERS = {"dista": dista, "ght": ght, "cb-diht": cb_diht, "esn": esn, "multitask": multitask}


def reproduce(paper: str | None, full: bool, folder: Path, batch: Batch) -> list[str]:
    """Writes report.html, with a CSV for each table and a PNG for each plot. Returns the tables as text."""
    if paper not in (None, *PAPERS):
        raise InputError(f"There is no paper {paper!r}. {suggest(paper, PAPERS)}")
    batch.journal, _ = open_journal(folder, {"reproduce": paper, "full": full})
    lab = Lab(batch, full, folder)
    for name in [paper] if paper else PAPERS:
        PAPERS[name].reproduce(lab)
    lab.page.write(folder / "report.html")
    return lab.lines
