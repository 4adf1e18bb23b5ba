"""The one reader for users' tables: from a file of any format, or from Python, to a `Table`."""

import csv
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from sparsemesh.common import limits
from sparsemesh.common.encodings import CodePage
from sparsemesh.common.text import OLD_WORKBOOK, ZIP, decode, read_bytes
from sparsemesh.data.findings import Findings, lines, some
from sparsemesh.data.memory import as_frame
from sparsemesh.data.rules import Answer, CurableError
from sparsemesh.data.tables import binary, cells, records
from sparsemesh.data.tables.layout import Layout, find_layout
from sparsemesh.data.tables.rows import Rows, head_of, rows_of, split_text
from sparsemesh.data.tables.stacked import read_stacked
from sparsemesh.data.tables.table import Column, Table
from sparsemesh.errors import InputError
from sparsemesh.scenario.fields import Spelling

_EMPTIEST = 0.1  # the least share of cells that lines of names and values must fill
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces", "|": "bars"}


def _check_size(table: Table, cell_count: int) -> None:
    if cell_count > limits.READINGS:
        raise InputError(f"{table.origin}: more than the limit of {limits.READINGS:,} cells.")


def _fill(table: Table, rows: Rows, layout: Layout) -> None:
    """Give the table the layout's columns, without empty nameless ones at either side."""
    if not len(layout.data):
        raise InputError(f"{table.origin}: there are no rows of data in it.")
    if layout.second_header is not None:
        raise InputError(
            f"{table.origin}, line {rows.lines[layout.second_header]}: a second header begins a table with other "
            "columns. Save each table in a file of its own."
        )
    _check_size(table, layout.width * len(layout.data))
    columns = [Column.of(rows.texts, rows.column(j, layout.data)) for j in range(layout.width)]
    for j in reversed(layout.split_stamps):
        columns[j : j + 2] = [Column.joined(columns[j : j + 2])]
    names = ((layout.names or []) + [""] * len(columns))[: len(columns)]
    used = [j for j, column in enumerate(columns) if names[j] or any(column.texts)] or [0]
    kept = slice(used[0], used[-1] + 1)
    table.columns = columns[kept]
    table.names = names[kept] if layout.names else None
    table.long_names = layout.long_names[kept] if len(layout.long_names) == len(layout.names or []) else []
    table.side_table = [j - used[0] for j in layout.side_table if j <= used[-1]]
    table.lines = rows.lines[layout.data]
    table.separator = rows.separator
    table.ragged = list(zip(rows.lines[layout.ragged].tolist(), rows.widths[layout.ragged].tolist(), strict=True))
    for about, answer, why in layout.choices:
        table.explain(about, answer, why)
    for text in layout.notes:
        table.note(text)
    table.note_skipped(rows.lines[layout.skipped].tolist())


def _fill_plain(table: Table, rows: Rows, names: list[str] | None) -> None:
    """From rows that are all data, and all of one width."""
    everything, nothing = np.arange(len(rows)), np.arange(0)
    _fill(table, rows, Layout(int(rows.widths.max(initial=0)), everything, nothing, nothing, names))


def _fill_from_records(table: Table, found: list[records.Record]) -> None:
    names = list(dict.fromkeys(name for _, record in found for name in record))
    _check_size(table, len(names) * len(found))
    rows = rows_of((number, [record.get(name, "") for name in names]) for number, record in found)
    unnamed = names in ([""], [str(j + 1) for j in range(len(names))])  # a list of numbers, or of lists
    if unnamed:
        _fill(table, rows, find_layout(rows, table.missing))
    else:
        _fill_plain(table, rows, names)


def _from_python(table: Table, source: Any) -> str:
    frame = as_frame(source, table.origin)
    columns = [map(str, frame.iloc[:, j]) for j in range(frame.shape[1])]
    names = list(map(str, frame.columns)) if hasattr(source, "to_csv") else None
    table.decimal = "."
    _fill_plain(table, rows_of(enumerate(zip(*columns, strict=True), 1)), names)
    return "an array" if names is None else "a DataFrame"


def _from_workbook(table: Table, data: bytes, spelling: Spelling) -> str:
    from sparsemesh.data.tables.workbook import read_sheet

    sheet = read_sheet(data, Path(table.origin), spelling.sheet)
    rows, name, others = sheet.rows, sheet.name, sheet.others
    if sheet.longer:
        problem = f"{table.origin}: its sheet {name!r} is the widest, and {sheet.longer[0]!r} is longer."
        table.findings.doubts.append(CurableError(problem, *(("sheet", each) for each in (*sheet.longer, name))))
    if others:
        table.leave_out(f"read the sheet {name!r}, and left out {some(others)}. Set `sheet` for another.")
        table.explain("sheet", name, Answer(None, "its first rows hold the most numbers", "fullest sheet"))
    _fill(table, rows, find_layout(rows, table.missing))
    return f"a workbook, sheet {name!r}"


