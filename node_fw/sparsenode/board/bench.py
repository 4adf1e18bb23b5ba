"""The cable of a board on a test bench, whose host may give it each reading (docs/formats.md).

Before each reading the board prints "sparsemesh: reading? 4711", with a new number each time.

=[4711, [21.5]]⏎    the answer. With null in place of the values, sensor.py is read
+                   the host is there, so ask again even if it once did not answer
^                   reset
"""

import json
import time

from sparsenode import TYPE_CHECKING, const
from sparsenode.board.cable import Cable
from sparsenode.board.health import EXPLAINED
from sparsenode.services.node import CLOCK

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.sensing import Sensor

ANSWER = const(0x3D)
PRESENT = const(0x2B)
RESET = const(0x5E)
_PATIENCE = const(3000)  # ms for an answer, which leaves sensor.py most of the watchdog's time
_ASK_EVERY = const(500)  # a board's own USB comes back only some time after a reset


def _ticks() -> int:
    return time.ticks_ms() & CLOCK  # type: ignore[operator]


class FedModule:
    """It stands before the user's sensor.py."""

    def __init__(self, own: "Any", cable: "BenchCable") -> None:
        self.own, self.cable = own, cable

    def read(self) -> "Any":
        values = self.cable.ask_host()
        return self.own.read() if values is None else values

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.own, name)


class BenchCable(Cable):
    def __init__(self, board: "Any", gateway: "Any") -> None:
        super().__init__(board.stack.rhythm, gateway, _ticks())
        self.board = board
        self.has_host = True
        self.answered: Any = (-1, None)  # the latest answer: which question, and the values

    def meet(self, sensor: "Sensor", now: int) -> None:
        super().meet(sensor, now)
        sensor.module = FedModule(sensor.module, self)

    def ask_host(self) -> "Any":
        """The time that this takes is not held against sensor.py."""
        began, asked, waited = _ticks(), 0, 0
        self.answered = (-1, None)
        while self.has_host and self.answered[0] != began:
            if waited >= asked * _ASK_EVERY:
                print("sparsemesh: reading?", began)
                asked += 1
            time.sleep_ms(1)
            self.read(_ticks())
            waited = (_ticks() - began) & CLOCK
            self.has_host = self.answered[0] == began or waited < _PATIENCE
        self.board.sensor.spent -= waited
        return self.answered[1] if self.has_host else None

    def take(self, byte: int, now: int) -> None:
        super().take(byte, now)
        if byte == ANSWER:
            try:
                self.answered = json.loads(self.input.readline())  # byte by byte, a UART's buffer would overflow
            except ValueError:
                pass  # the question is asked again
        elif byte == PRESENT:
            self.has_host = True
        elif byte == RESET:
            health = self.board.health
            health.record["ending"] = EXPLAINED  # or an RP2 would blame its watchdog
            health.write()
            self.board.reset()
