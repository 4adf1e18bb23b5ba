"""Plots of the nodes: their links, energy, memory and faults."""

from itertools import cycle

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sparsemesh.common.types import Floats
from sparsemesh.common.units import show_bytes, show_joules
from sparsemesh.report.battery import USES, battery_advice, first_to_run_out
from sparsemesh.report.page import COLOURS, Page, bytes_axis, legend_above, literal, time_unit
from sparsemesh.results.summary import Details, Summary

_IDLE = ("listening", "sleeping")
_NAMED = 60  # nodes, up to which each is labelled
_VISIBLE_MA = 0.002
_MORE_COLOURS = ["#cccccc", "#663300", "#000066"]
_MOST_LINES = 600  # past this, links are drawn as pixels


def short(name: object) -> str:
    return literal(name if len(str(name)) <= 12 else f"{str(name)[:11]}…")


def _layout(count: int, details: Details) -> Floats:
    if details["positions"]:
        return np.array(details["positions"], dtype=float)[:, :2]
    graph = nx.empty_graph(count)
    graph.add_edges_from(link[:2] for link in details["links"])
    if len(details["links"]) < details["link_count"] or nx.density(graph) > 0.5 or not nx.is_connected(graph):
        places = nx.circular_layout(graph)
    else:
        places = nx.kamada_kawai_layout(graph) if count <= 150 else nx.spectral_layout(graph)
    return np.array([places[node] for node in graph])


def network(page: Page, summary: Summary, details: Details) -> None:
    nodes, links = summary["nodes"], np.array(details["links"], dtype=float).reshape(-1, 3)
    at, few = _layout(len(nodes), details), len(nodes) <= _NAMED
    caption = (
        "Each half of a link shows the packet delivery ratio from the node at that end. A cross marks a "
        "node that did not finish."
    )
    sampled = f" Only {len(links):,} of {details['link_count']:,} directions are drawn."
    with page.plot(caption + sampled * (len(links) < details["link_count"]), 4) as axes:
        start, end = at[links[:, 0].astype(int)], at[links[:, 1].astype(int)]
        halves = LineCollection(np.stack([start, (start + end) / 2], 1), cmap="Blues", linewidths=0.9 if few else 0.3)  # type: ignore[arg-type]
        halves.set(array=links[:, 2], clim=(-0.25, 1), rasterized=len(links) > _MOST_LINES)
        axes.add_collection(halves)
        bar = axes.figure.colorbar(halves, ax=axes, label="Link delivery", location="bottom", shrink=0.6, aspect=30)
        bar.ax.set_xlim(0, 1)
        joules = [sum(j for use, j in node.get("joules", {}).items() if use not in _IDLE) for node in nodes]
        colours = {"c": joules, "vmin": 0, "cmap": "YlOrRd"} if any(joules) else {"color": COLOURS[4]}
        dots = axes.scatter(
            at[:, 0], at[:, 1], s=70 if few else 12, edgecolors="#333", linewidths=0.4, zorder=2, **colours
        )
        if any(joules):
            axes.figure.colorbar(dots, ax=axes, label="Joules, without idling", shrink=0.8)
        crossed = at[[node["status"] != "done" for node in nodes]]
        axes.scatter(crossed[:, 0], crossed[:, 1], marker="x", color="black", zorder=3)
        for node, place in zip(nodes if few else [], at, strict=False):
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
            axes.annotate(short(node["id"]), place, (5, 5), textcoords="offset points", fontsize=8, bbox=box)
        axes.set_axis_off()


