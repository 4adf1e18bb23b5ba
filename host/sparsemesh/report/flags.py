"""When each node had flagged its own sensor."""

import csv
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from sparsemesh.common import storage
from sparsemesh.report.nodes import short
from sparsemesh.report.page import COLOURS, Page, legend_above
from sparsemesh.results.summary import Lie, Sampled

_COLOUR_OF = {"drift": COLOURS[1], "stuck": COLOURS[0]}
_MOST_ROWS = 20
_THINNEST = 300  # a bar is at least 1/this of the plot wide


def _spans(moments: list[datetime], step: timedelta) -> list[list[datetime]]:
    spans: list[list[datetime]] = []
    for moment in sorted(moments):
        if spans and moment <= spans[-1][1] + step / 2:
            spans[-1][1] = moment + step
        else:
            spans.append([moment, moment + step])
    return spans


def timeline(page: Page, folder: Path, sampled: Sampled, lies: list[Lie]) -> None:
    flagged: dict[tuple[str, str], list[datetime]] = {}
    with (folder / "flags.csv").open(newline="", encoding="utf-8") as file:
        for node, time, flag, *_ in list(csv.reader(file))[1:]:
            if flag in _COLOUR_OF:
                flagged.setdefault((storage.from_text(node), flag), []).append(datetime.fromisoformat(time))
    counts = Counter({str(lie["node"]): float("inf") for lie in lies})
    for (node, _), moments in flagged.items():
        counts[node] += len(moments)
    if not counts:
        return
    nodes = [node for node, _ in counts.most_common(_MOST_ROWS)]
    begins = [(datetime.fromisoformat(lie["time"]), str(lie["node"])) for lie in lies if str(lie["node"]) in nodes]
    first, last = datetime.fromisoformat(sampled["first"]), datetime.fromisoformat(sampled["last"])
    step, thinnest = timedelta(seconds=sampled["step"]), (last - first) / _THINNEST
    caption = "When nodes had flagged their own sensors. flags.csv lists every such sample."
    caption += f" Only {_MOST_ROWS} of {len(counts)} such nodes are drawn." * (len(counts) > _MOST_ROWS)
    with page.plot(caption, 1.5 + 0.17 * len(nodes)) as axes:
        for flag, colour in _COLOUR_OF.items():
            for row, node in enumerate(nodes):
                spans = _spans(flagged.get((node, flag), []), step)
                bars = [(date2num(start), max(stop - start, thinnest) / timedelta(days=1)) for start, stop in spans]
                axes.broken_barh(bars, (row - 0.35, 0.7), color=colour, label="" if row else flag)
        if begins:
            moments, rows = date2num([moment for moment, _ in begins]), [nodes.index(node) for _, node in begins]
            axes.plot(moments, rows, ">", color=COLOURS[6], label="a fault begins")
        axes.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.set_yticks(range(len(nodes)), list(map(short, nodes)))
        axes.set(ylabel="Node", xlim=date2num([first, last + step]), ylim=(len(nodes) - 0.4, -0.6))
        legend_above(axes)
