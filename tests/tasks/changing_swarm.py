"""Boards' jobs in emulation, with the checkpoints that the boards bring along."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers import ROOT
from sparsemesh.deployment.checkpoints import owner_of
from sparsemesh.engines.inprocess import LocalPeer
from sparsemesh.firmware import kernel
from sparsemesh.firmware.bundle import title_of
from sparsemesh.firmware.jobs import with_services
from sparsemesh.runner.emulation import answers_of, connect
from sparsemesh.scenario import load
from sparsemesh.tasks.prepare import prepare

ON_BOARDS = {"board.sensor": ROOT / "examples/boards/sensor.py", "radio.sleep": False}


def for_boards(scenario, changes=None):
    return prepare(load(scenario, ON_BOARDS | (changes or {})), for_boards=True)


def wide_log(readings, every):
    """From each node's readings. It begins at midnight."""
    frame = pd.DataFrame(readings)
    return frame.set_index(pd.date_range("2024-01-01", periods=len(frame), freq=every, tz="UTC", name="time"))


class Board(LocalPeer):
    """It counts its samples on from its checkpoint, as a board does."""

    def __init__(self, job, files):
        super().__init__(job)
        self.flash.files = dict(files)
        self.reboot(0)
        self.first = self.stack.checkpoints.samples

    def _take(self, sample, now):
        super()._take((self.first + sample[0], sample[1]), now)


@dataclass
class Outcome:
    """Each is by the node's name. Forecasts and margins are the first output's, in the user's units."""

    forecasts: dict
    margins: dict
    flags: dict
    boards: dict

    @property
    def files(self):
        return {name: board.flash.files for name, board in self.boards.items()}


def boards_of(problem, files=None):
    boards = {}
    for node, name in enumerate(problem.topology.labels):
        job = problem.jobs[node] | problem.live(node) | problem.head_start(node)
        job = with_services(job, "checkpoints", owner=owner_of(job, title_of(job, name)))
        boards[name] = Board(job, (files or {}).get(name, {}))
    return boards


def live(problem, readings, files=None):
    """A forecast's boards on these `readings`, which are by name: sample, or sample × quantity."""
    boards, samples, units = boards_of(problem, files), [], []
    for name, board in boards.items():
        centres, gains = (kernel.view(board.job[key]).astype(float) for key in ("centres", "per_reading"))
        own = np.asarray(readings[name], float).reshape(len(readings[name]), -1)
        samples.append((np.hstack([own[:, :1], own]) - centres) * gains)
        units.append((centres[0], gains[0]))
    problem.jobs, problem.samples = [board.job for board in boards.values()], np.array(samples)
    swarm = connect(problem, list(boards.values()))
    swarm.run(lambda _: np.inf)
    answers, (centres, gains) = answers_of(swarm), np.transpose(units)[:, :, None]
    for board in boards.values():
        board.stack.checkpoints.save()
    lines = answers.outputs / gains + centres, answers.margins / gains, answers.flags
    return Outcome(*(dict(zip(boards, each, strict=True)) for each in lines), boards)


def over_persistence(forecasts, readings, horizon=1):
    """The RMSE of forecasts that were made at each sample, divided by that of repeating the reading."""
    readings = np.asarray(readings)
    missed, naive = (each[:-horizon] - readings[horizon:] for each in (forecasts, readings))
    known = np.isfinite(missed) & np.isfinite(naive)
    return np.sqrt(np.mean(missed[known] ** 2) / np.mean(naive[known] ** 2))
