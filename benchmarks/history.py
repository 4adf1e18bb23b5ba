"""A swarm whose computer is off for three days: python benchmarks/history.py [LINKS]

LINKS is the Intel lab's table of delivery ratios. The swarm sleeps, and is emulated. Its nodes keep their history with
a board's own code, in a temporary folder, and the code of `watch` fetches it.
"""

import struct
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from reports import Witness, with_gateway
from sleep import DAY, RING, greenhouse
from sparsemesh.deployment.legend import Legend
from sparsemesh.emulator.agenda import MICRO
from sparsemesh.emulator.setup.radio import profile_of
from sparsemesh.emulator.tally import Tally
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.fleet.standalone import wanted_history
from sparsemesh.runner.accounts import accounts
from sparsemesh.runner.emulation import connect
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.view import View
from sparsenode.board.resuming import KEY, resume

LOOK_EVERY = 600  # seconds
_FLASH = 1_500_000
_STILL_IN_FLIGHT = 6 * 3600  # seconds before the end, whose readings are not counted


@dataclass
class Fetched:
    arrived: float  # the share of all readings
    worst: float  # and of one node's
    hours: float  # from the computer's return until the log had 99.9% of the readings from before that
    in_time: float  # the share of the live reports meanwhile that came within a sample
    days: float  # of the battery that runs out first, at the mean current of the whole run


class Season:
    """The computer is away from the first of these seconds to the second."""

    def __init__(self, scenario: dict[str, Any], away: tuple[float, float], folder: Path, has_history: bool) -> None:
        self.problem = problem = prepare(load(with_gateway(scenario)))
        self.peers = list(map(LocalPeer, problem.jobs))
        self.legend = Legend.of(problem, list(range(len(problem.jobs))), 0, 0)
        self.swarm, self.away, self.folder, self.has_history = connect(problem, self.peers), away, folder, has_history
        self.gateway = next(node for node, job in enumerate(problem.jobs) if job.get("gateway"))
        self.route = self.peers[self.gateway].stack.reporter.route
        self.archive: Archive | None = None
        self.delays: list[float] = []
        self.caught_up_at = np.nan
        for node, peer in enumerate(self.peers):
            peer.stack.reporter.witness = Witness(peer.node, self.deliver)
            if has_history:
                self.give_history(node, folder / str(node))

    def give_history(self, node: int, folder: Path) -> None:
        wanted = wanted_history(self.problem.scenario, self.problem.jobs[node], self.legend, node)
        assert wanted
        folder.mkdir()
        (folder / KEY).write_bytes(wanted.key)
        health: Any = SimpleNamespace(flash=SimpleNamespace(folder=f"{folder}/"))
        resume(self.peers[node].stack, wanted.within(_FLASH).keys, health, str(folder))

    def now(self) -> float:
        """By the swarm's clock."""
        return (self.swarm.ended - self.swarm.origin(self.gateway)) / MICRO

    def recall(self, node: int, how: int, start: int, stop: int) -> None:
        self.route.recall[:] = struct.pack("<BII", how, start, stop)
        self.route.ask(node)

    def deliver(self, queue: bytearray, length: int) -> None:
        if archive := self.archive:
            for node, update, fresh in archive.view.hear(bytes(queue[:length]), self.now(), self.gateway):
                archive.take(node, update, fresh)
                if fresh and update["time"] and self.now() > self.away[1] and np.isnan(self.caught_up_at):
                    self.delays.append(self.now() - np.datetime64(update["time"][:-1], "s").astype(int))
            archive.hear(bytes(queue[:length]), self.now())

    def shares(self, archive: Archive, until: float) -> np.ndarray:
        """Of each node's readings before that time, but for those of its first hour."""
        first, last, period = 3_600_000, round(1000 * until), self.legend.sample_ms
        counts = {
            series.node: len(archive.store.points(number, first, last))
            for series, number in archive.store.series().items()
            if not series.horizon
        }
        return np.array([counts.get(str(label), 0) for label in self.legend.labels]) / ((last - first) // period + 1)

    def look(self, time: int, *_: object) -> None:
        is_away = self.away[0] <= time / MICRO < self.away[1]
        if is_away and self.archive:
            self.archive.close()
            self.archive = None
            self.route.resign()
        elif not (is_away or self.archive):
            self.archive = Archive(self.folder / "history", None, lambda _: None, DAY)
            self.archive.begin(View(self.legend))
            self.route.lead()
            if self.has_history:
                self.archive.meet(self.recall)
        elif self.archive:
            self.archive.tend(time / MICRO, "")
            is_catching_up = time / MICRO > self.away[1] and np.isnan(self.caught_up_at) and self.has_history
            if is_catching_up and self.shares(self.archive, self.away[1]).mean() >= 0.999:
                self.caught_up_at = time / MICRO

    def battery_days(self, node: Any) -> float:
        """From all that it has spent. A result's own figure would take the fetching for a daily training."""
        scenario = self.problem.scenario
        spent = 1000 * sum(node["joules"].values()) / profile_of(scenario).voltage / (self.swarm.ended / MICRO)
        return float(scenario.board.battery_mah / (spent + node["milliamps"]["self_discharge"]) / 24)

    def run(self) -> Fetched:
        assert self.problem.samples is not None
        for seconds in range(
            LOOK_EVERY // 2, self.problem.samples.shape[1] * self.legend.sample_ms // 1000, LOOK_EVERY
        ):
            self.swarm.agenda.add(seconds * MICRO, self.look, 0)
        self.swarm.run(lambda _: np.inf)
        assert self.archive
        shares = self.shares(self.archive, self.now() - _STILL_IN_FLIGHT)
        self.archive.close()
        nodes = accounts(self.problem, self.swarm, Tally.of(self.swarm, self.swarm.finished))
        days = min(self.battery_days(each) for node, each in enumerate(nodes) if node != self.gateway)
        in_time = np.mean(np.array(self.delays or [0]) < self.legend.sample_ms / 1000)
        return Fetched(shares.mean(), shares.min(), (self.caught_up_at - self.away[1]) / 3600, float(in_time), days)


def fetched(scenario: dict[str, Any], away: tuple[float, float], has_history: bool = True) -> Fetched:
    with tempfile.TemporaryDirectory() as folder:
        return Season(scenario, away, Path(folder), has_history).run()


def main(links: str | None) -> None:
    networks = {"Ring": RING} | ({"Intel": {"links": links, "min_delivery": 0.2}} if links else {})
    print("| Network | History | Arrived | Of the worst node | Caught up after | Live reports in time | Days |")
    for name, network in networks.items():
        for has_history in (True, False):
            found = fetched(greenhouse(network, 7), (DAY, 4 * DAY), has_history)
            shares, hours = f"{found.arrived:.2%} | {found.worst:.1%}", f"{found.hours:.1f} h" if has_history else ""
            cells = f"{'yes' if has_history else 'no'} | {shares} | {hours} | {found.in_time:.0%} | {found.days:.0f}"
            print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else None)
