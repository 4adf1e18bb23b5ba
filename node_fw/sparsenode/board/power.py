"""Switching a board's radio off, and putting the board into light sleep. This has not run on hardware.

A sleep is cut into slices. An RP2040's watchdog counts on meanwhile, and hangs the board if it runs out; an ESP32's may
count too. And no byte from a host wakes a board, so between slices it looks at its cable.

On some boards a light sleep never ends, or ends in a reset. So a sleep that is much longer than any before is noted in
flash first. `starts.py` finds that note if the board did not wake.
"""

import time

from sparsenode import TYPE_CHECKING, const
from sparsenode.board.health import WRITING
from sparsenode.board.ticks import ticks
from sparsenode.services.node import CLOCK
from sparsenode.services.timing.states import ASLEEP, LISTENING

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.cable import Cable
    from sparsenode.board.health import Health
    from sparsenode.board.keeper import Keeper
    from sparsenode.board.watchdog import Watchdog
    from sparsenode.services.timing.sleep import Sleeper

SLICE = const(6000)  # ms, within the watchdog's 8 s on the slowest sleep clock
PEEK = const(3)  # ms between slices, in which a host's bytes or USB frames can come
_SHORTEST_SLEEP = const(10)
_NAP = const(20)  # ms, for a board's first sleep
_STATION = const(0)  # among the interfaces
_ACCESS_POINT = const(1)


class Power:
    """`equipping.py` sets these:"""

    board: "Any"
    sleeper: "Sleeper"
    keeper: "Keeper | None"
    watchdog: "Watchdog"
    cable: "Cable"
    health: "Health"
    interfaces: "list[Any]"
    machine: "Any"
    usb_counters: "tuple[tuple[int, int], ...]"
    usb_dies_in_sleep: bool
    usb_is_dead: bool
    can_sleep: bool
    radio_on: bool
    up: bool  # for a rendezvous, a host or the user's Wi-Fi

    def wifi_active(self, first: int) -> bool:
        for i in range(first, len(self.interfaces)):  # noqa: SIM110 (a generator allocates)
            if self.interfaces[i].active():
                return True
        return False

    def wifi_in_use(self) -> bool:
        """By the user's code. Wi-Fi must be off in a light sleep, and only that code could start it again."""
        if not self.keeper:
            return self.wifi_active(_STATION)
        return self.wifi_active(_ACCESS_POINT) or (self.radio_on and self.keeper.radio.joining())

    def usb_frames(self) -> int:
        count = 0
        for address, bits in self.usb_counters:
            count ^= self.machine.mem32[address] & bits
        return count

    def peek(self) -> None:
        """A board does not sleep while a host sends it USB frames."""
        before = self.usb_frames()
        time.sleep_ms(PEEK)
        if self.usb_frames() != before:
            if self.usb_is_dead:
                self.board.stop()
                self.board.reset()
            self.cable.attend(ticks())
        self.cable.read(ticks())

    def follow(self) -> bool:
        """Switch the radio as the node's mode asks. Returns whether the node must be polled again first."""
        sleeper, keeper = self.sleeper, self.keeper
        wanted = sleeper.mode >= LISTENING
        if self.up and not wanted and self.usb_counters and not self.cable.attended(ticks()):
            self.peek()
        needed = self.cable.attended(ticks()) or self.wifi_in_use()
        self.up = wanted or needed
        switches = keeper is not None and self.radio_on != self.up
        if keeper and switches:
            self.radio_on = not self.radio_on
            began = ticks()
            self.watchdog.feed()
            keeper.switch(self.radio_on)
            if self.radio_on:
                sleeper.note_waking((ticks() - began) & CLOCK)
        stuck_on = not self.radio_on and self.wifi_active(_STATION)
        return sleeper.allow_dozing(self.can_sleep and not (needed or stuck_on)) or switches

    def idle(self, wait: int) -> None:
        """Let this many ms pass with the radio off, or fewer if a host knocks."""
        began = ticks()
        dozing = self.sleeper.mode == ASLEEP and self.sleeper.dozes
        left = wait
        while left > 0:
            self.sleep(min(left, SLICE), dozing and left >= _SHORTEST_SLEEP)
            if left > SLICE + PEEK:
                self.peek()
            if self.cable.attended(ticks()):
                return
            left = wait - ((ticks() - began) & CLOCK)

    def sleep(self, wait: int, lightly: bool) -> None:
        """Any interrupt may end a light sleep early. Before MicroPython 1.26, a Pico W has one every 64 ms."""
        began = ticks()
        left = wait
        while left > 0:
            self.watchdog.feed()
            if lightly:
                self.light_sleep(left)
            else:
                time.sleep_ms(left)
            left = wait - ((ticks() - began) & CLOCK)
        self.watchdog.feed()

    def light_sleep(self, wait: int) -> None:
        record = self.health.record
        self.usb_is_dead = self.usb_dies_in_sleep
        if wait <= 2 * record["slept"]:
            self.machine.lightsleep(wait)
            return
        wait = wait if record["slept"] else min(wait, _NAP)
        self.note_sleep(wait)
        self.machine.lightsleep(wait)
        record["slept"] = wait
        self.note_sleep(0)

    def note_sleep(self, wait: int) -> None:
        self.health.record["trying_sleep"] = wait
        try:
            self.health.write()
        except OSError as error:
            self.health.warn(WRITING, error)
        self.watchdog.feed()
