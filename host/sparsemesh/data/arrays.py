"""Matrices, vectors and recordings, from text, .npy, .npz or .mat files."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common import limits
from sparsemesh.common.text import read_bytes
from sparsemesh.common.types import Floats
from sparsemesh.data.table import Table, read_table
from sparsemesh.errors import InputError
from sparsemesh.scenario.fields import Spelling
from sparsemesh.scenario.tasks import Recover

BINARY = (".npy", ".npz", ".mat")
_USUAL_NAMES = {"matrix": ("a", "phi"), "measurements": ("y", "b"), "truth": ("x", "x0", "x_true"), "signal": ("x",)}


def _open(path: Path) -> dict[str, Any]:
    stream = io.BytesIO(read_bytes(path))
    try:
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            return {name: value for name, value in loadmat(stream).items() if not name.startswith("__")}
        if path.suffix.lower() == ".npy":
            return {"": np.load(stream, allow_pickle=False)}
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > limits.FILE_BYTES:
            raise ValueError("it unpacks to more than the limit")
        stream.seek(0)
        found = dict(np.load(stream, allow_pickle=False))
        if {"format", "shape", "data"} <= set(found):
            from scipy.sparse import load_npz

            return {"": load_npz(path)}
    except Exception as error:  # each of these libraries raises its own kinds for a damaged file
        advice = "Save it with -v7." if path.suffix.lower() == ".mat" else "Save plain numbers with numpy.save."
        raise InputError(f"{path}: cannot be read as {path.suffix} ({error}). {advice}") from None
    return found


def read_binary(source: Any, key: str) -> Floats:
    """Numbers from a binary file or from Python. In a file of several arrays, the key picks by name."""
    origin = str(source) if isinstance(source, Path) else key
    if isinstance(source, Path):
        found = _open(source)
        usual = (key, *_USUAL_NAMES.get(key, ()))
        names = [name for name in found if len(found) == 1 or name.lower() in usual]
        if len(names) != 1:
            raise InputError(f"{origin}: it holds {', '.join(found)}. Name one of them {' or '.join(usual)}.")
        source = found[names[0]]
    if np.prod(getattr(source, "shape", 1), dtype=float) > limits.MATRIX_ENTRIES:
        raise InputError(f"{origin}: more than the limit of {limits.MATRIX_ENTRIES:,} entries.")
    try:
        values = np.asarray(source.toarray() if hasattr(source, "toarray") else source)
        if np.iscomplexobj(values):
            raise InputError(f"{origin}: complex numbers are not supported. Stack the real and imaginary parts.")
        values = values.astype(float)
    except InputError:
        raise
    except (ValueError, TypeError):
        raise InputError(f"{origin}: this is not an array of numbers.") from None
    if not 1 <= values.ndim <= 2 or not values.size:
        raise InputError(f"{origin}: an array of shape {values.shape}; it needs one or two dimensions, not empty.")
    return values


def is_binary(source: Any) -> bool:
    return source.suffix.lower() in BINARY if isinstance(source, Path) else not hasattr(source, "to_csv")


def _finite(values: Floats, origin: Any, key: str) -> Floats:
    for where in np.argwhere(~np.isfinite(values))[:1]:
        name = origin if isinstance(origin, Path) else key
        raise InputError(f"{name}: the entry at {where.tolist()} is {values[tuple(where)]}. Fill it in.")
    return values


def _counts(table: Table, column: int) -> bool:
    cells = list(table.columns[column])
    return len(cells) > 2 and any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _value_columns(table: Table) -> list[int]:
    """All columns, less row labels in front and named columns of remarks."""
    labels = len(table.columns) > 1 and (_counts(table, 0) or not table.is_numeric(0))
    if labels:
        table.note("its first column labels the rows, and was left out.")
    columns = list(range(labels, len(table.columns)))
    remarks = [j for j in columns[1:] if table.names and table.names[j] and not table.is_numeric(j)]
    for j in remarks:
        table.note(f"column {table.name(j)} is text, and was left out.")
    return [j for j in columns if j not in remarks]


def read_matrix(source: Any, spelling: Spelling, key: str, notes: list[str]) -> Floats:
    if is_binary(source):
        return np.atleast_2d(_finite(read_binary(source, key), source, key))
    table = read_table(source, spelling, key)
    table.refuse_ragged()
    values = np.column_stack([table.complete(j) for j in _value_columns(table)])
    notes += table.notes
    return values


def read_vector(source: Any, spelling: Spelling, key: str, notes: list[str]) -> Floats:
    values = read_matrix(source, spelling, key, notes)
    if 1 not in values.shape:
        raise InputError(
            f"{source if isinstance(source, Path) else key}: `{key}` needs one column or one row, but this is "
            f'{values.shape[0]} by {values.shape[1]}. If its commas are decimal marks, set decimal = ",".'
        )
    return values.ravel()


def read_recording(task: Recover, length: int, notes: list[str]) -> Floats:
    window = slice(task.start, task.start + length)
    if is_binary(task.signal):
        values = read_binary(task.signal, "signal")
        table = read_table(values.reshape(-1, 1) if 1 in values.shape else values, task, "signal")
    else:
        table = read_table(task.signal, task, "signal")
        table.refuse_ragged()
    if len(table.lines) == 1:
        table.columns, table.lines = [[column[0] for column in table.columns]], [table.lines[0]] * len(table.columns)
    choices = [table.find(task.column, "column")] if task.column is not None else _value_columns(table)
    if len(choices) > 1:
        table.note(f"took column {table.name(choices[0])}. Set `column` for another.")
    if window.stop > len(table.lines):
        raise InputError(
            f"{table.origin}: it has {len(table.lines)} samples, but start + length is {window.stop}. Lower one."
        )
    values = table.complete(choices[0], window)
    notes += table.notes
    return values
