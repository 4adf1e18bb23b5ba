"""What a node that runs alone keeps in flash: its checkpoint, and the result that `sparsemesh collect` reads."""

import gc
import json

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.health import COUNTS
from sparsenode.node import DONE, RUNNING
from sparsenode.storage import read_record, settings_of, sound, write_record

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.health import Health
    from sparsenode.node import Node
    from sparsenode.schema import Floats, Job, Record

RESULT = "sparsemesh/result"
_CHECKPOINT = "sparsemesh/checkpoint"
_SAVE_EVERY = const(60_000)  # ms at least, from one window that is saved to the next, which spares the flash


class Saver:
    def __init__(self, health: "Health") -> None:
        self.health = health
        self.frames = self.bytes = 0  # sent since the last save
        self.totals = [0, 0]  # of both before that, which may outgrow a small integer
        self.saved = False

    def restore(self, node: "Node", job: "Job") -> int:
        """Returns how many samples the node had taken."""
        self.node = node
        self.identity = {"swarm": job["swarm"], "id": job["id"]}
        samples: int = read_record(_CHECKPOINT, self.identity, node.kept).get("samples", 0)
        return samples

    def write(self, path: str, settings: "Record", arrays: "list[tuple[str, Floats]]") -> None:
        """A flash that is full or worn costs the record, and not the node."""
        try:
            write_record(path, dict(self.identity, **settings), arrays)
        except OSError as error:
            self.health.warn("writing to flash", error)

    def checkpoint(self, samples: int) -> None:
        kept = self.node.kept
        if samples and self.node.status <= DONE and sound(kept):
            self.write(_CHECKPOINT, {"samples": samples}, [(str(i), pair[0]) for i, pair in enumerate(kept)])

    def facts(self) -> "Record":
        node = self.node
        self.totals = [self.totals[0] + self.frames, self.totals[1] + self.bytes]
        self.frames = self.bytes = 0
        gc.collect()
        facts = {"status": node.status, "steps": node.steps, "frames": self.totals[0], "bytes": self.totals[1]}
        if node.link.windows:
            facts["window"] = node.link.windows.number
        return dict(facts, heap_bytes=gc.mem_alloc(), kernel=k.name)

    def facts_as_text(self) -> "Any":
        """For `collect --all`, which cannot read the record of health."""
        facts = self.facts()
        for key in COUNTS:
            facts[key] = self.health.record[key]
        facts["last_error"] = self.health.last_error()
        return json.dumps(facts).encode()

    def save(self) -> None:
        self.write(RESULT, self.facts(), [("estimate", self.node.estimate), ("reading", self.node.reading)])

    def finished_before(self) -> bool:
        """Whether flash holds a finished result of this job."""
        kept = settings_of(RESULT)
        return all(kept.get(key) == self.identity[key] for key in self.identity) and kept["status"] == DONE

    def save_finished(self) -> None:
        windows = self.node.link.windows  # they go by number, so that all boards save the same ones
        skipped = windows and self.saved and windows.number % (1 + (_SAVE_EVERY - 1) // windows.every)
        if not (skipped or (self.health.sparing and self.finished_before())):
            self.saved = True
            self.save()

    def save_stopped(self) -> None:
        """A rerun must not replace a finished result."""
        if self.node.started and (self.node.status != RUNNING or not self.finished_before()):
            self.save()
