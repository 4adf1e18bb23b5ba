"""`board.raw`: nodes that are given a window's samples, and apply their own rows."""

import numpy as np
import pytest

from helpers import ROOT, SMALL, TRACK, cli, in_files, job_on_board, needs_micropython, own, problem_of, relative, run
from sparsemesh import InputError
from sparsemesh.firmware import kernel
from sparsemesh.firmware.local import Platform
from sparsemesh.fleet.export import export
from sparsemesh.fleet.flash import flash
from sparsemesh.fleet.plan import make_plan
from sparsemesh.scenario import load
from sparsemesh.tasks.recover.task import ALGORITHMS

DAY = ROOT / "examples/recover/day.csv"
RAW = {
    "task": {"kind": "recover", "length": 32, "sparsity": 3, "rows_per_node": 8, "basis": "dct", "every": "1h"},
    "network": {"nodes": 3},
    "radio": {"sleep": False},
    "board": {"raw": True},
}
WITH_SENSOR = {"board.sensor": ROOT / "examples/rehearsal/sensor.py"}
RECORDED = {
    "task.signal": DAY,
    "task.length": 96,
    "task.rows_per_node": 16,
    "task.windows": "all",
    "task.sparsity": None,
}
BASES = ["identity", "dct", "haar", "db4"]


def rows_in(folder, node):
    return np.loadtxt(folder / f"{node}.csv", delimiter=",", ndmin=2)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("sensing", ["signs", "gaussian"])
@pytest.mark.parametrize("name", ["gather", "admm"])
def test_a_node_applies_the_exported_rows_and_undoes_the_basis(name, sensing, basis, tmp_path):
    changes = {"algorithm.name": name, "task.sensing": sensing, "task.basis": basis, **WITH_SENSOR}
    export(load(RAW, changes), tmp_path / "jobs")
    problem, samples = problem_of(RAW, changes), 20 + np.random.default_rng(0).standard_normal(32)
    stack = Platform().boot(job_on_board(problem, 1))
    kernel.view(stack.reading)[:] = samples
    stack.sample(0, 0)
    expected = rows_in(tmp_path / "jobs", 1) @ (samples - samples.mean() * (basis != "identity"))
    assert relative(kernel.view(stack.node.reading) * problem.data.y_unit, expected) < 1e-5
    kernel.view(stack.node.estimate)[:] = problem.data.basis.to_coefficients(samples)
    assert kernel.view(stack.measurer.signal_of(stack.node.estimate)) == pytest.approx(samples, abs=1e-4)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_recovers_from_samples(name):
    result = run(RAW, {"algorithm.name": name})
    assert result.converged
    assert result.error < (0.1 if name in ("dista", "subgradient") else 0.02)


@pytest.mark.parametrize("basis", BASES)
def test_a_synthetic_signal_stays_sparse_when_the_nodes_take_out_its_mean(basis):
    assert all(run(RAW, {"task.basis": basis, "seed": seed}).error < 1e-4 for seed in range(3))


def test_a_recording_is_recovered_as_well_as_from_the_hosts_measurements():
    sampled, measured = (run(RAW, RECORDED | {"board.raw": raw}) for raw in (True, False))
    assert sampled.converged
    assert sampled.error == pytest.approx(measured.error, rel=0.01)


def test_spikes_on_a_steady_level_stay_sparse():
    recording = np.full(96, 512.0)
    recording[[5, 20, 40, 41, 70]] += [300, 200, 250, 100, 400]
    changes = {"task.signal": recording, "task.basis": "identity", "task.windows": "all"}
    result = run(RAW, changes)
    assert result.error < 1e-4
    assert result.estimates[0] == pytest.approx(recording[64:], abs=0.1)


def test_noise_goes_into_each_nodes_samples():
    problem = problem_of(RAW, {"task.snr_db": 20, "task.length": 512})
    first, second, _ = (np.frombuffer(each, "<f4") for each in problem.window_readings[0])
    assert relative(first, second) == pytest.approx(0.1 * np.sqrt(2), rel=0.15)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_one_missing_sample_leaves_no_reading_and_the_last_offset(bad):
    stack = Platform().boot(problem_of(RAW).jobs[0])
    for window, first in enumerate((52, bad)):
        kernel.view(stack.reading)[:] = [first, *[20] * 31]
        stack.sample(window, 0)
    assert np.isnan(kernel.view(stack.node.reading)).all()
    assert kernel.view(stack.measurer.offset)[0] == 21


@needs_micropython
@pytest.mark.parametrize("name", ["gather", "relay"])
def test_micropython_measures_with_the_same_bits_and_a_locked_heap(name):
    changes = {"algorithm.name": name, "task.snr_db": 200}
    result = run(RAW, changes, "micropython")
    assert result.summary["nodes"][0]["heap_locked"] == (result.summary["kernel"] == "native")
    assert result.estimates.tobytes() == run(RAW, changes).estimates.tobytes()


@pytest.mark.parametrize(
    ("scenario", "changes", "words"),
    [
        (TRACK, {}, "board.raw: it is for a recovery"),
        (own(np.eye(12), np.ones(12)), {}, "board.raw: it needs rows that are generated"),
        ({"task": {"kind": "recover", "data": "sparco7"}}, {}, "board.raw: it needs rows that are generated"),
        (RAW, {"task.length": 134}, "task.length: .* prime factor .* such as 128"),
    ],
)
def test_it_is_refused_where_it_makes_no_sense(scenario, changes, words):
    with pytest.raises(InputError, match=words):
        problem_of(scenario, {"board.raw": True, **changes})


def test_boards_need_a_sensor_for_it():
    with pytest.raises(InputError, match="board.sensor"):
        flash(load(RAW, {"task.every": None}), ["no port"], [], print)


def test_the_plan_counts_the_samples_and_the_lists_of_sensor_py():
    changes = {"task.length": 512, "task.basis": "identity", "algorithm.name": "gather", **WITH_SENSOR}
    raw, measured = (make_plan(load(RAW, changes | {"board.raw": raw}), "pico")["heap_bytes"] for raw in (True, False))
    two_buffers, two_lists = 2 * 4 * 512, 2 * (4 + 16) * 512
    assert 0 < raw - measured - two_buffers - two_lists < 4000


def test_the_exported_rows_give_the_jobs_measurements_without_it(tmp_path):
    export(load(SMALL, {"task.basis": "db2"}), tmp_path / "jobs")
    problem = problem_of(SMALL, {"task.basis": "db2"})
    signal = problem.data.to_user(problem.data.truth)
    for node, job in enumerate(problem.jobs):
        assert relative(rows_in(tmp_path / "jobs", node) @ signal, np.array(job["y"]) * problem.data.y_unit) < 1e-6


def test_a_matrix_that_was_balanced_is_exported_as_it_was_given(tmp_path):
    a = np.random.default_rng(0).standard_normal((12, 16)) * np.logspace(0, 3, 12)[:, None] * np.logspace(0, 2, 16)
    scenario = in_files(own(a, a[:, 3]), tmp_path) | {"network": {"nodes": 2}}
    assert problem_of(scenario).data.gains.any()
    export(load(scenario), tmp_path / "jobs")
    assert np.vstack([rows_in(tmp_path / "jobs", node) for node in range(2)]) == pytest.approx(a, rel=1e-7)


@pytest.mark.parametrize("boards", [2, 3, 20])
def test_init_writes_boards_that_run_as_they_are(boards, tmp_path):
    assert cli("init", "recover", "--boards", boards, cwd=tmp_path).returncode == 0
    assert run(tmp_path / "scenario.toml").converged
