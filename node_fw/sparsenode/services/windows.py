"""Recovering one window of a signal after another: which window the swarm is in, and when the next begins.

The algorithm is reached through this service. Each of its frames ends with its window's number (2) and age (1), in
256ths of the time between windows. Frames of another window are dropped. The swarm's clock, or a host, begins each
window; a node that has missed that follows whichever neighbour is furthest on. One that joins a window late has no
reading in it, since the signal may have changed, but still gets the answer.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, EVERYONE, STAMP, get16, put16
from sparsenode.link.kinds import NOTICE
from sparsenode.services.node import CLOCK, NO_TIME
from sparsenode.services.starting import start_again

if TYPE_CHECKING:
    from sparsenode.core.schema import Frame, RecoveryJob
    from sparsenode.services.node import Node

_AGES = const(256)
_TOGETHER = const(32)  # ages by which two readings may be apart: an eighth of the time between windows
_NOT_YET = const(-1)
_SAVE_EVERY = const(60_000)  # ms at least, from one window that a board saves to the next, which spares the flash


class Windows:
    def __init__(self, job: "RecoveryJob") -> None:
        """It is made before the link, whose frames it stamps, and so before the algorithm."""
        self.every = job["window_ms"]
        self.rows = job["m"]
        self.has_clock = "clock" in job["services"]
        self.tick = (self.every + _AGES - 1) // _AGES
        self.number = 0
        self.began = _NOT_YET
        self.wanted = True  # a reading, for this window

    def carry(self, node: "Node") -> None:
        self.node = node
        self.kinds = node.kinds + (NOTICE,)  # which is only a stamp, for a neighbour that is behind

    def sample(self, index: int, moment: int, now: int) -> None:
        self.node.now = now
        self.move_to(index, 0)
        self.begin()

    def begin(self) -> None:
        start_again(self.node)

    def poll(self, now: int) -> int:
        return self.node.poll(now)

    def elapsed(self) -> int:
        if self.began == _NOT_YET:
            self.began = self.node.now
        since: int = (self.node.now - self.began) & CLOCK
        return since

    def age(self) -> int:
        return min(self.elapsed() // self.tick, _AGES - 1) if self.tick else 0

    def stamp(self, out: bytearray, end: int) -> int:
        put16(out, end, self.number)
        out[end + 2] = self.age()
        return end + STAMP

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        self.node.now = now
        end -= STAMP
        if end < BODY:
            return
        ahead = ((get16(frame, end) - self.number + 0x8000) & 0xFFFF) - 0x8000  # signed, since numbers wrap
        age = frame[end + 2]
        lead = age - self.age()
        if self.has_clock and abs(ahead) > 1:  # one of the two clocks is about to give way
            return
        if ahead < 0 or (not ahead and lead < -_TOGETHER):
            link = self.node.link
            if not self.node.random(1 + link.degree // 2):  # if all who heard it answered at once, none would be heard
                link.send(NOTICE, EVERYONE, BODY)
            return
        if ahead or lead > _TOGETHER:
            self.move_to(self.number + ahead, age * self.tick)
            self.wanted = age <= _TOGETHER
            k.gaps(self.node.reading, 0, self.rows)
            self.begin()
        elif lead > 1:  # a lead of 1 can be rounding
            self.began = (self.began - (lead - 1) * self.tick) & CLOCK
        if kind != NOTICE:
            self.node.receive(slot, kind, frame, end, now)

    def move_to(self, number: int, elapsed: int) -> None:
        self.number = number & 0xFFFF
        self.began = (self.node.now - elapsed) & CLOCK

    def follow(self, number: int, now: int) -> None:
        """The swarm's clock says that this window begins. A neighbour's frame may have said so a moment ago."""
        self.node.now = now
        if number & 0xFFFF != self.number or self.began == _NOT_YET:
            self.move_to(number, 0)
            self.wanted = True

    def wants_reading(self, is_due: bool, number: int, now: int) -> bool:
        """True once for each window. If it `is_due`, the clock has just come to the window with this number."""
        if is_due:
            self.follow(number, now)
        wanted, self.wanted = self.wanted, False
        return wanted

    def is_worth_saving(self) -> bool:
        """That goes by its number, so that all boards save the same windows."""
        return not self.number % (1 + (_SAVE_EVERY - 1) // self.every)

    def is_dated(self, moment: int) -> bool:
        """Whether its number tells the time of day. That of a window which the clock has jumped away from does not."""
        return moment != NO_TIME and moment & 0xFFFF == self.number

    def fall_in(self, number: int) -> None:
        """The clock has jumped into this window. From just behind it, the node joins when a neighbour is heard."""
        if number & 0xFFFF != self.number:
            self.number = (number - 1) & 0xFFFF
