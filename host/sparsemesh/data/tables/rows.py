"""A text cut into rows of cells.

Logs repeat their cells, so each different one is kept once, and rows hold its number. Later stages
then read each different cell once, which is what makes a million rows quick.
"""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsemesh.data.rules import Answer, first_answer
from sparsemesh.data.tables import cells

Integers = NDArray[np.intp]
EMPTY = 0  # the number of the empty cell
REMARK = re.compile(r"\s*(#(?!N/?A|VALUE!|DIV/0!|NUM!|REF!|NAME\?|NULL!)|%|//)")
# A time at the start of a line, with what a serial monitor or a script puts between it and the readings.
STAMP = re.compile(
    r"\s*\[?((?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T_]+)?\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?"
    r"(?:Z| ?[-+]\d\d:?\d\d(?![\d.]))?)\]?(\s*->\s*|\s*:\s+|\s+-\s+|\s+)"
)
_OFFSET = re.compile(r"[-+](0\d|1[0-4])(00|30|45)")  # from UTC; it reads like a number
_HEAD = 2000  # lines from which the separator is judged
_SAMPLE = 200
_LONG = 200_000  # lines, from which pandas splits them sooner, though it must first be imported
_SPACES = re.compile(rf"[{cells.NO_BREAK_SPACES}]*[ \t\f\v][\s]*")  # a no-break space alone never splits a cell
_GUARD = re.compile(r"'(?=[-=+@])")  # what keeps a spreadsheet from running a cell


@dataclass
class Rows:
    texts: list[str]  # each different cell
    codes: Integers  # all rows' cells, one after the other, as places in `texts`
    widths: Integers  # of each row; at least 1
    lines: Integers  # where each row starts in the file, counted from 1
    separator: str = ","
    source: Sequence[str] = ()  # the file's lines, where it is a text
    why_separator: Answer[str] | None = None  # if it was guessed

    def __len__(self) -> int:
        return len(self.widths)

    def __getitem__(self, row: int) -> list[str]:
        start = self.starts[row]
        return [self.texts[code] for code in self.codes[start : start + self.widths[row]].tolist()]

    @cached_property
    def starts(self) -> Integers:
        return np.cumsum(self.widths) - self.widths

    @cached_property
    def filled(self) -> Integers:
        """Each row's width without its empty cells at the end."""
        filled = self.widths.copy()
        rows = np.arange(len(self))
        while len(rows):
            rows = rows[self.codes[self.starts[rows] + filled[rows] - 1] == EMPTY]
            filled[rows] -= 1
            rows = rows[filled[rows] > 0]
        return filled

    @cached_property
    def wordy(self) -> NDArray[np.bool_]:
        """For each text, whether it starts with anything but a digit."""
        return ~np.char.isdecimal(np.array(self.texts, "U1"))

    def part(self, start: int, stop: int) -> "Rows":
        widths = self.widths[start:stop]
        codes = self.codes[self.starts[start] :][: widths.sum()]
        return Rows(self.texts, codes, widths, self.lines[start:stop], self.separator, self.source)

    def column(self, column: int, rows: Integers) -> Integers:
        """The codes in this column of these rows. A row that is too short is empty there."""
        codes = self.codes.take(self.starts[rows] + column, mode="clip")
        return np.where(column < self.widths[rows], codes, EMPTY)


def _numbered(items: Iterable[str]) -> tuple[list[str], Integers]:
    places: dict[str, int] = defaultdict(count(EMPTY + 1).__next__, {"": EMPTY})
    codes = np.fromiter(map(places.__getitem__, items), np.intp)
    return list(places), codes


