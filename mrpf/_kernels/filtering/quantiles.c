/* Exact knots, for the states that a histogram cannot describe. */
#include "../c/vector_math.h"

/* Particles this far below the heaviest are skipped: together they cannot move a quantile. */
#define SLIGHT 1e-13
/* Below this share of the total, adding a weight may leave a sum as it was. */
#define ABSORBED 0x1p-51
/* Sorting is left to NumPy once it has taken this many moves for each particle. */
#define MOST_MOVES 12
/* Positive values with a range of this many times the least would crowd the first of equal bins. */
#define SKEWED 4

typedef struct {
    double value, weight;
} Point;

typedef struct {
    ptrdiff_t count, kept, knots;
    const double *levels;
    double *weights; /* pooled, and 0 where slight */
    double *reached; /* the running sum at each bin's end */
    Point *points;
    int32_t *bins, *ends;
} Sample;

/* Rises with a positive number, about as its logarithm does. */
INLINE double high_bits(double value) { return (int32_t)(to_bits(value) >> 32); }

/* Bins of equal width, or `by_ratio` in high_bits. A particle of no weight goes to the first. */
INLINE void assign_bins(const Sample *s, const double *restrict values, int by_ratio, double low,
                        double per_unit, ptrdiff_t bins) {
    const double *restrict weights = s->weights, top = (double)(bins - 1);
    int32_t *restrict out = s->bins;
    for (ptrdiff_t i = 0; i < s->count; i++) {
        const double value = by_ratio ? high_bits(values[i]) : values[i];
        const double at = smaller((value - low) * per_unit, top);
        out[i] = (int32_t)(((weights[i] > 0) & (at > 0)) ? at : 0.0);
    }
}

INLINE void knots_by_counting(const Sample *s, double low, ptrdiff_t bins, double *out) {
    double *reached = memset(s->reached, 0, (size_t)bins * sizeof *reached);
    for (ptrdiff_t i = 0; i < s->count; i++) reached[s->bins[i]] += s->weights[i];
    for (ptrdiff_t bin = 1; bin < bins; bin++) reached[bin] += reached[bin - 1];
    for (ptrdiff_t k = 0, bin = 0; k < s->knots; k++) {
        while (bin < bins - 1 && reached[bin] < s->levels[k] * reached[bins - 1]) bin++;
        out[k] = low + (double)bin;
    }
}

static int sort(Point *points, ptrdiff_t count, ptrdiff_t *moves_left) {
    for (ptrdiff_t i = 1; i < count && *moves_left >= 0; i++) {
        const Point point = points[i];
        ptrdiff_t at = i;
        for (; at && points[at - 1].value > point.value; at--) points[at] = points[at - 1];
        points[at] = point;
        *moves_left -= i - at;
    }
    return *moves_left >= 0;
}

/* Lays the points out bin by bin, and leaves in `ends` where each bin stops. */
static void distribute(const Sample *s, const double *values, ptrdiff_t bins) {
    int32_t *ends = memset(s->ends, 0, (size_t)(bins + 1) * sizeof *ends);
    for (ptrdiff_t i = 0; i < s->count; i++) ends[s->bins[i] + 1] += s->weights[i] > 0;
    for (ptrdiff_t bin = 0; bin < bins; bin++) ends[bin + 1] += ends[bin];
    for (ptrdiff_t i = 0; i < s->count; i++)
        if (s->weights[i] > 0) s->points[ends[s->bins[i]]++] = (Point){values[i], s->weights[i]};
}

/* Sorts only the bins that hold a knot. Returns 0 if they are too crowded. */
static int knots_by_sorting(const Sample *s, const double *values, ptrdiff_t bins, double *out) {
    Point *points = s->points;
    ptrdiff_t moves_left = MOST_MOVES * s->count, top_bin = bins - 1;
    distribute(s, values, bins);
    while (top_bin && s->ends[top_bin - 1] == s->kept) top_bin--;
    const ptrdiff_t top = top_bin ? s->ends[top_bin - 1] : 0;
    if (!sort(points + top, s->kept - top, &moves_left)) return 0;

    /* Where the last weight is slight, the last knot depends on the order of the whole sum. */
    double total = 0;
    for (int pass = 0; pass < 2; pass++) {
        total = 0;
        for (ptrdiff_t i = 0; i < s->kept; i++) s->reached[i] = total += points[i].weight;
        if (pass || points[s->kept - 1].weight > ABSORBED * total) break;
        if (!sort(points, s->kept, &moves_left)) return 0;
    }
    for (ptrdiff_t k = 0, bin = -1, at = 0; k < s->knots; k++) {
        const double target = s->levels[k] * total;
        if (bin < 0 || s->reached[s->ends[bin] - 1] < target) {
            do bin++;
            while (bin < top_bin && (!s->ends[bin] || s->reached[s->ends[bin] - 1] < target));
            if (bin > top_bin) return 0;
            at = bin ? s->ends[bin - 1] : 0;
            if (!sort(points + at, s->ends[bin] - at, &moves_left)) return 0;
            for (ptrdiff_t i = at; i < s->ends[bin] - 1; i++)
                s->reached[i] = (i ? s->reached[i - 1] : 0) + points[i].weight;
        }
        while (at < s->ends[bin] - 1 && s->reached[at] < target) at++;
        out[k] = points[at].value;
    }
    return 1;
}

