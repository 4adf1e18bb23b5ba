"""The one reader for users' tables. It notes what it skips, and refuses what is ambiguous."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common.text import read_text
from sparsemesh.common.types import Floats
from sparsemesh.data import cells
from sparsemesh.data.layout import Row, find_layout
from sparsemesh.errors import InputError, suggest
from sparsemesh.scenario.fields import Spelling

_GUARD = re.compile(r"""((?:^|,)"?)'(?=[-=+@])""", re.MULTILINE)  # what keeps a spreadsheet from running a cell


@dataclass
class Table:
    origin: str
    names: list[str] | None
    columns: list[Sequence[str]]
    lines: Sequence[int]
    missing: frozenset[str]
    decimal: str | None
    separator: str = ","
    notes: list[str] = field(default_factory=list)
    ragged: list[Row] = field(default_factory=list)

    def name(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else str(column + 1)

    def note(self, text: str) -> None:
        self.notes.append(f"{Path(self.origin).name}: {text}")

    def error(self, row: int, column: int, problem: str) -> InputError:
        cell = self.columns[column][row][:60]
        return InputError(f"{self.origin}, line {self.lines[row]}, column {self.name(column)}: {cell!r} {problem}")

    def find(self, wanted: int | str, key: str) -> int:
        """A column by its name, or else by its position counted from 1."""
        for fold in (str, _folded):
            found = [j for j, name in enumerate(self.names or []) if fold(name) == fold(str(wanted))]
            if len(found) > 1:
                raise InputError(f"{self.origin}: {len(found)} columns are named {wanted!r}. Give `{key}` a position.")
            if found:
                return found[0]
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return int(wanted) - 1
        advice = suggest(wanted, self.names) if self.names else f"It has no header: use 1 to {len(self.columns)}."
        raise InputError(f"{self.origin}: there is no column {wanted!r} for `{key}`. {advice}")

    def is_numeric(self, column: int) -> bool:
        sample = self.columns[column][:: len(self.lines) // 200 + 1]
        present = [cell for cell in sample if cell.lower() not in self.missing]
        return 2 * sum(map(cells.is_number, present)) >= len(present)

    @cached_property
    def _mark(self) -> str | None:
        return self.decimal or cells.decimal_mark(cell for column in self.columns for cell in column)

    def numbers(self, column: int) -> Floats:
        """A column's values, with NaN where one is marked as missing."""
        texts = self.columns[column]
        distinct = dict.fromkeys(texts)
        mark = self.decimal or cells.decimal_mark(distinct) or self._mark
        marked = {cells.number(text, ".") for text in self.missing}
        values = {}
        for text in distinct:
            if text.lower() in self.missing:
                values[text] = np.nan
                continue
            # With nothing else to go by, 1.234 is a fraction, except where semicolons hint at Europe.
            if not mark and cells.is_number(text) and ("," in text or ("." in text and self.separator == ";")):
                raise self.error(texts.index(text), column, 'can be read two ways. Set decimal = "." or ",".')
            value = cells.number(text, mark or ".")
            if value is None or not np.isfinite(value):
                advice = "Correct it, or list it under `missing` if it stands for no value."
                if cells.is_number(text) and value is None:
                    advice = f"The other numbers have {mark!r} as their decimal mark."
                raise self.error(texts.index(text), column, f"is not a number. {advice}")
            values[text] = np.nan if value in marked else value
        return np.array([values[text] for text in texts], dtype=float)

    def complete(self, column: int, rows: slice = slice(None)) -> Floats:
        """A column that may have no gaps."""
        values = self.numbers(column)
        for row in np.arange(len(values))[rows][np.isnan(values[rows])][:1]:
            raise self.error(row, column, "is a missing value, and none may be missing here. Fill it in.")
        return values[rows]

    def refuse_ragged(self) -> None:
        for line, found in self.ragged:
            raise InputError(
                f"{self.origin}, line {line}: {len(found)} cells, where the other rows have {len(self.columns)}. "
                "Complete or remove the row."
            )

    def skip_ragged(self) -> None:
        if len(self.ragged) > max(2, len(self.lines) / 10):
            self.refuse_ragged()
        if self.ragged:
            self.note(f"skipped {_lines([line for line, _ in self.ragged])} with too few or too many cells.")


def _folded(name: str) -> str:
    import unicodedata

    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name).casefold())


def _lines(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    return "lines " + ", ".join(map(str, numbers[:4])) + (f" and {len(numbers) - 4} more" if len(numbers) > 4 else "")


def _refuse_split_numbers(source: Path, text: str, columns: list[Sequence[str]]) -> None:
    """Decimal commas between comma separators give two columns of digits for each name after the time."""
    names = text.lstrip().partition("\n")[0].split(",")
    stamped = cells.is_value(columns[0][0]) and not cells.is_number(columns[0][0])
    digits = all(cell.lstrip("-").isdecimal() for column in columns[1:] for cell in column[:50])
    if stamped and digits and len(columns) == 2 * len(names) - 1 > 1:
        raise InputError(f"{source}: commas seem to be both separators and decimal marks. Save it with semicolons.")


def read_table(source: Any, spelling: Spelling, key: str) -> Table:
    """A table from a file, or from a DataFrame or array given for the scenario's `key`."""
    missing = cells.MISSING | {str(mark).strip().lower() for mark in spelling.missing}
    if not isinstance(source, Path):
        from sparsemesh.data.memory import as_frame

        frame = as_frame(source, key)
        columns: list[Sequence[str]] = [list(map(str, frame.iloc[:, j])) for j in range(frame.shape[1])]
        names = list(map(str, frame.columns)) if hasattr(source, "to_csv") else None
        return Table(key, names, columns, range(1, len(frame) + 1), missing, ".")
    text, notes = read_text(source, spelling.encoding)
    text = _GUARD.sub(r"\1", text) if "'" in text else text
    try:
        separator = spelling.separator
        layout = find_layout(text, separator, missing)
        if not separator and spelling.decimal == "," == layout.separator and '"' not in text:
            layout = find_layout(text, " ", missing)
    except csv.Error as error:
        raise InputError(f"{source}: {error}. Look for a quote that is never closed.") from None
    if not layout.rows:
        raise InputError(f"{source}: there are no rows of data in it.")
    columns = list(zip(*(row for _, row in layout.rows), strict=True))
    _refuse_split_numbers(source, text, columns)
    names = layout.header and (layout.header + [""] * len(columns))[: len(columns)]
    while len(columns) > 1 and not any(columns[-1]) and not (names and names[-1]):
        columns, names = columns[:-1], names and names[:-1]
    while len(columns) > 1 and not any(columns[0]) and not (names and names[0]):
        columns, names = columns[1:], names and names[1:]
    lines = [line for line, _ in layout.rows]
    table = Table(str(source), names, columns, lines, missing, spelling.decimal, layout.separator, notes, layout.ragged)
    if layout.skipped:
        table.note(f"skipped {_lines(layout.skipped)}: not data.")
    return table
