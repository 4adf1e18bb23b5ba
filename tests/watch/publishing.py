"""The real MQTT outlet, fed with reports as `watch` would feed it."""

import json
import struct
import time
from contextlib import contextmanager
from dataclasses import replace

from reported import NOW, legend, report

from helpers import until
from sparsemesh.firmware import reports
from sparsemesh.watch.mqtt import Mqtt
from sparsemesh.watch.view import View
from sparsenode.services.reporting.reports import DATED, PIECE, STATUS

PERIOD = 600  # seconds, as in `legend`


def swarm_of(*names, **changes):
    count = len(names)
    return replace(legend(), labels=list(names), numbers=list(range(count)), readings=[2] * count, **changes)


def sampled(node, sample, *floats, flags=1):
    """A status with these outputs and readings, over a link of 80%."""
    content = struct.pack(f"<IBHB{len(floats)}f", int(NOW) // PERIOD + sample, flags | DATED, 2, 204, *floats)
    return report(node, STATUS, content)


def reading(node, degrees, sample=0, flags=1):
    """For `legend`, with a forecast of 22 ± 0.5."""
    return sampled(node, sample, 1, 0.25, 0, (degrees - 20) / 2, flags=flags)


class Publisher:
    def __init__(self, address, swarm, network, name, authority, unit):
        self.said, self.now, self.view = [], NOW, View(swarm or legend())
        self.view.network, self.view.name = network, name
        self.outlet = Mqtt(address, authority, unit, self.said.append)

    def hear(self, *reports, sample=None):
        """`sample` moves the clock to that sample's time."""
        self.now = self.now if sample is None else NOW + PERIOD * sample
        for found in self.view.hear(b"".join(reports), self.now, 0):
            self.outlet.take(*found)

    def hear_field(self, anomalies, margins):
        """The gateway's answer, in one piece."""
        facts = dict.fromkeys(reports._NUMBERS, 0) | {"kernel": "native"}
        floats = [*anomalies, *margins, 0, 0]  # and its reading
        whole = struct.pack(f"<{len(floats)}f", *floats) + json.dumps(facts).encode()
        self.hear(report(0, PIECE, bytes(4) + len(whole).to_bytes(3, "little") + whole))

    def tend(self):
        self.outlet.tend(self.now, "")

    def until(self, done, *others):
        """The others go on publishing meanwhile."""
        until(lambda: ([each.tend() for each in (self, *others)], done())[1], 30)

    def settle(self, *others):
        """Until all is published, and the broker has passed it on."""
        outlet = self.outlet
        self.until(lambda: outlet.settlement and outlet.is_online and not outlet.leftovers, *others)
        passed_on = time.monotonic() + 0.3
        self.until(lambda: time.monotonic() > passed_on, *others)


@contextmanager
def publishing(address, swarm=None, network=0, name=None, authority=None, unit="°C"):
    publisher = Publisher(address, swarm, network, name, authority, unit)
    try:
        publisher.outlet.begin(publisher.view)
        yield publisher
    finally:
        publisher.outlet.close()
