"""The swarm's time as one node reckons it: the number of the latest sample, and the milliseconds since.

It runs on the node's own ticks, which come from a crystal while it is awake and from a far worse oscillator while it
dozes. Each has a skew against the swarm's time, which is learned from the steps that neighbours make this clock take.
"""

from sparsenode import const
from sparsenode.services.node import CLOCK

CRYSTAL = const(0)  # where ticks come from
DOZING = const(1)
FAR = const(0x1FFFFFFF)  # ms: further than any difference that is worked out
_HALF = const(0x10000000)  # of the numbers, which wrap as ticks do
# A skew is in ms for each 2²⁰ ms, or about parts per million. Times are divided by 64 first, to stay small integers.
_GRAIN = const(6)
_GRAIN_MASK = const(63)
_FRACTION = const(14)
_FRACTION_MASK = const(0x3FFF)
_LARGEST_SKEW = const(32767)
_MEMORY = const(1_200_000)  # ms over which a skew is averaged
_LONGEST_COAST = const(0x8000000)  # ms without a neighbour, past which they are no longer counted
_PULL = const(64)  # beats in which a skew is drawn most of the way
_UNLEARNED = const(200)  # the doubt of a clock with no skew yet is a beat over this
_MOST_DOUBT = const(0xFFFF)


def _within(value: int, bound: int) -> int:
    return max(-bound, min(value, bound))


class Clock:
    def __init__(self, period: int, beat: int) -> None:
        """Samples are `period` apart, and neighbours are heard about once a `beat`."""
        self.period = period
        self.beat = beat
        self.number = self.ms = 0
        self.due = True  # a sample, until whoever takes it says otherwise
        self.phase = 0  # ms that run with the swarm's, for the owner to count from where it likes
        self.ticks = -1
        self.source = CRYSTAL
        self.skews = [0, 0]
        self.spans = [0, 0]  # the ms from which each was learned
        self.calibrated = False
        self.true_skew = 0  # that of DOZING against this node's crystal, once calibrated
        self.unscaled = self.carry = 0  # what is left over of the ticks, and of their correction
        self.unlearned = beat // _UNLEARNED + 1
        self.least_doubt = 3 + (beat >> 16)
        self.drift = self.unlearned  # the ms by which this clock has lately been off after a beat
        self.doubt = self.drift  # and by which it may be off now
        self.aligned = False  # whether the next steps will be due to drift alone
        self.begin_span()

    def begin_span(self) -> None:
        self.corrected = False
        self.stepped = self.coasted = self.dozed = 0

    def advance(self, now: int) -> None:
        elapsed = (now - self.ticks) & CLOCK if self.ticks >= 0 else 0
        self.ticks = now
        if self.coasted < _LONGEST_COAST:
            self.coasted += elapsed
            self.dozed += elapsed * self.source
        unscaled = self.unscaled + elapsed
        carry = self.carry + (unscaled >> _GRAIN) * self.skews[self.source]
        self.unscaled = unscaled & _GRAIN_MASK
        self.carry = carry & _FRACTION_MASK
        self.shift(elapsed + (carry >> _FRACTION))

    def shift(self, step: int) -> None:
        """`ms` may become negative, so that a step back brings no sample twice."""
        self.phase += step
        self.ms += step
        if self.ms >= self.period:
            self.number = (self.number + self.ms // self.period) & CLOCK
            self.ms %= self.period
            self.due = True

    def ticks_in(self, wait: int) -> int:
        """The ticks that this many of the swarm's ms will take."""
        skew = self.skews[self.source]
        roughly = wait - ((wait >> _GRAIN) * skew >> _FRACTION)
        return max(1, wait - ((roughly >> _GRAIN) * skew >> _FRACTION))

    def lead_of(self, number: int, ms: int) -> int:
        """How far that time is ahead of this clock's."""
        samples = ((number - self.number + _HALF) & CLOCK) - _HALF
        if abs(samples) > _HALF // self.period:
            return FAR if samples > 0 else -FAR
        return samples * self.period + ms - self.ms

    def jump(self, number: int, ms: int) -> None:
        """Take another time. The next sample is at its next whole period."""
        self.number = (number + ms // self.period) & CLOCK
        self.ms = ms % self.period
        self.spans[CRYSTAL] = self.spans[DOZING] = 0  # the rate may be another too
        self.change_leader()

    def change_leader(self) -> None:
        """A clock that has only led has never been wrong, which says nothing of how wrong it will be."""
        self.aligned = False
        if not self.spans[DOZING]:
            self.drift = self.unlearned

    def correct(self, step: int, doubt: int) -> None:
        self.shift(step)
        self.stepped += step
        self.doubt = doubt
        self.corrected = True

    def end_beat(self) -> None:
        """Learn from the steps since the last beat that had any, and reckon how far off the next beat may find it."""
        if self.corrected:
            sure = self.doubt <= self.least_doubt + (self.unlearned >> 3)  # of the time that was taken
            if sure and self.aligned and 2 * self.coasted > self.beat:
                self.learn()
            self.aligned = sure
            self.begin_span()
        self.doubt = min(self.doubt + self.drift + (self.doubt >> 3), _MOST_DOUBT)

    def learn(self) -> None:
        source = DOZING if 2 * self.dozed > self.coasted else CRYSTAL
        first = not self.spans[source]
        span = self.spans[source] = min(self.spans[source] + self.coasted, _MEMORY)
        change = (_within(self.stepped, _LARGEST_SKEW) << _FRACTION) // (max(span, self.coasted) >> _GRAIN)
        self.skews[source] = _within(self.skews[source] + change, _LARGEST_SKEW)
        off = abs(self.stepped) // max(1, self.coasted // self.beat)
        if first:  # that step was mostly the skew, which is now known
            self.drift = off = self.unlearned >> 2
        self.drift = min(max(off, (3 * self.drift + off) // 4, self.least_doubt), self.unlearned)

    def lead_on(self) -> None:
        """End a beat in which this clock was the swarm's."""
        self.begin_span()
        self.aligned = True
        self.doubt = self.least_doubt
        self.drift = max(self.drift - (self.drift >> 3), self.least_doubt)

    def pull(self) -> None:
        """Draw the rate gently towards that of this node's crystal, so that those who follow can keep up."""
        self.skews[CRYSTAL] -= (self.skews[CRYSTAL] + _PULL // 2) // _PULL
        if self.calibrated:
            self.skews[DOZING] += (self.true_skew - self.skews[DOZING] + _PULL // 2) // _PULL

    def calibrate(self, count: int) -> None:
        """Both skews are against the same swarm, so their difference is free of its rate. This is a running mean."""
        measured = _within(self.skews[DOZING] - self.skews[CRYSTAL], _LARGEST_SKEW)
        self.true_skew += (measured - self.true_skew) // count
        self.calibrated = True

    def distrust(self) -> None:
        """The next beat runs on the other ticks than the last."""
        self.drift = self.unlearned
        self.doubt = max(self.doubt, self.drift)
