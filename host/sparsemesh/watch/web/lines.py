"""A series as a line to draw: open at its gaps, and thinned so that every peak stays.

Time is cut into equal buckets. Each keeps its lowest and its highest point, and the widest bounds of all its points.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import grey_opening

from sparsemesh.common.types import Floats

_GAP = 1.75  # usual steps, beyond which a sample is missing
_NEW_PERIOD = 7  # long steps in a row, which are then the usual step and not gaps
_DIGITS = 3  # that are kept beyond the first of the values' spread
_FLOAT32_DIGITS = 7
_MOST_DECIMALS = 30
_SPREAD = 5, 95  # percentiles, so that a glitch does not coarsen the rest
Places = NDArray[np.intp]


class Drawn(TypedDict):
    """Where a value is None, the line is open."""

    seconds: list[float]  # from the chart's start
    value: list[float | None]
    lower: list[float | None]  # empty if there are no bounds
    upper: list[float | None]


class Marks(TypedDict):
    seconds: list[float]
    value: list[float | None]
    flags: list[str]


@dataclass
class Line:
    time_ms: Floats
    value: Floats
    lower: Floats
    upper: Floats
    flags: NDArray[np.object_]
    gap_ms: Floats  # before each point, or 0 where no sample is missing

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def __len__(self) -> int:
        return len(self.time_ms)

    def between(self, first_ms: int, last_ms: int) -> Self:
        return self[(first_ms <= self.time_ms) & (self.time_ms <= last_ms)]


def line_of(points: list[tuple[Any, ...]], lead_ms: int = 0) -> Line:
    """From the store's points, each moved to the time that it is for."""
    table = np.array(points, object).reshape(-1, 5)
    time_ms, value, lower, upper = table[:, :4].astype(float).T
    steps = np.diff(time_ms)
    usual = grey_opening(steps, _NEW_PERIOD) if len(steps) >= _NEW_PERIOD else steps.min(initial=np.inf)
    is_known = np.isfinite(value)
    is_broken = np.zeros(len(value), bool)
    is_broken[1:] = (steps > _GAP * usual) | ~is_known[:-1]
    gap_ms = np.zeros(len(value))
    gap_ms[np.flatnonzero(is_known)[1:]] = np.diff(time_ms[is_known])
    return Line(time_ms + lead_ms, value, lower, upper, table[:, 4], gap_ms * is_broken)[is_known]


def _starts(line: Line, bucket_ms: float, breaks: NDArray[np.bool_]) -> Places:
    """Of each bucket's points. Buckets are counted from 1970, so that a line keeps its shape as time passes."""
    return np.flatnonzero((np.diff(line.time_ms // bucket_ms, prepend=-np.inf) > 0) | breaks)


def _groups(starts: Places, count: int) -> Places:
    return np.searchsorted(starts, np.arange(count), "right") - 1


def _peaks(line: Line, starts: Places) -> Places:
    order = np.lexsort((line.value, _groups(starts, len(line))))
    return np.union1d(order[starts], order[np.append(starts[1:], len(line)) - 1])


def thinned(line: Line, bucket_ms: float) -> Line:
    """A gap that is shorter than a bucket is too narrow to see, and is closed."""
    breaks = line.gap_ms > bucket_ms
    starts = _starts(line, bucket_ms, breaks)
    edges = np.flatnonzero(breaks[1:])
    kept = np.union1d(_peaks(line, starts), np.concatenate([[0, len(line) - 1], edges, edges + 1]))
    thin, groups = line[kept], _groups(starts, len(line))[kept]
    thin.lower = np.fmin.reduceat(line.lower, starts)[groups]
    thin.upper = np.fmax.reduceat(line.upper, starts)[groups]
    thin.gap_ms = thin.gap_ms * breaks[kept]
    return thin


def _decimals(values: Floats) -> int:
    if not len(values):
        return 0
    low, high = np.percentile(values, _SPREAD, method="nearest")
    size, digits = (high - low, _DIGITS) if high > low else (abs(high) or 1, _FLOAT32_DIGITS - 1)
    return min(max(digits - math.floor(math.log10(size)), 0), _MOST_DECIMALS)


def _listed(values: Floats, decimals: int) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.round(decimals).tolist()]


def _seconds(time_ms: Floats, first_ms: int) -> list[float]:
    return [int(each) if each.is_integer() else each for each in ((time_ms - first_ms) / 1000).tolist()]


def drawn(line: Line, first_ms: int, bucket_ms: float, most: int) -> Drawn:
    """It is thinned if it has more than `most` points."""
    decimals = _decimals(line.value)
    line = thinned(line, bucket_ms) if len(line) > most else line
    gaps = np.flatnonzero(line.gap_ms[1:]) + 1
    value, lower, upper = (
        _listed(np.insert(column, gaps, np.nan), decimals) if np.isfinite(column).any() else []
        for column in (line.value, line.lower, line.upper)
    )
    seconds = _seconds(np.insert(line.time_ms, gaps, line.time_ms[gaps - 1]), first_ms)
    return {"seconds": seconds, "value": value, "lower": lower, "upper": upper}


def marks(flagged: Line, first_ms: int, bucket_ms: float, most: int) -> Marks:
    """These are thinned on their own, so that a single flag among thousands of readings still shows."""
    if len(flagged) > most:
        flagged = flagged[_peaks(flagged, _starts(flagged, bucket_ms, np.zeros(len(flagged), bool)))]
    return {
        "seconds": _seconds(flagged.time_ms, first_ms),
        "value": [float(f"{value:.{_FLOAT32_DIGITS}g}") for value in flagged.value],
        "flags": flagged.flags.tolist(),
    }
