"""The user's sensor.py, and the change from its units to the node's. Its errors do not stop the node.

The radio is not served while sensor.py runs. If it takes too much of a period, it is left out of the next sample, so
that the node can still report, and pass on the reports of others.
"""

import time

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode import kernels as k
from sparsenode.services.node import CLOCK

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.health import Health
    from sparsenode.core.schema import Floats, StandaloneJob
    from sparsenode.stack import Stack

_GAP = float("nan")
_NUMBER = (int, float)
_FOR_RADIO = const(8)  # it needs 1/this of each period
_SLOW = "sensor.py is too slow"


class Sensor:
    def __init__(self, job: "StandaloneJob", reading: "Floats", health: "Health", period: int, lead: int) -> None:
        """Samples are `period` ms apart, and a radio that sleeps wakes `lead` ms after each."""
        self.module: Any = __import__("sensor")
        if not hasattr(self.module, "read"):
            raise AttributeError("it has no function read()")
        self.centres, self.per_reading = job["centres"], job["per_reading"]
        self.teller: Any = None  # if sensor.py takes results
        self.reading = reading
        self.health = health
        self.first = job.get("repeat_first", 0)  # where in the reading the sensor's values start
        self.value = k.floats()
        self.gain = k.floats()
        self.period, self.lead = period, lead
        self.spent = self.at_once = 0  # ms in sensor.py for this sample, and those of them that came right after it
        self.skips = 0  # samples that it is left out of, with this one

    def fetch(self, reading: "Floats") -> None:
        """Put what `sensor.read()` returns there. Nothing is allocated but what that allocates."""
        count, values = self.first, self.module.read()
        if values is None or isinstance(values, _NUMBER):
            raise TypeError("it must return a list, such as [21.5]")
        for measured in values:
            if count < len(reading):
                reading[count] = _GAP if measured is None else measured
            count += 1
        if count != len(reading):
            raise ValueError(
                "it gave %d values, and the job needs %d" % (count - self.first, len(reading) - self.first)
            )

    def read(self) -> None:
        """Fill the reading, in the node's units."""
        reading, value = self.reading, self.value
        self.fetch(reading)
        k.place(reading, 0, reading, self.first, 1)
        # reading = (reading − centres)·gains
        k.subtract(reading, reading, self.centres)
        for i in range(len(reading)):
            k.place(value, 0, reading, i, 1)
            k.place(self.gain, 0, self.per_reading, i, 1)
            k.scale(value, self.gain, value)
            if not k.bounded(value):
                value[0] = _GAP
            k.place(reading, i, value, 0, 1)

    def read_or_gap(self) -> bool:
        """Returns whether the sensor answered."""
        if self.call("read", ()):
            return True
        for i in range(len(self.reading)):
            self.reading[i] = _GAP
        return False

    def sample(self) -> None:
        """As `read_or_gap`, but a gap if the last sample left the radio too little time."""
        period = self.period
        allowed = self.lead if self.at_once > self.lead else period - period // _FOR_RADIO
        if self.skips:
            self.skips -= 1
        elif self.spent <= allowed:
            self.health.mend(_SLOW)
        else:
            self.skips = 1 + (self.spent >= period)  # the first would be what is left of a period
            if not self.health.error.startswith(_SLOW):  # with other figures, it would count as a new error
                self.health.warn(_SLOW, JobError("it took %d ms, and this period allows %d" % (self.spent, allowed)))
        self.spent = 0
        self.read_or_gap()
        self.at_once = self.spent

    def tell(self, stack: "Stack") -> None:
        if self.teller:
            self.teller.tell(stack)

    def call(self, name: str, arguments: "tuple[Any, ...]") -> bool:
        """Returns whether that function of sensor.py ran without an error."""
        if self.skips:
            return False
        began = time.ticks_ms()
        try:
            if arguments:
                getattr(self.module, name)(*arguments)
            else:
                self.read()
            self.health.mend(name)
            return True
        except Exception as error:
            self.health.count("sensor_failures")
            self.health.warn("sensor.%s()" % name, error, name)
            return False
        finally:
            self.spent += time.ticks_ms() - began & CLOCK  # type: ignore[operator]
