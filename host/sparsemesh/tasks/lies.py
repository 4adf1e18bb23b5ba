"""Sensors that lie: the faults that a scenario puts into a log, and the flags that the nodes have raised."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats
from sparsemesh.common.units import show_seconds
from sparsemesh.data.logs.log import Log
from sparsemesh.emulator.setup.faults import nodes_of
from sparsemesh.errors import suggest
from sparsemesh.results.summary import FlagTotal, Lie
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.faults import Fault
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.answers import Score
from sparsemesh.tasks.streams import moment_of
from sparsenode.screening.flags import DRIFT, STUCK, WAS_FLAGGED

FLAG_NAMES = {"glitch": WAS_FLAGGED, "stuck": STUCK, "drift": DRIFT}


@dataclass
class _Injected:
    fault: Fault
    node: int
    quantity: str
    when: slice


def _samples(scenario: Scenario, fault: Fault, log: Log) -> slice:
    length, start = log.values.shape[1], math.ceil(round(fault.at / log.step, 6))
    if start >= length:
        problem = f"the log lasts {show_seconds(length * log.step)}, so a {fault.kind} sensor must begin before that."
        raise complaint(scenario, "fault.at", problem)
    return slice(start, length if fault.lasts is None else min(length, start + math.ceil(fault.lasts / log.step)))


def _spoil(readings: Floats, fault: Fault, when: slice, step: float) -> None:
    """A gap stays one."""
    if fault.kind == "drift":
        elapsed = step * (1 + np.arange(when.stop - when.start))
        readings[when] += (fault.by or 0) * (np.minimum(elapsed / fault.over, 1) if fault.over else 1)
        return
    known = np.flatnonzero(np.isfinite(readings))
    if known.size:
        last = known[max(0, int(np.searchsorted(known, when.start, "right")) - 1)]
        readings[when] = readings[last] + 0 * readings[when]


@dataclass
class Lies:
    """The log has a row for each node."""

    log: Log
    quantities: list[str]
    injected: list[_Injected] = field(default_factory=list)

    @classmethod
    def of(cls, scenario: Scenario, log: Log, quantities: list[str]) -> "Lies":
        lies = cls(log, quantities)
        for fault in filter(Fault.is_of_a_sensor, scenario.fault):
            quantity = quantities[0] if fault.quantity is None else str(fault.quantity)
            if quantity not in quantities:
                problem = f"the task has no {quantity}. {suggest(quantity, quantities)}"
                raise complaint(scenario, "fault.quantity", problem)
            nodes, when = nodes_of(fault, scenario, log.labels), _samples(scenario, fault, log)
            lies.injected += [_Injected(fault, node, quantity, when) for node in nodes]
        return lies

    def readings(self) -> Floats:
        """The log's values as the sensors give them."""
        values = self.log.values.copy() if self.injected else self.log.values
        for each in self.injected:
            for column in np.flatnonzero(np.array(self.log.names) == each.quantity):
                _spoil(values[each.node, :, column], each.fault, each.when, self.log.step)
        return values

    def where(self, quantity: str, after: int = 0) -> NDArray[np.bool_]:
        """Node × sample: during a fault, and for so many samples `after` it."""
        lying = np.zeros(self.log.values.shape[:2], bool)
        for each in self.injected:
            lying[each.node, each.when.start : each.when.stop + after] |= each.quantity == quantity
        return lying

    def account(self, score: Score, flags: list[Floats], first: int = 0) -> None:
        """Add the flags to a score. Each quantity has those of node × sample, from the log's sample `first` on."""
        bits = [np.pad(np.nan_to_num(each).astype(int), ((0, 0), (first, 0))) for each in flags]
        labels, rows, totals = self.log.labels, list[tuple[int, int, str, str]](), list[FlagTotal]()
        for quantity, own in zip(self.quantities, bits, strict=True):
            for name, bit in FLAG_NAMES.items():
                rows += [(t, node, name, quantity) for node, t in np.argwhere(own & bit).tolist()]
                seconds = (np.count_nonzero(own & bit, axis=1) * (bit != WAS_FLAGGED) * self.log.step).tolist()
                totals += [
                    {"node": labels[node], "quantity": quantity, "flag": name, "seconds": seconds[node]}
                    for node in np.flatnonzero(seconds)
                ]
        score.flags = [(labels[node], moment_of(self.log, t), *rest) for t, node, *rest in sorted(rows)]
        begins, ends = (moment_of(self.log, sample) for sample in (first, self.log.values.shape[1] - 1))
        score.details["sampled"] = {"first": begins, "last": ends, "step": self.log.step}
        score.figures["flags"] = sorted(totals, key=lambda total: -total["seconds"])
        if self.injected:
            score.figures["lies"] = [self._noticed(each, bits) for each in self.injected]

    def _noticed(self, lie: _Injected, bits: list[NDArray[np.int_]]) -> Lie:
        during = bits[self.quantities.index(lie.quantity)][lie.node, lie.when] & (STUCK | DRIFT)
        flagged = np.flatnonzero(during)
        return {
            "node": self.log.labels[lie.node],
            "quantity": lie.quantity,
            "kind": lie.fault.kind,
            "time": moment_of(self.log, lie.when.start),
            "noticed_seconds": float(flagged[0] * self.log.step) if flagged.size else None,
            "flagged_share": flagged.size / len(during),
        }
