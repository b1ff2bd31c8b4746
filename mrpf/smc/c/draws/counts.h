/* Draws of counts, which are all binomial. */

/* Larger counts and means are NumPy's. */
#define MOST_COUNT 0x1p50
/* With this many trials, no double can tell the binomial distribution from Poisson's. */
#define POISSON_TRIALS 0x1p200

/* The trials must be valid. A chance is at most 1/2; with a minus sign, it is that of a miss. */
ROUTINE void fill_binomial(Source source, int count, Column trials, Column chances, double *out) {
    BLOCK_OF(float, means);
    BLOCK_OF(float, excesses);
    BLOCK_OF(float, ps);
    BLOCK_OF(float, starts);
    BLOCK_OF(float, quantiles);
    BLOCK_OF(float, found);
    uint32_t room[DRAW_BLOCK + FLOAT_WIDTH] __attribute__((aligned(64)));
    unsigned doubts[DRAW_BLOCK / FLOAT_WIDTH], any_doubt = 0;
    const uint32_t *coarse = coarse_words(source, count, room);

    Words signs = {0};
    Doubles lowest = doubles(INFINITE), highest = {0};
    for (int i = 0; i < count; i += WIDTH) {
        const Doubles chance = lanes_at(chances, i), p = magnitude(chance);
        const Doubles mean = lanes_at(trials, i) * p;
        signs |= (Words)chance;
        lowest = lesser(lowest, mean), highest = greater(highest, mean);
        /* The nudges are far within the margins, and keep floats clear of the subnormal numbers. */
        store_as_floats(means + i, mean + 0x1p-29);
        store_as_floats(ps + i, p + 0x1p-29);
        store_as_floats(excesses + i, mean - nearest_whole(mean));
    }
    memset(found, 0, (size_t)count * sizeof *found);
    memset(doubts, 0, sizeof doubts);

    /* Short passes overlap better than one long one. The limits allow for rounding to floats. */
    if (lanes_of(less(SMALL_MEAN - 0.01, highest)) && lanes_of(less(lowest, LARGE_MEAN + 0.0))) {
        for (int i = 0; i < count; i += FLOAT_WIDTH)
            store(quantiles + i, normal_quantile(load_half_words(coarse + i)));
        for (int i = 0; i < count; i += FLOAT_WIDTH) {
            const Floats mean = load_floats(means + i);
            Floats k;
            const unsigned doubt = invert_by_expanding(load_floats(quantiles + i), mean,
                                                       load_floats(excesses + i), load_floats(ps + i), &k);
            doubts[i / FLOAT_WIDTH] = doubt & ~float_lanes_of(float_less(mean, (float)SMALL_MEAN));
            store(found + i, k);
        }
    }
    if (lanes_of(less(lowest, SMALL_MEAN + 0.0)) && lanes_of(less(0.0, highest))) {
        for (int i = 0; i < count; i += FLOAT_WIDTH)
            store(starts + i, chance_of_none(load_floats(means + i), load_floats(ps + i)));
        for (int i = 0; i < count; i += FLOAT_WIDTH) {
            const Floats mean = load_floats(means + i);
            const FloatMask small = float_less(mean, (float)SMALL_MEAN);
            Floats k;
            doubts[i / FLOAT_WIDTH] |= invert_by_summing(load_half_words(coarse + i), mean,
                                                         load_floats(ps + i), load_floats(starts + i), small, &k);
            store(found + i, float_choose(small, k, load_floats(found + i)));
        }
    }
    for (int i = 0; i < count; i += WIDTH) store(out + i, widened(load_few_floats(found + i)));

    for (int i = 0; i < count / FLOAT_WIDTH; i++) any_doubt |= doubts[i];
    for (int i = 0; any_doubt && i < count; i += FLOAT_WIDTH)
        FOR_EACH_LANE(lane, doubts[i / FLOAT_WIDTH]) {
            const int at = i + (int)lane;
            const double n = value_at(trials, at), p = fabs(value_at(chances, at));
            if (n * p < LARGE_MEAN) out[at] = invert_exactly(source, at, coarse[at], n, p);
        }
    if (lanes_of(at_most(LARGE_MEAN + 0.0, highest))) {
        Pending pending;
        pending.count = 0;
        for (int i = 0; i < count; i++) {
            const double n = value_at(trials, i), p = fabs(value_at(chances, i));
            if (n * p >= LARGE_MEAN) postpone(&pending, source, i, n, p);
        }
        settle(attempt_binomial, &pending, source, 0, out);
    }
    if (lanes_of(has_sign(signs)))
        for (int i = 0; i < count; i += WIDTH) {
            const Doubles k = load(out + i);
            store(out + i, choose(has_sign(lanes_at(chances, i)), lanes_at(trials, i) - k, k));
        }
}

/* What fill_binomial takes, from the chances of a hit and of a miss. */
LANEWISE Doubles signed_chance(Doubles hit, Doubles miss) {
    return choose(less(miss, hit), -magnitude(miss), magnitude(hit));
}

LANEWISE Doubles chance_of_exit(Doubles hazard) {
    Doubles k;
    const Doubles reduced = exp_reduced(-lesser(hazard, 700.0), &k), scale = power_of_two(k);
    return signed_chance((1 - scale) - scale * reduced, scale + scale * reduced);
}

/* The kinds whose operands are n and what gives p. */
ROUTINE int draw_binomial(int kind, Source source, int count, const Column *in, double *out) {
    BLOCK_OF(double, chances);
    const int varies = in[1].varies | in[2].varies;
    Mask valid = equal(0.0, 0.0);
    for (int i = 0; i < (in[0].varies ? count : WIDTH); i += WIDTH) {
        const Doubles n = lanes_at(in[0], i);
        valid &= between(0.0, n, MOST_COUNT) & equal(nearest_whole(n), n);
    }
    for (int i = 0; i < (varies ? count : WIDTH); i += WIDTH) {
        const Doubles a = lanes_at(in[1], i), b = lanes_at(in[2], i);
        if (kind == DRAW_BINOMIAL) {
            valid &= between(0.0, a, 1.0);
            store(chances + i, signed_chance(a, 1 - a));
            continue;
        }
        valid &= at_most(0.0, a) & at_most(0.0, b) & at_most(a + b, LARGEST);
        store(chances + i, kind == DRAW_EXITS ? chance_of_exit(a * b)
                                              : signed_chance(a, b) / greater(a + b, 0x1p-1074));
    }
    if (!everywhere(valid)) return 1;
    fill_binomial(source, count, in[0], (Column){chances, varies}, out);
    return 0;
}

ROUTINE int draw_poisson(Source source, int count, Column means, double *out) {
    BLOCK_OF(double, chances);
    const Doubles trials = doubles(POISSON_TRIALS);
    Mask valid = equal(0.0, 0.0);
    for (int i = 0; i < (means.varies ? count : WIDTH); i += WIDTH) {
        const Doubles mean = lanes_at(means, i);
        valid &= between(0.0, mean, MOST_COUNT);
        store(chances + i, magnitude(mean) * (1 / POISSON_TRIALS));
    }
    if (!everywhere(valid)) return 1;
    fill_binomial(source, count, (Column){(const double *)&trials, 0}, (Column){chances, means.varies}, out);
    return 0;
}
