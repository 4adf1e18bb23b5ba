"""What the readers see in a scenario's files, before anything runs."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from sparsemesh.common.types import Floats, Label
from sparsemesh.data.arrays import read_matrix, read_measurements, read_recording, read_vector
from sparsemesh.data.findings import Choice, FileFacts, Findings
from sparsemesh.data.logs.clock import time_columns
from sparsemesh.data.logs.log import Log, read_log
from sparsemesh.data.logs.sources import expand_all
from sparsemesh.data.places import links, positions
from sparsemesh.data.places.k7 import is_k7
from sparsemesh.data.tables.binary import is_binary
from sparsemesh.data.tables.reader import read_table
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.errors import InputError
from sparsemesh.scenario import Scenario, load
from sparsemesh.scenario.tasks import Logs, Recover
from sparsemesh.tasks.starter import guess_task, open_task
from sparsemesh.tasks.streams import place

_TRACE = 32  # points of a sparkline
_FIRST_DATE = 1e8  # seconds since 1970; smaller times are counts from a start of their own
_LEAST_RECOVERY = {"kind": "recover", "length": 2, "sparsity": 1, "rows_per_node": 1}  # to look at a network alone


class SeriesFacts(TypedDict):
    """Of one node's samples, or of an array."""

    id: Label
    readings: int
    gaps: int
    first: float | None
    low: float | None
    high: float | None
    trace: list[float | None]  # the mean of each of equal stretches; None for one that is all gaps


class LogFacts(TypedDict):
    layout: str
    start: str | None  # None where the rows have no dates
    end: str | None
    span_seconds: float
    step_seconds: float
    samples: int
    nodes: list[SeriesFacts]


class NetworkFacts(TypedDict):
    nodes: list[Label]
    links: list[tuple[Label, Label, float]]  # sender, receiver and delivery, as the file gives them
    positions: dict[Label, tuple[float, float]]


class Inspection(TypedDict):
    files: list[FileFacts]
    keys: NotRequired[dict[str, Any]]  # that were guessed, for files without a scenario
    log: NotRequired[LogFacts]
    arrays: NotRequired[list[tuple[list[int], SeriesFacts]]]  # each with its shape
    network: NotRequired[NetworkFacts]
    choices: NotRequired[list[Choice]]  # each guess, and why
    left_out: list[str]
    notes: list[str]
    error: NotRequired[str]  # why the reading stopped


def _series_facts(name: Label, values: Floats, readings: int) -> SeriesFacts:
    known = values[np.isfinite(values)].tolist()
    stretches = [part[np.isfinite(part)] for part in np.array_split(values, min(_TRACE, len(values)))]
    return {
        "id": name,
        "readings": readings,
        "gaps": len(values) - len(known),
        "first": known[0] if known else None,
        "low": min(known, default=None),
        "high": max(known, default=None),
        "trace": [float(part.mean()) if len(part) else None for part in stretches],
    }


def _layout(task: Logs, log: Log) -> str:
    if task.node is not None:
        return f"long: column {task.node} names the node of each row"
    columns = {name for file in log.findings.files for name in file["columns"]}
    named_by_files = len(log.findings.files) == len(log.labels) > 1 and columns.isdisjoint(map(str, log.labels))
    return "a file for each node" if task.wanted() or named_by_files else "wide: a column for each node"


def _log_facts(task: Logs, log: Log) -> LogFacts:
    samples = log.values.shape[1]
    span = (samples - 1) * log.step

    def moment(seconds: float) -> str | None:
        return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S") if log.start > _FIRST_DATE else None

    rows = zip(log.labels, log.values[:, :, 0], strict=True)
    return {
        "layout": _layout(task, log),
        "start": moment(log.start),
        "end": moment(log.start + span),
        "span_seconds": span,
        "step_seconds": log.step,
        "samples": samples,
        "nodes": [_series_facts(name, values, log.readings[name]) for name, values in rows],
    }


def _look_at_arrays(task: Recover, found: Inspection, findings: Findings) -> None:
    arrays = {}
    if task.signal is not None and task.length:
        arrays["signal"] = read_recording(task, task.length, findings)
    if task.matrix is not None:
        arrays["matrix"] = read_matrix(task.matrix, task, "matrix", findings)
        arrays["measurements"] = read_measurements(task, len(arrays["matrix"]), findings)
    if task.truth is not None:
        arrays["truth"] = read_vector(task.truth, task, "truth", findings)
    if not isinstance(task.basis, str):
        arrays["basis"] = read_matrix(task.basis, task, "basis", findings)
    _add_arrays(arrays, found)


