"""An echo state network in float64, trained in one place."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sparsemesh.common.types import Floats
from sparsemesh.reference.lasso import soft
from sparsenode.forecast.assembly import SETTLING

_RATIOS = (0.01, 0.1, 1.0, 10.0)  # γ / λ
_DENSE_UNITS = 100  # up to which a dense product is quicker than a sparse one


@dataclass
class Reservoir:
    weights: csr_array
    input_weights: Floats  # a row for each input, then the bias, then the feedback
    leak: float

    def from_rest(self, inputs: Floats) -> Floats:
        """The features without feedback, of a reservoir that had settled before the first sample."""
        padded = np.pad(inputs, ((0, 0), (SETTLING, 0), (0, 0)))
        return self.features(padded, np.zeros(padded.shape[:2]))[:, SETTLING:]

    def features(self, inputs: Floats, fed_back: Floats) -> Floats:
        """[u, 1, state] for node × sample × input."""
        extended = np.dstack([inputs, np.ones_like(fed_back), fed_back])
        states = np.ascontiguousarray((extended @ self.input_weights).transpose(1, 2, 0))  # sample × unit × node
        weights = self.weights.toarray() if self.weights.shape[0] <= _DENSE_UNITS else self.weights
        state = np.zeros_like(states[0])
        for drive in states:
            # state += leak·(tanh(drive + W·state) − state), in the drive's own place
            drive += weights.dot(state)
            np.tanh(drive, drive)
            drive -= state
            drive *= self.leak
            drive += state
            state = drive
        return np.dstack([extended[:, :, :-1], states.transpose(2, 0, 1)])

    def free_run(self, inputs: Floats, readout: Floats, trained_at: int) -> Floats:
        """Forecasts when each node feeds back its own last one, which is 0 until it is trained."""
        state, made = np.zeros((len(inputs), self.weights.shape[0])), np.zeros(inputs.shape[:2])
        for t in range(inputs.shape[1]):
            u = np.column_stack([inputs[:, t], np.ones(len(inputs)), made[:, t - 1]])
            state += self.leak * (np.tanh(u @ self.input_weights + (self.weights @ state.T).T) - state)
            made[:, t] = np.sum(np.hstack([u[:, :-1], state]) * readout, axis=1) * (t >= trained_at)
        return made


class LeastSquares:
    """Readouts for ½·mean(error²) plus a penalty. Each method gives a column for each penalty."""

    def __init__(self, rows: Floats, targets: Floats) -> None:
        spectrum, self.basis = np.linalg.eigh(rows.T @ rows / max(len(rows), 1))
        self.spectrum = np.maximum(spectrum, 0)[:, None]
        self.moment = (self.basis.T @ (rows.T @ targets))[:, None] / max(len(rows), 1)

    def ridge(self, penalties: Floats) -> Floats:
        return np.asarray(self.basis @ (self.moment / (self.spectrum + penalties)))

    def lasso(self, penalties: Floats, iterations: int) -> tuple[Floats, Floats]:
        """By ADMM, whose speed hangs on its weight γ. Several are tried; the best ones are returned too."""
        weights = np.repeat(penalties, len(_RATIOS))
        gamma = weights * np.tile(_RATIOS, len(penalties))
        z = t = np.zeros((len(self.basis), len(gamma)))
        for _ in range(iterations):
            t = t + self.basis @ ((self.moment + gamma * (self.basis.T @ (z - t))) / (self.spectrum + gamma))
            z = soft(t, weights / gamma)
            t = t - z
        turned = self.basis.T @ z
        cost = np.sum((self.spectrum * turned / 2 - self.moment) * turned + weights * np.abs(z), axis=0)
        best = cost.reshape(-1, len(_RATIOS)).argmin(axis=1) + len(_RATIOS) * np.arange(len(penalties))
        return z[:, best], gamma[best]
