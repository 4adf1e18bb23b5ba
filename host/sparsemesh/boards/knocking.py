"""Getting the attention of a board that sleeps. It loses what it is sent, but for 3 ms after each slice of its sleep.

An ESP32's UART hands bytes over only when 120 have come, or after a pause (ports/esp32/uart.c). So a knock is one byte,
and the line is then idle for longer than that pause.
"""

import re
import time
from collections.abc import Callable

KNOCK = b"~"
AWAKE = b"sparsemesh: awake"  # a board's answer
BETWEEN_KNOCKS = 0.0015  # seconds. The pause is ten bytes long, which is 0.87 ms at 115,200 baud
KNOCKING = 1.3  # times the patience: two slices of a sleep
_ROM = re.compile(rb"rst:0x|ESP-ROM:|entry 0x")  # as an ESP32 prints when it is reset
_BOOTED = re.compile(rb">>> |raw REPL|sparsemesh: ")


def is_booting(printed: bytes) -> bool:
    """Whether a board has been reset, and MicroPython has not spoken since. Knocks can crash it then."""
    *before, since = _ROM.split(printed)
    return bool(before) and not _BOOTED.search(since)


def knock(write: Callable[[bytes], object], is_over: Callable[[], bool], seconds: float) -> bool:
    """Until it `is_over`, or for this long. Returns whether it is."""
    deadline = time.monotonic() + seconds
    while not (over := is_over()) and time.monotonic() < deadline:
        write(KNOCK)
        time.sleep(BETWEEN_KNOCKS)
    return over
