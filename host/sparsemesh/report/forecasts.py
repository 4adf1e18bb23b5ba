"""Plots of predictions, and of whom each forecaster listens to."""

import numpy as np

from sparsemesh.report.nodes import short
from sparsemesh.report.page import COLOURS, GREY, Page, legend_above, literal, time_unit
from sparsemesh.results.summary import Excerpt, Summary

_MOST_TICKS = 20


def excerpt(page: Page, excerpt: Excerpt, which: str = "") -> None:
    lines = {name: np.array(values, dtype=float) for name, values in excerpt["lines"].items()}
    lower, upper = lines.pop("lower", None), lines.pop("upper", None)
    where = "place" if "estimate" in lines else "node"
    with page.plot(f"The test part{which} at {where} {excerpt['node']}, or its start if it is long.") as axes:
        length = max(map(len, lines.values()))
        unit, scale = time_unit(excerpt["step"] * length)
        at = np.arange(length) * excerpt["step"] / scale
        for (name, values), (colour, width) in zip(lines.items(), ((GREY, 3), (COLOURS[0], 1)), strict=True):
            axes.plot(at[: len(values)], values, color=colour, linewidth=width, label=name)
        if lower is not None and upper is not None:
            axes.fill_between(at, lower, upper, color=COLOURS[5], alpha=0.35, linewidth=0, label="90% interval")
        axes.set(xlabel=unit, ylabel=literal(excerpt["name"]))
        legend_above(axes)


def listening(page: Page, summary: Summary) -> None:
    pairs = summary.get("listens")
    if not pairs:
        return
    ids = [node["id"] for node in summary["nodes"]]
    weights = np.full((len(ids), len(ids)), np.nan)
    for pair in pairs:
        weights[ids.index(pair["node"]), ids.index(pair["to"])] = pair["weight"]
    caption = (
        "Each row is a node, and each column is a neighbour. The darker a cell, the more that neighbour's "
        "readings contribute to the node's forecast."
    )
    with page.plot(caption, 4.2) as axes:
        image = axes.imshow(weights, cmap="YlOrRd", vmin=0, interpolation="none")
        axes.figure.colorbar(image, ax=axes, label="Contribution to a forecast, RMS", shrink=0.8)
        ticks = range(0, len(ids), 1 + (len(ids) - 1) // _MOST_TICKS)
        names = [short(ids[i]) for i in ticks]
        axes.set_xticks(ticks, names, rotation=90)
        axes.set_yticks(ticks, names)
        axes.set(xlabel="Neighbour", ylabel="Node")
        axes.grid(False)
    strongest = sorted((pair for pair in pairs if pair["weight"]), key=lambda pair: -pair["weight"])
    rows = [
        (
            node,
            ", ".join(f"{pair['to']} ({pair['weight']:.2g})" for pair in strongest if pair["node"] == node) or "nobody",
        )
        for node in ids
    ]
    page.table(rows, ("Node", "Neighbours, with each one's contribution"), "Whom each node listens to")
