"""Whether a scenario fits a board, and what it will cost, before anything is flashed."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, cast

from sparsemesh.common import units
from sparsemesh.deployment.record import Deployment, read_record
from sparsemesh.errors import InputError
from sparsemesh.firmware.costs import flash_needed, longest_seconds, seconds_on, solves_in_slices, with_margin
from sparsemesh.firmware.fit import NO_ROOM_FOR_REPORTS, NO_ROOM_FOR_UPDATES, Fit, fit, starts_wifi
from sparsemesh.firmware.history import FILE_ON_FLASH
from sparsemesh.fleet.kinds import BOARDS, Kind, named
from sparsemesh.fleet.standalone import BOARDS_PROFILE, bundle_alone
from sparsemesh.report.battery import battery_advice, first_to_run_out
from sparsemesh.results.summary import NodeFacts, Progress
from sparsemesh.runner.abridging import abridgement_of, run_abridged
from sparsemesh.runner.accounts import accounts
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import Scenario, load
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem
from sparsemesh.tasks.roster import roster_notes
from sparsenode.board.keeper import WIFI_RESERVE

_WITHOUT_RADIO = ("pico", "pico2")
_ON_BOARDS = ("radio.tx_power", "board.kernel")  # of the keys that a test measures, those that change a board's job


def _each_node(problem: Problem, kind: Kind) -> Iterator[Fit]:
    """As `flash` would find it."""
    deployment = Deployment.of(problem, read_record(problem.scenario))
    for node in range(len(problem.jobs)):
        bundle = bundle_alone(problem, node, deployment)
        yield fit(bundle, kind.target, kind.memory if starts_wifi(bundle) else kind.without_wifi, kind.flash)


def _flash_needed(node: Fit) -> int:
    history = node.history.keys["history_files"] * FILE_ON_FLASH if node.history else 0
    return flash_needed(node.files) + history


def _fits(node: Fit, kind: Kind) -> bool:
    return node.has_room and node.in_time and _flash_needed(node) <= kind.flash


def _spelt(value: object) -> str:
    """As in a scenario."""
    return str(value).lower() if isinstance(value, bool) else repr(value)


def _heap_if_all_fit(scenario: Scenario, changes: dict[str, Any], kind: Kind, with_updates: bool) -> int | None:
    heap = 0
    try:
        for node in _each_node(prepare(load(scenario, changes), for_boards=True), kind):
            if not _fits(node, kind) or (with_updates and node.lost_updates):
                return None
            heap = max(heap, node.heap)
    except InputError:
        return None
    return heap


def _changes_that_fit(scenario: Scenario, problem: Problem, kind: Kind, with_updates: bool = False) -> list[str]:
    """Try each smaller setting that the task offers, and name the first value of each key that fits."""
    advice = []
    is_by_choice = scenario.board.kernel == "portable" and "board.kernel" not in kind.keys
    faster = {"board.kernel": ["auto"]} if is_by_choice else {}
    for key, values in (faster | problem.smaller()).items():
        for value in values:
            if heap := _heap_if_all_fit(scenario, {key: value}, kind, with_updates):
                advice.append(f"{key} = {_spelt(value)} would need {units.show_bytes(heap)} of heap.")
                break
    return advice


def _advice(scenario: Scenario, problem: Problem, kind: Kind) -> list[str]:
    keys = ", ".join(key for key, values in problem.smaller().items() if values)
    return _changes_that_fit(scenario, problem, kind) or [f"No single change is enough. Change several of {keys}."]


def _is_set(scenario: Scenario, key: str) -> bool:
    section, name = key.split(".")
    return name in getattr(scenario, section).model_fields_set


def _for_board(scenario: Scenario, kind: Kind) -> tuple[Scenario, list[str]]:
    """With the board's currents and what was measured on it, unless the scenario sets those keys; and notes on that."""
    measured = {key: value for key, value in kind.keys.items() if not _is_set(scenario, key)}
    if scenario.radio.driver != "espnow":
        measured.pop("radio.tx_power", None)
    lines = {key: f"{key} = {_spelt(value)}" for key, value in measured.items()}
    notes = [f"From the test, this plan takes {', '.join(lines.values())}."] if lines else []
    notes += [f"Set {lines[key]} in the scenario before you flash it." for key in _ON_BOARDS if key in lines]
    if kind.name in BOARDS and kind.name not in _WITHOUT_RADIO:
        return load(scenario, measured | {"board.kind": kind.name}), notes
    assumed = f"Airtime and battery are for {scenario.radio.profile} on board.kind = {scenario.board.kind!r}."
    why = "has no radio, so it needs `run --port`" if kind.name in BOARDS else "is of no kind whose currents we know"
    return load(scenario, measured), [*notes, f"This board {why}. {assumed}"]


@dataclass
class _Trial:
    """What an emulation has shown."""

    nodes: Sequence[NodeFacts]
    seconds: float | None
    notes: list[str]
    windows: int = 1


