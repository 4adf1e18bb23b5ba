"""Portable kernel for signing: SipHash-2-4. A key is 16 bytes, held as 8 indices."""

from array import array

from .vector import _need

_MASK = (1 << 64) - 1


def _absorb(v: "list[int]", block: int, rounds: int) -> None:
    v[3] ^= block
    for _ in range(rounds):
        for a, b, by, swap in ((0, 1, 13, True), (2, 3, 16, False), (0, 3, 21, False), (2, 1, 17, True)):
            v[a] = v[a] + v[b] & _MASK
            v[b] = (v[b] << by & _MASK | v[b] >> 64 - by) ^ v[a]
            if swap:
                v[a] = v[a] << 32 & _MASK | v[a] >> 32
    v[0] ^= block


def _siphash(key: array, data: "bytes | bytearray") -> int:
    k0, k1 = int.from_bytes(bytes(key)[:8], "little"), int.from_bytes(bytes(key)[8:], "little")
    v = [k0 ^ 0x736F6D6570736575, k1 ^ 0x646F72616E646F6D, k0 ^ 0x6C7967656E657261, k1 ^ 0x7465646279746573]
    padded = bytes(data) + bytes(7 - len(data) % 8) + bytes((len(data) & 255,))
    for at in range(0, len(padded), 8):
        _absorb(v, int.from_bytes(padded[at : at + 8], "little"), 2)
    v[2] ^= 0xFF
    _absorb(v, 0, 4)
    return v[0] ^ v[1] ^ v[2] ^ v[3]


def sign(frame: bytearray, end: int, key: array) -> int:
    """Append the 8-byte tag of frame[:end]. Returns the new length."""
    _need(0 <= end <= len(frame) - 8 and len(key) == 8)
    frame[end : end + 8] = _siphash(key, frame[:end]).to_bytes(8, "little")
    return end + 8


def authentic(frame: "bytes | bytearray", length: int, key: array) -> int:
    """Whether frame[:length] was signed with this key."""
    _need(0 <= length <= len(frame) and len(key) == 8)
    return length >= 8 and not _siphash(key, frame[: length - 8]) ^ int.from_bytes(frame[length - 8 : length], "little")
