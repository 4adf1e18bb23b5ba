"""What a node is told so that it can flag its own sensor: its peers, and what is usual between it and them."""

import math
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter

from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.tasks.streams import mean_of, rms
from sparsenode.screening.vetting import MEMORY_DAYS, OVER_USUAL, SPANS, WITNESSES

if TYPE_CHECKING:
    from sparsenode.screening.vetting import VettingSettings

_DAY = 86_400
_BETWEEN_CHECKS = 1800  # seconds
_FEWEST_CHECKS = 24  # that count as a day, where samples are over an hour apart
MOST_PEERS = 8
_MOST_TRIED = 32  # neighbours, of which the peers are chosen
_EVENNESS = 0.3  # a ridge on the shares, over the variance of the gap to the best neighbour
_FIRMLY = 100  # the weight of the equation by which shares add up to 1
_ALL_SHARES = 1.7  # so that some peers can go unheard before the mean is diluted
_LARGEST_SHARE = 0.5
_LEAST_BOUND = 2  # times a typical node's usual |mean|
_STILL_HOURS, _STILL_HOURS_ALONE = 3, 12  # at least, for which a reading may stand still
_STILL_SHARE = 0.005  # of a node's checks in the training part, that may count as stuck
# With no log, in units of `task.change`:
_FIRST_BOUND, _GUESSED_LEAST_BOUND = 10, 0.7
_FIRST_RATE = 0.5
_LEAST_DAYS = 0.5  # of a node's readings, with less of which the log counts as none


@dataclass
class Checks:
    """How often nodes compare their readings."""

    every: int  # samples
    a_day: int

    @classmethod
    def of(cls, step: float) -> "Checks":
        every = max(1, round(_BETWEEN_CHECKS / step))
        return cls(every, max(_FEWEST_CHECKS, round(_DAY / step / every)))

    def least_stillness(self, has_peers: bool) -> int:
        return math.ceil((_STILL_HOURS if has_peers else _STILL_HOURS_ALONE) * self.a_day / 24)

    def settings(
        self, quantity: int, shares: dict[int, float], usual: list[float], least_bound: float, stillness: int = 0
    ) -> "VettingSettings":
        """`usual` has the offsets, the bound and the rate."""
        return {
            "vets": f"v{quantity}{zlib.crc32(repr(list(shares)).encode()):08x}",
            "peers": list(shares),
            "shares": floats(list(shares.values())),
            "usual": floats(usual),
            "least_bound": floats(least_bound),
            "stillness": max(stillness, self.least_stillness(bool(shares))),
            "check_every": self.every,
            "checks": self.a_day,
        }


def _heard(topology: Topology, node: int, silent: Collection[int]) -> dict[int, float]:
    """The neighbours that may be its peers, each with the share of its frames that arrive."""
    chances = {other: topology.delivery[other].get(node, 0) for other in topology.neighbours[node]}
    return {other: chance for other, chance in chances.items() if chance and other not in silent and node not in silent}


def _shares(weights: dict[int, float], chances: dict[int, float]) -> dict[int, float]:
    """From weights that add up to 1. A peer that is heard less often counts for more when it is."""
    return {
        other: min(weight * max(_ALL_SHARES, 1 / chances[other]), _LARGEST_SHARE) for other, weight in weights.items()
    }


def guessed_vetting(topology: Topology, step: float, silent: Collection[int], quantity: int) -> "list[VettingSettings]":
    """For each node, with no log: its best links are its peers. The `silent` nodes neither have peers nor are any."""
    checks, found = Checks.of(step), []
    for node in range(len(topology)):
        chances = _heard(topology, node, silent)
        nearest = sorted(chances, key=lambda other: (-chances[other], abs(other - node)))[:MOST_PEERS]
        shares = _shares({other: 1 / len(nearest) for other in sorted(nearest)}, chances)
        usual = [0.0] * len(shares) + [_FIRST_BOUND if shares else 1, _FIRST_RATE]
        found.append(checks.settings(quantity, shares, usual, _GUESSED_LEAST_BOUND))
    return found


