"""How far the noise in a user's measurements lets a matrix be balanced. Balancing amplifies noise too."""

import numpy as np

from sparsemesh.common.types import Floats
from sparsemesh.reference.lasso import lasso
from sparsemesh.tasks.recover.balance import UNEVEN, Gains, balanced, spread
from sparsemesh.tasks.recover.screening import FINEST, LASSO_WEIGHT, faulty_rows

_ROWS_AN_UNKNOWN = 3
_EXACT = 1e-9  # a relative misfit that counts as none
_AMPLIFIED = 0.03  # the most that the misfit may become, as a share of a weak row's reading or a weak column's entry
_CLEARLY = 1.2  # times less noise


def _misfit(a: Floats, y: Floats, finer: float) -> float:
    """What least squares on the Lasso's largest entries leaves of y, as a share."""
    x = lasso(a, y, LASSO_WEIGHT / min(finer, FINEST) * np.abs(a.T @ y).max())
    kept = a[:, np.argsort(-np.abs(x))[: max(1, len(y) // _ROWS_AN_UNKNOWN)]]
    rest = y - kept @ np.linalg.lstsq(kept, y, rcond=None)[0]
    return max(_EXACT, float(np.linalg.norm(rest) / np.linalg.norm(y)))


def _highest_row_gain(a: Floats, y: Floats, full: Gains) -> float:
    """Noise may follow each row's size, as behind a gain, or be the same in all. If so, it bounds the gains."""
    finer, flat = spread(full.columns), Gains(np.ones(len(y)), full.columns)
    following = _misfit(full.applied(a), y * full.rows, finer) * np.linalg.norm(y * full.rows)
    same = _misfit(flat.applied(a), y, finer * spread(full.rows)) * np.linalg.norm(y)
    # Of two models with normal noise, the likelier is the one whose noise has the smaller geometric mean.
    if _CLEARLY * following / np.exp(np.mean(np.log(full.rows))) < same:
        return np.inf
    return float(_AMPLIFIED * np.median(np.abs(y * full.rows)) * np.sqrt(len(y)) / same)


def helpful_gains(a: Floats, y: Floats, edges: list[int], columns_too: bool) -> Gains:
    full = balanced(a, columns_too)
    if not full.any():
        return full
    used = ~np.isnan(y) & ~faulty_rows(full.applied(a), y * full.rows, edges)
    if not y[used].any():
        return full
    rows, columns = full
    if spread(rows) > 1:
        rows = _at_most(rows, _highest_row_gain(a[used], y[used], Gains(rows[used], columns)))
    if spread(columns) > 1:
        misfit = _misfit(Gains(rows, columns).applied(a)[used], (y * rows)[used], spread(columns))
        columns = _at_most(columns, columns.min() * _AMPLIFIED / misfit)
    return Gains(rows, columns)


def _at_most(gains: Floats, highest: float) -> Floats:
    """Or all 1, if what is left of them is not worth having."""
    return np.minimum(gains, highest) if highest > UNEVEN * gains.min() else np.ones(len(gains))
