"""A forecasting problem in the nodes' units, from logs or from a built-in series."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsemesh.common import seeds
from sparsemesh.common.types import Floats
from sparsemesh.common.units import show_seconds
from sparsemesh.data.logs.log import Log
from sparsemesh.emulator.setup.topology import build_topology
from sparsemesh.emulator.topology import Topology
from sparsemesh.reference.esn import Reservoir
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.forecast import Forecast
from sparsemesh.tasks.forecast.series import mackey_glass, narma10
from sparsemesh.tasks.screening import Screening, rests_on_zero
from sparsenode.forecast.extreme import MISSING_SHARE
from sparsenode.screening.glitches import LASTING

DAY = 86_400
_BUILT_IN_TESTS = 4000  # samples of all nodes together
_BUILT_IN_PERIOD = 3600.0
_MACKEY_GLASS_HORIZON = 10  # samples
_LONGEST_HORIZON = 1000  # samples; chaos leaves nothing to forecast long before that
_INPUT_MEANS = {"mackey-glass": 0.9, "narma10": 0.25, "narma10-product": 0.25}
_CHANGE_RANGE = 3  # typical changes that tanh passes almost as they are; the kernel's `inputs` has the same
_UNBOUNDED = 1e30
_NARMA = {"units": 100, "leak": 1.0, "radius": 0.95, "input_scale": 0.15, "bias": 0.3, "washout": 100}
DEFAULTS = {
    None: {"units": 64, "leak": 0.3, "radius": 0.9, "input_scale": 1.0, "bias": 0.3, "washout": 24},
    "mackey-glass": {"units": 100, "leak": 0.35, "radius": 0.85, "input_scale": 1.2, "bias": 0.4, "washout": 100},
    "narma10": _NARMA,
    "narma10-product": _NARMA,
}


@dataclass
class Dataset:
    """One quantity at one horizon."""

    log: Log  # in the user's units: the target, then every input
    horizon: int  # samples
    split: int  # the first sample that is scored
    train_at: int  # the first that is not trained on
    changes: bool  # whether the network sees and predicts changes, or levels
    centres: Floats
    scales: Floats
    extreme: str | None = None  # "min" or "max", if that of the readings within the horizon is forecast
    horizon_name: str = ""  # as the scenario spells it
    unit: float = 1  # a typical target, in the nodes' units. Those make it 1 for a quantity's first horizon
    screening: Screening | None = None  # for nodes that flag glitches. It is in the units of the nodes that are alike
    apart: dict[int, str] = field(default_factory=dict)  # nodes that are kept out of the shared readout, and why
    own_units: dict[int, tuple[float, float]] = field(default_factory=dict)  # their readings are offset + gain × theirs

    @property
    def quantity(self) -> str:
        return self.log.names[0]

    @property
    def title(self) -> str:
        return f"{self.quantity} ({self.horizon_name})"

    @cached_property
    def alike(self) -> list[int]:
        return [node for node in range(len(self.log.labels)) if node not in self.apart]

    @cached_property
    def units(self) -> tuple[Floats, Floats]:
        """The centres and the scales of each node: node × value."""
        centres, scales = (np.tile(each, (len(self.log.labels), 1)) for each in (self.centres, self.scales))
        for node, (offset, gain) in self.own_units.items():
            centres[node, :2], scales[node, :2] = offset + gain * centres[node, :2], gain * scales[node, :2]
        return centres, scales

    @cached_property
    def samples(self) -> Floats:
        return in_units(self.log.values, *self.units)

    def to_user(self, values: Floats) -> Floats:
        """Of the value to forecast, with a row for each node."""
        centres, scales = self.units
        return values * scales[:, :1] + centres[:, :1]

    def to_node(self, values: Floats) -> Floats:
        centres, scales = self.units
        return (values - centres[:, :1]) / scales[:, :1]

    @cached_property
    def ranges(self) -> Floats:
        """The lowest and highest reading that each node believes, in the user's units."""
        assert self.screening
        return self.to_user((self.screening.ranges - self.centres[0]) / self.scales[0])

    def bounds(self, given: list[float] | None) -> Floats:
        """Each node's lowest and highest forecast, in the user's units. `given` is `task.range`."""
        bounds = np.tile(given or [-np.inf, np.inf], (len(self.log.labels), 1)).astype(float)
        if self.screening and not given:
            bounds = self.ranges.copy()
        seen = self.log.values[:, : self.train_at, 0]
        if self.screening:
            seen = np.where(self.screening.outside[:, : self.train_at], np.nan, seen)
        for nodes in [self.alike, *([node] for node in self.apart)] if self.changes else ():
            if rests_on_zero(seen[nodes]):
                bounds[nodes, 0] = np.maximum(bounds[nodes, 0], 0)
        return bounds

    @cached_property
    def good(self) -> Floats:
        """The readings that are learned from, in the nodes' units."""
        values = self.samples[:, :, 0]
        return np.where(np.isnan(self.screening.good), np.nan, values) if self.screening else values

    @cached_property
    def good_changes(self) -> Floats:
        """From each to the next, and 0 at a gap or a new level."""
        assert self.screening
        changes = np.nan_to_num(np.diff(held(self.good), axis=1, prepend=np.nan))
        return changes * (np.diff(self.screening.levels, axis=1, prepend=0) == 0)

    @cached_property
    def resumed(self) -> NDArray[np.bool_]:
        """Which good readings are the first after a long gap."""
        assert self.screening
        gaps = np.cumsum(np.isnan(self.samples[:, :, 0]) | self.screening.outside, axis=1).astype(float)
        return np.asarray(
            np.isfinite(self.good) & (np.diff(held(gaps + 0 * self.good), axis=1, prepend=np.nan) >= LASTING)
        )

    @property
    def recent_changes(self) -> Floats:
        return self.good_changes * ~self.resumed

    def outcomes(self, readings: Floats) -> Floats:
        """At each sample, what a forecast for that sample is compared with: the reading, or the extreme up to it."""
        if not self.extreme:
            return readings
        earlier = np.pad(readings, ((0, 0), (self.horizon - 1, 0)), constant_values=np.nan)
        spans = sliding_window_view(earlier, self.horizon, axis=1)
        missing = sliding_window_view(np.isnan(earlier), self.horizon, axis=1).sum(axis=2)
        extremes = (np.fmin if self.extreme == "min" else np.fmax).reduce(spans, axis=2)
        return np.where(np.isnan(readings) | (missing * MISSING_SHARE > self.horizon), np.nan, extremes)

    @cached_property
    def targets(self) -> Floats:
        """What the state at each sample should predict, with `unit` as 1."""
        ahead = self._ahead(self.outcomes(self.good))
        if self.screening:
            ahead[self._ahead(self.screening.levels) != self.screening.levels] = np.nan
        return (ahead - self.good) / self.unit if self.changes else ahead

    def days_back(self) -> int:
        """The samples back to the same time on the latest day that is known when a forecast is made."""
        day = DAY / self.log.step
        return max(round(day * math.ceil(max(self.horizon, 1) / day)), self.horizon, 1)

    def _ahead(self, values: Floats) -> Floats:
        return np.pad(values[:, self.horizon :], ((0, 0), (0, self.horizon)), constant_values=np.nan)

    def inputs(self) -> Floats:
        """What the reservoir is driven with."""
        x = held(self.samples[:, :, 1:])
        if not self.changes:
            return np.nan_to_num(x)
        changes = np.diff(x, axis=1, prepend=np.nan)
        if self.screening:
            changes[:, :, 0] = self.recent_changes * self.scales[0] / self.scales[1]
        return np.nan_to_num(np.tanh(changes / _CHANGE_RANGE))


