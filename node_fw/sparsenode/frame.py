"""The frame format (docs/formats.md), and who counts as a neighbour.

version and kind (1) | source (2) | destination (2) | sequence (2) | payload | CRC-32 (4)
"""

from array import array

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.schema import Common, Frame, Transmit

VERSION = const(1)
_KIND_BITS = const(5)  # of the first byte; the version has the other three
KIND = const(0x1F)
_SOURCE = const(1)  # where each field starts
DESTINATION = const(3)
SEQUENCE = const(5)
BODY = const(7)

EVERYONE = const(0xFFFF)
HELLO = const(0)  # the one kind that belongs to no algorithm
WINDOW = const(24)  # how many frames late a frame may be; a bit for each must fit a small integer
ALL_SEEN = const(0xFFFFFF)  # those bits


def get16(frame: "Frame", at: int) -> int:
    return frame[at] | frame[at + 1] << 8


def put16(frame: bytearray, at: int, value: int) -> None:
    frame[at] = value & 0xFF
    frame[at + 1] = value >> 8 & 0xFF


class Link:
    """Seals frames going out; lets each good frame from a neighbour in, unless it is a recent repeat.

    Each neighbour has a slot, which is its place in `neighbours`. Every frame passes through here,
    so the header is read and written in place, without the cost of calling `get16` and `put16`.
    """

    trailer = 4  # bytes after the payload

    def __init__(self, job: "Common", transmit: "Transmit") -> None:
        self.id = job["id"]
        self.nodes = job["nodes"]
        self.swarm = job["swarm"]
        self.transmit = transmit
        self.out = bytearray(job["frame"])
        self.limit = job["frame"] - self.trailer  # a payload lies in out[BODY:limit]
        self.windows: Any = None  # what stamps each frame, in a job that has windows
        self.sequence = 0
        self.degree = len(job["neighbours"])
        self.slots = self.degree + job["vacancies"]  # vacancies go to whoever is heard first
        self.neighbours = job["neighbours"] + [-1] * job["vacancies"]
        self.newest = array("H", bytes(2 * self.slots))
        self.seen = array("i", bytes(4 * self.slots))  # bit i: the frame i before the newest has arrived

    def send(self, kind: int, to: int, end: int) -> None:
        """Send out[BODY:end] to a node, or to EVERYONE."""
        out = self.out
        if self.windows and kind != HELLO:
            end = self.windows.stamp(out, end)
        self.sequence = sequence = (self.sequence + 1) & 0xFFFF
        out[0] = VERSION << _KIND_BITS | kind
        out[_SOURCE] = self.id & 0xFF
        out[_SOURCE + 1] = self.id >> 8
        out[DESTINATION] = to & 0xFF
        out[DESTINATION + 1] = to >> 8
        out[SEQUENCE] = sequence & 0xFF
        out[SEQUENCE + 1] = sequence >> 8
        self.transmit(out, self.seal(end))

    def seal(self, end: int) -> int:
        return k.seal(self.out, end, self.swarm)

    def accept(self, frame: "Frame", length: int) -> int:
        """The sender's slot, or -1 for a frame that is damaged, foreign, not ours or repeated."""
        if length > len(frame) or not k.intact(frame, length, self.swarm):
            return -1
        slot = self.sender(frame, length)
        if slot >= 0 and self.fresh(slot, frame[SEQUENCE] | frame[SEQUENCE + 1] << 8):
            return slot
        return -1

    def sender(self, frame: "Frame", length: int) -> int:
        """The sender's slot, or -1. A stranger gets a vacant slot, if there is one."""
        if length < BODY + self.trailer or frame[0] >> _KIND_BITS != VERSION:
            return -1
        to = frame[DESTINATION] | frame[DESTINATION + 1] << 8
        source = frame[_SOURCE] | frame[_SOURCE + 1] << 8
        if to != EVERYONE and to != self.id:
            return -1
        if source not in self.neighbours:
            if self.degree == self.slots or source >= self.nodes or source == self.id:
                return -1
            self.neighbours[self.degree] = source
            self.degree += 1
        return self.neighbours.index(source)

    def fresh(self, slot: int, sequence: int) -> bool:
        """Note a sequence number in the neighbour's replay window. Returns whether it is new."""
        ahead = (sequence - self.newest[slot]) & 0xFFFF
        if 0 < ahead < WINDOW:
            still_inside = self.seen[slot] & (ALL_SEEN >> ahead)
            self.seen[slot] = still_inside << ahead | 1
            self.newest[slot] = sequence
            return True
        behind = -ahead & 0xFFFF
        if behind < WINDOW:
            new = not self.seen[slot] >> behind & 1
            self.seen[slot] |= 1 << behind
            return new
        self.newest[slot] = sequence  # a long silence, or the neighbour has rebooted
        self.seen[slot] = 1
        return True
