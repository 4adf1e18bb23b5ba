"""What a node that sees its context is told, beside its reservoir and how to merge."""

import math
from typing import Any

import numpy as np

from sparsemesh.firmware.jobs import floats, indices
from sparsemesh.reference.context import SINES
from sparsemesh.reference.readouts import OWN_ITERATIONS, gamma_for
from sparsemesh.tasks.forecast.features import HARMONICS, Features, Layout
from sparsemesh.tasks.forecast.validation import Choice
from sparsenode.learning.context import NEWS

COVERAGE = 0.9
_ADAPTATION = 0.25  # of the margin's logarithm, from a hit to a miss, at a horizon of one sample
_LEAST_MARGIN = 0.05  # of the error in validation, so that a quiet night leaves it able to grow in time
_USUAL_MARGIN = 1.645  # for normal targets of size 1
_LEAST_SKILL = 0.01


def margin_of(errors: Any) -> float:
    known = np.abs(errors[np.isfinite(errors)])
    return float(np.quantile(known, COVERAGE)) if known.size else _USUAL_MARGIN


def _correction(penalty: float, ridge: bool) -> dict[str, Any]:
    """ADMM's first iteration is ridge regression with the weight γ."""
    if not math.isfinite(penalty):
        return {"own_gamma": floats(1), "own_threshold": floats(0), "own_iterations": 0}
    if ridge:
        return {"own_gamma": floats(penalty), "own_threshold": floats(0), "own_iterations": 1}
    gamma = gamma_for(np.array(penalty))
    return {"own_gamma": floats(gamma), "own_threshold": floats(penalty / gamma), "own_iterations": OWN_ITERATIONS}


def _context(features: Features, layout: Layout) -> dict[str, Any]:
    clock, profile = "clock" in layout.groups, "profile" in layout.groups
    keeps, gains = features.memory_settings(layout.groups)
    return {
        "keeps": floats(keeps),
        "gains": floats(gains),
        "day": features.day * (clock or profile),
        "phase": features.phase,
        "harmonics": HARMONICS * clock,
        "sines": floats(SINES if clock else []),
        "profile": int(profile),
    }


def node_settings(features: Features, layout: Layout, choice: Choice, ridge: bool, node: int) -> dict[str, Any]:
    """The keys of `sparsenode.algorithms.merge_context.Settings`, but for the timing of the news."""
    data = features.data
    assert data.screening
    count = sum(map(len, layout.names(data.log.names[1:]).values()))
    step = _ADAPTATION / data.horizon**0.25  # a miss is known a horizon late, and by then there are more
    skill = math.sqrt(np.clip(choice.error, _LEAST_SKILL**2, 1))
    return {
        "features": count,
        "shared": count - NEWS * layout.room,
        **_context(features, layout),
        **_correction(choice.correction, ridge),
        "hears": int("neighbours" in layout.groups),
        "listens": indices(layout.listens[node][: layout.room]),
        "fades": floats(features.fades),
        "copies": features.copies[node],
        "jump": floats((data.screening.jumps[node] / data.scales[0]) ** 2),
        "reach": floats((data.screening.reaches[node] / data.scales[0]) ** 2),
        "margin": floats(margin_of(data.targets[node, features.training])),
        "least_margin": floats(_LEAST_MARGIN * skill),
        "widen": floats(math.exp(step * COVERAGE)),
        "narrow": floats(math.exp(-step * (1 - COVERAGE))),
        "skill": floats(skill),
    }
