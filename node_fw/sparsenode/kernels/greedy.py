"""Portable kernel for recovery by hard thresholding."""

import struct
from array import array

from .lasso import *
from .matrix import _check, _entry
from .vector import _need


def hard(out: array, z: array, keep: int, support: array) -> int:
    """Keep the `keep` largest magnitudes of z, lowest index first on a tie.

    The non-zero ones' indices go to `support` in rising order; returns how many there are.
    """
    _need(len(out) == len(z) <= 0xFFFF and 0 < keep <= len(support) and out is not z)
    best: list[tuple[float, int]] = []  # pruned as it grows, so memory follows `keep` and not n
    floor = 0.0
    for i in range(len(z)):
        if abs(z[i]) > floor:
            best.append((-abs(z[i]), i))
            if len(best) == 2 * keep:
                best = sorted(best)[:keep]
                floor = -best[-1][0]
    zero(out)
    kept = sorted(entry[1] for entry in sorted(best)[:keep])
    for position, i in enumerate(kept):
        support[position], out[i] = i, z[i]
    return len(kept)


def _check_support(support: array, count: int, n: int) -> None:
    _need(0 <= count <= len(support) and all(i < n for i in support[:count]))


def precondition(
    r: array, work: array, gram: array, weight: array, a: array, n: int, support: array, count: int
) -> None:
    """r = (gram + weight·A_S·A_Sᵀ)⁻¹·r, where S is the support. `work` holds m² + m floats."""
    m = len(r)
    _need(len(gram) == m * m and len(work) == m * m + m and len(weight) == 1)
    _check(a, m, n)
    _check_support(support, count, n)
    place(work, 0, gram, 0, m * m)
    for s in support[:count]:
        column = [_entry(a, i, s, n) for i in range(m)]
        for i in range(m):
            for j in range(i + 1):
                work[i * m + j] += weight[0] * column[i] * column[j]
    for p in range(m):
        for i in range(p + 1, m):
            factor = work[i * m + p] / (work[p * m + p] or float("nan"))
            for j in range(p + 1, i + 1):
                work[i * m + j] -= factor * work[j * m + p]
            r[i] -= factor * r[p]
    for p in range(m - 1, -1, -1):
        r[p] = (r[p] - sum(work[i * m + p] * r[i] for i in range(p + 1, m))) / (work[p * m + p] or float("nan"))


def step_on(z: array, x: array, gain: array, support: array, count: int) -> None:
    """z = x + gain·z on the support; elsewhere z stays."""
    _need(len(z) == len(x) and len(gain) == 1)
    _check_support(support, count, len(x))
    for i in support[:count]:
        z[i] = x[i] + gain[0] * z[i]


def prune(x: array, support: array, count: int, keep: int, fraction: array) -> int:
    """Drop the entries below `fraction` of the keep-th largest. Returns how many are left."""
    _need(len(fraction) == 1)
    _check_support(support, count, len(x))
    sizes = sorted(abs(x[i]) for i in support[:count])
    floor, kept = fraction[0] * sizes[-keep] if 0 < keep <= count else 0, 0
    for i in support[:count]:
        if abs(x[i]) >= floor:
            support[kept], kept = i, kept + 1
        else:
            x[i] = 0
    return kept


def accumulate(x: array, start: int, count: int, data: "bytes | bytearray | array") -> None:
    """Add the first `count` floats in the memory of `data` to x, from index `start` on."""
    _need(min(start, count) >= 0 and start + count <= len(x) and 4 * count <= len(bytes(data)))
    for i in range(count):
        x[start + i] += struct.unpack_from("<f", data, 4 * i)[0]
