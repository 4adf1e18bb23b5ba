"""Updates on the stand-ins: what is kept, every way in which one can fail, and what an outsider can do."""

import numpy as np
import pytest

from helpers import needs_micropython
from sleep import RING
from sparsemesh.errors import InputError, NodeError
from sparsemesh.firmware.jobs import decode
from sparsemesh.updating.campaign import UP_TO_DATE, UPDATED
from sparsemesh.updating.parcel import id_of
from sparsemesh.updating.register import OTHER_BOARD
from sparsenode.link.frame import KIND
from sparsenode.link.kinds import DELIVERY
from standin import calls
from standin.chip import SENSOR
from standin.updating import Swarm, files_of, slot_of
from standin.world import HOUR, MINUTE, SECOND, record
from updates import updated

MENDED = SENSOR + "# mended\n"
HORIZON = {"task.horizon": "60s"}
UNDONE = "back on its earlier job: "


def job_of(chip):
    return decode((slot_of(chip) / "job").read_bytes())


def samples_of(chip):
    return record(chip, f"{slot_of(chip).name}/checkpoint")["samples"]


def deliveries_in(world):
    frames = []
    world.overhear = lambda _, frame: frames.extend([frame] * (frame[0] & KIND == DELIVERY))
    return frames


def test_a_new_sensor_file_is_all_that_is_sent_and_what_was_learned_is_kept(world):
    swarm, frames = Swarm(world, "abc"), deliveries_in(world)
    before, learned = files_of(swarm.chips["c"]), samples_of(swarm.chips["c"])
    swarm.write_sensor(MENDED)
    assert swarm.update() == dict.fromkeys("abc", UPDATED)
    assert files_of(swarm.chips["c"]) == before | {"sensor.py": MENDED.encode()}
    assert 0 < sum(map(len, frames)) < 4000  # of 128 kB in a slot, over two hops
    assert "They get sensor.py." in swarm.said[0]
    assert "What they have learned is kept." in swarm.said
    world.run(MINUTE)
    assert samples_of(swarm.chips["c"]) > learned + 3
    assert swarm.update() == dict.fromkeys("abc", UP_TO_DATE)
    assert record(swarm.chips["c"], "health")["resets"] == 0


def test_a_dry_run_changes_nothing_and_says_what_would_be_forgotten(world):
    swarm, frames = Swarm(world), deliveries_in(world)
    kept = (world.folder / "shed.swarm.json").read_bytes()
    assert swarm.campaign(HORIZON).run(dry_run=True).left == ["a", "b"]
    assert "The scenario differs from the gateway's in task.horizon." in swarm.said
    assert any(line.startswith("All of them will start learning anew") for line in swarm.said)
    assert (frames, (world.folder / "shed.swarm.json").read_bytes()) == ([], kept)
    assert [chip.counts["boot"] for chip in world.chips] == [1, 1]


def test_a_node_that_was_away_is_named_and_is_updated_later(world):
    swarm = Swarm(world, "abc")
    swarm.chips["c"].power_off()
    assert swarm.update(HORIZON) == {"a": UPDATED, "b": UPDATED, "c": "no answer"}
    swarm.chips["c"].power_on()
    assert swarm.update(HORIZON) == {"a": UP_TO_DATE, "b": UP_TO_DATE, "c": UPDATED}
    assert [job_of(chip)["horizon"] for chip in world.chips] == [3, 3, 3]


def test_one_node_is_updated_through_others_that_do_not_restart(world):
    swarm = Swarm(world, "abc")
    swarm.write_sensor(MENDED)
    assert swarm.update(only=["c"]) == {"c": UPDATED}
    assert [chip.counts["boot"] for chip in world.chips] == [1, 1, 3]


