"""A board's part in `sparsemesh boards --test`. It uses the drivers that a node uses, and the host judges the outcome.

A check may end in a reset, or stop the board's USB. So it writes what it finds to a file, which the host reads later.
"""

import gc
import time

from sparsenode import TYPE_CHECKING, const
from sparsenode.board.cable import Cable
from sparsenode.board.heap import grow_heap
from sparsenode.board.power import PEEK
from sparsenode.board.ticks import ticks
from sparsenode.board.usb import frame_counters, usb_dies_in_sleep
from sparsenode.board.watchdog import TIMEOUT, Watchdog, release, set_timer
from sparsenode.board.wifi import wifi_interfaces
from sparsenode.services.node import CLOCK

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.interfaces import Radio

NOTES = "sparsemesh/test/notes"
_PIECE = const(512)  # bytes of heap that are taken at a time
_BETWEEN_FRAMES = const(20)  # ms
_LETTING_OUT = const(200)  # ms, in which what was sent has surely arrived
_FEEDS = const(15)  # a tenth of the watchdog's time apart


def _note(what: str, value: int = 1) -> None:
    with open(NOTES, "a") as notes:
        notes.write("%s %d\n" % (what, value))


def _machine() -> "Any":
    return __import__("machine")


def _usb_frames() -> "list[int]":
    return [_machine().mem32[address] & bits for address, bits in frame_counters()]


def _is_on_own_usb() -> bool:
    before = _usb_frames()
    time.sleep_ms(PEEK)
    return _usb_frames() != before


def abilities() -> "tuple[bool, bool, bool]":
    """Whether the board has a watchdog, has light sleep, and is reached through the chip's own USB."""
    has_watchdog = bool(set_timer(TIMEOUT))
    release()
    return has_watchdog, hasattr(_machine(), "lightsleep"), _is_on_own_usb()


def fill_heap(size: int, growth: int) -> "list[bytes | bytearray]":
    """Returns what must be kept for the heap to hold this many bytes. It is first grown, as for a job of that size."""
    pieces: list[bytes | bytearray] = [grow_heap(growth)] if growth else []
    gc.collect()
    missing = size - gc.mem_alloc()
    while missing > 0:  # counting the heap is slow, so half of what is missing is taken before each count
        for _ in range(1 + missing // (2 * _PIECE)):
            pieces.append(bytearray(_PIECE))
        gc.collect()
        missing = size - gc.mem_alloc()
    return pieces


def open_radio(job: "Any") -> "Radio":
    radio: Radio = __import__("sparsenode.radios.espnow", None, None, ("Radio",)).Radio(job)
    return radio


def send_frames(radio: "Radio", frame: bytearray, count: int) -> None:
    for _ in range(count):
        radio.send(frame, len(frame))
        time.sleep_ms(_BETWEEN_FRAMES)
    time.sleep_ms(_LETTING_OUT)


def count_frames(radio: "Radio", frame: bytearray) -> int:
    """Of this content, until the host sends a byte."""
    cable, count = Cable(None, None, ticks()), 0
    while not cable.waiting():
        length = radio.receive(_BETWEEN_FRAMES)
        count += length > 0 and bytes(radio.frame[:length]) == bytes(frame)
    cable.read(ticks())
    return count


def _feed_release_and_starve(timeout: int) -> None:
    timer = _machine().WDT(timeout=timeout)
    for _ in range(_FEEDS):
        time.sleep_ms(timeout // 10)
        timer.feed()
    release()
    _note("outlived_feeding")
    time.sleep_ms(3 * timeout // 2)
    _note("outlived_release")
    _machine().WDT(timeout=timeout)
    time.sleep_ms(2 * timeout)
    release()
    _note("outlived_starving")


def try_watchdog(timeout: int) -> None:
    try:
        _feed_release_and_starve(timeout)
    except KeyboardInterrupt:  # the host has given up waiting, and must not take that for a reset
        release()
        _note("was_interrupted")


def _sleep(wait: int, lightly: bool, watchdog: Watchdog) -> int:
    """Returns the milliseconds that passed, by the board's clock. Any interrupt may end a light sleep early."""
    began, passed = ticks(), 0
    while passed < wait:
        watchdog.feed()
        if lightly:
            _machine().lightsleep(wait - passed)
        else:
            time.sleep_ms(wait - passed)
        passed = (ticks() - began) & CLOCK
    watchdog.feed()
    return passed


def _switch_wifi_off() -> None:
    for interface in wifi_interfaces():
        if interface.active():  # asking a Pico W to stop would power its radio up
            interface.active(False)


def try_sleep(count: int, wait: int, lightly: bool, job: "Any") -> None:
    """Sleep `count` times for `wait` ms. If there is a `job` for the radio, start that after each sleep.

    A chip's own USB may not come back. The watchdog then stays on, so that the job starts again if no host answers.
    """
    time.sleep_ms(_LETTING_OUT)
    risks_usb = lightly and _is_on_own_usb()
    radio = open_radio(job) if job else None
    watchdog = Watchdog()
    try:
        for _ in range(count):
            _switch_wifi_off()
            _note("slept_for", _sleep(wait, lightly, watchdog))
            if radio:
                began = ticks()
                radio.switch(True)
                _note("radio_took", (ticks() - began) & CLOCK)
    finally:
        if not risks_usb:
            release()
        elif usb_dies_in_sleep():
            _machine().reset()


def hear_knocks(count: int, wait: int) -> None:
    """Sleep `count` times, and listen after each as a node does. The cable answers each knock that it hears."""
    cable, watchdog = Cable(None, None, ticks()), Watchdog()
    try:
        _switch_wifi_off()
        cable.read(ticks())
        for _ in range(count):
            cable.attention = 0
            _sleep(wait, True, watchdog)
            time.sleep_ms(PEEK)
            cable.read(ticks())
    finally:
        release()
