"""A board's first phase, from its reset until it has a stack. `alone.py` then lets go of this code."""

import os
import sys

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode.board.flash import HOME, Flash
from sparsenode.board.heap import grow_for_job
from sparsenode.board.keeper import Keeper
from sparsenode.board.retained import NOTHING
from sparsenode.board.session import new_session
from sparsenode.board.slots import TRIAL
from sparsenode.board.starts import count_start, count_was_lost, hold_back
from sparsenode.board.watchdog import FEED_EVERY, Watchdog, set_timer
from sparsenode.board.wifi import wifi_interfaces
from sparsenode.boot import boot
from sparsenode.link.frame import ENCRYPTED

if TYPE_CHECKING:
    from typing import Any

_LONG_TIMEOUT = const(600_000)  # ms for start-up, when sensor.py may join a network or let a sensor warm up


def _loosen(watchdog: Watchdog, timeout: int) -> None:
    """Allow this long, until `tighten`. An RP2 cannot count that far, so a timer feeds it."""
    platform: str = sys.platform
    if platform == "rp2":
        watchdog.credit = timeout
        watchdog.feeder = __import__("machine").Timer(period=FEED_EVERY, callback=watchdog.feed_on_credit)
    else:
        set_timer(timeout)


def _start_radio(board: "Any", path: str) -> None:
    """Before the job is loaded, since an ESP32's Wi-Fi takes its memory from what the heap grows into."""
    from sparsenode.loading import settings_in

    board.doing = "reading the job"
    job = settings_in(path)
    board.trial = job[TRIAL] if path.startswith(HOME) and TRIAL in os.listdir(HOME) else 0
    if "alarm_outputs" in job:  # first, since the rest may fail
        from sparsenode.board.alarm_pins import AlarmPins

        board.doing = "setting an alarm's pin"
        board.alarm_pins = AlarmPins(job["alarm_outputs"], job["safe"])
    board.doing = "starting the radio"
    if job["radio"]:
        radio = __import__("sparsenode.radios." + job["radio"], None, None, ("Radio",)).Radio(job)
        board.keeper = Keeper(radio, "sleep" in job["services"], board.health)
    board.interfaces = wifi_interfaces() if "sleep" in job["services"] else []


def _built_in_sensors(board: "Any", job: "Any") -> "Any":
    if job["has_own"]:
        from sparsenode.sensors.mixed import Mixed

        return Mixed(board, job)
    from sparsenode.sensors.fitted import Fitted

    return Fitted(board, job)


def start_up(board: "Any", folder: str) -> "Any":
    """Give the board its radio and its stack. Returns the job."""
    boots = count_start(board.health)
    board.pause(hold_back(board.health))
    print("sparsemesh: starting")
    _anchor = grow_for_job(folder)  # it keeps the heap's new area until the job has been loaded into that
    _start_radio(board, folder + "/job")
    _loosen(board.watchdog, board.trial or _LONG_TIMEOUT)
    board.doing = "loading the job"
    stack, job = boot(folder + "/job", board, Flash(folder), board.reset, max(boots, 0))
    if boots == NOTHING and job["keyed"]:
        raise JobError("a node with a key must count its boots, and its flash cannot be written")
    if job["keyed"] == ENCRYPTED:
        session = new_session(job, boots, count_was_lost(board.health))
        stack.link.begin_session(session)  # type: ignore[attr-defined]
    board.stack, board.node = stack, stack.node
    if "sensors" in job:
        board.doing = "importing sensor.py"
        modules: Any = sys.modules
        modules["sensor"] = _built_in_sensors(board, job)
    if "bench" in job["services"]:
        from sparsenode.board.bench import put_on_bench

        put_on_bench(board, job)
    return job
