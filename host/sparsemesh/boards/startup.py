"""Starting a flashed board, and seeing from what it prints that its node runs."""

import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from sparsemesh.boards.connection import Connection
from sparsemesh.boards.health import printable
from sparsemesh.boards.install import Files
from sparsemesh.boards.memory import measure_memory
from sparsemesh.boards.provision import release_pins
from sparsemesh.common.units import show_seconds
from sparsemesh.errors import NodeError
from sparsemesh.firmware.slim import shortener
from sparsenode.board.flash import HOME
from sparsenode.board.heap import GROWTH
from sparsenode.confirming import KEEP, KEPT, ON_TRIAL

_PATIENCE = 3  # times that for an answer: boot.py may have a network to join first
STARTING = "sparsemesh: starting"
RUNNING = re.compile(r"sparsemesh: node \d+ is running")
_ERROR = re.compile(r"sparsemesh: error: (.*)\n")
_WARNING = re.compile(r"sparsemesh: warning: (.*)\n")
_FAULT_IN_READ = re.compile(r"sparsemesh: warning: (sensor\.read\(\): (?:Import|Name|Attribute|Type|Syntax)Error.*)\n")
_HAS_TIME = b"sparsemesh: has the time of day"
_PROMPT = "\n>>> "
_LONGEST_LOG = 20_000  # characters, of a board that keeps printing


def _has_ended(printed: str) -> bool:
    return bool(RUNNING.search(printed) or _ERROR.search(printed) or printed.count(STARTING) > 1) or _PROMPT in printed


def _is_judged(printed: str) -> bool:
    """As `_has_ended`, for a job on trial."""
    return ON_TRIAL in printed or (_has_ended(printed) and not RUNNING.search(printed)) or bool(_ERROR.search(printed))


def _printed_at_start(board: Connection, seconds: float, has_ended: Callable[[str], bool]) -> str:
    deadline, printed = time.monotonic() + seconds, ""
    try:
        board.run_main()
        while not has_ended(printed) and time.monotonic() < deadline:
            more = board.serial.read(board.serial.in_waiting or 1)
            printed = printed[-_LONGEST_LOG:] + more.decode(errors="replace").replace("\r", "")
    except OSError:  # a board with its own USB vanishes when it resets
        return printed + 2 * STARTING
    return printed


def time_of_day() -> bytes:
    """As `sparsenode.board.cable` takes it."""
    return b"@%d\n" % (time.time_ns() // 1_000_000)


def _give_time(board: Connection, keeps_time: bool) -> list[str]:
    if not keeps_time:
        return []
    with suppress(OSError):
        board.serial.write(time_of_day())
        if board.expect(_HAS_TIME, board.timeout):
            return []
    return [
        (
            "The board did not accept the time of day. It will get the time from its neighbours, or count from "
            "its own start."
        )
    ]


def _running(board: Connection, printed: str, keeps_time: bool) -> list[str]:
    warnings = [f"It reports: {printable(text)}." for text in _WARNING.findall(printed)[-1:]]
    return ["It is running.", *_give_time(board, keeps_time), *warnings]


def _failure(printed: str) -> str:
    if error := _ERROR.search(printed):
        return f"it does not start. It reports: {printable(shortener().restore(error[1]))}."
    if printed.count(STARTING) > 1:
        return "it reset while starting. Check its power: a radio draws peaks of 300 mA."
    last = [line for line in printed.partition("\nMicroPython ")[0].splitlines() if line.strip()][-1:]
    said = f" Its last line was: {printable(last[0])}" if last else ""
    return f"it gave no sign of life. Check that its boot.py ends, and without an error.{said}"


def start(board: Connection, keeps_time: bool) -> list[str]:
    """Returns what the user should know of a node that runs. Raises the board's own error if it does not.

    A node that `keeps_time` is given the time of day.
    """
    seconds = _PATIENCE * board.timeout
    printed = _printed_at_start(board, seconds, _has_ended)
    if RUNNING.search(printed) and not _ERROR.search(printed):
        return _running(board, printed, keeps_time)
    if printed.count(STARTING) == 1 and not _ERROR.search(printed):
        return [f"It is still starting after {show_seconds(seconds)}; `sparsemesh boards` will show how it went."]
    raise NodeError(f"{board.port}: the job is on the board, but {_failure(printed)}")


def _confirm(board: Connection, printed: str) -> str:
    """Returns why the job on trial cannot be kept; empty if it has been.

    A sensor that does not answer is no such reason, since boards are often flashed before they are wired.
    """
    if ON_TRIAL not in printed:
        has_hung = STARTING in printed and not _ERROR.search(printed)
        return "it hung, or reset the board, while starting." if has_hung else _failure(printed)
    if fault := _FAULT_IN_READ.search(printed):
        return f"it cannot read its sensor. It reports: {printable(shortener().restore(fault[1]))}."
    with suppress(OSError):
        board.serial.write(KEEP)
        if board.expect(KEPT.encode(), board.timeout):
            return ""
    return "the board did not take the confirmation. Check its cable."


def start_on_trial(board: Connection, files: Files, slot: str, keeps_time: bool, seconds: float) -> list[str]:
    """As `start`, for the job in this slot, which has so many `seconds`. If it fails, the earlier job runs again."""
    earlier = files.about()
    files.try_next(slot)
    if make_way_for_growth(board, files, slot):  # which has used the trial up
        files.resume()
        files.try_next(slot)
    printed = _printed_at_start(board, seconds + _PATIENCE * board.timeout, _is_judged)
    if not (failure := _confirm(board, printed)):
        return _running(board, printed, keeps_time)
    if board.regain():
        files.resume()
        files.end_trial()
        release_pins(board, files.about(slot))
        board.running = False
        restart(board, earlier)
    raise NodeError(f"{board.port}: the board keeps its earlier job. The new one was tried, but {failure}")


def restart(board: Connection, about: Mapping[str, Any]) -> None:
    """After a board has been read. It lost the time when it was stopped, and any error of its own is on record."""
    if about.get("keeps_time"):
        with suppress(NodeError):
            start(board, True)


def _hard_reset(board: Connection) -> None:
    board.risk("import machine; machine.reset()")
    if not board.regain():
        raise NodeError(f"{board.port}: the board did not come back from a reset. Cut its power for a moment.")


def make_way_for_growth(board: Connection, files: Files, slot: str = "") -> bool:
    """An earlier job leaves an ESP32's free memory cut in two where its heap ended, until a hard reset.

    That reset starts the new job for a moment, so this must come after `forget_health`, or a boot's number could recur.
    Returns whether there was one. By default the new job is in the slot in use.
    """
    growth = board.facts.esp32 and files.read(f"{HOME}/{slot or files.slot}/{GROWTH}")
    is_needed = bool(growth) and int(growth) > measure_memory(board, with_wifi=False).growth_today
    if is_needed:
        _hard_reset(board)
    return is_needed


def reboot(board: Connection, about: Mapping[str, Any]) -> None:
    """As `restart`, after the host has started an ESP32's Wi-Fi. Only a hard reset gives that memory back."""
    if board.facts.esp32 and about.get("keeps_time"):
        _hard_reset(board)
    else:
        board.cold_start = board.facts.esp32
    restart(board, about)
