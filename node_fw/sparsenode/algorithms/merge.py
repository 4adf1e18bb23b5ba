"""Train one readout on everyone's rows by merging triangular factors up a tree.

A parent rotates each row of a child's factor into its own, once. The root then holds the factor
of all the rows, solves for the readout, and sends it down. The result is the central fit.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.learning.readout import Readout
from sparsenode.learning.reservoir import Forecaster, triangle
from sparsenode.networking.sums import Sums

if TYPE_CHECKING:
    from sparsenode.learning.readout import ReadoutSettings
    from sparsenode.networking.tree import TreeSettings
    from sparsenode.schema import ForecastJob, Frame, Transmit

    class Settings(ReadoutSettings, TreeSettings): ...

    class Job(ForecastJob, Settings): ...


_ITERATIONS_A_TICK = const(25)  # a Pico must get back to its radio and its watchdog


class Algorithm(Forecaster):
    def __init__(self, job: "Job", transmit: "Transmit", boots: int) -> None:
        self.merged = k.floats(triangle(job) + 1)  # and then the number of rows in it
        super().__init__(job, transmit, boots)
        self.total = k.floats()
        self.incoming = k.floats(self.size + 1)  # the row of a child's factor that is arriving
        self.column = self.diagonal = 0  # where the next float of a child's factor belongs
        self.readout = Readout(job, self.merged, self.incoming, self.features, self.size)
        self.iterations = job["iterations"]
        self.left = 0  # iterations, at the root
        self.tree = Sums(self, job, self.readout.z, self.size, self.merged, self.triangle + 1)

    def train(self) -> None:
        self.tree.schedule()

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        self.tree.on_frame(slot, kind, frame, end)

    def on_tick(self) -> None:
        self.tree.on_tick()

    def on_root(self) -> None:
        k.zero(self.readout.z)
        self.tree.publish(False)

    def on_vector(self, last: bool) -> None:
        if last:
            self.adopt(self.readout.z)
            return
        if self.steps >= self.train_at:
            self.trained_at = self.steps - 1  # so that the nodes' schedules fall into step
        # merged = [this node's factor, its number of rows]
        k.place(self.merged, 0, self.factor, 0, self.triangle)
        k.place(self.merged, self.triangle, self.rows, 0, 1)
        k.zero(self.incoming)
        self.left = self.iterations

    def on_part(self, data: bytearray, start: int, count: int) -> None:
        """Cut these floats of a child's triangle into rows, and rotate each whole row in."""
        if not start:
            self.column = self.diagonal = 0
        at = 0
        while at < count and self.diagonal <= self.size:
            run = min(count - at, self.size + 1 - self.column)
            if not k.load(self.incoming, self.column, run, data, 4 * at):  # NaN, or too large
                k.zero(self.incoming)
            at += run
            self.column += run
            if self.column > self.size:
                k.rotate(self.merged, self.incoming)
                self.diagonal += 1
                self.column = self.diagonal
        if at < count and k.load(self.scratch, 0, 1, data, 4 * at):
            # After the triangle comes the child's number of rows: add it to ours.
            k.place(self.total, 0, self.merged, self.triangle, 1)
            k.add(self.total, self.total, self.scratch)
            k.place(self.merged, self.triangle, self.total, 0, 1)

    def on_sum(self) -> None:
        """At the root: solve for the readout, a few iterations at a time."""
        readout = self.readout
        if self.left == self.iterations:
            k.place(self.total, 0, self.merged, self.triangle, 1)
            readout.prepare(self.total)
        for _ in range(min(self.left, _ITERATIONS_A_TICK)):
            self.left -= 1
            readout.fit()
            readout.shrink(readout.t)
        if not self.left:
            self.tree.publish(True)
