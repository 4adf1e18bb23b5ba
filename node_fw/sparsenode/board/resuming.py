"""Finding where a board's history has got to. This code is needed once, and is unloaded with `equipping.py`."""

import os

from sparsenode import TYPE_CHECKING, const
from sparsenode.board.history import BEFORE_PAST, FILE_BYTES, FIRST_OF_RUN, History
from sparsenode.services.reporting.reports import HEAD

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.health import Health
    from sparsenode.services.reporting.reports import Reports
    from sparsenode.stack import Stack

HISTORY = "history"  # a folder beside the slots, so that it outlasts a job. Its files are named ID-NUMBER
KEY = "history-key"  # a file in the slot
_REPORTS_AT_A_TIME = const(2)


def room_for_past(reports: "Reports") -> int:
    """Two such reports fit the queue, so that a node with one of its own still passes on those of others."""
    length: int = min(reports.room, (reports.capacity - HEAD - reports.status_length) // 2)
    return length - HEAD - BEFORE_PAST


def _names_in(folder: str) -> "list[str]":
    try:
        return os.listdir(folder)
    except OSError:
        os.mkdir(folder)
        return []


def _end_of(history: History, newest: int) -> int:
    """Another job, or a status that is cut off, makes it go on in a new file."""
    path = history.prefix + str(newest)
    with open(history.key, "rb") as stream:
        key = stream.read()
    with open(path, "rb") as stream:
        size = os.stat(path)[6]
        goes_on = stream.read(len(key)) == key and (size - len(key)) % history.reporter.reports.status_length == 0
    return newest * FILE_BYTES + (size if goes_on or not size else FILE_BYTES)


def resume(stack: "Stack", job: "Any", health: "Health", slot: str) -> History:
    """Add the history to the stack."""
    history, folder = History(), health.flash.folder + HISTORY
    reporter: Any = stack.reporter
    reports = reporter.reports
    history.reporter, history.health, history.key = reporter, health, slot + "/" + KEY
    history.files, history.open_ms = job["history_files"], job["history_ms"]
    history.batch = bytearray(job["history_batch"])
    history.mark, history.is_due = FIRST_OF_RUN, False
    history.room = room_for_past(reports)
    history.every = max(1, _REPORTS_AT_A_TIME * history.room // reports.status_length)
    names = [name.split("-") for name in _names_in(folder) if name[0].isdigit()]
    history.id = int(names[0][0]) if names else int.from_bytes(os.urandom(2), "little")
    history.prefix = "%s/%d-" % (folder, history.id)
    numbers = [int(name[1]) for name in names]
    history.oldest = min(numbers) if numbers else 0
    history.sent = history.end = _end_of(history, max(numbers)) if numbers else 0
    history.filled = history.asked_from = history.asked_to = history.send_to = 0
    stack.add(history, True)  # type: ignore[arg-type]  # it takes no frames
    return history
