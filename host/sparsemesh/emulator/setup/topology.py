"""The scenario's nodes and links: generated, measured, or worked out from positions."""

import math
import random
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np

from sparsemesh.common import limits, seeds
from sparsemesh.common.types import Label, Positions
from sparsemesh.data.findings import Findings
from sparsemesh.data.labels import in_order, respelt
from sparsemesh.data.places.links import Links, read_links
from sparsemesh.data.places.positions import read_positions
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.emulator.setup.weights import mixing_weights
from sparsemesh.emulator.topology import Delivery, Topology
from sparsemesh.errors import InputError
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.keys import Network, Scenario

_ATTEMPTS = 200
_SHARE_UP = 0.5  # the chance that a link is in a subgraph
_FAINTEST = 1e-3  # the delivery below which a path counts as no link


def _grid(count: int) -> nx.Graph:
    width = math.ceil(math.sqrt(count))
    graph = nx.empty_graph(count)
    graph.add_edges_from((i, i + 1) for i in range(count - 1) if (i + 1) % width)
    graph.add_edges_from((i, i + width) for i in range(count - width))
    return graph


def _generate(scenario: Scenario, count: int) -> nx.Graph:
    """Random graphs are drawn again until they are connected."""
    spec = scenario.network
    generator = random.Random(seeds.integer(scenario.seed, "topology"))
    makers: dict[str, Callable[[], nx.Graph]] = {
        "complete": lambda: nx.complete_graph(count),
        "line": lambda: nx.path_graph(count),
        "ring": lambda: nx.cycle_graph(count),
        "grid": lambda: _grid(count),
        "erdos-renyi": lambda: nx.fast_gnp_random_graph(count, spec.p, generator),
        "geometric": lambda: nx.random_geometric_graph(count, spec.radius, seed=generator),
        "barabasi-albert": lambda: nx.barabasi_albert_graph(count, min(spec.attach, count - 1), generator),
    }
    for _ in range(_ATTEMPTS):
        graph = makers[spec.topology or "complete"]() if count > 1 else nx.empty_graph(1)
        if nx.is_connected(graph):
            return graph
    key = "p" if spec.topology == "erdos-renyi" else "radius"
    raise complaint(scenario, f"network.{key}", f"none of {_ATTEMPTS} such networks was connected. Raise it.")


def _generated(scenario: Scenario, labels: list[Label]) -> Links:
    _check_count(scenario, len(labels))
    if scenario.network.topology in (None, "complete") and len(labels) > limits.COMPLETE_NODES:
        raise complaint(
            scenario, "network.topology", f"a complete network is limited to {limits.COMPLETE_NODES} nodes."
        )
    graph = _generate(scenario, len(labels))
    delivery = {(labels[a], labels[b]): 1.0 for a, b in graph.to_directed().edges}
    return Links(delivery, set(labels), {labels[node]: tuple(at) for node, at in graph.nodes(data="pos") if at})


def _from_positions(scenario: Scenario, positions: Positions) -> Links:
    """Links within `radius`; or else log-distance path loss, with shadowing that both directions share."""
    spec, profile, labels = scenario.network, profile_of(scenario), in_order(positions)
    _check_count(scenario, len(labels))
    points = np.array([positions[name] for name in labels])
    metres = np.linalg.norm(points[:, None] - points, axis=2)
    if spec.topology == "geometric":
        ratios = 1.0 * (metres <= spec.radius)
    else:
        shadow = np.triu(seeds.stream(scenario.seed, "shadowing").normal(0, spec.shadowing, metres.shape), 1)
        loss = profile.reference_loss + 10 * spec.exponent * np.log10(np.maximum(metres, 1)) + shadow + shadow.T
        ratios = profile.delivery(profile.power - loss)
    return Links({(labels[a], labels[b]): float(ratios[a, b]) for a, b in np.argwhere(ratios > _FAINTEST)}, set(labels))


def _check_count(scenario: Scenario, count: int) -> None:
    if count > limits.NODES:
        raise complaint(scenario, "network", f"{count} nodes, and the limit is {limits.NODES}.")


def _make_one_way(scenario: Scenario, topology: Topology) -> None:
    """Silence one direction of some links. The nodes' jobs still list them."""
    generator = seeds.stream(scenario.seed, "one way")
    for link in topology.graph.edges:
        if generator.random() < scenario.network.one_way:
            sender, hearer = generator.permutation(link)
            del topology.delivery[sender][hearer]


def _usable(links: Links, spec: Network) -> dict[tuple[Label, Label], float]:
    least = max(spec.min_delivery, 1e-9)
    return {
        (a, b): ratio
        for (a, b), ratio in links.delivery.items()
        if a != b and min(ratio, ratio if spec.directed else links.delivery.get((b, a), 0)) >= least
    }


def _turns(scenario: Scenario, topology: Topology) -> list[Delivery]:
    """Each link is in each subgraph by chance, and in at least one."""
    count, generator = scenario.network.subgraphs, seeds.stream(scenario.seed, "subgraphs")
    up = {}
    for a, b in topology.graph.edges:
        up[a, b] = up[b, a] = (generator.random(count) < _SHARE_UP) | (np.arange(count) == generator.integers(count))
    rows = list(enumerate(topology.delivery))
    return [[{b: ratio for b, ratio in row.items() if up[a, b][turn]} for a, row in rows] for turn in range(count)]


