"""A board's update key and its card: the other end of `sparsenode.board.cards`."""

import hashlib
import hmac
import json
import secrets
import struct
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sparsemesh.boards.health import printable
from sparsemesh.firmware.fit import Hardware
from sparsemesh.firmware.jobs import digest
from sparsemesh.firmware.memory import Memory
from sparsemesh.firmware.targets import Target
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.secret import update_key
from sparsenode.board.cards import (
    CARD_HEAD,
    CARD_HEAD_BYTES,
    MARK,
    card_body,
    digest_start,
    is_listed,
    marks_in,
    tag_of,
    whole_card,
)
from sparsenode.board.slots import CARD, FACTS, UPDATE_KEY

_FORMAT = 1
_SERIAL_BYTES = 16
# Two nodes hear each other and share a clock only if their jobs agree on these.
_OF_THE_RADIO = "network", "keyed", "key", "radio", "channel", "address", "port", "frame"
_OF_THE_AIR = *_OF_THE_RADIO, "sample_ms", "window_ms", "beat"
_Target = tuple[int, tuple[int, ...], str, int]
_Memory = tuple[int, int, tuple[tuple[int, int], ...], int]
_FIELDS = TypeAdapter(tuple[int, str, str, int, int | None, tuple[int, ...], tuple[_Target, _Memory, int, bool]])


def new_serial() -> bytes:
    return secrets.token_bytes(_SERIAL_BYTES)


def digests_of(files: Mapping[str, bytes]) -> dict[str, bytes]:
    listed = filter(is_listed, files)
    return {path: hashlib.sha256(digest_start(path) + files[path]).digest() for path in listed}


@dataclass(frozen=True)
class Facts:
    """What a host must know of a board, and of its job, to make its next one. It is a file in the slot."""

    node: str
    serial: bytes
    air: int  # a digest
    owner: int | None  # of its checkpoint
    neighbours: tuple[int, ...]  # by their numbers
    hardware: Hardware

    @classmethod
    def of(cls, node: str, serial: bytes, job: Mapping[str, Any], hardware: Hardware) -> "Facts":
        air = digest({key: job[key] for key in _OF_THE_AIR if key in job})
        return cls(node, serial, air, job.get("owner"), tuple(job["neighbours"]), hardware)

    def as_bytes(self) -> bytes:
        """A list, since every node sends this over the air."""
        listed = [_FORMAT, self.node, self.serial.hex(), self.air, self.owner, self.neighbours, astuple(self.hardware)]
        return json.dumps(listed, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Facts":
        """Raises ValueError."""
        try:
            version, node, serial, air, owner, neighbours, (target, memory, flash, native) = _FIELDS.validate_json(data)
        except ValidationError:
            raise ValueError("these are no facts") from None
        if version != _FORMAT:
            raise ValueError("a newer sparsemesh wrote these facts")
        hardware = Hardware(Target(*target), Memory(*memory), flash, native)
        return cls(node, bytes.fromhex(serial), air, owner, neighbours, hardware)


@dataclass(frozen=True)
class Card:
    """A card's body, with the key of the board that it claims to be from."""

    body: bytes
    counter: int
    reason: str  # why the update with this counter was undone, if it was
    facts: Facts
    key: bytes

    @classmethod
    def read(cls, body: bytes, scenario: Scenario) -> "Card":
        """Raises ValueError."""
        if len(body) < CARD_HEAD_BYTES:
            raise ValueError("the card is cut short")
        counter, files, length = struct.unpack_from(CARD_HEAD, body)
        at = CARD_HEAD_BYTES + MARK * files
        reason, facts = (
            printable(body[at : at + length].decode(errors="replace")),
            Facts.from_bytes(body[at + length :]),
        )
        return cls(body, counter, reason, facts, update_key(scenario, facts.node, facts.serial))

    @property
    def marks(self) -> list[bytes]:
        return marks_in(self.body)

    def tag(self, which: int) -> bytes:
        return tag_of(self.key, which, self.body)

    def is_proved_by(self, stage: int, tag: bytes) -> bool:
        return hmac.compare_digest(self.tag(stage), tag)

    def lists(self, files: Mapping[str, bytes]) -> bool:
        return self.marks == sorted(each[:MARK] for each in digests_of(files).values())

    def after(self, files: Mapping[str, bytes]) -> "Card":
        """The card that the board will have once it has installed these files."""
        body = card_body(self.counter + 1, list(digests_of(files).values()), "", files[FACTS])
        return Card(body, self.counter + 1, "", Facts.from_bytes(files[FACTS]), self.key)


def with_first_card(files: Mapping[str, bytes], facts: Facts, scenario: Scenario) -> dict[str, bytes]:
    """A slot's files for `flash`, which is the only way in which an update key gets onto a board."""
    key, files = update_key(scenario, facts.node, facts.serial), {**files, FACTS: facts.as_bytes()}
    body = card_body(0, list(digests_of(files).values()), "", files[FACTS])
    return {**files, UPDATE_KEY: key, CARD: whole_card(key, body)}
