"""From the user's log to datasets: their training and test parts, their scales, and the nodes that are kept apart."""

import math
from dataclasses import replace

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.labels import label
from sparsemesh.data.logs.log import Log, read_log
from sparsemesh.emulator.topology import Topology
from sparsemesh.errors import suggest
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.fields import Ahead, ahead_of
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.tasks.forecast.dataset import Dataset
from sparsemesh.tasks.forecast.unlike import find_unlike, size_of_changes, typical
from sparsemesh.tasks.screening import Screening, without_error_codes
from sparsemesh.tasks.streams import mean_of, place, rms

_FEWEST_ROWS = 16  # to train on
_TRAINING_PAUSE = 50  # the last 1/this of the training part is left for the swarm to train in


def logged(
    scenario: Scenario, task: Forecast, notes: list[str], screened: bool = False
) -> tuple[Topology, list[list[Dataset]]]:
    topology, log = place(scenario, read_log(task, notes), notes)
    return topology, split_log(scenario, task, log, screened)


def split_log(scenario: Scenario, task: Forecast, log: Log, screened: bool) -> list[list[Dataset]]:
    """For each quantity and each horizon: into a training part, which sets the scales, and a test part."""
    aheads, length = task.horizons() or [ahead_of(log.step)], log.values.shape[1]
    longest = round(max(ahead.seconds for ahead in aheads) / log.step)
    split = length - round(task.test * length)
    train_at = split - longest - 1 - split // _TRAINING_PAUSE
    if train_at - longest - (task.washout or 0) < _FEWEST_ROWS or split == length:
        advice = "shorten `horizon`" if longest > (task.washout or 0) else "lower `every`"
        before_test = (2 * longest + (task.washout or 0) + _FEWEST_ROWS + 1) / (1 - 1 / _TRAINING_PAUSE)
        needed = math.ceil(max(before_test / (1 - task.test), 1 / task.test))
        problem = f"{length} samples are too few to train and test on, which takes about {needed:,}."
        raise complaint(scenario, "task.files", f"{problem} Add data, or {advice}.")
    quantities = []
    for number in range(len(task.quantities())):
        columns = [number, number] if number else [0, *range(len(log.names))]  # a value to forecast is an input too
        own = replace(log, names=[log.names[i] for i in columns], values=np.take(log.values, columns, axis=2))
        unscaled = Dataset(own, longest, split, train_at, True, np.zeros(len(columns)), np.ones(len(columns)))
        for ahead in aheads:
            _check_horizon(scenario, task, _at(unscaled, ahead))
        first = _scaled(scenario, task, _at(unscaled, aheads[0]), screened)
        quantities.append([first, *(_with_unit(_at(first, ahead)) for ahead in aheads[1:])])
    return quantities


def _at(data: Dataset, ahead: Ahead) -> Dataset:
    return replace(data, horizon=round(ahead.seconds / data.log.step), extreme=ahead.extreme, horizon_name=ahead.name)


def _check_horizon(scenario: Scenario, task: Forecast, data: Dataset) -> None:
    seen, which = data.log.values[:, : data.train_at, 0], f" of {data.title}" * task.has_lists()
    if not np.isfinite(seen[:, data.horizon :] - seen[:, : -data.horizon]).any():
        problem = f"the training part has no two readings{which} this far apart. Change it."
        raise complaint(scenario, "task.horizon", problem)


def _with_unit(data: Dataset) -> Dataset:
    size = rms(data.targets[data.alike, : data.train_at - data.horizon])
    return replace(data, unit=size if size > 0 else 1.0)


def _scaled(scenario: Scenario, task: Forecast, data: Dataset, screened: bool) -> Dataset:
    if screened:
        return _screened(scenario, task, data)
    seen, horizon = np.moveaxis(data.log.values[:, : data.train_at], 2, 0), data.horizon
    scales = np.array([rms(np.diff(column)) for column in seen])
    scales[0] = rms(seen[0][:, horizon:] - seen[0][:, :-horizon])
    return replace(data, centres=np.array(list(map(mean_of, seen))), scales=np.where(scales > 0, scales, 1.0))


def _apart(scenario: Scenario, task: Forecast, data: Dataset, seen: Floats) -> dict[int, str]:
    labels = data.log.labels
    if task.apart is None:
        return find_unlike(seen, data.horizon, data.log.step)
    for name in map(label, task.apart):
        if name not in labels:
            raise complaint(scenario, "task.apart", f"there is no node {name}. {suggest(name, labels)}")
    nodes = sorted({labels.index(label(name)) for name in task.apart})
    if not np.isfinite(np.delete(seen, nodes, axis=0)).any():
        raise complaint(scenario, "task.apart", 'no node is left to share a readout. Take algorithm.name = "local".')
    found = find_unlike(seen, data.horizon, data.log.step) if nodes else {}
    return {node: found.get(node, "task.apart names it") for node in nodes}


def _own_units(data: Dataset, seen: Floats) -> dict[int, tuple[float, float]]:
    """What makes the readings of each node that is apart as large as the others'. One that never moved keeps theirs."""
    sizes = np.array([size_of_changes(row, data.horizon) if data.apart else 0 for row in seen])
    usual = typical(np.where(np.isin(np.arange(len(seen)), data.alike), sizes, 0))
    if usual is None:
        return {}
    gains = {node: float(sizes[node] / sizes[usual]) for node in data.apart if sizes[node] > 0}
    middles = {node: float(np.nanmedian(seen[node])) for node in [usual, *gains]}
    return {node: (middles[node] - gain * middles[usual], gain) for node, gain in gains.items()}


def _screened(scenario: Scenario, task: Forecast, data: Dataset) -> Dataset:
    """Glitches, and nodes that are apart, have no say in the scales."""
    train_at, seen = data.train_at, data.log.values[:, : data.train_at, 0]
    if given := task.range_of(data.quantity):
        seen = np.where((seen < given[0]) | (seen > given[1]), np.nan, seen)
        if not np.isfinite(np.diff(seen)).any():
            which = f" of {data.quantity}" * task.has_lists()
            problem = f"the training part has hardly a reading{which} inside it. Check its units."
            raise complaint(scenario, "task.range", problem)
    else:
        seen = without_error_codes(seen)
    data = replace(data, apart=_apart(scenario, task, data, seen))
    data = replace(data, own_units=_own_units(data, seen))
    ranges = data.to_node(np.array([given], float)) if given else None
    screening = Screening.of(data.to_node(data.log.values[:, :, 0]), train_at, data.alike, ranges)
    data = replace(data, screening=screening)
    inputs = np.moveaxis(data.log.values[data.alike, :train_at, 2:], 2, 0)
    columns = [*[screening.good[data.alike, :train_at]] * 2, *inputs]
    scales = np.array([rms(np.diff(column)) for column in columns])
    scales[0] = rms(data.targets[data.alike, : train_at - data.horizon])
    centres = np.array([screening.middle, *map(mean_of, columns[1:])])
    return replace(data, centres=centres, scales=np.where(scales > 0, scales, 1.0))
