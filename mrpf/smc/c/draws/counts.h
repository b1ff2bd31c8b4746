/* Draws of counts, which are all binomial. */

/* Larger counts and means are NumPy's. */
#define MOST_COUNT 0x1p50
/* With this many trials, no double can tell the binomial distribution from Poisson's. */
#define POISSON_TRIALS 0x1p200

#define LIST_OF(type, name) type name[DRAW_BLOCK + FLOAT_WIDTH] __attribute__((aligned(64)))

/* The elements that one method is to draw. */
typedef struct {
    unsigned lanes[DRAW_BLOCK / FLOAT_WIDTH];
    int count;
} Chosen;

LANEWISE void include(Chosen *chosen, int i, FloatMask mask) {
    chosen->count += how_many(chosen->lanes[i / FLOAT_WIDTH] = float_lanes_of(mask));
}

/* Runs a method on the chosen elements, as a dense list. */
LANEWISE void invert(void method(Batch, float *), const Chosen *chosen, Batch all, float *out) {
    if (chosen->count == all.count) method(all, out);
    if (chosen->count == all.count || chosen->count == 0) return;
    LIST_OF(int32_t, coarse);
    LIST_OF(float, means);
    LIST_OF(float, ps);
    LIST_OF(float, found);
    for (int i = 0, at = 0; i < all.count; i += FLOAT_WIDTH) {
        const unsigned lanes = chosen->lanes[i / FLOAT_WIDTH];
        pack(coarse + at, all.coarse + i, lanes);
        pack(means + at, all.means + i, lanes);
        if (all.p_varies) pack(ps + at, all.ps + i, lanes);
        at += how_many(lanes);
    }
    /* The padding's uniform is 0, which ends a sum at once. */
    store(coarse + chosen->count, INT32_MIN + (HalfWords){0});
    store(means + chosen->count, floats(1.f));
    store(ps + chosen->count, floats(0.f));
    method((Batch){coarse, means, all.p_varies ? ps : all.ps, padded(chosen->count), all.p_varies}, found);
    store(found + padded(chosen->count), floats(0.f));
    for (int i = 0, at = 0; i < all.count; i += FLOAT_WIDTH) {
        unpack(out + i, found + at, chosen->lanes[i / FLOAT_WIDTH]);
        at += how_many(chosen->lanes[i / FLOAT_WIDTH]);
    }
}

/* The trials must be valid. A chance is at most 1/2; with a minus sign, it is that of a miss.
   Poisson's chances vary, but not in single precision, where they are all 0. */
ROUTINE void fill_binomial(Source source, int count, Column trials, Column chances, int p_varies,
                           double *out) {
    BLOCK_OF(float, means);
    BLOCK_OF(float, ps);
    BLOCK_OF(float, found);
    LIST_OF(int32_t, room);
    Words signs = {0}, any_mean = {0};
    for (int i = 0; i < count; i += WIDTH) {
        const Doubles chance = lanes_at(chances, i), p = magnitude(chance);
        const Doubles mean = lanes_at(trials, i) * p;
        signs |= (Words)chance, any_mean |= (Words)mean;
        store_as_floats(means + i, mean);
        if (p_varies || i < FLOAT_WIDTH) store_as_floats(ps + i, p);
    }
    /* An epidemic that has died out draws whole blocks of zeros. */
    if (everywhere(equal((Doubles)any_mean, 0.0)) && !lanes_of(has_sign(signs))) {
        memset(out, 0, (size_t)count * sizeof *out);
        return;
    }

    const Batch all = {coarse_words(source, count, room), means, ps, count, p_varies};
    Chosen summed, expanded;
    summed.count = expanded.count = 0;
    for (int i = 0; i < count; i += FLOAT_WIDTH) {
        const Floats mean = load_floats(means + i);
        const FloatMask small = float_less(mean, (float)SMALL_MEAN);
        const FloatMask moderate = float_less(mean, (float)LARGE_MEAN);
        /* The chance of 0 is at least 1 - mean. */
        include(&summed, i, small & float_less(1 - mean, high_uniform(all.coarse + i)));
        include(&expanded, i, moderate & ~small);
        store(found + i, float_choose(moderate, 0.f, IN_DOUBT));
    }
    invert(invert_by_summing, &summed, all, found);
    invert(invert_by_expanding, &expanded, all, found);
    for (int i = 0; i < count; i += WIDTH) store(out + i, widened(load_few_floats(found + i)));

    Pending pending;
    pending.count = 0;
    for (int i = 0; i < count; i += FLOAT_WIDTH)
        FOR_EACH_LANE(lane, float_lanes_of(float_less(load_floats(found + i), 0.f))) {
            const int at = i + lane;
            const double n = value_at(trials, at), p = fabs(value_at(chances, at));
            if (n * p >= LARGE_MEAN) postpone(&pending, source, at, n, p);
            else out[at] = invert_exactly(source, at, all.coarse[at], n, p);
        }
    if (pending.count) settle_binomials(&pending, source, out);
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
    fill_binomial(source, count, in[0], (Column){chances, varies}, varies, out);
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
    fill_binomial(source, count, (Column){(const double *)&trials, 0}, (Column){chances, means.varies}, 0, out);
    return 0;
}
