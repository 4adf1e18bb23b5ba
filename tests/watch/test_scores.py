"""The scores of stored forecasts, against sums by hand and a plain loop."""

import math
import random

import pytest
from histories import STEP, write

from sparsemesh.watch.history.scores import outcomes
from sparsemesh.watch.history.store import Point, Series, Store

READINGS = Series("north", "temperature")


def scored(tmp_path, readings, kind, steps, forecasts, *limits):
    series = Series("north", "temperature", kind, "", steps * STEP)
    with Store(write(tmp_path / "log.sqlite", series={READINGS: readings, series: forecasts}), True) as store:
        return outcomes(store, series, *limits)


def points(*values):
    return [Point(STEP * i, value) for i, value in enumerate(values)]


def test_errors_and_coverage_are_those_worked_out_by_hand(tmp_path):
    forecasts = [Point(0, 14, 13, 15), Point(STEP, 14, 13, 15), Point(2 * STEP, 99, 98, 100)]
    found = scored(tmp_path, points(10, 12, 13, 16), "forecast", 2, forecasts)
    assert found.time_ms.tolist() == [2 * STEP, 3 * STEP]
    assert found.error == pytest.approx(math.sqrt((1**2 + 2**2) / 2))
    assert found.persistence_error == pytest.approx(math.sqrt((3**2 + 4**2) / 2))
    assert found.coverage == 0.5


def test_a_trackers_prediction_is_compared_with_the_reading_before(tmp_path):
    found = scored(tmp_path, points(1, 3, 7), "prediction", 0, points(0, 2, 6))
    assert (found.actual.tolist(), found.persistence.tolist(), found.error) == ([3, 7], [1, 3], 1)
    assert math.isnan(found.coverage)


def test_only_forecasts_made_in_the_range_count_though_their_outcomes_come_later(tmp_path):
    found = scored(tmp_path, points(*range(9)), "forecast", 3, points(*range(9)), 2 * STEP, 4 * STEP)
    assert found.actual.tolist() == [5, 6, 7]


def test_forecasts_without_readings_have_no_score(tmp_path):
    assert math.isnan(scored(tmp_path, [], "min", 3, points(1, 2)).error)


@pytest.mark.parametrize("kind", ["forecast", "min", "max"])
def test_outcomes_with_gaps_and_flags_are_those_of_a_plain_loop(tmp_path, kind):
    dice, steps = random.Random(1), 8
    flags = [""] * 25 + ["glitch", "stuck", "fallback,drift", "fallback", "learning"]
    present = [i for i in dice.sample(range(500), 500) if dice.random() > 0.08 and not 200 < i < 230]
    readings = {i: Point(i * STEP, dice.random() if i % 41 else None, flags=dice.choice(flags)) for i in present}
    forecasts = {i: Point(i * STEP, dice.random(), flags=dice.choice(flags)) for i in present}
    good = {i: p.value for i, p in readings.items() if p.value and p.flags in ("", "fallback", "learning")}
    wanted = []
    for i, forecast in sorted(forecasts.items()):
        span = [good[j] for j in range(i + 1, i + steps + 1) if j in good]
        is_known = i in good and i + steps in good and (kind == "forecast" or len(span) >= 6)
        if is_known and forecast.flags in ("", "fallback"):
            actual = {"forecast": span[-1], "min": min(span), "max": max(span)}[kind]
            wanted.append(((i + steps) * STEP, actual, forecast.value, good[i]))
    found = scored(tmp_path, list(readings.values()), kind, steps, list(forecasts.values()))
    assert len(wanted) > 100
    assert list(zip(found.time_ms, found.actual, found.predicted, found.persistence, strict=True)) == wanted
