"""Which columns of a log give each row's time, when the scenario does not say."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np

from sparsemesh.data.logs.columns import TIME, is_epoch, known_values, rises
from sparsemesh.data.moments.stamps import DAY, split_stamp
from sparsemesh.data.moments.times import (
    DAY_OF_YEAR,
    PARTS,
    has_many_decimals,
    is_counted,
    named_parts,
    without_midnight,
)
from sparsemesh.data.rules import Answer, first_answer
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.table import Column, Table
from sparsemesh.scenario.tasks import Logs

Found = Answer[list[int]] | None
_CLOCK = r"time|hhmm(ss)?|h(ou)?r|hh|hour_?minute"
_HALVES = ({"am", "pm"}, {"am"}, {"pm"})  # of the day, in a column of their own
_MONTH_ON = [(1, 12), (1, 31), (0, 24), (0, 59), (0, 59)]  # the ranges of a time's parts after the year
_DAY_OF_YEAR_ON = [(1, 366), (0, 2400)]
_HEAD = 200  # rows from which a column's evenness is judged
_UNEVEN, _EVEN = 0.5, 0.8  # shares of its steps that are the usual one
_NEARLY_ALL = 0.9
_RECENT_DAYS = (36526, 58440)  # a spreadsheet's numbers for the years 2000 to 2059
_WHOLE_MINUTES = 0.1  # of a minute, by which such a number's step may be off


class _Columns:
    """A table's columns by what a typical cell of each holds."""

    def __init__(self, table: Table) -> None:
        self.table, every = table, range(len(table.columns))
        self.typical = typical = [(table.present(j) or [""])[len(table.present(j)) // 2] for j in every]
        moments = [j for j in every if cells.is_moment(typical[j])]
        self.clocks = [j for j in moments if re.match(r"\[?\d\d?:", typical[j]) or self._holds_dotted_clocks(j)]
        self.dated = [j for j in moments if j not in self.clocks]
        self.whole = [j for j in self.dated if re.search(r":|\d[ T_]\d+[.h-]\d\d|^\d{8}.\d", typical[j])]
        if self.clocks or set(table.named(_CLOCK)) - set(self.dated):
            self.whole = [j for j in self.whole if without_midnight(table.columns[j]) is None]

    def _holds_dotted_clocks(self, column: int) -> bool:
        """18.00.00 reads like a date, but no day or month is 0 and no month is past 12."""
        found = [re.fullmatch(r"(\d\d?)\.(\d\d)\.\d\d", cell) for cell in self.table.present(column)]
        return all(found) and any(not int(each[1]) or not 1 <= int(each[2]) <= 12 for each in found if each)

    @cached_property
    def numeric(self) -> list[int]:
        return [j for j, cell in enumerate(self.typical) if cell and self.table.is_numeric(j)]

    @cached_property
    def parts(self) -> list[int]:
        return named_parts(self.table, self.numeric)

    def head(self, column: int) -> list[str]:
        return [self.table.columns[column][row] for row in range(min(_HEAD, len(self.table)))]

    def evenness(self, column: int) -> float:
        """The share of its steps, by the clock alone, that are the usual one. Rows of one time make no step."""
        seconds = []
        for text in dict.fromkeys(self.head(column)):
            with suppress(ValueError):
                seconds += [split_stamp(text)[1]] * cells.is_moment(text)
        steps = Counter(round((later - earlier) % DAY) for earlier, later in pairwise(seconds))
        return max(steps.values()) / steps.total() if steps.total() > 2 else 0

    def is_as_fine_as(self, column: int, other: int) -> bool:
        return len(set(self.head(column))) >= _NEARLY_ALL * len(set(self.head(other)))

    def most_varied(self) -> int:
        """The first of the whole stamps, unless it is far coarser than another, as a query's start is."""
        most = max(len(self.table.columns[j].texts) for j in self.whole)
        return next(j for j in self.whole if 2 * len(self.table.columns[j].texts) >= most)

    def clock_beside(self, days: list[int]) -> list[int]:
        """The first column of clocks, unless that is uneven and another is even."""
        if len(self.clocks) > 1 and self.evenness(self.clocks[0]) < _UNEVEN:
            return [next((j for j in self.clocks if self.evenness(j) >= _EVEN), self.clocks[0])]
        return self.clocks[:1] or [j for j in self.table.named(_CLOCK) if j not in days][:1]


def _the_even_column(found: _Columns) -> Found:
    """And not the time of each row's peak."""
    if len(found.dated) < 2 or not found.whole or found.evenness(peaks := found.most_varied()) >= _UNEVEN:
        return None
    even = [j for j in found.dated if found.evenness(j) >= _EVEN and found.is_as_fine_as(j, peaks)]
    return Answer(even[:1], f"its steps are even, and those of {found.table.name(peaks)} are not") if even else None


def _date_and_clock_in_one(found: _Columns) -> Found:
    return Answer([j := found.most_varied()], f"it has cells like {found.typical[j]}") if found.whole else None


def _named_parts_of_a_date(found: _Columns) -> Found:
    if len(found.parts) < 3:
        return None
    clock = found.clocks[:1] or found.parts[3:] or [j for j in found.table.named(_CLOCK) if j in found.numeric][:1]
    return Answer(found.parts[:3] + clock, "they are named for the year, the month and the day")


def _a_row_for_each_day(found: _Columns) -> Found:
    """A clock that is uneven, and not the date's own, says when the day's peak was."""
    if not (found.dated and found.clocks):
        return None
    day, (clock,) = found.dated[0], found.clock_beside([])
    is_daily = len(found.table.columns[day].texts) >= _NEARLY_ALL * len(found.table)
    may_be_a_peaks = abs(clock - day) > 1 and (len(found.clocks) > 1 or clock not in found.table.named(_CLOCK))
    if is_daily and may_be_a_peaks and found.evenness(clock) < _UNEVEN:
        return Answer([day], f"each row has another date, and the clock in {found.table.name(clock)} is uneven")
    return None


def _date_and_clock_apart(found: _Columns) -> Found:
    table = found.table
    days = found.dated[:1] or [j for j in table.named(TIME) if re.fullmatch(r"\d{8}", found.typical[j])][:1]
    if found.parts and not days and (of_year := table.named(f"{DAY_OF_YEAR}|day")):
        days = [found.parts[0], of_year[0]]
    if not days:
        return None
    clock = found.clock_beside(days)
    minutes = [j for j in table.named(PARTS[4]) if clock and clock[0] in table.named(PARTS[3])]
    columns = days + clock + minutes[:1]
    return Answer(columns, f"it has cells like {' '.join(found.typical[j] for j in columns)}")


def _a_spreadsheets_days(found: _Columns) -> Found:
    """In one column; or whole days in one, and the day's fraction or its clock in the next."""
    table = found.table
    for j in found.numeric[:3]:
        if not _RECENT_DAYS[0] <= (cells.number(found.typical[j].replace(",", "."), ".") or 0) <= _RECENT_DAYS[1]:
            continue
        days = known_values(table, j)
        beside = known_values(table, j + 1) if j + 1 in found.numeric else np.zeros(0)
        has_clock = j + 1 in found.clocks or (beside.any() and beside.min() >= 0 and beside.max() < 1)
        if len(days) and not (days % 1).any() and has_clock and 2 * len(table.columns[j].texts) <= len(table):
            return Answer([j, j + 1], f"{found.typical[j]} is a spreadsheet's day, and the next column its clock")
        minutes = np.diff(np.unique(days)) * DAY / 60
        if has_many_decimals(days) and len(minutes) > 2 and j == found.numeric[0]:
            usual = np.median(minutes)
            is_even = np.mean(np.abs(minutes - usual) < _WHOLE_MINUTES) >= _EVEN
            if is_even and abs(usual - round(usual)) < _WHOLE_MINUTES and usual <= DAY / 60 / 2:
                return Answer([j], f"as a spreadsheet's days, its numbers are {usual:.3g} min apart")
    return None


def _a_clock_alone(found: _Columns) -> Found:
    return Answer(found.clock_beside([]), "it holds clocks, and no column holds dates") if found.clocks else None


def _numbers_named_as_a_time(found: _Columns) -> Found:
    """Unless they go up and down, like the temperature Ts."""
    table = found.table
    named = [j for j in table.named(TIME) if j in found.numeric]
    named = [j for j in named if j not in table.named("ts") or rises(known_values(table, j)) or is_epoch(table, j)]
    return Answer(named[:1], "it is named so") if named else None


def _within(table: Table, column: int, low: int, high: int) -> bool:
    values = known_values(table, column) if column < len(table.columns) else np.zeros(0)
    return len(values) > 0 and not (values % 1).any() and low <= values.min() and values.max() <= high


def _repeats_day_of_year(table: Table, year: int) -> bool:
    """Whether the day of the year stands between the year and the same day's month and day."""
    if not all(_within(table, year + 1 + i, *bounds) for i, bounds in enumerate([(1, 366), *_MONTH_ON[:3]])):
        return False
    y, day_of_year, month, day = (int(known_values(table, year + i)[-1]) for i in range(4))
    return (date(y, month, 1) - date(y, 1, 1)).days + day == day_of_year


def _unnamed_parts_of_a_date(found: _Columns) -> Found:
    """With no header: a year, then month and day or the day of the year, then as much of the clock as is needed."""
    table = found.table
    year = next((j for j in range(min(3, len(table.columns))) if _within(table, j, 1970, 2100)), None)
    if year is None or table.names or np.ptp(known_values(table, year)) > len(table) / 12:
        return None
    first = year + 2 if _repeats_day_of_year(table, year) else year + 1
    for ranges in (_MONTH_ON, _DAY_OF_YEAR_ON):
        parts = [year]
        for j, bounds in enumerate(ranges, first):
            enough = len(parts) > 2 and len(Column.joined([table.columns[i] for i in parts]).texts) == len(table)
            if enough or not _within(table, j, *bounds):
                break
            parts.append(j)
        if len(parts) > 2:
            return Answer(parts, "their whole numbers have the ranges of a year and what follows it")
    return None


def _numbers_like_a_time(found: _Columns) -> Found:
    likely = [j for j in found.numeric if is_epoch(found.table, j) or not is_counted(found.table, [j])]
    return Answer(likely[:1], f"{found.typical[likely[0]]} can be a Unix time or a date") if likely else None


_SURE = (
    _the_even_column,
    _date_and_clock_in_one,
    _named_parts_of_a_date,
    _a_row_for_each_day,
    _date_and_clock_apart,
    _a_spreadsheets_days,
    _a_clock_alone,
    _numbers_named_as_a_time,
)
_WORTH_A_NOTE = (_unnamed_parts_of_a_date, _numbers_like_a_time)


def time_columns(table: Table, task: Logs) -> list[int]:
    """Those that together give each row's time. There may be none."""
    if task.time is not None:
        return [table.find(name, "time") for name in task.time]
    columns = _Columns(table)
    sure = first_answer(_SURE, columns)
    if not (answer := sure or first_answer(_WORTH_A_NOTE, columns)):
        return []
    found = answer.value
    table.explain("time", f"column {table.listed(found)}", answer)
    if not sure:
        table.note(f"took column {table.listed(found)} for the time. Set `time` if that is wrong.")
    halves = [j for j in range(len(table.columns)) if {*map(str.lower, table.present(j))} in _HALVES]
    return found if is_counted(table, found) else found + halves[:1]
