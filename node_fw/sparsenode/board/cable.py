"""What a host can say to a board that runs alone, without stopping it (docs/formats.md).

~                  stay awake, for I am about to interrupt you
@1766580000123⏎    the time of day, in ms since 1970

gateway.py and bench.py have the rest.
"""

import select
import sys

from sparsenode import TYPE_CHECKING, const
from sparsenode.services.node import CLOCK

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.services.timing.rhythm import Rhythm

KNOCK = const(0x7E)
_TIME = const(0x40)
_END = const(0x0A)
_ZERO = const(0x30)
_DIGITS = const(13)  # from the year 2001 to 2286
_AT_ONCE = const(512)  # bytes, so that a host that keeps talking does not hold the node up
_AFTER_BOOT = const(60_000)  # ms for which a board stays awake, so that a reset always makes it reachable
_AFTER_KNOCK = const(30_000)


class Cable:
    def __init__(self, rhythm: "Rhythm | None", gateway: "Any", now: int) -> None:
        self.rhythm, self.gateway = rhythm, gateway
        self.input: Any = sys.stdin.buffer
        self.poller = select.poll()
        self.poller.register(self.input, select.POLLIN)
        self.byte = bytearray(1)
        self.digits = -1  # of a time that is arriving
        self.value = 0
        self.since, self.attention = now, _AFTER_BOOT

    def attend(self, now: int) -> None:
        """A host is there."""
        if not self.attended(now):
            print("sparsemesh: awake")
        if self.attention - ((now - self.since) & CLOCK) < _AFTER_KNOCK:
            self.since, self.attention = now, _AFTER_KNOCK

    def attended(self, now: int) -> bool:
        if (now - self.since) & CLOCK >= self.attention:
            self.attention = 0
        return self.attention > 0

    def waiting(self) -> bool:
        for _ in self.poller.ipoll(0):
            return True
        return False

    def read(self, now: int) -> None:
        if self.gateway:
            self.gateway.check_lease(now)
        for _ in range(_AT_ONCE):
            if not self.waiting():
                return
            if self.input.readinto(self.byte):
                self.take(self.byte[0], now)
            else:  # the input has ended, as only the Unix port's can
                self.poller.unregister(self.input)

    def take(self, byte: int, now: int) -> None:
        if self.gateway:
            self.gateway.take(byte, now)
        if 0 <= self.digits < _DIGITS and 0 <= byte - _ZERO <= 9:
            self.digits += 1
            self.value = 10 * self.value + byte - _ZERO
            return
        if byte == _END and self.digits == _DIGITS and self.rhythm:
            period = self.rhythm.clock.period
            self.rhythm.set_time(self.value // period & CLOCK, self.value % period, now)
            print("sparsemesh: has the time of day")
        elif byte == KNOCK:
            self.attend(now)
        self.digits = 0 if byte == _TIME else -1
        self.value = 0
