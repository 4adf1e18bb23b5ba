"""A board's raw REPL through mpremote, with a time limit on every wait and a remedy for every error."""

import os
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException

from sparsemesh.boards.knocking import AWAKE, KNOCKING, is_booting, knock
from sparsemesh.boards.opening import TerminalError, close_port, open_port, read_within
from sparsemesh.common import syntax
from sparsemesh.errors import InputError, NodeError
from sparsemesh.firmware.targets import Target
from sparsenode.board import watchdog

_RAW_REPL = b"raw REPL; CTRL-B to exit\r\n"
_SOFT_RESET = b"soft reboot\r\n"
RUN_MAIN = b"\x02\x04"  # a soft reset runs main.py only from the friendly REPL
_TIMEOUT = 10.0  # seconds of silence. An emulated board needs more, so every other wait is a share of this.
_ATTEMPTS = 3  # opening the port resets some ESP boards, and they miss what is sent while they boot
_ATTEMPTS_IF_HEARD = 6  # a board that prints is there, and may be starting its job or saving what it has learned
_RESTARTED = (b">>> ", b"rst:0x", b"sparsemesh: starting")  # as MicroPython, an ESP32's ROM and a node print
_PROMPT_WAIT = 1 / 8  # of the timeout
_KEPT = 2000  # bytes of what a board has printed
_PROBE = """
import gc, os, sys
gc.collect()
held = gc.mem_alloc()
def has(name):
    try:
        return bool(__import__(name))
    except ImportError:
        return False
gc.collect()
i, s = sys.implementation, os.statvfs(os.getcwd())
print(repr((i.name, tuple(i.version[:3]), getattr(i, "_machine", sys.platform), getattr(i, "_mpy", 0),
    gc.mem_free(), held, s[0] * s[4], 8 if sys.maxsize >> 32 else 4, has("espnow"), has("socket"), has("esp32"),
    "sparsemesh" in os.listdir())))
"""
# As `sparsenode.board.watchdog.release`. A raw REPL takes 256 bytes at once.
_RELEASE_WATCHDOG = f"""
import sys, machine as m
p = sys.platform
if p in ("esp32", "linux") and hasattr(m, "WDT"): m.WDT(timeout={watchdog.A_DAY})
if p == "rp2": m.mem32[{watchdog.CLEAR_BITS} + (
{watchdog.RP2350_REGISTERS} if "RP2350" in sys.implementation._machine else {watchdog.RP2040_REGISTERS}
)] = {watchdog.ENABLE}
\x04""".encode()
_IDENTITY = """
try:
    import machine
    print(machine.unique_id())
except (ImportError, AttributeError):
    pass
"""


def patience() -> float:
    return float(os.environ.get("SPARSEMESH_PATIENCE", _TIMEOUT))


def slowness() -> float:
    """How many times as long as usual the boards may take."""
    return max(1.0, patience() / _TIMEOUT)


@dataclass
class Facts:
    name: str
    version: tuple[int, ...]
    machine: str
    tag: int
    free_heap: int
    held_heap: int  # by MicroPython itself and by boot.py
    free_flash: int
    word: int
    espnow: bool
    udp: bool
    esp32: bool
    ours: bool  # whether sparsemesh has put files on it

    @property
    def target(self) -> Target:
        return Target(self.tag, self.version, self.machine, self.word)


