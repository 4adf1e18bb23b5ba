"""Large swarms and long logs. Their speed is in benchmarks/engines.py."""

import json
import os

import numpy as np
import pytest

from helpers import CONTEXT, FORECAST, SMALL, cli_process, needs_micropython, run


def test_a_thousand_nodes_recover_a_signal_in_process():
    result = run(SMALL, {"algorithm.name": "relay", "network": {"topology": "grid", "nodes": 1000}})
    assert (result.converged, len(result.estimates), result.error < 1e-4) == (True, 1000, True)


@needs_micropython
@pytest.mark.parametrize(("hard", "status"), [(1024, 0), (256, 2)])
@pytest.mark.slow
def test_250_processes_raise_the_open_file_limit_or_name_it(hard, status, tmp_path):
    resource = pytest.importorskip("resource")
    settings = [f"--set={text}" for text in ("network.nodes=250", "network.topology=grid", "algorithm.name=relay")]
    limit = lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard))  # noqa: E731
    done = cli_process("demo", *settings, "--json", cwd=tmp_path, preexec_fn=limit)
    assert done.returncode == status
    assert "ulimit -n" in done.stderr if status else len(json.loads(done.stdout)["nodes"]) == 250


@needs_micropython
@pytest.mark.slow
def test_a_longer_log_takes_no_more_heap_and_a_run_gives_the_cores_back():
    cores = getattr(os, "sched_getaffinity", id)(0)
    logs = (FORECAST["task"]["files"], np.tile(FORECAST["task"]["files"], (10, 1)))
    short, long = (
        run(FORECAST, {"task.files": log, "task.context": CONTEXT}, "micropython").summary["nodes"] for log in logs
    )
    assert long[0]["steps"] == 10 * short[0]["steps"]
    assert long[0]["heap_bytes"] <= short[0]["heap_bytes"] + 64
    assert getattr(os, "sched_getaffinity", id)(0) == cores
