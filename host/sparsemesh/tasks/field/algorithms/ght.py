"""The parameters of `sparsenode.recover.algorithms.ght`, in a field."""

import math
from collections.abc import Mapping
from typing import ClassVar

from sparsemesh.common.types import Floats
from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.fields import Places
from sparsemesh.scenario.fields import Count, Positive
from sparsemesh.tasks.field.iterating import IteratingParameters
from sparsemesh.tasks.field.survey import Survey
from sparsemesh.tasks.jobs import gossip_pace
from sparsenode.core.schema import Timing

_KEPT = 0.9  # of the coefficients
_AVERAGED = 0.3  # of the steps, at their end
_RUNAWAY = 1e8  # the square of a miss, where a typical anomaly is 1


class Ght(IteratingParameters):
    """Gossip hard thresholding, as its paper prints it. Pairs of nodes swap coefficients in place of readings. The
    answer is the mean over the last steps.

    Pick it to try the paper's method on a field. It sends most.
    """

    rank: ClassVar[int] = 3
    kernel: ClassVar[str] = "greedy"
    rounds: Count = 120
    """A node's exchanges at each sample. They start from the last sample's coefficients."""
    sparsity: Count | None = None
    """How many coefficients are kept, k. By default, nine in ten."""
    tau: Positive = 1.0
    """The gradient step, times the largest of the boards' ‖a‖²."""

    def learn(self, survey: Survey, boards: Places, rank: int | None) -> None:
        super().learn(survey, boards, rank)
        self.sparsity = min(self.sparsity or math.ceil(_KEPT * self.basis.shape[1]), self.basis.shape[1])

    def payload(self, nodes: int) -> float:
        return 2 * super().payload(nodes)  # an offer and an answer

    def solver(self, row: Floats, topology: Topology, timing: Timing) -> Mapping[str, object]:
        return {
            "sparsity": self.sparsity,
            "step": floats(self.tau / self.longest_row()),
            "smooth_after": round((1 - _AVERAGED) * self.rounds),
            "printed": 1,
            "shakes": 0,
            "exact": floats(0),
            "noise": floats(0),
            "runaway": floats(_RUNAWAY),
            "pace": gossip_pace(topology, timing["period"]),
        }
