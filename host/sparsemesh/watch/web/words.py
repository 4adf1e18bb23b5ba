"""Numbers as the page writes them."""

import math

_DIGITS = 4
_PLAIN = 1e3, 1e9  # between these, a number is written whole


def amount(value: float | None, unit: str = "", digits: int = _DIGITS) -> str:
    if value is None or not math.isfinite(value):
        return "–"
    number = f"{value:.0f}" if _PLAIN[0] <= abs(value) < _PLAIN[1] else f"{value:.{digits}g}"
    return f"{number} {unit}".rstrip()


def interval(lower: float | None, upper: float | None, unit: str = "") -> str:
    return "" if lower is None or upper is None else f"{amount(lower)} to {amount(upper, unit)}"
