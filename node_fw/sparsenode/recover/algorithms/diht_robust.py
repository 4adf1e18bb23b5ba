"""DIHT with the step and the restarts of `learning.normalised`. The root of the tree is the leader."""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.networking.sums import TREE_KINDS, Sums
from sparsenode.networking.tree import NOBODY
from sparsenode.recover.normalised import SCALARS, NormalisedIht
from sparsenode.services.node import DIVERGED, STALLED

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats, Frame, RecoveryJob
    from sparsenode.link.frame import Link
    from sparsenode.networking.tree import TreeSettings
    from sparsenode.recover.normalised import NormalisedSettings

    class Settings(NormalisedSettings, TreeSettings): ...

    class Job(RecoveryJob, Settings): ...


class Algorithm(NormalisedIht):
    kinds = TREE_KINDS

    def __init__(self, job: "Job", link: "Link") -> None:
        super().__init__(job, link)
        self.tree = Sums(self, job, self.x, self.size, self.sums, self.size + SCALARS)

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
        # The old tree may have left x half overwritten, and so with more than k entries.
        k.copy(self.work, self.x)
        k.hard(self.x, self.work, self.sparsity, self.support)
        self.begin_search()
        self.tree.publish(False)

    def on_vector(self, last: bool) -> None:
        if self.tree.step > 1:  # a tree's first vector is no new iterate
            self.steps += 1
        self.own_sums()
        if not last and (self.steps > self.max_steps or not k.bounded(self.sums)):
            self.fail(STALLED if k.bounded(self.sums) else DIVERGED)

    def on_part(self, data: "Floats", start: int, count: int) -> None:
        # sums += a child's sums
        k.accumulate(self.sums, start, count, data)

    def on_sum(self) -> None:
        self.tree.publish(self.descend())
