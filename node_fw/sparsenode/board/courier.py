"""Listening for an update, and passing it on (docs/updates.md). `installing.py` does the rest, at a boot of its own.

The host's orders come in the route's adverts. A parcel spreads much as in Deluge, with pages of one frame: a node asks
a neighbour for the next piece that it lacks, and every node that lacks that piece takes the answer.

Nothing here knows a key. The node's card holds tags that were made with its update key. It shows one to prove how far
it is, and compares another with its ticket in the parcel.
"""

import os
from struct import pack_into, unpack_from

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.board.health import WRITING
from sparsenode.board.slots import CARD_BODY, SWITCH_TICKET, TAG, UPDATE
from sparsenode.link.frame import BODY, EVERYONE
from sparsenode.link.kinds import DELIVERY, REQUEST
from sparsenode.services.node import NEVER
from sparsenode.services.reporting.reports import HEAD, PROGRESS
from sparsenode.services.reporting.route import NO_PARENT

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Frame
    from sparsenode.services.reporting.reporter import Reporter

# Orders, which take the place of a recall. The last two have a parcel's id and length.
TELL = const(3)  # your card, if this mask has the bit of your number modulo 64
FETCH = const(4)
SWITCH = const(5)  # if you hold all of it, and it has your ticket

PLACE = "<II"  # begins a request, a delivery and an order: the parcel's id, and a place in it
PLACE_BYTES = const(8)
_AFTER = const(15)  # where a frame goes on: with the bytes, or with how often they were asked for in vain (1)
ID_BYTES = const(4)  # with which a parcel begins. An entry for each node's number follows:
ENTRY = const(12)  # its ticket, and where its manifest is
PROGRESS_FIELDS = "<BII8sHH"  # stage; parcel, and bytes held; tag; and of the card's body: this piece's start, its size
BEFORE_CARD = const(21)

AWAKE = const(30_000)  # ms for which an order keeps the swarm awake
SWITCH_DELAY = const(2000)  # ms in which a node passes that order on
_PATIENCE = const(3)  # requests in vain, after which a node asks another neighbour, and for one more copy
_MOST_MISSES = const(18)  # that it counts


def _read(path: str, at: int, length: int) -> bytes:
    try:
        with open(path, "rb") as stream:
            stream.seek(at)
            return stream.read(length)
    except OSError:
        return b""


