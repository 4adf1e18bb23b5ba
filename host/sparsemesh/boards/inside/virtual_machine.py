"""Runs under Unix MicroPython: a virtual board's `machine` module. The host's `wiring.py` is the hardware behind it.

Each request is a line of JSON: a number, a name and its arguments. Unless the number is 0, the answer is a line with
that number, and JSON of an error and a value.
"""

import json
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = 1, 2, 3, 4, 5
_PERIPHERALS = ("ADC", "I2C", "Pin", "SoftI2C")
_CAUSES = ("PWRON_RESET", "HARD_RESET", "WDT_RESET", "DEEPSLEEP_RESET", "SOFT_RESET")
_OF_UNIX = ("Signal", "time_pulse_us")
__all__ = ("WDT", "freq", "reset", "reset_cause", "unique_id") + _CAUSES + _PERIPHERALS + _OF_UNIX
_USUAL_HERTZ = 160_000_000
_FEEDS = 50  # the most that the host is told of within one timeout
_ticks_ms = time.ticks_ms  # type: ignore[attr-defined]
unix_machine = __import__("machine")


class Wire:
    stream: "Any" = None
    asked = cause = 0
    folder = ""


def connect(descriptor: int, cause: int, folder: str) -> None:
    Wire.stream = open(descriptor, "r+b")  # noqa: SIM115 (for as long as the board runs)
    Wire.cause, Wire.folder = cause, folder


def tell(*request: object) -> None:
    Wire.stream.write(json.dumps((0,) + request) + "\n")


def ask(*request: object) -> "Any":
    Wire.asked += 1
    Wire.stream.write(json.dumps((Wire.asked,) + request) + "\n")
    while True:
        number, _, answer = Wire.stream.readline().decode().partition(" ")
        if not number:
            sys.exit()  # the host has gone
        if number == str(Wire.asked):  # Ctrl-C may have left an earlier answer unread
            break
    error, value = json.loads(answer)
    if error:
        raise OSError(error) if isinstance(error, int) else RuntimeError(error)
    return value


def whole(number: "Any") -> int:
    if not isinstance(number, int):
        raise TypeError(f"can't convert {type(number).__name__} to int")
    return number


def freq(hertz: int = 0) -> "int | None":
    return None if whole(hertz) else _USUAL_HERTZ


def unique_id() -> bytes:
    return bytes(ask("identity"))


def reset() -> None:
    ask("reset")


def reset_cause() -> int:
    return Wire.cause


class WDT:
    """As on an ESP32, asking again sets the same timer's length, and a soft reset leaves it running."""

    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id != 0 or whole(timeout) <= 0:
            raise ValueError("there is one watchdog, and its timeout must be above 0")
        self.pause, self.fed_at = min(timeout, 5000) // _FEEDS, _ticks_ms()
        tell("watchdog", timeout)

    def feed(self) -> None:
        if _ticks_ms() - self.fed_at >= self.pause:
            self.fed_at = _ticks_ms()
            Wire.stream.write(b'[0, "feed"]\n')  # which allocates nothing


def __getattr__(name: str) -> "Any":
    """The peripherals take heap only on a board that uses them."""
    if name not in _PERIPHERALS:
        if not hasattr(unix_machine, name):
            raise AttributeError(f"a virtual board has no machine.{name}")
        return getattr(unix_machine, name)
    sys.path.append(Wire.folder)
    try:
        return getattr(__import__("virtual_peripherals"), name)
    finally:
        sys.path.pop()
