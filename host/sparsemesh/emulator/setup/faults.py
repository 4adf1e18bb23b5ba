"""The scenario's faults, as a time line of simple changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from sparsemesh.common.types import Label
from sparsemesh.data.labels import label
from sparsemesh.emulator.faults import Change
from sparsemesh.errors import suggest
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.faults import Fault
from sparsemesh.scenario.files import complaint

_REBOOT_SECONDS = 1.0


@dataclass(order=True)
class _Outage:
    """Nodes that are cut off together, or one that is off."""

    partition: bool
    nodes: tuple[int, ...]
    start: float
    end: float


def nodes_of(fault: Fault, scenario: Scenario, labels: list[Label]) -> tuple[int, ...]:
    names = list(map(label, fault.names()))
    for name in names:
        if name not in labels:
            raise complaint(scenario, "fault.node", f"there is no node {name}. {suggest(name, labels)}")
    return tuple(map(labels.index, names))


def _outages(scenario: Scenario, labels: list[Label]) -> Iterator[_Outage]:
    for fault in (each for each in scenario.fault if not each.is_of_a_sensor()):
        nodes = nodes_of(fault, scenario, labels)
        usual = _REBOOT_SECONDS if fault.kind == "reboot" else inf
        end = fault.at + (usual if fault.lasts is None else fault.lasts)
        if fault.kind == "partition":
            heals = [other.at for other in scenario.fault if other.kind == "heal" and other.at >= fault.at]
            yield _Outage(True, nodes, fault.at, min([end, *heals]))
        elif fault.kind == "join":
            yield from (_Outage(False, (node,), 0, fault.at) for node in nodes)
        else:
            yield from (_Outage(False, (node,), fault.at, end) for node in nodes)


def timeline(scenario: Scenario, labels: list[Label]) -> list[Change]:
    """Where faults overlap, a node is off for as long as any of them lasts."""
    outages: list[_Outage] = []
    for outage in sorted(_outages(scenario, labels)):
        last = outages[-1] if outages else None
        if last and (last.partition, last.nodes) == (outage.partition, outage.nodes) and outage.start <= last.end:
            last.end = max(last.end, outage.end)
        else:
            outages.append(outage)
    if sum(not outage.partition and outage.end == inf for outage in outages) == len(labels):
        raise complaint(scenario, "fault", "every node crashes, so there would be no result. Spare one.")
    starts = [Change(each.start, "split" if each.partition else "off", each.nodes) for each in outages]
    ends = [Change(each.end, "heal" if each.partition else "on", each.nodes) for each in outages if each.end < inf]
    return sorted(starts + ends, key=lambda change: change.seconds)
