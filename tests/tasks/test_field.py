"""Estimating every place of a log from boards at some of them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated_field import DAY, PLACES, scenario_of, survey

from helpers import DATA, FIELDS, ROOT, cli, needs_data, problem_of, run
from sparsemesh import InputError
from sparsemesh.reference.fields import Gaussian, best_neighbour
from sparsemesh.tasks.field.placing import best_places

ABSENT = ["c", "g", "k"]
TEST_BEGINS = 6 * DAY


def hidden(seed=0, **more):
    return scenario_of(survey(seed), absent=ABSENT, **more)


def estimated(result):
    return {place["id"]: place["estimated"] for place in result.summary["places"] if place["estimated"]}


@given(st.integers(0, 999), st.lists(st.booleans(), min_size=6, max_size=6).filter(lambda known: 0 < sum(known) < 6))
def test_the_conditional_baseline_is_the_textbook_formula(seed, known):
    generator, known = np.random.default_rng(seed), np.array(known)
    model = Gaussian.of(generator.standard_normal((6, 6)) @ generator.standard_normal((6, 80))).with_ridge(0.01)
    readings = generator.standard_normal((6, 3))
    covariance, means = model.covariance, model.means[:, None]
    gain = covariance[np.ix_(~known, known)] @ np.linalg.inv(covariance[np.ix_(known, known)])
    filled = model.fill(np.where(known[:, None], readings, np.nan))
    assert filled.values[~known] == pytest.approx(means[~known] + gain @ (readings - means)[known], abs=1e-6)
    left = covariance[np.ix_(~known, ~known)] - gain @ covariance[np.ix_(known, ~known)]
    assert filled.variances[~known, 0] == pytest.approx(np.diag(left), abs=1e-6)


def test_the_best_neighbour_is_the_closest_follower_that_has_a_reading():
    wave, noise = np.sin(np.arange(200) / 5), np.random.default_rng(0).standard_normal((3, 200))
    model = Gaussian.of(np.array([wave + 5, wave + 0.01 * noise[1], wave - 1 + 0.3 * noise[2]]))
    readings = np.array([[np.nan, np.nan], [0.5, np.nan], [7.0, 7.0]])
    assert best_neighbour(model, readings)[0] == pytest.approx([5.5, 13], abs=0.05)


def test_the_chosen_places_cover_each_of_three_unlike_rooms():
    generator = np.random.default_rng(0)
    rooms = np.repeat(generator.standard_normal((3, 300)), [6, 2, 1], axis=0)
    chosen = best_places(Gaussian.of(rooms + 0.05 * generator.standard_normal(rooms.shape)), np.arange(9), 3)
    assert np.searchsorted([6, 8], chosen, "right").tolist() == [0, 1, 2]


def test_with_no_loss_a_node_finds_what_numpy_does():
    summary = run(hidden(), {"network.loss": 0}).summary
    assert summary["error"] == pytest.approx(summary["baselines"]["central"], rel=1e-4)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("asleep", [False, True])
def test_hidden_places_are_estimated_as_well_as_by_the_conditional_and_within_their_intervals(seed, asleep):
    result = run(hidden(seed), {"radio.sleep": asleep})
    summary, rows = result.summary, result.predictions
    assert result.converged
    assert summary["error"] < min(1.1 * summary["baselines"]["conditional"], summary["baselines"]["neighbour"])
    assert estimated(result) == dict.fromkeys(ABSENT, 2 * DAY)
    assert rows["actual"].to_numpy() == pytest.approx(survey(seed)[ABSENT][TEST_BEGINS:].to_numpy().T.ravel())
    assert summary["error"] == pytest.approx(np.sqrt(np.mean((rows["actual"] - rows["predicted"]) ** 2)))
    assert summary["coverage"] == pytest.approx(rows["actual"].between(rows["lower"], rows["upper"]).mean())
    assert 0.8 < summary["coverage"] < 0.97


def test_no_node_sees_what_a_hidden_place_read_in_the_test_part():
    log = survey()
    log.loc[TEST_BEGINS:, ABSENT] += 0.5
    moved, same = run(scenario_of(log, absent=ABSENT)), run(hidden())
    assert moved.predictions["predicted"].equals(same.predictions["predicted"])


@pytest.mark.parametrize("name", FIELDS)
def test_a_node_that_dies_or_has_a_gap_is_filled_in(name):
    log = survey()
    log.loc[7 * DAY : 7 * DAY + 9, "d"] = np.nan
    scenario = scenario_of(log, faults=[{"kind": "crash", "node": "a", "at": "7d"}], test=0.2)
    result = run(scenario, {"algorithm.name": name})
    rows = result.predictions.set_index("node")
    assert estimated(result) == {"a": pytest.approx(DAY, abs=1), "d": 10}
    assert rows.loc["d", "predicted"].to_numpy() == pytest.approx(survey()["d"][7 * DAY :][:10], abs=0.7)
    assert result.summary["error"] < 0.25


def test_intervals_widen_as_boards_go_missing():
    faults = [{"kind": "crash", "nodes": list("abdefh"), "at": "7d"}]
    rows = run(hidden(faults=faults)).predictions.set_index("node").loc["c"]
    widths = (rows["upper"] - rows["lower"]).to_numpy()
    assert widths[DAY:].mean() > 1.2 * widths[:DAY].mean()


def test_readings_cross_a_line_of_boards_and_a_node_with_no_readings_relays(tmp_path):
    line = ["a", "b", "mast", "d", "e"]
    links = [f"{one},{other},0.9\n{other},{one},0.9\n" for one, other in zip(line, line[1:], strict=False)]
    (tmp_path / "links.csv").write_text("from,to,delivery\n" + "".join(links))
    result = run(scenario_of(survey(places=list("abcde"))), {"network.links": tmp_path / "links.csv"})
    assert result.converged
    assert estimated(result)["c"] == 2 * DAY
    assert "Only relaying, having no readings: node mast." in result.summary["notes"]


def test_sensors_keeps_that_many_boards_and_none_of_the_absent():
    result = run(hidden(sensors=4))
    boards = [place["id"] for place in result.summary["places"] if place["board"]]
    assert (len(boards), set(boards) & set(ABSENT)) == (4, set())
    assert set(estimated(result)) == set(PLACES) - set(boards)
    assert f"Chose these places for the boards: {', '.join(boards)}." in result.summary["notes"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"task.absent": ["cc"]}, "the log has no place cc"),
        ({"task.absent": PLACES}, "it names every place"),
        ({"task.sensors": 10}, "only 9 places can have a board"),
        ({"task.rank": 65}, "task.rank"),
        ({"task.period": "100ms"}, "gather needs samples that are"),
        ({"task.files": [survey()[:20]]}, "a field needs two places with 24 readings"),
        ({"task.files": [survey()[["a"]]], "task.absent": None}, "a field needs two places"),
        ({"task.range": [9, 1]}, "task.range: give the lowest reading first"),
        ({"task.range": [90, 99]}, "This log has 0 such places"),
        ({"algorithm.name": "merge"}, "merge"),
    ],
)
def test_a_field_that_cannot_be_run_is_refused_with_the_cause(changes, words):
    with pytest.raises(InputError, match=words):
        problem_of(hidden(), changes)


def test_a_place_that_never_moves_or_is_hardly_logged_spoils_no_other():
    log = survey().assign(b=20.0)
    log.loc[10:, "e"] = np.nan
    summary = run(scenario_of(log, absent=ABSENT)).summary
    assert "Left out, having under 24 readings in the training part: place e." in summary["notes"]
    assert summary["error"] < 0.25


def test_a_broken_logger_is_named_and_a_range_keeps_its_readings_out():
    log = survey(places=list("abcd"))
    log.loc[DAY : 4 * DAY, "d"] += 300 * np.sin(np.linspace(0, np.pi, 3 * DAY + 1))
    log.loc[7 * DAY :, "d"] += np.linspace(0, 300, DAY)
    summary = run(scenario_of(log, absent=["a"])).summary
    assert any("far more than elsewhere at place d." in note for note in summary["notes"])
    assert run(scenario_of(log, absent=["a"], range=[0, 30])).error < 0.6


@pytest.mark.parametrize(("seed", "highest"), [(7, 100), (9, 100), (0, 1e300)])
@pytest.mark.filterwarnings("error")
def test_a_board_believes_a_reading_on_an_end_of_the_range(seed, highest):
    """Such as a humidity of 100%. Seeds 7 and 9 have scales with which float32 rounds that upwards."""
    problem = problem_of(scenario_of(survey(seed), absent=["a"], range=[0, highest]))
    job = problem.jobs[0] | problem.live(0)
    low, high = (np.float32([0, 100]) - np.float32(job["centres"])) * np.float32(job["per_reading"])
    assert job["lowest"][0] <= low < high <= job["highest"][0] < np.inf


def test_chosen_places_that_cannot_hear_each_other_fail_the_run(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,delivery\na,b,1\nb,a,1\nc,d,0\n")
    summary = run(
        scenario_of(survey(places=list("abcd")), sensors=4), {"network.links": tmp_path / "links.csv"}
    ).summary
    assert summary["problems"][0].startswith("2 of the 4 chosen places are out of the others' reach.")


def test_a_place_may_be_named_field(tmp_path):
    log = survey(places=["barn", "field", "yard"]).round(1)
    log.assign(time=pd.date_range("2026-05-01", periods=len(log), freq="30min")).to_csv(tmp_path / "a.csv", index=False)
    assert "barn, field, yard" in cli("init", "field", "a.csv", cwd=tmp_path).stdout


def test_from_a_log_to_a_report_with_a_map_whose_saved_scenario_repeats_the_run(tmp_path):
    example = ROOT / "examples/field"
    assert cli("init", "field", example / "survey.csv", "--out=f.toml", cwd=tmp_path).returncode == 0
    placed = f"--set=network.positions={example / 'places.csv'}"
    assert cli("run", "f.toml", placed, "--out=first", cwd=tmp_path).returncode == 0
    assert cli("run", "first/scenario.toml", "--out=second", cwd=tmp_path).returncode == 0
    first, second = (pd.read_csv(tmp_path / name / "predictions.csv") for name in ("first", "second"))
    assert first.equals(second)
    assert first["node"].nunique() == 13  # `init` keeps a third of the twenty boards
    details = json.loads((tmp_path / "first/details.json").read_text("utf-8"))
    assert (sum(details["map"]["estimated"]), 7 in details["sensors"]["boards"]) == (13, True)


MOLENE = {"files": [DATA / "molene/stations/*.txt"], "value": "t", "time": "date"}
INTEL = {
    "files": [DATA / "intel-lab/temperatures.txt"],
    "period": "30s",
    "every": "10min",
    "ids": [number for number in range(1, 55) if number not in (5, 15)],
}


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize("log", [MOLENE, INTEL], ids=["Molène", "Intel"])
def test_on_real_logs_the_swarm_is_near_the_conditional_and_chosen_places_beat_random_ones(log, tmp_path):
    scenario = {"task": {"kind": "field", **log}, "network": {"loss": 0.2}, "radio": {"sleep": False}}
    places = problem_of(scenario).survey.places
    summary = run(scenario, {"task.absent": places[::4]}).summary
    assert summary["error"] < 1.1 * summary["baselines"]["conditional"]
    assert 0.85 < summary["coverage"] < 0.95
    run(scenario, {"task.sensors": 12}).save(tmp_path / "out")
    curve = json.loads((tmp_path / "out/details.json").read_text("utf-8"))["sensors"]
    at = curve["boards"].index(12)
    assert curve["chosen"][at] < curve["random"][at]