def _add_arrays(arrays: dict[str, Floats], found: Inspection) -> None:
    if arrays:
        found["arrays"] = [
            ([*values.shape], _series_facts(key, values.ravel(), values.size)) for key, values in arrays.items()
        ]


def _look_at_network(scenario: Scenario, found: Inspection, findings: Findings) -> None:
    spec = scenario.network
    if spec.links is None and spec.positions is None:
        return
    measured = {} if spec.links is None else links.read_links(spec, profile_of(scenario), findings).delivery
    places = {} if spec.positions is None else positions.read_positions(spec, findings)
    nodes = list(dict.fromkeys([*(node for link in measured for node in link), *places]))
    found["network"] = {"nodes": nodes, "links": [(*link, p) for link, p in measured.items()], "positions": places}


def _look(scenario: Scenario, found: Inspection, findings: Findings) -> None:
    task = scenario.task
    _look_at_network(scenario, found, findings)
    log = None
    if isinstance(task, Recover):
        _look_at_arrays(task, found, findings)
    elif task.files:
        log = read_log(task, [], findings)
        found["log"] = _log_facts(task, log)
    if "network" in found:
        _look_at_fit(scenario, log, findings)


def _look_at_fit(scenario: Scenario, log: Log | None, findings: Findings) -> None:
    """Whether the network that was read holds together, and has the log's nodes."""
    notes: list[str] = []
    try:
        if log:
            place(scenario, log, notes)
        else:
            notes = build_topology(scenario).notes
    except InputError as error:
        notes.append(f"A run would stop here: {error}")
    for note in notes:
        (findings.leave_out if note.startswith("Left out") else findings.note)(note)


def _finished(found: Inspection, findings: Findings, error: InputError | None) -> Inspection:
    found["files"] = findings.files
    found["choices"] = list({tuple(choice.values()): choice for choice in findings.choices}.values())
    found["left_out"] = list(dict.fromkeys(findings.left_out))
    found["notes"] = [note for note in findings.notes if note not in findings.left_out]
    if error:
        found["error"] = str(error)
    return found


def inspect_scenario(scenario: Scenario) -> Inspection:
    """What was read is kept even if the reading then fails, since it often shows why."""
    found: Inspection = {"files": [], "left_out": [], "notes": []}
    findings = Findings()
    try:
        _look(scenario, found, findings)
    except InputError as error:
        return _finished(found, findings, error)
    if not findings.files and found.keys().isdisjoint(("log", "arrays", "network")):
        is_for_boards = scenario.task.kind == "forecast" and scenario.task.has_no_log()
        source = "the boards will read their own sensors" if is_for_boards else "its data is generated"
        findings.note(f"The scenario names no files: {source}.")
    return _finished(found, findings, None)


def _role(path: Path, spelling: Logs) -> str:
    """Whether a lone file is links, positions, a matrix or a log."""
    if is_k7(path) or links.is_graphml(path):
        return "links"
    if is_binary(path):
        return "matrix"
    table = read_table(path, spelling, "files", Findings())
    if time_columns(table, spelling) or spelling.period:
        return "files"
    names = table.names or [column[0] for column in table.columns]
    table.names = names
    if table.named(links.SENDER) and table.named(links.RECEIVER):
        return "links"
    pairs = ((positions.LATITUDE, positions.LONGITUDE), (positions.X, positions.Y))
    if len(table.columns[0].texts) == len(table) and any(table.named(a) and table.named(b) for a, b in pairs):
        return "positions" if len(names) > 2 and not table.named("z|.*[ _]z") else "files"
    return "files"


def inspect_files(paths: Sequence[Path], overrides: dict[str, Any]) -> Inspection:
    """As the scenario that `init` would write sees them. Rows with no time are shown in their order."""
    found: Inspection = {"files": [], "left_out": [], "notes": []}
    findings = Findings()
    try:
        files = expand_all([path.absolute() for path in paths])
        spelling = open_task("forecast", files, {}, overrides)
        role = _role(files[0], spelling) if len(files) == 1 else "files"
        if role == "matrix":
            _add_arrays({files[0].name: read_matrix(files[0], spelling, "matrix", findings)}, found)
        elif role != "files":
            others = {key: value for key, value in overrides.items() if not key.startswith("task.")}
            _look_at_network(load({"task": _LEAST_RECOVERY, "network": {role: files[0]}}, others), found, findings)
        else:
            guess = guess_task("forecast", files, overrides, findings, in_order=True)
            found["keys"] = guess.keys
            found["log"] = _log_facts(guess.task, guess.log)
    except InputError as error:
        return _finished(found, findings, error)
    return _finished(found, findings, None)
