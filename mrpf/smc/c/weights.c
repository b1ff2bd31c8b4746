/* Weighing and resampling, set by set. */
#include "vector_math.h"

INLINE int weigh_body(Shape shape, const double *restrict log_likelihood, double *restrict log_weights,
          double *restrict set_log_weights, double *restrict weights, double *restrict ess) {
    const ptrdiff_t size = shape.size;
    int outcome = WEIGHED;
    for (ptrdiff_t set = 0; set < shape.sets; set++) {
        const double *restrict terms = log_likelihood + set * size;
        double *restrict logs = log_weights + set * size, *restrict w = weights + set * size;

        /* Times zero, a finite number adds nothing to the probe and any other makes it NaN. */
        double peaks[LANES], probe[LANES] = {0};
        for (int lane = 0; lane < LANES; lane++) peaks[lane] = -INFINITY;
        FOR_LANES(size, {
            logs[i] += terms[i];
            peaks[lane] = larger(logs[i], peaks[lane]);
            probe[lane] += logs[i] * 0.0;
        });
        if (isnan(lane_sum(probe))) {
            for (ptrdiff_t i = 0; i < size; i++)
                if (!(logs[i] < INFINITY)) return INVALID;
            outcome = SOME_IMPOSSIBLE;
        }

        double peak = lane_max(peaks);
        if (peak == -INFINITY || set_log_weights[set] == -INFINITY) {
            for (ptrdiff_t i = 0; i < size; i++) logs[i] = 0, w[i] = 1.0 / (double)size;
            set_log_weights[set] = -INFINITY;
            ess[set] = 0;
            outcome = SOME_IMPOSSIBLE;
            continue;
        }

        double sums[LANES] = {0}, squares[LANES] = {0};
        for (ptrdiff_t i = 0; i < size; i++) w[i] = exp_of_negative(logs[i] - peak);
        FOR_LANES(size, {
            sums[lane] += w[i];
            squares[lane] += w[i] * w[i];
        });
        double total = lane_sum(sums), inverse = 1 / total;
        double log_mean = log_of_positive(total / (double)size);
        for (ptrdiff_t i = 0; i < size; i++) {
            w[i] *= inverse;
            logs[i] = (logs[i] - peak) - log_mean;
        }
        set_log_weights[set] += peak + log_mean;
        ess[set] = total * total / lane_sum(squares);
    }
    return outcome;
}
DISPATCH(int, weigh,
         (Shape shape, const double *log_likelihood, double *log_weights, double *set_log_weights,
          double *weights, double *ess),
         (shape, log_likelihood, log_weights, set_log_weights, weights, ess))

/* Rounding must never hand a slot to a trailing particle of no weight. */
INLINE ptrdiff_t last_with_weight(const double *w, ptrdiff_t size) {
    ptrdiff_t last = size - 1;
    while (last > 0 && !(w[last] > 0)) last--;
    return last;
}

INLINE void resample_systematic_body(Shape shape, const double *restrict x, const double *restrict weights,
                         const double *restrict offsets, double *restrict out,
                         int32_t *restrict marks, Families families) {
    const ptrdiff_t size = shape.size, stride = shape.sets * size;
    const double slots = (double)size;
    for (ptrdiff_t set = 0; set < shape.sets; set++) {
        const double *w = weights + set * size;
        const ptrdiff_t last = last_with_weight(w, size);

        /* Each particle marks its first slot; one with no slot is overwritten by the next. */
        memset(marks, 0, (size_t)(size + 1) * sizeof *marks);
        double reach = offsets[set];
        for (ptrdiff_t j = 0; j < last; j++) {
            reach += w[j] * slots;
            uint64_t slot = (uint64_t)(int64_t)reach;
            marks[slot < (uint64_t)size ? slot : (uint64_t)size] = (int32_t)(j + 1);
        }

        const double *from = x + set * size;
        double *to = out + set * size;
        int32_t ancestor = 0;
        if (families.of) {
            uint8_t *restrict heirs = families.of + set * size;
            const uint8_t *restrict before = memcpy(families.spare, heirs, (size_t)size);
            for (ptrdiff_t i = 0; i < size; i++) {
                ancestor = marks[i] > ancestor ? marks[i] : ancestor;
                marks[i] = ancestor;
                to[i] = from[ancestor];
                heirs[i] = before[ancestor];
            }
        } else {
            for (ptrdiff_t i = 0; i < size; i++) {
                ancestor = marks[i] > ancestor ? marks[i] : ancestor;
                marks[i] = ancestor;
                to[i] = from[ancestor];
            }
        }
        for (ptrdiff_t state = 1; state < shape.states; state++)
            for (ptrdiff_t i = 0; i < size; i++)
                to[state * stride + i] = from[state * stride + marks[i]];
    }
}
DISPATCH(void, resample_systematic,
         (Shape shape, const double *x, const double *weights, const double *offsets, double *out,
          int32_t *marks, Families families),
         (shape, x, weights, offsets, out, marks, families))

void resample_at(Shape shape, const double *x, const double *weights, const double *positions,
                 double *out, Families families) {
    const ptrdiff_t size = shape.size, stride = shape.sets * size;
    for (ptrdiff_t first = 0; first < stride; first += size) {
        const ptrdiff_t last = first + last_with_weight(weights + first, size);
        ptrdiff_t ancestor = first;
        double reach = weights[first];
        if (families.of) memcpy(families.spare, families.of + first, (size_t)size);
        for (ptrdiff_t i = first; i < first + size; i++) {
            while (ancestor < last && reach <= positions[i]) reach += weights[++ancestor];
            if (families.of) families.of[i] = families.spare[ancestor - first];
            for (ptrdiff_t state = 0; state < shape.states; state++)
                out[state * stride + i] = x[state * stride + ancestor];
        }
    }
}
