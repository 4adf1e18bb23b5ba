"""A field on boards: what sensor.py, `watch` and MQTT get when a board is switched off, or its sensor sticks."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from brokers import broker, free_port, listener, needs_broker
from helpers import cli, until
from sparsemesh.fleet.flash import flash
from sparsemesh.scenario import load
from sparsemesh.watch.loop import Watch
from sparsemesh.watch.mqtt import Mqtt
from sparsemesh.watch.topics import slug
from watching import Until, quietly

OFFSETS = {"door": 0, "middle": 1, "east": 2, "far end": 3}
SENSOR = """
import os, random
def read():
    return [int(open("reading").read()) + random.getrandbits(8) / 2560 if "reading" in os.listdir() else None]
def result(field):
    print("told", sorted(name for name in field if field[name].estimated), "%.0f" % field["far end"].value)
"""


def glasshouse(folder):
    generator = np.random.default_rng(0)
    air = 20 + 4 * np.sin(np.arange(400) / 8)
    log = {name: air + offset + generator.normal(0, 0.1, 400) for name, offset in OFFSETS.items()}
    pd.DataFrame(log).to_csv(folder / "survey.csv", index=False)
    (folder / "sensor.py").write_text(SENSOR)
    task = {"kind": "field", "files": [folder / "survey.csv"], "period": "30min", "absent": ["far end"]}
    return {"task": task, "board": {"sensor": folder / "sensor.py"}}


def warm(board, name):
    """It is 24 degrees at the door."""
    (board.folder / "reading").write_text(str(24 + OFFSETS[name]))


@pytest.fixture
def flashed(virtual_swarm, tmp_path):
    virtual_swarm.flash(glasshouse(tmp_path), pace=1.5)
    for node in virtual_swarm:
        warm(node._place.board, node.name)


def field_with(swarm, estimated):
    def latest():
        field = next((each["field"] for each in reversed(swarm["door"].reports) if each["field"]), {})
        return [name for name, place in field.items() if place["estimated"]] == estimated and field

    return swarm.wait_until(latest, timeout=60)


@pytest.mark.slow
def test_a_board_that_is_switched_off_is_estimated_until_it_is_back(swarm, flashed):
    field = field_with(swarm, ["far end"])
    assert {name: place["value"] - 24 for name, place in field.items()} == pytest.approx(OFFSETS, abs=0.3)
    swarm["middle"].expect("told ['far end'] 27")

    swarm["east"].power_off()
    east = field_with(swarm, ["east", "far end"])["east"]
    assert east["lower"] < east["value"] == pytest.approx(26, abs=0.3)
    swarm["middle"].expect("told ['east', 'far end'] 27")

    swarm["east"].power_on()
    field_with(swarm, ["far end"])
    collected = swarm.collect()
    assert collected.estimates[:, collected.columns.index("far end")] == pytest.approx([27] * 3, abs=0.3)


@pytest.mark.slow
def test_a_stuck_sensor_is_reported_and_its_place_is_estimated(swarm, flashed):
    field_with(swarm, ["far end"])
    swarm["east"].feed([26.25] * 100)
    assert swarm.wait_for("east", flag="stuck", timeout=60)["reading"] == pytest.approx(26.25)
    assert field_with(swarm, ["east", "far end"])["east"]["value"] == pytest.approx(26.05, abs=0.18)


@needs_broker
@pytest.mark.slow
def test_estimates_reach_mqtt_and_the_table_but_never_the_log(boards, tmp_path):
    three, port = boards(3), free_port()
    scenario = load(glasshouse(tmp_path), {"task.period": "1500ms", "radio.driver": "udp"})
    for board, name in zip(three, ["door", "east", "middle"], strict=True):
        warm(board, name)
    flash(scenario, [board.port for board in three], [], quietly)
    gateway, far_end = str(three[0].port), slug("far end")
    topic = f"sparsemesh/glass/{far_end}/estimate"
    with broker(tmp_path, port), listener(port) as (_, messages), pytest.raises(KeyboardInterrupt):
        outlets = [Mqtt(f"mqtt://127.0.0.1:{port}/glass", None, "", print), Until(lambda _: topic in messages)]
        Watch(gateway, outlets, quietly).run(None)
    assert json.loads(messages[topic])["estimated"] is True
    assert json.loads(messages[topic])["value"] == pytest.approx(27, abs=0.3)
    assert f"homeassistant/sensor/sparsemesh_glass_{far_end}/estimate/config" in messages
    assert "homeassistant/binary_sensor/sparsemesh_glass_east/stuck/config" in messages

    def watched():
        shown = cli("watch", f"--port={gateway}", "--log=log.csv", "--duration=5s", cwd=tmp_path).stdout
        return re.search(r"far end +- +2[67][.]\d\d +2[67].* to 27.*no board", shown)

    until(watched)
    assert set(pd.read_csv(tmp_path / "log.csv")["node"]) == {"door", "middle", "east"}
