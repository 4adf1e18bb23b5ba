"""Which lying sensors a swarm notices: python benchmarks/lies.py SCENARIO... [--size 3] [--no-log]

Each scenario is a forecast or a field with a log. Its nodes' own code for flags runs through the log, and loses frames
as the links would with 20% more loss. That leaves out collisions and the rest of the node, and so is quick enough to
give every node each kind of fault, at a random moment of the test part. One node in ten lies at a time.
"""

import argparse
from array import array
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.logs.log import read_log
from sparsemesh.firmware import kernel
from sparsemesh.scenario import Source, load
from sparsemesh.scenario.tasks import Logs
from sparsemesh.tasks.screening import Screening
from sparsemesh.tasks.streams import place, rms
from sparsemesh.tasks.vetting import guessed_vetting, learned_vetting
from sparsenode.screening.vetting import Vetting

LOSS = {"network.loss": 0.2}
HOUR, DAY = 3600, 86_400
IN_TIME = 6 * HOUR
KINDS = ("stuck", "step", "ramp")
_LIARS = 10  # one node in so many, at a time
_FAULTS = 100  # of each kind, at least


def _with_own_vectors(named: Any) -> dict[str, Any]:
    return {key: kernel.vector_of(value) if isinstance(value, array) else value for key, value in named.items()}


class _Node:
    """All that a `Vetting` needs of its node and its link."""

    def __init__(self, settings: Any) -> None:
        self.one, self.scratch, self.spare = kernel.vector_of(1), kernel.floats(), kernel.floats()
        self.now, self.sent = 0, b""
        self.link, self.out = self, bytearray(64)
        self.vetting = Vetting(self, _with_own_vectors(settings) | {"beat": 1}, 0)

    def twin(self) -> "_Node":
        other = copy(self)
        other.link, other.vetting = other, copy(self.vetting)
        vars(other.vetting).update(_with_own_vectors(vars(self.vetting)), node=other)
        return other

    def send(self, kind: int, to: int, end: int) -> None:
        self.sent = bytes(self.out[:end])


@dataclass
class Found:
    clean: float  # the share of the test part's node-time that is flagged, with no fault
    bystanders: float  # the same for the other nodes, while some lie
    caught: dict[str, float]  # the share of the faults of each kind


class Trial:
    def __init__(self, source: Source, has_log: bool = True) -> None:
        scenario = load(source, LOSS)
        assert isinstance(scenario.task, Logs)
        self.topology, log = place(scenario, read_log(scenario.task, []), [])
        readings, self.step = log.values[:, :, 0], log.step
        self.length = readings.shape[1]
        self.split = self.length - round(scenario.task.test * self.length)
        self.readers = np.flatnonzero(np.isfinite(readings[:, self.split :]).mean(axis=1) > 0.5)
        hour = max(1, round(HOUR / log.step))
        self.unit = rms(readings[:, hour:] - readings[:, :-hour]) if has_log else 1.0
        self.readings = Screening.of(readings, self.split, self.readers.tolist(), None).good / self.unit
        seen, self.generator = self.readings[:, : self.split], np.random.default_rng(scenario.seed)
        self.settings = (
            learned_vetting(seen, self.topology, log.step, (), 0)
            if has_log
            else guessed_vetting(self.topology, log.step, (), 0)
        )
        self.trained = list(map(_Node, self.settings))
        self.flags(self.trained, self.readings, range(self.split))

    def flags(self, nodes: list[_Node], readings: Floats, samples: range) -> Floats:
        hearers: list[list[tuple[_Node, float]]] = [[] for _ in nodes]
        for number, node in enumerate(nodes):
            for peer in node.vetting.peers:
                hearers[peer].append((node, self.topology.delivery[peer][number]))
        flags, value = np.zeros(readings.shape), kernel.floats()
        for t in samples:
            for number, node in enumerate(nodes):
                value[0] = readings[number, t]
                node.vetting.take(t, value, bool(np.isfinite(readings[number, t])))
                flags[number, t], node.sent = node.vetting.flag, b""
                node.vetting.poll(0)
            for number, node in enumerate(nodes):
                for hearer, chance in hearers[number] if node.sent else ():
                    if self.generator.random() < chance:
                        hearer.vetting.hear(number, node.sent, len(node.sent))
        return flags

    def test(self, readings: Floats) -> Floats:
        return self.flags([node.twin() for node in self.trained], readings, range(self.split, self.length)) > 0

    def groups(self) -> Iterator[Any]:
        for _ in range(-(-_FAULTS // len(self.readers))):
            yield from np.array_split(self.generator.permutation(self.readers), min(_LIARS, len(self.readers)))

    def lying(self, kind: str, size: float, node: int, readings: Floats) -> slice:
        """Changes the node's readings. Returns the samples in which the fault must be flagged."""
        day, in_time = round(DAY / self.step), round(IN_TIME / self.step)
        grows = day * (kind == "ramp")
        start = int(self.generator.integers(self.split, max(self.split + 1, self.length - grows - in_time)))
        if kind == "stuck":
            known = readings[node, : start + 1]
            readings[node, start : start + day] = known[np.isfinite(known)][-1]
        else:
            growth = np.minimum((1 + np.arange(self.length - start)) / max(grows, 1), 1)
            readings[node, start:] += self.generator.choice([-1, 1]) * size / self.unit * growth
        return slice(start, start + grows + in_time + 1)

    def run(self, size: float) -> Found:
        caught: dict[str, list[bool]] = {kind: [] for kind in KINDS}
        bystanders = []
        for kind in KINDS:
            for liars in self.groups():
                readings = self.readings.copy()
                spans = [self.lying(kind, size, node, readings) for node in liars]
                flags = self.test(readings)
                caught[kind] += [flags[node, span].any() for node, span in zip(liars, spans, strict=True)]
                bystanders.append(flags[np.setdiff1d(self.readers, liars), self.split :].mean())
        clean = float(self.test(self.readings)[self.readers, self.split :].mean())
        return Found(clean, float(np.mean(bystanders)), {kind: float(np.mean(each)) for kind, each in caught.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--size", type=float, default=3, help="of a step or a ramp, in the log's units")
    parser.add_argument("--no-log", action="store_true", help="start the nodes as boards that have no log")
    options = parser.parse_args()
    print("| Log | Stuck | Step | Ramp | Clean time flagged | The same, beside liars |")
    for name in options.scenarios:
        found = Trial(name, not options.no_log).run(options.size)
        shares = [f"{share:.0%}" for share in found.caught.values()] + [f"{found.clean:.2%}", f"{found.bystanders:.2%}"]
        print("|", " | ".join([Path(name).stem, *shares]), "|", flush=True)
