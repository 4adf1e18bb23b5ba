"""A whole swarm through one cable, on virtual boards that talk through a hub on 127.0.0.1."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import count

import numpy as np
import pandas as pd
import pytest

from helpers import ROOT, SMALL, STORED, cli
from sparsemesh.boards.gateway import Gateway
from sparsemesh.fleet.collect import collect
from sparsemesh.fleet.flash import flash
from sparsemesh.fleet.over_air import collect_all
from sparsemesh.scenario import load
from sparsemesh.watch.loop import Watch
from sparsemesh.watch.view import View
from watching import Until, quietly

REHEARSAL = ROOT / "examples/rehearsal/boards.toml"
QUICK = {"task.period": "200ms", "task.horizon": "400ms", "task.retrain": "4s", "task.washout": 4, "task.units": 8}
KEY = {"network.key": "a secret that is long enough"}


def flashed(boards, scenario, changes=None):
    flash(load(scenario, changes), [board.port for board in boards], [], quietly)
    return boards


@contextmanager
def command(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, "-m", "sparsemesh", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_five_in_a_line_are_seen_and_collected_through_the_first(swarm, boards, tmp_path):
    line = flashed(
        boards(5), REHEARSAL, QUICK | KEY | {"task.retrain": "1d", "task.files": write_log(tmp_path), "task.ids": None}
    )
    with swarm.watching(line[0].port):
        assert [swarm.wait_for(node)["hops"] for node in range(1, 6)] == [0, 1, 2, 3, 4]
    updates = [update for node in swarm for update in node.reports if "silent" not in update["flags"]]
    assert all(15 < update["reading"] < 25 for update in updates)
    # A first reading outside the log's range is flagged, and has no forecast.
    assert all(each["lower"] < each["forecast"] < each["upper"] for each in updates if "glitch" not in each["flags"])
    over_air = collect_all(line[0].port, None, quietly)
    assert over_air.estimates.any(axis=1).all()
    assert over_air.estimates.tobytes() == collect([board.port for board in line]).estimates.tobytes()

    with swarm.watching(line[4].port):
        assert [swarm.wait_for(node)["hops"] for node in range(1, 6)] == [4, 3, 2, 1, 0]


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_lost_line_of_the_boards_record_is_noticed_though_the_rest_is_json(boards, lost):
    (board,) = flashed(boards(1), SMALL, {"network.nodes": 1, "task.rows_per_node": 20})
    (record,) = board.folder.glob("sparsemesh/*/about.json")
    about = {"text": "".join(f"{number:4}" for number in range(200))}
    record.write_text(json.dumps(about))
    lines = count()
    with Gateway(board.port) as gateway:
        take = gateway._take
        gateway._take = lambda line: None if b" about " in line and next(lines) == lost else take(line)
        assert gateway.about() == about


def write_log(folder):
    times = np.arange(400)[:, None] / 5
    np.savetxt(
        folder / "log.txt",
        20 + 3 * np.sin(2 * np.pi * times / 90) + 0.03 * np.random.default_rng(0).standard_normal((400, 5)),
    )
    return folder / "log.txt"


@pytest.mark.slow
def test_a_recovery_is_collected_and_a_node_that_is_off_is_named(swarm, boards, tmp_path, monkeypatch):
    monkeypatch.setattr("sparsemesh.fleet.over_air._LEAST_WAIT", 1)
    monkeypatch.setattr("sparsemesh.emulator.setup.reports._LONGEST_ROUND", 200)
    line = flashed(
        boards(4),
        SMALL,
        {"network.topology": "line", "algorithm.name": "gather", "task.length": 200, "task.rows_per_node": 12},
    )
    with swarm.watching(line[0].port):
        for node in range(1, 4):
            swarm.wait_for(node, status="done")
        recovery = swarm.wait_for(0, status="done", recovery=bool)["recovery"]
    line[3].unplug()
    done = cli("collect", "--port", line[0].port, "--all", "--out", "result", "--json", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert summary["notes"][0] == "No answer from node 3."
    assert [node["status"] for node in summary["nodes"]] == ["done", "done", "done", "absent"]
    assert summary["error"] < 0.01
    assert pd.read_csv(tmp_path / "result/estimates.csv").iloc[0, 1:].tolist() == pytest.approx(recovery, abs=1e-5)


@pytest.mark.slow
def test_a_spare_board_takes_a_keyed_ones_place_and_not_its_error(swarm, boards, tmp_path):
    *pair, spare = boards(3)
    (tmp_path / "sensor.py").write_text("def read():\n    open('probe').close()\n    return [20]\n")
    (spare.folder / "probe").touch()
    scenario = load(REHEARSAL, QUICK | KEY | {"task.ids": ["a", "b"], "board.sensor": tmp_path / "sensor.py"})
    flashed(pair, scenario)
    with swarm.watching(pair[0].port):
        swarm.wait_for("b", last_error=bool)
        pair[1].unplug()
        flash(scenario, [spare.port], ["b"], quietly)
        swarm.wait_for("b", last_error=None, reading=20)
    assert collect_all(pair[0].port, None, quietly).summary["nodes"][1]["status"] != "absent"


@pytest.mark.slow
def test_watch_reconnects_when_the_cable_comes_back_and_shows_resets_and_errors(boards, tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "1.5")
    (tmp_path / "sensor.py").write_text("def read():\n    raise OSError('no \\x1b[2J probe')\n")
    first, second = flashed(
        boards(2), REHEARSAL, QUICK | {"task.ids": ["a", "b"], "board.sensor": tmp_path / "sensor.py"}
    )

    def story(seen):
        if "b" in seen.latest and len(seen.troubles) == 1 and first.to_host is bytes:
            first.to_host = first.to_board = lambda _: b""
            second.reset()
        if len(seen.troubles) == 2:
            first.to_host = first.to_board = bytes
        return len(seen.troubles) == 3 and seen.latest["b"]["resets"] == 1

    seen = Until(story)
    with pytest.raises(KeyboardInterrupt):
        Watch(first.port, [seen], quietly).run(None)
    assert "No board answers" in seen.troubles[1]
    assert seen.latest["b"]["last_error"].startswith("sensor.read(): OSError: no ?[2J probe")
    assert "gap" in seen.latest["b"]["flags"]


@pytest.mark.slow
def test_watch_ends_after_its_duration_and_says_once_that_a_node_is_silent(boards, tmp_path, monkeypatch):
    monkeypatch.setattr(View.__init__, "__defaults__", (2,))
    (first,) = flashed(boards(1), REHEARSAL, QUICK | {"task.ids": ["a", "b"]})
    done = cli("watch", "--port", first.port, "--json", "--duration", "6s", cwd=tmp_path)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    (silent,) = [line for line in lines if line["node"] == "b"]
    assert (done.returncode, silent["flags"], silent["status"], silent["reading"]) == (0, ["silent"], "absent", None)
    assert silent.keys() == lines[0].keys()


def test_a_board_of_version_1_is_not_taken_for_a_gateway(virtual, tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEMESH_PATIENCE", "0.5")
    done = cli("watch", "--port", virtual(files=STORED / "boards/track").port, cwd=tmp_path)
    assert (done.returncode, "no running node answered" in done.stderr) == (2, True)


@pytest.mark.slow
def test_from_no_log_at_all_to_an_emulation_of_the_measured_site(virtual, tmp_path):
    assert "--boards" in cli("init", "forecast", "--out", "built-in.toml", cwd=tmp_path).stdout
    assert cli("init", "forecast", "--boards", 3, "--out", "boards.toml", cwd=tmp_path).returncode == 0
    assert "watch --log" in cli("run", "boards.toml", cwd=tmp_path).stderr
    settings = [f"--set={key}={value}" for key, value in (QUICK | {"radio.driver": "udp", "task.change": 0.1}).items()]
    with command("boards", "--virtual", 3) as swarm:
        ports = [swarm.stdout.readline().strip() for _ in range(3)]
        flashing = cli("flash", "boards.toml", *(f"--port={port}" for port in ports), *settings, cwd=tmp_path)
        assert flashing.returncode == 0, flashing.stderr
        for _ in range(2):  # the log outlives a kill
            with command(
                "watch", "--port", ports[0], "--log", "log.csv", "--links", "links.csv", "--json", cwd=tmp_path
            ) as watch:
                updates = [json.loads(watch.stdout.readline()) for _ in range(200)]
        swarm.send_signal(signal.SIGINT)
        assert swarm.wait(10) == 0
    assert not any("learning" in update["flags"] for update in updates[-10:])
    assert len(pd.read_csv(tmp_path / "links.csv")) == 6
    assert (
        cli(
            "init",
            "forecast",
            "log.csv",
            "--like=boards.toml",
            "--out=site.toml",
            "--set=task.horizon=400ms",
            cwd=tmp_path,
        ).returncode
        == 0
    )
    site = ["--set=network.links=links.csv", "--set=network.loss=0", "--engine=inprocess"]
    done = cli("run", "site.toml", *site, "--json", cwd=tmp_path)
    assert [node["id"] for node in json.loads(done.stdout)["nodes"]] == [1, 2, 3], done.stderr
