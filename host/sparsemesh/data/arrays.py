"""Matrices, vectors and recordings."""

from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.binary import as_columns, is_binary, read_binary
from sparsemesh.data.findings import Findings
from sparsemesh.data.reader import read_table
from sparsemesh.data.table import Column, Table
from sparsemesh.errors import InputError
from sparsemesh.scenario.fields import Spelling
from sparsemesh.scenario.tasks import Recover

_TIME = r"(t|time|times|timestamp|sec(ond)?s?|ms|millis|elapsed|sample|index)([ _(\[].*)?"


def _origin(source: Any, key: str) -> str:
    return str(source) if isinstance(source, Path) else key


def _counts(table: Table, column: int) -> bool:
    found = table.columns[column].cells()
    return len(found) > 2 and any(found == [str(i + start) for i in range(len(found))] for start in (0, 1))


def _value_columns(table: Table) -> list[int]:
    """All columns, less row labels in front and columns of remarks behind."""
    labels = len(table.columns) > 1 and (_counts(table, 0) or not table.is_numeric(0))
    if labels:
        table.leave_out("its first column labels the rows, and was left out.")
    columns = list(range(labels, len(table.columns)))
    remarks = [j for j in columns[1:] if not table.is_numeric(j)]
    for j in remarks:
        table.leave_out(f"column {table.name(j)} is text, and was left out.")
    return [j for j in columns if j not in remarks]


def read_matrix(source: Any, spelling: Spelling, key: str, findings: Findings) -> Floats:
    if is_binary(source):
        values = read_binary(source, key)
        for where in np.argwhere(~np.isfinite(values))[:1]:
            problem = f"the entry at {where.tolist()} is {values[tuple(where)]}. Fill it in."
            raise InputError(f"{_origin(source, key)}: {problem}")
        return np.atleast_2d(values)
    table = read_table(source, spelling, key, findings)
    table.refuse_ragged()
    return np.column_stack([table.complete(j) for j in _value_columns(table)])


def read_vector(source: Any, spelling: Spelling, key: str, findings: Findings) -> Floats:
    values = read_matrix(source, spelling, key, findings)
    if 1 not in values.shape:
        raise InputError(
            f"{_origin(source, key)}: `{key}` needs one column or one row, but this is "
            f'{values.shape[0]} by {values.shape[1]}. If its commas are decimal marks, set decimal = ",".'
        )
    return values.ravel()


def _check_length(origin: str, samples: int, window: slice) -> None:
    if window.stop > samples:
        raise InputError(f"{origin}: it has {samples} samples, but start + length is {window.stop}. Lower one.")


def _recording_table(task: Recover, window: slice, findings: Findings) -> tuple[Table, slice]:
    """A binary recording may be hours of sound, so only the window becomes a table."""
    if is_binary(task.signal):
        origin, values = _origin(task.signal, "signal"), as_columns(read_binary(task.signal, "signal"))
        _check_length(origin, len(values), window)
        table = read_table(values[window], task, origin, findings)
        table.lines += window.start
        findings.files[-1]["rows"] = len(values)
        return table, slice(None)
    table = read_table(task.signal, task, "signal", findings)
    table.skip_cut_end()
    if len(table) == 1:  # the samples run along a row
        samples = [column[0] for column in table.columns]
        table.columns, table.names = [Column(samples, np.arange(len(samples)))], None
        table.lines = np.repeat(table.lines, len(samples))
    _check_length(table.origin, len(table), window)
    return table, window


def read_recording(task: Recover, length: int, findings: Findings) -> Floats:
    table, window = _recording_table(task, slice(task.start, task.start + length), findings)
    if task.column is not None:
        return table.complete(table.find(task.column, "column"), window)
    columns = list(range(len(table.columns))) if is_binary(task.signal) else _value_columns(table)
    times = [j for j in table.named(_TIME) if j in columns and (np.diff(table.numbers(j)) >= 0).all()]
    chosen = next((j for j in columns if j not in times), columns[0])
    if len(columns) > 1:
        table.note(f"took column {table.name(chosen)}. Set `column` for another.")
    return table.complete(chosen, window)
