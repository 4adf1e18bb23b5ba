"""Runs of scenarios as flat rows, for `compare` and `sweep`."""

from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any

from sparsemesh.common import storage
from sparsemesh.emulator.energy import Energy
from sparsemesh.engines.start import check_engine
from sparsemesh.errors import InputError
from sparsemesh.experiments import shipping
from sparsemesh.experiments.batch import RELEASED_PLAN, SECOND_PLAN, Batch, open_journal, plan_format
from sparsemesh.old.choices import as_released, with_first_reader, with_plain_filter, without_flags
from sparsemesh.results import history
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import execute
from sparsemesh.runner.history import GROWTH
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.code import Code, code_of
from sparsemesh.tasks.prepare import prepare

_LEFT_OUT = ("format", "task", "engine", "kernel", "wall_seconds")  # so that rows are the same wherever they ran
_CURVE_GROWTH = 1.03  # of the bytes sent, from one point of a plotted history to the next


@dataclass
class Run:
    scenario: Scenario
    engine: str
    baselines: bool = True
    budget: float = inf  # bytes a node
    curve: bool = False  # whether its row holds its history


def row_of(run: Run, files: shipping.Files | None = None) -> Row:
    with shipping.unpacked(run.scenario, files) as scenario:
        problem = prepare(scenario)
    budget = run.budget * len(problem.jobs)
    growth = _CURVE_GROWTH if run.curve and scenario.task.kind == "recover" else GROWTH
    result = execute(problem, run.engine, baselines=run.baselines, budget=budget, growth=growth)
    summary = result.summary
    row: Row = {
        key: value for key, value in summary.items() if key not in _LEFT_OUT and not isinstance(value, list | dict)
    }
    row |= {f"msd_db_{stage + 1}": level for stage, level in enumerate(summary.get("msd_db", []))}
    row |= {f"baseline_{name}": value for name, value in summary["baselines"].items()}
    row |= busiest([Energy(node["joules"], node["battery_days"]) for node in summary["nodes"]])
    if run.curve:
        row["history"] = history.rows_of(result._details["history"])
    problems = ["It was stopped at the budget."] if summary["bytes"] >= budget else summary["problems"]
    return row | {"pico_heap": problem.pico_heap(), "problems": " ".join(problems)}


def busiest(nodes: list[Energy]) -> Row:
    node = max(nodes, key=lambda node: sum(node.joules.values()))
    sending = max(node.joules["sending"] for node in nodes)
    return {"joules": sum(node.joules.values()), "sending_joules": sending, "battery_days": node.battery_days}


def as_begun(scenario: Scenario, version: int | None) -> Scenario:
    """With the choices of the release that wrote a plan of this format, so that the last runs are like the first."""
    if version == RELEASED_PLAN:
        return with_first_reader(as_released(scenario))
    return with_first_reader(with_plain_filter(without_flags(scenario))) if version == SECOND_PLAN else scenario


def _hold_code(runs: list[Run]) -> list[Code]:
    """Each file of the user's own algorithms is read once, so that editing it meanwhile changes no run."""
    files = (run.scenario.algorithm.file for run in runs)
    codes = {file: code_of(file) for file in dict.fromkeys(files) if isinstance(file, Path)}
    for run in runs:
        if run.scenario.algorithm.file in codes:
            run.scenario = load(run.scenario, {"algorithm.file": codes[run.scenario.algorithm.file]})
    return list(dict.fromkeys(run.scenario.algorithm.file for run in runs if run.scenario.algorithm.file))


def _keep_copies(codes: list[Code], folder: Path) -> None:
    names = [code.name for code in codes]
    for number, code in enumerate(codes, 1):
        (folder / "inputs").mkdir(exist_ok=True)
        name = code.name if names.count(code.name) == 1 else f"{number}-{code.name}"
        with storage.whole_file(folder / "inputs" / name) as draft:
            storage.write_text(draft, code.source)


def run_all(runs: list[Run], batch: Batch, folder: Path | None, plan: dict[str, Any]) -> list[Row]:
    """With a folder, each finished run is noted there, and the same plan on the same data resumes."""
    key_files = {run.scenario.network.key_file for run in runs}
    for run in runs:
        check_engine(run.engine)
        run.scenario = shipping.without_key(run.scenario)
    codes = _hold_code(runs)
    scenarios = [run.scenario for run in runs]
    files = shipping.files_of(scenarios) if batch.scheduler else {}
    for path in (path for path in files for key_file in key_files if key_file and path.samefile(key_file)):
        raise InputError(f"{path}: the key file is among the data, and would go to the cluster. Move it.")
    if folder:
        digest = shipping.fingerprint(scenarios, plan_format(folder) == RELEASED_PLAN)
        batch.journal, version = open_journal(folder, plan | {"digest": digest})
        _keep_copies(codes, folder)
        runs = [replace(run, scenario=as_begun(run.scenario, version)) for run in runs]
    return batch.run(row_of, runs, range(len(runs)), files)
