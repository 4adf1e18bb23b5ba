"""Following a swarm until interrupted, through unplugged cables."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from sparsemesh.boards.gateway import Gateway
from sparsemesh.errors import InputError, NodeError
from sparsemesh.fleet.legend import legend_for
from sparsemesh.scenario import Source
from sparsemesh.watch.outlet import Outlet
from sparsemesh.watch.view import View

_POLL = 0.2  # seconds
_BETWEEN_TRIES = 1.0
_TIME_EVERY = 86_400  # a crystal is off by a second or two by then
_TIME_AGAIN = 30  # at the soonest, for a gateway that turns out not to have it
_OUTBID = "Another board has become the gateway, so this one reports nothing until that is unplugged."


class Watch:
    def __init__(self, port: str, outlets: Sequence[Outlet], say: Callable[[str], None]) -> None:
        self.port, self.outlets, self.say = port, outlets, say
        self.trouble = ""

    def run(self, source: Source | None) -> None:
        with ExitStack() as stack:
            with Gateway(self.port) as gateway:
                self.swarm = gateway.swarm
                self.view = View(legend_for(gateway.about(), gateway.swarm, source))
                for outlet in self.outlets:
                    stack.callback(outlet.close)
                    outlet.begin(self.view)
                self._follow(gateway)
            while True:
                self._tend(f"No board answers on {self.port}. Waiting for it to come back.")
                time.sleep(_BETWEEN_TRIES)
                self._try_again()

    def _try_again(self) -> None:
        with ExitStack() as stack:
            try:
                gateway = stack.enter_context(Gateway(self.port))
            except (InputError, NodeError):
                return
            if gateway.swarm != self.swarm:
                raise InputError(f"{self.port}: the board that is there now has another job. Start `watch` again.")
            self._follow(gateway)

    def _tend(self, trouble: str) -> None:
        if trouble != self.trouble:
            self.say(trouble or "The gateway is back.")
        self.trouble = trouble
        for outlet in self.outlets:
            outlet.tend(time.time(), trouble)

    def _follow(self, gateway: Gateway) -> None:
        """Until the cable is out."""
        time_due = soonest = 0.0
        with suppress(NodeError):
            while True:
                if time.monotonic() >= time_due:
                    gateway.give_time()
                    time_due, soonest = time.monotonic() + _TIME_EVERY, time.monotonic() + _TIME_AGAIN
                for node, update, fresh in self.view.hear(gateway.read(_POLL), time.time(), gateway.node):
                    if (
                        fresh
                        and node == gateway.node
                        and self.view.legend.task == "recover"
                        and update["status"] == "done"
                    ):
                        gateway.ask(node)  # every node holds the same signal, and this one's takes no radio
                    elif fresh and node == gateway.node and self.view.legend.outputs and not update["time"]:
                        time_due = soonest
                    for outlet in self.outlets:
                        outlet.take(node, update, fresh)
                self._tend("" if gateway.leads else _OUTBID)