class Courier:
    """A service. `equipping.py` sets these:"""

    kinds = (REQUEST, DELIVERY)
    board: "Any"
    reporter: "Reporter"
    card: str  # a file
    size: int  # of its body
    offset: int  # in that, up to which it has been sent
    stage: int
    is_due: bool  # a report
    query: int  # the last that it has seen, with its epoch
    path: str  # of the parcel
    parcel: int  # its id
    end: int  # of what this node holds
    length: int  # of what it is to fetch
    source: int  # the slot of the neighbour that last sent what this node lacked
    misses: int  # requests since then
    open_until: int  # these three are moments, or NEVER
    send_at: int
    switch_at: int

    def sample(self, index: int, moment: int, now: int) -> None:
        pass

    def obey(self) -> None:
        reporter = self.reporter
        route, number = reporter.route, reporter.link.id
        order = route.recall
        self.open_until = reporter.after(AWAKE)
        if reporter.rhythm:  # a neighbour that has just switched needs the time
            reporter.rhythm.announce(1)
        if order[0] == TELL:
            if order[1 + (number >> 3 & 7)] >> (number & 7) & 1:
                self.offset, self.is_due = 0, True
            return
        self.parcel, length = unpack_from(PLACE, order, 1)
        self.end = os.stat(self.path)[6] if _read(self.path, 0, ID_BYTES) == order[1 : 1 + ID_BYTES] else 0
        self.length = length * (order[0] == FETCH)
        self.is_due |= route.target == EVERYONE
        if order[0] == SWITCH and self.end == length and self.switch_at == NEVER and self.has_ticket(SWITCH_TICKET):
            self.switch_at = reporter.after(SWITCH_DELAY)

    def has_ticket(self, which: int) -> bool:
        ticket = _read(self.path, ID_BYTES + ENTRY * self.reporter.link.id, TAG)
        return len(ticket) == TAG and ticket == _read(self.card, TAG * which, TAG)

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        link = self.reporter.link
        self.reporter.node.now = now
        if end <= _AFTER or not self.length:
            return
        if kind == DELIVERY:
            if self.take(frame, BODY, end):
                self.source = slot
            return
        parcel, at = unpack_from(PLACE, frame, BODY)
        if parcel == self.parcel and at < self.end:
            data, copies = _read(self.path, at, link.limit - _AFTER), min(frame[_AFTER], _MOST_MISSES) // _PATIENCE + 1
            k.move(link.out, _AFTER, data, 0, len(data))
            for _ in range(copies):
                self.send(DELIVERY, EVERYONE, at, len(data))

    def send(self, kind: int, to: int, at: int, length: int) -> None:
        link = self.reporter.link
        if self.reporter.is_on_air():
            pack_into(PLACE, link.out, BODY, self.parcel, at)
            link.send(kind, to, _AFTER + length)

    def take(self, frame: "Frame", start: int, end: int) -> bool:
        """A delivery, from a neighbour or from the cable. Returns whether it had the bytes that come next."""
        parcel, at = unpack_from(PLACE, frame, start)
        start += PLACE_BYTES + self.end - at
        if parcel != self.parcel or at > self.end or start >= end or self.end >= self.length:
            return False
        self.misses, self.open_until = 0, self.reporter.after(AWAKE)
        self.back_off()
        try:
            with open(self.path, "ab" if self.end else "wb") as stream:
                self.end += stream.write(frame[start:end])
            self.is_due |= self.end >= self.length or self.reporter.route.is_gateway
        except OSError as error:
            self.length = 0
            self.board.health.warn(WRITING, error)
        return True

    def back_off(self) -> None:
        """The more neighbours a node has, the more it leaves the asking to them."""
        reporter = self.reporter
        crowd = min(self.misses, _PATIENCE) * min(self.misses, reporter.link.degree)
        self.send_at = reporter.after(reporter.retry + reporter.node.random((1 + crowd) * reporter.retry))

    def request(self) -> None:
        """Of the last source and of its parent in turn, and if neither answers, of others too."""
        link, parent = self.reporter.link, self.reporter.route.parent
        slot = parent if self.misses & 1 else self.source
        if self.misses >= _PATIENCE and not self.misses & 1:
            slot = self.reporter.node.random(link.degree)
        link.out[_AFTER] = self.misses
        self.send(REQUEST, link.neighbours[slot], self.end, 1)
        self.misses += 1 if self.misses < _MOST_MISSES else -1
        self.back_off()

    def report(self) -> None:
        """With the next piece of its card, if that was asked for."""
        reports = self.reporter.reports
        length = max(0, min(self.size - self.offset, reports.room - HEAD - BEFORE_CARD))
        if at := reports.begin(PROGRESS, BEFORE_CARD + length):
            tag, data = _read(self.card, TAG * self.stage, TAG), _read(self.card, CARD_BODY + self.offset, length)
            pack_into(
                PROGRESS_FIELDS, reports.queue, at, self.stage, self.parcel, self.end, tag, self.offset, self.size
            )
            k.move(reports.queue, at + BEFORE_CARD, data, 0, len(data))
            self.offset += length
            self.is_due = self.offset < self.size

    def poll(self, now: int) -> int:
        board, reporter = self.board, self.reporter
        route, sleeper = reporter.route, reporter.sleeper
        query = reporter.epoch << 8 | reporter.query
        reporter.node.now = now
        if query != self.query and route.recall[0] >= TELL:
            self.obey()
        self.query = query
        if self.open_until == NEVER:
            return NEVER
        if not reporter.until(self.open_until):
            self.open_until = self.send_at = NEVER
            self.length = reporter.hurry = 0
            return NEVER
        if self.switch_at != NEVER and not reporter.until(self.switch_at):
            if sleeper:  # for `confirming.py`
                board.health.record[UPDATE] = [sleeper.clock.skews, sleeper.clock.spans, sleeper.clock.drift]
            board.stop()
            board.health.flash.save_text(UPDATE, UPDATE)
            board.reset()
        if sleeper:
            sleeper.work()
        if self.is_due:
            self.report()
        if self.end < self.length and route.parent != NO_PARENT:
            if not reporter.until(self.send_at):
                self.request()
            return min(reporter.retry, reporter.until(self.send_at))
        return reporter.retry
