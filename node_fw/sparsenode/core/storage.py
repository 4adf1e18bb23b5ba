"""Writing a record, and looking into one that may not be there."""

import json
import struct
from binascii import crc32

from sparsenode import TYPE_CHECKING, JobError
from sparsenode import kernels as k
from sparsenode.core.records import HEADER, MAGIC, read_settings

if TYPE_CHECKING:
    from typing import BinaryIO

    from sparsenode.core.interfaces import Storage
    from sparsenode.core.schema import Named, Record


def settings_of(storage: "Storage", name: str, newest: int) -> "Record":
    """A record's settings; empty if it is absent or damaged."""
    try:
        with storage.open(name) as stream:
            return read_settings(stream, newest)
    except (OSError, JobError, MemoryError):  # a damaged length can be anything
        return {}


def write_record(stream: "BinaryIO", version: int, settings: "Record", vectors: "Named") -> None:
    settings["arrays"] = [[name, "f", len(vector)] for name, vector in vectors]
    settings.pop("format", None)
    text = json.dumps(settings).encode()
    del settings["arrays"]  # the caller may keep its settings, and for a checkpoint this list takes a kilobyte
    stream.write(struct.pack(HEADER, MAGIC, version, len(text), crc32(text)))
    stream.write(text)
    checksum = 0
    for _, vector in vectors:
        stream.write(k.raw(vector))
        checksum = crc32(k.raw(vector), checksum)
    stream.write(struct.pack("<I", checksum))
