/* Least squares over many nodes' rows, a few rows at a time. A measurement that is not bounded is a gap. */

#define SIGN_BITS 32 /* in one draw of the generator */

API int sm_gaps(floats out, int start, int count) {
    NEED(within(start, count, out->n));
    EACH(i, count) out->at[start + i] = float_of(QUIET_NAN);
    return 0;
}

API int sm_residual(floats r, floats y) {
    NEED(r->n == y->n);
    EACH(i, r->n) r->at[i] = is_bounded(y->at[i]) ? y->at[i] - r->at[i] : 0;
    return 0;
}

INLINE int fits_rows(floats g, floats r, floats y, floats x, floats clip, int first, int count) {
    return x->n > 0 && g->n == x->n && g->at != x->at && r->n == y->n && clip->n == 1 && within(first, count, y->n);
}

INLINE float clipped(float r, float clip) { return r > clip ? clip : r < -clip ? -clip : r; }

VECTORISED API int sm_gradient(floats g, floats r, floats y, floats x, floats clip, int first, int count, floats a, int at) {
    NEED(fits_rows(g, r, y, x, clip, first, count) && within(at, count, (int)((unsigned)a->n / (unsigned)x->n)));
    const float *row = a->at + at * x->n;
    for (int i = first; i < first + count; i++, row += x->n) {
        r->at[i] = 0;
        if (!is_bounded(y->at[i])) continue;
        r->at[i] = y->at[i] - inner(row, x->at, x->n);
        float weight = clipped(r->at[i], clip->at[0]);
        EACH(j, x->n) g->at[j] += row[j] * weight;
    }
    return 0;
}

/* The sum that `inner` makes of a row of ±1, whose draws follow `counter`. */
INLINE float signed_sum(uint32_t counter, const float *x, int n) {
    float lane[LANES];
    uint32_t signs = 0;
    EACH(l, LANES) lane[l] = 0;
    for (int base = 0; base < n; base += LANES) {
        signs = base % SIGN_BITS ? signs >> LANES : scramble(counter += GOLDEN);
        if (WIDE && base + LANES <= n) EACH(l, LANES) lane[l] += signed_by(signs, l, x[base + l]);
        else EACH(l, n - base < LANES ? n - base : LANES) lane[l] += signed_by(signs, l, x[base + l]);
    }
    return fold(lane, n);
}

INLINE void add_signed(float *g, int n, uint32_t counter, float weight) {
    for (int base = 0; base < n; base += SIGN_BITS) {
        uint32_t signs = scramble(counter += GOLDEN);
        if (WIDE && base + SIGN_BITS <= n) EACH(l, SIGN_BITS) g[base + l] += signed_by(signs, l, weight);
        else EACH(l, n - base < SIGN_BITS ? n - base : SIGN_BITS) g[base + l] += signed_by(signs, l, weight);
    }
}

VECTORISED API int sm_sign_gradient(floats g, floats r, floats y, floats x, floats clip, int first, int count, indices seeds) {
    unsigned nodes = (unsigned)seeds->n / 2;
    NEED(fits_rows(g, r, y, x, clip, first, count) && nodes > 0 && (unsigned)y->n % nodes == 0);
    unsigned each = (unsigned)y->n / nodes;
    for (int i = first; i < first + count; i++) {
        r->at[i] = 0;
        if (!is_bounded(y->at[i])) continue;
        const uint16_t *seed = seeds->at + 2 * ((unsigned)i / each);
        uint32_t counter = (seed[0] | (uint32_t)seed[1] << 16) + GOLDEN * ((unsigned)i % each) * (unsigned)words_for(x->n);
        r->at[i] = y->at[i] - signed_sum(counter, x->at, x->n);
        add_signed(g->at, g->n, counter, clipped(r->at[i], clip->at[0]));
    }
    return 0;
}

VECTORISED API int sm_peak(floats out, floats x) {
    NEED(out->n == 1);
    int32_t top = 0;
    EACH(i, x->n) top = magnitude(x->at[i]) > top ? magnitude(x->at[i]) : top;
    out->at[0] = float_of((uint32_t)top);
    return 0;
}

API int sm_energy(floats out, floats x, int start, int count) {
    NEED(out->n == 1 && within(start, count, x->n));
    out->at[0] = inner(x->at + start, x->at + start, count);
    return 0;
}

VECTORISED API int sm_count_above(floats x, int start, int count, floats floor) {
    NEED(within(start, count, x->n) && floor->n == 1);
    int32_t least = magnitude(floor->at[0]);
    int above = 0;
    EACH(i, count) above += is_bounded(x->at[start + i]) & (magnitude(x->at[start + i]) > least);
    return above;
}

VECTORISED API int sm_count_readings(floats y, int start, int count) {
    NEED(within(start, count, y->n));
    int readings = 0;
    EACH(i, count) readings += is_bounded(y->at[start + i]);
    return readings;
}
