"""Portable kernel for encryption: ChaCha20-Poly1305, as in RFC 8439. A key is 32 bytes, held as 16 indices.

Unlike the native one, it takes a time that depends on the key.
"""

import struct
from array import array

from .vector import _need

_WORD = 0xFFFFFFFF
_PRIME = (1 << 130) - 5
_CLAMP = 0x0FFFFFFC0FFFFFFC0FFFFFFC0FFFFFFF
_TAG = 16
_BLOCK = 64


def _key_stream(key: array, nonce: "bytes | bytearray", block: int) -> bytes:
    start = struct.unpack("<16I", b"expand 32-byte k" + bytes(key) + struct.pack("<I", block) + bytes(nonce))
    x = list(start)
    for round_number in range(20):
        slant = round_number & 1  # columns, and then diagonals
        for a in range(4):
            b, c, d = 4 + (a + slant) % 4, 8 + (a + 2 * slant) % 4, 12 + (a + 3 * slant) % 4
            for total, added, mixed, by in ((a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)):
                x[total] = x[total] + x[added] & _WORD
                word = x[mixed] ^ x[total]
                x[mixed] = word << by & _WORD | word >> 32 - by
    return struct.pack("<16I", *(x[i] + start[i] & _WORD for i in range(16)))


def _encipher(data: "bytes | bytearray", head: int, key: array, nonce: "bytes | bytearray") -> bytearray:
    out = bytearray(data)
    for at in range(head, len(out), _BLOCK):
        stream = _key_stream(key, nonce, 1 + (at - head) // _BLOCK)
        for i in range(min(_BLOCK, len(out) - at)):
            out[at + i] ^= stream[i]
    return out


def _tag(data: "bytes | bytearray", head: int, key: array, nonce: "bytes | bytearray") -> bytes:
    secret = _key_stream(key, nonce, 0)
    r, total = int.from_bytes(secret[:16], "little") & _CLAMP, 0
    for part in (data[:head], data[head:], struct.pack("<4I", head, 0, len(data) - head, 0)):
        for at in range(0, len(part), 16):
            total = (total + int.from_bytes(part[at : at + 16], "little") + (1 << 128)) * r % _PRIME
    return ((total + int.from_bytes(secret[16:32], "little")) % (1 << 128)).to_bytes(_TAG, "little")


def encrypt(
    out: bytearray, data: "bytes | bytearray", head: int, end: int, key: array, nonce: "bytes | bytearray"
) -> int:
    """out = data[:head], data[head:end] encrypted, and the tag of both. Returns its length."""
    _need(0 <= head <= end <= min(len(data), len(out) - _TAG) and len(key) == 16 and len(nonce) == 12)
    out[:end] = _encipher(data[:end], head, key, nonce)
    out[end : end + _TAG] = _tag(out[:end], head, key, nonce)
    return end + _TAG


def decrypt(
    out: bytearray, data: "bytes | bytearray", head: int, end: int, key: array, nonce: "bytes | bytearray"
) -> int:
    """Whether the tag at data[end] is right. Only then is out[:end] written, with what was encrypted."""
    _need(0 <= head <= end <= min(len(out), len(data) - _TAG) and len(key) == 16 and len(nonce) == 12)
    if int.from_bytes(_tag(data[:end], head, key, nonce), "little") ^ int.from_bytes(data[end : end + _TAG], "little"):
        return 0
    out[:end] = _encipher(data[:end], head, key, nonce)
    return 1
