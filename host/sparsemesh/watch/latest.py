"""The messages that tell each node's present, by their topics below the swarm's. There is no I/O here."""

import json

from sparsemesh.boards.moments import seconds_of
from sparsemesh.watch.connection import Message
from sparsemesh.watch.filters import LastChange
from sparsemesh.watch.topics import slug
from sparsemesh.watch.view import Update, View

_LONGEST_STATE = 255  # characters that Home Assistant takes


class Latest:
    """Home Assistant dates a state by its arrival. So only the newest is kept, and one that comes late is dropped."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.messages: dict[str, str] = {}
        self.changes: dict[int, LastChange] = {}
        self.untold: dict[str, str] = {}  # changes. Each is sent once, so that it can set off an alarm
        self.sampled: dict[int, float] = {}  # when each node took the sample in its state
        self.current: set[int] = set()  # the nodes that have given a state since they were last silent

    def _is_late(self, node: int, update: Update) -> bool:
        """A step back by more than a silence is a clock that has been set."""
        if not update["time"]:
            return False
        sampled, silence = seconds_of(update["time"]), self.view.silence
        if seconds_of(update["heard"]) - sampled > silence or 0 < self.sampled.get(node, sampled) - sampled <= silence:
            return True
        self.sampled[node] = sampled
        return False

    def take(self, node: int, update: Update) -> list[Message]:
        """Returns those that it gives rise to."""
        if self._is_late(node, update):
            return []
        self.current.add(node)
        name = slug(self.view.legend.labels[node])
        state = {**update, "last_error": update["last_error"] and update["last_error"][:_LONGEST_STATE]}
        messages = {f"{name}/state": json.dumps(state)}
        if update["change"] and update["change"] != self.changes.get(node):
            self.changes[node] = update["change"]
            self.untold[f"{name}/change"] = json.dumps(update["change"])
        if update["signal"]:  # a node's next state replaces it, and the gateway may be any node
            signal = {"time": update["time"], "window": update["window"], "signal": update["signal"]}
            messages["signal"] = json.dumps(signal)
        for place, entry in (update["field"] or {}).items():
            messages[f"{slug(place)}/estimate"] = json.dumps({"time": update["time"], **entry})
        self.messages |= messages
        return list(messages.items())

    def tell_changes(self) -> list[Message]:
        untold, self.untold = self.untold, {}
        return list(untold.items())

    def availability(self, now: float) -> dict[str, bool]:
        view = self.view
        self.current = {node for node in self.current if view.is_live(node, now)}
        found = {f"{slug(label)}/availability": node in self.current for node, label in enumerate(view.legend.labels)}
        if view.legend.places:
            has_estimates = f"{slug(view.legend.places[0])}/estimate" in self.messages
            found["field"] = has_estimates and bool(view.current_field(now))
        return found
