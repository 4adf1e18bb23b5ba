"""Progress on standard error, results on standard output. Plain text where there is no terminal."""

import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, cast

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from sparsemesh.boards.checks.findings import Finding, Outcome
from sparsemesh.common import storage, units
from sparsemesh.common.text import without_controls
from sparsemesh.errors import InputError
from sparsemesh.experiments.batch import Batch
from sparsemesh.report.battery import charge_rows
from sparsemesh.report.words import changes_in_words, comparison_table, facts, outputs_table, troubles, verdict
from sparsemesh.results import summary as results
from sparsemesh.runner.result import Result

_QUIET_SECONDS = 5
_MOST_NOTES = 8
MARKS: dict[Outcome, str] = {"passed": "ok", "failed": "FAILED", "skipped": "skipped"}

_LONG_ENOUGH = 100  # years


class Meter:
    """A bar on a terminal; elsewhere, a line now and then."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.printed = time.monotonic()
        columns = TextColumn(title), BarColumn(20), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        self.bar = Progress(*columns, console=Console(stderr=True), transient=True) if sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self.bar:
            self.task = self.bar.add_task("", total=None)
            self.bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar:
            self.bar.stop()

    def update(self, done: float, total: float, text: str) -> None:
        if self.bar:
            self.bar.update(self.task, completed=done, total=total if done else None, description=text)
        elif time.monotonic() - self.printed > _QUIET_SECONDS:
            self.printed = time.monotonic()
            print(f"{self.title}: {text}", file=sys.stderr, flush=True)

    def swarm(self, now: results.Progress) -> None:
        parts = [f"{units.show_seconds(now['seconds'])} emulated", f"{units.show_bytes(now['bytes'])} sent"]
        if now["error"] is not None:
            parts.append(f"error {now['error']:.3g}")
        parts.append(f"{now['done']}/{now['total']} done")
        self.update(now["done"], now["total"], ", ".join(parts))


@contextmanager
def batch(name: str, out: Path | None, jobs: int | None, scheduler: str | None) -> Iterator[tuple[Path, Batch]]:
    """The folder and the runner for many runs, under a meter."""
    folder = out or storage.new_folder(name)
    try:
        with Meter("Running") as meter:
            yield folder, Batch(None, jobs, scheduler, meter.update)
    except KeyboardInterrupt:
        print(f"To resume, repeat the command with --out {shlex.quote(str(folder))}", file=sys.stderr)
        raise


def _harmless(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return without_controls(text).rstrip()


def line(text: str) -> None:
    print(_harmless(text), flush=True)


def aside(text: str) -> None:
    """Say something at once, while the work goes on."""
    print(*map(_harmless, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        line("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)))


def notes(texts: Sequence[str]) -> None:
    for text in texts[:_MOST_NOTES]:
        line(f"Note: {text}")
    if len(texts) > _MOST_NOTES:
        line(f"There are {len(texts) - _MOST_NOTES} more notes.")


def finding(start: str, found: Finding, say: Callable[[str], None]) -> None:
    """A check's line, behind the `start` that names it."""
    start += MARKS[found.outcome].ljust(max(map(len, MARKS.values())) + 2)
    first, *more = found.found.split("\n")
    say(start + first)
    for text in more + [f"Remedy: {found.remedy}"] * bool(found.remedy):
        say(" " * len(start) + text)


def result(outcome: Result, as_json: bool) -> None:
    """Print it, and exit with status 1 unless it converged."""
    summary = outcome.summary
    if as_json:
        print(storage.to_json(summary), end="")
    else:
        line(verdict(summary))
        for problem in summary["problems"]:
            line(f"Problem: {problem}")
        for sentence in changes_in_words(summary):
            line(sentence)
        if outputs := outputs_table(summary):
            table(outputs)
            print()
        table(facts(summary))
        notes(summary["notes"])
    print(f"Report: {outcome.folder}/report.html", file=sys.stderr if as_json else sys.stdout)
    if not outcome.converged:
        raise typer.Exit(1)


def comparison(made: dict[str, Any], folder: Path, as_json: bool) -> None:
    """Print it, and exit with status 1 if nothing converged."""
    if as_json:
        print(storage.to_json(made), end="")
    else:
        table(comparison_table(made["rows"]))
        for text in made["verdict"]:
            line(text)
        notes([f"{row['name']}: {row['remark']}" for row in made["rows"] if row["converged"] is False] + made["notes"])
        if plots := sorted(path.stem for path in folder.glob("error-*.pdf")):
            line(f"Plots, each as .svg and .pdf in {folder}: {', '.join(plots)}")
    print(f"Report: {folder}/report.html", file=sys.stderr if as_json else sys.stdout)
    if not any(row["converged"] for row in made["rows"]):
        raise typer.Exit(1)


