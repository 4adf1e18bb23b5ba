"""A field's log, and what its training part shows: how the places move together, and how well that can be used."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsemesh.common import limits
from sparsemesh.common.types import Floats, Label
from sparsemesh.data.findings import some
from sparsemesh.data.logs.log import Log, read_log
from sparsemesh.reference.fields import Gaussian, Places
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.field import FieldTask
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.screening import Screening
from sparsemesh.tasks.streams import mean_of, rms

COVERAGE = 0.9
RIDGES = (1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1)  # shares of the mean variance
_FEWEST_READINGS = 24  # of a place, in the training part
_MOST_LEARNED = 3000  # samples, evenly spread
_MOST_VALIDATED = 200  # in each fold
_FOLDS = 4
_HIDDEN = 8  # in each fold, one board in so many is hidden too
_NORMAL_SPREAD = 1.645
_MOST_NAMED = 4
_UNLIKE = 4  # times the spread of a typical place


@dataclass
class Fold:
    """A stretch of the training part, with a model that was learned from the rest."""

    model: Gaussian
    readings: Floats  # those that the swarm would have
    hidden: Floats  # those that it would have to estimate


class Survey:
    """`good` has the readings that nodes would believe. It is in their units, in which a typical anomaly is 1."""

    def __init__(self, scenario: Scenario, task: FieldTask, notes: list[str]) -> None:
        whole = read_log(task, notes)
        length = whole.values.shape[1]
        self.split = length - round(task.test * length)
        self.log = self._with_known_places(scenario, task, whole, notes)
        readings = self.log.values[:, :, 0]
        ranges = np.tile(task.range, (len(readings), 1)) if task.range else None
        self.screening = Screening.of(readings, self.split, list(range(len(readings))), ranges)
        seen = self.screening.good[:, : self.split]
        self._name_unlike(seen, notes)
        self.centre = self.screening.middle
        self.scale = rms(seen - np.nanmean(seen, axis=1, keepdims=True)) or 1.0
        self.good = self.to_node(self.screening.good)
        self.training = self.good[:, : self.split]
        self._sampled = self.training[:, :: 1 + self.split // _MOST_LEARNED]
        rare = np.isfinite(self._sampled).sum(axis=1) < _FEWEST_READINGS
        self._sampled = self.training if rare.any() else self._sampled
        self.model = Gaussian.of(self._sampled)

    def _with_known_places(self, scenario: Scenario, task: FieldTask, log: Log, notes: list[str]) -> Log:
        seen, (lowest, highest) = log.values[:, : self.split, 0], task.range or (-np.inf, np.inf)
        known = ((lowest <= seen) & (seen <= highest)).sum(axis=1) >= _FEWEST_READINGS
        if known.sum() < 2 or self.split == log.values.shape[1]:
            problem = (
                f"a field needs two places with {_FEWEST_READINGS} readings each to learn from, and then some to test "
                f"on. This log has {known.sum()} such places, in the first {self.split:,} of its "
                f"{log.values.shape[1]:,} samples."
            )
            raise complaint(scenario, "task.files", f"{problem} Add data, or change `test`, `every` or `range`.")
        if known.sum() > limits.PLACES:
            raise complaint(scenario, "task.files", f"it has {known.sum():,} places, and the limit is {limits.PLACES}.")
        self.unknown = [name for name, is_known in zip(log.labels, known, strict=True) if not is_known]
        if self.unknown:
            notes.append(
                f"Left out, having under {_FEWEST_READINGS} readings in the training part: "
                f"place {some(self.unknown, _MOST_NAMED)}."
            )
        log.labels, log.values = [name for name in log.labels if name not in self.unknown], log.values[known]
        return log

    def _name_unlike(self, seen: Floats, notes: list[str]) -> None:
        """Such a place would get a pattern of its own, and so a board."""
        spreads = np.array([rms(row - mean_of(row)) for row in seen])
        if unlike := [self.places[place] for place in np.flatnonzero(spreads > _UNLIKE * np.nanmedian(spreads))]:
            notes.append(
                f"The readings vary far more than elsewhere at place {some(unlike, _MOST_NAMED)}. If that is a broken "
                "logger or another quantity, leave it out of the log's columns, or set task.range."
            )

    @property
    def places(self) -> list[Label]:
        return self.log.labels

    def to_node(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale

    def to_user(self, values: Floats) -> Floats:
        return values * self.scale + self.centre

    @cached_property
    def _stretches(self) -> list[tuple[Gaussian, Floats]]:
        """A place whose readings nearly all lie in the stretch keeps them for learning, and is not validated there."""
        found = []
        for when in np.array_split(np.arange(self._sampled.shape[1]), _FOLDS):
            rest, held = self._sampled.copy(), self._sampled[:, when[:: 1 + len(when) // _MOST_VALIDATED]]
            can_spare = np.isfinite(np.delete(rest, when, axis=1)).sum(axis=1) >= _FEWEST_READINGS // 2
            rest[np.ix_(can_spare, when)] = np.nan
            found.append((Gaussian.of(rest), np.where(can_spare[:, None], held, np.nan)))
        return found

    def folds(self, boards: Places) -> Iterator[Fold]:
        """A few boards are hidden too, since a swarm must also fill in for those that fail."""
        for number, (model, readings) in enumerate(self._stretches):
            is_read = np.isin(np.arange(len(readings)), boards)[:, None]
            if len(boards) > 1:
                is_read[boards[number % len(boards) :: _HIDDEN]] = False
            yield Fold(model, np.where(is_read, readings, np.nan), np.where(is_read, np.nan, readings))

    def validated(self, boards: Places, estimate: Callable[[Fold], Floats]) -> float:
        """The error of an estimate over all folds."""
        return rms(np.hstack([estimate(fold) - fold.hidden for fold in self.folds(boards)]))

    def spread(self, boards: Places, misses: Callable[[Fold], Floats]) -> float:
        """What nine in ten of the `misses` stay within. Each is in standard deviations."""
        sizes = np.abs(np.hstack([misses(fold) for fold in self.folds(boards)]))
        return float(np.nanquantile(sizes, COVERAGE)) if np.isfinite(sizes).any() else _NORMAL_SPREAD

    def conditional(self, boards: Places) -> Gaussian:
        """The whole covariance, with the ridge that validates best."""
        errors = [self.validated(boards, _filling(ridge)) for ridge in RIDGES]
        return self.model.with_ridge(RIDGES[int(np.argmin(np.nan_to_num(errors)))])


def _filling(ridge: float) -> Callable[[Fold], Floats]:
    return lambda fold: fold.model.with_ridge(ridge).fill(fold.readings).values
