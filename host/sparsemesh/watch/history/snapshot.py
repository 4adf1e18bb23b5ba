"""A swarm as it is at one moment. The history keeps the latest, from which a page shows what needs attention."""

from typing import TypedDict

from sparsemesh.boards.moments import stamp
from sparsemesh.watch.places import Place
from sparsemesh.watch.view import STRAY, Update, View

SNAPSHOT = "snapshot"  # the name of its note


class NodeNow(TypedDict):
    name: str
    update: Update | None  # its latest, unless it has never been heard
    is_silent: bool  # whether it has missed three reports
    has_old_job: bool  # another than the gateway's
    position: list[float] | None  # x and y in metres, if the scenario has them
    parent: str | None  # the next node on its route to the gateway


class Snapshot(TypedDict):
    time: str
    name: str | None  # network.name
    task: str
    sample_seconds: float
    units: dict[str, str]  # by quantity; empty where it is not known
    gateway: str | None
    trouble: str  # why no reports can come, if so
    notices: list[str]  # how far the fetching of the boards' history is, and what they no longer have
    nodes: list[NodeNow]
    links: list[tuple[str, str, float]]  # sender, receiver and packet delivery ratio
    field: dict[str, Place]  # the latest, if the task is one


def snapshot_of(view: View, now: float, trouble: str, notices: list[str]) -> Snapshot:
    legend, names = view.legend, list(map(str, view.legend.labels))
    nodes: list[NodeNow] = [
        {
            "name": names[node],
            "update": known.update,
            "is_silent": known.is_missed,
            "has_old_job": known.error["last_error"] == STRAY,
            "position": legend.positions[node] if legend.positions else None,
            "parent": names[view.parents[node]] if node in view.parents and node != view.gateway else None,
        }
        for node, known in enumerate(view.nodes)
    ]
    return {
        "time": stamp(round(now, 3)),
        "name": view.name,
        "task": legend.task,
        "sample_seconds": legend.sample_ms / 1000,
        "units": dict(zip(legend.names, legend.units or [""] * len(legend.names), strict=True)),
        "gateway": None if view.gateway is None else names[view.gateway],
        "trouble": trouble,
        "notices": notices,
        "nodes": nodes,
        "links": [(names[a], names[b], round(ratio, 2)) for (a, b), ratio in sorted(view.links.items())],
        "field": view.current_field(now),
    }
