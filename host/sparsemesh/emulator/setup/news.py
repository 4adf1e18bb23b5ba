"""When forecasters tell their neighbours what they have just read."""

import math

from sparsemesh.emulator.setup.radio import frame_airtime, shortest_turns
from sparsemesh.emulator.topology import Topology
from sparsemesh.scenario import Scenario
from sparsenode.forecast.context import NEWS

_LEAD = 0.5  # seconds after the sample, by when every node has taken it
_EASY_SPREAD = 0.5  # in which few frames collide
_MOST_LEAD = 1 / 8  # of the time between samples
_MOST_SPREAD = 1 / 2


def head_start(scenario: Scenario, sample: float) -> float:
    """The seconds that a node whose radio stays awake waits after a sample, before it sends."""
    return min(_LEAD, _MOST_LEAD * sample) + scenario.network.delay + scenario.network.jitter


def news_timing(
    scenario: Scenario, topology: Topology, copies: list[int], sample: float, quantities: int
) -> dict[str, int] | None:
    """For radios that stay awake; one that sleeps sends in its rendezvous. None if `sample` seconds leave no time."""
    turn = max(copies) * frame_airtime(scenario, 4 * NEWS * quantities)
    spread = shortest_turns(scenario, turn, 1 + max(map(len, topology.neighbours)))
    lead = head_start(scenario, sample)
    if spread > _MOST_SPREAD * sample or spread + 2 * lead > sample:
        return None
    spread = max(spread, min(_EASY_SPREAD, _MOST_LEAD * sample))
    return {"news_lead": math.ceil(1000 * lead), "news_spread": max(1, math.ceil(1000 * spread))}
