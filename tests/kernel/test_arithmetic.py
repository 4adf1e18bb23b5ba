"""Both kernels against NumPy."""

from array import array
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, sparse

from sparsemesh.firmware import kernel
from sparsemesh.tasks.recover.sources import sign_matrix

PORTABLE = {name: f for part in kernel.PARTS for name, f in vars(import_module(f"sparsenode.kernels.{part}")).items()}
seeds, lengths = st.integers(0, 2**32), st.integers(1, 400)


def _array(values):
    flat = np.ravel(values)
    return array({"uint16": "H", "uint32": "I"}.get(flat.dtype.name, "f"), flat.tolist())


KERNELS = {
    name: SimpleNamespace(**{**functions, "new": _array, "get": np.array})
    for name, functions in {"host": kernel.FUNCTIONS, "portable": PORTABLE}.items()
}
both = pytest.mark.parametrize("k", KERNELS.values(), ids=KERNELS)


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


@both
@given(seeds, lengths)
def test_soft_threshold_is_the_formula(k, seed, n):
    z, out = normal(seed, n), k.new(np.zeros(n))
    k.soft(out, k.new(z), k.new(0.5))
    assert np.array_equal(k.get(out), np.sign(z) * np.maximum(np.abs(z) - np.float32(0.5), 0))


@both
@given(seeds, st.integers(1, 3000), st.integers(1, 120), st.sampled_from([0.3, 2, 1e6]))
def test_hard_threshold_keeps_the_largest_and_the_lowest_index_on_a_tie(k, seed, n, keep, levels):
    z = np.round(normal(seed, n) * np.float32(levels))
    out, support = k.new(np.ones(n)), k.new(np.zeros(keep, np.uint16))
    count = k.hard(out, k.new(z), keep, support)
    expected, kept = np.zeros(n), np.argsort(-np.abs(z), kind="stable")[:keep]
    expected[kept] = z[kept]
    assert np.array_equal(k.get(out), expected)
    assert np.array_equal(k.get(support)[:count], np.flatnonzero(expected))


