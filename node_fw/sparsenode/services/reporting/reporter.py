"""Passing reports towards the gateway, a frameful at a time, each until it is acknowledged.

A node takes them only from one whose cost is above its own, and only if it has room.
If the radio sleeps, a round is a rendezvous. One that follows a reported sample is longer, and a node also stays up a
little for as long as reports are moving.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, EVERYONE, get16, put16
from sparsenode.link.kinds import ADVERT, BATCH, RECEIPT
from sparsenode.services.node import CLOCK, NEVER, NO_TIME, RUNNING
from sparsenode.services.reporting.reports import Reports
from sparsenode.services.reporting.route import ADVERT_END, AT_ONCE, EXPIRED, GENTLY, NO_PARENT, RECALL, Route
from sparsenode.services.timing.states import AFTER_TURN, BEFORE_TURN, LISTENING, WORKING

if TYPE_CHECKING:
    from typing import Any, Protocol

    from sparsenode.core.schema import Frame
    from sparsenode.services.timing.rhythm import Rhythm
    from sparsenode.services.timing.sleep import Sleeper
    from sparsenode.services.windows import Windows

    class Witness(Protocol):
        """What only the board around a node knows, and the cable on which a gateway's reports leave."""

        resets: int

        def facts(self) -> bytes: ...
        def deliver(self, queue: bytearray, length: int) -> None: ...


# A BATCH and a RECEIPT begin with the sender's cost (2) and the batch's number (1). A receipt ends with 1 for taken.
_NUMBER = const(9)
_AFTER = const(10)

_FAR = const(0xFFFFFFF)
_RECEIPTS = const(3)  # copies, since one that is lost costs a whole batch again
_DOUBT_AFTER = const(6)  # unanswered tries, after which another parent may be cheaper
_TRIES = const(60)  # in a row, after which it waits for the next round
_HURRIED_TRIES = const(400)
_HURRY = const(2)  # rounds after a query, in which reports keep the whole swarm awake
# Times `retry`:
_REFUSED = const(8)  # the least wait after a parent had no room
_LINGER = const(16)  # for which a radio stays on after a batch has moved
_LONGEST_STAY = const(2000)  # ms more than that
_LINKS_EVERY = const(4)  # rounds
_REMIND_EVERY = const(8)  # rounds, for a node that takes no samples


