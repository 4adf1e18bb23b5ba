"""A board on its own: its radio, its clock, its sensor and its flash around one node."""

import gc
import sys
import time

from sparsenode import TYPE_CHECKING, const
from sparsenode.boot import boot
from sparsenode.frame import BODY, ENCRYPTED, EVERYONE, HELLO
from sparsenode.health import Health
from sparsenode.job import JobError, read_settings
from sparsenode.keeper import ROUND, Keeper, check_wifi_memory, wifi_interfaces
from sparsenode.node import CLOCK, DONE, NEVER, RUNNING
from sparsenode.retained import NOTHING
from sparsenode.saving import Saver
from sparsenode.sensing import Sensor
from sparsenode.watchdog import Watchdog, release

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.cable import Cable
    from sparsenode.power import Power
    from sparsenode.schema import StandaloneJob

_LONGEST_WAIT = const(4000)  # ms, so that the watchdog is fed
_ATTENTIVE_WAIT = const(50)  # and while a host may be about to send the time
_GREETINGS = const(8)  # sent before the algorithm starts, when neighbours are to be discovered
_BURST = const(16)  # frames taken before deadlines get a turn
_TIMELY = const(20)  # ms for which a beacon may have waited, if its time is to be used
_LASTED = const(600_000)  # ms after which a start counts as good
_HEALTH_EVERY = const(3_600_000)  # ms between writes of counts that have changed
_TRIES = const(3)  # at the one reading of a recovery that has no windows
_BETWEEN_TRIES = const(2000)  # ms, which a DHT22 needs
BUILT_ONCE = ("algorithms", "learning", "networking", "reporting", "timing", "node", "frame", "encrypted")


def _now() -> int:
    """Ticks wrap at a larger power of two, so this wraps cleanly too."""
    return time.ticks_ms() & CLOCK  # type: ignore[operator]


def drop_constructors() -> None:
    """A board on its own builds its node once. The code that did so makes room for the gateway and for sensor.py."""
    for name in sys.modules:
        if name.startswith("sparsenode.") and name.split(".")[1] in BUILT_ONCE:
            for kind in sys.modules[name].__dict__.values():
                if isinstance(kind, type) and "__init__" in kind.__dict__:
                    kind.__init__ = None  # type: ignore[misc]  # `del` would leave it in the table, uncollected
    gc.collect()


