"""What a node has to tell a host (docs/formats.md), and the queue in which that waits with what it passes on.

origin (2) | generation and type (1) | hops (1) | length (1) | content
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import put16, put24
from sparsenode.services.reporting.route import NO_PARENT

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Floats, Frame
    from sparsenode.services.reporting.route import Route

STRANGERS = const(0)  # the types
STATUS = const(1)
LINKS = const(2)
ERROR = const(3)
PIECE = const(4)
VOLTS = const(5)  # of the battery, which `sensors/fitted.py` adds
PAST = const(6)  # bytes of the history, which `board/history.py` adds
PROGRESS = const(7)  # of an update, which `board/courier.py` adds
TYPE_BITS = const(3)  # the generation has the others
HOPS = const(3)  # where each field starts
LENGTH = const(4)
HEAD = const(5)

# A status: the sample's or window's number (4), flags (1), resets (2), the parent's link (1), and floats.
LINK_AT = const(7)
_BEFORE_FLOATS = const(8)
DATED = const(4)  # flags, above the node's status
UNTRAINED = const(8)
FLAG_BITS = const(4)  # above them come the low bits of `work`, since a lost record can give two jobs one generation
MOST_READINGS = const(40)  # which fit an encrypted frame of ESP-NOW
_FEWEST = const(3)  # outputs, which come before the readings. The rest of a tracker's come after them
_MOST_HOPS = const(64)  # once a gateway has gone, reports may go round in circles, which keeps radios on
_MOST_LINKS = const(8)
IS_PARENT = const(0x8000)  # in a neighbour's number
_BEFORE_PIECE = const(7)  # version (1), offset (3), the length of the whole (3)
_NOT_ASKED = const(-1)


class Reports:
    def __init__(self, node: "Any", route: "Route", job: "Any", room: int) -> None:
        """A frame has `room` for so many bytes of them."""
        self.node, self.route = node, route
        self.generation = job["generation"] << TYPE_BITS & 0xFF
        self.work = job["work"] << FLAG_BITS & 0xFF
        self.room = min(room, HEAD + 255)
        self.capacity = 2 * self.room
        self.queue = bytearray(self.capacity + 4)  # a gateway adds a CRC
        self.end = 0
        fit = (self.room - HEAD - _BEFORE_FLOATS) // 4
        self.outputs = 0 if job["task"] == "recover" else min(len(node.output), max(_FEWEST, fit - len(node.reading)))
        self.skipped = int(job["task"] == "forecast")  # its reading holds the value twice
        self.readings = self.outputs and min(len(node.reading) - self.skipped, MOST_READINGS, fit - self.outputs)
        self.mean = job.get("offset")  # of a node that measures
        self.status_length = _BEFORE_FLOATS + 4 * (self.outputs + self.readings + bool(self.mean))
        self.scratch = k.floats()
        self.next_link = 0
        self.offset = _NOT_ASKED  # in the answer to a query
        self.text = b""
        self.version = 0  # which changes whenever the node's status or window does

    def begin(self, kind: int, length: int) -> int:
        """Returns where its content goes, or 0 if there is no room. Room is always left for a status."""
        at = self.end + HEAD
        if at + length + (kind != STATUS) * (HEAD + self.status_length) > self.capacity:
            return 0
        put16(self.queue, self.end, self.node.link.id)
        self.queue[self.end + 2] = self.generation | kind
        self.queue[self.end + HOPS] = 0
        self.queue[self.end + LENGTH] = length
        self.end = at + length
        return at

    def add_status(self, number: int, dated: bool, resets: int) -> bool:
        at = self.begin(STATUS, self.status_length)
        if at:
            self.put_status(self.queue, at, number, dated, resets)
        return at > 0

    def put_status(self, out: bytearray, at: int, number: int, dated: bool, resets: int) -> None:
        node, route = self.node, self.route
        put16(out, at, number)
        put16(out, at + 2, number >> 16)
        k.dot(self.scratch, node.estimate, node.estimate)
        k.divide(self.scratch, self.scratch, self.scratch)  # 1, or 0 if all weights are
        out[at + 4] = self.work | node.status | DATED * dated | UNTRAINED * k.less(self.scratch, node.one)
        put16(out, at + 5, min(resets, 0xFFFF))
        parent = route.parent
        out[at + LINK_AT] = 255 if parent == NO_PARENT else 255 * route.heard[parent] // max(route.sent[parent], 1)
        if self.outputs:
            at = k.store(out, at + _BEFORE_FLOATS, node.output, 0, self.outputs)
            at = k.store(out, at, node.reading, 0, 1)
            k.store(out, at, node.reading, 1 + self.skipped, self.readings - 1)
        elif self.mean:  # or NaN, as all of a reading that is missing is
            k.store(out, at + _BEFORE_FLOATS, self.mean if k.bounded(node.reading) else node.reading, 0, 1)

    def add_links(self) -> None:
        """The next few: the neighbour (2), and how many of its adverts were heard (1) and sent (1)."""
        route, link = self.route, self.node.link
        count = min(link.degree, _MOST_LINKS, (self.room - HEAD) // 4)
        at = self.begin(LINKS, 4 * count) if count else 0
        for i in range(count if at else 0):
            slot = self.next_link = (self.next_link + 1) % link.degree
            put16(self.queue, at + 4 * i, link.neighbours[slot] | IS_PARENT * (slot == route.parent))
            self.queue[at + 4 * i + 2] = route.heard[slot]
            self.queue[at + 4 * i + 3] = route.sent[slot]

    def add_strangers(self) -> None:
        """What the link has turned away since the last such report: a newcomer (2), and foreign frames (2)."""
        link = self.node.link
        if (link.newcomer or link.foreign) and (at := self.begin(STRANGERS, 4)):
            put16(self.queue, at, link.newcomer)
            put16(self.queue, at + 2, link.foreign)
            link.newcomer = link.foreign = 0

    def add_error(self, text: bytes) -> bool:
        length = min(len(text), self.room - HEAD)
        at = self.begin(ERROR, length)
        if at:
            k.move(self.queue, at, text, 0, length)
        return at > 0

    def begin_answer(self, facts: bytes) -> None:
        """The answer to a query is the estimate, the reading and the facts."""
        self.text = facts
        self.offset = 0

    def add_piece(self) -> bool:
        if self.offset == _NOT_ASKED:
            return False
        node, start = self.node, self.offset
        floats = 4 * (node.size + len(node.reading))
        vector: Floats = node.estimate
        left = 4 * node.size - start
        if left <= 0:
            vector, start, left = node.reading, -left, floats - start
        total = floats + len(self.text)
        length = min(left if left > 0 else total - self.offset, (self.room - HEAD - _BEFORE_PIECE) & ~3)
        at = self.begin(PIECE, _BEFORE_PIECE + length)
        if at:
            self.queue[at] = self.version
            put24(self.queue, at + 1, self.offset)
            put24(self.queue, at + 4, total)
            if left > 0:
                k.store(self.queue, at + _BEFORE_PIECE, vector, start // 4, length // 4)
            else:
                k.move(self.queue, at + _BEFORE_PIECE, self.text, -left, length)
            self.offset = self.offset + length if self.offset + length < total else _NOT_ASKED
        return at > 0

    def take(self, frame: "Frame", start: int, end: int) -> bool:
        """A neighbour's, if there is room. Whatever follows the last whole one is dropped."""
        if self.end + end - start + HEAD + self.status_length > self.capacity:
            return False
        while start + HEAD <= end and start + HEAD + frame[start + LENGTH] <= min(end, start + self.room):
            length = HEAD + frame[start + LENGTH]
            k.move(self.queue, self.end, frame, start, length)
            if frame[start + HOPS] < _MOST_HOPS:
                self.queue[self.end + HOPS] += 1
                self.end += length
            start += length
        return True

    def frameful(self) -> int:
        """The bytes of as many from the front as fit a frame."""
        at = 0
        while at < self.end and at + HEAD + self.queue[at + LENGTH] <= self.room:
            at += HEAD + self.queue[at + LENGTH]
        return at

    def drop(self, count: int) -> None:
        self.end -= count
        k.move(self.queue, 0, self.queue, count, self.end)
