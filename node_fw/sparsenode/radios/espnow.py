"""Frames as ESP-NOW broadcasts. This driver has not run on hardware.

ESP-NOW holds at most 20 peers, so everything goes to the broadcast address and the link layer
filters. Broadcasts are neither acknowledged nor encrypted.
"""

import espnow

import network
from sparsenode import TYPE_CHECKING, const

if TYPE_CHECKING:
    from sparsenode.schema import StandaloneJob

_BROADCAST = b"\xff" * 6
_OVERHEAD = const(14)  # of each frame in the receive buffer


class Radio:
    def __init__(self, job: "StandaloneJob") -> None:
        station = network.WLAN(network.STA_IF)
        station.active(True)
        station.config(pm=station.PM_NONE)  # power saving drops frames
        if not station.isconnected():  # else the access point has chosen the channel
            station.config(channel=job["channel"])
        self.link = espnow.ESPNow()
        self.link.active(False)  # it is a singleton, and takes a new buffer size only when it starts
        self.link.config(rxbuf=job["buffer"] * (job["frame"] + _OVERHEAD))  # the default holds two frames
        self.link.active(True)
        self.link.add_peer(_BROADCAST)
        # recvinto resizes this in place, and loses all waiting frames if a stranger's does not fit.
        self.frame = bytearray(espnow.MAX_DATA_LEN)
        self.buffers = [bytearray(6), self.frame]

    def send(self, frame: bytearray, length: int) -> None:
        try:
            self.link.send(_BROADCAST, memoryview(frame)[:length], False)  # type: ignore[call-overload]
        except OSError as error:
            # MicroPython has already retried for 2 s. The frame counts as lost.
            if "ESP_ERR_ESPNOW_NO_MEM" not in error.args:
                raise

    def receive(self, wait: int) -> int:
        """Put the next frame in `frame` and return its length, or 0 after `wait` ms."""
        try:
            return self.link.recvinto(self.buffers, wait)
        except ValueError:  # its buffer was out of step, and it has emptied it
            return 0

    def close(self) -> None:
        self.link.active(False)
