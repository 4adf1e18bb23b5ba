"""One of the recoveries that never pass a reading on: `dista`, `ght` or `admm`, as the job's `solver` says.

The node's one measurement is its anomaly, and its one row of A is its place's row of the basis. At each sample the
solver takes a fixed number of steps, from the last sample's coefficients. A node cannot tell which other boards have
taken part, so all places but its own are estimates, with the intervals that the host found for them.
"""

import sys

from sparsenode import TYPE_CHECKING
from sparsenode import kernels as k
from sparsenode.field.field import Field
from sparsenode.link.kinds import CHECK
from sparsenode.services.node import DONE, NEVER, RUNNING
from sparsenode.services.starting import start_again

if TYPE_CHECKING:
    from typing import Any, TypedDict

    from sparsenode.core.schema import FieldJob, Floats, Frame
    from sparsenode.link.frame import Link
    from sparsenode.recover.recovery import Recovery

    class Settings(TypedDict):
        solver: str  # a module of recover/algorithms, whose own settings are in the job too
        margins: Floats  # of each place

    class Job(FieldJob, Settings): ...


class Algorithm(Field):
    def __init__(self, job: "Job", link: "Link") -> None:
        super().__init__(job, link)
        self.margins = job["margins"]
        name = "sparsenode.recover.algorithms." + job["solver"]
        __import__(name)
        module: Any = sys.modules[name]
        self.solver: Recovery = module.Algorithm(job, link)
        self.kinds = self.solver.kinds + (CHECK,)
        self.value = k.floats()
        self.has_begun = False  # with this sample

    def begin(self) -> None:
        k.copy(self.solver.y, self.anomaly)
        self.has_begun, self.eager = False, True

    def hear(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        if self.has_begun:
            self.solver.receive(slot, kind, frame, end, self.now)

    def on_tick(self) -> None:
        solver = self.solver
        if not (self.concluded or self.has_begun):
            self.has_begun = True
            solver.now = self.now
            start_again(solver)
        wait = solver.poll(self.now) if not self.concluded and self.has_time() else NEVER
        if wait != NEVER and solver.status == RUNNING:
            self.eager = solver.eager
            self.wake(wait)
        else:
            self.eager = True
            self.conclude()

    def solve(self) -> None:
        solver = self.solver
        for place in range(self.places):
            k.dot(self.value, self.take_row(place), solver.estimate)
            k.place(self.scratch, 0, self.margins, place, 1)
            self.put(place, self.value, self.scratch)
        if not (self.has_begun and solver.steps and solver.status <= DONE and k.bounded(self.estimate)):
            self.forget(self.estimate)
        if k.bounded(self.anomaly):
            self.put_reading(self.own, self.anomaly)
