"""A simulated glasshouse, for the tests of fields and of flags."""

import numpy as np
import pandas as pd

DAY = 48  # samples
PLACES = list("abcdefghijkl")


def survey(seed=0, days=8, places=PLACES):
    """Each place has a daily swing, a share of three slow draughts, and noise of 0.1."""
    generator = np.random.default_rng(seed)
    t = np.arange(days * DAY)
    draughts = np.sin(t[:, None] / [5.3, 8.9, 12.1] + generator.uniform(0, 6, 3))
    shares = 0.3 * generator.standard_normal((3, len(places)))
    offsets = generator.uniform(18, 22, len(places))
    values = offsets + 3 * np.sin(2 * np.pi * t / DAY)[:, None] + draughts @ shares
    return pd.DataFrame(values + 0.1 * generator.standard_normal(values.shape), columns=places)


def scenario_of(log, kind="field", faults=(), **task):
    task = {"kind": kind, "files": [log], "period": "30min", **task}
    task |= {"units": 8} if kind == "forecast" else {}
    return {"task": task, "network": {"loss": 0.2}, "radio": {"sleep": False}, "fault": list(faults)}
