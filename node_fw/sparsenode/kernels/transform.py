"""Portable kernel: orthonormal transforms in place, from a signal to its coefficients or, if `inverse`, back."""

from array import array

from .vector import _need


def wavelet(x: array, work: array, low: array, levels: int, inverse: int) -> None:
    """The periodic wavelet transform with this low-pass filter, coarsest coefficients first. `work` holds n floats."""
    taps = len(low)
    _need(0 < len(x) <= len(work) and work is not x and taps % 2 == 0)
    _need(0 <= levels < 16 and len(x) % (1 << levels) == 0)
    high = [low[taps - 1 - j] if j % 2 else -low[taps - 1 - j] for j in range(taps)]
    for level in range(levels):
        n = len(x) >> (levels - 1 - level if inverse else level)
        half = n // 2
        for i in range(n):
            work[i] = 0
        for i in range(half):
            for j in range(taps):
                at = (taps // 2 + 2 * i - j) % n
                if inverse:
                    work[at] += low[j] * x[i] + high[j] * x[half + i]
                else:
                    work[i] += low[j] * x[at]
                    work[half + i] += high[j] * x[at]
        x[:n] = work[:n]


def _cosine(table: array, n: int, j: int) -> float:
    """cos(πj/2n)."""
    j = min(j % (4 * n), -j % (4 * n))
    return float(-table[2 * n - j] if j > n else table[j])


def _fourier(work: array, table: array, n: int) -> int:
    """Stockham's transform of the n complex numbers at the start of `work`. Returns where the result starts."""
    source, stride, rest, radix = 0, 1, n, 2
    while rest > 1:
        while rest % radix:
            radix += 1
        rest //= radix
        for out in range(n):
            j, r, q = out // stride // radix, out // stride % radix, out % stride
            real = imaginary = 0.0
            for t in range(j, rest * radix, rest):
                at, turn = source + 2 * (q + stride * t), 4 * (r * stride * t % n)
                cosine, sine = _cosine(table, n, turn), _cosine(table, n, turn - n)
                real += work[at] * cosine + work[at + 1] * sine
                imaginary += work[at + 1] * cosine - work[at] * sine
            work[2 * (n + out) - source] = real
            work[2 * (n + out) - source + 1] = imaginary
        source = 2 * n - source
        stride *= radix
    return source


def dct(x: array, work: array, table: array, inverse: int) -> None:
    """The DCT-II, by Makhoul's method. It takes n times the sum of n's prime factors, and `work` holds 4n floats.

    `table` holds cos(πj/2n) for j from 0 to n, then √(1/n) and √(2/n).
    """
    n = len(x)
    _need(0 < n <= 0xFFFF and len(work) >= 4 * n and len(table) >= n + 3 and work is not x)
    for i in range(n):
        if inverse:
            value = table[n + 1 + (i > 0)] * x[i]
            work[2 * i], work[2 * i + 1] = value * table[i], -value * table[n - i]
        else:
            at = 2 * (n - 1 - i // 2 if i % 2 else i // 2)  # the even samples, then the odd ones backwards
            work[at], work[at + 1] = x[i], 0
    start = _fourier(work, table, n)
    for i in range(n):
        if inverse:
            x[i] = work[start + 2 * (n - 1 - i // 2 if i % 2 else i // 2)]
        else:
            at = start + 2 * i
            x[i] = table[n + 1 + (i > 0)] * (work[at] * table[i] + work[at + 1] * table[n - i])
