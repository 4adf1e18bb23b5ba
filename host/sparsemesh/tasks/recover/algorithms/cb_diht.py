"""The parameters of `sparsenode.algorithms.cb_diht`."""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from sparsemesh.firmware.jobs import floats
from sparsemesh.network.topology import Topology
from sparsemesh.scenario.fields import Count
from sparsemesh.tasks.jobs import tree_retries
from sparsemesh.tasks.recover.measurements import Measurements
from sparsemesh.tasks.recover.parameters import (
    ENTRY_BYTES,
    FLOAT_BYTES,
    IhtParameters,
)
from sparsenode.schema import Timing

if TYPE_CHECKING:
    from sparsenode.algorithms.cb_diht import Settings


class CbDiht(IhtParameters):
    """Consensus-based `diht`, with no tree. The nodes estimate their mean gradient by repeatedly averaging
    with their neighbours, which is called consensus, and the first node takes each step.

    It needs `task.sparsity`. Pick it where links come and go too quickly for a tree; it sends far more than
    `diht`, and stops if the first node fails. The paper: Patterson, Eldar and Keidar, "Distributed compressed
    sensing in dynamic networks", 2013.
    """

    rank: ClassVar[int] = 6
    max_steps: Count = 20_000
    """The rounds of consensus after which a node gives up."""

    def payload(self, data: Measurements) -> float:
        return FLOAT_BYTES * data.n + ENTRY_BYTES * data.k  # the gradient and the estimate

    def settings(self, data: Measurements, node: int, topology: Topology, timing: Timing) -> "Settings":
        mean_degree = np.mean(list(map(len, topology.neighbours)))
        return {
            "sparsity": data.k,
            "step": floats(self.step(data) * data.nodes),  # for the mean, not the sum
            "tolerance": floats(self.tolerance**2),
            "max_steps": self.max_steps,
            "patience": tree_retries(topology),
            "per_entry": floats(data.k * data.column_energy / data.energy),
            "usual_degree": math.ceil(mean_degree * topology.mean_delivery * topology.share_up),
        }
