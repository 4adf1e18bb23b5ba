"""Kinds of file that hide their nodes, their header or their time; and the rule that sees through each."""

import json
from datetime import UTC, timedelta

import numpy as np
import pytest
from sample_logs import BASIL, BEDS, CHARD, DILL, ROWS, START, STEP, TIMES, guess, lines, nodes, read

from helpers import cli
from sparsemesh.data.logs.owners import file_labels

DAYS = [START.replace(hour=0) + timedelta(days=i) for i in range(ROWS)]
PEAKS = dict(zip(DAYS, np.random.default_rng(0).integers(0, 1440, ROWS).tolist(), strict=True))


def plain_row(t, a, b, c):
    return f"{t},{a},{b},{c}"


def peak(day):
    return day + timedelta(minutes=PEAKS[day])


def stations(order):
    """Three that are known by a number under a name that says nothing. They read alike, and one half as often."""
    rows = [
        (t + timedelta(seconds=lag), number, value)
        for number, lag, values, every in ((31, 0, BASIL, 1), (47, 45, BASIL, 1), (52, 130, BASIL, 2))
        for t, value in list(zip(TIMES, values, strict=True))[::every]
    ]
    return "time,kit,v\n" + "".join(f"{t},{number},{value}\n" for t, number, value in order(rows))


@pytest.mark.parametrize(("order", "rule"), [(list, "the time starts over with it"), (sorted, "each has its own beat")])
def test_a_few_recurring_numbers_are_nodes_though_they_do_not_take_turns(tmp_path, order, rule):
    log, rules = guess(tmp_path, stations(order))
    assert (log.readings, nodes(log)[47], rules[0]) == ({31: ROWS, 47: ROWS, 52: ROWS // 2}, BASIL, rule)


@pytest.mark.parametrize("runs", [1, 3, 30])
def test_a_state_that_comes_and_goes_is_no_node(tmp_path, runs):
    states = dict(zip(TIMES, np.random.default_rng(1).integers(0, 3, ROWS).repeat(runs).tolist(), strict=False))
    log, _ = guess(tmp_path, lines("time,fan,v", lambda t, a, b, c: f"{t},{states[t]},{a}"), value="v")
    assert nodes(log) == {"log": BASIL}


def test_nodes_that_report_at_random_are_told_apart_by_a_small_difference(tmp_path):
    chance = np.random.default_rng(4)
    seconds, kits = chance.uniform(10, 400, 300).cumsum().round(), chance.integers(0, 3, 300)
    values = 20 + np.sin(seconds / 9000) + 0.3 * kits + chance.normal(0, 0.08, 300)
    rows = (
        f"{START + timedelta(seconds=at)},{kit},{v:.2f}\n" for at, kit, v in zip(seconds, kits, values, strict=True)
    )
    log, rules = guess(tmp_path, "time,from,v\n" + "".join(rows))
    assert (log.labels, rules[0]) == ([0, 1, 2], "each has its own level")


@pytest.mark.parametrize(("states", "keys"), [(("on", "off"), {}), (("sun", "rain"), {"one_series": True})])
def test_a_state_with_which_the_readings_jump_is_no_node_by_its_words_or_by_a_key(tmp_path, states, keys):
    def row(t, *values):
        turn = TIMES.index(t) // 3 % 2
        return f"{t},{values[turn]},{states[turn]}"

    log, _ = guess(tmp_path, lines("time,v,state", row), **keys)
    assert (log.readings, log.step) == ({"v": ROWS}, STEP)


def export(values, start, stop):
    return "time,t,rh\n" + "".join(
        f"{t},{v},{90 - v:.2f}\n" for t, v in list(zip(TIMES, values, strict=True))[start:stop]
    )


@pytest.mark.parametrize(
    "names",
    [
        ("cellar_data_20250614T0950", "cellar_data_20250615T0010", "attic_data_20250614T0955"),
        ("cellar", "cellar (1)", "attic"),
        ("cellar-june", "cellar-July", "attic-june"),
        ("2025_06/cellar", "2025_07/cellar", "2025_06/attic"),
    ],
    ids=lambda names: names[1],
)
@pytest.mark.parametrize("overlap", [0, 15])
def test_exports_of_one_logger_are_one_node(tmp_path, names, overlap):
    contents = export(BASIL, 0, 60 + overlap), export(BASIL, 60, ROWS), export(DILL, 0, ROWS)
    log, rules = guess(tmp_path, {f"{name}.csv": text for name, text in zip(names, contents, strict=True)}, value="t")
    assert (nodes(log), "exports of one logger" in rules) == ({"attic": DILL, "cellar": BASIL}, True)


def test_files_that_share_readings_are_one_logger_and_files_that_differ_are_two_whatever_their_names(tmp_path):
    shared = {"first.csv": export(BASIL, 0, 70), "second.csv": export(BASIL, 60, ROWS)}
    assert nodes(read(tmp_path, shared, value="t")[0]) == {"first": BASIL}
    differing = {"log_20250615.csv": export(BASIL, 0, ROWS), "log_20250616.csv": export(DILL, 0, ROWS)}
    assert nodes(read(tmp_path, differing, value="t")[0]) == {20250615: BASIL, 20250616: DILL}


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ("9C0E1_2025-06-15T08_00_01 90731_2025-06-15T08_01_09 907AB_2025-06-15T08_03_00", "9C0E1 90731 907AB"),
        ("tag-ab12 tag-cd34", "ab12 cd34"),
        ("A4-C1-38-0F-11-22 A4-C1-38-7B-11-22", "A4-C1-38-0F-11-22 A4-C1-38-7B-11-22"),
        ("bed1 bed2 bed10", "1 2 10"),
        ("bed7_20250615 bed9_20250616", "7 9"),
        ("north_20250615 south_20250616", "north south"),
        ("north_20250615 south_20250615", "north_20250615 south_20250615"),
        ("n_12e345 n_12a346 n_120047", "n_12e345 n_12a346 n_120047"),
        ("2023 2024", "2023 2024"),
    ],
)
def test_a_files_name_gives_its_whole_id(tmp_path, names, labels):
    found = file_labels([tmp_path / f"{name}.csv" for name in names.split()])
    assert list(map(str, found.value)) == labels.split()


