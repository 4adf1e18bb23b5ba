"""Telling when rows that are about to become one series are really several."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats
from sparsemesh.data.findings import some
from sparsemesh.data.logs.columns import CALENDAR, NODE, QUANTITY
from sparsemesh.data.rules import Answer, CurableError, first_answer
from sparsemesh.data.tables.rows import Integers
from sparsemesh.data.tables.table import Table
from sparsemesh.scenario.tasks import Logs

ONE_SERIES = ("one_series", True)
_STATES = {"on", "off", "true", "false", "yes", "no", "open", "closed", "high", "low", "day", "night", "ok", ""}
_OFTEN = 0.1  # of the rows: those that share their time with another
_TAKING_TURNS = 0.2  # of the rows: those whose label differs from the row before
_NEARLY_ALL = 0.9
_MOST_PROBES = 16  # numbers that take turns in a column, and may be the ids of a logger's probes
_MOST_IDS = 64  # whole numbers in a column that is not named as a node's
_EVEN = 0.7  # of the steps between rows: those that are the usual one,
_JITTER = 0.1  # to within this share of it
_JUMP = 4  # times the usual step within a series: a step from one series to another
_LEAST_JUMP = 1.3  # the same, if the rows are uneven too. In one series, the step to the next row is the smallest
_ENOUGH_TURNS = 30  # to go by so little
_ROWS_A_LABEL = 3  # at least, on average; a column with more labels is a remark or a reading


class MixedRowsError(CurableError):
    """A column tells several series apart, and the scenario does not use it."""

    def __init__(self, table: Table, column: int, has_node: bool, why: Answer[None]) -> None:
        self.column, self.why = table.name(column), why
        self.is_quantity = column in table.named(QUANTITY)
        self.labels = labels = [text for text in table.columns[column].texts if text]
        cures = [("node", self.column)] * (not has_node) + [("where", {self.column: labels[0]}), ONE_SERIES]
        problem = f"its rows are of several series, which column {self.column} tells apart: {some(labels)}."
        super().__init__(f"{table.origin}: {problem}", *cures)


def jumps(across: Floats, within: Floats) -> bool:
    """Whether the steps between two groups of readings are far larger than those within each."""
    across, within = np.abs(across[np.isfinite(across)]), np.abs(within[np.isfinite(within)])
    return bool(len(across) and len(within) and np.median(across) > _JUMP * np.mean(within))


def _candidates(table: Table, used: list[int]) -> list[int]:
    """Columns that could label series, the likeliest first."""
    columns = [j for j in range(len(table.columns)) if j not in used]
    columns = [j for j in columns if 1 < len(table.columns[j].texts) <= len(table) / _ROWS_A_LABEL]
    nodes, quantities = table.named(NODE), table.named(QUANTITY)
    return sorted(columns, key=lambda j: (table.is_numeric(j) and j not in nodes, j not in nodes, j in quantities))


class _Rows:
    """A table's rows in order of node and time."""

    def __init__(self, table: Table, nodes: Integers | None, times: Floats | None, values: Floats) -> None:
        self.table, self.values, self.has_times = table, values, times is not None
        self.nodes = np.zeros(len(table), np.intp) if nodes is None else nodes
        self.moments = np.arange(len(table), dtype=float) if times is None else times
        self.order = np.lexsort((self.moments, self.nodes))
        self.same_node = np.diff(self.nodes[self.order]) == 0
        self.same_time = self.same_node & (np.diff(self.moments[self.order]) == 0)

    @cached_property
    def steps(self) -> Floats:
        """From each time of a node to its next."""
        return np.diff(self.moments[self.order])[self.same_node & ~self.same_time]


class _Labels:
    """A column that may tell those rows apart."""

    def __init__(self, rows: _Rows, column: int) -> None:
        table = rows.table
        self.rows, self.codes, self.count = rows, table.columns[column].codes, len(table.columns[column].texts)
        self.switches = rows.same_node & (np.diff(self.codes[rows.order]) != 0)
        self.texts = table.columns[column].texts
        has_fractions = table.is_numeric(column) and any("." in text for text in self.texts)
        self.is_named = column in table.named(NODE if has_fractions else f"{NODE}|{QUANTITY}")
        self.is_label = self.is_named or not table.is_numeric(column)
        self.is_calendar = column in table.named(CALENDAR)
        are_ids = self.count <= _MOST_IDS and all(text.isdecimal() for text in table.columns[column].texts)
        self.could_be_ids = not self.is_calendar and (are_ids or self.is_label)

    @cached_property
    def apart(self) -> tuple[Integers, NDArray[np.bool_]]:
        """The rows in order of node, label and time; and which follow one of the same node and label."""
        order = np.lexsort((self.rows.moments, self.codes, self.rows.nodes))
        return order, (np.diff(self.codes[order]) == 0) & (np.diff(self.rows.nodes[order]) == 0)


Sign = Answer[None] | None


def _rows_of_one_time(labels: _Labels) -> Sign:
    same_time, rows = labels.rows.same_time, len(labels.codes)
    few = labels.count <= _ROWS_A_LABEL * rows / (rows - same_time.sum())
    if same_time.mean() > _OFTEN and labels.switches[same_time].mean() > _NEARLY_ALL and (labels.is_label or few):
        return Answer(None, "rows of the same time differ in it")
    return None


