"""One board's stack and history in this process, as its own gateway, on a clock that the test moves."""

import struct
from types import SimpleNamespace

from reported import NOW

from sparsemesh.deployment.record import Deployment
from sparsemesh.firmware import kernel
from sparsemesh.firmware.local import Platform
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.view import View
from sparsenode.board.resuming import KEY, resume
from sparsenode.services.node import CLOCK

PERIOD = 600


class LoneBoard:
    """Its readings count up from 1, in thousandths."""

    resets = 0

    def __init__(self, folder, flash=2_000_000, **changes):
        folder.mkdir(exist_ok=True)
        self.folder, self.flash_bytes, self.taken, self.ticks = folder, flash, 0, 0
        self.warnings, self.said, self.archive, self.loses = [], [], None, lambda: False
        self.flash(**changes)

    @property
    def now(self):
        return NOW + self.taken * PERIOD

    def flash(self, keys=None, dated=True):
        task = {"kind": "forecast", "ids": ["north"], "period": PERIOD, "horizon": "1h", "units": 2, "flags": False}
        scenario = {"task": task, "radio": {"sleep": False}, "sensor": [{"kind": "ds18b20", "pin": 4}]}
        problem = prepare(load(scenario, keys), for_boards=True)
        self.deployment = Deployment.of(problem)
        bundle = bundle_alone(problem, 0, self.deployment)
        self.kept = bundle.history.within(self.flash_bytes)
        self.job = bundle.keeping(bundle.history, self.kept).job
        (self.folder / KEY).write_bytes(bundle.history.key)
        self.restart(dated)

    def restart(self, dated=True):
        """As after a power cut."""
        self.stack = Platform().boot(self.job)
        health = SimpleNamespace(
            flash=SimpleNamespace(folder=f"{self.folder}/"), warn=lambda *x: self.warnings.append(x)
        )
        self.history = resume(self.stack, self.job, health, str(self.folder))
        self.stack.reporter.witness, self.route = self, self.stack.reporter.route
        self.stack.poll(self.ticks)
        if dated:
            self.give_time()

    def give_time(self):
        self.stack.rhythm.set_time(int(self.now) // PERIOD, self.ticks - 1000 * PERIOD * self.taken & CLOCK, self.ticks)

    def run(self, samples):
        for _ in range(samples):
            self.taken += 1
            self.ticks = 1000 * PERIOD * self.taken & CLOCK
            self.stack.poll(self.ticks)
            centres, gains = (kernel.view(self.job[key]) for key in ("centres", "per_reading"))
            kernel.view(self.stack.reading)[:] = (self.taken / 1000 - centres) * gains
            self.stack.sample(self.taken - 1, self.ticks)
            self.serve()

    def serve(self):
        if self.archive:
            self.archive.tend(self.now, "")
        for _ in range(10_000):
            if (wait := self.stack.poll(self.ticks)) > 100:
                break
            self.ticks = self.ticks + wait & CLOCK

    def deliver(self, queue, length):
        if not self.loses():
            for found in self.archive.view.hear(data := bytes(queue[:length]), self.now, 0):
                self.archive.take(*found)
            self.archive.hear(data, self.now)

    def recall(self, node, how, start, stop):
        self.route.recall[:] = struct.pack("<BII", how, start, stop)
        self.route.ask(node)

    def plug_in(self, log):
        self.archive = Archive.with_log(log, self.said.append)
        view = View(self.deployment.legend)
        view.name = self.deployment.name
        self.archive.begin(view)
        self.route.lead()
        self.archive.meet(self.recall)

    def unplug(self):
        self.archive.close()
        self.archive = None
        self.route.resign()

    def watch(self, log, samples=20):
        self.plug_in(log)
        self.run(samples)
        self.unplug()
