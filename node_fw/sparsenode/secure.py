"""The link layer that signs and does not encrypt, as version 1 did (docs/security.md).

    ... payload | boots (3) | laps of the sequence number (2) | swarm (1) | SipHash-2-4 tag (8)

A sender's counter is (boots, laps, sequence). `boots` comes from flash, so it never repeats. A
receiver that reboots forgets its neighbours' counters, so it trusts none of them until they have
echoed its own new `boots`, which no recorded frame can do.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.frame import BODY, HELLO, KIND, SEQUENCE, get16, put16
from sparsenode.keyed import ALL_SEEN, LAST_LAP, KeyedLink

if TYPE_CHECKING:
    from sparsenode.schema import Common, Frame, Transmit

_LAPS = const(3)  # where each field starts in the trailer
_SWARM = const(5)
_TAG = const(6)
_SWARM_FROM_END = const(9)
_CHALLENGE = const(8)  # HELLO frames are told apart by where their payloads end
_ECHO = const(10)
_UNTRUSTED = const(-1)


def _get24(frame: "Frame", at: int) -> int:
    return get16(frame, at) | frame[at + 2] << 16


def _put24(frame: bytearray, at: int, value: int) -> None:
    put16(frame, at, value)
    frame[at + 2] = value >> 16 & 0xFF


class SecureLink(KeyedLink):
    trailer = 14

    def __init__(self, job: "Common", transmit: "Transmit", boots: int) -> None:
        super().__init__(job, transmit)
        self.boots = boots
        self.laps = 0
        self.their_boots = [_UNTRUSTED if boots else 0] * self.slots

    def seal(self, end: int) -> int:
        if not get16(self.out, SEQUENCE) and self.laps < LAST_LAP:  # after 2³⁰ frames, the rest look like replays
            self.laps += 1
        _put24(self.out, end, self.boots)
        put16(self.out, end + _LAPS, self.laps)
        self.out[end + _SWARM] = self.swarm & 0xFF
        return k.sign(self.out, end + _TAG, self.key)

    def accept(self, frame: "Frame", length: int) -> int:
        if not _SWARM_FROM_END <= length <= len(frame) or frame[length - _SWARM_FROM_END] != self.swarm & 0xFF:
            return -1
        end = length - self.trailer
        slot = k.sender(self.table, frame, end) - 1 if k.authentic(frame, length, self.key) else -1
        if slot < 0:
            return -1
        if slot == self.degree:
            self.meet(frame)
        boots = _get24(frame, end)
        laps = get16(frame, end + _LAPS) & LAST_LAP
        count = laps << 16 | get16(frame, SEQUENCE)
        hello = end if frame[0] & KIND == HELLO else 0
        trusted = self.their_boots[slot] != _UNTRUSTED
        if trusted and boots > self.their_boots[slot]:  # its count has begun again
            self.their_boots[slot] = boots
            self.counts[slot] = count
            self.seen[slot] = 1
        elif trusted and (boots < self.their_boots[slot] or not self.unseen(slot, count)):
            return -1
        if hello == _CHALLENGE:
            _put24(self.out, BODY, boots)
            self.send(HELLO, self.neighbours[slot], _ECHO)
        elif not trusted and hello == _ECHO and _get24(frame, BODY) == self.boots:
            self.their_boots[slot] = boots
            self.counts[slot] = count
            self.seen[slot] = ALL_SEEN  # only what is newer than the echo counts
        elif not trusted:
            self.out[BODY] = 0
            self.send(HELLO, self.neighbours[slot], _CHALLENGE)
        return slot if trusted else -1
