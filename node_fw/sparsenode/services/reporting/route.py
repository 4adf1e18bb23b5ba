"""The way to the gateway, after the Collection Tree Protocol. With no gateway, nothing is sent.

Once a round each node advertises its cost: the transmissions that a report from it will take. Its parent is the
neighbour with the least cost, counting the link. Adverts are numbered, which measures each link.

A gateway begins a new epoch, which replaces any other. An advert's age counts the rounds since it left a gateway,
so the swarm falls silent again when the cable is gone.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, EVERYONE, get16, put16
from sparsenode.link.kinds import ADVERT

if TYPE_CHECKING:
    from sparsenode.core.schema import Frame
    from sparsenode.services.node import Node

_AGE = const(9)  # where each field of an advert starts, after the epoch
_COST = const(10)
_COUNT = const(12)
_QUERY = const(13)
_TARGET = const(14)
ADVERT_END = const(16)
# A recall follows, while the host wants the nodes' history: how it asks (1), and for the bytes from (4) and to (4).
# An order for an update takes the same place; board/courier.py has those.
RECALL = const(9)
GENTLY = const(1)  # or else the swarm stays awake for it, as for any other query
AT_ONCE = const(2)

NO_PARENT = const(-1)
EXPIRED = const(16)  # rounds
UNREACHABLE = const(0x3FFF)
_A_TRY = const(4)  # the cost of one transmission
_DEAREST_LINK = const(200)
_LONGEST_GAP = const(32)  # between the numbers of two adverts; more means that the sender has rebooted
_REMEMBERED = const(200)  # adverts, after which the counts are halved
_REPEATS = const(3)  # of an advert with news
_INSISTS = const(3)  # rounds in which a new gateway outbids any epoch that it had not heard of


class Route:
    def __init__(self, node: "Node") -> None:
        self.node = node
        self.link = node.link
        slots = self.link.slots
        self.costs = k.indices(slots)  # as each neighbour gave it, in this epoch
        self.penalties = bytearray(slots)  # for answers that did not come
        self.heard, self.sent, self.counts = bytearray(slots), bytearray(slots), bytearray(slots)  # of its adverts
        self.quiet = bytearray(slots)  # rounds since the last
        self.recall = bytearray(RECALL)
        self.is_gateway = False
        self.age = EXPIRED
        self.epoch = self.count = self.insists = self.adverts = self.query = self.target = 0
        self.parent, self.cost = NO_PARENT, UNREACHABLE

    def enter(self, epoch: int) -> None:
        self.epoch = epoch & 0xFFFF
        self.query = self.recall[0] = 0
        self.adverts = _REPEATS
        for slot in range(len(self.costs)):
            self.costs[slot] = UNREACHABLE
        self.choose()

    def outbid(self, epoch: int) -> None:
        """By a step that two gateways are unlikely to share."""
        self.enter(epoch + 1 + self.node.random(256))

    def lead(self) -> None:
        self.is_gateway, self.age, self.insists = True, 0, _INSISTS
        self.outbid(self.epoch)

    def resign(self) -> None:
        self.is_gateway, self.age = False, EXPIRED
        self.choose()

    def ask(self, target: int) -> None:
        """Have this node, or EVERYONE, send all that it holds; or what `recall` says of its history."""
        self.query, self.target, self.adverts = self.query % 255 + 1, target, _REPEATS

    def begin_round(self) -> None:
        self.age += not self.is_gateway
        self.insists -= self.insists > 0
        self.adverts = max(self.adverts, 1)
        for slot in range(len(self.penalties)):
            self.penalties[slot] -= (self.penalties[slot] + 7) >> 3
            if self.quiet[slot] < _LONGEST_GAP:
                self.quiet[slot] += 1
            elif self.sent[slot]:  # the link has died, or the neighbour has
                self.count_sent(slot, 1)
        self.choose()

    def choose(self) -> None:
        self.parent, self.cost = NO_PARENT, 0 if self.is_gateway else UNREACHABLE
        for slot in range(self.link.degree):
            heard, sent = self.heard[slot] + 1, self.sent[slot] + 4  # a link is taken to be alike both ways
            cost = self.costs[slot] + self.penalties[slot] + min(_A_TRY * sent * sent // (heard * heard), _DEAREST_LINK)
            if cost < self.cost:
                self.parent, self.cost = slot, cost

    def note_cost(self, slot: int, cost: int) -> None:
        self.costs[slot] = min(cost, UNREACHABLE)
        self.choose()

    def penalise(self) -> None:
        """The parent does not answer. That may be the crowd, so it costs only one more try."""
        self.penalties[self.parent] = min(self.penalties[self.parent] + _A_TRY, 255)
        self.choose()

    def advertise(self) -> None:
        out = self.link.out
        self.adverts -= 1
        self.count = self.count + 1 & 0xFF
        put16(out, BODY, self.epoch)
        out[_AGE] = self.age
        put16(out, _COST, self.cost)
        out[_COUNT] = self.count
        out[_QUERY] = self.query
        put16(out, _TARGET, self.target)
        k.move(out, ADVERT_END, self.recall, 0, RECALL)
        if self.link.slots:
            self.link.send(ADVERT, EVERYONE, ADVERT_END + RECALL * (self.recall[0] > 0))

    def count_sent(self, slot: int, adverts: int) -> None:
        if self.sent[slot] > _REMEMBERED:
            self.sent[slot] >>= 1
            self.heard[slot] >>= 1
        self.sent[slot] += adverts

    def measure(self, slot: int, count: int) -> None:
        gap = count - self.counts[slot] & 0xFF
        self.counts[slot], self.quiet[slot] = count, 0
        self.count_sent(slot, gap if self.sent[slot] and 0 < gap <= _LONGEST_GAP else 1)
        self.heard[slot] += 1

    def hear(self, slot: int, frame: "Frame", end: int) -> None:
        self.measure(slot, frame[_COUNT])
        epoch, age = get16(frame, BODY), frame[_AGE]
        newer = 0 < epoch - self.epoch & 0xFFFF < 0x8000  # epochs wrap, so half of all numbers count as later
        if age >= EXPIRED - 1:
            return
        if newer and self.insists:
            self.outbid(epoch)
        elif newer or self.age >= EXPIRED:
            self.resign()
            self.enter(epoch)
        if epoch != self.epoch:
            self.adverts = max(self.adverts, 1)  # a gateway that has rebooted must hear what to outbid
            return
        self.age = min(self.age, age)
        self.note_cost(slot, get16(frame, _COST))
        if frame[_QUERY] and not self.is_gateway and (not self.query or 0 < frame[_QUERY] - self.query & 0xFF < 128):
            self.query, self.target, self.adverts = frame[_QUERY], get16(frame, _TARGET), _REPEATS
            self.recall[0] = 0
            k.move(self.recall, 0, frame, ADVERT_END, end - ADVERT_END)
