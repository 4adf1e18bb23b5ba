"""The parameters of `sparsenode.recover.algorithms.gather`."""

import math
from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np
from pydantic import PrivateAttr, StrictBool

from sparsemesh.emulator.topology import Topology
from sparsemesh.firmware.jobs import floats, indices
from sparsemesh.scenario.fields import Count, NotNegative, Positive
from sparsemesh.tasks.jobs import answered, settled_steps
from sparsemesh.tasks.recover.balance import spread
from sparsemesh.tasks.recover.measurements import Measurements
from sparsemesh.tasks.recover.parameters import FLOAT_BYTES, RecoveryParameters
from sparsemesh.tasks.recover.screening import FINEST, coherent, step_settings, weight_share
from sparsenode.core.schema import Timing

if TYPE_CHECKING:
    from sparsenode.recover.algorithms.gather import Settings
    from sparsenode.recover.rows import RowsSettings
    from sparsenode.recover.solver import SolverSettings

_HELD_BYTES = 16 * 1024  # a larger matrix stays in flash
# Entries of the matrix in one slice of work. The portable kernel then takes a second or two, of the watchdog's eight.
_SLICE = 8192
_STREAMED_SLICE = 2048  # which is also the buffer
_SIGN_MS = 0.003  # that an entry of ±1 takes a Pico, about; a stored one takes twice that
_SLICE_MS = 2  # besides
_FULL_FRAME = 218  # bytes of payload
_ANSWERS = 4  # a node asks for as long as it should take to get this many, before it solves without
_DRIFTING = 0.8  # of `max_steps`. A solve that is still drifting then ends with what it has, and does not give up


def rows_of(data: Measurements, stream: bool) -> "RowsSettings":
    rows: RowsSettings = {"n": data.n, "edges": data.edges, "slice": 0}
    if data.signs:
        rows["seeds"] = indices(np.concatenate(data.signs))
        rows.update(cast("RowsSettings", data.basis.fast or {}))
    else:
        rows["matrix"] = floats(data.a)
        if stream:
            rows["streamed"] = "matrix"
    rows["slice"] = min(len(data.a), max(1, (_STREAMED_SLICE if "streamed" in rows else _SLICE) // data.n))
    return rows


def _finer(data: Measurements) -> float:
    """Balancing columns makes the entries of weak ones as much smaller, and μ must not wipe those out."""
    return min(spread(data.gains.columns), FINEST)


class Gather(RecoveryParameters):
    """The nodes pass their measurements on until every node has all of them, and each solves the Lasso itself. With
    `task.sparsity`, it then keeps that many coefficients, and fits them by least squares.

    Pick it unless the measurements must stay on their nodes, or a node cannot hold the problem. It sends about as
    much as a sink needs, and has no sink or leader to lose. It sets faulty readings aside, does without a node that
    never shows up, and takes in one that comes late. It is not from the five papers.
    """

    rank: ClassVar[int] = 0
    gathers: ClassVar[bool] = True
    mu: Positive | None = None
    """The Lasso's weight μ. More gives more zeros, and suits more noise. By default, each node takes 0.002·‖Aᵀy‖∞,
    or less if the matrix's columns were balanced."""
    tolerance: NotNegative = 0.02
    """The Lasso is solved once no coefficient's gradient is off by more than this share of μ. If the matrix's
    columns are alike, the coefficients must also have stopped drifting."""
    max_steps: Count = 20_000
    """The passes over the matrix after which a solve gives up."""
    screen: StrictBool = True
    """Look for faulty readings, and set them aside."""
    stream: StrictBool | None = None
    """Read a stored matrix from flash, and do not hold it in RAM. By default, a matrix above 16 KiB is read from
    flash."""
    _solver: "SolverSettings" = PrivateAttr()

    def kernel(self) -> str:
        return "solve"

    def resolve(self, data: Measurements, topology: Topology) -> None:
        if not data.signs and self.stream is None:
            self.stream = FLOAT_BYTES * data.a.size > _HELD_BYTES
        self._solver = {
            **rows_of(data, bool(self.stream)),
            **step_settings(data.a, data.edges, self.screen),
            "mu": floats(self.lasso_weight(data) if self.mu else 0),
            "mu_share": floats(0 if self.mu else weight_share(*data.system) / _finer(data)),
            "tolerance": floats(self.tolerance),
            "sparsity": data.sparsity or 0,
        }
        if not data.signs and coherent(data.a):
            self._solver["column_step"] = floats(1 / np.sum(data.a**2, axis=0).max())
            self._solver["drift_passes"] = int(_DRIFTING * self.max_steps)

    def lasso_weight(self, data: Measurements) -> float:
        return self.mu / data.a_unit / data.y_unit if self.mu else super().lasso_weight(data) / _finer(data)

    def payload(self, data: Measurements) -> float:
        return min(FLOAT_BYTES * len(data.a), _FULL_FRAME)

    def settings(self, data: Measurements, node: int, topology: Topology, timing: Timing) -> "Settings":
        entries = self._solver["slice"] * data.n
        return {
            **self._solver,
            "max_steps": self.max_steps,
            "patience": settled_steps(topology) + math.ceil(_ANSWERS / answered(topology, node)),
            "slice_ms": _SLICE_MS + math.ceil(entries * _SIGN_MS * (1 if data.signs else 2)),
        }
