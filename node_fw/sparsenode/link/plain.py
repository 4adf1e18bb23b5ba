"""The link layer of a swarm with no key. Its trailer is a CRC-32, which stops only damage and other swarms."""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, Link

if TYPE_CHECKING:
    from sparsenode.core.schema import Frame


class PlainLink(Link):
    trailer = 4

    def seal_and_send(self, end: int) -> None:
        out = self.out
        self.radio.send(out, k.seal(out, end, self.seed_of(out)))

    def accept(self, frame: "Frame", length: int) -> int:
        slot = k.admit(self.table, frame, length, self.seed_of(frame)) - 1 if length else -1
        if slot == self.degree:
            self.meet(frame)
        elif slot < 0 and BODY < length <= len(frame):
            self.turn_away(frame, k.intact(frame, length, self.network_seed))
        return slot
