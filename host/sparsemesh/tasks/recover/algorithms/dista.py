"""The parameters of `sparsenode.algorithms.dista`."""

from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from sparsemesh.firmware.jobs import floats
from sparsemesh.network.topology import Topology
from sparsemesh.scenario.fields import NotNegative, Positive
from sparsemesh.tasks.recover.measurements import Measurements
from sparsemesh.tasks.recover.parameters import RoundsParameters
from sparsenode.schema import Timing

if TYPE_CHECKING:
    from sparsenode.algorithms.dista import Settings

_STABLE_STEP = 0.99  # of 1/‖A_v‖² at the node where that is least; the paper requires less than 1
_FIRST_WEIGHT = 0.3  # of ‖Aᵀy‖∞: the Lasso weight at which continuation starts


class Dista(RoundsParameters):
    """Distributed iterative soft thresholding. Each round, a node mixes its neighbours' estimates with a
    gradient step on its own measurements, and shrinks every coefficient towards zero.

    It is the simplest of these methods and needs no `sparsity`, but takes many times the rounds of `admm`.
    Pick it to study or extend the paper: Ravazzi, Fosson and Magli, "Distributed soft thresholding for sparse
    signal recovery", 2013.
    """

    rank: ClassVar[int] = 3
    tolerance: NotNegative = 2e-4
    gamma: Annotated[float, Field(gt=0, lt=1)] = 0.6
    """The weight γ of a node's own step; its neighbours get 1 − γ."""
    tau: Positive | None = None
    """The gradient step τ. Without it, just under the largest that is stable at every node."""
    alpha: Positive | None = None
    """The threshold α, by which coefficients shrink each round. Without it, that of the same Lasso as `admm`."""
    momentum: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of the last move that is added to the next. It is not in the paper."""
    decay: bool = False
    """Start with a high threshold and lower it to α, which is called continuation. It is not in the paper."""

    def resolve(self, data: Measurements, topology: Topology) -> None:
        self.tau = self.tau or _STABLE_STEP / float(data.norms.max()) / data.a_unit**2
        weight = super().lasso_weight(data) * data.a_unit * data.y_unit
        self.alpha = self.alpha or weight * self.gamma * self.tau / data.nodes

    def lasso_weight(self, data: Measurements) -> float:
        """μ = Nα/(γτ)."""
        assert self.alpha and self.tau
        return data.nodes * self.alpha / (self.gamma * self.tau) / data.a_unit / data.y_unit

    def settings(self, data: Measurements, node: int, topology: Topology, timing: Timing) -> "Settings":
        assert self.alpha and self.tau
        step = self.gamma * self.tau * data.a_unit**2
        first_weight = _FIRST_WEIGHT * data.correlation if self.decay else 0
        settings: Settings = {
            **self.rounds(topology),
            "mixing": floats(1 - self.gamma),
            "step": floats(step),
            "alpha": floats(self.alpha / data.x_unit),
            "hot_alpha": floats(first_weight * self.gamma * self.tau * data.a_unit**2 / data.nodes),
        }
        if self.momentum:
            settings["momentum"] = floats(self.momentum)
        return settings
