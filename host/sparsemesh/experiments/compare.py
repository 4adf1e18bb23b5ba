"""Every algorithm that suits a scenario, beside what could be done without a swarm."""

from collections.abc import Sequence
from itertools import product
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common import limits, storage, units
from sparsemesh.emulator.energy import Activity, energy
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.emulator.setup.sleep import supply_of
from sparsemesh.emulator.sink import to_sink
from sparsemesh.errors import InputError
from sparsemesh.experiments import entrants
from sparsemesh.experiments.batch import Batch, plan_format, plan_in
from sparsemesh.experiments.trials import Run, as_begun, busiest, run_all
from sparsemesh.report.folder import write_report
from sparsemesh.report.words import ESTIMATED, error_of
from sparsemesh.results import history, tables
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import emulated_error
from sparsemesh.scenario import Scenario, load
from sparsemesh.tasks.prepare import prepare
from sparsemesh.tasks.problem import Problem

COLUMNS = "name converged error bytes emulated_seconds joules sending_joules battery_days pico_heap remark".split()  # noqa: SIM905
_FIGURES, _COUNTS = COLUMNS[2:-1], ("bytes", "pico_heap")
# Times the least error, and plus:
_AS_GOOD = {"recover": (1.5, 1e-3), "forecast": (1.02, 0), "track": (1.02, 0), "field": (1.05, 0)}


def _sink(problem: Problem, error: float | None) -> Row:
    profile = profile_of(problem.scenario)
    traffic = to_sink(problem.topology, profile, *problem.raw_bytes())
    if not traffic:
        return {"name": "to a sink", "remark": "Some nodes have no path to a sink."}
    traffic.bytes *= problem.exchanges()
    traffic.airtime *= problem.exchanges()
    heard = [traffic.airtime[others].sum() for others in problem.topology.neighbours]
    lasted = max(max(traffic.airtime + heard), traffic.airtime.max() / profile.duty_cycle)
    if problem.samples is not None:
        lasted = max(lasted, (problem.samples.shape[1] - 1) * problem.sample_seconds)
    activities = [Activity(lasted, *seconds) for seconds in zip(traffic.airtime, heard, strict=True)]
    nodes = [energy(activity, profile, supply_of(problem.scenario)) for activity in activities]
    sink = problem.topology.labels[traffic.sink]
    return {
        "name": "to a sink",
        "error": error,
        "bytes": round(traffic.bytes.sum()),
        "emulated_seconds": lasted,
        **busiest(nodes),
        "remark": f"Calculated, with a solver at node {sink}, radios always on, and no collisions or faults.",
    }


def _verdict(task: str, rows: list[Row], alone: Row, sink: Row) -> list[str]:
    good = [row for row in rows if row["converged"]]
    if not good:
        return ["No algorithm converged on this scenario."]
    if not (good := [row for row in good if row["error"] is not None]):
        return ["Nothing was scored, so only the costs can be compared."]
    factor, slack = _AS_GOOD[task]
    enough = factor * min(row["error"] for row in good) + slack
    best = min((row for row in good if row["error"] <= enough), key=lambda row: row["bytes"])
    sent, error = units.show_bytes(best["bytes"]), units.show_number(best["error"])
    lines = [f"Of the most accurate algorithms, {best['name']} sends least: {sent}, for an error of {error}."]
    if alone["error"] is not None and alone["error"] <= enough:
        lines.append("Each node alone does as well, with no radio at all.")
    if sink.get("bytes", inf) < best["bytes"]:
        lines.append(
            f"Sending the raw data to a sink is cheapest: {units.show_bytes(sink['bytes'])}. Use a swarm if there is "
            "no sink that can hold the whole problem, or if the data must stay on the nodes."
        )
    return lines


def _over_trials(name: str, trials: list[Row]) -> Row:
    """Each figure's median. A trial with no error diverged, and counts as the worst."""
    failed = [row for row in trials if not row["converged"]]
    remark = next((row.get("failure") or row["problems"] for row in failed), "")
    if len(trials) == 1:
        return trials[0] | {"remark": remark}
    if failed:
        remark = f"{len(failed)} of {len(trials)} trials did not converge. With seed {failed[0]['seed']}: {remark}"
    row: Row = {"name": name, "converged": not failed, "remark": remark}
    for key in _FIGURES:
        values = [each[key] for each in trials if each.get(key) is not None]
        values += [inf] * (len(trials) - len(values)) * (key == "error")
        middle = float(np.median(values)) if values else inf
        row[key] = None if middle == inf else round(middle) if key in _COUNTS else middle
    return row


