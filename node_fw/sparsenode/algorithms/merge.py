"""A plain echo state network, whose one readout is trained by merging factors up a tree."""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.learning.learner import triangle
from sparsenode.learning.merging import Merger
from sparsenode.learning.reservoir import Forecaster

if TYPE_CHECKING:
    from sparsenode.learning.merging import MergeSettings
    from sparsenode.schema import ForecastJob, Frame, Transmit

    class Job(ForecastJob, MergeSettings): ...


class Algorithm(Forecaster):
    def __init__(self, job: "Job", transmit: "Transmit", boots: int) -> None:
        merged = k.floats(triangle(job["inputs"] + 1 + job["units"]) + 1)  # first, while the heap is in one piece
        super().__init__(job, transmit, boots)
        self.tree = Merger(self, job, merged, self.features).tree

    def train(self) -> None:
        self.tree.schedule()

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        self.tree.on_frame(slot, kind, frame, end)

    def on_tick(self) -> None:
        self.tree.on_tick()
