"""What the two tasks that run on samples share."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.labels import respelt
from sparsemesh.data.logs.log import Log
from sparsemesh.emulator.topology import Topology
from sparsemesh.results.summary import Excerpt
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.roster import founding_network

LONGEST_STEP = 3 * 86400  # seconds; a node's clock wraps after six days
_EXCERPT = 400  # samples; about as many as a plot has pixels across


def place(scenario: Scenario, log: Log, notes: list[str]) -> tuple[Topology, Log]:
    """The network, and the log with a row for each of its nodes. A node without readings only relays."""
    if log.step < 0.001:
        raise complaint(scenario, "task.every", "samples must be at least 1 ms apart. Set it, or check `period`.")
    topology = founding_network(scenario, log.labels)
    rows = dict(zip(respelt(log.labels, topology.labels).values(), log.values, strict=True))
    if not log.named and log.labels != topology.labels:
        unequal = "" if len(rows) == len(topology) else f", but there are {len(rows)} for {len(topology)} nodes"
        note = f"The columns have no names and went to the nodes in order of id{unequal}. Set task.ids to be sure."
        notes.insert(0, note)
        spare = [f"column {number}" for number in log.labels[len(topology) :]]
        rows = dict(zip([*topology.labels, *spare], log.values, strict=False))
    if not rows.keys() & set(topology.labels):
        problem = f"the data's nodes ({log.labels[0]}, ...) are not the network's ({topology.labels[0]}, ...)."
        raise complaint(scenario, "task.ids", f"{problem} List the network's id for each column or file.")
    notes += topology.notes
    if strangers := [str(name) for name in rows if name not in topology.labels]:
        notes.append(f"Left out, not being in the network: node {', '.join(strangers)}.")
    if relays := [str(name) for name in topology.labels if name not in rows]:
        notes.append(f"Only relaying, having no readings: node {', '.join(relays)}.")
    nothing = np.full_like(log.values[0], np.nan)
    values = np.array([rows.get(name, nothing) for name in topology.labels])
    return topology, replace(log, labels=topology.labels, values=values)


def rms(values: Floats) -> float:
    """Of the entries that are not NaN; NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def mean_of(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else 0.0


def moment_of(log: Log, sample: int) -> str:
    """A log without dates begins in 1970."""
    return datetime.fromtimestamp(round(log.start + sample * log.step, 3), UTC).replace(tzinfo=None).isoformat()


def excerpt(log: Log, node: int, lines: dict[str, Floats]) -> Excerpt:
    """The first samples of one node, for the report."""
    shown = {name: values[node][:_EXCERPT].tolist() for name, values in lines.items()}
    return {"node": log.labels[node], "name": log.names[0], "step": log.step, "lines": shown}
