"""A node's own correction v to the shared readout w: the Lasso ½‖d − H(w + v)‖² + λ‖v‖₁ on its own rows.

It is the ADMM of readout.py, but shrinks towards w. It sees every feature, and so each neighbour by itself.
"""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.learning.merging import ITERATIONS_A_TICK
from sparsenode.learning.readout import Readout

if TYPE_CHECKING:
    from typing import TypedDict

    from sparsenode.learning.learner import Learner
    from sparsenode.learning.readout import ReadoutSettings
    from sparsenode.schema import Floats

    class CorrectionSettings(TypedDict):
        own_gamma: Floats
        own_threshold: Floats
        own_iterations: int  # 0 for no correction


class Correction:
    def __init__(self, node: "Learner", job: "CorrectionSettings", work: "Floats") -> None:
        """`work` has room for the node's factor."""
        size = len(node.features)
        self.node = node
        settings: ReadoutSettings = {
            "gamma": job["own_gamma"],
            "threshold": job["own_threshold"],
            "iterations": job["own_iterations"],
        }
        self.iterations = job["own_iterations"]
        self.readout = Readout(settings, work, node.row, k.floats(size), size)
        self.shared = k.floats(size)  # w, and zeros for the features that are the node's alone
        self.own = k.floats(size)
        self.left = 0  # iterations

    def begin(self, shared: "Floats") -> None:
        k.place(self.shared, 0, shared, 0, len(shared))
        k.zero(self.own)
        self.left = self.iterations

    def work(self) -> None:
        """A few iterations."""
        node, readout = self.node, self.readout
        if self.left == self.iterations:
            k.place(readout.factor, 0, node.factor, 0, len(node.factor))
            readout.prepare(node.rows)
            k.copy(readout.z, self.shared)
        for _ in range(min(self.left, ITERATIONS_A_TICK)):
            self.left -= 1
            readout.fit()
            # v = soft(t − w, λ/γ), z = w + v, t −= z
            k.subtract(self.own, readout.t, self.shared)
            k.soft(self.own, self.own, readout.threshold)
            k.add(readout.z, self.shared, self.own)
            k.subtract(readout.t, readout.t, readout.z)
