/* Weighing, set by set. */
#include "vector_math.h"

INLINE int weigh_body(Shape shape, const double *restrict log_likelihood,
                      double *restrict log_weights, double *restrict set_log_weights,
                      double *restrict weights, double *restrict ess) {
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