def _numbered_by_pandas(text: str, separator: str, widths: Integers) -> tuple[list[str], Integers]:
    """For a text without quotes. Each column's cells are numbered apart, and short rows cost as much as the widest."""
    import pandas as pd

    as_written: dict[str, Any] = {"header": None, "dtype": object, "na_filter": False, "skip_blank_lines": False}
    frame = pd.read_csv(io.BytesIO(f"{text}\n".encode()), sep=separator, names=range(widths.max()), **as_written)
    texts, codes = [""], np.empty(frame.shape, np.intp)
    for j in frame:
        places, found = pd.factorize(frame[j].to_numpy())
        codes[:, j] = np.where(found == "", EMPTY, np.arange(len(found)) + len(texts))[places]
        texts += found.tolist()
    return texts, codes[np.arange(frame.shape[1]) < widths[:, None]]


def _tidied(cell: str) -> str:
    cell = " ".join(cell.split())
    return cell[1:] if _GUARD.match(cell) else cell


def _may_be_untidy(texts: list[str]) -> bool:
    joined = "|".join([*texts, ""])
    return not joined.isprintable() or "'" in joined or any(spaces in joined for spaces in ("  ", "| ", " |"))


def _tidy(texts: list[str], codes: Integers) -> tuple[list[str], Integers]:
    if _may_be_untidy(texts):
        texts, tidy_codes = _numbered(map(_tidied, texts))
        codes = tidy_codes[codes]
    return texts, codes


def rows_of(numbered: Iterable[tuple[int, Sequence[str]]], separator: str = ",", source: Sequence[str] = ()) -> Rows:
    """From each row's line number and cells."""
    lines, widths = [], []

    def flat() -> Iterator[str]:
        for line, row in numbered:
            lines.append(line)
            widths.append(len(row) or 1)
            yield from row or [""]

    texts, codes = _tidy(*_numbered(flat()))
    return Rows(texts, codes, np.array(widths, np.intp), np.array(lines, np.intp), separator, source)


