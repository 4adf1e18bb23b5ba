"""A board on its own: its radio, its clock, its sensor and its flash around one node."""

import gc
import sys
import time

from sparsenode import TYPE_CHECKING, const, storage
from sparsenode import kernels as k
from sparsenode.boot import boot, check_wifi_memory
from sparsenode.frame import BODY, EVERYONE, HELLO
from sparsenode.health import Health
from sparsenode.job import JobError, read_settings
from sparsenode.keeper import ROUND, Keeper
from sparsenode.node import CLOCK, DONE, NEVER, RUNNING
from sparsenode.retained import NOTHING
from sparsenode.sensing import Sensor
from sparsenode.watchdog import Watchdog, release

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.schema import Floats, Record, StandaloneJob

RESULT = "sparsemesh/result"
_CHECKPOINT = "sparsemesh/checkpoint"
_LONGEST_WAIT = const(4000)  # ms, so that the watchdog is fed
_GREETINGS = const(8)  # sent before the algorithm starts, when neighbours are to be discovered
_SAVE_EVERY = const(60_000)  # ms at least, from one window that is saved to the next, which spares the flash
_BURST = const(16)  # frames taken before deadlines get a turn
_LASTED = const(60)  # rounds after which a start counts as good
_HEALTH_EVERY = const(360)  # rounds between writes of counts that have changed
_TRIES = const(3)  # at the one reading of a recovery that has no windows
_BETWEEN_TRIES = const(2000)  # ms, which a DHT22 needs


def _now() -> int:
    """Ticks wrap at a larger power of two, so this wraps cleanly too."""
    return time.ticks_ms() & CLOCK  # type: ignore[operator]


