"""Sensors that stick or drift, and the flags that their own nodes raise."""

import numpy as np
import pandas as pd
import pytest
from simulated_field import DAY, PLACES, scenario_of, survey
from unlogged_swarm import forecasts

from helpers import heard_by, problem_of, run
from sparsemesh import InputError
from sparsenode.link.frame import KIND
from sparsenode.link.kinds import CHECK
from sparsenode.screening.flags import DRIFT, STUCK

HOUR = 3600
AT = {"node": "b", "at": "150h"}  # six hours into the test part
STICKS, STEP = {"kind": "stuck", **AT}, {"kind": "drift", "by": 3, **AT}
for_both_tasks = pytest.mark.parametrize("kind", ["forecast", "field"])


def hours_of(rows):
    return (pd.to_datetime(rows["time"]) - pd.Timestamp(0)) / pd.Timedelta("1h")


def lasting(result):
    """The rows of flags.csv but for glitches, which last one sample."""
    rows = result.flags.query("flag != 'glitch'")
    return rows.assign(hour=hours_of(rows))


@for_both_tasks
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(
    ("fault", "flag", "grows"),
    [(STICKS, "stuck", 0), (STEP, "drift", 0), (STEP | {"by": -3, "over": "1d"}, "drift", 24)],
)
def test_a_liar_is_flagged_within_six_hours_and_its_neighbours_are_spared(kind, seed, fault, flag, grows):
    result = run(scenario_of(survey(seed), kind, [fault]))
    flags, [lie] = lasting(result), result.summary["lies"]
    assert set(flags["node"]) == {"b"}
    assert flags["flag"].iloc[-1] == flag
    assert lie["noticed_seconds"] == (flags["hour"].min() - 150) * HOUR
    assert 0 <= lie["noticed_seconds"] <= (6 + grows) * HOUR


@for_both_tasks
@pytest.mark.parametrize("fault", [STICKS, STEP])
def test_a_flag_clears_by_itself(kind, fault):
    assert 161 <= lasting(run(scenario_of(survey(), kind, [fault | {"lasts": "12h"}])))["hour"].max() < 166


@pytest.mark.parametrize(("nodes", "most_estimated"), [(["b"], 2 * DAY), (PLACES[:-1], 5)])
def test_a_field_uses_no_wild_new_level_unless_the_other_nodes_see_it_too(nodes, most_estimated):
    fault = {"kind": "drift", "nodes": nodes, "at": "150h", "by": 30}
    result = run(scenario_of(survey(), "field", [fault], absent=["l"], range=[-50, 100]))
    rows = result.predictions.query("node == 'l'")
    later = rows[hours_of(rows) >= 150]
    assert (later["predicted"] - later["actual"]).to_numpy() == pytest.approx(30 * (len(nodes) > 1), abs=1)
    assert len(later) >= 80
    assert result.summary["places"][1]["estimated"] <= most_estimated


def test_sleeping_nodes_notice_too():
    result = run(scenario_of(survey(), "field", [STEP]), {"radio.sleep": True})
    assert result.summary["lies"][0]["noticed_seconds"] <= 6 * HOUR


def test_a_wild_liar_among_three_boards_gets_neither_of_the_others_flagged():
    result = run(scenario_of(survey(places=list("abc")), "forecast", [STEP | {"by": 12, "over": "6h"}]))
    assert set(lasting(result)["node"]) == {"b"}


@for_both_tasks
@pytest.mark.parametrize("weather", ["frost", "calm"])
def test_what_all_nodes_see_is_no_fault(kind, weather):
    log = survey()
    if weather == "frost":
        log -= np.interp(log.index, [6.2 * DAY, 6.4 * DAY, 7 * DAY, 7.2 * DAY], [0, 9, 9, 0])[:, None]
    else:
        log.loc[6 * DAY : 7 * DAY] = log.loc[6 * DAY].to_numpy()
    assert lasting(run(scenario_of(log, kind))).empty


