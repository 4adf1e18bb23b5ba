"""Which of a log's columns are readings when the scenario does not say, and what looks wrong in them."""

from functools import cached_property

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.moments.times import DAY_OF_YEAR, looks_like_epoch
from sparsemesh.data.places.positions import LATITUDE, LONGITUDE
from sparsemesh.data.rules import Answer, first_answer
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.table import Table
from sparsemesh.errors import InputError

NODE = (
    r"(node|mote|sensor|station|device|entity|feed|logger|site)(.?(id|no|number|name|key))?"
    r"|(probe|tag).?(id|no|number|name)|id|mac|addr(ess)?|location|topic"
)
QUANTITY = r"_?(field|measurement)|quantity|variable|param(eter)?|metric|units?|(value_?)?type|channel"
CALENDAR = rf"year|month|day|hour|minute|second|week(day)?|{DAY_OF_YEAR}"
TIME = r"_?(date|time|date.?time|time.?stamp|ts|epoch|unix.*|created.?at|mess_datum|yyyymmdd.*)"
_ELAPSED = r"(time|elapsed|seconds|secs)([ _(\[].*)?|millis|uptime"
_COUNTER = r"|#|n|no\.?|nr|(.*[ _])?(index|record|row|count|seq|sample|reading|table)#?|unnamed.*"
_ID = rf"{NODE}|.*[ _.](id|serial|no)|serial.*"
_PLACE = rf"{LATITUDE}|{LONGITUDE}|alt|altitude|ele|elev|elevation"
_ERROR_CODES = (-99, -99.9, -127, -200, -999, -999.9, -9999, -99999, -32768, 999, 999.9, 9999, 9999.9, 99999, 65535)
_QUALITY = r"(.*[ _])?(quality|qc|flag)( (flag|code))?|.*(品質情報|均質番号|現象なし情報|qc플래그)"
_RISING = 0.95  # of a clock's or a counter's steps; the rest may be restarts
_ENOUGH = 40  # readings, to tell what is far from the rest
_FAR = 5  # times the range of the middle nine tenths
_MOST_MARKS = 10  # different ones
_FEWEST_ROWS = 10  # to call a column constant, or a counter


def known_values(table: Table, column: int) -> Floats:
    """Those that are there; none if a cell cannot be read."""
    try:
        values = table.numbers(column)
    except InputError:
        return np.zeros(0)
    return values[np.isfinite(values)]


def rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _RISING)


def is_epoch(table: Table, column: int) -> bool:
    typical = cells.number(table.present(column)[0], ".")
    if typical is None or not looks_like_epoch(typical):
        return False
    values = known_values(table, column)
    return rises(values) and bool(np.ptp(values) < typical / 4)


class _Column:
    def __init__(self, table: Table, place: int) -> None:
        self.table, self.place, self.present = table, place, table.present(place)

    def is_named(self, pattern: str) -> bool:
        return self.place in self.table.named(pattern)

    @cached_property
    def values(self) -> Floats:
        return known_values(self.table, self.place)

    @cached_property
    def is_whole(self) -> bool:
        return len(self.values) > 0 and not (self.values % 1).any()


Reason = Answer[str] | None


def _nothing_in_it(column: _Column) -> Reason:
    return None if column.present else Answer("empty", "every cell is missing")


def _beside_the_table(column: _Column) -> Reason:
    is_beside = column.place in column.table.side_table
    return Answer("a side table", "it is beyond an empty column, and ends early") if is_beside else None


def _no_number_in_it(column: _Column) -> Reason:
    table, first = column.table, column.present[0]
    if table.is_numeric(column.place) or any(map(cells.is_number, table.columns[column.place].texts)):
        return None
    return Answer("times" if cells.is_moment(first) else "text", f"it has cells like {first[:30]}")


def _named_as_an_id_or_a_place(column: _Column) -> Reason:
    kinds = [kind for kind, pattern in (("ids", _ID), ("coordinates", _PLACE)) if column.is_named(pattern)]
    return Answer(kinds[0], "it is named so") if kinds else None


