"""The radio drivers, and what a board does when its radio fails."""

import subprocess
from types import SimpleNamespace

import pytest

from helpers import ROOT, SMALL, job_on_board, needs_micropython, problem_of, run
from sparsemesh import InputError
from sparsemesh.boards.provision import queue_warning
from sparsemesh.boards.unix import find_micropython
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.scenario import load
from standin import faults
from standin.world import DAY, HOUR, MINUTE, SECOND, record
from test_alone import loopback

UDP = """
import socket, sys
{prelude}
from sparsenode.radios.udp import Radio
job = dict(address="127.0.0.1", port={port}, frame=250, numbers=2, services=[], neighbours=[])
sender, receiver = Radio(dict(job, id=0)), Radio(dict(job, id=1))
def taken():
    lengths = [receiver.receive(10) and bytes(receiver.frame) for _ in range(104)]
    return [frame for frame in lengths if frame]
"""
# As ports/esp32/modsocket.c: a read of no bytes marks the socket closed, and then each read returns at once.
ESP32_SOCKETS = """
import select
class Socket:
    closed = False
    def __init__(self, *kind, real=socket.socket):
        self.real = real(*kind)
    def __getattr__(self, name):
        return getattr(self.real, name)
    def recv(self, size):
        data = b"" if self.closed else self.real.recv(size)
        self.closed = not data
        return data
class Poll:
    def register(self, wrapped, events, real=select.poll):
        poller = real()
        poller.register(wrapped.real, events)
        self.ipoll = poller.ipoll
class Module:
    def __init__(self, real, name, replacement):
        self.real = real
        setattr(self, name, replacement)
    def __getattr__(self, name):
        return getattr(self.real, name)
sys.modules.update(socket=Module(socket, "socket", Socket), select=Module(select, "poll", Poll))
"""