@pytest.mark.parametrize("stop_at", ["has 50%", "on trial, and"])
def test_an_interrupted_update_goes_on_where_it_stopped(world, stop_at):
    def interrupt(states):
        if states["b"].startswith(stop_at) or (stop_at == "has 50%" and states["a"].startswith(stop_at)):
            raise KeyboardInterrupt

    swarm = Swarm(world)
    first = swarm.campaign(HORIZON, show=interrupt)
    with pytest.raises(KeyboardInterrupt):
        first.run()
    second, pieces = swarm.campaign(HORIZON), []
    deliver = second.dispatcher.line.deliver
    second.dispatcher.line.deliver = lambda parcel, at, data: (pieces.append((parcel, at)), deliver(parcel, at, data))
    assert second.run().left == []
    again = [at for parcel, at in pieces if parcel == id_of(first.dispatcher.parcel)]
    half = len(first.dispatcher.parcel) // 2
    assert (bool(again), [at for at in again if at < half]) == (stop_at == "has 50%", [])


def test_a_swarm_of_one_outlives_a_cable_that_is_pulled_in_a_transfer(world):
    def interrupt(states):
        if states["a"].startswith("has 50%"):
            raise KeyboardInterrupt

    swarm = Swarm(world, "a")
    with pytest.raises(KeyboardInterrupt):
        swarm.update(HORIZON, show=interrupt)
    world.run(MINUTE)
    assert swarm.chips["a"].counts["boot"] == 1


def on_node_b(code):
    return f'import this_node\nif this_node.name == "b":\n    {code}\n{SENSOR}'


@pytest.mark.parametrize(
    ("sensor", "reason"),
    [
        (on_node_b("import bme999"), "importing sensor.py: ImportError: no module named 'bme999' (sensor.py, line 3)"),
        (on_node_b('chip("pause", 1 << 29)'), "sensor.py or the new job hung, and the watchdog reset the board"),
        (
            on_node_b("pass") + 'if this_node.name == "b":\n    read = lambda: chip("pause", 1 << 29)\n',
            "sensor.py or the new job hung",
        ),
        (
            on_node_b("pass") + 'if this_node.name == "b":\n    read = lambda: 1 / 0\n',
            "on trial: the sensor gave no reading",
        ),
        (
            on_node_b("result = lambda values: fan.value(1)"),
            "on trial: sensor.result(): NameError: name 'fan' isn't defined",
        ),
    ],
    ids=["raises at import", "hangs at import", "hangs in a read", "never reads", "raises in result"],
)
def test_a_sensor_file_that_fails_is_undone_with_its_reason(world, sensor, reason):
    swarm = Swarm(world)
    chip = swarm.chips["b"]
    before, learned = files_of(chip), samples_of(chip)
    swarm.write_sensor(sensor)
    states = swarm.update()
    assert states["a"] == UPDATED
    assert states["b"].startswith(UNDONE + reason)
    assert swarm.is_running("b")
    assert (files_of(chip), samples_of(chip) > learned) == (before, True)
    assert f"the update was undone: {reason}" in (chip.folder / "sparsemesh/error").read_text()
    swarm.write_sensor(MENDED)
    assert swarm.update() == {"a": UPDATED, "b": UPDATED}


def test_a_job_that_is_too_large_for_the_heap_is_undone(world):
    swarm = Swarm(world)
    before = files_of(swarm.chips["b"])
    states = swarm.update({"task.units": 150})
    assert all(state.startswith(UNDONE + "loading the job: the job needs") for state in states.values()), states
    assert (files_of(swarm.chips["b"]), swarm.is_running("b")) == (before, True)
    assert '"generation": 1,' in (world.folder / "shed.swarm.json").read_text()


def test_nodes_that_go_to_another_channel_together_come_back_if_the_host_does_not_follow(world):
    swarm = Swarm(world, "abc")
    states = swarm.update({"radio.channel": 6}, only=["b", "c"])
    assert states == dict.fromkeys("bc", UNDONE + "on trial: the host's commit did not reach the node")
    assert [chip.wifi.channel for chip in world.chips] == [1, 1, 1]