def _named_as_a_mark_of_quality(column: _Column) -> Reason:
    """Air quality is a reading."""
    is_mark = column.is_named(_QUALITY) and not column.is_named(".*(air|water|link|signal).?quality")
    return Answer("marks of quality", "it is named so") if is_mark and len(set(column.values)) <= _MOST_MARKS else None


def _another_time(column: _Column) -> Reason:
    if column.is_named(f"{TIME}|{_ELAPSED}") and rises(column.values) or is_epoch(column.table, column.place):
        return Answer("times", "it only rises, and has the name or the size of a time")
    return Answer("times", "it is named as a part of one") if column.is_named(CALENDAR) and column.is_whole else None


def _a_counter(column: _Column) -> Reason:
    if column.is_named(_COUNTER) and column.is_whole and rises(column.values):
        return Answer("counters", "it is named so, and only rises")
    if len(column.values) >= _FEWEST_ROWS and column.is_whole and np.mean(np.diff(column.values) == 1) >= _RISING:
        return Answer("counters", "it rises by one in each row")
    return None


def _one_value(column: _Column) -> Reason:
    is_constant = len(column.values) >= _FEWEST_ROWS and np.ptp(column.values) == 0
    return Answer("constant", f"it is always {column.values[0]:g}") if is_constant else None


_NO_READINGS = (
    _nothing_in_it,
    _beside_the_table,
    _no_number_in_it,
    _named_as_an_id_or_a_place,
    _named_as_a_mark_of_quality,
    _another_time,
    _a_counter,
    _one_value,
)


def reading_columns(table: Table, taken: list[int]) -> tuple[list[int], dict[str, list[int]]]:
    """Apart from those taken: the columns of readings, and the others by their reason."""
    columns, others = [], dict[str, list[int]]()
    for j in (j for j in range(len(table.columns)) if j not in taken):
        if reason := first_answer(_NO_READINGS, _Column(table, j)):
            others.setdefault(reason.value, []).append(j)
            table.explain(f"column {table.name(j)}", f"left out: {reason.value}", reason)
        else:
            columns.append(j)
    return columns, others


def unreadable(table: Table, columns: list[int]) -> dict[int, InputError]:
    """Those of these columns that have a cell which cannot be read, each with its error."""
    errors = {}
    for j in columns:
        try:
            table.numbers(j)
        except InputError as error:
            errors[j] = error
    return errors


def readings(table: Table, column: int) -> Floats:
    """A column's values, without the usual error codes where they stand far from all others."""
    values = table.numbers(column)
    if any(text.endswith("%") for text in table.present(column)):
        how = (
            "as fractions, so 55% is 0.55"
            if table.takes_fractions
            else 'in %, so 55% is 55. percent = "fraction" gives 0.55'
        )
        table.note(f"column {table.name(column)} was read {how}.")
    marked = np.isin(values, _ERROR_CODES)
    rest = values[np.isfinite(values) & ~marked]
    for code in np.unique(values[marked]).tolist():
        nearest = (rest.min() if code < 0 else rest.max()) if rest.size else 0
        if nearest / code < 0.5:
            table.leave_out(
                f"took {code:g} in column {table.name(column)}, far from all other values, to mean missing."
            )
            values[values == code] = np.nan
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.05, 0.95]) if len(known) > _ENOUGH else (0, 0)
    far = np.flatnonzero(np.abs(values - (low + high) / 2) > _FAR * (high - low))
    like_rain = len(far) > 1 and known.min() == np.median(known) == 0 and len(set(values[far])) > len(far) / 2
    if len(far) and high > low and not like_rain:
        table.note(
            f"{len(far)} of the readings in column {table.name(column)} {'are' if len(far) > 1 else 'is'} far from the "
            f"rest, such as {values[far[0]]:g} on line {table.lines[far[0]]}. They were read as they are; list error "
            "codes under `missing`."
        )
    return values
