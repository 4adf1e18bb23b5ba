"""The Lasso, ½‖y − Ax‖² + μ‖x‖₁, and how well it predicts measurements that it has not seen."""

import numpy as np

from sparsemesh.common.types import Floats

_FOLDS = 20


def soft(z: Floats, t: float | Floats) -> Floats:
    return z - np.clip(z, -t, t)


def _solve(a: Floats, y: Floats, mu: float, used: Floats, x: Floats, tolerance: float) -> Floats:
    """FISTA with restarts and a falling weight; column j of x sees the rows marked in column j of `used`."""
    step = 1 / np.linalg.eigvalsh(a @ a.T if len(a) < a.shape[1] else a.T @ a)[-1]
    weight = mu if x.any() else max(mu, float(np.abs(a.T @ y).max()))
    ahead, age = x, np.zeros(x.shape[1])
    for _ in range(20_000):
        weight = max(mu, 0.95 * weight)
        new = soft(ahead + step * (a.T @ (used * (y[:, None] - a @ ahead))), step * weight)
        if weight == mu and np.linalg.norm(new - ahead) <= tolerance * np.linalg.norm(new):
            return new
        age = np.where(np.sum((ahead - new) * (new - x), axis=0) > 0, 0, age + 1)
        ahead, x = new + age / (age + 3) * (new - x), new
    return x


def lasso(a: Floats, y: Floats, mu: float) -> Floats:
    return _solve(a, y, mu, np.ones((len(y), 1)), np.zeros((a.shape[1], 1)), 1e-8)[:, 0]


def cross_validate(a: Floats, y: Floats, mu: float, solution: Floats) -> float:
    """The relative error on rows held out, which estimates the relative error of the signal.

    It leans high, since each fold has a twentieth fewer rows. It is blind to what no row
    measures, so rows that repeat others are held out together with them.
    """
    directions = a / (np.linalg.norm(a, axis=1, keepdims=True) + 1e-300)
    first_alike = np.argmax(np.abs(directions @ directions.T) > 0.999, axis=1)
    fold = np.unique(first_alike, return_inverse=True)[1] % _FOLDS
    used = (fold[:, None] != np.arange(fold.max() + 1)).astype(float)
    solutions = _solve(a, y, mu, used, np.tile(solution[:, None], used.shape[1]), 1e-6)
    missed = y - np.sum(a * solutions.T[fold], axis=1)
    # Where all rows share a mean, predicting that much is no achievement.
    return float(np.linalg.norm(missed) / (np.linalg.norm(y - y.mean()) or np.linalg.norm(y) or 1.0))
