"""How sure a forecaster is: its intervals, its flags, and what a board starts from."""

import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_context import DAY, site, wind
from unlogged_swarm import forecasts

from helpers import problem_of, run
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware import kernel
from sparsemesh.reference.glitches import screen
from sparsemesh.tasks.streams import rms
from sparsenode.screening.glitches import FLAGGED, Glitches


@pytest.mark.parametrize("noise", ["normal", "heavy", "growing", "rounded"])
@pytest.mark.slow
def test_nine_readings_in_ten_fall_in_their_intervals(noise):
    generator, log = np.random.default_rng(3), wind(40)
    extra = generator.standard_t(3 if noise == "heavy" else 100, log.shape)
    log += extra * (np.linspace(0, 1, len(log))[:, None] ** 4 * 4 if noise == "growing" else 0.3)
    result = run(site(np.round(log / 2) if noise == "rounded" else log, horizon="3h"))
    rows = result.predictions
    assert result.summary["coverage"] == rows.actual.between(rows.lower, rows.upper).mean()
    assert 0.87 <= result.summary["coverage"] <= 0.93
    assert (rows.upper - rows.lower).mean() < 2 * 2.2 * result.error


def test_one_lively_node_does_not_hide_the_glitches_of_the_others():
    log = wind()
    log[:, 1] *= 30
    log[100, 2] = 85
    assert run(site(log)).summary["flagged"] == 1


def test_glitches_are_flagged_and_teach_nothing():
    clean = wind()
    log = clean.copy()
    log[[0, 40, 41, 100, 250, 400], [0, 1, 1, 2, 3, 3]] = 85
    log[180, 0] = -40
    usual, spoilt = run(site(clean)), run(site(log))
    assert (usual.summary["flagged"], spoilt.summary["flagged"]) == (0, 7)
    assert "neither trained on nor scored: 85 at node 1 at 1970-01-01T00:00:00" in " ".join(spoilt.summary["notes"])
    rows = spoilt.predictions
    assert rows.predicted.max() < 30
    assert rms((rows.predicted - rows.actual)[rows.actual < 85].to_numpy()) < 1.1 * usual.error


@pytest.mark.parametrize("at", [200, 400], ids=["in training", "in the test"])
@pytest.mark.slow
def test_a_lasting_change_of_level_is_followed(at):
    log = wind()
    log[at:, 1] += 50
    usual, moved = run(site(wind())), run(site(log))
    assert moved.summary["flagged"] == 2
    rows = moved.predictions[pd.to_datetime(moved.predictions.time) >= pd.Timestamp(403 * 3600, unit="s")]
    assert rms((rows.predicted - rows.actual).to_numpy()) < 0.8 * usual.summary["baselines"]["local"]


@given(st.lists(st.sampled_from([0.0, 1.0, 2.0, 30.0, 85.0, -127.0, np.nan]), min_size=1, max_size=30))
def test_the_host_flags_what_a_node_without_an_interval_does(readings):
    glitches = Glitches(
        {"jump": kernel.vector_of(10.0**2), "reach": kernel.vector_of(40.0**2), "growth": kernel.vector_of(1.0)},
        SimpleNamespace(unknown=kernel.vector_of(np.nan), scratch=kernel.floats()),
    )
    flags = [glitches.judge(kernel.vector_of(value), True) == FLAGGED for value in readings]
    good, _ = screen(np.array([readings]), np.array([10.0]), np.array([40.0]))
    assert flags == (np.isnan(good[0]) & np.isfinite(readings)).tolist()


def first_day(stamps, hour):
    """The error, over that of persistence, of a lone board whose first sample is at this hour of UTC."""
    hours = np.arange(15 * DAY + 5 + 2 * DAY)
    readings = 3 * np.sin(2 * np.pi * hours / DAY) + 2.0 * (hours % DAY >= 12)
    readings += 0.05 * np.random.default_rng(0).standard_normal(len(hours))
    frame = pd.DataFrame({"t": readings[5 : 14 * DAY + 3]})
    task = {"kind": "forecast", "files": frame, "context": ["memories", "clock", "profile"]}
    if stamps:
        frame.insert(0, "time", pd.date_range("2026-03-01 05:00", periods=len(frame), freq="1h").strftime(stamps))
    problem = problem_of({"task": task if stamps else task | {"period": "1h"}, "radio": {"sleep": False}})
    peer, data = LocalPeer(problem.jobs[0] | problem.live(0) | {"train_at": 10**6}), problem.data
    live, made = readings[15 * DAY + 9 :][:DAY], []
    for i, value in enumerate(live):
        sample = ((value - data.centres) / data.scales).astype("<f4").tobytes()
        peer.step(i, [], (20_000 * DAY + hour + i, sample))
        peer.node.conclude()
        made.append(peer.node.output[0] * data.scales[0] + data.centres[0])
    return rms(np.array(made[:-1]) - live[1:]) / rms(np.diff(live))


@pytest.fixture
def two_hours_east(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set here")
    monkeypatch.setenv("TZ", "EET-2")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.usefixtures("two_hours_east")
def test_a_board_starts_from_what_the_log_taught_at_the_right_time_of_day():
    assert first_day("%Y-%m-%dT%H:%M:%SZ", 9) < 0.3
    assert first_day("%Y-%m-%d %H:%M:%S", 7) < 0.3
    assert first_day("%Y-%m-%d %H:%M:%S", 9) > 0.5
    assert first_day(None, 21) == first_day(None, 9) < 1.05  # a log without times says nothing of the time of day


def test_one_cold_night_does_not_blow_up_the_interval_of_a_long_horizon():
    hours = np.arange(12 * 144) / 6
    air = 10 + 4 * np.sin(2 * np.pi * hours / 24) + 0.1 * np.random.default_rng(0).standard_normal((2, len(hours)))
    air -= 3 * np.exp(-(((hours - 220) / 8) ** 2))
    _, margins, _ = forecasts(air, horizon="min 12h", change=4)
    assert np.nanmax(margins[:, 8 * 144 :]) < 5
