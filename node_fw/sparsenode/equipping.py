"""A board's second phase: it has its stack, and now gets its cable and its sensor. `alone.py` then unloads this."""

import os
import sys

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode.board.health import SLEEP_FAILS, WRITING
from sparsenode.board.keeper import WIFI_RESERVE
from sparsenode.board.results import Results
from sparsenode.board.slots import CARD, CARD_BODY, CONFIRMED, PARCEL, TRYING, UPDATE
from sparsenode.board.ticks import LONGEST_WAIT, ticks
from sparsenode.board.usb import frame_counters, usb_dies_in_sleep
from sparsenode.services.node import CLOCK, NEVER

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.courier import Courier
    from sparsenode.board.gateway import Gateway
    from sparsenode.core.schema import StandaloneJob

_COUNTER_BYTES = const(4)  # of a card
_TRIES = const(3)  # at the one reading of a recovery that has no windows
_BETWEEN_TRIES = const(2000)  # ms, which a DHT22 needs


def _gateway(board: "Any", folder: str) -> "Gateway":
    from sparsenode.board.gateway import HEX_AT_ONCE, LONGEST_LETTERS, Gateway

    gateway, reporter = Gateway(), board.stack.reporter
    gateway.reporter, gateway.route, gateway.results = reporter, reporter.route, board.results
    gateway.courier, gateway.folder, gateway.resets = None, folder, board.health.record["resets"]
    gateway.output = sys.stdout.buffer
    gateway.hex, gateway.line = bytearray(2 * HEX_AT_ONCE), bytearray(LONGEST_LETTERS)
    gateway.leased, gateway.digits = False, -1
    gateway.since = gateway.target = 0
    return gateway


def _start_cable(board: "Any", folder: str) -> None:
    from sparsenode.board.cable import Cable

    board.doing = "starting the cable"
    stack = board.stack
    board.cable = board.cable or Cable(stack.rhythm, None, ticks())  # a board on a test bench has its own
    reporter = board.health.reporter = stack.reporter
    if reporter:
        reporter.witness = board.cable.gateway = _gateway(board, folder)
        reporter.note_error(board.health.last_error)
    if stack.sleeper:
        _start_power(board)


def _start_power(board: "Any") -> None:
    from sparsenode.board.power import Power

    board.power = power = Power()
    power.board, power.sleeper, power.keeper = board, board.stack.sleeper, board.keeper
    power.watchdog, power.cable, power.health = board.watchdog, board.cable, board.health
    power.interfaces, power.machine = board.interfaces, __import__("machine")
    power.usb_counters, power.usb_dies_in_sleep, power.usb_is_dead = frame_counters(), usb_dies_in_sleep(), False
    power.can_sleep = hasattr(power.machine, "lightsleep") and board.health.record["sleep_failures"] < SLEEP_FAILS
    power.radio_on, power.up = board.keeper is not None, True


def _start_history(board: "Any", folder: str, job: "StandaloneJob") -> None:
    from sparsenode.board.resuming import resume

    try:
        board.history = resume(board.stack, job, board.health, folder)
    except OSError as error:  # a flash that is full or worn costs the history, and not the node
        board.health.warn(WRITING, error)


def add_courier(board: "Any", folder: str) -> "Courier":
    from sparsenode.board.courier import Courier

    courier = Courier()
    courier.board, courier.reporter = board, board.stack.reporter
    courier.card, courier.path = folder + "/" + CARD, board.health.flash.folder + PARCEL
    with open(courier.card, "rb") as stream:
        body = stream.read()[CARD_BODY:]
    is_from_the_air = any(body[:_COUNTER_BYTES])  # `flash` starts the counter at 0, and confirms by cable
    courier.stage = TRYING if board.trial and is_from_the_air else CONFIRMED
    courier.size = courier.offset = len(body)
    courier.is_due = True
    courier.query = courier.parcel = courier.end = courier.length = courier.source = courier.misses = 0
    courier.open_until = courier.send_at = courier.switch_at = NEVER
    board.stack.add(courier, True)
    return courier


def _start_sensor(board: "Any", job: "StandaloneJob") -> None:
    from sparsenode.board.sensing import Sensor

    board.doing = "importing sensor.py"
    stack = board.stack
    period = stack.rhythm.clock.period if stack.rhythm else 0
    lead = CLOCK  # a radio that stays awake waits for nothing
    sleeper = stack.sleeper
    if sleeper and board.keeper and sleeper.beat == period:  # it has no other rendezvous before the next sample
        lead = sleeper.after_sample
    if stack.measurer:
        from sparsenode.board.raw_sensing import RawSensor

        board.sensor = RawSensor(job, stack.node.reading, board.health, period, lead)
        board.sensor.measure_with(stack.measurer)
    else:
        board.sensor = Sensor(job, stack.node.reading, board.health, period, lead)
    if hasattr(board.sensor.module, "result") or hasattr(board.sensor.module, "result_interval"):
        module = "sparsenode.board." + ("telling_places" if "place_names" in job else "telling")
        board.sensor.teller = __import__(module, None, None, ("Teller",)).Teller(board.sensor, job)
    if board.cable:  # sensor.py may have taken minutes
        board.cable.since = ticks()


def _read_once(board: "Any") -> None:
    """A gap would be for good, so the board is reset to try again."""
    board.doing = "sensor.read()"
    for _ in range(_TRIES - 1):
        if board.sensor.read_or_gap():
            return
        board.pause(_BETWEEN_TRIES)
    board.sensor.read()


def _check_wifi_memory() -> None:
    """An ESP32's heap grows into the system's, which `gc.mem_free()` counts as free. Wi-Fi then goes deaf."""
    platform: str = sys.platform
    if platform == "esp32":
        esp32: Any = __import__("esp32")
        free = sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA))
        if free < WIFI_RESERVE:
            raise JobError("the job leaves Wi-Fi %d bytes of the %d that it needs: shrink it" % (free, WIFI_RESERVE))


def equip(board: "Any", folder: str, job: "StandaloneJob") -> None:
    stack = board.stack
    board.results = Results(stack, job, board.health)
    board.once = job["task"] == "recover" and not stack.windows
    board.loaded = True
    board.has_watchdog = job["watchdog"]
    watched = board.has_watchdog or board.trial  # nothing else would end a trial that hangs
    if not watched:
        board.watchdog.stop()
    if stack.reporter or stack.rhythm:
        _start_cable(board, folder)
    if "history" in job["services"]:
        _start_history(board, folder, job)
    if UPDATE in job["services"] and CARD in os.listdir(folder):  # only `flash` gives a board a card
        board.courier = board.cable.gateway.courier = add_courier(board, folder)
    if "sensor" in job["services"]:
        _start_sensor(board, job)
        if board.once:
            _read_once(board)
    if watched:
        board.watchdog.tighten()
    if board.keeper:
        board.doing = "checking memory"
        _check_wifi_memory()
    board.doing = "running"
    if job["vacancies"] and board.keeper:
        from sparsenode.board.discovering import discover

        discover(board, LONGEST_WAIT)
