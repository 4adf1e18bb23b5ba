"""A board's history, from its flash to the log."""

import gc
import random
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lone_board import PERIOD, LoneBoard
from reported import NOW, report

from helpers import ROOT, blocks, files_no_larger_than
from sparsemesh import InputError
from sparsemesh.firmware.history import WantedHistory
from sparsemesh.watch.history.reader import Reader
from sparsemesh.watch.history.store import Series, Store, path_beside
from sparsenode.board.history import FILE_BYTES
from sparsenode.services.reporting.reports import PAST

DAY = 144


@pytest.fixture
def board(tmp_path):
    return LoneBoard(tmp_path / "board")


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


def numbers_in(log):
    """Of the readings, in order. Each must have its own time."""
    rows = pd.read_csv(log).sort_values("time")
    numbers = (1000 * rows.iloc[:, 2]).round().astype(int).tolist()
    assert [pd.Timestamp(time).timestamp() for time in rows["time"]] == [NOW + PERIOD * number for number in numbers]
    return numbers


def whole(board, first=1):
    return list(range(first, board.taken + 1))


def test_what_was_taken_while_the_computer_was_off_reaches_the_log_once(board, log):
    board.watch(log)
    board.run(10 * DAY)
    board.restart()
    board.run(5)
    board.watch(log)
    board.watch(log)
    assert numbers_in(log) == whole(board)
    assert board.warnings == []


@pytest.mark.parametrize("seed", range(3))
def test_reports_that_are_lost_are_asked_for_again(board, log, seed):
    generator = random.Random(seed)
    board.run(3 * DAY)
    board.loses = lambda: generator.random() < 0.1
    board.plug_in(log)
    board.run(DAY)
    board.loses = lambda: False
    board.run(40)
    assert numbers_in(log) == whole(board)
    assert board.said[0].startswith("Fetching the history that the boards have kept: ")
    assert "The history has caught up with the boards." in board.said


def test_the_history_has_the_forecasts_that_were_reported_live(board, log, tmp_path):
    board.plug_in(log)
    board.archive.asker = None
    board.run(2 * DAY)
    board.unplug()
    board.watch(later := tmp_path / "later.csv")
    with Store(path_beside(log)) as live, Store(path_beside(later)) as fetched:
        series = Series("north", "temperature", "forecast", "1h", 3_600_000)
        reported, kept = (store.points(store.series()[series])[: 2 * DAY] for store in (live, fetched))
    assert (len(reported), reported) == (2 * DAY, kept)
    assert kept[0][-1] == "learning"


def test_a_new_job_in_other_units_keeps_what_the_old_one_read(board, log):
    board.run(50)
    board.flash({"task.change": 7, "task.horizon": "2h"})
    board.run(50)
    board.watch(log)
    assert numbers_in(log) == whole(board)


def test_a_rehearsal_at_another_pace_or_with_other_names_stays_out_of_the_log(board, log):
    board.flash({"task.ids": ["desk"]})
    board.run(20)
    board.flash({"task.period": PERIOD / 2})
    board.run(20)
    board.flash()
    board.watch(log)
    assert numbers_in(log) == whole(board, 41)


def test_a_log_that_takes_another_name_has_its_own_history_and_the_first_loses_nothing(board, log):
    board.watch(log)
    board.run(30)
    board.flash({"task.value": ["humidity"], "sensor": [{"kind": "dht22", "pin": 4}]})
    board.watch(log)
    board.flash()
    board.watch(log)
    assert numbers_in(log.with_name("log-2.csv")) == list(range(51, 71))
    assert path_beside(log.with_name("log-2.csv")).exists()
    assert numbers_in(log) == [*range(1, 51), *range(71, 91)]


def test_a_second_watch_on_one_log_is_refused(board, log):
    board.plug_in(log)
    first = board.archive
    with pytest.raises(InputError, match="another `watch` or `collect` is writing to it"):
        board.plug_in(log)
    first.close()
    board.watch(log)


def test_the_history_of_another_swarm_stays_out(board, log):
    board.run(50)
    board.flash({"network.name": "orchard"})
    board.watch(log)
    assert numbers_in(log) == whole(board, 51)


def test_readings_from_before_the_time_of_day_get_their_times(tmp_path, log):
    board = LoneBoard(tmp_path / "board", dated=False)
    board.run(30)
    board.restart(dated=False)
    board.run(6 * DAY)  # which fills more than a file
    board.watch(log)
    assert numbers_in(log) == []
    board.give_time()
    board.watch(log)
    assert numbers_in(log) == whole(board, 31)
    assert sum("once took 30 readings whose times cannot be known" in words for words in board.said) == 1


