"""Portable kernel: entry-by-entry arithmetic, sums and random numbers. Outputs may be inputs."""

from array import array
from math import copysign

_BOUND = 2.0**60  # the square of anything below it fits a float32
_GOLDEN = 0x9E3779B9  # 2³² over the golden ratio: the step of the generator's counter


def _need(condition: bool) -> None:
    if not condition:
        raise ValueError("length or index out of range")


def zero(out: array) -> None:
    for i in range(len(out)):
        out[i] = 0


def copy(out: array, x: array) -> None:
    _need(len(out) == len(x))
    out[:] = x


def place(out: array, to: int, x: array, start: int, count: int) -> None:
    """Copy `count` entries, lowest first."""
    _need(min(to, start, count) >= 0 and to + count <= len(out) and start + count <= len(x))
    for i in range(count):
        out[to + i] = x[start + i]


def divide(out: array, a: array, b: array) -> None:
    """The scalar a / b, or 0 if b is 0."""
    _need(len(out) == len(a) == len(b) == 1)
    out[0] = a[0] / b[0] if b[0] else 0


def ratio(out: array, numerator: int, denominator: int) -> None:
    """The scalar numerator / denominator."""
    _need(len(out) == 1 and denominator != 0)
    out[0] = numerator / denominator


def add(out: array, x: array, y: array) -> None:
    """out = x + y."""
    _need(len(out) == len(x) == len(y))
    for i in range(len(out)):
        out[i] = x[i] + y[i]


def subtract(out: array, x: array, y: array) -> None:
    """out = x − y."""
    _need(len(out) == len(x) == len(y))
    for i in range(len(out)):
        out[i] = x[i] - y[i]


def scale(out: array, a: array, x: array) -> None:
    """out = a·x, for a scalar a."""
    _need(len(a) == 1 and len(out) == len(x))
    p = a[0]
    for i in range(len(out)):
        out[i] = p * x[i]


def combine(out: array, a: array, x: array, b: array, y: array) -> None:
    """out = a·x + b·y, for scalars a and b."""
    _need(len(a) == len(b) == 1 and len(out) == len(x) == len(y))
    p, q = a[0], b[0]
    for i in range(len(out)):
        out[i] = p * x[i] + q * y[i]


def dot(out: array, x: array, y: array) -> None:
    """The scalar xᵀy."""
    _need(len(out) == 1 and len(x) == len(y))
    out[0] = sum(x[i] * y[i] for i in range(len(x)))


def distance(out: array, x: array, y: array) -> None:
    """The scalar ‖x − y‖²."""
    _need(len(out) == 1 and len(x) == len(y))
    out[0] = sum((x[i] - y[i]) * (x[i] - y[i]) for i in range(len(x)))


def less(a: array, b: array) -> int:
    """Whether scalar a is below scalar b; false if either is NaN."""
    _need(len(a) == len(b) == 1)
    return a[0] < b[0]


def bounded(x: array) -> int:
    """Whether every entry is a number below 2⁶⁰ in magnitude."""
    return all(abs(value) < _BOUND for value in x)


def _shrink(z: float, t: float) -> float:
    return z - max(min(z, t), -t)


def soft(out: array, z: array, t: array) -> None:
    """out = sign(z)·max(|z| − t, 0), for a scalar t."""
    _need(len(t) == 1 and len(out) == len(z))
    threshold = t[0]
    for i in range(len(out)):
        out[i] = _shrink(z[i], threshold)


def attract(w: array, rho: array, epsilon: array) -> None:
    """w −= ρ·sign(w) / (1 + ε|w|)."""
    _need(len(rho) == len(epsilon) == 1)
    for i in range(len(w)):
        if w[i]:
            w[i] -= copysign(rho[0] / (1 + epsilon[0] * abs(w[i])), w[i])


def _scramble(h: int) -> int:
    """The finaliser of MurmurHash3."""
    h = (h ^ h >> 16) * 0x85EBCA6B & 0xFFFFFFFF
    h = (h ^ h >> 13) * 0xC2B2AE35 & 0xFFFFFFFF
    return h ^ h >> 16


def sketch(out: array, x: array) -> None:
    """Hash x into 8 signed sums. Distances between sketches estimate those between vectors."""
    _need(len(out) == 8)
    zero(out)
    for i in range(len(x)):
        if x[i]:
            h = _scramble(i + 1)
            out[h & 7] += -x[i] if h >> 31 else x[i]


def _draw(state: array) -> int:
    counter = (state[0] | state[1] << 16) + _GOLDEN & 0xFFFFFFFF
    state[0], state[1] = counter & 0xFFFF, counter >> 16
    return _scramble(counter)


def random(state: array, bound: int) -> int:
    """An integer in [0, bound): a 32-bit counter, held in two indices, through a hash."""
    _need(len(state) == 2 and bound > 0)
    return _draw(state) % bound
