"""The rows from which readouts are trained, in fixed memory.

Each row [features | targets] is rotated into a triangular factor; HᵀH itself is useless in float32.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, ForecastJob

_CHECK_EVERY = const(1024)  # rows between looks at whether old rows should fade
_FADE = const(8)  # the factor then loses 1/this, and so its rows about a quarter of their weight


def triangle(columns: int) -> int:
    """The floats in a factor."""
    return columns * (columns + 1) // 2


def copy_corner(out: "Floats", factor: "Floats", columns: int, size: int, first: int, count: int) -> None:
    """From a factor of so many `columns`, make that of its first `size` features and `count` targets from `first`."""
    k.zero(out)
    to = start = 0
    for i in range(size):
        k.place(out, to, factor, start, size - i)
        k.place(out, to + size - i, factor, start + first - i, count)
        to += size + count - i
        start += columns - i


class Rows:
    def __init__(self, job: "ForecastJob", size: int, targets: int) -> None:
        self.factor = job.get("factor") or k.floats(triangle(size + targets))
        self.size = size  # features
        self.row = k.floats(size + targets)
        self.count = k.floats()
        self.memory = job["rows"]
        self.is_apart = job.get("apart", 0)

    def add(self, number: int, scratch: "Floats") -> None:
        """Take `row` into the factor. Its `number` also counts the rows that gaps have cost."""
        k.rotate(self.factor, self.row)
        k.ratio(scratch, 1, 1)
        k.add(self.count, self.count, scratch)
        if number % _CHECK_EVERY == 0 and k.less(self.memory, self.count):
            # A float32 factor of 100,000 rows no longer takes new ones in properly, so old ones are weighed down.
            k.ratio(scratch, _FADE - 1, _FADE)
            k.scale(self.factor, scratch, self.factor)
            # A row's weight in the fit goes with its square.
            k.scale(self.count, scratch, self.count)
            k.scale(self.count, scratch, self.count)
