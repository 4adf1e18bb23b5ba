"""The cable to one board on a bench. A thread keeps what the board prints, and gives it its readings."""

import json
import re
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException

from sparsemesh.bench.journal import Journal
from sparsemesh.boards import gateway
from sparsemesh.boards.connection import RUN_MAIN, patience
from sparsemesh.boards.knocking import KNOCK, is_booting
from sparsemesh.boards.opening import TerminalError, close_port, open_port, read_within
from sparsemesh.boards.startup import RUNNING, STARTING, time_of_day
from sparsemesh.errors import InputError
from sparsenode.board.bench import ANSWER, PRESENT, RESET

Values = list[float | None]
_POLL = 0.02  # seconds
_INTERRUPT = b"\r\x03"
_QUESTION = re.compile(rb"sparsemesh: reading\? (\d{1,10})$")
# The cable's own talk; and a traceback's places in the compiled firmware, which has no line numbers.
_NOT_SHOWN = re.compile(rb'sparsemesh: (gateway|reports|about|reading\?|awake).*|^  File "\w+", line 1, in .*')
_FAULT = re.compile(r"sparsemesh: (error: |warning: sensor\.)")
_TRACEBACK = "Traceback (most recent call last):"
_LONGEST_TRACEBACK = 40  # lines


def _shown(line: bytes) -> str:
    return "".join(char if char.isprintable() else "?" for char in line.decode(errors="replace").expandtabs())


class Console:
    def __init__(self, port: Callable[[], str], hear: Callable[[bytes, int], bool], readings: deque[Values]) -> None:
        """`hear` gets reports, with this board's number, and returns whether to ask the board for all it holds."""
        self._port, self._hear, self._readings = port, hear, readings
        self.lines = Journal[str]()
        self.faults: deque[str] = deque(maxlen=100)  # each error that it has printed, with its traceback
        self.starts = self.runs = 0  # how often its firmware has begun, and has got its node to run
        self.is_gateway = False
        self._number = -1
        self._outbox: deque[bytes] = deque()
        self._traceback: list[str] = []
        self._partial = self._lately = b""
        self._answer = (b"", b"")  # the latest question, and what it was told
        self._renewed_at = 0.0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def start_job(self, transport: SerialTransport) -> None:
        """On a board that waits at its prompt. It is stopped again on closing."""
        self._outbox.append(RUN_MAIN)
        self._renewed_at = time.monotonic()
        self._follow(transport, _INTERRUPT)

    def join(self, transport: SerialTransport) -> None:
        """A board that runs already, and is left to run."""
        self._follow(transport, b"")

    def _follow(self, transport: SerialTransport, last_words: bytes) -> None:
        self._thread = threading.Thread(target=self._run, args=(transport, last_words), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join()

    def lead(self, takes_over: bool) -> None:
        self.is_gateway = True
        self._outbox.append(gateway.ATTACH + gateway.ABOUT * takes_over)

    def ask(self, node: int) -> None:
        self._outbox.append(gateway.question(node))

    def ask_for_reset(self) -> None:
        self._outbox.append(bytes([RESET]))

    def _run(self, transport: SerialTransport | None, last_words: bytes) -> None:
        """Through every loss of the port, which a reset or a power cut may bring."""
        while transport or not self._stop.wait(_POLL):
            with suppress(InputError, OSError, TerminalError):
                transport = transport or open_port(self._port(), 0, patience() / 20)
                while not self._stop.is_set():
                    self._turn(transport)
                transport.serial.write(last_words)
            if transport:
                close_port(transport)
            transport, self._renewed_at = None, 0

    def _turn(self, transport: SerialTransport) -> None:
        if time.monotonic() - self._renewed_at > gateway.RENEW and not is_booting(self._lately):
            self._renewed_at = time.monotonic()
            self._outbox.append(bytes([PRESENT]) + (gateway.ATTACH if self.is_gateway else KNOCK))
        while self._outbox:
            with suppress(SerialTimeoutException):  # a board that hangs reads nothing
                transport.serial.write(self._outbox.popleft())
        came = read_within(transport.serial, _POLL)
        self._lately = self._lately[-gateway.LONGEST_LINE :] + came
        *lines, rest = (self._partial + came).split(b"\n")
        self._partial = rest[-gateway.LONGEST_LINE :]
        for line in lines:
            self._take(line.rstrip(b"\r"))

    def _take(self, line: bytes) -> None:
        kind, data = gateway.data_in(line)
        if question := _QUESTION.search(line):
            self._give_reading(question[1])
        elif found := gateway.GREETING.search(line):
            self._number = int(found[2])
        elif kind == "reports" and self._hear(data, self._number):
            self.ask(self._number)
        if shown := _NOT_SHOWN.sub(b"", line):  # sensor.py may have left its own line open
            self._note(_shown(shown))

    def _give_reading(self, question: bytes) -> None:
        """A question that comes again gets the same answer."""
        if question != self._answer[0]:
            values = None
            with suppress(IndexError):  # the test has fed it none
                values = self._readings.popleft()
            self._answer = question, bytes([ANSWER]) + json.dumps([int(question), values]).encode() + b"\n"
        self._outbox.append(self._answer[1])

    def _note(self, line: str) -> None:
        if line.endswith(_TRACEBACK):
            self._traceback = [_TRACEBACK]
        elif _FAULT.search(line):
            self.faults.append("\n".join([*self._traceback, line]))
            self._traceback = []
        elif self._traceback:
            self._traceback = [*self._traceback, line] if len(self._traceback) < _LONGEST_TRACEBACK else []
        if line.endswith(STARTING):
            self.starts += 1
            self._traceback = []
        elif RUNNING.search(line):
            if self.is_gateway or not self.runs:  # after a reset, the others get the time from their neighbours
                self._outbox.append(time_of_day())
            self._renewed_at = 0
            self.runs += 1
        self.lines.add(line)
