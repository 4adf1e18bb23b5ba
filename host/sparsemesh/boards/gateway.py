"""The cable to a board that runs alone, as its swarm's gateway: the other end of `sparsenode.board.gateway`.

The board is never interrupted. What it prints is read a line at a time, and all but our own lines is dropped.
"""

import json
import re
import struct
import time
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException

from sparsemesh.boards.connection import patience
from sparsemesh.boards.knocking import KNOCKING, is_booting, knock
from sparsemesh.boards.lending import Borrowed, Lender
from sparsemesh.boards.opening import close_port, open_port, read_within
from sparsemesh.boards.startup import RUNNING, time_of_day
from sparsemesh.errors import InputError, NodeError
from sparsenode.board.courier import PLACE, PLACE_BYTES
from sparsenode.board.gateway import LONGEST_LETTERS, SEED

ATTACH, ABOUT = b"~!", b"#"
RENEW = 2.0  # seconds between renewals of the board's lease
_RETRY = 0.25  # and between tries, until it has answered
_BEFORE_KNOCKING = 1.0
_POLL = 0.05
_POLL_FOR_GUEST = 0.005
LONGEST_LINE = 4096  # bytes
_LONGEST_ABOUT = 1 << 20
LONGEST_PIECE = LONGEST_LETTERS - PLACE_BYTES - 4  # of a parcel, beside its CRC
_MOST_WAITING = 1000  # lines of reports
_ATTEMPTS = 5
GREETING = re.compile(rb"sparsemesh: gateway (\d{1,10}) (\d{1,5}) ([01])$")
_DATA = re.compile(rb"sparsemesh: (reports|about) ((?:[0-9a-f]{2}){4,})$")


def data_in(line: bytes) -> tuple[str, bytes]:
    """Its kind, "reports" or "about", and its content. The kind is empty for any other line, or a damaged one."""
    if found := _DATA.search(line):
        data = bytes.fromhex(found[2].decode())
        if zlib.crc32(data[:-4], SEED) == int.from_bytes(data[-4:], "little"):
            return found[1].decode(), data[:-4]
    return "", b""


def question(node: int) -> bytes:
    """For this node, or EVERYONE, to send all that it holds."""
    return b"?%05d\n" % node


def _in_letters(node: int, data: bytes) -> bytes:
    return b"?%05d%s\n" % (node, bytes(ord("a") + int(digit, 16) for digit in data.hex()))


def recall(node: int, how: int, start: int, stop: int) -> bytes:
    """For this node, or EVERYONE, to send these bytes of its history. `how` is GENTLY or AT_ONCE, or else an order."""
    return _in_letters(node, struct.pack("<BII", how, start, stop))


def delivery(parcel: int, at: int, data: bytes) -> bytes:
    piece = struct.pack(PLACE, parcel, at) + data
    return _in_letters(0, piece + struct.pack("<I", zlib.crc32(piece, SEED)))


class _OwnPort:
    def __init__(self, port: str, write_timeout: float) -> None:
        self.transport = open_port(port, 0, write_timeout)

    def write(self, data: bytes) -> None:
        with suppress(SerialTimeoutException):  # a board that sleeps reads nothing
            self.transport.serial.write(data)

    def read(self, seconds: float) -> bytes:
        return read_within(self.transport.serial, seconds)

    def close(self) -> None:
        close_port(self.transport)


