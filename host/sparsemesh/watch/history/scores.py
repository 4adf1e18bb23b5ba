"""How the forecasts that boards made have done, against what they read afterwards."""

from dataclasses import dataclass

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.tasks.lies import FLAG_NAMES
from sparsemesh.tasks.streams import rms
from sparsemesh.watch.history.store import Series, Store
from sparsenode.forecast.extreme import MISSING_SHARE

_NOT_BELIEVED = tuple(FLAG_NAMES)


@dataclass
class Outcomes:
    """Of the forecasts whose outcome is known. `persistence` is the reading from which each was made."""

    time_ms: Floats  # that each was for
    actual: Floats
    predicted: Floats
    lower: Floats
    upper: Floats
    persistence: Floats

    @property
    def error(self) -> float:
        return rms(self.predicted - self.actual)

    @property
    def persistence_error(self) -> float:
        return rms(self.persistence - self.actual)

    @property
    def coverage(self) -> float:
        """NaN if there were no intervals."""
        inside = ((self.lower <= self.actual) & (self.actual <= self.upper))[np.isfinite(self.upper)]
        return float(inside.mean()) if inside.size else np.nan


def _columns(points: list[tuple], left_out: tuple[str, ...]) -> Floats:
    """Time, value, lower and upper, of those points that have a value and none of these flags."""
    kept = [point[:4] for point in points if not (point[4] and any(flag in point[4] for flag in left_out))]
    table = np.array(kept, float).reshape(-1, 4)
    return table[np.isfinite(table[:, 1])].T


def _at(wanted: Floats, times: Floats, values: Floats) -> Floats:
    places = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    return np.where(times[places] == wanted, values[places], np.nan)


def _extremes(series: Series, made: Floats, times: Floats, values: Floats) -> Floats:
    """As in training, a span needs most of its readings, and its last."""
    first, after = (np.searchsorted(times, edge, "right") for edge in (made, made + series.lead_ms))
    padded = np.append(values, np.nan)
    found = (np.fmin if series.kind == "min" else np.fmax).reduceat(padded, np.column_stack([first, after]).ravel())
    samples = series.lead_ms / np.median(np.diff(times))
    is_known = (samples - (after - first)) * MISSING_SHARE <= samples
    return np.where(is_known & np.isfinite(_at(made + series.lead_ms, times, values)), found[::2], np.nan)


def outcomes(store: Store, series: Series, first_ms: int = 0, last_ms: int = 2**62) -> Outcomes:
    """Of the forecasts that were made in this time. Flagged readings, and a node that is `learning`, do not count."""
    ids = store.series()
    made, *forecasts = _columns(store.points(ids.get(series, 0), first_ms, last_ms), ("learning", *_NOT_BELIEVED))
    readings = store.points(ids.get(Series(series.node, series.quantity), 0), first_ms, last_ms + series.lead_ms)
    times, values = _columns(readings, _NOT_BELIEVED)[:2]
    if len(times) < 2 or not len(made):
        return Outcomes(*np.zeros((6, 0)))
    is_extreme = series.kind in ("min", "max")
    actual = _extremes(series, made, times, values) if is_extreme else _at(made + series.lead_ms, times, values)
    last = _at(made, times, values) if series.lead_ms else _at(made, times[1:], values[:-1])
    return Outcomes(*np.array([made + series.lead_ms, actual, *forecasts, last])[:, np.isfinite(actual - last)])
