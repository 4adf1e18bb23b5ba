"""Publishing to Debian's mosquitto, on 127.0.0.1."""

import json
import re
import socket
import ssl
import subprocess

import pytest
from publishing import publishing, reading, swarm_of
from reported import NAMES, error, status

from brokers import broker, certified, free_port, listener, needs_broker, recorder
from helpers import until
from sparsemesh import InputError
from sparsemesh.watch.connection import PASSWORD, USERNAME
from sparsemesh.watch.mqtt import Mqtt

# From Home Assistant's pages on MQTT discovery, and on its MQTT sensor and binary sensor:
DISCOVERY_TOPIC = r"homeassistant/(sensor|binary_sensor)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config"
KNOWN_KEYS = {
    "name",
    "unique_id",
    "state_topic",
    "value_template",
    "availability",
    "availability_mode",
    "device",
    "origin",
}
KNOWN_KEYS |= {"state_class", "unit_of_measurement", "entity_category", "device_class", "suggested_display_precision"}


@pytest.fixture
def port():
    return free_port()


def discovered(messages):
    return {topic: json.loads(text) for topic, text in dict(messages).items() if topic.endswith("/config")}


@needs_broker
def test_home_assistant_finds_every_node_before_and_after_the_broker_restarts(tmp_path, port):
    state = "sparsemesh/shed/north/state"
    with publishing(f"mqtt://127.0.0.1:{port}/shed") as outlet:
        with broker(tmp_path, port), listener(port) as (client, messages):
            outlet.hear(b"".join(error(node, b"x" * 250) + status(node) for node in range(3)))
            outlet.until(lambda: len(messages) == 4 * 13 + 2 + 4 + 3)
            entities = discovered(messages)
            assert len({each["unique_id"] for each in entities.values()}) == 4 * 13
            assert {each["device"]["name"] for each in entities.values()} == set(NAMES)
            for topic, each in entities.items():
                assert re.fullmatch(DISCOVERY_TOPIC, topic)
                assert set(each) <= KNOWN_KEYS
                assert each["device"]["identifiers"] == [topic.split("/")[2]]
                online = [messages[source["topic"]] for source in each["availability"]]
                assert online == ["online", "offline" if each["device"]["name"] == NAMES[3] else "online"]
                [key] = re.findall(r"^{{ .*value_json\.(\w+)\b.*}}$", each["value_template"])
                assert online[1] == "offline" or key in json.loads(messages[each["state_topic"]])
            assert {topic.count("/") for topic in messages if topic.startswith("sparsemesh/")} == {2, 3}
            assert json.loads(messages[state])["reading"] == 21

            messages.clear()
            client.publish("homeassistant/status", "online")
            outlet.until(lambda: discovered(messages) == entities)

            client.publish("sparsemesh/shed/status", "offline", retain=True)  # a lost connection's will, come late
            until(lambda: messages["sparsemesh/shed/status"] == "offline")
            outlet.until(lambda: messages["sparsemesh/shed/status"] == "online")

        outlet.until(lambda: outlet.said)
        outlet.hear(status(0, 1, 1))
        with broker(tmp_path, port), listener(port) as (_, messages):
            outlet.until(lambda: json.loads(messages.get(state, "{}")).get("reading") == 22)
            outlet.until(lambda: messages.get("sparsemesh/shed/status") == "online")
            assert discovered(messages) == entities
            assert "is back" in outlet.said[-1]

            outlet.outlet.connection.client.socket().shutdown(socket.SHUT_RDWR)  # as when the computer dies
            until(lambda: messages["sparsemesh/shed/status"] == "offline")


@needs_broker
def test_tls_and_credentials_from_the_environment(tmp_path, port, monkeypatch):
    key, certificate, passwords = (tmp_path / name for name in ("key.pem", "certificate.pem", "passwords"))
    request = [
        "req",
        "-x509",
        "-nodes",
        "-newkey",
        "rsa:2048",
        "-subj",
        "/CN=test",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
    ]
    subprocess.run(["openssl", *request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, "ada", "right"], check=True)
    address = f"mqtts://127.0.0.1:{port}"
    with broker(tmp_path, port, f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}"):
        monkeypatch.setenv(USERNAME, "ada")
        monkeypatch.setenv(PASSWORD, "wrong")
        with pytest.raises(InputError, match="--mqtt-ca"), publishing(address):
            pass
        with (
            pytest.raises(InputError, match=f"refuses.*{PASSWORD}"),
            publishing(address, authority=certificate) as outlet,
        ):
            outlet.until(lambda: False)
        monkeypatch.setenv(PASSWORD, "right")
        with publishing(address, authority=certificate) as outlet:
            outlet.settle()


