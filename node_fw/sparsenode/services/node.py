"""The base of every algorithm. It is a service of the stack, and does no I/O.

An algorithm subclasses `Node`, lists its `kinds` of frame, and fills in the `on_` methods. It has one timer and never
sees the clock, so wrapping and drift end here. Nothing may allocate after `__init__`.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Floats, Frame, Job, Named
    from sparsenode.link.frame import Link

# A node's status. Those above DONE are failures, after which it takes nothing in until the next window.
RUNNING = const(0)
DONE = const(1)
STALLED = const(2)  # out of steps
DIVERGED = const(3)

NEVER = const(-1)
NO_TIME = const(-1)  # the moment of a sample, on a board that has not been told the time of day
CLOCK = const(0x1FFFFFFF)  # milliseconds wrap here, so that sums stay small integers on a board
_LONGEST_WAIT = const(0x0FFFFFFF)  # half of that: a deadline that seems further off has passed
LONGEST_GAP = const(0x3FFFFFF)  # 19 hours, at which a back-off stops growing
FORECAST_FLOATS = const(3)  # for each output of a forecaster with context: the forecast, half its interval, and flags
_RANGE_STOP = const(2)  # where a range says at which index it stops


def module_of(job: "Any") -> str:
    """That of its algorithm, which defines `Algorithm`."""
    return "sparsenode.%s.algorithms.%s" % (job["task"], job["algorithm"].replace("-", "_"))


def sooner(wait: int, other: int) -> int:
    """Either may be NEVER."""
    return other if wait == NEVER or NEVER < other < wait else wait


class Node:
    kinds: "tuple[int, ...]" = ()
    estimate: "Floats"  # the answer so far: `size` floats
    size: int
    reading: "Floats"  # where a sample, or a sensor's measurements, are put
    output: "Floats"  # what the last sample led to: a forecast, or NaN
    concludes_later = False  # whether its forecasts wait for the neighbours' news, and have intervals
    concludes_itself = False  # if so: whether it knows when it has all that it needs, and so must not be hurried

    def __init__(self, job: "Job", link: "Link") -> None:
        self.link = link
        self.place = job["place"]
        self.period = job["period"]
        self.generator = job["dice"]
        self.one = k.floats()
        k.ratio(self.one, 1, 1)
        self.status = RUNNING
        self.steps = 0
        self.kept: Named = []  # the vectors that a checkpoint holds
        self.now = 0
        self.moment = NO_TIME  # of the latest sample, counted in samples since 1970
        self.deadline = NEVER
        self.started = False
        # False promises that no frame can move the deadline or be answered before it.
        # An emulator may then hand over the waiting frames together with the tick.
        self.eager = True

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        self.now = now
        if self.status <= DONE:
            self.on_frame(slot, kind, frame, end)

    def sample(self, index: int, moment: int, now: int) -> None:
        """NaN in `reading` is a gap."""
        self.now, self.moment = now, moment
        if self.status <= DONE:
            self.on_sample(index)

    def poll(self, now: int) -> int:
        """Do what is due. Returns the milliseconds until the next deadline, or NEVER."""
        self.now = now
        if not self.started:
            self.started = True
            self.on_start()
        while self.deadline != NEVER:
            wait = (self.deadline - now) & CLOCK
            if 0 < wait <= _LONGEST_WAIT:
                return wait
            self.deadline = NEVER
            self.on_tick()
        return NEVER

    def wake(self, wait: int) -> None:
        """Have `on_tick` called in `wait` milliseconds, unless it is due sooner."""
        if self.status > DONE:
            return
        if wait > _LONGEST_WAIT:
            wait = _LONGEST_WAIT
        if self.deadline == NEVER or wait < (self.deadline - self.now) & CLOCK <= _LONGEST_WAIT:
            self.deadline = (self.now + wait) & CLOCK

    def fail(self, status: int) -> None:
        self.status = status
        self.deadline = NEVER

    def random(self, bound: int) -> int:
        """An integer from 0 to bound − 1."""
        return k.random(self.generator, bound)

    def send_vector(self, kind: int, to: int, at: int, vector: "Floats", size: int) -> None:
        """Send `vector` as index ranges, each behind the header that is in out[BODY:at]."""
        link = self.link
        out = link.out
        start = 0
        while start < size:
            end = k.pack(out, at, link.limit, vector, start)
            start = out[at + _RANGE_STOP] | out[at + _RANGE_STOP + 1] << 8
            link.send(kind, to, end)

    def on_start(self) -> None:
        self.wake(0)

    def on_window(self) -> None:
        """Forget the last window, but for its answer."""
        raise NotImplementedError

    def on_sample(self, index: int) -> None:
        raise NotImplementedError

    def on_tick(self) -> None:
        raise NotImplementedError

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        """Handle frame[BODY:end] from the neighbour in `slot`. Its content may be anything."""
        raise NotImplementedError
