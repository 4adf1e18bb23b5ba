"""The link layer that encrypts (docs/security.md).

    header | encrypted payload | Poly1305 tag (16) | session (8) | laps of the sequence number (2)

The nonce is the session, the laps and the sequence number. A session lasts for one boot, and no two are alike.
They have no order, so that any board can take another's place. A neighbour's new session is trusted once it has echoed
a challenge that was never used before, which no recorded frame can do.
"""

import struct

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, KIND, SEQUENCE, get16, put16
from sparsenode.link.keyed import ALL_SEEN, LAST_LAP, KeyedLink
from sparsenode.link.kinds import CHALLENGE, ECHO

if TYPE_CHECKING:
    from sparsenode.core.interfaces import Stamper, Transmitter
    from sparsenode.core.schema import Common, Frame

SESSION = const(8)  # bytes
_TAG = const(16)
_COUNTED = const(10)  # the session and the laps
_NONCE = const(12)
_TOKEN = const(10)  # a challenge: the challenger's session, and how many it has trusted of that neighbour's
_CHALLENGE_END = const(17)
_ECHO_END = const(18)  # after the challenge, and one spare byte


def _same(one: "Frame", at: int, other: "Frame", start: int, count: int) -> bool:
    for i in range(count):  # noqa: SIM110 (a generator allocates)
        if one[at + i] != other[start + i]:
            return False
    return True


class EncryptedLink(KeyedLink):
    trailer = 26

    def __init__(self, job: "Common", radio: "Transmitter", stamper: "Stamper | None", boots: int) -> None:
        """This session is for emulation, whose key is no secret. A board on its own begins another."""
        super().__init__(job, radio, stamper)
        self.session = bytearray(struct.pack("<HIHH", self.id, boots, 0, 0))  # and the laps
        self.nonce = bytearray(_NONCE)
        self.wire = bytearray(job["frame"])  # `out` must keep its header, for the next frame
        self.inbox = bytearray(job["frame"])
        self.sessions = bytearray(SESSION * self.slots)  # that are trusted,
        self.trusts = k.indices(self.slots)  # if this is not 0

    def begin_session(self, name: bytes) -> None:
        """The first bytes of `name` stand for this boot."""
        k.move(self.session, 0, name, 0, SESSION)

    def make_nonce(self, frame: "Frame", end: int) -> bytearray:
        nonce, seed = self.nonce, self.seed_of(frame)
        k.move(nonce, 0, frame, end + _TAG, _COUNTED)
        k.move(nonce, _COUNTED, frame, SEQUENCE, 2)
        for i in range(4):
            nonce[i] ^= seed >> 8 * i & 0xFF
        return nonce

    def seal_and_send(self, end: int) -> None:
        out, wire, session = self.out, self.wire, self.session
        if not get16(out, SEQUENCE):
            laps = get16(session, SESSION) + 1 & LAST_LAP
            put16(session, SESSION, laps)
            if not laps:  # after 2³⁰ frames, it goes on in a new session
                put16(session, SESSION - 2, get16(session, SESSION - 2) + 1)
        k.move(wire, 0, out, 0, BODY)
        k.move(wire, end + _TAG, session, 0, _COUNTED)
        self.radio.send(wire, k.encrypt(wire, out, BODY, end, self.key, self.make_nonce(wire, end)) + _COUNTED)

    def accept(self, frame: "Frame", length: int) -> int:
        """What the frame says is then in `inbox`."""
        end, inbox = length - self.trailer, self.inbox
        if end < BODY or length > min(len(frame), len(inbox)):
            return -1
        if not k.decrypt(inbox, frame, BODY, end, self.key, self.make_nonce(frame, end)):
            return self.turn_away(frame, False)
        slot = k.sender(self.table, inbox, end) - 1
        if slot < 0:
            return self.turn_away(frame, True)
        if slot == self.degree:
            self.meet(inbox)
        count = (get16(frame, end + _TAG + SESSION) & LAST_LAP) << 16 | get16(frame, SEQUENCE)
        trusted = self.trusts[slot] and _same(frame, end + _TAG, self.sessions, SESSION * slot, SESSION)
        if trusted and not self.unseen(slot, count):
            return -1
        kind, out = inbox[0] & KIND, self.out
        if kind == CHALLENGE and end == _CHALLENGE_END:
            k.move(out, BODY, inbox, BODY, _TOKEN)
            self.send(ECHO, self.neighbours[slot], _ECHO_END)
        elif not trusted:
            k.move(out, BODY, self.session, 0, SESSION)
            put16(out, BODY + SESSION, self.trusts[slot])
            if kind == ECHO and end == _ECHO_END and _same(inbox, BODY, out, BODY, _TOKEN):
                self.trust(slot, frame, end, count)
            elif not (frame[end] + self.id) % self.crowd:  # a tag is as good as a die
                self.send(CHALLENGE, self.neighbours[slot], _CHALLENGE_END)
        return slot if trusted else -1

    def trust(self, slot: int, frame: "Frame", end: int, count: int) -> None:
        k.move(self.sessions, SESSION * slot, frame, end + _TAG, SESSION)
        self.trusts[slot] = self.trusts[slot] % 0xFFFF + 1
        self.counts[slot] = count
        self.seen[slot] = ALL_SEEN  # only what is newer than the echo counts
