"""Counting a board's starts, and how long one that keeps failing waits before it tries again.

A start is normally written to flash. Once eight in a row have not lasted, one write reserves the numbers of
many boots, and `retained` counts them off. So a board that fails all day writes about twice an hour.
"""

import os

from sparsenode import TYPE_CHECKING, const
from sparsenode.board.flash import HOME
from sparsenode.board.health import COUNTS_VERSION, KEEPS_FAILING, SLEEP_FAILS, STOPPED, UNKNOWN, WRITING
from sparsenode.board.retained import NOTHING, swap_retained
from sparsenode.core.storage import settings_of

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.flash import Flash
    from sparsenode.board.health import Health

BOOTS = "boots"
_RESERVED = const(64)
_FIRST_WAIT = const(1000)  # ms before the third start in a row, and twice that before each further one
LONGEST_HOLD_BACK = const(32_000)  # with the watchdog's 8 s and a boot, the board is back within a minute
_MOST_DOUBLINGS = const(5)  # which reach that
_HUNG = "the watchdog reset the board: a step, sensor.py, a driver or a sleep took more than 8 s"
_STAYS_AWAKE = "light sleep hung or reset the board, so it stays awake and a battery lasts only days"


def _reset_by(cause: str) -> bool:
    machine: Any = __import__("machine")
    return hasattr(machine, cause) and machine.reset_cause() == getattr(machine, cause)


def count_boots(flash: "Flash", count: int, has_run: bool) -> int:
    """Reserve the numbers of `count` boots, and return the first. They are in flash before they are used.

    If the record is gone from a board that `has_run`, or is damaged, the new one says for good that it was `lost`.
    """
    record = settings_of(flash, BOOTS, COUNTS_VERSION)
    lost = record.get("lost", False) if record else has_run or BOOTS in os.listdir(flash.folder[:-1])
    boots: int = record.get("boots", 0)
    flash.save(BOOTS, COUNTS_VERSION, {"boots": boots + count, "lost": lost}, [])
    return boots


def count_was_lost(health: "Health") -> bool:
    return bool(settings_of(health.flash, BOOTS, COUNTS_VERSION).get("lost"))


def _explain_ending(health: "Health") -> None:
    """Of a run that nobody stopped."""
    record = health.record
    if record["trying_sleep"]:
        # The power may be cut by chance in a long sleep, but hardly in the first, which is very short.
        record["sleep_failures"] += 1 if record["slept"] and _reset_by("PWRON_RESET") else SLEEP_FAILS
        if record["sleep_failures"] >= SLEEP_FAILS:
            health.remember(_STAYS_AWAKE)
    # To an RP2, every reset is the watchdog's, so this needs a run that would have written its error.
    elif record["ending"] == UNKNOWN and record["short_runs"] < KEEPS_FAILING and _reset_by("WDT_RESET"):
        health.remember(_HUNG)
        record["slept"] = 0  # so that the next sleeps are noted, in case it was one of those


def count_start(health: "Health") -> int:
    """Returns a number above that of every earlier boot, or NOTHING if flash cannot be written."""
    record, health.counted = health.record, True
    before = swap_retained(NOTHING)
    unwritten = 0 if before == NOTHING else before + 1  # starts since the record was written, with this one
    if not health.has_run or record["ending"] == STOPPED or _reset_by("DEEPSLEEP_RESET"):
        record["short_runs"] = 0
    else:
        record["resets"] += max(unwritten, 1)
        _explain_ending(health)
    record["short_runs"] += max(unwritten, 1)
    record["ending"], record["trying_sleep"] = UNKNOWN, 0
    if record["sleep_failures"] >= SLEEP_FAILS:
        print("sparsemesh: warning:", _STAYS_AWAKE)
        if health.last_error.endswith(_STAYS_AWAKE):
            health.cause = ""  # nothing mends it
    health.sparing = 0 < unwritten < record["reserved"]
    if health.sparing and (after := settings_of(health.flash, BOOTS, COUNTS_VERSION).get("boots")):
        swap_retained(unwritten)
        return int(after - record["reserved"] + unwritten)
    record["reserved"] = _RESERVED if unwritten else 1
    try:
        if HOME not in os.listdir():
            os.mkdir(HOME)
        boots = count_boots(health.flash, record["reserved"], health.has_run)
        health.write()
    except OSError as error:
        health.warn(WRITING, error)
        health.uncounted = True
        return NOTHING
    if record["short_runs"] >= KEEPS_FAILING:
        swap_retained(0)
    return boots


def hold_back(health: "Health") -> int:
    """The milliseconds to wait before this start."""
    doublings: int = health.record["short_runs"] - 3
    return _FIRST_WAIT << min(doublings, _MOST_DOUBLINGS) if doublings >= 0 else 0
