"""The swarm's clock and its rendezvous, in emulation."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import DATA, FORECAST, SMALL, STORED, TRACK, needs_data, problem_of, renumbered, run
from sleep import (
    DAY,
    RING,
    battery_days,
    days_with_daily_trainings,
    emulate,
    ends_on_one_schedule,
    greenhouse,
    month_of_faults,
    summary_of,
)
from sparsemesh import InputError
from sparsemesh.emulator.sleeping import STARTING, WAKING
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.scenario import load, to_toml
from sparsenode.link.kinds import BEACON
from sparsenode.services.node import CLOCK, DONE
from sparsenode.services.timing.clock import DOZING, Clock
from sparsenode.services.timing.rhythm import BEACON_END
from sparsenode.services.timing.states import ASLEEP, CLOSED, WORKING

INTEL = {"links": DATA / "intel-lab/links.txt", "min_delivery": 0.2}
BEAT, HOUR = 600, 3600


def small(days, network=RING, seed=1, faults=()):
    return greenhouse(network, days, seed, units=8) | {"fault": list(faults)}


def finished(scenario, changes=None, events=()):
    """`events` are (seconds, function of the swarm and the time)."""
    swarm, peers = emulate(scenario, changes)
    for seconds, action in events:
        swarm.agenda.add(round(seconds * 1e6), lambda time, *_, action=action: action(swarm, time), 0)
    swarm.run(lambda _: np.inf)
    return swarm, peers


def lateness(swarm):
    """Of each sample's first taking, in seconds of true time."""
    return np.array([swarm.moments[k][0] / 1e6 - BEAT * k for k in sorted(swarm.moments)])


@pytest.mark.parametrize(
    ("network", "kind", "days"),
    [
        (RING, "esp32", 60),
        (RING, "esp32-c3", 180),
        pytest.param(INTEL, "esp32-c3", 165, marks=[needs_data, pytest.mark.slow]),
    ],
    ids=["ring, esp32", "ring, esp32-c3", "intel, esp32-c3"],
)
def test_a_battery_lasts_months_and_the_forecast_is_as_good(network, kind, days):
    scenario = greenhouse(network, 4, seed=5)
    asleep, awake = (summary_of(scenario, {"board.kind": kind, "radio.sleep": flag}) for flag in (True, False))
    assert battery_days(asleep) >= days > 1.1 > battery_days(awake)
    assert asleep["converged"]
    assert asleep["error"] == pytest.approx(awake["error"], rel=0.02)


@needs_data
@pytest.mark.slow
def test_no_node_dozes_off_in_a_training_over_poor_links():
    """With this seed, a leaf has heard no beacon for two beats when the training begins."""
    swarm, peers = emulate(greenhouse(INTEL, 1.2, seed=2))
    swarm.run(lambda _: np.inf)
    assert {(peer.node.tree.epoch, peer.status) for peer in peers} == {(1, DONE)}


@pytest.mark.slow
def test_a_crowd_in_which_all_hear_all_trains_once():
    """At the pace of a small swarm, their short frames alone filled the air, and the tree began again for ever."""
    swarm, peers = emulate(greenhouse({"nodes": 51}, 0.3, washout=0, horizon="10min", leak=0.3, input_scale=1))
    swarm.run(lambda _: swarm.channel.total_bytes + 10**5 if sum(swarm.channel.frames) < 20_000 else None)
    assert {(peer.node.tree.epoch, peer.status) for peer in peers} == {(1, DONE)}


@pytest.mark.slow
def test_one_training_scaled_to_a_day_costs_what_daily_ones_do():
    scenario, changes = greenhouse(RING, 4), {"board.kind": "esp32-c3"}
    daily = battery_days(summary_of(scenario, changes))
    assert days_with_daily_trainings(scenario, changes) == pytest.approx(daily, rel=0.03)
    assert battery_days(summary_of(scenario, changes | {"task.retrain": "1h"})) < 0.85 * daily


