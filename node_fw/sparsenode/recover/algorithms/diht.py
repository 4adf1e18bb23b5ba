"""DIHT: Patterson, Eldar and Keidar, "Distributed sparse signal recovery for sensor networks", 2013.

    x = hard(x + τ·Σ_v A_vᵀ(y_v − A_v x), k)

The sum is exact: it comes up a spanning tree, and the root sends the next x down.
"""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.networking.sums import TREE_KINDS, Sums
from sparsenode.networking.tree import NOBODY
from sparsenode.recover.iht import Iht
from sparsenode.services.node import DIVERGED, STALLED

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, Frame, RecoveryJob
    from sparsenode.link.frame import Link
    from sparsenode.networking.tree import TreeSettings
    from sparsenode.recover.iht import IhtSettings

    class Settings(IhtSettings, TreeSettings): ...

    class Job(RecoveryJob, Settings): ...


class Algorithm(Iht):
    kinds = TREE_KINDS

    def __init__(self, job: "Job", link: "Link") -> None:
        super().__init__(job, link)
        self.tree = Sums(self, job, self.x, self.size, self.gradient, self.size)

    def on_window(self) -> None:
        super().on_window()
        self.tree.enter(0, NOBODY)

    def on_start(self) -> None:
        self.tree.schedule()

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        self.tree.on_frame(slot, kind, frame, end)

    def on_tick(self) -> None:
        self.tree.on_tick()

    def on_root(self) -> None:
        self.tree.publish(False)

    def on_vector(self, last: bool) -> None:
        if self.tree.step > 1:  # a tree's first vector is no new iterate
            self.steps += 1
        self.own_gradient()
        if not last and (self.steps > self.max_steps or not k.bounded(self.gradient)):
            self.fail(STALLED if k.bounded(self.gradient) else DIVERGED)

    def on_part(self, data: "Floats", start: int, count: int) -> None:
        # gradient += a child's sum
        k.accumulate(self.gradient, start, count, data)

    def on_sum(self) -> None:
        settled = self.descend()
        self.tree.publish(settled)
