"""Durations and sizes, as people write them."""

import math
import re
from datetime import timedelta
from numbers import Real

_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_BYTES = {"": 1, "b": 1, "k": 1024, "kb": 1024, "kib": 1024, "m": 1024**2, "mb": 1024**2, "mib": 1024**2}
_QUANTITY = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?)\s*([a-z]*)\s*")


def _parse(value: object, units: dict[str, float], examples: str) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < 1e12:
        return float(value)
    match = _QUANTITY.fullmatch(value.lower()) if isinstance(value, str) else None
    if not match or match[2] not in units or not float(match[1]) < 1e12:
        raise ValueError(f"write it like {examples}")
    return float(match[1]) * units[match[2]]


def seconds(value: object) -> float:
    value = value.total_seconds() if isinstance(value, timedelta) else value
    return _parse(value, {"": 1, **_SECONDS}, '"250ms", "30s", "10min", "1h" or "2d"')


def size(value: object) -> int:
    return int(_parse(value, dict(_BYTES), '"96k" or "2M"'))


def show_bytes(count: float) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= 0.9995 * scale:
            return f"{count / scale:.3g} {unit}"
    return f"{count:.0f} B"


def show_seconds(count: float) -> str:
    for unit, scale in (("days", 86400), ("h", 3600), ("min", 60), ("s", 0.5)):
        if count >= 2 * scale:
            value = count / math.ceil(scale)
            return f"{value:.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
    return f"{count * 1000:.3g} ms"


def spell_seconds(count: float) -> str:
    """Exactly, as a scenario would have it."""
    unit, scale = next((pair for pair in (("h", 3600), ("min", 60)) if count % pair[1] == 0), ("s", 1))
    return f"{count / scale:.10g}{unit}"


def show_number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.3g}"


def show_joules(count: float) -> str:
    scale, unit = next(
        (pair for pair in ((1e6, "MJ"), (1e3, "kJ"), (1, "J")) if count >= 0.9995 * pair[0]), (1e-3, "mJ")
    )
    return f"{count / scale:.3g} {unit}"


def show_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
