"""Sensor logs, whether long, wide or a file a node, on one even grid of time."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common import limits, units
from sparsemesh.common.types import Floats, Label
from sparsemesh.data.arrays import BINARY, read_binary
from sparsemesh.data.columns import reading_columns, readings, refuse_mixed_nodes, stray_times, time_columns
from sparsemesh.data.links import in_order, label
from sparsemesh.data.table import Table, read_table
from sparsemesh.data.times import read_times
from sparsemesh.errors import InputError
from sparsemesh.scenario.fields import Name
from sparsemesh.scenario.tasks import Logs

Series = tuple[Floats, Floats]  # times, and a row of values for each


@dataclass
class Log:
    labels: list[Label]
    names: list[str]  # the target, then the other inputs
    values: Floats  # node × sample × name; NaN is a gap
    step: float  # seconds
    start: float = 0.0
    named: bool = True  # False if the labels are only column numbers


def expand(source: Path) -> list[Path]:
    """The files that a file's name, a folder's or a pattern stands for."""
    if source.is_file():
        return [source]
    fixed = next(parent for parent in (source, *source.parents) if parent.exists())  # its name may hold [ or *
    pattern = "*" if fixed == source else str(source.relative_to(fixed))
    matches = [fixed / name for name in sorted(glob.glob(pattern, root_dir=fixed, recursive=True))]
    if not any(map(Path.is_file, matches)):
        raise InputError(f"{source}: no such file. Paths in a scenario are relative to the scenario file.")
    return list(filter(Path.is_file, matches))


def _sources(task: Logs) -> list[Any]:
    found: dict[Any, Any] = {}
    for i, source in enumerate(task.files or []):
        found |= {path: path for path in expand(source)} if isinstance(source, Path) else {i: source}
    return list(found.values())


def _file_labels(sources: list[Any]) -> list[Label]:
    """The number in which the files' names differ, if that is all; or else the names."""
    paths = [source if isinstance(source, Path) else Path(str(i)) for i, source in enumerate(sources)]
    stems = [path.name.partition(".")[0] for path in paths]
    numbers = [re.findall(r"\d+", stem) for stem in stems]
    for position in range(min(map(len, numbers)) if len(paths) > 1 else 0):
        if len({label(found[position]) for found in numbers}) == len(paths):
            return [label(found[position]) for found in numbers]
    common = os.path.commonpath(paths) if len(set(stems)) < len(stems) else None
    return [label(os.path.relpath(path, common) if common else stem) for path, stem in zip(paths, stems, strict=True)]


def _split(
    table: Table, task: Logs, clock: list[int], wanted: list[Name] | None, own: Label
) -> list[tuple[Label, Any, Floats]]:
    """Each node in a table, with its rows and its values."""
    if task.node is None and not task.columns:
        refuse_mixed_nodes(table, clock)
    if wanted is None:
        columns = [table.find(name, "columns") for name in task.columns or []] or reading_columns(table, clock)
        ids = task.ids or [table.name(j) for j in columns]
        if not len(columns) == len(ids) == len(set(map(label, ids))):
            raise InputError(
                f"{table.origin}: its {len(columns)} columns of readings need one different name each. Set `ids`."
            )
        return [(label(name), slice(None), readings(table, [j])) for name, j in zip(ids, columns, strict=True)]
    columns = [table.find(name, "inputs" if i else task.target_key) for i, name in enumerate(wanted)]
    if columns[0] in columns[1:]:
        raise InputError(f"task.inputs: {wanted[0]!r} is the {task.target_key}, and cannot be an input too. Remove it.")
    values = readings(table, columns)
    if task.node is None:
        return [(own, slice(None), values)]
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(table.columns[table.find(task.node, "node")]):
        rows.setdefault(cell, []).append(row)
    if nameless := rows.pop("", None):
        table.note(f"skipped {len(nameless)} rows that name no node.")
    return [(label(cell), found, values[found]) for cell, found in rows.items()]


def _series(task: Logs, wanted: list[Name] | None, notes: list[str]) -> tuple[dict[Label, Series], bool]:
    sources = _sources(task)
    binary = [isinstance(source, Path) and source.suffix.lower() in BINARY for source in sources]
    tables = [
        read_table(read_binary(s, "files") if b else s, task, "files") for s, b in zip(sources, binary, strict=True)
    ]
    for table in tables:
        table.skip_ragged()
    clocks = [time_columns(table, task) for table in tables]
    times = read_times(list(zip(tables, clocks, strict=True)), task.date_order, task.period) if all(clocks) else None
    owners = list(map(label, task.ids)) if task.ids and wanted else _file_labels(sources)
    if wanted and len(owners) != len(tables):
        raise InputError(f"task.ids: {len(owners)} ids for {len(tables)} files. Give one for each, in order of name.")
    strays = stray_times(tables, times) if times else []
    pieces: dict[Label, list[Series]] = {}
    for i, table in enumerate(tables):
        for node, rows, values in _split(table, task, clocks[i], wanted, owners[i]):
            before = sum(len(piece[0]) for piece in pieces.get(node, []))
            at: Any = times[i][rows] if times else (before + np.arange(len(values))) * (task.period or 0)
            kept: Any = ~strays[i][rows] if times else slice(None)
            pieces.setdefault(node, []).append((at[kept], values[kept]))
        if not times and table.ragged:
            table.refuse_ragged()  # with no times, a skipped row would shift all that follow
    found = [note for table in tables for note in table.notes]
    notes += found if len(found) < 8 else [*found[:4], f"{len(found) - 4} more such notes on other files or columns."]
    series = {node: (np.concatenate([t for t, _ in p]), np.vstack([v for _, v in p])) for node, p in pieces.items()}
    return series, bool(wanted or task.ids or tables[0].names)


