"""The watchdog of RP2, ESP32 and virtual boards. Elsewhere this does nothing."""

import sys

from sparsenode import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

TIMEOUT = const(8000)  # ms; the RP2040 counts to 8388 at most
FEED_EVERY = const(2000)
# Nearly a day. An ESP32-C2 counts microseconds in 32 bits, where this wraps to the most that fits: 71 minutes.
A_DAY = const(85_899_000)
# From the data sheets: the watchdog's registers, with CTRL first; its ENABLE bit; the alias that clears bits.
RP2040_REGISTERS = const(0x40058000)
RP2350_REGISTERS = const(0x400D8000)
ENABLE = const(0x40000000)
CLEAR_BITS = const(0x3000)


def rp2_registers() -> int:
    return RP2350_REGISTERS if "RP2350" in sys.implementation._machine else RP2040_REGISTERS


def set_timer(timeout: int) -> "Any":
    """Start the watchdog, or set its length. Returns None on a board that has none which this module knows."""
    if sys.platform in ("rp2", "esp32", "linux") and hasattr(machine := __import__("machine"), "WDT"):
        return machine.WDT(timeout=timeout)
    return None


def release() -> None:
    """MicroPython cannot stop a watchdog, and a soft reset leaves it running."""
    platform: str = sys.platform
    if platform == "rp2":
        __import__("machine").mem32[rp2_registers() + CLEAR_BITS] = ENABLE
    else:
        set_timer(A_DAY)


class Watchdog:
    """It runs from now on."""

    def __init__(self) -> None:
        self.feeder: Any = None
        self.credit = 0  # ms for which the feeder goes on
        self.tighten()

    def feed(self) -> None:
        if self.timer:
            self.timer.feed()

    def feed_on_credit(self, _: object) -> None:
        if self.credit > 0:
            self.credit -= FEED_EVERY
            self.feed()

    def tighten(self) -> None:
        if self.feeder:
            self.feeder.deinit()
            self.feeder = None
        self.timer = set_timer(TIMEOUT)

    def stop(self) -> None:
        """An ESP32's still needs a feed each day."""
        self.tighten()
        release()
