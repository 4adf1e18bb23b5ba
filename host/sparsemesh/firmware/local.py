"""The firmware in this process, on the host's kernel."""

from sparsemesh.firmware.jobs import decode, encode
from sparsenode.boot import algorithm
from sparsenode.node import Node
from sparsenode.reporting.reporter import Reporter
from sparsenode.schema import Job, Transmit
from sparsenode.timing.sleep import Sleeper

_WITH_SLOTS: dict[type[Node], type[Node]] = {}


def _with_layers(node: Node, job: Job) -> Node:
    if "beat" in job:
        Sleeper(node, job)  # which attaches itself
    if "round_ms" in job:
        Reporter(node, job)  # likewise
    return node


def boot_here(job: Job, transmit: Transmit, boots: int = 0) -> Node:
    """The job goes through its bytes, so the node gets exactly what a board would."""
    return _with_layers(algorithm(job["algorithm"])(decode(encode(job)), transmit, boots), job)


def boot_for_speed(job: Job, transmit: Transmit, boots: int) -> Node:
    """The same node with its attributes in slots. CPython is slower to find them once an object has over thirty."""
    plain = algorithm(job["algorithm"])
    if plain not in _WITH_SLOTS:
        names = [name for name in vars(boot_here(job, transmit)) if not hasattr(plain, name)]
        _WITH_SLOTS[plain] = type(plain.__name__, (plain,), {"__slots__": names, "__module__": plain.__module__})
    return _with_layers(_WITH_SLOTS[plain](decode(encode(job)), transmit, boots), job)
