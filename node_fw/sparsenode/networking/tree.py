"""A spanning tree that the nodes build and repair themselves.

Any node may begin an epoch, as its root. The highest epoch wins, and within it the lowest root.
A node joins a neighbour that is already in the tree, and announces itself only once accepted,
so there are no cycles. It takes children until all its neighbours are placed or time is up.

There is one cure for every fault. A silent parent or child, a rebooted or late node that finds
no place, a healed partition: someone begins the next epoch, and all sums start from nothing.
That is also why nothing is ever counted twice. `Sums` carries the data.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode.link.frame import EVERYONE, get16, put16
from sparsenode.link.kinds import ACCEPT, JOIN, MEMBER, POLL
from sparsenode.services.node import LONGEST_GAP

if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    from sparsenode.core.schema import Frame, Indices
    from sparsenode.services.node import Node

    class TreeSettings(TypedDict):
        patience: int  # unanswered frames after which a neighbour counts as gone
        costs: NotRequired[Indices]


# Every frame starts with these fields, of two bytes each, and its payload comes AFTER them.
_EPOCH = const(7)
_ROOT = const(9)
STEP = const(11)
AFTER = const(13)

# The tree's own kinds of frame have a payload of one flag.
ASK = const(1)
READY = const(2)

NOBODY = const(-1)
_PROBES = const(48)  # each gap is a quarter longer: the last comes after 900,000 periods
_QUIET = const(16)  # ticks of silence before a parent is asked whether it lives
_REFUSALS = const(4)  # after these, a node that wants to join begins an epoch instead
_JOINS = const(4)  # unanswered ones, after which another parent is tried
_CONTEST = const(4)  # times `retries`: the ticks over which would-be roots spread their starts


class Tree:
    def __init__(self, node: "Node", job: "TreeSettings") -> None:
        self.node = node
        self.link = node.link
        self.retries = job["patience"]
        self.placed = bytearray(self.link.slots)  # known to be in this tree
        self.children = bytearray(self.link.slots)
        # The ticks for which each neighbour is passed over as a parent, in the hope of one with a better link.
        self.costs = job.get("costs") or bytearray(self.link.slots)
        self.countdown = 0  # ticks until this node begins an epoch itself
        self.enter(0, NOBODY)

    def enter(self, epoch: int, root: int) -> None:
        """Forget the old tree, and take part in this one."""
        self.epoch = epoch
        self.root = root
        self.step = 0
        self.parent = NOBODY
        self.attached = False  # accepted by the parent, or the root
        self.finished = False  # the last step has been taken
        self.announce = False  # a MEMBER frame is due
        self.open = self.retries // 2  # ticks for which children are still taken
        self.silence = self.refusals = self.probes = self.gap = 0
        for slot in range(len(self.placed)):
            self.placed[slot] = self.children[slot] = 0

    def schedule(self) -> None:
        """Begin an epoch soon, unless another node does. The first node goes first, to spare a contest."""
        self.countdown = 1
        if self.node.place:
            self.countdown += self.retries + self.node.random(_CONTEST * self.retries)
        self.node.wake(0)

    def begin(self) -> None:
        """Begin the next epoch, as its root."""
        self.enter((self.epoch + 1) & 0xFFFF, self.link.id)
        self.countdown = 0
        self.attached = True
        self.on_root()

    def send(self, kind: int, slot: int, flag: int) -> None:
        """Send a flag to one neighbour, or to all if `slot` is NOBODY."""
        self.stamp()
        self.link.out[AFTER] = flag
        self.link.send(kind, EVERYONE if slot == NOBODY else self.link.neighbours[slot], AFTER + 1)

    def stamp(self) -> None:
        out = self.link.out
        put16(out, _EPOCH, self.epoch)
        put16(out, _ROOT, self.root)
        put16(out, STEP, self.step)

    def pause(self) -> None:
        """Tick again after a period, give or take a quarter."""
        period = self.node.period
        self.node.wake(period - period // 4 + self.node.random(1 + period // 2))

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        if end <= AFTER:
            return
        epoch = get16(frame, _EPOCH)
        root = get16(frame, _ROOT)
        ahead = (epoch - self.epoch) & 0xFFFF
        newer = 0 < ahead < 0x8000  # epochs wrap, so half of all numbers count as later
        if self.root == NOBODY or newer or (not ahead and root < self.root):
            self.enter(epoch, root)
            self.countdown = 0
        if epoch == self.epoch and root == self.root:
            self.hear(slot, kind, frame, end)
        else:  # the sender's tree has lost: tell it of this one
            self.announce = self.attached
        if self.announce or not self.finished:
            self.pause()

    def hear(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        """Handle a frame of this tree."""
        flag = frame[AFTER]
        if kind == JOIN:
            if self.attached:
                self.children[slot] |= self.open > 0 and self.step <= 1
                self.send(ACCEPT, slot, self.children[slot] and not self.placed[slot])
            return
        self.placed[slot] = 1
        if kind == MEMBER and flag:
            self.announce = self.attached
        if self.attached:
            if slot == self.parent:
                self.silence = 0
            self.on_data(slot, kind, frame, end)
        elif kind == ACCEPT and flag:
            self.parent = slot
            self.attached = self.announce = True
            self.silence = 0
        elif kind == ACCEPT:
            self.refusals += 1
            self.parent = NOBODY
        else:
            # Another parent is tried now and then, since a link may work one way only.
            try_another = self.silence % _JOINS == _JOINS - 1 and self.silence >= self.costs[slot]
            if self.parent == NOBODY or try_another or self.costs[slot] < self.costs[self.parent]:
                self.parent = slot

    def on_tick(self) -> None:
        if self.countdown:
            self.countdown -= 1
            if not self.countdown:
                self.begin()
        if self.attached:
            self.keep_up()
        elif self.root != NOBODY:
            self.silence += 1
            if self.silence > self.retries or self.refusals > _REFUSALS:
                self.begin()
            elif self.parent == NOBODY or self.silence > self.costs[self.parent]:
                self.send(JOIN, self.parent, 0)
        if self.countdown or not (self.finished or self.root == NOBODY):
            self.pause()

    def unplaced(self) -> bool:
        """Whether a neighbour is not known to be in the tree."""
        for slot in range(self.link.degree):  # noqa: SIM110 (a generator allocates)
            if not self.placed[slot]:
                return True
        return False

    def keep_up(self) -> None:
        """A tick in the tree: take children, watch the parent, and then do the work."""
        if self.open:
            self.open = self.open - 1 if self.unplaced() else 0
        if self.announce or self.open:
            self.send(MEMBER, NOBODY, self.open > 0)
            self.announce = False
        if self.finished:
            self.probe()
            return
        if self.parent != NOBODY:
            self.silence += 1
            if self.silence > _QUIET + self.retries:
                self.begin()
                return
            if self.silence > _QUIET or not self.step:
                self.send(POLL, self.parent, ASK)
        self.on_work()

    def probe(self) -> None:
        """Keep asking after neighbours that never turned up, less and less often."""
        if self.probes < _PROBES and self.unplaced():
            for slot in range(self.link.degree):
                if not self.placed[slot]:
                    self.send(MEMBER, slot, ASK)
            self.probes += 1
            self.gap = min(self.gap + self.gap // 4 + self.node.period, LONGEST_GAP)
            self.node.wake(self.gap)

    def on_root(self) -> None:
        raise NotImplementedError

    def on_data(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        """Any frame of this epoch, once this node is in the tree."""
        raise NotImplementedError

    def on_work(self) -> None:
        raise NotImplementedError
