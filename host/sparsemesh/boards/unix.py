"""Finding the Unix port of MicroPython, on which emulated nodes and virtual boards run."""

import os
import shutil
import subprocess
import sysconfig
from functools import cache

from sparsemesh.errors import InputError

VARIABLE = "SPARSEMESH_MICROPYTHON"


def find_micropython() -> str | None:
    """The one that the user names, or the one installed beside this package, or any on the PATH."""
    if named := os.environ.get(VARIABLE):
        if found := shutil.which(named):
            return os.path.abspath(found)
        raise InputError(f"{VARIABLE} is {named!r}, which is not a program. Correct or unset it.")
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


@cache
def mpy_tag(program: str) -> int:
    """`sys.implementation._mpy`, which says what compiled files the program takes."""
    ask = "import sys; print(sys.implementation._mpy if sys.implementation.version >= (1, 23) else '')"
    try:
        return int(subprocess.run([program, "-c", ask], capture_output=True, timeout=20, check=True).stdout)
    except (OSError, ValueError, subprocess.SubprocessError):
        raise InputError(f"{program} is not MicroPython 1.23 or later. Set {VARIABLE} to one that is.") from None
