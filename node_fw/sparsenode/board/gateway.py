"""A board's side of `sparsemesh watch` (docs/formats.md). It stays a normal node meanwhile.

!           be the gateway for the next 15 s, and say who you are
#           print your about.json, and begin a new epoch
?00003⏎     have this node send all that it holds; 65535 is every node
?00003ab…⏎  the same for its history, with a recall as 18 letters from a to p, of four bits each. Or an order
?00000ab…⏎  with more letters: a piece of a parcel, and a CRC
"""

import json

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.board.health import COUNTS
from sparsenode.services.node import CLOCK
from sparsenode.services.reporting.route import EXPIRED, RECALL

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.courier import Courier
    from sparsenode.board.results import Results
    from sparsenode.services.reporting.reporter import Reporter
    from sparsenode.services.reporting.route import Route

ATTACH = const(0x21)
ABOUT = const(0x23)
ASK = const(0x3F)
LEASE = const(15_000)  # ms
_END = const(0x0A)
_ZERO = const(0x30)
_DIGITS = const(5)
_LETTER = const(0x61)
LONGEST_LETTERS = const(112)  # bytes that they spell. An ESP32's UART holds 259 characters
_SHORTEST_PIECE = const(13)
_CRC_BYTES = const(4)
_HEX = b"0123456789abcdef"
HEX_AT_ONCE = const(32)  # bytes that are turned into hex at a time
SEED = const(0x134D0002)  # starts a line's CRC


class Gateway:
    """It is the reporter's `Witness`. `equipping.py` sets these:"""

    reporter: "Reporter"
    route: "Route"
    results: "Results"
    courier: "Courier | None"
    folder: str
    resets: int
    output: "Any"
    hex: bytearray
    line: bytearray  # what letters have spelt
    leased: bool
    since: int
    target: int
    digits: int  # of a query that is arriving, or -1

    def take(self, byte: int, now: int) -> None:
        if 0 <= self.digits < _DIGITS and 0 <= byte - _ZERO <= 9:
            self.digits += 1
            self.target = 10 * self.target + byte - _ZERO
            return
        count = self.digits - _DIGITS >> 1  # of the bytes that letters have spelt
        if 0 <= count < LONGEST_LETTERS and 0 <= byte - _LETTER < 16:
            self.line[count] = self.line[count] << 4 & 0xFF | byte - _LETTER
            self.digits += 1
            return
        if byte == ATTACH:
            self.attach(now)
        elif byte == ABOUT:
            self.route.lead()  # a new host, to which every node should report at once
            self.print_about()
        elif byte == _END and not count and self.target == self.reporter.link.id:
            self.reporter.asked = True  # which takes no radio
        elif byte == _END and count in (0, RECALL) and self.route.is_gateway:
            k.move(self.route.recall, 0, self.line, 0, RECALL)
            self.route.recall[0] *= count == RECALL
            self.route.ask(self.target & 0xFFFF)
        elif byte == _END and count >= _SHORTEST_PIECE and self.courier and k.intact(self.line, count, SEED):
            self.courier.take(self.line, 0, count - _CRC_BYTES)
        self.digits = 0 if byte == ASK else -1
        self.target = 0

    def attach(self, now: int) -> None:
        """If another gateway has taken over meanwhile, this one waits until that is gone."""
        route = self.route
        if not self.leased or route.age >= EXPIRED:
            route.lead()
        self.leased, self.since = True, now
        print("sparsemesh: gateway", self.reporter.link.network_seed, self.reporter.link.id, int(route.is_gateway))

    def check_lease(self, now: int) -> None:
        if self.leased and (now - self.since) & CLOCK > LEASE:
            self.leased = False
            if self.route.is_gateway:
                self.route.resign()

    def facts(self) -> bytes:
        """For `collect --all`, which cannot read the record of health."""
        facts, health = self.results.facts(), self.results.health
        facts["work"] = self.results.identity["work"]
        for key in COUNTS:
            facts[key] = health.record[key]
        facts["last_error"] = health.last_error
        return json.dumps(facts).encode()

    def deliver(self, queue: bytearray, length: int) -> None:
        self.print_line(b"sparsemesh: reports ", queue, length)

    def print_about(self) -> None:
        """An empty line ends it. A board that mip installed has none."""
        queue = bytearray(4 * HEX_AT_ONCE + 4)
        try:
            with open(self.folder + "/about.json", "rb") as stream:
                while length := stream.readinto(memoryview(queue)[:-4]):
                    self.print_line(b"sparsemesh: about ", queue, length)
        except OSError:
            pass
        self.print_line(b"sparsemesh: about ", queue, 0)

    def print_line(self, words: bytes, data: bytearray, length: int) -> None:
        """`data` has room for the CRC."""
        length, text = k.seal(data, length, SEED), self.hex
        self.output.write(words)
        start = 0
        while start < length:
            count = min(HEX_AT_ONCE, length - start)
            for i in range(count):
                text[2 * i] = _HEX[data[start + i] >> 4]
                text[2 * i + 1] = _HEX[data[start + i] & 15]
            self.output.write(text, 2 * count)
            start += count
        self.output.write(b"\n")
