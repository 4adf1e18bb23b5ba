"""An update of a swarm that sleeps: python benchmarks/updates.py [LINKS]

LINKS is the Intel lab's table of delivery ratios. The radio is emulated, with 20% more loss. The host is the code of
`update`, each node has a board's own courier, and MicroPython runs the installer on each node's files. The times of the
cable, the flash and the installer are assumed, and the charge is calculated from the emulated times.
"""

import base64
import json
import math
import re
import struct
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass
from heapq import heappop
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from reports import Witness
from sleep import RING, greenhouse
from sparsemesh.boards.unix import find_micropython, target_of
from sparsemesh.deployment.cards import Facts, with_first_card
from sparsemesh.deployment.record import Deployment
from sparsemesh.emulator.agenda import MICRO
from sparsemesh.emulator.peer import Sample
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.emulator.setup.sleep import supply_of
from sparsemesh.emulator.tally import Tally
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware.fit import Hardware
from sparsemesh.firmware.jobs import decode
from sparsemesh.firmware.memory import Memory
from sparsemesh.firmware.slot import slot_for
from sparsemesh.fleet.standalone import bundle_alone
from sparsemesh.runner.accounts import accounts
from sparsemesh.runner.emulation import connect
from sparsemesh.scenario import load
from sparsemesh.updating.campaign import Campaign
from sparsemesh.updating.wanted import Wanted, prepare_for_updating
from sparsenode.board.courier import PLACE
from sparsenode.board.slots import COMMIT_TICKET, CONFIRMED, CURRENT, NEXT, READY, TRYING, UPDATE
from sparsenode.confirming import fall_in
from sparsenode.equipping import add_courier

HOUR, SEEDS = 3600, 3
CHANGES = "4 kB", "Firmware", "Horizon"
_A_CABLE_PIECE = 0.1  # seconds
_A_WRITE = 50  # ms, for which frames wait in the radio's buffer
_INSTALLING = 30  # seconds, with both resets
_BEGINS = 2 * HOUR + 60  # when the swarm is no longer new, and just after a rendezvous
_COUNTED = 3 * HOUR  # from then, which includes the time in which the clocks settle again
_SENSOR = "def read():\n    return [20.0]\n"
_INSTALL = "import sys; sys.path.insert(0, 'sparsemesh/a'); from sparsenode.installing import install; install('a')"


class Node(LocalPeer):
    """With what the board around it does for an update."""

    def __init__(self, folder: Path, deliver: Callable[[bytearray, int], None], restart: Callable[["Node"], None]):
        self.folder, self.slot, self.deliver, self.restart = folder, "a", deliver, restart
        self.health = SimpleNamespace(flash=SimpleNamespace(folder=f"{folder}/sparsemesh/", save_text=lambda *_: None))
        self.health.record = {}
        self.waiting: list[bytes] = []  # in the radio's buffer
        self.from_cable: list[Callable[[int], None]] = []
        self.written_at = -math.inf
        super().__init__(self.read_job())

    def read_job(self) -> Any:
        return decode((self.folder / "sparsemesh" / self.slot / "job").read_bytes())

    def _start(self, boots: int) -> None:
        self.job = self.read_job()
        super()._start(boots)
        self.stack.reporter.witness = Witness(self.node, self.deliver)
        self.trial = boots
        self.courier = add_courier(self, str(self.folder / "sparsemesh" / self.slot))

    def stop(self) -> None:
        """It has nothing to save."""

    def reset(self) -> None:
        self.restart(self)

    def install(self) -> None:
        subprocess.run([str(find_micropython()), "-c", _INSTALL], cwd=self.folder, check=True, capture_output=True)
        self.slot = (self.folder / "sparsemesh" / NEXT).read_text()

    def step(self, now: int, frames: list[bytes], sample: Sample | None = None) -> list[bytes]:
        courier, held = self.courier, self.courier.end
        while self.from_cable:
            self.from_cable.pop(0)(now)
        if sample and courier.stage == TRYING:
            courier.stage, courier.is_due = READY, True
        if courier.stage == READY and courier.end and courier.has_ticket(COMMIT_TICKET):
            (self.folder / "sparsemesh" / CURRENT).write_text(self.slot)
            courier.stage, courier.is_due = CONFIRMED, True
            fall_in(self.sleeper, self.health.record[UPDATE])
        self.waiting += frames
        if 0 <= now - self.written_at < _A_WRITE and not sample:
            self.wait, self.sample_due = int(self.written_at + _A_WRITE - now), False
            return []
        frames, self.waiting = self.waiting[: self.job["buffer"]], []
        sent = super().step(now, frames, sample)
        if courier.end > held:
            self.written_at = now
        return sent


