"""How a series of forecasts has done in a range of time, in words."""

import math
from dataclasses import fields
from typing import TypedDict

from sparsemesh.common.units import show_count
from sparsemesh.watch.history.scores import Outcomes
from sparsemesh.watch.web.attention import Level
from sparsemesh.watch.web.words import amount

_FEWEST = 20  # outcomes, below which the verdict gets no colour
_LEAST_DIFFERENCE = 0.01
_ERROR_DIGITS = 3


class Verdict(TypedDict):
    level: Level
    text: str
    facts: list[tuple[str, str]]


def within(outcomes: Outcomes, first_ms: int, last_ms: int) -> Outcomes:
    chosen = (first_ms <= outcomes.time_ms) & (outcomes.time_ms <= last_ms)
    return Outcomes(*(getattr(outcomes, column.name)[chosen] for column in fields(outcomes)))


def _compared(error: float, persistence: float) -> tuple[Level, str]:
    if abs(error - persistence) <= _LEAST_DIFFERENCE * persistence:
        return "note", "The same error as persistence"
    if error < persistence:
        return "good", f"{1 - error / persistence:.0%} less error than persistence"
    if error < 2 * persistence:
        return "warn", f"{error / persistence - 1:.0%} more error than persistence"
    if persistence:
        return "warn", f"{amount(error / persistence, digits=_ERROR_DIGITS)} times the error of persistence"
    return "warn", "More error than persistence, which had none"


def verdict(outcomes: Outcomes, unit: str) -> Verdict:
    count = len(outcomes.time_ms)
    if not count:
        return {"level": "note", "text": "No forecast in this range can be scored.", "facts": []}
    level, text = _compared(outcomes.error, outcomes.persistence_error)
    facts = [
        ("Error", amount(outcomes.error, unit, _ERROR_DIGITS)),
        ("Error of persistence", amount(outcomes.persistence_error, unit, _ERROR_DIGITS)),
    ]
    if math.isfinite(outcomes.coverage):
        facts.append(("Inside the 90% interval", f"{outcomes.coverage:.0%}"))
    if count < _FEWEST:
        return {"level": "note", "text": f"{text}, in only {show_count(count, 'forecast')}.", "facts": facts}
    return {"level": level, "text": f"{text}, in {show_count(count, 'forecast')}.", "facts": facts}
