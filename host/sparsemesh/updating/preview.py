"""What an update will change, how long it will take, and what it costs in battery."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from sparsemesh.boards.gateway import LONGEST_PIECE
from sparsemesh.common.units import show_bytes, show_seconds
from sparsemesh.data.findings import some
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.tasks.problem import Problem
from sparsemesh.updating.dispatcher import Timetable
from sparsemesh.updating.parcel import Change
from sparsemesh.updating.wanted import Wanted
from sparsenode.board.resuming import KEY
from sparsenode.board.slots import FACTS

_MOST_NAMED = 12
_OF_THE_JOB = ("job", "growth", KEY)
_OF_THE_RECORD = ("about.json", FACTS)
# Fitted to the emulations of benchmarks/updates.py:
_A_CABLE_PIECE = 0.1  # seconds
_A_KILOBYTE = 0.35  # seconds on the air, over perfect links
_INSTALLING = 45.0  # seconds, with the trial
_A_NODE = 2.0  # seconds, for its reports
_STAYING_UP = 60.0  # seconds for the roll call, and after the last order,
_STAYING_UP_A_NODE = 6.0  # and this much more for each node, since a large swarm waits for stragglers


def _flat(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _changed_keys(wanted: Wanted) -> list[str]:
    before, after = (_flat(tomllib.loads(each.asked)) for each in (wanted.running, wanted.deployment))
    return [key for key in after | before if before.get(key) != after.get(key)]


def _parts(changes: Sequence[Change]) -> list[str]:
    paths = list(dict.fromkeys(path for change in changes for path in change.new_files))
    own = [path for path in paths if not path.startswith("sparsenode/") and path not in _OF_THE_JOB + _OF_THE_RECORD]
    has_firmware = any(path.startswith("sparsenode/") for path in paths)
    return ["the job"] * ("job" in paths) + own + ["firmware files"] * has_firmware or ["the copy of the scenario"]


def seconds_for(problem: Problem, parcel: int) -> float:
    """From the first order to fetch a parcel of this size, until the last node has confirmed."""
    on_cable = _A_CABLE_PIECE * parcel / LONGEST_PIECE
    on_air = _A_KILOBYTE * parcel / 1000 * math.log2(1 + len(problem.jobs)) / problem.topology.mean_delivery
    return max(on_cable, on_air) + _INSTALLING + _A_NODE * len(problem.jobs)


def _cost(problem: Problem, parcel: int, timetable: Timetable) -> str:
    seconds, scenario = seconds_for(problem, parcel), problem.scenario
    takes = f"It sends {show_bytes(parcel)}, and should take about {show_seconds(round(seconds, -1))}."
    if not timetable.beat:
        return f"{takes} These boards do not sleep, so it costs their batteries next to nothing."
    charge = (seconds + _STAYING_UP + _STAYING_UP_A_NODE * timetable.nodes) * profile_of(scenario).listen_ma / 3600
    share = f"{charge:.0f} mAh, or {charge / scenario.board.battery_mah:.1%}"
    return f"{takes} Staying awake for it costs each battery about {share}. These figures are calculated."


def _learning(changes: Mapping[str, Change]) -> list[str]:
    owners = {name: (each.card.facts.owner, each.next_card.facts.owner) for name, each in changes.items()}
    forget = [name for name, (before, after) in owners.items() if before not in (None, after)]
    if forget:
        who = "All of them" if len(forget) == len(changes) > 1 else some(forget, _MOST_NAMED)
        return [f"{who} will start learning anew, since what was learned does not apply to the new job."]
    return ["What they have learned is kept."] * any(before for before, _ in owners.values())


def preview(wanted: Wanted, changes: Mapping[str, Change], parcel: int, timetable: Timetable) -> list[str]:
    parts = some(_parts(list(changes.values())), _MOST_NAMED)
    lines = [f"Nodes to update: {some(list(changes), _MOST_NAMED)}. They get {parts}."]
    if keys := _changed_keys(wanted):
        lines.append(f"The scenario differs from the gateway's in {some(keys, _MOST_NAMED)}.")
    if wanted.deployment.key_salt != wanted.running.key_salt:
        lines.append("They get a new link key. Any other board can no longer read or join the swarm.")
    if added := [name for name in wanted.names if name not in wanted.running_names]:
        lines.append(f"New in the swarm: {some(added, _MOST_NAMED)}.")
    if removed := [name for name in wanted.running_names if name not in wanted.names]:
        lines.append(
            f"Leaving the swarm: {some(removed, _MOST_NAMED)}. Readings that the log has not fetched from there by "
            "then stay on those boards. Switch them off afterwards."
        )
    if wanted.cuts_off(changes):
        lines.append("Nodes that missed this change could not follow the others, so either all keep it or none does.")
    return [*lines, *_learning(changes), _cost(wanted.problem, parcel, timetable), *wanted.notes]