class Emulation:
    """It is the `Line` to a swarm whose first node has the cable."""

    node = 0

    def __init__(self, scenario: Any, folder: Path, has_old_firmware: bool) -> None:
        self.problem = prepare_for_updating(scenario)
        deployment = Deployment.of(self.problem)
        self.reports: deque[bytes] = deque()
        self.nodes = [
            self.flash(deployment, node, folder / str(node), has_old_firmware) for node in range(len(self.problem.jobs))
        ]
        self.about = json.loads((folder / "0/sparsemesh/a/about.json").read_bytes())
        self.swarm: Any = connect(self.problem, self.nodes)
        self.time = 0
        self.switched: list[float] = []

    def flash(self, deployment: Deployment, node: int, folder: Path, has_old_firmware: bool) -> Node:
        """A byte after the end of each module makes it differ from today's."""
        serial, hardware = bytes([node] * 16), Hardware(target_of(find_micropython()), Memory(1 << 20), 2_000_000)
        bundle = bundle_alone(self.problem, node, deployment, serial)
        files = slot_for(bundle, hardware, "", "").files
        files = {path: data + bytes(has_old_firmware and path.endswith(".mpy")) for path, data in files.items()}
        facts = Facts.of(str(bundle.node), serial, bundle.job, hardware)
        for path, content in with_first_card(files, facts, self.problem.scenario).items():
            (folder / "sparsemesh/a" / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / "sparsemesh/a" / path).write_bytes(content)
        return Node(folder, lambda queue, length: self.reports.append(bytes(queue[:length])), self.restart)

    def restart(self, node: Node) -> None:
        def switch_off(time: int, place: int, _: None) -> None:
            if self.swarm.on[place]:
                self.swarm._switch_off(time, place)
                node.install()
                self.switched.append(self.now())
                self.swarm.agenda.add(time + _INSTALLING * MICRO, switch_on, place)

        def switch_on(time: int, place: int, _: None) -> None:
            self.swarm._switch_on(time, place)
            if place == self.node:
                self.plug_in()

        self.swarm.agenda.add(self.time + 1, switch_off, self.nodes.index(node))

    def on_cable(self, action: Callable[[Any, int], None], seconds: float = 0) -> None:
        def arrive(time: int, place: int, _: None) -> None:
            if self.swarm.on[place]:
                self.nodes[place].from_cable.append(lambda now: action(self.nodes[place], now))
                self.swarm._step(time, place)

        self.swarm.agenda.add(self.time + round(seconds * MICRO), arrive, self.node)

    def plug_in(self) -> None:
        def attach(gateway: Node, now: int) -> None:
            gateway.stack.reporter.route.lead()
            gateway.set_time(now, *divmod(self.time // 1000, gateway.job["sample_ms"]))

        self.on_cable(attach)

    def now(self) -> float:
        return self.time / MICRO

    def order(self, node: int, how: int, start: int, stop: int) -> None:
        def ask(gateway: Node, _: int) -> None:
            route = gateway.stack.reporter.route
            if not route.is_gateway:
                route.lead()
            route.recall[:] = struct.pack("<BII", how, start, stop)
            route.ask(node)

        self.on_cable(ask)

    def deliver(self, parcel: int, at: int, data: bytes) -> None:
        piece = struct.pack(PLACE, parcel, at) + data
        self.on_cable(lambda gateway, _: gateway.courier.take(piece, 0, len(piece)), _A_CABLE_PIECE)

    def read(self, seconds: float) -> bytes:
        events, until = self.swarm.agenda.events, self.time + math.ceil(seconds * MICRO)
        while not self.reports and events[0][0] <= until:
            self.time, _, action, node, detail = heappop(events)
            action(self.time, node, detail)
        if not self.reports:
            self.time = until
        return self.reports.popleft() if self.reports else b""

    def run_until(self, seconds: float) -> None:
        while self.now() < seconds:
            self.read(seconds - self.now())

    def charges(self) -> np.ndarray:
        """Each node's so far, in mAh."""
        nodes = accounts(self.problem, self.swarm, Tally.of(self.swarm, self.time))
        joules = np.array([sum(node["joules"].values()) for node in nodes])
        installing = np.array(self.swarm.boots) * _INSTALLING * supply_of(self.problem.scenario).awake
        return (1000 * joules / profile_of(self.problem.scenario).voltage + installing) / HOUR


@dataclass
class Updated:
    confirmed: int
    nodes: int
    minutes: float
    apart: float  # seconds from the first node's switch to the last one's
    battery: float  # the share that it cost the node which paid most, but for the gateway
    schedules: int  # that the nodes keep at the end
    said: list[str]


def updated(network: dict[str, Any], change: str, seed: int = 1) -> Updated:
    """The `change` is one of CHANGES. The 4 kB are in sensor.py, and do not compress."""
    with tempfile.TemporaryDirectory() as name, chdir(name):  # where the record goes
        folder, tree = Path(name), greenhouse(network, 3, seed)
        np.savetxt(folder / "log", tree["task"]["files"])
        (folder / "sensor.py").write_text(_SENSOR)
        keys = {"task.files": folder / "log", "board.sensor": folder / "sensor.py", "network.name": "lab"}
        scenario = load(tree, keys | {"network.key": "a secret for the benchmark"})
        idle, emulation = (Emulation(scenario, folder / each, change == "Firmware") for each in ("idle", "updated"))
        if change == "Horizon":
            scenario = load(scenario, {"task.horizon": "2h"})
        elif change == "4 kB":
            table = base64.b85encode(np.random.default_rng(seed).bytes(4096)).decode()
            (folder / "sensor.py").write_text(f"{_SENSOR}TABLE = {table!r}\n")
        said: list[str] = []
        for each in (idle, emulation):
            each.run_until(_BEGINS)
        before = emulation.charges() - idle.charges()  # their first hours differ by chance
        emulation.plug_in()
        wanted = Wanted.of(prepare_for_updating(scenario), emulation.about, False)
        outcome = Campaign(emulation, wanted, [], said.append).run()
        minutes = (emulation.now() - _BEGINS) / 60
        emulation.on_cable(lambda gateway, _: gateway.stack.reporter.route.resign())
        for each in (idle, emulation):
            each.run_until(_BEGINS + _COUNTED)
        cost = (emulation.charges() - idle.charges() - before)[1:].max() / scenario.board.battery_mah
        nodes, apart = len(outcome.states), np.ptp(emulation.switched or [0])
        return Updated(
            nodes - len(outcome.left), nodes, minutes, float(apart), float(cost), emulation.swarm.schedules(), said
        )


def main(links: str | None) -> None:
    networks = {"Ring": RING} | ({"Intel": {"links": Path(links).resolve(), "min_delivery": 0.2}} if links else {})
    print("| Network | Change | Confirmed | Minutes | Switched within | Of a battery | Estimated beforehand |")
    for name, network in networks.items():
        for change in CHANGES:
            runs = [updated(network, change, seed) for seed in range(1, 1 + SEEDS)]
            minutes, battery = (sorted(getattr(run, key) for run in runs) for key in ("minutes", "battery"))
            estimate = re.findall(r"or ([\d.]+%)", " ".join(runs[0].said))[0]
            cells = [
                f"{min(run.confirmed for run in runs)} of {runs[0].nodes}",
                f"{minutes[0]:.0f} to {minutes[-1]:.0f}",
                f"{max(run.apart for run in runs):.1f} s",
                f"{battery[0]:.1%} to {battery[-1]:.1%}",
            ]
            split = sum(run.schedules > 1 for run in runs)
            print(
                f"| {name} | {change} |",
                *(f"{cell} |" for cell in [*cells, estimate]),
                "A clock split" * split,
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else None)
