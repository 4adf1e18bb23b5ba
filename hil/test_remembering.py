"""Boards that remember: a log stays whole though `watch` is off, and a visit brings all that has happened."""

import json
import threading
import time
import urllib.request

import pandas as pd
import pytest

from brokers import free_port
from helpers import cli, until
from sparsemesh.fleet.flash import flash
from sparsemesh.scenario import load
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.loop import Watch
from watching import Until, quietly

PERIOD = 0.2
NAMES = ["east", "north", "south"]
# Each reading is one more than the last, through restarts too.
COUNTING = """
import os
count = int(open("count").read()) if "count" in os.listdir() else 0
def read():
    global count
    count += 1
    with open("count.new", "w") as file:
        file.write(str(count))
    os.rename("count.new", "count")
    return [count]
"""


def scenario_for(boards, folder, **task):
    (folder / "sensor.py").write_text(COUNTING)
    task = {"kind": "forecast", "ids": NAMES[: len(boards)], "period": PERIOD, "horizon": 2 * PERIOD} | task
    return {"task": task, "board": {"sensor": folder / "sensor.py"}, "radio": {"driver": "udp"}}


def flashed(boards, folder, **task):
    return flash(load(scenario_for(boards, folder, **task)), [board.port for board in boards], [], quietly)


def taken(board):
    return int((board.folder / "count").read_text()) if (board.folder / "count").exists() else 0


def logged(log):
    rows = pd.read_csv(log)
    return {name: own["value"].round().astype(int).tolist() for name, own in rows.groupby("node")}


def watch_until(board, log, done, said=None):
    with pytest.raises(KeyboardInterrupt):
        say = quietly if said is None else said.append
        Watch(str(board.port), [Archive.with_log(log, say), Until(lambda _: done())], say).run(None)


def has_all(log, counts):
    """But for the reading that a board takes as it starts, which may have no time of its own."""
    found = logged(log)
    missing = [{*range(1, count + 1)} - {*found.get(name, [])} for name, count in counts.items()]
    return all(
        len(own) <= 2 and max(own, default=0) < count - 20 for own, count in zip(missing, counts.values(), strict=True)
    )


@pytest.mark.slow
def test_with_watch_off_for_200_samples_and_a_reboot_the_log_ends_with_every_reading_once(virtual_swarm, tmp_path):
    swarm, log, said = virtual_swarm, tmp_path / "log.csv", []
    three = [place.board for place in swarm._spare_places(3)]
    flashed(three, tmp_path)
    watch_until(three[0], log, lambda: len(logged(log).get("south", [])) > 10)
    left_at = taken(three[1])
    until(lambda: taken(three[1]) > left_at + 100)
    before_reboot = taken(three[1])
    cli("collect", f"--port={three[1].port}", cwd=tmp_path)  # which restarts it
    until(lambda: taken(three[1]) > left_at + 200)
    counts = dict(zip(NAMES, map(taken, three), strict=True))
    watch_until(three[2], log, lambda: has_all(log, counts), said)

    assert not pd.read_csv(log).duplicated(["node", "time"]).any()
    for name, values in logged(log).items():
        assert len(values) == len(set(values))
        missing = set(range(2, counts[name] + 1)) - set(values)
        assert len(missing) <= (name == "north"), (name, missing, before_reboot)
    assert any(line.startswith("Fetching the history") for line in said)


@pytest.mark.slow
def test_a_visit_brings_the_history_of_two_jobs_and_scores_the_forecasts(boards, tmp_path):
    pair = boards(2)
    flashed(pair, tmp_path)
    until(lambda: taken(pair[1]) > 30)
    flashed(pair, tmp_path, change=5, horizon=[3 * PERIOD, 4 * PERIOD], washout=0, retrain=20 * PERIOD)
    reflashed_at = taken(pair[1])
    until(lambda: taken(pair[1]) > reflashed_at + 90)
    counts = dict(zip(NAMES, map(taken, pair), strict=False))
    done = cli("collect", "--all", f"--port={pair[0].port}", "--out=visit", cwd=tmp_path)
    assert has_all(tmp_path / "visit/log.csv", counts), done.stdout + done.stderr
    summary = json.loads((tmp_path / "visit/result.json").read_text("utf-8"))
    assert summary["baselines"]["persistence"] == pytest.approx(3, abs=0.2)
    rows = (
        pd.read_csv(tmp_path / "visit/predictions.csv").groupby("horizon").get_group(summary["outputs"][0]["horizon"])
    )
    assert summary["error"] == pytest.approx(((rows["actual"] - rows["predicted"]) ** 2).mean() ** 0.5, abs=1e-4)
    assert (tmp_path / "visit/log.csv.html").exists()
    flash(load(scenario_for(pair, tmp_path), {"board.history": 0}), [board.port for board in pair], [], quietly)
    assert list((pair[0].folder / "sparsemesh/history").iterdir()) == []


@pytest.mark.slow
def test_watch_waits_for_its_port_and_serves_its_page(boards, tmp_path):
    [board], port, late = boards(1), free_port(), tmp_path / "late"
    flashed([board], tmp_path)
    pages = []

    def plug_in_and_look():
        time.sleep(2)
        late.symlink_to(board.port)
        until(lambda: (tmp_path / "log.csv").exists() and logged(tmp_path / "log.csv"))
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/") as page:
            pages.append(page.read())

    (looker := threading.Thread(target=plug_in_and_look)).start()
    done = cli("watch", f"--port={late}", "--log=log.csv", f"--web={port}", "--duration=8s", cwd=tmp_path)
    looker.join()
    assert f"There is no port {late}. Waiting for it." in done.stderr
    assert (done.returncode, len(pages)) == (0, 1)
    assert cli("report", "log.csv", cwd=tmp_path).stdout == "Report: log.csv.html\n"
    assert "east" in (tmp_path / "log.csv.html").read_text("utf-8")
