"""Recovering one window of a signal after another: which window the swarm is in, and when the next begins.

Each frame ends with its window's number (2) and age (1), in 256ths of the time between windows. Frames of
another window are dropped. The swarm's clock, or a host, begins each window; a node that has missed that follows
whichever neighbour is furthest on. One that joins a window late has no reading in it, since the signal may have
changed, but still gets the answer.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.frame import BODY, EVERYONE, get16, put16

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.schema import Frame

_STAMP = const(3)  # bytes
_NOTICE = const(31)  # the kind of frame that is only a stamp, for a neighbour that is behind
_AGES = const(256)
_TOGETHER = const(32)  # ages by which two readings may be apart: an eighth of the time between windows
_CLOCK = const(0x1FFFFFFF)  # as in node.py
_NOT_YET = const(-1)


class Windows:
    def __init__(self, node: "Any", job: "Any") -> None:
        self.node = node
        self.every: int = job["window_ms"]
        self.rows = job["m"]
        self.tick = (self.every + _AGES - 1) // _AGES
        self.number = 0
        self.began = _NOT_YET
        self.wanted = True  # a reading, for this window
        node.link.limit -= _STAMP
        node.link.windows = self

    def elapsed(self) -> int:
        if self.began == _NOT_YET:
            self.began = self.node.now
        since: int = (self.node.now - self.began) & _CLOCK
        return since

    def age(self) -> int:
        return min(self.elapsed() // self.tick, _AGES - 1) if self.tick else 0

    def stamp(self, out: bytearray, end: int) -> int:
        put16(out, end, self.number)
        out[end + 2] = self.age()
        return end + _STAMP

    def admit(self, kind: int, frame: "Frame", end: int) -> int:
        """Where the frame's payload ends, or 0 if the algorithm is not to see it."""
        end -= _STAMP
        if end < BODY:
            return 0
        ahead = ((get16(frame, end) - self.number + 0x8000) & 0xFFFF) - 0x8000  # signed, since numbers wrap
        age = frame[end + 2]
        lead = age - self.age()
        if self.node.link.rhythm and abs(ahead) > 1:  # one of the two clocks is about to give way
            return 0
        if ahead < 0 or (not ahead and lead < -_TOGETHER):
            link = self.node.link
            if not self.node.random(1 + link.degree // 2):  # if all who heard it answered at once, none would be heard
                link.send(_NOTICE, EVERYONE, BODY)
            return 0
        if ahead or lead > _TOGETHER:
            self.move_to(self.number + ahead, age * self.tick)
            self.wanted = age <= _TOGETHER
            k.gaps(self.node.reading, 0, self.rows)
            self.node.begin_window()
        elif lead > 1:  # a lead of 1 can be rounding
            self.began = (self.began - (lead - 1) * self.tick) & _CLOCK
        return 0 if kind == _NOTICE else end

    def move_to(self, number: int, elapsed: int) -> None:
        self.number = number & 0xFFFF
        self.began = (self.node.now - elapsed) & _CLOCK

    def follow(self, number: int, now: int) -> None:
        """The swarm's clock says that this window begins. A neighbour's frame may have said so a moment ago."""
        self.node.now = now
        if number & 0xFFFF != self.number or self.began == _NOT_YET:
            self.move_to(number, 0)
            self.wanted = True

    def fall_in(self, number: int) -> None:
        """The clock has jumped into this window. From just behind it, the node joins when a neighbour is heard."""
        if number & 0xFFFF != self.number:
            self.number = (number - 1) & 0xFFFF
