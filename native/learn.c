/* Reservoirs, and least squares by Givens rotations on a packed upper triangle. */

INLINE float square_root(float x) {
#if defined(SM_SOFT_FLOAT) || defined(__XTENSA__)
    return float_of(soft_root(bits_of(x)));
#else
    return hardware_root(x); /* one instruction, correctly rounded */
#endif
}

/* tanh's continued fraction to x^8, cut off where it comes nearest to 1. The error is below 6e-6. */
INLINE float squash(float x) {
    x = x < 6.5f ? x : 6.5f;
    x = x > -6.5f ? x : -6.5f;
    float s = x * x;
    float above = (((s + 990.0f) * s + 135135.0f) * s + 4729725.0f) * s + 34459425.0f;
    float below = (((45.0f * s + 13860.0f) * s + 945945.0f) * s + 16216200.0f) * s + 34459425.0f;
    float y = x * above / below;
    y = y < 1.0f ? y : 1.0f;
    return y > -1.0f ? y : -1.0f;
}

API int sm_inputs(floats out, floats reading, floats last, int changes) {
    NEED(reading->n == last->n + 1 && out->n >= last->n);
    for (int i = 0; i < last->n; i++) {
        float x = reading->at[i + 1], before = last->at[i];
        if (is_bounded(x)) last->at[i] = x;
        else x = before;
        if (changes) x = is_bounded(before) ? squash((x - before) / 3.0f) : 0;
        out->at[i] = is_bounded(x) ? x : 0;
    }
    return 0;
}

VECTORISED API int sm_activate(floats state, floats drive, floats leak) {
    NEED(drive->n == state->n && leak->n == 1);
    float a = leak->at[0];
    EACH(i, state->n) state->at[i] += a * (squash(drive->at[i]) - state->at[i]);
    return 0;
}

API int sm_advance(floats features, floats state, floats u, indices starts, indices columns, floats weights, floats input_weights, floats leak) {
    int shown = u->n - 1;
    NEED(shown >= 0 && within(shown, state->n, features->n));
    const sm_floats drive = {features->at + shown, state->n, 0}, driving = {u->at, input_weights->n == shown * state->n ? shown : u->n, 0};
    NEED(sm_csr_product(&drive, starts, columns, weights, state) == 0 && sm_add_transposed(&drive, input_weights, &driving) == 0);
    NEED(sm_activate(state, &drive, leak) == 0);
    sm_place(features, 0, u, 0, shown);
    return sm_copy(&drive, state);
}

INLINE int holds_triangle(floats factor, int p) { return p > 0 && p < 32768 && factor->n >= p * (p + 1) / 2; }

VECTORISED API int sm_rotate(floats factor, floats row) {
    int p = row->n;
    NEED(holds_triangle(factor, p) && factor->at != row->at);
    float *r = factor->at, *x = row->at, b = x[0];
    for (int left = p; left > 0; r += left--, x++) {
        x[0] = 0;
        if (magnitude(b) < (127 - 50) << 23) { /* its square would underflow */
            if (left > 1) b = x[1];
            continue;
        }
        float a = r[0], length = square_root(a * a + b * b), c = a / length, s = b / length;
        r[0] = length;
        if (left == 1) break;
        /* The next rotation waits for this entry alone, so it comes first and stays in a register. */
        b = c * x[1] - s * r[1];
        r[1] = c * r[1] + s * x[1];
        EACH(j, left - 2) {
            float upper = r[j + 2], lower = x[j + 2];
            r[j + 2] = c * upper + s * lower;
            x[j + 2] = c * lower - s * upper;
        }
    }
    return 0;
}

VECTORISED API int sm_ridge_step(floats w, floats factor, floats gamma) {
    int n = w->n;
    NEED(holds_triangle(factor, n + 1) && gamma->n == 1 && factor->at != w->at);
    const float *r = factor->at;
    float *v = w->at;
    for (int i = 0; i < n; r += n + 1 - i, i++) {
        float solved = v[i] / r[0];
        EACH(j, n - 1 - i) v[i + 1 + j] -= solved * r[j + 1];
        v[i] = r[n - i] + gamma->at[0] * solved;
    }
    for (int i = n - 1; i >= 0; i--) {
        r -= n + 1 - i;
        v[i] = (v[i] - inner(r + 1, v + i + 1, n - 1 - i)) / r[0];
    }
    return 0;
}

API int sm_root(floats out, floats x) {
    NEED(out->n == 1 && x->n == 1);
    out->at[0] = square_root(x->at[0]);
    return 0;
}

API int sm_nonzero(indices support, floats x) {
    NEED(support->n >= x->n && x->n <= 0xFFFF);
    int count = 0;
    for (int i = 0; i < x->n; i++)
        if (magnitude(x->at[i])) support->at[count++] = (uint16_t)i;
    return count;
}
