"""No forecast is wrong without a word: each node is judged, and one bad sensor spoils no other."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from unlogged_swarm import forecasts

from helpers import problem_of, run
from sparsemesh import InputError
from sparsemesh.tasks.screening import without_error_codes
from sparsemesh.tasks.streams import rms

DAY, DAYS = 48, 16
SPLIT = 12 * DAY
NAMES = list("abcd")


def weather(seed=0, days=DAYS, day=DAY):
    """Node × sample."""
    generator, time = np.random.default_rng(seed), np.arange(days * day)
    drift = lfilter([1], [1, -0.99], 0.1 * generator.standard_normal(len(time)))
    daily = 3 * np.sin(2 * np.pi * time / day + 0.1 * np.arange(4)[:, None])
    return (18 + drift + daily + 0.05 * generator.standard_normal(daily.shape)).round(2)


def scenario(log, **task):
    task = {"kind": "forecast", "files": log.T, "ids": NAMES[: len(log)], "period": "30min", "horizon": "1h"} | task
    return {"task": {"units": 8} | task, "radio": {"sleep": False}}


def errors(summary):
    return np.array([node["error"] for node in summary["nodes"]])


def words(summary):
    return " ".join(summary["problems"] + summary["notes"])


@cache
def without_d():
    return errors(run(scenario(weather()[:3])).summary)


def test_sound_nodes_are_not_named_and_do_not_fall_back():
    summary = run(scenario(weather())).summary
    assert (summary["converged"], summary["notes"]) == (True, [])
    assert all(node["fell_back"] == 0 and node["error"] < node["persistence"] for node in summary["nodes"])


def test_a_node_that_loses_to_persistence_falls_back_within_hours_and_is_named():
    log = weather()
    log[3] = 21 + 0.01 * np.random.default_rng(1).standard_normal(log.shape[1])
    log[3, : SPLIT - 4] = np.nan
    result, stubborn = run(scenario(log)), run(scenario(log, fallback=False))
    assert result.summary["nodes"][3]["fell_back"] > 0.9
    later = result.predictions.query("node == 'd'").iloc[DAY // 2 :]
    assert rms((later.predicted - later.actual).to_numpy()) < 0.02 < 0.2 < errors(stubborn.summary)[3]
    assert "fell back" in words(result.summary)
    assert not stubborn.converged
    assert "at node d (" in stubborn.summary["problems"][0]
    assert "The other 3 nodes are sound." in stubborn.summary["problems"][0]


def test_a_flagged_reading_is_in_no_score():
    log, at = weather(), SPLIT + 70
    clean = run(scenario(log)).summary
    log[3, at] = 85
    result = run(scenario(log))
    assert (result.summary["flagged"], result.summary["unscored"]) == (1, 1)
    assert result.predictions.actual.max() < 30
    assert result.error == pytest.approx(clean["error"], rel=0.03)
    assert result.summary["baselines"] == pytest.approx(clean["baselines"], rel=0.03)


def test_when_the_days_turn_flat_all_nodes_fall_back():
    log = weather()
    log[:, SPLIT:] = log[:, SPLIT, None] + 0.05 * np.random.default_rng(2).standard_normal(log[:, SPLIT:].shape)
    assert min(node["fell_back"] for node in run(scenario(log)).summary["nodes"]) > 0.6


def stuck(first, last):
    def spoil(log):
        log[3, first:last] = log[3, first]

    return spoil


def in_units(offset, gain):
    def spoil(log):
        log[3] = offset + gain * log[3]

    return spoil


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (stuck(0, SPLIT), "stuck"),
        (stuck(3 * DAY, 8 * DAY), "stuck"),
        (in_units(100_000, 100), "unlike the others"),
        (in_units(32, 1.8), "unlike the others"),
        (in_units(0, 0.001), "unlike the others"),
    ],
    ids=["stuck", "stuck for a while", "pascals", "fahrenheit", "volts"],
)
@pytest.mark.slow
def test_one_odd_node_in_the_training_part_costs_the_others_nothing(spoil, reason):
    spoil(log := weather())
    summary = run(scenario(log)).summary
    assert (errors(summary)[:3] < 1.1 * without_d()).all()
    assert summary["error"] < 1.1 * without_d().max()
    [note] = [note for note in summary["notes"] if note.startswith("Node d is kept out")]
    assert reason in note
    if reason != "stuck":  # it forecasts well in its own units
        assert errors(summary)[3] < 0.5 * summary["nodes"][3]["persistence"]


@pytest.mark.slow
def test_a_saved_scenario_keeps_the_same_nodes_apart(tmp_path):
    in_units(100_000, 100)(log := weather())
    first = run(scenario(log))
    again = run(first.save(tmp_path / "result") / "scenario.toml")
    assert errors(again.summary) == pytest.approx(errors(first.summary), rel=1e-6)


@pytest.mark.parametrize(
    "spoil", [stuck(SPLIT + DAY, SPLIT + 2 * DAY), stuck(SPLIT + 8, None)], ids=["a day", "for good"]
)
@pytest.mark.slow
def test_a_sensor_that_sticks_in_the_test_part_is_named(spoil):
    spoil(log := weather())
    summary = run(scenario(log)).summary
    assert "stuck at node d (" in words(summary)
    assert all(node["error"] < node["persistence"] for node in summary["nodes"][:3])
    assert all(problem.endswith("The other 3 nodes are sound.") for problem in summary["problems"])


def test_a_node_that_falls_silent_and_one_that_changes_its_units_are_named():
    log = weather()
    log[0, SPLIT - 10 :] = np.nan
    log[1, SPLIT + DAY :] = 32 + 1.8 * log[1, SPLIT + DAY :]
    said = words(run(scenario(log)).summary)
    assert "Nothing could be scored at node a:" in said
    assert "The error at node b (" in said


def test_of_two_unlike_nodes_either_may_be_the_odd_one():
    assert "If the other group is the faulty one" in words(run(scenario(weather()[:2] * [[0.1], [1]])).summary)


@pytest.mark.parametrize("nodes", [[2], [0, 1, 2, 3]], ids=["one node", "all"])
def test_an_error_code_that_comes_often_is_flagged_and_sets_no_node_apart(nodes):
    log = weather()
    log[nodes, 7::25] = 85
    summary = run(scenario(log)).summary
    assert summary["flagged"] == (log == 85).sum()
    assert "kept out" not in words(summary)
    assert summary["error"] < 2 * without_d().max()


def showers():
    generator = np.random.default_rng(3)
    rain = lfilter([1, 0.6, 0.2], [1], (generator.random(DAYS * DAY) < 0.03) * generator.exponential(5, DAYS * DAY))
    return (rain * generator.uniform(0.5, 1.5, (4, DAYS * DAY))).round(1)


def daylight():
    return (1e4 * np.maximum(weather() - 18.5, 0)).round()


@pytest.mark.parametrize("log", [showers(), daylight()], ids=["rain", "light"])
@pytest.mark.parametrize("plain", [None, True])
def test_what_rests_on_zero_is_never_forecast_below_it_and_no_shower_is_flagged(log, plain):
    result = run(scenario(log, plain=plain))
    assert result.predictions[["predicted", "lower"]].min(axis=None) >= 0
    assert not result.summary.get("flagged")
    assert "error codes" not in words(result.summary)


def test_forecasts_and_intervals_keep_to_the_range():
    humidity = np.minimum(5 * weather(), 100)
    result = run(scenario(humidity, range=[0, 100]))
    assert result.predictions[["predicted", "upper"]].max(axis=None) == 100
    assert result.summary["flagged"] == 0


@pytest.mark.parametrize("first", [5 * DAY, SPLIT + DAY], ids=["in training", "in the test"])
@pytest.mark.parametrize("given_range", [None, [-40, 80]])
@pytest.mark.slow
def test_a_lasting_error_code_never_becomes_the_level(first, given_range):
    log = weather()
    log[3, first : first + 20] = -3274.5
    result = run(scenario(log, range=given_range))
    assert result.summary["flagged"] == 20
    assert result.predictions.predicted.min() > 5
    assert result.error < 1.1 * without_d().max()


def test_a_range_that_shuts_good_readings_out_fails_the_run():
    log = weather()
    log[3, SPLIT:] += 30
    assert "widen task.range" in run(scenario(log, range=[0, 40])).summary["problems"][0]


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"range": [30, 10]}, "lowest reading first"),
        ({"range": [200, 300]}, "hardly a reading inside"),
        ({"apart": ["e"]}, "there is no node e"),
        ({"apart": NAMES}, "no node is left"),
    ],
)
def test_keys_that_cannot_be_are_refused(task, message):
    with pytest.raises(InputError, match=message):
        problem_of(scenario(weather(), **task))


@given(st.lists(st.one_of(st.floats(-1e6, 1e6), st.just(np.nan)), min_size=1, max_size=60))
def test_taking_error_codes_out_changes_no_reading_and_keeps_half(values):
    readings = np.array([values])
    cleaned = without_error_codes(readings)
    kept = np.isfinite(cleaned)
    assert (cleaned[kept] == readings[kept]).all()
    assert kept.sum() >= np.isfinite(readings).sum() // 2


@pytest.mark.slow
def test_the_interval_holds_nine_in_ten_in_each_quarter_of_the_day():
    """Clouds make the days far less sure than the nights."""
    day, log = 96, weather(days=40, day=96)
    hours = np.arange(log.shape[1]) % day / 4
    clouds = lfilter([1], [1, -0.7], 0.8 * np.random.default_rng(4).standard_normal(log.shape))
    found = run(scenario(log + clouds * ((hours >= 9) & (hours < 16)), period="15min", every="15min")).predictions
    inside = (found.lower <= found.actual) & (found.actual <= found.upper)
    for start in (0, 2, 4):
        quarters = (found.time.str[11:13].astype(int) + start) % 24 // 6
        assert inside.groupby(quarters).mean().between(0.85, 0.95).all()


def test_with_no_log_a_glitch_of_ordinary_size_is_flagged_and_one_after_a_gap_too():
    log = weather(days=2, day=144) - 6
    log[0, 200] = 0
    log[1, 200:206] = np.nan
    log[1, 206] = log[2, 0] = 85
    log[3, 200:210] = -3274.5
    made, _, flags = forecasts(log)
    assert [np.flatnonzero(row % 2 == 1).tolist() for row in flags] == [[200], [206], [], list(range(200, 210))]
    assert np.nanmin(made[:, 1:]) > 3
    assert np.nanmax(made[:, 1:]) < 21


def test_with_no_log_the_time_of_day_is_learned():
    log = weather(days=10)
    made = forecasts(log, period="30min", horizon="6h")[0]
    later = slice(5 * DAY, None)
    assert rms(made[:, :-12][:, later] - log[:, 12:][:, later]) < rms(log[:, DAY:] - log[:, :-DAY])
