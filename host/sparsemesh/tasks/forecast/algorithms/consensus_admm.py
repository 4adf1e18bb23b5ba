"""The parameters of `sparsenode.algorithms.consensus_admm`."""

import math
from typing import TYPE_CHECKING, ClassVar

import networkx as nx
import numpy as np

from sparsemesh.firmware.jobs import floats
from sparsemesh.network.topology import Topology
from sparsemesh.reference.esn import LeastSquares
from sparsemesh.tasks.forecast.parameters import ForecastParameters, Iterations

if TYPE_CHECKING:
    from sparsenode.algorithms.consensus_admm import Settings

_LEAST_GAMMA = 1e-7  # float32's precision
_SHRINK = 1e-4  # what is left of a disagreement after the default rounds of consensus
_MOST_MIXING = 300
_GAP_RANGE = (1e-3, 0.9999)  # keeps the logarithm finite, for a split network and for a complete one


class ConsensusAdmm(ForecastParameters):
    """The nodes solve one Lasso together by ADMM. In each iteration, every node fits its own samples, and all
    then find their mean by repeatedly averaging with their neighbours, which is called consensus.

    It needs no tree, but sends hundreds of times more than `merge`, and lost frames spoil its mean. Pick it to
    study the paper: Scardapane, Panella, Comminiello, Hussain and Uncini, "Distributed reservoir computing
    with sparse readouts", 2016.
    """

    rank: ClassVar[int] = 2
    iterations: Iterations = 400
    mixing: Iterations | None = None
    """The rounds of consensus in each iteration. Without it, enough to shrink a disagreement 10,000 times, up
    to 300."""

    def resolve(self, training: LeastSquares, topology: Topology) -> None:
        self.gamma = self.gamma or max(self.penalty or 0, _LEAST_GAMMA)
        if self.mixing:
            return
        # A round shrinks a disagreement by the spectral gap of the max-degree weights.
        laplacian = nx.laplacian_matrix(topology.graph).toarray()
        connectivity = np.linalg.eigvalsh(laplacian)[:2][-1]  # the second eigenvalue; a lone node has only one
        gap = np.clip(connectivity / (1 + laplacian.max()) * topology.mean_delivery, *_GAP_RANGE)
        self.mixing = min(_MOST_MIXING, math.ceil(math.log(_SHRINK) / math.log(1 - gap)))

    def traffic(self, size: int, frame: int) -> tuple[float, float]:
        return 4 * size, 1  # every node sends a whole readout of floats

    def settings(self, topology: Topology, rows: int) -> "Settings":
        assert self.penalty and self.gamma and self.mixing
        return {
            "gamma": floats(self.gamma),
            "usual_rows": floats(rows / len(topology)),
            "threshold": floats(self.penalty / self.gamma),
            "iterations": self.iterations,
            "mixing": self.mixing,
            "max_degree": max(map(len, topology.neighbours)),
        }
