"""The sensors that a job names, as one sensor.py. If one fails, its values are gaps, and the others go on."""

import sys
import time

from sparsenode import TYPE_CHECKING, JobError
from sparsenode.sensors.places import BATTERY, UNUSED

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import FittedSensor, SensorsJob

_NO_ANSWER = "it does not answer, so check its wiring"


def driver_of(settings: "FittedSensor") -> "Any":
    name = "sparsenode.sensors." + settings["kind"]
    __import__(name)
    return sys.modules[name]


def take_values(settings: "FittedSensor") -> "tuple[float, ...]":
    """A sensor with a `power` pin is on only meanwhile."""
    pin: Any = __import__("machine").Pin
    power = pin(settings["power"], pin.OUT, value=1) if "power" in settings else None
    try:
        if power:
            time.sleep_ms(settings["warming"])
        values: tuple[float, ...] = driver_of(settings).read(settings)
        return values
    except OSError:
        raise JobError(_NO_ANSWER) from None
    finally:
        if power:
            for wire in ("pin", "sda", "scl"):  # a driver's pull-up would feed the sensor through this wire
                if wire in settings:
                    pin(settings[wire], pin.IN, None)  # type: ignore[literal-required]
            power.off()


class Fitted:
    """The node imports it in place of a sensor.py."""

    def __init__(self, board: "Any", job: "SensorsJob") -> None:
        self.health, self.stack = board.health, board.stack
        self.sensors = job["sensors"]
        self.count = len(job["centres"]) - job.get("repeat_first", 0)
        for settings in self.sensors:
            driver_of(settings)

    def read(self) -> "list[float | None]":
        reading: list[float | None] = [None] * self.count
        for settings in self.sensors:
            values = self.values_of(settings)
            for i, value in enumerate(values):
                place = settings["places"][i]
                if place == BATTERY:  # which only an `adc` gives
                    driver_of(settings).report_battery(self.stack, value)
                elif place != UNUSED:
                    reading[place] = value
        return reading

    def values_of(self, settings: "FittedSensor") -> "tuple[float, ...]":
        try:
            values = take_values(settings)
        except Exception as error:
            self.note_failure(settings["title"], error)
            return ()
        self.health.mend(settings["title"])
        return values

    def note_failure(self, title: str, error: Exception) -> None:
        self.health.count("sensor_failures")
        self.health.warn(title, error)
