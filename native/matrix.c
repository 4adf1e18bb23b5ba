/* Products with dense, packed ±1 and CSR matrices. */

INLINE int words_for(int n) { return (n + 31) / 32; }

static int has_shape(matrix a, int rows, int n) {
    if (a->packed) return a->n == 1 && n > 0 && n <= 0xFFFF;
    return n > 0 && (unsigned)a->n / (unsigned)n == (unsigned)rows && rows * n == a->n;
}

/* The 32 signs around an entry of a packed matrix. They are never stored: word i of the matrix
 * is draw i of the generator, which can be computed directly. */
INLINE uint32_t signs_at(matrix a, int row, int column, int n) {
    return scramble(*(const word *)a->at + GOLDEN * (uint32_t)(1 + row * words_for(n) + (column >> 5)));
}

/* v times the sign of this column, where a set bit stands for -1. */
INLINE float signed_by(uint32_t signs, int column, float v) { return float_of(bits_of(v) ^ signs >> (column & 31) << 31); }

INLINE float times_sign(matrix a, int row, int column, int n, float v) {
    return signed_by(signs_at(a, row, column, n), column, v);
}

static float times_entry(matrix a, int row, int column, int n, float v) {
    return a->packed ? times_sign(a, row, column, n, v) : a->at[row * n + column] * v;
}

static int valid_indices(indices support, int count, int n) {
    if (!within(0, count, support->n)) return 0;
    for (int i = 0; i < count; i++)
        if (support->at[i] >= n) return 0;
    return 1;
}

API int sm_signs(matrix out, indices state) {
    NEED(out->packed && out->n == 1 && state->n == 2);
    *(word *)out->at = state->at[0] | (uint32_t)state->at[1] << 16;
    return 0;
}

VECTORISED API int sm_product(floats out, matrix a, floats x) {
    int n = x->n;
    NEED(has_shape(a, out->n, n) && out->at != x->at);
    for (int row = 0; row < out->n; row++) {
        if (a->packed) SUM(out->at[row], n, times_sign(a, row, i, n, x->at[i]));
        else out->at[row] = inner(a->at + row * n, x->at, n);
    }
    return 0;
}

API int sm_sparse_product(floats out, matrix a, floats x, indices support, int count) {
    NEED(has_shape(a, out->n, x->n) && valid_indices(support, count, x->n) && out->at != x->at);
    EACH(row, out->n) out->at[row] = 0;
    for (int i = 0; i < count; i++) { /* column by column, so that the rows' sums do not wait for each other */
        int column = support->at[i], n = x->n;
        float v = x->at[column];
        if (WIDE && !a->packed) EACH(row, out->n) out->at[row] += a->at[row * n + column] * v;
        else EACH(row, out->n) out->at[row] += times_entry(a, row, column, n, v);
    }
    return 0;
}

/* Rows are added one after another, to `width` entries that stay in registers meanwhile. */
INLINE void add_columns(float *out, matrix a, floats r, int n, int first, int width) {
    float total[4 * LANES];
    EACH(l, width) total[l] = out[first + l];
    for (int row = 0; row < r->n; row++) {
        float v = r->at[row];
        if (a->packed) {
            for (int w = 0; w < width; w += 32) {
                uint32_t signs = signs_at(a, row, first + w, n);
                EACH(l, width - w < 32 ? width - w : 32) total[w + l] += signed_by(signs, l, v);
            }
        } else {
            const float *entries = a->at + row * n + first;
            EACH(l, width) total[l] += entries[l] * v;
        }
    }
    EACH(l, width) out[first + l] = total[l];
}

/* The same sums, with a long matrix read four rows at a time and in order, as caches like it. */
INLINE void add_rows(float *out, const float *a, const float *r, int rows, int n) {
    for (; rows >= 4; rows -= 4, a += 4 * n, r += 4) {
        float p = r[0], q = r[1], s = r[2], t = r[3];
        EACH(i, n) out[i] = out[i] + a[i] * p + a[n + i] * q + a[2 * n + i] * s + a[3 * n + i] * t;
    }
    float p = rows > 0 ? r[0] : 0, q = rows > 1 ? r[1] : 0, s = rows > 2 ? r[2] : 0;
    if (rows == 3) EACH(i, n) out[i] = out[i] + a[i] * p + a[n + i] * q + a[2 * n + i] * s;
    if (rows == 2) EACH(i, n) out[i] = out[i] + a[i] * p + a[n + i] * q;
    if (rows == 1) EACH(i, n) out[i] += a[i] * p;
}

VECTORISED API int sm_add_transposed(floats out, matrix a, floats r) {
    int n = out->n, first = 0, block = 4 * LANES;
    NEED(has_shape(a, r->n, n) && out->at != r->at);
    if (WIDE && !a->packed) {
        add_rows(out->at, a->at, r->at, r->n, n);
        return 0;
    }
    for (; WIDE && first + block <= n; first += block) add_columns(out->at, a, r, n, first, 4 * LANES);
    for (; first < n; first += block) add_columns(out->at, a, r, n, first, n - first < block ? n - first : block);
    return 0;
}

VECTORISED API int sm_csr_product(floats out, indices starts, indices columns, floats weights, floats x) {
    NEED(starts->n == out->n + 1 && columns->n == weights->n && out->at != x->at);
    uint16_t widest = 0;
    EACH(i, columns->n) widest = columns->at[i] > widest ? columns->at[i] : widest;
    NEED(widest < x->n || !columns->n);
    const uint16_t *column = columns->at;
    const float *weight = weights->at, *v = x->at;
    int row = 0;
    for (; WIDE && row + 4 <= out->n; row += 4) { /* four rows of one length share a loop, and keep their own sums */
        const uint16_t *s = starts->at + row;
        long w = s[1] - s[0];
        if (w < 0 || s[2] != s[1] + w || s[3] != s[2] + w || s[4] != s[3] + w || s[4] > columns->n) break;
        float a = 0, b = 0, c = 0, d = 0;
        for (long i = s[0]; i < s[1]; i++) {
            a += weight[i] * v[column[i]];
            b += weight[i + w] * v[column[i + w]];
            c += weight[i + 2 * w] * v[column[i + 2 * w]];
            d += weight[i + 3 * w] * v[column[i + 3 * w]];
        }
        out->at[row] = a, out->at[row + 1] = b, out->at[row + 2] = c, out->at[row + 3] = d;
    }
    for (; row < out->n; row++) {
        int i = starts->at[row], stop = starts->at[row + 1];
        NEED(i <= stop && stop <= columns->n);
        float total = 0;
        for (; i < stop; i++) total += weight[i] * v[column[i]];
        out->at[row] = total;
    }
    return 0;
}
