"""Portable kernel for a node that solves the whole problem. A measurement that is not bounded is a gap."""

from array import array

from .greedy import hard as hard
from .lasso import gaps as gaps
from .link import *
from .transform import *
from .vector import *
from .vector import _BOUND, _GOLDEN, _need, _scramble
from .wire import *


def _check_rows(g: array, r: array, y: array, x: array, clip: array, first: int, count: int) -> None:
    _need(0 < len(x) == len(g) and g is not x and len(r) == len(y) and len(clip) == 1)
    _need(min(first, count) >= 0 and first + count <= len(y))


def _take_row(g: array, measured: float, x: array, clip: float, a: "array | list[int]", start: int) -> float:
    """Add the part of the row at a[start:] to g, and return its residual."""
    if not abs(measured) < _BOUND:
        return 0
    for j in range(len(x)):
        measured -= a[start + j] * x[j]
    weight = max(-clip, min(clip, measured))
    for j in range(len(x)):
        g[j] += a[start + j] * weight
    return measured


def gradient(g: array, r: array, y: array, x: array, clip: array, first: int, count: int, a: array, at: int) -> None:
    """For `count` rows from `first` on: r = y − A·x, and g += Aᵀ·r with each entry of r held within ±clip.

    Those rows of A are in `a` from its row `at` on. A gap's residual is 0.
    """
    _check_rows(g, r, y, x, clip, first, count)
    _need(0 <= at <= len(a) // len(x) - count)
    for i in range(count):
        r[first + i] = _take_row(g, y[first + i], x, clip[0], a, (at + i) * len(x))


def sign_gradient(g: array, r: array, y: array, x: array, clip: array, first: int, count: int, seeds: array) -> None:
    """As `gradient`, where each node has as many rows of ±1, from its own state of `random` in `seeds`."""
    _check_rows(g, r, y, x, clip, first, count)
    nodes = len(seeds) // 2
    _need(nodes > 0 and len(y) % nodes == 0)
    signs = [0] * len(x)
    for i in range(first, first + count):
        node, row = divmod(i, len(y) // nodes)
        counter = (seeds[2 * node] | seeds[2 * node + 1] << 16) + _GOLDEN * row * ((len(x) + 31) // 32)
        for j in range(len(x)):
            if j % 16 == 0:  # half a draw at a time is a small integer, and so much quicker
                half = _scramble(counter + _GOLDEN * (1 + j // 32) & 0xFFFFFFFF) >> j % 32 & 0xFFFF
            signs[j] = 1 - 2 * (half >> j % 16 & 1)
        r[i] = _take_row(g, y[i], x, clip[0], signs, 0)


def peak(out: array, x: array) -> None:
    """The largest magnitude in x."""
    _need(len(out) == 1)
    out[0] = max(abs(value) for value in x) if len(x) else 0


def energy(out: array, x: array, start: int, count: int) -> None:
    """The sum of the squares of `count` entries."""
    _need(len(out) == 1 and min(start, count) >= 0 and start + count <= len(x))
    out[0] = sum(x[i] * x[i] for i in range(start, start + count))


def count_above(x: array, start: int, count: int, floor: array) -> int:
    """How many of `count` entries are bounded, and larger in magnitude than `floor`."""
    _need(min(start, count) >= 0 and start + count <= len(x) and len(floor) == 1)
    return sum(abs(floor[0]) < abs(x[i]) < _BOUND for i in range(start, start + count))


def count_readings(y: array, start: int, count: int) -> int:
    """How many of `count` entries are not gaps."""
    _need(min(start, count) >= 0 and start + count <= len(y))
    return sum(abs(y[i]) < _BOUND for i in range(start, start + count))