def test_headers_that_differ_by_a_serial_number_name_one_quantity_and_their_zone_counts(tmp_path):
    head = '"Date Time, GMT-05:00","Temp, °F (S/N: {0})","Light, lux (S/N: {0})"'
    files = {
        f"{bed}.csv": lines(head.format(88100 + i), lambda t, *values, i=i: f"{t},{values[i]},{values[i] * 9:.0f}")
        for i, bed in enumerate(BEDS)
    }
    with pytest.raises(ValueError, match="task.value=Temp, °F'\n.*task.value=Light, lux'"):
        guess(tmp_path, files)
    log, notes = read(tmp_path, files, value="temp")
    assert (nodes(log), log.start, log.clock) == (BEDS, START.replace(tzinfo=UTC).timestamp() + 5 * 3600, "utc")
    assert "its header says GMT-05:00" in notes
    assert read(tmp_path, files, value="temp", timezone="UTC")[0].start == log.start - 5 * 3600


def test_one_column_in_each_file_keeps_its_number(tmp_path):
    files = {f"{i}.csv": lines(f"time,probe 500{i}", lambda t, *values, i=i: f"{t},{values[i]}") for i in (0, 1)}
    assert nodes(read(tmp_path, files)[0]) == {"probe 5000": BASIL, "probe 5001": CHARD}


