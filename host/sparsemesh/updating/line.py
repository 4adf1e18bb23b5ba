"""The way to a swarm during an update: a gateway's cable, which outlasts that board's resets."""

import time
from contextlib import ExitStack, suppress
from typing import Protocol, Self

from sparsemesh.boards.gateway import Gateway
from sparsemesh.boards.lending import borrow
from sparsemesh.errors import InputError, NodeError

_BETWEEN_TRIES = 0.5  # seconds


class Line(Protocol):
    """An emulation has one too."""

    @property
    def node(self) -> int:
        """The gateway's number on the air."""

    def now(self) -> float:
        """Seconds since 1970, by the swarm's clock."""

    def order(self, node: int, how: int, start: int, stop: int) -> None: ...

    def deliver(self, parcel: int, at: int, data: bytes) -> None: ...

    def read(self, seconds: float) -> bytes:
        """The next reports; empty if none came in this time."""


class Cable(ExitStack):
    """What is sent while the gateway is away is lost, and no error is raised."""

    def __init__(self, port: str) -> None:
        super().__init__()
        self.port, self.is_open = port, False
        self.node = self.timed_start = -1

    def __enter__(self) -> Self:
        self._open()
        return self

    def _open(self) -> None:
        self.gateway = self.enter_context(Gateway(self.port, borrow(self.port)))
        self.gateway.is_patient = self.is_open = True
        self.node, self.timed_start = self.gateway.node, -1

    def now(self) -> float:
        return time.time()

    def order(self, node: int, how: int, start: int, stop: int) -> None:
        if self.is_open:
            with suppress(NodeError):
                if not self.gateway.leads:
                    self.gateway.lead()
                self.gateway.recall(node, how, start, stop)

    def deliver(self, parcel: int, at: int, data: bytes) -> None:
        if self.is_open:
            with suppress(NodeError):
                self.gateway.deliver(parcel, at, data)

    def read(self, seconds: float) -> bytes:
        try:
            if not self.is_open:
                time.sleep(_BETWEEN_TRIES)
                self._open()
            data, self.node = self.gateway.read(seconds), self.gateway.node
            if self.timed_start != self.gateway.starts:
                self.timed_start = self.gateway.starts
                self.gateway.give_time()
        except (InputError, NodeError):  # a board with its own USB vanishes when it resets
            self.close()
            self.is_open = False
            return b""
        return data
