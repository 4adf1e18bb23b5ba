"""Which of a log's readings the nodes will believe."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats
from sparsemesh.reference import glitches
from sparsenode.screening.glitches import LASTING

_WIDE = 10  # times: the range is this much wider than the training part's readings and a believable jump
# Shares of a node's readings:
_RARE = 0.02
_OFTEN = 0.2
_CLEAR = 2  # times the span of the other readings
_AT_ZERO = 1e-3  # of the largest reading
_RESTING = 0.02  # of the readings, at least, are at zero in a log that rests there


def _far_out(row: Floats, values: Floats) -> NDArray[np.bool_]:
    """Codes such as −3274.5 or 65535 lie far from all other readings, and are negative or rare."""
    low, high = np.nanquantile(row, [0.25, 0.75], method="nearest")
    span = high - low or np.abs(values[values != low] - low).min()
    while True:  # the usual readings take in all that are not far from them
        near = values[(low - _WIDE * span <= values) & (values <= high + _WIDE * span)]
        if (near[0], near[-1]) == (low, high):
            break
        low, high, span = near[0], near[-1], near[-1] - near[0]
    below, above, rare = row < low, row > high, _RARE * np.isfinite(row).sum()
    negative = row[below].max(initial=-np.inf) < 0
    return np.asarray(below & (negative or below.sum() < rare) | above & (above.sum() < rare))


def _recurring(row: Floats, values: Floats) -> NDArray[np.bool_]:
    """A code such as 85 is always the same, stands clear of all other readings, and is soon over."""
    found = np.zeros(len(row), bool)
    for code, rest in ((values[0], values[1:]), (values[-1], values[:-1])):
        is_code = row == code
        times = np.count_nonzero(np.diff(is_code, prepend=False) & is_code)
        stands_clear = np.abs(rest - code).min() > _CLEAR * np.ptp(rest) > 0
        if stands_clear and times >= LASTING and is_code.sum() < min(LASTING * times, _OFTEN * np.isfinite(row).sum()):
            found |= is_code
    return found


def without_error_codes(readings: Floats) -> Floats:
    """Of node × sample."""
    cleaned = readings.copy()
    for row in cleaned:
        for find in (_far_out, _recurring):
            if len(values := np.unique(row[np.isfinite(row)])) > 1:
                row[find(row, values)] = np.nan
    return cleaned


def rests_on_zero(readings: Floats) -> bool:
    """As rain and light do."""
    known = readings[np.isfinite(readings)]
    return bool(known.size and known.min() >= 0 and np.mean(known <= _AT_ZERO * known.max()) >= _RESTING)


@dataclass
class Screening:
    """With a row for each node."""

    jumps: Floats  # the largest believable change from one reading to the next
    reaches: Floats  # and distance from the middle, after a gap
    middle: float
    ranges: Floats  # the lowest and highest reading that is ever believed
    outside: NDArray[np.bool_]  # the readings beyond that
    good: Floats  # the readings without those, and without the glitches
    levels: Floats  # how many lasting changes of level have come by each sample

    @classmethod
    def of(cls, readings: Floats, train_at: int, alike: list[int], ranges: Floats | None) -> "Screening":
        """What is believable follows from the training part of the nodes that are `alike`, and from any `ranges`."""
        seen = readings[:, :train_at]
        if ranges is not None:
            seen = np.where((seen < ranges[:, :1]) | (seen > ranges[:, 1:]), np.nan, seen)
        else:
            seen = without_error_codes(seen)
        jumps, reaches, middle = glitches.believable(seen, alike)
        widths = _WIDE * reaches
        if rests_on_zero(seen[alike]):  # a shower comes and goes as suddenly as a glitch, so only the range counts
            jumps = reaches = widths = np.maximum(widths, _WIDE * np.nanmax(seen[alike]))
        if ranges is None:
            ranges = middle + np.outer(widths, [-1, 1])
        outside = (readings < ranges[:, :1]) | (readings > ranges[:, 1:])
        good, levels = glitches.screen(np.where(outside, np.nan, readings - middle), jumps, reaches)
        return cls(jumps, reaches, middle, ranges, outside, np.where(np.isnan(good), np.nan, readings), levels)
