"""The recovery problem: its jobs, its score, and why a run failed."""

from functools import cached_property
from typing import Any

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.data.findings import Findings
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.lasso import cross_validate, lasso
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.files import complaint
from sparsemesh.scenario.tasks import Recover
from sparsemesh.site.radio import pace
from sparsemesh.site.topology import build_topology
from sparsemesh.tasks import jobs
from sparsemesh.tasks.catalogue import catalogue
from sparsemesh.tasks.problem import Answers, Emulate, Live, Problem, Score
from sparsemesh.tasks.recover import algorithms
from sparsemesh.tasks.recover.measurements import gather
from sparsemesh.tasks.recover.parameters import ENTRY_BYTES, FLOAT_BYTES, RecoveryParameters
from sparsemesh.tasks.recover.sparco import SIZES

ALGORITHMS = catalogue(algorithms, RecoveryParameters)
# Relative errors:
_AGREEMENT = 0.1  # between nodes
_HARMLESS = 0.05  # no failure, whatever a central solver gets
_WORTH_A_NOTE = 0.01
_FIT = 1e-3  # of measurements that count as met exactly
_NEGLIGIBLE = 1e-4  # of a coefficient, or of the signal's energy
# Times the central solver's error:
_FAR_BEHIND = 3
_BEHIND = 1.5
_LEVEL = 1.2
_DEAF = 0.05  # a mean delivery that explains a failure
_SOLVED_ALONE = 16  # nodes, about, whose own Lasso stands for all
_REASONS = {
    "relay": "Chose relay: a sparsity is given, and for a signal that sparse it needs the fewest bytes.",
    "admm": "Chose admm: no sparsity is given, and it suits signals that are only nearly sparse.",
}


def _relative(estimates: Floats, reference: Floats) -> Floats:
    """Each row's distance from the reference, relative to the reference's size."""
    distances: Floats = np.linalg.norm(np.atleast_2d(estimates) - reference, axis=1)
    return distances / (np.linalg.norm(reference) or 1.0)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


