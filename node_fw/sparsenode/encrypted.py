"""The link layer that encrypts (docs/security.md).

    header | encrypted payload | Poly1305 tag (16) | session (8) | laps of the sequence number (2)

The nonce is the session, the laps and the sequence number. A session lasts for one boot, and no two are alike.
They have no order, so that any board can take another's place. A neighbour's new session is trusted once it has echoed
a challenge that was never used before, which no recorded frame can do.
"""

import struct
from array import array

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.frame import BODY, HELLO, KIND, SEQUENCE, get16, put16
from sparsenode.keyed import ALL_SEEN, LAST_LAP, KeyedLink

if TYPE_CHECKING:
    from sparsenode.schema import Common, Frame, Transmit

SESSION = const(8)  # bytes
_TAG = const(16)
_COUNTED = const(10)  # the session and the laps
_NONCE = const(12)
_TOKEN = const(10)  # a challenge: the challenger's session, and how many it has trusted of that neighbour's
_CHALLENGE = const(17)  # HELLO frames are told apart by where their payloads end
_ECHO = const(18)


def _same(one: "Frame", at: int, other: "Frame", start: int, count: int) -> bool:
    for i in range(count):  # noqa: SIM110 (a generator allocates)
        if one[at + i] != other[start + i]:
            return False
    return True


class EncryptedLink(KeyedLink):
    trailer = 26

    def __init__(self, job: "Common", transmit: "Transmit", boots: int) -> None:
        """This session is for emulation, whose key is no secret. A board on its own replaces it."""
        super().__init__(job, transmit)
        self.session = bytearray(struct.pack("<HIHH", self.id, boots, 0, 0))  # and the laps
        self.nonce = bytearray(_NONCE)
        self.wire = bytearray(job["frame"])  # `out` must keep its header, for the next frame
        self.inbox = bytearray(job["frame"])
        self.sessions = bytearray(SESSION * self.slots)  # that are trusted,
        self.trusts = array("H", [0] * self.slots)  # if this is not 0

    def make_nonce(self, frame: "Frame", end: int) -> bytearray:
        """The swarm's id is mixed in, so that a node with another reservoir cannot read this one."""
        nonce = self.nonce
        k.move(nonce, 0, frame, end + _TAG, _COUNTED)
        k.move(nonce, _COUNTED, frame, SEQUENCE, 2)
        for i in range(4):
            nonce[i] ^= self.swarm >> 8 * i & 0xFF
        return nonce

    def send(self, kind: int, to: int, end: int) -> None:
        out, wire, session = self.out, self.wire, self.session
        if self.windows and kind != HELLO:
            end = self.windows.stamp(out, end)
        if not k.address(out, self.table, kind, to):
            laps = get16(session, SESSION) + 1 & LAST_LAP
            put16(session, SESSION, laps)
            if not laps:  # after 2³⁰ frames, it goes on in a new session
                put16(session, SESSION - 2, get16(session, SESSION - 2) + 1)
        k.move(wire, 0, out, 0, BODY)
        k.move(wire, end + _TAG, session, 0, _COUNTED)
        self.transmit(wire, k.encrypt(wire, out, BODY, end, self.key, self.make_nonce(wire, end)) + _COUNTED)

    def accept(self, frame: "Frame", length: int) -> int:
        """What the frame says is then in `inbox`."""
        end, inbox = length - self.trailer, self.inbox
        if end < BODY or length > min(len(frame), len(inbox)):
            return -1
        if not k.decrypt(inbox, frame, BODY, end, self.key, self.make_nonce(frame, end)):
            return -1
        slot = k.sender(self.table, inbox, end) - 1
        if slot < 0:
            return -1
        if slot == self.degree:
            self.meet(inbox)
        count = (get16(frame, end + _TAG + SESSION) & LAST_LAP) << 16 | get16(frame, SEQUENCE)
        trusted = self.trusts[slot] and _same(frame, end + _TAG, self.sessions, SESSION * slot, SESSION)
        if trusted and not self.unseen(slot, count):
            return -1
        hello, out = end if inbox[0] & KIND == HELLO else 0, self.out
        if hello == _CHALLENGE:
            k.move(out, BODY, inbox, BODY, _TOKEN)
            self.send(HELLO, self.neighbours[slot], _ECHO)
        elif not trusted:
            k.move(out, BODY, self.session, 0, SESSION)
            put16(out, BODY + SESSION, self.trusts[slot])
            if hello == _ECHO and _same(inbox, BODY, out, BODY, _TOKEN):
                self.trust(slot, frame, end, count)
            else:
                self.send(HELLO, self.neighbours[slot], _CHALLENGE)
        return slot if trusted else -1

    def trust(self, slot: int, frame: "Frame", end: int, count: int) -> None:
        k.move(self.sessions, SESSION * slot, frame, end + _TAG, SESSION)
        self.trusts[slot] = self.trusts[slot] % 0xFFFF + 1
        self.counts[slot] = count
        self.seen[slot] = ALL_SEEN  # only what is newer than the echo counts
