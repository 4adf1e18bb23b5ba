"""What the jobs of all tasks share."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

from sparsemesh.common import seeds
from sparsemesh.emulator.setup.faults import timeline
from sparsemesh.emulator.setup.radio import keying, profile_of
from sparsemesh.emulator.setup.reports import with_gateway
from sparsemesh.emulator.setup.sleep import sleep_keys
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.costs import largest_node
from sparsemesh.firmware.footprint import with_memory
from sparsemesh.firmware.jobs import digest, generator_state, indices, with_services
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.keys import Board
from sparsemesh.scenario.secret import swarm_key
from sparsenode.core.schema import AnyJob, Common, Sampling
from sparsenode.link.frame import ENCRYPTED

_ROUND_TRIPS = 16  # a tree gives up after the tries in which this many would succeed: by chance, once in e¹⁶
_LEAST_DELIVERY = 0.03  # a round trip's delivery is taken to be within these, which bounds the wait
_MOST_DELIVERY = 0.3  # and leaves room for collisions on good links
_EMULATED_WORD = 8  # bytes
# Bytes of an emulated node's heap, with some to spare:
_CODE = 48_000
_CODE_FOR_SLEEP = 15_000
_CODE_FOR_CONTEXT = 12_000
_SPARE_STEPS = 8
_MOST_STEPS = 120  # the count travels in a byte
_POOR_DELIVERY = 0.05
_LEAST_ANSWERED = 0.02
_CHALLENGERS = 6  # of one frame, at most
_LONGEST_PACE = 2**29  # ms; a small integer on a board


def tree_retries(topology: Topology) -> int:
    """Unanswered frames after which a neighbour counts as gone: rarely reached on the worst link."""
    links = topology.delivery
    round_trips = [ratio * links[b].get(a, 1) for a, row in enumerate(links) for b, ratio in row.items()]
    worst = min(round_trips, default=1)
    return round(_ROUND_TRIPS / min(max(worst, _LEAST_DELIVERY), _MOST_DELIVERY))


def settled_steps(topology: Topology) -> int:
    """Steps that a node stays settled before it stops: enough for word of an unsettled one to cross the network."""
    crossing = 2 * topology.diameter / max(topology.mean_delivery, _POOR_DELIVERY)
    return min(_MOST_STEPS, math.ceil(_SPARE_STEPS + crossing))


def answered(topology: Topology, node: int) -> float:
    """The chance that a frame of this node is heard by a neighbour whose answer it hears."""
    links = topology.delivery
    round_trips = [ratio * links[other].get(node, 0) for other, ratio in links[node].items()]
    return max(_LEAST_ANSWERED, topology.share_up * (1 - math.prod(1 - chance for chance in round_trips)))


def gossip_pace(topology: Topology, period: int) -> int:
    """That with which a node of the mean degree makes one offer a period."""
    degrees = max(sum(map(len, topology.neighbours)), 1)
    return min(_LONGEST_PACE, 2 * period * degrees // len(topology))


def sampling(seconds_apart: float, checkpoint_seconds: float) -> Sampling:
    return {"sample_ms": round(1000 * seconds_apart), "checkpoint": max(1, round(checkpoint_seconds / seconds_apart))}


def _with_checkpoints(scenario: Scenario, topology: Topology, jobs: list[AnyJob]) -> list[AnyJob]:
    """In emulation, only a node that will be switched on again has any use for them."""
    again = {node for change in timeline(scenario, topology.labels) if change.what == "on" for node in change.nodes}
    return [
        with_services(job, "checkpoints", owner=job["work"]) if job["id"] in again and "checkpoint" in job else job
        for job in jobs
    ]


def _crowd_around(topology: Topology, node: int) -> int:
    """When a swarm with a key boots, each frame draws a challenge from all who hear it. Too many would jam the air."""
    hearers = sum(topology.delivery[node].get(other, 0) for other in topology.neighbours[node])
    return 1 + int(hearers // _CHALLENGERS)


def complete(
    scenario: Scenario, topology: Topology, algorithm: str, parts: Sequence[Mapping[str, object]], over_a_tree: bool
) -> list[AnyJob]:
    """Add what every job holds to each node's own part, which may replace `kernel` and `neighbours`.

    `over_a_tree` says that the algorithm trains over a tree, whose pace must suit a radio that sleeps.
    These jobs are for emulation, where the digest of the work serves as the network's id too.
    """
    work = digest({"seed": scenario.seed, "algorithm": algorithm, "neighbours": topology.neighbours}, *parts)
    generator, frame = seeds.stream(scenario.seed, "nodes"), profile_of(scenario).frame
    keyed = keying(scenario)
    key = indices(swarm_key(scenario, work, False, keyed == ENCRYPTED)) if keyed else None
    jobs = []
    for node, part in enumerate(parts):
        common: Common = {
            "kernel": scenario.task.kind,
            "algorithm": algorithm,
            "services": ["windows"] if "window_ms" in part else [],
            "network": work,
            "generation": 0,
            "work": work,
            "nodes": len(topology),
            "numbers": len(topology),
            "frame": frame,
            "vacancies": 0,
            "keyed": keyed,
            "id": node,
            "place": node,
            "neighbours": topology.neighbours[node],
            "dice": generator_state(generator),
        }
        if key:
            common["key"] = key
        if key and (crowd := _crowd_around(topology, node)) > 1:
            common["crowd"] = crowd
        jobs.append(cast(AnyJob, {"task": scenario.task.kind, **common, **part}))
    asleep = [cast(AnyJob, {**job, **sleep_keys(scenario, topology, job, over_a_tree)}) for job in jobs]
    # A scenario that has set a tight heap ran without the code for sleep, and must go on running.
    roomy = scenario.board.heap >= Board.model_fields["heap"].default
    if scenario.radio.sleep or roomy or "sleep" not in asleep[0]["services"] or has_room(scenario, asleep):
        jobs = asleep
    return _with_checkpoints(scenario, topology, with_gateway(scenario, topology, jobs))


def has_room(scenario: Scenario, jobs: list[AnyJob]) -> bool:
    """Whether an emulated node's heap holds its buffers, and about as much code as it will load."""
    job = largest_node(jobs)
    code = _CODE + _CODE_FOR_SLEEP * ("sleep" in job["services"]) + _CODE_FOR_CONTEXT * ("features" in job)
    return with_memory(job, _EMULATED_WORD)["memory"] + code <= scenario.board.heap
