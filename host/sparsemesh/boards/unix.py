"""Finding the Unix port of MicroPython, on which emulated nodes and virtual boards run."""

import os
import shutil
import subprocess
import sys
import sysconfig
from functools import cache

from sparsemesh.common import syntax
from sparsemesh.errors import InputError
from sparsemesh.firmware.targets import Target

VARIABLE = "SPARSEMESH_MICROPYTHON"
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