class Connection:
    """On entering, the board has had a soft reset and waits in the raw REPL. On leaving, it runs main.py."""

    def __init__(self, port: str) -> None:
        self.port = port
        self.timeout = patience()
        self.cold_start = False  # whether to leave the board with a hard reset
        self.latest = b""  # what has come lately
        self.running = False  # whether main.py has been started already
        self.is_handed_over = False
        self._attach()

    def _attach(self) -> None:
        self.transport = open_port(self.port, _PROMPT_WAIT * self.timeout, self.timeout)
        self.busy = False  # whether a program was left running
        self.serial = self.transport.serial

    def __enter__(self) -> Self:
        try:
            self._first_reset()
            self.facts = Facts(*self.evaluate(_PROBE))
            # To put an ESP32's watchdog off is also to start it. Only our firmware would feed it.
            self.cold_start = self.facts.esp32 and not self.facts.ours
            self._identity = self.run(_IDENTITY)
            if self.facts.name != "micropython" or self.facts.version < (1, 23):
                found = f"{self.facts.name} {'.'.join(map(str, self.facts.version))}"
                raise InputError(f"{self.port}: it runs {found}. Install MicroPython 1.23 or later on it.")
        except BaseException:
            self.__exit__()
            raise
        return self

    def _first_reset(self) -> None:
        """A board that keeps failing may reset just as it is reached, and with its own USB it then vanishes."""
        for _ in range(_ATTEMPTS - 1):
            try:
                return self.reset()
            except NodeError:
                if not self.reopen(self.timeout / 2):
                    raise
        return self.reset()

    def hand_over(self) -> SerialTransport:
        """The open port is the caller's from now on, with the board at its raw REPL. Opening it anew may reset it."""
        self.is_handed_over = True
        return self.transport

    def __exit__(self, *_: object) -> None:
        if self.is_handed_over:
            return
        with suppress(OSError):
            if not self.running:
                self.serial.write(b"\r\x03")
                if self.busy:
                    self.expect(b"\x04>", self.timeout / 10)
                self.serial.write(b"import machine; machine.reset()\x04" if self.cold_start else RUN_MAIN)
        self.close()

    def run_main(self) -> None:
        """Restart the board now. What it then prints can be read from `serial`."""
        self.running = True
        self.serial.write(RUN_MAIN)
        self.expect(_SOFT_RESET, self.timeout)

    def reopen(self, seconds: float) -> bool:
        """A board with its own USB vanishes for a moment when it resets. Returns whether its port came back."""
        self.close()
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with suppress(InputError):
                self._attach()
                return True
            time.sleep(0.2)
        return False

    def regain(self) -> bool:
        """Get the prompt back from a board that has reset, or whose watchdog is about to. Returns whether it came."""
        deadline = time.monotonic() + 2 * self.timeout
        while time.monotonic() < deadline and self.reopen(self.timeout):
            try:
                self.reset()
            except (InputError, NodeError):
                continue
            self.check_identity()
            return True
        return False

    def check_identity(self) -> None:
        """Boards that reset together can come back under each other's names."""
        if self.run(_IDENTITY) != self._identity:
            raise NodeError(
                f"{self.port}: after a reset, another board has this port's name. Try again with one board at a time, "
                "or with names that stay, such as those in /dev/serial/by-id/."
            )

    def close(self) -> None:
        close_port(self.transport)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except TransportExecError as error:
            last = error.error_output.strip().splitlines()[-1]
            if "ENOSPC" in last or last.endswith(" 28"):
                raise InputError(
                    f"{self.port}: its flash is full. Delete files with `mpremote rm`, or shrink the job."
                ) from None
            raise NodeError(f"{self.port}: the board reported {last}. Reset it and try again.") from None
        except (OSError, TerminalError, TransportError, struct.error):
            raise NodeError(
                f"{self.port}: the board stopped answering. Check its cable and power, and try again."
            ) from None

    def expect(self, ending: bytes, seconds: float) -> bool:
        """mpremote's own wait checks its time limit only in a silence, so a board that keeps printing would hang it."""
        deadline, came = time.monotonic() + seconds, b""
        while not came.endswith(ending) and time.monotonic() < deadline:
            came = came[-_KEPT:] + self.serial.read(1)
        self.latest = self.latest[-_KEPT:] + came
        return came.endswith(ending)

    def _hear(self, seconds: float = 0) -> bytes:
        """All that has come lately."""
        self.latest = self.latest[-_KEPT:] + read_within(self.serial, seconds)
        return self.latest

    def knock(self, is_over: Callable[[], bool], seconds: float) -> None:
        with suppress(SerialTimeoutException):  # nothing reads the knocks
            knock(self.serial.write, is_over, seconds)
        self.serial.reset_output_buffer()

    def _await_boot(self) -> None:
        """An ESP32 takes seconds, the first time, to format its flash."""
        deadline = time.monotonic() + KNOCKING * self.timeout
        while is_booting(self.latest) and (left := deadline - time.monotonic()) > 0:
            self._hear(left)

    def _enter_raw_repl(self) -> bool:
        self.serial.write(b"\r\x03")
        time.sleep(self.timeout / 200)  # a program that is still stopping may swallow what follows
        self.serial.write(b"\r\x01")
        return self.expect(_RAW_REPL + b">", _PROMPT_WAIT * self.timeout)

    def reset(self) -> None:
        """Interrupt whatever runs, stop its watchdog and free its memory. From the raw REPL, this skips main.py."""
        with self.guarded():
            self.latest = b""
            for attempt in range(_ATTEMPTS_IF_HEARD):
                if not self._hear() and attempt == _ATTEMPTS - 1:
                    self.knock(lambda: AWAKE in self._hear() or is_booting(self.latest), KNOCKING * self.timeout)
                elif not self.latest and attempt == _ATTEMPTS:
                    break
                if attempt:
                    self._await_boot()
                if not self._enter_raw_repl():
                    continue
                self.serial.write(_RELEASE_WATCHDOG)
                if not self.expect(b"\x04>", _PROMPT_WAIT * self.timeout):
                    continue
                self.serial.write(b"\x04")
                if self.expect(_SOFT_RESET, self.timeout) and self.expect(_RAW_REPL, self.timeout):
                    return
        raise InputError(
            f"{self.port}: no MicroPython prompt came. Check that this is the board's port and that MicroPython "
            "is installed on it, then reset it."
        )

    def launch(self, code: str) -> None:
        """Start a program on a fresh board, and leave the line to it."""
        self.reset()
        self.begin(code)
        self.busy = True

    def begin(self, code: str) -> None:
        with self.guarded():
            self.transport.exec_raw_no_follow(code)

    def run(self, code: str) -> str:
        with self.guarded():
            printed, complaint = self.transport.exec_raw(code, timeout=self.timeout)
            if complaint:
                raise TransportExecError(printed, complaint.decode(errors="replace"))
        return str(printed.decode(errors="replace"))

    def follow(self, seconds: float = 0) -> bytes:
        """All that comes until the end of code that has begun and should take this long, a reset, or the time limit."""
        deadline, came = time.monotonic() + seconds + self.timeout, b""
        with suppress(OSError):
            while came.count(b"\x04") < 2 and not came.endswith(_RESTARTED) and time.monotonic() < deadline:
                came += self.serial.read(1)
        return came

    def risk(self, code: str) -> bytes:
        """Run code that may hang or reset the board."""
        self.begin(code)
        return self.follow()

    def evaluate(self, code: str) -> Any:
        """The value that `code` prints."""
        try:
            return syntax.literal(self.run(code).strip())
        except (ValueError, SyntaxError):
            raise NodeError(f"{self.port}: the board's answer was garbled. Check its cable, and try again.") from None
