"""Measured links and positions."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from sparsemesh.common.text import read_bytes, read_text
from sparsemesh.common.types import Label, Positions
from sparsemesh.data.k7 import is_k7, read_k7
from sparsemesh.data.memory import places
from sparsemesh.data.table import Table, read_table
from sparsemesh.errors import InputError
from sparsemesh.network.trace import History
from sparsemesh.scenario.keys import Network

_ROLES = (
    r"s(rc|ource|ender).*|from.*|tx(_?id)?",
    r"d(st|est).*|receiver.*|target.*|to(_.*)?|rx(_?id)?",
    r"p|pdr|prr|prob.*|deliver.*|success.*|loss.*",
)


@dataclass
class Links:
    delivery: dict[tuple[Label, Label], float]
    labels: set[Label]
    positions: Positions = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    trace: dict[tuple[Label, Label], History] = field(default_factory=dict)


def label(name: object) -> Label:
    """A node's id. 7, "7", "07" and "7.0" are the same node."""
    text = str(name).strip()
    return int(text.partition(".")[0]) if re.fullmatch(r"-?\d{1,18}(\.0*)?", text, re.ASCII) else text


def in_order(labels: Any) -> list[Label]:
    """Numbers first, then names, with "T2" before "T10"."""
    return sorted(
        labels,
        key=lambda name: (
            (0, name, "") if isinstance(name, int) else (1, re.sub(r"\d+", lambda n: n[0].zfill(20), name), name)
        ),
    )


def _columns(table: Table, roles: tuple[str, ...]) -> list[int]:
    """Columns by their names if the header has the usual ones, and otherwise as they come."""
    found = [[j for j, name in enumerate(table.names or []) if re.fullmatch(role, name, re.I)] for role in roles]
    if all(found):
        return [candidates[0] for candidates in found]
    numbered = bool(table.names and not table.names[0])
    return list(range(numbered, min(numbered + len(roles), len(table.columns))))


def _from_graph(graph: nx.Graph, origin: str) -> Links:
    delivery = {}
    for a, b, p in graph.to_directed().edges(data="delivery", default=1.0):
        if not isinstance(p, int | float | np.number) or not 0 <= p <= 1:
            raise InputError(f"{origin}: the delivery from {a} to {b} is {p!r}; it must be a number from 0 to 1.")
        delivery[label(a), label(b)] = float(p)
    positions = {label(node): (float(at[0]), float(at[1])) for node, at in places(graph) if at}
    return Links(delivery, set(map(label, graph)), positions)


def _from_table(table: Table) -> Links:
    table.skip_ragged()
    columns = _columns(table, _ROLES)
    if len(columns) < 2:
        raise InputError(f"{table.origin}: each row needs a sender, a receiver and, if known, a delivery ratio.")
    ratios = table.numbers(columns[2]) if len(columns) == 3 else np.ones(len(table.lines))
    for row in np.flatnonzero((ratios < 0) | (ratios > 1))[:1]:
        raise table.error(row, columns[2], "is not a delivery ratio. Give 0 to 1, or a percentage with its % sign.")
    if len(columns) == 3 and table.name(columns[2]).lower().startswith("loss"):
        ratios = 1 - ratios
    if unknown := int(np.isnan(ratios).sum()):
        table.note(f"skipped {unknown} of its rows for having no delivery ratio.")
    seen: dict[tuple[Label, Label], list[float]] = {}
    for a, b, ratio in zip(table.columns[columns[0]], table.columns[columns[1]], ratios, strict=True):
        if not np.isnan(ratio):
            seen.setdefault((label(a), label(b)), []).append(ratio)
    if repeated := sum(len(values) > 1 for values in seen.values()):
        table.note(f"averaged {repeated} links that are listed more than once.")
    delivery = {pair: float(np.mean(values)) for pair, values in seen.items()}
    if not any((b, a) in delivery for a, b in delivery if a != b):
        table.note("each link is listed in one direction, and is taken to be the same in the other.")
        delivery |= {(b, a): ratio for (a, b), ratio in delivery.items()}
    return Links(delivery, {node for pair in delivery for node in pair}, notes=table.notes)


def read_links(spec: Network) -> Links:
    source = spec.links
    if isinstance(source, nx.Graph):
        return _from_graph(source, "network.links")
    if is_k7(source):
        found = read_k7(read_text(source, spec.encoding)[0], source, spec.channel)
        trace = {(label(a), label(b)): history for (a, b), history in found.items()}
        means = {pair: history.mean() for pair, history in trace.items()}
        return Links(means, {node for pair in trace for node in pair}, trace=trace)
    if isinstance(source, Path) and ".graphml" in [suffix.lower() for suffix in source.suffixes]:
        stream = io.BytesIO(read_bytes(source))
        try:
            graph = nx.read_graphml(stream)
        except (ParseError, nx.NetworkXError, ValueError, KeyError, RecursionError) as error:
            raise InputError(f"{source}: not valid GraphML ({error}).") from None
        return _from_graph(graph, str(source))
    return _from_table(read_table(source, spec, "network.links"))


def read_positions(spec: Network, notes: list[str]) -> Positions:
    table = read_table(spec.positions, spec, "network.positions")
    table.refuse_ragged()
    columns = _columns(table, (r"id|node.*|mote.*|name|num.*", r"(.*[ _])?x([ _].*)?", r"(.*[ _])?y([ _].*)?"))
    if len(columns) < 3:
        raise InputError(f"{table.origin}: each row needs an id, x and y, in metres.")
    if any(re.fullmatch(r"lat(itude)?|lon(gitude)?|lng", table.name(j), re.IGNORECASE) for j in columns):
        raise InputError(f"{table.origin}: positions are x and y in metres, not degrees. Project them first.")
    positions: Positions = {}
    for row, (x, y) in enumerate(zip(table.complete(columns[1]), table.complete(columns[2]), strict=True)):
        if positions.setdefault(label(table.columns[columns[0]][row]), (x, y)) != (x, y):
            raise table.error(row, columns[0], "has two different positions. Keep one.")
    notes += table.notes
    return positions
