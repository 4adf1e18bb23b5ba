"""Boards whose one sensor.py returns a window's samples."""

import ast
import json
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from brokers import broker, free_port, listener, needs_broker
from helpers import ROOT, cli, problem_of, run, until
from sparsemesh.boards.connection import Connection
from sparsemesh.boards.install import Files
from sparsemesh.deployment.record import Deployment
from sparsemesh.firmware import kernel
from sparsemesh.firmware.costs import heap_needed, with_margin
from sparsemesh.firmware.local import Platform
from sparsemesh.firmware.slim import shortener
from sparsemesh.fleet.collect import collect
from sparsemesh.fleet.flash import flash
from sparsemesh.fleet.over_air import collect_all
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import load
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.loop import Watch
from sparsemesh.watch.mqtt import Mqtt
from watching import Until, quietly

# A smooth bump that moves every two seconds, on a level that wanders. It is only nearly sparse.
SIGNAL = """
import math
def signal_at(second):
    step = second // 2
    return [20 + step % 5 + 3 * math.exp(-(((i - 24 - step % 17) / 9) ** 2)) for i in range(64)]
"""
SENSOR = """
import json, os, time
def read():
    samples = signal_at(int(time.time() + 0.5))
    if "short" in os.listdir():
        samples.pop()
    if "nan" in os.listdir():
        samples[7] = None
    return samples
def result(signal):
    with open("told.txt", "a") as file:
        file.write(json.dumps(signal) + "\\n")
"""
exec(SIGNAL, _scope := {})
signal_at = _scope["signal_at"]
DAY = {
    "task": {"kind": "recover", "signal": ROOT / "examples/recover/day.csv", "length": 64, "rows_per_node": 14},
    "network": {"nodes": 3},
    "radio": {"sleep": False},
    "board": {"raw": True},
}


def error_of(signal, truth):
    """Relative to the variation about the mean, as `run` gives it."""
    return np.linalg.norm(np.subtract(signal, truth)) / np.linalg.norm(truth - np.mean(truth))


def error_at(signal, time):
    return error_of(signal, signal_at(int(datetime.fromisoformat(time).timestamp())))


def flashed(boards, folder, changes=None):
    (folder / "sensor.py").write_text(SIGNAL + SENSOR)
    np.savetxt(folder / "typical.csv", signal_at(0))
    live = {"task.signal": folder / "typical.csv", "board.sensor": folder / "sensor.py"}
    scenario = load(DAY, {"task.basis": "dct", "task.every": "2s", **live, **(changes or {})})
    flash(scenario, [board.port for board in boards], [], quietly)
    return boards


def dated(seen):
    return {update["time"]: update for update in seen.updates if update["signal"] and update["time"]}


def least_error(signal):
    return min(error_of(signal, signal_at(2 * step)) for step in range(5 * 17))


@needs_broker
@pytest.mark.slow
def test_three_boards_with_one_sensor_py_recover_ten_windows_into_the_log_and_onto_mqtt(boards, tmp_path):
    three, port, published = flashed(boards(3), tmp_path), free_port(), {}

    def ten_published(_):
        if "sparsemesh/site/signal" in messages:
            latest = json.loads(messages["sparsemesh/site/signal"])
            published.update({latest["time"]: latest["signal"]} if latest["time"] else {})
        return len(published) == 10

    with broker(tmp_path, port), listener(port) as (_, messages), pytest.raises(KeyboardInterrupt):
        outlets = [
            Archive.with_log(tmp_path / "log.csv", print),
            Mqtt(f"mqtt://127.0.0.1:{port}/site", None, "", print),
        ]
        Watch(str(three[0].port), [*outlets, Until(ten_published)], quietly).run(None)
    logged = {time: rows["value"].tolist() for time, rows in pd.read_csv(tmp_path / "log.csv").groupby("time")}
    assert published.items() <= logged.items()
    errors = [error_at(signal, time) for time, signal in logged.items()]
    print(f"The errors of {len(errors)} windows are {min(errors):.2%} to {max(errors):.2%}.")
    assert max(errors) < 0.02
    for board in three:
        assert least_error(json.loads((board.folder / "told.txt").read_text().split("\n")[-2])) < 0.02
    assert least_error(collect_all(three[1].port, None, quietly).estimates[0]) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"), [("short", "it gave 63 values, and the job needs 64"), ("nan", "a sample is None, NaN")]
)
def test_a_gateway_whose_samples_are_bad_says_so_and_gives_the_others_signal(swarm, boards, tmp_path, fault, words):
    three = boards(3)
    (three[0].folder / fault).touch()
    flashed(three, tmp_path, {"task.rows_per_node": 21})
    with swarm.watching(three[0].port):
        first = swarm.wait_for(0, signal=bool, time=bool)
        update = swarm.wait_for(0, signal=bool, time=lambda time: time > first["time"])
    assert words in update["last_error"]
    assert update["flags"] == ["gap"]
    assert error_at(update["signal"], update["time"]) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("name", "basis"), [("admm", "dct"), ("relay", "haar"), ("gather", "identity")])
