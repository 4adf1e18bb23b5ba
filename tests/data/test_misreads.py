"""Logs that could be read without an error, and wrongly. Each is read right, or refused with the key to set."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from sample_logs import BASIL, BEDS, CHARD, DILL, ROWS, START, STEP, TIMES, lines, nodes, read

from sparsemesh import InputError


@pytest.mark.parametrize("lag", [0, 7], ids=["at one time", "taking turns"])
def test_two_quantities_are_not_averaged_and_where_picks_one(tmp_path, lag):
    text = lines("time,what,v", lambda t, a, b, c: f"{t},air,{a}\n{t + timedelta(seconds=lag)},soil,{c}")
    with pytest.raises(InputError, match='column what .*where = { what = "air" }'):
        read(tmp_path, text, value="v")
    log, notes = read(tmp_path, text, value="v", where={"what": "soil"})
    assert list(nodes(log).values()) == [DILL] and f"left out {ROWS} rows" in notes
    with pytest.raises(InputError, match="no row has 'sol'.*soil"):
        read(tmp_path, text, value="v", where={"what": "sol"})


@pytest.mark.parametrize("lag", [1, 200])
def test_numbered_probes_that_take_turns_are_not_one_series(tmp_path, lag):
    def rows(t, *values):
        return "\n".join(f"{t + timedelta(seconds=lag * i)},{10 * i + 10},{v}" for i, v in enumerate(values))

    with pytest.raises(InputError, match='Set node = "depth"'):
        read(tmp_path, lines("time,depth,v", rows))


def test_two_series_that_no_column_tells_apart_are_refused(tmp_path):
    with pytest.raises(InputError, match="several series"):
        read(tmp_path, lines("time,v", lambda t, a, b, c: f"{t},{a}\n{t},{c}"))


def test_files_of_one_time_are_nodes_and_files_that_follow_each_other_are_one_log(tmp_path):
    files = {f"{bed}.csv": lines("time,v", lambda t, *v, i=i: f"{t},{v[i]}") for i, bed in enumerate(BEDS)}
    assert nodes(read(tmp_path, files)[0]) == BEDS
    head, *rows = files["basil.csv"].splitlines()
    log, notes = read(tmp_path, {"1.csv": "\n".join([head, *rows[:50]]), "2.csv": "\n".join([head, *rows[50:]])})
    assert nodes(log) == {"v": BASIL} and "joined" in notes


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Lisbon", "2024-10-26 20:00"),
        ("America/Denver", "2025-11-02 01:00"),
        ("Europe/Oslo", "2025-03-29 20:00"),
    ],
)
def test_a_change_of_the_clocks_loses_no_reading(tmp_path, zone, start):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC)
    local = [(first + (t - START)).astimezone(ZoneInfo(zone)).replace(tzinfo=None) for t in TIMES]
    text = lines("time,v", lambda t, a, b, c: f"{t},{a}", local)
    log, _ = read(tmp_path, text, timezone=zone)
    assert (nodes(log), log.start) == ({"v": BASIL}, first.timestamp())
    log, notes = read(tmp_path, text)
    assert [value for value in nodes(log)["v"] if value is not None] == BASIL
    assert ("comes twice" in notes) == (local != sorted(local))


def test_ids_coordinates_constants_and_counters_are_no_nodes(tmp_path):
    def row(t, a, b, c):
        return f"{t},{TIMES.index(t) + 900},4711,52.1{TIMES.index(t) % 3},4.37,3.3,{a},{b},{c}"

    log, notes = read(tmp_path, lines("time,entry,sensor_id,lat,lon,supply,basil,chard,dill", row))
    assert nodes(log) == BEDS and all(name in notes for name in ("entry", "sensor_id", "lat", "lon", "supply"))


def test_date_parts_are_the_time_under_a_header_that_is_too_short(tmp_path):
    text = lines("year,month,day,hour,minute,second,beds", lambda t, a, b, c: f"{t:%Y,%m,%d,%H,%M,%S},{a},{b},{c}")
    log, _ = read(tmp_path, text)
    assert (list(nodes(log).values()), log.step) == ([BASIL, CHARD, DILL], STEP)


def test_a_reading_is_not_left_out_for_a_name_like_a_times(tmp_path):
    log, _ = read(tmp_path, lines("time,Ts,sec", lambda t, a, b, c: f"{t},{a},{b}"))
    assert nodes(log) == {"Ts": BASIL, "sec": CHARD}


@pytest.mark.parametrize("space", "\u00a0\u202f")
def test_a_no_break_space_shifts_no_column(tmp_path, space):
    def row(t, a, b, c):
        return f"{t:%Y-%m-%dT%H:%M} " + f"{940 + TIMES.index(t):,}".replace(",", space) + f" {a} {b}"

    assert nodes(read(tmp_path, lines(None, row), columns=[4], ids=["chard"])[0]) == {"chard": CHARD}


def test_a_first_row_with_gaps_is_data_and_a_row_of_ids_is_a_header(tmp_path):
    text = lines(None, lambda t, a, b, c: f"{t},{a},{b}" if t > START else f"{t},NA,{b}")
    assert list(nodes(read(tmp_path, text)[0]).values()) == [[None, *BASIL[1:]], CHARD]
    log, _ = read(tmp_path, lines("101,102,103", lambda t, a, b, c: f"{a},{b},{c}"), period=STEP)
    assert nodes(log) == {101: BASIL, 102: CHARD, 103: DILL}


def test_two_spellings_are_one_node_unless_both_report_at_once(tmp_path):
    renamed = lines("time,n,v", lambda t, a, b, c: f"{t},{'north' if t < TIMES[90] else 'NORTH'},{a}")
    log, notes = read(tmp_path, renamed, node="n", value="v")
    assert nodes(log) == {"north": BASIL} and "for one node" in notes
    log, notes = read(tmp_path, lines("time,n,v", lambda t, a, b, c: f"{t},e,{a}\n{t},E,{b}"), node="n", value="v")
    assert nodes(log) == {"e": BASIL, "E": CHARD} and "for two nodes" in notes


@pytest.mark.parametrize("seed", range(4))
def test_an_uneven_log_keeps_its_readings_and_counts_the_rest(tmp_path, seed):
    waits = np.random.default_rng(seed).uniform(0.4, 1.6, ROWS) * STEP
    times = [START + timedelta(seconds=int(seconds)) for seconds in waits.cumsum()]
    log, notes = read(tmp_path, lines("time,v", lambda t, a, b, c: f"{t},{TIMES[0].year + a}", times))
    assert np.isfinite(log.values).sum() >= 0.87 * ROWS and "uneven" in notes
    log, notes = read(tmp_path, lines("time,v", lambda t, a, b, c: f"{t},{a}"), every=3 * STEP)
    assert nodes(log) == {"v": BASIL[::3]} and f"{2 * ROWS // 3} of {ROWS} readings" in notes


def test_a_log_that_changes_its_rate_or_comes_in_bursts_gets_the_slower_grid(tmp_path):
    quick = "".join(f"{TIMES[-1] + timedelta(seconds=5 * i)},{BASIL[-1] + i / 1e3}\n" for i in range(1, 240))
    log, notes = read(tmp_path, lines("time,v", lambda t, a, b, c: f"{t},{a}") + quick)
    assert (log.step, nodes(log)["v"][:ROWS]) == (STEP, BASIL) and "slower rate" in notes
    bursts = lines("time,v", lambda t, a, b, c: "\n".join(f"{t}.{tenth},{a}" for tenth in range(6)), TIMES[:4])
    log, notes = read(tmp_path, bursts)
    assert (log.step, nodes(log)) == (STEP, {"v": BASIL[:4]}) and "bursts" in notes


def test_rows_written_on_change_are_held_when_asked_or_when_their_header_says_so(tmp_path):
    waits = np.random.default_rng(2).choice([1, 1, 1, 2, 5], ROWS)
    starts = waits.cumsum() - waits
    levels = (200 + np.random.default_rng(3).choice([-1, 1], ROWS).cumsum()) / 10
    rows = "".join(f"{START + timedelta(minutes=int(at))},{v}\n" for at, v in zip(starts, levels, strict=True))
    held = np.repeat(levels, waits)[: starts[-1] + 1].tolist()
    assert "set task.hold = true" in read(tmp_path, "time,v\n" + rows)[1]
    assert nodes(read(tmp_path, "time,v\n" + rows, hold=True)[0]) == {"v": held}
    log, notes = read(tmp_path, "last_changed,v\n" + rows)
    assert nodes(log) == {"v": held} and "hold = false" in notes
    briefly = read(tmp_path, "time,v\n" + rows, hold="2min")[0]
    assert nodes(briefly)["v"].count(None) == 2 * np.sum(waits[:-1] == 5)


def test_a_column_of_two_units_is_refused(tmp_path):
    text = lines("time,v", lambda t, a, b, c: f"{t},{a} °C" if t < TIMES[100] else f"{t},{a * 1.8 + 32:.1f} °F")
    with pytest.raises(InputError, match="line 102.*is not in °C"):
        read(tmp_path, text)
