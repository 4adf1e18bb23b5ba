"""Giving a swarm the orders of an update, each until it has had its effect, or the nodes that remain seem out of reach.

An order keeps all nodes awake for a while. So in a swarm that sleeps, the host waits for stragglers in silence, and
gives the order again at the next rendezvous.
"""

import math
import struct
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from sparsemesh.boards.connection import slowness
from sparsemesh.boards.gateway import LONGEST_PIECE
from sparsemesh.deployment.legend import Legend
from sparsemesh.updating.line import Line
from sparsemesh.updating.parcel import id_of
from sparsemesh.updating.register import Register
from sparsenode.board.courier import AWAKE, FETCH, SWITCH, SWITCH_DELAY, TELL
from sparsenode.link.frame import EVERYONE

NOBODY = EVERYONE - 1  # is asked for a report
_TRIES = 3  # rendezvous, in a swarm that sleeps
_MASK_BITS = 64
_POLL = 0.05  # seconds
_QUICKEST_PACE = 0.7  # seconds between orders,
_PACE_A_NODE = 0.15  # and this much more for each node, whose reports need the air
_QUIET_ORDERS = 4  # that bring no news, after which the rest is given up,
_QUIET_SECONDS = 6.0  # and this much more
_PIECE_AGAIN = 0.5  # seconds, if the gateway has not taken it
_RENDEZVOUS = 10.0  # seconds after the start of a beat, by when a sleeping swarm has woken
_LONGEST_STEP = 3600.0  # seconds, however much news comes; and the time for a parcel at
_SLOWEST = 50  # bytes a second
_SWITCH_REPEATS = 4
_AFTER_SAMPLE = 15.0  # seconds, or half a period, by when it has been reported at its rendezvous;
_ROOM_TO_SWITCH = 120.0  # and those that a slow board needs before the next


@dataclass(frozen=True)
class Timetable:
    """Of the swarm's samples and rendezvous, in seconds."""

    period: float  # 0 if it takes no samples
    beat: float  # 0 if it does not sleep
    nodes: int

    @classmethod
    def of(cls, legend: Legend) -> "Timetable":
        return cls(legend.sample_ms / 1000, legend.round_ms / 1000 * legend.sleeps, len(legend.labels))

    @property
    def pace(self) -> float:
        return min(_QUICKEST_PACE + _PACE_A_NODE * self.nodes, AWAKE / 1000 / 3)

    def until_safe_to_switch(self, now: float) -> float:
        """A board takes no sample while it installs. If samples are frequent, it had best begin just after one."""
        if not self.period:
            return 0
        phase, earliest = (now + SWITCH_DELAY / 1000) % self.period, min(_AFTER_SAMPLE, self.period / 2)
        return 0 if earliest <= phase <= self.period - _ROOM_TO_SWITCH else (earliest - phase) % self.period


