"""What both links with a key keep of each neighbour, so that no frame of its is taken twice."""

from sparsenode import TYPE_CHECKING, const
from sparsenode.link.frame import Link

if TYPE_CHECKING:
    from sparsenode.core.interfaces import Stamper, Transmitter
    from sparsenode.core.schema import Common

LAST_LAP = const(0x3FFF)  # so that laps and sequence together, a frame's count, fit a small integer
ALL_SEEN = const(0xFFFFFF)  # a bit for each frame that may be late, which must fit a small integer too
_REPLAY_DEPTH = const(24)  # how many frames late a frame may be


class KeyedLink(Link):
    def __init__(self, job: "Common", radio: "Transmitter", stamper: "Stamper | None") -> None:
        super().__init__(job, radio, stamper)
        self.key = job["key"]
        self.crowd = job.get("crowd", 1)
        self.counts = [0] * self.slots  # the newest of each neighbour
        self.seen = [0] * self.slots  # bit i: the frame i before that has arrived

    def unseen(self, slot: int, count: int) -> bool:
        """Note a count, and return whether it is new. One that is far behind is a replay, and never a reboot."""
        ahead, seen = count - self.counts[slot], self.seen[slot]
        if ahead > 0:
            still_inside = (seen & ALL_SEEN >> ahead) << ahead if ahead < _REPLAY_DEPTH else 0
            self.seen[slot] = still_inside | 1
            self.counts[slot] = count
            return True
        behind = -ahead
        if behind >= _REPLAY_DEPTH or seen >> behind & 1:
            return False
        self.seen[slot] = seen | 1 << behind
        return True
