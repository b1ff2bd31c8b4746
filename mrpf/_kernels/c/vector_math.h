/* exp, log, sin and cos without branches or calls, so that loops over them vectorise.
   Each is a Taylor series on a reduced range, good to a few units in the last place. */
#ifndef MRPF_VECTOR_MATH_H
#define MRPF_VECTOR_MATH_H

#include <math.h>
#include <string.h>

#include "kernels.h"

#define INLINE static inline __attribute__((always_inline))

/* Adding this rounds to an integer, which is left in the low bits. */
#define ROUNDER 0x1.8p52
#define LN2 0x1.62e42fefa39efp-1
#define LN2_HIGH 0x1.62e42p-1
#define LN2_LOW 0x1.fdf473de6af28p-22
#define HALF_PI 0x1.921fb54442d18p0
#define ONE_BITS UINT64_C(0x3ff0000000000000)
#define ROOT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
/* Weights below exp(this) count as zero, which keeps their squares clear of subnormals. */
#define NEGLIGIBLE -300.0

/* Keeps a loop over the lanes whole until the vectoriser has seen it. It is then unrolled, so that
   its sums stay in registers. */
#if defined(__clang__)
#define OVER_LANES _Pragma("clang loop unroll(full)")
#else
#define OVER_LANES _Pragma("GCC unroll 4")
#endif

/* Runs BODY for i in [0, count), with lane = i % LANES. */
#define FOR_LANES(count, BODY)                                         \
    do {                                                               \
        ptrdiff_t base = 0;                                            \
        for (; base + LANES <= (count); base += LANES) {               \
            OVER_LANES                                                 \
            for (int lane = 0; lane < LANES; lane++) {                 \
                ptrdiff_t i = base + lane;                             \
                BODY                                                   \
            }                                                          \
        }                                                              \
        for (int lane = 0; base + lane < (count); lane++) {            \
            ptrdiff_t i = base + lane;                                 \
            BODY                                                       \
        }                                                              \
    } while (0)

INLINE uint64_t to_bits(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double from_bits(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

INLINE double lane_sum(const double *v) {
    return ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]));
}

INLINE double lane_max(const double *v) {
    return larger(larger(larger(v[0], v[1]), larger(v[2], v[3])),
                  larger(larger(v[4], v[5]), larger(v[6], v[7])));
}

/* For x <= 0. */
INLINE double exp_of_negative(double x) {
    double clamped = larger(x, NEGLIGIBLE);
    double rounded = clamped * (1 / LN2) + ROUNDER, k = rounded - ROUNDER;
    double r = (clamped - k * LN2_HIGH) - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    double low = r + r2 * (1. / 2 + r * (1. / 6));
    double middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    double high = (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800))
                  + r4 * (1. / 479001600);
    double series = 1 + (low + r4 * (middle + r4 * high));
    double value = from_bits(to_bits(series) + (to_bits(rounded) << 52));
    return x > NEGLIGIBLE ? value : 0.0;
}

/* The longer functions come in parts, since a processor overlaps the turns of a short loop far
   better than those of a long one. */

/* For normal, positive x: log(x) is *whole + 2 atanh(the result). */
INLINE double log_reduced(double x, double *whole) {
    uint64_t exponent = (to_bits(x) + (ONE_BITS - ROOT_HALF_BITS)) >> 52;
    double mantissa = from_bits(to_bits(x) - (exponent << 52) + ONE_BITS);
    *whole = (from_bits(to_bits(ROUNDER) | exponent) - (ROUNDER + 1023)) * LN2;
    return (mantissa - 1) / (mantissa + 1);
}

INLINE double log_from_reduced(double s, double whole) {
    double z = s * s, z2 = z * z, z4 = z2 * z2;
    double low = (2 + z * (2. / 3)) + z2 * (2. / 5 + z * (2. / 7));
    double middle = (2. / 9 + z * (2. / 11)) + z2 * (2. / 13 + z * (2. / 15));
    double high = 2. / 17 + z * (2. / 19);
    return whole + s * (low + z4 * (middle + z4 * high));
}

INLINE double log_of_positive(double x) {
    double whole, s = log_reduced(x, &whole);
    return log_from_reduced(s, whole);
}

/* From a share of a whole turn, within [0, 1), to radians past the nearest quarter turn. */
INLINE double angle_reduced(double turn, uint64_t *quadrant) {
    double rounded = 4 * turn + ROUNDER;
    *quadrant = to_bits(rounded);
    return (4 * turn - (rounded - ROUNDER)) * HALF_PI;
}

INLINE void sin_cos_from_reduced(double t, uint64_t quadrant, double *sine, double *cosine) {
    double z = t * t, z2 = z * z, z4 = z2 * z2;
    double s = t * (((1 - z * (1. / 6)) + z2 * (1. / 120 - z * (1. / 5040)))
                    + z4 * ((1. / 362880 - z * (1. / 39916800))
                            + z2 * (1. / 6227020800 - z * (1. / 1307674368000))));
    double c = ((1 - z * (1. / 2)) + z2 * (1. / 24 - z * (1. / 720)))
               + z4 * ((1. / 40320 - z * (1. / 3628800))
                       + z2 * (1. / 479001600 - z * (1. / 87178291200)));
    uint64_t swap = (to_bits(s) ^ to_bits(c)) & (0 - (quadrant & 1));
    *sine = from_bits(to_bits(s) ^ swap ^ ((quadrant >> 1) << 63));
    *cosine = from_bits(to_bits(c) ^ swap ^ (((quadrant + 1) >> 1) << 63));
}

#endif
