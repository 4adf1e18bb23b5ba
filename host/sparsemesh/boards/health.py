"""What a board has noted of its own troubles since it was flashed: the other end of `sparsenode.board.health`."""

import re
import time
from typing import cast

from sparsemesh.boards.install import Files
from sparsemesh.boards.moments import sample_time, stamp
from sparsemesh.common.text import without_controls
from sparsemesh.firmware.jobs import decode_record
from sparsemesh.results.summary import Health, LastError
from sparsenode import JobError
from sparsenode.board.flash import HOME
from sparsenode.board.health import COUNTS, COUNTS_VERSION, ERROR, HEALTH, MENDED, SLEEP_FAILS
from sparsenode.board.starts import BOOTS

_LONGEST_TEXT = 400
_MARKS = re.compile(rf"({re.escape(MENDED)})?(?:@(\d{{1,9}}),([1-9]\d{{0,9}}),(-?\d{{1,10}}) )?", re.ASCII)
_LEEWAY = 86_400  # seconds by which a board's clock may be ahead


def printable(text: str) -> str:
    """A board's words, without what a terminal would obey."""
    return without_controls(text.strip()[:_LONGEST_TEXT])


def last_error_in(marked: str, now: float) -> LastError:
    """From an error as a board keeps and reports it. Those of earlier releases have no marks."""
    marks = _MARKS.match(marked)
    assert marks
    mended, number, period, ms = marks.groups()
    seconds = sample_time(int(number), int(period), now) + int(ms) / 1000 if number else 0
    return {
        "last_error": printable(marked[marks.end() :]) or None,
        "last_error_time": stamp(int(seconds)) if 0 < seconds <= now + _LEEWAY else None,
        "last_error_mended": bool(mended),
    }


def read_health(files: Files) -> Health:
    """Firmware that does not load leaves only its error, and that of version 1 nothing."""
    try:
        record = decode_record(files.read(f"{HOME}/{HEALTH}"), COUNTS_VERSION)
    except JobError:
        record = {}
    error = last_error_in(files.read(f"{HOME}/{ERROR}").decode(errors="replace"), time.time())
    sleep = {"sleep_failed": record.get("sleep_failures", 0) >= SLEEP_FAILS}
    return cast(Health, {key: record.get(key) for key in COUNTS} | sleep | error)


def counts_its_boots(files: Files) -> bool:
    """Whether a job that encrypts may go on from the board's count. One that has none yet begins it."""
    if not (record := files.read(f"{HOME}/{BOOTS}")):
        return not files.read(f"{HOME}/{HEALTH}")
    try:
        return not decode_record(record, COUNTS_VERSION).get("lost")
    except JobError:
        return False


def forget_health(files: Files, new_serial: bool) -> None:
    """With a new serial number in its job, a board can safely count its boots anew."""
    if new_serial:
        files.remove(f"{HOME}/{BOOTS}")
    files.remove(f"{HOME}/{HEALTH}")
    files.remove(f"{HOME}/{ERROR}")
