"""The parameters of `sparsenode.recover.algorithms.ght`."""

from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats
from sparsemesh.scenario.fields import Count, NotNegative, Positive
from sparsemesh.tasks.jobs import gossip_pace, settled_steps
from sparsemesh.tasks.recover.measurements import Measurements
from sparsemesh.tasks.recover.parameters import ENTRY_BYTES, RecoveryParameters
from sparsenode.core.schema import Timing

if TYPE_CHECKING:
    from sparsenode.recover.algorithms.ght import Settings

_RUNAWAY = 100  # times the misfit of x = 0
_STEADY = 0.01  # two spans' means agree within this share


class Ght(RecoveryParameters):
    """Gossip hard thresholding. A node wakes and swaps estimates with one random neighbour. Both average the
    two, take a gradient step, and keep only the k largest coefficients.

    It needs `task.sparsity`. Its frames are small and its steps quick, but it sends many times more than
    `relay`, and can settle on the wrong k coefficients, which the run then reports. Pick it where nodes
    should talk only in pairs. The paper: Ravazzi, Fosson and Magli, "Energy-saving gossip algorithm for
    compressed sensing in multi-agent systems", 2014.
    """

    rank: ClassVar[int] = 4
    needs_sparsity: ClassVar[bool] = True
    counts_steps: ClassVar[bool] = True
    printed: bool | None = None
    """With `true`, run it as the paper prints it: one fixed step, no `shakes`, and a mean that never starts afresh.
    A large `smooth_after` then gives the paper's Algorithm 1, and the usual one its Algorithm 2."""
    tau: Positive | None = None
    """The gradient step τ. By default, each node takes 2/‖A‖² for its own rows, or 1/‖A‖² if `printed`."""
    smooth_after: Count = 512
    """With noise the estimate never comes to rest, so after this many steps the answer is its mean over time."""
    shakes: Annotated[int, Field(ge=0, le=8)] = 2
    """How many times a node restarts with a longer step when its estimate is steady but does not fit its
    measurements. That can free it from the wrong coefficients."""
    tolerance: NotNegative = 3e-6
    """An estimate fits once it misses a node's measurements by less than this share."""
    max_steps: Count = 40_000
    """The steps after which a node gives up."""

    def payload(self, data: Measurements) -> float:
        return 2 * ENTRY_BYTES * data.k  # an offer and an answer

    def settings(self, data: Measurements, node: int, topology: Topology, timing: Timing) -> "Settings":
        own_energy = float(np.sum(data.y[data.rows[node]] ** 2))
        usual_step = (1 if self.printed else 2) / data.norms[node]
        settings: Settings = {
            "sparsity": data.k,
            "step": floats(self.tau * data.a_unit**2 if self.tau else usual_step),
            "smooth_after": self.smooth_after,
            "shakes": 0 if self.printed else self.shakes,
            "exact": floats(self.tolerance**2 * data.energy),
            "runaway": floats(_RUNAWAY * max(data.energy, own_energy)),
            "noise": floats(_STEADY**2),
            "pace": gossip_pace(topology, timing["period"]),
            "max_steps": self.max_steps,
            "patience": settled_steps(topology),
        }
        if self.printed:
            settings["printed"] = 1
        return settings