INLINE int knots_of(const Sample *s, const double *values, int whole, double *out) {
    const double *weights = s->weights;
    double highs[LANES], lows[LANES];
    for (int lane = 0; lane < LANES; lane++) highs[lane] = lows[lane] = -INFINITY;
    FOR_LANES(s->count, {
        /* All bits set is a NaN, which `larger` passes over. */
        const double value = from_bits(to_bits(values[i]) | (0 - (uint64_t)(weights[i] == 0)));
        highs[lane] = larger(value, highs[lane]);
        lows[lane] = larger(-value, lows[lane]);
    });
    const double low = -lane_max(lows), high = lane_max(highs), range = high - low;
    if (whole && range >= 0 && range < (double)s->kept) {
        if (range == 0) {
            for (ptrdiff_t k = 0; k < s->knots; k++) out[k] = low + 0.0;
            return 1;
        }
        assign_bins(s, values, 0, low, 1, (ptrdiff_t)range + 1);
        knots_by_counting(s, low, (ptrdiff_t)range + 1, out);
        return 1;
    }
    const ptrdiff_t bins = s->kept / 2 + 1;
    const double per_unit = range > 0 ? (double)bins / range : 0;
    if (!(range >= 0 && range < INFINITY && per_unit < INFINITY)) return 0;
    const double least = high_bits(low), steps = high_bits(high) - least + 1;
    if (low > 0 && range > SKEWED * low) assign_bins(s, values, 1, least, bins / steps, bins);
    else assign_bins(s, values, 0, low, per_unit, bins);
    return knots_by_sorting(s, values, bins, out);
}

INLINE ptrdiff_t pool(Shape shape, const double *weights, const double *set_log_weights, int equal,
                      double *restrict pooled) {
    const ptrdiff_t count = shape.sets * shape.size;
    double peak = -INFINITY, heaviest[LANES] = {0};
    for (ptrdiff_t set = 0; set < shape.sets; set++) peak = larger(set_log_weights[set], peak);
    for (ptrdiff_t set = 0; set < shape.sets; set++) {
        const double own = set_log_weights[set];
        const double share = equal ? own > -INFINITY : exp_of_negative(own - peak);
        for (ptrdiff_t i = set * shape.size; i < (set + 1) * shape.size; i++)
            pooled[i] = weights[i] * share;
    }
    FOR_LANES(count, { heaviest[lane] = larger(pooled[i], heaviest[lane]); });
    const double least = SLIGHT * lane_max(heaviest);
    ptrdiff_t kept = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        kept += pooled[i] > least;
        pooled[i] = pooled[i] > least ? pooled[i] : 0.0;
    }
    return kept;
}

INLINE int exact_knots_body(Shape shape, const double *x, const double *weights,
                            const double *set_log_weights, int equal, const double *levels,
                            ptrdiff_t knots, double *row, double *work) {
    const ptrdiff_t count = shape.sets * shape.size;
    Sample s = {count, pool(shape, weights, set_log_weights, equal, work), knots, levels,
                work, work + count, (Point *)(work + 2 * count), (int32_t *)(work + 4 * count)};
    s.ends = s.bins + count;
    int unfinished = 0;
    for (ptrdiff_t state = 0; state < shape.states; state++) {
        double *out = row + HEADER + state * (KNOTS + knots);
        if (!isnan(out[KNOTS])) continue;
        if (s.kept && knots_of(&s, x + state * count, out[WHOLE] != 0, out + KNOTS)) continue;
        out[KNOTS] = NAN;
        unfinished++;
    }
    return unfinished;
}
DISPATCH(int, exact_knots,
         (Shape shape, const double *x, const double *weights, const double *set_log_weights,
          int equal, const double *levels, ptrdiff_t knots, double *row, double *work),
         (shape, x, weights, set_log_weights, equal, levels, knots, row, work))
