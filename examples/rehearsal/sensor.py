"""A made-up thermometer that needs no pins. Put the code for your own sensor in read()."""

import math
import random
import time

WAVE_SECONDS = 90
offset = random.uniform(-1, 1)


def read() -> list:
    """The value to forecast. None is a gap."""
    wave = math.sin(2 * math.pi * (time.time() % WAVE_SECONDS) / WAVE_SECONDS)
    return [round(20 + offset + 3 * wave + random.uniform(-0.05, 0.05), 2)]
