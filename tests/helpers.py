"""Scenarios and small tools that the tests share."""

import io
import re
import signal
import subprocess
import sys
import time
import traceback
from contextlib import ExitStack, chdir, contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import sparsemesh
from sparsemesh.boards.unix import find_micropython
from sparsemesh.cli import main
from sparsemesh.deployment.record import Deployment
from sparsemesh.emulator import spoiling
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.fleet.standalone import job_alone
from sparsemesh.old.choices import with_plain_filter
from sparsemesh.runner.emulation import connect, start_nodes
from sparsemesh.scenario import load
from sparsemesh.scenario.keys import SECOND_RELEASE
from sparsemesh.tasks.field.task import ALGORITHMS as FIELDS
from sparsemesh.tasks.forecast.task import ALGORITHMS as FORECASTING
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.recover.task import ALGORITHMS as RECOVERY
from sparsemesh.tasks.track.task import ALGORITHMS as TRACKING

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests/stored/1"
STORED_2 = ROOT / "tests/stored/2"
DATA = ROOT.parent / "shared/data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real recordings in ../shared/data are absent")
needs_micropython = pytest.mark.skipif(not find_micropython(), reason="no Unix MicroPython is installed")

SYNTHETIC = {
    "task": {"kind": "recover", "length": 150, "sparsity": 15, "rows_per_node": 10},
    "algorithm": {"name": "admm"},
}
SMALL = {
    "task": {"kind": "recover", "length": 32, "sparsity": 3, "rows_per_node": 8},
    "network": {"nodes": 4, "loss": 0.2},
    "algorithm": {"name": "admm"},
}
ECG = {
    "task": {
        "kind": "recover",
        "signal": DATA / "ecg/record100.csv",
        "column": "MLII",
        "length": 256,
        "rows_per_node": 3,
        "basis": "db4",
    },
    "network": {"links": DATA / "intel-lab/links.txt", "min_delivery": 0.2},
}
# A quick scenario for every algorithm that there is. It is lossy, unless a lost frame would lead that one astray.
EVERY_ALGORITHM = {name: {**SMALL, "algorithm": {"name": name}} for name in RECOVERY}
IN_LOCK_STEP = {name: {"nodes": 4, "synchronous": True} for name, kind in RECOVERY.items() if kind.needs_lock_step}
EVERY_ALGORITHM |= {name: EVERY_ALGORITHM[name] | {"network": network} for name, network in IN_LOCK_STEP.items()}
_generator = np.random.default_rng(0)
_waves = np.sin(np.arange(120)[:, None] / 3 + np.arange(4)) + 0.05 * _generator.standard_normal((120, 4))
_waves[[30, 31, 100], 0] = np.nan
_logs = {"files": _waves, "period": "10min"}
FORECAST = {
    **SMALL,
    "algorithm": {},
    "task": {"kind": "forecast", "units": 8, "washout": 8, "horizon": "20min", **_logs},
}
CONTEXT = ["memories", "means", "clock", "profile", "neighbours"]
TRACK = {**SMALL, "algorithm": {}, "task": {"kind": "track", "taps": 6, **_logs}}
EVERY_ALGORITHM |= {
    name: {**FORECAST, "algorithm": {"name": name, "iterations": 40, "penalty": 0.01}} for name in FORECASTING
}
EVERY_ALGORITHM["merge plain"] = EVERY_ALGORITHM["merge"] | {"task": FORECAST["task"] | {"plain": True}}
EVERY_ALGORITHM["merge"] |= {"task": FORECAST["task"] | {"context": CONTEXT}}
EVERY_ALGORITHM["merge"]["algorithm"] = EVERY_ALGORITHM["merge"]["algorithm"] | {"correction": 0.01}
_two = pd.DataFrame({"node": np.repeat(range(4), 120), "t": _waves.T.ravel(), "u": 9 * _waves[::-1].T.ravel()})
_listed = {"files": [_two], "node": "node", "value": ["t", "u"], "horizon": ["10min", "min 30min", "140min"]}
EVERY_ALGORITHM["merge with lists"] = EVERY_ALGORITHM["merge"] | {
    "task": EVERY_ALGORITHM["merge"]["task"] | _listed,
    "alarm": [{"name": "dry", "quantity": "u", "below": -5}],
}
EVERY_ALGORITHM |= {name: {**TRACK, "algorithm": {"name": name}} for name in TRACKING}
EVERY_ALGORITHM["gate plain"] = EVERY_ALGORITHM["gate"] | {"task": TRACK["task"] | {"plain": True}}
_between = np.sin(np.arange(120)[:, None] / 3 + [0.5, 1.5]) + 0.2 * _generator.standard_normal((120, 2))
_places = pd.DataFrame(np.hstack([_waves, _between]))
FIELD = {"task": {"kind": "field", "files": [_places], "period": "10min", "absent": [4, 5]}, "network": {"loss": 0.2}}
EVERY_ALGORITHM |= {f"{name} in a field": {**FIELD, "algorithm": {"name": name}} for name in FIELDS}
TWO_FORMS = ("dista", "diht", "cb-diht", "consensus-admm")
EVERY_ALGORITHM |= {
    f"{name} printed": {**EVERY_ALGORITHM[name], "algorithm": EVERY_ALGORITHM[name]["algorithm"] | {"printed": True}}
    for name in TWO_FORMS[1:]  # both forms of dista run the same code
}
for_every_algorithm = pytest.mark.parametrize("scenario", EVERY_ALGORITHM.values(), ids=EVERY_ALGORITHM)


