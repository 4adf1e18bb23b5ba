"""Boards that a release flashed, and its serial link. tests/stored/README.md says what the files are."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT, STORED, STORED_2, cli, needs_micropython, until
from sparsemesh.boards.unix import find_micropython
from sparsemesh.engines.board import Unwrapper, wrap
from sparsemesh.firmware.jobs import decode_record
from sparsemesh.scenario import load
from sparsemesh.watch.discovery import configurations
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.loop import Watch
from sparsemesh.watch.topics import Topics, derived_name
from sparsenode.services.checkpoints import CHECKPOINT, CHECKPOINT_VERSION
from watching import Until

LEARNING = ["1/forecast", "1/track", "2/forecast", "2/unlogged", "2/track"]


def scenario_of(name):
    release, _, kind = name.partition("/")
    return STORED.parent / release / f"scenarios/board-{kind}.toml"


def files_of(name):
    return STORED.parent / name.replace("/", "/boards/")


@pytest.fixture
def flashed(boards, tmp_path):
    """Makes a board that runs the stored files, with a radio on which it hears nobody."""

    def make(name):
        shutil.copytree(files_of(name), tmp_path / "boards/board0")
        return boards(1)[0]

    return make


def checkpoint_in(folder):
    return decode_record((folder / CHECKPOINT).read_bytes(), CHECKPOINT_VERSION)


@pytest.mark.parametrize("name", ["1/recover", "2/recover", *LEARNING])
def test_it_is_listed_and_collected(name, flashed, tmp_path):
    port, task = flashed(name).port, load(scenario_of(name)).task.kind
    moved = [] if task == "recover" else ["--scenario", scenario_of(name)]
    done = cli("collect", "--port", port, *moved, "--out", "result", "--json", cwd=tmp_path)
    assert done.stdout, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["task"], summary["nodes"][0]["status"] != "absent") == (task, True)
    assert "does not give the job" not in " ".join(summary["notes"])
    first_row = np.atleast_2d(np.genfromtxt(tmp_path / "result/estimates.csv", delimiter=",", skip_header=1))[0]
    assert first_row[1:].any()
    assert json.loads(cli("boards", "--port", port, "--json", cwd=tmp_path).stdout)[0]["job"].startswith(task)


def test_it_is_watched_with_the_lines_the_log_and_the_topics_that_it_had(flashed, tmp_path):
    kept = STORED_2 / "watch"
    log = shutil.copy(kept / "log.csv", tmp_path)
    seen = Until(lambda seen: sum(update["time"] is not None for update in seen.updates) >= 3)
    with pytest.raises(KeyboardInterrupt):
        Watch(flashed("2/forecast").port, [Archive.with_log(Path(log), print), seen], print).run(None)
    assert set(seen.updates[-1]) >= set(json.loads((kept / "lines.jsonl").read_text().splitlines()[0]))
    assert all(19 <= update["reading"] <= 21 for update in seen.updates)
    assert Path(log).read_text().removeprefix((kept / "log.csv").read_text()).count(",north,") >= 2
    topics = Topics(derived_name(seen.view.legend))
    messages = json.loads((kept / "mqtt.json").read_text())
    assert {topics.status, topics.of("north", "state"), topics.of("south", "availability")} <= set(messages)
    today = dict(configurations(seen.view.legend, topics, ""))
    for topic in (topic for topic in messages if topic.endswith("/config")):
        for key in ("unique_id", "name", "device", "state_topic", "availability"):
            assert today[topic][key] == json.loads(messages[topic])[key]


def test_it_is_collected_though_its_log_now_reads_otherwise_but_not_for_another_task(flashed, tmp_path):
    shutil.copytree(STORED / "scenarios", tmp_path, dirs_exist_ok=True)
    collect = ["collect", "--port", flashed("1/forecast").port, "--scenario", "board-forecast.toml", "--out"]
    log = tmp_path / "quick.txt"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-40]))
    done = cli(*collect, "after", "--json", cwd=tmp_path)
    assert "does not give the job that was flashed" in " ".join(json.loads(done.stdout)["notes"])
    assert np.genfromtxt(tmp_path / "after/estimates.csv", delimiter=",", skip_header=1)[1:].any()
    scenario = tmp_path / "board-forecast.toml"
    scenario.write_text(scenario.read_text().replace("units = 8", "units = 9"))
    assert "not what was flashed" in cli(*collect, "other", cwd=tmp_path).stderr


@pytest.mark.parametrize("name", LEARNING)
@pytest.mark.slow
def test_it_keeps_what_it_has_learned_when_it_is_flashed_again(name, flashed, tmp_path):
    board, before = flashed(name), checkpoint_in(files_of(name) / "sparsemesh")
    done = cli("flash", scenario_of(name), "--port", board.port, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    slot = board.folder / "sparsemesh/b"
    when_flashed = checkpoint_in(slot)["samples"]
    until(lambda: checkpoint_in(slot)["samples"] != when_flashed)
    after = checkpoint_in(slot)
    assert after["samples"] > when_flashed >= before["samples"]
    assert len(after["weights" if "track" in name else "factor"]) == len(before["0"])


@needs_micropython
def test_stored_requests_on_the_serial_link_get_the_stored_replies():
    requests, replies = ((STORED / "serial" / name).read_bytes() for name in ("requests", "replies"))
    assert b"".join(wrap(message[:-2], message[-1]) for message in Unwrapper().feed(requests)) == requests
    script = "from sparsenode.hosted import serve\nfrom sparsenode.board.serial import Port\nserve(Port(266), 'job')"
    command = [find_micropython(), "-c", script]
    environment = {"MICROPYPATH": str(ROOT / "node_fw")}
    now = subprocess.run(command, input=requests, cwd=STORED / "serial", env=environment, capture_output=True).stdout
    # The first reply names the kernel, and this is the portable one, whose floats differ in their last bits.
    ours, theirs = (Unwrapper().feed(stream)[1:] for stream in (now, replies))
    assert ours[:2] == theirs[:2]
    assert [(len(message), message[-11:]) for message in ours] == [(len(message), message[-11:]) for message in theirs]
