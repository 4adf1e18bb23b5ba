"""Forecasts with context: what a node sees, what is chosen, and what the swarm gains."""

import numpy as np
import pandas as pd
import pytest

from forecast import on_the_nodes
from helpers import CONTEXT, DATA, FORECAST, ROOT, STORED, needs_data, problem_of, run, spy_on
from sparsemesh import InputError
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware import kernel
from sparsemesh.runner.emulation import connect
from sparsenode.link.frame import KIND
from sparsenode.link.kinds import CHECK, READINGS

DAY = 24  # samples
AWAKE = {"radio.sleep": False}
IDEAL = {"network.loss": 0, "radio.profile": "ideal"}


def wind(days=20, seed=0):
    """Gusts pass four sites in turn, an hour apart, over a daily wave."""
    generator, count = np.random.default_rng(seed), days * DAY
    gusts = np.convolve(generator.standard_normal(count + 23), 0.8 ** np.arange(20), "valid")
    daily = 3 * np.sin(2 * np.pi * np.arange(count) / DAY)
    sites = [15 + daily + gusts[4 - site : 4 - site + count] for site in range(4)]
    return np.transpose(sites) + 0.05 * generator.standard_normal((count, 4))


def site(log, **task):
    forecast = {"kind": "forecast", "files": log, "period": "1h", "horizon": "1h", "units": 8}
    return {"task": forecast | task, "network": {"loss": 0.2}, "radio": {"sleep": False}}


@pytest.fixture(scope="module")
def windy():
    return run(site(wind()))


def test_each_node_finds_the_neighbour_that_is_upwind(windy):
    summary, ids = windy.summary, [node["id"] for node in windy.summary["nodes"]]
    strongest = pd.DataFrame(summary["listens"]).sort_values("weight").groupby("node").last().to
    assert strongest[ids[1:3]].tolist() == ids[:2]
    assert strongest[ids[3]] in ids[1:3]  # over several seeds, each of these two adds about as much
    assert summary["error"] < 0.7 * summary["baselines"]["local"] < 0.7 * summary["baselines"]["persistence"]
    assert summary["error"] < 1.1 * summary["baselines"]["central"]
    assert summary["chosen"]["correction"]


def test_yesterday_is_the_reading_a_day_before(windy):
    log = wind()
    assert windy.summary["baselines"]["yesterday"] == pytest.approx(np.sqrt(np.mean((log[360:] - log[336:-24]) ** 2)))


def test_a_saved_scenario_gives_the_same_jobs(windy, tmp_path):
    assert (
        problem_of(windy.save(tmp_path / "out") / "scenario.toml").jobs[1]["work"]
        == problem_of(site(wind())).jobs[1]["work"]
    )


@pytest.mark.parametrize("changes", [{"task.private": True, "task.context": CONTEXT}, {"algorithm.name": "local"}])
def test_readings_can_stay_on_their_nodes_which_still_have_the_clock(changes):
    problem, kinds = problem_of(site(wind()), changes), set()
    spy_on(problem, lambda _, frames: kinds.update(frame[0] & KIND for frame in frames))
    assert kinds.isdisjoint((READINGS, CHECK))
    assert bool(kinds) == ("task.private" in changes)
    assert {"clock", "profile"} & set(problem.model.choice.groups)


def test_a_node_sees_what_the_host_works_out():
    log = wind(12)
    log[[50, 51, 120], 1] = np.nan
    log[90:97, 2] = np.nan
    log[[70, 200], [0, 2]] = 85
    log[150:, 3] += 60
    problem = problem_of(site(log, context=CONTEXT, horizon="2h", flags=False), IDEAL)
    peers, seen = list(map(LocalPeer, problem.jobs)), [[] for _ in problem.jobs]
    for peer, rows in zip(peers, seen, strict=True):

        def conclude(node=peer.node, rows=rows, original=peer.node.conclude):
            original()
            rows.append(kernel.view(node.quantities[0].features).copy())

        peer.node.conclude = conclude
    connect(problem, peers).run(lambda _: np.inf)
    for rows, expected in zip(seen, problem.quantities[0].rows(problem.model.layouts[0], lossy=False), strict=True):
        assert np.array(rows[1:]) == pytest.approx(expected[:-1], abs=2e-3)


@pytest.mark.parametrize("name", ["merge", "ridge"])
@pytest.mark.slow
def test_without_loss_the_swarm_equals_the_central_fit(name):
    summary = run(site(wind()), {"network.loss": 0, "radio.profile": "ideal", "algorithm.name": name}).summary
    assert summary["error"] == pytest.approx(summary["baselines"]["central"], rel=0.005)


@pytest.mark.parametrize("sleep", [False, True])
@pytest.mark.slow
def test_changing_the_test_part_changes_no_choice_and_no_earlier_forecast(sleep):
    log, changes = wind(10), {"radio.sleep": sleep}
    whole, later = log.copy(), log.copy()
    whole[180:] = 3 * wind(10, seed=1)[180:]
    later[200:] += np.arange(1, 41)[:, None] * [0.1, -0.2, 0.3, 0.1]
    assert repr(problem_of(site(whole), changes).jobs) == repr(problem_of(site(log), changes).jobs)
    before, after = (run(site(each), changes).predictions for each in (log, later))
    earlier, made = pd.to_datetime(before.time) <= pd.Timestamp(200 * 3600, unit="s"), ["predicted", "lower", "upper"]
    assert earlier.sum() == 4 * 21
    assert before[made][earlier].equals(after[made][earlier])
    assert (before.predicted != after.predicted)[~earlier].all()