def test_a_new_channel_is_kept_by_all_nodes_or_by_none(world):
    swarm = Swarm(world, "abc")
    swarm.chips["c"].power_off()
    with pytest.raises(NodeError, match="would cut off the nodes that are out of reach: c"):
        swarm.update({"radio.channel": 6})
    with pytest.raises(NodeError, match="out of reach: c"):
        swarm.update({"radio.channel": 6}, only=["a", "c"])
    with pytest.raises(NodeError, match="out of reach: c"):  # whose only neighbour would leave
        swarm.update({"task.ids": ["a", "c"]})
    swarm.chips["c"].power_on()
    swarm.write_sensor(on_node_b("raise OSError(19)"))
    assert all(state.startswith(UNDONE) for state in swarm.update({"radio.channel": 6}).values())
    swarm.write_sensor(SENSOR)
    assert swarm.update({"radio.channel": 6}) == dict.fromkeys("abc", UPDATED)
    assert [chip.wifi.channel for chip in world.chips] == [6, 6, 6]


def test_a_full_flash_is_named_and_the_job_runs_on(world):
    swarm = Swarm(world)
    swarm.chips["b"].faults["flash is full"] = world.now + HOUR
    state = swarm.update(HORIZON)["b"]
    assert state.startswith("has 0% of the update. It reports: writing to flash: OSError")
    assert swarm.is_running("b")


@pytest.mark.parametrize(
    "changes",
    [{"network.encrypt": False}, {"network.name": None}, {"board.watchdog": False}, {"board.kernel": "portable"}],
    ids=str,
)
@pytest.mark.slow
def test_other_kinds_of_swarm_are_updated_too(world, changes):
    swarm = Swarm(world, changes=changes)
    assert swarm.update(HORIZON | {"task.period": "30s", "task.checkpoint": "60s"}) == {"a": UPDATED, "b": UPDATED}
    assert [job_of(chip)["sample_ms"] for chip in world.chips] == [30_000, 30_000]
    swarm.write_sensor(MENDED)
    assert swarm.update(HORIZON | {"task.period": "30s", "task.checkpoint": "60s"}) == {"a": UPDATED, "b": UPDATED}


@pytest.mark.slow
def test_a_swarm_that_sleeps_misses_no_sample_and_is_soon_asleep_again(world):
    keys = {
        "radio.sleep": True,
        "task.period": "10min",
        "task.horizon": "1h",
        "task.checkpoint": "1h",
        "board.trial": 600,
    }
    swarm = Swarm(world, "abcd", keys)
    for chip, drift in zip(world.chips, (0.004, -0.004, 0.002, -0.003), strict=True):
        chip.sleep_drift = drift
    world.run(9 * MINUTE)
    swarm.update()  # which gives them the time of day
    world.run(130 * MINUTE - 10 * SECOND - world.now)
    began, slept = world.now, [chip.slept for chip in world.chips]
    assert swarm.update({"task.horizon": "2h"}) == dict.fromkeys("abcd", UPDATED)
    assert world.now - began < 12 * MINUTE
    world.run(began + 2 * HOUR - world.now)
    for chip, before in zip(world.chips[1:], slept[1:], strict=True):
        assert max(np.diff(chip.readings)) < 10.2 * MINUTE
        assert 2 * HOUR - (chip.slept - before) < 5 * MINUTE


@pytest.mark.slow
def test_listening_for_an_update_allocates_nothing(world):
    Swarm(world, changes={"task.checkpoint": "30d", "board.history": 0, "task.period": "10min", "task.horizon": "1h"})
    world.run(15 * MINUTE)
    for chip in world.chips:
        chip.order = calls.LOCK_HEAP
    world.run(40 * MINUTE)
    for chip in world.chips:
        assert (chip.order, chip.counts["boot"], "warning" in chip.printed) == (0, 1, False)


