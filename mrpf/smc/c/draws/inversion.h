/* Binomial draws by inversion, for p <= 1/2: the least k whose cumulative chance passes a uniform.

   Single precision and the uniform's first 32 bits almost always decide k. Each shortcut here
   knows a bound on its error, and says where the uniform is within that of a step. Those few
   draws go to invert_exactly. tests/smc/test_inversion.py holds the bounds to account. */

/* Below this mean the chances are summed from 0; from it on the quantile is expanded. */
#define SMALL_MEAN 12
/* From this mean on, too many draws would be in doubt, and rejection is faster. */
#define LARGE_MEAN 16384

/* Above the rounding error of a sum of chances. */
#define SUM_MARGIN 1e-5f

/* The chance of 0, for mean < SMALL_MEAN. */
LANEWISE Floats chance_of_none(Floats mean, Floats p) {
    static const float series[] = {2.f, 2.f / 3, 2.f / 5, 2.f / 7, 2.f / 9, 2.f / 11, 2.f / 13, 2.f / 15};
    const Floats inverse = 1 / (2 - p), s = p * inverse;
    return float_exp(-mean * inverse * float_polynomial(s * s, series));
}

/* Sums the chances from 0 in the `wanted` lanes. Returns those in doubt. */
LANEWISE unsigned invert_by_summing(HalfWords coarse, Floats mean, Floats p, Floats chance,
                                    FloatMask wanted, Floats *k) {
#define TEN_INVERSES(k) 1.f / (k + 1), 1.f / (k + 2), 1.f / (k + 3), 1.f / (k + 4), 1.f / (k + 5), \
                        1.f / (k + 6), 1.f / (k + 7), 1.f / (k + 8), 1.f / (k + 9), 1.f / (k + 10)
    static const float inverses[] = {TEN_INVERSES(0), TEN_INVERSES(10), TEN_INVERSES(20), TEN_INVERSES(30)};
    const Floats u = __builtin_convertvector(coarse, Floats) * 0x1p-32f + (0.5f + SUM_MARGIN);
    const Floats inverse = 1 / (1 - p), odds = p * inverse, reach = (mean + p) * inverse;
    /* The sum may never reach a uniform that is nearly 1. */
    const FloatMask reachable = wanted & float_less(u, 1 - SUM_MARGIN);
    Floats left = float_choose(reachable, u - chance, -1.f), last_left = floats(1.f), count = {0};
    chance *= reach - odds;
    FloatMask going;
    for (int i = 1; float_lanes_of(going = float_less(0.f, left)) && i < LENGTH(inverses); i++) {
        count = float_choose(going, count + 1, count);
        last_left = float_choose(going, left, last_left);
        left -= chance;
        /* Finished lanes stop before they reach the subnormal numbers, which can be slow. */
        chance = float_choose(going, chance * (reach * inverses[i] - odds), 0.f);
    }
    *k = count;
    return float_lanes_of(wanted & (~reachable | going | float_less(last_left, 2 * SUM_MARGIN)));
}

/* The normal quantile of the uniform. Beyond 4.17, where it is not known well, it is NaN. */
LANEWISE Floats normal_quantile(HalfWords coarse) {
    /* The Chebyshev interpolant of the quantile over 2 u - 1, in y = -log(4 u (1 - u)) on [0, 9.75]. */
    static const float series[] = {2.9033609f,      1.48588776f,     -0.245634826f,  0.0168071128f,
                                   0.0474918297f,   -0.0436045647f,  0.0188620518f,  0.00040642008f,
                                   -0.00751144204f, 0.00531853885f,  -0.000259092048f,
                                   -0.00149580711f, 0.00042089639f,  9.66785229e-05f};
    const HalfWords from_end = (coarse ^ (coarse >> 31)) ^ INT32_MAX;
    const Floats tails = (__builtin_convertvector(from_end, Floats) + 0.5f) * 0x1p-31f;
    const Floats y = float_log(tails * (2 - tails)) * (-1 / 4.875f) - 1;
    const Floats w = __builtin_convertvector(coarse, Floats) * 0x1p-31f * float_polynomial(y, series);
    return float_choose(float_less(tails, 0x1p-15f), NAN, w);
}

/* The Cornish-Fisher expansion of the quantile, after Giles (2016), at the normal quantile w.
   `excess` is the mean less its nearest whole number. Returns the lanes in doubt. */
LANEWISE unsigned invert_by_expanding(Floats w, Floats mean, Floats excess, Floats p, Floats *k) {
    const Floats q = 1 - p, pq = p * q, skew = q - p, w2 = w * w;
    const Floats sd = float_root(mean * q), inverse = 1 / sd;
    const Floats second = w * ((14.f / 72 * pq - 2.f / 72) - w2 * (1.f / 72 + 2.f / 72 * pq));
    const Floats third = skew * (2 + pq) * (w2 * (7.f / 1620 + 3.f / 1620 * w2) - 16.f / 1620);
    const Floats offset = sd * w + ((excess + skew * (w2 - 1) * (1.f / 6))
                                    + inverse * (second + inverse * third));
    /* Twice the terms left out, and twice the rounding error. */
    const Floats margin = (0.024f + 0.0015f * w2 * (w2 * w2))
                          * (inverse * inverse * inverse + 5e-5f * sd);
    const Floats whole = (offset + FLOAT_ROUNDER) - FLOAT_ROUNDER;
    *k = whole + (((mean - excess) + FLOAT_ROUNDER) - FLOAT_ROUNDER);
    return float_lanes_of(~float_less(float_magnitude(offset - whole), 0.5f - margin));
}

/* In double precision, with 52 more bits of the uniform. */
ROUTINE double invert_exactly(Source source, int i, uint32_t coarse, double n, double p) {
    const double mean = n * p, odds = p / (1 - p);
    if (mean == 0) return 0;
    const double fine = uniform_at(source, counters_from(source, source.first + i), FINE)[0];
    const uint32_t rank = coarse ^ 0x80000000u;
    const double below = (rank + fine) * 0x1p-32, above = (~rank + (1 - fine)) * 0x1p-32;

    /* Less than 1e-20 lies below this start. */
    const double lowest = mean - 9.6 * sqrt(mean * (1 - p));
    double k = lowest < 1 ? 0 : (double)(int64_t)lowest;
    const Doubles start = doubles(k), trials = doubles(n), each = doubles(p);
    double chance = exp_of(k ? binomial(binomial_peak(start, trials), start, trials, each)
                             : n * log_of_one_plus(-each))[0];
    if (above > 1e-4) {
        for (double sum = chance; sum <= below; sum += chance, k++) chance *= (n - k) * odds / (k + 1);
        return k;
    }
    /* The upper tail is summed from its own end, where rounding cannot swamp it. */
    for (; k < n && (k < mean || chance > 1e-17 * above); k++) {
        const double next = chance * ((n - k) * odds / (k + 1));
        if (next < 1e-280) break;
        chance = next;
    }
    for (double sum = chance; sum <= above; sum += chance, k--) chance *= k / ((n - k + 1) * odds);
    return k;
}
