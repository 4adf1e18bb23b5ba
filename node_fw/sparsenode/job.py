"""The job format: all that one node is told (docs/formats.md).

Whole numbers and names are JSON. Everything fractional is a float32 array, so that every port
reads the same bits. Arrays are read straight into their buffers.
"""

import json
import struct
from binascii import crc32

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from typing import Any, BinaryIO

MAGIC = b"SMJB"
VERSION = const(1)
HEADER = "<4sHII"  # magic, version, length and CRC-32 of the JSON
_HEADER_BYTES = const(14)
PAST_CHECKSUM = const(5)  # reading one byte more than the last checksum shows that the file ends there
_LONGEST_JSON = const(65535)


class JobError(Exception):
    """The job is damaged, of another version, or too large."""


def read_settings(stream: "BinaryIO") -> "Any":
    """The JSON part, as a dictionary. The caller knows which type in schema.py it has."""
    header = stream.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES or header[:4] != MAGIC:
        raise JobError("not a job file")
    _, version, length, checksum = struct.unpack(HEADER, header)
    if version != VERSION:
        raise JobError("job format %d, but this firmware reads %d: flash again" % (version, VERSION))
    text = stream.read(min(length, _LONGEST_JSON))
    if len(text) != length or crc32(text) != checksum:
        raise JobError("the job's settings are damaged: flash again")
    return json.loads(text)


def read_arrays(stream: "BinaryIO", job: "Any") -> None:
    """Add the arrays that follow the settings to `job`, each under its name.

    If the job names one as `streamed`, the stream must stay open.
    """
    checksum = 0
    for name, code, count in job.pop("arrays"):
        if name == job.get("streamed"):
            from sparsenode.streamed import Streamed

            job[name] = Streamed(stream)
            checksum = job[name].skim(4 * count, checksum)
            continue
        vector = job[name] = k.floats(count) if code == "f" else k.indices(count)
        length = count * (4 if code == "f" else 2)
        if count and stream.readinto(k.raw(vector)) != length:  # type: ignore[attr-defined]
            raise JobError("the job is cut short: flash again")
        checksum = crc32(k.raw(vector), checksum)
    if stream.read(PAST_CHECKSUM) != struct.pack("<I", checksum):
        raise JobError("the job's arrays are damaged: flash again")
