"""A live view on the terminal: a table, or a line of JSON for each report."""

import json
import sys
import time

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from sparsemesh.boards.health import printable
from sparsemesh.boards.moments import seconds_of
from sparsemesh.cli import show
from sparsemesh.cli.inspect import sparkline
from sparsemesh.common.units import show_seconds
from sparsemesh.data.findings import some
from sparsemesh.results.summary import LastError
from sparsemesh.watch.filters import Filter
from sparsemesh.watch.forecasts import OUTPUT_FLAGS, Output
from sparsemesh.watch.outlet import Outlet, Pace
from sparsemesh.watch.places import Place
from sparsemesh.watch.view import SILENT, Update, View

_REDRAW = 0.5  # seconds
_REPRINT = 5.0  # where the output is no terminal, if there is news
_FIRST_PRINT = 1.0  # in which the nodes that are awake answer
_BARS = 24
_MOST_WEIGHTS = 4


class JsonLines(Outlet):
    def take(self, node: int, update: Update, fresh: bool) -> None:
        print(json.dumps(update), flush=True)

    def miss(self, node: int, update: Update) -> None:
        self.take(node, update, False)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}" if 1 <= abs(value) < 1e6 else f"{value:.3g}"


def _filter(update: Update, own: Filter, now: float) -> list[str]:
    weights, moved = own.weights(), "-"
    in_use = some([f"{printable(name)} {weights[name]:.3g}" for name in own.in_use()], _MOST_WEIGHTS)
    if change := update["change"]:
        ago = _ago(now - seconds_of(change["time"]))
        moved = f"{printable(change['input'])} {change['before']:.3g} to {change['after']:.3g}, {ago}"
    return [_number(update["reading"]), _number(update["forecast"]), in_use or "-", moved]


def _interval(made: Update | Output | Place) -> str:
    return "-" if made["lower"] is None else f"{_number(made['lower'])} to {_number(made['upper'])}"


def _forecast(made: Update | Output) -> list[str]:
    return [_number(made["reading"]), _number(made["forecast"]), _interval(made)]


def _estimate(place: Place | None) -> list[str]:
    return [_number(place["value"]), _interval(place)] if place and place["estimated"] else ["-", "-"]


def _listed(output: Output) -> list[str]:
    reading, *forecast = _forecast(output)
    return [printable(output["quantity"]), reading, printable(output["horizon"]), *forecast]


def _answer(update: Update, task: str) -> list[str]:
    if task == "recover":
        signal = update["signal"] or update["recovery"] or []
        return [str(update["window"]), update["status"], sparkline(signal[:: 1 + len(signal) // _BARS])]
    return _listed(update["outputs"][0]) if update["outputs"] else _forecast(update)


def _ago(seconds: float) -> str:
    return show_seconds(round(seconds)) + " ago" if seconds >= 1 else "now"


def _error(error: LastError, now: float) -> str:
    when = error["last_error_time"]
    marks = ["mended"] * error["last_error_mended"]
    marks += [f"began {_ago(max(1, now - seconds_of(when)))}"] if when else []
    return f"({', '.join(marks)}) " * bool(marks) + (error["last_error"] or "")


def rows_of(view: View, now: float) -> list[list[str]]:
    """With the header."""
    task = view.legend.task
    answer = ["Window", "Status", "Recovery"] if task == "recover" else ["Reading", "Forecast", "90% interval"]
    if view.filters:
        answer = ["Reading", "Prediction", "Weights", "Last change"]
    elif view.legend.horizons:
        answer = ["Quantity", "Reading", "Horizon", "Forecast", "90% interval"]
    elif view.legend.places:
        answer = ["Reading", "Estimate", "90% interval"]
    field = view.current_field(now)
    has_battery = view.legend.low_battery is not None
    answer += ["Alarms"] * bool(view.legend.alarms) + ["Battery"] * has_battery
    rows = [["Node", *answer, "Flags", "Heard", "Hops", "Link", "Resets", "Last error"]]
    for node, (label, known) in enumerate(zip(view.legend.labels, view.nodes, strict=True)):
        name, update = printable(str(label)), known.update
        if not update:
            shown = ["-", *_estimate(field.get(str(label)))] if view.legend.places else []
            shown += ["-"] * (len(answer) - len(shown))
            rows.append([name, *shown, "", "never", "-", "-", "-", _error(known.error, now)])
            continue
        first = update["outputs"][0] if update["outputs"] else update
        of_node = [flag for flag in update["flags"] if flag in first["flags"] or flag not in OUTPUT_FLAGS]
        flags = ", ".join(of_node + [SILENT] * (not view.is_live(node, now)))
        link = "cable" if update["link"] is None else f"{update['link']:.0%}"
        health = [str(update["hops"]), link, str(update["resets"]), _error(update, now)]
        shown = _filter(update, view.filters[node], now) if view.filters else _answer(update, task)
        if view.legend.places:
            shown[1:] = _estimate(field.get(str(label)))
        raised = [printable(name) for name, is_raised in (update["alarms"] or {}).items() if is_raised]
        shown += [", ".join(raised) or "none"] * bool(view.legend.alarms)
        shown += ["-" if update["battery"] is None else f"{update['battery']:.2f} V"] * has_battery
        rows.append([name, *shown, flags, _ago(now - known.heard_at), *health])
        for output in (update["outputs"] or [])[1:]:  # each has a row of its own, with its own flags
            own = _listed(output)
            rows.append(
                ["", *own, *[""] * (len(shown) - len(own)), ", ".join(output["flags"]), "", *[""] * len(health)]
            )
    for place in view.legend.places:
        if place not in view.legend.labels:
            row = [printable(str(place)), "-", *_estimate(field.get(str(place))), *["-"] * has_battery, "no board"]
            rows.append(row + [""] * (len(rows[0]) - len(row)))
    return rows


class LiveTable(Outlet):
    def __init__(self) -> None:
        self.live = Live(console=Console(), auto_refresh=False) if sys.stdout.isatty() else None
        self.pace, self.has_news = Pace(_REDRAW if self.live else _REPRINT), False

    def begin(self, view: View) -> None:
        super().begin(view)
        if self.live:
            self.live.start()
        else:
            self.pace.last = time.time() - _REPRINT + _FIRST_PRINT

    def take(self, node: int, update: Update, fresh: bool) -> None:
        self.has_news = True

    def miss(self, node: int, update: Update) -> None:
        self.has_news = True

    def tend(self, now: float, trouble: str) -> None:
        if self.live and self.pace.is_due(now):
            header, *rows = rows_of(self.view, now)
            table = Table(*header, box=None)
            for row in rows:
                table.add_row(*map(Text, row))  # as Text, so that no name is taken for markup
            self.live.update(table, refresh=True)
        elif not self.live and self.has_news and self.pace.is_due(now):
            self._print(now)

    def _print(self, now: float) -> None:
        show.table(rows_of(self.view, now))
        print(flush=True)
        self.has_news = False

    def close(self) -> None:
        if self.live:
            self.live.stop()
        elif self.has_news:
            self._print(time.time())