FILES = {
    "rows of names": lines(
        "Saved\n\n,Farm,Farm,Farm,Farm,Farm\ntime,basil,basil,chard,dill,dill\n,,code,,,code\n,,quality,,,quality",
        lambda t, a, b, c: f"{t},{a},{t.minute // 20},{b},{c},8",
    ),
    "one name for two": lines("Timestamp,basil,chard,dill", lambda t, a, b, c: f"{t:%F,%T},{a},{b},{c}"),
    "header under a summary": lines(",15,22,29\n,16.2,23.1,30\ntime,basil,chard,dill", plain_row),
    "words above the data": lines(
        "# time, basil, chard, dill",
        lambda t, a, b, c: f"{t}, {a}, {b}, {c}" + "\n# restarted\ntime, basil, chard, dill" * (t == TIMES[40]),
    ),
    "beside the table": lines(
        "time,basil,chard,dill,,Warmest",
        lambda t, *v: plain_row(t, *v) + ",," + ["dill", "30.1", "Coldest", "11.9", ""][min(TIMES.index(t), 4)],
    ),
    "the even column": lines(
        "peak at,day,basil,chard,dill", lambda t, *v: f"{peak(t)},{t:%F},{v[0]},{v[1]},{v[2]}", DAYS
    ),
    "a row for each day": lines(
        "day,basil,chard,dill,peak at", lambda t, *v: f"{t:%F},{v[0]},{v[1]},{v[2]},{peak(t):%R}", DAYS
    ),
}


@pytest.mark.parametrize("rule", FILES)
def test_a_kind_of_file_is_read_by_its_rule(tmp_path, rule):
    log, rules = guess(tmp_path, FILES[rule])
    assert (nodes(log), log.step in (STEP, 86400), rule in rules) == (BEDS, True, True), rules


def test_commas_after_whole_numbers_are_no_decimal_marks(tmp_path):
    text = lines("# n, time, v", lambda t, a, b, c: f"{TIMES.index(t)}, {t.timestamp():.0f}, {a}")
    assert nodes(read(tmp_path, text)[0]) == {"v": BASIL}


def test_a_clock_with_its_own_name_leaves_the_last_column_without_one(tmp_path):
    log, _ = read(tmp_path, lines("Date,Time,basil,chard", lambda t, a, b, c: f"{t:%F,%T},{a},{b},{c}"))
    assert list(nodes(log).values()) == [BASIL, CHARD, DILL]


@pytest.mark.parametrize("line", ["Up: 3:07basil: {}%chard: {} dill: {}", "basil={}chard={}dill={}"])
def test_labels_that_run_into_the_value_before_them(tmp_path, line):
    assert nodes(read(tmp_path, lines(None, lambda t, *values: line.format(*values)), period=STEP)[0]) == BEDS


def test_a_bad_column_is_left_out_with_its_cure_unless_it_is_asked_for_or_most_are_bad(tmp_path):
    text = lines("time,basil,chard,dill", lambda t, a, b, c: f"{t},{a},{b},{'E4' if t == TIMES[7] else c}")
    log, notes = read(tmp_path, text)
    assert (log.labels, "left out column dill. At line 9" in notes, 'missing = ["E4"]' in notes) == (
        ["basil", "chard"],
        True,
        True,
    )
    for content, keys in ((text, {"columns": ["dill"]}), (text.replace(f",{CHARD[9]},", ",E4,"), {})):
        with pytest.raises(ValueError, match="'E4' is not a number"):
            read(tmp_path, content, **keys)


def test_inspect_says_why(tmp_path):
    (tmp_path / "log.csv").write_text(FILES["the even column"])
    assert (
        "its steps are even, and those of peak at are not [the even column]"
        in cli("inspect", "log.csv", cwd=tmp_path).stdout
    )
    choices = json.loads(cli("inspect", "log.csv", "--json", cwd=tmp_path).stdout)["choices"]
    assert [choice["about"] for choice in choices] == ["separator", "header", "time", "column peak at"]
    assert all(choice["rule"] and choice["evidence"] for choice in choices)


@pytest.mark.parametrize(
    ("step", "horizon"), [(600, "1h"), (608, "3648s"), (420, "63min"), (2500, "2500s"), (7200, "2h")]
)
@pytest.mark.slow
def test_the_first_horizon_is_about_an_hour(tmp_path, step, horizon):
    rows = (f"{START + timedelta(seconds=step * i)},{BASIL[i % ROWS]}\n" for i in range(700))
    (tmp_path / "log.csv").write_text("time,v\n" + "".join(rows))
    assert cli("init", "forecast", "log.csv", cwd=tmp_path).returncode == 0
    assert f'horizon = "{horizon}"' in (tmp_path / "scenario.toml").read_text()
