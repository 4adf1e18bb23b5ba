"""`sparsemesh.Bench`, as a user's tests use it."""

import math
import random
import re

import pytest

from helpers import ROOT, SMALL, until
from projects import project
from sparsemesh import Bench, InputError, NodeError, Unsupported
from sparsemesh.engines.board import BoardPeer

SLOW = pytest.mark.slow
QUICK = 0.25  # seconds between samples


def test_a_node_is_fed_and_comes_back_from_a_reset_and_a_power_cut(swarm, tmp_path):
    swarm.flash(project(tmp_path), pace=QUICK)
    north = swarm["north"]
    north.feed([21.5, None, [22.5], math.nan] * 20)
    swarm.wait_for(node="north", reading=21.5)
    swarm.wait_for("north", flag="gap", reading=None)
    north.feed([])
    swarm.wait_for("north", reading=20)
    north.reset()
    swarm.wait_for("north", resets=1)
    north.power_cycle()
    assert north.expect(re.compile(r"node \d is running")) == "sparsemesh: node 1 is running"
    assert swarm.wait_for("north", resets=2)["last_error"] is None
    assert [node["resets"] for node in swarm.collect().summary["nodes"]] == [0, 2, 0]
    assert not list(tmp_path.glob("*.swarm.json"))


@SLOW
def test_every_reading_that_is_fed_is_taken_once_and_in_order(swarm, tmp_path):
    swarm["east"].feed(fed := [20 + i / 8 for i in range(1, 21)])
    swarm.flash(project(tmp_path), nodes=["east"], pace=QUICK)
    swarm.wait_for("east", reading=20)
    readings = [report["reading"] for report in swarm["east"].reports if report["reading"] != 20]
    assert (readings[-18:], swarm["east"].unread) == (fed[-18:], 0)  # the first may come before the board reports


@SLOW
def test_a_cable_that_loses_and_damages_bytes_delays_readings_and_changes_none(virtual_swarm, tmp_path):
    swarm, chance = virtual_swarm, random.Random(1)
    swarm.flash(project(tmp_path), nodes=["east"], pace=QUICK)
    damages = iter([lambda data: data[:-3], bytes, lambda data: data[:20] + b"7" + data[21:], bytes] * 4)
    board = swarm["east"]._place.board
    board.to_board = lambda data: next(damages, bytes)(data) if data.startswith(b"=") else data
    swarm["east"].feed(fed := [round(chance.uniform(21, 22), 3) for _ in range(10)])
    swarm.wait_for("east", reading=fed[-1])
    assert [report["reading"] for report in swarm["east"].reports if report["reading"] != 20][:10] == fed


@SLOW
def test_the_examples_sensor_reads_its_adc_and_drives_its_fan(swarm):
    north = swarm["north"]
    north.adc[34] = 0.8  # 30 °C
    swarm.flash(ROOT / "examples/boards/live.toml", nodes=["north"], pace=QUICK)
    swarm.wait_for("north", reading=lambda celsius: abs(celsius - 30) < 0.1)
    swarm.wait_until(lambda: north.pins[2] == 1)
    north.adc[34] = 0
    swarm.wait_until(lambda: north.pins.changes(2)[-1] == 0)


@SLOW
def test_a_read_that_hangs_is_ended_by_the_watchdog(swarm, tmp_path):
    sensor = "count = 0\ndef read():\n    global count\n    count += 1\n    while count == 12: pass\n    return [20]\n"
    swarm.flash(project(tmp_path, sensor), nodes=["east"], pace=QUICK)
    with pytest.raises(NodeError, match="Node east reports:\nthe watchdog reset the board"):
        swarm.wait_for("east", resets=2)
    assert swarm.wait_for("east", last_error=bool)["resets"] == 1


@SLOW
def test_a_split_and_lost_frames_silence_a_node_until_they_are_healed(virtual_swarm, tmp_path):
    swarm = virtual_swarm
    swarm.flash(project(tmp_path), pace=QUICK)
    swarm.split("north", "south")
    assert swarm.wait_for("south", flag="silent")["reading"] is None
    swarm.listen_through("north")
    assert swarm.wait_for("south")["hops"] == 1
    swarm.heal()
    swarm.wait_for("east", hops=bool)
    swarm.drop_frames(1)
    swarm.wait_for("east", flag="silent")
    swarm.drop_frames(0.3)
    swarm.wait_for("east", link=lambda share: share < 0.95)