def _take_turns(scenario: Scenario, topology: Topology, links: Links) -> None:
    """With the user's own graphs. A node's neighbours are those of all of them."""
    if scenario.network.subgraphs > 1:
        raise complaint(scenario, "network.subgraphs", "the graphs in network.links take turns already. Remove it.")
    labels, kept = topology.labels, 1 - scenario.network.loss
    for turn in links.turns:
        rows = ({b: turn.get((labels[a], labels[b]), 0) for b in row} for a, row in enumerate(topology.delivery))
        topology.turns.append([{b: ratio * kept for b, ratio in row.items() if ratio} for row in rows])
    up = sum(len(row) for turn in topology.turns for row in turn)
    topology.share_up = up / len(links.turns) / max(1, sum(map(len, topology.delivery)))


def _check_reach(scenario: Scenario, topology: Topology) -> None:
    graph = nx.DiGraph({sender: list(hearers) for sender, hearers in enumerate(topology.delivery)})
    for start in graph if not nx.is_strongly_connected(graph) else ():
        if unreached := set(graph) - nx.descendants(graph, start) - {start}:
            a, b = topology.labels[start], topology.labels[min(unreached)]
            raise complaint(scenario, "network.directed", f"no path leads from node {a} to node {b}. Add links.")


def _no_links(scenario: Scenario, positions: Positions, findings: Findings) -> InputError:
    if not positions:
        problem = (
            f"no link is this good in both directions: {scenario.network.min_delivery:g}. "
            "If your links go one way, set network.directed = true. Otherwise lower this key."
        )
        return complaint(scenario, "network.min_delivery", problem)
    nearest = min(math.dist(a, b) for a, b in combinations(positions.values(), 2))
    problem = (
        f"no two nodes hear each other: the nearest are {nearest:,.0f} m apart, which is out of this radio's reach. "
        'To use the positions only for a map, set network.topology = "complete".'
    )
    return complaint(scenario, "network.positions", " ".join([problem, *findings.notes]))


def _without(links: Links, names: Collection[Label]) -> Links:
    gone = set(respelt(names, in_order(links.labels)).values())
    delivery = {ends: ratio for ends, ratio in links.delivery.items() if gone.isdisjoint(ends)}
    return replace(links, delivery=delivery, labels=links.labels - gone)


def build_topology(
    scenario: Scenario, wanted: list[Label] | None = None, default_nodes: int = 12, without: Collection[Label] = ()
) -> Topology:
    """The scenario's network, `without` some nodes. A generated one takes the `wanted` labels, if there are any."""
    spec = scenario.network
    findings = Findings()
    positions = read_positions(spec, findings) if spec.positions is not None else {}
    if spec.links is not None:
        links = read_links(spec, profile_of(scenario), findings)
    elif positions and spec.topology in (None, "path-loss", "geometric"):
        links = _from_positions(scenario, positions)
    else:
        links = _generated(scenario, wanted or in_order(positions) or list(range(spec.nodes or default_nodes)))
    links = _without(links, without) if without else links
    usable = _usable(links, spec)
    labels = in_order(links.labels)
    _check_count(scenario, len(labels))
    if len(labels) > 1:
        linked = {name for link in usable for name in link}
        if not linked:
            raise _no_links(scenario, positions if spec.links is None else {}, findings)
        if alone := [str(name) for name in labels if name not in linked]:
            findings.leave_out(f"Left out, having no link that works both ways: node {', '.join(alone)}.")
        labels = [name for name in labels if name in linked]
    if spec.nodes not in (None, len(labels)):
        raise complaint(scenario, "network.nodes", f"the files or ids give {len(labels)} nodes. Remove this key.")
    index = {name: i for i, name in enumerate(labels)}
    delivery: Delivery = [{} for _ in labels]
    for a, b in sorted((index[a], index[b]) for a, b in usable):
        delivery[a][b] = usable[labels[a], labels[b]] * (1 - spec.loss)
    positions = {name: positions[given] for given, name in respelt(positions, labels).items()}
    heard: list[list[int]] = [[] for _ in labels]
    for sender, hearers in enumerate(delivery):
        for hearer in hearers:
            heard[hearer].append(sender)
    topology = Topology(labels, heard, delivery, positions or links.positions, directed=bool(spec.directed))
    topology.notes = findings.notes
    topology.trace = {(index[a], index[b]): links.trace[a, b] for a, b in usable if links.trace}
    if spec.directed:
        _check_reach(scenario, topology)
    topology.weights = mixing_weights(scenario, topology, links)
    if spec.one_way:
        _make_one_way(scenario, topology)
    if links.turns:
        _take_turns(scenario, topology, links)
    elif spec.subgraphs > 1:
        topology.turns, topology.share_up = _turns(scenario, topology), _SHARE_UP
    if topology.parts > 1:
        topology.notes.append(f"The network is split into {topology.parts} parts that cannot hear each other.")
    return topology
