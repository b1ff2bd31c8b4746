/* Log densities in Loader's saddle-point form, whose terms stay small where the counts are large.
   Each has a part that leaves out the mean, which is often the same for every particle. */

/* x log(x / mean) - gap, for x > 0. The caller knows gap = x - mean best. */
LANEWISE Doubles deviance(Doubles x, Doubles mean, Doubles gap) {
    const Doubles v = gap / (x + mean);
    const Mask close = less(magnitude(v), 0.17);
    const Doubles series = gap * v + 2 * x * atanh_excess(v);
    if (everywhere(close)) return series;
    const Doubles ratio = x / mean;
    const Mask ordinary = between(0x1p-1022, ratio, LARGEST) | equal(mean, 0.0);
    Doubles log_ratio = log_of(ratio);
    if (!everywhere(ordinary)) log_ratio = choose(ordinary, log_ratio, log_of(x) - log_of(mean));
    return choose(close, series, choose(equal(mean, INFINITE), INFINITE, x * log_ratio - gap));
}

/* log(x^x exp(-x) / x!), for x > 0. */
ROUTINE Doubles log_peak(Doubles x) {
    return -stirling_error(x) - (0.5 * log_of(x) + LOG_ROOT_TWO_PI);
}

LANEWISE Doubles on_support(Mask valid, Mask supported, Doubles x, Doubles value) {
    return choose(valid & equal(x, x), choose(supported, value, -INFINITE), UNDEFINED);
}

LANEWISE Doubles poisson(Doubles peak, Doubles x, Doubles mean) {
    const Doubles value = choose(equal(x, 0.0), 0 - mean, peak - deviance(x, mean, x - mean));
    return on_support(at_most(0.0, mean), is_count(x), x, value);
}

LANEWISE Doubles binomial_peak(Doubles x, Doubles n) {
    return log_peak(x) + (log_peak(n - x) - log_peak(n));
}

LANEWISE Doubles binomial(Doubles peak, Doubles x, Doubles n, Doubles p) {
    const Doubles hits = n * p, misses = n * (1 - p);
    const Doubles gap = choose(less(p, 0.5), x - hits, misses - (n - x));
    const Mask none = equal(x, 0.0), all = equal(x, n);
    Doubles value = peak - deviance(x, hits, gap) - deviance(n - x, misses, -gap);
    if (lanes_of(none)) value = choose(none, n * log_of_one_plus(-p), value);
    if (lanes_of(all)) value = choose(all, choose(none, 0.0, n * log_of(p)), value);
    return on_support(is_count(n) & between(0.0, p, 1.0), is_count(x) & at_most(x, n), x, value);
}

/* No count tells a size above 1e100 from Poisson's distribution, or one below 1e-280 from 0. */
LANEWISE Doubles finite_size(Doubles size) {
    return choose(between(0.0, size, 1e-280), 0.0, lesser(1e100, size));
}

LANEWISE Doubles negative_binomial_peak(Doubles x, Doubles size) {
    size = finite_size(size);
    const Doubles n = x + size;
    return log_peak(x) + (stirling_error(n) - stirling_error(size)) + 0.5 * log_of(size / n);
}

LANEWISE Doubles negative_binomial(Doubles peak, Doubles x, Doubles mean, Doubles size) {
    size = finite_size(size);
    const Mask none = equal(x, 0.0), some = less(0.0, size), finite = less(mean, INFINITE);
    Doubles value = {0};
    if (!everywhere(none)) {
        const Doubles inverse = 1 / (size + mean), p = size * inverse, gap = (x - mean) * p;
        value = peak - deviance(x, (x + size) * (mean * inverse), gap)
                - deviance(size, (x + size) * p, -gap);
    }
    if (lanes_of(none))
        value = choose(none, choose(some, 0 - size * log_of_one_plus(mean / size), 0.0), value);
    return on_support(at_most(0.0, mean) & at_most(0.0, size), is_count(x) & (some | none) & finite,
                      x, value);
}

LANEWISE Doubles gamma_peak(Doubles shape) { return log_peak(shape) + log_of(shape); }

LANEWISE Doubles gamma_density(Doubles peak, Doubles x, Doubles shape, Doubles scale) {
    const Mask zero = equal(x, 0.0);
    const Doubles scaled = x / scale;
    Doubles value = peak - deviance(shape, scaled, shape - scaled) - log_of(x);
    if (lanes_of(zero))
        value = choose(zero, choose(equal(shape, 1.0), 0 - log_of(scale), (1 - shape) * INFINITE),
                       value);
    const Mask valid = less(0.0, shape) & less(shape, INFINITE) & less(0.0, scale);
    return on_support(valid, between(0.0, x, LARGEST), x, value);
}

/* Sets out[i] to VALUE, finding `peak` only once unless it VARIES. */
#define FILL(VARIES, PEAK, VALUE)                                                             \
    for (ptrdiff_t i = 0; i < count; i += WIDTH) {                                            \
        const Doubles x = lanes_at(in[0], i), a = lanes_at(in[1], i), b = lanes_at(in[2], i); \
        if (i == 0 || (VARIES)) peak = (PEAK);                                                \
        store(out + i, VALUE);                                                                \
        (void)a, (void)b;                                                                     \
    }                                                                                         \
    break

ROUTINE void evaluate_block(int function, int count, const Column *in, double *out) {
    Doubles peak = {0};
    switch (function) {
    case FUNCTION_LOG_GAMMA: FILL(0, peak, log_gamma(x));
    case FUNCTION_STIRLING_ERROR: FILL(0, peak, choose(less(0.0, x), stirling_error(x), UNDEFINED));
    case FUNCTION_EXP: FILL(0, peak, exp_of_any(x));
    case FUNCTION_NORMAL_CDF: FILL(0, peak, normal_cdf(x));
    case FUNCTION_ROUNDED_NORMAL: FILL(0, peak, rounded_normal(x, a, b));
    case FUNCTION_POISSON: FILL(in[0].varies, log_peak(x), poisson(peak, x, a));
    case FUNCTION_BINOMIAL:
        FILL(in[0].varies | in[1].varies, binomial_peak(x, a), binomial(peak, x, a, b));
    case FUNCTION_NEGATIVE_BINOMIAL:
        FILL(in[0].varies | in[2].varies, negative_binomial_peak(x, b),
             negative_binomial(peak, x, a, b));
    case FUNCTION_GAMMA: FILL(in[1].varies, gamma_peak(a), gamma_density(peak, x, a, b));
    }
}
