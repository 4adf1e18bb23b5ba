"""Portable kernel: products.

A matrix is row-major floats, or one word that seeds a matrix of ±1. There each row takes whole
draws of `random`'s generator, 32 signs to a draw, and a set bit stands for −1. Either way, the
shape follows from the vectors beside it.
"""

from array import array

from .vector import _GOLDEN, _need, _scramble


def _is_packed(a: array) -> bool:
    return isinstance(a[0], int)


def _check(a: array, rows: int, n: int) -> None:
    _need(n > 0 and len(a) > 0 and len(a) == (1 if _is_packed(a) else rows * n))


def _entry(a: array, row: int, column: int, n: int) -> float:
    if _is_packed(a):
        draw = 1 + row * ((n + 31) // 32) + column // 32
        return -1 if _scramble(a[0] + _GOLDEN * draw & 0xFFFFFFFF) >> column % 32 & 1 else 1
    return float(a[row * n + column])


def product(out: array, a: array, x: array) -> None:
    """out = A·x."""
    n = len(x)
    _check(a, len(out), n)
    _need(out is not x)
    for row in range(len(out)):
        out[row] = sum(_entry(a, row, i, n) * x[i] for i in range(n) if x[i])


def sparse_product(out: array, a: array, x: array, support: array, count: int) -> None:
    """out = A·x, reading only the first `count` indices in `support`."""
    n = len(x)
    _check(a, len(out), n)
    _need(out is not x and 0 <= count <= len(support) and all(i < n for i in support[:count]))
    for row in range(len(out)):
        out[row] = sum(_entry(a, row, i, n) * x[i] for i in support[:count])


def add_transposed(out: array, a: array, r: array) -> None:
    """out += Aᵀ·r."""
    n = len(out)
    _check(a, len(r), n)
    _need(out is not r)
    for row in range(len(r)):
        value, first = r[row], row * n
        if _is_packed(a):
            for i in range(n):
                out[i] += _entry(a, row, i, n) * value
        else:
            for i in range(n):
                out[i] += a[first + i] * value
