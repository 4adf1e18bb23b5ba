"""One board: its MicroPython process, its clock, watchdog and flash, and the test's sensor."""

import os
import struct
import subprocess
from collections import Counter
from pathlib import Path
from types import GeneratorType

from sparsemesh.boards.unix import find_micropython
from standin import calls
from standin.calls import ASK
from standin.uart import Uart
from standin.usb import MODELS
from standin.wifi import Wifi

REQUEST, REPLY = struct.Struct(f"{calls.REQUEST_WORDS}i"), struct.Struct(f"{calls.REPLY_WORDS}i")
NAMES = calls.CALLS.split()
CALL_MS = 0.2  # that any call takes
BOOT_MS = 1000
FOR_EVER = float("inf")
# The RP2040's watchdog: the alias of CTRL that clears bits, its ENABLE bit, and SCRATCH3.
CLEAR_CTRL, ENABLE, SCRATCH = 0x4005B000, 1 << 30, 0x40058018
LONGEST_RP2_TIMEOUT = 8388
LONGEST_SLEEP = 71 * 60_000  # of an RP2
SENSOR = """
chip("import_sensor")
reading = [0]
def read():
    reading[0] = chip("read_sensor")
    return reading
"""
RESULT = """
def result(values):
    chip("tell_sensor", values[0] == values[0])
"""


class Reset(Exception):
    """Its argument is what `machine.reset_cause()` will say."""


