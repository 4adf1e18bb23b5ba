"""How well the nodes forecast one output in the test part, beside the baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats
from sparsemesh.data.findings import some
from sparsemesh.results.summary import Excerpt, NodeFigures
from sparsemesh.tasks.answers import Answers
from sparsemesh.tasks.forecast.dataset import Dataset, held
from sparsemesh.tasks.forecast.parameters import NEAR_CENTRAL, ForecastParameters
from sparsemesh.tasks.forecast.unlike import stuck_samples
from sparsemesh.tasks.forecast.verdict import FAR_WORSE, WORSE, NodeVerdicts
from sparsemesh.tasks.streams import excerpt, moment_of, rms
from sparsenode.screening.flags import FELL_BACK, WAS_FLAGGED

_MOST_NAMED = 3


@dataclass
class Target:
    """One output. What its methods return is node × sample of the test part."""

    data: Dataset
    bounds: Floats  # each node's lowest and highest forecast, in the user's units
    spoilt: NDArray[np.bool_]  # node × sample of the whole log: where a [[fault]] leaves nothing to score

    def for_test(self, made: Floats) -> Floats:
        """What was made at each sample, moved to the test samples that it is for."""
        return made[:, self.data.split - self.data.horizon : made.shape[1] - self.data.horizon]

    def scored(self, made: Floats) -> Floats:
        """The same for forecasts, in the user's units and within their bounds."""
        return np.clip(self.data.to_user(self.for_test(made)), self.bounds[:, :1], self.bounds[:, 1:])

    def earlier(self, readings: Floats, lag: int) -> Floats:
        """Those of so many samples before each in the test part."""
        return readings[:, self.data.split - lag : -lag]

    def believed(self) -> Floats:
        """The outcomes, but for those of readings that the nodes are likely to flag."""
        data = self.data
        return data.outcomes(np.where(np.isnan(data.good), np.nan, data.log.values[:, :, 0]))[:, data.split :]


