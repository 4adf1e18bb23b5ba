"""Measuring a board's RAM."""

from sparsemesh.boards.connection import Connection
from sparsemesh.firmware.memory import Memory

START_WIFI = "import network; network.WLAN(network.STA_IF).active(True)"
_DEFAULT = 1 << 12  # MALLOC_CAP_DEFAULT: the parts into which the heap grows. With PSRAM, HEAP_DATA has more
# For each part of a heap: its size, its free bytes, its largest free block, and the least that was ever free.
_HEAPS = f"""
import esp32, gc
gc.collect()
print((gc.mem_alloc() + gc.mem_free(), esp32.idf_heap_info({_DEFAULT}), esp32.idf_heap_info(esp32.HEAP_EXEC)))
"""


def measure_memory(board: Connection, with_wifi: bool) -> Memory:
    """An ESP32 whose Wi-Fi has run since its last hard reset has that much less in any case."""
    if not board.facts.esp32:
        return Memory(board.facts.free_heap)
    if with_wifi:
        board.run(START_WIFI)
    total, data, executable = board.evaluate(_HEAPS)
    size = total - max(part[2] for part in data)  # `gc.mem_free()` counts the block into which the heap could grow
    for_code = sum(part[2] for part in executable if part[0] not in {other[0] for other in data})
    return Memory(size - board.facts.held_heap, size, tuple((part[1], part[2]) for part in data), for_code)
