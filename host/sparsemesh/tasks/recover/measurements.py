"""The three forms of a recovery problem, brought to one: y = A·x, in units that suit float32."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sparsemesh.common import limits, seeds
from sparsemesh.common.types import Floats
from sparsemesh.data.arrays import read_matrix, read_recording, read_vector
from sparsemesh.data.findings import Findings
from sparsemesh.firmware import kernel
from sparsemesh.firmware.jobs import floats, generator_state
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.tasks import Recover
from sparsemesh.tasks.recover import sparco
from sparsemesh.tasks.recover.bases import analysis
from sparsenode.schema import Indices, RecoveryData


def _power_of_two(values: Floats) -> float:
    """Near the values' typical size. Dividing by it rounds nothing."""
    peak = np.abs(values).max()
    if not peak:
        return 1.0
    typical = peak * np.sqrt(np.mean((values / peak) ** 2))  # the squares themselves could overflow
    return float(2.0 ** np.round(np.log2(typical)))


@dataclass
class Measurements:
    """`a` maps coefficients to measurements. It, `y` and `truth` are in the nodes' units."""

    a: Floats
    y: Floats
    truth: Floats | None
    nodes: int
    sparsity: int | None
    basis: Floats | None = None
    offset: float = 0.0
    signs: list[Indices] = field(default_factory=list)  # each node's seed, where `a` comes from one

    def __post_init__(self) -> None:
        self.n = self.a.shape[1]
        self.a_unit = float(abs(self.a[0, 0])) if self.signs else _power_of_two(self.a)
        self.y_unit = _power_of_two(self.y)
        self.x_unit = self.y_unit / self.a_unit
        self.a, self.y = self.a / self.a_unit, self.y / self.y_unit
        if self.truth is not None:
            self.truth = self.truth / self.x_unit
        edges = np.cumsum([0, *map(len, np.array_split(self.y, self.nodes))])
        self.rows = [slice(start, stop) for start, stop in zip(edges, edges[1:], strict=False)]

    def share(self, node: int) -> RecoveryData:
        rows = self.rows[node]
        share: RecoveryData = {"n": self.n, "m": len(self.y[rows]), "y": floats(self.y[rows])}
        if self.signs:
            share["signs"] = self.signs[node]
        else:
            share["A"] = floats(self.a[rows])
        return share

    @property
    def k(self) -> int:
        """The sparsity, for algorithms that run only with one."""
        assert self.sparsity
        return self.sparsity

    def with_readings(self, readings: dict[int, Floats]) -> "Measurements":
        """The problem that these nodes really solved, with what their sensors gave."""
        a = np.vstack([self.a[self.rows[node]] for node in readings]) * self.a_unit
        live = Measurements(a, np.concatenate([*readings.values()]) * self.y_unit, None, len(readings), self.sparsity)
        live.basis, live.offset = self.basis, self.offset
        return live

    def gram(self, node: int) -> Floats:
        """A_v·A_vᵀ."""
        return self.a[self.rows[node]] @ self.a[self.rows[node]].T

    def to_user(self, coefficients: Floats) -> Floats:
        return (coefficients if self.basis is None else coefficients @ self.basis) * self.x_unit + self.offset

    @cached_property
    def norms(self) -> Floats:
        """‖A_v‖² of each node."""
        return np.array([np.linalg.eigvalsh(self.gram(node))[-1] or 1.0 for node in range(self.nodes)])

    @cached_property
    def rank(self) -> int:
        return int(np.linalg.matrix_rank(self.a @ self.a.T, hermitian=True))

    @cached_property
    def _centred(self) -> Floats:
        """Without the mean row, which in a 0/1 matrix would swamp the scale of all the rest."""
        centred: Floats = self.a - self.a.mean(axis=0)
        return centred if centred.any() else self.a

    @cached_property
    def column_energy(self) -> float:
        """A column's squared length at one node: 1 for entries of variance 1/m."""
        return float(np.sum(self._centred**2) / self.n / self.nodes)

    @cached_property
    def correlation(self) -> float:
        """‖Aᵀy‖∞: from this weight up, the Lasso is all zeros."""
        return float(np.abs(self._centred.T @ self.y).max() or 1.0)

    @cached_property
    def energy(self) -> float:
        """‖y_v‖² of an average node."""
        return float(self.y @ self.y / self.nodes or 1.0)


