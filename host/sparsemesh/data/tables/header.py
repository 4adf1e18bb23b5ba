"""The columns' names, from the rows above the data."""

import re
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest

from sparsemesh.data.rules import Answer
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.rows import REMARK, Rows

_UNIT = re.compile(rf"|[\[(].*|-+|{cells.UNIT}|\d+[sdn]|UTC|TS|RN|Avg|Smp|Tot")
_TIME_NAME = re.compile(r".*(date|time|year).*|y+|ts|epoch", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"\w+[(\[]|\w{5}")
_MOST_ROWS = 4  # that one header has: names, and then units and the like


@dataclass
class Header:
    names: list[str]
    rows: list[int]  # that the names came from
    long_names: list[str] = field(default_factory=list)  # with the row above in front, where that is not needed


def trimmed(row: list[str]) -> list[str]:
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return row[:width]


def _names_in(rows: Rows, row: int, width: int) -> list[str]:
    found = rows[row]
    if len(trimmed(found)) == 1 < width and rows.source:  # a header may be split by spaces, and its rows by tabs
        words = rows.source[rows.lines[row] - 1].lstrip("#% ").split()
        if len(words) == width:
            return words
    if len(found[0]) > 1 and found[0][0] in "#%":
        found[0] = found[0].lstrip("#% ")
    elif found[0] in ("#", "%") and len(trimmed(found)) == width + 1:
        found = found[1:]
    return found


def _is_rule(row: list[str]) -> bool:
    return bool(re.fullmatch(r"[-=_+: ]{3,}", "".join(row)))


def _has_repeats(names: list[str]) -> bool:
    return len(set(names)) < len(names)


def _is_units(row: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row) > len(row) > 1


def _row_of_names(block: list[list[str]]) -> int:
    """Among a header's rows, from the lowest up, the one with the names. Those below it hold units and the like."""
    for i, row in enumerate(block):
        complete = i == 0 or (all(row) and not any(map(cells.is_value, row)))
        if complete and not _is_units(row) and not _has_repeats(row):
            return i
    return next((i for i, row in enumerate(block) if not _is_units(row)), len(block) - 1)


def _words_above(rows: Rows, upper: int, lower: int) -> list[str]:
    """In a table of aligned text, the words that stand over each name of the lower row."""
    spans = [found.span() for found in re.finditer(r"\S+", rows.source[rows.lines[lower] - 1].expandtabs())]
    above = [""] * len(spans)
    for word in re.finditer(r"\S+", rows.source[rows.lines[upper] - 1].expandtabs()):
        overlaps = [min(stop, word.end()) - max(start, word.start()) for start, stop in spans]
        column = overlaps.index(max(overlaps))
        above[column] = f"{above[column]} {word[0]}".strip()
    return above


def _with_groups(rows: Rows, upper: int, lower: int, names: list[str]) -> list[str]:
    """Each name with the group's name above it. A merged cell has its text in its first column only."""
    aligned = rows.separator == " "
    groups = _words_above(rows, upper, lower) if aligned else rows[upper]
    groups = (groups + [""] * len(names))[: len(names)]
    joined = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
    if _has_repeats(joined) and not aligned:
        for j in range(1, len(groups)):
            groups[j] = groups[j] or groups[j - 1]
        joined = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
    return joined


def _fits(names: list[str], width: int, split_stamps: int, spaced: bool) -> bool:
    """Whether a row could name these columns. A padded title could not."""
    count = len(trimmed(names))
    if count in (width, width - split_stamps) or 1 < count == width - 1:
        return True
    if count < 2 or any(map(cells.is_value, names)):
        return False
    return any(map(_TIME_NAME.fullmatch, names)) or (count > width and not spaced)


