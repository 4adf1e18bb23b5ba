"""A node whose radio and clock are a host's: it answers requests over a port (docs/formats.md).

Requests and replies are runs of records: kind (1), length (2), content.
"""

import gc
import json
import sys

import micropython

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.boot import boot
from sparsenode.frame import put16
from sparsenode.job import JobError

if TYPE_CHECKING:
    from sparsenode.radios import pipe, serial
    from sparsenode.schema import Floats, Job

    Port = pipe.Port | serial.Port

_TIME = const(84)  # T: the clock, for the records that follow
_FRAME = const(70)  # F: a frame heard, or sent
_POLL = const(80)  # P: do what is due; the reply holds wait, status and eagerness
_SAMPLE = const(83)  # S: the reading is the sample or window with this number; a sample's reply holds the output
_READ = const(82)  # R: the estimate, in pieces, then the number of steps
_KEPT = const(75)  # K: a checkpoint in pieces, with an empty one before each vector
_WRITE = const(87)  # W: which vector of a checkpoint (255 for the reading), where in it, and values
_STEPS = const(78)  # N
_HEAP = const(72)  # H: live heap
_INFO = const(73)  # I: JSON, once, after booting or failing to
_HEADER = const(3)  # of a record
_PIECE = const(60)  # floats in one record, so that it fits the smallest reply


def _get29(data: bytearray, at: int) -> int:
    """Four bytes without their top three bits, so that the value is a small integer."""
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16 | (data[at + 3] & 0x1F) << 24


class Hosted:
    def __init__(self, port: "Port", path: str, boots: int) -> None:
        self.port = port
        self.end = 0
        self.now = 0
        job: Job
        try:
            self.node, job = boot(path, self.transmit, boots)
        except JobError as error:
            self.inform({"error": str(error)})
            raise SystemExit from None
        self.frame = bytearray(job["frame"])
        self.sampled = "sample_ms" in job
        self.windowed = "window_ms" in job

    def inform(self, facts: dict) -> None:
        text = json.dumps(facts).encode()
        self.port.receive()
        at = self.record(_INFO, len(text))
        self.port.reply[at : self.end] = text
        self.flush(False)

    def record(self, kind: int, length: int) -> int:
        """Reserve a record in the reply. Returns where its content goes."""
        reply = self.port.reply
        if self.end + _HEADER + length > self.port.room:
            self.flush(True)
        reply[self.end] = kind
        put16(reply, self.end + 1, length)
        at = self.end + _HEADER
        self.end = at + length
        return at

    def number(self, kind: int, value: int, extra: int = 0) -> int:
        """Add a record with a 32-bit number. Returns where its `extra` bytes go."""
        at = self.record(kind, 4 + extra)
        put16(self.port.reply, at, value)
        put16(self.port.reply, at + 2, value >> 16)
        return at + 4

    def flush(self, more: bool) -> None:
        self.port.send(self.end, more)
        self.end = 0

    def transmit(self, frame: bytearray, length: int) -> None:
        k.move(self.port.reply, self.record(_FRAME, length), frame, 0, length)

    def pieces(self, kind: int, vector: "Floats", size: int) -> None:
        start = 0
        while start < size:
            count = min(_PIECE, size - start)
            k.store(self.port.reply, self.record(kind, 4 * count), vector, start, count)
            start += count

    def write(self, which: int, start: int, at: int, count: int) -> None:
        """Copy floats from request[at:] into a vector of the checkpoint, or into the reading."""
        kept = self.node.kept
        vector = kept[which][0] if which < len(kept) else self.node.reading
        if start + count <= len(vector):
            k.load(vector, start, count, self.port.request, at)

    def answer(self, length: int) -> None:
        """Carry out the records of one request, and send the reply."""
        request, node = self.port.request, self.node
        at = 0
        while at + _HEADER <= length:
            kind = request[at]
            size = request[at + 1] | request[at + 2] << 8
            at += _HEADER
            if at + size > length:
                break
            if kind == _FRAME and size <= len(self.frame):
                k.move(self.frame, 0, request, at, size)
                node.receive(self.frame, size, self.now)
            elif kind == _TIME and size == 4:
                self.now = _get29(request, at)
            elif kind == _WRITE and size >= 4:
                start = _get29(request, at) >> 8  # the three bytes after the vector's number
                self.write(request[at], start, at + 4, size // 4 - 1)
            elif kind == _SAMPLE and size == 4 and self.sampled:
                node.sample(_get29(request, at), self.now)
                self.pieces(_SAMPLE, node.output, 1)
            elif kind == _SAMPLE and size == 4 and self.windowed:
                node.sample(_get29(request, at), self.now)
            elif kind == _POLL:
                to = self.number(_POLL, node.poll(self.now), 2)
                self.port.reply[to] = node.status
                self.port.reply[to + 1] = node.eager
            elif kind == _READ:
                self.pieces(_READ, node.estimate, node.size)
                self.number(_STEPS, node.steps)
            elif kind == _KEPT:
                for vector, count in node.kept:
                    self.record(_KEPT, 0)
                    self.pieces(_KEPT, vector, count)
            elif kind == _HEAP:
                gc.collect()
                self.number(_HEAP, gc.mem_alloc())
            at += size
        self.flush(False)


def serve(port: "Port", path: str, boots: int = 0) -> None:
    """Run the job at `path` until Ctrl-C or the end of input. A native kernel runs with the heap locked."""
    hosted = Hosted(port, path, boots)
    locked = k.name == "native"
    hosted.inform({"kernel": k.name, "locked": locked, "platform": sys.platform})
    gc.collect()
    if locked:
        micropython.heap_lock()
    try:
        while True:
            hosted.answer(port.receive())
    finally:
        if locked:
            micropython.heap_unlock()