def _quoted(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell may hold separators and line ends. A quote in a remark opens nothing."""
    texts = (line.replace('"', "") if line[:1] == "#" and line.count('"') % 2 else line for line in lines)
    if separator == " ":
        texts = (line.strip().replace("\t", " ") for line in texts)
    reader = csv.reader((line + "\n" for line in texts), delimiter=separator, skipinitialspace=True)
    line = 1
    for row in reader:
        yield line, row
        line = reader.line_num + 1


def _split(text: str, lines: list[str], separator: str) -> Rows:
    if '"' in text:
        return rows_of(_quoted(lines, separator), separator, lines)
    if separator == " ":
        plain = not any(space in text for space in cells.NO_BREAK_SPACES)
        split = map(str.split, lines) if plain else (_SPACES.split(line.strip()) for line in lines)
        return rows_of(enumerate(split, 1), separator, lines)
    widths = 1 + np.fromiter(map(str.count, lines, repeat(separator)), np.intp, len(lines))
    if len(lines) >= _LONG and len(separator.encode()) == 1 and widths.max() <= 2 * widths.mean():
        texts, codes = _numbered_by_pandas(text, separator, widths)
    else:
        texts, codes = _numbered(text.replace("\n", separator).split(separator))
    return Rows(*_tidy(texts, codes), widths, np.arange(1, len(lines) + 1), separator, lines)


def head_of(lines: Iterable[str]) -> list[str]:
    """The first lines that are neither empty nor remarks."""
    return list(islice((line for line in lines if line.strip(' \t,;|"') and not REMARK.match(line)), _HEAD))


def _most(flags: Iterable[object], share: float = 0.5) -> bool:
    found = list(map(bool, flags))
    return sum(found) > share * len(found)


class _Head:
    """A text's first lines, without what is quoted."""

    def __init__(self, lines: list[str]) -> None:
        self.lines = [re.sub(r'"[^"]*"', "0", line) for line in lines]
        self.data = [line for line in self.lines if re.search(r"(^|[\s,;|])[-+−.]?\d", line)] or self.lines
        if len(self.data) > 2 * _SAMPLE:
            self.data = self.data[len(self.data) // 2 :][:_SAMPLE]  # well past any preamble
        self.with_commas = [line for line in self.data if "," in line]
        self.comma_words = [[word for word in _SPACES.split(line) if "," in word] for line in self.with_commas]

    def up_to_first_comma(self) -> list[str]:
        return self.lines[: self.lines.index(self.with_commas[0]) + 1]


def _a_sign_that_no_number_has(head: _Head) -> Answer[str] | None:
    found = [sign for sign in ";|\t" if _most(sign in line.strip() for line in head.data)]
    return Answer(found[0], "most lines with numbers have them") if found else None


def _no_commas(head: _Head) -> Answer[str] | None:
    return None if _most("," in line for line in head.data) else Answer(" ", "most lines have no other sign")


def _commas_before_spaces(head: _Head) -> Answer[str] | None:
    end_words = _most((all(word.endswith(",") for word in words) for words in head.comma_words), 0.8)
    return Answer(",", "no digit follows them") if end_words else None


def _commas_outside_numbers(head: _Head) -> Answer[str] | None:
    could_be_marks = _most((all(map(cells.is_number, words)) for words in head.comma_words), 0.8)
    return None if could_be_marks else Answer(",", "they cannot be decimal marks")


def _commas_in_the_header(head: _Head) -> Answer[str] | None:
    has_some = any("," in line and not cells.is_number(line.split()[-1]) for line in head.up_to_first_comma())
    return Answer(",", "they stand between its names too") if has_some else None


def _decimal_commas(head: _Head) -> Answer[str] | None:
    several = any(len(words) > 1 for words in head.comma_words)
    if several or len(head.up_to_first_comma()) > 1 or any(re.search(r",0\d|-0,", line) for line in head.with_commas):
        return Answer(" ", "spaces, a header without commas, or a zero after a comma show that commas are marks")
    return None


def _commas(_: _Head) -> Answer[str]:
    return Answer(",", "nothing shows that they are decimal marks")


_SEPARATOR_RULES = (
    _a_sign_that_no_number_has,
    _no_commas,
    _commas_before_spaces,
    _commas_outside_numbers,
    _commas_in_the_header,
    _decimal_commas,
    _commas,
)


def _has_loose_stamps(head: list[str], separator: str) -> bool:
    """Whether lines begin with a time that no separator follows."""

    def is_loose(line: str) -> bool:
        stamp = STAMP.match(line)
        if not stamp or separator in stamp[2]:
            return False
        after = line[stamp.end() :].partition(separator)[0].strip()
        return "->" in stamp[2] or (cells.is_reading(after) and not _OFFSET.fullmatch(after))

    return separator != " " and _most(map(is_loose, head))


def _with_stamp_apart(line: str, separator: str) -> str:
    """A serial monitor stamps a header too, and there the stamp becomes its column's name."""
    stamp = STAMP.match(line)
    if not stamp:
        return line
    rest = line[stamp.end() :]
    parts = [part.strip() for part in rest.split(separator)]
    has_readings = any(cells.is_reading(part) or part.lower() in cells.MISSING for part in parts)
    return (stamp[1].replace(",", ".") if has_readings else "time") + separator + rest


def split_text(text: str, separator: str | None, decimal: str | None) -> Rows:
    """Raises csv.Error for a quote that is never closed."""
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):  # for Excel
        return split_text(text.removeprefix(lines[0]), separator or hint[1], decimal)
    head, guess = head_of(lines), None
    if not separator:
        guess = first_answer(_SEPARATOR_RULES, _Head(head))
        assert guess
        separator = guess.value
        if separator == decimal == "," and '"' not in text:
            separator = " "
    if _has_loose_stamps(head, separator):
        lines = [_with_stamp_apart(line, separator) for line in lines]
        text = "\n".join(lines)
    rows = _split(text, lines, separator)
    rows.why_separator = guess if guess and guess.value == separator else None
    return rows
