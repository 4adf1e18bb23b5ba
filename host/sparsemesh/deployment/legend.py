"""What it takes to read a swarm's reports: its nodes' names and its units."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsemesh.common.types import Label
from sparsemesh.emulator.setup.reports import report_keys
from sparsemesh.firmware import kernel
from sparsemesh.firmware.jobs import with_services
from sparsemesh.firmware.local import Platform
from sparsemesh.firmware.reports import Report, reports_in
from sparsemesh.tasks.problem import Lead, Live, Problem
from sparsemesh.tasks.sensed import sources_of
from sparsenode.services.reporting.reports import MOST_READINGS


def _quantities(live: Live, shown: list[int], horizons: int) -> list[list[float]]:
    """Of one node. A quantity's outputs all have the same units."""
    gains = 1 / kernel.view(live["per_reading"]).astype(float)[shown]
    results = np.column_stack([kernel.view(live["per_result"]), kernel.view(live["bounds"]).reshape(-1, 2)])
    return [[float(gain), *own] for gain, own in zip(gains, results[::horizons].tolist(), strict=False)]


def _positions(problem: Problem) -> list[list[float]]:
    known, labels = problem.topology.positions, problem.topology.labels
    is_given = problem.scenario.network.positions and all(label in known for label in labels)
    return [list(map(float, known[label])) for label in labels] if is_given else []


@dataclass
class Legend:
    task: str
    labels: list[Label]
    names: list[str]  # of the values in a reading
    sample_ms: int  # 0 for a recovery of one signal
    round_ms: int  # between a node's turns to report
    report_every: int  # samples
    sleeps: bool
    outputs: int  # floats, of each of these
    size: int
    readings: list[int]  # for each node
    centres: list[list[float]]  # for each node, or one for all. A value in the user's units is centre + gain × value
    gains: list[float]
    per_reading: list[float]  # as in the job
    per_result: list[float]
    numbers: list[int]  # each node's, on the air
    generation: int
    work: int
    # For each forecaster, in the user's units: its own gain for the value, and its lowest and highest forecast.
    forecasters: list[list[float]] = field(default_factory=list)
    # For a recovery, whose signal is in this basis, plus an offset. Boards with `raw` report their own offsets.
    basis: str | None = None  # None if that cannot be known, or is a matrix of the user's
    offset: float = 0.0
    raw: bool = False
    # For careful trackers: the weights' names; and each node's centres and spreads, of the target and then of those.
    weights: list[str] = field(default_factory=list)
    trackers: list[list[list[float]]] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)
    # If the task has lists: its horizons; and for each node and quantity, the gains of its reading and of its
    # forecasts, and its lowest and highest forecast.
    horizons: list[str] = field(default_factory=list)
    quantities: list[list[list[float]]] = field(default_factory=list)
    vets: bool = False  # whether nodes flag a sensor that is stuck or drifts
    places: list[Label] = field(default_factory=list)  # of a field, with or without boards
    leads: list[Lead] = field(default_factory=list)  # one for each horizon, with or without lists
    positions: list[list[float]] = field(default_factory=list)  # of each node, if the scenario has them
    # With a [[sensor]]:
    units: list[str] = field(default_factory=list)  # of each value in a reading
    low_battery: float | None = None  # volts, if the boards measure their batteries

    @property
    def dates_windows(self) -> bool:
        """Whether it is a recovery whose windows get the time of day. Those of an earlier release never do."""
        return self.task == "recover" and self.sample_ms > 0 and self.generation > 0

    def listed(self) -> list[tuple[str, str]]:
        """The quantity and the horizon of each output, if the task has lists."""
        count = len(self.quantities[0]) if self.quantities else 0
        return [(quantity, horizon) for quantity in self.names[:count] for horizon in self.horizons]

    def reports_in(self, data: bytes) -> Iterator[Report]:
        return reports_in(data, self.numbers, self.generation, self.work)

    @classmethod
    def of(cls, problem: Problem, numbers: list[int], generation: int, work: int) -> "Legend":
        job: Any = problem.jobs[0]
        pace = report_keys(problem.scenario, problem.topology, job)
        stack = Platform().boot(with_services(job, "reports", **pace))
        assert stack.reporter
        node, units = stack.node, problem.told_units()
        sampled = job["task"] != "recover"
        lives = [problem.live(each) for each in range(len(problem.jobs) if sampled else 1)]
        per_reading = kernel.view(lives[0]["per_reading"]).astype(float)
        first = 1 + lives[0].get("repeat_first", 0)
        shown = [0, *range(first, len(per_reading))][:MOST_READINGS] if sampled else []
        centres = [kernel.view(live["centres"])[shown].tolist() for live in lives]
        basis = getattr(problem.scenario.task, "basis", None)
        sources, horizons = sources_of(problem.scenario, problem.reading_names()), problem.horizon_names()
        return cls(
            task=job["task"],
            labels=problem.topology.labels,
            names=problem.reading_names()[: len(shown)],
            sample_ms=job.get("sample_ms") or job.get("window_ms", 0),
            round_ms=job.get("beat") or pace["round_ms"],
            report_every=pace["report_every"],
            sleeps="sleep" in job["services"],
            outputs=stack.reporter.reports.outputs,
            size=node.size,
            readings=[len(node.reading) if sampled else dict(each)["m"] for each in problem.jobs],  # type: ignore[misc]
            centres=centres[:1] if all(each == centres[0] for each in centres) else centres,
            gains=(1 / per_reading[shown]).tolist(),
            per_reading=per_reading.tolist() * sampled,
            per_result=np.asarray(kernel.view(lives[0]["per_result"]), float).tolist(),
            numbers=numbers,
            generation=generation,
            work=work,
            forecasters=[
                [1 / float(kernel.view(live["per_reading"])[0]), *kernel.view(live["bounds"])[:2].tolist()]
                for live in lives
                if "bounds" in live
            ],
            basis=basis if isinstance(basis, str) else None,
            offset=0.0 if sampled else problem.weights().offset,
            raw="measuring" in job["services"],
            weights=list(units[0].names) if units else [],
            trackers=[[each.centres.tolist(), each.spreads.tolist()] for each in units],
            alarms=[alarm.name for alarm in problem.scenario.alarm or []],
            horizons=horizons,
            vets=any(key.endswith("vets") for key in job),
            places=lives[0].get("place_names", []),
            quantities=[_quantities(live, shown, len(horizons)) for live in lives if horizons],
            leads=problem.leads(),
            positions=_positions(problem),
            units=[source.unit if source else "" for source in sources[: len(shown)]],
            low_battery=next((each.low_volts() for each in problem.scenario.sensor or [] if each.is_battery()), None),
        )