def sign_matrix(state: Indices, rows: int, n: int) -> Floats:
    """What a node generates from this seed."""
    k, matrix = kernel.FUNCTIONS, np.empty((rows, n))
    k["signs"](seed := kernel.seeded(), kernel.vector_of(state))
    for row, unit in zip(matrix, np.eye(rows), strict=True):
        k["add_transposed"](out := kernel.floats(n), seed, kernel.vector_of(unit))
        row[:] = kernel.view(out)
    return matrix


def _with_noise(scenario: Scenario, task: Recover, y: Floats) -> Floats:
    if task.snr_db is None:
        return y
    noise = seeds.stream(scenario.seed, "noise").standard_normal(len(y))
    return np.asarray(y + noise * np.sqrt(np.mean(y**2)) * 10 ** (-task.snr_db / 20))


def _own(scenario: Scenario, task: Recover, nodes: int, findings: Findings) -> tuple[Floats, Floats, Floats | None]:
    truth: Floats | None
    if task.data:
        a, truth = sparco.build(task.data, seeds.stream(scenario.seed, "matrix"))
        y = _with_noise(scenario, task, a @ truth)
    else:
        a = read_matrix(task.matrix, task, "matrix", findings)
        y = read_vector(task.measurements, task, "measurements", findings)
        truth = None if task.truth is None else read_vector(task.truth, task, "truth", findings)
    rows, n = a.shape
    if len(y) != rows:
        advice = "Transpose the matrix." if len(y) == n else "Each row needs one."
        if len(y) == rows + 1 and not y[0]:
            advice += " If the first, 0, is the header that pandas writes, remove it."
        raise complaint(scenario, "task.measurements", f"{len(y)} values for a matrix of {rows} rows. {advice}")
    if truth is not None and len(truth) != n:
        raise complaint(scenario, "task.truth", f"{len(truth)} values, but the matrix has {n} columns.")
    if rows < nodes:
        raise complaint(scenario, "network.nodes", f"{nodes} nodes cannot share {rows} rows. Use fewer nodes.")
    if n > limits.SIGNAL_LENGTH or not a.any():
        raise complaint(
            scenario, "task.matrix", f"it must have entries other than 0, in at most {limits.SIGNAL_LENGTH} columns."
        )
    if rows % nodes:
        findings.note(f"{rows} rows do not divide by {nodes} nodes, so the first {rows % nodes} have one more.")
    return a, y, truth


def _signal(scenario: Scenario, task: Recover, basis: Floats | None, findings: Findings) -> tuple[Floats, float]:
    """What the nodes measure, and the mean that was taken out of it."""
    assert task.length
    if task.signal is not None:
        recording = read_recording(task, task.length, findings)
        return recording - recording.mean(), float(recording.mean())
    assert task.sparsity
    generator, x = seeds.stream(scenario.seed, "signal"), np.zeros(task.length)
    x[generator.choice(task.length, task.sparsity, replace=False)] = generator.standard_normal(task.sparsity)
    return x if basis is None else x @ basis, 0.0


def gather(scenario: Scenario, task: Recover, nodes: int, findings: Findings) -> Measurements:
    own = _own(scenario, task, nodes, findings) if task.length is None else None
    n = own[0].shape[1] if own else task.length or 0
    if (task.sparsity or 0) > n:
        raise complaint(scenario, "task.sparsity", f"it cannot exceed the signal's length, which is {n}.")
    basis = analysis(scenario, task.basis, n)
    offset, signs = 0.0, []
    if own:
        a, y, truth = own
    else:
        m, generator = task.rows_per_node or 0, seeds.stream(scenario.seed, "matrix")
        if m * nodes * n > limits.MATRIX_ENTRIES:
            raise complaint(
                scenario, "task.length", f"the matrices would pass the limit of {limits.MATRIX_ENTRIES:,} entries."
            )
        truth, offset = _signal(scenario, task, basis, findings)
        if task.sensing == "signs":
            signs = [generator_state(generator) for _ in range(nodes)]
            a = np.vstack([sign_matrix(state, m, n) for state in signs]) / np.sqrt(m)
        else:
            a = generator.standard_normal((m * nodes, n)) / np.sqrt(m)
        y = _with_noise(scenario, task, a @ truth)
    if basis is not None:
        a = a @ basis.T
        truth = None if truth is None else basis @ truth
        signs = []  # this product is no matrix of signs
    sparsity = task.sparsity or (sparco.SIZES[task.data].sparsity if task.data else None)
    return Measurements(a, y, truth, nodes, sparsity, basis, offset, signs)
