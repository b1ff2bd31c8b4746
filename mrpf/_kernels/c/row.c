/* See row.h. */
#include "row.h"
#include "vector_math.h"

/* NumPy's PCG64DXSM. */
#define MULTIPLIER UINT64_C(0xda942042e4dd58b5)

typedef struct {
    uint64_t increment_low, increment_high, low, high;
} Pcg;

static uint64_t high_product(uint64_t a, uint64_t b) {
    const uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    const uint64_t middle = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (uint32_t)middle;
    return a1 * b1 + (middle >> 32) + (other >> 32);
}

static uint64_t next_raw(void *state) {
    Pcg *pcg = state;
    const uint64_t mixed = (pcg->high ^ pcg->high >> 32) * MULTIPLIER;
    const uint64_t word = (mixed ^ mixed >> 48) * (pcg->low | 1);
    const uint64_t low = pcg->low * MULTIPLIER + pcg->increment_low;
    pcg->high = pcg->high * MULTIPLIER + high_product(pcg->low, MULTIPLIER) + pcg->increment_high
                + (low < pcg->increment_low);
    pcg->low = low;
    return word;
}

/* As Stream.at_key. */
static Pcg pcg_at(const uint8_t *key) {
    uint64_t words[4] = {0};
    for (int i = 0; i < KEY_BYTES; i++) words[i / 8] |= (uint64_t)key[i] << 8 * (i % 8);
    return (Pcg){words[0] | 1, words[1], words[2], words[3]};
}

static void swap(double **a, double **b) {
    double *held = *a;
    *a = *b;
    *b = held;
}

/* As Bundle.park_impossible. Some set must be possible. */
static void park_impossible(const Stretch *s, const double *set_log_weights) {
    const ptrdiff_t size = s->shape.size, count = s->shape.sets * size;
    ptrdiff_t possible = 0;
    while (possible < count - 1
           && s->terms[possible] + set_log_weights[possible / size] == -INFINITY)
        possible++;
    for (double *x = s->moved; x < s->moved + s->shape.states * count; x += count) {
        const double parked = x[possible];
        for (ptrdiff_t set = 0; set < s->shape.sets; set++) {
            const double own = set_log_weights[set];
            for (ptrdiff_t i = set * size; i < (set + 1) * size; i++)
                x[i] = s->terms[i] + own == -INFINITY ? parked : x[i];
        }
    }
}

static int weigh_and_summarise(const Stretch *s, const double *log_weights, double *line,
                               double *set_log_weights) {
    const Shape shape = s->shape;
    memcpy(set_log_weights, s->set_log_weights, (size_t)shape.sets * sizeof *line);
    const int outcome = weigh_unless_due(shape, log_weights, s->terms, set_log_weights, s->weights,
                                         s->ess, s->least_ess);
    if (outcome != WEIGHED) {
        double best = -INFINITY;
        for (ptrdiff_t set = 0; set < shape.sets; set++) best = larger(set_log_weights[set], best);
        if (outcome == INVALID || best == -INFINITY
            || !all_finite(s->moved, shape.states * shape.sets * shape.size))
            return 0;
        park_impossible(s, set_log_weights);
    }
    if (!line) return all_finite(s->moved, shape.states * shape.sets * shape.size);
    const int unfinished = summarise(shape, s->moved, s->weights, s->ess, set_log_weights, s->equal,
                                     s->levels, s->knots, line, s->work);
    if (unfinished <= 0) return !unfinished;
    return !exact_knots(shape, s->moved, s->weights, set_log_weights, s->equal, s->levels, s->knots,
                        line, s->work);
}

static void resample_carried(const Stretch *s, ptrdiff_t set, double offset) {
    Shape shape = s->shape;
    const ptrdiff_t count = shape.sets * shape.size;
    shape.states = s->carried_rows;
    resample_set(shape, set, s->carried, s->weights, offset, s->spare, (int32_t *)s->work,
                 (Families){0});
    for (ptrdiff_t at = set * shape.size; at < shape.states * count; at += count)
        memcpy(s->carried + at, s->spare + at, (size_t)shape.size * sizeof *s->carried);
}

static void resample_those_due(Stretch *s, Bits *bits) {
    const ptrdiff_t size = s->shape.size, count = s->shape.sets * size;
    ptrdiff_t due = 0;
    for (ptrdiff_t set = 0; set < s->shape.sets; set++) due += s->ess[set] < s->least_ess;
    s->even = due == s->shape.sets;
    swap(&s->log_weights, &s->terms);
    if (!due) return swap(&s->x, &s->moved);
    for (ptrdiff_t set = 0; set < s->shape.sets; set++) {
        if (s->ess[set] < s->least_ess) {
            const double offset = (double)(bits->next_raw(bits->state) >> 11) * 0x1p-53;
            resample_set(s->shape, set, s->moved, s->weights, offset, s->x, (int32_t *)s->work,
                         s->families);
            if (s->carried_rows) resample_carried(s, set, offset);
            if (!s->even) memset(s->log_weights + set * size, 0, (size_t)size * sizeof *s->x);
        } else {
            for (ptrdiff_t at = set * size; at < s->shape.states * count; at += count)
                memcpy(s->x + at, s->moved + at, (size_t)size * sizeof *s->x);
        }
    }
}

int filter_row(Stretch *s, PyObject *moving, PyObject *weighing, const uint8_t *key, double *line,
               double *set_log_weights) {
    const ptrdiff_t states = s->shape.states, count = s->shape.sets * s->shape.size;
    Pcg pcg = pcg_at(key);
    Bits own = {.state = &pcg, .next_raw = next_raw}, *bits = &own;
    ptrdiff_t written = states;
    if (moving == Py_None) memcpy(s->moved, s->x, (size_t)(states * count) * sizeof *s->x);
    else if (!(written = call_model(&s->callers, moving, &bits, s->x, s->moved))) return 0;

    const double *log_weights = s->even ? NULL : s->log_weights;
    if (written > states) {
        double *ratios = s->moved + states * count;
        for (ptrdiff_t i = 0; i < count; i++) ratios[i] += log_weights ? log_weights[i] : 0.0;
        log_weights = ratios;
    }
    if (weighing == Py_None) memset(s->terms, 0, (size_t)count * sizeof *s->terms);
    else if (!call_model(&s->callers, weighing, NULL, s->moved, s->terms)) return 0;
    if (!weigh_and_summarise(s, log_weights, line, set_log_weights)) return 0;
    memcpy(s->set_log_weights, set_log_weights, (size_t)s->shape.sets * sizeof *line);
    resample_those_due(s, bits);
    return 1;
}