class Chip:
    def __init__(self, world, folder, platform="esp32", heap=256 * 1024, first_tick=0):
        """`platform` names one of MODELS."""
        self.world, self.folder, self.heap, self.first_tick = world, folder, heap, first_tick
        self.model, self.platform = MODELS[platform], MODELS[platform].platform
        self.faults = {}  # name -> when it ends, or what cures it
        self.counts, self.last = Counter(), {}  # of each event: how many, and when the last was
        self.writes = Counter()  # by file
        self.changes, self.power_fails_at = 0, None  # moments before or within a change to its flash
        self.free_system_heap = 60_000
        self.retained, self.scratch, self.cause = b"", 0, calls.PWRON_RESET
        self.order, self.heaps = 0, []  # MEASURE_HEAP or LOCK_HEAP, for when the node is next idle
        self.process, self.interrupted = None, False
        self.sleep_drift = 0.0  # by which its ticks are fast in a light sleep
        self.sleeping, self.slept, self.longest_sleep = False, 0.0, FOR_EVER  # an interrupt ends one after that
        self.on_usb = False  # whether a host sends USB frames to it
        self.readings = []  # their moments
        (folder / "console").touch()
        self.power_on()

    def note(self, event):
        self.counts[event] += 1
        self.last[event] = self.world.now

    def suffers(self, name):
        end = self.faults.get(name, 0)
        return isinstance(end, str) or end > self.world.now

    def cure(self, *cures):
        self.faults = {name: end for name, end in self.faults.items() if end not in cures}

    @property
    def printed(self):
        return (self.folder / "console").read_text()

    def power_on(self):
        self.wifi, self.listening, self.at_prompt = Wifi(self), False, False
        self.timeout, self.bites_at = FOR_EVER, FOR_EVER
        self.booted_at, self.due = self.world.now, self.world.now + BOOT_MS
        self.sleeping = self.usb_is_dead = False
        self.uart = Uart()
        self.life = self.live()

    def power_off(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            os.close(self.requests)
            os.close(self.replies)
            self.process.stdin.close()
        self.process, self.due, self.bites_at = None, FOR_EVER, FOR_EVER
        self.wifi = Wifi(self)
        self.cure("reset", "wifi stops")

    def cut_power(self, milliseconds=0):
        self.power_off()
        self.retained, self.scratch, self.cause = b"", 0, calls.PWRON_RESET
        self.power_on()
        self.booted_at += milliseconds
        self.due += milliseconds

    def interrupt(self):
        """Ctrl-C."""
        self.interrupted, self.due = True, self.world.now

    def write(self, data):
        """Bytes on its cable. They do not wake it, and are lost if it sleeps."""
        if self.process:
            self.uart.send(self.world.now, data)

    @property
    def has_usb_port(self):
        """Whether a host would find it."""
        return self.on_usb and not (self.sleeping or self.usb_is_dead)

    def step(self):
        """Run until the board next waits."""
        try:
            if self.bites_at <= self.world.now:
                assert not (self.sleeping and self.platform == "rp2"), "this hangs an RP2040 until its power is cut"
                self.note("bitten")
                raise Reset(calls.WDT_RESET)
            self.due = self.world.now + next(self.life) + CALL_MS
        except Reset as reset:
            self.power_off()
            self.cause = reset.args[0]
            self.power_on()

    def launch(self):
        (self.requests, theirs), (ours, self.replies) = os.pipe(), os.pipe()
        here = Path(__file__).parent
        command = [find_micropython(), "-X", f"heapsize={self.heap}", here / "modules.py", self.platform]
        command += [self.model.machine, str(self.model.minor_version)]
        with open(self.folder / "console", "a") as console:
            self.process = subprocess.Popen(
                [*command, str(theirs), str(ours)],
                cwd=self.folder,
                env={"MICROPYPATH": "lib"},
                stdin=subprocess.PIPE,
                bufsize=0,
                stdout=console,
                stderr=console,
                pass_fds=(theirs, ours),
            )
        os.close(theirs)
        os.close(ours)

    def next_request(self):
        data = os.read(self.requests, 4096)
        assert data, f"MicroPython has crashed:\n{self.printed[-2000:]}"
        call, a, b, fed, heap, length = REQUEST.unpack_from(data)
        payload = data[REQUEST.size :] or (os.read(self.requests, length) if length else b"")
        if fed:
            self.bites_at = self.world.now + self.timeout
        if heap:
            self.heaps.append(heap)
        return getattr(self, NAMES[call], None) or getattr(self.wifi, NAMES[call]), a, b, payload

    def live(self):
        self.launch()
        while True:
            call, a, b, payload = self.next_request()
            kind, result, answer = 0, 0, b""
            try:
                result = call(a, b, payload)
                if isinstance(result, GeneratorType):
                    result = yield from result
                if self.interrupted:
                    self.interrupted = False
                    raise KeyboardInterrupt("")
            except calls.EXCEPTIONS[1:] as error:
                kind = calls.EXCEPTIONS.index(type(error))
                result, answer = error.args[0] if len(error.args) > 1 else 0, error.args[-1].encode()
            if isinstance(result, bytes):
                result, answer = len(result), result
            if arrived := self.uart.hand_over(self.world.now):
                self.process.stdin.write(arrived)
            order = self.order if call.__name__ in ("receive", "light_sleep") and not result else 0
            self.order -= order
            os.write(self.replies, REPLY.pack(self.ticks(), result or 0, kind, order, len(answer)) + answer)

    def ticks(self):
        return self.first_tick + int(self.world.now - self.booted_at) & calls.TICKS

    # What follows are the calls of modules.py, but for Wi-Fi's.

    def boot(self, *_):
        self.note("boot")

    def prompt(self, *_):
        self.at_prompt = True
        yield FOR_EVER

    def pause(self, wait, *_):
        yield wait

    def light_sleep(self, wait, *_):
        """By machine.rst and espnow.rst. The watchdog counts on, which is the worse of what chips do."""
        assert 0 < wait <= LONGEST_SLEEP, "nothing else would wake it"
        assert not self.wifi.interfaces, "both Wi-Fi interfaces must be off"
        self.note("usb lost" if self.on_usb else "slept")
        self.wifi.forget_settings()
        self.usb_is_dead = self.model.dies_in_sleep
        ticks, self.sleeping = min(wait, self.longest_sleep), True
        lasted = ticks / (1 + self.sleep_drift)
        yield from self.fail_in_sleep(wait)
        yield lasted
        self.uart.wake(self.world.now)
        self.sleeping, self.slept = False, self.slept + lasted
        self.booted_at -= ticks - lasted

    def fail_in_sleep(self, wait):
        """As in MicroPython's issues 5778, 9006, 16462 and 19396."""
        if self.suffers("sleep stops even the watchdog"):
            self.bites_at = FOR_EVER
            yield FOR_EVER
        if self.suffers("sleep never ends"):
            yield FOR_EVER
        if self.suffers("a long sleep resets") and wait > 1000:
            yield 1000
            raise Reset(calls.WDT_RESET)
        if self.suffers("the power fails in a long sleep") and wait > 1000:
            raise Reset(calls.PWRON_RESET)
        if self.suffers("sleep is refused"):
            raise RuntimeError("esp_light_sleep_start() failed")

    def reset(self, *_):
        raise Reset(calls.WDT_RESET if self.platform == "rp2" else calls.HARD_RESET)

    def reset_cause(self, *_):
        return self.cause

    def start_watchdog(self, timeout, *_):
        if timeout <= 0 or (self.platform == "rp2" and timeout > LONGEST_RP2_TIMEOUT):
            raise ValueError("timeout is out of range")
        self.timeout, self.bites_at = timeout, self.world.now + timeout

    def read_register(self, address, *_):
        if address == self.model.counter:
            return (int(self.world.now) & 0x7FF) << self.model.shift if self.on_usb else 0
        if address == self.model.unused:
            return 0
        assert (self.platform, address) == ("rp2", SCRATCH)
        return self.scratch

    def write_register(self, address, word, _):
        if address == SCRATCH:
            self.scratch = word
        else:
            assert (address, word) == (CLEAR_CTRL, ENABLE)
            self.timeout = self.bites_at = FOR_EVER

    def rtc_memory(self, asking, _, content):
        if asking != ASK:
            self.retained = content
        return self.retained

    def system_heap(self, *_):
        return self.free_system_heap

    def write_flash(self, _, __, path):
        if self.suffers("flash is full"):
            raise OSError(28, "ENOSPC")
        self.writes[path.decode().removesuffix(".new")] += 1
        self.change_flash()
        if self.suffers("power fails in a write"):
            self.retained, self.scratch = b"", 0
            raise Reset(calls.PWRON_RESET)

    def change_flash(self, *_):
        self.changes += 1
        if self.changes == self.power_fails_at:
            self.retained, self.scratch = b"", 0
            raise Reset(calls.PWRON_RESET)

    def import_sensor(self, *_):
        if self.suffers("sensor is absent"):
            raise OSError(19, "ENODEV")

    def read_sensor(self, *_):
        while self.suffers("sensor hangs"):
            yield 1000
        if self.suffers("sensor times out"):
            raise OSError(116, "ETIMEDOUT")
        self.import_sensor()
        self.note("read")
        self.readings.append(self.world.now)
        return self.world.reading(self)

    def tell_sensor(self, has_forecast, *_):
        if self.suffers("result fails"):
            raise ValueError("the display is unplugged")
        self.note("forecast" if has_forecast else "no forecast")
