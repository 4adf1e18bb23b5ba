"""Opening, reading and closing a serial port.

DTR and RTS reset an ESP board if they change in the wrong order. mpremote knows that order, so no port is opened or
closed here without it. A port's time limits are set once, before anything is sent: on Windows, setting one
reconfigures the port and corrupts the bytes on their way out (pyserial's issues 394 and 504).
"""

import errno
import re
import time
from contextlib import suppress
from pathlib import Path

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial import Serial
from serial.tools.list_ports import comports

from sparsemesh.errors import InputError

try:  # pyserial lets this through, if a port vanishes while it is set up or flushed
    from termios import error as TerminalError
except ImportError:  # on Windows
    TerminalError = OSError  # type: ignore[assignment, misc]

_ATTEMPTS = 5  # a modem manager, or a child process that is starting, may hold a port for a moment
_QUICKEST_POLL, _SLOWEST_POLL = 0.00005, 0.01  # seconds
_POLL_SHARE = 1 / 4  # of the time waited so far, which bounds how much later an answer is seen


class _Transport(SerialTransport):
    def __init__(self, name: str, read_timeout: float) -> None:
        """Raises the system's reason, which mpremote hides."""
        try:
            super().__init__(name, timeout=read_timeout)
        except TransportError:
            if not hasattr(self, "serial"):
                raise
            self.serial.open()  # with both lines as mpremote has set them for this USB bridge
            close_port(self)
            raise


def _advice(port: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if isinstance(error, TransportError):
        return "the port was busy for a moment. Try again."
    is_absent = code == errno.ENOENT or "FileNotFoundError" in str(error)
    if is_absent and "=" in port:
        return "there is no such port. Only `flash` takes NAME=PORT; give this command the port alone."
    if is_absent:
        return (
            "there is no such port. Check the cable; `sparsemesh boards` lists the ports. A sleeping "
            "board with its own USB appears when it next wakes, or at once if you reset it."
        )
    if code in (errno.EACCES, errno.EPERM):
        return "you may not open this port. Join its group (`sudo usermod -aG dialout $USER`) and log in again."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "the port is busy. Stop `sparsemesh watch`, Thonny, mpremote or whichever program has it open."
    return f"this is not a serial port that can be opened ({error}). `sparsemesh boards` lists the ports."


def is_missing(port: str) -> bool:
    """Whether it is a path or a COM port that does not exist now."""
    if re.fullmatch(r"(\\\\\.\\)?COM\d+", port, re.IGNORECASE):
        return port.removeprefix("\\\\.\\").upper() not in {each.device for each in comports()}
    return port.startswith("/") and not Path(port).exists()


def open_port(port: str, read_timeout: float, write_timeout: float) -> SerialTransport:
    name = port.removeprefix("\\\\.\\")  # on Windows, mpremote takes the name for a pattern; pyserial adds this again
    for _ in range(_ATTEMPTS):
        try:
            transport = _Transport(name, read_timeout)
            transport.serial.write_timeout = write_timeout
            return transport
        except (OSError, TerminalError, TransportError, ValueError, re.error) as error:
            advice = _advice(port, error)
        time.sleep(0.1)
    raise InputError(f"{port}: {advice}")


def read_within(line: Serial, seconds: float) -> bytes:
    """All that has come, as soon as anything has. Empty if nothing does in this time."""
    began = time.monotonic()
    while not (waiting := line.in_waiting) and (waited := time.monotonic() - began) < seconds:
        time.sleep(min(max(_POLL_SHARE * waited, _QUICKEST_POLL), _SLOWEST_POLL))
    return bytes(line.read(waiting))


def close_port(transport: SerialTransport) -> None:
    with suppress(OSError):
        transport.close()
    with suppress(OSError):  # which mpremote does not reach if the port has vanished
        transport.serial.close()
