"""Train readouts on everyone's rows by merging triangular factors up a tree.

A parent rotates each row of a child's factor into its own, once. The root then holds the factor of all the rows,
solves for each target's readout, and sends those down. The result is the central fit. Each quantity takes one step.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.forecast.rows import copy_corner, triangle
from sparsenode.networking.sums import Sums

if TYPE_CHECKING:
    from sparsenode.core.schema import Floats
    from sparsenode.forecast.learner import Learner
    from sparsenode.forecast.readout import Penalty, Readout, ReadoutSettings
    from sparsenode.forecast.rows import Rows
    from sparsenode.networking.tree import TreeSettings

    class MergeSettings(ReadoutSettings, TreeSettings): ...


ITERATIONS_A_TICK = const(25)  # a Pico must get back to its radio and its watchdog


class Merger:
    def __init__(
        self,
        node: "Learner",
        job: "MergeSettings",
        tables: "list[Rows]",
        penalties: "list[Penalty]",
        readout: "Readout",
        readouts: "Floats",
    ) -> None:
        """Each target of each table has a penalty, and a place in `readouts`. They are over the first features.

        `readout` solves for them. Its factor has room for one more float.
        """
        self.node, self.tables, self.penalties = node, tables, penalties
        self.readout, self.readouts, self.size = readout, readouts, readout.size
        self.targets = len(penalties) // len(tables)
        self.triangle = triangle(self.size + self.targets)
        # A factor with its count of rows, and the row of a child's that is arriving. One target is solved in place.
        self.merged, self.incoming = readout.factor, readout.row
        if self.targets > 1:
            self.merged, self.incoming = k.floats(self.triangle + 1), k.floats(self.size + self.targets)
        self.total = k.floats()
        self.column = self.diagonal = 0  # where the next float of a child's factor belongs
        self.solved = self.left = 0  # at the root: readouts, and iterations for the next
        self.tree = Sums(node, job, self.readouts, len(self.readouts), self.merged, self.triangle + 1)
        self.tree.user = self

    def on_root(self) -> None:
        k.zero(self.readouts)
        self.tree.publish(False)

    def on_vector(self, last: bool) -> None:
        node = self.node
        if last:
            node.adopt(self.readouts)
            return
        if node.steps >= node.train_at:
            node.trained_at = node.steps - 1  # so that the nodes' schedules fall into step
        number = (self.tree.step - 1) % len(self.tables)
        rows = self.tables[number]
        copy_corner(self.merged, rows.factor, len(rows.row), self.size, rows.size, self.targets)
        k.place(self.merged, self.triangle, rows.count, 0, 1)
        if rows.is_apart:
            k.zero(self.merged)
        k.zero(self.incoming)
        self.solved, self.left = number * self.targets, 0

    def on_part(self, data: "Floats", start: int, count: int) -> None:
        """Cut these floats of a child's triangle into rows, and rotate each whole row in."""
        if not start:
            self.column = self.diagonal = 0
        at, columns = 0, len(self.incoming)
        while at < count and self.diagonal < columns:
            run = min(count - at, columns - self.column)
            k.place(self.incoming, self.column, data, at, run)
            if not k.bounded(self.incoming):  # NaN, or too large
                k.zero(self.incoming)
            at += run
            self.column += run
            if self.column == columns:
                k.rotate(self.merged, self.incoming)
                self.diagonal += 1
                self.column = self.diagonal
        if at < count:  # after the triangle comes the child's number of rows: add it to ours
            rows, total = self.node.scratch, self.total
            k.place(rows, 0, data, at, 1)
            if k.bounded(rows):
                k.place(total, 0, self.merged, self.triangle, 1)
                k.add(total, total, rows)
                k.place(self.merged, self.triangle, total, 0, 1)

    def on_sum(self) -> None:
        """At the root: solve for each readout, a few iterations at a time."""
        readout, size = self.readout, self.size
        if not self.left:
            readout.penalty = self.penalties[self.solved]
            self.left = readout.penalty.iterations
            k.place(self.total, 0, self.merged, self.triangle, 1)
            if self.targets > 1:
                copy_corner(readout.factor, self.merged, len(self.incoming), size, size + self.solved % self.targets, 1)
            readout.prepare(self.total)
        for _ in range(min(self.left, ITERATIONS_A_TICK)):
            self.left -= 1
            readout.fit()
            readout.shrink(readout.t)
        if not self.left:
            k.place(self.readouts, self.solved * size, readout.z, 0, size)
            self.solved += 1
            if self.solved % self.targets == 0:
                self.tree.publish(self.solved == len(self.penalties))