class Trial:
    """A flagged reading is in no score, and no baseline starts from one."""

    def __init__(self, target: Target, answers: Answers, fits: dict[str, Floats], has_days: bool) -> None:
        """`fits` are the forecasts of the baselines that need a model."""
        assert answers.outputs is not None
        self.data, self.spoilt = target.data, target.spoilt
        data, readings = target.data, target.data.log.values[:, :, 0]
        flags = np.nan_to_num(np.zeros_like(readings) if answers.flags is None else answers.flags).astype(int)
        self.flagged = flags & WAS_FLAGGED > 0
        good = np.where(self.flagged, np.nan, readings)
        self.predicted = target.scored(answers.outputs)
        is_unscored = np.isnan(self.predicted) | target.spoilt[:, data.split :]
        self.actual = np.where(is_unscored, np.nan, data.outcomes(good)[:, data.split :])
        self.missed = self.predicted - self.actual
        self.error = rms(self.missed[data.alike])
        origins = np.where(self.flagged, held(good), readings)
        lines = {"persistence": target.earlier(origins, max(data.horizon, 1))}
        if has_days and (lag := data.days_back()) <= data.split:
            lines["yesterday"] = target.earlier(data.outcomes(origins), lag)
        self.baselines: dict[str, float | None] = {
            name: rms((line - self.actual)[data.alike]) for name, line in (lines | fits).items()
        }
        self.interval = {
            name: target.scored(answers.outputs + sign * answers.margins)
            for name, sign in (("lower", -1), ("upper", 1))
            if answers.margins is not None
        }
        self.nodes = NodeVerdicts(
            labels=data.log.labels,
            missed=self.missed,
            naive=lines["persistence"] - self.actual,
            fell_back=target.for_test(flags & FELL_BACK) > 0,
            flagged=self.flagged[:, data.split :],
            stuck=stuck_samples(readings[:, data.split :], data.log.step),
            step=data.log.step,
            apart=list(data.apart),
            trained=np.flatnonzero(np.isfinite(readings[:, : data.train_at]).any(axis=1)).tolist(),
        )

    def figures(self) -> dict[str, Any]:
        """For result.json. A plain network has no interval, and flags nothing."""
        alike = self.actual[self.data.alike]
        spread = rms(alike - np.nanmean(alike)) if np.isfinite(alike).any() else np.nan
        figures: dict[str, Any] = {"nrmse": self.error / spread if spread else None}
        if self.interval:
            inside = (self.interval["lower"] <= self.actual) & (self.actual <= self.interval["upper"])
            known = np.isfinite(self.actual)
            figures["coverage"] = float(inside[known].mean()) if known.any() else None
            figures["flagged"] = int(self.flagged.sum())
            figures["unscored"] = int(self.flagged[:, self.data.split :].sum())
        return figures

    def node_errors(self) -> list[float | None]:
        return [rms(row) for row in self.missed]

    def node_figures(self) -> list[NodeFigures]:
        pairs = zip(self.nodes.persistence.tolist(), self.nodes.shares_fallen_back(), strict=True)
        return [{"persistence": naive, "fell_back": share} for naive, share in pairs]

    def predictions(self) -> list[tuple[Any, ...]]:
        """Each forecast, with its interval if the node gives one."""
        log, nothing = self.data.log, np.full_like(self.predicted, np.nan)
        lines = self.actual, self.predicted, self.interval.get("lower", nothing), self.interval.get("upper", nothing)
        moments = [moment_of(log, self.data.split + t) for t in range(self.actual.shape[1])]
        return [
            (log.labels[node], moments[t], *(each[node, t] for each in lines))
            for node, t in np.argwhere(np.isfinite(self.actual))
        ]

    def excerpt(self) -> Excerpt:
        fullest = int(np.argmax(np.isfinite(self.actual).sum(axis=1)))
        return excerpt(self.data.log, fullest, {"actual": self.actual, "forecast": self.predicted, **self.interval})

    def on_flagged(self) -> list[str]:
        log = self.data.log
        found = [
            f"{log.values[node, t, 0]:g} at node {log.labels[node]} at {moment_of(log, t)}"
            for t, node in np.argwhere((self.flagged & ~self.spoilt).T)
        ]
        return [f"Flagged, and neither trained on nor scored: {some(found, _MOST_NAMED)}."] if found else []

    def judge(self, within_reach: Floats, parameters: ForecastParameters) -> tuple[list[str], list[str]]:
        """The problems and the notes: first of each node, and then of those together that are alike and have not lost.

        `within_reach` are the forecasts of a swarm whose training has gone as it should.
        """
        nodes = self.nodes
        problems, notes = nodes.problems(), nodes.notes()
        rest = [node for node in self.data.alike if node not in nodes.losers]
        error, naive, central = (rms(each[rest]) for each in (nodes.missed, nodes.naive, within_reach - self.actual))
        over_central = error / central if central and not parameters.alone else 1.0
        if np.isnan(nodes.missed).all():
            problems.append("No forecast could be scored: the test part has no readings, or the run ended before it.")
        elif error > FAR_WORSE * naive and not nodes.losers:
            problems.append(f"The forecasts are far worse than repeating the last value ({naive:.3g}).")
        elif over_central > parameters.allowance():
            excess = f"The swarm's error is {over_central - 1:.1%} above that of a central fit ({central:.3g})."
            problems.append(f"{excess} {parameters.advice()}".strip())
        elif error > WORSE * naive:
            notes.append("On this data, repeating the last value is better than the forecast.")
        if not problems and over_central > NEAR_CENTRAL:
            notes.append(f"The swarm's error is {over_central - 1:.0%} above that of a central fit.")
        return problems, notes


def named_remarks(outputs: list[Dataset], remarks: list[list[str]]) -> list[str]:
    """Each once, from each output's own. It names the outputs or quantities that it is about, unless that is all."""
    found = []
    for text in dict.fromkeys(text for own in remarks for text in own):
        about = [data for data, own in zip(outputs, remarks, strict=True) if text in own]
        spared = {data.quantity for data, own in zip(outputs, remarks, strict=True) if text not in own}
        names = dict.fromkeys(data.title if data.quantity in spared else data.quantity for data in about)
        found.append(f"For {' and '.join(names)}: {text}" if spared else text)
    return found
