"""The watchdog of RP2 and ESP32 boards. Elsewhere this does nothing."""

import sys

from sparsenode import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_TIMEOUT = const(8000)  # ms; the RP2040 counts to 8388 at most
# Nearly a day. An ESP32-C2 counts microseconds in 32 bits, where this wraps to the most that fits: 71 minutes.
_A_DAY = const(85_899_000)
# From the data sheets: the watchdog's CTRL register, its ENABLE bit, and the alias that clears bits.
_RP2040_CONTROL = const(0x40058000)
_RP2350_CONTROL = const(0x400D8000)
_ENABLE = const(0x40000000)
_CLEAR_BITS = const(0x3000)


class Watchdog:
    def __init__(self, wanted: bool) -> None:
        self.timer: Any = None
        self.machine: Any = None
        self.platform: str = sys.platform
        if wanted and self.platform in ("rp2", "esp32"):
            self.machine = __import__("machine")
            self.timer = self.machine.WDT(timeout=_TIMEOUT)

    def feed(self) -> None:
        if self.timer:
            self.timer.feed()

    def release(self) -> None:
        """MicroPython cannot stop a watchdog, which would reset the board in the middle of a flash."""
        if self.timer and self.platform == "esp32":
            self.machine.WDT(timeout=_A_DAY)  # asking again sets the same timer's length
        elif self.timer:
            control = _RP2350_CONTROL if "RP2350" in sys.implementation._machine else _RP2040_CONTROL
            self.machine.mem32[control + _CLEAR_BITS] = _ENABLE
