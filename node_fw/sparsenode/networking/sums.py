"""Steps over a tree: a vector goes down from the root, and a sum comes back up.

A parent broadcasts the vector until no child asks for it. It then pulls the sums of its
children, one child at a time, and is ready for its own parent when it has them all.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import EVERYONE, get16, put16
from sparsenode.link.kinds import ACCEPT, CHUNK, DOWN, JOIN, MEMBER, POLL, WANT
from sparsenode.networking.transfer import BLOCK, Transfer
from sparsenode.networking.tree import AFTER, ASK, NOBODY, READY, STEP, Tree
from sparsenode.services.node import DONE, RUNNING

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import Floats, Frame
    from sparsenode.networking.tree import TreeSettings

TREE_KINDS = (MEMBER, JOIN, ACCEPT, POLL, DOWN, WANT, CHUNK)
# DOWN: last step or not (1), range. WANT: child (2), block (2), mask (1).
_DOWN_RANGE = const(14)
_WANT_BLOCK = const(15)
_WANT_MASK = const(17)
_WANT_END = const(18)

# What `pending` holds for each child. From _REST it counts down to _DUE, a tick at a time.
_SUMMED = const(0)
_DUE = const(1)
_REST = const(16)  # for a child that has said that it is not ready

# All children that have missed a vector ask for it at once, at their parent's next frame. If they are many, those
# frames collide every time. So after this many tries, each asks on its own ticks instead.
_PROMPT_ASKS = const(12)


class Sums(Tree):
    """The node provides:

    on_root()                       it has begun an epoch: `publish` a first vector
    on_vector(last)                 `down` is whole; unless it is the last, put its own part in `up`
    on_part(data, start, count)     add data[:count], which are the next floats of a child's sum
    on_sum()                        at the root, on each tick until it calls `publish`: `up` is whole
    """

    def __init__(
        self, node: "Any", job: "TreeSettings", down: "Floats", down_size: int, up: "Floats", up_size: int
    ) -> None:
        super().__init__(node, job)
        self.user = node
        self.down = down
        self.down_size = down_size
        self.up = up
        self.transfer = Transfer(self.link, AFTER, up_size)
        self.pending = bytearray(self.link.slots)
        self.misses = k.indices(self.link.slots)  # requests that each child has not answered
        self.turn = 0  # the slot from which to look for the next child

    def enter(self, epoch: int, root: int) -> None:
        super().enter(epoch, root)
        self.reached = 0  # how much of the next vector has come
        self.child = NOBODY  # whose sum is on its way
        self.ready = self.resend = False
        self.behind = 0  # times that this node has asked for the next vector
        if root != NOBODY:
            self.node.status = RUNNING

    def on_root(self) -> None:
        self.user.on_root()

    def publish(self, last: bool) -> None:
        """Start the next step with what is in `down`."""
        self.step += 1
        self.finished = last
        self.ready = False
        self.resend = True
        self.reached = self.behind = 0
        for slot in range(len(self.pending)):
            self.pending[slot] = _DUE
            self.misses[slot] = 0
        if last:
            self.node.status = DONE
        self.user.on_vector(last)
        self.pause()

    def on_data(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        step = get16(frame, STEP)
        if kind == WANT and end == _WANT_END and get16(frame, AFTER) == self.link.id:
            if slot != self.parent:
                self.send(ACCEPT, slot, 0)  # it accepted this node, which never heard and went elsewhere
            elif self.ready and step == self.step:
                self.stamp()
                block = get16(frame, _WANT_BLOCK)
                self.transfer.serve(CHUNK, self.link.neighbours[slot], self.up, block, frame[_WANT_MASK])
            else:
                self.send(POLL, slot, 0)  # not ready yet
        elif slot == self.parent:
            if kind == DOWN and step == self.step + 1 and not self.finished:
                self.take_range(frame, end)
            elif step > self.step and kind != ACCEPT and self.behind < _PROMPT_ASKS:
                self.behind += 1
                self.send(POLL, slot, 0)  # the parent will then send the vector again
        elif self.children[slot]:
            self.hear_child(slot, kind, step, frame, end)
        elif kind == POLL:
            self.begin()  # it takes this node for its parent, so this one has rebooted

    def take_range(self, frame: "Frame", end: int) -> None:
        """Ranges are taken only in order, so that the vector is known to be whole."""
        if end > _DOWN_RANGE + 1 and get16(frame, _DOWN_RANGE) == self.reached:
            self.reached = k.unpack(self.down, frame, _DOWN_RANGE, end) or self.reached
            if self.reached == self.down_size:
                self.publish(frame[AFTER] > 0)

    def hear_child(self, slot: int, kind: int, step: int, frame: "Frame", end: int) -> None:
        transfer = self.transfer
        if kind == POLL:
            self.misses[slot] = 0
            self.announce |= frame[AFTER] == ASK
            if step < self.step:
                self.resend = True
                self.pause()
            elif self.pending[slot] and frame[AFTER] != ASK:
                self.pending[slot] = _DUE if frame[AFTER] == READY else _REST
        elif kind == ACCEPT and slot != self.child:
            self.children[slot] = 0  # it has joined another parent
        elif kind == CHUNK and step == self.step and self.pending[slot] and not self.finished:
            if self.child == NOBODY:
                self.child = slot
                transfer.expect(0)
            self.misses[slot] = 0
            if slot == self.child and transfer.take(frame, end):
                first = BLOCK * transfer.block
                self.user.on_part(transfer.buffer, first * transfer.chunk, transfer.count(first, BLOCK))
                if not transfer.expect(transfer.block + 1):
                    self.pending[slot] = _SUMMED
                    self.child = NOBODY

    def keep_up(self) -> None:
        if self.behind == _PROMPT_ASKS:
            self.send(POLL, self.parent, 0)
        if self.resend:
            self.resend = False
            if any(self.children):
                self.stamp()
                self.link.out[AFTER] = self.finished
                self.node.send_vector(DOWN, EVERYONE, _DOWN_RANGE, self.down, self.down_size)
        super().keep_up()

    def on_work(self) -> None:
        """Ask the next child for its sum. Once all are in, pass the total on."""
        waiting = self.open > 0 or not self.step
        choice = self.child
        for i in range(self.link.degree):
            slot = (self.turn + i) % self.link.degree
            if self.step and self.children[slot] and self.pending[slot]:
                waiting = True
                if self.pending[slot] > _DUE:
                    self.pending[slot] -= 1
                elif choice == NOBODY:
                    choice = slot
        if choice != NOBODY:
            self.want(choice)
        elif not waiting and self.parent == NOBODY:
            self.user.on_sum()
        elif not waiting and not self.ready:
            self.ready = True
            self.send(POLL, self.parent, READY)

    def want(self, slot: int) -> None:
        """Ask this child for the chunks that are missing."""
        self.turn = slot + 1
        self.misses[slot] += 1
        if self.misses[slot] > self.retries:
            self.begin()
            return
        if self.child == NOBODY:
            self.transfer.expect(0)
        out = self.link.out
        self.stamp()
        put16(out, AFTER, self.link.neighbours[slot])
        put16(out, _WANT_BLOCK, self.transfer.block)
        out[_WANT_MASK] = self.transfer.missing
        self.link.send(WANT, EVERYONE, _WANT_END)  # to all, so that waiting children know it lives
