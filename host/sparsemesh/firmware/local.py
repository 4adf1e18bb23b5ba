"""The firmware in this process, on the host's kernel."""

from sparsemesh.firmware.jobs import decode, encode
from sparsenode.boot import algorithm, keep_time
from sparsenode.node import Node
from sparsenode.schema import Job, Transmit

_WITH_SLOTS: dict[type[Node], type[Node]] = {}


def boot_here(job: Job, transmit: Transmit, boots: int = 0) -> Node:
    """The job goes through its bytes, so the node gets exactly what a board would."""
    return keep_time(algorithm(job["algorithm"])(decode(encode(job)), transmit, boots), job)


def boot_for_speed(job: Job, transmit: Transmit, boots: int) -> Node:
    """The same node with its attributes in slots. CPython is slower to find them once an object has over thirty."""
    plain = algorithm(job["algorithm"])
    if plain not in _WITH_SLOTS:
        names = [name for name in vars(boot_here(job, transmit)) if not hasattr(plain, name)]
        _WITH_SLOTS[plain] = type(plain.__name__, (plain,), {"__slots__": names, "__module__": plain.__module__})
    return keep_time(_WITH_SLOTS[plain](decode(encode(job)), transmit, boots), job)
