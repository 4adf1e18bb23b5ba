"""A board on its own: the loop that gives a stack the frames of a radio, the readings of a sensor, and time."""

import gc
import sys
import time

from sparsenode import TYPE_CHECKING, JobError, const, unload
from sparsenode.board.health import THE_RUN, WRITING, Health
from sparsenode.board.keeper import ROUND, Keeper
from sparsenode.board.results import Results
from sparsenode.board.starts import LONGEST_HOLD_BACK
from sparsenode.board.ticks import LONGEST_WAIT, ticks
from sparsenode.board.watchdog import Watchdog, release
from sparsenode.link.frame import BODY, EVERYONE
from sparsenode.link.kinds import GREETING
from sparsenode.services.node import CLOCK, DONE, NEVER, RUNNING, Node
from sparsenode.stack import Stack

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.board.alarm_pins import AlarmPins
    from sparsenode.board.cable import Cable
    from sparsenode.board.courier import Courier
    from sparsenode.board.history import History
    from sparsenode.board.power import Power
    from sparsenode.board.sensing import Sensor
    from sparsenode.core.schema import StandaloneJob
    from sparsenode.services.timing.rhythm import Rhythm

_ATTENTIVE_WAIT = const(50)  # and while a host may be about to send the time
_BURST = const(16)  # frames taken before deadlines get a turn
_TIMELY = const(20)  # ms for which a beacon may have waited, if its time is to be used
_LASTED = const(600_000)  # ms after which a start counts as good
_HEALTH_EVERY = const(3_600_000)  # ms between writes of counts that have changed
_LETTING_OUT = const(500)  # ms before a reset, in which the error gets out over USB


def _start_up(board: "Board", folder: str) -> "StandaloneJob":
    """The code for that is needed once. Unloaded, it makes room for the gateway and for sensor.py."""
    from sparsenode.startup import start_up

    job: StandaloneJob = start_up(board, folder)
    unload("startup")
    return job


