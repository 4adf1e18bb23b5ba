"""The noise in a node's target, which the trackers' defaults follow."""

import numpy as np

from sparsemesh.common.types import Floats

_SAMPLES_A_WEIGHT = 4  # in a stretch, so that a fit leaves most of the noise over
_SHORTEST = 40  # samples
_STRETCHES = 12
_LEAST = 1e-4  # of a target scaled to 1; with none at all, thresholds would be 0
_UNKNOWN = 0.1  # for a node with too few samples to tell


def noise_level(u: Floats, d: Floats) -> float:
    """What least squares leaves over short stretches, in which the filter has had little time to move."""
    known = np.isfinite(d) & np.isfinite(u).all(axis=1)
    u, d = u[known], d[known]
    size = u.shape[1]
    length = min(len(d), max(_SAMPLES_A_WEIGHT * size, _SHORTEST))
    if length <= size:
        return _UNKNOWN
    squares = []
    for first in range(0, len(d) - length + 1, length)[:_STRETCHES]:
        rows = slice(first, first + length)
        weights = np.linalg.lstsq(u[rows], d[rows], rcond=None)[0]
        squares.append(np.sum((d[rows] - u[rows] @ weights) ** 2))
    return max(float(np.sqrt(np.median(squares) / (length - size))), _LEAST)
