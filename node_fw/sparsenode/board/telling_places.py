"""Handing a field to `result()`. It takes the place of `telling.py` on a board of a field."""

from collections import namedtuple

from sparsenode import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.stack import Stack

Place = namedtuple("Place", ("value", "lower", "upper", "estimated"))


class Teller:
    def __init__(self, sensor: "Any", job: "Any") -> None:
        self.sensor, self.names = sensor, job["place_names"]
        self.centre, self.gain = job["centre"][0], job["per_result"][0]

    def tell(self, stack: "Stack") -> None:
        """By the places' names, and in the user's units. The dictionary is new, and sensor.py's to keep."""
        estimate, field = stack.node.estimate, {}
        for i, name in enumerate(self.names):
            value, margin = self.centre + self.gain * estimate[i], self.gain * estimate[len(self.names) + i]
            field[str(name)] = Place(value, value - margin, value + margin, margin != 0)
        if hasattr(self.sensor.module, "result"):
            self.sensor.call("result", (field,))
