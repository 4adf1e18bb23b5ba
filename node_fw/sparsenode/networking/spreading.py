"""Spreading a vector of which each node starts with a part, until all nodes have all of it.

The vector is cut into items: a node's part, or as much of it as a frame holds. Every frame has a bitmap
of the items that its sender holds, and so asks for the others. It also carries the items that neighbours
have asked for most often since anyone was last heard to send them. A bitmap covers one page of 64 items.

Only a node that lacks something asks, so nothing is acknowledged, and a swarm that has all falls silent.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import BODY, EVERYONE, get16, put16
from sparsenode.link.kinds import ITEMS

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, Frame
    from sparsenode.link.frame import Link

_HELD = const(9)  # ITEMS has a page (2), the items held, and then perhaps items carried and their floats
_PAGE = const(64)  # items
_PAGE_BYTES = const(8)
_MOST_ASKED = const(255)
ECHOED = const(6)  # a node asks on one in this many turns, while a neighbour asks for the same


class Spreading:
    def __init__(self, link: "Link", edges: "list[int]", place: int) -> None:
        """Node i starts with values[edges[i]:edges[i + 1]]."""
        self.link = link
        width = (link.limit - _HELD - 2 * _PAGE_BYTES) // 4
        self.starts: list[int] = []  # of each item, and the end of the last
        for node in range(len(edges) - 1):
            self.starts.extend(range(edges[node], edges[node + 1], width))
        self.items = len(self.starts)
        self.starts.append(edges[-1])
        self.own = self.starts.index(edges[place])
        self.pages = (self.items + _PAGE - 1) // _PAGE
        self.values = k.floats(edges[-1])
        self.held = bytearray((self.items + 7) // 8)
        self.asked = bytearray(self.items)  # how often, for the items that are held
        self.count = 0  # of those
        self.page = 0  # that was sent last
        self.offered = False  # a neighbour has been heard to hold what this node lacks
        self.echoed = False  # one has been heard to lack just the same
        self.unconfirmed = False  # none has been heard to hold this node's first item

    def clear(self) -> None:
        """`values` is left as it is."""
        self.count = 0
        self.unconfirmed = False
        for item in range(self.items):
            self.held[item >> 3] = self.asked[item] = 0

    def contribute(self, part: "Floats", size: int) -> None:
        """Add this node's own part, which all will want."""
        item = self.own
        start = self.starts[item]
        k.place(self.values, start, part, 0, size)
        self.unconfirmed = True
        while self.starts[item] < start + size:
            self.hold(item)
            self.asked[item] = _MOST_ASKED
            item += 1

    def holds(self, item: int) -> int:
        return self.held[item >> 3] >> (item & 7) & 1

    def hold(self, item: int) -> None:
        self.count += 1 - self.holds(item)
        self.held[item >> 3] |= 1 << (item & 7)

    def floats_in(self, item: int) -> int:
        return self.starts[item + 1] - self.starts[item]

    def on_frame(self, frame: "Frame", end: int) -> bool:
        """Returns whether the sender asks for something that this node holds."""
        first = _PAGE * get16(frame, BODY) if end > _HELD else self.items
        items = min(_PAGE, self.items - first)
        carried = _HELD + (items + 7) // 8
        if items <= 0 or end < carried:
            return False
        at = 2 * carried - _HELD
        wanted = False
        same = True
        for i in range(items):
            item = first + i
            theirs = frame[_HELD + (i >> 3)] >> (i & 7) & 1
            same &= theirs == self.holds(item)
            if theirs and item == self.own:
                self.unconfirmed = False
            if at < end and frame[carried + (i >> 3)] >> (i & 7) & 1:
                at = self.take(item, frame, at, end)
            elif theirs:
                self.offered |= not self.holds(item)
            elif self.holds(item):
                self.asked[item] = min(self.asked[item] + 1, _MOST_ASKED)
                wanted = True
        self.echoed |= same
        return wanted

    def take(self, item: int, frame: "Frame", at: int, end: int) -> int:
        """Returns where the next item's floats start."""
        floats = self.floats_in(item)
        if at + 4 * floats <= end and not self.holds(item):
            k.load(self.values, self.starts[item], floats, frame, at)
            self.hold(item)
        self.asked[item] = 0  # those who asked may have heard it too
        return at + 4 * floats

    def most_asked(self, first: int, stop: int) -> int:
        """The item, or -1 if none of these was asked for."""
        best = -1
        most = 0
        for item in range(first, stop):
            if self.asked[item] > most:
                best = item
                most = self.asked[item]
        return best

    def send(self, ask: bool) -> bool:
        """Send the next page that has an item to carry or, with `ask`, one to ask for. Returns whether one had."""
        if ask and self.unconfirmed:  # over a poor link, waiting to be asked for it takes a round trip
            self.asked[self.own] = _MOST_ASKED
        for _ in range(self.pages):
            self.page = (self.page + 1) % self.pages
            first = _PAGE * self.page
            stop = min(first + _PAGE, self.items)
            for item in range(first, stop):
                if self.asked[item] or (ask and not self.holds(item)):
                    self.send_page(first, stop)
                    return True
        return False

    def send_page(self, first: int, stop: int) -> None:
        out = self.link.out
        size = (stop - first + 7) // 8
        put16(out, BODY, self.page)
        carried = k.move(out, _HELD, self.held, first >> 3, size)
        for i in range(size):
            out[carried + i] = 0
        end = at = carried + size
        item = self.most_asked(first, stop)
        while item >= 0 and end + 4 * self.floats_in(item) <= self.link.limit:
            end += 4 * self.floats_in(item)
            out[carried + (item - first >> 3)] |= 1 << (item & 7)
            self.asked[item] = 0
            item = self.most_asked(first, stop)
        for item in range(first, stop):
            if out[carried + (item - first >> 3)] >> (item & 7) & 1:
                at = k.store(out, at, self.values, self.starts[item], self.floats_in(item))
        self.link.send(ITEMS, EVERYONE, end if end > carried + size else carried)