def _weights(gaps: Floats, costs: Floats) -> Floats:
    """Those that add up to 1 and make the weighted gap least. `costs` keep them even."""
    rows = np.vstack([gaps.T / math.sqrt(gaps.shape[1]), np.diag(np.sqrt(costs)), np.full(len(gaps), _FIRMLY)])
    weights: Floats = nnls(rows, _FIRMLY * np.eye(1, len(rows), len(rows) - 1)[0])[0]
    return weights


@dataclass
class _Peers:
    """Of one node, from the training part."""

    shares: dict[int, float]
    offsets: list[float]
    usual_mean: float  # the size of the node's two-hour mean of the gaps
    checks: int  # that this was learned from

    @classmethod
    def of(cls, readings: Floats, node: int, chances: dict[int, float], a_day: int) -> "_Peers":
        differences = {other: readings[node] - readings[other] for other in chances}
        offsets = {other: mean_of(each) for other, each in differences.items() if np.isfinite(each).sum() > 1}
        sizes = {other: rms(differences[other] - offset) for other, offset in offsets.items()}
        if not offsets:
            return cls({}, [], np.nan, 0)
        peers, unit = sorted(sizes, key=sizes.__getitem__)[:_MOST_TRIED], min(filter(None, sizes.values()), default=1)
        for _ in range(2):  # the second fit is on those that the first has kept
            gaps = np.array([differences[other] - offsets[other] for other in peers])
            present = np.isfinite(gaps).sum(axis=1) / np.isfinite(readings[node]).sum()
            costs = _EVENNESS / (present**2 * [chances[other] for other in peers])
            weights = _weights(np.nan_to_num(gaps) / np.sqrt(present)[:, None] / unit, costs)
            kept = np.sort(np.argsort(-weights, kind="stable")[:MOST_PEERS])
            peers, weights, gaps = [peers[i] for i in kept], weights[kept], gaps[kept]
        shares = _shares(dict(zip(peers, weights.tolist(), strict=True)), chances)
        heard = np.isfinite(gaps).any(axis=0)
        gain = SPANS / (a_day + SPANS // 2)
        means = lfilter([gain], [1, gain - 1], (weights @ np.nan_to_num(gaps))[heard])
        return cls(shares, [offsets[other] for other in peers], float(np.abs(means).mean()), int(heard.sum()))


def _stillness(readings: Floats, node: int, shares: dict[int, float]) -> int:
    """The least that its own past allows: its reading has seldom stood still for more checks while its peers moved."""
    known = np.flatnonzero(np.isfinite(readings[node]))
    moved = np.abs(np.diff(readings[:, known], axis=1)) > 0
    witnessed = np.array(list(shares.values())) @ moved[list(shares)] > 1 / WITNESSES if shares else True
    counted = np.cumsum(witnessed & ~moved[node])
    runs = counted - np.maximum.accumulate(counted * moved[node])
    return int(np.quantile(runs, 1 - _STILL_SHARE)) if runs.size else 0


def learned_vetting(
    readings: Floats, topology: Topology, step: float, silent: Collection[int], quantity: int
) -> "list[VettingSettings]":
    """For each node, from node × sample of the training part, in the nodes' units.

    A node of which the log has too little learns its offsets as one with no log does.
    """
    checks, found = Checks.of(step), guessed_vetting(topology, step, silent, quantity)
    readings = readings[:, :: checks.every]
    nodes = [_Peers.of(readings, node, _heard(topology, node, silent), checks.a_day) for node in range(len(topology))]
    usual = [peers.usual_mean for peers in nodes if peers.usual_mean > 0]
    least = _LEAST_BOUND * float(np.median(usual)) if usual else _GUESSED_LEAST_BOUND
    for node, peers in enumerate(nodes):
        stillness = _stillness(readings, node, peers.shares)
        if peers.checks < _LEAST_DAYS * checks.a_day:
            found[node]["stillness"] = max(found[node]["stillness"], stillness)
            continue
        rate = 1 / min(peers.checks, MEMORY_DAYS * checks.a_day)
        learned = [*peers.offsets, OVER_USUAL * peers.usual_mean + least, rate]
        found[node] = checks.settings(quantity, peers.shares, learned, least, stillness)
    return found
