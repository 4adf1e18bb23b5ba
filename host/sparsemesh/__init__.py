"""Sparse recovery, forecasting and tracking on swarms of MicroPython radio nodes.

The names in `__all__` are the public API. Each says how to use it: try `help(sparsemesh.run)`.
"""

from typing import TYPE_CHECKING, Any

from sparsemesh.errors import InputError, NodeError, Unsupported

if TYPE_CHECKING:
    from sparsemesh.api import Result, compare, run, sweep
    from sparsemesh.bench.bench import Bench

__all__ = ["Bench", "InputError", "NodeError", "Result", "Unsupported", "compare", "run", "sweep"]


def __getattr__(name: str) -> Any:
    """NumPy and the rest load on first use, which keeps `sparsemesh --help` quick."""
    if name not in __all__:
        raise AttributeError(f"module 'sparsemesh' has no attribute {name!r}")
    if name == "Bench":
        from sparsemesh.bench.bench import Bench

        return Bench
    from sparsemesh import api

    return getattr(api, name)