def _block_above(rows: Rows, above: list[int], width: int) -> list[int]:
    """The rows of words that stand right on top of each other above the data, from the lowest up."""
    block: list[int] = []
    for row in reversed(above[-_MOST_ROWS:]):
        names = trimmed(rows[row])
        is_apart = bool(block) and rows.lines[row] != rows.lines[block[-1]] - 1
        if is_apart or not 1 < len(names) <= width or any(map(cells.is_value, names)) or REMARK.match(names[0]):
            break
        block.append(row)
    return block


def _is_a_name(cell: str) -> bool:
    """It may have its unit in brackets, or run into it."""
    is_unit = _UNIT.fullmatch(cell) and not _NAME_AND_UNIT.match(cell)
    return not is_unit and not _is_rule([cell])


def _stacked_names(block: list[list[str]]) -> tuple[list[str], list[str]]:
    """Each column's lowest word that is no unit, with as many of those above it as set it apart; and with all."""
    columns = zip_longest(*block, fillvalue="")
    words = [[cell for cell in column if _is_a_name(cell)] for column in columns]
    names = ["".join(each[:1]) for each in words]
    for count in range(2, len(block) + 1):
        longer = [" ".join(reversed(each[:count])) for each in words]
        names = [more if names.count(name) > 1 else name for name, more in zip(names, longer, strict=True)]
    return names, [" ".join(reversed(each)) for each in words]


def _count_usable(names: list[str]) -> int:
    return sum(bool(name) and names.count(name) == 1 for name in names)


def find_header(rows: Rows, above: list[int], width: int, split_stamps: int) -> Answer[Header] | None:
    """`split_stamps` counts the times that are cut into two columns, which may have one name."""
    one = _one_row(rows, above, width, split_stamps)
    block = _block_above(rows, above, width) if rows.separator != " " else []
    if len(block) > 1:
        names, long_names = _stacked_names([trimmed(rows[row]) for row in block])
        if _count_usable(names[1:]) > _count_usable(one.names[1:] if one else []):
            header = Header(trimmed(names), block[::-1], long_names[: len(trimmed(names))])
            return Answer(header, "no one of these rows names every column", "rows of names")
    if not one:
        return None
    evidence = "it has a word for each column" if len(one.rows) == 1 else "the lower row repeats its names"
    return Answer(one, evidence, "words above the data")


def _one_row(rows: Rows, above: list[int], width: int, split_stamps: int) -> Header | None:
    """The last row above the data that could name it, or one before that if it holds only units."""
    candidates = [(row, _names_in(rows, row, width)) for row in reversed(above) if not _is_rule(rows[row])]
    spaced = rows.separator == " "
    at = next((i for i, (_, names) in enumerate(candidates) if _fits(names, width, split_stamps, spaced)), None)
    if at is None:
        return None
    upper_rows = (trimmed(names) for _, names in candidates[at + 1 : at + _MOST_ROWS])
    full = takewhile(lambda names: len(names) in (width, width - split_stamps), upper_rows)
    at += _row_of_names([trimmed(candidates[at][1]), *full])
    row, names = candidates[at][0], trimmed(candidates[at][1])
    if at + 1 == len(candidates) or rows.lines[candidates[at + 1][0]] != rows.lines[row] - 1:
        return Header(names, [row])
    upper_row = candidates[at + 1][0]
    long_names = _with_groups(rows, upper_row, row, names)
    named = [name for name in names if name]
    if _has_repeats(named) and len(set(long_names)) > len(set(names)):
        return Header(long_names, [upper_row, row])
    return Header(names, [row], long_names)


def widened(names: list[str], width: int, first_column: list[str]) -> list[str]:
    """A name for each column, from a header that has too few."""
    counts = all(map(str.isdecimal, first_column)) and len(set(first_column)) == len(first_column)
    labels_rows = counts or not any(map(cells.is_number, first_column))
    if len(names) == width - 1 and labels_rows and not _TIME_NAME.fullmatch(names[0]):
        return ["", *names]  # R leaves out the name of its row labels
    return [*names[:-1], *(f"{names[-1]} {number}" for number in range(1, width - len(names) + 2))]