def _try_out(problem: Problem, progress: Callable[[Progress], None] | None) -> _Trial:
    """A plan needs no score, so a few days of a long log will do."""
    if abridgement := abridgement_of(problem):
        with ExitStack() as stack:
            if short := run_abridged(problem, abridgement, "inprocess", stack):
                note = f"The traffic and the battery are scaled from an emulation of {short.emulated}."
                seconds = abridgement.samples * abridgement.interval
                return _Trial(accounts(problem, short.swarm, short.tally), seconds, [note])
    summary = execute(problem, "inprocess", progress, baselines=False).summary
    notes = [f"In emulation: {text}" for text in summary["problems"]]
    return _Trial(summary["nodes"], summary["emulated_seconds"], notes, len(summary.get("windows", [None])))


def _notes_on_pace(problem: Problem, step: float, solve: float | None) -> list[str]:
    job = cast(Any, problem.jobs[0])
    if solve is None and problem.samples is None and 1000 * step > job["period"] / 2:
        return ["A step takes this board more than half a period. For boards on their own, raise radio.period."]
    if solve is not None and 1000 * solve > (job.get("window_ms") or math.inf):
        return ["A solve takes this board longer than task.every, so it would finish no window."]
    return []


def make_plan(
    scenario: Scenario, board: str | Kind | None, progress: Callable[[Progress], None] | None = None
) -> dict[str, Any]:
    board = board or (scenario.board.kind if _is_set(scenario, "board.kind") else "pico")
    kind = named(board) if isinstance(board, str) else board
    scenario, on_the_board = _for_board(scenario, kind)
    asked = problem = prepare(scenario, for_boards=True)
    nodes = list(_each_node(problem, kind))
    fullest = min(nodes, key=lambda node: node.room - with_margin(node.heap))
    fits, loses_reports = all(_fits(node, kind) for node in nodes), any(node.lost_reports for node in nodes)
    if loses_reports:
        problem = prepare(load(scenario, {"board.reports": False}), for_boards=True)
    trial = _try_out(problem, progress)
    busiest = max(trial.nodes, key=lambda node: node["bytes"])
    drained = first_to_run_out(trial.nodes) or busiest
    native = scenario.board.kernel == "auto" and not kind.target.obstacle
    step = max(seconds_on(job, kind.target, native) for job in problem.jobs)
    longest = [longest_seconds(job, kind.target, native) for job in problem.jobs]
    solve = step * busiest["steps"] / trial.windows if solves_in_slices(problem.jobs[0]) else None
    warning = nodes[longest.index(max(longest))].timing
    notes = [*[warning] * bool(warning), *kind.notes, *trial.notes, *roster_notes(scenario)]
    if fits and any(node.lost_updates for node in nodes):
        changes = _changes_that_fit(scenario, asked, kind, with_updates=True)
        notes += [NO_ROOM_FOR_UPDATES, *(f"With updates, {change}" for change in changes)]
    notes += list(filter(None, dict.fromkeys(node.on_history for node in nodes)))
    history = min((node.history for node in nodes if node.history), key=lambda kept: kept.seconds, default=None)
    if loses_reports and fits:
        changes = _changes_that_fit(load(scenario, {"board.reports": True}), asked, kind)
        notes += [NO_ROOM_FOR_REPORTS, *(f"With reports, {change}" for change in changes)]
    if scenario.task.kind == "forecast" and scenario.task.has_no_log():
        notes.append("There is no log, so the traffic was estimated from made-up readings.")
    if scenario.radio.profile != BOARDS_PROFILE:
        notes.append(f"{scenario.radio.profile} is emulated only, so `flash` refuses this scenario.")
    notes += [*_notes_on_pace(problem, step, solve), *on_the_board, *battery_advice(drained["milliamps"])]
    if kind.memory.grows:
        notes.append(f"The heap's limit leaves Wi-Fi at least the {units.show_bytes(WIFI_RESERVE)} that it needs.")
    return {
        "board": kind.name,
        "algorithm": problem.algorithm,
        "fits": fits,
        "heap_bytes": fullest.heap,
        "heap_with_margin": with_margin(fullest.heap),
        "heap_limit": fullest.room,
        "flash_bytes": max(map(_flash_needed, nodes)),
        "flash_limit": kind.flash,
        "history_seconds": history.seconds if history else None,
        "history_batch_seconds": history.batch_seconds if history else None,
        "flash_years": history.years if history else None,
        "frames": busiest["frames"],
        "bytes": busiest["bytes"],
        "airtime_seconds": busiest["airtime_seconds"],
        "step_seconds": step,
        "longest_seconds": max(longest),
        "solve_seconds": solve,
        "period_seconds": problem.jobs[0]["period"] / 1000,
        "battery_days": drained["battery_days"],
        "milliamps": drained["milliamps"],
        "sleeps": "sleep" in problem.jobs[0]["services"],
        "emulated_seconds": trial.seconds,
        "advice": [] if fits else _advice(scenario, asked, kind),
        "notes": notes,
    }
