"""From a job file to a node."""

import gc
import sys

from sparsenode import TYPE_CHECKING, const, kernels
from sparsenode.frame import ENCRYPTED
from sparsenode.job import JobError, read_arrays, read_settings

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.node import Node
    from sparsenode.schema import Job, Transmit

_SPARE = const(512)  # for what booting and I/O allocate in passing
_COLLECT_EVERY = const(1024)  # bytes; collecting often packs what stays, and leaves room for large buffers


def algorithm(name: str) -> "type[Node]":
    module = "sparsenode.algorithms." + name.replace("-", "_")
    __import__(module)
    found: type[Node] = sys.modules[module].Algorithm
    return found


def boot(path: str, transmit: "Transmit", boots: int) -> "tuple[Node, Any]":
    """Load the job's code, then its buffers. Returns the node and its job. On MicroPython only.

    A job that does not fit is refused with its size.
    """
    gc.threshold(_COLLECT_EVERY)
    stream = open(path, "rb")  # noqa: SIM115 (a job with a streamed array keeps it)
    job: Job = read_settings(stream)
    if job["keyed"]:
        kernels.choose("cipher" if job["keyed"] == ENCRYPTED else "secure")
    kernels.choose(job["kernel"])
    gc.collect()
    build = algorithm(job["algorithm"])
    sleeps = "beat" in job
    if sleeps:
        from sparsenode.timing.sleep import Sleeper
    if "round_ms" in job:
        from sparsenode.reporting.reporter import Reporter
    # Read again, its keys are the code's own names, and take no memory.
    job.clear()  # type: ignore[attr-defined]
    stream.seek(0)
    job = read_settings(stream)
    gc.collect()
    heap = gc.mem_alloc() + gc.mem_free()
    needed = gc.mem_alloc() + job["memory"] + _SPARE
    try:
        read_arrays(stream, job)
        if "streamed" not in job:
            stream.close()
        node = build(job, transmit, boots)
        if sleeps:
            Sleeper(node, job)  # which attaches itself
        if "round_ms" in job:
            Reporter(node, job)  # likewise
        gc.collect()
        if gc.mem_free() >= _SPARE:
            gc.threshold(-1)
            return node, job
    except MemoryError:
        pass
    stream.close()
    largest = job["largest"]
    node = None  # type: ignore[assignment]
    job.clear()  # type: ignore[attr-defined]  # both make room for the message
    if needed <= heap:  # enough bytes, but not in one piece
        needed = heap + largest
    raise JobError("the job needs %d bytes of heap, and there are %d" % (needed, heap))
