"""Where the table is among a file's rows: which are data, which are its header, and which are neither."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparsemesh.data.findings import lines
from sparsemesh.data.rules import Answer
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.header import Header, find_header, trimmed, widened
from sparsemesh.data.tables.rows import REMARK, Integers, Rows

_SAMPLE = 200  # rows
_USUAL_ROWS = 5  # rows of one width, and
_USUAL_SHARE = 0.02  # their share of all, from which on they are short by habit and not by damage
_ID_COLUMNS = 2  # at the left, as a link has
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+%?")
_LONGEST_SUMMARY = 40  # rows
_CLOCK_NAME = re.compile(
    r"time|clock|hour|h[hr]|zeit|h?ora|heure|tijd|\btid|czas|godz|aika|время|時|时|시", re.IGNORECASE
)
_NEARLY_A_NUMBER = re.compile(r"(^|[\s<>~=(])[-+]?\d+[.,]\d|^[-+]?inf(inity)?$", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|avg|count|min|max)\b", re.IGNORECASE)


@dataclass
class Layout:
    width: int
    data: Integers  # these three are places in the rows
    skipped: Integers  # titles, footers, remarks, repeated headers
    ragged: Integers  # rows among the data with too few or too many cells
    names: list[str] | None = None
    long_names: list[str] = field(default_factory=list)
    split_stamps: list[int] = field(default_factory=list)  # columns that make one time together with the next
    second_header: int | None = None  # a row among the data that names other columns
    side_table: list[int] = field(default_factory=list)  # columns
    notes: list[str] = field(default_factory=list)
    choices: list[tuple[str, str, Answer[Any]]] = field(default_factory=list)  # what about, the answer, and why


class _Shape:
    """What a typical row of data is like."""

    def __init__(self, sample: list[list[str]], missing: frozenset[str]) -> None:
        self.missing = missing
        sample = [row for row in sample if cells.has_data(row)] or sample
        widths = Counter(map(len, sample))
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.sample = [row for row in sample if len(row) == self.width]
        self.columns = [list(column) for column in zip(*self.sample, strict=True)]
        self.units = [self._usual_unit(column) for column in self.columns]
        self.side_table = self._side_table()
        self.valued = [j for j in range(self.width) if j not in self.side_table and self._holds_values(j)]
        self.stamped = [j for j in self.valued if 2 * sum(map(cells.is_moment, self.columns[j])) > len(self.sample)]

    def _side_table(self) -> list[int]:
        """The columns beyond an empty one, if they all end in the upper half and some cell of theirs is a word."""
        empty = [j for j, column in enumerate(self.columns) if not any(column)]
        for gap in (j for j in empty if any(map(any, self.columns[:j]))):
            beside = self.columns[gap + 1 :]
            has_words = any(cell and not cells.is_value(cell) for column in beside for cell in column[1:])
            if has_words and not any(any(column[len(column) // 2 + 1 :]) for column in beside):
                return list(range(gap + 1, self.width))
        return []

    def _usual_unit(self, column: list[str]) -> str:
        present = [cell for cell in column if cell.lower() not in self.missing]
        ((unit, count),) = Counter(cells.split_unit(cell)[1] for cell in present or [""]).most_common(1)
        return unit if 2 * count > len(present) else ""

    def _holds_values(self, j: int) -> bool:
        texts = sum(self.is_text(j, cell) for cell in self.columns[j])
        return 2 * texts <= len(self.sample) and any(self.is_value(j, cell) for cell in self.columns[j])

    def is_value(self, j: int, cell: str) -> bool:
        """A cell like 10 cm is a value in a column of lengths, and a name above a column of plain numbers."""
        return cells.is_value(cell) or (bool(self.units[j]) and cells.is_reading(cell))

    def is_text(self, j: int, cell: str) -> bool:
        return cell.lower() not in self.missing and not self.is_value(j, cell)

    def _is_full(self, row: list[str]) -> bool:
        return self.width in (len(row), len(trimmed(row)))

    def _has_stamp(self, row: list[str]) -> bool:
        return any(j < len(row) and cells.is_moment(row[j]) for j in self.stamped)

    def is_data(self, row: list[str]) -> bool:
        if not self._is_full(row) or any(self.is_text(j, row[j]) for j in self.valued):
            return False
        return not self.valued or self.width == 1 or any(self.is_value(j, row[j]) for j in self.valued)

    def is_damaged(self, row: list[str]) -> bool:
        """Data that went wrong, which must be reported and not passed over as a title or a footer."""
        if len(row) > 1 and self._has_stamp(row):
            return True
        if len(row) != self.width:
            stray_word = self.width == 1 and len(row) == 2 and bool(_NEARLY_A_NUMBER.search(row[1]))
            return stray_word or (len(row) > 1 and all(map(cells.is_number, row)))
        numeric = [cells.is_value(row[j]) or bool(_NEARLY_A_NUMBER.search(row[j])) for j in self.valued]
        return bool(numeric) and numeric[0] and 2 * sum(numeric) >= len(numeric)

    def lacks_values(self, row: list[str]) -> bool:
        """Whether it could be a row of data whose values are all missing."""
        return self._is_full(row) and bool(self.valued) and all(row[j].lower() in self.missing for j in self.valued)

    def is_familiar(self, row: list[str]) -> bool:
        """Whether a name in it comes again below, as a node's does and a column's does not."""
        names = {cell for j, column in enumerate(self.columns) if j not in self.valued for cell in column}
        return any(cell in names for cell in row if cell)

    def is_all_names(self, row: list[str]) -> bool:
        return self._is_full(row) and all(self.is_text(j, row[j]) for j in self.valued)

    def has_a_name_among_numbers(self, row: list[str]) -> bool:
        """Whether it is data but for a name where the other rows have a node's number."""
        ids = [j for j in self.valued if j < _ID_COLUMNS and not any(map(_FRACTION.fullmatch, self.columns[j]))]
        rest = [j for j in self.valued if j not in ids or j in self.stamped]
        if not self._is_full(row) or not rest or _TOTAL.match(row[0]) or row[0].endswith(":"):
            return False
        return all(self.is_value(j, row[j]) for j in rest) and all(row[j] for j in ids)

    def recurs(self, row: list[str]) -> bool:
        """Whether each of its names is in another row too."""
        counts = Counter(cell for column in self.columns[:_ID_COLUMNS] for cell in column)
        return all(counts[cell] > 1 for cell in row[:_ID_COLUMNS] if not cells.is_value(cell))

    def is_summary(self, row: list[str]) -> bool:
        """Whether it cannot be a row of this table's data, whatever numbers it has."""
        if self.stamped:
            return not all(j < len(row) and cells.is_moment(row[j]) for j in self.stamped)
        return not self._is_full(row) or any(cell.endswith(":") or _TOTAL.match(cell) for cell in row)

    def is_footer(self, row: list[str]) -> bool:
        if _TOTAL.match(row[0]) and self.columns[0].count(row[0]) < 2:
            return True
        if self.has_a_name_among_numbers(row) or (self.lacks_values(row) and self.is_familiar(row)):
            return False
        return not (self.is_data(row) or self.is_damaged(row) or cells.is_value(row[0]))

    def is_numbered_header(self, row: list[str], below: list[list[str]]) -> bool:
        """Whether a row of numbers names the columns: as pandas' 0, 1, 2 do, or ids far from all readings."""
        numbers = row[1:] if not row[0] and below[0][0] else row
        counting = any(numbers == [str(i + start) for i in range(len(numbers))] for start in (0, 1))
        if numbers is not row:
            return counting and 0 in self.valued
        if all(cell.lstrip("-").isdigit() for cell in below[0]):
            return False
        if counting and len(numbers) > 3:
            return True
        if len(set(row)) < max(2, len(row)) or not all(map(str.isdecimal, row)) or len(below) < _USUAL_ROWS:
            return False
        columns = zip(*(each for each in below if len(each) == len(row)), strict=True)
        return all(map(_stands_out, row, columns))


