"""The standard benchmark series. Each row is an independent sequence."""

import numpy as np

from sparsemesh.common.types import Floats


def mackey_glass(generator: np.random.Generator, count: int, length: int, delay: int = 30) -> Floats:
    """dx/dt = 0.2·x(t − τ)/(1 + x(t − τ)¹⁰) − 0.1·x, by Runge-Kutta in steps of 0.1, one sample per unit of time."""
    lag, settle, dt = 10 * delay, 300, 0.1
    x = np.empty((lag * (2 + (settle + length) // delay) + 1, count))
    x[: lag + 1] = generator.uniform(0.5, 1.3, count) + 0.1 * np.sin(np.linspace(0, 6, lag + 1))[:, None]
    h = 0.1 * dt
    decay = 1 - h + h**2 / 2 - h**3 / 6 + h**4 / 24
    for first in range(lag, len(x) - 1, lag):  # the delayed term is known for a whole delay ahead
        past = x[first - lag : first + 1]
        start, middle, end = (0.2 * v / (1 + v**10) for v in (past[:-1], (past[:-1] + past[1:]) / 2, past[1:]))
        push = dt / 6 * ((1 - h + h**2 / 2 - h**3 / 4) * start + (4 - 2 * h + h**2 / 2) * middle + end)
        powers = decay ** np.arange(1, lag + 1)[:, None]
        x[first + 1 : first + lag + 1] = powers * (x[first] + np.cumsum(push / powers, axis=0))
    return x[10 * settle :: 10][:length].T


def narma10(generator: np.random.Generator, count: int, length: int, product: bool = False) -> tuple[Floats, Floats]:
    """Inputs and outputs of d = 0.1 + 0.3·d₋₁ + 0.05·d₋₁·Σ d₋ᵢ + 1.5·x·x₋₉, with i from 1 to 10.

    Scardapane et al. print a product for the sum, add noise, and squash the result. The standard
    form now and then runs away; an input that would take it past 1.2 is drawn again.
    """
    x, d = generator.uniform(0, 0.5, (length + 50, count)), np.zeros((length + 50, count))
    for t in range(10, len(x)):
        memory = d[t - 10 : t].prod(axis=0) if product else d[t - 10 : t].sum(axis=0)
        base = 0.1 + 0.3 * d[t - 1] + 0.05 * d[t - 1] * memory
        x[t] = np.where(base + 1.5 * x[t] * x[t - 9] > 1.2, generator.uniform(0, 0.05, count), x[t])
        d[t] = base + 1.5 * x[t] * x[t - 9] + (np.sqrt(1e-5) * generator.standard_normal(count) if product else 0)
    return x[50:].T, (np.tanh(d[50:] - d[50:].mean()) if product else d[50:]).T
