"""Acknowledged transfer of a long vector, pulled by the receiver one block of chunks at a time.

The receiver asks for the chunks of a block that it lacks, as a bit mask. A block is passed on
only when whole, in order and once.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.frame import get16, put16

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, Frame
    from sparsenode.link.frame import Link

BLOCK = const(4)  # chunks; the receiver holds one block, and its radio must buffer as many frames
_NUMBER = const(2)  # bytes of a chunk's number


class Transfer:
    def __init__(self, link: "Link", at: int, size: int) -> None:
        """A chunk is its number (2) and its floats, from `at` in a frame. The vector has `size` floats."""
        self.link = link
        self.number_at = at
        self.size = size
        self.chunk = (link.limit - at - _NUMBER) // 4  # floats in a chunk
        self.chunks = (size + self.chunk - 1) // self.chunk
        self.buffer = k.floats(min(size, BLOCK * self.chunk))
        self.block = 0
        self.missing = 0  # a bit for each chunk of the block that has yet to come

    def expect(self, block: int) -> bool:
        """Go on to this block. Returns whether there is one."""
        self.block = block
        chunks = max(0, min(BLOCK, self.chunks - BLOCK * block))
        self.missing = (1 << chunks) - 1
        return self.missing > 0

    def count(self, chunk: int, chunks: int = 1) -> int:
        """The floats in this many chunks, from this one on."""
        return min(chunks * self.chunk, self.size - chunk * self.chunk)

    def take(self, frame: "Frame", end: int) -> bool:
        """Returns whether this chunk completed the block."""
        at = self.number_at + _NUMBER
        chunk = get16(frame, self.number_at) if end > at else -1
        place = chunk - BLOCK * self.block
        wanted = 0 <= place < BLOCK and self.missing >> place & 1
        if not wanted or end - at != 4 * self.count(chunk):
            return False
        k.load(self.buffer, place * self.chunk, self.count(chunk), frame, at)
        self.missing ^= 1 << place
        return not self.missing

    def serve(self, kind: int, to: int, vector: "Floats", block: int, mask: int) -> None:
        """Send the chunks asked for, each behind the header that is in the link's buffer."""
        link = self.link
        for place in range(BLOCK):
            chunk = BLOCK * block + place
            if mask >> place & 1 and chunk < self.chunks:
                put16(link.out, self.number_at, chunk)
                end = k.store(link.out, self.number_at + _NUMBER, vector, chunk * self.chunk, self.count(chunk))
                link.send(kind, to, end)
