"""A slot's card: what a node tells a host that wants to update it (docs/formats.md). The host makes the first one.

    five tags (8 each) | counter (4) | files (2) | length of the reason (1) | a mark for each file (4) | reason | facts

The tags are made from all the rest, with the board's update key. So none outlives a rise of the counter.
"""

import hashlib
import struct

from sparsenode import const
from sparsenode.board.slots import CARD, CARD_BODY, TAG, UPDATE_KEY
from sparsenode.services.checkpoints import CHECKPOINT

CARD_HEAD = "<IHB"
CARD_HEAD_BYTES = const(7)
MARK = const(4)  # bytes of a file's digest
_LONGEST_REASON = const(255)
_BLOCK = const(64)  # of SHA-256
_INNER = const(0x36)
_OUTER = const(0x5C)


def hmac(key: bytes, message: bytes) -> bytes:
    """HMAC-SHA-256 (RFC 2104), which MicroPython lacks. The key is no longer than a block."""
    key += bytes(_BLOCK - len(key))
    inner = hashlib.sha256(bytes(byte ^ _INNER for byte in key) + message).digest()
    outer: bytes = hashlib.sha256(bytes(byte ^ _OUTER for byte in key) + inner).digest()
    return outer


def is_listed(path: str) -> bool:
    """Whether a card lists this file of a slot. The others belong to the board, and not to its job."""
    return path not in (CARD, CARD + ".new", UPDATE_KEY, CHECKPOINT, CHECKPOINT + ".new")


def digest_start(path: str) -> bytes:
    """A file's digest is SHA-256 of this and its content."""
    return path.encode() + b"\0"


def digest_of_all(digests: "list[bytes]") -> bytes:
    whole: bytes = hashlib.sha256(b"".join(sorted(digests))).digest()
    return whole


def card_body(counter: int, digests: "list[bytes]", reason: str, facts: bytes) -> bytes:
    """The `reason` says why the update with this counter was undone, if it was."""
    text, marks = reason.encode()[:_LONGEST_REASON], sorted(digest[:MARK] for digest in digests)
    return struct.pack(CARD_HEAD, counter, len(marks), len(text)) + b"".join(marks) + text + facts


def marks_in(body: bytes) -> "list[bytes]":
    count = struct.unpack_from(CARD_HEAD, body)[1]
    return [body[at : at + MARK] for at in range(CARD_HEAD_BYTES, CARD_HEAD_BYTES + MARK * count, MARK)]


def tag_of(key: bytes, which: int, body: bytes) -> bytes:
    """`which` is a stage or a ticket."""
    return hmac(key, b"card" + bytes((which,)) + body)[:TAG]


def whole_card(key: bytes, body: bytes) -> bytes:
    return b"".join(tag_of(key, which, body) for which in range(CARD_BODY // TAG)) + body
