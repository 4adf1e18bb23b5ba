"""The firmware in this process, on the host's kernel."""

from sparsemesh.firmware.jobs import decode, encode
from sparsenode.boot import algorithm
from sparsenode.node import Node
from sparsenode.schema import Job, Transmit


def boot_here(job: Job, transmit: Transmit, boots: int = 0) -> Node:
    """The job goes through its bytes, so the node gets exactly what a board would."""
    return algorithm(job["algorithm"])(decode(encode(job)), transmit, boots)
