"""A board's RAM, and how much of it a job can have. `plan` and `flash` both ask here."""

from collections.abc import Sequence
from dataclasses import dataclass

from sparsenode.board.keeper import WIFI_RESERVE

_USABLE = 125 / 128  # of what is added to the heap. The collector keeps the rest for its tables


@dataclass(frozen=True)
class Memory:
    """In bytes, just after a soft reset. Only an ESP32 has more than the first."""

    free: int  # of MicroPython's heap
    size: int = 0  # of that heap, which grows into the system's
    system: tuple[tuple[int, int], ...] = ()  # each part of the system's heap: what is free, and its largest block
    for_code: int = 0  # free RAM that can hold only machine code

    @property
    def grows(self) -> bool:
        return bool(self.system)

    def _spilled(self, modules: Sequence[int]) -> int:
        """An ESP32 gives each module one block: of the RAM for code if it fits there, and else of the system's."""
        left, spilled = self.for_code, 0
        for size in modules:
            if size <= left:
                left -= size
            else:
                spilled += size
        return spilled

    def room(self, modules: Sequence[int] = ()) -> int:
        """The heap for a job with native modules of these sizes, such that Wi-Fi is left its reserve.

        A heap that is full doubles, or else takes all of the largest block (py/gc.c). A hard reset can join the blocks
        of a part, so the heap gains only today's block, but Wi-Fi must be able to spare all of that part.
        """
        system = sum(free for free, _ in self.system) - self._spilled(modules)
        parts, room, size = list(self.system), self.free, self.size
        while parts:
            parts.sort(key=lambda part: part[1])
            (free, block), doubling = parts.pop(), round(size / _USABLE)
            taken = min(block, doubling)
            if not taken or system - min(free, doubling) < WIFI_RESERVE:
                break
            parts.append((free - taken, block - taken))
            system -= taken
            size += int(taken * _USABLE)
            room += int(taken * _USABLE)
        return room
