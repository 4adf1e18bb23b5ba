"""Recovering a signal window after window."""

import numpy as np
import pandas as pd
import pytest

from helpers import ECG, EVERY_ALGORITHM, SMALL, needs_data, needs_micropython, problem_of, run
from sparsemesh import InputError
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware import kernel
from sparsemesh.fleet.export import export
from sparsemesh.scenario import load
from sparsenode.services.node import DONE

FORMS = {label: each["algorithm"] for label, each in EVERY_ALGORITHM.items() if each["task"]["kind"] == "recover"}


def recording(windows, drift=None):
    """Each window is three cosines and a level: unrelated ones, or the same with weights that drift by this share."""
    generator, samples = np.random.default_rng(1), []
    for i in range(windows):
        if drift is None or not i:
            waves = np.cos(np.pi * np.outer(np.arange(32) + 0.5, 1 + generator.choice(31, 3, replace=False)) / 32)
        samples += [20 + i + waves @ (np.array([3, -2, 2]) * (1 + (drift or 0) * generator.standard_normal(3)))]
    return np.concatenate(samples)


def scenario(signal, **task):
    task = SMALL["task"] | {"signal": signal, "basis": "dct", "windows": "all", "rows_per_node": 10, **task}
    return {"task": task, "network": SMALL["network"]}


@pytest.mark.parametrize("algorithm", FORMS.values(), ids=FORMS)
def test_every_algorithm_recovers_each_window(algorithm):
    signal = recording(3, drift=0.3 if "printed" in algorithm else None)  # a fixed step rests on a wrong support
    result = run(scenario(signal), {"algorithm": algorithm, "network": EVERY_ALGORITHM[algorithm["name"]]["network"]})
    assert result.converged
    assert [(window["start"], window["done"]) for window in result.summary["windows"]] == [
        (0, True),
        (32, True),
        (64, True),
    ]
    assert sum(window["bytes"] for window in result.summary["windows"]) == result.summary["bytes"]
    assert result.recording.truth.tolist() == pytest.approx(signal)
    assert result.recording.estimate.tolist() == pytest.approx(signal, abs=0.15)
    assert result.estimates[0] == pytest.approx(signal[-32:], abs=0.15)


@needs_micropython
@pytest.mark.parametrize("algorithm", FORMS.values(), ids=FORMS)
@pytest.mark.slow
def test_windows_give_the_same_bits_on_micropython_with_its_heap_locked(algorithm):
    changes = {"algorithm": algorithm, "task.every": "20s", "duration": "45s"}
    here, there = (run(scenario(recording(3)), changes, engine) for engine in ("inprocess", "micropython"))
    if there.summary["kernel"] != "native":
        pytest.skip("there is no native module for this MicroPython")
    assert there.summary["nodes"][0]["heap_locked"]
    assert there.summary["windows"] == here.summary["windows"]


@pytest.mark.parametrize("name", ["admm", "relay", "dista", "ght", "diht", "cb-diht"])
def test_an_iterative_method_starts_from_the_last_answer(name):
    first, *later = run(scenario(recording(3, drift=1e-5)), {"algorithm.name": name}).summary["windows"]
    assert max(window["bytes"] for window in later) < 0.8 * first["bytes"]
    assert max(window["error"] for window in later) < 0.02


def test_the_result_folder_holds_every_window_and_plots_them(tmp_path):
    signal = np.r_[0, 0, recording(4), 1, 2, 3]
    result = run(scenario(signal, start=2), {"algorithm.name": "gather"})
    folder = result.save(tmp_path / "out")
    rows = pd.read_csv(folder / "recording.csv")
    assert rows["sample"].tolist() == list(range(2, 130))
    assert rows.window.tolist() == np.repeat(range(4), 32).tolist()
    assert "The last 3 samples do not fill a window" in " ".join(result.summary["notes"])
    for caption in ("The whole recording", "The error of each window", "sent for each window"):
        assert caption in (folder / "report.html").read_text()
    assert run(folder / "scenario.toml").summary["windows"] == result.summary["windows"]


def test_the_error_is_that_of_the_whole_recording():
    result = run(scenario(recording(4) * np.repeat([1, 5, 1, 0.2], 32), snr_db=30))
    rows = result.recording
    spread = rows.truth - rows.groupby("window").truth.transform("mean")
    assert result.error == pytest.approx(np.linalg.norm(rows.estimate - rows.truth) / np.linalg.norm(spread))


def test_windows_that_come_too_quickly_or_not_at_all_are_said_to():
    hurried = run(scenario(recording(3), every="1s"), {"algorithm.name": "admm"})
    assert (
        "Not all nodes were done in 3 of 3 windows (0, 1, 2, counted from 0). Raise task.every"
        in hurried.summary["problems"][0]
    )
    cut_short = run(scenario(recording(3), every="10s"), {"duration": "15s"})
    assert cut_short.summary["problems"] == ["Only 2 of 3 windows had begun when the run ended. Raise `duration`."]