@both
@given(seeds, st.integers(1, 6), lengths, st.booleans())
def test_products_match_numpy_for_dense_and_packed_matrices(k, seed, m, n, packed):
    a, x, r = normal(seed, m, n), normal(seed + 1, n), normal(seed + 2, m)
    stored = a
    if packed:
        stored, state = np.uint32(seed % 2**32), array("H", [seed & 0xFFFF, seed >> 16 & 0xFFFF])
        draws = np.array([KERNELS["portable"].random(state, 2**32) for _ in range(m * -(-n // 32))], np.uint32)
        a = 1.0 - 2 * np.unpackbits(draws.view(np.uint8), bitorder="little").reshape(m, -1)[:, :n]
    out, back, some = k.new(np.zeros(m)), k.new(x), np.arange(0, n, 3, dtype=np.uint16)
    k.product(out, k.new(stored), k.new(x))
    assert np.allclose(k.get(out), a @ x, atol=1e-4)
    k.sparse_product(out, k.new(stored), k.new(x), k.new(some), len(some))
    assert np.allclose(k.get(out), a[:, some] @ x[some], atol=1e-4)
    k.add_transposed(back, k.new(stored), k.new(r))
    assert np.allclose(k.get(back), x + a.T @ r, atol=1e-4)


@pytest.mark.parametrize("k", [k for k in KERNELS.values() if hasattr(k, "csr_product")])
@given(seeds, st.integers(1, 80), st.integers(1, 80), st.floats(0, 1))
def test_csr_product_matches_scipy(k, seed, m, n, density):
    w, x = sparse.random(m, n, density, "csr", np.float32, seed % 2**32), normal(seed, n)
    out = k.new(np.ones(m))
    k.csr_product(out, k.new(w.indptr.astype(np.uint16)), k.new(w.indices.astype(np.uint16)), k.new(w.data), k.new(x))
    assert np.allclose(k.get(out), w @ x, atol=1e-4)


@both
@given(seeds, st.integers(1, 4), st.integers(1, 4), st.integers(1, 100), st.booleans())
def test_a_gradient_clips_its_residuals_and_skips_gaps(k, seed, nodes, m, n, seeded):
    states = np.random.default_rng(seed).integers(2**16, size=(nodes, 2), dtype=np.uint16)
    a = np.vstack([sign_matrix(state, m, n) for state in states]) if seeded else normal(seed, nodes * m, n)
    x, y = normal(seed + 1, n), 3 * normal(seed + 2, nodes * m)
    y[seed % len(y)] = np.nan if seed % 2 else 1e20
    g, r, split = k.new(x), k.new(np.ones(len(y))), seed % len(y)
    for first, count in ((0, split), (split, len(y) - split)):
        rows = (g, r, k.new(y), k.new(x), k.new(2.0), first, count)
        k.sign_gradient(*rows, k.new(states)) if seeded else k.gradient(*rows, k.new(a), first)
    residual = np.where(np.abs(y) < 1e9, y - a @ x, 0)
    assert np.allclose(k.get(r), residual, atol=1e-4)
    assert np.allclose(k.get(g), x + a.T @ np.clip(residual, -2, 2), atol=1e-3)


@both
@given(seeds, lengths)
def test_counts_and_sums_over_a_range_leave_gaps_out(k, seed, n):
    x, start, out = normal(seed, n), seed % n, k.new(0.0)
    vector = k.new(x)
    k.peak(out, vector)
    assert k.get(out)[0] == np.abs(x).max()
    k.energy(out, vector, start, n - start)
    assert k.get(out)[0] == pytest.approx(x[start:] @ x[start:], rel=1e-5)
    k.gaps(vector, n - 1, 1)
    assert k.count_readings(vector, start, n - start) == n - start - 1
    assert k.count_above(vector, start, n - start, k.new(0.5)) == np.sum(np.abs(x[start:-1]) > 0.5)
    k.residual(r := k.new(np.ones(n)), vector)
    assert k.get(r).tolist() == [*(x[:-1] - 1), 0]


@both
@given(seeds, st.integers(1, 130))
def test_the_dct_of_any_length_is_scipys_and_its_inverse_undoes_it(k, seed, n):
    x, work = normal(seed, n), k.new(np.zeros(4 * n))
    table = k.new([*np.cos(np.pi * np.arange(n + 1) / (2 * n)), np.sqrt(1 / n), np.sqrt(2 / n)])
    k.dct(vector := k.new(x), work, table, False)
    assert np.allclose(k.get(vector), fft.dct(x, norm="ortho"), atol=1e-5)
    k.dct(vector, work, table, True)
    assert np.allclose(k.get(vector), x, atol=1e-5)


@both
@pytest.mark.filterwarnings("ignore:Level value")
@given(seeds, st.sampled_from(["haar", "db2", "db4", "sym5", "coif2"]), st.integers(1, 4), st.integers(1, 9))
def test_a_wavelet_transform_is_pywavelets_and_its_inverse_undoes_it(k, seed, name, levels, coarsest):
    x, low = normal(seed, coarsest << levels), k.new(pywt.Wavelet(name).dec_lo)
    k.wavelet(vector := k.new(x), work := k.new(x), low, levels, False)
    assert np.allclose(k.get(vector), np.hstack(pywt.wavedec(x, name, "periodization", levels)), atol=1e-5)
    k.wavelet(vector, work, low, levels, True)
    assert np.allclose(k.get(vector), x, atol=1e-5)


@given(seeds, lengths)
def test_a_dot_product_sums_in_sixteen_lanes_and_folds_in_halves(seed, n):
    k, x, y = KERNELS["host"], normal(seed, n), normal(seed + 1, n)
    lanes = np.cumsum(np.pad(x * y, (0, -n % 16)).reshape(-1, 16), axis=0)[-1]
    while len(lanes) > 1:
        lanes = lanes[: len(lanes) // 2] + lanes[len(lanes) // 2 :]
    k.dot(out := k.new(0.0), k.new(x), k.new(y))
    assert k.get(out)[0] == lanes[0]


@given(seeds, st.integers(1, 2000), st.sampled_from([0, 1, 2.5, 3.3]), st.integers(10, 250))
def test_a_vector_survives_packing_and_both_kernels_write_the_same_bytes(seed, n, cut, limit):
    x = normal(seed, n)
    x[np.abs(x) < cut] = 0
    written = []
    for k in KERNELS.values():
        frame, total, start, ranges = bytearray(limit), k.new(np.zeros(n)), 0, []
        while start < n:
            ranges.append(bytes(frame[: k.pack(frame, 0, limit, k.new(x), start)]))
            start = k.pull(total, k.new(np.zeros(n)), 1, ranges[-1], 0, len(ranges[-1]))
            assert start
        assert np.array_equal(k.get(total), x)
        written.append(ranges)
    assert written[0] == written[1]


@given(st.integers(0, 12), st.integers(0, 12), st.integers(0, 2), st.lists(st.sampled_from([0, 1, 63, 127, 255])))
def test_both_kernels_refuse_the_same_bad_ranges_and_then_change_nothing(start, stop, coding, body):
    frame, seen = bytes([start, 0, stop, 0, coding, *body]), []
    for k in KERNELS.values():
        total = k.new(np.zeros(10))
        seen.append(k.pull(total, k.new(np.ones(10)), 2, frame, 0, len(frame)))
        assert seen[-1] or not k.get(total).any()
        assert np.isfinite(k.get(total)).all()
    assert seen[0] == seen[1]


@given(st.binary(max_size=250), st.integers(0, 2**30 - 1), st.integers(0, 1999))
def test_the_c_checksum_is_zlibs_and_catches_a_flipped_bit(body, swarm, bit):
    c, frame = KERNELS["host"], bytearray(body + bytes(4))
    assert c.seal(frame, len(body), swarm) == len(frame)
    assert c.intact(frame, len(frame), swarm)
    assert KERNELS["portable"].intact(frame, len(frame), swarm)
    frame[bit // 8 % len(frame)] ^= 1 << bit % 8
    assert not c.intact(frame, len(frame), swarm)


def test_both_kernels_draw_the_same_even_random_numbers():
    draws = []
    for k in KERNELS.values():
        state = k.new(np.array([1, 2], np.uint16))
        draws.append([k.random(state, 10) for _ in range(5000)])
    assert draws[0] == draws[1]
    assert np.abs(np.bincount(draws[0]) - 500).max() < 80


@both
def test_wrong_lengths_and_indices_are_refused(k):
    three, four, wild = k.new(np.zeros(3)), k.new(np.zeros(4)), k.new(np.array([4], np.uint16))
    for function, *arguments in [
        (k.soft, three, four, k.new(1.0)),
        (k.soft, three, three, three),
        (k.product, three, four, four),
        (k.sparse_product, three, k.new(np.zeros(12)), four, wild, 1),
        (k.hard, four, k.new(np.ones(4)), 2, wild),
        (k.gradient, three, four, four, k.new(np.ones(3)), k.new(1.0), 3, 2, k.new(np.zeros(12)), 0),
        (k.gradient, three, four, four, k.new(np.ones(3)), k.new(1.0), 0, 2, k.new(np.zeros(12)), 3),
        (k.sign_gradient, three, four, four, k.new(np.ones(3)), k.new(1.0), 0, 2, k.new(np.zeros(6, np.uint16))),
        (k.dct, three, four, k.new(np.zeros(6)), False),
        (k.wavelet, three, four, k.new(np.ones(2)), 1, False),
        (k.store, bytearray(8), 0, three, 0, 3),
        (k.load, three, 1, 3, bytes(12), 0),
        (k.move, bytearray(4), -1, bytes(4), 0, 2),
        (k.pack, bytearray(20), 0, 21, three, 0),
        (k.pull, three, three, 1, bytes(4), 0, 5),
    ]:
        with pytest.raises(ValueError, match="out of range"):
            function(*arguments)