def test_one_reading_is_collected_in_the_sensors_units(boards, tmp_path, name, basis):
    signal = {"dct": 20 + np.cos(np.pi * (np.arange(32) + 0.5) * 3 / 32), "haar": np.repeat([20, 22, 21, 21], 8)}
    truth = signal.get(basis, 3 * np.eye(32)[5]).tolist()
    (tmp_path / "live.py").write_text(f"{SENSOR}\ndef read(): return {truth}\n")
    changes = {"task.signal": None, "task.length": 32, "task.sparsity": 3, "task.every": None, "task.basis": basis}
    changes |= {"algorithm.name": name, "board.sensor": tmp_path / "live.py", "radio.period": "20ms"}
    pair = flashed(boards(2), tmp_path, changes | {"network.nodes": 2})
    told = [board.folder / "told.txt" for board in pair]
    until(lambda: all(path.exists() and path.read_text().endswith("\n") for path in told))
    assert error_of(json.loads(told[1].read_text().split("\n")[-2]), truth) < 0.02
    assert error_of(collect([board.port for board in pair]).estimates[0], truth) < 0.02


@pytest.mark.slow
def test_what_init_writes_runs_on_boards(swarm, boards, tmp_path):
    assert cli("init", "recover", "--boards", 3, cwd=tmp_path).returncode == 0
    three = boards(3)
    flash(load(tmp_path / "scenario.toml", {"task.every": "12s"}), [board.port for board in three], [], quietly)
    exec((tmp_path / "sensor.py").read_text(), sensor := {})
    with swarm.watching(three[0].port):
        update = swarm.wait_for(0, signal=bool, time=bool, timeout=40)
    assert error_of(update["signal"], sensor["PULSE"]) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sensing"), [("gather", "signs"), ("admm", "gaussian")])
def test_a_board_measures_a_hosts_samples_with_the_same_bits_and_a_locked_heap(name, sensing, port):
    changes = {"algorithm.name": name, "task.sensing": sensing, "task.basis": "dct", "task.windows": 2}
    changes |= {"task.every": "2s", "duration": "4s"}
    mixed = run(DAY, changes, ports=[port])
    assert mixed.summary["nodes"][0]["heap_locked"]
    assert len(mixed.summary["windows"]) == 2
    assert mixed.estimates[0].tobytes() == run(DAY, changes).estimates[0].tobytes()


_READ_LOCKED = """
import gc, micropython, sys
sys.path.insert(0, "sparsemesh/{slot}")
from sparsenode.alone import Board, release
board = Board()
board.{start}(sys.path[0])
release()
def locked(read, signal_of, coefficients):
    micropython.heap_lock()
    read()
    signal_of(coefficients)
    micropython.heap_unlock()
locked(board.{sensor}.{read}, board.{stack}.{measurer}.{signal_of}, board.{node}.{estimate})
board.{sensor}.{tell}(board.{stack})
gc.collect()
print((gc.mem_alloc(), bytes(board.{node}.{reading})))
"""
_KEEPS_ITS_LISTS = """
SAMPLES = [20 + i * i % 37 / 8 for i in range(256)]
def read():
    return SAMPLES
def result(signal):
    global kept
    kept = signal
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gather", "admm"])
def test_a_board_on_its_own_reads_with_the_same_bits_and_no_allocation_in_the_planned_heap(name, port, tmp_path):
    (tmp_path / "sensor.py").write_text(_KEEPS_ITS_LISTS)
    changes = {"task.length": 256, "task.basis": "dct", "task.every": "1min", "board.sensor": tmp_path / "sensor.py"}
    problem = problem_of(DAY, changes | {"algorithm.name": name})
    bundle = bundle_alone(problem, 0, Deployment.of(problem))
    with Connection(port) as board:
        target, installed = board.facts.target, Files(board)
        files = replace(bundle, job=bundle.job | {"radio": ""}, radio="").files(target)  # a Pico has none
        installed.switch_to(installed.stage(files))
        board.reset()
        names = {word: word for word in re.findall(r"{(\w+)}", _READ_LOCKED)} | shortener().short
        printed = board.run(_READ_LOCKED.format_map(names | {"slot": installed.slot}))
    heap, reading = ast.literal_eval(printed.strip().splitlines()[-1])
    stack = Platform().boot(bundle.job)
    kernel.view(stack.reading)[:] = 20 + np.arange(256) ** 2 % 37 / 8
    stack.sample(0, 0)
    assert reading == kernel.raw(stack.node.reading).tobytes()
    planned = heap_needed(files, target.word)
    print(f"The heap is {heap:,} bytes, and {planned:,} were planned.")
    assert heap < with_margin(planned)
