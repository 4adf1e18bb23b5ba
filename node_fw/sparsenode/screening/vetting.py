"""Noticing a sensor that is stuck or has drifted, by comparing it with a few neighbours, its peers.

About every half hour comes a check, at which a node broadcasts its reading if that has moved and is not flagged.

    gap = own reading − a peer's − their usual offset, held within ±1.5·bound
    mean = a two-hour mean of Σ share·gap / max(Σ share, 1), over the peers heard

    drift   |mean| > bound, and from then on until it is under ⅚ of that
    stuck   the reading has stood still through more checks at which peers moved than its own past allows

No share is over ½, so one peer that lies moves the mean by ¾ of the bound at most. What all nodes see, such as a
frost, leaves every gap as it was. The offsets go on learning under a flag, so a sensor that has been moved for good
is believed again in time.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, EVERYONE
from sparsenode.link.kinds import CHECK
from sparsenode.screening.flags import DRIFT, STUCK
from sparsenode.services.node import CLOCK, NEVER

if TYPE_CHECKING:
    from typing import Any, TypedDict

    from sparsenode.core.schema import Floats, Frame

    class VettingSettings(TypedDict):
        vets: str  # the name of `usual` in a checkpoint. It differs for other peers
        peers: list[int]  # their ids
        shares: Floats  # of each peer
        usual: Floats  # each peer's offset; then the bound, and the rate at which all of these learn
        least_bound: Floats
        stillness: int  # the fewest checks for which a reading may stand still
        check_every: int  # samples
        checks: int  # in a day


_VALUE = const(8)  # a CHECK has the quantity's number (1), and the reading (4)
_END = const(12)
SPANS = const(12)  # of the mean, in a day
OVER_USUAL = const(3)  # the bound is this many times the usual |mean|, and `least_bound` more
LEARNING_DAYS = const(2)  # before which nothing drifts
MEMORY_DAYS = const(7)
WITNESSES = const(3)  # peers have moved if the shares of those that were heard come to over 1/this


class Vetting:
    def __init__(self, node: "Any", job: "Any", number: int) -> None:
        """Of the node's quantity with this number."""
        self.node, self.number = node, number
        self.peers, self.shares, self.usual = job["peers"], job["shares"], job["usual"]
        self.least_bound, self.stillness = job["least_bound"], job["stillness"]
        self.every, self.checks = job["check_every"], job["checks"]
        # A sleeper is polled only at its turn. Other nodes send one after another, once all have taken the sample.
        self.delay = 0 if "beat" in job else job["sample_ms"] // 8 * (job["nodes"] + node.place) // job["nodes"]
        self.value = k.floats()  # the last good reading
        self.mean, self.total, self.weight = k.floats(), k.floats(), k.floats()
        self.reach = k.floats()  # the most that a gap counts for
        self.allowed = self.stillness
        self.still = self.flag = self.has_moved = self.is_current = 0
        self.checked_at = NEVER  # while this node has yet to send

    def take(self, index: int, value: "Floats", is_good: int) -> None:
        """At each sample. A glitch or a gap leaves the flag as it is."""
        self.is_current = is_good
        if is_good and (k.less(value, self.value) or k.less(self.value, value)):
            k.copy(self.value, value)
            self.allowed = max(self.allowed, min(self.still, 2 * self.allowed))
            self.flag &= DRIFT
            self.still, self.has_moved = 0, 1
        if is_good and index % self.every == 0:
            self.check()
            if index // self.every % self.checks == 0:
                self.allowed -= self.allowed > self.stillness
            if self.has_moved and self.peers and not self.flag:
                self.checked_at = self.node.now
            self.has_moved = 0

    def check(self) -> None:
        """Judge by what has been heard since the last one."""
        mean, total, weight = self.mean, self.total, self.weight
        one, size, rate = self.node.one, self.node.scratch, self.node.spare
        bound, at = self.reach, len(self.peers)
        k.ratio(size, 1, WITNESSES)
        has_witnesses = k.less(size, weight)
        self.still += not self.has_moved and (has_witnesses or not at)
        # mean += (total / max(weight, 1) − mean)·a check's part of two hours
        k.divide(total, total, one if k.less(weight, one) else weight)
        k.subtract(total, total, mean)
        k.ratio(size, SPANS, self.checks + SPANS // 2)
        k.combine(mean, one, mean, size, total)
        k.zero(total)
        k.subtract(size, total, mean)
        size = mean if k.less(size, mean) else size
        k.place(bound, 0, self.usual, at, 1)
        k.place(rate, 0, self.usual, at + 1, 1)
        k.ratio(weight, 5 if self.flag else 6, 6)
        k.scale(weight, weight, bound)
        is_far = k.less(weight, size)
        k.ratio(weight, 1, LEARNING_DAYS * self.checks)
        self.flag = STUCK if self.still > self.allowed else DRIFT * (is_far and k.less(rate, weight))
        if has_witnesses and not self.flag:
            # bound += rate·(OVER_USUAL·|mean| + least_bound − bound)
            k.ratio(weight, OVER_USUAL, 1)
            k.combine(weight, weight, size, one, self.least_bound)
            k.subtract(weight, weight, bound)
            k.combine(bound, one, bound, rate, weight)
            k.place(self.usual, at, bound, 0, 1)
            # 1/rate += 1, up to MEMORY_DAYS
            k.add(weight, rate, one)
            k.divide(rate, rate, weight)
            k.ratio(weight, 1, MEMORY_DAYS * self.checks)
            k.place(self.usual, at + 1, weight if k.less(rate, weight) else rate, 0, 1)
        k.ratio(weight, 3, 2)
        k.scale(self.reach, weight, bound)
        k.zero(weight)

    def poll(self, now: int) -> int:
        """Send, if it is time. Returns the milliseconds until it is, or NEVER."""
        if self.checked_at != NEVER:
            wait: int = self.delay - (now - self.checked_at & CLOCK)
            if wait > 0:
                return wait
            self.checked_at, link = NEVER, self.node.link
            link.out[BODY] = self.number
            link.send(CHECK, EVERYONE, k.store(link.out, _VALUE, self.value, 0, 1))
        return NEVER

    def hear(self, sender: int, frame: "Frame", end: int) -> None:
        one, gap, other = self.node.one, self.node.scratch, self.node.spare
        is_for_this = end == _END and frame[BODY] == self.number and sender in self.peers
        if is_for_this and self.is_current and k.load(gap, 0, 1, frame, _VALUE):
            i = self.peers.index(sender)
            k.place(other, 0, self.usual, i, 1)
            k.add(gap, gap, other)
            k.subtract(gap, self.value, gap)
            k.soft(other, gap, self.reach)  # taking away what soft thresholding would leave clips it
            k.subtract(gap, gap, other)
            k.place(other, 0, self.shares, i, 1)
            k.combine(self.total, one, self.total, other, gap)
            k.add(self.weight, self.weight, other)
            if self.flag != STUCK:  # offset += rate·gap
                k.place(other, 0, self.usual, len(self.peers) + 1, 1)
                k.scale(gap, other, gap)
                k.place(other, 0, self.usual, i, 1)
                k.add(other, other, gap)
                k.place(self.usual, i, other, 0, 1)
