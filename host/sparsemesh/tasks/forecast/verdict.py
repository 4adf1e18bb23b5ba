"""Judging each node's forecasts, so that a good mean hides no node that loses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.types import Floats, Label
from sparsemesh.common.units import show_number, show_seconds
from sparsemesh.data.findings import some
from sparsemesh.tasks.streams import rms

# An error over that of persistence:
FAR_WORSE = 1.5
WORSE = 1.01
_WORTH_NAMING = 1.1
_OUT_OF_LINE = 4  # times a typical node's error
_FEWEST_READINGS = 20  # scored, with fewer of which a node's loss may be chance
_NEGLIGIBLE = 0.05  # of persistence's error over all nodes
_MOSTLY_FLAGGED = 0.2  # of a node's readings in the test part
_FEW_FLAGS = 4  # which a new level and the way back from it bring
_NOW_AND_THEN = 0.01  # of its forecasts
_MOST_NAMED = 4


@dataclass
class NodeVerdicts:
    """The arrays are node × sample of the test part."""

    labels: list[Label]
    missed: Floats  # by each forecast; NaN where none is scored
    naive: Floats  # the same for persistence
    fell_back: NDArray[np.bool_]  # where the forecast was the last reading
    flagged: NDArray[np.bool_]  # where the reading was
    stuck: list[int]  # samples of the test part, for each node
    step: float  # seconds
    apart: list[int]  # the nodes that are kept out of the training
    trained: list[int]  # those that had readings in the training part

    def __post_init__(self) -> None:
        both = np.isfinite(self.missed) & np.isfinite(self.naive)
        self.counts = both.sum(axis=1)
        self.errors, self.persistence = (
            np.array([rms(row) for row in np.where(both, each, np.nan)]) for each in (self.missed, self.naive)
        )
        typical = np.nanmedian(self.persistence) if both.any() else np.nan
        matters = (self.counts >= _FEWEST_READINGS) & (self.errors > _NEGLIGIBLE * typical)
        self.losers: list[int] = np.flatnonzero(matters & (self.errors > FAR_WORSE * self.persistence)).tolist()

    def shares_fallen_back(self) -> list[float]:
        return (np.sum(self.fell_back * np.isfinite(self.missed), axis=1) / np.maximum(self.counts, 1)).tolist()

    def _against(self, node: int) -> str:
        return f"{show_number(self.errors[node])} against {show_number(self.persistence[node])}"

    def _named(self, figures: dict[int, str]) -> str:
        named = [str(self.labels[node]) + f" ({figure})" * bool(figure) for node, figure in figures.items()]
        return some(named, _MOST_NAMED)

    def problems(self) -> list[str]:
        found = []
        if self.losers:
            others = [node for node in np.flatnonzero(self.counts).tolist() if node not in self.losers]
            sound = others and all(self.errors[others] <= _WORTH_NAMING * self.persistence[others])
            rest = f" The other {'node is' if len(others) == 1 else f'{len(others)} nodes are'} sound." * bool(sound)
            named = self._named({node: self._against(node) for node in self.losers})
            found.append(f"The forecasts are far worse than repeating the last value at node {named}.{rest}")
        flagged = self.flagged.sum(axis=1)
        if blind := np.flatnonzero(
            flagged > np.maximum(_MOSTLY_FLAGGED * (flagged + self.counts), _FEW_FLAGS)
        ).tolist():
            found.append(
                f"Much of the test part was flagged at node {self._named(dict.fromkeys(blind, ''))}. "
                "If those readings are right, widen task.range. If not, check the sensor."
            )
        return found

    def notes(self) -> list[str]:
        """Each kind names its nodes, with a figure for each in brackets."""
        nodes, shares = range(len(self.labels)), self.shares_fallen_back()
        scored = [node for node in nodes if self.counts[node]]
        alike = [node for node in scored if node not in self.apart]
        usual = float(np.median(self.errors[alike])) if alike else np.inf
        behind = [node for node in scored if self.errors[node] > _WORTH_NAMING * self.persistence[node]]
        kinds: dict[str, dict[int, str]] = {
            "Nothing could be scored at node {}: it has no readings in the test part, was off, or had a [[fault]].": {
                node: "" for node in self.trained if scored and node not in scored
            },
            "The training part has no readings of node {}, so its forecasts rest on the others' data.": {
                node: "" for node in scored if node not in self.trained
            },
            "The forecasts are worse than repeating the last value at node {}.": {
                node: self._against(node) for node in behind if node not in self.losers and not self.stuck[node]
            },
            f"The error at node {{}} is far above a typical node's {show_number(usual)}. Check its sensor and units.": {
                node: show_number(self.errors[node]) for node in alike if self.errors[node] > _OUT_OF_LINE * usual
            },
            "The overall error leaves out that of node {}.": {
                node: show_number(self.errors[node]) for node in scored if node in self.apart
            },
            "These nodes fell back to repeating their last reading, for this share of the test part: {}.": {
                node: f"{shares[node]:.0%}" for node in nodes if shares[node] >= _NOW_AND_THEN
            },
            "In the test part, the sensor seems stuck at node {}.": {
                node: show_seconds(self.stuck[node] * self.step) for node in alike if self.stuck[node]
            },
        }
        return [text.format(self._named(figures)) for text, figures in kinds.items() if figures]
