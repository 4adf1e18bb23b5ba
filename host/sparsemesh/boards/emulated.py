"""Official Pico firmware under rp2040py, behind a pseudo-terminal."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from sparsemesh.errors import InputError

_UF2 = b"UF2\n"


def _check(image: str) -> None:
    if not find_spec("rp2040py"):
        raise InputError("The emulated Pico needs its emulator: pip install rp2040py")
    try:
        with open(image, "rb") as file:
            is_firmware = file.read(len(_UF2)) == _UF2
    except OSError as error:
        raise InputError(f"{image}: {error.strerror}.") from None
    if not is_firmware:
        raise InputError(f"{image}: this is no .uf2 file. Take MicroPython's for the Raspberry Pi Pico.")


@contextmanager
def emulated_pico(image: str) -> Iterator[str]:
    """Its serial port. It runs some twenty times slower than a Pico, so waits are made longer."""
    _check(image)
    os.environ.setdefault("SPARSEMESH_PATIENCE", "120")
    command = [sys.executable, "-u", "-m", "rp2040py", "micropython", "--image", image, "--pty"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as emulator:
        try:
            ports = (found[0].decode() for line in emulator.stdout or () if (found := re.search(rb"/dev/\S+", line)))
            if not (port := next(ports, "")):
                raise InputError(f"{image}: the emulator ended before it had a port. Try: {' '.join(command)}")
            yield port
        finally:
            emulator.kill()