class Board:
    """It is the stack's `Transmitter`, and has its `Reset`."""

    # `start_up` and `equip` set these. Their classes are imported here, since they would keep those in memory.
    stack: Stack
    node: Node
    interfaces: "list[Any]"  # Wi-Fi's, if the node sleeps
    results: Results
    once: bool  # whether the job is a recovery of one signal
    has_watchdog: bool  # once the job is confirmed
    trial: int  # ms within which it must be, or 0 if it has been

    def __init__(self) -> None:
        self.doing = "starting"  # for an error's message
        self.watchdog = Watchdog()
        self.health = Health()
        self.keeper: Keeper | None = None
        self.sensor: Sensor | None = None
        self.alarm_pins: AlarmPins | None = None
        self.cable: Cable | None = None
        self.power: Power | None = None  # if the node sleeps
        self.history: History | None = None
        self.courier: Courier | None = None  # if it can be updated over the air
        self.loaded = False
        self.round_began = self.drained_at = self.health_saved_at = 0
        self.health_wait = _LASTED
        self.closings = 0  # the sleeper's, when the last round ended
        self.owed = False  # a forecast, to sensor.py
        self.sampled_in = 0  # the sleeper's closings at the newest sample
        self.reported = RUNNING  # the status that was last acted on

    def start(self, folder: str) -> None:
        job = _start_up(self, folder)
        gc.collect()
        from sparsenode.equipping import equip

        equip(self, folder, job)
        unload("equipping")
        unload("board.resuming")

    def pause(self, wait: int) -> None:
        """Do nothing but feed the watchdog, and answer Ctrl-C."""
        while wait > 0:
            self.watchdog.feed()
            time.sleep_ms(min(wait, LONGEST_WAIT))
            wait -= LONGEST_WAIT
        self.watchdog.feed()

    def send(self, frame: bytearray, length: int) -> None:
        self.results.frames += 1
        self.results.bytes += length
        if self.keeper:
            self.watchdog.feed()  # a radio that is full can hold a frame up for seconds
            self.keeper.send(frame, length)

    def write_history(self) -> None:
        if self.history:
            self.history.write()

    def reset(self) -> None:
        machine: Any = __import__("machine")
        if hasattr(machine, "reset"):  # which the Unix port lacks
            machine.reset()

    def closings_so_far(self) -> int:
        return self.stack.sleeper.closings if self.stack.sleeper else 0

    def sample(self, sensor: "Sensor") -> None:
        """The node counts its own samples, since the swarm's numbers can jump."""
        checkpoints = self.stack.checkpoints
        assert checkpoints
        if self.owed:
            self.tell_forecast(sensor)
        if self.stack.reporter:  # a slow sensor may have left it no time to queue the last sample
            self.stack.reporter.poll(ticks())
        if self.history:
            self.history.poll(ticks())
        sensor.sample()
        self.watchdog.feed()
        try:
            self.stack.sample(checkpoints.samples, ticks())
            if checkpoints.samples % checkpoints.every == 0:
                self.results.save()
        except OSError as error:  # a flash that is full or worn costs the checkpoint, and not the node
            self.health.warn(WRITING, error)
        self.watchdog.feed()
        self.owed = self.node.concludes_later
        self.sampled_in = self.closings_so_far()
        if not self.owed:
            sensor.tell(self.stack)
            sensor.at_once = sensor.spent

    def save_checkpoint(self) -> None:
        try:
            if self.stack.checkpoints:
                self.stack.checkpoints.save()
        except OSError as error:
            self.health.warn(WRITING, error)

    def await_news(self, sensor: "Sensor") -> int:
        """Tell the forecast once the neighbours' news is in. Returns the milliseconds until it may be."""
        node: Any = self.node
        if node.concludes_itself and not node.concluded:
            return LONGEST_WAIT
        wait = node.news.wait(ticks()) if node.news else 0
        if wait > 0 and self.closings_so_far() == self.sampled_in:
            return wait
        self.tell_forecast(sensor)
        return 0

    def tell_forecast(self, sensor: "Sensor") -> None:
        self.owed = False
        node: Any = self.node
        node.conclude()
        if self.alarm_pins:
            self.alarm_pins.follow(node.alarms.raised, sensor)
        self.watchdog.feed()
        sensor.tell(self.stack)

    def read_sensor(self, sensor: "Sensor", rhythm: "Rhythm") -> None:
        """If the swarm's clock says that it is time, or a neighbour has begun a window."""
        clock, windows = rhythm.clock, self.stack.windows
        clock.advance(ticks())
        if rhythm.edition and not self.health.clock:
            self.health.clock, self.health.error = clock, ""  # an error that goes on is noted again, with its time
        due, clock.due = clock.due, False
        if windows:
            if windows.wants_reading(due, clock.number, ticks()):
                sensor.sample()
                windows.begin()
                self.reported = RUNNING
        elif due:
            self.sample(sensor)

    def listen(self, keeper: Keeper, wait: int) -> None:
        """Wait up to `wait` ms for frames, and hand them to the node."""
        for _ in range(_BURST):
            self.watchdog.feed()
            began = ticks()
            length = keeper.receive(wait)
            self.watchdog.feed()
            now = ticks()
            if not length or (now - began) & CLOCK > 1:  # nothing had been waiting
                self.drained_at = now
            if not length:
                break
            wait = 0  # only the first is waited for
            if self.stack.rhythm:
                self.stack.rhythm.late = (now - self.drained_at) & CLOCK > _TIMELY
            if self.node.started:
                self.stack.receive(keeper.radio.frame, length, now)
                self.report()  # before the next frame can begin another window
            else:
                self.node.link.accept(keeper.radio.frame, length)  # which gives its sender a slot

    def wait(self, wait: int) -> None:
        power, keeper = self.power, self.keeper
        if power and power.follow():
            self.drained_at = ticks()
            return
        if self.cable and self.cable.attended(ticks()):
            wait = min(wait, _ATTENTIVE_WAIT)
        if power and not power.radio_on:
            power.idle(wait)
        elif keeper:
            self.listen(keeper, min(wait, LONGEST_WAIT))
        else:
            self.pause(min(wait, LONGEST_WAIT))

    def look_after(self) -> int:
        """See to the record of health, and once a round to the radio. Returns the milliseconds until the next."""
        if (ticks() - self.health_saved_at) & CLOCK >= self.health_wait:
            if not self.keeper:  # which would have seen to that
                self.health.mend(THE_RUN)
            if self.health.changed or self.health_wait == _LASTED:
                self.health.save()
            self.health_saved_at, self.health_wait = ticks(), _HEALTH_EVERY
        keeper, power = self.keeper, self.power
        if not keeper or (power and not power.radio_on):
            self.round_began = ticks()
            return _HEALTH_EVERY
        wait = 1000 * ROUND - ((ticks() - self.round_began) & CLOCK)
        closed = self.closings != self.closings_so_far()
        if wait > 0 and not closed:
            return wait
        self.round_began = ticks()
        self.closings = self.closings_so_far()
        self.look_after_radio(keeper, closed or not power)
        return 0

    def look_after_radio(self, keeper: Keeper, expected_frames: bool) -> None:
        """Between rendezvous, silence is no sign of trouble."""
        quiet = not keeper.sent and not self.power
        self.watchdog.feed()
        keeper.end_round(expected_frames)
        if quiet or keeper.errors:
            self.node.link.send(GREETING, EVERYONE, BODY)
            keeper.sent = False
        try:
            keeper.check_sending()
            if not (self.once and self.node.status == DONE):  # its neighbours may have been carried off to a cable
                keeper.check_hearing()
        except JobError:
            self.save_checkpoint()
            raise

    def report(self) -> None:
        """Act on a change of status, if there is one."""
        node = self.node
        status, before = node.status, self.reported
        self.reported = status
        if status == before or status == RUNNING:
            return
        self.results.save_finished()
        print("sparsemesh: node", node.link.id, "is done" if status == DONE else "has failed")
        recovers = self.once or self.stack.windows
        if status > DONE and not recovers:  # it would take no more samples
            raise JobError("the node diverged or stalled, and goes back to its last checkpoint")
        if status == DONE and self.sensor and recovers:
            self.sensor.tell(self.stack)

    def turn(self) -> int:
        """Do all that is due. Returns the milliseconds until more is."""
        if self.cable:
            self.cable.read(ticks())
        rhythm = self.stack.rhythm
        if self.sensor and rhythm:
            self.read_sensor(self.sensor, rhythm)
        self.watchdog.feed()
        began = ticks()
        wait = self.stack.poll(began)
        self.report()
        pause = self.look_after()
        if self.owed and self.sensor:
            pause = min(pause, self.await_news(self.sensor))
        if wait != NEVER:
            pause = min(pause, wait - ((ticks() - began) & CLOCK))  # less the time that all this took
        return 0 if rhythm and rhythm.clock.due else max(0, pause)

    def loop(self) -> None:
        self.round_began = self.health_saved_at = ticks()
        self.turn()
        print("sparsemesh: node", self.node.link.id, "is running")
        if self.trial:
            __import__("sparsenode.confirming", None, None, ("confirm",)).confirm(self)
            unload("confirming")
        while True:
            self.wait(self.turn())

    def stop(self) -> None:
        """After Ctrl-C, leave in flash what the host will ask for, and all that the node has learned."""
        self.health.stop()
        if self.loaded:
            self.results.save_stopped()
            self.save_checkpoint()
            self.write_history()
        if self.keeper:
            self.keeper.radio.close()

    def give_up(self, error: BaseException) -> None:
        """Note the error if that is still possible, and reset."""
        self.loaded = False
        if not isinstance(error, MemoryError):
            self.write_history()
        # The error may be a lack of memory.
        self.stack = self.node = self.results = None  # type: ignore[assignment]
        self.sensor = self.cable = self.power = self.history = self.courier = self.health.reporter = None
        try:
            self.health.fail(self.doing, error)
        except Exception as second:
            sys.print_exception(second)
        self.pause(LONGEST_HOLD_BACK if self.health.uncounted else _LETTING_OUT)
        self.reset()


def run(folder: str) -> None:
    """Run the job in `folder` until Ctrl-C. After any other error the board is reset, and tries again."""
    board = Board()
    try:
        try:
            board.start(folder)
            board.loop()
        except (Exception, SystemExit) as error:
            board.give_up(error)
    except KeyboardInterrupt:
        __import__("micropython").kbd_intr(-1)  # a host that repeats its Ctrl-C must not cut the saving short
        release()
        board.stop()


__import__("sparsenode.startup")  # now, since it counts the starts, and `run` could not hold back if it failed to load
