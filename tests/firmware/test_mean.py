"""`RunningMean` on its own, with frames handed over or dropped at random."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from sparsemesh.firmware import kernel
from sparsenode import kernels as k
from sparsenode.networking.mean import RunningMean

SIZE = 3


def packed(vector):
    frame = bytearray(64)
    return frame, 0, k.pack(frame, 0, len(frame), vector, 0)


def means_after(rounds, graph, values, delivery, generator):
    job = {
        "max_degree": max(degree for _, degree in graph.degree),
        "mean_leak": kernel.vector_of(0.1),
        "mean_gain": kernel.vector_of(1.0),
        "patience": 100,
    }
    nodes = [RunningMean(SimpleNamespace(slots=len(graph[i]), degree=len(graph[i])), job, SIZE) for i in graph]
    own = [kernel.vector_of(row) for row in values]
    for node, v in zip(nodes, own, strict=True):
        node.reset(v)
    for _ in range(rounds):
        for i, node in enumerate(nodes):
            for slot, j in enumerate(graph[i]):
                if generator.random() < delivery[j, i]:
                    node.take_mean(*packed(nodes[j].mean))
                if generator.random() < delivery[j, i]:
                    node.take_flow(slot, *packed(nodes[j].flow))
        for node, v in zip(nodes, own, strict=True):
            node.mix()
            node.follow(v)
    return np.array([kernel.view(node.mean) for node in nodes])


@pytest.mark.parametrize("seed", range(5))
def test_links_that_lose_more_one_way_than_the_other_leave_no_bias(seed):
    generator, graph = np.random.default_rng(seed), nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed)
    values, delivery = generator.standard_normal((7, SIZE)), generator.uniform(0.4, 1, (7, 7))
    means = means_after(800, graph, values, delivery, generator)
    assert means == pytest.approx(np.tile(values.mean(axis=0), (7, 1)), abs=1e-4)
