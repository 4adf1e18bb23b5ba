"""Filling a history from a log of `watch` that a person or a spreadsheet may have saved again."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.findings import Findings
from sparsemesh.data.logs.clock import time_columns
from sparsemesh.data.logs.series import Piece, by_node
from sparsemesh.data.moments.times import DeadClockError, looks_like_epoch, read_times
from sparsemesh.data.rules import CurableError
from sparsemesh.data.tables.reader import read_table
from sparsemesh.data.tables.table import Table
from sparsemesh.errors import InputError
from sparsemesh.scenario.fields import Readings
from sparsemesh.scenario.tasks import Logs
from sparsemesh.watch.history.store import Point, Series, Store

_BARE_HEADER = 10_000  # bytes, at most, of a log that has no rows yet
# `report` has no scenario in which to set these keys.
_INSTEAD_OF = {
    "date_order": "Save it with times like 2024-03-31 14:05.",
    "decimal": "Save it with commas between the cells, and with decimal points.",
    "period": "Save it with times like 2024-03-31 14:05.",
}


def _not_a_log(table: Table) -> InputError:
    return InputError(
        f"{table.origin} is not a log of readings as `watch --log` writes it, which has a column of dates and times, "
        "a column named node, and a named column for each quantity. `sparsemesh inspect` shows any other file."
    )


def _has_no_rows(log: Path) -> bool:
    """`watch` writes the header when it starts."""
    try:
        text = log.read_bytes() if log.stat().st_size < _BARE_HEADER else b""
    except OSError as error:
        raise InputError(f"{log} cannot be read: {error.strerror}.") from None
    return b"time,node," in text.lower() and len(text.strip().splitlines()) == 1


def _seconds(table: Table, clock: list[int]) -> Floats:
    """Since 1970, for each row. A time that names no zone is in UTC, as `watch` wrote it."""
    try:
        [times] = read_times([(table, clock)], Logs(), None, table.findings)
    except DeadClockError:  # the nodes' first rows all have one time
        [times] = read_times([(table.take(np.arange(1)), clock)], Logs(), None, table.findings)
    known = times.seconds[np.isfinite(times.seconds)]
    if not len(known) or not looks_like_epoch(known.max()):
        raise _not_a_log(table)
    return np.broadcast_to(times.seconds, len(table))


def _readings(table: Table) -> tuple[list[str], list[Piece]]:
    """The quantities' names, and the rows of each node. A column of remarks is left out."""
    owners, clock = table.named("node"), time_columns(table, Logs())
    named = [j for j, name in enumerate(table.names or []) if name and j not in owners + clock]
    numeric = list(filter(table.is_numeric, named))
    if not (owners and clock and numeric and any(table.columns[owners[0]].texts)):
        raise _not_a_log(table)
    nodes, seconds = table.columns[owners[0]], _seconds(table, clock)
    values, pieces = np.column_stack([table.numbers(j) for j in numeric]), []
    for code, node in enumerate(nodes.texts):
        rows = np.flatnonzero((nodes.codes == code) & np.isfinite(seconds))
        if node and len(rows):
            pieces.append(Piece(node, table.origin, seconds[rows], values[rows], table.lines[rows]))
    return list(map(table.name, numeric)), pieces


def _readings_with_gaps(table: Table) -> tuple[list[str], list[Piece]]:
    """A word in place of a reading or a time is a gap."""
    while True:
        try:
            return _readings(table)
        except CurableError as error:
            words = {word.lower() for word in dict(error.cures).get("missing", [])}
            if words <= table.missing:
                raise
            table = replace(table, missing=table.missing | words)


def _add(store: Store, node: str, names: list[str], piece: Piece) -> None:
    times_ms = [round(1000 * seconds) for seconds in piece.times.tolist()]
    for name, values in zip(names, piece.values.T, strict=True):
        if name == names[0] or np.isfinite(values).any():
            readings = (None if math.isnan(value) else value for value in values.tolist())
            store.add(Series(node, name), list(map(Point, times_ms, readings)))


def import_log(log: Path, store: Store) -> None:
    if _has_no_rows(log):
        return
    findings = Findings()
    try:
        names, pieces = _readings_with_gaps(read_table(log, Readings(), "log", findings))
    except CurableError as error:
        raise InputError(f"{error.problem} {_INSTEAD_OF.get(error.cures[0][0], 'Correct it.')}") from None
    with store.writing():
        for node, own in by_node(pieces, findings).items():
            for piece in own:
                _add(store, str(node), names, piece)
