"""The history as an SQLite file, whose tables docs/formats.md describes. Others may read it while it is written."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from sparsemesh.errors import InputError

FORMAT = 1
READING = "reading"
_APPLICATION = 0x534D4853  # "SMHS"
_TABLES = f"""
BEGIN;
CREATE TABLE series (
    id INTEGER PRIMARY KEY, node TEXT, quantity TEXT, kind TEXT, horizon TEXT, lead_ms INTEGER,
    UNIQUE (node, quantity, kind, horizon, lead_ms)
);
CREATE TABLE points (
    series INTEGER, time_ms INTEGER, value REAL, lower REAL, upper REAL, flags TEXT, PRIMARY KEY (series, time_ms)
) WITHOUT ROWID;
CREATE TABLE notes (name TEXT PRIMARY KEY, json TEXT);
CREATE TABLE pieces (node TEXT, start INTEGER, stop INTEGER, bytes BLOB, PRIMARY KEY (node, start));
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True)
class Series:
    """One node's readings of a quantity, or its forecasts of that at one horizon."""

    node: str
    quantity: str
    kind: str = READING  # or "forecast", "min" or "max"; or a tracker's "prediction", whose lead is 0
    horizon: str = ""  # as the scenario spells it
    lead_ms: int = 0  # from a forecast's time to the moment that it is for, or to the end of its span


class Point(NamedTuple):
    time_ms: int  # since 1970, of the sample at which this was read or forecast
    value: float | None
    lower: float | None = None
    upper: float | None = None
    flags: str = ""  # as `watch` names them, with commas between


def path_beside(log: Path) -> Path:
    return log.with_name(log.name + ".sqlite")


@contextmanager
def alone_with(path: Path) -> Iterator[None]:
    """Keeps a second writer of this history away. SQLite's lock works on every system, and ends with the process."""
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(closing(sqlite3.connect(f"{path}-lock", timeout=0)))
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            is_taken = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = "another `watch` or `collect` is writing to it. Stop that first" if is_taken else error
            raise InputError(f"{path} cannot be used: {cause}.") from None
        yield


class Store:
    """For one thread. Every method raises InputError if the file cannot be used."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.path = path
        self._ids: dict[Series, int] = {}
        with self._reported():
            self.sql = sqlite3.connect(f"{path.resolve().as_uri()}?mode={'ro' if read_only else 'rwc'}", uri=True)
            try:
                self._prepare(read_only)
            except BaseException:
                self.sql.close()
                raise

    def _prepare(self, read_only: bool) -> None:
        application, version, tables = (
            self.sql.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("application_id", "user_version", "schema_version")
        )
        if (tables or read_only) and application != _APPLICATION:
            raise InputError(f"{self.path} is not a history that sparsemesh wrote. Move it away.")
        if version > FORMAT:
            raise InputError(f"{self.path}: a newer sparsemesh wrote this history. Upgrade this one.")
        if not tables:
            self.sql.executescript(_TABLES)
        if not read_only:
            self.sql.execute("PRAGMA journal_mode = WAL")  # so that a reader holds no writer up
            self.sql.execute("PRAGMA synchronous = NORMAL")  # what a power cut loses is fetched again

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.sql.close()

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"{self.path} cannot be used: {error}.") from None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All that is written inside is kept, or none of it."""
        try:
            with self._reported(), self.sql:
                yield
        except BaseException:
            self._ids.clear()
            raise

    def query(self, text: str, *values: object) -> list[Any]:
        with self._reported():
            return self.sql.execute(text, values).fetchall()

    def series(self) -> dict[Series, int]:
        """With their ids, in the order in which they began."""
        rows = self.query("SELECT id, node, quantity, kind, horizon, lead_ms FROM series ORDER BY id")
        return {Series(*row[1:]): row[0] for row in rows}

    def _known_id(self, series: Series) -> int | None:
        self._ids = self._ids or self.series()
        return self._ids.get(series)

    def _id_of(self, series: Series) -> int:
        if series not in self._ids:
            self.query("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?, ?, ?, ?)", *astuple(series))
            self._ids = self.series()
        return self._ids[series]

    def add(self, series: Series, points: Sequence[Point]) -> int:
        """Returns how many were new. A point that is there stays as it is."""
        number = self._id_of(series)
        rows = ((number, *point) for point in points)
        return self.sql.executemany("INSERT OR IGNORE INTO points VALUES (?, ?, ?, ?, ?, ?)", rows).rowcount

    def points(self, series: int, first_ms: int = 0, last_ms: int = 2**62) -> list[tuple[Any, ...]]:
        """In order of time, as plain tuples with the fields of a `Point`."""
        return self.query(
            "SELECT time_ms, value, lower, upper, flags FROM points "
            "WHERE series = ? AND time_ms BETWEEN ? AND ? ORDER BY time_ms",
            series,
            first_ms,
            last_ms,
        )

    def last_time(self, series: Series, before_ms: int) -> int | None:
        [(time_ms,)] = self.query(
            "SELECT max(time_ms) FROM points WHERE series = ? AND time_ms < ?", self._known_id(series), before_ms
        )
        return time_ms

    def has(self, series: Series, time_ms: int) -> bool:
        return self.last_time(series, time_ms + 1) == time_ms

    def note(self, name: str) -> Any:
        """None if there is no such note."""
        rows = self.query("SELECT json FROM notes WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else None

    def set_note(self, name: str, value: object) -> None:
        self.query("INSERT OR REPLACE INTO notes VALUES (?, ?)", name, json.dumps(value))
