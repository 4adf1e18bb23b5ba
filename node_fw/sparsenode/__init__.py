"""The firmware. MicroPython 1.23+ and CPython run the same files. docs/architecture.md is the map."""

import sys

TYPE_CHECKING = False


class JobError(Exception):
    """The job is damaged, of another version, or too large."""


def const(value: int) -> int:
    """MicroPython folds `_NAME = const(...)` when it compiles; CPython calls this."""
    return value


def unload(name: str) -> None:
    """Let go of a module whose phase is over. Its code is collected once nothing else holds it."""
    name = "sparsenode." + name
    if sys.modules.pop(name, None):
        package, own_name = name.rsplit(".", 1)
        sys.modules[package].__dict__[own_name] = None
