/* Box-Muller normals from eight interleaved SFC64 generators. */
#include "../c/vector_math.h"

#define PAIRS (NORMAL_BATCH / 2)

INLINE double unit_interval(uint64_t word) { return from_bits((word >> 12) | ONE_BITS) - 1; }

typedef uint64_t Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

INLINE void next_words(Sfc *restrict sfc, uint64_t *restrict words) {
    Lanes a = *(Lanes *)sfc->a, b = *(Lanes *)sfc->b, c = *(Lanes *)sfc->c;
    for (int base = 0; base < NORMAL_BATCH; base += LANES) {
        const Lanes word = a + b + sfc->counter++;
        a = b ^ (b >> 11), b = c + (c << 3), c = ((c << 24) | (c >> 40)) + word;
        *(Lanes *)(words + base) = word;
    }
    *(Lanes *)sfc->a = a, *(Lanes *)sfc->b = b, *(Lanes *)sfc->c = c;
}

/* With no `out`, the batches are passed over. */
INLINE void make_batches_body(Normals *normals, double *restrict out, ptrdiff_t batches) {
    const double loc = normals->loc, scale = normals->scale;
    Sfc sfc = normals->sfc;
    uint64_t words[NORMAL_BATCH], quadrants[PAIRS];
    double reduced[PAIRS], wholes[PAIRS], radii_squared[PAIRS], angles[PAIRS];
    for (; batches > 0; batches--) {
        next_words(&sfc, words);
        if (!out) continue;
        for (int i = 0; i < PAIRS; i++) {
            reduced[i] = log_reduced(1 - unit_interval(words[i]), &wholes[i]);
            angles[i] = angle_reduced(unit_interval(words[PAIRS + i]), &quadrants[i]);
        }
        for (int i = 0; i < PAIRS; i++)
            radii_squared[i] = -2 * log_from_reduced(reduced[i], wholes[i]);
        for (int i = 0; i < PAIRS; i++) {
            double sine, cosine;
            sin_cos_from_reduced(angles[i], quadrants[i], &sine, &cosine);
            const double radius = scale * sqrt(radii_squared[i]);
            out[i] = loc + radius * cosine;
            out[PAIRS + i] = loc + radius * sine;
        }
        out += NORMAL_BATCH;
    }
    normals->sfc = sfc;
}
DISPATCH(void, make_batches, (Normals *normals, double *out, ptrdiff_t batches),
         (normals, out, batches))

void seed_normals(Normals *normals, const uint64_t *seeds, double loc, double scale) {
    memcpy(normals->sfc.a, seeds, sizeof normals->sfc.a);
    memcpy(normals->sfc.b, seeds + LANES, sizeof normals->sfc.b);
    memcpy(normals->sfc.c, seeds + 2 * LANES, sizeof normals->sfc.c);
    normals->sfc.counter = 1;
    normals->loc = loc;
    normals->scale = scale;
    normals->left = 0;
}

static void take_spare(Normals *normals, double *out, ptrdiff_t count) {
    if (out && count)
        memcpy(out, normals->spare + NORMAL_BATCH - normals->left, (size_t)count * sizeof *out);
    normals->left -= count;
}

void take_normals(Normals *normals, double *out, ptrdiff_t count) {
    const ptrdiff_t held = count < normals->left ? count : normals->left;
    const ptrdiff_t batches = (count - held) / NORMAL_BATCH, rest = (count - held) % NORMAL_BATCH;
    take_spare(normals, out, held);
    if (batches) make_batches(normals, out ? out + held : NULL, batches);
    if (!rest) return;
    make_batches(normals, normals->spare, 1);
    normals->left = NORMAL_BATCH;
    take_spare(normals, out ? out + count - rest : NULL, rest);
}

void fill_normal(const uint64_t *seeds, double loc, double scale, double *out, ptrdiff_t count) {
    Normals normals;
    seed_normals(&normals, seeds, loc, scale);
    take_normals(&normals, out, count);
}
