"""Opening and closing a serial port. DTR and RTS reset an ESP board if they change in the wrong order.

mpremote knows that order, so no port is opened or closed here without it.
"""

import errno
import re
import time
from contextlib import suppress

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from sparsemesh.errors import InputError

_ATTEMPTS = 5  # a modem manager, or a child process that is starting, may hold a port for a moment


class _Transport(SerialTransport):
    def __init__(self, name: str) -> None:
        """Raises the system's reason, which mpremote hides."""
        try:
            super().__init__(name, timeout=0)
        except TransportError:
            if not hasattr(self, "serial"):
                raise
            self.serial.open()  # with both lines as mpremote has set them for this USB bridge
            close_port(self)
            raise


def _advice(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if isinstance(error, TransportError):
        return "the port was busy for a moment. Try again."
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return (
            "there is no such port. Check the cable; `sparsemesh boards` lists the ports. A sleeping board with its "
            "own USB appears at its next window, or at once if you reset it."
        )
    if code in (errno.EACCES, errno.EPERM):
        return "you may not open this port. Join its group (`sudo usermod -aG dialout $USER`) and log in again."
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "the port is busy. Close Thonny, mpremote or whichever program has it open."
    return f"this is not a serial port that can be opened ({error}). `sparsemesh boards` lists the ports."


def open_port(port: str) -> SerialTransport:
    name = port.removeprefix("\\\\.\\")  # on Windows, mpremote takes the name for a pattern; pyserial adds this again
    for _ in range(_ATTEMPTS):
        try:
            return _Transport(name)
        except (OSError, TransportError, ValueError, re.error) as error:
            advice = _advice(error)
        time.sleep(0.1)
    raise InputError(f"{port}: {advice}")


def close_port(transport: SerialTransport) -> None:
    with suppress(OSError):
        transport.close()
    with suppress(OSError):  # which mpremote does not reach if the port has vanished
        transport.serial.close()
