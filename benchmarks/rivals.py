"""What a user with a server would fit: a model for each node, on lags, the clock and its neighbours' readings."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sparsemesh.common.types import Floats

DAY = 86_400
OWN_LAGS, NEIGHBOURS_LAGS = (1, 2, 3, 6, 12, 24), (1, 2, 3)
HARMONICS, NEIGHBOURS = 4, 8
FEWEST_ROWS = 50


def lasso() -> Any:
    return make_pipeline(StandardScaler(), LassoCV(cv=TimeSeriesSplit(3), alphas=30))


def boosting() -> Any:
    return HistGradientBoostingRegressor(random_state=0)


def _own(y: pd.Series, horizon: int, day: int) -> list[Any]:
    changes = [y.diff(lag) for lag in (*OWN_LAGS, day)]
    days_ago = [y.diff(horizon).shift(days * day - horizon) for days in (1, 2) if days * day >= horizon]
    from_means = [y - y.rolling(days * day, min_periods=1).mean() for days in (1, 4)]
    angle = 2 * np.pi * np.arange(len(y)) / day
    clock = [wave(n * angle) for n in range(1, HARMONICS + 1) for wave in (np.sin, np.cos)]
    return [*changes, *days_ago, *from_means, *clock]


def forecasts(
    readings: Floats, step: float, horizon: int, split: int, model: Callable[[], Any], neighbours: int = NEIGHBOURS
) -> Floats:
    """Node × sample: what is forecast for each sample. It sees every reading, and trains on those before `split`."""
    true = pd.DataFrame(readings.T)
    held, made = true.ffill(), np.full_like(readings, np.nan)
    alike = true[:split].diff(horizon).corr().fillna(-1)
    for node in true:
        columns = _own(held[node], horizon, max(1, round(DAY / step)))
        for other in alike[node].drop(node).nlargest(neighbours).index:
            columns += [*(held[other].diff(lag) for lag in NEIGHBOURS_LAGS), held[other] - held[node]]
        rows, targets = np.nan_to_num(np.column_stack(columns)), true[node].diff(horizon).shift(-horizon)
        training = np.flatnonzero(targets[: split - horizon].notna())
        change = 0.0
        if len(training) >= FEWEST_ROWS:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                change = model().fit(rows[training], targets[training]).predict(rows)
        made[node, horizon:] = (true[node] + change)[:-horizon]
    return made