@SLOW
def test_without_its_cable_a_board_runs_on_and_another_becomes_the_gateway(swarm, tmp_path):
    swarm.flash(project(tmp_path), pace=QUICK)
    swarm["east"].feed([25] * 500)
    swarm.wait_for("east", reading=25, hops=0)
    swarm["east"].unplug()
    swarm.wait_for("east", reading=20, hops=1, resets=0, last_error=None)
    swarm["east"].plug_in()
    swarm.wait_for("east", reading=25)
    swarm["north"].power_off()
    pytest.raises(InputError, swarm["north"].reset)
    swarm.wait_for("east", hops=0)
    assert [node["status"] == "absent" for node in swarm.collect().summary["nodes"]] == [False, True, False]


@SLOW
def test_an_error_without_a_cable_is_raised_and_a_change_of_wiring_makes_earlier_reports_old(swarm, tmp_path):
    south = swarm["south"]
    south.adc[34] = 1
    for name in ("east", "north"):
        swarm[name].adc[34] = 2
    sensor = "from machine import ADC\ndef read(): return [1e6 / ADC(34).read_uv()]\n"
    swarm.flash(project(tmp_path, sensor), pace=QUICK)
    swarm.wait_until(lambda: len(south.reports) > 9)
    south.adc[34] = 0.5
    assert swarm.wait_for(south, reading=bool) not in south.reports[:10]
    south.unplug()
    south.adc[34] = 0
    with pytest.raises(NodeError, match="Node south reports:\nsensor.read..: ZeroDivisionError"):
        swarm.wait_for(south, resets=1)


@SLOW
def test_two_benches_with_one_scenario_do_not_hear_each_other(virtual_swarm, tmp_path):
    scenario = project(tmp_path)
    virtual_swarm.flash(scenario, nodes=["east"], pace=QUICK)
    with Bench() as other:
        other.flash(scenario, pace=QUICK)
        for _ in range(8):
            other.wait_for("north")
        assert other._running[0].network != virtual_swarm._running[0].network  # which keeps real boards apart
    heard = virtual_swarm._reports
    assert (heard.has_heard("east"), heard.has_heard("north"), heard.view.links) == (True, False, {})


@pytest.mark.parametrize(
    ("sensor", "words"),
    [
        ("import bme280\n", r'sensor.py", line 1, in <module>\nImportError'),
        ("def read():\n    return 1 / 0\n", r'sensor.py", line 2, in read\nZeroDivisionError'),
        pytest.param("def read():\n    return 21.5\n", "must return a list", marks=SLOW),
        pytest.param("import machine\ndef read(): machine.I2C(0).readfrom(0x76, 1)\n", r"i2c\[0x76\] = ", marks=SLOW),
        pytest.param("import time\ndef read(): return [time.sleep(0.3)]\n", "a longer `pace`", marks=SLOW),
        pytest.param("def read():\n    while True: pass\n", "reset while it started", marks=SLOW),
    ],
    ids=["import", "read", "no list", "no device", "slow", "hangs"],
)
def test_a_broken_sensor_raises_with_the_boards_own_words(virtual_swarm, tmp_path, sensor, words):
    with pytest.raises(NodeError, match=words), Bench() as bench:
        bench.flash(project(tmp_path, sensor), nodes=["east"], pace=QUICK)
        bench.wait_for("east", reading=bool, timeout=5)


@SLOW
def test_an_error_after_the_last_wait_is_raised_on_leaving_unless_it_is_tolerated(virtual_swarm, tmp_path):
    scenario = project(tmp_path, "def read():\n    raise OSError('loose wire')\n")

    def run(tolerated, then=id):
        with Bench() as bench:
            bench.tolerate(tolerated)
            bench["east"].feed([20] * 10_000)
            bench.flash(scenario, nodes=["east"], pace=QUICK)
            bench["east"].feed([])
            until(lambda: any("warning" in line for line in bench["east"].console))
            then(bench)

    run("loose wire")
    with pytest.raises(NodeError, match="loose wire"):
        run("another error")
    with pytest.raises(NodeError, match="loose wire"):
        run("another error", lambda bench: bench.flash(SMALL))


