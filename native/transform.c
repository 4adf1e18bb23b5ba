/* Orthonormal transforms in place: from a signal to its coefficients or, if `inverse`, back. */

#define LONGEST_SIGNAL 0xFFFF

/* One level of a periodic wavelet transform. The detail filter is the low-pass one, mirrored with alternating signs. */
INLINE void split_or_join(float *out, const float *in, int n, const float *low, int taps, int inverse) {
    int half = n / 2, newest = (int)((unsigned)(taps / 2) % (unsigned)n);
    EACH(i, n) out[i] = 0;
    for (int i = 0; i < half; i++) {
        for (int j = 0, at = newest; j < taps; j++, at = at ? at - 1 : n - 1) {
            float high = j & 1 ? low[taps - 1 - j] : -low[taps - 1 - j];
            if (inverse) {
                out[at] += low[j] * in[i] + high * in[half + i];
            } else {
                out[i] += low[j] * in[at];
                out[half + i] += high * in[at];
            }
        }
        newest += newest + 2 < n ? 2 : 2 - n;
    }
}

API int sm_wavelet(floats x, floats work, floats low, int levels, int inverse) {
    NEED(x->n > 0 && work->n >= x->n && work->at != x->at && low->n % 2 == 0);
    NEED(0 <= levels && levels < 16 && (x->n & ((1 << levels) - 1)) == 0);
    for (int level = 0; level < levels; level++) {
        int n = x->n >> (inverse ? levels - 1 - level : level);
        split_or_join(work->at, x->at, n, low->at, low->n, inverse);
        EACH(i, n) x->at[i] = work->at[i];
    }
    return 0;
}

typedef struct { float re, im; } pair;

/* cos(πj/2n) for j below 4n, from a table of the first quarter. */
static float cosine(const float *table, int n, int j) {
    if (j > 2 * n) j = 4 * n - j;
    return j > n ? -table[2 * n - j] : table[j];
}

/* z·exp(−iπj/2n). */
static pair turned(pair z, const float *table, int n, int j) {
    if (!j) return z;
    float c = cosine(table, n, j), s = cosine(table, n, j < n ? n - j : j - n);
    return (pair){z.re * c + z.im * s, z.im * c - z.re * s};
}

/* Stockham's Fourier transform, with a stage for each prime factor of n. Returns the buffer that holds the result. */
static pair *fourier(pair *from, pair *to, const float *table, int n) {
    for (int stride = 1, rest = n, radix = 2; rest > 1; stride *= radix) {
        while ((unsigned)rest % (unsigned)radix) radix++;
        rest = (int)((unsigned)rest / (unsigned)radix);
        for (int j = 0; j < rest; j++)
            for (int r = 0; r < radix; r++)
                for (int q = 0; q < stride; q++) {
                    pair total = {0, 0};
                    for (int t = 0, turn = r * stride * j; t < radix; t++) { /* in n-ths of a circle */
                        pair term = turned(from[q + stride * (j + rest * t)], table, n, 4 * turn);
                        total.re += term.re;
                        total.im += term.im;
                        turn += r * stride * rest;
                        if (turn >= n) turn -= n;
                    }
                    to[q + stride * (radix * j + r)] = total;
                }
        pair *spent = from;
        from = to;
        to = spent;
    }
    return from;
}

/* Makhoul's method: the even samples, then the odd ones backwards, go through one Fourier transform of length n. */
API int sm_dct(floats x, floats work, floats table, int inverse) {
    int n = x->n;
    NEED(0 < n && n <= LONGEST_SIGNAL && work->n >= 4 * n && table->n >= n + 3 && work->at != x->at);
    const float *cosines = table->at, *scales = table->at + n + 1;
    pair *z = (pair *)work->at;
    for (int i = 0; i < n; i++) {
        if (inverse) z[i] = turned((pair){scales[i > 0] * x->at[i], 0}, cosines, n, i);
        else z[i & 1 ? n - 1 - i / 2 : i / 2] = (pair){x->at[i], 0};
    }
    z = fourier(z, z + n, cosines, n);
    for (int i = 0; i < n; i++) {
        if (inverse) x->at[i] = z[i & 1 ? n - 1 - i / 2 : i / 2].re;
        else x->at[i] = scales[i > 0] * turned(z[i], cosines, n, i).re;
    }
    return 0;
}
