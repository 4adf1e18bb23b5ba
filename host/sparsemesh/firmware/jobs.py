"""Jobs as bytes. `sparsenode.schema` has their keys, and `sparsenode.job` reads them on a board."""

import io
import json
import struct
import zlib
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsemesh.firmware import kernel  # noqa: F401 (importing it gives the firmware its arithmetic)
from sparsenode import schema
from sparsenode.job import HEADER, MAGIC, VERSION, read_arrays, read_settings


def floats(values: ArrayLike) -> schema.Floats:
    """A number, a vector or a matrix, in the form that a job holds."""
    return array("f", np.asarray(values, np.float32).tobytes())


def indices(values: ArrayLike) -> schema.Indices:
    return array("H", np.asarray(values, np.uint16).tobytes())


def generator_state(generator: np.random.Generator) -> schema.Indices:
    """A random state for the kernel's generator."""
    return indices(generator.integers(2**16, size=2, dtype=np.uint16))


def encode(job: Mapping[str, object]) -> bytes:
    """The order of the keys is kept, and the swarm's id depends on it."""
    settings = {name: value for name, value in job.items() if not isinstance(value, array)}
    for name, value in settings.items():
        if isinstance(value, float | np.generic | np.ndarray):
            raise TypeError(f"The job's {name!r} must be a whole number, or go through floats() or indices()")
    arrays = [(name, value) for name, value in job.items() if isinstance(value, array)]
    arrays.sort(key=lambda pair: -len(pair[1]) * pair[1].itemsize)  # the largest while the heap is in one piece
    settings["arrays"] = [[name, values.typecode, len(values)] for name, values in arrays]
    text = json.dumps(settings, separators=(",", ":")).encode()
    body = b"".join(values.tobytes() for _, values in arrays)
    header = struct.pack(HEADER, MAGIC, VERSION, len(text), zlib.crc32(text))
    return header + text + body + struct.pack("<I", zlib.crc32(body))


def decode(data: bytes) -> Any:
    """A job, or a record from a board's flash, with its arrays as the kernel's vectors. Raises JobError."""
    stream = io.BytesIO(data)
    job = read_settings(stream)
    read_arrays(stream, job)
    return job
