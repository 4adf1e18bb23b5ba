"""The map: where each node is drawn, and the links and routes between them."""

from functools import lru_cache
from typing import TypedDict

import networkx as nx
import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.watch.history.snapshot import Snapshot

_SEED = 0
_MOST_REFINED = 120  # nodes. Kamada and Kawai's method untangles a layout, but takes seconds for more
Pair = tuple[int, int]  # of nodes, by their places in the snapshot


class Map(TypedDict):
    is_to_scale: bool
    places: list[list[float]]  # x and y from 0, in shares of the longer side
    links: list[tuple[int, int, float]]  # each pair once, with the lower of its packet delivery ratios
    routes: list[Pair]  # each node, and its next on the way to the gateway


@lru_cache(maxsize=1)
def _layout(count: int, pairs: tuple[Pair, ...]) -> Floats:
    """The ratios play no part, so that the nodes stay put while those change."""
    graph = nx.empty_graph(count)
    graph.add_edges_from(pairs)
    largest, *others = sorted(nx.connected_components(graph), key=len, reverse=True)
    outermost = min(largest, key=graph.degree)
    graph.add_edges_from((outermost, min(part)) for part in others)  # or else they would fly far apart
    places = nx.spring_layout(graph, seed=_SEED)
    if 2 < count <= _MOST_REFINED:
        places = nx.kamada_kawai_layout(graph, pos=places)
    centred = np.array([places[node] for node in range(count)])
    centred -= centred.mean(axis=0)
    return centred @ np.linalg.svd(centred)[2].T  # with its longest side level


def _fitted(places: Floats) -> list[list[float]]:
    shifted = places - places.min(axis=0)
    return (shifted / (shifted.max() or 1)).round(4).tolist()


def map_of(snapshot: Snapshot) -> Map:
    nodes = snapshot["nodes"]
    number = {node["name"]: place for place, node in enumerate(nodes)}
    ratios: dict[Pair, list[float]] = {}
    for sender, receiver, ratio in snapshot["links"]:
        low, high = sorted((number[sender], number[receiver]))
        ratios.setdefault((low, high), []).append(ratio)
    links = [(*pair, min(both)) for pair, both in sorted(ratios.items()) if max(both) > 0]
    routes = [(place, number[node["parent"]]) for place, node in enumerate(nodes) if node["parent"] is not None]
    is_to_scale = all(node["position"] for node in nodes)
    if is_to_scale:
        places = np.array([node["position"] for node in nodes], float)
    else:
        pairs = {(min(a, b), max(a, b)) for a, b, *_ in (*links, *routes)}
        places = _layout(len(nodes), tuple(sorted(pairs)))
    return {"is_to_scale": is_to_scale, "places": _fitted(places), "links": links, "routes": routes}
