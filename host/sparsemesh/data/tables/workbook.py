"""A sheet of a workbook as rows of cells: .xlsx through openpyxl, and .xls and .ods through calamine."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from sparsemesh.common import limits
from sparsemesh.common.text import ZIP, check_archive, plain_digits
from sparsemesh.data.labels import folded
from sparsemesh.data.rules import CurableError
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.rows import Rows, rows_of
from sparsemesh.errors import InputError, nearest

_HEAD = 200  # rows from which a sheet is judged to hold data
_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number's format. A % in there is only shown
Sheet = Callable[[], Iterable[Iterable[Any]]]  # gives its rows of values


def _text(value: Any) -> str:
    """A spreadsheet keeps a time as a fraction of a day, so its milliseconds are often rounding."""
    if isinstance(value, datetime | time):
        moment = value if isinstance(value, datetime) else datetime.combine(datetime.min, value)
        if not 5000 < moment.microsecond < 995_000:
            moment = (moment + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(moment if isinstance(value, datetime) else moment.time())
    if isinstance(value, str):
        return plain_digits(value)
    if isinstance(value, timedelta):
        return str(value.total_seconds())
    return "" if value is None else str(value)


def _as_shown(cell: Any) -> Any:
    """A cell that shows 55% holds 0.55."""
    is_percent = cell.data_type == "n" and cell.value is not None and "%" in _LITERAL.sub("", cell.number_format or "")
    return f"{100 * cell.value:.15g}%" if is_percent else cell.value


def _xlsx_sheets(data: bytes) -> dict[str, Sheet]:
    from openpyxl import load_workbook

    def values(sheet: Any) -> Iterator[Iterable[Any]]:
        sheet.reset_dimensions()  # what a file says of its size may be wrong, either way
        return (map(_as_shown, row) for row in sheet.iter_rows())

    book = load_workbook(io.BytesIO(data), True, data_only=True)
    return {sheet.title: partial(values, sheet) for sheet in book.worksheets}


def _other_sheets(data: bytes) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook

    def values(name: str) -> Iterator[Iterable[Any]]:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return ([int(each) if isinstance(each, float) and each.is_integer() else each for each in row] for row in rows)

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {name: partial(values, name) for name in book.sheet_names}


def _sheets(data: bytes, path: Path) -> dict[str, Sheet]:
    if not data.startswith(ZIP):
        return _other_sheets(data)
    check_archive(data, path)
    is_open_document = "content.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
    return _other_sheets(data) if is_open_document else _xlsx_sheets(data)


def _rows(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """A sheet stores no empty cells at a row's end, but its rows are never cut short."""
    taken = widest = 0
    for number, values in enumerate(sheet(), 1):
        row = list(map(_text, values))
        taken, widest = taken + (len(row) or 1), max(widest, len(row))
        if taken > limits.READINGS:
            raise ValueError(f"it has more than the limit of {limits.READINGS:,} cells")
        yield number, row + [""] * (widest - len(row)) if row else row


def _count_values(sheet: Sheet) -> int:
    return sum(cells.is_value(cell) for _, row in islice(_rows(sheet), _HEAD) for cell in row)


def _choose(sheets: dict[str, Sheet], path: Path, wanted: str | None) -> tuple[str, list[str]]:
    if not wanted:
        counts = {name: _count_values(sheet) for name, sheet in sheets.items()}
        fullest = max(counts, key=counts.__getitem__)
        return fullest, [name for name in counts if name != fullest and counts[name]]
    if named := [name for name in sheets if folded(name) == folded(wanted)]:
        return named[0], []
    raise CurableError(f"{path}: it has no sheet {wanted!r}.", *(("sheet", name) for name in nearest(wanted, sheets)))


def _longer(sheets: dict[str, Sheet], others: list[str], length: int) -> list[str]:
    """Those of these sheets that have data in more rows."""
    counts = {name: (any(map(cells.is_value, row)) for _, row in _rows(sheets[name])) for name in others}
    return [name for name in others if next(islice(filter(None, counts[name]), length, None), False)]


@dataclass
class Chosen:
    rows: Rows
    name: str
    others: list[str]  # sheets that hold data too
    longer: list[str]  # and those of them that have more rows


def read_sheet(data: bytes, path: Path, wanted: str | None) -> Chosen:
    """The wanted sheet, or else the one with most data in its first rows."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not touch the values
            sheets = _sheets(data, path)
            name, others = _choose(sheets, path, wanted)
            rows = rows_of(_rows(sheets[name]))
            return Chosen(rows, name, others, _longer(sheets, others, len(rows)))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the libraries raise many kinds for a damaged file, and calamine's is no Exception
        advice = "Unpack an archive, remove a password, or save the sheet as CSV."
        raise InputError(f"{path}: cannot be read as a workbook ({error}). {advice}") from None
