"""The greedy baseline of DISTA's paper."""

import numpy as np

from sparsemesh.common.types import Floats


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