def test_a_sensor_that_often_stands_still_may_do_so_for_as_long_again():
    log = survey()
    log["b"] = log["b"].where(log.index % DAY < DAY // 2).ffill()
    assert "stuck" not in set(lasting(run(scenario_of(log, "forecast")))["flag"])


def test_a_stuck_sensor_gets_the_widest_interval():
    readings = survey(days=7, places=PLACES[:5]).to_numpy().T.copy()
    readings[1, 5 * DAY :] = readings[1, 5 * DAY]
    flagged, unflagged = (forecasts(readings, period="30min", flags=each)[1][:, -2] for each in (True, False))
    assert np.argmax(flagged) == 1
    assert flagged[1] > 3 * unflagged[1]


def test_a_flagged_reading_is_not_used_by_a_field_and_its_place_is_estimated():
    runs = [run(scenario_of(survey(), "field", [STEP], absent=["c", "g"], flags=flags)) for flags in (True, False)]
    late = [result.predictions[hours_of(result.predictions) > 156] for result in runs]
    flagged, unflagged = ((rows["predicted"] - rows["actual"]).abs().groupby(rows["node"]).mean() for rows in late)
    assert flagged.index.tolist() == ["b", "c", "g"]
    assert flagged.max() < 0.2 < unflagged.max()


@pytest.mark.parametrize("warmed", [["b"], ["b", "twin"]])
def test_a_run_says_if_a_flagged_reading_was_right_about_the_places_around_it(warmed):
    log = survey()
    log["b"] += np.sin(log.index / 2) / 2
    log["twin"] = log["b"] + np.random.default_rng(0).normal(0, 0.1, len(log))
    log.loc[7 * DAY :, warmed] += 4
    notes = run(scenario_of(log, absent=["twin"])).summary["notes"]
    assert any(note.startswith("The flagged readings agree") for note in notes) == ("twin" in warmed)


@pytest.mark.parametrize("flags", [True, False])
def test_a_flagged_reading_is_not_trained_on(flags):
    early = STEP | {"at": "4d", "by": 4}
    wanders = [early | {"at": "108h", "by": by, "over": "6h", "lasts": "12h"} for by in (1, 2)]
    one, other = (run(scenario_of(survey(), "forecast", [early, each], flags=flags)).estimates for each in wanders)
    assert (np.abs(one - other).max() < 1e-4) == flags


def test_an_alarm_is_raised_by_a_flagged_node_as_by_any_other():
    alarm = {"alarm": [{"name": "cold", "below": 10}]}
    falls = [STEP | {"by": -15, "over": "12h"}]
    flagged, unflagged = (run(scenario_of(survey(), "forecast", falls, flags=each) | alarm) for each in (True, False))
    assert set(lasting(flagged)["node"]) == {"b"}
    assert flagged.summary["alarms"][0]["raised_share"] >= unflagged.summary["alarms"][0]["raised_share"] > 0


@pytest.mark.parametrize(("task", "sends"), [({}, True), ({"private": True}, False), ({"flags": False}, False)])
def test_a_private_node_sends_no_reading_to_be_checked(task, sends):
    problem = problem_of(scenario_of(survey(days=4, places=list("abc")), "forecast", **task))
    assert any(frame[0] & KIND == CHECK for frame in heard_by(problem, 1)) == sends


def test_a_node_alone_notices_that_it_is_stuck_after_twelve_hours():
    result = run(scenario_of(survey(places=["b"]), "forecast", [STICKS]))
    assert result.summary["lies"][0]["noticed_seconds"] == pytest.approx(12 * HOUR, abs=HOUR)


def test_boards_with_no_log_learn_their_offsets_and_then_flag():
    readings = survey(days=7, places=PLACES[:6]).to_numpy().T.copy()
    readings[1, 6 * DAY :] += 3
    readings[4, 6 * DAY :] = readings[4, 6 * DAY]
    flags = np.nan_to_num(forecasts(readings, period="30min", change=0.5)[2]).astype(int) & (STUCK | DRIFT)
    assert not flags[:, : 6 * DAY].any()
    assert flags[:, 6 * DAY + 12].tolist() == [0, DRIFT, 0, 0, STUCK, 0]


def test_flags_csv_has_a_row_for_each_flagged_sample(tmp_path):
    result = run(scenario_of(survey(), "field", [STICKS | {"lasts": "5h"}]))
    result.save(tmp_path / "out")
    rows = pd.read_csv(tmp_path / "out/flags.csv")
    assert rows.columns.tolist() == ["node", "time", "flag"]
    assert len(rows) * HOUR / 2 == sum(total["seconds"] for total in result.summary["flags"]) > 0


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "drift", **AT}, "by"),
        (STICKS | {"by": 1}, "by"),
        (STICKS | {"at": "9d"}, "the log lasts 8 d"),
        (STICKS | {"at": "2d"}, "only in its test part, from 6 days on"),
        (STICKS | {"node": "l"}, "place l has no board"),
        (STICKS | {"node": "z"}, "z"),
        (STICKS | {"quantity": "wind"}, "the task has no wind"),
    ],
)
def test_a_fault_that_cannot_be_put_in_is_refused(fault, words):
    with pytest.raises(InputError, match=words):
        problem_of(scenario_of(survey(), "field", [fault], absent=["l"]))
