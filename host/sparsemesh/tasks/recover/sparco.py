"""Problems built like three of the Sparco collection (van den Berg et al., 2007), from a seed."""

from typing import NamedTuple

import numpy as np

from sparsemesh.common.types import Floats


class Size(NamedTuple):
    rows: int
    length: int
    sparsity: int
    nodes: int  # as in Patterson, Eldar and Keidar


SIZES = {"sparco7": Size(600, 2560, 20, 40), "sparco11": Size(256, 1024, 32, 64), "sparco902": Size(200, 1000, 3, 50)}


def build(name: str, generator: np.random.Generator) -> tuple[Floats, Floats]:
    """The matrix and the signal."""
    rows, n, k, _ = SIZES[name]
    x = np.zeros(n)
    spikes = generator.standard_normal(k)
    x[generator.choice(n, k, replace=False)] = np.sign(spikes) if name == "sparco7" else spikes
    if name == "sparco902":
        from scipy.fft import idct

        jittered = np.arange(rows) * (n // rows) + generator.integers(n // rows, size=rows)
        return idct(np.eye(n), axis=0, norm="ortho")[jittered], x
    a = generator.standard_normal((rows, n))
    if name == "sparco7":
        a = np.linalg.solve(np.linalg.cholesky(a @ a.T), a)  # orthonormal rows
    return a, x
