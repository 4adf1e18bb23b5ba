"""What a board keeps in flash. Records have the job format, and replace each other in one step."""

import json
import os
import struct
from binascii import crc32

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.job import HEADER, MAGIC, PAST_CHECKSUM, VERSION, JobError, read_settings

if TYPE_CHECKING:
    from sparsenode.schema import Floats, Record


def write_record(path: str, settings: "Record", arrays: "list[tuple[str, Floats]]") -> None:
    """Save settings and (name, float vector) pairs. On littlefs a power cut leaves the old or the new."""
    settings["arrays"] = [[name, "f", len(vector)] for name, vector in arrays]
    text = json.dumps(settings).encode()
    with open(path + ".new", "wb") as stream:
        stream.write(struct.pack(HEADER, MAGIC, VERSION, len(text), crc32(text)))
        stream.write(text)
        checksum = 0
        for _, vector in arrays:
            stream.write(k.raw(vector))
            checksum = crc32(k.raw(vector), checksum)
        stream.write(struct.pack("<I", checksum))
    os.rename(path + ".new", path)


def settings_of(path: str) -> "Record":
    """A record's settings; empty if it is absent or damaged."""
    try:
        with open(path, "rb") as stream:
            return read_settings(stream)
    except (OSError, JobError, MemoryError):  # a damaged length can be anything
        return {}


def write_text(path: str, text: str) -> None:
    """Unless the file says that already."""
    try:
        with open(path, "rb") as stream:
            if stream.read() == text.encode():
                return
    except OSError:
        pass
    with open(path + ".new", "wb") as stream:
        stream.write(text.encode())
    os.rename(path + ".new", path)


def count_boots(path: str, count: int, has_run: bool) -> int:
    """Reserve the numbers of `count` boots, and return the first. They are in flash before they are used.

    If the record is gone from a board that `has_run`, or is damaged, the new one says for good that it was `lost`.
    """
    record = settings_of(path)
    lost = record.get("lost", False) if record else has_run or path.split("/")[-1] in os.listdir("sparsemesh")
    boots: int = record.get("boots", 0)
    write_record(path, {"boots": boots + count, "lost": lost}, [])
    return boots


def sound(kept: "list[tuple[Floats, int]]") -> bool:
    return all(k.bounded(vector) for vector, _ in kept)


def read_record(path: str, expected: "Record", kept: "list[tuple[Floats, int]]") -> "Record":
    """Read a record into the (vector, length) pairs in `kept`, if its settings include `expected`.

    Returns the settings. If the record is absent, another job's, damaged or of a node that had diverged,
    they are empty. The vectors are then as they were, or zero if they had been overwritten.
    """
    spoilt = False
    try:
        with open(path, "rb") as stream:
            settings = read_settings(stream)
            checksum = 0
            if all(settings.get(key) == expected[key] for key in expected):
                spoilt = True
                for vector, _ in kept:
                    stream.readinto(k.raw(vector))
                    checksum = crc32(k.raw(vector), checksum)
                if stream.read(PAST_CHECKSUM) == struct.pack("<I", checksum) and sound(kept):
                    return settings
    except (OSError, JobError, MemoryError):
        pass
    for vector, _ in kept if spoilt else ():
        k.zero(vector)
    return {}