def test_battery_life_counts_the_board_and_the_batterys_own_loss():
    [node, *_] = summary_of(small(1), {"board.extra_ma": 5, "board.self_discharge": 0.36})["nodes"]
    assert (node["milliamps"]["extra"], node["milliamps"]["self_discharge"]) == pytest.approx((5, 1))
    assert node["milliamps"]["sleeping"] == pytest.approx(0.8 + 44 * 4 / 6000, rel=0.02)
    assert node["battery_days"] == pytest.approx(2000 / sum(node["milliamps"].values()) / 24, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))  # benchmarks/sleep.py runs 20
def test_a_month_of_faults_ends_on_one_schedule(seed):
    assert ends_on_one_schedule(month_of_faults(RING | {"nodes": 6}, seed))


def test_sleep_clocks_are_learned_and_the_swarm_comes_to_keep_a_crystals_time():
    swarm, _ = finished(small(4))
    assert np.ptp([clock.offset for clock in swarm.sleep_clocks]) > 2000
    apart = np.array([last - first for first, last in swarm.moments.values()]) / 1e6
    assert apart[1] > 1
    assert apart[24:].max() < 0.3
    assert abs(swarm.sleep_clocks[0].offset) > 1000
    assert abs(lateness(swarm)[-1] - lateness(swarm)[-145]) / DAY < 300e-6


def test_a_node_hears_nothing_while_it_sleeps_or_its_radio_starts():
    swarm, peers = emulate(small(1), {"radio.settling": 0})  # so that it wakes once a beat
    heard = []

    def beacon_now(time, *_):
        before = swarm.delivered
        swarm._deliver(time, [0], bytes(30))
        heard.append((peers[0].mode == ASLEEP, swarm.delivered - before))

    def after_waking(time, node, mode, real=swarm._enter):
        if node == 0 and swarm.modes[0] == ASLEEP != mode:
            swarm.agenda.add(time + 49_000, beacon_now, 0)
            swarm.agenda.add(time + 300_000_000, beacon_now, 0)
        real(time, node, mode)

    swarm._enter = after_waking
    swarm.run(lambda _: np.inf)
    assert {count for _, count in heard} == {0}
    assert {asleep for asleep, _ in heard} == {False, True}
    assert swarm.seconds_in(0)[WAKING] == pytest.approx(143 * 0.05, rel=0.05)


@pytest.mark.parametrize("node", [1, 3], ids=["the leader", "a follower"])
@pytest.mark.parametrize("key", [None, "correct horse battery staple"], ids=["plain", "keyed"])
@pytest.mark.slow
def test_a_rebooted_node_takes_the_swarms_time_within_a_beat_and_does_not_move_it(node, key):
    reboot = {"kind": "reboot", "at": 1.5 * DAY + 123, "node": node}
    swarm, _ = finished(small(2, faults=[reboot]), {"network.key": key})
    steps = np.abs(np.diff(lateness(swarm), 2))[200:]
    assert np.sort(steps)[-5] < 0.3  # its own first samples may be early
    assert sorted(swarm.moments) == list(range(288))
    assert swarm.schedules() == 1
    assert 0 < swarm.seconds_in(node - 1)[STARTING] < 1.2 * BEAT


def test_a_step_after_the_window_is_not_taken_for_the_next_beats_drift():
    """A node that had just booted then thought that it knew its sleep clock, and slept through every window."""
    _, (_, teller, hearer, _) = finished(small(1))
    rhythm, clock = hearer.sleeper, hearer.sleeper.clock
    rhythm.stage, rhythm.age, clock.drift = CLOSED, 3, 3000
    teller.sleeper.clock.jump(clock.number, clock.ms + 40)
    teller.sleeper.speak()
    hearer.stack.receive(teller.sent[-1], len(teller.sent[-1]), clock.ticks)
    assert rhythm.age < 3
    assert (clock.corrected, clock.stepped) == (False, 0)
    assert clock.doubt > 3000


@pytest.mark.slow
def test_a_node_that_is_alone_for_weeks_keeps_its_battery():
    cut_off = {"kind": "partition", "at": HOUR, "node": 2}
    alone = summary_of(small(21, RING | {"nodes": 2}, faults=[cut_off]), {"board.kind": "esp32-c3"})
    assert alone["schedules"] == 2
    assert battery_days(alone) > 150
    assert any("2 schedules" in note for note in alone["problems"] + alone["notes"])


