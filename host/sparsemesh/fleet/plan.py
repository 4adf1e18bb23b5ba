"""Whether a scenario fits a kind of board, and what it will cost, before anything is flashed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from sparsemesh.common import units
from sparsemesh.errors import InputError, suggest
from sparsemesh.firmware.build import trial_files
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.costs import PICO, heap_needed, largest_node, step_seconds, with_margin
from sparsemesh.firmware.targets import Target
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.results.summary import Progress
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import Scenario, load
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem

_BLOCK = 4096  # littlefs gives a file whole blocks
_FOLDER_BLOCKS = 12  # for folders, the loader and small records


@dataclass(frozen=True)
class Kind:
    target: Target
    heap: int
    flash: int


# The Pico's figures are measured under emulation. The others are assumed, on the low side.
BOARDS = {
    "pico": Kind(PICO, 236_000, 1_433_600),
    "pico-w": Kind(PICO, 160_000, 800_000),
    "pico2": Kind(Target.current("armv7emsp"), 440_000, 3_000_000),
    "pico2-w": Kind(Target.current("armv7emsp"), 400_000, 2_500_000),
    "esp32": Kind(Target.current("xtensawin", "ESP32"), 100_000, 2_000_000),
    "esp32-s2": Kind(Target.current("xtensawin", "ESP32-S2"), 70_000, 2_000_000),
    "esp32-s3": Kind(Target.current("xtensawin", "ESP32-S3"), 150_000, 2_000_000),
    "esp32-c3": Kind(Target.current("rv32imc"), 100_000, 2_000_000),
}


def _sizes(problem: Problem, kind: Kind) -> tuple[int, int]:
    """Heap and flash of the largest node, with a host or on its own."""
    job = largest_node(problem.jobs)
    hosted = Bundle(job, problem.topology.labels[job["id"]], problem.scenario.board.kernel)
    both = (bundle.files(kind.target) for bundle in (hosted, bundle_alone(problem, job["id"])))
    files = max(both, key=heap_needed)
    heap = heap_needed(files)
    blocks = _FOLDER_BLOCKS + sum(math.ceil(len(content) / _BLOCK) for content in (files | trial_files()).values())
    return heap, 2 * (blocks * _BLOCK + heap)  # two folders, and a record with its successor


def _fits(sizes: tuple[int, int], kind: Kind) -> bool:
    return with_margin(sizes[0]) <= kind.heap and sizes[1] <= kind.flash


def _advice(scenario: Scenario, problem: Problem, kind: Kind) -> list[str]:
    """Try each smaller setting that the task offers, and name the first value of each key that fits."""
    advice = []
    for key, values in problem.smaller().items():
        for value in values:
            try:
                sizes = _sizes(prepare(load(scenario, {key: value})), kind)
            except InputError:
                continue
            if _fits(sizes, kind):
                advice.append(f"{key} = {value!r} would need {units.show_bytes(sizes[0])} of heap.")
                break
    return advice or [f"No single change is enough. Lower several of {', '.join(problem.smaller())}."]


def make_plan(scenario: Scenario, board: str, progress: Callable[[Progress], None] | None = None) -> dict[str, Any]:
    if board not in BOARDS:
        raise InputError(f"There is no board {board!r}. {suggest(board, BOARDS)}")
    kind, problem = BOARDS[board], prepare(scenario)
    sizes = _sizes(problem, kind)
    summary = execute(problem, "inprocess", progress, baselines=False).summary
    busiest = max(summary["nodes"], key=lambda node: node["bytes"])
    step, period = max(map(step_seconds, problem.jobs)), problem.jobs[0]["period"] / 1000
    solve = step * busiest["steps"] / len(summary.get("windows", [None]))
    notes = [f"In emulation: {text}" for text in summary["problems"]]
    gathering = problem.algorithm == "gather"  # it works in slices, and each node takes the same steps
    if problem.samples is None and not gathering and step > period / 2:
        notes.append("A step takes a Pico more than half a period. For boards on their own, raise radio.period.")
    if gathering and 1000 * solve > (cast(Any, problem.jobs[0]).get("window_ms") or math.inf):
        notes.append("A solve takes a Pico longer than task.every, so it would finish no window.")
    if board in ("pico", "pico2"):
        notes.append(
            f"This board has no radio, so it needs `run --port`. Airtime and battery are for {scenario.radio.profile}."
        )
    if board != "pico":
        notes.append("This board's heap and flash are assumed. `sparsemesh boards` shows what yours has free.")
    return {
        "board": board,
        "algorithm": problem.algorithm,
        "fits": _fits(sizes, kind),
        "heap_bytes": sizes[0],
        "heap_with_margin": with_margin(sizes[0]),
        "heap_limit": kind.heap,
        "flash_bytes": sizes[1],
        "flash_limit": kind.flash,
        "frames": busiest["frames"],
        "bytes": busiest["bytes"],
        "airtime_seconds": busiest["airtime_seconds"],
        "step_seconds": step,
        "solve_seconds": solve if gathering else None,
        "period_seconds": period,
        "battery_days": busiest["battery_days"],
        "emulated_seconds": summary["emulated_seconds"],
        "advice": [] if _fits(sizes, kind) else _advice(scenario, problem, kind),
        "notes": notes,
    }
