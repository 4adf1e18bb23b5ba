"""The readings that a test has fed a node, and how they get to it: the other end of `sparsenode.board.bench`."""

import math
import struct
import threading
import zlib
from collections import deque
from collections.abc import Iterable
from numbers import Real
from typing import Any

from sparsemesh.errors import InputError
from sparsenode.board.bench import ANSWER, HEAD, PIECE, SEED

_LARGEST = 3e38  # of a float32


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real):
        raise InputError(f"feed: {value!r:.60} is not a number. A gap is None.")
    number = float(value)
    return number if abs(number) < _LARGEST else math.nan


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | dict)


class Feeding:
    """The test's thread fills it, and the console's empties it."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._length: int | None = None  # of a reading, once the node's job is known
        self._waiting: deque[list[float]] = deque()
        self._question, self._given = -1, list[float]()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._waiting)

    def _fitted(self, values: list[float]) -> list[float]:
        """A single value is the first of a reading, whose inputs are then gaps."""
        length = self._length
        if length == 0:
            raise InputError(f"Node {self._name} reads no sensor, so it cannot be fed. Set board.sensor.")
        if length is not None and len(values) not in (1, length):
            raise InputError(f"feed: a reading has {len(values)} values, and node {self._name} takes {length}.")
        return values + [math.nan] * ((length or 0) - len(values))

    def expect_length(self, length: int) -> None:
        self._length = length
        self.replace(list(self._waiting))

    def replace(self, readings: Iterable[Any]) -> None:
        if not _is_list(readings):
            raise InputError("feed takes a list with a reading for each sample, such as [21.5] * 60.")
        checked = deque(self._fitted([*map(_number, row if _is_list(row) else [row])]) for row in readings)
        with self._lock:
            self._waiting = checked

    def forget_question(self) -> None:
        """The board has been reset, so its questions may have the same numbers again."""
        self._question = -1

    def answer(self, question: int, first: int) -> bytes:
        """A question that comes again gets the same reading."""
        with self._lock:
            if question != self._question and not first:
                self._question, self._given = question, self._waiting.popleft() if self._waiting else []
        reading = self._given if question == self._question else []
        values = reading[first : first + PIECE]
        piece = struct.pack(f"{HEAD}{len(values)}f", question, first, len(reading), *values)
        return bytes([ANSWER]) + (piece + struct.pack("<I", zlib.crc32(piece, SEED))).hex().encode() + b"\n"
