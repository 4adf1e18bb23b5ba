"""The kernel under CPython: the C one if it could be compiled at installation, or else the portable one.

Importing this gives `sparsenode.kernels` its functions. Vectors are the same arrays as on a board.
"""

from array import array
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsenode import kernels
from sparsenode.kernels import indices as indices
from sparsenode.kernels import seeded as seeded

PARTS = ("lasso", "greedy", "solve", "forecast", "track", "secure", "cipher")  # a board loads only those of its job
NOT_COMPILED = (
    "sparsemesh was installed without a C compiler, so arithmetic in this process uses the much slower "
    "portable kernel. To change that, install a compiler, and then sparsemesh again."
)


def floats(count: int = 1) -> array:
    return array("f", bytes(4 * count))


def view(vector: array) -> NDArray[Any]:
    """The vector's memory as a NumPy array."""
    return np.frombuffer(vector, vector.typecode)


def raw(vector: array) -> memoryview:
    """The vector's memory as bytes."""
    return memoryview(vector).cast("B")


def vector_of(values: ArrayLike) -> array:
    """A kernel vector with a copy of `values`: indices if they are uint16, or else floats."""
    flat = np.ravel(values)
    return array("H", flat.tobytes()) if flat.dtype == np.uint16 else array("f", flat.astype(np.float32).tobytes())


def _functions_of(*modules: str) -> dict[str, Callable[..., Any]]:
    named = (item for module in modules for item in vars(import_module(module)).items())
    return {name: value for name, value in named if callable(value) and not name.startswith("_")}


try:
    FUNCTIONS, NAME = _functions_of("sparsemesh._kernel"), "cffi"  # which is what results call the host's C kernel
except ImportError:
    FUNCTIONS, NAME = _functions_of(*(f"sparsenode.kernels.{part}" for part in PARTS)), "portable"
kernels.use(FUNCTIONS | {"floats": floats}, NAME)
