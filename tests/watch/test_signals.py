"""A recovery's signal and its window's time, in the view and in the log."""

import json
import struct
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reported import NOW, error, legend, report
from scipy.fft import idct

from helpers import STORED_2, problem_of
from sparsemesh import InputError
from sparsemesh.old.boards import legend_in
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.view import View
from sparsenode.services.node import DONE, RUNNING
from sparsenode.services.reporting.reports import DATED, PIECE, STATUS, TYPE_BITS

WINDOW = int(NOW) // 600 & 0xFFFF
TIME = "2027-01-15T08:00:00Z"  # NOW
COEFFICIENTS = [0, 1, 0, -0.5]
SHAPE = idct(2 * np.array(COEFFICIENTS), norm="ortho")
GENERATION = 1 << TYPE_BITS


def view_of(**changes):
    return View(replace(legend("recover"), **{"basis": "dct", "raw": True, "generation": 1, **changes}))


def status(node, offset, window=WINDOW, flags=DONE | DATED):
    return report(node, GENERATION | STATUS, struct.pack("<IBHBf", window, flags, 0, 255, offset))


def answer(window=WINDOW, state=DONE):
    facts = {"status": state, "steps": 1, "frames": 1, "bytes": 1, "heap_bytes": 1, "kernel": "native"}
    whole = struct.pack("<6f", *COEFFICIENTS, 0, 0) + json.dumps(facts | {"window": window}).encode()
    return report(0, GENERATION | PIECE, bytes(4) + len(whole).to_bytes(3, "little") + whole)


def signals(view, data):
    return [update for _, update, _ in view.hear(data, NOW + 5, 0) if update["signal"]]


def logged(path, view, data):
    log = Archive.with_log(path, print)
    log.begin(view)
    for found in view.hear(data, NOW + 5, 0):
        log.take(*found)
    return pd.read_csv(path)


def test_the_signal_has_the_gateways_offset_and_the_windows_time():
    (update,) = signals(view_of(), status(1, 30) + status(0, 20) + answer())
    assert update["signal"] == pytest.approx(20 + SHAPE, abs=1e-5)
    assert (update["time"], update["recovery"], update["flags"]) == (TIME, [0, 2, 0, -1], [])


def test_a_gateway_with_no_reading_waits_for_another_nodes_offset_in_that_window():
    view = view_of()
    assert not signals(view, status(1, 10, WINDOW - 1) + status(0, np.nan) + answer() + status(2, np.nan))
    (update,) = signals(view, status(1, 30))
    assert update["signal"] == pytest.approx(30 + SHAPE, abs=1e-5)
    assert (update["node"], update["flags"]) == ("north", ["gap"])


def test_an_answer_that_is_not_finished_gives_no_signal():
    assert not signals(view_of(), status(0, 20, flags=RUNNING | DATED) + answer(state=RUNNING))


def test_boards_that_are_not_raw_have_the_jobs_offset():
    (update,) = signals(view_of(raw=False, offset=7.0), status(0, np.nan) + answer())
    assert (update["signal"], update["flags"]) == (pytest.approx(7 + SHAPE, abs=1e-5), [])


def test_each_dated_window_is_logged_once_even_across_restarts(tmp_path):
    undated = status(0, 10, 3, DONE) + answer(3)
    first = status(0, 20, WINDOW - 1) + answer(WINDOW - 1)
    logged(tmp_path / "log.csv", view_of(), undated + first + report(0, GENERATION | error(0, b"")[2], b"late"))
    log = logged(tmp_path / "log.csv", view_of(), status(0, 21, WINDOW - 1) + answer(WINDOW - 1))
    assert len(log) == 4
    log = logged(tmp_path / "log.csv", view_of(), status(0, 30) + answer())
    assert log["time"].tolist() == ["2027-01-15T07:50:00Z"] * 4 + [TIME] * 4
    assert log["sample"].tolist() == [0, 1, 2, 3] * 2
    assert log["value"].tolist() == pytest.approx([*(20 + SHAPE), *(30 + SHAPE)], abs=1e-5)
    task = {"signal": tmp_path / "log.csv", "length": 4, "rows_per_node": 1, "windows": "all"}
    assert [each.offset for each in problem_of({"task": {"kind": "recover", **task}}).windows] == pytest.approx(
        [20, 30]
    )


def test_a_single_recovery_is_logged_without_a_time_and_again_only_if_it_differs(tmp_path):
    for offset in (20, 20, 30):
        log = logged(tmp_path / "log.csv", view_of(sample_ms=0), status(0, offset, 0, DONE) + answer(0))
    assert log["time"].isna().all()
    assert log["value"].tolist() == pytest.approx([*(20 + SHAPE), *(30 + SHAPE)], abs=1e-5)


def test_boards_of_the_second_release_give_their_signal_from_the_scenario_that_they_hold():
    about = json.loads((STORED_2 / "boards/recover/sparsemesh/a/about.json").read_text())
    about["scenario"] = about["scenario"].replace('basis = "identity"', 'basis = "haar"')
    old = legend_in(about)
    assert (old.basis, old.offset, old.raw, old.dates_windows) == ("haar", 0, False, False)


def test_the_log_is_refused_if_the_signal_cannot_be_known(tmp_path):
    with pytest.raises(InputError, match="Flash them again"):
        logged(tmp_path / "log.csv", view_of(basis=None), b"")
