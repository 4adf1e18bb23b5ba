"""Scaling the rows and columns of a user's matrix to one size, where they are far apart.

Least squares hardly sees a weak row, and the Lasso's penalty wipes out the entry of a weak column.
"""

from typing import NamedTuple

import numpy as np

from sparsemesh.common.types import Floats

UNEVEN = 10  # the longest over the shortest, from which that begins to matter
_SWEEPS = 8  # rows and columns in turn, since scaling either changes the other's lengths


class Gains(NamedTuple):
    """The nodes work with rows·A·columns. So y is multiplied by `rows`, and their answer by `columns`."""

    rows: Floats
    columns: Floats

    @classmethod
    def none(cls, a: Floats) -> "Gains":
        return cls(np.ones(a.shape[0]), np.ones(a.shape[1]))

    def applied(self, a: Floats) -> Floats:
        return a * self.rows[:, None] * self.columns if self.any() else a

    def any(self) -> bool:
        return spread(self.rows) > 1 or spread(self.columns) > 1


def lengths(a: Floats, axis: int) -> Floats:
    """Of the rows for axis 1, and of the columns for 0, as shares of the largest entry."""
    found: Floats = np.linalg.norm(a / np.abs(a).max(), axis=axis)
    return found


def spread(sizes: Floats) -> float:
    """The largest over the smallest that is not 0."""
    return float(sizes.max() / sizes[sizes > 0].min())


def balanced(a: Floats, columns_too: bool) -> Gains:
    """Gains of 1 for the side that is even enough as it is."""
    gains = Gains.none(a)
    uneven = {1: False, 0: False}
    for _ in range(_SWEEPS):
        for axis, side in ((1, gains.rows), (0, gains.columns))[: 1 + columns_too]:
            sizes = lengths(gains.applied(a), axis)
            uneven[axis] |= spread(sizes) > UNEVEN
            if uneven[axis]:
                side /= np.where(sizes > 0, sizes / np.median(sizes[sizes > 0]), 1)
        if not any(uneven.values()):
            break
    return gains
