"""A sweep's rows, summed up for each point of its grid with 95% confidence intervals."""

from typing import Any

from sparsemesh.common import statistics
from sparsemesh.common.units import show_bytes, show_number
from sparsemesh.report.words import error_of
from sparsemesh.results.tables import Row

FIGURES = ("converged", "error", "bytes", "emulated_seconds", "joules", "battery_days")


def summarise(table: Row) -> list[Row]:
    """A failed run counts as not converged, and is left out of the other figures."""
    points: dict[tuple, list[Row]] = {}
    for row in table["rows"]:
        point = tuple(row[key] for key in table["keys"])
        points.setdefault(point, []).append(row | {"error": error_of(row), "converged": bool(row.get("converged"))})
    summary = []
    for point, rows in points.items():
        line = dict(zip(table["keys"], point, strict=True))
        line |= {"runs": len(rows), "failed": sum(bool(row["failure"]) for row in rows)}
        for name in FIGURES:
            values = [row[name] for row in rows if row.get(name) is not None]
            estimate = statistics.share if name == "converged" else statistics.mean
            interval = estimate(values)[:3] if values else (None, None, None)
            line |= dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
        summary.append(line)
    return summary


def as_text(keys: list[str], summary: list[Row]) -> list[list[str]]:
    """With its header."""

    def cell(line: Row, name: str, show: Any) -> str:
        mean, low, high = (line[name + end] for end in ("", "_low", "_high"))
        return "-" if mean is None else show(mean) + ("" if low is None else f" ({show(low)} to {show(high)})")

    shows = {"converged": "{:.0%}".format, "error": show_number, "bytes": show_bytes}
    rows = [[*(str(line[key]) for key in keys), *(cell(line, *pair) for pair in shows.items())] for line in summary]
    return [[*keys, "Converged", "Error", "Sent"], *rows]
