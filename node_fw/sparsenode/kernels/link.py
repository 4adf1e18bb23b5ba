"""Portable kernel: the header of a frame, and who counts as a neighbour (docs/formats.md).

A node keeps what these need in one table of indices:

    its id | nodes in the swarm | its degree | the last sequence number that it sent | slots

A slot is a neighbour's id, the newest sequence number heard from it, and its replay window in two
halves. There, bit i says that the frame i before the newest has arrived. Slots past the degree are vacant.
"""

from array import array

from sparsenode import const

from .vector import _need
from .wire import intact

_OWN_ID = const(0)
_NODES = const(1)
DEGREE = const(2)
_LAST_SENT = const(3)
_FIRST_SLOT = const(4)
_NEWEST = const(1)  # within a slot
_SEEN_LOW = const(2)
_SEEN_HIGH = const(3)
_SLOT_SIZE = const(4)

VERSION = const(1)
KIND_BITS = const(5)  # of the first byte; the version has the other three
SOURCE = const(1)  # where each field starts
_DESTINATION = const(3)
_SEQUENCE = const(5)
_BODY = const(7)
_EVERYONE = const(0xFFFF)
CRC_BYTES = const(4)
_WINDOW = const(24)
_ALL_SEEN = const(0xFFFFFF)


def _is_table(table: array) -> bool:
    return len(table) >= _FIRST_SLOT and _FIRST_SLOT + _SLOT_SIZE * table[DEGREE] <= len(table)


def address(frame: bytearray, table: array, kind: int, to: int) -> int:
    """Write the header of this node's next frame. Returns its sequence number."""
    _need(len(frame) >= _BODY and _is_table(table) and 0 <= kind < 1 << KIND_BITS and 0 <= to <= _EVERYONE)
    sequence: int = (table[_LAST_SENT] + 1) & 0xFFFF
    table[_LAST_SENT] = sequence
    frame[0] = VERSION << KIND_BITS | kind
    frame[SOURCE], frame[SOURCE + 1] = table[_OWN_ID] & 0xFF, table[_OWN_ID] >> 8
    frame[_DESTINATION], frame[_DESTINATION + 1] = to & 0xFF, to >> 8
    frame[_SEQUENCE], frame[_SEQUENCE + 1] = sequence & 0xFF, sequence >> 8
    return sequence


def _slot_of(table: array, source: int) -> int:
    """This neighbour's slot, or the degree if it has none."""
    degree: int = table[DEGREE]
    for slot in range(degree):
        if table[_FIRST_SLOT + _SLOT_SIZE * slot] == source:
            return slot
    return degree


def sender(table: array, frame: "bytes | bytearray", end: int) -> int:
    """1 + the slot of whoever sent frame[:end], or 0 if it is not for this node. A stranger gets a vacant slot."""
    _need(_is_table(table) and end <= len(frame))
    if end < _BODY or frame[0] >> KIND_BITS != VERSION:
        return 0
    to = frame[_DESTINATION] | frame[_DESTINATION + 1] << 8
    source = frame[SOURCE] | frame[SOURCE + 1] << 8
    if to != _EVERYONE and to != table[_OWN_ID]:
        return 0
    slot = _slot_of(table, source)
    if slot == table[DEGREE]:
        vacant = _FIRST_SLOT + _SLOT_SIZE * slot
        if vacant + _SLOT_SIZE > len(table) or source >= table[_NODES] or source == table[_OWN_ID]:
            return 0
        table[vacant] = source
        table[DEGREE] += 1
    return slot + 1


def _is_fresh(table: array, at: int, sequence: int) -> bool:
    """Note a sequence number in the replay window of the slot at table[at]. Returns whether it is new."""
    seen = table[at + _SEEN_LOW] | table[at + _SEEN_HIGH] << 16
    ahead = (sequence - table[at + _NEWEST]) & 0xFFFF
    behind = -ahead & 0xFFFF
    if behind < _WINDOW:
        if seen >> behind & 1:
            return False
        seen |= 1 << behind
    else:  # far ahead or far behind is a long silence, or the neighbour has rebooted
        seen = (seen & _ALL_SEEN >> ahead) << ahead | 1 if ahead < _WINDOW else 1
        table[at + _NEWEST] = sequence
    table[at + _SEEN_LOW], table[at + _SEEN_HIGH] = seen & 0xFFFF, seen >> 16
    return True


def admit(table: array, frame: "bytes | bytearray", length: int, swarm: int) -> int:
    """As `sender`, for a sealed frame; also 0 if it is damaged, of another swarm, or a recent repeat."""
    _need(_is_table(table) and length >= 0)
    if length > len(frame) or not intact(frame, length, swarm):
        return 0
    found = sender(table, frame, length - CRC_BYTES)
    at = _FIRST_SLOT + _SLOT_SIZE * (found - 1)
    return found if found and _is_fresh(table, at, frame[_SEQUENCE] | frame[_SEQUENCE + 1] << 8) else 0
