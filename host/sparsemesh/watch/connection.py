"""One connection to an MQTT broker. paho keeps it, on a thread of its own."""

import os
import ssl
import sys
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import MQTT_LOG_ERR, Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from sparsemesh.errors import InputError
from sparsemesh.watch import tls

Message = tuple[str, str]  # a topic and its payload. An empty payload deletes what the broker has retained

USERNAME, PASSWORD = "SPARSEMESH_MQTT_USERNAME", "SPARSEMESH_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MOST_UNCONFIRMED = 200
_MOST_NEWS = 1000
_FAREWELL, _FAREWELL_PAUSE = 2.0, 0.05  # seconds
_QUIET = 0.3  # seconds. MQTT does not mark the last retained message, so a pause stands for that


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


class Broker:
    """What `--mqtt` and `--mqtt-ca` say."""

    def __init__(self, address: str, authority: Path | None) -> None:
        self.host, self.port, is_secure, self.swarm = _parse(address)
        if authority and not is_secure:
            raise InputError("--mqtt-ca needs an address with mqtts://.")
        self.authority = authority
        self.context = tls.context_for(authority) if is_secure else None


class Connection:
    """It is tried once, and is over when it fails or is lost. So paho never sends an old message late.

    It reads what is retained under `surveyed` and `followed`, and then goes on hearing `followed`.
    """

    def __init__(self, broker: Broker, will: Message | None, followed: Sequence[str], surveyed: Sequence[str]) -> None:
        self.broker, self.will, self.followed, self.surveyed = broker, will, followed, surveyed
        self.retained: dict[str, str] = {}
        self.news: deque[Message] = deque(maxlen=_MOST_NEWS)
        self.failure = self.refusal = ""
        self.was_accepted = self.is_over = self.has_surveyed = False
        self.opened_at = time.monotonic()
        self._retained_at: float | None = None
        self._is_surveying = True
        self.client = client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        if broker.context:
            client.tls_set_context(broker.context)
        if username := os.environ.get(USERNAME):
            client.username_pw_set(username, os.environ.get(PASSWORD))
        if will:
            client.will_set(*will, 1, retain=True)
        client.max_queued_messages_set(_MOST_UNCONFIRMED)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_subscribe, client.on_unsubscribe = self._on_subscribe, self._on_unsubscribe
        client.on_message, client.on_disconnect, client.on_log = self._on_message, self._on_disconnect, self._on_log

    def open_first(self) -> None:
        """It waits for the answer, so that a wrong certificate ends `watch` at once."""
        try:
            self.client.connect(self.broker.host, self.broker.port)
        except ssl.SSLCertVerificationError as error:
            raise InputError(f"{self.broker.host}: {self._explained(error)}.") from None
        except OSError as error:
            self.failure, self.is_over = self._explained(error), True
        else:
            self.client.loop_start()

    def open(self) -> None:
        self.client.connect_async(self.broker.host, self.broker.port)
        self.client.loop_start()

    def _explained(self, error: BaseException | None) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return tls.explained(error, self.broker.authority)
        return f"TLS failed: {error.reason or error}" if isinstance(error, ssl.SSLError) else str(error)

    def _on_connect_fail(self, client: Client, _: Any) -> None:
        self.failure = self._explained(sys.exc_info()[1])  # paho passes no error, but calls this while it handles one
        client.disconnect()  # or its thread would wait for another try
        self.is_over = True

    def _on_log(self, _: Client, __: Any, level: int, ___: str) -> None:
        """Under TLS 1.3 a broker refuses a client after the handshake, and paho only logs that."""
        if level == MQTT_LOG_ERR and isinstance(error := sys.exc_info()[1], ssl.SSLError):
            self.failure = self._explained(error)

    def _on_connect(self, client: Client, _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self.refusal = f"{reason}. Check {USERNAME} and {PASSWORD}"
            return
        self.failure, self.was_accepted = "", True
        client.subscribe([(topic, 0) for topic in (*self.followed, *self.surveyed)])

    def _on_subscribe(self, *_: Any) -> None:
        self._retained_at = time.monotonic()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        payload = message.payload.decode(errors="replace")
        if self.has_surveyed:
            self.news.append((message.topic, payload))
            return
        self.retained[message.topic] = payload
        if message.retain:
            self._retained_at = time.monotonic()

    def _on_unsubscribe(self, *_: Any) -> None:
        self.has_surveyed = True

    def _on_disconnect(self, *_: Any) -> None:
        self.is_over = True

    def survey(self) -> None:
        """Call it until `has_surveyed`. The broker's answer to this comes behind all that it has yet to send."""
        if self._is_surveying and self._retained_at and time.monotonic() - self._retained_at >= _QUIET:
            self._is_surveying = False
            self.client.unsubscribe(list(self.surveyed))

    def publish(self, waiting: deque[Message]) -> None:
        """As many as paho has room for."""
        while waiting and self.client.publish(*waiting[0], 1, retain=True).rc != MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
            waiting.popleft()

    def close(self, farewell: Message | None = None) -> None:
        """A clean end sends no will, so the last message is given here."""
        deadline = time.monotonic() + _FAREWELL
        while farewell and not self.is_over and time.monotonic() < deadline:
            with suppress(RuntimeError, ValueError):  # the connection has just been lost, or paho's queue is full
                self.client.publish(*farewell, 1, retain=True).wait_for_publish(_FAREWELL)
                break
            time.sleep(_FAREWELL_PAUSE)
        self.client.disconnect()
        with suppress(AttributeError):  # paho forgets its thread if that ends during this call
            self.client.loop_stop()
