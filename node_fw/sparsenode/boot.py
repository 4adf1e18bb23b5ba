"""From a job to its stack. Boards and both of the emulator's engines come through `build`."""

import gc
import sys

from sparsenode import TYPE_CHECKING, JobError, const, kernels, unload
from sparsenode.link.frame import ENCRYPTED
from sparsenode.services.node import module_of
from sparsenode.stack import Stack

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.interfaces import Reset, Stamper, Storage, Transmitter
    from sparsenode.link.frame import Link
    from sparsenode.services.node import Node

_SKIPS = const(64)  # a bound on the draws skipped at boot, which keeps booting quick
_SPARE = const(512)  # for what booting and I/O allocate in passing
_COLLECT_EVERY = const(1024)  # bytes; collecting often packs what stays, and leaves room for large buffers


def _link(job: "Any", radio: "Transmitter", stamper: "Stamper | None", boots: int) -> "Link":
    if job["keyed"] == ENCRYPTED:
        from sparsenode.link.encrypted import EncryptedLink

        return EncryptedLink(job, radio, stamper, boots)
    if job["keyed"]:
        from sparsenode.link.signed import SignedLink

        return SignedLink(job, radio, stamper, boots)
    from sparsenode.link.plain import PlainLink

    return PlainLink(job, radio, stamper)


def _algorithm(job: "Any", link: "Link", boots: int) -> "Node":
    for _ in range(boots % _SKIPS):  # so that a rebooted node does not repeat its choices
        kernels.random(job["dice"], 2)
    module = module_of(job)
    __import__(module)
    node: Node = sys.modules[module].Algorithm(job, link)
    return node


def build(job: "Any", radio: "Transmitter", storage: "Storage", reset: "Reset", boots: int) -> Stack:
    """Each import is here, so that a board loads only the services that its job names."""
    named, windows = job["services"], None
    if "windows" in named:
        from sparsenode.services.windows import Windows

        windows = Windows(job)
    node = _algorithm(job, _link(job, radio, windows, boots), boots)
    stack = Stack(node, reset)
    if windows:
        windows.carry(node)
        stack.windows = windows
    if "sleep" in named:
        from sparsenode.services.timing.sleep import Sleeper

        stack.rhythm = stack.sleeper = Sleeper(node, job, windows)
    elif "clock" in named:
        from sparsenode.services.timing.awake import Awake

        stack.rhythm = Awake(node, job, windows)
    if stack.rhythm:
        stack.add(stack.rhythm, True)
    if "measuring" in named:
        from sparsenode.recover.measuring import Measurer

        stack.measurer = measurer = Measurer(job)
        stack.reading = measurer.samples
        stack.add(measurer, False)
    stack.add(windows or node, not stack.sleeper)  # a sleeper holds the algorithm's timer
    if "reports" in named:
        from sparsenode.services.reporting.reporter import Reporter

        stack.reporter = Reporter(node, job, stack.rhythm, stack.sleeper, windows)
        stack.add(stack.reporter, True)
    if "checkpoints" in named:
        from sparsenode.restoring import restore
        from sparsenode.services.checkpoints import Checkpoints

        stack.checkpoints = Checkpoints(node, job, storage, restore(storage, job, node.kept))
        stack.add(stack.checkpoints, False)
    return stack


def _load(path: str, sizes: "list[int]") -> "Any":
    """`sizes` gets the heap that the job needs, and its largest buffer, as soon as they are known."""
    from sparsenode.loading import load_arrays, load_code

    job = load_code(path)
    gc.collect()
    sizes += [gc.mem_alloc() + job["memory"] + _SPARE, job["largest"]]
    load_arrays(path, job)
    return job


def boot(path: str, radio: "Transmitter", storage: "Storage", reset: "Reset", boots: int) -> "tuple[Stack, Any]":
    """On MicroPython: load the job's code, then its arrays, and build it. Returns the stack and its job.

    A job that does not fit is refused with its size.
    """
    gc.threshold(_COLLECT_EVERY)
    heap = gc.mem_alloc() + gc.mem_free()
    sizes: list[int] = []
    try:
        job = _load(path, sizes)
        unload("loading")
        gc.collect()
        stack = build(job, radio, storage, reset, boots)
        unload("restoring")
        unload("forecast.assembly")
        gc.collect()
        if gc.mem_free() >= _SPARE:
            gc.threshold(-1)
            return stack, job
    except MemoryError:
        if not sizes:
            raise
    stack = job = None  # type: ignore[assignment]  # which makes room for the message
    needed, largest = sizes
    if needed <= heap:  # enough bytes, but not in one piece
        needed = heap + largest
    raise JobError("the job needs %d bytes of heap, and there are %d" % (needed, heap))
