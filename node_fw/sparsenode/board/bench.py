"""The cable of a board on a test bench, whose host may give it each reading (docs/formats.md).

Before each reading the board prints "sparsemesh: reading? QUESTION FIRST", and asks again for each further piece.

=HEX⏎    a piece of the answer, which is short enough for any UART's buffer
+        the host is there, so ask again even if it once did not answer
^        reset
"""

import sys
import time
from binascii import unhexlify
from struct import unpack_from

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.board.cable import Cable
from sparsenode.board.health import EXPLAINED
from sparsenode.board.ticks import ticks
from sparsenode.services.node import CLOCK

if TYPE_CHECKING:
    from typing import Any

ANSWER = const(0x3D)
PRESENT = const(0x2B)
RESET = const(0x5E)
_END = const(0x0A)
HEAD = "<IHH"  # of a piece: the question; its first value's place; and the reading's length, or 0 if there is none
PIECE = const(20)  # floats, at most
SEED = const(0x134D0003)  # starts its CRC
_HEAD_BYTES = const(8)
_CRC_BYTES = const(4)
_PATIENCE = const(3000)  # ms for each piece
_ASK_EVERY = const(500)  # a board's own USB comes back only some time after a reset
_LETTING_OUT = const(100)  # ms in which a line gets out over USB
RESETTING = "sparsemesh: resetting, as the host asked"


def _with_traceback(function: "Any", *arguments: "Any") -> "Any":
    """The node itself keeps only an error's last line."""
    try:
        return function(*arguments)
    except Exception as error:
        sys.print_exception(error)
        raise


class FedModule:
    """The node imports it in place of the user's sensor.py."""

    def __init__(self, cable: "BenchCable") -> None:
        self.own, self.cable = _with_traceback(__import__, "sensor"), cable

    def read(self) -> "Any":
        return self.cable.ask_host() or _with_traceback(self.own.read)

    def __getattr__(self, name: str) -> "Any":
        function = getattr(self.own, name)
        return lambda *arguments: _with_traceback(function, *arguments)


class BenchCable(Cable):
    def __init__(self, board: "Any") -> None:
        super().__init__(board.stack.rhythm, None, ticks())
        self.board = board
        self.has_host = True
        self.line = bytearray(2 * (_HEAD_BYTES + 4 * PIECE + _CRC_BYTES))
        self.filled = -1  # of that line, while one is arriving
        self.fed = k.floats(0)
        self.question = self.missing = -1  # the latter is the place of the first value that has yet to come

    def ask_host(self) -> "Any":
        """Returns the reading, or None. The time that this takes is not held against sensor.py."""
        began = ticks()
        self.question, self.missing = began, 0
        while self.has_host and self.question == began:
            self.has_host = self.await_piece()
        self.question = -1
        self.board.sensor.spent -= (ticks() - began) & CLOCK
        return self.fed if self.missing and self.missing == len(self.fed) else None

    def await_piece(self) -> bool:
        began, asked, question, first = ticks(), 0, self.question, self.missing
        while self.question == question and self.missing == first:
            waited = (ticks() - began) & CLOCK
            if waited >= _PATIENCE:
                return False
            if waited >= asked * _ASK_EVERY:
                print("sparsemesh: reading?", question, first)
                asked += 1
            time.sleep_ms(1)
            self.read(ticks())
            self.board.watchdog.feed()
        return True

    def take_piece(self, length: int) -> None:
        """One that is damaged, late or repeated is dropped."""
        try:
            piece = unhexlify(bytes(self.line[:length]))
        except ValueError:
            return
        if len(piece) < _HEAD_BYTES + _CRC_BYTES or not k.intact(piece, len(piece), SEED):
            return
        question, first, size = unpack_from(HEAD, piece)
        if question != self.question or first != self.missing:
            return
        if size:
            self.fed = self.fed if size == len(self.fed) else k.floats(size)
            count = (len(piece) - _HEAD_BYTES - _CRC_BYTES) // 4
            k.load(self.fed, first, count, piece, _HEAD_BYTES)
            self.missing += count
        if self.missing >= size:
            self.question = -1

    def take(self, byte: int, now: int) -> None:
        super().take(byte, now)
        if byte == ANSWER:
            self.filled = 0
        elif byte == PRESENT:
            self.has_host = True
        elif byte == RESET:
            self.reset()
        elif byte != _END and 0 <= self.filled < len(self.line):
            self.line[self.filled] = byte
            self.filled += 1
        elif self.filled >= 0:
            self.take_piece(self.filled)
            self.filled = -1

    def reset(self) -> None:
        health = self.board.health
        health.record["ending"] = EXPLAINED  # or an RP2 would blame its watchdog
        health.write()
        print(RESETTING)
        time.sleep_ms(_LETTING_OUT)
        self.board.write_history()
        self.board.reset()


def put_on_bench(board: "Any", job: "Any") -> None:
    board.cable = BenchCable(board)
    if "sensor" in job["services"]:
        board.doing = "importing sensor.py"
        modules: Any = sys.modules
        modules["sensor"] = FedModule(board.cable)