def over_udp(code, prelude=""):
    script = UDP.format(port=loopback(2)["port"], prelude=prelude) + code
    done = subprocess.run(
        [find_micropython(), "-c", script], env={"MICROPYPATH": ROOT / "node_fw"}, capture_output=True, timeout=60
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return eval(done.stdout)


@needs_micropython
def test_a_burst_of_short_and_long_datagrams_arrives_as_those_frames():
    lengths = [(20, 250, 30, 11, 249)[i % 5] for i in range(100)]
    burst = f"for i, length in enumerate({lengths}): sender.send(bytearray([i] * 250), length)\nprint(taken())"
    assert over_udp(burst) == [bytes([i]) * length for i, length in enumerate(lengths)]


@needs_micropython
@pytest.mark.parametrize("prelude", ["", ESP32_SOCKETS], ids=["unix", "esp32"])
def test_an_empty_datagram_does_not_end_reception(prelude):
    code = "sender.send(bytearray(250), 0)\nreceiver.receive(100)\nsender.send(bytearray(250), 3)\nprint(taken())"
    assert over_udp(code, prelude) == [bytes(3)]


def running(world, **options):
    chips = world.forecasters(**options)
    assert world.run(MINUTE, lambda: all(faults.works_since(chip, 0) for chip in chips))
    return chips


@pytest.mark.parametrize("fault", faults.SUDDEN)
def test_a_radio_that_breaks_is_mended_in_a_minute_and_by_a_reset_only_if_need_be(world, fault):
    chip, _ = running(world)
    end = faults.inflict(chip, fault, 0) + SECOND
    assert world.run(MINUTE - SECOND, lambda: faults.works_since(chip, end))
    assert chip.counts["boot"] == 1 + (fault in ("buffers are lost until a reset", "a brown-out"))


def test_a_receiver_that_only_a_reset_cures_gets_one_after_five_minutes(world):
    chip, _ = running(world)
    chip.faults["deaf"], began = "reset", world.now
    assert world.run(6 * MINUTE, lambda: faults.works_since(chip, began + SECOND))
    assert (chip.counts["boot"], round((world.now - began) / MINUTE)) == (2, 5)
    assert chip.wifi.starts == 1 < record(chip, "health")["radio_restarts"]


def test_a_board_whose_neighbours_are_gone_resets_once_and_goes_on_forecasting(world):
    chip, neighbour = running(world)
    neighbour.power_off()
    world.run(DAY / 4)
    assert chip.counts["boot"] == 2
    assert chip.last["forecast"] > world.now - MINUTE


@pytest.mark.slow
def test_a_radio_that_stays_broken_costs_ever_fewer_resets(world):
    chip, _ = running(world)
    faults.inflict(chip, "no buffers", DAY)
    world.run(3 * HOUR)
    assert 5 <= chip.counts["boot"] <= 10
    assert chip.last["forecast"] > world.now - MINUTE
    assert record(chip, "health")["send_failures"] > 100


@pytest.mark.parametrize("buffer", [1, 8, 248])
def test_the_buffer_holds_as_many_full_frames_as_the_scenario_says(world, buffer):
    chip, _ = running(world, changes={"radio.buffer": buffer})
    chip.wifi.ring.clear()
    for _ in range(300):
        chip.wifi.arrive(bytes(250))
    assert len(chip.wifi.ring) == buffer


@pytest.mark.parametrize(
    ("key", "value", "words"), [("radio.buffer", 249, "at most 248 frames"), ("radio.channel", 12, "allows 1 to 11")]
)
def test_what_espnow_cannot_do_is_refused_for_boards_but_still_emulated(key, value, words):
    with pytest.raises(InputError, match=words):
        job_on_board(problem_of(SMALL, {key: value}), 0)
    assert run(SMALL, {key: value}).converged


def test_the_emulator_queues_as_many_datagrams_as_a_pico_w():
    assert profile_of(load(SMALL, {"radio.driver": "udp"})).buffer == 4
    assert profile_of(load(SMALL, {"radio.driver": "udp", "radio.buffer": 8})).buffer == 8
    assert run(SMALL, {"radio.driver": "udp", "radio.buffer": 1, "board.busy": "5ms"}).converged


@pytest.mark.parametrize(("minor", "warned"), [(25, True), (26, False)])
def test_a_pico_w_that_queues_one_datagram_is_warned_of(minor, warned):
    facts = SimpleNamespace(machine="Raspberry Pi Pico W with RP2040", version=(1, minor, 0))
    assert ("only one datagram" in queue_warning(facts, "udp")) == warned


def test_a_station_that_has_joined_an_access_point_keeps_it_through_a_restart(world):
    chip, _ = running(world)
    chip.wifi.joined = True
    end = faults.inflict(chip, "the peer is forgotten", 0) + SECOND
    assert world.run(MINUTE, lambda: faults.works_since(chip, end))
    assert chip.wifi.joined


def test_a_station_that_is_still_connecting_does_not_keep_the_node_from_starting(world):
    chip, _ = world.forecasters()
    faults.inflict(chip, "connecting", DAY)
    world.run(5 * MINUTE)
    assert (chip.counts["boot"], chip.counts["read"]) == (1, 15)


@needs_micropython
def test_a_few_errors_in_a_burst_of_datagrams_cost_only_those():
    code = """
from sparsenode.board.keeper import Keeper
from sparsenode.radios.udp import Radio
class Health:
    count = warn = lambda *_: None
sender.close()
keeper, errors = Keeper(Radio(dict(job, id=0)), False, Health()), [OSError(12)] * 5
def send(frame, length, real=keeper.radio.send):
    if errors:
        raise errors.pop()
    real(frame, length)
keeper.radio.send = send
for _ in range(100):
    keeper.send(bytearray(250), 20)
print(len(taken()))
"""
    assert over_udp(code) == 95


@pytest.mark.parametrize(("changes", "is_heard"), [({}, False), ({"radio.tx_power": 8.5}, True)])
@pytest.mark.slow
def test_a_board_with_a_poor_antenna_is_heard_at_reduced_power_also_after_its_radio_has_been_off(
    world, changes, is_heard
):
    chip, _ = world.forecasters(changes={"radio.sleep": True, "task.period": "1min"} | changes)
    faults.inflict(chip, "a poor antenna", DAY)
    world.run(10 * MINUTE)
    assert chip.wifi.starts > 5 or not is_heard
    assert (chip.last.get("reached", 0) > 8 * MINUTE) == is_heard


def test_the_power_is_emulated_too_and_refused_where_boards_would_ignore_it():
    assert profile_of(load(SMALL, {"radio.tx_power": 8.5})).power == 8.5
    with pytest.raises(InputError, match="radio.tx_power.*boot.py"):
        job_on_board(problem_of(SMALL, {"radio.tx_power": 8.5, "radio.driver": "udp"}), 0)
