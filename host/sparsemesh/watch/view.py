"""What is known of each node, in the user's units. It takes the same memory whatever comes over the air."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from sparsemesh.boards.health import last_error_in
from sparsemesh.boards.moments import sample_time, stamp
from sparsemesh.common.types import Label
from sparsemesh.deployment.legend import Legend
from sparsemesh.emulator.peer import STATUSES
from sparsemesh.firmware import kernel
from sparsemesh.firmware.reports import Assembly, Battery, Error, Links, Piece, Status, Strangers, Stray
from sparsemesh.results.summary import LastError
from sparsemesh.watch.filters import Filter, LastChange
from sparsemesh.watch.forecasts import OUTPUT_FLAGS, Output, Values, rounded
from sparsemesh.watch.places import Place, field_of
from sparsemesh.watch.signals import Signals
from sparsemesh.watch.strangers import Outsiders
from sparsenode.services.node import CLOCK, DONE

STRAY = "It has another generation of the job than the gateway, so its readings are left out. Run `sparsemesh update`."
SILENT = "silent"
FLAGS = (*OUTPUT_FLAGS, "learning", "failed", "missing input", "low battery", SILENT)
_REMEMBERED = 16  # reports of a node, against repeats
_BELIEVABLE = 7 * 86_400  # seconds between a sample's time and now
_MISSED_SAMPLES = 3  # after which a node is silent,
_MISSED_ROUNDS = 2  # and this many rounds more
_REMINDERS = 8  # rounds between the reports of a node that takes no samples
_LEAST_SILENCE = 15  # seconds
_LAST_WINDOW = 0xFFFF  # after which their numbers wrap


class Update(LastError):
    """A line of `watch --json`. What a node does not have is None."""

    node: Label
    heard: str
    time: str | None  # of the sample, or the window's start, if the node has the time of day
    reading: float | None
    inputs: dict[str, float | None]
    forecast: float | None  # or a tracker's prediction
    lower: float | None
    upper: float | None
    outputs: list[Output] | None  # if the task has lists. The keys above are then those of the first
    window: int | None
    recovery: list[float | None] | None  # the coefficients in the basis; of the gateway alone
    signal: list[float | None] | None  # and the samples that they give, in the sensor's units
    field: dict[str, Place] | None  # every place of a field; of the gateway alone
    weights: dict[str, float | None] | None  # of a tracker, by input, and its intercept
    change: LastChange | None  # the latest that it has told
    status: str
    flags: list[str]
    hops: int
    link: float | None
    resets: int
    battery: float | None  # volts
    alarms: dict[str, bool] | None  # whether each is raised


def _weights(own_filter: Filter) -> dict[str, float | None]:
    return {name: rounded(value) for name, value in own_filter.weights().items()}


def _change(change: LastChange) -> LastChange:
    return {**change, "before": rounded(change["before"]) or 0.0, "after": rounded(change["after"]) or 0.0}


def _no_error() -> LastError:
    return last_error_in("", 0)


@dataclass
class Known:
    update: Update | None = None
    heard_at: float = -math.inf
    battery: float | None = None  # its report comes just before the status
    is_missed: bool = False  # whether its silence has been told
    error: LastError = field(default_factory=_no_error)
    recent: deque[tuple[int, int, int]] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))


class View:
    def __init__(self, legend: Legend, least_silence: float = _LEAST_SILENCE) -> None:
        self.legend = legend
        self.network = 0  # the swarm's id. It lasts for life only if the swarm has a `name`
        self.name: str | None = None
        self.gateway: int | None = None  # by its place, as all nodes are here
        self.parents: dict[int, int] = {}  # the next node on each one's route to the gateway
        self.began: float | None = None
        self.nodes = [Known() for _ in legend.labels]
        self.links: dict[tuple[int, int], float] = {}  # by sender and hearer
        self.assembly = Assembly(legend.size, legend.readings)
        self.signals = Signals(legend)
        self.field: dict[str, Place] = {}  # the latest
        self.field_heard_at = -math.inf
        self.filters = [Filter(legend, node) for node in range(len(legend.trackers))]
        between = legend.sample_ms * legend.report_every or _REMINDERS * legend.round_ms
        self.silence = max(least_silence, (_MISSED_SAMPLES * between + _MISSED_ROUNDS * legend.round_ms) / 1000)
        self.strangers = Outsiders(self.silence)

    def is_live(self, node: int, now: float) -> bool:
        return now - self.nodes[node].heard_at <= self.silence

    def fallen_silent(self, now: float) -> list[tuple[int, Update]]:
        """Each node that has just been missed, with an update that says so. It is told again only after a report."""
        self.began = now if self.began is None else self.began
        found = []
        for node, known in enumerate(self.nodes):
            since = known.heard_at if known.update else self.began
            was_missed, known.is_missed = known.is_missed, now - since > self.silence
            if known.is_missed and not was_missed:
                found.append((node, self._silence_of(node, since)))
        return found

    def _silence_of(self, node: int, since: float) -> Update:
        """It has every key, and no values, so that a reader of reports takes no reading twice."""
        known = self.nodes[node]
        update: dict[str, Any] = dict.fromkeys(Update.__annotations__)
        update |= {"node": self.legend.labels[node], "heard": stamp(round(since, 3)), "flags": [SILENT], **known.error}
        update |= {"inputs": dict.fromkeys(self.legend.names[1:]), "status": "absent", "hops": 0, "resets": 0}
        if last := known.update:
            update |= {"status": last["status"], "hops": last["hops"], "resets": last["resets"]}
        return cast(Update, update)

    def needs_answer(self, node: int, update: Update, gateway: int) -> bool:
        """Whether to ask the gateway for its recovery or field. Every node has one, and this one's takes no radio."""
        has_answer = self.legend.task in ("recover", "field") and update["status"] == "done"
        return self.legend.numbers[node] == gateway and has_answer

    def hear(self, data: bytes, now: float, gateway: int) -> list[tuple[int, Update, bool]]:
        """Each node with something new to show, and whether that is a new sample or window.

        `gateway` is that node's number on the air.
        """
        found = []
        self.gateway = self.legend.numbers.index(gateway) if gateway in self.legend.numbers else None
        for report in self.legend.reports_in(data):
            known = self.nodes[report.node]
            before, fresh = known.update, False
            match report:
                case Status():
                    fresh = self._status(known, report, now)
                case Links():
                    self.links |= {(other, report.node): heard / sent for other, (heard, sent) in report.heard.items()}
                    self.parents |= {} if report.parent is None else {report.node: report.parent}
                case Strangers():
                    self.strangers.hear(report, now)
                case Battery():
                    known.battery = round(report.volts, 2) if math.isfinite(report.volts) else None
                case Stray() if report.node == self.gateway:
                    pass  # it was queued just before the gateway's job changed
                case Error() | Stray():
                    earlier = known.error
                    known.error = last_error_in(report.text if isinstance(report, Error) else STRAY, now)
                    if before and known.error != earlier:
                        known.update = {**before, **known.error}
                case Piece() if self.legend.numbers[report.node] == gateway:
                    self._recovery(known, report)
                    self._field(known, report, now)
            if known.update and known.update is not before:
                found.append((report.node, known.update, fresh))
            found += self._signal()
        return found

    def _seconds(self, report: Status, now: float) -> float | None:
        period = self.legend.sample_ms
        if not (report.dated and period):
            return None
        seconds = sample_time(report.number, period, now, _LAST_WINDOW if self.legend.task == "recover" else CLOCK)
        return seconds if abs(seconds - now) <= _BELIEVABLE else None

    def _offset(self, report: Status) -> float:
        return report.values[0] if self.legend.raw and report.values else math.nan

    def _status(self, known: Known, report: Status, now: float) -> bool:
        legend, known.heard_at = self.legend, now
        if known.error["last_error"] == STRAY:
            known.error = _no_error()
        identity = report.number, report.resets, report.status * (not legend.outputs)
        if identity in known.recent:  # a batch comes twice if its receipt was lost and the parent has changed
            return False
        known.recent.append(identity)
        self.signals.note_offset(report.node, report.number, self._offset(report))
        known.update = self.update_from(report, self._seconds(report, now), now)
        return True

    def update_from(self, report: Status, seconds: float | None, now: float) -> Update:
        """`seconds` is the time of its sample."""
        legend, known = self.legend, self.nodes[report.node]
        own_filter = self.filters[report.node] if self.filters else None
        if own_filter:
            own_filter.hear(report.values[: legend.outputs], seconds or now)
        values = Values(legend, report.node, report.values, own_filter)
        first, listed = values.forecast(0), values.listed()
        of_any = {*first["flags"], *(flag for output in listed for flag in output["flags"])}
        flags = {
            "glitch": "glitch" in of_any,
            "fallback": "fallback" in of_any,
            "gap": math.isnan(self._offset(report)) if legend.raw else "gap" in of_any,
            "stuck": "stuck" in of_any,
            "drift": "drift" in of_any,
            "learning": legend.task == "forecast" and report.untrained,
            "failed": report.status > DONE,
            "low battery": known.battery is not None and known.battery < (legend.low_battery or 0),
        }
        for output in listed if flags["learning"] else ():
            output["flags"].append("learning")
        return {
            "node": legend.labels[report.node],
            "heard": stamp(round(now, 3)),
            "time": None if seconds is None else stamp(seconds),
            "reading": first["reading"],
            "inputs": dict(zip(legend.names[1:], values.readings[1:], strict=True)),
            "forecast": first["forecast"],
            "lower": first["lower"],
            "upper": first["upper"],
            "outputs": listed or None,
            "window": report.number if legend.task == "recover" else None,
            "recovery": None,
            "signal": None,
            "field": None,
            "weights": _weights(own_filter) if own_filter else None,
            "change": _change(own_filter.change) if own_filter and own_filter.change else None,
            "status": STATUSES[report.status],
            "flags": [name for name, raised in flags.items() if raised] + (own_filter.flags if own_filter else []),
            "hops": report.hops,
            "link": round(report.link, 2) if report.hops else None,
            "resets": report.resets,
            "battery": known.battery,
            "alarms": values.alarms() or None,
            **known.error,
        }

    def _field(self, known: Known, piece: Piece, now: float) -> None:
        record = self.assembly.add(piece) if self.legend.places else None
        if record and known.update:
            self.field, self.field_heard_at = field_of(self.legend, kernel.view(record["estimate"]).astype(float)), now
            known.update = {**known.update, "field": self.field}

    def current_field(self, now: float) -> dict[str, Place]:
        """Empty, if the gateway has given none for as long as makes a node silent."""
        return self.field if now - self.field_heard_at <= self.silence else {}

    def _recovery(self, known: Known, piece: Piece) -> None:
        record = self.assembly.add(piece) if self.legend.task == "recover" else None
        if record and known.update and (record["window"] or 0) == known.update["window"]:
            with np.errstate(all="ignore"):
                coefficients = kernel.view(record["estimate"]).astype(float) * self.legend.per_result
            known.update = {**known.update, "recovery": list(map(rounded, coefficients))}
            if record["status"] == DONE:
                self.signals.note_answer(piece.node, record["window"] or 0, coefficients)
                self._signal()

    def _signal(self) -> list[tuple[int, Update, bool]]:
        """Add it to the gateway's update, if it has just become known. Returns that, as `hear` does."""
        if not (taken := self.signals.take()):
            return []
        node, window, signal = taken
        known = self.nodes[node]
        if not known.update or known.update["window"] != window:
            return []
        peak = float(np.abs(signal[np.isfinite(signal)]).max(initial=0))
        known.update = {**known.update, "signal": [rounded(value, peak) for value in signal.tolist()]}
        return [(node, known.update, False)]
