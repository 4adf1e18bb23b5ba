"""Time columns, in the usual spellings, as seconds since 1970. Zones are converted to UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from sparsemesh.common import units
from sparsemesh.common.types import Floats
from sparsemesh.data import cells
from sparsemesh.data.table import Table
from sparsemesh.errors import InputError

PARTS = ("y(ea)?r?|yyyy", "mo(n(th)?)?", "d(ay|d)?", "h(ou)?r?|hh", "mi(n(ute)?)?", "s(ec(ond)?)?|ss")
_CLOCK = re.compile(
    r"[t_,\s]*(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?\.?m?\.?\s*(?:z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?\s*"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)?(\d\d)?z?)?")
_ZONES = {"wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}  # not CST, IST or BST, which are several
_DAY = 86400


def _midnight(year: int, month: int, day: int) -> float:
    return datetime(year + (0 if year > 99 else 2000 if year < 70 else 1900), month, day, tzinfo=UTC).timestamp()


def _moment(text: str, order: str) -> float:
    """Raises ValueError unless the text is a moment with its date in this order."""
    text, seconds = re.sub(r" \(.*\)$", "", text.lower()), 0.0
    if (zone_name := text.rpartition(" ")[2]) in _ZONES:
        text = f"{text.removesuffix(zone_name)}{_ZONES[zone_name]:+d}"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups())
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    if clock := _CLOCK.search(text):
        hour, minute, exact = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
        if hour > (12 if clock[4] else 24) or minute > 59 or exact >= 61:
            raise ValueError(text)
        hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
        zone = int(clock[5] + "1") * (3600 * int(clock[6]) + 60 * int(clock[7] or 0)) if clock[5] else 0
        seconds, text = 3600 * hour + 60 * minute + exact - zone, f"{text[: clock.start()]} {text[clock.end() :]}"
        if not text.strip() or _COMPACT.fullmatch(text.strip()):
            return seconds + (_moment(text.strip(), order) if text.strip() else 0)
    numbers = re.findall(r"\d+", text)
    words = [word[:3] for word in re.findall(r"[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))]
    named = [cells.MONTHS.index(word) + 1 for word in words if word in cells.MONTHS]
    if set(words) - {*cells.MONTHS, "mon", "tue", "wed", "thu", "fri", "sat", "sun"} or len(numbers) + len(named) != 3:
        raise ValueError(text)
    if named:
        year, day = map(int, numbers if len(numbers[0]) == 4 else numbers[::-1])
        return seconds + _midnight(year, named[0], day)
    field = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    if len(field["y"]) not in (2, 4) or len(field["d"]) > 2:
        raise ValueError(text)
    return seconds + _midnight(*(int(field[letter]) for letter in "ymd"))


def _joined(table: Table, columns: list[int]) -> Sequence[str]:
    parts = [table.columns[j] for j in columns]
    if len(parts) == 2 and table.is_numeric(columns[1]):  # a clock like 930 or 93000
        width = 2 * ((max(map(len, parts[1])) + 1) // 2)
        parts[1] = [re.sub(r"(?<=\d)(?=(\d\d)+$)", ":", cell.zfill(width).ljust(4, "0")) for cell in parts[1]]
    if len(parts) < 3 or not all(map(table.is_numeric, columns[:3])):
        return [" ".join(row).strip() for row in zip(*parts, strict=True)]
    named = [[j for j in columns if re.fullmatch(part, table.name(j), re.I)] for part in PARTS[: len(parts)]]
    rows = zip(*([table.columns[found[0]] for found in named] if all(named) else parts), strict=True)
    padded = ([cell.removesuffix(".0") for cell in row] for row in rows)
    clocks = ((row[:3], row[3:] if ":" in "".join(row) else [*row[3:], "0", "0"][:3]) for row in padded)
    return ["-".join(day) + " " + ":".join(cell.zfill(2) for cell in clock) for day, clock in clocks]


def _counted(table: Table, column: int, period: float | None) -> Floats:
    values = table.numbers(column)
    typical = np.nanmedian(values)
    for scale in (1, 1e3, 1e6, 1e9):
        if 3e8 < typical / scale < 5e9:
            return values / scale
    if period:
        apart = np.nanmedian(np.diff(np.unique(values))) if len(set(values)) > 1 else 1
        unit = next((unit for unit in (1, 1e-3) if abs(apart * unit - period) < 0.02 * period), period)
        if apart != 1:
            table.note(f"each unit in column {table.name(column)} was taken to last {units.show_seconds(unit)}.")
        return values * unit
    if 25569 < typical < 73050 and np.nanmax(values % 1) > 0 and np.nanmedian(np.abs(np.diff(values))) < 0.05:
        table.note(f"column {table.name(column)} was read as spreadsheet days.")
        return np.round((values - 25569) * _DAY)
    raise table.error(0, column, 'is a count, not a date. Set `period` to what one unit lasts, such as "1s".')


def read_times(tables: list[tuple[Table, list[int]]], order: str | None, period: float | None) -> list[Floats]:
    """The times of each table's rows, NaN where missing. All tables share one order of day and month."""
    texts = [_joined(table, columns) for table, columns in tables]
    distinct = [
        text
        for text in dict.fromkeys(t for column in texts for t in column)
        if text.lower() not in tables[0][0].missing
    ]
    if all(len(columns) == 1 and table.is_numeric(columns[0]) for table, columns in tables):
        stamps = sum(bool(_COMPACT.fullmatch(text)) and 0 < int(text[4:6]) <= 12 for text in distinct)
        if stamps <= 0.9 * len(distinct):
            return [_counted(table, columns[0], period) for table, columns in tables]
    year_first = all(re.match(r"\d{4}", text) for text in distinct)
    readings, furthest = {}, -1
    for candidate in [order] if order else ["ymd"] if year_first else ["dmy", "mdy", "ymd"]:
        moments: dict[str, float] = {}
        try:
            for text in distinct:
                moments[text] = _moment(text, candidate)
            readings[candidate] = moments
        except (ValueError, OverflowError):
            furthest = max(furthest, len(moments))

    def error_at(text: str, problem: str) -> InputError:
        (table, columns), column = next(pair for pair in zip(tables, texts, strict=True) if text in pair[1])
        return InputError(f"{table.origin}, line {table.lines[column.index(text)]}: {text[:60]!r} {problem}")

    if not readings:
        raise error_at(distinct[furthest], "is not a time that can be read. Write times like 2024-03-31 14:05.")
    first, *others = readings.values()
    for text in (text for other in others for text in distinct if other[text] != first[text]):
        choices = " or ".join(f'"{candidate}"' for candidate in readings)
        raise error_at(text, f"could have the day or the month first. Set date_order = {choices}.")
    times = [np.array([first.get(text, np.nan) for text in column]) for column in texts]
    if all(_CLOCK.fullmatch(text.lower()) for text in distinct):  # with no date, a large step back is midnight
        times = [t + _DAY * np.cumsum(np.diff(t, prepend=t[0]) < -_DAY / 2) for t in times]
    return times