def _save_trials(folder: Path, trials: list[Row]) -> None:
    """Takes each row's history out of it."""
    points = ([row["name"], row["seed"], *point] for row in trials for point in row.pop("history", []))
    with storage.whole_file(folder / "history.csv") as draft:
        storage.write_csv(draft, ["name", "seed", *history.COLUMNS], points)
    columns = dict.fromkeys(["name", "seed", *(key for row in trials for key in row)])
    tables.replace_csv(folder / "trials.csv", [{key: row.get(key) for key in columns} for row in trials])


def _with_seed(scenario: Scenario, name: str, shared: Scenario, trial: int) -> Scenario:
    """What `auto` chose for the first seed holds for the rest."""
    if not trial:
        return scenario
    algorithm = dict(scenario.algorithm) | ({"name": name} if scenario.algorithm.name == "auto" else {})
    return load(shared, {"algorithm": algorithm, "seed": scenario.seed + trial})


def _notes(problem: Problem, variants: dict[str, Scenario], rows: list[Row], count: int) -> list[str]:
    notes = [note for note in problem.notes if not note.startswith("Chose ")]
    if any(row.get("estimated_error") is not None for row in rows):
        notes.insert(0, ESTIMATED)
    if len({(each.algorithm.model_extra or {}).get("mu") for each in variants.values()}) > 1:
        notes.append(
            "Not all these algorithms got your mu. Those that you list with --algorithm get it, if they take one."
        )
    if horizons := problem.horizon_names():
        first = f"{problem.reading_names()[0]} ({horizons[0]})"
        notes.insert(0, f"The errors and the verdict are for the first output only, {first}. `run` scores them all.")
    if count > 1:
        notes.append(
            f"Each algorithm's figures are medians over {count} seeds. The last three rows use only the first seed."
        )
    return notes


def compare(
    scenario: Scenario,
    folder: Path | None,
    batch: Batch,
    engine: str,
    budget: int,
    trials: int | None = None,
    algorithms: Sequence[entrants.Entrant] = (),
) -> dict[str, Any]:
    """With `trials` or `algorithms`, the folder also gets each run's history, and plots of those."""
    count, curves = 1 if trials is None else trials, trials is not None or bool(algorithms)
    scenario = entrants.with_a_rule_named(scenario)
    first = entrants.as_entered(scenario, algorithms[0]) if algorithms else scenario
    problem = prepare(as_begun(first, plan_format(folder) if folder else None))
    tracking = scenario.task.kind == "track"  # its verdict needs the baselines, and its cost is per sample
    shared = scenario if tracking else problem.shared()  # the plan's digest must not hold what `as_begun` has added
    if algorithms:
        shared = load(shared, {"algorithm": dict(scenario.algorithm)})
        variants = entrants.named(shared, algorithms)
        for variant in list(variants.values())[1:]:
            prepare(variant)  # refuses a wrong name or parameter at once
    else:
        variants = entrants.all_that_suit(scenario, shared, problem)
        if begun := (plan_in(folder) if folder else {}).get("compare"):  # unfinished work takes in no new algorithm
            variants = {name: variant for name, variant in variants.items() if name in begun} or variants
    if not 1 <= count * len(variants) <= limits.RUNS:
        raise InputError(f"That makes {count * len(variants):,} runs, and a comparison takes 1 to {limits.RUNS:,}.")
    order = list(product(variants, range(count)))
    scenarios = [_with_seed(variants[name], name.partition(" ")[0], shared, trial) for name, trial in order]
    runs = [Run(each, engine, tracking, inf if tracking else budget, curves) for each in scenarios]
    plan = {"compare": list(variants), "engine": engine, "budget": budget} | ({"trials": count} if curves else {})
    found = run_all(runs, batch, folder, plan)
    for (name, trial), row in zip(order, found, strict=True):
        row |= {"name": name, "seed": scenario.seed + trial, "converged": row.get("converged", False)}
        row["error"] = error_of(row)
    rows = [_over_trials(name, [row for row in found if row["name"] == name]) for name in variants]
    local, central = storage.finite(problem.references(emulated_error))
    others: list[Row] = [
        {"name": "each node alone", "error": local, "bytes": 0},
        {"name": "central", "error": central, "remark": "All the data in one place, at no cost."},
        _sink(problem, central),
    ]
    table = {
        "format": tables.FORMAT,
        "task": scenario.task.kind,
        "verdict": _verdict(scenario.task.kind, rows, others[0], others[2]),
        "notes": _notes(problem, variants, found, count),
        "rows": [{key: row.get(key) for key in COLUMNS} for row in rows + others],
    }
    if folder:
        if curves:
            _save_trials(folder, found)
        tables.save_table(folder, "compare", table)
        write_report(folder)
    return table