def _stands_out(first: str, column: tuple[str, ...]) -> bool:
    """Whether a whole number is further from a column of fractions than those are from each other."""
    values = [value for cell in column if (value := cells.number(cell.replace(",", "."), ".")) is not None]
    if not values or all(value.is_integer() for value in values):
        return False
    reach = max(values) - min(values)
    return not min(values) - reach <= float(first) <= max(values) + reach


def _with_named_nodes(rows: Rows, body: Integers, first: int, shape: _Shape) -> int:
    """The data starts earlier if the rows before have names for ids: under a header, or names that come again."""
    start = first
    while start and shape.has_a_name_among_numbers(rows[body[start - 1]]):
        start -= 1
    is_under_header = start > 0 and shape.is_all_names(rows[body[start - 1]])
    return start if is_under_header or all(shape.recurs(rows[row]) for row in body[start:first]) else first


def _first_row(rows: Rows, body: Integers, shape: _Shape) -> tuple[int, bool]:
    """Where in `body` the data starts, and whether the row before is a header of numbers."""
    first = next((i for i, row in enumerate(body) if shape.is_data(rows[row])), 0)
    while first:
        row = rows[body[first - 1]]
        under_header = first > 1 and shape.is_all_names(rows[body[first - 2]])
        if not shape.is_damaged(row) and not (shape.lacks_values(row) and (under_header or shape.is_familiar(row))):
            break
        first -= 1
    first = _with_named_nodes(rows, body, first, shape)
    below = [rows[row] for row in body[first + 1 : first + _SAMPLE]]
    named_already = first > 0 and shape.is_all_names(rows[body[first - 1]])
    if below and not named_already and shape.is_numbered_header(rows[body[first]], below):
        return first + 1, True
    return first, False