def finite(bounds: Floats) -> Floats:
    """As a job can hold them."""
    return np.clip(bounds, -_UNBOUNDED, _UNBOUNDED)


def in_units(readings: Floats, centres: Floats, scales: Floats) -> Floats:
    """Readings of node × sample × value as the nodes get them: centred, scaled and rounded to float32."""
    return ((readings - centres[:, None]) / scales[:, None]).astype(np.float32).astype(float)


def held(values: Floats) -> Floats:
    """A gap repeats the latest reading. The samples run along the second axis."""
    samples = np.arange(values.shape[1]).reshape(-1, *[1] * (values.ndim - 2))
    return np.take_along_axis(values, np.maximum.accumulate(np.where(np.isnan(values), 0, samples), axis=1), axis=1)


def make_reservoir(seed: int, task: Forecast, inputs: int) -> Reservoir:
    """Each random matrix has its own stream, so changing one size leaves the others as they were."""
    assert task.units and task.leak and task.input_scale and task.bias is not None
    n, width = task.units, min(task.connections, task.units)
    generator = seeds.stream(seed, "reservoir")
    columns = np.sort([generator.choice(n, width, replace=False) for _ in range(n)])
    weights = csr_array((generator.uniform(-1, 1, n * width), columns.ravel(), np.arange(n + 1) * width), (n, n))
    weights *= task.radius / np.abs(np.linalg.eigvals(weights.toarray())).max()
    scales = {f"input {i}": task.input_scale for i in range(inputs)} | {"bias": task.bias, "feedback": task.feedback}
    rows = [scale * seeds.stream(seed, name).uniform(-1, 1, n) for name, scale in scales.items()]
    return Reservoir(weights, np.array(rows), task.leak)


def _built_in_horizon(scenario: Scenario, task: Forecast, step: float) -> int:
    if task.data != "mackey-glass":
        return 0
    if not task.horizons():
        return _MACKEY_GLASS_HORIZON
    seconds = task.horizons()[0].seconds
    samples = round(seconds / step)
    if not (1 <= samples <= _LONGEST_HORIZON and math.isclose(samples * step, seconds)):
        advice = f"it must be 1 to {_LONGEST_HORIZON:,} whole samples, and these are {show_seconds(step)} apart."
        raise complaint(scenario, "task.horizon", advice)
    return samples


def built_in(scenario: Scenario, task: Forecast, notes: list[str]) -> tuple[Topology, list[list[Dataset]]]:
    """Each node gets a sequence of its own: wash-out, its share of the training rows, its share of the test."""
    topology = build_topology(scenario)
    notes += topology.notes
    count, generator = len(topology), seeds.stream(scenario.seed, "series")
    step = task.period or _BUILT_IN_PERIOD
    horizon = _built_in_horizon(scenario, task, step)
    train_at = (task.washout or 0) + horizon + math.ceil(task.samples / count)
    split = train_at + horizon + 2
    length = split + math.ceil(_BUILT_IN_TESTS / count)
    if task.data == "mackey-glass":
        x = y = mackey_glass(generator, count, length)
    else:
        x, y = narma10(generator, count, length, task.data == "narma10-product")
    log = Log(topology.labels, [str(task.data), "x"], np.dstack([y, x]), step)
    centres = np.array([0, _INPUT_MEANS[str(task.data)]])
    return topology, [[Dataset(log, horizon, split, train_at, False, centres, np.ones(2))]]
