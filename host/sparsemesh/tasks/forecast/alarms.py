"""A forecast's alarms: what the nodes are told of them, and how they did on the test part."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparsemesh.common.types import Floats
from sparsemesh.firmware.jobs import floats
from sparsemesh.reference.alarms import Flags, Record, lean_for, raised_by, record_of
from sparsemesh.results.summary import AlarmCurves, AlarmRecord, AlarmResult, Threshold
from sparsemesh.scenario import Scenario
from sparsemesh.scenario.alarms import Alarm
from sparsemesh.scenario.fields import ahead_of
from sparsemesh.scenario.files import complaint
from sparsemesh.tasks.answers import Answers
from sparsemesh.tasks.forecast.dataset import Dataset
from sparsenode.screening.flags import FIRST_ALARM, WAS_FLAGGED
from sparsenode.screening.glitches import LASTING

_HYSTERESIS = 0.2  # of a typical change over the horizon
_CHANCES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9)
_THRESHOLDS = np.linspace(0, 5, 101)  # how far before the limit a plain one is tried, in typical changes
_PLOTTED = 5  # one threshold in this many


def _watched(scenario: Scenario, alarm: Alarm, outputs: list[Dataset]) -> int:
    quantity, wanted = alarm.quantity or outputs[0].quantity, "min" if alarm.above is None else "max"
    own = {output: data for output, data in enumerate(outputs) if data.quantity == quantity}
    known = " and ".join(dict.fromkeys(data.quantity for data in outputs))
    if not own:
        raise complaint(scenario, "alarm.quantity", f"the task forecasts {known}, and nothing else.")
    if alarm.quantity is None and len(own) < len(outputs):
        raise complaint(scenario, "alarm", f"the task forecasts {known}. Give the alarm {alarm.name} its `quantity`.")
    if alarm.horizon is not None:
        extreme, seconds, _ = ahead_of(alarm.horizon)
        asked = extreme, round(seconds / outputs[0].log.step)
        own = {output: data for output, data in own.items() if (data.extreme, data.horizon) == asked}
        if not own:
            raise complaint(scenario, "alarm.horizon", "it must be in task.horizon. Add it there, or remove this.")
    suited = [output for extreme in (wanted, None) for output, data in own.items() if data.extreme == extreme]
    if not suited:
        other = "max" if wanted == "min" else "min"
        raise complaint(scenario, "task.horizon", f'the alarm {alarm.name} needs "{wanted}", not "{other}".')
    return suited[0]


def watched_outputs(scenario: Scenario, outputs: list[Dataset]) -> list[int]:
    """The output that each alarm goes by."""
    names = [alarm.name for alarm in scenario.alarm or []]
    if twice := [name for name in names if names.count(name) > 1]:
        raise complaint(scenario, "alarm.name", f"two alarms are named {twice[0]}. Rename one.")
    return [_watched(scenario, alarm, outputs) for alarm in scenario.alarm or []]


def _hysteresis(alarm: Alarm, data: Dataset) -> Floats:
    """A row for each node, in the user's units."""
    scales = data.unit * data.units[1][:, :1]
    return _HYSTERESIS * scales if alarm.hysteresis is None else np.full_like(scales, alarm.hysteresis)


def alarm_keys(alarms: list[Alarm], watched: list[int], outputs: list[Dataset], node: int) -> dict[str, Any]:
    """Those of `sparsenode.forecast.alarms`, if there are any."""
    settings = []
    for alarm, output in zip(alarms, watched, strict=True):
        sign, data = alarm.sign(), outputs[output]
        limits = data.to_node(alarm.limit() + sign * _hysteresis(alarm, data) * [0, 1])[node]
        settings += [sign, lean_for(alarm.chance), *sign * limits]
    safe = sum(alarm.safe << i for i, alarm in enumerate(alarms))
    return {"alarms": floats(settings), "watched": watched, "safe": safe} if alarms else {}


def raised_in(answers: Answers, index: int) -> Flags:
    """Where the nodes had that alarm raised."""
    assert answers.flags is not None
    return np.nan_to_num(answers.flags).astype(int) & FIRST_ALARM << index > 0


class AlarmTrial:
    """One alarm on the log, beside a plain threshold on the reading that has the same hysteresis and safe state."""

    def __init__(self, alarm: Alarm, raised: Flags, data: Dataset, answers: Answers) -> None:
        assert answers.flags is not None and answers.outputs is not None and answers.margins is not None
        self.alarm, self.data = alarm, data
        flags, sign = np.nan_to_num(answers.flags).astype(int), alarm.sign()
        self.raised = raised
        self.readings = sign * np.where(flags & WAS_FLAGGED, np.nan, data.log.values[:, :, 0])
        self.forecasts = sign * data.to_user(answers.outputs)
        self.margins = answers.margins * data.units[1][:, :1]
        self.limit, self.hysteresis = sign * alarm.limit(), _hysteresis(alarm, data)
        missing = np.pad(np.isnan(self.readings), ((0, 0), (LASTING - 1, 0)), constant_values=True)
        self.has_failed = sliding_window_view(missing, LASTING, axis=1).all(axis=2)
        self.record = self._record(self.raised)
        levels = self.limit + _THRESHOLDS * data.unit * data.scales[0]
        self.thresholds = {sign * float(level): self._record(self._raised_by(self.readings, level)) for level in levels}

    def raised_at(self, chance: float) -> Flags:
        """What the nodes would have decided with another chance."""
        worst = np.minimum(self.readings, self.forecasts + lean_for(chance) * self.margins)
        return self._raised_by(worst, self.limit)

    def _raised_by(self, values: Floats, limit: float) -> Flags:
        in_safe_state = -np.inf if self.alarm.safe else np.inf
        return raised_by(np.where(self.has_failed, in_safe_state, values), limit, self.hysteresis)

    def _record(self, raised: Flags) -> Record:
        return record_of(raised, self.readings < self.limit, self.data.horizon, self.data.split)

    def _figures(self, record: Record) -> AlarmRecord:
        return {
            "events": record.events,
            "caught": record.caught,
            "false": record.false,
            "lead_seconds": record.lead and record.lead * self.data.log.step,
            "raised_share": record.raised_share,
        }

    def _rival(self) -> Threshold | None:
        """The threshold nearest to the limit that catches as many events, as early."""
        if not self.record.caught:
            return None
        for level, record in self.thresholds.items():
            if record.caught >= self.record.caught and (record.lead or 0) >= (self.record.lead or 0):
                return {"level": level, **self._figures(record)}
        return None

    def result(self) -> AlarmResult:
        return {
            "name": self.alarm.name,
            "quantity": self.data.quantity,
            "horizon": self.data.horizon_name,
            **self._figures(self.record),
            "threshold": self._rival(),
        }

    def curves(self) -> AlarmCurves:
        records = {chance: self._record(self.raised_at(chance)) for chance in _CHANCES}
        records = dict(sorted({**records, self.alarm.chance: self.record}.items()))
        thresholds = list(self.thresholds.items())[::_PLOTTED]
        return {
            "chances": [(chance, self._figures(record)) for chance, record in records.items()],
            "thresholds": [(level, self._figures(record)) for level, record in thresholds],
        }
