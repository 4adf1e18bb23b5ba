"""A season of changes to virtual boards in a line, with a cable to the first only, which `watch` holds throughout."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest

from helpers import cli, until
from sparsemesh.firmware.bundle import Bundle

PERIOD = 12  # seconds, of which a busy computer needs several to restart the boards
SCENARIO = f"""
[task]
kind = "forecast"
ids = ["a", "b", "c", "d", "e"]
period = "{PERIOD}s"
horizon = "{2 * PERIOD}s"

[network]
name = "line"
topology = "line"
key_file = "swarm.key"

[board]
sensor = "sensor.py"
trial = "60s"
"""
SENSOR = "import time\ndef read():\n    return [{level} + time.ticks_ms() % 7 / 10]\n"


class Grower:
    def __init__(self, folder, boards):
        self.folder, self.boards, self.port = folder, boards, f"--port={boards[0].port}"
        (folder / "swarm.key").write_text("0123456789abcdef" * 2)
        (folder / "line.toml").write_text(SCENARIO)
        (folder / "sensor.py").write_text(SENSOR.format(level=20))

    def run(self, *arguments, status=0):
        done = cli(*arguments, cwd=self.folder)
        assert done.returncode == status, done.stdout + done.stderr + self.said
        return done.stdout

    def edit(self, old, new):
        path = self.folder / "line.toml"
        path.write_text(path.read_text().replace(old, new))

    def update(self, scenario="line.toml"):
        printed = self.run("update", scenario, self.port)
        assert printed.endswith("Every node has confirmed.\n")
        return printed

    @property
    def said(self):
        return (self.folder / "said").read_text() if (self.folder / "said").exists() else ""

    @contextmanager
    def watching(self):
        command = [sys.executable, "-m", "sparsemesh", "watch", self.port, "--log=log.csv", "--json"]
        with (self.folder / "said").open("w") as said, (self.folder / "lines").open("w") as lines:
            watch = subprocess.Popen(command, cwd=self.folder, stdout=lines, stderr=said)
            try:
                yield
                assert watch.poll() is None, self.said
            finally:
                watch.send_signal(signal.SIGINT)
                watch.wait()

    def log(self):
        path = self.folder / "log.csv"
        rows = pd.read_csv(path) if path.exists() and path.stat().st_size else pd.DataFrame(columns=["time", "node"])
        return rows.assign(sample=[round(pd.Timestamp(each).timestamp() / PERIOD) for each in rows["time"]])

    def holes(self):
        samples = self.log().groupby("node")["sample"]
        return {node: holes for node, own in samples if (holes := set(range(own.min(), own.max())) - set(own))}

    def await_readings(self, names):
        since = time.time() / PERIOD
        until(lambda: set(self.log().query(f"sample > {since}")["node"]) >= set(names), 90)

    def file(self, board, path):
        home = self.boards[board].folder / "sparsemesh"
        return (home / (home / "current").read_text() / path).read_bytes()


def another_release(files):
    """Every module differs, the native ones too. MicroPython does not read past a module's end."""
    return lambda *given: {path: data + bytes(path.endswith(".mpy")) for path, data in files(*given).items()}


@pytest.mark.slow
def test_a_horizon_a_sensor_file_firmware_a_new_board_and_a_removal_leave_no_hole_in_the_log(
    boards, tmp_path, monkeypatch
):
    grower = Grower(tmp_path, boards(6))
    with monkeypatch.context() as patch:
        patch.setattr(Bundle, "files", another_release(Bundle.files))
        grower.run("flash", "line.toml", *(f"--port={board.port}" for board in grower.boards[:5]))
    for board in grower.boards[1:5]:
        board.pull_cable()
    try:
        with grower.watching():
            grower.await_readings("abcde")
            old_kernel = grower.file(4, "sparsenode/kernels/native_forecast.mpy")
            assert "firmware files" in grower.update()
            assert grower.file(4, "sparsenode/kernels/native_forecast.mpy") == old_kernel[:-1]

            grower.edit(f'"{2 * PERIOD}s"', f'"{3 * PERIOD}s"')
            assert "will start learning anew" in grower.update()

            (tmp_path / "sensor.py").write_text(SENSOR.format(level=30))
            assert "They get sensor.py.\nWhat they have learned is kept." in grower.update()
            grower.await_readings("abcde")
            assert grower.log().sort_values("sample").groupby("node")["value"].last().min() >= 30

            grower.edit('"e"]', '"e", "f"]')
            assert "run `sparsemesh update`" in grower.run("flash", "line.toml", f"--port=f={grower.boards[5].port}")
            until(lambda: "is of a later generation" in grower.said, 60)
            printed = grower.update()
            assert "New in the swarm: f.\nWhat they have learned is kept." in printed
            grower.await_readings("abcdef")

            grower.edit('"c", ', "")
            assert "Leaving the swarm: c" in grower.update()
            grower.boards[2].power_off()
            grower.await_readings("abdef")
            deadline = time.monotonic() + 60
            while grower.holes() and time.monotonic() < deadline:
                time.sleep(1)
    finally:
        grower.boards[2].power_on()
        for board in grower.boards[1:5]:
            board.plug_in()
    assert grower.holes() == {}, grower.said
    assert not grower.log().duplicated(["node", "time"]).any()


@pytest.mark.slow
def test_the_step_to_a_job_from_a_log_is_one_update_and_a_board_that_the_log_lacks_can_join(boards, tmp_path):
    grower = Grower(tmp_path, boards(3))
    grower.edit('"c", "d", "e"', '"z"')
    grower.run("flash", "line.toml", "--export=jobs")
    grower.edit(', "z"', "")  # which has left the swarm, and is still in its log
    grower.run("flash", "line.toml", *(f"--port={board.port}" for board in grower.boards[:2]))
    times = pd.date_range("2026-01-01", periods=900, freq=f"{PERIOD}s", tz="UTC")
    rows = [(at, name, 20 + abs(i % 40 - 20) / 4) for i, at in enumerate(times) for name in "abz"]
    pd.DataFrame(rows, columns=["time", "node", "value"]).to_csv(tmp_path / "gathered.csv", index=False)
    assert "task.retired: z" in grower.run("init", "forecast", "gathered.csv", "--like=line.toml", "--out=site.toml")
    assert "will start learning anew" in grower.update("site.toml")
    site = tmp_path / "site.toml"
    site.write_text(site.read_text().replace("[task]\n", '[task]\njoined = ["c"]\n'))
    assert "It starts from the readout" in grower.run("flash", "site.toml", f"--port=c={grower.boards[2].port}")
    assert "What they have learned is kept." in grower.update("site.toml")
    with grower.watching():
        grower.await_readings("abc")
    assert '"learning"' not in (tmp_path / "lines").read_text()


@pytest.mark.slow
def test_watch_counts_a_board_with_the_wrong_key_and_update_names_it(boards, tmp_path):
    grower = Grower(tmp_path, boards(2))
    grower.edit(', "c", "d", "e"', "")
    grower.run("flash", "line.toml", f"--port=a={grower.boards[0].port}")
    (tmp_path / "other.key").write_text("another secret altogether")
    with grower.watching():
        grower.run("flash", "line.toml", f"--port=b={grower.boards[1].port}", "--set=network.key_file=other.key")
        until(lambda: "frames with another key or network" in grower.said, 90)
    assert "These nodes have not confirmed: b." in grower.run("update", "line.toml", grower.port, status=1)
