"""What a log's columns are when the scenario does not say, and what looks wrong in them."""

import re

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data import cells
from sparsemesh.data.table import Table
from sparsemesh.data.times import PARTS
from sparsemesh.errors import InputError
from sparsemesh.scenario.tasks import Logs

_SENTINELS = (-999, -9999, -99999, -999.9, -32768)
_TIME = r"date|time|date.?time|time.?stamp|ts|epoch|unix.*"
_ELAPSED = r"(time|elapsed)([ _(\[].*)?|millis|uptime"
_NODE = r"(node|mote|sensor|station|device)(.?(id|no|number|name))?|id"
_COUNTER = r"#|n|no\.?|nr|(.*[ _])?(id|index|record|row|count|seq|sample|reading)|unnamed.*"


def _named(table: Table, pattern: str) -> list[int]:
    return [j for j, name in enumerate(table.names or []) if re.fullmatch(pattern, name, re.IGNORECASE)]


def time_columns(table: Table, task: Logs) -> list[int]:
    if task.time is not None:
        return [table.find(name, "time") for name in task.time]
    half = len(table.lines) // 2
    typical = [
        next((c for c in (*column[half : half + 99], column[0]) if c.lower() not in table.missing), "")
        for column in table.columns
    ]
    found = [j for j, cell in enumerate(typical) if cells.is_value(cell) and not cells.is_number(cell)]
    clocks = [j for j in found if re.match(r"\d\d?:", typical[j])][:1]
    parts, day = [_named(table, part) for part in PARTS], _named(table, "date")
    if whole := [j for j in found if ":" in typical[j] and not re.match(r"\d\d?:", typical[j])]:
        return whole[:1]
    if all(parts[:3]):
        return [part[0] for part in parts[: 3 if clocks else [*parts, []].index([])]] + clocks
    if days := [j for j in found if ":" not in typical[j]] or [j for j in day if re.fullmatch(r"\d{8}", typical[j])]:
        return days[:1] + (clocks or [j for j in _named(table, "time|hhmm(ss)?") if j not in days][:1])
    if not (found := found or _named(table, _TIME)) and not task.period:
        raise InputError(f'{table.origin}: no time column was found. Name it with `time`, or set period = "30s".')
    return found[:1]


def refuse_mixed_nodes(table: Table, clock: list[int]) -> None:
    """A long table that is read without its node column would have its nodes averaged."""
    moments = list(zip(*(table.columns[j] for j in clock), strict=True))
    for j in _named(table, _NODE):
        shared = not clock or len(set(moments)) < len(set(zip(moments, table.columns[j], strict=True)))
        if shared and 1 < len(set(table.columns[j])) <= len(table.lines) / 2:
            advice = f'Set node = "{table.name(j)}", and name the column to use.'
            raise InputError(f"{table.origin}: its rows seem to be of several nodes. {advice}")


def _counts(table: Table, column: int) -> bool:
    texts = table.columns[column]
    return all(map(str.isdecimal, texts)) and bool((np.diff(np.array(texts, float)) > 0).all())


def reading_columns(table: Table, clock: list[int]) -> list[int]:
    """In a wide table: all that hold numbers, but for times and counters."""
    counters = _named(table, "|".join(["", _TIME, _ELAPSED, "year|month|day|hour"])) + [
        j for j in _named(table, _COUNTER) if _counts(table, j)
    ]
    others = [j for j in range(len(table.columns)) if j not in clock]
    taken = [j for j in others if j not in counters and any(map(cells.is_number, set(table.columns[j])))]
    if not taken:
        raise InputError(f"{table.origin}: no column holds plain numbers. Take any units out of the cells.")
    if left := [table.name(j) for j in others if j not in taken]:
        table.note(f"left out column {', '.join(left)}: not readings. Set `columns` if that is wrong.")
    return taken


def readings(table: Table, columns: list[int]) -> Floats:
    values = np.column_stack([table.numbers(j) for j in columns])
    marks, rest = np.isin(values, _SENTINELS), values[np.isfinite(values) & ~np.isin(values, _SENTINELS)]
    if marks.any() and (not rest.size or rest.min() > values[marks].max() / 2):
        table.note(f"took {values[marks][0]:g}, which is far from all other values, to mean missing.")
        values[marks] = np.nan
    for j, column in zip(columns, values.T, strict=True):
        low, high = np.nanquantile(column, [0.05, 0.95]) if np.isfinite(column).sum() > 40 else (0, 0)
        far = np.flatnonzero((np.abs(column - (low + high) / 2) > 5 * (high - low)) & (high > low))
        if len(far):
            table.note(
                f"{len(far)} readings in column {table.name(j)} are far from the rest, such as {column[far[0]]:g} "
                f"on line {table.lines[far[0]]}. They were used; list error codes under `missing`."
            )
    return values


def stray_times(tables: list[Table], times: list[Floats]) -> list[Floats]:
    """For each table, the few rows whose times lie far outside the log, as before a clock is set."""
    known = np.concatenate(times)
    low, high = np.nanquantile(known, [0.03, 0.97], method="nearest") if np.isfinite(known).any() else (0, 0)
    strays = [(np.abs(mine - (low + high) / 2) > 3 * (high - low)) & (high > low) for mine in times]
    for table, stray in zip(tables, strays, strict=True):
        if stray.any():
            first = table.lines[int(stray.argmax())]
            table.note(f"skipped {stray.sum()} rows with times far from all others, from line {first}.")
    return strays
