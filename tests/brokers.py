"""Debian's mosquitto on 127.0.0.1, and a client that hears all its topics."""

import getpass
import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.publish import multiple

from helpers import until

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
needs_broker = pytest.mark.skipif(
    not MOSQUITTO and not os.environ.get("SPARSEMESH_CI"), reason="mosquitto is not installed"
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def is_open(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


@contextmanager
def broker(folder, port, *settings):
    lines = [f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
    (folder / "broker.conf").write_text("\n".join(lines) + "\n")
    with subprocess.Popen([MOSQUITTO, "-c", folder / "broker.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: is_open(port))
            yield
        finally:
            process.kill()


@contextmanager
def listener(port):
    client, messages = Client(CallbackAPIVersion.VERSION2), {}
    client.on_message = lambda _, __, message: messages.update(
        {message.topic: message.payload.decode(errors="replace")}
    )
    client.connect("127.0.0.1", port)
    client.subscribe("#")
    client.loop_start()
    yield client, messages
    client.disconnect()
    client.loop_stop()


@contextmanager
def recorder(port):
    """Every message in its order, once the subscription stands."""
    client, messages, is_subscribed = Client(CallbackAPIVersion.VERSION2), [], threading.Event()
    client.on_message = lambda _, __, message: messages.append((message.topic, message.payload.decode()))
    client.on_subscribe = lambda *_: is_subscribed.set()
    client.connect("127.0.0.1", port)
    client.subscribe("#")
    client.loop_start()
    assert is_subscribed.wait(10)
    yield messages
    client.disconnect()
    client.loop_stop()


def retain(port, messages):
    multiple([(topic, payload, 1, True) for topic, payload in messages.items()], "127.0.0.1", port)


def certified(folder, host="IP:127.0.0.1"):
    """An authority, and a broker's settings for a certificate from it, by the commands in mosquitto-tls(7)."""
    folder.mkdir()
    (folder / "host").write_text(f"subjectAltName={host}\n")
    for command in (
        "req -new -x509 -days 2 -extensions v3_ca -keyout ca.key -out ca.crt -nodes -subj /CN=authority",
        "genrsa -out server.key 2048",
        "req -out server.csr -key server.key -new -subj /CN=broker",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt -days 2 -extfile host",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder / "ca.crt", [f"certfile {folder / 'server.crt'}", f"keyfile {folder / 'server.key'}"]
