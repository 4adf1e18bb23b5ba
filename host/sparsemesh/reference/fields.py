"""Gaussian fields in float64. Readings are place × sample, and NaN is one that is not known."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats

Places = NDArray[np.intp]
_FILLING_ROUNDS = 8
_FILLING_RIDGE = 0.003  # of the mean variance
_LOOSE = 0.02  # the ridge on coefficients in an orthonormal basis, for samples with too few readings


def patterns(readings: Floats) -> Iterator[tuple[Places, Places]]:
    """Each set of places that are unknown together, with the samples at which they are."""
    samples: dict[bytes, list[int]] = {}
    for t, column in enumerate(np.isnan(readings).T):
        samples.setdefault(column.tobytes(), []).append(t)
    for key, when in samples.items():
        yield np.flatnonzero(np.frombuffer(key, bool)), np.array(when)


@dataclass
class Filled:
    values: Floats  # the readings, and the conditional mean where there is none
    variances: Floats  # 0 for a reading
    misfits: Floats  # χ² of each sample's readings
    doubt: Floats  # the sum of the samples' conditional covariances


@dataclass
class Gaussian:
    means: Floats
    covariance: Floats

    @classmethod
    def of(cls, readings: Floats) -> "Gaussian":
        """Gaps are filled in by expectation-maximisation. Each place needs a reading."""
        readings = readings[:, np.isfinite(readings).any(axis=0)]
        common = np.nanmean(readings - np.nanmean(readings, axis=1, keepdims=True), axis=0)
        values = np.where(np.isnan(readings), common + np.nanmean(readings - common, axis=1, keepdims=True), readings)
        found = cls._of_whole(values, np.zeros(1))
        for _ in range(_FILLING_ROUNDS * bool(np.isnan(readings).any())):
            filled = found.with_ridge(_FILLING_RIDGE).fill(readings)
            found = cls._of_whole(filled.values, filled.doubt)
        return found

    @classmethod
    def _of_whole(cls, values: Floats, doubt: Floats) -> "Gaussian":
        anomalies = values - values.mean(axis=1, keepdims=True)
        return cls(values.mean(axis=1), (anomalies @ anomalies.T + doubt) / values.shape[1])

    @property
    def mean_variance(self) -> float:
        return float(np.diag(self.covariance).mean()) or 1.0

    def with_ridge(self, share: float) -> "Gaussian":
        """With noise at each place, whose variance is this share of the mean one."""
        return Gaussian(self.means, self.covariance + share * self.mean_variance * np.eye(len(self.means)))

    @cached_property
    def modes(self) -> Floats:
        """The principal components as columns, the strongest first. Each is as long as its standard deviation."""
        variances, vectors = np.linalg.eigh(self.covariance)
        return np.asarray((vectors * np.sqrt(np.maximum(variances, 0)))[:, ::-1])

    def in_basis(self, rank: int, ridge: float) -> tuple[Floats, Floats]:
        """The strongest modes; and for each place, the standard deviation of what they leave, with the ridge."""
        left = np.sum(self.modes[:, rank:] ** 2, axis=1)
        return self.modes[:, :rank], np.sqrt(left + ridge * self.mean_variance)

    def reduced(self, rank: int, ridge: float) -> "Gaussian":
        basis, noises = self.in_basis(rank, ridge)
        return Gaussian(self.means, basis @ basis.T + np.diag(noises**2))

    def fill(self, readings: Floats) -> Filled:
        precision = np.linalg.inv(self.covariance)
        anomalies, variances = np.nan_to_num(readings - self.means[:, None]), np.zeros(readings.shape)
        doubt = np.zeros_like(precision)
        for unknown, when in patterns(readings):
            covariance = np.linalg.inv(precision[np.ix_(unknown, unknown)])
            anomalies[np.ix_(unknown, when)] = -covariance @ precision[unknown] @ anomalies[:, when]
            variances[np.ix_(unknown, when)] = np.diag(covariance)[:, None]
            doubt[np.ix_(unknown, unknown)] += len(when) * covariance
        misfits = np.sum(anomalies * (precision @ anomalies), axis=0)
        return Filled(anomalies + self.means[:, None], variances, misfits, doubt)

    def orthonormal(self, boards: Places, rank: int) -> Floats:
        """A basis whose rows at the boards have orthonormal columns. Each other place is regressed on those."""
        variances, vectors = np.linalg.eigh(self.with_ridge(1e-9).covariance[np.ix_(boards, boards)])
        basis = (self.covariance[:, boards] @ vectors / variances)[:, ::-1][:, :rank]
        basis[boards] = vectors[:, ::-1][:, :rank]
        return np.asarray(basis)


def least_squares(means: Floats, basis: Floats, readings: Floats) -> Floats:
    """The field at every place, from the coefficients that fit each sample's readings best."""
    values = np.zeros(readings.shape)
    for unknown, when in patterns(readings):
        known = np.delete(np.arange(len(means)), unknown)
        rows, anomalies = basis[known], readings[np.ix_(known, when)] - means[known, None]
        values[:, when] = basis @ np.linalg.solve(rows.T @ rows + _LOOSE * np.eye(rows.shape[1]), rows.T @ anomalies)
    return values + means[:, None]


def best_neighbour(training: Gaussian, readings: Floats) -> Floats:
    """Each place as the reading of the one place that has followed it best, plus their usual offset."""
    own = np.diag(training.covariance)
    unlike = own[:, None] + own - 2 * training.covariance
    np.fill_diagonal(unlike, np.inf)
    values = np.zeros(readings.shape)
    for unknown, when in patterns(readings):
        best = np.argmin(np.where(np.isin(np.arange(len(own)), unknown), np.inf, unlike), axis=1)
        values[:, when] = readings[np.ix_(best, when)] + (training.means - training.means[best])[:, None]
    return values