def _a_named_label_that_comes_back(labels: _Labels) -> Sign:
    comes_back = labels.switches.sum() >= labels.count * (1 + labels.rows.nodes.max())
    is_mixed = labels.is_named and (comes_back or not labels.rows.has_times)
    return Answer(None, "it is named so, and its few values recur") if is_mixed else None


def _readings_that_jump_with_it(labels: _Labels) -> Sign:
    rows, switches = labels.rows, labels.switches
    in_rotation = labels.count <= _MOST_PROBES and switches[rows.same_node].mean() > _NEARLY_ALL
    if not (switches.mean() > _TAKING_TURNS if labels.is_label else in_rotation and not labels.is_calendar):
        return None
    if not (labels.is_named or in_rotation) and {*map(str.lower, labels.texts)} <= _STATES:
        return None
    order, own = labels.apart
    is_mixed = jumps(np.diff(rows.values[rows.order])[switches], np.diff(rows.values[order])[own])
    return Answer(None, "its values take turns, and the readings jump as they do") if is_mixed else None


def _the_time_starts_over_with_it(labels: _Labels) -> Sign:
    """Each node's rows are a block of the file."""
    changes = np.diff(labels.codes) != 0
    if not labels.could_be_ids or changes.sum() >= 2 * labels.count or labels.switches.sum() <= 2 * changes.sum():
        return None
    return Answer(None, "its values stand in blocks, which cover the same time")


def _evenness(steps: Floats) -> float:
    steps = steps[np.isfinite(steps)]
    return float(np.mean(np.abs(steps - np.median(steps)) <= _JITTER * np.median(steps))) if len(steps) else 0


def _take_uneven_turns(labels: _Labels) -> bool:
    """The rows of one logger are evenly spaced, whatever states it notes."""
    takes_turns = labels.could_be_ids and labels.count <= _MOST_IDS and labels.switches.mean() > _TAKING_TURNS
    return takes_turns and not {*map(str.lower, labels.texts)} <= _STATES and _evenness(labels.rows.steps) < _EVEN


def _each_has_its_own_level(labels: _Labels) -> Sign:
    if labels.switches.sum() < _ENOUGH_TURNS or not _take_uneven_turns(labels):
        return None
    rows, (order, own) = labels.rows, labels.apart
    across, within = np.abs(np.diff(rows.values[rows.order])[labels.switches]), np.abs(np.diff(rows.values[order])[own])
    across, within = across[np.isfinite(across)], within[np.isfinite(within)]
    is_mixed = len(across) and len(within) and across.mean() > _LEAST_JUMP * within.mean()
    return Answer(None, "a reading is nearer to the last with its label than to the row before") if is_mixed else None


def _each_has_its_own_beat(labels: _Labels) -> Sign:
    if not _take_uneven_turns(labels):
        return None
    rows = labels.rows
    order, own = labels.apart
    beats = [steps[:-1] for steps in np.split(np.r_[np.diff(rows.moments[order]), 0], np.flatnonzero(~own) + 1)]
    is_own = [len(steps) >= _ROWS_A_LABEL and np.median(steps) > np.nanmedian(rows.steps) for steps in beats]
    even = sum(len(steps) * _evenness(steps) for steps, counts in zip(beats, is_own, strict=True) if counts)
    return (
        Answer(None, "the rows of each value are evenly spaced, and all together are not")
        if even >= _EVEN * own.sum()
        else None
    )


_SIGNS = (
    _rows_of_one_time,
    _a_named_label_that_comes_back,
    _readings_that_jump_with_it,
    _the_time_starts_over_with_it,
    _each_has_its_own_beat,
    _each_has_its_own_level,
)


def refuse_mixed_rows(
    table: Table, task: Logs, used: list[int], nodes: Integers | None, times: Floats | None, values: Floats
) -> None:
    """Look for a column, beside those used, whose labels split a node's rows into series that run side by side."""
    if task.one_series or not (candidates := _candidates(table, used)):
        return
    rows = _Rows(table, nodes, times, values)
    for j in candidates:
        labels = _Labels(rows, j)
        if not labels.switches.any():
            continue
        if sign := first_answer(_SIGNS, labels):
            raise MixedRowsError(table, j, nodes is not None, sign)
        if labels.is_named:
            table.note(f"column {table.name(j)} changes, but its rows were read as one series. `where` picks some.")


def overlap_and_differ(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> bool:
    """Whether two files' times and values cover the same stretch, and are not two copies of it."""
    (times, values), (other_times, other_values) = (
        (at[np.isfinite(at + found)], found[np.isfinite(at + found)]) for at, found in (first, second)
    )
    if not len(times) or not len(other_times):
        return False
    inside = (other_times.min() <= times) & (times <= other_times.max())
    others_inside = (times.min() <= other_times) & (other_times <= times.max())
    shared = min(inside.sum(), others_inside.sum())
    _, here, there = np.intersect1d(times, other_times, return_indices=True)
    copies = np.isclose(values[here], other_values[there]).sum()
    return bool(shared >= _ROWS_A_LABEL and copies < _NEARLY_ALL * shared)
