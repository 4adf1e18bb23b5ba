"""What the parameters of `sparsenode.field.algorithms.iterating` are, whichever recovery it drives."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.fields import Gaussian, Places, least_squares
from sparsemesh.scenario.fields import Count
from sparsemesh.tasks.field.parameters import FieldParameters, first_good, ranks_to_try
from sparsemesh.tasks.field.survey import Fold, Survey
from sparsenode.core.schema import Timing
from sparsenode.field.field import NO_PLACE

_RIDGE = 0.003  # of the mean variance, for the shape of the intervals
_NEVER = 2**29  # steps between reviews: a solver takes all of its steps, and never looks whether it has settled


def _fitting(boards: Places, rank: int) -> Callable[[Fold], Floats]:
    return lambda fold: least_squares(fold.model.means, fold.model.orthonormal(boards, rank), fold.readings)


def _deviations(model: Gaussian, boards: Places) -> Floats:
    """Of each place, given the readings of all boards but its own."""
    known = np.full((len(model.means),) * 2, np.nan)
    known[boards] = 0
    np.fill_diagonal(known, np.nan)
    return np.sqrt(np.diag(model.with_ridge(_RIDGE).fill(known).variances))


class IteratingParameters(FieldParameters):
    """The boards' rows have orthonormal columns, which makes the problem as easy for these methods as it can be."""

    kernel: ClassVar[str] = "lasso"
    allowance: ClassVar[float] = 1.5
    advice: ClassVar[str] = "Raise algorithm.rounds, lower task.rank, or take `gather`."
    rounds: Count
    _means: Floats = PrivateAttr()
    _margins: Floats = PrivateAttr()
    _boards: Places = PrivateAttr()

    def firmware(self) -> str:
        return "iterating"

    def learn(self, survey: Survey, boards: Places, rank: int | None) -> None:
        tried = ranks_to_try(rank, len(boards))
        rank = first_good({each: survey.validated(boards, _fitting(boards, each)) for each in tried})
        self._basis, self._means = survey.model.orthonormal(boards, rank), survey.model.means
        self._boards = boards
        fit = _fitting(boards, rank)
        spread = survey.spread(
            boards, lambda fold: (fit(fold) - fold.hidden) / _deviations(fold.model, boards)[:, None]
        )
        self._margins = spread * _deviations(survey.model, boards)

    def central(self, readings: Floats) -> Floats:
        return least_squares(self._means, self.basis, readings)

    def payload(self, nodes: int) -> float:
        return 4 * self.basis.shape[1]

    def periods(self) -> int:
        return self.rounds

    def longest_row(self) -> float:
        """Its ‖a‖², of all boards."""
        return float(np.sum(self.basis[self._boards] ** 2, axis=1).max())

    def solver(self, row: Floats, topology: Topology, timing: Timing) -> Mapping[str, object]:
        """The recovery's own settings, at a node with this row."""
        raise NotImplementedError

    def settings(self, places: list[int], node: int, topology: Topology, timing: Timing) -> Mapping[str, object]:
        row = self.basis[places[node]] * (places[node] != NO_PLACE)
        return {
            "solver": self.public_name(),
            "margins": floats(self._margins),
            "n": len(row),
            "m": 1,
            "A": floats(row),
            "y": floats(0),
            "max_steps": self.rounds,
            "patience": 0,
            "review": _NEVER,
            "tolerance": floats(0),
            **self.solver(row, topology, timing),
        }
