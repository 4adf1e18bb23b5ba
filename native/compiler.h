/* All that differs between compilers and processors. None of it changes a result.
 *
 * The rest of the kernel is plain C11. With SM_PLAIN, so is this, as it is for MSVC.
 */
#include <stdint.h>

#if defined(__GNUC__) && !defined(SM_PLAIN)
#define API static __attribute__((unused))
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define lowest_set_bit __builtin_ctz
#define hardware_root __builtin_sqrtf
typedef uint32_t __attribute__((may_alias)) word;
#else
#include <math.h>
#define API static inline
#define INLINE static inline
#define APART static
#define hardware_root sqrtf
typedef uint32_t word;
INLINE int lowest_set_bit(uint32_t bits) {
    int at = 0;
    while (!(bits >> at & 1)) at++;
    return at;
}
#endif

/* No fused multiply-adds. GCC has no pragma for that, and needs -ffp-contract=off. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#endif

/* A loop whose turns do not depend on each other. */
#if defined(__GNUC__) && !defined(__clang__) && !defined(SM_PLAIN)
#define EACH(i, n) _Pragma("GCC ivdep") for (int i = 0, i##_end = (n); i < i##_end; i++)
#else
#define EACH(i, n) for (int i = 0, i##_end = (n); i < i##_end; i++)
#endif

/* On x86-64 hosts the loader picks the widest clone that the processor has. */
#if defined(SM_HOST) && defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(SM_PLAIN)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define VECTORISED
#endif

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#define SSE2 1
#else
#define SSE2 0
#endif

/* Paths that pay off only with vector registers and large caches. */
#ifndef WIDE
#if defined(__x86_64__) || defined(__aarch64__) || defined(_M_X64) || defined(_M_ARM64)
#define WIDE 1
#else
#define WIDE 0
#endif
#endif
