"""Texts in which each value carries its name: JSON, JSON lines, and lines like "Temperature: 22.5 C"."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sparsemesh.common import limits
from sparsemesh.data.tables import cells
from sparsemesh.data.tables.rows import STAMP

Record = tuple[int, dict[str, str]]  # its line, or its number in a JSON array; and its cells by name
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers stay as written
_JSON = re.compile(r'\s*(?:(?://|```).*\s*)*(?:\{\s*["}]|\[\s*[\[{\]]|\[\s*[-\d.e]+\s*,)')
_NOT_JSON = re.compile(r'("(?:[^"\\\n]|\\.)*")|^\s*(?://|```).*|,(?=\s*[\]}])', re.MULTILINE)
_NAME = r"[^\W\d][\w ()/%°.-]{0,40}?"
_VALUE = rf"(?:[-+]?\d+(?:\.\d+)?(?![\d:])|nan\b)(?: ?(?:[°º][CF]|%|ug/m3|m/s|{cells.PLAIN_UNIT})(?![\w:=]))?"
_CLOCK = r"\d+(?::\d+)+"
_PAIR = re.compile(rf"({_NAME})\s*[:=]\s*({_CLOCK}|{_VALUE}|[^\s,;:=]+)|({_VALUE})")
_NEXT_NAME = rf"{_NAME}[:=]\s*[-+]?\d"
# Its value ends at a space or a sign, or runs into the next name. In "Jun 14 03:00:00", the hour ends no name.
_FIRST_PAIR = re.compile(
    rf"\s*{_NAME}\s*[:=]\s*(?:[^\s,;:=]+(?:[\s,;]|$)|[-+]?[\d.]+%?{_NEXT_NAME})"
    rf"|\s*{_NAME}(?<!\d)\s*[:=]\s*{_CLOCK}[\s,;]*{_NEXT_NAME}"
)
_UNIT_BEFORE_NAME = re.compile(r"(\d ?[°º*]?[CF]|\d ?%|\d ?hPa)(?=[A-Z][a-z][\w ]*[:=])")


def is_json(text: str) -> bool:
    return bool(_JSON.match(text[:4000]))


def _flat(value: Any, name: str = "", depth: int = 0) -> dict[str, str]:
    """Nested values get dotted names, and those of a list are numbered from 1."""
    if not isinstance(value, dict | list):
        return {name: "" if value is None else str(value)}
    if depth > limits.NESTING:
        raise ValueError(f"it nests deeper than the limit of {limits.NESTING}")
    flat: dict[str, str] = {}
    for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
        flat |= _flat(item, f"{name}.{key}" if name else str(key), depth + 1)
    return flat


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _with_shared_words(group: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """In a list of one sensor's records, only the first may name the sensor."""
    later = {name for record in group[1:] for name in record}
    words = {name: text for name, text in group[0].items() if isinstance(text, str) and not cells.is_value(text)}
    shared = {name: text for name, text in words.items() if name not in later}
    return [shared | record for record in group]


def _tables_in(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, list[Any]]]:
    """Each list of records in a document, and each set of columns as such a list, with the way to it."""
    if isinstance(value, list) and all(map(_is_records, value)):
        yield path, [record for group in value for record in _with_shared_words(group)]
    elif isinstance(value, list):
        yield path, value
    if not isinstance(value, dict) or not value or depth > limits.NESTING:
        return
    if isinstance(value.get("columns"), list) and isinstance(value.get("data"), list):  # pandas' "split"
        yield path, [dict(zip(value["columns"], row, strict=True)) for row in value["data"]]
        return
    items = list(value.values())
    if all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
        # By column and then by row, or the reverse. There are more rows, and their keys may be the times.
        if len(items[0]) > len(items):
            yield path, [{"index": row} | {name: value[name][row] for name in value} for row in items[0]]
        else:
            yield path, [{"index": row} | record for row, record in value.items()]
        return
    columns = {name: item for name, item in value.items() if isinstance(item, list)}
    if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
        yield path, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for name, item in value.items():
        yield from _tables_in(item, f"{path}.{name}" if path else name, depth + 1)


def _decoded(text: str) -> Any:
    """Comments and commas before a closing bracket are passed over, as editors and firmware leave them."""
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError:
        return _DECODER.decode(_NOT_JSON.sub(lambda found: found[1] or "", text))


def _json_lines(text: str) -> tuple[list[Record], list[int]]:
    records, broken = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip().removesuffix(","):
            try:
                value = _decoded(line)
            except json.JSONDecodeError:
                value = None
            if isinstance(value, dict | list):
                records.append((number, _flat(value)))
            else:
                broken.append(number)
    return records, broken


def read_json(text: str) -> tuple[list[Record], list[int], list[str]]:
    """The records; the lines that are no JSON, in JSON lines; and the other tables, in a document.

    Raises ValueError or RecursionError.
    """
    try:
        document = _decoded(text)
    except json.JSONDecodeError as error:
        records, broken = _json_lines(text)
        if len(records) <= len(broken):
            raise ValueError(f"line {error.lineno}: {error.msg}") from None
        return records, broken, []
    tables = sorted(_tables_in(document), key=lambda table: -len(table[1]))
    if not tables:
        return [(1, _flat(document))], [], []
    path, longest = tables[0]
    others = [name for name, rows in tables[1:] if len(rows) > 1 and path and not name.startswith(f"{path}.")]
    return [(number, _flat(row)) for number, row in enumerate(longest, 1)], [], others


def _after_stamp(line: str) -> tuple[str, str]:
    stamp = STAMP.match(line)
    return (stamp[1], line[stamp.end() :]) if stamp else ("", line)


def is_labelled(head: list[str]) -> bool:
    """Whether most of the lines that hold numbers begin with a name and its value."""
    rests = [rest for _, rest in map(_after_stamp, head) if re.search(r"\d", rest)]
    return 2 * sum(bool(_FIRST_PAIR.match(rest)) for rest in rests) > len(rests) > 2


def _pairs(text: str) -> dict[str, str]:
    """A value with no name of its own, as the °F after the °C, is numbered after the one before it."""
    pairs: dict[str, str] = {}
    name, place = "", 1
    for found in _PAIR.finditer(_UNIT_BEFORE_NAME.sub(r"\1 ", text)):
        if found[1]:
            name, place = found[1].strip(), 1
        while (key := name if place == 1 else f"{name} {place}") in pairs:
            place += 1
        pairs[key] = found[2] or found[3]
    return pairs


def read_labelled(lines: list[str]) -> tuple[list[Record], list[int]]:
    """The records, and the lines that hold none. A record runs over lines until one of its names comes again."""
    records: list[Record] = []
    skipped = []
    for number, line in enumerate(lines, 1):
        stamp, rest = _after_stamp(line)
        pairs = _pairs(rest) if _FIRST_PAIR.match(rest) else {}
        timed = {"time": stamp} if stamp else {}
        if not pairs:
            skipped += [number] if rest.strip() else []
        elif records and records[-1][1].keys().isdisjoint(pairs):
            records[-1] = (records[-1][0], timed | records[-1][1] | pairs)
        else:
            records.append((number, timed | pairs))
    return records, skipped
