/* exp, log and their relatives over the whole range, to a few units in the last place. */
#define ROUNDER 0x1.8p52
#define FLOAT_ROUNDER 0x1.8p23f
#define LN2 0x1.62e42fefa39efp-1
#define LN2_HIGH 0x1.62e42p-1
#define LN2_LOW 0x1.fdf473de6af28p-22
#define PI 0x1.921fb54442d18p1
#define LOG_ROOT_TWO_PI 0x1.d67f1c864beb5p-1
#define ONE_BITS UINT64_C(0x3ff0000000000000)
#define ROOT_HALF_BITS UINT64_C(0x3fe6a09e667f3bcd)
#define LARGEST 0x1.fffffffffffffp1023
#define INFINITE ((double)INFINITY)
#define UNDEFINED ((double)NAN)
#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))

/* Horner's rule on the even and the odd powers apart, which halves the wait. */
#define POLYNOMIAL(name, Vector, Scalar)                                      \
    LANEWISE Vector name(Vector x, const Scalar *coefficients, int count) {   \
        const Vector square = x * x;                                          \
        Vector even = coefficients[count - 2] - (Vector){0};                  \
        Vector odd = coefficients[count - 1] - (Vector){0};                   \
        _Pragma("GCC unroll 16") for (int i = count - 4; i >= 0; i -= 2) {    \
            even = even * square + coefficients[i];                           \
            odd = odd * square + coefficients[i + 1];                         \
        }                                                                     \
        return even + x * odd;                                                \
    }
POLYNOMIAL(sum_powers, Doubles, double)
POLYNOMIAL(sum_float_powers, Floats, float)
/* The coefficients ascend, and are even in number. */
#define polynomial(x, coefficients) sum_powers(x, coefficients, LENGTH(coefficients))
#define float_polynomial(x, coefficients) sum_float_powers(x, coefficients, LENGTH(coefficients))

LANEWISE Doubles magnitude(Doubles x) { return (Doubles)((Integers)x & INT64_MAX); }
LANEWISE Floats float_magnitude(Floats x) { return (Floats)((HalfWords)x & INT32_MAX); }

/* For |x| < 2^51. */
LANEWISE Doubles nearest_whole(Doubles x) { return (x + ROUNDER) - ROUNDER; }

/* Whole, finite and not negative. */
LANEWISE Mask is_count(Doubles x) {
    return between(0.0, x, LARGEST) & (equal((x + 0x1p52) - 0x1p52, x) | less(0x1p52, x));
}

/* exp(x) is 2^k (1 + the result), for |x| < 1e5. */
LANEWISE Doubles exp_reduced(Doubles x, Doubles *k) {
    static const double series[] = {1. / 2,       1. / 6,        1. / 24,        1. / 120,
                                    1. / 720,     1. / 5040,     1. / 40320,     1. / 362880,
                                    1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    *k = nearest_whole(x * (1 / LN2));
    const Doubles r = (x - *k * LN2_HIGH) - *k * LN2_LOW;
    return r + r * r * polynomial(r, series);
}

LANEWISE Doubles power_of_two(Doubles k) { return (Doubles)((Words)(k + (ROUNDER + 1023)) << 52); }

/* For x < 600. Scaling in two steps reaches the subnormal numbers. */
LANEWISE Doubles exp_of(Doubles x) {
    Doubles k;
    const Doubles reduced = exp_reduced(greater(-750.0, x), &k);
    return (1 + reduced) * power_of_two(k + 64) * 0x1p-64;
}

/* atanh(s) - s, for |s| < 0.172. */
LANEWISE Doubles atanh_excess(Doubles s) {
    static const double series[] = {1. / 3,  1. / 5,  1. / 7,  1. / 9,  1. / 11,
                                    1. / 13, 1. / 15, 1. / 17, 1. / 19, 1. / 21};
    return s * (s * s) * polynomial(s * s, series);
}

/* For normal, positive x. */
LANEWISE Doubles log_of_positive(Doubles x) {
    const Words exponent = ((Words)x + (ONE_BITS - ROOT_HALF_BITS)) >> 52;
    const Doubles mantissa = (Doubles)((Words)x - (exponent << 52) + ONE_BITS);
    const Doubles k = (Doubles)((Words)doubles(ROUNDER) | exponent) - (ROUNDER + 1023);
    const Doubles s = (mantissa - 1) / (mantissa + 1);
    return k * LN2 + 2 * (s + atanh_excess(s));
}

LANEWISE Doubles log_of(Doubles x) {
    const Mask tiny = less(x, 0x1p-1022);
    const Doubles value = log_of_positive(x * choose(tiny, 0x1p54, 1.0)) - choose(tiny, 54 * LN2, 0.0);
    const Doubles edge = choose(equal(x, 0.0), -INFINITE, choose(less(0.0, x), x, UNDEFINED));
    return choose(less(0.0, x) & at_most(x, LARGEST), value, edge);
}

LANEWISE Doubles log_of_one_plus(Doubles x) {
    const Doubles sum = 1 + x, lost = (x - (sum - 1)) / sum;
    return log_of(sum) + choose(less(0.0, sum) & less(sum, 2.0), lost, 0.0);
}

/* sin(pi x), for |x| <= 1/2. */
LANEWISE Doubles sin_of_half_turns(Doubles x) {
    static const double series[] = {
        -1. / 6,          1. / 120,            -1. / 5040,          1. / 362880,
        -1. / 39916800,   1. / 6227020800,     -1. / 1307674368000, 1. / 355687428096000,
        -1. / 121645100408832000., 1. / 51090942171709440000.};
    const Doubles angle = PI * x, square = angle * angle;
    return angle + angle * square * polynomial(square, series);
}

/* Single precision, within 2e-7 relatively. For -80 < x <= 0. */
LANEWISE Floats float_exp(Floats x) {
    static const float series[] = {1.f / 2, 1.f / 6, 1.f / 24, 1.f / 120, 1.f / 720, 1.f / 5040};
    const Floats rounded = x * (float)(1 / LN2) + (FLOAT_ROUNDER + 127);
    const Floats k = rounded - (FLOAT_ROUNDER + 127);
    const Floats r = (x - k * 0x1.62ep-1f) - k * (float)(LN2 - 0x1.62ep-1);
    return (1 + (r + r * r * float_polynomial(r, series))) * (Floats)(((HalfWords)rounded & 255) << 23);
}

LANEWISE Floats float_log(Floats x) {
    static const float series[] = {2.f, 2.f / 3, 2.f / 5, 2.f / 7};
    const HalfWords exponent = ((HalfWords)x - 0x3f3504f3) & -0x800000;
    const Floats mantissa = (Floats)((HalfWords)x - exponent), s = (mantissa - 1) / (mantissa + 1);
    return __builtin_convertvector(exponent, Floats) * (float)(LN2 * 0x1p-23)
           + s * float_polynomial(s * s, series);
}