def test_a_month_is_kept_in_a_fixed_room_and_what_is_older_is_said_to_be_gone(board, log):
    board.watch(log)
    board.run(40 * DAY)
    files = list((board.folder / "history").iterdir())
    assert len(files) == board.kept.keys["history_files"]
    assert max(file.stat().st_size for file in files) < FILE_BYTES
    board.watch(log)
    numbers = numbers_in(log)
    assert numbers[20:] == whole(board, numbers[20])
    assert 30 * DAY <= len(numbers) - 20 < 40 * DAY
    assert any(
        words.startswith("Node north no longer has its readings between 2027-01-15T11:20") for words in board.said
    )


def test_a_board_that_replaces_another_begins_a_history_of_its_own(board, log):
    board.run(200)
    board.watch(log)
    shutil.rmtree(board.folder / "history")
    board.restart()
    board.run(300)
    board.watch(log)
    assert numbers_in(log) == whole(board)


@pytest.mark.parametrize("cut", [1, 11, 23])
def test_a_status_that_is_cut_off_costs_no_other(board, log, cut):
    board.run(30)
    [file] = (board.folder / "history").iterdir()
    file.write_bytes(file.read_bytes()[:-cut])
    board.restart()
    board.run(30)
    board.watch(log)
    assert numbers_in(log) == [number for number in whole(board) if number != 30]


def test_a_full_flash_costs_only_what_was_read_meanwhile(board, log):
    board.run(30)
    with files_no_larger_than(board.history.end):
        board.run(5)
    board.run(30)
    board.watch(log)
    assert len(board.warnings) == 5
    assert numbers_in(log) == [*range(1, 31), *whole(board, 36)]


def test_a_log_that_is_older_than_its_history_gets_no_row_twice(board, log):
    board.watch(log, 100)
    path_beside(log).unlink()
    board.run(10)
    board.watch(log)
    assert numbers_in(log) == whole(board)


@pytest.fixture(scope="module")
def a_file(tmp_path_factory):
    board = LoneBoard(tmp_path_factory.mktemp("board"))
    board.run(20)
    return next((board.folder / "history").iterdir()).read_bytes()


@given(st.integers(1, 300))
def test_a_file_is_read_alike_in_pieces_of_any_size(a_file, size):
    reader, samples = Reader(None, 0), []
    for at in range(0, len(a_file), size):
        samples += reader.take(a_file[at : at + size], at + size, NOW)
    assert [round(1000 * sample.readings["temperature"]) for sample in samples] == list(range(1, 21))


@given(st.lists(st.tuples(st.integers(0, 800), st.integers(0, 255)), min_size=1, max_size=5))
def test_a_damaged_file_raises_nothing_and_gives_no_more_samples(a_file, changes):
    damaged = bytearray(a_file)
    for at, byte in changes:
        damaged[at % len(damaged)] = byte
    assert len(Reader(None, 0).take(bytes(damaged), len(damaged), NOW)) <= 20


def test_junk_from_the_air_spoils_no_history(board, log):
    generator = random.Random(0)
    board.plug_in(log)
    for _ in range(500):
        content = bytes(
            generator.choice([0, 0, 0, 1, 255, generator.randrange(256)]) for _ in range(generator.randrange(60))
        )
        board.archive.hear(report(0, PAST, content), NOW)
    board.unplug()
    board.run(50)
    board.watch(log)
    assert numbers_in(log) == whole(board)


@pytest.mark.parametrize(("period", "batch", "years"), [(600, 600, 238), (60, 600, 238), (1, 42, 16.6)])
def test_writes_are_batched_and_their_wear_is_calculated(period, batch, years):
    """250 blocks of 100,000 cycles, at two erasures a write."""
    wanted = WantedHistory(bytes(400), 24, period, 86_400, 0, True)
    kept = wanted.within(250 * 4096)
    assert (kept.batch_seconds, kept.years) == (batch, pytest.approx(years, rel=0.01))
    assert ("wear its flash out in 4.99 years" in wanted.obstacle(wanted.within(75 * 4096))) == (period == 1)


@pytest.mark.slow
def test_memory_stays_flat_over_a_season(board, log):
    board.plug_in(log)
    board.run(10 * DAY)
    sizes = []
    for days in (10, 160):
        board.run(days * DAY)
        gc.collect()
        sizes.append(sys.getallocatedblocks())
    assert sizes[1] - sizes[0] < 1000  # objects, in 23,040 samples
    assert len(numbers_in(log)) == 180 * DAY


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_manuals_unit_is_one_that_systemd_takes(tmp_path):
    [unit] = blocks(ROOT / "docs/history.md", "ini")
    (tmp_path / "a.service").write_text(unit.replace("/opt/sparsemesh/.venv/bin/sparsemesh", shutil.which("true")))
    done = subprocess.run(["systemd-analyze", "verify", tmp_path / "a.service"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
