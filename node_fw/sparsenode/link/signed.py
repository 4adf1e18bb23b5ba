"""The link layer that signs and does not encrypt (docs/security.md).

    ... payload | boots (3) | laps of the sequence number (2) | network (1) | SipHash-2-4 tag (8)

A sender's counter is (boots, laps, sequence). `boots` comes from flash, so it never repeats. A
receiver that reboots forgets its neighbours' counters, so it trusts none of them until they have
echoed its own new `boots`, which no recorded frame can do.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, KIND, SEQUENCE, get16, put16, put24
from sparsenode.link.keyed import ALL_SEEN, LAST_LAP, KeyedLink
from sparsenode.link.kinds import CHALLENGE, ECHO

if TYPE_CHECKING:
    from sparsenode.core.interfaces import Stamper, Transmitter
    from sparsenode.core.schema import Common, Frame, Indices

_LAPS = const(3)  # where each field starts in the trailer
_NETWORK = const(5)
_TAG = const(6)
_NETWORK_FROM_END = const(9)
_CHALLENGE_END = const(8)  # after one spare byte
_ECHO_END = const(10)  # after the challenger's boots
_UNTRUSTED = const(-1)


def _get24(frame: "Frame", at: int) -> int:
    return get16(frame, at) | frame[at + 2] << 16


class SignedLink(KeyedLink):
    trailer = 14

    def __init__(self, job: "Common", radio: "Transmitter", stamper: "Stamper | None", boots: int) -> None:
        super().__init__(job, radio, stamper)
        self.boots = boots
        self.laps = 0
        self.their_boots = [_UNTRUSTED if boots else 0] * self.slots
        self.seeded_key = k.indices(len(self.key))
        for i in range(len(self.key)):
            self.seeded_key[i] = self.key[i]

    def key_for(self, frame: "Frame") -> "Indices":
        seed = self.seed_of(frame)
        self.seeded_key[0], self.seeded_key[1] = self.key[0] ^ seed & 0xFFFF, self.key[1] ^ seed >> 16
        return self.seeded_key

    def seal_and_send(self, end: int) -> None:
        if not get16(self.out, SEQUENCE) and self.laps < LAST_LAP:  # after 2³⁰ frames, the rest look like replays
            self.laps += 1
        put24(self.out, end, self.boots)
        put16(self.out, end + _LAPS, self.laps)
        self.out[end + _NETWORK] = self.network_seed & 0xFF
        self.radio.send(self.out, k.sign(self.out, end + _TAG, self.key_for(self.out)))

    def accept(self, frame: "Frame", length: int) -> int:
        if not _NETWORK_FROM_END <= length <= len(frame):
            return -1
        is_ours = frame[length - _NETWORK_FROM_END] == self.network_seed & 0xFF
        if not (is_ours and k.authentic(frame, length, self.key_for(frame))):
            return self.turn_away(frame, False)
        end = length - self.trailer
        slot = k.sender(self.table, frame, end) - 1
        if slot < 0:
            return self.turn_away(frame, True)
        if slot == self.degree:
            self.meet(frame)
        boots = _get24(frame, end)
        laps = get16(frame, end + _LAPS) & LAST_LAP
        count = laps << 16 | get16(frame, SEQUENCE)
        kind = frame[0] & KIND
        trusted = self.their_boots[slot] != _UNTRUSTED
        if trusted and boots > self.their_boots[slot]:  # its count has begun again
            self.their_boots[slot] = boots
            self.counts[slot] = count
            self.seen[slot] = 1
        elif trusted and (boots < self.their_boots[slot] or not self.unseen(slot, count)):
            return -1
        if kind == CHALLENGE:
            put24(self.out, BODY, boots)
            self.send(ECHO, self.neighbours[slot], _ECHO_END)
        elif not trusted and kind == ECHO and end == _ECHO_END and _get24(frame, BODY) == self.boots:
            self.their_boots[slot] = boots
            self.counts[slot] = count
            self.seen[slot] = ALL_SEEN  # only what is newer than the echo counts
        elif not trusted and not (frame[length - 1] + self.id) % self.crowd:
            self.out[BODY] = 0
            self.send(CHALLENGE, self.neighbours[slot], _CHALLENGE_END)
        return slot if trusted else -1