@pytest.mark.slow
def test_the_halves_of_a_partition_drift_apart_and_merge_soon_after_it_heals():
    partition = {"kind": "partition", "at": 40 * 60, "lasts": 2 * DAY, "nodes": [1, 2, 3]}
    counts = []
    looks = [(day * DAY, lambda swarm, _: counts.append(swarm.schedules())) for day in (2, 6.5)]
    finished(small(7, RING | {"nodes": 6}, faults=[partition]), events=looks)
    assert counts == [2, 1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("minutes", [3, 15])
@pytest.mark.slow
def test_boards_that_are_switched_on_one_by_one_soon_keep_one_time(minutes, seed):
    order = np.random.default_rng(seed).permutation(8).tolist()
    joins = [{"kind": "join", "at": 1 + 61 * minutes * i, "node": node + 1} for i, node in enumerate(order)]
    swarm, _ = finished(small(1, RING | {"nodes": 8}, seed, joins), {"duration": 8 * 61 * minutes + 2 * HOUR})
    assert swarm.schedules() == 1


@pytest.mark.slow
def test_a_recovering_node_that_is_alone_does_not_stay_awake_for_its_neighbours():
    task = {"kind": "recover", "signal": np.cos(np.arange(32 * 12) / 3), "length": 32, "rows_per_node": 8}
    task |= {"basis": "dct", "sparsity": 4, "windows": "all", "every": "1h"}
    scenario = {"task": task, "algorithm": {"name": "relay"}, "network": {"nodes": 3}}
    swarm, _ = finished(scenario | {"fault": [{"kind": "partition", "at": 1800, "node": 2}]})
    assert swarm.seconds_in(2)[WORKING] < 0.01 * 12 * HOUR


def test_a_short_log_gives_about_the_battery_life_that_a_long_one_does():
    short, long = (battery_days(summary_of(small(days), {"board.kind": "esp32-c3"})) for days in (1, 5))
    assert 0.8 * long < short <= long


def give_time(node, number, ms):
    def action(swarm, time):
        swarm._step(time, node)
        swarm.peers[node].set_time(swarm.peers[node].sleeper.clock.ticks, number, ms)
        swarm._step(time, node)

    return action


@pytest.mark.parametrize("minutes", [-25, 4, 33])
@pytest.mark.slow
def test_a_time_of_day_that_one_node_is_given_reaches_all_though_it_is_earlier(minutes):
    at = 10 * HOUR + 77
    given = divmod(1000 * (at + 60 * minutes), 1000 * BEAT)
    swarm, peers = finished(small(1, RING | {"nodes": 8}), events=[(at, give_time(5, *given))])
    assert {peer.sleeper.edition for peer in peers} == {2}
    assert swarm.schedules() == 1
    assert swarm.origin(0) / 1e6 == pytest.approx(-60 * minutes, abs=200)


def test_the_window_stretches_for_each_recovery_and_closes_after_it():
    signal = np.cos(np.arange(64 * 6) / 3)
    task = {"kind": "recover", "signal": signal, "length": 64, "rows_per_node": 10, "basis": "dct"}
    scenario = {"task": task | {"windows": "all", "every": "10min"}, "network": RING | {"loss": 0.2}}
    asleep, awake = run(scenario), run(scenario, {"radio.sleep": False})
    assert all(window["done"] for window in asleep.summary["windows"])
    assert asleep.error == pytest.approx(awake.error, rel=0.02)
    assert battery_days(asleep.summary) > 20 * battery_days(awake.summary)


@pytest.mark.parametrize(
    ("scenario", "changes", "sleeps"),
    [
        (FORECAST, {}, True),
        (TRACK, {}, True),
        (FORECAST, {"radio.profile": "lora"}, True),
        (FORECAST, {"radio.sleep": False}, False),
        (FORECAST, {"radio.profile": "ideal"}, False),
        (FORECAST, {"radio.driver": "udp"}, False),
        (TRACK, {"task.period": "1s"}, False),
        (SMALL, {}, False),
        (FORECAST, {"board.heap": "96k"}, True),
        (FORECAST, {"board.heap": "96k", "task.units": 100}, False),
        ({"task": {"kind": "track", "data": "white"}}, {}, False),
        ({"task": {"kind": "track", "data": "white"}}, {"task.period": "1min"}, True),
    ],
)
def test_nodes_sleep_by_default_wherever_that_saves_energy(scenario, changes, sleeps):
    assert ("beat" in problem_of(scenario, changes).jobs[0]) == sleeps


@pytest.mark.parametrize(
    ("scenario", "changes", "words"),
    [
        (SMALL, {}, "Set task.every"),
        (TRACK, {"radio.driver": "udp"}, "keep its Wi-Fi on"),
        (TRACK, {"task.period": "1s"}, "apart at least"),
    ],
)
def test_sleep_that_cannot_work_is_refused(scenario, changes, words):
    with pytest.raises(InputError, match=words):
        problem_of(scenario, changes | {"radio.sleep": True})


def test_a_scenario_saved_before_radios_slept_stays_awake_and_so_does_its_copy():
    scenario = load(STORED / "forecast/scenario.toml")
    assert scenario.radio.sleep is False
    assert "sleep = false" in to_toml(scenario, str)
    assert "beat" in problem_of(STORED / "forecast/scenario.toml", {"radio.sleep": True}).jobs[0]


@given(st.integers(0, CLOCK), st.integers(-20_000, 20_000), st.lists(st.integers(0, 600_000), max_size=30))
def test_a_clock_adds_up_any_steps_across_the_wrap_in_small_integers(ticks, skew, steps):
    clock = Clock(600_000, 600_000)
    clock.source, clock.skews[DOZING] = DOZING, skew
    clock.advance(ticks)
    for step in steps:
        assert abs((step + 63) // 64 * skew) < 2**30
        ticks = (ticks + step) & CLOCK
        clock.advance(ticks)
    assert clock.number * 600_000 + clock.ms == pytest.approx(sum(steps) * (1 + skew / 2**20), abs=3)


@given(st.lists(st.tuples(st.integers(0, 700_000), st.binary(min_size=22, max_size=22), st.booleans()), max_size=20))
def test_no_beacon_breaks_a_node_or_its_schedule(beacons):
    job = forecasting_job()
    peer, now = LocalPeer(job), 0
    for sequence, (wait, payload, plausible) in enumerate(beacons, 1):
        if plausible:  # a time within the period, an age and a standing
            payload = payload[:8] + b"\0\0" + payload[10:18] + bytes([payload[18] % 9, payload[19] % 3]) + payload[20:]
        frame = renumbered(
            bytes([0x80 | BEACON, 1, 0, 255, 255, 0, 0]) + payload + bytes(4), sequence, peer.node.link.network_seed
        )
        assert len(frame) == BEACON_END + 4
        now += min(wait, max(peer.wait, 0))
        peer.step(now, [frame])
        assert 0 < peer.wait <= 1.04 * job["beat"]
        kept = [*vars(peer.sleeper).values(), *vars(peer.sleeper.clock).values()]
        assert all(abs(value) < 2**30 for value in kept if isinstance(value, int))


@cache
def forecasting_job():
    return problem_of(FORECAST).jobs[0]


@pytest.mark.parametrize(
    "task",
    [
        {"kind": "track", "files": np.sin(np.arange(300) / 5), "taps": 2, "period": "10min"},
        {"kind": "recover", "signal": np.sin(np.arange(64) / 5), "length": 32, "rows_per_node": 24, "basis": "dct"}
        | {"windows": 2, "every": "1min"},
    ],
    ids=["track", "recover"],
)
def test_a_node_without_neighbours_sleeps_and_sends_nothing(task):
    summary = run({"task": task, "network": {"nodes": 1}}).summary
    assert (summary["nodes"][0]["status"], summary["bytes"]) == ("done", 0)
    assert summary["nodes"][0]["battery_days"] > 60
