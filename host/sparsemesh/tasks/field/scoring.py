"""How well the swarm has estimated the places that had no reading, beside the baselines."""

import numpy as np
from numpy.typing import NDArray

from sparsemesh.common.units import show_number
from sparsemesh.data.findings import Findings
from sparsemesh.data.labels import respelt
from sparsemesh.data.places.positions import read_positions
from sparsemesh.reference.fields import Gaussian, best_neighbour
from sparsemesh.results.summary import FieldMap
from sparsemesh.scenario import Scenario
from sparsemesh.tasks.answers import Answers, Score
from sparsemesh.tasks.field.parameters import FieldParameters
from sparsemesh.tasks.field.survey import Survey
from sparsemesh.tasks.streams import excerpt, moment_of, rms
from sparsenode.field.field import NO_PLACE

_FEW_CELLS = 20  # scored, with fewer of which a loss may be chance
_UNESTIMATED = 0.05  # of the test part, that may have no estimate
_NEGLIGIBLE = 0.01  # of a typical anomaly
_COSTLY = 1.15  # times the error with flagged readings
_FAR_WORSE = 2  # times the error of the best neighbour
_COVERED = (0.8, 0.97)


class Trial:
    """Arrays are place × sample of the test part, in the user's units.

    The swarm's answer at a sample is that of the first of the `viewers` that has one, as `watch` would show it.
    """

    def __init__(
        self, survey: Survey, place_of: list[int], viewers: list[int], lying: NDArray[np.bool_], answers: Answers
    ) -> None:
        """`lying` is node × sample of the whole log, for the faults that were put in."""
        assert answers.trail is not None and answers.outputs is not None
        assert answers.margins is not None and answers.flags is not None
        self.survey, self.place_of, count = survey, place_of, len(survey.places)
        self.has_lies = bool(lying.any())
        has_ended = np.isfinite(answers.flags[:, :-1, None])  # or else its estimate is of an earlier sample
        self.of_nodes = np.where(has_ended, answers.trail[:, 1:], np.nan).swapaxes(1, 2)
        first = np.argmax(np.isfinite(self.of_nodes[viewers]).all(axis=1), axis=0)
        shown = self.of_nodes[np.array(viewers)[first], :, np.arange(len(first))].T
        self.predicted, self.margins = survey.to_user(shown[:count]), survey.scale * shown[count:]
        self.actual = survey.screening.good[:, survey.split :].copy()
        self.believed = np.full(self.actual.shape, np.nan)  # by a board that is on, in its own units
        self.doubted = np.zeros(self.actual.shape, bool)  # flagged, though no fault was put in
        for node, place in enumerate(place_of):
            if place != NO_PLACE:
                self.believed[place] = np.where(answers.margins[node] == 0, answers.outputs[node], np.nan)[:-1]
                self.doubted[place] = (answers.flags[node, :-1] > 0) & ~lying[node, survey.split :]
        self.actual[self.doubted] = np.nan
        self.is_estimated = np.isnan(self.believed) & (self.margins > 0)
        self.hidden = np.where(self.is_estimated, self.actual, np.nan)
        self.missed = self.predicted - self.hidden
        self.error = rms(self.missed)

    def _coverage(self, where: slice | int = slice(None)) -> float | None:
        known = np.isfinite(self.missed[where])
        return float(np.mean(np.abs(self.missed[where][known]) <= self.margins[where][known])) if known.any() else None

    def _baselines(self, conditional: Gaussian, parameters: FieldParameters) -> dict[str, float | None]:
        """Each has just the readings that the boards believed, and none is lost."""
        survey, readings = self.survey, self.believed
        lines = {
            "neighbour": best_neighbour(survey.model, readings),
            "conditional": conditional.fill(readings).values,
            "central": parameters.central(readings),
        }
        return {name: rms(survey.to_user(line) - self.hidden) for name, line in lines.items()}

    def describe(self, score: Score, conditional: Gaussian, parameters: FieldParameters, notes: list[str]) -> None:
        survey, count = self.survey, len(self.survey.places)
        score.error, score.baselines = self.error, self._baselines(conditional, parameters)
        score.node_errors = [rms(survey.to_user(own[:count]) - self.hidden) for own in self.of_nodes]
        score.figures["coverage"] = self._coverage()
        score.figures["places"] = [
            {
                "id": name,
                "board": place in self.place_of,
                "estimated": int(self.is_estimated[place].sum()),
                "error": rms(self.missed[place]),
                "coverage": self._coverage(place),
            }
            for place, name in enumerate(survey.places)
        ]
        lines = {"actual": self.hidden, "estimate": self.predicted}
        lines |= {"lower": self.predicted - self.margins, "upper": self.predicted + self.margins}
        moments = [moment_of(survey.log, survey.split + t) for t in range(self.actual.shape[1])]
        score.predictions = [
            (survey.places[place], moments[t], *(line[place, t] for line in lines.values()))
            for place, t in np.argwhere(self.is_estimated)
        ]
        if np.isfinite(self.missed).any():
            score.details["excerpt"] = excerpt(survey.log, self._typical_place(), lines)
        self._judge(score, parameters, notes)
        self._weigh_flags(score.baselines["conditional"] or 0.0, conditional, notes)

    def _weigh_flags(self, without: float, conditional: Gaussian, notes: list[str]) -> None:
        """A board that stands for a part of the field is flagged when just that part warms up."""
        readings = np.where(self.doubted, self.survey.good[:, self.survey.split :], self.believed)
        with_them = rms(self.survey.to_user(conditional.fill(readings).values) - self.hidden)
        if without > _COSTLY * with_them:
            notes.append(
                f"The flagged readings agree with the hidden places. Using them would lower the conditional's error "
                f"from {show_number(without)} to {show_number(with_them)}. To use them, set task.flags = false."
            )

    def _typical_place(self) -> int:
        """Of those that are scored most, the one with the median error."""
        counts = np.isfinite(self.missed).sum(axis=1)
        ranked = sorted(np.flatnonzero(2 * counts > counts.max()).tolist(), key=lambda place: rms(self.missed[place]))
        return int(ranked[len(ranked) // 2])

    def _judge(self, score: Score, parameters: FieldParameters, notes: list[str]) -> None:
        has_readings = np.asarray(np.isfinite(self.believed).any(axis=0))
        unanswered = np.isnan(self.predicted[:, has_readings]).mean() if has_readings.any() else 1.0
        if unanswered > _UNESTIMATED:
            score.problems.append(f"The swarm had no estimate for {unanswered:.0%} of the test part.")
        if np.isfinite(self.missed).sum() < _FEW_CELLS:
            notes.append(
                "Hardly an estimate could be scored. To score some, name places in task.absent or set task.sensors. "
                "The log must have their readings in its test part."
            )
            return
        central = score.baselines["central"] or 0.0
        allowed = parameters.allowance * central + _NEGLIGIBLE * self.survey.scale
        if self.error > allowed:
            score.problems.append(
                f"The swarm's error is far above the {show_number(central)} of a central estimate. {parameters.advice}"
            )
        elif self.error > _FAR_WORSE * (score.baselines["neighbour"] or np.inf):
            score.problems.append(
                f"The estimates are far worse than the {show_number(score.baselines['neighbour'])} of the best single "
                "neighbour. Look for a broken logger in the log, with `sparsemesh inspect`."
            )
        elif behind := [node for node, error in enumerate(score.node_errors) if (error or 0) > allowed]:
            notes.append(f"{len(behind)} of the nodes estimate far worse than a central machine. {parameters.advice}")
        if not score.problems and self.error > (score.baselines["neighbour"] or np.inf):
            notes.append("On this log, the best single neighbour with its offset does better than the estimate.")
        if not _COVERED[0] <= (coverage := self._coverage() or 0) <= _COVERED[1]:
            cause = "The test part is unlike the training part, so a longer log should help."
            cause = "A faulty sensor misleads the others while it is not flagged." if self.has_lies else cause
            notes.append(f"The intervals held {coverage:.0%} of the readings, and not 90%. {cause}")


def field_map(scenario: Scenario, trial: Trial) -> FieldMap | None:
    """At the moment at which the places differ most."""
    if scenario.network.positions is None:
        return None
    places, positions = trial.survey.places, read_positions(scenario.network, Findings())
    positions = {name: positions[given] for given, name in respelt(positions, places).items()}
    shown = [place for place, name in enumerate(places) if name in positions]
    spreads = np.nan_to_num(trial.predicted[shown].std(axis=0), nan=-1) if shown else np.array([-1])
    if spreads.max() < 0:
        return None
    t = int(np.argmax(spreads))
    return {
        "name": trial.survey.log.names[0],
        "time": moment_of(trial.survey.log, trial.survey.split + t),
        "places": [places[place] for place in shown],
        "positions": [positions[places[place]] for place in shown],
        "values": trial.predicted[shown, t].tolist(),
        "estimated": (trial.margins[shown, t] > 0).tolist(),
    }
