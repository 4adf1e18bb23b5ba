"""Gather: the nodes spread their measurements until all have all, and each solves the whole problem itself.

A node that has asked `patience` times in vain solves without what it lacks, if it has half of the readings.
It goes on asking, less and less often, and solves again whenever more has come.
"""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.link.kinds import ITEMS
from sparsenode.networking.spreading import ECHOED, Spreading
from sparsenode.recover.solver import IDLE, Solver
from sparsenode.services.node import DIVERGED, DONE, LONGEST_GAP, RUNNING, STALLED, Node

if TYPE_CHECKING:
    from sparsenode.core.schema import Frame, RecoveryJob, RecoverySettings
    from sparsenode.link.frame import Link
    from sparsenode.recover.solver import SolverSettings

    class Settings(RecoverySettings, SolverSettings):
        patience: int
        slice_ms: int  # from one slice of the solver's work to the next

    class Job(RecoveryJob, Settings): ...  # type: ignore[misc]


_PROBES = const(30)  # each gap is half as long again: the last comes after a million periods
_SILENT = const(0x3FFFFFFF)  # a wait that never ends


class Algorithm(Node):
    kinds = (ITEMS,)

    def __init__(self, job: "Job", link: "Link") -> None:
        self.solver = Solver(job)  # first, while the heap is in one piece
        super().__init__(job, link)
        self.spreading = Spreading(link, job["edges"], self.place)
        self.reading = job["y"]
        self.m = job["m"]
        self.size = job["n"]
        self.estimate = self.solver.x
        self.patience = job["patience"]
        self.slice_ms = job["slice_ms"]
        self.max_steps = job["max_steps"]
        self.on_window()

    def on_window(self) -> None:
        self.spreading.clear()
        k.gaps(self.spreading.values, 0, len(self.spreading.values))
        self.solver.stage = IDLE
        self.solved = 0  # how many items the latest solve had
        self.in_vain = self.gap = 0
        self.wait = _SILENT  # until the next turn to send

    def on_start(self) -> None:
        self.spreading.contribute(self.reading, self.m)
        self.take_turn_soon()

    def take_turn_soon(self) -> None:
        if self.wait > 2 * self.period:
            self.wait = 1 + self.random(self.period)
            self.wake(self.wait)

    def on_frame(self, slot: int, kind: int, frame: "Frame", end: int) -> None:
        spreading = self.spreading
        before = spreading.count
        wanted = spreading.on_frame(frame, end)
        if spreading.count > before:
            self.status = RUNNING
            self.solver.stage = IDLE
        if spreading.count > before or spreading.offered:
            spreading.offered = False
            self.in_vain = self.gap = 0
        if wanted or not self.in_vain:
            self.take_turn_soon()

    def on_tick(self) -> None:
        if self.solver.stage == IDLE:
            self.wait = 0
        else:
            self.solve_a_slice()
            self.wait -= self.slice_ms * (self.wait != _SILENT)
        if self.wait <= 0:
            self.wait = self.take_turn()
        if self.solver.stage != IDLE:
            self.wake(self.slice_ms)
        elif self.wait != _SILENT:
            self.wake(self.wait)

    def take_turn(self) -> int:
        """Send a frame if there is cause, and begin to solve if it is time. Returns the wait for the next turn."""
        spreading = self.spreading
        lacking = spreading.count < spreading.items
        ask = lacking and self.in_vain < self.patience + _PROBES
        # While all wait for the same, most turns can be skipped. That is the idea of the Trickle algorithm.
        skip = spreading.echoed and 0 < self.in_vain < self.patience and self.random(ECHOED) > 0
        spreading.echoed = False
        sent = spreading.send(ask and not skip)
        self.in_vain += ask
        waiting = lacking and self.in_vain < self.patience
        if not waiting and spreading.count > self.solved:
            self.solved = spreading.count
            total = self.solver.rows.total
            if 2 * k.count_readings(spreading.values, 0, total) >= total:
                self.solver.begin(spreading.values)
        if not (sent or ask):
            return _SILENT
        if lacking and not waiting and spreading.most_asked(0, spreading.items) < 0:
            self.gap = min(self.gap + self.gap // 2 + self.period, LONGEST_GAP)
            return self.gap + self.random(self.period)
        return self.period // 2 + self.random(self.period)

    def solve_a_slice(self) -> None:
        solver = self.solver
        before = solver.passes
        solver.advance()
        self.steps += solver.passes - before
        if not k.bounded(solver.x):
            self.fail(DIVERGED)
        elif solver.stage == IDLE:
            self.status = DONE
        elif solver.passes >= self.max_steps:
            self.fail(STALLED)