def run(scenario, overrides=None, engine="inprocess", **options):
    return sparsemesh.run(scenario, overrides, engine=engine, **options)


def problem_of(scenario, overrides=None):
    return prepare(load(scenario, overrides))


def job_on_board(problem, node=0):
    return job_alone(problem, node, Deployment.of(problem))


def cli_process(*arguments, cwd, **options):
    """The command line as a process of its own, which spends a second on imports."""
    command = [sys.executable, "-m", "sparsemesh", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=280, **options)


def cli(*arguments, cwd):
    """The same entry point in this process, ending as the interpreter would end it."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    on_terminate = signal.getsignal(signal.SIGTERM)
    with chdir(cwd), mock.patch.multiple(sys, argv=["sparsemesh", *map(str, arguments)], stdout=out, stderr=err):
        try:
            main()
            status = 0
        except SystemExit as end:
            status = end.code or 0
        except Exception:
            traceback.print_exc()
            status = 1
        finally:
            signal.signal(signal.SIGTERM, on_terminate)
    return subprocess.CompletedProcess(arguments, status, *(stream.buffer.getvalue().decode() for stream in (out, err)))


@contextmanager
def files_no_larger_than(size):
    """As on a disk that is full, a write takes what fits and then fails."""
    import resource  # which Windows lacks

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def blocks(page, language):
    """The fenced code in a page of the manual."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def sparse_problem(seed, rows=120, n=150, k=15):
    generator = np.random.default_rng(seed)
    a, x = generator.standard_normal((rows, n)), np.zeros(n)
    x[generator.choice(n, k, replace=False)] = generator.standard_normal(k)
    return a, a @ x, x


def own(a, y, **more):
    return {"task": {"kind": "recover", "matrix": a, "measurements": y, **more}}


def ecg_with_own_matrix(start):
    data = problem_of(ECG, {"task.start": start}).data
    signal = data.to_user(data.truth) - data.offset
    a = np.random.default_rng(start).standard_normal((159, 256))
    return own(a, a @ signal, truth=signal, basis="db4") | {"network": ECG["network"]}


def in_files(scenario, folder):
    """With its task's arrays saved, as boards need them."""
    arrays = {key: value for key, value in scenario["task"].items() if isinstance(value, np.ndarray)}
    for key, values in arrays.items():
        np.save(folder / f"{key}.npy", values)
    return scenario | {"task": scenario["task"] | {key: folder / f"{key}.npy" for key in arrays}}


def relative(estimate, truth):
    return np.linalg.norm(estimate - truth, axis=-1).max() / np.linalg.norm(truth)


def sample_of(problem, step):
    """Node 1's samples, over and over."""
    if problem.samples is None:
        return None
    return step, problem.samples[1, step % problem.samples.shape[1]].astype("<f4").tobytes()


def renumbered(frame, sequence, swarm):
    return spoiling.sealed(spoiling.renumbered(frame, sequence), swarm)


class Spy(LocalPeer):
    """A node that calls `after(spy, frames heard)` after each step."""

    def __init__(self, job, after):
        super().__init__(job)
        self.after = after

    def step(self, now, frames, *rest):
        sent = super().step(now, frames, *rest)
        self.after(self, frames)
        return sent


def spy_on(problem, after):
    swarm = connect(problem, [Spy(job, after) for job in problem.jobs])
    swarm.run(lambda _: float("inf"))
    return swarm


def label_of(scenario):
    """Its key in EVERY_ALGORITHM."""
    return (
        scenario["algorithm"]["name"]
        + " printed" * ("printed" in scenario["algorithm"])
        + " plain" * ("plain" in scenario["task"])
        + " with lists" * ("alarm" in scenario)
        + " in a field" * (scenario["task"]["kind"] == "field")
    )


@cache
def reference(label):
    """An algorithm's quick scenario, run once in this process for all the tests that compare with it."""
    return run(EVERY_ALGORITHM[label])


def heard_by(problem, node):
    """Every frame that a node hears in a whole run."""
    heard = []
    spy_on(problem, lambda spy, frames: heard.extend(frames if spy.node.link.id == node else []))
    return heard


class on_micropython(ExitStack):
    def __init__(self, problem):
        super().__init__()
        self.problem = problem

    def __enter__(self):
        return start_nodes(self.problem, "micropython", self, lookahead=False)[1]


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def as_the_second_release_ran(kept):
    """The scenario of an entry in its runs.json, with the keys that a result of that release implies."""
    scenario = with_plain_filter(load(STORED_2 / "scenarios" / kept["scenario"], kept["set"]))
    tables = ["radio", "task"] if scenario.task.kind == "forecast" else ["radio"]
    return load(scenario, {f"{name}.{key}": value for name in tables for key, value in SECOND_RELEASE[name].items()})
