"""Following a swarm until interrupted or its time is up, through unplugged cables."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from sparsemesh.boards.gateway import Gateway
from sparsemesh.boards.lending import Lender
from sparsemesh.boards.opening import is_missing
from sparsemesh.errors import InputError, NodeError
from sparsemesh.fleet.identify import legend_for
from sparsemesh.scenario import Source
from sparsemesh.watch.outlet import Outlet
from sparsemesh.watch.view import View

_POLL = 0.2  # seconds
_BETWEEN_TRIES = 1.0
_TIME_EVERY = 86_400  # a crystal is off by a second or two by then
_TIME_AGAIN = 30  # at the soonest, for a gateway that turns out not to have it
_CLOCK_STEP = 2.0
_OUTBID = "Another board has become the gateway, so this one reports nothing until that is unplugged."


def _job_of(gateway: Gateway, about: dict[str, Any]) -> object:
    """All that decides how its reports are read."""
    return gateway.network, about.get("deployment", about).get("legend")


def view_through(gateway: Gateway, about: dict[str, Any], source: Source | None) -> View:
    view = View(legend_for(about, gateway.network, source))
    view.network, view.name = gateway.network, about.get("deployment", {}).get("name")
    return view


class Timekeeper:
    """Gives a gateway the time of day: daily, and whenever this computer's clock has been set.

    One without a clock chip boots with a wrong time, and may learn the right one only after `watch` has begun.
    """

    def __init__(self, gateway: Gateway) -> None:
        self.gateway = gateway
        self.give()

    def give(self) -> None:
        self.gateway.give_time()
        self.given_at, self.given, self.missed = time.monotonic(), time.time(), False

    def tend(self) -> None:
        passed = time.monotonic() - self.given_at
        was_set = abs(time.time() - self.given - passed) > _CLOCK_STEP
        if was_set or passed >= (_TIME_AGAIN if self.missed else _TIME_EVERY):
            self.give()


class Watch:
    def __init__(
        self, port: str, outlets: Sequence[Outlet], say: Callable[[str], None], seconds: float = math.inf
    ) -> None:
        """The `seconds` count from when the gateway has answered."""
        self.port, self.outlets, self.say, self.seconds = port, outlets, say, seconds
        self.trouble = ""
        self.begun = ExitStack()  # closes the outlets
        self.noticed: list[str] = []

    def _wait_for_port(self) -> None:
        """A service may start before the board's USB is there. If the time runs out, opening it says what is wrong."""
        deadline = time.monotonic() + self.seconds
        if is_missing(self.port):
            self.say(f"There is no port {self.port}. Waiting for it.")
        while is_missing(self.port) and time.monotonic() < deadline:
            time.sleep(_BETWEEN_TRIES)

    def run(self, source: Source | None) -> None:
        self._wait_for_port()
        with ExitStack() as stack:
            stack.enter_context(self.begun)
            with Gateway(self.port) as gateway:
                self.lender, self.source = stack.enter_context(Lender(self.port)), source
                self._begin(gateway, gateway.about())
                self.ends_at = time.monotonic() + self.seconds
                self._follow(gateway)
            while time.monotonic() < self.ends_at:
                self._tend(f"No board answers on {self.port}. Waiting for it to come back.")
                time.sleep(_BETWEEN_TRIES)
                self._try_again()

    def _begin(self, gateway: Gateway, about: dict[str, Any]) -> None:
        self.job, self.view = _job_of(gateway, about), view_through(gateway, about, self.source)
        self.has_history = "history" in about
        for outlet in self.outlets:
            self.begun.callback(outlet.close)
            outlet.begin(self.view)

    def _catch_up(self, gateway: Gateway) -> None:
        """With a board that is back. The outlets begin anew if the swarm has a new job."""
        about = gateway.about()
        self.has_history = "history" in about
        was_updated, self.lender.has_had_guest = self.lender.has_had_guest, bool(self.lender.guest)
        if _job_of(gateway, about) == self.job:
            return
        if not (was_updated or (self.view.name and gateway.network == self.view.network)):
            raise InputError(f"{self.port}: the board that is there now has another job. Start `watch` again.")
        self.begun.close()
        self.say("The gateway has a new job.")
        self._begin(gateway, about)

    def _try_again(self) -> None:
        with ExitStack() as stack, suppress(NodeError):
            try:
                gateway = stack.enter_context(Gateway(self.port))
            except InputError:
                return
            self._catch_up(gateway)
            self._follow(gateway)

    def _tend(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.say(trouble or "The gateway is back.")
        self.trouble = trouble
        notices = self.view.strangers.notices(time.time())
        for notice in notices:
            if notice not in self.noticed:
                self.say(notice)
        self.noticed = notices
        silent = self.view.fallen_silent(time.time())
        for outlet in self.outlets:
            for node, update in silent:
                outlet.miss(node, update)
            outlet.tend(time.time(), trouble)

    def _follow(self, gateway: Gateway) -> None:
        """Until the cable is out, or the time is up."""
        gateway.lender = self.lender
        with suppress(NodeError):
            while self._follow_one_start(gateway):
                gateway.give_time()  # first, since the next sample may be soon
                self._catch_up(gateway)

    def _follow_one_start(self, gateway: Gateway) -> bool:
        """Returns whether the board has started again, or a guest has left. A recall would replace a guest's orders."""
        legend, timekeeper = self.view.legend, Timekeeper(gateway)
        starts, had_guest = gateway.starts, False

        def recall(node: int, how: int, start: int, stop: int) -> None:
            if not gateway.has_guest:
                gateway.recall(node, how, start, stop)

        for outlet in self.outlets if self.has_history else ():
            outlet.meet(recall)
        while time.monotonic() < self.ends_at:
            timekeeper.tend()
            if had_guest and not gateway.has_guest:
                return True
            had_guest, data = gateway.has_guest, gateway.read(_POLL)
            if gateway.starts != starts:
                return True
            for node, update, fresh in self.view.hear(data, time.time(), gateway.node):
                its_own = fresh and legend.numbers[node] == gateway.node
                if fresh and self.view.needs_answer(node, update, gateway.node):
                    gateway.ask(gateway.node)
                if its_own and (legend.outputs or legend.dates_windows) and not update["time"]:
                    timekeeper.missed = True
                for outlet in self.outlets:
                    outlet.take(node, update, fresh)
            for outlet in self.outlets:
                outlet.hear(data, time.time())
            self._tend("" if gateway.leads else _OUTBID)
        return False
