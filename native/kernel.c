/* The whole kernel as one translation unit; a binding includes this file.
 *
 * Every build must give the same bits. So: float32 only, no libm, no contraction into fused
 * multiply-adds (-ffp-contract=off), and each sum in the one order that its source spells out.
 * Loops are written lane by lane, which lets a compiler vectorise them without reordering.
 * All targets are little-endian, as the frame and job formats are.
 */
#include <stdint.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#define API static __attribute__((unused))
#define INLINE static inline __attribute__((always_inline))
#include "kernel.h"

/* On x86-64 hosts the loader picks the widest clone that the processor has. */
#if defined(SM_HOST) && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORISED
#endif

/* Paths that pay off only with vector registers; they change no result. */
#ifndef WIDE
#if defined(__x86_64__) || defined(__aarch64__)
#define WIDE 1
#else
#define WIDE 0
#endif
#endif

#ifdef __clang__
#define EACH(i, n) for (int i = 0, i##_end = (n); i < i##_end; i++)
#else
#define EACH(i, n) _Pragma("GCC ivdep") for (int i = 0, i##_end = (n); i < i##_end; i++)
#endif

#define NEED(condition) do { if (!(condition)) return -1; } while (0)
#define LANES 16

typedef uint32_t __attribute__((may_alias)) word;
typedef union { float f; uint32_t u; } pun;

INLINE uint32_t bits_of(float f) { return ((pun){.f = f}).u; }
INLINE float float_of(uint32_t u) { return ((pun){.u = u}).f; }
/* Magnitudes order like their bits, and integers compare quickly without an FPU. */
INLINE int32_t magnitude(float f) { return (int32_t)(bits_of(f) & 0x7FFFFFFF); }
/* Below 2^60: the host scales data to about 1, and this can still be squared. */
INLINE int is_bounded(float f) { return magnitude(f) < (127 + 60) << 23; }
INLINE int within(int start, int count, int n) { return start >= 0 && count >= 0 && count <= n - start; }

#include "softfloat.c"
#include "vector.c"
#include "wire.c"
#include "matrix.c"
#include "gradient.c"
#include "transform.c"
#include "select.c"
#include "learn.c"
#include "track.c"
#include "relay.c"
#include "secure.c"
