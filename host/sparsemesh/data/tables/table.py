"""A table of named columns, and the numbers in them. It notes what it skips, and refuses what is ambiguous."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.findings import Findings, lines, some
from sparsemesh.data.labels import folded
from sparsemesh.data.rules import Answer, CurableError, as_toml
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.rows import Integers
from sparsemesh.errors import InputError, nearest

_SAMPLE = 200  # cells
_FAR_FEWER = 16  # times fewer rows than texts, from which sorting the rows is quicker than counting the texts
_FEW_RAGGED = 2  # rows that are skipped in any table; in a long one, up to a tenth
_MOST_MARKS = 12
_TWO_WAYS = "can be read two ways."
_OF_ONE_COLUMN = ("value", "target", "node", "column")  # keys
_UNIT_AFTER = re.compile(rf"\s*[,(\[].*|\s+(?:{cells.UNIT})$")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


@dataclass
class Column:
    texts: list[str]  # each different cell
    codes: Integers  # for each row, its place in `texts`

    @classmethod
    def of(cls, texts: Sequence[str], codes: Integers) -> "Column":
        """With only those of the texts that it uses."""
        if _FAR_FEWER * len(codes) < len(texts):
            used, own = np.unique(codes, return_inverse=True)
        else:  # the same, without sorting
            present = np.bincount(codes, minlength=len(texts)) > 0
            used, own = np.flatnonzero(present), (np.cumsum(present) - 1)[codes]
        return cls([texts[code] for code in used.tolist()], own)

    @classmethod
    def joined(cls, parts: Sequence["Column"], join: Callable[[list[str]], str] = " ".join) -> "Column":
        """One column whose cells are made from those of several."""
        codes = np.zeros_like(parts[0].codes)
        for part in parts:
            _, firsts, codes = np.unique(codes * len(part.texts) + part.codes, return_index=True, return_inverse=True)
        cells_of = ([part.texts[code] for code in part.codes[firsts].tolist()] for part in parts)
        return cls([join(list(row)) for row in zip(*cells_of, strict=True)], codes)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def cells(self) -> list[str]:
        return [self.texts[code] for code in self.codes.tolist()]

    def sample(self) -> list[str]:
        return [self.texts[code] for code in self.codes[:: len(self) // _SAMPLE + 1].tolist()]

    def first_row(self, codes: Sequence[int]) -> int:
        """The first row that holds one of these texts."""
        return int(np.isin(self.codes, codes).argmax())


@dataclass
class Table:
    origin: str
    names: list[str] | None
    columns: list[Column]
    lines: Integers
    missing: frozenset[str]
    decimal: str | None
    findings: Findings
    separator: str = ","
    long_names: list[str] = field(default_factory=list)  # other names that a column answers to
    takes_fractions: bool = False  # whether 55% is 0.55
    code_page: str = ""  # if it was guessed
    side_table: list[int] = field(default_factory=list)  # columns that stand beside the data
    ragged: list[tuple[int, int]] = field(default_factory=list)  # the line and the width of each such row

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Integers) -> "Table":
        columns = [Column.of(column.texts, column.codes[rows]) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def name(self, column: int) -> str:
        return self.names[column] if self.names and self.names[column] else str(column + 1)

    def named(self, pattern: str) -> list[int]:
        """The columns whose names match, in any case."""
        return [j for j, name in enumerate(self.names or []) if re.fullmatch(pattern, folded(name))]

    def note(self, text: str) -> None:
        self.findings.note(f"{Path(self.origin).name}: {text}")

    def leave_out(self, text: str) -> None:
        self.findings.leave_out(f"{Path(self.origin).name}: {text}")

    def note_skipped(self, numbers: Sequence[int]) -> None:
        """Name the lines that were passed over, if there are any."""
        if numbers:
            self.leave_out(f"skipped {lines(numbers)}: not data.")

    def explain(self, about: str, answer: str, why: Answer[Any]) -> None:
        self.findings.explain(Path(self.origin).name, about, answer, why)

    def place_of(self, row: int, column: int) -> str:
        return f"{self.origin}, line {self.lines[row]}, column {self.name(column)}: {self.columns[column][row][:60]!r}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        return InputError(f"{self.place_of(row, column)} {problem}")

    def as_western(self, text: str) -> str:
        """As earlier releases garbled it, and wrote it into scenarios."""
        return text.encode(self.code_page, "replace").decode("cp1252", "replace") if self.code_page else text

    def key_for(self, column: int) -> int | str:
        """What names this column in a scenario."""
        return self.name(column) if (self.names or []).count(self.name(column)) == 1 else column + 1

    def _matches(self, wanted: str) -> list[int]:
        names = self.names or []
        garbled = [self.as_western(name) for name in names]
        for among, fold in ((names, str), (names, _loosely), (self.long_names, _loosely), (garbled, _loosely)):
            if found := [j for j, name in enumerate(among) if fold(name) == fold(wanted)]:
                return found
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return [int(wanted) - 1]
        return [j for j, name in enumerate(names) if _loosely(_UNIT_AFTER.sub("", name)) == _loosely(wanted)]

    def find(self, wanted: int | str, key: str) -> int:
        """A column by its name; or else by its position counted from 1; or else by its name without the unit."""
        found = self._matches(str(wanted))
        if len(found) == 1:
            return found[0]
        if found:
            problem, choices = f"{len(found)} columns are named {wanted!r}.", list(map(self.key_for, found))
        else:
            near = nearest(wanted, map(self.name, range(len(self.columns))))
            problem = f"there is no column {wanted!r} for `{key}`."
            choices = [self.key_for(j) for j in range(len(self.columns)) if self.name(j) in near]
        if key in _OF_ONE_COLUMN:
            raise CurableError(f"{self.origin}: {problem}", *((key, choice) for choice in choices))
        raise InputError(f"{self.origin}: {problem} Write {' or '.join(map(as_toml, choices))} in its place.")

    def as_missing(self, texts: Sequence[str]) -> tuple[str, list[str]] | None:
        """The setting that makes gaps of these cells, unless they are too many to be marks for no value."""
        return ("missing", [*sorted(self.missing - cells.MISSING), *texts]) if len(texts) <= _MOST_MARKS else None

    def present(self, column: int) -> list[str]:
        """A sample of the column's cells that are not missing."""
        whole = self.columns[column]
        found = [cell for cell in whole.sample() if cell.lower() not in self.missing]
        return found or [cell for cell in whole.texts if cell.lower() not in self.missing][:_SAMPLE]

    def is_numeric(self, column: int) -> bool:
        """Whether it is mostly numbers, which may share a unit."""
        present = self.present(column)
        units = Counter(cells.split_unit(cell)[1] for cell in present if cells.is_reading(cell))
        return 2 * max(units.values(), default=0) >= len(present)

    @cached_property
    def _mark(self) -> str | None:
        return cells.decimal_mark(text for column in self.columns for text in column.texts)

    def _without_unit(self, column: int) -> list[str]:
        """The column's different cells. A unit must be on most of them, and be the same on all."""
        whole = self.columns[column]
        pairs = [(text, "") if _PLAIN_NUMBER.fullmatch(text) else cells.split_unit(text) for text in whole.texts]
        if not any(unit for _, unit in pairs):
            return whole.texts
        counts: Counter[str] = Counter()
        for (text, unit), rows in zip(pairs, np.bincount(whole.codes).tolist(), strict=True):
            counts[unit] += rows * cells.is_number(text)
        usual = counts.most_common(1)[0][0]
        if not usual:
            return whole.texts
        if others := [code for code, (_, unit) in enumerate(pairs) if unit and folded(unit) != folded(usual)]:
            problem = f"is not in {usual}, as the rest are. Convert it, or pick one quantity's rows with `where`."
            raise self.error(whole.first_row(others), column, problem)
        return [text for text, _ in pairs]

    def _number(self, text: str, mark: str | None) -> float | str:
        """The value of a cell, or what is wrong with it."""
        if text.lower() in self.missing:
            return np.nan
        # With nothing else to go by, 1.234 is a fraction, except where semicolons hint at Europe.
        if not mark and cells.is_number(text) and ("," in text or ("." in text and self.separator == ";")):
            return _TWO_WAYS
        value = float(text) if mark != "," and _PLAIN_NUMBER.fullmatch(text) else cells.number(text, mark or ".")
        if value is None and cells.is_number(text):
            return f"is not a number. The other numbers have {mark!r} as their decimal mark."
        if value is None or abs(value) == np.inf:
            return "is not a number."
        return value

    def _unreadable(self, column: int, codes: list[int], problem: str) -> InputError:
        whole = self.columns[column]
        place = f"{self.place_of(whole.first_row(codes), column)} {problem}"
        if problem == _TWO_WAYS:
            return CurableError(place, ("decimal", "."), ("decimal", ","))
        if cure := self.as_missing([whole.texts[code] for code in codes]):
            return CurableError(f"{place} Correct it, unless it stands for no value.", cure)
        return InputError(f"{place} Correct it, and the {len(codes) - 1:,} other such cells.")

    def _in_one_scale(self, column: int, texts: list[str], values: Floats) -> Floats:
        """Beside percentages, a number without the sign could be either a percentage or a fraction."""
        percent = np.array([text.endswith("%") for text in texts])
        if not percent.any():
            return values
        sizes = np.where(percent, 0, np.nan_to_num(np.abs(values)))
        are_fractions = sizes.max() <= 1 < np.nanmax(np.abs(values[percent]), initial=0)
        if unlike := np.flatnonzero(sizes > 1 if self.takes_fractions else are_fractions * sizes).tolist():
            row = self.columns[column].first_row(unlike)
            raise self.error(row, column, "has no % sign, but others here do. Make them alike.")
        return np.where(percent & self.takes_fractions, values / 100, values)

    def numbers(self, column: int) -> Floats:
        """A column's values, with NaN where one is marked as missing."""
        if column not in self._parsed:
            self._parsed[column] = self._parse(column)
        return self._parsed[column][self.columns[column].codes]

    @cached_property
    def _parsed(self) -> dict[int, Floats]:
        """For each column that has been read, the values of its different cells."""
        return {}

    def _parse(self, column: int) -> Floats:
        whole, texts = self.columns[column], self._without_unit(column)
        mark = self.decimal or cells.decimal_mark(texts)
        if not mark and any("." in text or "," in text for text in texts):
            mark = self._mark
        parsed = [self._number(text, mark) for text in texts]
        if wrong := [code for code, value in enumerate(parsed) if isinstance(value, str)]:
            raise self._unreadable(column, wrong, str(parsed[whole.codes[whole.first_row(wrong)]]))
        values = self._in_one_scale(column, texts, np.array(parsed, float))
        marked = [value for text in self.missing if (value := cells.number(text, ".")) is not None]
        values[np.isin(values, marked)] = np.nan
        return values

    def complete(self, column: int, rows: slice = slice(None)) -> Floats:
        """A column that may have no gaps."""
        values = self.numbers(column)
        gaps = np.arange(len(values))[rows][np.isnan(values[rows])]
        if len(gaps):
            raise self.error(gaps[0], column, "is a missing value, and none may be missing here. Fill it in.")
        return values[rows]

    def refuse_bare_header(self) -> None:
        """One line of words is a header with nothing under it."""
        words = [column[0] for column in self.columns if column[0].lower() not in self.missing]
        if len(self) == 1 and not self.names and not cells.has_data(words):
            raise InputError(f"{self.origin}: there are no rows of data in it.")

    def refuse_ragged(self) -> None:
        if self.ragged:
            line, width = self.ragged[0]
            raise InputError(
                f"{self.origin}, line {line}: {width} cells, where the other rows have {len(self.columns)}. "
                "Complete or remove the row."
            )

    def skip_ragged(self) -> None:
        if len(self.ragged) > max(_FEW_RAGGED, len(self) / 10):
            self.refuse_ragged()
        if self.ragged:
            self.leave_out(f"skipped {lines([line for line, _ in self.ragged])} with too few or too many cells.")

    def skip_cut_end(self) -> None:
        """Where rows have no times, only the last may be skipped: it was cut when the logger stopped."""
        if len(self.ragged) != 1 or self.ragged[0][0] < self.lines[-1]:
            self.refuse_ragged()
        self.skip_ragged()

    def with_first_row_as_names(self) -> "Table":
        """Where no cell is a number, only the caller can tell a header."""
        return replace(self.take(np.arange(1, len(self))), names=[column[0] for column in self.columns])

    def without_blank_rows(self) -> "Table":
        """Without rows that hold only marks for no value, as a row of units does above ids and ratios."""
        marks = [np.array([text.lower() in self.missing for text in each.texts])[each.codes] for each in self.columns]
        blank = np.all(marks, axis=0)
        if not blank.any() or blank.all():
            return self
        self.note_skipped(self.lines[blank].tolist())
        return self.take(np.flatnonzero(~blank))

    def listed(self, columns: Sequence[int]) -> str:
        return some([self.name(j) for j in columns], 12)


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", folded(name))
