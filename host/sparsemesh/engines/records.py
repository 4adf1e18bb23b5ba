"""The records of which requests to `sparsenode.hosted`, and its replies, are made (docs/formats.md)."""

import struct
from collections.abc import Iterator

from sparsemesh.emulator.peer import Reading, Sample

_HEADER = struct.Struct("<cH").pack
_NUMBER = struct.Struct("<cHI").pack
_STATE = struct.Struct("<cHiB?")
_RHYTHM = struct.Struct("<B??ii")
_PIECE = 240  # bytes of floats in one record
POLL, READ, RESET, HEAP, USED = (_HEADER(kind, 0) for kind in (b"P", b"R", b"X", b"H", b"U"))


def split(message: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each record's kind and content."""
    at = 0
    while at < len(message):
        end = at + 3 + (message[at + 1] | message[at + 2] << 8)
        yield message[at : at + 1], message[at + 3 : end]
        at = end


def _pieces(values: bytes) -> list[bytes]:
    return [values[at : at + _PIECE] for at in range(0, len(values), _PIECE)]


def frame(content: bytes) -> bytes:
    return _HEADER(b"F", len(content)) + content


def _writes(values: bytes) -> list[bytes]:
    """Put these floats into the node's reading."""
    pieces = enumerate(_pieces(values))
    return [_NUMBER(b"W", 4 + len(piece), i * _PIECE // 4 << 8) + piece for i, piece in pieces]


def step(now: int, frames: list[bytes], sample: Sample | None) -> list[bytes]:
    taken = [*_writes(sample[1]), _NUMBER(b"S", 4, sample[0])] if sample else []
    return [_NUMBER(b"T", 4, now), *map(frame, frames), *taken, POLL]


def date(now: int, number: int, ms: int) -> bytes:
    return _NUMBER(b"T", 4, now) + _HEADER(b"D", 8) + struct.pack("<II", number, ms)


def rhythm(mode: int, sample_due: bool, dated: bool, number: int, ms: int) -> bytes:
    return _HEADER(b"Z", _RHYTHM.size) + _RHYTHM.pack(mode, sample_due, dated, number, ms)


def rhythm_in(content: bytes) -> tuple[int, bool, bool, int, int]:
    return _RHYTHM.unpack(content)


def output(value: bytes) -> bytes:
    return _HEADER(b"S", len(value)) + value


def state(wait: int, status: int, eager: bool) -> bytes:
    """The record that ends a step's reply."""
    return _STATE.pack(b"P", _STATE.size - 3, wait, status, eager)


def state_in(reply: bytes) -> tuple[int, int, bool]:
    return _STATE.unpack_from(reply, len(reply) - _STATE.size)[2:]


def reading(found: Reading) -> bytes:
    """The reply to READ."""
    pieces = [_HEADER(b"R", len(piece)) + piece for piece in _pieces(found.estimate.tobytes())]
    return b"".join(pieces) + _NUMBER(b"N", 4, found.steps)
