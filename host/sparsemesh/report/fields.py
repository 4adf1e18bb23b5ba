"""Plots of a field: its map, its places, and its error against the number of boards."""

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import griddata
from scipy.spatial import QhullError

from sparsemesh.common.units import show_number
from sparsemesh.report.nodes import short
from sparsemesh.report.page import COLOURS, Page, legend_above, literal
from sparsemesh.results.summary import Details, FieldMap, PlaceResult, SensorsCurve, Summary

_NAMED = 30  # places, up to which each is labelled. With more, only those with a reading are
_PIXELS = 120
_COLOURS = "coolwarm"


def _map(page: Page, drawn: FieldMap) -> None:
    at, values = np.array(drawn["positions"], float)[:, :2], np.array(drawn["values"], float)
    is_estimated, norm = np.array(drawn["estimated"]), Normalize(values.min(), values.max())
    caption = (
        f"The field at {drawn['time'].replace('T', ' ')}, when the places differed most. The pale colour between "
        "places is only a linear interpolation."
    )
    with page.plot(caption, 4.2) as axes:
        (left, bottom), (right, top) = at.min(axis=0), at.max(axis=0)
        grid = np.meshgrid(np.linspace(left, right, _PIXELS), np.linspace(bottom, top, _PIXELS))
        try:
            between = griddata(at, values, tuple(grid))
            axes.imshow(between, _COLOURS, norm, alpha=0.45, origin="lower", extent=(left, right, bottom, top))
        except (QhullError, ValueError):  # the places are in a line
            axes.set_aspect("equal", "datalim")
        for which, marker, name in ((~is_estimated, "o", "read"), (is_estimated, "D", "estimated")):
            style = {"cmap": _COLOURS, "norm": norm, "edgecolors": "#333", "linewidths": 0.8, "clip_on": False}
            dots = axes.scatter(at[which, 0], at[which, 1], s=50, c=values[which], marker=marker, **style)  # type: ignore[arg-type]
            axes.plot([], [], marker, color="#333", fillstyle="none", label=name)
        named = range(len(at)) if len(at) <= _NAMED else np.flatnonzero(~is_estimated)
        for place in named if len(named) <= _NAMED else ():
            axes.annotate(short(drawn["places"][place]), at[place], (6, 6), textcoords="offset points", fontsize=8)
        axes.use_sticky_edges = False
        axes.margins(0.08)
        axes.figure.colorbar(dots, ax=axes, label=literal(drawn["name"]), shrink=0.8)
        axes.set(xlabel="Metres", ylabel="Metres")
        axes.locator_params(nbins=5)
        axes.grid(False)
        legend_above(axes)


def _sensors(page: Page, curve: SensorsCurve, boards: int) -> None:
    caption = (
        "The test error at the places without a board, against the number of boards. These are Gaussian conditional "
        "means from one machine, with no radio or faults. The dotted line marks this run."
    )
    with page.plot(caption) as axes:
        axes.plot(curve["boards"], np.array(curve["chosen"], float), ".-", label="chosen places")
        axes.plot(curve["boards"], np.array(curve["random"], float), ".-", color=COLOURS[7], label="random places")
        axes.axvline(boards, color=COLOURS[6], linestyle=":")
        axes.set(xlabel="Boards", ylabel="Test RMSE", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend_above(axes)


def _places(page: Page, results: list[PlaceResult]) -> None:
    rows = [
        (
            place["id"],
            "yes" if place["board"] else "no",
            f"{place['estimated']:,}",
            show_number(place["error"]),
            "n/a" if place["coverage"] is None else f"{place['coverage']:.0%}",
        )
        for place in results
    ]
    page.table(rows, ("Place", "Board", "Samples estimated", "Error", "In the 90% interval"), "Each place")


def overview(page: Page, summary: Summary, details: Details) -> None:
    boards = [str(place["id"]) for place in summary["places"] if place["board"]]
    page.add("h2", "The field")
    page.add("p", f"The boards stand at: {', '.join(boards)}.")
    if "map" in details:
        _map(page, details["map"])
    if "sensors" in details:
        _sensors(page, details["sensors"], len(boards))
    _places(page, summary["places"])
