"""Reading a parcel: decrypting its parts, and making files from them (docs/formats.md).

Each part is packed with zlib, and encrypted with ChaCha20-Poly1305 in segments that a small heap can hold.
"""

import struct
from array import array

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode import kernels as k
from sparsenode.board.cards import hmac
from sparsenode.board.courier import ENTRY, ID_BYTES
from sparsenode.board.slots import TAG

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

SEGMENT = const(1024)  # bytes
POLY_TAG = const(16)
NONCE = "<III"  # a segment's place in the parcel, and zeros
WINDOW_BITS = const(12)
MANIFEST_HEAD = "<16sI"  # its salt, and its length without the tags
MANIFEST_START = "<32s32sHH"  # the shared parts' key; the digest of all files; bytes that say which to keep; new files
NEW_FILE = "<HII"  # the length of its path; and the place and length of the shared part that it is made from
EDIT = "<III"  # bytes of that part to copy, and to skip; and bytes of the manifest to add. Three zeros end a file
_FORGED = "the update is damaged, or was not made with this board's key"


def manifest_key(update_key: bytes, counter: int, salt: bytes) -> bytes:
    return hmac(update_key, b"manifest" + struct.pack("<I", counter) + salt)


def fields(stream: "Any", layout: str) -> "Any":
    data = stream.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise JobError(_FORGED)
    return struct.unpack(layout, data)


class Parcel:
    def __init__(self, stream: "Any", scratch: str, feed: "Callable[[], None]") -> None:
        """Files whose paths begin with `scratch` hold what is decrypted. `feed` is the watchdog's."""
        self.stream, self.scratch, self.feed = stream, scratch, feed

    def open_part(self, name: str, key: bytes, at: int, length: int) -> "Any":
        """A stream of what it unpacks to. Nothing is unpacked until all of it has proved authentic."""
        words, plain = array("H", struct.unpack("<16H", key)), bytearray(SEGMENT)
        self.stream.seek(at)
        with open(self.scratch + name, "wb") as out:
            while length:
                self.feed()
                count = min(length, SEGMENT)
                nonce, sealed = struct.pack(NONCE, self.stream.tell(), 0, 0), self.stream.read(count + POLY_TAG)
                if len(sealed) < count + POLY_TAG or not k.decrypt(plain, sealed, 0, count, words, nonce):
                    raise JobError(_FORGED)
                out.write(plain[:count])
                length -= count
        deflate: Any = __import__("deflate")
        return deflate.DeflateIO(open(self.scratch + name, "rb"), deflate.ZLIB, 0, True)

    def open_manifest(self, number: int, update_key: bytes, counter: int) -> "Any":
        """That of the node with this number. One that was made for another counter does not open."""
        self.stream.seek(ID_BYTES + ENTRY * number + TAG)
        self.stream.seek(fields(self.stream, "<I")[0])
        salt, length = fields(self.stream, MANIFEST_HEAD)
        if not length:
            raise JobError(_FORGED)
        return self.open_part("manifest", manifest_key(update_key, counter, salt), self.stream.tell(), length)

    def copy(self, source: "Any", out: "Any", length: int) -> None:
        """With no `out`, those bytes are skipped."""
        while length:
            self.feed()
            data = source.read(min(length, SEGMENT))
            if not data:
                raise JobError(_FORGED)
            if out:
                out.write(data)
            length -= len(data)

    def make_file(self, manifest: "Any", shared: "Any", out: "Any") -> None:
        """From a shared part, and the edits that come next in the manifest."""
        while any(edit := fields(manifest, EDIT)):
            self.copy(shared, out, edit[0])
            self.copy(shared, None, edit[1])
            self.copy(manifest, out, edit[2])
