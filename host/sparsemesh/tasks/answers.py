"""What nodes have worked out, and what that is worth."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats, Label
from sparsemesh.emulator.windows import Ending
from sparsemesh.reference.readouts import readouts_of
from sparsemesh.results.summary import Details, Figures, Listening, NodeFigures
from sparsenode.forecast.context import NEWS
from sparsenode.screening.flags import FLAGS_AT, MARGIN_AT
from sparsenode.services.node import FORECAST_FLOATS


@dataclass
class Answers:
    estimates: Floats  # a row a node, as the nodes hold them
    alive: list[int]  # the nodes whose answers count
    outputs: Floats | None = None  # node × sample: what each sample led to
    margins: Floats | None = None  # of forecasts: half the width of each one's interval
    flags: Floats | None = None  # and the sum of WAS_FLAGGED, FELL_BACK and the bits of alarms
    whole_outputs: NDArray[np.float32] | None = None  # node × sample × value, for trackers and several outputs
    trail: Floats | None = None  # the estimates after every `trail_every` samples
    taken: int = 0  # samples so far
    bytes: int = 0
    steps: int = 0
    windows: list[Ending] = field(default_factory=list)  # how each window so far has ended, or stands now
    split: str = ""  # if the swarm's clock split, a sentence about that

    def of_output(self, output: int) -> "Answers":
        """With the forecasts, margins and flags of another output than the first."""
        if not output:
            return self
        assert self.whole_outputs is not None
        own = self.whole_outputs[:, :, FORECAST_FLOATS * output :].astype(float)
        return replace(self, outputs=own[:, :, 0], margins=own[:, :, MARGIN_AT], flags=own[:, :, FLAGS_AT])


@dataclass
class Score:
    estimates: Floats  # in the user's units
    columns: list[str]
    error: float | None
    node_errors: list[float | None]
    node_figures: list[NodeFigures] = field(default_factory=list)  # more for each node, if there is any
    baselines: dict[str, float | None] = field(default_factory=dict)
    figures: Figures = field(default_factory=lambda: Figures())  # more for result.json
    details: Details = field(default_factory=lambda: Details())  # what only the report needs
    problems: list[str] = field(default_factory=list)  # why the answer is not to be trusted
    cause: str = ""  # a problem that explains the others
    predictions: list[tuple[Any, ...]] | None = None  # the rows of predictions.csv
    recording: list[tuple[Any, ...]] | None = None  # and of recording.csv
    history: list[tuple[Any, ...]] | None = None  # and of weights.csv
    flags: list[tuple[Any, ...]] | None = None  # and of flags.csv, each with its quantity


@dataclass
class Weights:
    """How to read the nodes' estimates without the data. It is all plain JSON, since a deployment records it."""

    columns: list[str]
    scale: list[float]  # into the user's units: one for all columns, or one for each
    offset: float = 0.0
    shared: int = 0  # columns at the start, in which all nodes must agree
    figures: dict[str, Any] = field(default_factory=dict)  # that follow from the job alone
    features: int = 0  # of a forecaster with context, whose estimate is the shared readout and then its correction
    # For each node, those that it listens to, each with the mean products of its news in the user's units.
    listens: list[list[tuple[int, list[list[float]]]]] | None = None
    own_scales: list[list[float]] | None = None  # in place of `scale`, if each node has its own
    outputs: int = 1  # of a forecaster with context. `listens` is about the first
    places: int = 0  # of a field, whose estimate is their values and then their margins

    def score(self, answers: Answers, labels: list[Label]) -> Score:
        held = answers.estimates[answers.alive]
        score = Score(answers.estimates * (self.own_scales or self.scale), self.columns, None, [None] * len(labels))
        if self.places:
            score.estimates[:, : self.places] += self.offset
            score.figures = cast(Figures, dict(self.figures))
            return score
        score.figures = cast(Figures, {"zeros": float(np.mean(held == 0)), **self.figures})
        if (held != held[0])[:, : self.shared].any():
            score.problems.append("The nodes hold different readouts: the network is split, or was when they trained.")
        if self.listens is not None:
            score.figures["listens"] = self._listening(answers, labels)
        return score

    def _listening(self, answers: Answers, labels: list[Label]) -> list[Listening]:
        """By how much each neighbour's news moves a node's forecasts."""
        readouts = readouts_of(answers.estimates, self.features, self.outputs)
        first = len(self.columns) // self.outputs - self.features - NEWS
        found: list[Listening] = []
        for node in answers.alive:
            others, on_news = (self.listens or [])[node], readouts[node, first:]
            for i, (other, products) in enumerate(others):
                on_mean, on_this = on_news[:NEWS], on_news[NEWS * (1 + i) : NEWS * (2 + i)]
                weights = on_this + on_mean / len(others)
                weight = float(np.sqrt(max(weights @ np.array(products) @ weights, 0)))
                if other != node:  # which stands in for a neighbour that has retired
                    found.append({"node": labels[node], "to": labels[other], "weight": weight})
        return found
