"""Relay and the papers' other algorithms. `sparsemesh reproduce` has the same figures over more trials."""

import numpy as np
import pytest

from helpers import SYNTHETIC, problem_of, relative, run, sparse_problem
from sparsemesh.experiments.papers.lab import costs, measure
from sparsemesh.reference.greedy import somp

BASE = {"task.kind": "recover", "task.length": 150, "task.sparsity": 15}
SPARCO7 = {"task.kind": "recover", "task.data": "sparco7", "network.topology": "erdos-renyi"}


def test_a_signal_that_is_not_that_sparse_is_said_to_be():
    a, y, _ = sparse_problem(1, k=30)
    summary = run({"task": {"kind": "recover", "matrix": a, "measurements": y, "sparsity": 10}}).summary
    assert not summary["converged"]
    assert "not that sparse" in summary["problems"][-1]


@pytest.mark.parametrize(("name", "rows", "trials", "needed"), [("relay", 6, 100, 95), ("ght", 10, 20, 17)])
@pytest.mark.slow
def test_recovery_rates(name, rows, trials, needed):
    runs = [measure(BASE | {"algorithm.name": name, "task.rows_per_node": rows, "seed": s}) for s in range(trials)]
    assert sum(row["converged"] and row["error"] < 1e-5 for row in runs) >= needed


@pytest.mark.slow
def test_relay_is_near_least_squares_on_the_true_support_at_30_db():
    ours, oracle = [], []
    for seed in range(10):
        changes = {"algorithm.name": "relay", "task.snr_db": 30, "seed": seed}
        data = problem_of(SYNTHETIC, changes).data
        known = data.truth != 0
        oracle.append(relative(np.linalg.lstsq(data.a[:, known], data.y, rcond=None)[0], data.truth[known]))
        ours.append(run(SYNTHETIC, changes).error)
    assert np.mean(ours) <= 1.5 * np.mean(oracle)


@pytest.mark.slow
def test_on_sparco_7_ght_needs_the_papers_messages_and_relay_25_times_fewer_bytes():
    case = SPARCO7 | {"algorithm": {"name": "ght", "tau": 0.05 * 2560 / 15}}
    ght, relay = measure(case), measure(SPARCO7)
    assert measure(case | {"stop_at_error": 1e-5})["frames"] == pytest.approx(32_000, rel=0.3)
    assert relay["error"] < 1e-5
    assert ght["bytes"] >= 25 * relay["bytes"]


@pytest.mark.parametrize(("name", "subgraphs", "most"), [("diht", 1, 35), ("cb-diht", 10, 1200)])
@pytest.mark.parametrize("printed", [True, False])
@pytest.mark.slow
def test_iterations_on_sparco_902(name, subgraphs, most, printed):
    changes = {"task.data": "sparco902", "network.subgraphs": subgraphs, "radio.frame": 1470}
    changes["algorithm"] = {"name": name, "printed": printed}
    assert costs([measure(SPARCO7 | changes | {"stop_at_error": 1e-2})], "steps", 1e-2)[0] <= most


def iht(a, y, k, iterations):
    """Iterative hard thresholding, with the step 1/‖A‖²."""
    step, x = 1 / np.linalg.norm(a, 2) ** 2, np.zeros(a.shape[1])
    for _ in range(iterations):
        x = x + step * a.T @ (y - a @ x)
        x[np.argsort(-np.abs(x), kind="stable")[k:]] = 0
    return x


def test_diht_is_central_iht():
    a, y, _ = sparse_problem(2)
    task = {"kind": "recover", "matrix": a, "measurements": y, "sparsity": 15}
    algorithm = {"name": "diht", "tau": 1 / np.linalg.norm(a, 2) ** 2, "tolerance": 1e-2}
    result = run({"task": task, "algorithm": algorithm, "network": {"topology": "grid"}})
    assert relative(result.estimates, iht(a, y, 15, result.summary["nodes"][0]["steps"])) < 1e-5


def test_momentum_and_a_decaying_threshold_make_dista_many_times_quicker():
    case = BASE | {"task.rows_per_node": 8, "network.nodes": 10, "radio.frame": 1470, "stop_at_error": 0.05}
    quick = measure(case | {"algorithm": {"name": "dista", "momentum": 0.9, "decay": True}})
    slow = measure(case | {"algorithm": {"name": "dista", "printed": True, "steps": 5 * quick["history"][-1][0]}})
    assert (quick["reached"], slow["reached"]) == (True, False)


def test_somp_recovers_a_signal_from_enough_rows():
    a, y, x = sparse_problem(3, rows=400)
    assert relative(somp(list(zip(np.split(a, 10), np.split(y, 10), strict=True)), 15), x) < 1e-9