def _from_json(table: Table, text: str) -> str:
    try:
        found, broken, others = records.read_json(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{table.origin}: cannot be read as JSON ({error}).") from None
    if broken:
        table.leave_out(f"skipped {lines(broken)}: not JSON.")
    if others:
        table.leave_out(f"read its longest list, and left out {some(others)}.")
    _fill_from_records(table, found)
    return "JSON"


def _from_labelled(table: Table, text: str) -> str:
    found, skipped = records.read_labelled(text.split("\n"))
    names = Counter(name for _, record in found for name in record)
    if names.total() < _EMPTIEST * len(names) * len(found):
        raise InputError(
            f"{table.origin}: its lines give values under {len(names)} names that seldom come again, so they are "
            "messages and make no table. Keep only the lines with readings, and give each reading the same name."
        )
    table.note_skipped(skipped)
    _fill_from_records(table, found)
    return "lines of names and values"


def _fill_from_stacked(table: Table, found: list[records.Record], skipped: list[int], separator: str) -> None:
    table.note("it holds several tables, which were joined by the names of their columns.")
    table.note_skipped(skipped)
    _fill_from_records(table, found)
    table.separator = separator


def _refuse_split_numbers(table: Table, text: str) -> None:
    """Decimal commas between comma separators give two columns of digits for each name after the time."""
    names = text.lstrip()[:10_000].partition("\n")[0].split(",")
    stamped = cells.is_moment(table.columns[0][0])
    digits = all(cell.lstrip("-").isdecimal() for column in table.columns[1:] for cell in column.sample())
    if stamped and digits and len(table.columns) == 2 * len(names) - 1 > 1:
        raise InputError(
            f"{table.origin}: commas seem to be both separators and decimal marks. Save it with semicolons."
        )


def _from_text(table: Table, text: str, spelling: Spelling) -> str:
    if re.match(r"\s*<(\?xml|!doctype|html)", text[:100], re.IGNORECASE):
        raise InputError(f"{table.origin}: this is XML or a web page, not a table. Export or download the data as CSV.")
    if not spelling.separator and records.is_json(text):
        return _from_json(table, text)
    as_written = spelling.separator or spelling.counts_columns()  # a position counts the names' cells too
    if not as_written and records.is_labelled(head_of(text[:100_000].split("\n"))):
        return _from_labelled(table, text)
    try:
        rows = split_text(text, spelling.separator, spelling.decimal)
    except csv.Error as error:
        raise InputError(f"{table.origin}: {error}. Look for a quote that is never closed.") from None
    split_at = _SEPARATORS.get(rows.separator, repr(rows.separator))
    if rows.why_separator:
        table.explain("separator", split_at, rows.why_separator)
    if stacked := read_stacked(rows, table.missing):
        _fill_from_stacked(table, *stacked, rows.separator)
    else:
        _fill(table, rows, find_layout(rows, table.missing))
        _refuse_split_numbers(table, text)
    return f"text, split at {split_at}"


def _tell_code_page(table: Table, guessed: CodePage) -> None:
    table.code_page = guessed.name
    table.note(f"not UTF-8, so read as {guessed.name}. Set `encoding` if names look wrong.")
    table.explain("encoding", guessed.name, Answer(None, guessed.evidence, "likeliest code page"))
    if guessed.rivals:
        readings = "; ".join(f"{word} in {name}" for name, word in guessed.rivals.items())
        problem = f"{table.origin}: its encoding is unsure. One of its words is {readings}."
        table.findings.doubts.append(CurableError(problem, *(("encoding", name) for name in guessed.rivals)))


def read_table(source: Any, spelling: Spelling, key: str, findings: Findings, may_be_words: bool = False) -> Table:
    """A table from a file, or from a DataFrame or array given for the scenario's `key`.

    With `may_be_words`, a lone line of words can be data, as a link between two named nodes is.
    """
    missing = cells.MISSING | {str(mark).strip().lower() for mark in spelling.missing}
    origin = str(source) if isinstance(source, Path) else key
    table = Table(origin, None, [], np.arange(0), missing, spelling.decimal, findings)
    table.takes_fractions, encoding = spelling.takes_fractions(), None
    if not isinstance(source, Path):
        kind = _from_python(table, source)
    elif binary.is_binary(source):
        kind = _from_python(table, binary.as_columns(binary.read_binary(source, key)))
    elif (data := read_bytes(source)).startswith((ZIP, OLD_WORKBOOK)):
        kind = _from_workbook(table, data, spelling)
    else:
        text = decode(data, source, spelling.encoding)
        encoding = text.encoding
        if text.guessed:
            _tell_code_page(table, text.guessed)
        kind = _from_text(table, text.content, spelling)
    if not may_be_words:
        table.refuse_bare_header()
    names = [table.name(j) for j in range(len(table.columns))]
    findings.files.append(
        {
            "file": origin,
            "format": kind,
            "encoding": encoding,
            "rows": len(table),
            "columns": names,
            "header": bool(table.names),
        }
    )
    return table
