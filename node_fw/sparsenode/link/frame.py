"""The frame format (docs/formats.md), and who counts as a neighbour.

version and kind (1) | source (2) | destination (2) | sequence (2) | payload | the trailer of its kind of link
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.kinds import FIRST_OF_ALGORITHM

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.interfaces import Stamper, Transmitter
    from sparsenode.core.schema import Common, Frame

KIND = const(0x3F)  # of the first byte; the version has the other two bits
_SOURCE = const(1)  # where each field starts
DESTINATION = const(3)
SEQUENCE = const(5)
BODY = const(7)

ENCRYPTED = const(2)  # a job's `keyed`; 1 only signs
EVERYONE = const(0xFFFF)
STAMP = const(3)  # bytes that end an algorithm's frames, in a job that has windows
_OWN_ID = const(0)  # places in the table that kernels/link.py describes
_NUMBERS = const(1)
_DEGREE = const(2)
_FIRST_SLOT = const(4)
_SLOT_SIZE = const(4)


def get16(frame: "Frame", at: int) -> int:
    return frame[at] | frame[at + 1] << 8


def put16(frame: bytearray, at: int, value: int) -> None:
    frame[at] = value & 0xFF
    frame[at + 1] = value >> 8 & 0xFF


def put24(frame: bytearray, at: int, value: int) -> None:
    put16(frame, at, value)
    frame[at + 2] = value >> 16 & 0xFF


class Link:
    """Seals frames going out; lets each good frame from a neighbour in, unless it is a recent repeat.

    Each neighbour has a slot, which is its place in `neighbours`. Every frame passes through here,
    so the kernel writes and checks the header, with what `table` holds.
    """

    trailer: int  # bytes after the payload
    inbox: "Any" = None  # of a link that encrypts: what the frame that it has just accepted says

    def __init__(self, job: "Common", radio: "Transmitter", stamper: "Stamper | None") -> None:
        self.id = job["id"]
        self.radio = radio
        self.stamper = stamper
        self.network_seed = job["network"]
        self.generation_seed = (job["network"] // 2 + job["work"] // 2) ^ job["generation"]  # 30 bits, as each is
        self.out = bytearray(job["frame"])
        self.limit = job["frame"] - self.trailer - (STAMP if stamper else 0)  # a payload lies in out[BODY:limit]
        self.degree = len(job["neighbours"])
        self.slots = self.degree + job["vacancies"]  # vacancies go to whoever is heard first
        self.neighbours = job["neighbours"] + [-1] * job["vacancies"]
        self.newcomer = self.foreign = 0  # see `turn_away`
        self.table = table = k.indices(_FIRST_SLOT + _SLOT_SIZE * self.slots)
        table[_OWN_ID], table[_NUMBERS], table[_DEGREE] = self.id, job["numbers"], self.degree
        for slot in range(self.degree):
            table[_FIRST_SLOT + _SLOT_SIZE * slot] = self.neighbours[slot]

    def seed_of(self, frame: "Frame") -> int:
        """What a frame's check starts from. So only an algorithm's frames fail it in another generation."""
        return self.generation_seed if frame[0] & KIND >= FIRST_OF_ALGORITHM else self.network_seed

    def send(self, kind: int, to: int, end: int) -> None:
        """Send out[BODY:end] to a node, or to EVERYONE."""
        if self.stamper and kind >= FIRST_OF_ALGORITHM:
            end = self.stamper.stamp(self.out, end)
        k.address(self.out, self.table, kind, to)
        self.seal_and_send(end)

    def seal_and_send(self, end: int) -> None:
        raise NotImplementedError

    def accept(self, frame: "Frame", length: int) -> int:
        """The sender's slot, or -1 for a frame that is damaged, foreign, not ours or repeated."""
        raise NotImplementedError

    def turn_away(self, frame: "Frame", is_authentic: int) -> int:
        """Note a board that is too new for this job, or count a frame with another key or network. Returns -1."""
        if frame[0] & KIND < FIRST_OF_ALGORITHM:  # the others also fail in another generation
            if not is_authentic:
                self.foreign = min(self.foreign + 1, 0xFFFF)
            elif get16(frame, _SOURCE) >= self.table[_NUMBERS]:
                self.newcomer = get16(frame, _SOURCE)
        return -1

    def meet(self, frame: "Frame") -> None:
        """The kernel has given this frame's sender the first vacant slot."""
        self.neighbours[self.degree] = get16(frame, _SOURCE)
        self.degree += 1
