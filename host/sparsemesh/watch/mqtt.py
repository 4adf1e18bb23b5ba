"""Publishing a live view to an MQTT broker. paho keeps the connection, on a thread of its own."""

import json
import os
import ssl
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from sparsemesh.errors import InputError
from sparsemesh.watch.discovery import PREFIX, Topics
from sparsemesh.watch.filters import LastChange
from sparsemesh.watch.outlet import Outlet
from sparsemesh.watch.view import Update, View

MOST_WAITING = 1000  # states, while the broker is away; the oldest go first
USERNAME, PASSWORD = "SPARSEMESH_MQTT_USERNAME", "SPARSEMESH_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MOST_UNCONFIRMED = 200
_LONGEST_PAUSE = 10  # seconds between tries to connect
_LONGEST_STATE = 255  # characters that Home Assistant takes
_FAREWELL = 2.0  # seconds
_WELCOME = 5.0  # seconds in which a broker should have accepted the first connection
_BIRTH = f"{PREFIX}/status"


def _parse(address: str) -> tuple[str, int, bool, str]:
    """The host, the port, whether to use TLS, and the swarm's name. No error repeats the address."""
    if "@" in address:
        raise InputError(
            f"--mqtt: other users can see a command line. Put the credentials in {USERNAME} and {PASSWORD}."
        )
    with suppress(ValueError):
        parts = urlsplit(address)
        if parts.scheme in _PORTS and parts.hostname and parts.hostname.encode("idna"):
            return (
                parts.hostname,
                parts.port or _PORTS[parts.scheme],
                parts.scheme == "mqtts",
                unquote(parts.path.strip("/")),
            )
    raise InputError("--mqtt: give mqtt://HOST or mqtts://HOST, and then perhaps :PORT and /NAME.")


class Mqtt(Outlet):
    def __init__(self, address: str, authority: Path | None, unit: str, say: Callable[[str], None]) -> None:
        self.host, self.port, tls, self.name = _parse(address)
        self.unit, self.say = unit, say
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        if authority and not tls:
            raise InputError("--mqtt-ca needs an address with mqtts://.")
        if tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=authority))
            except OSError as error:
                raise InputError(f"--mqtt-ca: {authority} is no certificate in PEM: {error.strerror}.") from None
        if username := os.environ.get(USERNAME):
            client.username_pw_set(username, os.environ.get(PASSWORD))
        client.max_queued_messages_set(_MOST_UNCONFIRMED)
        client.reconnect_delay_set(1, _LONGEST_PAUSE)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        self.announcements: deque[tuple[str, str]] = deque()
        self.states: deque[tuple[str, str]] = deque(maxlen=MOST_WAITING)
        self.available: dict[str, bool] = {}  # as last published, by topic
        self.changes: dict[int, LastChange] = {}
        self.must_announce = self.was_connected = self.said_away = self.begun = False
        self.refusal = ""

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        self.refusal = str(reason) if reason.is_failure else ""
        if not self.refusal:
            client.subscribe([(_BIRTH, 0), (self.topics.status, 0)])
            self.must_announce = self.was_connected = True

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        """Home Assistant has started, or the broker has sent the will of a connection that this one has replaced."""
        news = (message.topic, message.payload)
        if not message.retain and news in ((_BIRTH, b"online"), (self.topics.status, b"offline")):
            self.must_announce = True

    def begin(self, view: View) -> None:
        super().begin(view)
        self.topics = Topics(view.legend, self.name)
        self.client.will_set(self.topics.status, "offline", 1, retain=True)
        try:
            self.client.connect(self.host, self.port)
        except ssl.SSLCertVerificationError as error:
            raise InputError(f"{self.host}: {error.verify_message}. Name its authority with --mqtt-ca.") from None
        except OSError as error:
            self._say_away(f" ({error})")
            self.client.connect_async(self.host, self.port)
        self.client.loop_start()
        self.begun, self.began_at = True, time.monotonic()

    def _say_away(self, why: str) -> None:
        self.said_away = True
        self.say(f"The broker at {self.host} cannot be reached{why}. Up to {MOST_WAITING:,} reports wait for it.")

    def take(self, node: int, update: Update, fresh: bool) -> None:
        state = {**update, "last_error": update["last_error"] and update["last_error"][:_LONGEST_STATE]}
        self.states.append((self.topics.of_node(node, "state"), json.dumps(state)))
        if update["change"] and update["change"] != self.changes.get(node):  # once, so that it can set off an alarm
            self.changes[node] = update["change"]
            self.states.append((self.topics.of_node(node, "change"), json.dumps(update["change"])))
        if update["signal"]:  # a node's next state replaces it, and the gateway may be any node
            latest = {"time": update["time"], "window": update["window"], "signal": update["signal"]}
            self.states.append((self.topics.signal, json.dumps(latest)))
        for name, place in (update["field"] or {}).items():
            self.states.append((self.topics.of_place(name, "estimate"), json.dumps({"time": update["time"], **place})))

    def _announce(self) -> None:
        """A broker that has restarted may have forgotten all that was retained."""
        self.must_announce, self.available = False, {}
        configurations = self.topics.configurations(self.unit)
        self.announcements = deque((topic, json.dumps(configuration)) for topic, configuration in configurations)
        self.announcements.append((self.topics.status, "online"))
        for node, known in enumerate(self.view.nodes if not self.states else ()):
            if known.update:
                self.take(node, known.update, False)

    def _publish(self, waiting: deque[tuple[str, str]]) -> None:
        """paho keeps a message that it has taken, through a lost connection too."""
        while waiting and self.client.publish(*waiting[0], 1, retain=True).rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
            waiting.popleft()

    def _heard(self, now: float) -> dict[str, bool]:
        """For each topic of availability."""
        view = self.view
        heard = {self.topics.of_node(node, "availability"): view.is_live(node, now) for node in range(len(view.nodes))}
        return heard | ({self.topics.field_availability: bool(view.current_field(now))} if view.legend.places else {})

    def tend(self, now: float, trouble: str) -> None:
        if self.refusal and not self.was_connected:
            raise InputError(f"The broker at {self.host} refuses: {self.refusal}. Check {USERNAME} and {PASSWORD}.")
        if not self.client.is_connected():
            if self.was_connected and not self.said_away:
                self._say_away("")
            elif not self.said_away and time.monotonic() - self.began_at > _WELCOME:
                self._say_away(" (its port does not answer as MQTT; one with TLS needs mqtts://)")
            return
        if self.said_away:
            self.said_away = False
            self.say(f"The broker at {self.host} is back.")
        if self.must_announce:
            self._announce()
        for topic, is_heard in self._heard(now).items() if not self.announcements else ():
            if self.available.get(topic) != (live := is_heard and not trouble):
                self.available[topic] = live
                self.announcements.append((topic, "online" if live else "offline"))
        self._publish(self.announcements)
        if not self.announcements:
            self._publish(self.states)

    def close(self) -> None:
        """A clean end sends no will."""
        if not self.begun:
            return
        with suppress(RuntimeError, ValueError):  # it is not connected, or its queue is full
            self.client.publish(self.topics.status, "offline", 1, retain=True).wait_for_publish(_FAREWELL)
        self.client.disconnect()
        self.client.loop_stop()
