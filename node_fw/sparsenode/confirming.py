"""A job's first boot, in which it is on trial. Unless a host confirms it, any reset brings the earlier job back.

`alone.py` lets go of this code afterwards.
"""

import os
import select
import sys
import time

from sparsenode import TYPE_CHECKING, JobError, const
from sparsenode.board.slots import COMMIT_TICKET, CONFIRMED, CURRENT, READY, TRIAL, TRYING, UPDATE

if TYPE_CHECKING:
    from typing import Any

ON_TRIAL = "sparsemesh: on trial"
KEEP = b"%"  # the answer of a host on the cable
KEPT = "sparsemesh: confirmed"
_LOOK_EVERY = const(100)  # ms
_BETWEEN_READS = const(2000)  # ms, which a DHT22 needs
_FOR_A_RESULT = const(10_000)  # ms that it waits for the first forecast, so that sensor.py is tried on that too
_MOST_READS = const(30)
_CABLE_PATIENCE = const(5000)


def _since(ticks: "Any") -> int:
    return time.ticks_diff(time.ticks_ms(), ticks)


def _has_reading(sensor: "Any") -> bool:
    """One value is enough, so that a board with one broken sensor of several can still be updated."""
    return not sensor or any(value == value for value in sensor.reading)


def _await_cable(board: "Any") -> None:
    """The host has seen what the board printed, and judges its sensor."""
    poller, began = select.poll(), time.ticks_ms()
    poller.register(sys.stdin.buffer, select.POLLIN)
    print(ON_TRIAL)
    while _since(began) < _CABLE_PATIENCE:
        board.watchdog.feed()
        if poller.poll(0) and sys.stdin.buffer.read(1) == KEEP:
            return
        time.sleep_ms(1)
    raise JobError("the host on the cable did not confirm the job")


def fall_in(sleeper: "Any", rate: "list[Any]") -> None:
    """The node has the swarm's time, and knew its clock's rate before. So it is spared the searches of a first hour."""
    clock = sleeper.clock
    clock.skews, clock.spans, clock.drift = rate
    sleeper.is_new = False
    sleeper.young_until = sleeper.search.ends = clock.phase


def _await_commit(board: "Any") -> None:
    courier, health, began = board.courier, board.health, time.ticks_ms()
    reads = 1
    while not (courier.stage == READY and courier.has_ticket(COMMIT_TICKET)):
        if health.cause.startswith("result"):  # which is where sensor.py switches things
            raise JobError(health.error)
        if reads > _MOST_READS or _since(began) > board.trial:
            no_reading = "the sensor gave no reading (%s)" % health.error
            raise JobError("the host's commit did not reach the node" if courier.stage == READY else no_reading)
        if courier.stage == TRYING and _has_reading(board.sensor):
            if not board.owed or _since(began) > _FOR_A_RESULT:
                courier.stage, courier.is_due = READY, True
        elif courier.stage == TRYING and _since(began) >= reads * _BETWEEN_READS:
            reads += 1
            board.sensor.read_or_gap()
        board.wait(min(board.turn(), _LOOK_EVERY))
    if board.stack.sleeper and UPDATE in board.health.record:
        fall_in(board.stack.sleeper, board.health.record.pop(UPDATE))


def confirm(board: "Any") -> None:
    """Run the job until it is confirmed. Raises JobError if it is not, which resets the board."""
    courier, home = board.courier, board.health.flash.folder
    board.doing = "on trial"
    if courier and courier.stage == TRYING:
        _await_commit(board)
    else:
        _await_cable(board)
    os.rename(home + TRIAL, home + CURRENT)
    print(KEPT)
    board.doing = "running"
    if courier:
        courier.stage, courier.is_due = CONFIRMED, True
    if not board.has_watchdog:
        board.watchdog.stop()
