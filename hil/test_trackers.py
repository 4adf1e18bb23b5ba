"""Boards that track their own sensors."""

import json

import numpy as np
import pandas as pd
import pytest

from brokers import broker, free_port, listener, needs_broker
from helpers import run, until
from sparsemesh.fleet.collect import collect
from sparsemesh.fleet.flash import flash
from sparsemesh.scenario import load
from sparsemesh.watch.loop import Watch
from sparsemesh.watch.mqtt import Mqtt
from watching import Until, quietly

# heat = 5 + gain × load, with a load of about 10. The file `worn` lowers the gain from 2 to 1.5.
SENSOR = """
import os, random
def normal():
    return sum(random.getrandbits(16) for _ in range(12)) / 65536 - 6
def read():
    load = 10 + normal()
    return [5 + (1.5 if "worn" in os.listdir() else 2) * load + 0.1 * normal(), load, normal()]
def result(values):
    with open("told.txt", "a") as file:
        file.write(repr(values) + "\\n")
"""


def machines(folder, samples=600):
    generator = np.random.default_rng(0)
    log = pd.DataFrame({"load": generator.normal(10, 1, 2 * samples), "draught": generator.normal(0, 1, 2 * samples)})
    log["heat"] = 5 + 2 * log["load"] + generator.normal(0, 0.1, 2 * samples)
    log.assign(machine=["lathe", "mill"] * samples).to_csv(folder / "log.csv", index=False)
    task = {"kind": "track", "files": [folder / "log.csv"], "node": "machine", "target": "heat", "period": "100ms"}
    return {"task": task | {"inputs": ["load", "draught"]}}


@needs_broker
@pytest.mark.slow
def test_boards_begin_with_the_logs_weights_and_tell_wear_on_mqtt(swarm, boards, tmp_path):
    (tmp_path / "sensor.py").write_text(SENSOR)
    pair, port = boards(2), free_port()
    scenario = load(machines(tmp_path), {"board.sensor": tmp_path / "sensor.py", "radio.driver": "udp"})
    flash(scenario, [board.port for board in pair], [], quietly)
    with swarm.watching(pair[0].port):
        seen = swarm.wait_for("mill")
    assert seen["weights"] == pytest.approx({"load": 2, "draught": 0, "intercept": 5}, abs=0.05, rel=0.1)
    assert (seen["flags"], seen["change"]) == ([], None)
    assert seen["forecast"] == pytest.approx(5 + 2 * seen["inputs"]["load"], abs=0.2)
    until(lambda: (pair[1].folder / "told.txt").read_text().count("\n") >= 5)
    first = [json.loads(line) for line in (pair[1].folder / "told.txt").read_text().split("\n")[:5]]
    assert np.shape(first) == (5, 1)
    assert np.std(first) > 0.3  # a filter that began at 0 would predict its mean

    (pair[1].folder / "worn").touch()
    topic = "sparsemesh/shop/mill/change"
    with broker(tmp_path, port), listener(port) as (_, messages), pytest.raises(KeyboardInterrupt):
        outlets = [Mqtt(f"mqtt://127.0.0.1:{port}/shop", None, "", print), Until(lambda _: topic in messages)]
        Watch(str(pair[0].port), outlets, quietly).run(None)
    change = json.loads(messages[topic])
    assert (change["input"], change["before"], change["after"]) == ("load", *map(pytest.approx, (2, 1.5), (0.1, 0.1)))
    assert json.loads(messages["sparsemesh/shop/mill/state"])["change"] == change
    assert (
        json.loads(messages["homeassistant/sensor/sparsemesh_shop_mill/weight_load/config"])["name"] == "Weight of load"
    )
    assert "sparsemesh/shop/lathe/change" not in messages
    assert collect([board.port for board in pair]).estimates[:, 0] == pytest.approx([2, 1.5], abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gate", "proximal"])
def test_a_board_tells_a_change_with_the_same_bits_and_a_locked_heap(name, port, tmp_path):
    scenario = machines(tmp_path, 330)
    log = pd.read_csv(tmp_path / "log.csv")
    log.loc[2 * 220 :, "heat"] -= 0.5 * log["load"]
    log.loc[40, "load"], log.loc[60, "heat"], log.loc[80, "draught"] = 850, 85, np.nan
    log.to_csv(tmp_path / "log.csv", index=False)
    changes = {"algorithm.name": name, "task.lags": 1}
    mixed, emulated = run(scenario, changes, ports=[port]), run(scenario, changes)
    assert mixed.summary["nodes"][0]["heap_locked"]
    assert mixed.estimates.tobytes() == emulated.estimates.tobytes()
    assert mixed.predictions.equals(emulated.predictions)
    assert mixed.summary["changes"] == emulated.summary["changes"]
    assert ("lathe", "load") in [(each["node"], each["input"]) for each in mixed.summary["changes"]]
