"""What one cell of a table holds: a number, perhaps with a unit; a moment; nothing; or text."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "mq", "mm", "?", ".", "<na>"]
    + ["unavailable", "unknown", "undefined", "–", "—", "--.-", "\\n", *("-" * count for count in range(1, 9))]
    + ["#n/a", "#na", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!"]
)
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
NO_BREAK_SPACES = "\u00a0\u202f\u2009\u2007"
_GROUPING = f" {NO_BREAK_SPACES}'’"
# Units that are known even where they stand alone, as in a row under the header.
PLAIN_UNIT = r"\*?[CFK]|[mk]?[sVAWm]|k?Wh|[hk]?Pa|m?bar|pp[mb]|lu?x|dBm?|cm|k?g|Hz|mph"
UNIT = rf"\S*[°º%/µμ℃℉]\S*|[dD]eg(?:rees?)? ?\w*|{PLAIN_UNIT}"


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_GROUPING}{other}]\d{{3}})+"
    in_lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}"
    size = rf"(?:(?:\d+|{grouped}|{in_lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+−]?\d+)?"
    return re.compile(rf"[-+−]?{size}(?:[{_GROUPING}]?%)?|\({size}\)|{size}-", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_QUANTITY = re.compile(rf"([-+−]?[\d.,{_GROUPING}]*\d\.?)\s?((?:[^\W\d_]|[°*%℃℉])[^\d,;:=]{{0,8}}[23]?)")
_MOMENT = re.compile(
    r"\[?(?:[a-z]{3,9},?\s+)?(?:"  # the day of the week
    r"\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}|(?:19|20)\d\d[-/][0-3]\d\d\b|\d{1,2}:\d(?:\d|:\d)|\d{8}[t _-]\d"
    rf"|(?:\d{{1,4}}\w{{0,2}}[-/. ]*)?(?:{'|'.join(MONTHS)})[a-z]*[-/., ]+\d).*",
    re.IGNORECASE,
)
_PLAIN = str.maketrans({"−": "-", "d": "e", "D": "e", **dict.fromkeys(_GROUPING)})


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_moment(cell: str) -> bool:
    return not is_number(cell) and bool(_MOMENT.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or bool(_MOMENT.fullmatch(cell))


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell like 22.5 °C. Any other cell comes back whole, with no unit."""
    found = _QUANTITY.fullmatch(cell)
    if found and is_number(found[1]) and not is_value(cell):
        return found[1], found[2]
    return cell, ""


def is_reading(cell: str) -> bool:
    """A number, with or without a unit."""
    return is_number(cell) or bool(split_unit(cell)[1])


def has_data(row: Iterable[str]) -> bool:
    """Whether some cell is a moment or a reading. A header or a message has none."""
    return any(is_value(cell) or is_reading(cell) for cell in row)


def number(cell: str, decimal: str) -> float | None:
    """55% is 55. Accountants' (1.5) and 1.5- are negative."""
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    plain = cell.replace("," if decimal == "." else ".", "").replace(",", ".").translate(_PLAIN)
    if plain.endswith("%"):
        return float(plain[:-1])
    if plain.endswith((")", "-")):
        return -float(plain.strip("()-"))
    return float(plain)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that reads only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            bare = split_unit(cell)[0]
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare)]
            if len(marks) == 1:
                return marks[0]
    return None
