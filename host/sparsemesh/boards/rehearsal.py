"""Virtual boards that hear each other, whatever radio their job names, and send only to 127.0.0.1.

Each board's radio drivers are replaced at its boot by one that sends every frame to a hub in this process. A port that
one hub's board has given up may go to another's. So a board takes only its own hub's datagrams, and a hub only those
with its token.
"""

import random
import secrets
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

from sparsemesh.boards.virtual import VirtualBoard
from sparsemesh.common.temporary import check_room, temporary_folder

MOST_BOARDS = 64
_LOOPBACK = "127.0.0.1"
_LONGEST_FRAME = 1500
_USUAL_FLASH = 200_000  # bytes that a flashed board holds
_POLL = 0.1  # seconds
_TOKEN_BYTES = 8
# A datagram to the hub begins with its token and the board's number. With no more, it says where the board listens.
_RADIO = """
import select, socket
class Radio:
    patience, tries = 300, 1000000
    def __init__(self, job):
        self.hub = socket.getaddrinfo("{address}", {port})[0][-1]
        self.frame, self.socket, self.poller = b"", None, select.poll()
        self.start_station()
    def start_station(self):
        self.close()
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(socket.getaddrinfo("{address}", 0)[0][-1])
        self.socket.connect(self.hub)
        self.poller.register(self.socket, select.POLLIN)
        self.send(b"", 0)
    def close(self):
        if self.socket:
            self.poller.unregister(self.socket)
            self.socket.close()
        self.socket = None
    def switch(self, on):
        self.start_station() if on else self.close()
    stop_station, restart = close, start_station  # firmware with jobs of version 1 calls these two by name
    def joining(self):
        return False
    def send(self, frame, length):
        self.socket.send({heading!r} + frame[:length])
    def receive(self, wait):
        for _ in self.poller.ipoll(wait):
            self.frame = self.socket.recv({longest})
            return len(self.frame)
        return 0
class Driver:
    pass
Driver.Radio = Radio
for name in ("espnow", "sparsenode.radios.espnow", "sparsenode.radios.udp"):
    sys.modules[name] = Driver
"""


class Hub:
    """It passes each frame on to all the other boards, unless a test has it lose some."""

    def __init__(self) -> None:
        self.loss = 0.0
        self._sides: dict[int, int] = {}  # a board hears those on its own side
        self._chance = random.Random(0)
        self._token = secrets.token_bytes(_TOKEN_BYTES)
        self._listeners: dict[int, tuple[str, int]] = {}
        self._stop = threading.Event()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((_LOOPBACK, 0))
        self._socket.settimeout(_POLL)
        self._relay = threading.Thread(target=self._run, daemon=True)
        self._relay.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._relay.join()
        self._socket.close()

    def radio_for(self, number: int) -> str:
        """The `setup` of the board with this number."""
        port, heading = self._socket.getsockname()[1], self._token + bytes([number])
        return _RADIO.format(address=_LOOPBACK, port=port, heading=heading, longest=_LONGEST_FRAME)

    def set_apart(self, numbers: Iterable[int]) -> None:
        self._sides = self._sides | dict.fromkeys(numbers, 1 + max(self._sides.values(), default=0))

    def mend(self) -> None:
        self.loss, self._sides = 0.0, {}

    def _run(self) -> None:
        while not self._stop.is_set():
            with suppress(OSError):  # a time-out, or a board that has just gone
                datagram, sender = self._socket.recvfrom(_TOKEN_BYTES + 1 + _LONGEST_FRAME)
                if datagram.startswith(self._token):
                    self._pass_on(datagram[_TOKEN_BYTES], datagram[_TOKEN_BYTES + 1 :], sender)

    def _pass_on(self, number: int, frame: bytes, sender: tuple[str, int]) -> None:
        self._listeners[number], sides = sender, self._sides
        for hearer, address in self._listeners.items() if frame else ():
            if hearer != number and sides.get(hearer) == sides.get(number) and self._chance.random() >= self.loss:
                self._socket.sendto(frame, address)


@contextmanager
def rehearsal(count: int) -> Iterator[list[VirtualBoard]]:
    """Their flash is kept for as long as they run."""
    with temporary_folder() as folder, Hub() as hub, ExitStack() as stack:
        check_room(folder, count * _USUAL_FLASH)
        yield [
            stack.enter_context(VirtualBoard(folder / f"board{number}", setup=hub.radio_for(number)))
            for number in range(count)
        ]
