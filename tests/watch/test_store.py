"""The history's file, read back with plain SQLite where that can be done."""

import sqlite3
from contextlib import closing

import pytest

from sparsemesh.errors import InputError
from sparsemesh.watch.history.store import FORMAT, Point, Series, Store

NORTH = Series("north'; --", "temperature")
AHEAD = Series(NORTH.node, "temperature", "forecast", "1h", 3_600_000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a log?#%.csv.sqlite"


def plainly(path, statement):
    with closing(sqlite3.connect(path)) as sql:
        return sql.execute(statement).fetchall()


def test_points_come_back_in_order_of_time_and_the_first_of_two_stays(path):
    with Store(path) as store, store.writing():
        assert store.add(NORTH, [Point(30, 3.0), Point(10, 1.0, flags="glitch")]) == 2
        assert store.add(NORTH, [Point(20, None), Point(30, 9.0), Point(40, 4.0)]) == 2
        store.add(AHEAD, [Point(20, 2.5, 2.0, 3.0)])
    with Store(path, read_only=True) as store:
        assert store.series() == {NORTH: 1, AHEAD: 2}
        assert store.points(1, 10, 30) == [Point(10, 1.0, flags="glitch"), Point(20, None), Point(30, 3.0)]
    assert plainly(path, "SELECT * FROM points WHERE series = 2") == [(2, 20, 2.5, 2.0, 3.0, "")]


def test_a_failed_write_leaves_nothing_and_its_series_can_begin_again(path):
    with Store(path) as store:
        with pytest.raises(KeyError), store.writing():
            store.add(NORTH, [Point(1, 1.0)])
            raise KeyError
        with store.writing():
            store.add(AHEAD, [Point(2, 2.0)])
            store.add(NORTH, [Point(3, 3.0)])
    joined = "SELECT kind, time_ms FROM points JOIN series ON id = series ORDER BY time_ms"
    assert plainly(path, joined) == [("forecast", 2), ("reading", 3)]


def test_a_reader_sees_only_finished_writes_and_cannot_write(path):
    with Store(path) as writer, Store(path, read_only=True) as reader:
        with writer.writing():
            writer.set_note("a", [1, "é"])
            assert reader.note("a") is None
        assert reader.note("a") == [1, "é"]
        with pytest.raises(InputError, match="readonly"):
            reader.set_note("a", 2)


def test_other_files_are_refused_and_left_unchanged(tmp_path):
    text, foreign, newer = (tmp_path / name for name in ("text", "foreign", "newer"))
    text.write_text("time,node,value\n" * 20)
    plainly(foreign, "CREATE TABLE mine (a)")
    with Store(newer) as store:
        store.query(f"PRAGMA user_version = {FORMAT + 1}")
    for path, words in ((text, "not a database"), (foreign, "not a history"), (newer, "newer sparsemesh")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=words):
            Store(path)
        assert path.read_bytes() == before


def test_reading_makes_no_file(path):
    with pytest.raises(InputError):
        Store(path, read_only=True)
    assert not path.exists()
