"""The page of a sweep."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from sparsemesh.common.units import show_bytes, show_joules, show_number
from sparsemesh.report.intervals import as_text, summarise
from sparsemesh.report.page import Page, bytes_axis, literal
from sparsemesh.results import tables
from sparsemesh.results.tables import Row

_FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "converged": ("Share of runs that converged", "{:.0%}".format),
    "error": ("Error", show_number),
    "bytes": ("Bytes sent", show_bytes),
    "joules": ("Joules at the busiest node", show_joules),
}


def _values(summary: list[Row], key: str) -> list:
    return list(dict.fromkeys(line[key] for line in summary))


def _numeric(values: list) -> bool:
    return all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)


def _wide(values: np.ndarray) -> bool:
    return bool(np.nanmax(values) > 30 * np.nanmin(values) > 0)


def _lines(page: Page, summary: list[Row], keys: list[str], name: str) -> None:
    """Along the first key that is a number, with a line for each combination of the others."""
    along = next((key for key in keys if _numeric(_values(summary, key))), keys[0])
    others, values = [key for key in keys if key != along], _values(summary, along)
    numeric, curves = _numeric(values), dict[str, list[Row]]()
    for line in sorted(summary, key=lambda line: line[along]) if numeric else summary:
        curves.setdefault(", ".join(str(line[key]) for key in others), []).append(line)
    with page.plot(f"{_FIGURES[name][0]}, with 95% confidence intervals.") as axes:
        drawn: list[Any] = []
        nudge = min(0.012, 0.06 / len(curves)) * (max(values) - min(values) if numeric else len(values))
        for i, lines in enumerate(curves.values()):
            at = [line[along] if numeric else values.index(line[along]) for line in lines]
            at = [place + nudge * (i - (len(curves) - 1) / 2) for place in at]  # so that equal curves both show
            mean, low, high = (np.array([line[name + end] for line in lines], float) for end in ("", "_low", "_high"))
            bars = np.nan_to_num([mean - low, high - mean])
            drawn.append(axes.errorbar(at, mean, bars, fmt="o-" if numeric else "o", capsize=3, markersize=4))
        if not numeric:
            axes.set_xticks(range(len(values)), [literal(value)[-20:] for value in values], rotation=30, ha="right")
        axes.set(
            xlabel=literal(along),
            ylabel=_FIGURES[name][0],
            yscale="log" if _wide(np.array([s[name] for s in summary], float)) else "linear",
        )
        if name == "bytes":
            bytes_axis(axes.yaxis)
        if 1 < len(curves) <= 12:
            axes.figure.legend(
                drawn,
                map(literal, curves),
                loc="outside upper left",
                ncols=4,
                title=literal(", ".join(others)),
                alignment="left",
            )


def _heat_map(page: Page, summary: list[Row], keys: list[str], name: str) -> None:
    rows, columns = (_values(summary, key) for key in keys)
    grid, (title, show) = np.array([line[name] for line in summary], float).reshape(len(rows), -1), _FIGURES[name]
    norm = Normalize(0, 1) if name == "converged" else LogNorm() if _wide(grid) else Normalize()
    with page.plot(f"{title}, as a mean.") as axes:
        mesh = axes.pcolormesh(grid, cmap="Blues", norm=norm, edgecolors="white", linewidth=0.5)
        if len(columns) <= 7 and len(rows) <= 14:
            for (i, j), value in np.ndenumerate(grid):
                text, dark = ("-", False) if np.isnan(value) else (show(value), norm(value) > 0.6)
                axes.text(j + 0.5, i + 0.5, text, ha="center", va="center", size=8, color="white" if dark else "black")
        else:
            axes.figure.colorbar(mesh, ax=axes)
        for axis, key, values in ((axes.yaxis, keys[0], rows), (axes.xaxis, keys[1], columns)):
            every = 1 + len(values) // 10
            axis.set_ticks(np.arange(0, len(values), every) + 0.5, [literal(value)[-20:] for value in values[::every]])
            axis.set_label_text(literal(key))
        axes.grid(False)


def headline(rows: list[Row]) -> str:
    failed = sum(bool(row["failure"]) for row in rows)
    converged = sum(bool(row.get("converged")) for row in rows)
    return f"{converged} of {len(rows)} runs converged" + (f", and {failed} could not run." if failed else ".")


def failures(rows: list[Row]) -> list[str]:
    counts = Counter(row["failure"] for row in rows if row["failure"])
    return [f"{count} failed: {failure}" for failure, count in counts.most_common(8)]


def page_of(folder: Path) -> Page:
    table = tables.read_json(folder / "sweep.json")
    keys, summary, page = table["keys"], summarise(table), Page(f"sparsemesh: a sweep of {table['task']}")
    page.add("h1", headline(table["rows"]))
    page.items(failures(table["rows"]), "bad")
    for draw in [_lines] * bool(keys) + [_heat_map] * (len(keys) == 2):
        for name in _FIGURES:
            if name == "converged" or any(line[name] for line in summary):
                draw(page, summary, keys, name)
    header, *cells = as_text(keys, summary)
    page.add("p", "Means, with 95% confidence intervals. summary.csv has more figures, and sweep.csv every run.")
    page.table(cells, header)
    return page
