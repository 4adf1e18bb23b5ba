"""A field in the user's units, from the gateway's estimate."""

from typing import TypedDict

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.deployment.legend import Legend
from sparsemesh.watch.forecasts import rounded


class Place(TypedDict):
    value: float | None
    lower: float | None  # the 90% interval; for a reading, both bounds are the value
    upper: float | None
    estimated: bool  # False only if the value is what a sensor has read


def field_of(legend: Legend, estimate: Floats) -> dict[str, Place]:
    """By the places' names. The estimate may be a stranger's, so it can hold anything."""
    centre = legend.centres[0][0]
    with np.errstate(all="ignore"):
        anomalies, margins = (legend.gains[0] * estimate).reshape(2, -1)
        lines = (centre + anomalies + side * np.abs(margins) for side in (0, -1, 1))
        values, lowers, uppers = ([rounded(value, centre) for value in line.tolist()] for line in lines)
    return {
        str(name): {"value": values[i], "lower": lowers[i], "upper": uppers[i], "estimated": bool(margins[i] != 0)}
        for i, name in enumerate(legend.places)
    }
