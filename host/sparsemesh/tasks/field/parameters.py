"""What the parameters of a field's algorithms share."""

from collections.abc import Mapping
from typing import ClassVar, TypeVar

import numpy as np
from pydantic import PrivateAttr

from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.reference.fields import Places
from sparsemesh.tasks.catalogue import Parameters
from sparsemesh.tasks.field.survey import Survey
from sparsenode.core.schema import Timing

_RANKS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
_AS_GOOD = 1.01  # times the least error in validation
_Choice = TypeVar("_Choice")


def ranks_to_try(asked: int | None, most: int) -> list[int]:
    return sorted({min(rank, most) for rank in ([asked] if asked else _RANKS)})


def first_good(errors: Mapping[_Choice, float]) -> _Choice:
    """The choices come cheapest first."""
    known = np.nan_to_num(list(errors.values()))
    return list(errors)[int(np.argmax(known <= _AS_GOOD * known.min()))]


class FieldParameters(Parameters):
    kernel: ClassVar[str]
    allowance: ClassVar[float]  # its error over that of `central`, past which a run has gone wrong
    advice: ClassVar[str]  # for such a run
    _basis: Floats = PrivateAttr()

    @property
    def basis(self) -> Floats:
        """Place × coefficient."""
        return self._basis

    def learn(self, survey: Survey, boards: Places, rank: int | None) -> None:
        """Choose the basis, and fill in the defaults that depend on the data."""
        raise NotImplementedError

    def central(self, readings: Floats) -> Floats:
        """The field as one machine would find it in this basis, with all of these readings."""
        raise NotImplementedError

    def payload(self, nodes: int) -> float:
        """About how many bytes a node sends in a period."""
        raise NotImplementedError

    def periods(self) -> int:
        """How many periods must fit between two samples."""
        raise NotImplementedError

    def settings(self, places: list[int], node: int, topology: Topology, timing: Timing) -> Mapping[str, object]:
        """What this node's firmware reads. `places` has each node's, or NO_PLACE."""
        raise NotImplementedError
