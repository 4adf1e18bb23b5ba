"""Frames as ESP-NOW broadcasts. This driver has run on an emulated ESP32, but not on hardware.

ESP-NOW holds at most 20 peers, so everything goes to the broadcast address and the link layer
filters. Broadcasts are neither acknowledged nor encrypted.
"""

import espnow
import network

from sparsenode import TYPE_CHECKING, const
from sparsenode.board.exact import Exact

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import StandaloneJob

_BROADCAST = b"\xff" * 6
# From MicroPython's modespnow.c and py/ringbuf.h:
_OVERHEAD = const(14)  # of each frame in the receive buffer
_SLACK = const(2)  # a ring keeps one byte empty, and takes only a frame that leaves another
_LARGEST_RING = const(0xFFFF)


class Radio:
    patience = 30  # seconds of errors, through restarts, after which only a reset can help
    tries = 2  # errors in a row, after which frames are dropped until a restart, since each try can take 2 s

    def __init__(self, job: "StandaloneJob") -> None:
        self.channel = job["channel"]
        self.tx_power = job.get("quarter_dbm", 0) / 4
        self.ring = min(job["buffer"] * (job["frame"] + _OVERHEAD) + _SLACK, _LARGEST_RING)
        self.exact = Exact(job["frame"])
        self.frame: Any = None
        self.station = network.WLAN(network.STA_IF)
        self.driver = espnow.ESPNow()
        self.start_station()
        self.start_link()

    def start_station(self) -> None:
        station = self.station
        station.active(True)
        try:
            station.config(pm=station.PM_NONE)  # power saving drops frames
        except OSError:  # from ESP-IDF 5.5, while the station is connecting; the mode has been set by then
            if not self.joining():
                raise
        if not self.joining():  # else the access point chooses the channel
            station.config(channel=self.channel)
        if self.tx_power:  # which Wi-Fi forgets when it stops
            station.config(txpower=self.tx_power)

    def switch(self, on: bool) -> None:
        """ESP-NOW itself can stay active through a light sleep (espnow.rst)."""
        if on:
            self.start_station()
        else:
            self.station.active(False)

    def joining(self) -> bool:
        """Whether the user's code has the station join an access point."""
        return self.station.isconnected() or self.station.status() != network.STAT_IDLE

    def start_link(self) -> None:
        self.driver.active(False)  # it is a singleton, and makes a new buffer only when it starts
        self.driver.config(rxbuf=self.ring)  # the default holds one full frame
        self.driver.active(True)
        self.driver.add_peer(_BROADCAST)

    def restart(self) -> None:
        """Buffers that ESP-IDF has lost come back only when Wi-Fi stops (its issue 18682)."""
        self.driver.active(False)
        if not self.joining():
            self.station.active(False)
        self.start_station()
        self.start_link()

    def send(self, frame: bytearray, length: int) -> None:
        """Raises OSError if it cannot, which for lack of buffers takes 2 s."""
        self.driver.send(_BROADCAST, self.exact.of(frame, length), False)  # type: ignore[call-overload]

    def receive(self, wait: int) -> int:
        """Put the next frame in `frame` and return its length, or 0 after `wait` ms."""
        try:
            self.frame = self.driver.irecv(wait)[1]  # the driver's own buffer, which it resizes in place
        except ValueError:  # up to MicroPython 1.28, the buffer would stay out of step from here on
            self.start_link()
            return 0
        return len(self.frame) if self.frame else 0

    def close(self) -> None:
        self.driver.active(False)
