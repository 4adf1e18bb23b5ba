"""A virtual board: Unix MicroPython behind a pseudo-terminal, with a folder as its flash.

    python -m sparsemesh.boards.virtual FOLDER

The process has a terminal of its own, and bytes are relayed between that and the one that tools
open, as a cable would. The relay also restarts the process, which a soft reset ends.
"""

import os
import re
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

from sparsemesh.boards.unix import find_micropython
from sparsemesh.errors import InputError

_OVERRUN_SECONDS = 0.2  # after which bytes that the program does not read are lost, as in a UART
Filter = Callable[[bytes], bytes]
# Unix MicroPython's ticks never wrap, and start at no known value. A board's wrap at 2³⁰. Nor can it reset itself.
_BOOT = """
import sys, time
class Time:
    real, start = time, time.ticks_ms()
    def __getattr__(self, name):
        return getattr(self.real, name)
    def ticks_ms(self):
        return self.real.ticks_ms() - self.start + {clock} & 0x3FFFFFFF
sys.modules["time"] = Time()
del time, Time
import machine
class Machine:
    real = machine
    def __getattr__(self, name):
        return getattr(self.real, name)
    def reset(self):
        __import__("os").system("kill -KILL $PPID")
sys.modules["machine"] = Machine()
del machine, Machine
exec({setup!r}, {{"sys": sys}})
for name in {scripts}:
    try:
        source = open(name).read()
    except OSError:
        continue
    try:
        exec(source)
    except BaseException as error:
        sys.print_exception(error)
        break  # as a board, which skips main.py after an error in boot.py
"""


def _raw_terminal() -> tuple[int, int]:
    import tty  # which Windows lacks

    outer, inner = os.openpty()
    tty.setraw(inner)
    return outer, inner


class VirtualBoard:
    def __init__(self, folder: Path, heap: int = 256 * 1024, clock: int = 0, setup: str = "") -> None:
        """`clock` is what `ticks_ms` reads at each boot. `setup` is code that runs before boot.py."""
        self.program = find_micropython()
        if not self.program or sys.platform != "linux":
            raise InputError("A virtual board needs Linux and a `micropython` program.")
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.heap, self.clock, self.setup = folder, heap, clock, setup
        # What the cable does to bytes; tests put faults here.
        self.to_board: Filter = bytes
        self.to_host: Filter = bytes
        self.cable, self._held = _raw_terminal()
        os.set_blocking(self.cable, False)
        self.port = os.ttyname(self._held)
        self._raw = False
        self._running = True
        self._boot()
        self._relay = threading.Thread(target=self._run, daemon=True)
        self._relay.start()

    def _boot(self) -> None:
        self.line, terminal = _raw_terminal()
        script = _BOOT.format(
            clock=self.clock, setup=self.setup, scripts=("boot.py",) if self._raw else ("boot.py", "main.py")
        )
        self.process = subprocess.Popen(
            [str(self.program), "-X", f"heapsize={self.heap}", "-i", "-c", script],
            stdin=terminal,
            stdout=terminal,
            stderr=terminal,
            cwd=self.folder,
            env={**os.environ, "MICROPYPATH": "lib", "HOME": "/nonexistent"},
            start_new_session=True,
        )
        os.close(terminal)
        self._recent = b""
        self._resuming = self._raw

    def show(self, data: bytes) -> None:
        """Send this to the host, as the board's own output."""
        with suppress(OSError):  # nobody is reading, or the cable is out
            os.write(self.cable, self.to_host(data))

    def _from_process(self) -> None:
        try:
            data = os.read(self.line, 4096)
        except OSError:
            data = b""
        if not data:
            hard = self.process.wait() == -signal.SIGKILL
            os.close(self.line)
            self._raw &= not hard
            self.show(b"" if hard else b"MPY: soft reboot\r\n")
            self._boot()
            return
        self._recent = self._recent[-40:] + data
        if self._resuming:  # a board comes back in the raw REPL that it was reset from
            if self._recent.endswith(b">>> "):
                self._resuming = False
                os.write(self.line, b"\x01")
            return
        if b"raw REPL;" in self._recent or b">>> " in self._recent:
            self._raw = self._recent.rfind(b"raw REPL;") > self._recent.rfind(b">>> ")
        self.show(data)

    def _from_host(self, data: bytes) -> None:
        """Ctrl-C interrupts a running program. The Unix port catches SIGINT exactly while one runs."""
        if b"\x03" in data:
            caught = re.findall(r"SigCgt:\s*(\w+)", Path(f"/proc/{self.process.pid}/status").read_text("utf-8"))
            if int(caught[0], 16) >> signal.SIGINT - 1 & 1:
                self.process.send_signal(signal.SIGINT)
                data = data.rpartition(b"\x03")[2]
        os.set_blocking(self.line, False)
        while data and select.select([], [self.line], [], _OVERRUN_SECONDS)[1]:
            data = data[os.write(self.line, data) :]
        os.set_blocking(self.line, True)

    def _run(self) -> None:
        while self._running:
            ready = select.select([self.line, self.cable], [], [], 0.05)[0]
            if self.line in ready:
                self._from_process()
            elif self.cable in ready:
                with suppress(OSError):
                    self._from_host(self.to_board(os.read(self.cable, 4096)))
        self.process.kill()
        self.process.wait()
        os.close(self.line)
        os.close(self.cable)

    def reset(self) -> None:
        """Cut the power, and give it back."""
        self.process.kill()

    def unplug(self) -> None:
        """The port vanishes, and the board is off."""
        self._running = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()
        self._relay.join()
        os.close(self._held)  # until now, no other terminal could take the name


if __name__ == "__main__":
    with VirtualBoard(Path(sys.argv[1] if len(sys.argv) > 1 else "board")) as board, suppress(KeyboardInterrupt):
        print(board.port, flush=True)
        threading.Event().wait()
