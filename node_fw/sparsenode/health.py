"""What has gone wrong on a board, kept through resets, and how long the board waits before it tries again.

A start is normally written to flash. Once eight in a row have not lasted, one write reserves the numbers of
many boots, and `retained` counts them off. So a board that fails all day writes about twice an hour.
"""

import io
import os
import sys

from sparsenode import TYPE_CHECKING, const
from sparsenode.job import JobError
from sparsenode.retained import NOTHING, swap_retained
from sparsenode.storage import count_boots, settings_of, write_record, write_text

if TYPE_CHECKING:
    from typing import Any

RECORD = "sparsemesh/health"
ERROR = "sparsemesh/error"  # plain text, since the loader writes it too
BOOTS = "sparsemesh/boots"
COUNTS = ("resets", "sensor_failures", "send_failures", "radio_restarts")
# The rest of the record: starts in a row that did not last; boot numbers that were last reserved;
# recent resets for a radio that fails, and for one that hears nothing; and how the run ended.
_STATE = ("short_runs", "reserved", "error_resets", "silence_resets", "ending")
_UNKNOWN = const(0)
_STOPPED = const(1)  # by Ctrl-C
_FAILED = const(2)  # with an error that was noted

_KEEPS_FAILING = const(8)  # short runs in a row
_RESERVED = const(64)
_FIRST_WAIT = const(1000)  # ms before the third start in a row, and twice that before each further one
_MOST_DOUBLINGS = const(5)  # 32 s: with the watchdog's 8 s and a boot, the board is back within a minute
_LETTING_OUT = const(500)  # ms before a reset, in which the error gets out over USB
_LONGEST_ERROR = const(200)  # characters
_HUNG = "the watchdog reset the board: a step, sensor.py or a driver took more than 8 s"


def _describe(error: BaseException) -> str:
    """With the last line of sensor.py that it passed through, if there is one."""
    if isinstance(error, JobError):
        return str(error)
    trace: Any = io.StringIO()
    sys.print_exception(error, trace)
    places = trace.getvalue().split('sensor.py", ')[1:]
    place = " (sensor.py, %s)" % places[-1].split("\n")[0].split(",")[0] if places else ""
    return "%s: %s%s" % (type(error).__name__, str(error)[:_LONGEST_ERROR], place)


def _reset_by(cause: str) -> bool:
    machine: Any = __import__("machine")
    return hasattr(machine, cause) and machine.reset_cause() == getattr(machine, cause)


class Health:
    def __init__(self) -> None:
        self.record = settings_of(RECORD)
        self.has_run = bool(self.record)
        self.expected = self.record.get("ending", _STOPPED) == _STOPPED or _reset_by("DEEPSLEEP_RESET")
        for key in COUNTS + _STATE:
            self.record.setdefault(key, 0)
        self.error = ""  # the latest of this run
        self.error_saved = True
        self.tell: Any = None  # a function that is given each new one
        self.changed = False  # since the record was written
        self.sparing = False  # whether this start was kept out of flash
        self.uncounted = False  # whether it could not be written, so that the next start cannot know to wait

    def count_start(self) -> int:
        """Returns a number above that of every earlier boot, or NOTHING if flash cannot be written."""
        record = self.record
        before = swap_retained(NOTHING)
        unwritten = 0 if before == NOTHING else before + 1  # starts since the record was written, with this one
        if self.expected:
            record["short_runs"] = 0
        else:
            record["resets"] += max(unwritten, 1)
            # To an RP2, every reset is the watchdog's, so this needs a run that would have written its error.
            if record["ending"] == _UNKNOWN and record["short_runs"] < _KEEPS_FAILING and _reset_by("WDT_RESET"):
                self.remember(_HUNG)
        record["short_runs"] += max(unwritten, 1)
        record["ending"] = _UNKNOWN
        self.sparing = 0 < unwritten < record["reserved"]
        if self.sparing and (after := settings_of(BOOTS).get("boots")):
            swap_retained(unwritten)
            return int(after - record["reserved"] + unwritten)
        record["reserved"] = _RESERVED if unwritten else 1
        try:
            if "sparsemesh" not in os.listdir():
                os.mkdir("sparsemesh")
            boots = count_boots(BOOTS, record["reserved"], self.has_run)
            self.write()
        except OSError as error:
            self.warn("writing to flash", error)
            self.uncounted = True
            return NOTHING
        if record["short_runs"] >= _KEEPS_FAILING:
            swap_retained(0)
        return boots

    def count_was_lost(self) -> bool:
        return bool(settings_of(BOOTS).get("lost"))

    def wait(self) -> int:
        """The milliseconds to hold back before this start."""
        doublings: int = self.record["short_runs"] - 3
        return _FIRST_WAIT << min(doublings, _MOST_DOUBLINGS) if doublings >= 0 else 0

    def wait_after_error(self) -> int:
        return _FIRST_WAIT << _MOST_DOUBLINGS if self.uncounted else _LETTING_OUT

    def count(self, key: str) -> None:
        self.record[key] += 1
        self.changed = True

    def clear(self, key: str) -> None:
        if self.record[key]:
            self.record[key] = 0
            self.changed = True

    def remember(self, text: str) -> None:
        self.error = text
        self.error_saved = False
        self.changed = True
        if self.tell:
            self.tell(text)

    def last_error(self) -> str:
        """Of this run or an earlier one."""
        try:
            with open(ERROR) as stream:
                return self.error or stream.read(2 * _LONGEST_ERROR)
        except (OSError, ValueError):
            return self.error

    def warn(self, doing: str, error: BaseException) -> None:
        """Note an error that the node outlives."""
        text = "%s: %s" % (doing, _describe(error))
        if text != self.error:
            print("sparsemesh: warning:", text)
            self.remember(text)

    def fail(self, doing: str, error: BaseException) -> None:
        """Note an error after which the board is reset."""
        self.remember("%s: %s" % (doing, _describe(error)))
        print("sparsemesh: error:", self.error)
        if self.record["short_runs"] < _KEEPS_FAILING:
            self.record["ending"] = _FAILED
            self.write()
        elif not self.sparing:
            self.write_error()

    def stop(self) -> None:
        self.record["ending"] = _STOPPED
        self.save()

    def save(self) -> None:
        """For a run that has lasted, or was stopped. A full flash is no reason to stop the node."""
        swap_retained(NOTHING)
        self.record["short_runs"] = 0
        self.sparing = False
        try:
            self.write()
        except OSError as error:
            self.warn("writing to flash", error)

    def write(self) -> None:
        write_record(RECORD, self.record, [])
        self.write_error()
        self.changed = False

    def write_error(self) -> None:
        if not self.error_saved:
            write_text(ERROR, self.error)
            self.error_saved = True
