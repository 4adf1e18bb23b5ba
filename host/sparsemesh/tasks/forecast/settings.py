"""What a node that sees its context is told, beside its reservoir and how to merge."""

import math
from typing import Any

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.firmware.jobs import floats, indices
from sparsemesh.reference.context import SINES
from sparsemesh.reference.readouts import OWN_ITERATIONS, gamma_for
from sparsemesh.tasks.forecast.dataset import DAY, Dataset, finite
from sparsemesh.tasks.forecast.features import HARMONICS, Features, Layout
from sparsemesh.tasks.forecast.model import Model

COVERAGE = 0.9
_ADAPTATION = 0.25  # of the margin's logarithm, from a hit to a miss, at a horizon of one sample
_LEAST_MARGIN = 0.05  # of the error in validation, so that a quiet night leaves it able to grow in time
_USUAL_MARGIN = 1.645  # for normal targets of size 1
_LEAST_SKILL = 0.01
_FALLBACK_PENALTY = 0.02  # of a correction that is only made while a neighbour is gone
_ROWS_A_FEATURE = 3
_FALSE_ALARM = 1e-4  # the chance that a live neighbour seems gone at a sample
_SILENCES = (3, 48)  # samples
PARTS_OF_DAY = 8
_FEWEST_IN_PART = 20  # errors, for its interval to start at a width of its own
_WIDEST_FACTOR = 10
_LATELY = (8, 144)  # horizons, between which "lately" is a day
_SLACK = 1e-5  # of a bound, so that a reading on it is not rounded over it
# A node changes these vectors, so in a job with several outputs each quantity or each output needs its own.
_OWN_OF_A_QUANTITY = ("factor", "jump", "usual")
_OWN_OF_AN_OUTPUT = ("margin", "day_factors")


def margin_of(errors: Any) -> float:
    known = np.abs(errors[np.isfinite(errors)])
    return float(np.quantile(known, COVERAGE)) if known.size else _USUAL_MARGIN


def _correction(penalty: float, ridge: bool) -> dict[str, Any]:
    """ADMM's first iteration is ridge regression with the weight γ."""
    if not math.isfinite(penalty):
        return _correction(_FALLBACK_PENALTY, ridge)
    if ridge:
        return {"own_gamma": floats(penalty), "own_threshold": floats(0), "own_iterations": 1}
    gamma = gamma_for(np.array(penalty))
    return {"own_gamma": floats(gamma), "own_threshold": floats(penalty / gamma), "own_iterations": OWN_ITERATIONS}


def silence_for(chances: list[float]) -> int:
    missed = np.clip(1 - min(chances, default=1), _FALSE_ALARM, 1 - _FALSE_ALARM)
    return int(np.clip(math.ceil(math.log(_FALSE_ALARM, missed)), *_SILENCES))


def _context(features: Features, layout: Layout, column: int) -> dict[str, Any]:
    clock, profile = "clock" in layout.groups, "profile" in layout.groups
    keeps, gains, slow = features.memory_settings(layout.groups)
    return {
        "keeps": floats(keeps),
        "gains": floats(gains),
        "slow": slow,
        "day": features.day * (clock or profile),
        "phase": features.phase,
        "harmonics": HARMONICS * clock,
        "sines": floats(SINES if clock else []),
        "profile": int(profile and column in features.profiled),
    }


def output_settings(model: Model, output: int, node: int) -> dict[str, Any]:
    """The keys of `sparsenode.forecast.algorithms.merge_context.Settings` for one output, but for the news' timing."""
    number, column = divmod(output, model.horizons)
    features, layout, fit = model.quantities[number], model.layouts[number], model.choice.fits[output]
    data, count, alone = features.horizons[column], len(model.names), model.alone
    assert data.screening
    step = _ADAPTATION / data.horizon**0.25  # a miss is known a horizon late, and by then there are more
    rows = features.has_row[:, features.training].sum(axis=1)
    skill = math.sqrt(np.clip(fit.error, _LEAST_SKILL**2, 1))
    return {
        "features": count,
        "shared": model.shared,
        **_context(features, layout, column),
        **_correction(fit.correction, model.ridge),
        "corrects": int(math.isfinite(fit.correction) or (node in data.apart and not alone)),
        "least_rows": floats(min(_ROWS_A_FEATURE * count, np.median(rows[rows > 0] if rows.any() else 0) / 2)),
        "silence": silence_for([features.chance(other, node) for other in layout.listens[node]]),
        "growth": floats(1),
        "hears": int("neighbours" in layout.groups),
        "listens": indices(layout.listens[node][: layout.room]),
        "fades": floats(features.fades),
        "copies": features.copies[node],
        "jump": floats((data.screening.jumps[node] / data.scales[0]) ** 2),
        "reach": floats((data.screening.reaches[node] / data.scales[0]) ** 2),
        "margin": floats(data.unit * margin_of(data.targets[node, features.training])),
        "least_margin": floats(_LEAST_MARGIN * skill * data.unit),
        "widen": floats(math.exp(step * COVERAGE)),
        "narrow": floats(math.exp(-step * (1 - COVERAGE))),
        "skill": floats(skill),
        **({"apart": 1} if node in data.apart and not alone else {}),
        **({"extreme": int(data.extreme == "max")} if data.extreme else {}),
    }


def day_factors(errors: Floats, first: int, day: int) -> Floats:
    """The half-width in each part of the day over that of all. The errors of node × sample begin at `first`."""
    parts = (first + np.arange(errors.shape[1])) % max(day, 1) * PARTS_OF_DAY // max(day, 1)
    each = [errors[:, parts == part] for part in range(PARTS_OF_DAY)]
    whole = margin_of(errors)
    margins = np.array([margin_of(part) if np.isfinite(part).sum() >= _FEWEST_IN_PART else whole for part in each])
    return np.clip(margins / whole, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR) if whole else np.ones(PARTS_OF_DAY)


def safeguards(data: Dataset, ranges: Floats, bounds: Floats, falls_back: bool, node: int) -> dict[str, Any]:
    """The keys that change nothing of what a checkpoint means. `ranges` and `bounds` are in the user's units."""
    slack = _SLACK * (np.abs(finite(ranges)) + np.abs(data.units[0][:, :1])) * [-1, 1]
    lowest, highest = finite(data.to_node(ranges + slack))[node]
    keys = {
        "lowest": floats(lowest),
        "highest": floats(highest),
        "bottom": floats(finite(data.to_node(bounds))[node, 0]),
    }
    if falls_back:
        horizons = np.clip(DAY / data.log.step / data.horizon, *_LATELY)
        keys["lately"] = floats(1 - 1 / (horizons * data.horizon))
    return keys


def in_parts(outputs: list[dict[str, Any]], horizons: int) -> dict[str, Any]:
    """The keys of each output, as one job has them: once, where outputs agree. See `sparsenode.forecast.assembly`."""
    if len(outputs) == 1:
        return outputs[0]
    keys = {}
    for output, own in enumerate(outputs):
        number, column = divmod(output, horizons)
        for key, value in own.items():
            is_same = [other.get(key) == value for other in outputs]
            if key in _OWN_OF_AN_OUTPUT or not all(is_same[number * horizons :][:horizons]):
                keys[f"{number}/{column}/{key}"] = value
            elif key in _OWN_OF_A_QUANTITY or not all(is_same):
                keys[f"{number}/{key}"] = value
            else:
                keys[key] = value
    return keys
