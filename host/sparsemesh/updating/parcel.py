"""Making a parcel, which all nodes get: the other end of `sparsenode.board.parcels`.

The same changes always give the same bytes. So nodes that hold a part of a parcel go on with it when it is sent again.
"""

import hashlib
import hmac
import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sparsemesh.deployment.cards import Card, digests_of
from sparsemesh.firmware import kernel
from sparsemesh.updating.edits import Edit, edits_from
from sparsenode import kernels as k
from sparsenode.board.cards import MARK, digest_of_all
from sparsenode.board.courier import ENTRY, ID_BYTES
from sparsenode.board.parcels import (
    EDIT,
    MANIFEST_HEAD,
    MANIFEST_START,
    NEW_FILE,
    NONCE,
    POLY_TAG,
    SEGMENT,
    WINDOW_BITS,
    manifest_key,
)
from sparsenode.board.slots import COMMIT_TICKET, SWITCH_TICKET

_SALT_BYTES = 16
_ID_BITS = 30  # a small integer on a board


@dataclass(frozen=True)
class Change:
    """Of one board."""

    number: int  # on the air, in the job that it has now
    card: Card
    files: Mapping[str, bytes]  # all of its next slot

    @cached_property
    def digests(self) -> dict[str, bytes]:
        return digests_of(self.files)

    @cached_property
    def new_files(self) -> dict[str, bytes]:
        marks = set(self.card.marks)
        return {path: self.files[path] for path, digest in sorted(self.digests.items()) if digest[:MARK] not in marks}

    @cached_property
    def next_card(self) -> Card:
        return self.card.after(self.files)

    def keep_bits(self) -> bytes:
        """One for each mark on its card."""
        wanted, marks = {digest[:MARK] for digest in self.digests.values()}, self.card.marks
        return sum((mark in wanted) << i for i, mark in enumerate(marks)).to_bytes((len(marks) + 7) // 8, "little")


def _packed(data: bytes) -> bytes:
    return zlib.compress(data, 9, WINDOW_BITS)


def _sealed(data: bytes, key: bytes, at: int) -> bytes:
    """For this place in the parcel."""
    out, segment, words = bytearray(), bytearray(SEGMENT + POLY_TAG), k.indices(len(key) // 2)
    kernel.raw(words)[:] = key
    for start in range(0, len(data), SEGMENT):
        plain = data[start : start + SEGMENT]
        length = k.encrypt(segment, plain, 0, len(plain), words, struct.pack(NONCE, at + len(out), 0, 0))
        out += segment[:length]
    return bytes(out)


def _recipes(changes: Sequence[Change]) -> dict[tuple[str, bytes], tuple[bytes, list[Edit]]]:
    """For each new file by its path and content: the shared part that it is made from, and how."""
    needs = Counter(file for change in changes for file in change.new_files.items())
    bases, recipes = defaultdict[str, list[bytes]](list), {}
    for (path, content), count in needs.most_common():
        base = bases[path][0] if count == 1 and bases[path] else content
        edits = edits_from(base, content)
        if base is content or 2 * sum(len(edit.add) for edit in edits) > len(content):
            base, edits = content, edits_from(content, content)
            bases[path].append(content)
        recipes[path, content] = base, edits
    return recipes


def _with_entries(entries: Mapping[int, tuple[bytes, int]], rest: bytes) -> bytes:
    table = b"".join(struct.pack("<8sI", *entries.get(number, (b"", 0))) for number in range(max(entries) + 1))
    identity = int.from_bytes(hashlib.sha256(table + rest).digest(), "little") % 2**_ID_BITS
    return identity.to_bytes(ID_BYTES, "little") + table + rest


def parcel_of(changes: Sequence[Change]) -> bytes:
    """Only the boards that it changes can read it. Each key is a digest of all that it encrypts, so no nonce recurs."""
    changes = sorted(changes, key=lambda change: change.number)
    start, recipes = ID_BYTES + ENTRY * (changes[-1].number + 1), _recipes(changes)
    parts = {base: _packed(base) for base, _ in recipes.values()}
    secret = hashlib.sha256(b"".join(manifest_key(each.card.key, each.card.counter, b"parts") for each in changes))
    key = hmac.digest(secret.digest(), struct.pack("<I", start) + b"".join(parts.values()), "sha256")
    rest, places, entries = bytearray(), {}, {}
    for base, part in parts.items():
        places[base] = start + len(rest)
        rest += _sealed(part, key, places[base])
    for change in changes:
        keep, whole = change.keep_bits(), digest_of_all(list(change.digests.values()))
        manifest = struct.pack(MANIFEST_START, key, whole, len(keep), len(change.new_files)) + keep
        for path, content in change.new_files.items():
            base, edits = recipes[path, content]
            manifest += struct.pack(NEW_FILE, len(path.encode()), places[base], len(parts[base])) + path.encode()
            for copy, skip, add in [*edits, Edit(0, 0, b"")]:
                manifest += struct.pack(EDIT, copy, skip, len(add)) + add
        card, at, packed = change.card, start + len(rest), _packed(manifest)
        salt = hmac.digest(card.key, b"salt" + packed, "sha256")[:_SALT_BYTES]
        entries[change.number] = card.tag(SWITCH_TICKET), at
        rest += struct.pack(MANIFEST_HEAD, salt, len(packed))
        rest += _sealed(packed, manifest_key(card.key, card.counter + 1, salt), start + len(rest))
    return _with_entries(entries, bytes(rest))


def commit_of(cards: Mapping[int, Card]) -> bytes:
    """A parcel with nothing but tickets, for the boards on trial that have these numbers."""
    return _with_entries({number: (card.tag(COMMIT_TICKET), 0) for number, card in cards.items()}, b"")


def id_of(parcel: bytes) -> int:
    return int.from_bytes(parcel[:ID_BYTES], "little")