class Board:
    def __init__(self) -> None:
        self.doing = "starting"  # for an error's message
        self.watchdog = Watchdog()
        self.health = Health()
        self.keeper: Keeper | None = None
        self.sensor: Sensor | None = None
        self.loaded = False
        self.frames = self.bytes = 0  # since the last save
        self.totals = [0, 0]  # of both before that, which may outgrow a small integer
        self.sampled_at = self.round_began = self.rounds = 0
        self.reported = RUNNING  # the status that was last acted on
        self.saved = False

    def start(self, folder: str) -> None:
        boots = self.health.count_start()
        self.pause(self.health.wait())
        print("sparsemesh: starting")
        self.start_radio(folder + "/job")
        self.watchdog.loosen()
        self.load(folder + "/job", boots)
        if not self.job["watchdog"]:
            self.watchdog.stop()
        if "per_reading" in self.job:
            self.start_sensor()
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
        if job["radio"]:
            self.doing = "starting the radio"
            self.keeper = Keeper(job, self.health)

    def load(self, path: str, boots: int) -> None:
        self.doing = "loading the job"
        self.job: StandaloneJob
        self.node, self.job = boot(path, self.transmit, max(boots, 0))
        if boots == NOTHING and self.job["keyed"]:
            raise JobError("a node with a key must count its boots, and its flash cannot be written")
        self.identity = {"swarm": self.job["swarm"], "id": self.job["id"]}
        self.sample_ms = self.job.get("sample_ms", 0)
        self.samples: int = storage.restore(_CHECKPOINT, self.identity, self.node.kept).get("samples", 0)
        self.windows = self.node.link.windows
        self.once = not self.sample_ms and not self.windows  # a recovery of one signal
        self.loaded = True

    def start_sensor(self) -> None:
        self.doing = "importing sensor.py"
        self.sensor = Sensor(self.job, self.node.reading, self.health)
        if self.once:  # a gap would be for good, so the board is reset to try again
            self.doing = "sensor.read()"
            for _ in range(_TRIES - 1):
                if self.sensor.read_or_gap():
                    return
                self.pause(_BETWEEN_TRIES)
            self.sensor.read()

    def pause(self, wait: int) -> None:
        """Do nothing but feed the watchdog, and answer Ctrl-C."""
        while wait > 0:
            self.watchdog.feed()
            time.sleep_ms(min(wait, _LONGEST_WAIT))
            wait -= _LONGEST_WAIT
        self.watchdog.feed()

    def transmit(self, frame: bytearray, length: int) -> None:
        self.frames += 1
        self.bytes += length
        if self.keeper:
            self.watchdog.feed()  # a radio that is full can hold a frame up for seconds
            self.keeper.send(frame, length)

    def sample(self, sensor: Sensor) -> int:
        """Take a sample if one is due. Returns the milliseconds until the next."""
        node = self.node
        late = ((_now() - self.sampled_at) & CLOCK) - self.sample_ms
        if late < 0:
            return -late
        missed = late // self.sample_ms  # these are skipped, so that samples keep their rhythm
        self.sampled_at = (self.sampled_at + self.sample_ms * (1 + missed)) & CLOCK
        sensor.read_or_gap()
        self.watchdog.feed()
        node.sample(self.samples, _now())
        self.samples += 1
        self.watchdog.feed()
        sensor.tell(node.output)
        if self.samples % self.job["checkpoint"] == 0:
            self.checkpoint()
            self.save()
        return 0

    def next_window(self, sensor: Sensor) -> int:
        """Read the sensor if a window has begun. Returns the milliseconds until the next."""
        wait: int = self.windows.follow_clock(_now())
        if self.windows.wanted:
            self.windows.wanted = False
            sensor.read_or_gap()
            self.node.begin_window()
            self.reported = RUNNING
        return wait

    def listen(self, wait: int) -> None:
        """Wait up to `wait` ms for frames, and hand them to the node."""
        keeper = self.keeper
        wait = min(wait, _LONGEST_WAIT)
        if not keeper:
            self.pause(wait)
            return
        for _ in range(_BURST):
            self.watchdog.feed()
            length = keeper.receive(wait)
            self.watchdog.feed()
            wait = 0  # only the first is waited for
            if not length:
                break
            if self.node.started:
                self.node.receive(keeper.radio.frame, length, _now())
                self.report()  # before the next frame can begin another window
            else:
                self.node.link.accept(keeper.radio.frame, length)  # which gives its sender a slot

    def discover(self) -> None:
        """Meet the neighbours. One that boots later is met when its first frame arrives."""
        node = self.node
        for _ in range(_GREETINGS):
            node.link.send(HELLO, EVERYONE, BODY)
            began = _now()
            pause = node.period // 2 + node.random(node.period)
            while (_now() - began) & CLOCK < pause:
                self.listen(1 + pause // 4)

    def look_after(self) -> int:
        """Once a round, see to the radio and the record of health. Returns the milliseconds until the next."""
        wait = 1000 * ROUND - ((_now() - self.round_began) & CLOCK)
        if wait > 0:
            return wait
        self.round_began = _now()
        self.rounds += 1
        if self.keeper:
            self.look_after_radio(self.keeper)
        if self.rounds == _LASTED or (self.health.changed and self.rounds % _HEALTH_EVERY == 0):
            self.health.save()
        return 0

    def look_after_radio(self, keeper: Keeper) -> None:
        quiet = not keeper.sent
        self.watchdog.feed()
        keeper.end_round()
        if quiet or keeper.errors:
            self.node.link.send(HELLO, EVERYONE, BODY)
            keeper.sent = False
        try:
            keeper.check_sending()
            if not (self.once and self.node.status == DONE):  # its neighbours may have been carried off to a cable
                keeper.check_hearing()
        except JobError:
            self.checkpoint()
            raise

    def write(self, path: str, settings: "Record", arrays: "list[tuple[str, Floats]]") -> None:
        """A flash that is full or worn costs the record, and not the node."""
        try:
            storage.write(path, dict(self.identity, **settings), arrays)
        except OSError as error:
            self.health.warn("writing to flash", error)

    def checkpoint(self) -> None:
        kept = self.node.kept
        if self.sample_ms and self.node.status <= DONE and storage.sound(kept):
            self.write(_CHECKPOINT, {"samples": self.samples}, [(str(i), pair[0]) for i, pair in enumerate(kept)])

    def save(self) -> None:
        """Write what `sparsemesh collect` reads."""
        node = self.node
        self.totals = [self.totals[0] + self.frames, self.totals[1] + self.bytes]
        self.frames = self.bytes = 0
        gc.collect()
        facts = {"status": node.status, "steps": node.steps, "frames": self.totals[0], "bytes": self.totals[1]}
        if self.windows:
            facts["window"] = self.windows.number
        more = {"heap_bytes": gc.mem_alloc(), "kernel": k.name}
        self.write(RESULT, dict(facts, **more), [("estimate", node.estimate), ("reading", node.reading)])

    def finished_before(self) -> bool:
        """Whether flash holds a finished result of this job."""
        kept = storage.settings_of(RESULT)
        return all(kept.get(key) == self.identity[key] for key in self.identity) and kept["status"] == DONE

    def report(self) -> None:
        """Act on a change of status, if there is one."""
        node = self.node
        status, before = node.status, self.reported
        self.reported = status
        if status == before or status == RUNNING:
            return
        windows = self.windows  # they go by number, so that all boards save the same ones
        skipped = windows and self.saved and windows.number % (1 + (_SAVE_EVERY - 1) // windows.every)
        if not (skipped or (self.health.sparing and self.finished_before())):
            self.saved = True
            self.save()
        print("sparsemesh: node", node.link.id, "is done" if status == DONE else "has failed")
        if status > DONE and self.sample_ms:  # it would take no more samples
            raise JobError("the node diverged or stalled, and goes back to its last checkpoint")
        if status == DONE and self.sensor and not self.sample_ms:
            self.sensor.tell(node.estimate)

    def turn(self) -> int:
        """Do all that is due. Returns the milliseconds until more is."""
        began = _now()
        pause = self.look_after()
        if self.sensor and not self.once:
            pause = min(pause, self.sample(self.sensor) if self.sample_ms else self.next_window(self.sensor))
        self.watchdog.feed()
        wait = self.node.poll(_now())
        self.report()
        if wait != NEVER:
            pause = min(pause, wait)
        return max(0, pause - ((_now() - began) & CLOCK))  # less the time that all this took

    def loop(self) -> None:
        if self.job["vacancies"]:
            self.discover()
        self.round_began = _now()
        self.sampled_at = (_now() - self.sample_ms) & CLOCK  # the first sample is due at once
        self.turn()
        print("sparsemesh: node", self.node.link.id, "is running")
        while True:
            self.listen(self.turn())

    def stop(self) -> None:
        """After Ctrl-C, leave in flash what the host will ask for."""
        self.health.stop()
        # A rerun must not replace a finished result.
        if self.loaded and self.node.started and (self.node.status != RUNNING or not self.finished_before()):
            self.save()
        if self.keeper:
            self.keeper.radio.close()

    def give_up(self, error: BaseException) -> None:
        """Note the error if that is still possible, and reset."""
        self.loaded = False
        self.node = self.job = self.sensor = self.windows = None  # type: ignore[assignment]  # the error may be memory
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
