"""Estimating how long a paper's trials will take, by timing a few of them."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsemesh.common.units import show_count, show_seconds
from sparsemesh.experiments.batch import Batch, cores
from sparsemesh.experiments.papers.lab import Case, Trials, problem_of
from sparsemesh.results.summary import Progress
from sparsemesh.results.tables import Row
from sparsemesh.runner.execute import execute

_MOST_PROBES = 8  # of a group's cases, evenly spread
_PROBE_SECONDS = 3.0  # after which a long trial is cut short, and the rest is worked out from its pace
_ABOUT = 1.3  # a range narrower than this is given as one figure


class Seconds(NamedTuple):
    """Of one core. They differ where a recovery may end at any time up to its cap of rounds."""

    least: float
    most: float


class _CutShort(Exception):
    pass


def _share_done(problem: Any, now: Progress) -> float:
    """Of the most work that the run can do. It is 0 for the runs that are always short."""
    algorithm = problem.scenario.algorithm.model_dump()
    if problem.scenario.task.kind == "recover":
        return float(now["steps"] / (algorithm["steps"] or algorithm["max_steps"]))
    if problem.algorithm == "consensus-admm":  # each node sends one frame in each round of consensus
        rounds = algorithm["iterations"] * algorithm["mixing"]
        return float(now["frames"] / len(problem.jobs) / rounds)
    return 0.0


def probe(case: Case) -> Row:
    began = time.perf_counter()
    problem = problem_of(case)
    marks: list[tuple[float, float]] = []  # the time, and the share that was done by then

    def watch(now: Progress) -> None:
        if 0 < (share := _share_done(problem, now)) < 1:
            marks.append((time.perf_counter(), share))
            if marks[-1][0] - marks[0][0] > _PROBE_SECONDS and share > marks[0][1]:
                raise _CutShort

    try:
        execute(problem, "inprocess", watch, baselines=False)
    except _CutShort:
        (first, done_first), (last, done_last) = marks[0], marks[-1]
        whole = last - began + (1 - done_last) * (last - first) / (done_last - done_first)
        may_end_early = problem.scenario.task.kind == "recover"
        return {"least": last - began if may_end_early else whole, "most": whole}
    return dict.fromkeys(Seconds._fields, time.perf_counter() - began)


def time_left(groups: Sequence[Trials], batch: Batch) -> Seconds:
    """For the trials that the batch's journal does not hold yet."""
    probes: list[Case] = []
    weights: list[float] = []  # how many trials each probe stands for
    for group in groups:
        missing = batch.missing(group.trial, [case for key in group.cases for case in group.of(key)])
        count = min(len(missing), len(group.cases), _MOST_PROBES)
        probes += [missing[int((i + 0.5) * len(missing) / count)] for i in range(count)]
        weights += [len(missing) / count for _ in range(count)]
    rows = batch.run(probe, probes) if probes else []
    # A probe that failed is a trial that will fail, and that is reported then.
    return Seconds(*(float(np.dot(weights, [row.get(end, 0) for row in rows])) for end in Seconds._fields))


def in_words(left: Seconds, batch: Batch) -> str:
    workers = 1 if batch.scheduler else batch.workers or cores()
    least, most = (show_seconds(seconds / workers) for seconds in left)
    span = f"about {most}" if left.most <= _ABOUT * left.least else f"{least} to {most}"
    if batch.scheduler:
        return f"{span}, divided by the cluster's workers"
    return f"{span} on {show_count(workers, 'core')}"