def sweep(made: dict[str, Any], folder: Path) -> None:
    """Print it, and exit with status 1 if a run failed."""
    from sparsemesh.report.intervals import as_text, summarise
    from sparsemesh.report.sweep import failures, headline

    table(as_text(made["keys"], summarise(made)))
    for text in [headline(made["rows"]), *failures(made["rows"]), f"Rows: {folder}/sweep.csv"]:
        line(text)
    print(f"Report: {folder}/report.html")
    if failures(made["rows"]):
        raise typer.Exit(1)


def _history_rows(made: dict[str, Any]) -> list[tuple[str, str, str]]:
    if made["history_seconds"] is None:
        return []
    kept, lost = (units.show_seconds(made[key]) for key in ("history_seconds", "history_batch_seconds"))
    years = "over 100" if made["flash_years"] > _LONG_ENOUGH else units.show_number(made["flash_years"])
    return [
        ("History", kept, f"kept in flash; a power cut loses up to {lost} of it"),
        ("Wear", f"{years} years", "calculated, until the history has worn the flash out"),
    ]


def plan(made: dict[str, Any], as_json: bool) -> None:
    """Print it, and exit with status 1 unless it fits."""
    size = units.show_bytes
    if as_json:
        print(storage.to_json(made), end="")
    else:
        board = f"{'an' if made['board'][:1].lower() in 'aeiou' else 'a'} {made['board']}"
        line(f"{made['algorithm']} {'fits' if made['fits'] else 'does not fit'} {board}.")
        airtime = f"{units.show_seconds(made['airtime_seconds'])} in {units.show_seconds(made['emulated_seconds'])}"
        solve, radio = made["solve_seconds"], "asleep between rendezvous" if made["sleeps"] else "always on"
        solving = [("A solve", units.show_seconds(solve), "scaled likewise, for its emulated steps")] if solve else []
        table(
            [
                (
                    "Heap",
                    f"{size(made['heap_bytes'])} of {size(made['heap_limit'])}",
                    f"calculated; {size(made['heap_with_margin'])} with room to boot",
                ),
                ("Flash", f"{size(made['flash_bytes'])} of {size(made['flash_limit'])}", "calculated"),
                *_history_rows(made),
                ("Sent", f"{size(made['bytes'])} in {made['frames']:,} frames", "busiest node, emulated"),
                ("Airtime", airtime, "busiest node, emulated"),
                ("A step", units.show_seconds(made["step_seconds"]), "scaled from an emulated Pico"),
                ("Longest", units.show_seconds(made["longest_seconds"]), "without a break; the watchdog allows 8 s"),
                *solving,
                ("Battery", f"{units.show_number(made['battery_days'])} days", f"calculated, with the radio {radio}"),
                *[("", *row) for row in charge_rows(made["milliamps"])],
            ]
        )
        for advice in made["advice"]:
            line(f"To fit: {advice}")
        notes(made["notes"])
    if not made["fits"]:
        raise typer.Exit(1)


def _job_on(board: dict[str, Any]) -> str:
    swarm = f", in {board['swarm']}, generation {board['generation']}" if board["swarm"] else ""
    return f"{board['job'] or 'none'}{swarm}"


def boards(found: list[dict[str, Any]], as_json: bool) -> None:
    good = [board for board in found if "error" not in board]
    if as_json:
        print(storage.to_json(found), end="")
    elif not found:
        line("No board was found. Check that the USB cable carries data, or name the port with --port.")
    elif good:
        rows = [
            [board[key] for key in ("port", "machine", "version", "architecture")]
            + [units.show_bytes(board["free_heap"]), units.show_bytes(board["free_flash"]), _job_on(board)]
            for board in good
        ]
        table([("Port", "Board", "MicroPython", "Architecture", "Free heap", "Free flash", "Job"), *rows])
        for board in good:
            if words := troubles(cast(results.Health, board)):
                line(f"{board['port']}: {words}")
    if errors := [board["error"] for board in found if "error" in board]:
        raise InputError("\n".join(errors))
