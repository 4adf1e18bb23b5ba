"""The three-stage problem of Jin et al.: 30 taps of which 1, then 5, then 3 are in use at all nodes."""

import numpy as np

from sparsemesh.common.types import Floats

NODES = 20
TAPS = 30
STAGE = 1500  # samples
TRANSITION = 500
_STEADY = 500  # the last samples of each stage
STEADY = [slice(end - _STEADY, end) for end in range(STAGE, 3 * (STAGE + TRANSITION), STAGE + TRANSITION)]
_SPREAD = 31  # of the eigenvalues of coloured inputs


def three_stages(generator: np.random.Generator, nodes: int, coloured: bool, noise: float) -> tuple[Floats, Floats]:
    """Samples [d, u] as node × time × 31, and the true filters as node × time × 30."""
    plateaus = np.zeros((3, nodes, TAPS))
    for plateau, count in zip(plateaus, (1, 5, 3), strict=True):
        plateau[:, generator.choice(TAPS, count, replace=False)] = generator.standard_normal((nodes, count))
    corners = np.cumsum([0, STAGE, TRANSITION, STAGE, TRANSITION, STAGE])
    shares = [np.interp(np.arange(corners[-1]), corners, np.repeat(row, 2)) for row in np.eye(3)]
    truth = np.einsum("st,snl->ntl", shares, plateaus)
    u = generator.standard_normal(truth.shape)
    if coloured:
        powers = np.linspace(1, _SPREAD, TAPS)
        u = (u * np.sqrt(powers / powers.mean())) @ np.linalg.qr(generator.standard_normal((TAPS, TAPS)))[0]
    d = np.sum(u * truth, axis=2) + np.sqrt(noise) * generator.standard_normal(truth.shape[:2])
    return np.dstack([d, u]), truth
