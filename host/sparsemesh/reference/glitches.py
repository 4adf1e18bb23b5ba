"""A node's verdicts on its readings (`sparsenode.screening.glitches`), but with no interval to go by."""

import numpy as np
from scipy.ndimage import median_filter

from sparsemesh.common.types import Floats
from sparsenode.screening.glitches import LASTING

# A believable jump is the largest of these:
_OVER_USUAL = 6  # times the jump that 95% stay within,
_OVER_RARE = 3  # times the lasting one that 99.9% stay within,
_OVER_SMALLEST = 12  # and times the sensor's resolution
_FLUKES = 2  # lasting jumps that say nothing of what is believable, however short the log


def _limit(jumps: Floats, lasting: Floats) -> float:
    if len(jumps) <= _FLUKES:
        return 0
    rare = min(np.quantile(lasting, 0.999), np.sort(lasting)[-1 - _FLUKES])
    return float(max(_OVER_USUAL * np.quantile(jumps, 0.95), _OVER_RARE * rare))


def believable(readings: Floats, alike: list[int]) -> tuple[Floats, Floats, float]:
    """From node × sample: each node's largest believable jump and distance from the middle; and that middle.

    What the nodes have in common is taken from those that are `alike`.
    """
    known = [row[np.isfinite(row)] for row in readings]
    lasting = [median_filter(row, 2 * LASTING - 1, mode="mirror") for row in known]
    jumps = [np.abs(np.diff(row)) for row in known]
    every = np.concatenate([jumps[node] for node in alike])
    least = _OVER_SMALLEST * every[every > 0].min() if every.any() else np.inf
    rare = [np.abs(np.diff(row)) for row in lasting]

    own = np.array([_limit(*pair) for pair in zip(jumps, rare, strict=True)])
    limits = np.maximum(own, max(least, np.median(own[alike])))  # a node with few readings takes after the others
    low, high = np.quantile(np.concatenate([lasting[node] for node in alike]), [0.001, 0.999])
    return limits, (high - low) / 2 + limits, float(low + high) / 2


def _judge(readings: Floats, jump: float, reach: float) -> tuple[list[int], list[int]]:
    flagged: list[int] = []
    shifts: list[int] = []
    level, gaps, flags = np.nan, LASTING, 0
    for at, value in enumerate(readings.tolist()):
        if value != value:
            gaps = min(gaps + 1, LASTING)
            continue
        sudden, stale = not abs(value - level) <= jump, gaps == LASTING
        suspect = sudden and (abs(value) > reach or not stale)
        if suspect and flags < LASTING - 1:
            flags += 1
            flagged.append(at)
            continue
        if suspect:
            shifts.append(at)
        level, gaps, flags = value, 0, 0
    return flagged, shifts


def screen(readings: Floats, jumps: Floats, reaches: Floats) -> tuple[Floats, Floats]:
    """Readings about their middle, without the flagged ones; and for each, how many new levels have begun by then."""
    good, levels = readings.copy(), np.zeros(readings.shape)
    for node, row in enumerate(readings):
        known = row[np.isfinite(row)]
        if (np.abs(np.diff(known)) > jumps[node]).any() or (np.abs(known[:1]) > reaches[node]).any():
            flagged, shifts = _judge(row, jumps[node], reaches[node])
            good[node, flagged] = np.nan
            levels[node, shifts] = 1
    return good, levels.cumsum(axis=1)
