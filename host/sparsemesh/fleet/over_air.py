"""Reading a whole swarm through one board's cable."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sparsemesh.boards.gateway import Gateway
from sparsemesh.boards.health import last_error_in
from sparsemesh.deployment.legend import Legend
from sparsemesh.deployment.record import Deployment
from sparsemesh.errors import NodeError
from sparsemesh.firmware.jobs import floats
from sparsemesh.firmware.reports import Assembly, Piece, Stray
from sparsemesh.fleet.collect import recall, result_of
from sparsemesh.fleet.identify import legend_for
from sparsemesh.runner.result import Result
from sparsemesh.scenario import Scenario, Source
from sparsemesh.tasks.answers import Score
from sparsenode.core.schema import Record
from sparsenode.link.frame import EVERYONE

_ASKS = 3  # in a row that bring nothing, after which the rest are taken to be out of reach
_ROUNDS_AWAKE = 4  # for which an answer is waited for
_LEAST_WAIT = 3.0  # seconds
_SPARE_BEAT = 1.1
_POLL = 0.2


@dataclass
class Roll:
    """Who has answered, and when to ask again. Times are in seconds, on any clock."""

    legend: Legend
    ask: Callable[[int], None]
    records: dict[int, Record] = field(default_factory=dict)
    strays: set[int] = field(default_factory=set)  # that have another generation of the job
    asks_left: int = _ASKS
    ask_at: float = -float("inf")

    def __post_init__(self) -> None:
        legend = self.legend
        self.assembly = Assembly(legend.size, legend.readings)
        self.wait = max(_LEAST_WAIT, legend.round_ms / 1000 * (_SPARE_BEAT if legend.sleeps else _ROUNDS_AWAKE))
        self.furthest = [-1] * len(legend.labels)  # offset, so that pieces which come again and again are no progress

    @property
    def missing(self) -> list[int]:
        return [node for node in range(len(self.legend.labels)) if node not in self.records]

    def hear(self, data: bytes, now: float) -> None:
        for piece in self.legend.reports_in(data):
            if isinstance(piece, Stray):
                self.strays.add(piece.node)
            if not isinstance(piece, Piece) or piece.node in self.records:
                continue
            record = self.assembly.add(piece)
            if record and record["work"] not in (None, self.legend.work):
                self.strays.add(piece.node)
            elif record:
                self.records[piece.node] = record
            if piece.node in self.records or (
                piece.node in self.assembly.unfinished and piece.offset > self.furthest[piece.node]
            ):
                self.furthest[piece.node] = piece.offset
                self.asks_left, self.ask_at = _ASKS - 1, now + self.wait

    def goes_on(self, now: float) -> bool:
        missing = self.missing
        if not missing or now < self.ask_at:
            return bool(missing)
        if not self.asks_left:
            return False
        self.ask(self.legend.numbers[missing[0]] if len(missing) == 1 else EVERYONE)
        self.asks_left, self.ask_at = self.asks_left - 1, now + self.wait
        return True


@dataclass
class Brought:
    """From the boards' history."""

    score: Score | None = None
    notes: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)  # for the result's folder


def collect_all(
    port: str,
    source: Source | None,
    progress: Callable[[float, float, str], None],
    bring_history: Callable[[Gateway, dict[str, Any], Roll], Brought] | None = None,
) -> Result:
    with Gateway(port) as gateway:
        about = gateway.about()
        legend, notes = legend_for(about, gateway.network, source), list[str]()
        job = {"nodes": len(legend.labels), "per_reading": floats(legend.per_reading)}
        deployment, scenario = recall(about, gateway.network, source, lambda: job, notes)
        roll, count = Roll(legend, gateway.ask), len(legend.labels)
        asleep = ", which wake in their next rendezvous" * legend.sleeps
        while roll.goes_on(time.monotonic()):
            roll.hear(gateway.read(_POLL), time.monotonic())
            progress(len(roll.records), count, f"{len(roll.records)} of {count} nodes{asleep}")
        if not roll.records:
            raise NodeError(f"{port}: no node answered, not even this one. Is `watch` running on another board?")
        brought = bring_history(gateway, about, roll) if bring_history and "history" in about else Brought()
    return replace(
        result_of_roll(roll, deployment, scenario, notes + brought.notes, brought.score), _files=brought.files
    )


def result_of_roll(
    roll: Roll, deployment: Deployment, scenario: Scenario, notes: list[str], past: Score | None = None
) -> Result:
    for record in roll.records.values():
        record["health"] |= last_error_in(record["health"]["last_error"], time.time())
    for node in roll.missing:
        why = ": it has another generation of the job" * (node in roll.strays)
        notes.append(f"No answer from node {roll.legend.labels[node]}{why}.")
    return result_of(deployment, scenario, dict(sorted(roll.records.items())), notes, past)
