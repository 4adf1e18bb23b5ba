"""The board's own time."""

import time

from sparsenode import const
from sparsenode.services.node import CLOCK

LONGEST_WAIT = const(4000)  # ms, so that the watchdog is fed


def ticks() -> int:
    """In ms. MicroPython's wrap at a larger power of two, so these wrap cleanly too."""
    return time.ticks_ms() & CLOCK  # type: ignore[operator]
