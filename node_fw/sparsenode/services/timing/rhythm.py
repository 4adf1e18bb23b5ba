"""Keeping one time with no fixed master, after the Flooding Time Synchronization Protocol.

One node leads. Each node sends its time once a beat, in a beacon, with the age of what it last had from the leader.
A node takes any time that is fresher than its own, and passes it on. If the leader falls silent, those who are left
all claim the lead, and carry on with the time that they have. `rank` says whose claim, and whose time, prevails.

`awake.py` builds on this for a radio that is always on, and `sleep.py` for one that is not.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode.link.frame import EVERYONE, get16, put16
from sparsenode.link.kinds import BEACON
from sparsenode.services.node import CLOCK, NO_TIME
from sparsenode.services.timing.clock import FAR, Clock
from sparsenode.services.timing.states import FOUND_NEIGHBOURS, LOST_NEIGHBOURS, SETTLED, YOUNG, after

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Frame
    from sparsenode.services.node import Node
    from sparsenode.services.windows import Windows

# Where each field of a beacon starts.
_EDITION = const(7)
_NUMBER = const(9)
_MS = const(13)
_SINCE = const(17)
_LEADER = const(21)
_DOUBT = const(23)
AGE = const(25)
_STANDING = const(26)
_ASKS = const(27)  # 1 for an answer
BUSY = const(28)  # for how long the swarm is to stay awake
BEACON_END = const(29)

_BEAT = const(10_000)  # ms, for a node that never sleeps
_LONGEST_SPREAD = const(1000)
_SLACK = const(100)  # ms by which two times may differ beyond their doubts, and still be one schedule
_DOUBTS = const(4)  # how many of them a time may be off by
STALE = const(8)  # beats without word from the leader, after which it counts as gone
_STALE_IF_NEW = const(2)  # the same in a new swarm, whose clocks would soon drift apart
_OLDEST = const(12)  # after which even a node that has not learned its skew claims the lead
_FRESH = const(4)  # and within which another leader is known to live
REPEATS = const(3)  # of a beacon that must not be lost
_ANSWERS = const(6)  # in a beat, so that a node that cannot hear them keeps nobody awake
_LAST_EDITION = const(0xFFFF)
_CLOSE_ENOUGH = const(1000)  # ms from a host's time


def _get29(frame: "Frame", at: int) -> int:
    return get16(frame, at) | (get16(frame, at + 2) & 0x1FFF) << 16


def _put29(frame: bytearray, at: int, value: int) -> None:
    put16(frame, at, value)
    put16(frame, at + 2, (value & CLOCK) >> 16)


class Rhythm:
    """What both forms of the service `clock` share. Its timers are in the clock's `phase`."""

    kinds: "tuple[int, ...]" = (BEACON,)
    age_slack: int  # beats by which a neighbour's age may be too low
    takes_stale: bool  # whether it takes a new time of day from a frame that may have waited
    is_new: bool  # see search.py. It matters only to a node that sleeps

    def __init__(self, node: "Node", job: "Any", windows: "Windows | None") -> None:
        self.node, self.link, self.windows = node, node.link, windows
        self.beat: int = job.get("beat", _BEAT)
        self.spread: int = job.get("beacon_spread", min(node.period, _LONGEST_SPREAD))
        self.transit: int = job.get("transit", 1)
        self.clock = Clock(job.get("sample_ms") or job["window_ms"], self.beat)
        self.edition = 0  # each time of day from a host makes a new one
        self.standing = YOUNG
        self.insists = False  # on a time from a host, whatever edition the swarm turns out to have
        self.met = False  # whether a neighbour with this time was heard in this beat
        self.alone = 0  # beats in a row in which none was
        self.late = False  # whether the frame in hand may have waited, so that its time is stale
        self.asks = self.busy = 0  # for the next beacon
        self.answers = _ANSWERS
        self.repeats = REPEATS
        self.speak_at = node.random(self.spread)
        self.claim()

    def claim(self) -> None:
        self.leads = True
        self.leader = self.link.id
        self.since = self.clock.number
        self.age = 0

    def poll(self, now: int) -> int:
        raise NotImplementedError

    def sample(self, index: int, moment: int, now: int) -> None:
        """It is the clock that calls for samples, through `clock.due`."""

    def moment(self) -> int:
        return self.clock.number if self.edition else NO_TIME

    def take_stock(self, has_neighbours: bool) -> None:
        self.standing = after(self.standing, FOUND_NEIGHBOURS if has_neighbours else LOST_NEIGHBOURS)
        self.insists = False

    def end_beat(self) -> None:
        """A leader that nobody follows steps down. One that finds nobody surer than itself carries on."""
        clock = self.clock
        self.alone = 0 if self.met else min(self.alone + 1, STALE)
        if self.leads and self.met and self.age > 1:
            self.age = 0
        if self.age >= _FRESH or self.alone == STALE:
            self.leads = False
        stale = STALE if clock.drift < clock.unlearned else _OLDEST
        if self.is_new and not clock.corrected:  # or else a neighbour's time is surer than its own
            stale = _STALE_IF_NEW
        if self.met and self.age >= stale:
            self.claim()
        sure = self.leads and not self.age
        if clock.corrected or not sure:
            clock.end_beat()
        else:
            clock.pull()
        if sure:
            clock.lead_on()
        self.met = False

    def grow_older(self) -> None:
        unsure = self.clock.doubt > self.clock.least_doubt and self.standing != YOUNG
        if unsure or not self.leads:
            self.age = min(self.age + 1, _OLDEST)
        self.answers = _ANSWERS

    def turn_page(self, step: int) -> None:
        """Count the phase from this many ms later."""
        self.clock.phase -= step
        if self.speak_at != FAR:
            self.speak_at -= step

    def announce(self, repeats: int) -> None:
        """Send beacons soon, at moments that neighbours are unlikely to pick too."""
        self.repeats = max(self.repeats, repeats)
        if self.speak_at > self.clock.phase + self.spread:
            self.speak_at = self.clock.phase + 1 + self.node.random(self.spread)

    def answer(self) -> None:
        if self.answers and not self.repeats:
            self.answers -= 1
            self.announce(REPEATS)

    def pass_on(self) -> None:
        """This node has a fresher time than it last sent."""
        raise NotImplementedError

    def speak(self) -> None:
        clock, out = self.clock, self.link.out
        put16(out, _EDITION, self.edition)
        _put29(out, _NUMBER, clock.number + clock.ms // clock.period)
        _put29(out, _MS, clock.ms % clock.period)
        _put29(out, _SINCE, self.since)
        put16(out, _LEADER, self.leader)
        put16(out, _DOUBT, clock.doubt)
        out[AGE] = self.age
        out[_STANDING] = self.standing
        out[_ASKS] = self.asks
        out[BUSY] = self.busy
        if self.link.slots:
            self.link.send(BEACON, EVERYONE, BEACON_END)
        self.repeats = max(0, self.repeats - 1)
        self.speak_at = FAR
        if self.repeats:
            self.announce(0)

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        raise NotImplementedError

    def hear(self, frame: "Frame", end: int, now: int) -> bool:
        """Returns whether the beacon has this node's time, or what now is."""
        clock = self.clock
        if end != BEACON_END or (self.late and not (self.takes_stale and get16(frame, _EDITION) > self.edition)):
            return False
        number, ms, doubt = _get29(frame, _NUMBER), _get29(frame, _MS), get16(frame, _DOUBT)
        if ms >= clock.period or frame[_STANDING] > SETTLED or frame[AGE] > _OLDEST:
            return False
        clock.advance(now)
        ms += self.transit
        lead = clock.lead_of(number, ms)
        near = abs(lead) <= min(_DOUBTS * (clock.doubt + doubt), self.beat >> 9) + _SLACK
        follows = get16(frame, _LEADER) == self.leader and _get29(frame, _SINCE) == self.since
        follows = follows and get16(frame, _EDITION) == self.edition and abs(lead) <= self.beat >> 3
        if follows:
            self.hear_fellow(frame, lead, doubt)
        elif self.rank(frame, lead, near) > 0:
            self.take_side(frame, number, ms, lead if near else FAR)
        else:
            self.answer()
            if not near:
                return False
        if frame[_STANDING] != YOUNG:
            self.take_stock(True)
        if (frame[_ASKS] and (not self.asks or frame[AGE] > self.age)) or frame[_STANDING] < self.standing:
            self.answer()
        self.met = True
        return True

    def hear_fellow(self, frame: "Frame", lead: int, doubt: int) -> None:
        """It has the same leader. Its time is taken if it is fresher, or much surer: even by the leader."""
        fresher = frame[AGE] + self.age_slack < self.age
        if fresher or (self.age and 2 * doubt < self.clock.doubt - self.clock.least_doubt):
            self.clock.correct(lead, doubt)
            self.age = 0 if self.leads else frame[AGE] if fresher else self.age
            self.pass_on()

    def rank(self, frame: "Frame", lead: int, near: bool) -> int:
        """Above 0 if the sender's time is to prevail over this node's. The first difference decides."""
        edition = get16(frame, _EDITION)
        if self.insists and edition >= self.edition and not near:
            self.insists = False
            self.edition = min(edition + 1, _LAST_EDITION)
        order = edition - self.edition or frame[_STANDING] - self.standing
        if not near:  # the later time is that of the older swarm
            return order or lead
        if order or frame[AGE] >= _FRESH:
            return order
        if self.age >= STALE:
            return 1
        return self.since - _get29(frame, _SINCE) or self.leader - get16(frame, _LEADER)

    def take_side(self, frame: "Frame", number: int, ms: int, step: int) -> None:
        """Follow the sender's leader, with a step to its time, or a jump if that is FAR."""
        self.leads = False
        self.edition = get16(frame, _EDITION)
        self.leader = get16(frame, _LEADER)
        self.since = _get29(frame, _SINCE)
        self.age = frame[AGE]
        self.clock.change_leader()
        self.clock.correct(0 if step == FAR else step, get16(frame, _DOUBT))
        if step == FAR:
            self.jump(number, ms)
        self.announce(REPEATS)

    def jump(self, number: int, ms: int) -> None:
        self.clock.jump(number, ms)
        if self.windows:
            self.windows.fall_in(self.clock.number)

    def set_time(self, number: int, ms: int, now: int) -> None:
        """Take the time of day from a host: so many periods and ms since 1970."""
        self.clock.advance(now)
        if self.edition and abs(self.clock.lead_of(number, ms)) < _CLOSE_ENOUGH:
            return
        self.edition = min(self.edition + 1, _LAST_EDITION)
        self.insists = self.standing != SETTLED
        self.clock.number = number
        self.claim()
        self.jump(number, ms)
        self.announce(REPEATS)