@pytest.mark.parametrize("name", ["gather", "relay", "admm"])
def test_flat_windows_are_recovered_and_set_no_scale(name):
    signal = np.r_[np.full(64, 21.3), recording(1), np.full(32, 0.1)]
    result = run(scenario(signal), {"algorithm.name": name})
    assert (result.converged, result.summary["notes"]) == (True, [])
    assert result.recording.estimate.tolist() == pytest.approx(signal, abs=0.1)


def test_a_node_that_gave_up_on_one_window_takes_the_next():
    signal = np.r_[np.random.default_rng(0).standard_normal(32), recording(1)]
    result = run(scenario(signal), {"algorithm": {"name": "diht", "max_steps": 40}})
    assert [window["done"] for window in result.summary["windows"]] == [False, True]


@pytest.mark.parametrize("name", ["gather", "relay", "admm", "diht"])
@pytest.mark.parametrize("every", [None, "5min"])
@pytest.mark.slow
def test_windows_go_on_through_a_reboot_and_a_crash(name, every):
    calm = run(scenario(recording(5), every=every), {"algorithm.name": name}).summary["emulated_seconds"]
    faults = [{"at": 0.3 * calm, "kind": "reboot", "node": 1}, {"at": 0.6 * calm, "kind": "crash", "node": 0}]
    result = run(scenario(recording(5), every=every), {"algorithm.name": name, "fault": faults})
    assert result.converged
    assert result.error < 0.03


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ({"windows": 4}, "hold 3 windows from `start` on, not 4"),
        ({"windows": "every"}, "windows"),
        ({"signal": None}, "windows needs a recording"),
        ({"every": "2 days"}, "every"),
    ],
)
def test_bad_windows_are_refused(task, message):
    with pytest.raises(InputError, match=message):
        run(scenario(recording(3)), {f"task.{key}": value for key, value in task.items()})


@pytest.mark.parametrize(("every", "message"), [(None, "Say how often"), ("1min", "live readings")])
def test_boards_cannot_be_given_a_recordings_windows(every, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export(load(scenario(recording(3), every=every)), tmp_path / "jobs")


class TestFollowingANeighbour:
    """Two nodes with a window each minute, whose clocks say 0 when the second boots."""

    def meet(self, window, age):
        problem = problem_of(
            scenario(recording(1), every="1min", rows_per_node=24),
            {"network.nodes": 2, "algorithm.name": "gather", "radio.sleep": False},
        )
        older, newer = peers = [LocalPeer(job) for job in problem.jobs]
        older.step(-age % 2**29, [], (window, problem.window_readings[0][0]))
        newer.step(0, [], (0, problem.window_readings[0][1]))
        newer.stack.windows.wanted = False
        frames = [[], []]
        for now in range(0, 6000, 10):
            frames = [peer.step(now, heard) for peer, heard in zip(peers, frames[::-1], strict=True)]
        return older.stack, newer.stack

    @pytest.mark.parametrize(("window", "age"), [(0, 2000), (0, 30_000), (700, 2000), (700, 30_000)])
    def test_the_node_that_is_behind_takes_the_others_window_and_rhythm(self, window, age):
        older, newer = self.meet(window, age)
        assert (older.windows.number, newer.windows.number) == (window, window)
        assert (6000 - older.windows.began) % 2**29 == 6000 + age
        assert (6000 - newer.windows.began) % 2**29 == pytest.approx(6000 + age, abs=600)

    def test_one_that_joins_a_window_early_wants_a_reading(self):
        assert self.meet(700, 2000)[1].windows.wanted

    @pytest.mark.parametrize("window", [0, 700])
    def test_one_that_joins_late_has_no_reading_in_it_but_gets_the_answer(self, window):
        older, newer = self.meet(window, 30_000)
        assert not newer.windows.wanted
        assert (older.node.status, newer.node.status) == (DONE, DONE)
        assert np.isnan(kernel.view(older.node.spreading.values)).tolist() == [False] * 24 + [True] * 24
        assert kernel.view(newer.node.estimate).tolist() == kernel.view(older.node.estimate).tolist()


@needs_micropython
def test_a_nodes_heap_does_not_grow_with_the_windows():
    few, many = (
        run(scenario(recording(count)), {"algorithm.name": "gather"}, "micropython").summary["nodes"][0]
        for count in (2, 40)
    )
    assert many["steps"] > 10 * few["steps"]
    assert many["heap_bytes"] <= few["heap_bytes"] + (0 if many["heap_locked"] else 512)


@needs_data
@pytest.mark.slow
def test_the_whole_ecg_runs_as_windows_over_the_intel_links():
    result = run(ECG, {"task.windows": "all"})
    assert (result.converged, len(result.summary["windows"])) == (True, 84)
    assert result.error <= 1.1 * result.summary["baselines"]["central"]
