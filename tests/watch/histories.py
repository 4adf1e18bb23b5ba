"""Made-up histories, for the page's tests and its benchmark."""

import math

import numpy as np

from sparsemesh.boards.moments import stamp
from sparsemesh.watch.history.snapshot import SNAPSHOT
from sparsemesh.watch.history.store import Series, Store
from sparsemesh.watch.view import Update

STEP, HOUR, DAY = 600_000, 3_600_000, 86_400_000
END = 1_780_000_200_000  # a whole sample
UNITS = {"temperature": "°C", "humidity": "%"}
HORIZONS = [("forecast", "1h", HOUR), ("forecast", "6h", 6 * HOUR), ("min", "min 12h", 12 * HOUR)]
HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    '<a href="x">a</a><b>%{y}</b>&lt;$x_1$',
    "</script><!--<script>",
    "__proto__",
    "W" * 120,
    "温室 é {{7*7}} a/+/#?",
]


def node(name, end_ms=END, is_silent=False, has_old_job=False, position=None, parent=None, **changes):
    update = dict.fromkeys(Update.__annotations__)
    update |= {"node": name, "heard": stamp(end_ms / 1000), "reading": 18.25, "inputs": {"humidity": 61.5}}
    update |= {"status": "running", "flags": [], "hops": 1, "link": 0.93, "resets": 0, "battery": 3.91}
    known = {"is_silent": is_silent, "has_old_job": has_old_job, "position": position, "parent": parent}
    return {"name": name, "update": update | {"last_error_mended": False} | changes, **known}


def snapshot(nodes, end_ms=END, **changes):
    return {
        "time": stamp(end_ms / 1000),
        "name": "orchard",
        "task": "forecast",
        "sample_seconds": STEP / 1000,
        "units": UNITS,
        "gateway": nodes[0]["name"],
        "trouble": "",
        "notices": [],
        "nodes": nodes,
        "links": [],
        "field": {},
    } | changes


def write(path, now=None, series=None):
    with Store(path) as store, store.writing():
        if now:
            store.set_note(SNAPSHOT, now)
        for each, points in (series or {}).items():
            store.add(each, points)
    return path


def weather(name, quantity, days, end_ms, seed):
    """A daily wave with two gaps, a glitch and a stuck sensor in it, and forecasts at each horizon."""
    random, count = np.random.default_rng(seed), days * DAY // STEP
    ahead = max(lead for *_, lead in HORIZONS) // STEP
    times = end_ms + STEP * np.arange(1 - count, ahead + 1)
    level, swing = (60, -15) if seed % 2 else (14, 5)
    truth = level + swing * (np.sin(2 * np.pi * times / DAY) + 0.8 * np.sin(times / (3.3 * DAY) + seed))
    values, flags = (truth + random.normal(0, 0.2, len(times)))[:count], np.full(count, "", object)
    values[-30], flags[-30] = values[-30] + 9, "glitch"
    values[count // 4 : count // 4 + 40], flags[count // 4 : count // 4 + 40] = values[count // 4], "stuck"
    kept = np.ones(count, bool)
    kept[-80:-66] = kept[count // 2 : count // 2 + count // 25] = False

    def points(*columns):
        return list(zip(*(column[kept].tolist() for column in (times[:count], *columns)), strict=True))

    unknown = np.full(count, None)
    series = {Series(name, quantity): points(values, unknown, unknown, flags)}
    for kind, horizon, lead in HORIZONS:
        spans = np.lib.stride_tricks.sliding_window_view(truth[1:], lead // STEP)[:count]
        forecast = (spans.min(axis=1) if kind == "min" else spans[:, -1]) + random.normal(0, 0.3, count)
        series[Series(name, quantity, kind, horizon, lead)] = points(forecast, forecast - 0.6, forecast + 0.6, flags)
    return series


def swarm(names, end_ms=END, has_positions=True, **changes):
    """The snapshot of nodes on a rough grid, of which the second to the seventh each have a trouble."""
    columns, random = math.ceil(math.sqrt(1.6 * len(names))), np.random.default_rng(0)
    spots = [10 * np.array(divmod(i, columns)[::-1]) + random.uniform(-2, 2, 2) for i in range(len(names))]
    troubles = {
        1: {"alarms": {"frost": True, "heat": False}},
        2: {"is_silent": True, "heard": stamp((end_ms - 3 * HOUR) / 1000)},
        3: {"flags": ["low battery"], "battery": 3.12},
        4: {"has_old_job": True},
        5: {"flags": ["stuck"], "outputs": [{"quantity": "humidity", "flags": ["stuck"]}]},
        6: {"last_error": "OSError: the sensor does not answer", "resets": 2},
    }
    nodes = [node(name, end_ms, **troubles.get(i, {})) for i, name in enumerate(names)]
    for i, each in enumerate(nodes):
        each["position"] = spots[i].tolist() if has_positions else None
        each["parent"] = names[i - columns if i >= columns else i - 1] if i else None
    far = {(a, b): math.dist(spots[a], spots[b]) for a in range(len(names)) for b in range(len(names)) if a != b}
    links = [(names[a], names[b], round(min(1, 1.8 - metres / 10), 2)) for (a, b), metres in far.items() if metres < 16]
    return snapshot(nodes, end_ms, links=links, **changes)


def season(path, names, days, end_ms=END, quantities=tuple(UNITS)):
    """The series alone."""
    for place, name in enumerate(names):
        for number, quantity in enumerate(quantities):
            write(path, series=weather(name, quantity, days, end_ms, 2 * place + number))
    return path