@SLOW
def test_a_tracker_without_a_sensor_file_is_fed_whole_readings_and_unused_keys_are_noted(swarm):
    swarm.flash(ROOT / "examples/track/bays.toml", {"network.loss": 0.1})
    node = next(iter(swarm))
    inputs = list(swarm.wait_for(node.name, flag="gap")["inputs"])
    node.feed([range(1 + len(inputs))] * 30)
    swarm.wait_for(node.name, reading=0, inputs={inputs[-1]: len(inputs)})
    with pytest.raises(InputError, match=f"has 99 values, and node .* takes {1 + len(inputs)}"):
        node.feed([range(99)])
    assert [words in " ".join(swarm.notes) for words in ("network.loss does not apply", "no board.sensor")] == [
        True
    ] * 2


@SLOW
def test_a_recovery_is_fed_its_samples(swarm):
    task = {"kind": "recover", "length": 200, "sparsity": 3, "rows_per_node": 20, "basis": "dct", "every": "1h"}
    signal = [1013 + 5 * math.cos(math.pi * (i + 0.5) * 3 / 200) for i in range(200)]
    for node in (0, 1):
        swarm[node].feed([signal] * 50)
    swarm.flash({"task": task, "network": {"nodes": 2}, "board": {"raw": True}}, pace=0.5)
    assert swarm.wait_for(0, signal=bool)["signal"] == pytest.approx(signal, abs=0.1)


def test_mistakes_in_a_test_are_named(swarm, tmp_path):
    scenario = project(tmp_path)
    for mistake, words in [
        (lambda: swarm.wait_for("east"), "Call `flash` first"),
        (lambda: swarm.flash(scenario, nodes=["nort"]), "Did you mean 'north'"),
        (lambda: swarm.flash(scenario, pace=0), "pace: give the seconds"),
        (lambda: swarm.flash(scenario, nodes=["east"], pace=QUICK) or swarm["north"], "No node north is on this"),
        (lambda: swarm.wait_for("east", raeding=1), "Did you mean 'reading'"),
        (lambda: swarm.wait_for("east", flag="gaps"), "Did you mean 'gap'"),
        (lambda: swarm.wait_for("east", flags="gap"), "write flag="),
        (lambda: swarm.wait_for("east", status="runing"), "Did you mean 'running'"),
        (lambda: swarm.wait_for("east", reading="21.5"), "never text"),
        (lambda: swarm.wait_for("east", timeout="5s"), "a number of seconds"),
        (lambda: swarm.tolerate(OSError), "a part of the error's text"),
        (lambda: swarm.flash("absent.toml"), "no scenario absent.toml in"),
        (lambda: swarm.flash(scenario, ["north"]), "name that argument"),
        (lambda: swarm["east"].feed(21.5), "takes a list"),
        (lambda: swarm["east"].feed(["warm"]), "'warm' is not a number"),
    ]:
        with pytest.raises(InputError, match=words):
            mistake()
    with pytest.raises(TimeoutError, match="a report of node east with reading=20.01"):
        swarm.wait_for("east", reading=20.01, timeout=0.6)
    with pytest.raises(InputError, match="Did you mean 'south'"), Bench() as bench:
        bench["suoth"].feed([1])
        bench.flash(scenario)
    with pytest.raises(InputError, match="has been closed"):
        bench.ports(1)


@SLOW
def test_a_board_gives_the_emulations_bits_with_its_time_and_heap(swarm):
    match = swarm.check_against_emulation(SMALL, {"duration": "3s"}, node=2)
    assert (match.node, match.whole, match.turns > match.steps > 5) == ("2", True, True)
    assert 0 < match.longest_seconds < match.steps * match.step_seconds
    assert 10_000 < match.heap_bytes < 200_000
    assert swarm.check_against_emulation(SMALL, turns=7).turns == 7
    with pytest.raises(Unsupported, match="board.kernel says so"):
        swarm.check_against_emulation(SMALL, {"board.kernel": "portable"})


@SLOW
@pytest.mark.parametrize(("part", "words"), [("step", "in its frames"), ("read", "in its answer")])
def test_one_wrong_bit_is_found(swarm, monkeypatch, part, words):
    right = getattr(BoardPeer, part)

    def wrong(*arguments):
        found = right(*arguments)
        if part == "step":
            return [frame[:-1] + bytes([frame[-1] ^ 1]) for frame in found]
        found.estimate = (found.estimate.view("u4") ^ 1).view("f4")
        return found

    monkeypatch.setattr(BoardPeer, part, wrong)
    with pytest.raises(NodeError, match=words):
        swarm.check_against_emulation(SMALL, {"duration": "1s"})
