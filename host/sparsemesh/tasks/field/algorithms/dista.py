"""The parameters of `sparsenode.recover.algorithms.dista`, in a field."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from sparsemesh.common.types import Floats
from sparsemesh.emulator.mixing import of_rounds
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.scenario.fields import Count, NotNegative
from sparsemesh.tasks.field.iterating import IteratingParameters
from sparsenode.core.schema import Timing

_STABLE_STEP = 0.99  # of 1/‖a‖² at the node where that is least


class Dista(IteratingParameters):
    """Distributed iterative soft thresholding, with momentum. Nodes exchange coefficients in place of readings.

    Pick it to try the paper's method on a field. It sends some tens of times what `gather` does.
    """

    rank: ClassVar[int] = 2
    rounds: Count = 40
    """The rounds at each sample. They start from the last sample's coefficients."""
    gamma: Annotated[float, Field(gt=0, lt=1)] = 0.3
    """The weight γ of a node's own step; its neighbours get 1 − γ."""
    momentum: Annotated[float, Field(ge=0, lt=1)] = 0.8
    """The share of the last move that is added to the next."""
    mu: NotNegative = 0.01
    """The Lasso's weight μ, in typical distances of a reading from its place's mean."""

    def solver(self, row: Floats, topology: Topology, timing: Timing) -> Mapping[str, object]:
        step = self.gamma * _STABLE_STEP / self.longest_row()
        laziness = 1 / max(of_rounds(topology).fastest, 1)  # or else momentum builds on mixing that overshoots
        return {
            "mixing": floats((1 - self.gamma) * laziness),
            "step": floats(step),
            "alpha": floats(self.mu * step / len(topology)),
            "hot_alpha": floats(0),
            **({"momentum": floats(self.momentum)} if self.momentum else {}),
        }
