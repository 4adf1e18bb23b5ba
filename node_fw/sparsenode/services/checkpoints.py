"""Keeping what a node has learned in its storage, from which `restoring.py` brings it back after a reset."""

from sparsenode import TYPE_CHECKING, const
from sparsenode import kernels as k
from sparsenode.services.node import DONE

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.core.interfaces import Storage
    from sparsenode.core.schema import Frame, Named
    from sparsenode.services.node import Node

CHECKPOINT = "checkpoint"
CHECKPOINT_VERSION = const(2)


def is_sound(kept: "Named") -> bool:
    for _, vector in kept:  # noqa: SIM110 (a generator allocates)
        if not k.bounded(vector):
            return False
    return True


class Checkpoints:
    kinds: "tuple[int, ...]" = ()

    def __init__(self, node: "Node", job: "Any", storage: "Storage", samples: int) -> None:
        """The node has taken so many `samples` before this boot."""
        self.node, self.storage, self.samples = node, storage, samples
        self.every: int = job["checkpoint"]
        self.settings = {"owner": job["owner"], "samples": samples}

    def receive(self, slot: int, kind: int, frame: "Frame", end: int, now: int) -> None:
        raise NotImplementedError

    def sample(self, index: int, moment: int, now: int) -> None:
        self.samples = index + 1
        if self.samples % self.every == 0:
            self.save()

    def poll(self, now: int) -> int:
        raise NotImplementedError

    def save(self) -> None:
        if self.samples and self.node.status <= DONE and is_sound(self.node.kept):
            self.settings["samples"] = self.samples
            self.storage.save(CHECKPOINT, CHECKPOINT_VERSION, self.settings, self.node.kept)
