"""What has gone wrong on a board, kept through resets. `starts.py` adds to this record at each boot."""

import io
import sys

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode.board.flash import HOME, Flash
from sparsenode.board.retained import NOTHING, swap_retained
from sparsenode.core.storage import settings_of

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.services.reporting.reporter import Reporter
    from sparsenode.services.timing.clock import Clock

HEALTH = "health"
COUNTS_VERSION = const(1)  # of that record, and of the count of boots
ERROR = "error"  # plain text, since the loader writes it too. Two marks may come before it (docs/formats.md):
MENDED = "+"
_DATED = "@%d,%d,%d "
WRITING = "writing to flash"
THE_RUN = "running"  # the cause of the radio's errors and of an earlier run's, which a round without trouble mends
COUNTS = ("resets", "sensor_failures", "send_failures", "radio_restarts")
# The rest of the record: starts in a row that did not last; boot numbers that were last reserved;
# recent resets for a radio that fails, and for one that hears nothing; and how the run ended.
_STATE = ("short_runs", "reserved", "error_resets", "silence_resets", "ending")
# And of light sleep: the ms of the longest that was noted and ended well; of one that is being tried; and its failures.
_SLEEP = ("slept", "trying_sleep", "sleep_failures")
SLEEP_FAILS = const(2)  # such failures, after which the board stays awake
UNKNOWN = const(0)
STOPPED = const(1)  # by Ctrl-C
EXPLAINED = const(2)  # by an error that was noted, or a reset that was asked for

KEEPS_FAILING = const(8)  # short runs in a row
_LONGEST_ERROR = const(200)  # characters


def _describe(error: BaseException) -> str:
    """With the last line of sensor.py that it passed through, if there is one."""
    if isinstance(error, JobError):
        return str(error)
    trace: Any = io.StringIO()
    sys.print_exception(error, trace)
    places = trace.getvalue().split('sensor.py", ')[1:]
    place = " (sensor.py, %s)" % places[-1].split("\n")[0].split(",")[0] if places else ""
    return "%s: %s%s" % (type(error).__name__, str(error)[:_LONGEST_ERROR], place)


class Health:
    def __init__(self) -> None:
        self.flash = Flash(HOME)
        self.record = settings_of(self.flash, HEALTH, COUNTS_VERSION)
        self.has_run = bool(self.record)
        for key in COUNTS + _STATE + _SLEEP:
            self.record.setdefault(key, 0)
        self.error = ""  # the latest of this run, unless it is mended
        try:
            with open(self.flash.folder + ERROR) as stream:
                self.last_error = stream.read(2 * _LONGEST_ERROR)  # of any run, with its marks
        except (OSError, ValueError):
            self.last_error = ""
        self.cause = THE_RUN if self.last_error and self.last_error[0] != MENDED else ""  # what must work to mend it
        self.error_saved = True
        self.clock: Clock | None = None  # once it has the time of day
        self.reporter: Reporter | None = None  # which is told of each new one
        self.changed = False  # since the record was written
        self.counted = False  # this start. Until then, writing the record would make the count of boots look lost
        self.sparing = False  # whether this start was kept out of flash
        self.uncounted = False  # whether it could not be written, so that the next start cannot know to wait

    def count(self, key: str) -> None:
        self.record[key] += 1
        self.changed = True

    def clear(self, key: str) -> None:
        if self.record[key]:
            self.record[key] = 0
            self.changed = True

    def remember(self, text: str, cause: str = THE_RUN) -> None:
        clock = self.clock
        self.error, self.cause = text, cause
        self.publish(_DATED % (clock.number, clock.period, clock.ms) + text if clock else text)

    def mend(self, cause: str) -> None:
        """This has just worked."""
        if cause == self.cause:
            self.error = self.cause = ""
            self.publish(MENDED + self.last_error)

    def publish(self, text: str) -> None:
        self.last_error = text
        self.error_saved = False
        self.changed = True
        if self.reporter:
            self.reporter.note_error(text)

    def warn(self, doing: str, error: BaseException, cause: str = "") -> None:
        """Note an error that the node outlives."""
        text = "%s: %s" % (doing, _describe(error))
        if text != self.error:
            print("sparsemesh: warning:", text)
            self.remember(text, cause or doing)

    def fail(self, doing: str, error: BaseException) -> None:
        """Note an error after which the board is reset."""
        self.remember("%s: %s" % (doing, _describe(error)))
        print("sparsemesh: error:", self.error)
        if self.record["short_runs"] < KEEPS_FAILING:
            self.record["ending"] = EXPLAINED
            self.write()
        elif not self.sparing:
            self.write_error()

    def stop(self) -> None:
        self.record["ending"] = STOPPED
        self.save()

    def save(self) -> None:
        """For a run that has lasted, or was stopped. A full flash is no reason to stop the node."""
        swap_retained(NOTHING)
        self.record["short_runs"] = 0
        self.sparing = False
        try:
            self.write()
        except OSError as error:
            self.warn(WRITING, error)

    def write(self) -> None:
        if self.counted:
            self.flash.save(HEALTH, COUNTS_VERSION, self.record, [])
        self.write_error()
        self.changed = False

    def write_error(self) -> None:
        if not self.error_saved:
            self.flash.save_text(ERROR, self.last_error)
            self.error_saved = True
