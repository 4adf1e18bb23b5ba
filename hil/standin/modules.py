"""Runs on MicroPython: a board's modules, each call of which goes to `chip.py`. Then boot.py and main.py run.

Nothing here allocates where the real function does not, so the firmware can be run with its heap locked.
"""

import builtins
import gc
import os
import sys
from array import array

import calls
import micropython
from calls import ASK

PLATFORM, MACHINE, MINOR_VERSION = sys.argv[1:4]
to_chip, from_chip = open(int(sys.argv[4]), "wb"), open(int(sys.argv[5]), "rb")  # noqa: SIM115
request, reply = array("i", [0] * calls.REQUEST_WORDS), array("i", [0] * calls.REPLY_WORDS)
received = bytearray(250)
QUARTERS_OF_DBM = {quarters / 4: quarters for quarters in range(100)}  # since a product would allocate
with open(__file__.rpartition("/")[0] + "/../../node_fw/sparsenode/board/exact.py") as source:
    exec(source.read(), helpers := {})  # a board's own copy has other names for its members


def call(name, a=0, b=0, payload=b""):
    request[0], request[1], request[2] = calls.NUMBERS[name], a, b
    request[5] = len(payload)
    if reply[3] == calls.MEASURE_HEAP:
        gc.collect()
        request[4] = gc.mem_alloc()
    elif reply[3] == calls.LOCK_HEAP:
        micropython.heap_lock()
    to_chip.write(request)
    if payload:
        to_chip.write(payload)
    request[3] = request[4] = 0
    if not from_chip.readinto(reply):
        raise SystemExit
    if reply[4]:
        from_chip.readinto(received, reply[4])
    if reply[2]:
        kind, text = calls.EXCEPTIONS[reply[2]], str(received[: reply[4]], "utf-8")
        raise kind(reply[1], text) if reply[1] else kind(text)
    return reply[1]


class Time:
    timer = None

    def ticks_ms(self):
        return reply[0]

    def ticks_diff(self, later, earlier):
        return (later - earlier + calls.TICKS // 2 & calls.TICKS) - calls.TICKS // 2

    def sleep_ms(self, wait):
        while self.timer and wait > self.timer.period:
            call("pause", self.timer.period)
            wait -= self.timer.period
            self.timer.callback(self.timer)
        call("pause", wait)

    def sleep(self, seconds):
        self.sleep_ms(int(1000 * seconds))


class Timer:
    def __init__(self, period, callback):
        self.period, self.callback, time.timer = period, callback, self

    def deinit(self):
        time.timer = None


class WDT:
    def __init__(self, timeout):
        call("start_watchdog", timeout)

    def feed(self):
        request[3] = 1


class RTC:
    def memory(self, content=None):
        length = call("rtc_memory", ASK if content is None else 0, 0, content or b"")
        return bytes(received[:length])


class Registers:
    def __getitem__(self, address):
        return call("read_register", address)

    def __setitem__(self, address, word):
        call("write_register", address, word)


class Machine:
    PWRON_RESET, WDT_RESET = calls.PWRON_RESET, calls.WDT_RESET
    WDT, Timer, mem32 = WDT, Timer, Registers()
    if PLATFORM == "esp32":
        RTC, DEEPSLEEP_RESET = RTC, calls.DEEPSLEEP_RESET

    def reset(self):
        call("reset")

    def reset_cause(self):
        return call("reset_cause")

    def lightsleep(self, wait=ASK):
        call("light_sleep", wait)


class WLAN:
    PM_NONE = calls.PM_NONE

    def __init__(self, interface):
        self.interface = interface

    def active(self, on=ASK):
        return bool(call("wifi_active", self.interface, on))

    def status(self):
        return call("wifi_status")

    def isconnected(self):
        return self.status() == calls.STAT_GOT_IP

    def config(self, *, channel=ASK, pm=ASK, txpower=None):
        if channel != ASK:
            call("wifi_channel", channel)
        if pm != ASK:
            call("wifi_power_saving", pm)
        if txpower is not None:
            call("wifi_tx_power", QUARTERS_OF_DBM[txpower])


class Network:
    STA_IF, AP_IF, STAT_IDLE, WLAN = 0, 1, calls.STAT_IDLE, WLAN


class ESPNow:
    def __init__(self):
        self.exact = helpers["Exact"](len(received))
        self.heard, self.nothing = [None, self.exact.buffer], (None, None)

    def active(self, on):
        return bool(call("link_active", on))

    def config(self, *, rxbuf):
        call("link_buffer", rxbuf)

    def add_peer(self, mac):
        call("add_peer", 0, 0, mac)

    def send(self, mac, message, sync=True):
        return bool(call("send", mac == b"\xff\xff\xff\xff\xff\xff", sync, message))

    def irecv(self, wait):
        """Like the real one, it gives the same bytearray each time, with its length changed and its memory kept."""
        length = call("receive", wait, EspNowModule.MAX_DATA_LEN)
        if not length:
            return self.nothing
        self.exact.of(received, length)
        return self.heard


class EspNowModule:
    MAX_DATA_LEN, ESPNow = 250, ESPNow


class Esp32:
    HEAP_DATA = 4

    def idf_heap_info(self, _):
        free = call("system_heap")
        return [(200_000, free, free, free)]


class Sys:
    stdout = sys.stdout
    platform, modules, path, stdin = PLATFORM, sys.modules, sys.path, sys.stdin
    print_exception = staticmethod(sys.print_exception)
    implementation = type("implementation", (), {"_machine": MACHINE, "version": (1, int(MINOR_VERSION), 0, "")})


def open_in_flash(path, mode="r", real=open):
    if mode in ("r", "rb"):
        return real(path, mode)
    call("write_flash", 0, 0, path)
    stream = real(path, mode)
    call("change_flash")  # the file is empty now, or has not grown yet
    return stream


class Os:
    def __getattr__(self, name, real=os):
        if name in ("rename", "remove", "mkdir", "rmdir"):
            call("change_flash")
        return getattr(real, name)


time = Time()
builtins.open, builtins.chip = open_in_flash, call  # for a test's sensor.py
sys.modules.update(time=time, machine=Machine(), sys=Sys(), os=Os())
if PLATFORM == "esp32":
    sys.modules.update(network=Network(), espnow=EspNowModule(), esp32=Esp32())
call("boot")
try:
    with open("main.py") as script:
        exec(script.read(), {})
except BaseException as error:
    sys.print_exception(error)
call("prompt")
