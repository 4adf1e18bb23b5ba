"""The port of a board whose host is at the other end of its REPL's serial line (docs/formats.md).

    0x7E | length (2 digits in base 64, from "0") | escaped: payload, more (1), sequence (1), CRC-32 (4)

No control character is ever sent, so Ctrl-C keeps working. The host repeats a request until it
is answered; a repeated one gets the same reply again and is not run twice.
"""

import sys

from sparsenode import const
from sparsenode import kernels as k

MARK = const(0x7E)
DIGIT = const(0x30)
SEED = const(0x534D0001)  # starts the CRC; the low half is the version
BASE = const(64)  # of the length's digits
_HEADER = const(3)
TRAILER = const(6)
_SEQUENCE_FROM_END = const(5)
AGAIN = b"~00"  # an empty message: "that was damaged"


class Port:
    def __init__(self, room: int) -> None:
        self.room = room
        self.request = bytearray(room)
        self.reply = bytearray(room + TRAILER)
        self.incoming = bytearray(2 * (room + TRAILER))  # escaping can double a message
        self.outgoing = bytearray(_HEADER + 2 * (room + TRAILER))
        self.sent = 0
        self.sequence = -1
        self.input = sys.stdin.buffer
        self.output = sys.stdout.buffer

    def read(self, count: int) -> None:
        if count and self.input.readinto(self.incoming, count) != count:  # type: ignore[union-attr]
            sys.exit()

    def next_message(self) -> int:
        """Wait for a good message that is new. Returns the length of its payload."""
        data = self.incoming
        while True:
            self.read(1)
            if data[0] != MARK:
                continue
            self.read(2)
            length = (data[0] - DIGIT) * BASE + data[1] - DIGIT
            if 0 <= length <= len(data):
                self.read(length)
                length = k.unstuff(data, length)
                if TRAILER <= length <= self.room + TRAILER and k.intact(data, length, SEED):
                    if data[length - _SEQUENCE_FROM_END] != self.sequence:
                        self.sequence = data[length - _SEQUENCE_FROM_END]
                        return length - TRAILER
                    self.output.write(self.outgoing, self.sent)  # type: ignore[call-overload]
                    continue
            self.output.write(AGAIN)

    def receive(self) -> int:
        return k.move(self.request, 0, self.incoming, 0, self.next_message())

    def send(self, length: int, more: bool) -> None:
        reply, out = self.reply, self.outgoing
        reply[length] = more
        reply[length + 1] = self.sequence
        sealed = k.seal(reply, length + 2, SEED)
        self.sent = k.stuff(out, _HEADER, reply, sealed)
        out[0] = MARK
        out[1] = DIGIT + (self.sent - _HEADER) // BASE
        out[2] = DIGIT + (self.sent - _HEADER) % BASE
        self.output.write(out, self.sent)  # type: ignore[call-overload]
        if more:
            self.next_message()
