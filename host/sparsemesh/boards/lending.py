"""`watch` lends its cable to `update`, so that both talk to the gateway and no report is lost.

They meet at a socket in a folder that only this user can enter; on Windows, at a named pipe. Its name follows from the
port's. Only bytes pass, in both directions.
"""

import hashlib
import os
import sys
import tempfile
import threading
from contextlib import suppress
from multiprocessing.connection import Client, Connection, Listener
from pathlib import Path
from typing import Any, Self

from sparsemesh.errors import InputError

_OTHERS = 0o077  # the permissions of anyone but the owner
_WELCOME = b"welcome"
_LONGEST_MESSAGE = 1 << 16


def _address(port: str) -> str:
    """Raises OSError if there is no safe place for it."""
    name = hashlib.sha256(os.path.realpath(port).encode()).hexdigest()[:16]
    if sys.platform == "win32":
        return rf"\\.\pipe\sparsemesh-{name}"
    folder = Path(tempfile.gettempdir()) / f"sparsemesh-cables-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & _OTHERS:
        raise PermissionError(folder)
    return str(folder / name)


class Borrowed:
    """A cable that `watch` holds. Its methods raise OSError once that has ended."""

    def __init__(self, connection: "Connection[Any, Any]") -> None:
        self.connection = connection

    def write(self, data: bytes) -> None:
        self.connection.send_bytes(data)

    def read(self, seconds: float) -> bytes:
        try:
            return self.connection.recv_bytes(_LONGEST_MESSAGE) if self.connection.poll(seconds) else b""
        except EOFError:
            raise BrokenPipeError from None

    def close(self) -> None:
        self.connection.close()


def borrow(port: str) -> Borrowed | None:
    """None unless a `watch` of this user's has that port."""
    try:
        connection = Client(_address(port))
        if connection.recv_bytes(_LONGEST_MESSAGE) == _WELCOME:
            return Borrowed(connection)
    except (OSError, EOFError):
        return None
    connection.close()
    raise InputError(f"{port}: another `update` is running on this port. Wait until it has ended.")


class Lender:
    """It has one guest at a time. If it cannot listen, it has none, and `update` finds the port busy."""

    def __init__(self, port: str) -> None:
        self.port = port
        self.guest: Borrowed | None = None
        self.has_had_guest = False
        self._listener: Listener | None = None

    def __enter__(self) -> Self:
        """Only whoever holds the port may enter, since this replaces any socket that was left behind."""
        with suppress(OSError):
            address = _address(self.port)
            if sys.platform != "win32":
                Path(address).unlink(missing_ok=True)
            self._listener = Listener(address)
            threading.Thread(target=self._admit, args=(self._listener,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        if listener := self._listener:
            self._listener = None
            with suppress(OSError):
                Client(listener.address).close()  # which ends the wait for a guest
            listener.close()
        self._dismiss()

    def _admit(self, listener: Listener) -> None:
        with suppress(OSError):
            while True:
                connection = listener.accept()
                if not self._listener:
                    connection.close()
                    return
                is_free = not self.guest
                with suppress(OSError):
                    connection.send_bytes(_WELCOME if is_free else b"")
                if not is_free:
                    connection.close()
                else:
                    self.guest, self.has_had_guest = Borrowed(connection), True

    def _dismiss(self) -> None:
        if self.guest:
            self.guest.close()
        self.guest = None

    def exchange(self, printed: bytes) -> bytes:
        """Pass on what the board has printed. Returns what the guest has for it."""
        try:
            if self.guest and printed:
                self.guest.write(printed)
            return self.guest.read(0) if self.guest else b""
        except OSError:
            self._dismiss()
            return b""
