"""One node's quantity over a range of time: its readings, its forecasts, and how those have done."""

from typing import NamedTuple, TypedDict

import numpy as np

from sparsemesh.common.text import without_controls
from sparsemesh.common.units import spell_seconds
from sparsemesh.tasks.lies import FLAG_NAMES
from sparsemesh.watch.history.scores import Outcomes, outcomes
from sparsemesh.watch.history.store import Point, Series, Store
from sparsemesh.watch.web.contents import Contents, latest_point
from sparsemesh.watch.web.lines import Drawn, Line, Marks, drawn, line_of, marks
from sparsemesh.watch.web.verdicts import Verdict, verdict, within
from sparsemesh.watch.web.words import amount, interval

_HOUR = 3_600_000
_DAY = 24 * _HOUR
_CONTEXT_MS = 2 * _HOUR  # is read before a range, to learn the usual step between samples
_SHORTEST_MS = 60_000  # of a chart whose history has only just begun
_MARKED = frozenset(FLAG_NAMES)  # the other flags do not question the reading
_NAMES = {"min": "Lowest of the next {}", "max": "Highest of the next {}", "prediction": "Prediction"}
BUCKETS = 600  # across a chart


class Range(NamedTuple):
    span_ms: int
    refresh_ms: int  # after which an open page asks for the chart again


RANGES = {
    "hour": Range(_HOUR, 2_000),
    "day": Range(_DAY, 5_000),
    "week": Range(7 * _DAY, 30_000),
    "month": Range(30 * _DAY, 60_000),
    "season": Range(180 * _DAY, 120_000),
}


class Latest(TypedDict):
    time_ms: int  # that it is for
    value: str
    interval: str


class Horizon(TypedDict):
    id: int
    name: str
    is_span: bool  # whether it is an extreme, which is drawn at the end of its span
    until_ms: int  # where the chart ends
    line: Drawn
    latest: Latest | None
    verdict: Verdict


class Chart(TypedDict):
    unit: str
    first_ms: int
    last_ms: int
    latest_ms: int | None  # of the latest reading, which may be before the range
    is_thinned: bool
    readings: Drawn
    flagged: Marks
    horizons: list[Horizon]


class _Forecasts(NamedTuple):
    id: int
    series: Series
    line: Line
    outcomes: Outcomes
    latest: Point | None
    is_retired: bool  # the node has gone on to make other forecasts, and not these


def _name(forecasts: _Forecasts) -> str:
    name = _NAMES.get(forecasts.series.kind, "{} ahead").format(spell_seconds(forecasts.series.lead_ms / 1000))
    return f"{name} (no longer made)" if forecasts.is_retired else name


def _first_made(store: Store, series: int) -> int | None:
    return store.query("SELECT min(time_ms) FROM points WHERE series = ?", series)[0][0]


def _last_made(store: Store, series: int) -> int:
    return store.query("SELECT max(time_ms) FROM points WHERE series = ?", series)[0][0] or 0


def _flagged(readings: Line) -> Line:
    flagged = readings[readings.flags.astype(bool)]
    flagged.flags = np.array([", ".join(sorted(_MARKED & set(each.split(",")))) for each in flagged.flags], object)
    return flagged[flagged.flags.astype(bool)]


class Past:
    """Reads a subject's points once, for charts of up to `span_ms`. These end when the history does."""

    def __init__(self, store: Store, contents: Contents, number: int, span_ms: int) -> None:
        subject = contents.subjects[number]
        self.unit = without_controls(contents.units.get(subject.quantity, ""))
        self.latest_ms = subject.latest.time_ms if subject.latest else None
        self.last_ms = max(contents.as_of_ms or 0, self.latest_ms or 0)
        firsts = (_first_made(store, series_id) for series_id in (subject.readings, *subject.forecasts.values()))
        self.began_ms = min([self.last_ms - _SHORTEST_MS, *(first for first in firsts if first is not None)])
        since_ms = self.last_ms - span_ms - _CONTEXT_MS
        self.readings = line_of(store.points(subject.readings, since_ms))
        self.flagged = _flagged(self.readings)
        last_made = {series_id: _last_made(store, series_id) for series_id in subject.forecasts.values()}
        self.forecasts = [
            _Forecasts(
                series_id,
                series,
                line_of(store.points(series_id, since_ms - series.lead_ms), series.lead_ms),
                outcomes(store, series, since_ms - series.lead_ms),
                latest_point(store, series_id),
                last_made[series_id] < max(last_made.values()),
            )
            for series, series_id in subject.forecasts.items()
        ]

    def _latest(self, forecasts: _Forecasts) -> Latest | None:
        if not (point := forecasts.latest):
            return None
        return {
            "time_ms": point.time_ms + forecasts.series.lead_ms,
            "value": amount(point.value, self.unit) + " (learning)" * ("learning" in (point.flags or "")),
            "interval": interval(point.lower, point.upper, self.unit),
        }

    def _horizon(self, forecasts: _Forecasts, first_ms: int, span_ms: int, buckets: int) -> Horizon:
        """It reaches no further into the future than the range does into the past."""
        until_ms = self.last_ms + min(forecasts.series.lead_ms, span_ms)
        bucket_ms = (self.last_ms - first_ms) / buckets
        return {
            "id": forecasts.id,
            "name": _name(forecasts),
            "is_span": forecasts.series.kind in ("min", "max"),
            "until_ms": until_ms,
            "line": drawn(forecasts.line.between(first_ms, until_ms), first_ms, bucket_ms, 2 * buckets),
            "latest": self._latest(forecasts),
            "verdict": verdict(within(forecasts.outcomes, first_ms, self.last_ms), self.unit),
        }

    def chart(self, span_ms: int, buckets: int = BUCKETS) -> Chart:
        """A horizon that has no forecast for this range or later is left out, as one of an earlier job soon is."""
        first_ms = max(self.last_ms - span_ms, self.began_ms)
        readings = self.readings.between(first_ms, self.last_ms)
        shown = [each for each in self.forecasts if (each.line.time_ms >= first_ms).any()]
        shown.sort(key=lambda each: each.is_retired)
        thinning = first_ms, (self.last_ms - first_ms) / buckets, 2 * buckets
        return {
            "unit": self.unit,
            "first_ms": first_ms,
            "last_ms": self.last_ms,
            "latest_ms": self.latest_ms,
            "is_thinned": len(readings) > 2 * buckets,
            "readings": drawn(readings, *thinning),
            "flagged": marks(self.flagged.between(first_ms, self.last_ms), *thinning),
            "horizons": [self._horizon(each, first_ms, span_ms, buckets) for each in shown],
        }
