"""The parameters of `sparsenode.field.algorithms.gathering`."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from pydantic import PrivateAttr

from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.fields import Gaussian, Places
from sparsemesh.scenario.fields import Positive
from sparsemesh.tasks.field.parameters import FieldParameters, first_good, ranks_to_try
from sparsemesh.tasks.field.survey import RIDGES, Fold, Survey
from sparsemesh.tasks.jobs import answered
from sparsenode.core.schema import Timing
from sparsenode.field.algorithms.gathering import PRIOR_READINGS
from sparsenode.field.field import NO_PLACE

if TYPE_CHECKING:
    from sparsenode.field.algorithms.gathering import Settings

_ANSWERS = 3  # a node asks for as long as it should take to get this many, before it does without
_TURNS_A_HOP = 2  # for which it waits besides, while a reading is on its way
_MOST_CARRIED = 12  # readings in a usual frame
_LEAST_PERIODS = 6


def _filling(rank: int, ridge: float) -> Callable[[Fold], Floats]:
    return lambda fold: fold.model.reduced(rank, ridge).fill(fold.readings).values


class Gather(FieldParameters):
    """The nodes pass their readings on until every node has all of them. Each then finds the most likely
    coefficients by itself, in one step, with a penalty that is larger for the weaker patterns.

    Pick it unless the readings must stay on their nodes. It sends least, and its intervals widen when boards are
    missing or the field is unusual. It is not from the five papers.
    """

    name: ClassVar[str] = "gather"
    rank: ClassVar[int] = 0
    kernel: ClassVar[str] = "forecast"  # which has the triangular factors
    allowance: ClassVar[float] = 1.15
    advice: ClassVar[str] = "Readings did not reach every node, so check the links between the boards."
    ridge: Positive | None = None
    """Noise that is assumed at each place, as a share of the places' mean variance. More trusts single readings less.
    By default, validation chooses."""
    _model: Gaussian = PrivateAttr()
    _noises: Floats = PrivateAttr()
    _spread: float = PrivateAttr()

    def learn(self, survey: Survey, boards: Places, rank: int | None) -> None:
        errors = {
            (tried, ridge): survey.validated(boards, _filling(tried, ridge))
            for tried in ranks_to_try(rank, len(survey.places))
            for ridge in ([self.ridge] if self.ridge else RIDGES)
        }
        rank, ridge = first_good(errors)
        self.ridge, self._model = ridge, survey.model.reduced(rank, ridge)
        self._basis, self._noises = survey.model.in_basis(rank, ridge)

        def misses(fold: Fold) -> Floats:
            filled, count = fold.model.reduced(rank, ridge).fill(fold.readings), np.isfinite(fold.readings).sum(axis=0)
            variances = filled.variances * (PRIOR_READINGS + filled.misfits) / (PRIOR_READINGS + count)
            return (filled.values - fold.hidden) / np.sqrt(np.where(count > 0, variances, np.nan))

        self._spread = survey.spread(boards, misses)

    def central(self, readings: Floats) -> Floats:
        return self._model.fill(readings).values

    def payload(self, nodes: int) -> float:
        return nodes / 4 + 4 * min(nodes, _MOST_CARRIED)  # two bitmaps, and the readings

    def periods(self) -> int:
        return _LEAST_PERIODS

    def settings(self, places: list[int], node: int, topology: Topology, timing: Timing) -> "Settings":
        crossing = _TURNS_A_HOP * (topology.diameter - 1) / max(topology.mean_delivery, 1 / _MOST_CARRIED)
        return {
            "boards": [places.index(place) if place in places else NO_PLACE for place in range(len(self.basis))],
            "noises": floats(self._noises),
            "spread_factor": floats(self._spread),
            "patience": math.ceil(max(crossing, 0) + _ANSWERS / answered(topology, node)),
        }
