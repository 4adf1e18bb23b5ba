"""The page of one run."""

import csv
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from sparsemesh.common.types import Floats
from sparsemesh.common.units import show_bytes, show_joules, show_number
from sparsemesh.report import alarms, fields, flags, forecasts, nodes, weights
from sparsemesh.report.page import COLOURS, GREY, Page, bytes_axis, legend_above, time_unit
from sparsemesh.report.words import ERROR_NAMES, changes_in_words, facts, outputs_table, verdict
from sparsemesh.results import tables
from sparsemesh.results.summary import Details, Learning, Progress, Summary, Window

_MOST_POINTS = 4000  # past this a line is drawn as pixels


def _estimates(folder: Path) -> Floats:
    with (folder / "estimates.csv").open(newline="", encoding="utf-8") as file:
        rows = np.array([[float(cell or "nan") for cell in row[1:]] for row in list(csv.reader(file))[1:]])
    return rows[np.isfinite(rows).all(axis=1)]


def _signal(page: Page, details: Details, estimates: Floats, what: str) -> None:
    with page.plot(f"The {what}. The band spans the estimates of all nodes.") as axes:
        at = np.arange(estimates.shape[1])
        if "truth" in details:
            axes.plot(at, details["truth"], color=GREY, linewidth=3, label="truth")
        band = estimates.min(axis=0), estimates.max(axis=0)
        axes.fill_between(at, *band, color=COLOURS[1], alpha=0.4, linewidth=0, rasterized=len(at) > _MOST_POINTS)
        axes.plot(at, np.median(estimates, axis=0), linewidth=1, label="estimate")
        axes.set(xlabel="Sample")
        legend_above(axes)


def _windows(page: Page, folder: Path, windows: list[Window]) -> None:
    at, truth, estimate = np.genfromtxt(folder / "recording.csv", delimiter=",", skip_header=1, usecols=(1, 2, 3)).T
    with page.plot("The whole recording, and the median of the nodes' estimates in each window.") as axes:
        many = len(at) > _MOST_POINTS
        axes.plot(at, truth, color=GREY, linewidth=1.5 if many else 3, label="truth", rasterized=many)
        axes.plot(at, estimate, linewidth=0.4 if many else 1, label="estimate", rasterized=many)
        axes.set(xlabel="Sample", xlim=(at[0], at[-1] + 1))
        legend_above(axes)
    edges = [*(window["start"] for window in windows), at[-1] + 1]
    errors, central, sent = np.array([(each["error"], each["central"], each["bytes"]) for each in windows], float).T
    with page.plot("The error of each window.", height=2.4) as axes:
        axes.stairs(errors, edges, baseline=None, label="swarm", linewidth=1.5)
        axes.stairs(central, edges, baseline=None, label="central", color=COLOURS[6], linestyle=":")
        axes.set(xlabel="Sample", ylabel="Relative error", xlim=(edges[0], edges[-1]), ylim=(0, None))
        legend_above(axes)
    with page.plot("The bytes that all nodes sent for each window.", height=2.4) as axes:
        axes.stairs(sent, edges, fill=True, alpha=0.6)
        axes.set(xlabel="Sample", ylabel="Sent", xlim=(edges[0], edges[-1]))
        bytes_axis(axes.yaxis)


def _learning(page: Page, learning: Learning) -> None:
    with page.plot("Mean squared deviation from the true filters, which change twice.") as axes:
        levels = np.array(learning["msd_db"], dtype=float)
        axes.plot(learning["every"] * np.arange(len(levels)), levels, linewidth=1)
        axes.set(xlabel="Sample", ylabel="dB")


def _error(axes: Axes, summary: Summary, along: Floats, errors: Floats) -> None:
    axes.plot(along, errors, label="swarm")
    if central := summary["baselines"].get("central"):
        axes.axhline(central, color=COLOURS[6], linestyle=":", label="central")
    known = errors[errors > 0]
    axes.set_yscale("log" if known.size and known.max() > 10 * known.min() else "linear")
    name = ERROR_NAMES[summary["task"]] if summary["task"] != "track" else "RMSE"
    axes.set_ylabel(name if summary["error"] is not None else "Distance from central")
    legend_above(axes)


def _history(page: Page, summary: Summary, history: list[Progress]) -> None:
    seconds, sent, errors = np.array([(point["seconds"], point["bytes"], point["error"]) for point in history], float).T
    finished = summary["emulated_seconds"] or 0.0
    what = {
        "forecast": "The test error of the model that the nodes held at each moment",
        "track": "The error over the last 200 samples",
    }
    with page.plot(f"{what.get(summary['task'], 'Error')}, against emulated time.") as axes:
        name, scale = time_unit(finished)
        _error(axes, summary, np.minimum(seconds, finished) / scale, errors)
        axes.set_xlabel(name)
    with page.plot("The same error, against the bytes that all nodes have sent.") as axes:
        _error(axes, summary, sent, errors)
        bytes_axis(axes.xaxis)
        axes.set_xlabel("Sent")


def _each_node(page: Page, summary: Summary) -> None:
    rows = [
        (
            node["id"],
            node["status"],
            show_number(node["error"]),
            show_bytes(node["bytes"]),
            show_joules(sum(node["joules"].values())) if "joules" in node else "n/a",
            show_bytes(node["heap_bytes"]) if node["heap_bytes"] else "n/a",
        )
        for node in summary["nodes"]
    ]
    page.table(rows, ("Node", "Status", "Error", "Sent", "Energy", "Heap"), "Each node")


def page_of(folder: Path) -> Page:
    summary: Summary = tables.read_json(folder / "result.json")
    details: Details = tables.read_json(folder / "details.json")
    page = Page(f"sparsemesh: {summary['task']} with {summary['algorithm']}")
    page.add("h1", verdict(summary), "good" if summary["converged"] else "bad")
    page.items(summary["problems"], "bad")
    page.items(changes_in_words(summary))
    if outputs := outputs_table(summary):
        page.table(outputs[1:], outputs[0])
    page.table(facts(summary))
    if (folder / "weights.csv").exists():
        weights.weights(page, folder, summary)
    if "places" in summary:
        fields.overview(page, summary, details)
    page.add("h2", "The network")
    nodes.network(page, summary, details)
    nodes.energy(page, summary)
    page.add("h2", "The answer")
    if outputs:
        first = f"{outputs[1][0]} ({outputs[1][1]})"
        page.add("p", f"Where a plot or a table names no output, it is about the first, {first}.")
    if "windows" in summary:
        _windows(page, folder, summary["windows"])
    elif details["history"] and summary["task"] != "field":  # which learns nothing as it runs
        _history(page, summary, details["history"])
    if "excerpt" in details:
        forecasts.excerpt(page, details["excerpt"])
    elif "excerpts" in details:
        for output, excerpt in zip(summary["outputs"], details["excerpts"], strict=True):
            forecasts.excerpt(page, excerpt, f" for {output['quantity']} ({output['horizon']})")
    elif summary["task"] == "recover" and len(estimates := _estimates(folder)):
        _signal(page, details, estimates, "last window" if "windows" in summary else "signal")
    forecasts.listening(page, summary)
    for alarm, curves in zip(summary.get("alarms", []), details.get("alarms", []), strict=True):
        alarms.trade_off(page, alarm, curves)
    if "learning" in details:
        _learning(page, details["learning"])
    page.add("h2", "Memory and faults")
    nodes.memory(page, summary, details)
    nodes.faults(page, summary, details)
    if "sampled" in details:
        flags.timeline(page, folder, details["sampled"], summary.get("lies", []))
    page.notes(summary["notes"])
    _each_node(page, summary)
    return page
