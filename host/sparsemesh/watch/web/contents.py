"""What a history holds, found without reading through its points."""

from dataclasses import dataclass, field

from sparsemesh.boards.moments import ms_of
from sparsemesh.watch.history.snapshot import SNAPSHOT, Snapshot
from sparsemesh.watch.history.store import READING, Point, Series, Store

_LATEST = (
    "SELECT time_ms, value, lower, upper, flags FROM points "
    "WHERE series = ? AND value IS NOT NULL ORDER BY time_ms DESC LIMIT 1"
)


@dataclass
class Subject:
    """One node's quantity, which has one chart."""

    node: str
    quantity: str
    readings: int = 0  # the id of their series, if there is one
    latest: Point | None = None  # reading
    forecasts: dict[Series, int] = field(default_factory=dict)


@dataclass
class Contents:
    snapshot: Snapshot | None = None
    subjects: dict[int, Subject] = field(default_factory=dict)  # by the id of each one's first series, which stays

    @property
    def as_of_ms(self) -> int | None:
        """The snapshot's time, or else that of the latest reading."""
        if self.snapshot:
            return ms_of(self.snapshot["time"])
        return max((subject.latest.time_ms for subject in self.subjects.values() if subject.latest), default=None)

    @property
    def units(self) -> dict[str, str]:
        return self.snapshot["units"] if self.snapshot else {}


def latest_point(store: Store, series: int) -> Point | None:
    rows = store.query(_LATEST, series)
    return Point(*rows[0]) if rows else None


def contents_of(store: Store) -> Contents:
    contents = Contents(store.note(SNAPSHOT))
    numbers: dict[tuple[str, str], int] = {}
    for series, number in store.series().items():
        first = numbers.setdefault((series.node, series.quantity), number)
        subject = contents.subjects.setdefault(first, Subject(series.node, series.quantity))
        if series.kind == READING:
            subject.readings, subject.latest = number, latest_point(store, number)
        else:
            subject.forecasts[series] = number
    return contents