def _under_summary(rows: Rows, body: Integers, first: int, shape: _Shape) -> int:
    """Where the data starts, if what seemed to be its first rows is a summary above the header."""
    for i, row in enumerate(body[first : first + _LONGEST_SUMMARY].tolist(), first):
        if not shape.is_summary(rows[row]) and shape.is_data(rows[row]):
            headers = (at for at in range(i - 1, first - 1, -1) if shape.is_all_names(rows[body[at]]))
            return next(headers, first - 1) + 1 if shape.valued else first
    return first


def _is_split_stamp(day: str, clock: str) -> bool:
    return cells.is_moment(day) and ":" not in day and bool(re.match(r"\d?\d(:\d\d|\.\d\d\.)", clock))


def _rows_starting_with(rows: Rows, among: Integers, column: int, test: "re.Pattern[str]") -> Integers:
    """Those whose cell in that column matches a pattern, which must not start with a digit."""
    codes = rows.column(column, among)
    matching = [code for code in np.unique(codes[rows.wordy[codes]]).tolist() if test.match(rows.texts[code])]
    return among[np.isin(codes, matching)]


def _unmarked(row: list[str]) -> list[str]:
    """A header may come again with the mark of a remark before it, or without."""
    return trimmed([row[0].lstrip("#% "), *row[1:]])


def _interruptions(rows: Rows, data: Integers, shape: _Shape, header: Header | None) -> tuple[list[int], int | None]:
    """The rows among the data that are only words, such as a logger's messages; and any that is another header."""
    if not shape.valued and not header:
        return [], None
    column = (shape.stamped or shape.valued or [0])[0]
    suspects = np.union1d(
        _rows_starting_with(rows, data, column, re.compile(r"[^\d.+-]")), data[rows.widths[data] != shape.width]
    )
    its_rows = [_unmarked(rows[row]) for row in header.rows] if header else []
    names = its_rows[-1] if its_rows else []
    wordy = []
    for row in suspects.tolist():
        found = rows[row]
        if _unmarked(found) in its_rows:
            wordy.append(row)
        elif not cells.has_data(found):
            shared = set(found) & set(names) - {""}
            is_message = shared == {"time"} and len(trimmed(found)) == 2  # as a serial monitor stamps them
            if shared and not is_message and shape.is_all_names(found[: shape.width]):
                return wordy, row
            if shape.stamped or (len(found) != shape.width and shape.valued):
                wordy.append(row)
    return wordy, None


def _usual_widths(rows: Rows, data: Integers, names: list[str] | None) -> list[int]:
    """Some programs leave out the empty cells at a row's end. Between spaces, any cell could be the absent one."""
    if not names or rows.separator == " ":
        return []
    counts = np.bincount(rows.widths[data])
    usual = np.flatnonzero(counts >= max(_USUAL_ROWS, _USUAL_SHARE * len(data))).tolist()
    return [len(names), *(width for width in usual if 1 < width < len(names))]


