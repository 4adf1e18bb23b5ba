"""What a node that runs alone keeps in flash for `sparsemesh collect`."""

import gc

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.board.health import WRITING
from sparsenode.core.storage import settings_of
from sparsenode.services.node import DONE, RUNNING

if TYPE_CHECKING:
    from sparsenode.board.health import Health
    from sparsenode.core.schema import Job, Record
    from sparsenode.stack import Stack

RESULT = "result"
RESULT_VERSION = const(2)


class Results:
    def __init__(self, stack: "Stack", job: "Job", health: "Health") -> None:
        self.node, self.windows, self.health = stack.node, stack.windows, health
        self.measurer = stack.measurer
        self.identity = {"network": job["network"], "work": job["work"], "id": job["id"]}
        self.frames = self.bytes = 0  # sent since the last save
        self.totals = [0, 0]  # of both before that, which may outgrow a small integer
        self.saved = False

    def facts(self) -> "Record":
        node = self.node
        self.totals = [self.totals[0] + self.frames, self.totals[1] + self.bytes]
        self.frames = self.bytes = 0
        gc.collect()
        facts = {"status": node.status, "steps": node.steps, "frames": self.totals[0], "bytes": self.totals[1]}
        if self.windows:
            facts["window"] = self.windows.number
        if self.measurer:
            facts["offset"] = self.measurer.offset_bits()
        return dict(facts, heap_bytes=gc.mem_alloc(), kernel=k.name)

    def save(self) -> None:
        """A flash that is full or worn costs the record, and not the node."""
        vectors = [("estimate", self.node.estimate), ("reading", self.node.reading)]
        try:
            self.health.flash.save(RESULT, RESULT_VERSION, dict(self.identity, **self.facts()), vectors)
            self.health.mend(WRITING)
        except OSError as error:
            self.health.warn(WRITING, error)

    def finished_before(self) -> bool:
        """Whether flash holds a finished result of this job."""
        kept = settings_of(self.health.flash, RESULT, RESULT_VERSION)
        return all(kept.get(key) == self.identity[key] for key in self.identity) and kept["status"] == DONE

    def save_finished(self) -> None:
        skipped = self.windows and self.saved and not self.windows.is_worth_saving()
        if not (skipped or (self.health.sparing and self.finished_before())):
            self.saved = True
            self.save()

    def save_stopped(self) -> None:
        """A rerun must not replace a finished result."""
        if self.node.started and (self.node.status != RUNNING or not self.finished_before()):
            self.save()
