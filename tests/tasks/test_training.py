"""Trainings that are hard to finish: frequent ones, those with feedback, and those on unlike nodes."""

import numpy as np
import pytest
from scipy.signal import lfilter

from helpers import EVERY_ALGORITHM, FORECAST, problem_of, run
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare
from sparsenode.services.node import Node

QUICK_SAMPLES = {"task.period": "200ms", "task.horizon": "400ms", "radio.sleep": False, "network.topology": "line"}


@pytest.mark.parametrize("name", ["merge", "merge plain", "consensus-admm printed"])
def test_a_retrain_shorter_than_the_training_still_gives_every_node_new_readouts(name, monkeypatch):
    waves = np.sin(np.arange(400)[:, None] / 3 + np.arange(4)) + np.random.default_rng(0).normal(0, 0.05, (400, 4))
    mixing = {"algorithm.mixing": 2} if "printed" in name else {}
    context = {"task.context": ["memories"]} if name == "merge" else {}
    problem = problem_of(EVERY_ALGORITHM[name], QUICK_SAMPLES | mixing | context | {"task.files": waves})
    readouts, sample = [set() for _ in problem.jobs], Node.sample

    def noting(node, *arguments):
        readouts[node.place].add(bytes(node.estimate))
        sample(node, *arguments)

    monkeypatch.setattr(Node, "sample", noting)
    for job in problem.jobs:
        job |= {"train_at": 40, "retrain": 1}
    execute(problem, "inprocess", baselines=False)
    assert min(map(len, readouts)) >= 3  # the first is all zeros


@pytest.mark.parametrize("feedback", [0.3, 1])
@pytest.mark.parametrize("horizon", ["10min", "40min"])
def test_feedback_forecasts_about_as_well_as_none(feedback, horizon):
    changes = {"task.plain": True, "task.horizon": horizon, "radio.sleep": False}
    result = run(FORECAST, changes | {"task.feedback": feedback})
    assert result.converged
    assert result.error < 1.5 * run(FORECAST, changes).error
    assert result.error == pytest.approx(result.summary["baselines"]["central"], rel=0.02)


def test_feedback_with_no_horizon_never_gives_the_answer_away():
    task = {"kind": "forecast", "data": "narma10", "samples": 400, "units": 20, "feedback": 0.3}
    summary = run({"task": task, "network": {"nodes": 2}}).summary
    assert 0.2 < summary["nrmse"] < 0.8
    assert summary["error"] == pytest.approx(summary["baselines"]["central"], rel=0.02)


def test_a_scenario_that_an_earlier_release_saved_with_feedback_still_runs_free():
    saved = {"task.feedback": 0.3, "format": 1, "algorithm.penalty": 1e-4}
    earlier, todays = problem_of(FORECAST, saved), problem_of(FORECAST, {"task.feedback": 0.3})
    assert (earlier.jobs[0]["feedback"], todays.jobs[0]["feedback"]) == (1, 2)
    assert "task.free_running = false" in " ".join(earlier.notes)
    assert problem_of(load(todays.scenario), saved).jobs[0]["feedback"] == 2


def unlike_rooms():
    """Three that drift slowly, and one outdoors with a strong daily cycle."""
    generator, days = np.random.default_rng(1), np.arange(1500)[:, None] / 144
    drift = lfilter([1], [1, -1.6, 0.62], generator.standard_normal((1500, 4)), axis=0)
    return 20 + drift * [0.01, 0.02, 0.01, 0.05] + np.sin(2 * np.pi * days) * [0.1, 0.2, 0.1, 5]


def test_consensus_admm_ends_near_the_central_fit_on_unlike_nodes():
    task = {"kind": "forecast", "files": unlike_rooms(), "period": "10min", "horizon": "1h", "units": 24}
    scenario = {"task": task, "network": {"loss": 0.3}, "radio": {"sleep": False}}
    summary = run(scenario, {"algorithm.name": "consensus-admm"}).summary
    assert summary["converged"]
    assert summary["error"] < 1.03 * summary["baselines"]["central"]


@pytest.mark.parametrize("first", [0, 1])
def test_old_rows_fade_with_a_long_horizon_whichever_sample_a_node_starts_at(first):
    """With 24 samples in the horizon, a node makes a row of every second sample."""
    task = {"kind": "forecast", "ids": [0], "period": "10min", "horizon": "4h", "units": 2, "memory": 100}
    problem = prepare(load({"task": task, "radio": {"sleep": False}}), for_boards=True)
    peer = LocalPeer(problem.jobs[0] | problem.live(0) | {"train_at": 10**6})
    for index in range(first, 2200):
        peer.step(0, [], (index, np.full(2, np.sin(index / 20), "<f4").tobytes()))
    assert 700 < peer.node.quantities[0].rows.count[0] < 900  # of 1,070 rows, the first 1,000 have lost a quarter
