"""The papers' central baselines."""

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.reference.lasso import soft


def ista(a: Floats, y: Floats, mu: float, iterations: int) -> Floats:
    """Iterative soft thresholding for ½‖y − Ax‖² + μ‖x‖₁."""
    step, x = 1 / np.linalg.norm(a, 2) ** 2, np.zeros(a.shape[1])
    for _ in range(iterations):
        x = soft(x + step * a.T @ (y - a @ x), float(step * mu))
    return x


def iht(a: Floats, y: Floats, k: int, iterations: int) -> Floats:
    """Iterative hard thresholding, with the step 1/‖A‖²."""
    step, x = 1 / np.linalg.norm(a, 2) ** 2, np.zeros(a.shape[1])
    for _ in range(iterations):
        x = x + step * a.T @ (y - a @ x)
        x[np.argsort(-np.abs(x), kind="stable")[k:]] = 0
    return x


def somp(blocks: list[tuple[Floats, Floats]], k: int) -> Floats:
    """Simultaneous orthogonal matching pursuit: one shared support, then each node's own fit. A row a node."""
    support: list[int] = []
    x = np.zeros((len(blocks), blocks[0][0].shape[1]))
    for _ in range(k):
        votes = np.sum(
            [np.abs(a.T @ (y - a @ own)) / np.linalg.norm(a, axis=0) for (a, y), own in zip(blocks, x, strict=True)],
            axis=0,
        )
        votes[support] = -1
        support.append(int(np.argmax(votes)))
        for (a, y), own in zip(blocks, x, strict=True):
            own[support] = np.linalg.lstsq(a[:, support], y, rcond=None)[0]
    return x
