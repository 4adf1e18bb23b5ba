/* IEEE 754 single precision in integers, rounded to nearest, for cores without an FPU.
 *
 * A native module is loaded into the heap and cannot hold absolute addresses. libgcc's routines
 * for the Cortex-M0 have such addresses, and are three times this size. Subnormals are exact,
 * so results match hardware bit for bit; only a NaN's payload may differ.
 */

#define SIGN 0x80000000u
#define INF 0x7F800000u
#define QUIET_NAN 0x7FC00000u
#define HIDDEN 0x00800000u

/* The nearest float to mantissa * 2^(exponent - 157). The lowest bit of `mantissa` is sticky. */
static uint32_t soft_round(uint32_t sign, int exponent, uint32_t mantissa) {
    if (!mantissa) return sign;
    if (mantissa & SIGN) { mantissa = mantissa >> 1 | (mantissa & 1); exponent++; }
    while (mantissa < 1u << 30) { mantissa <<= 1; exponent--; }
    if (exponent >= 255) return sign | INF;
    for (; exponent < 1; exponent++) mantissa = mantissa >> 1 | (mantissa & 1);
    return sign | (((uint32_t)(exponent - 1) << 23) + ((mantissa + 63 + (mantissa >> 7 & 1)) >> 7));
}

/* The 24-bit mantissa of a finite magnitude other than 0. */
INLINE uint32_t soft_split(uint32_t size, int *exponent) {
    *exponent = (int)(size >> 23);
    if (*exponent) return (size & (HIDDEN - 1)) | HIDDEN;
    for (*exponent = 1; size < HIDDEN; size <<= 1) --*exponent;
    return size;
}

API uint32_t soft_add(uint32_t a, uint32_t b) {
    if (a << 1 < b << 1) { uint32_t larger = b; b = a; a = larger; }
    if ((a & ~SIGN) >= INF) return (a ^ b) == SIGN ? QUIET_NAN : a;
    if (!(b << 1)) return a << 1 ? a : a & b;
    int ea, eb;
    uint32_t ma = soft_split(a & ~SIGN, &ea) << 7, mb = soft_split(b & ~SIGN, &eb) << 7;
    if (ea - eb > 26) return a;
    mb = mb >> (ea - eb) | (mb >> (ea - eb) << (ea - eb) != mb);
    if (!((a ^ b) & SIGN)) return soft_round(a & SIGN, ea, ma + mb);
    return ma == mb ? 0 : soft_round(a & SIGN, ea, ma - mb);
}

API uint32_t soft_multiply(uint32_t a, uint32_t b) {
    uint32_t sign = (a ^ b) & SIGN;
    a &= ~SIGN;
    b &= ~SIGN;
    if (a >= INF || b >= INF) return a > INF || b > INF || !a || !b ? QUIET_NAN : sign | INF;
    if (!a || !b) return sign;
    int ea, eb;
    uint32_t ma = soft_split(a, &ea), mb = soft_split(b, &eb);
    uint32_t low = (ma & 255) * (mb & 255), middle = (ma >> 8) * (mb & 255) + (ma & 255) * (mb >> 8) + (low >> 8);
    return soft_round(sign, ea + eb - 127, ((ma >> 8) * (mb >> 8) + (middle >> 8)) | (((middle | low) & 255) != 0));
}

API uint32_t soft_divide(uint32_t a, uint32_t b) {
    uint32_t sign = (a ^ b) & SIGN, quotient = 0;
    a &= ~SIGN;
    b &= ~SIGN;
    if (a > INF || b > INF || (a == b && (a == INF || !a))) return QUIET_NAN;
    if (a == INF || !b) return sign | INF;
    if (!a || b == INF) return sign;
    int ea, eb;
    uint32_t rest = soft_split(a, &ea), mb = soft_split(b, &eb);
    for (uint32_t bit = 1u << 30; bit > 8; bit >>= 1, rest <<= 1)
        if (rest >= mb) { rest -= mb; quotient |= bit; }
    return soft_round(sign, ea - eb + 127, quotient | (rest != 0));
}

API uint32_t soft_root(uint32_t a) {
    if (!(a << 1) || a == INF) return a;
    if (a > INF) return QUIET_NAN;
    int exponent;
    uint32_t rest = soft_split(a, &exponent) << 1, root = 0;
    if (!(exponent & 1)) { rest <<= 1; exponent--; }
    for (uint32_t bit = 1u << 24; bit; bit >>= 1, rest <<= 1)
        if (rest >= 2 * root + bit) { rest -= 2 * root + bit; root += bit; }
    return soft_round(0, (exponent + 127) / 2, root << 6 | (rest != 0));
}

