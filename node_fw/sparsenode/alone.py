"""A board on its own: its radio, its clock, its sensor and its flash around one node."""

import gc
import os
import time

from sparsenode import TYPE_CHECKING, const, storage
from sparsenode import kernels as k
from sparsenode.boot import boot
from sparsenode.frame import BODY, EVERYONE, HELLO
from sparsenode.node import CLOCK, DONE, NEVER, RUNNING
from sparsenode.watchdog import Watchdog

if TYPE_CHECKING:
    from typing import Any

    from sparsenode.schema import Floats, StandaloneJob

RESULT = "sparsemesh/result"
_CHECKPOINT = "sparsemesh/checkpoint"
_BOOTS = "sparsemesh/boots"
_LONGEST_WAIT = const(250)  # ms, so that the watchdog is fed
_GREETINGS = const(8)  # sent before the algorithm starts, when neighbours are to be discovered
_SAVE_EVERY = const(60_000)  # ms at least, from one window that is saved to the next, which spares the flash
_BURST = const(16)  # frames taken before deadlines get a turn


def _now() -> int:
    """Ticks wrap at a larger power of two, so this wraps cleanly too."""
    return time.ticks_ms() & CLOCK  # type: ignore[operator]


class Board:
    def __init__(self, folder: str) -> None:
        self.frames = self.bytes = 0
        job: StandaloneJob
        self.node, job = boot(folder + "/job", self.transmit, storage.count_boot(_BOOTS))
        self.radio: Any = None
        if job["radio"]:
            self.radio = __import__("sparsenode.radios." + job["radio"], None, None, ("Radio",)).Radio(job)
        self.sensor: Any = __import__("sensor") if "per_reading" in job else None
        self.job = job
        self.identity = {"swarm": job["swarm"], "id": job["id"]}
        self.sample_ms = job.get("sample_ms", 0)
        self.samples: int = storage.restore(_CHECKPOINT, self.identity, self.node.kept).get("samples", 0)
        self.sampled_at = 0
        self.reported = RUNNING  # the status that was last acted on
        self.windows = self.node.link.windows
        self.saved = False
        if self.sensor and not self.sample_ms and not self.windows:
            self.sense()
        self.discovering = job["vacancies"] > 0
        self.watchdog = Watchdog(job["watchdog"])

    def transmit(self, frame: bytearray, length: int) -> None:
        self.frames += 1
        self.bytes += length
        if self.radio:
            self.watchdog.feed()  # a radio that is full can hold each frame up for seconds
            self.radio.send(frame, length)

    def sense(self) -> None:
        """Put what the sensor reads into the node, in the node's units."""
        reading = self.node.reading
        values = list(self.sensor.read())
        if self.job.get("repeat_first"):
            values = values[:1] + values
        if len(values) != len(reading):
            raise ValueError("sensor.read() gave %+d values more than the job needs" % (len(values) - len(reading)))
        for i, value in enumerate(values):
            centre, gain = self.job["centres"][i], self.job["per_reading"][i]
            reading[i] = float("nan") if value is None else (value - centre) * gain

    def tell(self, values: "Floats") -> None:
        """Hand these to the sensor's `result`, in the user's units."""
        if hasattr(self.sensor, "result"):
            gains, centre = self.job["per_result"], self.job["centre"][0]
            self.sensor.result([value * gains[i % len(gains)] + centre for i, value in enumerate(values)])

    def sample(self) -> int:
        """Take a sample if one is due. Returns the milliseconds until the next."""
        node = self.node
        late = ((_now() - self.sampled_at) & CLOCK) - self.sample_ms
        if late < 0:
            return -late
        missed = late // self.sample_ms  # these are skipped, so that samples keep their rhythm
        self.sampled_at = (self.sampled_at + self.sample_ms * (1 + missed)) & CLOCK
        self.sense()
        node.sample(self.samples, _now())
        self.samples += 1
        self.tell(node.output)
        if self.samples % self.job["checkpoint"] == 0:
            arrays = [(str(i), pair[0]) for i, pair in enumerate(node.kept)]
            storage.write(_CHECKPOINT, dict(self.identity, samples=self.samples), arrays)
            self.save()
        return 0

    def next_window(self) -> int:
        """Read the sensor if a window has begun. Returns the milliseconds until the next."""
        wait: int = self.windows.follow_clock(_now())
        if self.windows.wanted:
            self.windows.wanted = False
            self.sense()
            self.node.begin_window()
            self.reported = RUNNING
        return wait

    def listen(self, wait: int) -> None:
        """Wait up to `wait` ms for frames, and hand them to the node."""
        self.watchdog.feed()
        wait = min(wait, _LONGEST_WAIT)
        if not self.radio:
            time.sleep_ms(wait)
            return
        for _ in range(_BURST):
            length = self.radio.receive(wait)
            wait = 0  # only the first is waited for
            if not length:
                break
            if self.node.started:
                self.node.receive(self.radio.frame, length, _now())
                self.report()  # before the next frame can begin another window
            else:
                self.node.link.accept(self.radio.frame, length)  # which gives its sender a slot

    def discover(self) -> None:
        """Meet the neighbours. One that boots later is met when its first frame arrives."""
        node = self.node
        for _ in range(_GREETINGS):
            node.link.send(HELLO, EVERYONE, BODY)
            began = _now()
            pause = node.period // 2 + node.random(node.period)
            while (_now() - began) & CLOCK < pause:
                self.listen(1 + pause // 4)

    def save(self) -> None:
        """Write what `sparsemesh collect` reads."""
        node = self.node
        gc.collect()
        facts = dict(self.identity, status=node.status, steps=node.steps)
        if self.windows:
            facts["window"] = self.windows.number
        more = {"frames": self.frames, "bytes": self.bytes, "heap_bytes": gc.mem_alloc(), "kernel": k.name}
        storage.write(RESULT, dict(facts, **more), [("estimate", node.estimate), ("reading", node.reading)])

    def report(self) -> None:
        """Act on a change of status, if there is one."""
        node = self.node
        status, before = node.status, self.reported
        self.reported = status
        if status == before or status == RUNNING:
            return
        windows = self.windows  # they go by number, so that all boards save the same ones
        if not (windows and self.saved and windows.number % (1 + (_SAVE_EVERY - 1) // windows.every)):
            self.saved = True
            self.save()
        print("sparsemesh: node", node.link.id, "is done" if status == DONE else "has failed")
        if status == DONE and not self.sample_ms:
            self.tell(node.estimate)

    def loop(self) -> None:
        node = self.node
        if self.discovering:
            self.discover()
        self.sampled_at = (_now() - self.sample_ms) & CLOCK  # the first sample is due at once
        while True:
            pause = self.sample() if self.sample_ms else self.next_window() if self.windows else _LONGEST_WAIT
            began = _now()
            wait = node.poll(began)
            self.report()
            if wait != NEVER:
                pause = min(pause, wait)
            self.listen(max(0, pause - ((_now() - began) & CLOCK)))  # less the time that the node worked for


def run(folder: str) -> None:
    """Run the job in `folder` until Ctrl-C. After any other error, the watchdog restarts the board."""
    if "sparsemesh" not in os.listdir():
        os.mkdir("sparsemesh")
    board = Board(folder)
    try:
        board.loop()
    except KeyboardInterrupt:
        board.watchdog.release()
        kept = storage.settings_of(RESULT)
        same_job = all(kept.get(key) == board.identity[key] for key in board.identity)
        finished_before = same_job and kept["status"] == DONE
        if board.node.status != RUNNING or not finished_before:  # a rerun must not replace a finished result
            board.save()
    finally:
        if board.radio:
            board.radio.close()