@needs_broker
def test_an_authority_from_mosquittos_manual_is_accepted_and_a_refusal_says_what_helps(tmp_path, port, monkeypatch):
    def as_from_python_3_13(usual=ssl.create_default_context, **options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    address = f"mqtts://127.0.0.1:{port}"
    authority, settings = certified(tmp_path / "right")
    stranger, elsewhere = certified(tmp_path / "other", "DNS:elsewhere.invalid")
    with broker(tmp_path, port, *settings, "allow_anonymous true"):
        with publishing(address, authority=authority) as outlet:
            outlet.settle()
        with pytest.raises(InputError, match="Check that .*ca.crt signed it"), publishing(address, authority=stranger):
            pass
    with (
        broker(tmp_path, port, *elsewhere),
        pytest.raises(InputError, match="the host name that is in the certificate"),
        publishing(address, authority=stranger),
    ):
        pass


@needs_broker
@pytest.mark.parametrize("fault", ["its certificate is refused", "TLS failed", "Not authorized"])
def test_a_failure_after_the_start_is_said_once_and_so_is_its_end(tmp_path, port, monkeypatch, fault):
    monkeypatch.setattr("sparsemesh.watch.mqtt._LONGEST_PAUSE", 0.1)
    authority, settings = certified(tmp_path / "right")
    faulty = {
        "its certificate is refused": certified(tmp_path / "other")[1],
        "TLS failed": [*settings, f"cafile {authority}", "require_certificate true"],
        "Not authorized": [*settings, "allow_anonymous false"],
    }
    with publishing(f"mqtts://127.0.0.1:{port}/shed", authority=authority) as outlet:
        with broker(tmp_path, port, *settings, "allow_anonymous true"):
            outlet.settle()
        outlet.said.clear()
        with broker(tmp_path, port, *faulty[fault]):
            outlet.until(lambda: fault in "".join(outlet.said))
            tries = set()
            outlet.until(lambda: tries.add(outlet.outlet.connection) or len(tries) == 4)
        with broker(tmp_path, port, *settings, "allow_anonymous true"):
            outlet.until(lambda: "is back" in outlet.said[-1])
    assert len(set(outlet.said)) == len(outlet.said)


@needs_broker
def test_a_backlog_is_not_sent_and_nothing_is_online_before_its_state(tmp_path, port):
    with publishing(f"mqtt://127.0.0.1:{port}/shed", swarm_of("live", "dead")) as outlet:
        outlet.hear(reading(1, 0))
        for sample in range(10):
            outlet.hear(reading(0, sample, sample), sample=sample)
        with broker(tmp_path, port), recorder(port) as messages:
            outlet.settle()
            outlet.hear(reading(1, 1, sample=1))  # from a queue on a board
            outlet.hear(reading(0, 11, sample=11), reading(0, 10, sample=10), reading(0, 12, sample=12), sample=12)
            outlet.settle()
    told = [
        (topic.removeprefix("sparsemesh/shed/"), json.loads(text)["reading"] if topic.endswith("/state") else text)
        for topic, text in messages
        if not topic.endswith(("/config", "/swarm"))
    ]
    assert told == [
        ("dead/availability", "offline"),
        ("dead/state", 0),
        ("live/state", 9),
        ("live/availability", "online"),
        ("status", "online"),
        ("live/state", 11),
        ("live/state", 12),
    ]


def test_a_port_that_does_not_speak_mqtt_is_reported(monkeypatch):
    monkeypatch.setattr("sparsemesh.watch.mqtt._WELCOME", 0.1)
    with (
        socket.create_server(("127.0.0.1", 0)) as mute,
        publishing(f"mqtt://127.0.0.1:{mute.getsockname()[1]}") as outlet,
    ):
        outlet.until(lambda: outlet.said)
    assert "mqtts://" in outlet.said[0]


@pytest.mark.parametrize(
    "address", ["mqtt://ada:secret@127.0.0.1", "http://127.0.0.1", "mqtt://", "mqtt://127.0.0.1:secret"]
)
def test_a_wrong_address_is_refused_and_not_repeated(address):
    with pytest.raises(InputError) as refusal:
        Mqtt(address, None, "", print)
    assert "secret" not in str(refusal.value)
