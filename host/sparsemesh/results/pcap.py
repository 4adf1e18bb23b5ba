"""Frames as a pcap file, under the link type that is reserved for private use."""

import struct

_USER0 = 147


def pcap(frames: list[tuple[int, bytes]]) -> bytes:
    """Each frame is stamped with the emulated µs at which its transmission ended."""
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, _USER0)
    records = (struct.pack("<IIII", *divmod(time, 10**6), len(frame), len(frame)) + frame for time, frame in frames)
    return header + b"".join(records)
