"""Everything that one board is given."""

import json
from dataclasses import dataclass, field, replace
from typing import cast

from sparsemesh.common.types import Label
from sparsemesh.firmware import build
from sparsemesh.firmware.footprint import with_memory
from sparsemesh.firmware.history import Kept, WantedHistory
from sparsemesh.firmware.jobs import encode, with_services
from sparsemesh.firmware.targets import Target
from sparsenode.board.resuming import KEY
from sparsenode.board.slots import UPDATE
from sparsenode.core.schema import AnyJob, Reporting
from sparsenode.services.checkpoints import CHECKPOINT

ABOUT_FORMAT = 2
HOSTED = "serial"  # the radio of a board whose frames go through a host
WITH_A_HOST = " (with a host)"  # ends the name of its job


def _without_service(job: AnyJob, service: str) -> AnyJob:
    return cast(AnyJob, {**job, "services": [name for name in job["services"] if name != service]})


def without_reports(job: AnyJob) -> AnyJob:
    kept = {key: value for key, value in job.items() if key not in Reporting.__annotations__}
    return _without_service(cast(AnyJob, kept), "reports")


def title_of(job: AnyJob, node: Label) -> str:
    return f"{job['task']} with {job['algorithm']}, node {node}"


@dataclass
class Bundle:
    job: AnyJob
    node: Label
    kernel: str  # "auto" or "portable"
    radio: str = HOSTED
    about: dict[str, object] = field(default_factory=dict)  # more for about.json
    own_files: dict[str, bytes] = field(default_factory=dict)  # sensor.py, and what goes with it
    reports_optional: bool = False  # whether a board that has no room for them may do without
    checkpoint: bytes = b""  # what the board has learned, if it is to keep that
    history: WantedHistory | None = None  # `fit` finds how much of it the board can keep

    @property
    def takes_updates(self) -> bool:
        return UPDATE in self.job["services"]

    def without_updates(self) -> "Bundle":
        return replace(self, job=_without_service(self.job, UPDATE))

    def without_reports(self) -> "Bundle":
        return replace(self, job=without_reports(self.job), reports_optional=False, history=None)

    def keeping(self, wanted: WantedHistory, kept: Kept) -> "Bundle":
        job, files = with_services(self.job, "history", **kept.keys), self.own_files | {KEY: wanted.key}
        return replace(self, job=job, own_files=files, about=self.about | {"history": True}, history=None)

    def files(self, target: Target) -> dict[str, bytes]:
        """By their paths in the board's folder."""
        files = build.files(self.job, target, self.kernel, self.radio)
        files["job"] = encode(with_memory(self.job, target.word))
        if self.checkpoint:
            files[CHECKPOINT] = self.checkpoint
        files |= self.own_files
        name = title_of(self.job, self.node) + WITH_A_HOST * (self.radio == HOSTED)
        about = {"format": ABOUT_FORMAT, "name": name, **self.about} | ({"updates": True} if self.takes_updates else {})
        files["about.json"] = json.dumps(about).encode()
        return files
