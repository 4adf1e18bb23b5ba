"""A scenario's jobs as a bench needs them: quick, apart from every other swarm, and fed by the host."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from mpremote.transport_serial import SerialTransport

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.health import forget_health
from sparsemesh.boards.opening import close_port
from sparsemesh.boards.ports import on_each
from sparsemesh.boards.provision import has_radio, provision
from sparsemesh.boards.startup import make_way_for_growth
from sparsemesh.common.templates import TEMPLATES
from sparsemesh.deployment.fitted import least_period, sensors_at
from sparsemesh.deployment.record import Deployment, new_network
from sparsemesh.deployment.sensor_files import SENSOR
from sparsemesh.emulator.setup.news import news_timing
from sparsemesh.errors import Unsupported
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.fit import NO_ROOM_FOR_REPORTS
from sparsemesh.firmware.jobs import with_services
from sparsemesh.fleet.preparing import needs_sensor, prepare_for_flashing
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import Scenario, load
from sparsemesh.tasks.problem import Problem
from sparsemesh.tasks.track.task import spread_within
from sparsenode.core.schema import AnyJob

_NO_SENSOR = TEMPLATES / "no_sensor.py.in"
_PACES_A_WINDOW = 10  # a recovery needs time to solve


def _sample_keys(problem: Problem, seconds: float) -> dict[str, int] | None:
    """What changes in a job if its samples are this far apart. None if its radio cannot keep up."""
    job, keys = cast(Any, problem.jobs[0]), {"sample_ms": math.ceil(1000 * seconds)}
    if job["task"] == "track":
        spread = job["spread"] and spread_within(job["period"], seconds)
        return keys | {"spread": spread} if job["period"] <= keys["sample_ms"] else None
    if "news_lead" in job:
        copies = [cast(Any, each)["copies"] for each in problem.jobs]
        news = news_timing(problem.scenario, problem.topology, copies, seconds, job.get("quantities", 1))
        return news and keys | news
    return keys


def _hurried(problem: Problem, pace: float) -> Problem:
    """All that a job counts in samples stays as it is. Its radio stays on, since there is no time to sleep."""
    problem = problem.awake()
    job, keys, labels = cast(Any, problem.jobs[0]), None, problem.topology.labels
    pace = max(pace, *(least_period(sensors_at(problem.scenario, labels, node)) for node in range(len(labels))))
    if job.get("window_ms"):
        keys = {"window_ms": min(job["window_ms"], math.ceil(1000 * _PACES_A_WINDOW * pace))}
    while not keys and 1000 * pace < job.get("sample_ms", 0):
        keys, pace = _sample_keys(problem, pace), 2 * pace
    problem.jobs = [cast(AnyJob, {**each, **(keys or {})}) for each in problem.jobs]
    return problem


@dataclass
class Installed:
    transport: SerialTransport  # of a board that waits at its prompt
    notes: list[str]
    reports: bool


class BenchJobs:
    def __init__(self, scenario: Scenario, pace: float | None) -> None:
        self.lacks_sensor = needs_sensor(scenario) and not scenario.has_sensors()
        in_its_place = {"board.sensor": _NO_SENSOR} if self.lacks_sensor else {}
        problem = prepare_for_flashing(load(scenario, {"network.gateway": None, **in_its_place}))
        self.problem = _hurried(problem, pace) if pace else problem
        self.names = [str(label) for label in problem.topology.labels]
        self.deployment = replace(Deployment.of(self.problem), network=new_network())

    def bundle(self, name: str) -> Bundle:
        bundle = bundle_alone(self.problem, self.names.index(name), self.deployment).without_updates()
        if self.lacks_sensor:
            bundle.own_files[SENSOR] = _NO_SENSOR.read_text("utf-8").format(count=self.reading_length(name)).encode()
        return replace(bundle, job=with_services(bundle.job, "bench"))

    def reading_length(self, name: str) -> int:
        """How many values the node's `read()` must return. 0 if it has no sensor."""
        if not self.problem.scenario.has_sensors():
            return 0
        node = self.names.index(name)
        job, live = cast(Any, self.problem.jobs[node]), self.problem.live(node)
        if job["task"] == "recover":
            return int(job["n"] if "measuring" in job["services"] else job["m"])
        return len(live["centres"]) - live.get("repeat_first", 0)

    def install(self, names: Sequence[str], ports: Sequence[str]) -> list[Installed]:
        """Each board begins with nothing learned, and with no resets."""
        bundles, transports = [self.bundle(name) for name in names], []

        def one(i: int, port: str) -> Installed:
            with Connection(port) as board:
                bundle = bundles[i]
                if not has_radio(board.facts, bundle.radio):
                    if len(ports) > 1:
                        raise Unsupported(f"{port}: {board.facts.machine} has no {bundle.radio} radio.")
                    bundle = replace(bundle, job=with_services(bundle.job, radio=""), radio="")
                files = provision(board, bundle)
                forget_health(files, "serial" in bundle.job)
                make_way_for_growth(board, files)
                transports.append(transport := board.hand_over())
            reports = "reports" in bundle.job["services"] and NO_ROOM_FOR_REPORTS not in " ".join(files.notes)
            return Installed(transport, [f"{port}: {note}" for note in files.notes], reports)

        try:
            return on_each(ports, one)
        except BaseException:
            for transport in transports:
                close_port(transport)
            raise
