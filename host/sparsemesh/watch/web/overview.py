"""All that the page shows but its charts, in words that the browser only has to place."""

from typing import Any, TypedDict

from sparsemesh.boards.moments import ms_of
from sparsemesh.common.storage import finite
from sparsemesh.common.text import without_controls
from sparsemesh.common.units import show_count
from sparsemesh.watch.history.snapshot import NodeNow, Snapshot
from sparsemesh.watch.view import Update
from sparsemesh.watch.web.attention import Level, attention, concerns, worst
from sparsemesh.watch.web.charts import RANGES
from sparsemesh.watch.web.contents import Contents, Subject
from sparsemesh.watch.web.network import map_of
from sparsemesh.watch.web.words import amount, interval

_MOST_READINGS = 4  # on a node's card. A tracker may have dozens of inputs
_RETIRED = "not in the present job"
Subjects = dict[int, Subject]


class Card(TypedDict):
    name: str
    level: Level
    is_gateway: bool
    tags: list[tuple[str, Level]]
    readings: list[tuple[str, str]]  # the quantity, and its latest value
    facts: list[str]
    time_ms: int | None  # of its last report, or else of its last reading
    charts: list[tuple[int, str]]  # the number and the name of each


def _facts(update: Update) -> list[str]:
    facts = []
    if update["window"] is not None:
        facts.append(f"window {update['window']} {update['status']}")
    if update["battery"] is not None:
        facts.append(amount(update["battery"], "V"))
    if update["hops"]:
        facts.append(show_count(update["hops"], "hop"))
    if update["link"] is not None:
        facts.append(f"link {update['link']:.0%}")
    if update["resets"]:
        facts.append(show_count(update["resets"], "reset"))
    return facts


def _stored_card(name: str, subjects: Subjects, contents: Contents) -> Card:
    """From the series alone."""
    latest = {each.quantity: each.latest for each in subjects.values() if each.latest}
    readings = [(quantity, amount(last.value, contents.units.get(quantity, ""))) for quantity, last in latest.items()]
    return {
        "name": name,
        "level": "note",
        "is_gateway": False,
        "tags": [(_RETIRED, "note")] if contents.snapshot else [],
        "readings": readings[:_MOST_READINGS],
        "facts": [],
        "time_ms": max((last.time_ms for last in latest.values()), default=None),
        "charts": [(number, each.quantity) for number, each in subjects.items()],
    }


def _present_card(node: NodeNow, subjects: Subjects, contents: Contents, snapshot: Snapshot) -> Card:
    card, units = _stored_card(node["name"], subjects, contents), snapshot["units"]
    found = list(concerns(node, ms_of(snapshot["time"])))
    card["level"] = worst(found)
    card["is_gateway"] = node["name"] == snapshot["gateway"]
    card["tags"] = [(concern.kind, concern.level) for concern in found]
    charts = sorted(card["charts"], key=lambda chart: chart[1] not in units)
    card["charts"] = [(number, name if name in units else f"{name} ({_RETIRED})") for number, name in charts]
    if update := node["update"]:
        values = [(name, update["inputs"].get(name, update["reading"])) for name in units]
        card["readings"] = [(name, amount(value, units[name])) for name, value in values[:_MOST_READINGS]]
        card["facts"] = _facts(update)
        card["time_ms"] = ms_of(update["heard"])
    return card


def _cards(contents: Contents) -> list[Card]:
    """The snapshot's nodes in its order, and then those that only the series know."""
    by_node: dict[str, Subjects] = {}
    for number, subject in contents.subjects.items():
        by_node.setdefault(subject.node, {})[number] = subject
    cards = []
    if snapshot := contents.snapshot:
        cards = [_present_card(node, by_node.pop(node["name"], {}), contents, snapshot) for node in snapshot["nodes"]]
    return cards + [_stored_card(name, subjects, contents) for name, subjects in by_node.items()]


def _places(snapshot: Snapshot) -> list[dict[str, object]]:
    """The estimates come first."""
    unit = next(iter(snapshot["units"].values()), "")
    return [
        {
            "name": name,
            "value": amount(place["value"], unit),
            "interval": interval(place["lower"], place["upper"], unit) if place["estimated"] else "",
            "is_estimate": place["estimated"],
        }
        for name, place in sorted(snapshot["field"].items(), key=lambda pair: not pair[1]["estimated"])
    ]


def _printable(value: Any) -> Any:
    """A control character in one name could turn the direction of the text around it."""
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_printable(item) for item in value]
    return without_controls(value) if isinstance(value, str) else value


def overview(contents: Contents, now: float | None) -> dict[str, Any]:
    """`now` is None for a file."""
    snapshot = contents.snapshot
    is_recovery = snapshot is not None and snapshot["task"] == "recover"
    shown = {
        "title": (snapshot and snapshot["name"]) or "sparsemesh",
        "as_of_ms": contents.as_of_ms,
        "attention": attention(contents, now),
        "nodes": _cards(contents),
        "map": map_of(snapshot) if snapshot and snapshot["nodes"] else None,
        "field": _places(snapshot) if snapshot else [],
        "ranges": {name: each.refresh_ms for name, each in RANGES.items()},
        "no_history": "A recovery has no readings to chart." if is_recovery else "There are no readings yet.",
    }
    return _printable(finite(shown))
