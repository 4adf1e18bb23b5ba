"""Reading the reports that nodes write. Any of them may be a stranger's, so nothing is taken on trust."""

import json
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsemesh.firmware.jobs import floats
from sparsenode.board.courier import BEFORE_CARD, PROGRESS_FIELDS
from sparsenode.board.health import COUNTS
from sparsenode.board.history import BEFORE_PAST, FILE_BYTES, PAST_FIELDS
from sparsenode.board.slots import TRYING
from sparsenode.core.schema import Record
from sparsenode.services.reporting.reports import (
    DATED,
    ERROR,
    FLAG_BITS,
    HEAD,
    IS_PARENT,
    LINKS,
    PAST,
    PIECE,
    PROGRESS,
    STATUS,
    STRANGERS,
    TYPE_BITS,
    UNTRAINED,
    VOLTS,
)

_HEAD = struct.Struct("<HBBB")
_STATUS = struct.Struct("<IBHB")
_LINK = struct.Struct("<HBB")
_STRANGERS = struct.Struct("<HH")
_FLOAT = struct.Struct("<f")
_GENERATIONS = 256 >> TYPE_BITS  # that a report tells apart
_WORKS = 256 >> FLAG_BITS  # and digests of the work. Generation 0, of an old job or an emulated one, is not checked
_BEFORE_PIECE = 7
_STATUS_BITS = 3
_LONGEST_FACTS = 4096  # bytes
_NUMBERS = ("status", "steps", "frames", "bytes", "heap_bytes")
_LARGEST = 2**53
_FLOAT_PATTERNS = 2**32  # an offset comes as the bits of a float32


@dataclass
class Status:
    node: int
    hops: int
    number: int  # of the sample or the window
    status: int
    dated: bool
    untrained: bool
    resets: int
    link: float  # the share of its parent's adverts that it hears
    values: list[float]  # its output, and then its reading, in the node's units; or with `board.raw`, its offset


@dataclass
class Links:
    node: int
    heard: dict[int, tuple[int, int]]  # by neighbour: adverts heard, and sent
    parent: int | None = None


@dataclass
class Error:
    node: int
    text: str


@dataclass
class Piece:
    node: int
    version: int
    offset: int
    total: int
    content: bytes


@dataclass
class Battery:
    node: int
    volts: float


@dataclass
class Past:
    """Some bytes of a node's history. All places are counted from that history's very first byte."""

    node: int
    id: int
    oldest: int  # that the node still has
    end: int
    start: int
    stop: int  # where the next bytes are. That is in the next file, if these end theirs
    content: bytes


@dataclass
class Stray:
    """From a node that runs another generation of the job."""

    node: int


@dataclass
class Strangers:
    """What a node has turned away lately."""

    node: int
    newcomer: int  # the number of a board that is newer than this node's job, or 0
    foreign: int  # frames with another key, or of another network


@dataclass
class Progress:
    """Of an update. It names its node by the number on the air, since the node may have any job."""

    number: int
    stage: int
    parcel: int
    held: int  # bytes of that
    tag: bytes
    offset: int  # of the piece, in the body of its card
    size: int
    piece: bytes


Report = Status | Links | Error | Piece | Battery | Past | Stray | Strangers


def status_in(content: bytes, node: int = 0, hops: int = 0) -> Status:
    number, flags, resets, link = _STATUS.unpack_from(content)
    values = [value for (value,) in struct.iter_unpack("<f", content[_STATUS.size :])]
    dated, untrained = bool(flags & DATED), bool(flags & UNTRAINED)
    return Status(node, hops, number, flags & _STATUS_BITS, dated, untrained, resets, link / 255, values)


def is_status_length(length: int) -> bool:
    return length >= _STATUS.size and length % _FLOAT.size == 0


def _past(node: int, content: bytes) -> Past | None:
    (which, oldest, end, start, ends_file), data = struct.unpack_from(PAST_FIELDS, content), content[BEFORE_PAST:]
    next_file = start - start % FILE_BYTES + FILE_BYTES
    makes_sense = oldest % FILE_BYTES == 0 and oldest <= start and start + len(data) <= min(end, next_file)
    stop = next_file if ends_file else start + len(data)
    return Past(node, which, oldest, end, start, stop, data) if makes_sense else None


