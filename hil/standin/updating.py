"""Keyed chips as `flash` leaves them, and the code of `update` on the first one's cable, in emulated time."""

import json
import shutil

from sparsemesh.boards.gateway import ABOUT, ATTACH, GREETING, RENEW, data_in, delivery, recall
from sparsemesh.boards.unix import find_micropython, target_of
from sparsemesh.deployment.cards import Facts, new_serial, with_first_card
from sparsemesh.deployment.record import Deployment, write_record
from sparsemesh.firmware.fit import Hardware
from sparsemesh.firmware.memory import Memory
from sparsemesh.firmware.slim import SOURCE
from sparsemesh.firmware.slot import slot_for
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.scenario import load
from sparsemesh.updating.campaign import Campaign
from sparsemesh.updating.wanted import Wanted, prepare_for_updating
from sparsenode.board.cards import is_listed
from standin.chip import SENSOR, Chip
from standin.host import NOON
from standin.world import SECOND

SECRET = "a secret that only the tests know"
SCENARIO = """
[task]
kind = "forecast"
ids = {ids}
period = "20s"
horizon = "40s"
checkpoint = "40s"
units = 2

[network]
name = "shed"
topology = "line"
key = "{secret}"

[radio]
sleep = false

[board]
sensor = "sensor.py"
trial = "20s"
"""


def slot_of(chip):
    return chip.folder / "sparsemesh" / (chip.folder / "sparsemesh/current").read_text()


def files_of(chip):
    """Those of the job that it keeps."""
    slot = slot_of(chip)
    paths = (path.relative_to(slot).as_posix() for path in slot.rglob("*") if path.is_file())
    return {path: (slot / path).read_bytes() for path in paths if is_listed(path)}


class Line:
    def __init__(self, world):
        self.world, self.chip, self.node = world, world.chips[0], 0
        self.seen, self.renewed_at, self.reports, self.has_time = len(self.chip.printed.encode()), -RENEW, [], False
        self.leads = True

    def now(self):
        return NOON + self.world.now / SECOND

    def order(self, *order):
        self.chip.write(ABOUT * (not self.leads) + recall(*order))

    def deliver(self, *piece):
        self.chip.write(delivery(*piece))

    def take(self, line):
        kind, data = data_in(line)
        self.reports += [data] * (kind == "reports")
        if line.endswith(b"is running"):
            self.has_time, self.renewed_at = False, -RENEW
        elif greeting := GREETING.search(line):
            self.node, self.leads = int(greeting[2]), greeting[3] == b"1"
            self.chip.write(b"@%d\n" % (1000 * self.now()) * (not self.has_time))
            self.has_time = True

    def read(self, seconds):
        if not self.reports:
            if self.now() - self.renewed_at >= RENEW:
                self.renewed_at = self.now()
                self.chip.write(ATTACH)
            self.world.run(max(1, SECOND * seconds))
            with (self.chip.folder / "console").open("rb") as console:
                console.seek(self.seen)
                *lines, _ = console.read().split(b"\n")
            for line in lines:
                self.seen += len(line) + 1
                self.take(line)
        return self.reports.pop(0) if self.reports else b""


class Swarm:
    def __init__(self, world, names="ab", changes=(), **options):
        """They have run for long enough to have a checkpoint."""
        self.world, self.path, self.changes = world, world.folder / "shed.toml", dict(changes)
        self.path.write_text(SCENARIO.format(ids=json.dumps(list(names)), secret=SECRET))
        self.write_sensor(SENSOR)
        problem = prepare_for_updating(load(self.path, self.changes))
        deployment, hardware = Deployment.of(problem), Hardware(target_of(find_micropython()), Memory(1 << 20), 1 << 21)
        for node, name in enumerate(names):
            folder, serial = world.folder / f"chip-{name}", new_serial()
            bundle = bundle_alone(problem, node, deployment, serial)
            files, facts = slot_for(bundle, hardware, name, "").files, Facts.of(name, serial, bundle.job, hardware)
            for path, content in with_first_card(files, facts, problem.scenario).items():
                (folder / "sparsemesh/a" / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / "sparsemesh/a" / path).write_bytes(content)
            (folder / "sparsemesh/current").write_text("a")
            shutil.copy(SOURCE / "main.py", folder)
            world.chips.append(Chip(world, folder, **options))
            deployment.serials[name] = serial.hex()
        if deployment.name:
            write_record(problem.scenario, deployment)
        self.chips, self.said = dict(zip(names, world.chips, strict=True)), []
        world.run(50 * SECOND)

    def write_sensor(self, source):
        (self.world.folder / "sensor.py").write_text(source)

    def campaign(self, changes=(), only=(), new_key=False, show=lambda _: None):
        line, about = Line(self.world), json.loads((slot_of(self.world.chips[0]) / "about.json").read_bytes())
        while not line.has_time:
            line.read(0.002)
        wanted = Wanted.of(prepare_for_updating(load(self.path, self.changes | dict(changes))), about, new_key)
        return Campaign(line, wanted, only, self.said.append, show)

    def update(self, *arguments, **options):
        return self.campaign(*arguments, **options).run().states

    def is_running(self, name):
        chip = self.chips[name]
        readings = len(chip.readings)
        return self.world.run(90 * SECOND, until=lambda: len(chip.readings) > readings + 1)
