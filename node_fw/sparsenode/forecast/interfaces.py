"""What the parts of a forecaster with context know of the whole. Like `core/schema.py`, it is only for type checks."""

from typing import Any, Protocol

from sparsenode.core.schema import Floats
from sparsenode.forecast.context import Context
from sparsenode.forecast.learner import Learner
from sparsenode.forecast.rows import Rows
from sparsenode.networking.sums import Sums
from sparsenode.screening.glitches import Glitches


class Whole(Learner):
    """The algorithm."""

    quantities: "list[Any]"
    outputs: "list[Any]"
    tree: Sums
    shared: int  # features
    believed: Floats
    spare: Floats
    cursor: int
    washout: int


class Owner(Protocol):
    """An output's quantity."""

    node: Whole
    rows: Rows
    glitches: Glitches
    context: Context
    features: Floats
    value: Floats
    bottom: Floats
    verdict: int
    flag: int
    vetting: Any
    neighbours: Any
    outputs: "list[Any]"

    def has_rows(self) -> bool: ...
