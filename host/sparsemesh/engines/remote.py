"""The host's side of `sparsenode.hosted`: a node behind some port."""

import json
import struct
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from sparsemesh.errors import InputError
from sparsemesh.network.peer import Peer, Reading, Sample

_RECORD = struct.Struct("<cH").pack
_NUMBER = struct.Struct("<cHI").pack
_STATE = struct.Struct("<iB?").unpack_from
_POLL = _RECORD(b"P", 0)
_POLL_REPLY = 9  # bytes of the record that ends a step's reply: a header and _STATE's six
_READING = 255  # in place of the number of a checkpoint's vector
_PIECE = 240  # bytes of floats in one record
RECORD_ROOM = 16  # beside the longest content, for its header and the clock's record


def least_room(frame: int) -> int:
    """The request that a board must be able to take, to be handed any frame or piece."""
    return max(250, frame) + RECORD_ROOM


def records(reply: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = 0
    while at < len(reply):
        end = at + 3 + (reply[at + 1] | reply[at + 2] << 8)
        yield reply[at : at + 1], reply[at + 3 : end]
        at = end


def _writes(vector: int, values: bytes) -> list[bytes]:
    pieces = [(at // 4, values[at : at + _PIECE]) for at in range(0, len(values), _PIECE)]
    return [_NUMBER(b"W", 4 + len(piece), start << 8 | vector) + piece for start, piece in pieces]


class RemotePeer(Peer):
    name: str
    room: int  # the longest request

    @abstractmethod
    def exchange(self, request: bytes) -> bytes:
        """Send a request and return the whole reply."""

    @abstractmethod
    def start(self, boots: int) -> None:
        """Start the node's program anew."""

    def reboot(self, boots: int, checkpoint: list[bytes]) -> None:
        self.start(boots)
        self.greet()
        self._ask([record for i, values in enumerate(checkpoint) for record in _writes(i, values)])

    def checkpoint(self) -> list[bytes]:
        vectors: list[bytes] = []
        for _, piece in records(self.exchange(_RECORD(b"K", 0))):
            vectors.append(vectors.pop() + piece if piece else b"")
        return vectors

    def greet(self) -> None:
        """Wait for the node to boot."""
        facts = json.loads(dict(records(self.exchange(b"")))[b"I"])
        if "error" in facts:
            raise InputError(f"{self.name}: {facts['error']}. `sparsemesh plan` shows what to shrink.")
        self.kernel, self.locked = facts["kernel"], facts["locked"]

    def _ask(self, parts: list[bytes]) -> bytes:
        """Send records in as few requests as will hold them."""
        if len(whole := b"".join(parts)) <= self.room:
            return self.exchange(whole)
        request = reply = b""
        for part in parts:
            if len(request) + len(part) > self.room:
                reply += self.exchange(request)
                request = b""
            request += part
        return reply + self.exchange(request)

    def step(self, now: int, frames: list[bytes], sample: Sample | None = None) -> list[bytes]:
        parts = [_NUMBER(b"T", 4, now), *[_RECORD(b"F", len(frame)) + frame for frame in frames]]
        if sample:
            parts += [*_writes(_READING, sample[1]), _NUMBER(b"S", 4, sample[0])]
        reply = self._ask([*parts, _POLL])
        self.wait, self.status, self.eager = _STATE(reply, len(reply) - 6)
        sent = []
        for kind, content in records(reply[:-_POLL_REPLY]):
            if kind == b"F":
                sent.append(content)
            else:
                self.output = content
        return sent

    def read(self) -> Reading:
        *pieces, steps = (content for _, content in records(self.exchange(_RECORD(b"R", 0))))
        return Reading(np.frombuffer(b"".join(pieces), "<f4"), int.from_bytes(steps, "little"))

    def heap(self) -> int:
        return int.from_bytes(self.exchange(_RECORD(b"H", 0))[3:], "little")