class Dispatcher:
    def __init__(self, line: Line, register: Register, timetable: Timetable, on_turn: Callable[[], None]) -> None:
        self.line, self.register, self.timetable, self.on_turn = line, register, timetable, on_turn
        self.parcel = b""  # that the gateway is to have
        self.delivered = -1, -math.inf  # the place of the latest piece, and when it was sent
        self.is_fetching = self.asks_for_cards = False

    def listen(self, seconds: float, is_over: Callable[[], bool] = lambda: False) -> None:
        until = self.line.now() + seconds
        while (left := until - self.line.now()) > 0 and not is_over():
            self.register.hear(self.line.read(min(left, _POLL)))
            self._supply_gateway()
            self.on_turn()

    def _supply_gateway(self) -> None:
        """A piece at a time, since a UART holds no more."""
        own = next((board for board in self.register.boards.values() if board.number == self.line.node), None)
        if own and self.is_fetching and own.parcel == id_of(self.parcel) and own.held < len(self.parcel):
            at, sent_at = self.delivered
            if own.held != at or self.line.now() - sent_at > _PIECE_AGAIN * slowness():
                self.line.deliver(own.parcel, own.held, self.parcel[own.held : own.held + LONGEST_PIECE])
                self.delivered = own.held, self.line.now()

    def ask_for_cards(self, numbers: Iterable[int]) -> None:
        """With no numbers, this only keeps the swarm awake."""
        mask = sum({1 << number % _MASK_BITS for number in numbers})
        self.line.order(NOBODY, TELL, *struct.unpack("<II", struct.pack("<Q", mask)))

    def _give_for_parcel(self, node: int, how: int) -> None:
        self.line.order(node, how, id_of(self.parcel), len(self.parcel))

    def _insist(self, order: Callable[[], None], is_over: Callable[[], bool], patience: float, until: float) -> None:
        """Until nothing new has come for a while, with so much more `patience` at first."""
        quiet = (_QUIET_ORDERS * self.timetable.pace + _QUIET_SECONDS) * slowness()
        news, ends_at = self.register.news, self.line.now() + quiet + patience
        while not is_over() and self.line.now() < min(ends_at, until):
            order()
            self.listen(self.timetable.pace, is_over)
            if news != self.register.news:
                news, ends_at = self.register.news, max(ends_at, self.line.now() + quiet)

    def _pursue(self, order: Callable[[], None], is_over: Callable[[], bool], tries: float, until: float) -> None:
        """So many `tries`, each at a rendezvous if the swarm sleeps. The first begins at once."""
        beat, now = self.timetable.beat, self.line.now
        self._insist(order, is_over, 0, until)
        while (tries := tries - 1) > 0 and not is_over() and now() < until:
            self.listen(min(-now() % beat if beat else 0, until - now()), is_over)
            self._insist(order, is_over, min(_RENDEZVOUS, beat), until)

    def _pursue_a_while(self, order: Callable[[], None], is_over: Callable[[], bool]) -> None:
        longest = (_LONGEST_STEP + len(self.parcel) / _SLOWEST) * slowness()
        self._pursue(order, is_over, _TRIES if self.timetable.beat else 1, self.line.now() + longest)

    def call_roll(self, numbers: Collection[int], is_over: Callable[[], bool]) -> None:
        """Get the cards of these nodes. Until one besides the gateway is awake, nothing is lost by insisting."""
        register = self.register

        def ask() -> None:
            self.ask_for_cards(set(numbers) - {board.number for board in register.boards.values()})

        if self.timetable.beat and len(numbers) > 1:
            self._insist(
                ask, lambda: len(register.heard) > 1 or is_over(), self.timetable.beat, self.line.now() + _LONGEST_STEP
            )
        self._pursue_a_while(ask, is_over)

    def _order_or_ask(self, how: int) -> None:
        """A node that has gone back to its earlier job has a new card. Every other turn asks for such cards."""
        self.asks_for_cards = bool(self.register.unknown) and not self.asks_for_cards
        if self.asks_for_cards:
            self.ask_for_cards(self.register.unknown)
        else:
            self._give_for_parcel(EVERYONE, how)

    def _fetch(self) -> None:
        self.is_fetching = True
        self._order_or_ask(FETCH)

    def spread(self, parcel: bytes, is_over: Callable[[], bool]) -> None:
        self.parcel = parcel
        self._pursue_a_while(self._fetch, is_over)

    def commit(self, tickets: bytes, is_over: Callable[[], bool], until: float) -> None:
        """A node that misses its ticket goes back alone. So the swarm is kept awake for as long as one may."""
        self.parcel = tickets
        self._insist(self._fetch, is_over, math.inf, until)

    def switch(self) -> None:
        """Have the nodes install the parcel, all at once and between two samples."""
        self.is_fetching = False
        at = self.line.now() + self.timetable.until_safe_to_switch(self.line.now())
        while (left := at - self.line.now()) > 0:
            self.ask_for_cards([])
            self.listen(min(left, self.timetable.pace))
        for _ in range(_SWITCH_REPEATS):
            self._give_for_parcel(NOBODY, SWITCH)
            self.listen(SWITCH_DELAY / 1000 / _SWITCH_REPEATS)

    def _switch(self) -> None:
        """For a node that has missed that order. All others answer it with their progress."""
        self._order_or_ask(SWITCH)

    def await_trials(self, is_over: Callable[[], bool], patience: float, until: float) -> None:
        """The swarm is kept awake, so that the commit can follow at once."""
        self._insist(self._switch, is_over, patience, until)

    def await_stragglers(self, is_over: Callable[[], bool], until: float) -> None:
        self._pursue(self._switch, is_over, math.inf, until)