def find_layout(rows: Rows, missing: frozenset[str]) -> Layout:
    written = np.flatnonzero(rows.filled)
    if not len(written):
        return Layout(0, written, written, written)
    body = np.setdiff1d(written, _rows_starting_with(rows, written, 0, REMARK), assume_unique=True)
    if not len(body):
        return Layout(0, body, written, body)
    shape = _Shape([rows[row] for row in body[:: len(body) // _SAMPLE + 1]], missing)
    first, numbered = _first_row(rows, body, shape)
    seeming_first, first = first, _under_summary(rows, body, first, shape)
    last = len(body) - 1
    while last > first and shape.is_footer(rows[body[last]]):
        last -= 1
    data = body[first : last + 1]

    typical = shape.sample[0 if first == seeming_first else -1]
    split_stamps = [j for j in range(shape.width - 1) if _is_split_stamp(*typical[j : j + 2])]
    above = written[written < data[0]][-_SAMPLE:].tolist()
    found = find_header(rows, above, shape.width, len(split_stamps) if rows.separator == " " else 0)
    if not found and (unpadded := max(len(trimmed(row)) for row in shape.sample)) < shape.width:
        found = find_header(rows, above, unpadded, 0) if unpadded > 1 else None
    header = found.value if found else None
    names = header.names if header else None
    wordy, second_header = _interruptions(rows, data, shape, header)
    data = np.setdiff1d(data, wordy, assume_unique=True)

    width = max(shape.width, len(names or []) if rows.separator != " " else 0)
    widths = rows.widths[data]
    whole = np.isin(widths, [shape.width, *_usual_widths(rows, data, names)])
    whole |= (rows.filled[data] <= width) & (width < widths)
    used = np.concatenate([data, header.rows if header else []])
    if width == 1:  # there, an empty line is an empty cell, and worth a note
        written = np.union1d(written, np.arange(body[first], body[last]))
    skipped = np.setdiff1d(written, used, assume_unique=True)
    layout = Layout(width, data[whole], skipped.astype(np.intp), data[~whole], names, second_header=second_header)
    layout.side_table = shape.side_table
    if first != seeming_first:
        why = Answer(None, "the numbers above it have no time, or have a label", "header under a summary")
        layout.choices.append(("data", f"from line {rows.lines[data[0]]}", why))
    if found and header:
        layout.choices.append(("header", lines(rows.lines[header.rows].tolist()), found))
        layout.long_names = header.long_names
        _fit_names(layout, rows, header, shape, split_stamps)
    if numbered and header and not any(name in ("", "0", "1") for name in header.names[:1]):
        layout.notes.append(f"took the numbers on line {rows.lines[header.rows[0]]} for the columns' names.")
    return layout


def _has_one_name_for_two(names: list[str], width: int, split_stamps: list[int], separator: str) -> bool:
    """Whether a date and its clock share a name. If the clock has its own, it is the last column that has none."""
    if not split_stamps or len(names) != width - len(split_stamps):
        return False
    return separator == " " or not _CLOCK_NAME.search("".join(names[split_stamps[0] + 1 :][:1]))


def _fit_names(layout: Layout, rows: Rows, header: Header, shape: _Shape, split_stamps: list[int]) -> None:
    """Give each column one name, where the header has more or fewer."""
    names, width = header.names, layout.width
    filled = int(rows.filled[layout.data].max(initial=0))
    if _has_one_name_for_two(names, filled if rows.separator != " " else width, split_stamps, rows.separator):
        layout.split_stamps, layout.width = split_stamps, min(width, len(names) + len(split_stamps))
        why = Answer(None, "the header is one name short, and the date is followed by a clock", "one name for two")
        layout.choices.append(("names", f"{names[split_stamps[0]]} is two columns", why))
    elif len(names) > width:
        layout.names = None  # names with spaces in them, between spaces
        layout.notes.append(f"line {rows.lines[header.rows[-1]]} has more words than there are columns to name.")
    elif len(names) < filled and rows.widths[header.rows[-1]] < filled:
        layout.names = widened(names, filled, shape.columns[0])
        if layout.names[0] or not names[0]:
            layout.notes.append(
                f"the header has {len(names)} names for {filled} columns; the last stands for the rest."
            )
