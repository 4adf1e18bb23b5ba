"""What needs attention, the most urgent first. Nodes with the same trouble share an item."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, TypedDict

from sparsemesh.boards.moments import ms_of
from sparsemesh.common.units import show_seconds
from sparsemesh.watch.history.snapshot import NodeNow, Snapshot
from sparsemesh.watch.view import STRAY, Update
from sparsemesh.watch.web.contents import Contents
from sparsemesh.watch.web.words import amount

Level = Literal["bad", "warn", "note", "good"]
LEVELS: tuple[Level, ...] = ("bad", "warn", "note", "good")
STALE_SECONDS = 30  # `watch` rewrites the snapshot every few seconds
_KINDS: dict[str, tuple[Level, str]] = {
    "alarm": ("bad", "An alarm is raised."),
    "silent": ("bad", "Silent: three or more reports were missed."),
    "failed": ("bad", "The algorithm has stalled or diverged."),
    "error": ("warn", "An error has not cleared."),
    "low battery": ("warn", "The battery is low."),
    "old job": (
        "warn",
        "Old job: the job differs from the gateway's, so the readings are left out. Run `sparsemesh update`.",
    ),
    "stuck": ("warn", "Stuck: the sensor stands still."),
    "drift": ("warn", "Drift: the sensor disagrees with its neighbours."),
    "glitch": ("warn", "Glitch: the latest reading is implausible."),
    "gap": ("warn", "Gap: the latest reading is missing."),
    "missing input": ("warn", "One of the tracker's inputs is missing."),
    "fallback": ("warn", "Fallback: the forecast repeats the last reading, because the model did worse than that."),
    "not heard yet": ("note", "No report has arrived yet."),
    "learning": ("note", "Learning: the model is not trained yet."),
}


class Concern(NamedTuple):
    kind: str
    detail: str = ""

    @property
    def level(self) -> Level:
        return _described(self.kind)[0]


class Item(TypedDict):
    level: Level
    text: str
    nodes: list[tuple[int, str]]  # each one's place in the snapshot, and a detail


def _described(kind: str) -> tuple[Level, str]:
    return _KINDS.get(kind, ("warn", f"Flagged: {kind}."))


def _detail(flag: str, update: Update) -> str:
    if flag == "low battery":
        return amount(update["battery"], "V")
    if flag == "learning":
        return ""
    return ", ".join(dict.fromkeys(each["quantity"] for each in update["outputs"] or () if flag in each["flags"]))


def concerns(node: NodeNow, now_ms: int) -> Iterator[Concern]:
    """A silent node keeps those of its last report, since nothing says that they have passed."""
    update = node["update"]
    if node["has_old_job"]:  # which is why it seems silent, and what its error says
        yield Concern("old job")
        return
    if not update:
        yield Concern("silent", "never heard") if node["is_silent"] else Concern("not heard yet")
        return
    if raised := [name for name, is_raised in (update["alarms"] or {}).items() if is_raised]:
        yield Concern("alarm", ", ".join(raised))
    if node["is_silent"]:
        yield Concern("silent", f"for {show_seconds(max(0, now_ms - ms_of(update['heard'])) // 1000)}")
    if update["last_error"] and update["last_error"] != STRAY and not update["last_error_mended"]:
        yield Concern("error", update["last_error"])
    yield from (Concern(flag, _detail(flag, update)) for flag in update["flags"] if flag != "silent")


def worst(found: list[Concern]) -> Level:
    return min((concern.level for concern in found), key=LEVELS.index, default="good")


def _item(level: Level, text: str) -> Item:
    return {"level": level, "text": text, "nodes": []}


def _of_nodes(snapshot: Snapshot) -> list[Item]:
    items = {kind: _item(*_described(kind)) for kind in _KINDS}
    for place, node in enumerate(snapshot["nodes"]):
        for kind, detail in concerns(node, ms_of(snapshot["time"])):
            items.setdefault(kind, _item(*_described(kind)))["nodes"].append((place, detail))
    return [item for item in items.values() if item["nodes"]]


def _without_snapshot(contents: Contents, is_live: bool) -> Item:
    if contents.subjects:
        return _item("note", "This history holds no report of the swarm's state, so alarms and silences are not known.")
    return _item("note", "Waiting for the first report." if is_live else "This history is empty.")


def attention(contents: Contents, now: float | None) -> list[Item]:
    """`now` is None for a file, which tells of one moment and so is never stale."""
    snapshot = contents.snapshot
    if not snapshot:
        return [_without_snapshot(contents, now is not None)]
    items = []
    if now is not None and (age := now - ms_of(snapshot["time"]) / 1000) > STALE_SECONDS:
        items.append(_item("bad", f"This page is out of date: watch has written nothing for {show_seconds(age)}."))
    if snapshot["trouble"]:
        items.append(_item("bad", snapshot["trouble"]))
    items += sorted(_of_nodes(snapshot), key=lambda item: LEVELS.index(item["level"]))
    is_heard = all(node["update"] for node in snapshot["nodes"])
    if is_heard and all(item["level"] == "note" for item in items):
        items.insert(0, _item("good", "All was well at that time." if now is None else "All is well."))
    return items + [_item("note", notice) for notice in snapshot["notices"]]