@pytest.mark.slow
def test_lost_news_and_dead_neighbours_cost_no_more_than_they_brought(windy):
    local = windy.summary["baselines"]["local"]
    lossy = run(site(wind()), {"network.loss": 0.6})
    assert windy.error < lossy.error < local
    ids = [node["id"] for node in windy.summary["nodes"]]
    crashes = [{"kind": "crash", "at": 358 * 3600, "node": node} for node in ids[:3]]
    assert run(site(wind()) | {"fault": crashes}).summary["nodes"][3]["error"] < 1.25 * local


GREENHOUSE = {"task": {"kind": "forecast", "files": ROOT / "examples/forecast/greenhouse.csv", "horizon": "1h"}}


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "reboot", "at": "16.35d"},
        {"kind": "crash", "at": "16.25d", "lasts": "7h"},
        {"kind": "crash", "at": "16.35d"},
        {"kind": "partition", "at": "16.35d"},
    ],
    ids=["a reboot", "an outage", "a crash", "cut off"],
)
@pytest.mark.slow
def test_a_neighbours_trouble_leaves_the_others_about_as_good_as_alone(fault):
    """These four move together, so their weights on each other are large, and cancel."""
    summary = run(GREENHOUSE, AWAKE | {"network.loss": 0.2, "fault": [fault | {"node": "north"}]}).summary
    others = [node["error"] for node in summary["nodes"] if node["id"] != "north"]
    assert np.mean(others) < 1.1 * summary["baselines"]["local"]


@pytest.mark.parametrize("name", ["merge", "local"])
@pytest.mark.slow
def test_a_node_with_few_rows_fits_nothing_of_its_own(name):
    late = {"fault": [{"kind": "join", "at": "14.5d", "node": "north"}], "algorithm.name": name}
    summary = run(GREENHOUSE, AWAKE | late).summary
    assert max(node["error"] for node in summary["nodes"]) < 1.1 * summary["baselines"]["persistence"]


def test_the_local_baseline_is_what_a_local_run_gives(windy):
    alone = run(site(wind()), {"algorithm.name": "local"})
    assert windy.summary["baselines"]["local"] == pytest.approx(alone.error, rel=0.01)


def test_a_short_log_is_not_trusted_with_the_time_of_day():
    result = run(site(wind(6)))
    assert not {"means", "clock", "profile"} & set(result.summary["chosen"]["context"])
    assert "shorter than 7 days" in " ".join(result.summary["notes"])


def test_a_day_ahead_is_forecast_from_ten_days_of_ten_minute_readings():
    hours = np.arange(1440)[:, None] / 6
    log = 4 * np.sin(2 * np.pi * hours / 24) + 3 * np.sin(hours / 11 + np.arange(3))
    result = run(site(log, period="10min", horizon="1d"))
    assert result.converged
    assert len(result.predictions) == 3 * 60
    assert result.error < 0.7 * result.summary["baselines"]["persistence"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"task.context": ["clock"], "task.feedback": 0.1}, "always have a plain"),
        ({"algorithm.correction": True}, "give a penalty"),
        ({"task.context": ["clock"], "task.period": "7min", "task.horizon": "7min"}, "whole number"),
        ({"task.context": ["weather"]}, "memories"),
    ],
)
def test_context_that_cannot_be_had_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        problem_of(FORECAST, changes)


def test_a_scenario_stays_plain_if_a_release_saved_it_or_its_heap_is_tight():
    assert problem_of(STORED / "forecast/scenario.toml").jobs[0]["algorithm"] == "merge"
    assert problem_of(FORECAST, {"board.heap": "128k"}).jobs[0]["algorithm"] == "merge-context"
    tight = problem_of(FORECAST, {"board.heap": "96k", "task.units": 90})
    assert (tight.jobs[0]["algorithm"], tight.scenario.task.plain) == ("merge", True)
    assert "no room" in tight.notes[-1]


MOLENE = {"task": {"kind": "forecast", "files": [DATA / "molene/stations/*.txt"], "value": "t", "time": "date"}}
INTEL = {"task": {"kind": "forecast", "files": [DATA / "intel-lab/temperatures.txt"], "period": "30s"}}
INTEL["task"]["ids"] = [mote for mote in range(1, 55) if mote not in (5, 15)]
ON_ITS_LINKS = {"network": {"links": DATA / "intel-lab/links.txt", "min_delivery": 0.2}}


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "horizon", "bound", "over_local"),
    [
        (MOLENE, "1h", 0.83, 0.95),
        (MOLENE, "6h", 0.69, 1.03),
        (INTEL, "1h", 0.92, 1.03),
        (INTEL | ON_ITS_LINKS, "1h", 0.92, 1.03),
    ],
    ids=["molene 1h", "molene 6h", "intel", "intel links"],
)
def test_real_logs(scenario, horizon, bound, over_local):
    changes = AWAKE | {"task.horizon": horizon}  # a month of windows on 51 nodes takes minutes
    error, coverage = on_the_nodes(scenario, changes)
    assert error <= min(bound, over_local * on_the_nodes(scenario, changes | {"algorithm.name": "local"})[0])
    assert 0.87 <= coverage <= 0.93