def _tidy(series: dict[Label, Series], notes: list[str]) -> dict[Label, Series]:
    """In order of time, one row a moment, and without nodes that have no readings."""
    tidy, repeated, unsorted, timeless = {}, 0, 0, 0
    for node in in_order(series):
        times, values = series[node]
        timeless += int(np.isnan(times).sum())
        kept = np.isfinite(times) & np.isfinite(values).any(axis=1)
        times, values = times[kept], values[kept]
        if np.isfinite(values[:, 0]).sum() < 2:
            continue
        moments, which = np.unique(np.round(times, 6), return_inverse=True)
        sums, counts = np.zeros((2, len(moments), values.shape[1]))
        np.add.at(sums, which, np.nan_to_num(values))
        np.add.at(counts, which, np.isfinite(values))
        tidy[node] = moments, sums / np.where(counts, counts, np.nan)
        clashes = np.count_nonzero(np.abs(tidy[node][1][which, 0] - values[:, 0]) > 1e-9 * np.abs(values[:, 0]))
        if clashes > max(8, len(times) / 4) and 0 < np.count_nonzero(np.diff(times) < 0) < len(times) / 20:
            raise InputError(
                f"task.files: the times of node {node} start over, with other readings. If its clock restarted, "
                "use one stretch; if the rows are of several nodes, set `node`."
            )
        repeated, unsorted = repeated + len(times) - len(moments), unsorted + bool((np.diff(times) < 0).any())
    empty = ", ".join(str(node) for node in in_order(series) if node not in tidy)
    for amount, text in (
        (timeless, "Skipped {} rows that have no time."),
        (repeated, "Averaged {} rows with others of the same node and time."),
        (unsorted, "Sorted the rows of {} nodes by time."),
        (empty, "Left out, having no readings: node {}."),
    ):
        notes += [text.format(amount)] if amount else []
    return tidy


def read_log(task: Logs, wanted: list[Name] | None, horizon: float | None, notes: list[str]) -> Log:
    """`wanted` names the target and the other inputs; None means that each column is a node.

    Each point of the grid takes the nearest reading, if one is near. Nothing is interpolated.
    """
    found, named = _series(task, wanted, notes)
    series = _tidy(found, notes)
    spacing = np.concatenate([[], *(np.diff(np.unique(found[node][0])) for node in series)])
    spacing = spacing[spacing > 1e-6]
    if not len(spacing):
        raise InputError("task.files: no node has readings at two different times. Check the columns that are named.")
    native = float(np.quantile(spacing, 0.5, method="lower"))
    step = task.every or native
    if horizon:
        count = round(horizon / step)
        if count < 1:
            raise InputError(f"task.horizon: it is less than the {units.show_seconds(step)} between samples. Raise it.")
        if not task.every and count > 12:  # a reservoir remembers some tens of samples
            count = next((n for n in (6, 5, 4, 8, 7, 9, 10, 11) if count % n == 0), 6)
        step = horizon / count
    start, stop = min(t[0] for t, _ in series.values()), max(t[-1] for t, _ in series.values())
    length, width = int((stop - start + native / 2) / step) + 1, len(wanted or [0])
    if length * width * len(series) > limits.READINGS or length > 1000 * max(len(t) for t, _ in series.values()):
        raise InputError(
            f"task.files: the times span {units.show_seconds(stop - start)}, which is {length:,} samples. "
            "Look for a wrong time stamp, or raise `every`."
        )
    grid = np.full((len(series), length, width), np.nan)
    for values, (times, taken) in zip(grid, series.values(), strict=True):
        point = np.round((times - start) / step).astype(int)
        off = np.abs(times - start - point * step)
        near = np.flatnonzero((off <= max(native / 2, step / 10)) & (point < length))
        near = near[np.lexsort((off[near], point[near]))]
        near = near[np.unique(point[near], return_index=True)[1]]
        values[point[near]] = taken[near]
    if abs(step - native) > 0.01 * native:
        notes.append(
            f"Took a sample every {units.show_seconds(step)} from readings {units.show_seconds(native)} apart."
        )
    if step < 2 * native and abs(step - native) > 0.1 * native:
        notes.append("Samples do not fall on readings, so the horizon is inexact. Choose a whole number of readings.")
    if len(series) > 1 and np.isfinite(grid[:, :, 0]).sum(axis=0).max() == 1:
        notes.append("No two nodes have readings at once. If the files are parts of one log, give them the same `ids`.")
    if gaps := int(np.isnan(grid[:, :, 0]).sum()):
        notes.append(f"{gaps:,} of {grid[:, :, 0].size:,} samples are gaps. They are neither trained on nor scored.")
    return Log(list(series), list(map(str, wanted or ["value"])), grid, step, start, named)