class Reporter:
    kinds: "tuple[int, ...]" = (ADVERT, BATCH, RECEIPT)

    def __init__(
        self, node: "Any", job: "Any", rhythm: "Rhythm | None", sleeper: "Sleeper | None", windows: "Windows | None"
    ) -> None:
        self.node, self.link = node, node.link
        self.rhythm, self.sleeper, self.windows = rhythm, sleeper, windows
        self.witness: Witness | None = None  # an emulated node has none
        self.error = b""
        self.every: int = job["round_ms"]
        self.retry: int = job["retry_ms"]
        self.samples_apart: int = job["report_every"]
        self.extra: int = job["report_ms"]
        self.route = Route(node)
        self.reports = Reports(node, self.route, job, self.link.limit - _AFTER)
        self.numbers = bytearray(self.link.slots)  # of the last batch that was taken from each
        self.batch = node.random(255)
        self.open_until = self.unanswered = 0
        self.flying = self.misses = self.hurry = self.rounds = self.number = self.mark = self.epoch = self.query = 0
        self.round_at = self.send_at = self.advert_at = self.closings = NEVER
        self.status_due = self.error_due = self.asked = self.recalled = self.dated = False
        if job.get("gateway"):  # in emulation
            self.route.lead()

    def note_error(self, text: str) -> None:
        self.error = text.encode()
        self.error_due = True

    def sample(self, index: int, moment: int, now: int) -> None:
        self.number = self.rhythm.clock.number if self.rhythm else index
        self.dated = self.rhythm is not None and moment != NO_TIME
        self.status_due = self.reports.outputs > 0 and self.number % self.samples_apart == 0

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        if end <= _AFTER:
            return
        self.node.now = now
        if kind == ADVERT and ADVERT_END <= end <= ADVERT_END + RECALL:
            self.route.hear(slot, frame, end)
        elif kind == BATCH and self.route.age < EXPIRED:
            self.take_batch(slot, frame, end)
        elif kind == RECEIPT and self.flying and frame[_NUMBER] == self.batch:
            self.route.note_cost(slot, get16(frame, BODY))
            if frame[_AFTER]:
                self.route.penalties[slot] >>= 1
                self.reports.drop(self.flying)
                self.flying = self.misses = self.unanswered = 0
                self.send_at = NEVER
                self.stay()
            else:
                self.unanswered = 0
                self.send_at = self.after(_REFUSED * self.retry + self.node.random(_REFUSED * self.retry))

    def take_batch(self, slot: int, frame: "Frame", end: int) -> None:
        route, out = self.route, self.link.out
        route.note_cost(slot, get16(frame, BODY))
        if self.numbers[slot] != frame[_NUMBER] and route.cost < route.costs[slot]:  # noqa: SIM102
            if self.reports.take(frame, _AFTER, end):
                self.numbers[slot] = frame[_NUMBER]
        out[_AFTER] = self.numbers[slot] == frame[_NUMBER]
        if out[_AFTER]:
            self.stay()
        for _ in range(_RECEIPTS):
            self.send(RECEIPT, slot, frame[_NUMBER], _AFTER + 1)

    def send(self, kind: int, slot: int, number: int, end: int) -> None:
        put16(self.link.out, BODY, self.route.cost)
        self.link.out[_NUMBER] = number
        self.link.send(kind, self.link.neighbours[slot], end)

    def stay(self) -> None:
        sleeper = self.sleeper
        if sleeper:
            sleeper.clock.advance(self.node.now)
            until = sleeper.clock.phase + _LINGER * self.retry
            self.open_until = max(self.open_until, until)  # which is the last beat's, until a round begins
            sleeper.stay_until = max(sleeper.stay_until, min(self.open_until, until + _LONGEST_STAY))
            if self.hurry:
                sleeper.work()

    def until(self, moment: int) -> int:
        wait: int = moment - self.node.now & CLOCK
        return 0 if moment == NEVER or wait > _FAR else wait

    def after(self, wait: int) -> int:
        moment: int = self.node.now + wait & CLOCK
        return moment

    def is_on_air(self) -> bool:
        sleeper = self.sleeper
        return not sleeper or (sleeper.mode >= LISTENING and sleeper.clock.phase >= sleeper.ready_at)

    def poll(self, now: int) -> int:
        if self.route.age >= EXPIRED:
            self.round_at = NEVER
            return NEVER
        self.node.now, sleeper = now, self.sleeper
        wait = self.compose()
        if not self.is_on_air():
            self.send_at = self.advert_at = NEVER
        elif not sleeper:
            wait = min(wait, self.speak(not self.until(self.round_at)), self.until(self.round_at))
        elif sleeper.stage != BEFORE_TURN or (self.hurry and sleeper.mode == WORKING):
            wait = min(wait, self.speak(self.closings != sleeper.closings and sleeper.stage == AFTER_TURN))
        return wait

    def notice(self) -> None:
        """What has changed since the last poll."""
        node, route, reports = self.node, self.route, self.reports
        windows = self.windows
        mark = node.status + (4 * windows.number if windows else 0)
        if mark != self.mark:
            unfinished = self.mark % 4 == RUNNING  # if no window ever ends, this says so as the next begins
            self.mark, reports.version = mark, reports.version + 1 & 0xFF
            self.status_due |= not reports.outputs and (node.status != RUNNING or unfinished)
            self.asked |= reports.offset > 0  # it begins again, since its pieces would not fit together
        if route.epoch != self.epoch:
            self.epoch = route.epoch
            self.query = self.flying = reports.end = 0
            self.error_due = True
            self.status_due = not reports.outputs or node.steps > 0
        if route.query != self.query:
            self.query, self.misses = route.query, 0
            self.hurry = _HURRY * (route.recall[0] != GENTLY)
            if route.target == EVERYONE or route.target == self.link.id:
                self.recalled = GENTLY <= route.recall[0] <= AT_ONCE
                self.asked |= not route.recall[0]
            self.stay()

    def compose(self) -> int:
        """Queue what this node has to say. Returns the milliseconds until it may have more."""
        node, reports = self.node, self.reports
        windows, witness = self.windows, self.witness
        self.notice()
        wait = self.wait_for_forecast() if self.status_due else _FAR
        if not wait:
            wait = _FAR
            number = windows.number if windows else self.number
            if windows and self.rhythm:
                self.dated = windows.is_dated(self.rhythm.moment())
            self.status_due = not reports.add_status(number, self.dated, witness.resets if witness else 0)
        if self.error_due:  # even an empty one, which replaces that of a board that had this place
            self.error_due = not reports.add_error(self.error)
        if self.asked and not (windows and node.status == RUNNING and self.hurry):  # a window may soon be done
            self.asked = False
            reports.begin_answer(witness.facts() if witness else b"")
        while reports.add_piece() and not self.route.is_gateway:
            pass
        if self.route.is_gateway and reports.end:
            if witness:
                witness.deliver(reports.queue, reports.end)
            reports.end = 0
            return 1
        return wait

    def wait_for_forecast(self) -> int:
        """It is concluded half-way through the rendezvous, so that its report can go out in the same one."""
        node, sleeper = self.node, self.sleeper
        if self.reports.outputs <= 1 or node.concluded:
            return 0
        if node.concludes_itself:
            return _FAR
        wait: int = node.news.wait(node.now) if node.news else 0
        if wait > 0 and sleeper and sleeper.mode >= LISTENING:
            wait = sleeper.spread + sleeper.tail // 2 - sleeper.clock.phase
        if wait <= 0:
            node.conclude()
        return max(wait, 0)

    def begin_round(self) -> None:
        self.round_at = self.after(self.every)
        sleeper = self.sleeper
        if sleeper:
            self.closings = sleeper.closings
            long = sleeper.clock.number % self.samples_apart == 0 and sleeper.clock.ms < sleeper.beat
            self.open_until = sleeper.spread + sleeper.tail + long * self.extra
            sleeper.stay_until = max(sleeper.stay_until, self.open_until)
        self.rounds = self.rounds + 1 & 0xFF
        self.misses = 0
        self.send_at = self.advert_at = NEVER  # after days, the clock would have come round to before them
        self.hurry -= self.hurry > 0
        self.route.begin_round()
        if (self.rounds + self.link.id) % _LINKS_EVERY == 0:
            self.reports.add_links()
            self.reports.add_strangers()
        self.status_due |= not self.reports.outputs and not self.windows and self.rounds % _REMIND_EVERY == 0
        self.error_due |= not self.rounds

    def speak(self, new_round: bool) -> int:
        """Send what is due. Returns the milliseconds until more is."""
        route, node = self.route, self.node
        if new_round:
            self.begin_round()
        if route.adverts and not self.until(self.advert_at):
            route.advertise()
            self.advert_at = self.after(self.retry + node.random(2 * self.retry))
        if self.may_send() and not self.until(self.send_at):
            self.send_batch()
        wait = self.until(self.advert_at) if route.adverts else _FAR
        return max(1, min(wait, self.until(self.send_at) if self.may_send() else _FAR))

    def may_send(self) -> bool:
        tries = _HURRIED_TRIES if self.hurry else _TRIES
        if self.sleeper and self.sleeper.clock.phase >= self.open_until and self.sleeper.mode == LISTENING:
            return False
        return self.reports.end > 0 and self.route.parent != NO_PARENT and self.misses < tries

    def send_batch(self) -> None:
        if not self.flying:
            self.flying, self.batch = self.reports.frameful(), self.batch % 255 + 1
        k.move(self.link.out, _AFTER, self.reports.queue, 0, self.flying)
        self.send(BATCH, self.route.parent, self.batch, _AFTER + self.flying)
        self.send_at = self.after(self.retry + self.node.random(self.retry * (1 + self.unanswered % _DOUBT_AFTER)))
        self.misses += 1
        if self.hurry:
            self.stay()
        self.unanswered += 1
        if self.unanswered % _DOUBT_AFTER == 0:
            self.route.penalise()
