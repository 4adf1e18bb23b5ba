"""The Unix port of MicroPython, on which emulated nodes and virtual boards run: finding it, and interrupting it."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from functools import cache
from pathlib import Path

from sparsemesh.common import syntax
from sparsemesh.errors import InputError
from sparsemesh.firmware.targets import Target

VARIABLE = "SPARSEMESH_MICROPYTHON"
_UNTIL_ASLEEP, _LOOK_EVERY = 0.3, 0.0005  # seconds
_DESCRIBE = "import sys; i = sys.implementation; print((i._mpy, i.version[:3], '', 8 if sys.maxsize >> 32 else 4))"


def find_micropython() -> str | None:
    """The one that the user names, or the one installed beside this package, or any on the PATH."""
    if sys.platform == "win32":  # the engine polls pipes, which Windows cannot
        return None
    if named := os.environ.get(VARIABLE):
        if found := shutil.which(named):
            return os.path.abspath(found)
        raise InputError(f"{VARIABLE} is {named!r}, which is not a program. Correct or unset it.")
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


@cache
def target_of(program: str) -> Target:
    """What compiled files the program takes."""
    try:
        said = subprocess.run([program, "-c", _DESCRIBE], capture_output=True, timeout=20, check=True).stdout
        target = Target(*syntax.literal(said.decode()))
    except (OSError, ValueError, SyntaxError, TypeError, subprocess.SubprocessError):
        target = None
    if not target or target.version < (1, 23):
        raise InputError(f"{program} is not MicroPython 1.23 or later. Set {VARIABLE} to one that is.")
    return target


def interrupt(process: "subprocess.Popen[bytes]") -> bool:
    """Give it Ctrl-C if a program is running, which is exactly while it catches SIGINT. This needs Linux.

    It raises the exception wherever it is, and hangs for good if it then holds a lock, as it does while it allocates.
    So the signal waits a little for it to be asleep.
    """
    deadline = time.monotonic() + _UNTIL_ASLEEP
    while True:
        status = dict(re.findall(r"(\w+):\s*(\w+)", Path(f"/proc/{process.pid}/status").read_text("utf-8")))
        if not int(status["SigCgt"], 16) >> signal.SIGINT - 1 & 1:
            return False
        if status["State"] != "R" or time.monotonic() > deadline:
            process.send_signal(signal.SIGINT)
            return True
        time.sleep(_LOOK_EVERY)