class Board:
    def __init__(self) -> None:
        self.doing = "starting"  # for an error's message
        self.watchdog = Watchdog()
        self.health = Health()
        self.saver = Saver(self.health)
        self.keeper: Keeper | None = None
        self.sensor: Sensor | None = None
        self.rhythm: Any = None  # if the sensor is read again and again
        self.gateway: Any = None  # if the job has reports
        self.cable: Cable | None = None
        self.power: Power | None = None  # if the node sleeps
        self.loaded = False
        self.round_began = self.drained_at = self.health_saved_at = 0
        self.health_wait = _LASTED
        self.windows_closed = 0  # of a node that sleeps, when the last round ended
        self.owed = False  # a forecast, to sensor.py
        self.sampled_in = 0  # the windows that had closed at the newest sample
        self.reported = RUNNING  # the status that was last acted on

    def start(self, folder: str) -> None:
        boots = self.health.count_start()
        self.pause(self.health.wait())
        print("sparsemesh: starting")
        self.start_radio(folder + "/job")
        self.watchdog.loosen()
        self.load(folder + "/job", boots)
        if not self.job["watchdog"]:
            self.watchdog.stop()
        if "round_ms" in self.job:
            self.start_gateway(folder)
        if "per_reading" in self.job:
            self.start_sensor()
        if self.gateway and not self.cable:
            self.start_cable()
        if self.job["watchdog"]:
            self.watchdog.tighten()
        if self.keeper:
            self.doing = "checking memory"
            check_wifi_memory()
        self.doing = "running"

    def start_radio(self, path: str) -> None:
        """Before the job is loaded, since an ESP32's Wi-Fi takes its memory from what the heap grows into."""
        self.doing = "reading the job"
        with open(path, "rb") as stream:
            job: StandaloneJob = read_settings(stream)
        self.doing = "starting the radio"
        if job["radio"]:
            self.keeper = Keeper(job, self.health)
        self.interfaces = wifi_interfaces() if "beat" in job else []

    def load(self, path: str, boots: int) -> None:
        self.doing = "loading the job"
        self.job: StandaloneJob
        self.node, self.job = boot(path, self.transmit, max(boots, 0))
        drop_constructors()
        if boots == NOTHING and self.job["keyed"]:
            raise JobError("a node with a key must count its boots, and its flash cannot be written")
        if self.job["keyed"] == ENCRYPTED:
            from sparsenode.session import new_session

            session = new_session(self.job, boots, self.health.count_was_lost())
            self.node.link.session[: len(session)] = session  # type: ignore[attr-defined]
        self.samples = self.saver.restore(self.node, self.job)
        self.windows = self.node.link.windows
        self.once = not self.job.get("sample_ms") and not self.windows  # a recovery of one signal
        self.loaded = True

    def start_gateway(self, folder: str) -> None:
        from sparsenode.gateway import Gateway

        self.doing = "starting the reports"
        reporter = self.node.reporter  # type: ignore[attr-defined]
        self.gateway = Gateway(reporter, folder, self.job["swarm"])
        reporter.reports.resets = self.health.record["resets"]
        reporter.reports.facts = self.saver.facts_as_text
        self.health.tell = reporter.note_error
        self.health.tell(self.health.last_error())

    def start_cable(self) -> None:
        from sparsenode.cable import Cable

        self.cable = Cable(self.rhythm, self.gateway, _now())

    def start_sensor(self) -> None:
        self.doing = "importing sensor.py"
        self.sensor = Sensor(self.job, self.node.reading, self.health)
        if not self.once:
            self.start_clock()
            return
        self.doing = "sensor.read()"  # a gap would be for good, so the board is reset to try again
        for _ in range(_TRIES - 1):
            if self.sensor.read_or_gap():
                return
            self.pause(_BETWEEN_TRIES)
        self.sensor.read()

    def start_clock(self) -> None:
        from sparsenode.timing.rhythm import Rhythm

        self.doing = "starting the clock"
        self.rhythm = self.node.link.rhythm or Rhythm(self.node, self.job)
        self.start_cable()
        if self.cable and "beat" in self.job:
            from sparsenode.power import Power

            self.power = Power(self.rhythm, self.keeper, self.watchdog, self.cable, self.interfaces)

    def pause(self, wait: int) -> None:
        """Do nothing but feed the watchdog, and answer Ctrl-C."""
        while wait > 0:
            self.watchdog.feed()
            time.sleep_ms(min(wait, _LONGEST_WAIT))
            wait -= _LONGEST_WAIT
        self.watchdog.feed()

    def transmit(self, frame: bytearray, length: int) -> None:
        self.saver.frames += 1
        self.saver.bytes += length
        if self.keeper:
            self.watchdog.feed()  # a radio that is full can hold a frame up for seconds
            self.keeper.send(frame, length)

    def sample(self, sensor: Sensor) -> None:
        """The node counts its own samples, since the swarm's numbers can jump."""
        if self.owed:
            self.tell_forecast(sensor)
        sensor.read_or_gap()
        self.watchdog.feed()
        self.node.sample(self.samples, _now())
        self.samples += 1
        self.watchdog.feed()
        self.owed = len(self.node.output) > 1
        self.sampled_in = self.rhythm.windows if self.power else 0
        if not self.owed:
            sensor.tell(self.node.output)
        if self.samples % self.job["checkpoint"] == 0:
            self.saver.checkpoint(self.samples)
            self.saver.save()

    def await_news(self, sensor: Sensor) -> int:
        """Tell the forecast once the neighbours' news is in. Returns the milliseconds until it may be."""
        node: Any = self.node
        wait = node.news.wait(_now()) if node.news else 0
        if wait > 0 and not (self.power and self.rhythm.windows != self.sampled_in):
            return wait
        self.tell_forecast(sensor)
        return 0

    def tell_forecast(self, sensor: Sensor) -> None:
        self.owed = False
        self.node.conclude()  # type: ignore[attr-defined]
        self.watchdog.feed()
        sensor.tell_forecast(self.node.output)

    def read_sensor(self, sensor: Sensor) -> None:
        """If the swarm's clock says that it is time, or a neighbour has begun a window."""
        clock, windows = self.rhythm.clock, self.windows
        clock.advance(_now())
        due, clock.due = clock.due, False
        if due and windows:
            windows.follow(clock.number, _now())
        elif due:
            self.sample(sensor)
        if windows and windows.wanted:
            windows.wanted = False
            sensor.read_or_gap()
            self.node.begin_window()
            self.reported = RUNNING

    def listen(self, keeper: Keeper, wait: int) -> None:
        """Wait up to `wait` ms for frames, and hand them to the node."""
        for _ in range(_BURST):
            self.watchdog.feed()
            began = _now()
            length = keeper.receive(wait)
            self.watchdog.feed()
            now = _now()
            if not length or (now - began) & CLOCK > 1:  # nothing had been waiting
                self.drained_at = now
            if not length:
                break
            wait = 0  # only the first is waited for
            if self.rhythm:
                self.rhythm.late = (now - self.drained_at) & CLOCK > _TIMELY
            if self.node.started:
                self.node.receive(keeper.radio.frame, length, now)
                self.report()  # before the next frame can begin another window
            else:
                self.node.link.accept(keeper.radio.frame, length)  # which gives its sender a slot

    def wait(self, wait: int) -> None:
        power, keeper = self.power, self.keeper
        if power and power.follow():
            self.drained_at = _now()
            return
        if self.cable and self.cable.attended(_now()):
            wait = min(wait, _ATTENTIVE_WAIT)
        if power and not power.radio_on:
            power.idle(wait)
        elif keeper:
            self.listen(keeper, min(wait, _LONGEST_WAIT))
        else:
            self.pause(min(wait, _LONGEST_WAIT))

    def discover(self, keeper: Keeper) -> None:
        """Meet the neighbours. One that boots later is met when its first frame arrives."""
        node = self.node
        for _ in range(_GREETINGS):
            node.link.send(HELLO, EVERYONE, BODY)
            began = _now()
            pause = node.period // 2 + node.random(node.period)
            while (_now() - began) & CLOCK < pause:
                self.listen(keeper, min(1 + pause // 4, _LONGEST_WAIT))

    def look_after(self) -> int:
        """See to the record of health, and once a round to the radio. Returns the milliseconds until the next."""
        if (_now() - self.health_saved_at) & CLOCK >= self.health_wait:
            if self.health.changed or self.health_wait == _LASTED:
                self.health.save()
            self.health_saved_at, self.health_wait = _now(), _HEALTH_EVERY
        keeper, power = self.keeper, self.power
        if not keeper or (power and not power.radio_on):
            self.round_began = _now()
            return _HEALTH_EVERY
        wait = 1000 * ROUND - ((_now() - self.round_began) & CLOCK)
        closed = power is not None and self.windows_closed != self.rhythm.windows
        if wait > 0 and not closed:
            return wait
        self.round_began = _now()
        if closed:
            self.windows_closed = self.rhythm.windows
        self.look_after_radio(keeper, closed or not power)
        return 0

    def look_after_radio(self, keeper: Keeper, expected_frames: bool) -> None:
        """Between windows, silence is no sign of trouble."""
        quiet = not keeper.sent and not self.power
        self.watchdog.feed()
        keeper.end_round(expected_frames)
        if quiet or keeper.errors:
            self.node.link.send(HELLO, EVERYONE, BODY)
            keeper.sent = False
        try:
            keeper.check_sending()
            if not (self.once and self.node.status == DONE):  # its neighbours may have been carried off to a cable
                keeper.check_hearing()
        except JobError:
            self.saver.checkpoint(self.samples)
            raise

    def report(self) -> None:
        """Act on a change of status, if there is one."""
        node = self.node
        status, before = node.status, self.reported
        self.reported = status
        if status == before or status == RUNNING:
            return
        self.saver.save_finished()
        print("sparsemesh: node", node.link.id, "is done" if status == DONE else "has failed")
        recovers = self.once or self.windows
        if status > DONE and not recovers:  # it would take no more samples
            raise JobError("the node diverged or stalled, and goes back to its last checkpoint")
        if status == DONE and self.sensor and recovers:
            self.sensor.tell(node.estimate)

    def turn(self) -> int:
        """Do all that is due. Returns the milliseconds until more is."""
        if self.cable:
            self.cable.read(_now())
        if self.sensor and self.rhythm:
            self.read_sensor(self.sensor)
        self.watchdog.feed()
        began = _now()
        wait = self.node.poll(began)
        self.report()
        pause = self.look_after()
        if self.owed and self.sensor:
            pause = min(pause, self.await_news(self.sensor))
        if wait != NEVER:
            pause = min(pause, wait - ((_now() - began) & CLOCK))  # less the time that all this took
        return 0 if self.rhythm and self.rhythm.clock.due else max(0, pause)

    def loop(self) -> None:
        if self.job["vacancies"] and self.keeper:
            self.discover(self.keeper)
        self.round_began = self.health_saved_at = _now()
        self.turn()
        print("sparsemesh: node", self.node.link.id, "is running")
        while True:
            self.wait(self.turn())

    def stop(self) -> None:
        """After Ctrl-C, leave in flash what the host will ask for."""
        self.health.stop()
        if self.loaded:
            self.saver.save_stopped()
        if self.keeper:
            self.keeper.radio.close()

    def give_up(self, error: BaseException) -> None:
        """Note the error if that is still possible, and reset."""
        self.loaded = False
        # The error may be a lack of memory.
        self.node = self.job = self.sensor = self.windows = self.saver = None  # type: ignore[assignment]
        self.rhythm = self.cable = self.power = self.gateway = self.health.tell = None
        try:
            self.health.fail(self.doing, error)
        except Exception as second:
            sys.print_exception(second)
        self.pause(self.health.wait_after_error())
        machine: Any = __import__("machine")
        if hasattr(machine, "reset"):  # which the Unix port lacks
            machine.reset()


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
        release()
        board.stop()