API uint32_t soft_from_int(int value) {
    return value < 0 ? soft_round(SIGN, 157, -(uint32_t)value) : soft_round(0, 157, (uint32_t)value);
}

API int soft_unordered(uint32_t a, uint32_t b) { return (a & ~SIGN) > INF || (b & ~SIGN) > INF; }

INLINE int32_t soft_rank(uint32_t a) { return a & SIGN ? -(int32_t)(a & ~SIGN) : (int32_t)a; }
API int soft_less(uint32_t a, uint32_t b) { return !soft_unordered(a, b) && soft_rank(a) < soft_rank(b); }
API int soft_equal(uint32_t a, uint32_t b) { return !soft_unordered(a, b) && soft_rank(a) == soft_rank(b); }

/* The names under which compilers call them. Floats travel in integer registers. */
#if defined(__XTENSA__) && !defined(SM_SOFT_FLOAT) /* its FPU cannot divide in one instruction */
uint32_t __divsf3(uint32_t a, uint32_t b) { return soft_divide(a, b); }

#elif defined(SM_SOFT_FLOAT) && !defined(__arm__)
uint32_t __addsf3(uint32_t a, uint32_t b) __attribute__((alias("soft_add")));
uint32_t __mulsf3(uint32_t a, uint32_t b) __attribute__((alias("soft_multiply")));
uint32_t __divsf3(uint32_t a, uint32_t b) __attribute__((alias("soft_divide")));
uint32_t __floatsisf(int value) __attribute__((alias("soft_from_int")));
uint32_t __floatunsisf(uint32_t value) { return soft_round(0, 157, value); }
uint32_t __subsf3(uint32_t a, uint32_t b) { return soft_add(a, b ^ SIGN); }
/* These answer with a number that compares with 0 as a does with b. */
int __ltsf2(uint32_t a, uint32_t b) { return -soft_less(a, b); }
int __gesf2(uint32_t a, uint32_t b) { return soft_unordered(a, b) || soft_less(a, b) ? -1 : 0; }
int __lesf2(uint32_t a, uint32_t b) { return -__gesf2(b, a); }
int __eqsf2(uint32_t a, uint32_t b) { return !soft_equal(a, b); }
int __unordsf2(uint32_t a, uint32_t b) { return soft_unordered(a, b); }
int __gtsf2(uint32_t a, uint32_t b) { return soft_less(b, a); }

#elif defined(SM_SOFT_FLOAT)
uint32_t __aeabi_fadd(uint32_t a, uint32_t b) __attribute__((alias("soft_add")));
uint32_t __aeabi_fmul(uint32_t a, uint32_t b) __attribute__((alias("soft_multiply")));
uint32_t __aeabi_fdiv(uint32_t a, uint32_t b) __attribute__((alias("soft_divide")));
uint32_t __aeabi_i2f(int value) __attribute__((alias("soft_from_int")));
uint32_t __aeabi_fsub(uint32_t a, uint32_t b) { return soft_add(a, b ^ SIGN); }
int __aeabi_fcmpun(uint32_t a, uint32_t b) { return soft_unordered(a, b); }
int __aeabi_fcmpeq(uint32_t a, uint32_t b) { return soft_equal(a, b); }
int __aeabi_fcmplt(uint32_t a, uint32_t b) { return soft_less(a, b); }
int __aeabi_fcmpgt(uint32_t a, uint32_t b) { return soft_less(b, a); }
int __aeabi_fcmple(uint32_t a, uint32_t b) { return soft_less(a, b) || soft_equal(a, b); }
int __aeabi_fcmpge(uint32_t a, uint32_t b) { return __aeabi_fcmple(b, a); }

/* The Cortex-M0 cannot divide either. The quotient goes in r0 and the remainder in r1. */
uint64_t __aeabi_uidivmod(uint32_t rest, uint32_t divisor) {
    uint32_t quotient = 0;
    for (int shift = 31; shift >= 0; shift--)
        if (rest >> shift >= divisor) { rest -= divisor << shift; quotient |= 1u << shift; }
    return (uint64_t)rest << 32 | quotient;
}
uint32_t __aeabi_uidiv(uint32_t a, uint32_t b) { return (uint32_t)__aeabi_uidivmod(a, b); }
#endif