class Gateway:
    """Every method raises NodeError once the cable is out, or the board has fallen silent."""

    def __init__(self, port: str, borrowed: Borrowed | None = None) -> None:
        self.port, self.timeout = port, patience()
        self._cable = borrowed or _OwnPort(port, self.timeout / 20)
        self.lender: Lender | None = None
        # Whether it waits for a board that is silent. Opening a port anew can reset a board, which would end a trial.
        self.is_patient = False
        self._printed = b""  # lately
        self.network = self.node = -1
        self.leads = False  # or else another gateway has taken over
        self.starts = 0  # of its job, after each of which it has answered again
        self._has_started = False
        self.asked_at = self.answered_at = 0.0
        self._partial, self._about, self._about_ended = b"", b"", False
        self._reports: deque[bytes] = deque(maxlen=_MOST_WAITING)

    def __enter__(self) -> Self:
        try:
            self._attach()
        except BaseException:
            self._cable.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._cable.close()

    @property
    def transport(self) -> SerialTransport:
        """Of a cable that is not borrowed."""
        assert isinstance(self._cable, _OwnPort)
        return self._cable.transport

    @property
    def has_guest(self) -> bool:
        return bool(self.lender and self.lender.guest)

    def _lost(self) -> NodeError:
        return NodeError(f"{self.port}: the board stopped answering. Check its cable and power.")

    def _write(self, data: bytes) -> None:
        try:
            if not is_booting(self._printed):
                self._cable.write(data)
        except OSError:
            raise self._lost() from None

    def _take(self, line: bytes) -> None:
        if found := GREETING.search(line):
            self.network, self.node, self.leads = int(found[1]), int(found[2]), found[3] == b"1"
            self.answered_at = time.monotonic()
            self.starts, self._has_started = self.starts + self._has_started, False
            return
        if RUNNING.search(line.decode(errors="replace")):
            self._has_started, self.asked_at = True, 0.0
        kind, data = data_in(line)
        if kind == "reports":
            self._reports.append(data)
        elif kind == "about":
            self._about, self._about_ended = (self._about + data)[:_LONGEST_ABOUT], not data

    def _listen(self, seconds: float) -> None:
        is_due = time.monotonic() - self.asked_at > (RENEW if self.answered_at else _RETRY)
        if is_due and not is_booting(self._printed):
            self.asked_at = time.monotonic()
            self._write(ATTACH)
        try:
            came = self._cable.read(min(seconds, _POLL_FOR_GUEST) if self.has_guest else seconds)
        except OSError:
            raise self._lost() from None
        if self.lender and (from_guest := self.lender.exchange(came)):
            self._write(from_guest)
        self._printed = self._printed[-LONGEST_LINE:] + came
        *lines, rest = (self._partial + came).split(b"\n")
        self._partial = rest[-LONGEST_LINE:]
        for line in lines:
            self._take(line.rstrip(b"\r"))

    def _is_awake(self) -> bool:
        self._listen(0)
        return bool(self.answered_at) or is_booting(self._printed)

    def _attach(self) -> None:
        self._wait_until(lambda: bool(self.answered_at), _BEFORE_KNOCKING)
        if knock(self._write, self._is_awake, KNOCKING * self.timeout):
            self._wait_until(lambda: bool(self.answered_at), KNOCKING * self.timeout)
        if not self.answered_at:
            raise InputError(
                f"{self.port}: no running node answered. The board must be flashed by this release, "
                "with board.reports on. `sparsemesh boards` shows its job."
            )

    def _wait_until(self, done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not done() and (left := deadline - time.monotonic()) > 0:
            self._listen(min(left, _POLL))

    def about(self) -> dict[str, Any]:
        """The board's about.json; empty if mip installed it.

        What is left of it without one of its lines may still be JSON. So it is read until two copies agree.
        """
        copies = []
        for _ in range(_ATTEMPTS):
            self._about, self._about_ended = b"", False
            self._write(ABOUT)
            self._wait_until(lambda: self._about_ended, self.timeout)
            if not self._about_ended:
                continue
            with suppress(ValueError):
                if self._about in copies:
                    return dict(json.loads(self._about or b"{}"))
            copies.append(self._about)
        raise self._lost()

    def give_time(self) -> None:
        self._write(time_of_day())

    def lead(self) -> None:
        """Begin a new epoch."""
        self._write(ABOUT)

    def deliver(self, parcel: int, at: int, data: bytes) -> None:
        self._write(delivery(parcel, at, data))

    def ask(self, node: int) -> None:
        self._write(question(node))

    def recall(self, node: int, how: int, start: int, stop: int) -> None:
        self._write(recall(node, how, start, stop))

    def read(self, seconds: float) -> bytes:
        """The next reports; empty if none came in this time."""
        self._wait_until(lambda: bool(self._reports), seconds)
        if time.monotonic() - self.answered_at > self.timeout + RENEW and not (self.is_patient or self.has_guest):
            raise self._lost()
        return self._reports.popleft() if self._reports else b""