class RecoverProblem(Problem):
    def __init__(self, scenario: Scenario, task: Recover) -> None:
        super().__init__(scenario)
        self.task = task
        self.parameters = self.choose(ALGORITHMS, "relay" if task.sparsity or task.data else "admm")
        if scenario.algorithm.name == "auto":
            self.notes.append(_REASONS[self.algorithm])
        if task.data:
            self.topology = build_topology(scenario, default_nodes=SIZES[task.data].nodes)
        else:
            self.topology = build_topology(scenario)
        self.notes += self.topology.notes
        self.data = gather(scenario, task, len(self.topology), Findings(self.notes))
        if self.parameters.needs_sparsity and not self.data.sparsity:
            raise complaint(scenario, "algorithm.name", "this one keeps the k largest entries. Set task.sparsity to k.")
        self.parameters.resolve(self.data, self.topology)
        self.record(self.parameters)
        self._assign()

    def _assign(self) -> None:
        data, topology, parameters = self.data, self.topology, self.parameters
        timing = pace(self.scenario, topology.neighbours, parameters.payload(data), parameters.talking)
        kernel = "greedy" if parameters.needs_sparsity else "lasso"
        parts = [
            {**data.share(node), **timing, "kernel": kernel, **parameters.settings(data, node, topology, timing)}
            for node in range(len(topology))
        ]
        self.jobs = jobs.complete(self.scenario, topology, parameters.firmware(), parts)

    @cached_property
    def central(self) -> Floats:
        """The Lasso on all the measurements, in the nodes' units."""
        return lasso(self.data.a, self.data.y, self.parameters.lasso_weight(self.data))

    def error(self, answers: Answers) -> float | None:
        reference = self.central if self.data.truth is None else self.data.truth
        return _rms(_relative(answers.estimates[answers.alive], reference))

    def score(self, answers: Answers, baselines: bool, emulate: Emulate) -> Score:
        return self._score(answers, baselines)

    def _score(self, answers: Answers, baselines: bool) -> Score:
        data, held = self.data, answers.estimates[answers.alive]
        mean = held.mean(axis=0)
        score = Score(data.to_user(answers.estimates), [f"x{j}" for j in range(data.n)], None, [])
        score.figures = {"estimated_error": None, "disagreement": float(_relative(held, mean).max())}
        if data.truth is None:
            score.node_errors = [None] * len(answers.estimates)
            score.baselines = {"central": None}
            doubt = score.figures["estimated_error"] = self._estimate_error(held)
        else:
            errors = _relative(answers.estimates, data.truth)
            score.node_errors = errors.tolist()
            doubt = score.error = _rms(errors[answers.alive])
            score.details["truth"] = data.to_user(data.truth).tolist()
            if baselines:
                score.baselines = {"central": _rms(_relative(self.central, data.truth))}
        self._judge(score, doubt, baselines)
        return score

    def _judge(self, score: Score, error: float, baselines: bool) -> None:
        """The central solution takes time, so it is looked at only if the error is large enough to matter."""
        if score.figures["disagreement"] > _AGREEMENT:
            cause = "The network is split; add links." if self.topology.parts > 1 else ""
            score.problems.append(f"The nodes disagree, by up to {score.figures['disagreement']:.0%}. {cause}".strip())
        acceptable = error <= self.task.max_error  # false for NaN
        if not acceptable or (error > _HARMLESS and error > _FAR_BEHIND * self.central_error):
            score.problems.append(self._diagnose(error))
            return
        worth_a_note = baselines and self.parameters.needs_sparsity and error > _WORTH_A_NOTE
        if worth_a_note and error > _BEHIND * self.central_error:
            self.notes.append(f"A central Lasso gets an error of {self.central_error:.2g}. {self._not_that_sparse()}")

    def rivals(self) -> list[str]:
        return [name for name, kind in ALGORITHMS.items() if self.data.sparsity or not kind.needs_sparsity]

    def references(self, emulate: Emulate) -> tuple[float | None, float | None]:
        data = self.data
        weight = self.parameters.lasso_weight(data) / data.nodes
        alone = np.array(
            [lasso(data.a[rows], data.y[rows], weight) for rows in data.rows[:: 1 + data.nodes // _SOLVED_ALONE]]
        )
        return self.error(Answers(alone, list(range(len(alone))))), self.central_error

    def raw_bytes(self) -> tuple[list[int], int]:
        """The sink is taken to know the matrices."""
        kept = self.data.sparsity or int(np.count_nonzero(self.central))
        answer = min(FLOAT_BYTES * self.data.n, ENTRY_BYTES * kept)
        return [FLOAT_BYTES * len(self.data.y[rows]) for rows in self.data.rows], answer

    def smaller(self) -> dict[str, list[Any]]:
        rows, nodes = len(self.data.y[self.data.rows[0]]), len(self.jobs)
        if self.task.length is None:
            return {"network.nodes": [2 * nodes, 4 * nodes, 8 * nodes]}
        return {
            "task.sensing": ["signs"],
            "task.rows_per_node": [rows * 3 // 4, rows // 2, rows // 4],
            "task.length": [self.data.n >> halvings for halvings in range(1, 6)],
        }

    def live(self, node: int) -> Live:
        ones = np.ones_like(self.data.y[self.data.rows[node]])
        return {
            "centres": floats(0 * ones),
            "per_reading": floats(ones / self.data.y_unit),
            "per_result": floats(self.data.x_unit),
            "centre": floats(0),
        }

    def score_live(self, answers: Answers, readings: dict[int, Floats]) -> Score:
        example = self.data
        self.data = example.with_readings(readings)
        return self._score(Answers(answers.estimates * example.x_unit / self.data.x_unit, answers.alive), True)

    @cached_property
    def central_error(self) -> float:
        """What the central solution gets wrong: measured if the truth is known, or else cross-validated."""
        if self.data.truth is not None:
            return _rms(_relative(self.central, self.data.truth))
        return cross_validate(self.data.a, self.data.y, self.parameters.lasso_weight(self.data), self.central)

    def _estimate_error(self, held: Floats) -> float:
        data = self.data
        misfit = _rms(_relative(held @ data.a.T, data.y))
        # Two different vectors this sparse cannot both fit, so the misfit is the error.
        used = np.count_nonzero(np.abs(held) > _NEGLIGIBLE * np.abs(held).max(), axis=1).max()
        if misfit < _FIT and 2 * used < min(len(data.y), data.rank):
            return misfit
        return float(np.hypot(self.central_error, _rms(_relative(held, self.central))))

    def _diagnose(self, error: float) -> str:
        kind = "estimated error" if self.data.truth is None else "error"
        verdict = f"The {kind} is {error:.2g}"
        verdict += "." if error <= self.task.max_error else f", above task.max_error = {self.task.max_error:g}."
        if self.central_error > self.task.max_error or self.central_error > error / _LEVEL:
            return (
                f"{verdict} A central solver gets {self.central_error:.2g}: there are too few measurements for "
                "this signal and noise. Add rows or nodes, or try another basis."
            )
        if self.topology.mean_delivery < _DEAF:
            cause = "The nodes hardly hear each other."
        elif self.parameters.needs_sparsity:
            cause = self._not_that_sparse()
        else:
            cause = ""
        return f"{verdict} A central solver gets {self.central_error:.2g} from the same measurements. {cause}".strip()

    def _not_that_sparse(self) -> str:
        largest = np.sort(self.central**2)[::-1][: self.data.sparsity]
        kept = largest.sum() / (self.central @ self.central or 1)  # of the signal's energy
        if kept > 1 - _NEGLIGIBLE:
            return "The swarm settled on a wrong support. Try admm."
        return (
            f"The signal is not that sparse: its {self.data.sparsity} largest entries leave out "
            f"{np.sqrt(1 - kept):.0%} of it. Raise task.sparsity, or use admm."
        )
