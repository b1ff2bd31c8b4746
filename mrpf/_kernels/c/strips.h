/* Runs moves on one strip of a block after another. The running value of a strip stays in the
   processor's registers, so a chain of arithmetic stores nothing until its end.

   Included once for each instruction set, with NAME, TARGET, WIDTH (doubles in a vector) and DEPTH
   (vectors in a strip) defined. */

TARGET static void NAME(const Machine *m, const Move *first, const Move *end, ptrdiff_t start,
                        ptrdiff_t count) {
    typedef double Vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
    typedef uint64_t Words __attribute__((vector_size(8 * WIDTH)));
    enum { STRIP = WIDTH * DEPTH };
    _Static_assert(LONGEST_STRIP % STRIP == 0, "a register must hold whole strips");

#define ALL(STATEMENT) _Pragma("GCC unroll 16") for (int k = 0; k < DEPTH; k++) { STATEMENT; }
#define WITH_REGISTER(EXPRESSION)                                                     \
    ALL(const Vector a = held[k]; const Vector b = place[k]; held[k] = (Vector)(EXPRESSION))
#define WITH_SHARED(EXPRESSION)                                                       \
    {                                                                                 \
        const Vector b = (Vector)((Words){0} + m->registers[at->place]);              \
        ALL(const Vector a = held[k]; held[k] = (Vector)(EXPRESSION))                 \
    }
#define COMBINE(move, EXPRESSION)                                                     \
    case move: WITH_REGISTER(EXPRESSION) break;                                       \
    case move + WITH_CONSTANT: WITH_SHARED(EXPRESSION) break;
#define COMBINE_BOTH(move, EXPRESSION)                                                \
    case move: {                                                                      \
        const Vector c = (Vector)((Words){0} + m->registers[at->constant]);           \
        WITH_REGISTER(EXPRESSION) break;                                              \
    }
#if WIDTH == 8
#define OR_LESS(truths, a, b)                                                         \
    _mm512_mask_or_epi64((__m512i)(truths), _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ),     \
                         (__m512i)(truths), _mm512_set1_epi64(1))
#else
#define OR_LESS(truths, a, b) (Words)(truths) | ((Words)((a) < (b)) & 1)
#endif

    for (ptrdiff_t done = 0; done < count; done += STRIP) {
        const ptrdiff_t left = count - done;
        Word *const strip = m->registers + done;
        Vector held[DEPTH];
        double part[STRIP];
        ALL(held[k] = (Vector){0})
        for (const Move *at = first; at < end; at++) {
            const Vector *place = (Vector *)(strip + at->place * (at->kind < MOVE_CONSTANTS));
            if (at->fetch != NOWHERE) ALL(held[k] = ((Vector *)(strip + at->fetch))[k])
            switch (at->kind) {
            case MOVE_LOAD: {
                const double *from = m->inputs[at->place] + start + done;
                if (left < STRIP) {
                    for (int i = 0; i < STRIP; i++) part[i] = m->inputs[at->place][start];
                    from = memcpy(part, from, (size_t)left * sizeof *from);
                }
                ALL(held[k] = ((const Vector *)from)[k])
                break;
            }
            case MOVE_STORE: {
                double *to = m->out + at->place * m->count + start + done;
                Vector *whole = (Vector *)(left < STRIP ? part : to);
                ALL(whole[k] = held[k])
                if (left < STRIP) memcpy(to, part, (size_t)left * sizeof *to);
                break;
            }
            COMBINE(MOVE_ADD, a + b)
            COMBINE(MOVE_SUBTRACT, a - b)
            COMBINE(MOVE_SUBTRACT_FROM, b - a)
            COMBINE(MOVE_MULTIPLY, a * b)
            case MOVE_DIVIDE: WITH_REGISTER(a / b) break;
            case MOVE_DIVIDE + WITH_CONSTANT:
#if WIDTH == 8
                if (divide_by_inverse((__m512d *)held, DEPTH, from_bits(m->registers[at->place])))
                    break;
#endif
                WITH_SHARED(a / b) break;
            COMBINE(MOVE_DIVIDE_INTO, b / a)
            COMBINE(MOVE_LESS, OR_LESS((Words){0}, a, b))
            COMBINE(MOVE_GREATER, OR_LESS((Words){0}, b, a))
            COMBINE(MOVE_AND, (Words)a & (Words)b)
            COMBINE(MOVE_OR, (Words)a | (Words)b)
            COMBINE_BOTH(MOVE_ADD_MULTIPLE, a + b * c)
            COMBINE_BOTH(MOVE_SUBTRACT_MULTIPLE, a - b * c)
            COMBINE_BOTH(MOVE_OR_LESS, OR_LESS(a, b, c))
            case MOVE_NEGATE: ALL(held[k] = -held[k]) break;
            case MOVE_ABSOLUTE: ALL(held[k] = (Vector)((Words)held[k] & INT64_MAX)) break;
            default: __builtin_unreachable();
            }
            if (at->put != NOWHERE) ALL(((Vector *)(strip + at->put))[k] = held[k])
        }
    }
}

#undef ALL
#undef WITH_REGISTER
#undef WITH_SHARED
#undef OR_LESS
#undef COMBINE
#undef COMBINE_BOTH
#undef NAME
#undef TARGET
#undef WIDTH
#undef DEPTH
