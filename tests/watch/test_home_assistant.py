"""What a real Home Assistant shows. It is set to US units, so it must convert °C."""

import json
import os
import re
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from publishing import publishing, reading, sampled, swarm_of
from reported import error, report

from brokers import broker, certified, free_port, needs_broker, retain
from helpers import ROOT, STORED_2, until
from sparsemesh.watch.topics import derived_name, slug
from sparsenode.screening.flags import DRIFT, FELL_BACK, FIRST_ALARM, STUCK, WAS_FLAGGED
from sparsenode.services.reporting.reports import UNTRAINED, VOLTS

VARIABLE = "SPARSEMESH_HOME_ASSISTANT_PYTHON"
PYTHON = Path(os.environ.get(VARIABLE) or ROOT / "build/home-assistant/bin/python")
pytestmark = [
    pytest.mark.slow,
    needs_broker,
    pytest.mark.skipif(
        not PYTHON.exists(), reason=f"Home Assistant is not at {PYTHON}: run .ci/home-assistant, or set {VARIABLE}"
    ),
]
UNAVAILABLE, UNKNOWN = "unavailable", "unknown"


def fahrenheit(celsius):
    return pytest.approx(32 + 1.8 * celsius)


class Home:
    def __init__(self, process, port):
        self.process, self.port, self.address = process, port, f"mqtt://127.0.0.1:{port}"

    def known(self):
        print(file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def entities(self, swarm):
        """By the rest of their unique ids."""
        prefix, entities = f"sparsemesh_{swarm}_", self.known()["entities"]
        return {key.removeprefix(prefix): entity for key, entity in entities.items() if key.startswith(prefix)}

    def shows(self, publishers, swarm, states):
        """Waits for these states, of which None is no entity, and returns the entities."""
        seen = {}

        def shown():
            for publisher in publishers:
                publisher.tend()
            seen["entities"] = entities = self.entities(swarm)
            seen["states"] = {key: number(entities[key]["state"]) if key in entities else None for key in states}
            return seen["states"] == states

        try:
            until(shown, 30)
        finally:
            assert seen["states"] == states
        return seen["entities"]


def number(state):
    return float(state) if re.fullmatch(r"-?[\d.]+", state) else state


def history(entity):
    return [number(state) for state in entity["history"] if state != UNKNOWN]


@contextmanager
def running(folder, port):
    (folder / "configuration.yaml").touch()
    command = [PYTHON, "-I", Path(__file__).with_name("inside_home_assistant.py"), folder, str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            home = Home(process, port)
            assert set(home.known()["loaded"]) <= {"mqtt", "http", "file_upload", "sensor", "binary_sensor"}
            yield home
        finally:
            process.kill()


@pytest.fixture(scope="module")
def shared_home(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("home"), free_port()
    with broker(folder, port), running(folder, port) as home:
        yield home


@pytest.fixture
def home(shared_home):
    """It must log no warning or error about anything that a test publishes."""
    before = len(shared_home.known()["complaints"])
    yield shared_home
    assert shared_home.known()["complaints"][before:] == []


def test_entities_of_an_earlier_release_keep_their_ids_through_a_second_swarm_and_a_new_board(home):
    retain(home.port, json.loads((STORED_2 / "watch/mqtt.json").read_text()))
    first = "forecast-a3a6e2ab"
    before = home.shows([], first, {"north_reading": 20.29637, "south_link": 1})
    retain(home.port, {f"sparsemesh/{first}/status": "offline"})
    with publishing(home.address, swarm_of("north", "south"), network=1, unit="") as old:
        old.hear(reading(0, 11))
        home.shows([old], first, {"north_reading": 11, "north_link": 80})
        with publishing(home.address, swarm_of("north", "south"), network=2, unit="") as twin:
            twin.hear(reading(0, 31))
            home.shows([old, twin], f"{first}-00000002", {"north_reading": 31})
    with publishing(home.address, swarm_of("door", "north", "south"), network=3, unit="") as grown:
        grown.hear(reading(0, 5), reading(1, 12))
        after = home.shows([grown], first, {"door_reading": 5, "north_reading": 12})
    assert all(after[key]["entity_id"] == entity["entity_id"] for key, entity in before.items())
    assert 31 not in history(after["north_reading"])
    assert home.entities(derived_name(grown.view.legend)) == {}


@pytest.mark.parametrize("in_address", [False, True])
def test_nodes_that_are_removed_or_renamed_go(home, in_address):
    kept, removed, old_name, new_name = (f"{name}{in_address:d}" for name in ("kept", "removed", "old", "new"))
    before = swarm_of(kept, f"also-{kept}", removed, old_name, alarms=["frost"])
    swarm = "barn" if in_address else derived_name(before)
    address, name = (f"{home.address}/barn", None) if in_address else (home.address, "stable")
    with publishing(address, before, 10, name) as first:
        first.hear(*(reading(node, 10) for node in range(4)))
        home.shows([first], swarm, {f"{removed}_reading": fahrenheit(10), f"{kept}_alarm_frost": "off"})
    with publishing(address, swarm_of(kept, f"also-{kept}", new_name), 10 + in_address, name) as second:
        second.hear(reading(0, 15), reading(2, 16))
        second.settle()
        gone = dict.fromkeys([f"{removed}_reading", f"{old_name}_reading", f"{kept}_alarm_frost"])
        home.shows([second], swarm, gone | {f"{kept}_reading": fahrenheit(15), f"{new_name}_reading": fahrenheit(16)})
    until(lambda: not {removed, old_name} & set(home.known()["devices"]), 10)


def test_after_a_restart_of_watch_no_old_value_is_shown_even_for_a_moment(home):
    address, swarm = f"{home.address}/loft", swarm_of("live", "dead")
    with publishing(address, swarm) as first:
        first.hear(reading(0, 10), reading(1, 10))
        home.shows([first], "loft", {"live_reading": fahrenheit(10), "dead_reading": fahrenheit(10)})
    home.shows([], "loft", {"dead_reading": UNAVAILABLE})
    with publishing(address, swarm) as second:
        second.hear(sample=20)
        second.settle()
        second.hear(reading(0, 11, sample=1), reading(1, 11, sample=1))  # which have waited in the gateway
        second.settle()
        second.hear(reading(0, 12, sample=20))
        shown = home.shows([second], "loft", {"live_reading": fahrenheit(12), "dead_reading": UNAVAILABLE})
    assert history(shown["dead_reading"]) == [UNAVAILABLE, fahrenheit(10), UNAVAILABLE]
    assert history(shown["live_reading"]) == [UNAVAILABLE, fahrenheit(10), UNAVAILABLE, fahrenheit(12)]


def test_after_an_outage_of_the_broker_only_the_latest_state_arrives(tmp_path):
    port = free_port()
    with publishing(f"mqtt://127.0.0.1:{port}/pit", swarm_of("live", "dead"), unit="") as publisher:
        publisher.hear(reading(1, 99))
        for sample in range(30):
            publisher.hear(reading(0, sample, sample), sample=sample)
            publisher.tend()
        with broker(tmp_path, port), running(tmp_path, port) as home:
            # Entities that wait for states, as they would have from before the outage.
            with publishing(f"{home.address}/pit", swarm_of("live", "dead"), unit="") as earlier:
                earlier.hear(reading(0, -1))
                home.shows([earlier], "pit", {"live_reading": -1})
            shown = home.shows([publisher], "pit", {"live_reading": 29, "dead_reading": UNAVAILABLE})
    assert history(shown["live_reading"]) == [UNAVAILABLE, -1, UNAVAILABLE, 29]
    assert history(shown["dead_reading"]) == [UNAVAILABLE]


def test_a_forecast_is_unknown_while_its_node_learns(home):
    with publishing(f"{home.address}/school", swarm_of("pupil")) as publisher:
        publisher.hear(reading(0, 21, flags=1 | UNTRAINED))
        learning = dict.fromkeys(["pupil_forecast", "pupil_lower", "pupil_upper"], UNKNOWN)
        home.shows([publisher], "school", learning | {"pupil_reading": fahrenheit(21), "pupil_learning": "on"})
        publisher.hear(reading(0, 21, sample=1), sample=1)
        trained = {"pupil_forecast": fahrenheit(22), "pupil_lower": fahrenheit(21.5), "pupil_learning": "off"}
        shown = home.shows([publisher], "school", trained | {"pupil_link": 80})
    assert shown["pupil_link"]["unit_of_measurement"] == "%"
    assert [key for key, entity in shown.items() if "state_class" in entity] == [
        f"pupil_{key}" for key in ("reading", "hops", "link", "resets")
    ]


def test_quantities_outputs_alarms_flags_and_the_battery(home):
    label, alarm = "{{ 1/0 }} é/#", "{% dry %}"
    swarm = swarm_of(
        label,
        names=["air", "humidity", "pressure"],
        units=["°C", "%", "hPa"],
        outputs=18,
        centres=[[20.0, 50.0, 1000.0]],
        gains=[2.0, 10.0, 5.0],
        horizons=["1h", "min 12h"],
        quantities=[[[2.0, 2.0, -40, 80], [10.0, 10.0, 0, 100], [5.0, 5.0, 300, 1100]]],
        alarms=["frost", alarm],
        vets=True,
        low_battery=3.3,
    )
    node, dry = slug(label), f"alarm_{slug(alarm)}"
    binary = ["alarm_frost", dry, "glitch", "stuck", "drift", "fallback", "low_battery"]

    def shown_after(sample, first_flags=0, last_flags=0, volts=3.75, status=1, on=(), **states):
        outputs = [1, 0.25, first_flags, -3, 1, 0, 2, 0.5, 0, -1, 1, 0, 1, 1, 0, 0, 1, last_flags]
        battery = report(0, VOLTS, struct.pack("<f", volts))
        publisher.hear(battery, sampled(0, sample, *outputs, 0.5, 1, 3, flags=status), sample=sample)
        states |= {key: "on" if key in on else "off" for key in binary} | {"battery": volts}
        entities = home.shows([publisher], "vines", {f"{node}_{key}": state for key, state in states.items()})
        return {key.removeprefix(f"{node}_"): entity for key, entity in entities.items()}

    with publishing(f"{home.address}/vines", swarm, unit="") as publisher:
        shown = shown_after(
            0,
            reading_air=fahrenheit(21),
            forecast_air_1h=fahrenheit(22),
            lower_air_min12h=fahrenheit(12),
            reading_humidity=60,
            upper_humidity_1h=75,
            forecast_humidity_min12h=40,
            reading_pressure=pytest.approx(1015 / 33.8639, abs=0.01),
        )
        shown_after(1, FIRST_ALARM, WAS_FLAGGED, on=["alarm_frost", "glitch"])
        shown_after(2, 2 * FIRST_ALARM, STUCK, on=[dry, "stuck"])
        shown_after(3, DRIFT, volts=3.25, on=["drift", "low_battery"])
        shown_after(4, FELL_BACK, on=["fallback"])
        publisher.hear(error(0, b"{{ no sensor }}"))
        shown_after(5, status=1 | UNTRAINED, upper_humidity_1h=UNKNOWN, last_error="{{ no sensor }}", error="on")
    described = {
        key: tuple(map(entity.get, ["device_class", "unit_of_measurement", "state_class", "decimals"]))
        for key, entity in shown.items()
    }
    assert described["reading_air"] == ("temperature", "°F", "measurement", 1)
    assert described["lower_air_min12h"] == ("temperature", "°F", None, 1)
    assert described["forecast_humidity_1h"] == ("humidity", "%", None, 1)
    assert described["reading_pressure"][:2] == ("atmospheric_pressure", "inHg")
    assert described["battery"] == ("voltage", "V", "measurement", 2)
    assert (shown[dry]["device"], shown[dry]["friendly_name"]) == (label, f"{label} {alarm}")


def test_a_place_has_an_estimate_while_it_has_no_reading(home):
    swarm = swarm_of("door", "east", task="field", places=["door", "east", "far end"], size=6, vets=True)
    far_end = f"{slug('far end')}_estimate"
    with publishing(f"{home.address}/glass", swarm) as publisher:
        publisher.hear(reading(0, 24), sampled(1, 0, 0, 0, STUCK, 3))
        publisher.hear_field([2, 2.5, 3.5], margins=[0, 0.25, 0.5])
        estimates = {"door_estimate": UNKNOWN, "east_estimate": fahrenheit(25), far_end: fahrenheit(27)}
        shown = home.shows([publisher], "glass", estimates | {"door_reading": fahrenheit(24), "east_stuck": "on"})
        assert (shown[far_end]["lower"], shown[far_end]["upper"], shown[far_end]["decimals"]) == (26, 28, 1)
        assert "state_class" not in shown[far_end]
        publisher.hear(sample=10)
        home.shows([publisher], "glass", dict.fromkeys(estimates, UNAVAILABLE))


def test_an_authority_from_mosquittos_manual_is_accepted_by_a_new_python(tmp_path):
    """Home Assistant's Python is 3.13 or later, whichever runs the tests."""
    authority, settings = certified(tmp_path / "made")
    port = free_port()
    program = f"""
import socket, ssl
from sparsemesh.watch.tls import context_for
for context in (ssl.create_default_context(cafile={str(authority)!r}), context_for({str(authority)!r})):
    try:
        context.wrap_socket(socket.create_connection(("127.0.0.1", {port})), server_hostname="127.0.0.1").close()
        print("accepted")
    except ssl.SSLCertVerificationError:
        print("refused")
"""
    with broker(tmp_path, port, *settings):
        said = subprocess.check_output([PYTHON, "-B", "-c", program], cwd=ROOT / "host", text=True)
    assert said.split() == ["refused", "accepted"]
