"""Several outputs on virtual boards: the example of a season, and what sensor.py and the host get."""

import json
import time

import pytest

from helpers import ROOT, cli, until

SEASON = ROOT / "examples/boards/season.toml"
TELLING = """
def read():
    return [21.5, None, 3]
def result_interval(lower, upper, flagged):
    print("interval", len(lower), len(upper), flagged, lower[1] < 21.5 < upper[1])
def result(values):
    print("result", ["%.1f" % value for value in values])
"""


def test_sensor_py_gives_each_quantity_and_input_and_gets_each_output(virtual_swarm, tmp_path):
    (tmp_path / "sensor.py").write_text(TELLING)
    task = {"kind": "forecast", "ids": ["north"], "period": "10min", "value": ["air", "damp"], "inputs": ["sun"]}
    virtual_swarm.flash({"task": task | {"horizon": ["1h", "max 2h"]}, "board": {"sensor": tmp_path / "sensor.py"}})
    north = virtual_swarm["north"]
    north.expect("interval 4 4 [False, False, False, False] True")
    north.expect("result ['21.5', '21.5', 'nan', 'nan']")
    update = virtual_swarm.wait_for(north, flag="gap", reading=21.5)
    assert [output["forecast"] for output in update["outputs"]] == [21.5, 21.5, None, None]
    assert update["inputs"] == {"damp": None, "sun": 3}


@pytest.mark.slow
def test_the_season_example_trains_reports_six_outputs_and_raises_its_pin(virtual_swarm):
    swarm = virtual_swarm
    swarm.flash(SEASON, {"task.ids": ["door", "east"], "task.retrain": "1h", "task.washout": 0}, pace=0.15)
    door = swarm["door"]
    door.i2c[0x44].humidity = lambda: 61 + time.monotonic() % 1  # one that stood still would be flagged
    update = swarm.wait_for(door, flags=[], status="done", timeout=120)
    assert [(output["quantity"], output["horizon"]) for output in update["outputs"]] == [
        (quantity, horizon) for quantity in ("temperature", "humidity") for horizon in ("1h", "6h", "min 12h")
    ]
    assert all(output["lower"] <= output["forecast"] <= output["upper"] for output in update["outputs"])
    assert update["outputs"][3]["forecast"] == pytest.approx(61, abs=10)
    door.i2c[0x44].temperature = 1.5
    swarm.wait_until(lambda: door.pins[4] == 1)
    assert len(swarm.collect().columns) == 6 * 2 * 17


@pytest.mark.slow
def test_a_log_of_several_quantities_gives_the_next_scenario(virtual_swarm, tmp_path):
    port = f"--port={virtual_swarm.ports(1)[0]}"
    quick = ["--set=task.ids=[1]", "--set=task.period=200ms"]
    text = SEASON.read_text("utf-8").replace('horizon = "min 12h"\n', "")
    (tmp_path / "first.toml").write_text(text.replace('["1h", "6h", "min 12h"]', '["200ms", "min 400ms"]'), "utf-8")
    assert cli("flash", "first.toml", *quick, port, cwd=tmp_path).returncode == 0

    def logged():
        watched = cli("watch", port, "--json", "--log=log.csv", "--duration=8s", cwd=tmp_path)
        assert all(len(json.loads(line)["outputs"]) == 4 for line in watched.stdout.splitlines())
        return len((tmp_path / "log.csv").read_text().splitlines()) > 80

    until(logged)
    assert (tmp_path / "log.csv").read_text().startswith("time,node,temperature,humidity\n")
    made = cli("init", "forecast", "log.csv", "--like=first.toml", "--out=next.toml", cwd=tmp_path)
    assert 'value = ["temperature", "humidity"]' in (tmp_path / "next.toml").read_text("utf-8"), made.stderr