def energy(page: Page, summary: Summary) -> None:
    nodes = summary["nodes"]
    if not any(node.get("battery_days") for node in nodes):
        page.add("p", "Energy is not known: it needs an emulated run on a radio profile with currents.", "small")
        return
    drained = first_to_run_out(nodes)
    assert drained
    if "sleeping" in drained.get("milliamps", {}):
        uses = [use for use in USES if any(node["milliamps"].get(use, 0) > _VISIBLE_MA for node in nodes)]
        layers = {USES[use]: [node["milliamps"].get(use, 0) for node in nodes] for use in uses}
        unit, caption = "mA", " ".join(["Each node's mean current, calculated.", *battery_advice(drained["milliamps"])])
    else:
        idle = sum(node["joules"]["listening"] for node in nodes)
        total = sum(sum(node["joules"].values()) for node in nodes)
        layers = {use: [node["joules"][use] for node in nodes] for use in ("receiving", "sending", "computing")}
        undrawn = f"{show_joules(idle / len(nodes))} a node for idle listening, which is {idle / total:.1%} of all"
        unit, caption = "J", f"Each node's energy, calculated. Not drawn: {undrawn}."
    with page.plot(caption, 4) as axes:
        edges, below = np.arange(len(nodes) + 1) - 0.5, np.zeros(len(nodes))
        for (use, heights), colour in zip(layers.items(), cycle([*COLOURS, *_MORE_COLOURS])):
            above = below + heights
            axes.stairs(above, edges, baseline=below, fill=True, label=use, color=colour)
            below = above
        names = dict(enumerate(short(node["id"]) for node in nodes))
        axes.xaxis.set_major_locator(MaxNLocator(12 if max(map(len, names.values())) < 4 else 4, integer=True))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: names.get(at, "")))
        axes.set(xlabel="Node", ylabel=unit, xlim=edges[[0, -1]])
        legend_above(axes, 3 if unit == "J" else 2)


def memory(page: Page, summary: Summary, details: Details) -> None:
    if details["pico_heap"] is None:
        page.add("p", "A rule in NumPy cannot run on a board, so it has no heap to show.")
        return
    bars = {"On a Pico,\ncalculated": details["pico_heap"]}
    if measured := max(node["heap_bytes"] or 0 for node in summary["nodes"]):
        bars["In this run,\nmeasured"] = measured
    with page.plot("The largest node's heap. A 64-bit MicroPython needs more than a board does.", 1.9) as axes:
        axes.bar_label(
            axes.barh(list(bars), list(bars.values()), 0.6),
            [show_bytes(size) for size in bars.values()],
            padding=3,
        )
        axes.axvline(details["heap_limit"], color=COLOURS[1], label=f"board.heap, {show_bytes(details['heap_limit'])}")
        axes.margins(x=0.2)
        bytes_axis(axes.xaxis)
        axes.grid(False, axis="y")
        legend_above(axes)


def faults(page: Page, summary: Summary, details: Details) -> None:
    changes = details["faults"]
    if not changes:
        page.add(
            "p",
            "No node or link fails in this scenario." if "lies" in summary else "The scenario has no faults.",
            "small",
        )
        return
    finished = summary["emulated_seconds"] or 0.0
    end = max(finished, 1.05 * changes[-1]["seconds"]) or 1
    spans: dict[str, list[list[float]]] = {}
    for change in changes:
        names = ", ".join(short(summary["nodes"][node]["id"]) for node in change["nodes"][:3])
        more = f" and {len(change['nodes']) - 3} more" * (len(change["nodes"]) > 3)
        mine = spans.setdefault(f"{names}{more} {'off' if change['what'] in ('on', 'off') else 'cut off'}", [])
        if change["what"] in ("off", "split"):
            mine.append([change["seconds"], end])
        else:
            mine[-1][1] = change["seconds"]
    with page.plot("The faults. The dotted line is where the swarm finished.", min(1.7 + 0.2 * len(spans), 5)) as axes:
        unit, scale = time_unit(end)
        for row, mine in enumerate(spans.values()):
            bars = [(start / scale, max(stop - start, end / 200) / scale) for start, stop in mine]
            axes.broken_barh(bars, (row - 0.3, 0.6), color=COLOURS[1])
        axes.axvline(finished / scale, color=COLOURS[6], linestyle=":")
        every = 1 + len(spans) // 20
        axes.set_yticks(range(0, len(spans), every), list(spans)[::every])
        axes.set(xlabel=unit, ylabel="Node", xlim=(0, 1.02 * end / scale), ylim=(len(spans) - 0.4, -0.6))
