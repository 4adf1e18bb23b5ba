"""A node whose radio and clock are a host's: it answers requests over a port (docs/formats.md).

Requests and replies are runs of records: kind (1), length (2), content.
"""

import gc
import json
import sys
import time
from struct import pack_into

import micropython

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode import kernels as k
from sparsenode.boot import boot

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board import pipe, serial
    from sparsenode.core.schema import Floats, Job

    Port = pipe.Port | serial.Port

_TIME = const(84)  # T: the clock, for the records that follow
_FRAME = const(70)  # F: a frame heard, or sent
_POLL = const(80)  # P: do what is due; the reply holds wait, status and eagerness
_SAMPLE = const(83)  # S: the reading is the sample or window with this number; a sample's reply holds the output
_READ = const(82)  # R: the estimate, in pieces, then the number of steps
_WRITE = const(87)  # W: a spare byte, where in the reading, and values
_DATE = const(68)  # D: the time of day, as a sample's number and the ms since
_RHYTHM = const(90)  # Z: before the reply to P, from a node that sleeps: its mode, whether a sample is due, its time
_RESET = const(88)  # X: the node asks to be reset
_STEPS = const(78)  # N
_HEAP = const(72)  # H: live heap
_USED = const(85)  # U: the ms and µs of computing since the boot, and the µs of the longest stretch
_INFO = const(73)  # I: JSON, once, after booting or failing to
_HEADER = const(3)  # of a record
_PIECE = const(60)  # floats in one record, so that it fits the smallest reply


def _get29(data: bytearray, at: int) -> int:
    """Four bytes without their top three bits, so that the value is a small integer."""
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16 | (data[at + 3] & 0x1F) << 24


def _storage(folder: str) -> "Any":
    """A job that names no service which stores anything is given no folder, and does not load this code."""
    if not folder:
        return None
    from sparsenode.board.hosted_flash import HostedFlash

    return HostedFlash(folder)


class Hosted:
    """It is the stack's `Transmitter`, and has its `Reset`."""

    def __init__(self, port: "Port", path: str, flash: str, boots: int) -> None:
        self.port = port
        self.request, self.reply = port.request, port.reply
        self.end = 0
        self.now = 0
        self.began = time.ticks_us()  # this stretch of computing, which a message ends
        self.used_ms = self.used_us = self.longest_us = 0
        job: Job
        try:
            self.stack, job = boot(path, self, _storage(flash), self.reset, boots)
        except JobError as error:
            self.inform({"error": str(error)})
            raise SystemExit from None
        self.frame = bytearray(job["frame"])
        self.sampled = "sample_ms" in job

    def reset(self) -> None:
        self.record(_RESET, 0)

    def inform(self, facts: dict) -> None:
        text = json.dumps(facts).encode()
        self.port.receive()
        self.began = time.ticks_us()
        at = self.record(_INFO, len(text))
        self.reply[at : self.end] = text
        self.flush(False)

    def record(self, kind: int, length: int) -> int:
        """Reserve a record in the reply. Returns where its content goes."""
        if self.end + _HEADER + length > self.port.room:
            self.flush(True)
        reply, at = self.reply, self.end + _HEADER
        reply[at - _HEADER] = kind
        reply[at - 2] = length & 0xFF
        reply[at - 1] = length >> 8
        self.end = at + length
        return at

    def flush(self, more: bool) -> None:
        stretch = time.ticks_diff(time.ticks_us(), self.began)
        self.longest_us = max(self.longest_us, stretch)
        self.used_ms += (self.used_us + stretch) // 1000  # µs alone would outgrow a small integer
        self.used_us = (self.used_us + stretch) % 1000
        self.port.send(self.end, more)
        self.end, self.began = 0, time.ticks_us()

    def send(self, frame: bytearray, length: int) -> None:
        k.move(self.reply, self.record(_FRAME, length), frame, 0, length)

    def pieces(self, kind: int, vector: "Floats", size: int) -> None:
        start = 0
        while start < size:
            count = min(_PIECE, size - start)
            k.store(self.reply, self.record(kind, 4 * count), vector, start, count)
            start += count

    def answer(self, length: int) -> None:
        """Carry out the records of one request, and send the reply."""
        request, frame = self.request, self.frame
        at, self.began = 0, time.ticks_us()
        while at < length:
            size = k.unwrap(frame, _FRAME, request, at, length)
            if size:
                self.stack.receive(frame, size, self.now)
            elif at + _HEADER <= length:
                size = request[at + 1] | request[at + 2] << 8
                if at + _HEADER + size <= length:
                    self.obey(request[at], at + _HEADER, size)
            at += _HEADER + size
        self.flush(False)

    def poll(self) -> None:
        """The host is a sleeper's radio and sensor, and now owes it any sample that is due."""
        stack = self.stack
        wait, sleeper = stack.poll(self.now), stack.sleeper
        if sleeper:
            clock = sleeper.clock
            at = self.record(_RHYTHM, 11)
            pack_into("<BBBii", self.reply, at, sleeper.mode, clock.due, sleeper.edition > 0, clock.number, clock.ms)
            clock.due = False
        pack_into("<iBB", self.reply, self.record(_POLL, 6), wait, stack.node.status, stack.node.eager)

    def obey(self, kind: int, at: int, size: int) -> None:
        """Carry out a record other than a frame, whose content is at request[at:]."""
        request, stack, node = self.request, self.stack, self.stack.node
        if kind == _TIME and size == 4:
            self.now = _get29(request, at)
        elif kind == _POLL:
            self.poll()
        elif kind == _DATE and size == 8 and stack.rhythm:
            stack.rhythm.set_time(_get29(request, at), _get29(request, at + 4), self.now)
        elif kind == _WRITE and size >= 4:
            start, count = _get29(request, at) >> 8, size // 4 - 1
            if start + count <= len(stack.reading):
                k.load(stack.reading, start, count, request, at + 4)
        elif kind == _SAMPLE and size == 4 and (self.sampled or stack.windows):
            stack.sample(_get29(request, at), self.now)
            if self.sampled:
                self.pieces(_SAMPLE, node.output, len(node.output))
        elif kind == _READ:
            self.pieces(_READ, node.estimate, node.size)
            pack_into("<i", self.reply, self.record(_STEPS, 4), node.steps)
        elif kind == _USED:
            pack_into("<iii", self.reply, self.record(_USED, 12), self.used_ms, self.used_us, self.longest_us)
        elif kind == _HEAP:
            gc.collect()
            pack_into("<i", self.reply, self.record(_HEAP, 4), gc.mem_alloc())


def serve(port: "Port", path: str, flash: str = "", boots: int = 0) -> None:
    """Run the job at `path`, with the folder `flash` as its storage, until Ctrl-C or the end of input.

    A native kernel runs with the heap locked.
    """
    hosted = Hosted(port, path, flash, boots)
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
