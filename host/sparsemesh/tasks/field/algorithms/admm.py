"""The parameters of `sparsenode.recover.algorithms.admm`, in a field."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.scenario.fields import Count, NotNegative, Positive
from sparsemesh.tasks.field.iterating import IteratingParameters
from sparsenode.core.schema import Timing


class Admm(IteratingParameters):
    """The Lasso by consensus ADMM. Nodes exchange coefficients in place of readings.

    Pick it where readings must stay on their nodes, and set `task.flags = false`, since flags need readings to be
    compared. It is not from the five papers.
    """

    rank: ClassVar[int] = 1
    rounds: Count = 30
    """The rounds at each sample. They start from the last sample's coefficients."""
    c: Positive = 1.0
    """How firmly a node's estimate is tied to the fit of its own reading."""
    rho: Positive = 2.0
    """How firmly it is tied to its neighbours' estimates."""
    leak: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """The share of its past disagreements that a node forgets each round."""
    mu: NotNegative = 0.01
    """The Lasso's weight μ, in typical distances of a reading from its place's mean."""

    def solver(self, row: Floats, topology: Topology, timing: Timing) -> Mapping[str, object]:
        c, rho = self.c / len(topology), self.rho / len(topology)  # a column's energy at one node is 1/nodes
        return {
            "inverse": floats(c / (row @ row + c)),
            "half_rho": floats(rho / 2),
            "keep": floats(1 - self.leak),
            "gain": floats(1 / (c + rho)),
            "threshold": floats(self.mu / (len(topology) * (c + rho))),
            "hot_keep": floats(0),
            "hot_threshold": floats(0),
        }
