"""The reports that reach a bench, and finding the one that a test waits for."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from sparsemesh.bench.journal import Journal
from sparsemesh.boards.connection import slowness
from sparsemesh.deployment.legend import Legend
from sparsemesh.emulator.peer import STATUSES
from sparsemesh.errors import InputError, suggest
from sparsemesh.watch.view import FLAGS, SILENT, Update, View

_LEAST_SILENCE = 5  # seconds
_ROUNDING = 1e-5  # of a value or of its node's centre, which a float32 in the node's units may be off by
_MOST_RAW = 10_000
_TEXTS = ("node", "heard", "time", "status", "last_error", "last_error_time")


def _check_field(key: str, wanted: Any) -> None:
    """Refuse what no report could have, so that it is not waited for."""
    statuses = [*STATUSES.values(), "absent"]
    if key not in Update.__annotations__:
        raise InputError(f"A report has no key {key!r}. {suggest(key, Update.__annotations__)}")
    if key == "flags" and (isinstance(wanted, str) or wanted == [SILENT]):
        raise InputError('`flags` is the whole list of a report. To wait for one flag, write flag="gap", for example.')
    if key == "status" and isinstance(wanted, str) and wanted not in statuses:
        raise InputError(f"There is no status {wanted!r}. {suggest(wanted, statuses)}")
    if isinstance(wanted, str) and key not in _TEXTS:
        raise InputError(f"A report's {key} is never text, as {wanted!r} is.")


class Reports:
    def __init__(self, legend: Legend) -> None:
        self.view = View(legend, _LEAST_SILENCE * slowness())
        self.of_node = {str(label): Journal[Update]() for label in legend.labels}
        self.errors: dict[str, set[str]] = defaultdict(set)
        self.raw: deque[bytes] = deque(maxlen=_MOST_RAW)  # as they came, for collecting
        self._scale = max((abs(centre) for centres in legend.centres for centre in centres), default=0)
        self._lock = threading.Lock()

    def hear(self, data: bytes, gateway: int) -> bool:
        """Returns whether the gateway should be asked for its answer."""
        self.raw.append(data)
        with self._lock:
            heard = self.view.hear(data, time.time(), gateway)
            for _, update, fresh in heard:
                self._keep(update, fresh)
        return any(fresh and self.view.needs_answer(node, update, gateway) for node, update, fresh in heard)

    def _keep(self, update: Update, fresh: bool) -> None:
        """A new error comes with the last sample once more, which a test would take for the next."""
        name, error = str(update["node"]), update["last_error"]
        if error:
            self.errors[name].add(error)
        if fresh or update["field"] or not self.view.legend.outputs:
            self.of_node[name].add(update)

    def take_errors(self, name: str) -> list[str]:
        """Those that this node has reported since the last call."""
        with self._lock:
            return sorted(self.errors.pop(name, ()))

    def notice_silence(self) -> None:
        with self._lock:
            for _, update in self.view.fallen_silent(time.time()):
                self.of_node[str(update["node"])].add(update)

    def has_heard(self, name: str) -> bool:
        return any(SILENT not in update["flags"] for update in self.of_node[name].entries())

    def _equals(self, value: Any, wanted: Any) -> bool:
        if callable(wanted):
            return value is not None and bool(wanted(value))
        if isinstance(wanted, Real) and isinstance(value, float):
            return abs(value - float(wanted)) <= _ROUNDING * max(abs(float(wanted)), self._scale, _ROUNDING)
        if isinstance(wanted, dict) and isinstance(value, dict):
            return all(key in value and self._equals(value[key], each) for key, each in wanted.items())
        if isinstance(wanted, list | tuple) and isinstance(value, list):
            return len(value) == len(wanted) and all(map(self._equals, value, wanted))
        return bool(value == wanted)

    def matcher(self, flag: str | None, fields: Mapping[str, Any]) -> Callable[[Update], bool]:
        """A node's silence is no report, unless that is the flag."""
        for key, wanted in fields.items():
            _check_field(key, wanted)
        if flag not in (None, *FLAGS):
            raise InputError(f"There is no flag {flag!r}. {suggest(flag, FLAGS)}")

        def matches(update: Update) -> bool:
            has_flag = flag in update["flags"] if flag else SILENT not in update["flags"]
            return has_flag and all(self._equals(dict(update)[key], wanted) for key, wanted in fields.items())

        return matches
