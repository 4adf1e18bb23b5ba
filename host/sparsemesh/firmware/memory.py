"""A board's RAM, and how much of it a job can have. `plan` and `flash` both ask here."""

import io
from collections.abc import Sequence
from dataclasses import dataclass

from sparsenode.board.keeper import WIFI_RESERVE

_USABLE = 125 / 128  # of what is added to the heap. The collector keeps the rest for its tables
_CLASSES = 16  # of block sizes, from one power of two to the next. ESP-IDF's allocator (TLSF) deals only in those
_CODE_HEADER = 4  # bytes before a module's code (ports/esp32/main.c)
_RADIO_RUNNING = 512  # bytes of the system's heap for ESP-NOW and the watchdog, which start after a board is measured


def _step(size: int) -> int:
    """From this size's class to the next."""
    return max(1, (1 << size.bit_length()) // (2 * _CLASSES))


def _class_below(size: int) -> int:
    return size - size % _step(size)


def _class_above(size: int) -> int:
    """What the system's heap loses to an allocation of this size."""
    return size + -size % _step(size)


def _allocation_for(area: int) -> int:
    """The largest for which `gc_try_add_heap` asks no more than this of the system. `read` takes one byte more."""
    return min(area - 2048, area * 512 // 525) - 1


def _number(stream: io.BytesIO) -> int:
    """As a .mpy file has them: 7 bits a byte, and the top bit says that more follow."""
    number, byte = 0, 0x80
    while byte & 0x80:
        (byte,) = stream.read(1)
        number = number << 7 | byte & 0x7F
    return number


def _names(stream: io.BytesIO, count: int) -> set[bytes]:
    """But for those that every MicroPython has."""
    marked = (divmod(_number(stream), 2) for _ in range(count))
    return {stream.read(length + 1) for length, is_built_in in marked if not is_built_in}


def names_in(module: bytes) -> set[bytes]:
    """The strings that loading a .mpy file interns."""
    stream = io.BytesIO(module[4:])
    count, _ = _number(stream), _number(stream)
    return _names(stream, count)


def code_size(module: bytes) -> int:
    """The bytes of machine code in a native module, which is all that leaves the heap (py/persistentcode.c)."""
    stream = io.BytesIO(module[4:])
    names, constants = _number(stream), _number(stream)
    assert not constants, "mpy_ld.py writes none"
    _names(stream, names)
    return _number(stream) >> 3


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
        for size in (_class_above(code + _CODE_HEADER) for code in modules):
            if size <= left:
                left -= size
            else:
                spilled += size
        return spilled

    def room(self, modules: Sequence[int] = ()) -> int:
        """The heap for a job whose native modules have this much code, such that Wi-Fi is left its reserve."""
        return max(self.room_by_doubling(modules), self.free + _allocation_for(self._largest_area(modules)))

    def growth(self, heap: int, modules: Sequence[int] = ()) -> int:
        """What `grow_heap` must be asked for, to hold this much of the `room`. It is 0 where doubling will do.

        It is raised to fill a block of the system's, which would take that much in any case.
        """
        if heap <= self.room_by_doubling(modules):
            return 0
        area = _class_above(self._doubling)
        while self.free + _allocation_for(area) < heap:
            area += _step(area)
        return _allocation_for(area)

    @property
    def growth_today(self) -> int:
        """The most that `grow_heap` can get without a hard reset."""
        return _allocation_for(max((block for _, block in self.system), default=0))

    def room_today(self) -> int:
        """The part of the `room` that needs no hard reset."""
        return max(self.room_by_doubling(), min(self.room(), self.free + self.growth_today))

    @property
    def _doubling(self) -> int:
        return round(self.size / _USABLE)

    def _largest_area(self, modules: Sequence[int]) -> int:
        """That can be added in one step, after a hard reset has joined each part's blocks. None is below a doubling."""
        parts = [free for free, _ in self.system]
        spare = sum(parts) - self._spilled(modules) - _RADIO_RUNNING - WIFI_RESERVE
        area = _class_below(max(0, min(spare, max(parts, default=0) - _RADIO_RUNNING)))
        return area if area > self._doubling else 0

    def room_by_doubling(self, modules: Sequence[int] = ()) -> int:
        """The room in a heap that is left to grow by itself.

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
