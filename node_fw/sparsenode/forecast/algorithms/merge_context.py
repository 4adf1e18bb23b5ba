"""An echo state network that also sees its context. One reservoir serves every quantity and every horizon.

Each output has a readout that the swarm shares, and a correction of the node's own. The neighbours' news comes after
the sample, so forecasts are concluded later: by a board once the news is in, and at the latest by the next sample.
"""

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.forecast.correction import Correction
from sparsenode.forecast.learner import Learner
from sparsenode.forecast.merging import Merger
from sparsenode.forecast.output import Output
from sparsenode.forecast.quantity import Quantity
from sparsenode.forecast.rows import triangle
from sparsenode.link.kinds import CHECK, READINGS
from sparsenode.networking.sums import TREE_KINDS, Sums
from sparsenode.services.node import sooner

if TYPE_CHECKING:
    from typing import Any, NotRequired

    from sparsenode.core.schema import Floats, ForecastJob, Frame
    from sparsenode.forecast.alarms import AlarmSettings
    from sparsenode.forecast.merging import MergeSettings
    from sparsenode.forecast.news import NewsSettings
    from sparsenode.forecast.output import OutputSettings
    from sparsenode.forecast.quantity import QuantitySettings
    from sparsenode.link.frame import Link

    class Settings(AlarmSettings, NewsSettings, OutputSettings, QuantitySettings):
        quantities: NotRequired[int]  # how many, if not one
        beat: NotRequired[int]
        learned: NotRequired[Floats]  # from a log: the vectors that `assembly.py` lists

    class Job(ForecastJob, MergeSettings, Settings): ...


class Algorithm(Learner):
    """Its estimate is each output's shared readout, and then each one's correction."""

    kinds = TREE_KINDS + (READINGS, CHECK)
    concludes_later = True
    # `assemble` sets these. Their classes are imported here, since they would keep `assembly` in memory.
    quantities: "list[Quantity]"
    outputs: "list[Output]"
    correction: Correction
    tree: Sums
    merger: Merger
    news: "Any" = None
    alarms: "Any" = None
    senders: "list[Any]"  # the parts that have timers of their own
    shared: int  # features
    spare: "Floats"  # a second scratch
    believed: "Floats"  # the reading, without what is flagged
    reservoir: "Floats"  # [u, 1, state]
    cursor: int  # counts the samples of the longest horizon
    concluded: bool
    washout: int  # samples that are still to make no row

    def __init__(self, job: "Job", link: "Link") -> None:
        from sparsenode.forecast.assembly import assemble

        work = k.floats(triangle(job["features"] + 1) + 1)  # first, while the heap is in one piece
        super().__init__(job, link)
        assemble(self, job, work)

    def on_start(self) -> None:
        """A checkpoint has been read by now."""
        self.correction.restore()

    def on_sample(self, index: int) -> None:
        self.conclude()
        self.steps = index + 1
        self.cursor = (self.cursor + 1) % self.horizon
        k.copy(self.believed, self.reading)
        for quantity in self.quantities:
            quantity.judge()
            quantity.learn(index < self.train_at or self.retrain > 0)
        k.inputs(self.u, self.believed, self.latest, 1)
        self.advance(self.reservoir, self.state)
        for quantity in self.quantities:
            quantity.look(self.reservoir)
        if self.news:
            self.news.begin()
            self.news.do_without_the_gone(self.correction)
        self.concluded = False
        self.schedule(index)

    def conclude(self) -> None:
        """Put the newest sample's forecasts into `output`."""
        if self.concluded:
            return
        self.concluded = True
        for quantity in self.quantities:
            quantity.conclude()
        if self.alarms:
            self.alarms.decide()
        self.washout = max(0, self.washout - 1)

    def poll(self, now: int) -> int:
        due = super().poll(now)
        for sender in self.senders:
            due = sooner(due, sender.poll(now))
        return due

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        if kind == CHECK:
            for quantity in self.quantities:
                if quantity.vetting:
                    quantity.vetting.hear(self.link.neighbours[slot], frame, end)
        elif kind != READINGS:
            self.tree.on_frame(slot, kind, frame, end)
        elif self.news and not self.concluded:
            self.news.hear(slot, frame, end)

    def train(self) -> None:
        if not self.tree.countdown:  # or else one is about to begin
            self.tree.schedule()

    def adopt(self, readouts: "Floats") -> None:
        """The correction has these as its own `readouts`."""
        self.correction.adopt()

    def on_tick(self) -> None:
        self.tree.on_tick()
        self.correction.on_tick()
