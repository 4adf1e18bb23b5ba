"""Reading a whole swarm through one board's cable."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from sparsemesh.boards.gateway import Gateway
from sparsemesh.boards.health import printable
from sparsemesh.errors import NodeError
from sparsemesh.firmware.jobs import floats
from sparsemesh.firmware.reports import Assembly, Piece, reports_in
from sparsemesh.fleet.collect import result_of
from sparsemesh.fleet.legend import Legend, legend_for
from sparsemesh.runner.result import Result
from sparsemesh.scenario import Source
from sparsenode.frame import EVERYONE
from sparsenode.schema import Record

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
        for piece in reports_in(data, len(self.legend.labels)):
            if not isinstance(piece, Piece) or piece.node in self.records:
                continue
            if record := self.assembly.add(piece):
                self.records[piece.node] = record
            if record or (piece.node in self.assembly.unfinished and piece.offset > self.furthest[piece.node]):
                self.furthest[piece.node] = piece.offset
                self.asks_left, self.ask_at = _ASKS - 1, now + self.wait

    def goes_on(self, now: float) -> bool:
        missing = self.missing
        if not missing or now < self.ask_at:
            return bool(missing)
        if not self.asks_left:
            return False
        self.ask(missing[0] if len(missing) == 1 else EVERYONE)
        self.asks_left, self.ask_at = self.asks_left - 1, now + self.wait
        return True


def collect_all(port: str, source: Source | None, progress: Callable[[float, float, str], None]) -> Result:
    with Gateway(port) as gateway:
        about = gateway.about()
        legend = legend_for(about, gateway.swarm, source)
        roll, count = Roll(legend, gateway.ask), len(legend.labels)
        asleep = ", which wake in their next window" * legend.sleeps
        while roll.goes_on(time.monotonic()):
            roll.hear(gateway.read(_POLL), time.monotonic())
            progress(len(roll.records), count, f"{len(roll.records)} of {count} nodes{asleep}")
    if not roll.records:
        raise NodeError(f"{port}: no node answered, not even this one. Is `watch` running on another board?")
    for record in roll.records.values():
        record["health"]["last_error"] = printable(record["health"]["last_error"]) or None
    job = {"nodes": count, "per_reading": floats(legend.per_reading), "model": legend.model}
    notes = [f"No answer from node {', '.join(str(legend.labels[node]) for node in roll.missing)}."] * bool(
        roll.missing
    )
    return result_of(about, dict(sorted(roll.records.items())), gateway.swarm, source, lambda: job, notes)