def _one(node: int, kind: int, hops: int, content: bytes, places: dict[int, int]) -> Report | None:
    if kind == STATUS and is_status_length(len(content)):
        return status_in(content, node, hops)
    if kind == PAST and len(content) >= BEFORE_PAST:
        return _past(node, content)
    if kind == LINKS and len(content) % _LINK.size == 0:
        rows = [
            (places.get(other % IS_PARENT, node), other >= IS_PARENT, heard, sent)
            for other, heard, sent in _LINK.iter_unpack(content)
        ]
        measured = {other: (heard, sent) for other, _, heard, sent in rows if other != node and 0 < heard <= sent}
        return Links(node, measured, next((row[0] for row in rows if row[1] and row[0] != node), None))
    if kind == ERROR:
        return Error(node, content.decode(errors="replace"))
    if kind == STRANGERS and len(content) == _STRANGERS.size:
        return Strangers(node, *_STRANGERS.unpack(content))
    if kind == VOLTS and len(content) == _FLOAT.size:
        return Battery(node, *_FLOAT.unpack(content))
    if kind == PIECE and len(content) > _BEFORE_PIECE:
        offset, total = (int.from_bytes(content[at : at + 3], "little") for at in (1, 4))
        return Piece(node, content[0], offset, total, content[_BEFORE_PIECE:])
    return None


def _framed(data: bytes) -> Iterator[tuple[int, int, int, int, bytes]]:
    """Each whole report's origin, generation, type, hops and content."""
    at = 0
    while at + HEAD <= len(data):
        number, marked, hops, length = _HEAD.unpack_from(data, at)
        at += HEAD + length
        if at <= len(data):
            generation, kind = divmod(marked, 1 << TYPE_BITS)
            yield number, generation, kind, hops, data[at - length : at]


def progress_in(data: bytes) -> Iterator[Progress]:
    for number, _, kind, _, content in _framed(data):
        if kind == PROGRESS and len(content) >= BEFORE_CARD and content[0] <= TRYING:
            yield Progress(number, *struct.unpack_from(PROGRESS_FIELDS, content), content[BEFORE_CARD:])  # type: ignore[call-arg]


def errors_in(data: bytes) -> dict[int, str]:
    """By the nodes' numbers on the air."""
    return {number: text.decode(errors="replace") for number, _, kind, _, text in _framed(data) if kind == ERROR}


def reports_in(data: bytes, numbers: Sequence[int], generation: int, work: int) -> Iterator[Report]:
    """Those that make sense in a swarm whose nodes have these numbers. Each names its node by its place among them."""
    places = {number: place for place, number in enumerate(numbers)}
    for number, theirs, kind, hops, content in _framed(data):
        if number not in places or kind == PROGRESS:
            continue
        is_status = kind == STATUS and len(content) >= _STATUS.size
        other_work = generation and is_status and _STATUS.unpack_from(content)[1] >> FLAG_BITS != work % _WORKS
        if other_work or (
            theirs != generation % _GENERATIONS and kind not in (LINKS, PAST, STRANGERS)
        ):  # in other units
            yield Stray(places[number])
        elif report := _one(places[number], kind, hops, content, places):
            yield report


def _count(value: Any, bound: int = _LARGEST) -> int | None:
    return value if type(value) is int and 0 <= value < bound else None


def _facts(text: bytes) -> Record | None:
    try:
        given = json.loads(text)
    except (ValueError, RecursionError):
        return None
    if not isinstance(given, dict) or None in (numbers := {key: _count(given.get(key)) for key in _NUMBERS}).values():
        return None
    if given["status"] > _STATUS_BITS or given.get("kernel") not in ("native", "portable", "cffi"):
        return None
    error = given.get("last_error")
    health = {key: _count(given.get(key)) for key in COUNTS} | {"last_error": error if isinstance(error, str) else ""}
    return numbers | {
        "kernel": given["kernel"],
        "work": _count(given.get("work")),
        "window": _count(given.get("window")),
        "offset": _count(given.get("offset"), _FLOAT_PATTERNS),
        "health": health,
    }


@dataclass
class Assembly:
    """Puts the pieces of nodes' answers together. It holds at most one unfinished answer for each node."""

    size: int  # floats in an estimate
    readings: list[int]  # and in each node's reading
    unfinished: dict[int, tuple[tuple[int, int], bytearray, Any]] = field(default_factory=dict)

    def add(self, piece: Piece) -> Record | None:
        """The record, as a board would have saved it, once this piece has made it whole."""
        numbers, end = 4 * (self.size + self.readings[piece.node]), piece.offset + len(piece.content)
        if not (numbers < piece.total <= numbers + _LONGEST_FACTS and end <= piece.total):
            return None
        which = piece.version, piece.total
        if piece.node not in self.unfinished or self.unfinished[piece.node][0] != which:
            self.unfinished[piece.node] = which, bytearray(piece.total), np.zeros(piece.total, bool)
        _, whole, known = self.unfinished[piece.node]
        whole[piece.offset : end], known[piece.offset : end] = piece.content, True
        if not known.all():
            return None
        del self.unfinished[piece.node]
        facts, values = _facts(bytes(whole[numbers:])), np.frombuffer(whole[:numbers], "<f4")
        return facts and facts | {
            "id": piece.node,
            "estimate": floats(values[: self.size]),
            "reading": floats(values[self.size :]),
        }
