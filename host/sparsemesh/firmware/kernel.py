"""The C kernel through cffi, with the interface of `sparsenode.kernels`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsemesh._kernel import ffi, lib
from sparsenode import kernels
from sparsenode.kernels import wire

Vector = Any  # a cffi pointer to sm_floats or sm_indices
_ALIGNMENT = 64


def _allocate(struct: str, item: str, count: int) -> Vector:
    memory = ffi.new("char[]", count * ffi.sizeof(item) + _ALIGNMENT)
    start = memory + -int(ffi.cast("uintptr_t", memory)) % _ALIGNMENT
    vector = ffi.new(f"{struct} *", {"at": ffi.cast(f"{item} *", start), "n": count})
    return ffi.gc(vector, lambda _, keep_alive=memory: None)


def floats(count: int = 1) -> Vector:
    return _allocate("sm_floats", "float", count)


def indices(count: int) -> Vector:
    return _allocate("sm_indices", "uint16_t", count)


def seeded() -> Vector:
    vector = floats()
    vector.packed = 1
    return vector


def raw(vector: Vector) -> Any:
    return ffi.buffer(vector.at, vector.n * ffi.sizeof(ffi.typeof(vector.at).item))


def view(vector: Vector) -> NDArray[Any]:
    """The vector's memory as an array, valid for as long as the vector lives."""
    if not hasattr(vector, "packed"):
        return np.frombuffer(raw(vector), np.uint16)
    return np.frombuffer(raw(vector), np.uint32 if vector.packed else np.float32)


def vector_of(values: ArrayLike) -> Vector:
    """A kernel vector with a copy of `values`: indices if they are uint16, or else floats."""
    flat = np.ravel(values)
    vector = indices(flat.size) if flat.dtype == np.uint16 else floats(flat.size)
    view(vector)[:] = flat
    return vector


def _raises_by_itself() -> bool:
    try:
        lib.sm_copy(floats(1), floats(2))
    except ValueError:
        return True
    return False


def _wrap(name: str) -> Callable[..., int]:
    """A function that passes buffers with their lengths, and raises when the kernel objects.

    It is compiled from text because a generic *args wrapper costs more than most kernel calls.
    """
    function = getattr(lib, f"sm_{name}")
    parameters: list[str] = []
    arguments = []
    types = iter(ffi.typeof(function).args)
    for kind in types:
        parameter = f"a{len(parameters)}"
        parameters.append(parameter)
        if kind.cname == "uint8_t *":
            next(types)
            arguments.append("@ if @.__class__ is bytes else pointer('uint8_t[]', @), len(@)".replace("@", parameter))
        else:
            arguments.append(parameter)
    if arguments == parameters and _raises_by_itself():
        return function
    scope = {"function": function, "pointer": ffi.from_buffer}
    exec(
        f"def {name}({', '.join(parameters)}):\n"
        f"    result = function({', '.join(arguments)})\n"
        f"    if result < 0: raise ValueError('length or index out of range')\n"
        f"    return result",
        scope,
    )
    wrapped: Callable[..., int] = scope[name]
    return wrapped


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name[3:]: _wrap(name[3:]) for name in dir(lib)},
    **{function.__name__: function for function in (floats, indices, seeded, raw)},
}
# zlib's CRC, which the portable pair calls, beats the C one that is sized for boards.
kernels.use({**FUNCTIONS, "seal": wire.seal, "intact": wire.intact}, "cffi")
