/* What kernels share in order to run on vectors, with the same bits at every width.

   The C library's exp and log take one number at a time. These are polynomials, right
   to a few units in the last place, in a form that a compiler turns into vector code. */

#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* One number for each of WIDTH components, where rows differ too much to share one. */
#define WIDTH 4
#ifdef __GNUC__
typedef double Vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#define VECTOR(a, b, c, d) {a, b, c, d}
#define APPLY(to, assign, from) to assign from
#else
typedef struct { double lanes[WIDTH]; } Vector;
#define VECTOR(a, b, c, d) {{a, b, c, d}}
#define APPLY(to, assign, from) \
    for (int lane = 0; lane < WIDTH; lane++) (to).lanes[lane] assign (from).lanes[lane]
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDEST_VECTORS __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define WIDEST_VECTORS
#endif

/* Adding this rounds to a whole number, and leaves that number in the lowest bits. */
#define ROUNDER 6755399441055744.0
#define LN2_HIGH 6.93147180369123816490e-01
#define LN2_LOW 1.90821492927058770002e-10

static inline uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline double value_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* For x from -700 to 700. */
static inline double plain_exp(double x) {
    double rounded = x * 1.4426950408889634 + ROUNDER, power = rounded - ROUNDER;
    double r = x - power * LN2_HIGH - power * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = 1. / 2 + r * (1. / 6) + r2 * (1. / 24 + r * (1. / 120));
    double middle = 1. / 720 + r * (1. / 5040) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = 1. / 3628800 + r * (1. / 39916800) + r2 * (1. / 479001600);
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return series * value_of((bits_of(rounded) + 1023) << 52);
}

/* For x from 1: a power of 2, and the series of 2 atanh for a rest near 1. */
static inline double large_log(double x) {
    uint64_t power = (bits_of(x) - bits_of(0.7071067811865476)) >> 52;
    double rest = value_of(bits_of(x) - (power << 52));
    double s = (rest - 1) / (rest + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = 1. / 3 + z * (1. / 5) + z2 * (1. / 7 + z * (1. / 9));
    double middle = 1. / 11 + z * (1. / 13) + z2 * (1. / 15 + z * (1. / 17));
    double series = 1 + z * (low + z4 * (middle + z4 * (1. / 19)));
    double whole = value_of(bits_of(ROUNDER) + power) - ROUNDER;
    return whole * 0.6931471805599453 + 2 * s * series;
}
