"""Boards that a release flashed, and its serial link. tests/stored/README.md says what the files are."""

import json
import shutil
import subprocess

import numpy as np
import pytest

from helpers import ROOT, STORED, cli, needs_micropython, until
from sparsemesh.boards.unix import find_micropython
from sparsemesh.engines.board import Unwrapper, wrap
from sparsenode import storage

for_every_task = pytest.mark.parametrize("task", ["recover", "forecast", "track"])


def flashed(virtual, task):
    """A board that runs the stored files."""
    return virtual(files=STORED / "boards" / task)


def samples_taken(folder):
    return storage.settings_of(str(folder / "sparsemesh/checkpoint"))["samples"]


@for_every_task
def test_it_is_listed_and_collected(task, virtual, tmp_path):
    port = flashed(virtual, task).port
    moved = [] if task == "recover" else ["--scenario", STORED / f"scenarios/board-{task}.toml"]
    done = cli("collect", "--port", port, *moved, "--out", "result", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["task"]) == (0, task), done.stderr
    assert np.genfromtxt(tmp_path / "result/estimates.csv", delimiter=",", skip_header=1)[1:].any()
    assert json.loads(cli("boards", "--port", port, "--json", cwd=tmp_path).stdout)[0]["job"].startswith(task)


def test_it_is_collected_though_its_log_now_reads_otherwise_but_not_for_another_task(virtual, tmp_path):
    shutil.copytree(STORED / "scenarios", tmp_path, dirs_exist_ok=True)
    collect = ["collect", "--port", flashed(virtual, "forecast").port, "--scenario", "board-forecast.toml", "--out"]
    log = tmp_path / "quick.txt"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-40]))
    done = cli(*collect, "after", "--json", cwd=tmp_path)
    assert "does not give the job that was flashed" in " ".join(json.loads(done.stdout)["notes"])
    assert np.genfromtxt(tmp_path / "after/estimates.csv", delimiter=",", skip_header=1)[1:].any()
    scenario = tmp_path / "board-forecast.toml"
    scenario.write_text(scenario.read_text().replace("units = 8", "units = 9"))
    assert "not what was flashed" in cli(*collect, "other", cwd=tmp_path).stderr


@pytest.mark.parametrize("task", ["forecast", "track"])
def test_todays_firmware_goes_on_from_its_checkpoint(task, virtual, tmp_path):
    board, before = flashed(virtual, task), samples_taken(STORED / "boards" / task)
    assert cli("flash", STORED / f"scenarios/board-{task}.toml", "--port", board.port, cwd=tmp_path).returncode == 0
    when_flashed = samples_taken(board.folder)
    until(lambda: samples_taken(board.folder) != when_flashed)
    assert samples_taken(board.folder) > before


@needs_micropython
def test_stored_requests_on_the_serial_link_get_the_stored_replies():
    requests, replies = ((STORED / "serial" / name).read_bytes() for name in ("requests", "replies"))
    assert b"".join(wrap(message[:-2], message[-1]) for message in Unwrapper().feed(requests)) == requests
    script = "from sparsenode.hosted import serve\nfrom sparsenode.radios.serial import Port\nserve(Port(266), 'job')"
    command = [find_micropython(), "-c", script]
    environment = {"MICROPYPATH": str(ROOT / "node_fw")}
    now = subprocess.run(command, input=requests, cwd=STORED / "serial", env=environment, capture_output=True).stdout
    # The first reply names the kernel, and this is the portable one, whose floats differ in their last bits.
    ours, theirs = (Unwrapper().feed(stream)[1:] for stream in (now, replies))
    assert ours[:2] == theirs[:2]
    assert [(len(message), message[-11:]) for message in ours] == [(len(message), message[-11:]) for message in theirs]