@pytest.mark.slow
@needs_micropython
def test_on_an_emulated_ring_that_sleeps_the_whole_firmware_takes_one_rendezvous_and_little_charge():
    found = updated(RING, "Firmware")
    assert (found.confirmed, found.schedules) == (4, 1)
    assert (found.minutes < 20, found.apart < 1, found.battery < 0.01) == (True, True, True), found


def cut_the_power(world, swarm, moment):
    """On both nodes, at this moment of each one's writes. Returns whether the update had that many."""
    old = [files_of(chip) for chip in world.chips]
    learned = [samples_of(chip) for chip in world.chips]
    for chip in world.chips:
        chip.changes, chip.power_fails_at = 0, moment
    campaign = swarm.campaign()
    states = campaign.run().states
    was_cut = any(chip.changes >= moment for chip in world.chips)
    world.run(25 * SECOND)
    for (name, chip), files, samples in zip(swarm.chips.items(), old, learned, strict=True):
        chip.power_fails_at = None
        assert swarm.is_running(name), (moment, chip.printed[-1000:])
        new = files | {"sensor.py": (world.folder / "sensor.py").read_bytes()}
        assert files_of(chip) in ([new] if states[name] == UPDATED else [files]), (moment, states)
        assert states[name] == UPDATED or states[name] == UNDONE + "the board lost its power, or was reset", moment
        assert samples_of(chip) >= samples
    return was_cut


@pytest.mark.slow
@pytest.mark.parametrize("first", [1, 2, 3, 4])
def test_a_power_cut_at_any_write_leaves_the_old_job_or_the_new(world, first):
    """One swarm goes through all of them, so each update also has to cope with what the last one left."""
    swarm, moment = Swarm(world), first
    while True:
        swarm.write_sensor(f"{SENSOR}# {moment}\n")
        if not cut_the_power(world, swarm, moment):
            break
        moment += 4
    assert moment > 100


def test_a_power_cut_while_the_new_slot_is_filled_leaves_the_old_job(world):
    swarm = Swarm(world)
    swarm.write_sensor(MENDED)
    assert cut_the_power(world, swarm, 60)
    assert [slot_of(chip).name for chip in world.chips] == ["a", "a"]


def test_a_wrong_secret_or_another_swarms_name_is_refused_at_once(world):
    swarm = Swarm(world)
    with pytest.raises(InputError, match="node a, cannot be updated: it was flashed with another secret"):
        swarm.update({"network.key": "not the secret of these boards"})
    with pytest.raises(InputError, match='these boards are the swarm "shed"'):
        swarm.update({"network.name": "barn"})
    with pytest.raises(InputError, match="`update` needs a key"):
        swarm.update({"network.key": None})
    with pytest.raises(InputError, match="The cable is on node a, which this scenario removes"):
        swarm.update({"task.ids": ["b", "c"]})


def test_a_new_key_shuts_a_stolen_board_out_even_if_it_answers_to_its_old_name(world):
    swarm = Swarm(world, "abc")
    old_key, path = job_of(swarm.chips["c"])["key"], world.folder / "shed.swarm.json"
    serial = job_of(swarm.chips["c"])["serial"].tobytes().hex()
    path.write_text(path.read_text().replace(serial, serial[::-1]))  # as after a spare was flashed
    campaign = swarm.campaign(new_key=True)
    with pytest.raises(NodeError, match="out of reach: c"):
        campaign.run()
    assert campaign.states()["c"] == OTHER_BOARD
    assert swarm.update({"task.ids": ["a", "b"]}, new_key=True) == {"a": UPDATED, "b": UPDATED}
    keys = [job_of(chip)["key"] for chip in world.chips]
    assert keys[0] == keys[1] != keys[2] == old_key
    assert swarm.update({"task.ids": ["a", "b"]}) == {"a": UP_TO_DATE, "b": UP_TO_DATE}
