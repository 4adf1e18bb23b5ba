"""What each node of an emulated swarm did and spent."""

from sparsemesh.firmware.costs import step_seconds
from sparsemesh.network.agenda import MICRO
from sparsemesh.network.energy import Activity, energy
from sparsemesh.network.faults import seconds_on
from sparsemesh.network.peer import STATUSES
from sparsemesh.network.swarm import Swarm
from sparsemesh.results.summary import NodeFacts
from sparsemesh.scenario.keys import Board
from sparsenode.schema import AnyJob


def account(swarm: Swarm, node: int, neighbours: list[int], job: AnyJob, board: Board) -> NodeFacts:
    peer, channel = swarm.peers[node], swarm.channel
    steps = peer.read().steps + (swarm.windows.steps_of(node) if swarm.windows else 0)
    activity = Activity(
        on=seconds_on(swarm.changes, node, swarm.finished / MICRO),
        sending=channel.airtime[node] / MICRO,
        receiving=sum(channel.airtime[other] for other in neighbours) / MICRO,
        computing=steps * step_seconds(job),
    )
    spent = energy(activity, channel.profile, board.compute_ma, board.battery_mah)
    return {
        "status": STATUSES[peer.status] if swarm.on[node] else "off",
        "steps": steps,
        "frames": channel.frames[node],
        "bytes": channel.bytes[node],
        "heap_bytes": peer.heap(),
        "kernel": peer.kernel,
        "heap_locked": peer.locked,
        "airtime_seconds": activity.sending,
        "joules": spent.joules,
        "battery_days": spent.battery_days,
    }
