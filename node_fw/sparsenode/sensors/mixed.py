"""Built-in sensors beside the user's sensor.py, which gives the remaining values and has the other functions."""

from sparsenode import TYPE_CHECKING
from sparsenode.sensors.fitted import Fitted

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.schema import SensorsJob


class Mixed(Fitted):
    def __init__(self, board: "Any", job: "SensorsJob") -> None:
        self.own: Any = __import__("sensor")
        self.own_places = job["own_places"]
        if self.own_places and not hasattr(self.own, "read"):
            raise AttributeError("it has no function read(), for the values that no [[sensor]] gives")
        super().__init__(board, job)

    def read(self) -> "list[float | None]":
        reading = super().read()
        if self.own_places:
            self.read_own(reading)
        return reading

    def read_own(self, reading: "list[float | None]") -> None:
        try:
            values = self.own.read()
            if len(values) != len(self.own_places):
                raise ValueError("it gave %d values, and the job needs %d" % (len(values), len(self.own_places)))
        except Exception as error:
            self.note_failure("sensor.read()", error)
            return
        self.health.mend("sensor.read()")
        for i, place in enumerate(self.own_places):
            reading[place] = values[i]

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.own, name)
