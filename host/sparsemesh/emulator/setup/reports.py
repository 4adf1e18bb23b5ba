"""The pace of a swarm's reports, and the gateway of an emulated one."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from sparsemesh.data.labels import label
from sparsemesh.emulator.setup.radio import profile_of, shortest_turns
from sparsemesh.emulator.topology import Topology
from sparsemesh.errors import suggest
from sparsemesh.firmware.jobs import with_services
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.profiles import Profile
from sparsenode.core.schema import AnyJob, Reporting

# In milliseconds, as in a job:
_SHORTEST_ROUND = 200
_LONGEST_ROUND = 2000
_SHORTEST_RETRY = 10  # a board must have had time to answer
_ADVERTS_SHARE = 0.05  # of the air, at most
_LEAST_EXTRA = 100
_EXTRA_A_BEAT = 350  # on average, which costs an ESP32-C3 about a tenth of its battery at 10-minute samples
_LONGEST_EXTRA = 0.2  # of a beat
_A_TRY = 0.65  # of a whole frame's airtime: what each try on a report's way adds, with all that shares the air
_ADVERT_BYTES = 42  # with encryption


def _gathering(topology: Topology, profile: Profile) -> float:
    """The ms that it takes for a report from every node to reach one of them."""
    links = topology.delivery
    round_trips = np.array(
        [[row.get(b, 0) * links[b].get(a, 0) for b in range(len(links))] for a, row in enumerate(links)]
    )
    tries = shortest_path(np.divide(1, round_trips, out=np.zeros_like(round_trips, float), where=round_trips > 0))
    return float(1000 * _A_TRY * profile.airtime(profile.frame) * tries[np.isfinite(tries)].sum() / len(links))


def report_keys(scenario: Scenario, topology: Topology, job: Mapping[str, Any]) -> Reporting:
    profile, spec = profile_of(scenario), scenario.network
    talkers = 1 + max(map(len, topology.neighbours))
    sample = job.get("sample_ms") or job.get("window_ms") or _LONGEST_ROUND
    adverts = 1000 * talkers * profile.airtime(_ADVERT_BYTES) / _ADVERTS_SHARE
    retry = shortest_turns(scenario, profile.airtime(profile.frame), 1) + 2 * (spec.delay + spec.jitter)
    beat = job.get("beat", 0)
    extra = beat and min(max(_LEAST_EXTRA, _gathering(topology, profile)), _LONGEST_EXTRA * beat)
    beats_a_sample = sample // beat if beat else 1
    return {
        "round_ms": max(_SHORTEST_ROUND, min(sample, _LONGEST_ROUND), math.ceil(adverts)),
        "report_every": spec.report_every or max(1, math.ceil(extra / _EXTRA_A_BEAT / beats_a_sample)),
        "report_ms": math.ceil(extra),
        "retry_ms": max(_SHORTEST_RETRY, math.ceil(1000 * retry)),
    }


def with_gateway(scenario: Scenario, topology: Topology, jobs: list[AnyJob]) -> list[AnyJob]:
    """Like sleep, reports are no part of the digest of the work."""
    if scenario.network.gateway is None:
        return jobs
    name = label(scenario.network.gateway)
    if name not in topology.labels:
        raise complaint(scenario, "network.gateway", f"there is no node {name}. {suggest(name, topology.labels)}")
    if "sleep" not in jobs[0]["services"]:
        raise complaint(scenario, "network.gateway", "it shows what reports cost nodes that sleep, and these do not.")
    keys = report_keys(scenario, topology, jobs[0])
    return [with_services(job, "reports", **keys, gateway=int(topology.labels[job["id"]] == name)) for job in jobs]
