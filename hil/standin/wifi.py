"""An ESP32's Wi-Fi and ESP-NOW, as MicroPython 1.23 to 1.28 have them.

The sources are ports/esp32/modespnow.c and network_wlan.c, py/ringbuf.h and docs/library/espnow.rst.
A call that takes time yields the milliseconds. `chip.suffers(name)` says whether a fault of `faults.py` is on.
"""

from collections import deque

from standin import calls
from standin.calls import ASK

HEADER = 14  # bytes beside each frame in the ring
LONGEST = 250
LAST_CHANNEL = 11
CLEAR_DBM = 8.5  # above which some small C3 boards are not heard (MicroPython's pull request 8518)
START_MS = 50  # for Wi-Fi to start
SEND_PATIENCE = 2000  # ms for which `send` waits for a buffer
CODES = {"NOT_INIT": -12389, "ARG": -12390, "NO_MEM": -12391, "NOT_FOUND": -12393, "INTERNAL": -12394}
CODES |= {"EXIST": -12395, "IF": -12396, "CHAN": -12397}


def need(condition, name):
    if not condition:
        raise OSError(CODES[name], "ESP_ERR_ESPNOW_" + name)


class Wifi:
    def __init__(self, chip):
        self.chip = chip
        self.interfaces = set()
        self.joined = False  # to an access point
        self.forget_settings()
        self.linked, self.has_peer, self.wanted_size = False, False, 2 * (HEADER + LONGEST)
        self.ring, self.size, self.out_of_step = deque(), 0, False
        self.starts = 0

    def hears(self, channel):
        deaf = self.chip.suffers("deaf") or self.power_saving != calls.PM_NONE
        return self.linked and 0 in self.interfaces and channel == self.channel and not deaf

    def arrive(self, frame):
        free = self.size - 1 - sum(HEADER + len(each) for each in self.ring)
        if HEADER + len(frame) < free:
            self.ring.append(frame)

    def forget_settings(self):
        self.channel, self.power_saving, self.dbm = 1, calls.PM_PERFORMANCE, 20

    def wifi_active(self, interface, on, _):
        if on == ASK:
            return interface in self.interfaces
        while self.chip.suffers("wifi hangs"):
            yield 1000
        if self.chip.suffers("wifi error"):
            raise OSError("Wifi Internal Error")
        if self.chip.suffers("wifi unknown error"):
            raise RuntimeError("Wifi Unknown Error 0x0101")
        if on and not self.interfaces:
            self.starts += 1
            yield START_MS
        (self.interfaces.add if on else self.interfaces.discard)(interface)
        if not self.interfaces:
            self.joined = False
            self.forget_settings()
            self.chip.cure("wifi stops")
        return on

    def wifi_status(self, *_):
        if self.chip.suffers("connecting"):
            return calls.STAT_CONNECTING
        return calls.STAT_GOT_IP if self.joined else calls.STAT_IDLE

    def wifi_channel(self, channel, *_):
        if not self.interfaces:
            raise OSError("Wifi Not Started")
        if self.joined or not 1 <= channel <= LAST_CHANNEL:
            raise OSError("Wifi Internal Error" if self.joined else "Wifi Invalid Argument")
        self.channel = channel

    def wifi_power_saving(self, mode, *_):
        self.power_saving = mode
        if self.chip.suffers("connecting"):  # from ESP-IDF 5.5
            raise OSError("Wifi Internal State Error")

    def wifi_tx_power(self, quarters, *_):
        if not self.interfaces:
            raise OSError("Wifi Not Started")
        if not 8 <= quarters <= 84:
            raise OSError("Wifi Invalid Argument")
        self.dbm = quarters / 4

    def link_active(self, on, *_):
        if on and not self.linked:
            need(not self.chip.suffers("internal error"), "INTERNAL")
            if self.chip.suffers("no heap for the ring"):
                raise MemoryError("memory allocation failed")
            self.size = self.wanted_size & 0xFFFF
        if on != self.linked:
            self.ring.clear()
            self.linked, self.has_peer, self.out_of_step = bool(on), False, False
        return on

    def link_buffer(self, size, *_):
        self.wanted_size = size

    def add_peer(self, *_):
        need(self.linked, "NOT_INIT")
        need(not self.has_peer, "EXIST")
        self.has_peer = True

    def send(self, broadcast, sync, frame):
        assert broadcast and not sync, "a frame is broadcast, and nothing answers it"
        need(self.linked, "NOT_INIT")
        need(self.has_peer, "NOT_FOUND")
        need(0 in self.interfaces, "IF")
        need(0 < len(frame) <= LONGEST, "ARG")
        need(not self.chip.suffers("internal error"), "INTERNAL")
        need(not self.chip.suffers("wrong channel"), "CHAN")
        if self.chip.suffers("no buffers"):
            yield SEND_PATIENCE
            need(False, "NO_MEM")
        if self.dbm <= CLEAR_DBM or not self.chip.suffers("a poor antenna"):
            self.chip.world.broadcast(self.chip, self.channel, frame)
        return True

    def receive(self, wait, room, _):
        need(self.linked, "NOT_INIT")
        assert wait >= 0, "this would wait for ever"
        if not self.ring:
            self.chip.listening = True
            yield wait
            self.chip.listening = False
        if not self.ring:
            return 0
        frame = self.ring.popleft()
        if self.out_of_step or len(frame) > room:  # the header has been taken from the ring, and the rest has not
            self.out_of_step = True
            raise ValueError("ESPNow.recv(): buffer error")
        self.chip.note("took")
        return frame
