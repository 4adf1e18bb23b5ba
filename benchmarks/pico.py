"""Each algorithm on an emulated Pico: python benchmarks/pico.py FIRMWARE.uf2

It prints the table of docs/benchmarks.md, and writes the figures that `plan` uses.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from replay import PATIENCE, against_portable, as_on_a_board, replay
from sparsemesh.boards.connection import Connection
from sparsemesh.boards.emulated import emulated_pico
from sparsemesh.boards.install import Files
from sparsemesh.deployment.cards import Facts, with_first_card
from sparsemesh.deployment.record import Deployment
from sparsemesh.firmware import costs
from sparsemesh.firmware.fit import Hardware
from sparsemesh.firmware.memory import Memory
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.runner.execute import execute
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare
from timing import TEN_NODES, problem_of

# With a horizon, as a user's log has, a node runs its reservoir twice for each sample.
FORECAST = {"task": {"kind": "forecast", "data": "mackey-glass", "period": "1s", "horizon": "1s", "washout": 0}}
# The largest default job for a log: every input, and eight neighbours to listen to.
WITH_CONTEXT = {
    "task": {"kind": "forecast", "files": np.random.default_rng(0).standard_normal((300, 10)).cumsum(axis=0)},
    "task.period": "10min",
    "task.context": ["memories", "means", "clock", "profile", "neighbours"],
    "task.washout": 0,
    "algorithm.name": "merge",
    "radio.sleep": False,
}
# A log of ten machines with eight inputs each.
_MACHINES = np.column_stack([np.arange(3000) % 10, np.random.default_rng(0).standard_normal((3000, 9))])
CAREFUL = {
    "task": {"kind": "track", "files": _MACHINES, "node": 1, "target": 2, "inputs": list(range(3, 11))},
    "task.lags": 2,
    "algorithm.name": "gate",
    "algorithm.rule": "rls",
    "radio.sleep": False,
}
# Ten boards of the example's twenty places.
FIELD = {
    "task": {"kind": "field", "files": Path(__file__).parents[1] / "examples/field/survey.csv", "sensors": 10},
    "radio.sleep": False,
}
CASES = {
    **dict.fromkeys(("gather", "admm", "relay", "dista", "ght", "diht", "cb-diht", "subgradient"), TEN_NODES),
    **dict.fromkeys(("pg-extra", "nids"), TEN_NODES),
    **dict.fromkeys(("merge", "consensus-admm"), FORECAST),
    **dict.fromkeys(
        ("gate", "proximal", "reweighted", "l21", "combiner"), {"task": {"kind": "track", "data": "white"}}
    ),
}
SOLVED = {
    "task": {"kind": "recover", "signal": Path(__file__).parents[1] / "examples/recover/day.csv", "length": 256},
    "task.rows_per_node": 3,
    "task.basis": "db4",
    "network.nodes": 53,
    "algorithm.name": "gather",
}
PRINTED_APART = ("diht", "cb-diht", "consensus-admm")  # their printed forms are modules of their own
ON_THEIR_OWN = [Path(__file__).parents[1] / f"examples/boards/{name}.toml" for name in ("live", "season")]
_ALONE = """
import gc, sys
sys.path.insert(0, "sparsemesh/{slot}")
from sparsenode.alone import Board, release
board = Board()
board.{start}(sys.path[0])
release()
gc.collect()
print(gc.mem_alloc())
"""


def solve_time(port: str) -> str:
    """A whole solve of `gather`, at the size of 256 samples of an ECG on the Intel links."""
    problem = problem_of(SOLVED)
    passes = execute(problem, "inprocess", baselines=False).summary["nodes"][1]["steps"]
    found, planned = replay(port, problem, passes), passes * costs.step_seconds(problem.jobs[1])
    return (
        f"{passes} steps of a solve take {passes * found.seconds:.1f} s and {found.heap:,} bytes of heap. "
        f"`plan` gives {planned:.1f} s and {costs.heap_needed(found.files):,}."
    )


def heap_alone(port: str, path: Path, takes_updates: bool = True) -> str:
    """Of a board that runs on its own, but for the radio, which this one lacks."""
    problem = prepare(load(path, {"network.key": "a secret for this benchmark"}), for_boards=True)
    with Connection(port) as board:
        bundle = bundle_alone(problem, 0, Deployment.of(problem))
        own_files = {"sensor.py": b"read = list"} if bundle.own_files else {}
        bundle = replace(bundle, job=bundle.job | {"radio": ""}, radio="", own_files=own_files)
        if bundle.history:
            bundle = bundle.keeping(bundle.history, bundle.history.within(board.facts.free_flash))
        files = (bundle if takes_updates else bundle.without_updates()).files(board.facts.target)
        facts = Facts.of("", b"", bundle.job, Hardware(board.facts.target, Memory(0), 0))
        files = with_first_card(files, facts, problem.scenario) if takes_updates else files
        installed = Files(board)
        installed.switch_to(installed.stage(files))
        board.reset()
        board.timeout = PATIENCE
        heap = int(board.run(as_on_a_board(_ALONE, installed.slot)).split()[-1])
    name = f"{path.name}, with a key" + " but no updates" * (not takes_updates)
    return f"{name}: {heap:,} bytes of heap. `plan` gives {costs.heap_needed(files):,}."


def main(port: str) -> None:
    table = {}
    print("| Algorithm | ms a step | Heap | `plan` | Bytecode | Native code |\n|---|---|---|---|---|---|")
    runs = [(name, keys | {"algorithm.name": name}) for name, keys in CASES.items()]
    runs += [(name, keys | {"algorithm.printed": True}) for name, keys in runs if name in PRINTED_APART]
    runs.insert(1, ("gather", runs[0][1] | {"task.sensing": "gaussian"}))
    runs += [("merge", WITH_CONTEXT), ("gate", CAREFUL)]
    runs += [(name, FIELD | {"algorithm.name": name}) for name in ("gather", "dista")]
    for name, keys in runs:
        problem = problem_of(keys | {"network.nodes": 10})
        found, job = replay(port, problem, 8), problem.jobs[1]
        native = sum(len(content) for path, content in found.files.items() if "/native_" in path)
        bytecode = sum(len(content) for path, content in found.files.items() if path.endswith(".mpy")) - native
        table.setdefault(job["algorithm"], {"ms": round(1000 * found.seconds, 1), "work": costs.work(job)})
        sizes = (found.heap, costs.heap_needed(found.files), bytecode, native)
        form = ", printed" * ("algorithm.printed" in keys) + ", from flash" * ("streamed" in job)
        form += ", with context" * ("features" in job) + ", on a log, with RLS" * ("fading" in job)
        form += ", a sample of a field" * (job["task"] == "field")
        print(f"| `{name}`{form} | {1000 * found.seconds:.1f} |", *(f"{size:,} |" for size in sizes), flush=True)
    costs.TABLE.write_text(json.dumps(table, indent=1) + "\n")
    for path in ON_THEIR_OWN:
        print(heap_alone(port, path), flush=True)
    print(heap_alone(port, ON_THEIR_OWN[-1], False), flush=True)
    print(solve_time(port), flush=True)
    print(*against_portable(port, "on the emulated Pico", 25, 4, 1), sep="\n")


if __name__ == "__main__":
    with emulated_pico(sys.argv[1]) as serial_port:
        main(serial_port)
