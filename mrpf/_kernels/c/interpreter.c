/* Runs a validated program on a block of particles at a time, so that registers stay in cache. */
#include "operations.h"

#define ALIGNMENT 64
/* Stream leaves fewer normals than this to NumPy. */
#define FEW_NORMALS 32

typedef struct {
    const Code *code;
    Word *registers, *constants, *keys;
    Normals *sequences;
    const double *const *inputs;
    double *out;
    ptrdiff_t count;
} Machine;

size_t work_bytes(const Code *code) {
    const ptrdiff_t words = place_of(code, ~code->constants) + KEY_WORDS * code->draw_count;
    return ALIGNMENT + (size_t)words * sizeof(Word) + (size_t)code->sequences * sizeof(Normals);
}

INLINE Word *locate(const Machine *m, int32_t operand) {
    return m->registers + place_of(m->code, operand);
}

#if HAS_DISPATCH
#include <immintrin.h>

enum { LESSER_MAGNITUDE = 10, GREATER_MAGNITUDE = 11 };

FOR_AVX512 INLINE int is_moderate(__m512d sizes) {
    const __mmask8 large = _mm512_cmp_pd_mask(sizes, _mm512_set1_pd(0x1p-400), _CMP_GT_OQ);
    return _mm512_mask_cmp_pd_mask(large, sizes, _mm512_set1_pd(0x1p400), _CMP_LT_OQ) == 0xff;
}

/* Markstein's correction rounds as division does, in half the time, so long as nothing underflows
   or overflows (Brisebarre, Muller and Raina, 2004). Returns 0 where something might. */
FOR_AVX512 INLINE int divide_by_inverse(__m512d *values, int count, double by) {
    const __m512d divisor = _mm512_set1_pd(by), inverse = _mm512_set1_pd(1 / by);
    __m512d least[2] = {divisor, divisor}, most[2] = {divisor, divisor};
#pragma GCC unroll 16
    for (int k = 0; k < count; k++) {
        least[k % 2] = _mm512_range_pd(least[k % 2], values[k], LESSER_MAGNITUDE);
        most[k % 2] = _mm512_range_pd(most[k % 2], values[k], GREATER_MAGNITUDE);
    }
    if (!(is_moderate(least[0]) & is_moderate(least[1]) & is_moderate(most[0])
          & is_moderate(most[1])))
        return 0;
#pragma GCC unroll 16
    for (int k = 0; k < count; k++) {
        const __m512d q = values[k] * inverse;
        values[k] = _mm512_fmadd_pd(_mm512_fnmadd_pd(q, divisor, values[k]), inverse, q);
    }
    return 1;
}

#define NAME run_strips_avx512
#define TARGET FOR_AVX512
#define WIDTH 8
#define DEPTH 16
#include "strips.h"
#define NAME run_strips_avx2
#define TARGET FOR_AVX2
#define WIDTH 4
#define DEPTH 8
#include "strips.h"
#endif
#define NAME run_strips_plain
#define TARGET FOR_PLAIN
#define WIDTH 2
#define DEPTH 8
#include "strips.h"

INLINE void run_strips(const Machine *m, const Move *first, const Move *end, ptrdiff_t start,
                       ptrdiff_t count) {
#if HAS_DISPATCH
    if (instruction_set == AVX512) return run_strips_avx512(m, first, end, start, count);
    if (instruction_set == AVX2) return run_strips_avx2(m, first, end, start, count);
#endif
    run_strips_plain(m, first, end, start, count);
}

/* A ufunc's loop, of which one operand varies and any other is a constant. */
typedef struct {
    Loop loop;
    int varying;
    Word *constant;
} LoopOfOne;

static void run_loop(const void *context, const void *in, void *out, ptrdiff_t count) {
    const LoopOfOne *call = context;
    char *arrays[] = {(char *)call->constant, (char *)call->constant, NULL};
    intptr_t strides[3] = {0}, length = count;
    arrays[call->varying] = (char *)in, arrays[call->loop.operands] = out;
    strides[call->varying] = strides[call->loop.operands] = sizeof(Word);
    call->loop.function(arrays, &length, strides, call->loop.data);
}

/* Looks up the results of a costly loop, where that can be done. Returns 0 elsewhere. */
static int recall_loop(const Machine *m, const Instruction *at, Word *out, ptrdiff_t count) {
    const Loop loop = m->code->loops[at->which];
    const int varying = at->in[0] < 0, has_constant = loop.operands == 2;
    if (has_constant ? varying == (at->in[1] < 0) : varying || loop.operands != 1) return 0;
    /* A loop with data calls a function for each element, as SciPy's do. NumPy's powers are slow
       only without AVX-512. */
    if (!loop.data && (!has_constant || varying || instruction_set == AVX512)) return 0;
    const LoopOfOne call = {loop, varying, has_constant ? locate(m, at->in[!varying]) : NULL};
    const uintptr_t function = (uintptr_t)loop.function;
    const Identity identity = {loop.data ? (uintptr_t)loop.data : function,
                               {function, (uint64_t)varying, has_constant ? *call.constant : 0}};
    recall(identity, run_loop, &call, locate(m, at->in[varying]), out, count);
    return 1;
}

/* The instructions that other code carries out. Returns 0 to give up. */
static int call_out(const Machine *m, const Instruction *at, ptrdiff_t start, ptrdiff_t count) {
    const Code *code = m->code;
    Word *out = locate(m, at->out);
    if (at->op == OP_NORMAL) {
        Normals *sequence = &m->sequences[code->first_sequences[at->which] + at->row];
        take_normals(sequence, (double *)out, count);
        return 1;
    }
    if (at->op == OP_LOOP) {
        if (recall_loop(m, at, out, count)) return 1;
        const Loop loop = code->loops[at->which];
        char *arrays[OPERAND_FIELDS + 1];
        intptr_t strides[OPERAND_FIELDS + 1], length = count;
        for (int i = 0; i <= loop.operands; i++) {
            const int32_t operand = i < loop.operands ? at->in[i] : at->out;
            arrays[i] = (char *)locate(m, operand);
            strides[i] = operand < 0 ? 0 : sizeof(Word);
        }
        loop.function(arrays, &length, strides, loop.data);
        return 1;
    }
    const int draws = at->op == OP_DRAW, kind = draws ? code->draws[at->which].kind : at->which;
    Operand operands[OPERAND_FIELDS];
    for (int i = draws ? draw_operands(kind) : function_operands(kind); i--;)
        operands[i] = (Operand){locate(m, at->in[i]), at->in[i] >= 0, at->whole >> i & 1};
    if (draws)
        return !draw(kind, (const uint64_t *)m->keys + KEY_WORDS * at->which,
                     at->row * m->count + start, count, operands, out,
                     !!(at->whole & WHOLE_RESULT));
    evaluate(kind, count, operands, (double *)out);
    return 1;
}

INLINE int run_block_body(const Machine *m, ptrdiff_t start, ptrdiff_t count) {
    const ptrdiff_t strip = instruction_set == AVX512 ? 128 : instruction_set == AVX2 ? 32 : 16;
    const ptrdiff_t vectors = (count + strip - 1) / strip * (strip / LANES);
    for (const Move *move = m->code->first_move, *end = m->code->end_of_moves;; move++) {
        const Move *first = move;
        while (move < end && move->kind != MOVE_INSTRUCTION) move++;
        if (move > first) run_strips(m, first, move, start, count);
        if (move == end) return 1;

        const Instruction *at = m->code->instructions + move->place;
        Word *out = locate(m, at->out);
        if (at->op > OP_WHERE || at->op == OP_FILL) {
            const Word *a = locate(m, at->in[0]);
            if (!calculate(at, a, at->op < OP_ADD ? a : locate(m, at->in[1]), out, vectors))
                return 0;
        } else if (at->op == OP_WHERE) {
            choose(at, locate(m, at->in[0]), locate(m, at->in[1]), locate(m, at->in[2]), out,
                   vectors);
        } else {
            if (!call_out(m, at, start, count)) return 0;
            /* Spare lanes copy the block's first particle, so they meet nothing new. */
            const Word word = out[0];
            for (ptrdiff_t i = count; i < vectors * LANES; i++) out[i] = word;
        }
    }
}
DISPATCH(int, run_block, (const Machine *m, ptrdiff_t start, ptrdiff_t count), (m, start, count))

/* Takes each draw's words in the order that the model's calls would. Returns 0 to give up. */
static int seed_draws(const Machine *m, Bits *bits) {
    int usual = 1;
    for (ptrdiff_t i = 0; i < m->code->draw_count; i++) {
        const Draw draw = m->code->draws[i];
        if (draw.kind != NORMAL_KIND) {
            for (int k = 0; k < KEY_WORDS; k++)
                m->keys[KEY_WORDS * i + k] = bits->next_raw(bits->state);
            continue;
        }
        uint64_t seeds[NORMAL_SEED_WORDS];
        for (int k = 0; k < NORMAL_SEED_WORDS; k++) seeds[k] = bits->next_raw(bits->state);
        const double scale = from_bits(*locate(m, draw.scale));
        usual &= scale >= 0 && draw.rows * m->count >= FEW_NORMALS;
        Normals *rows = m->sequences + m->code->first_sequences[i];
        seed_normals(rows, seeds, from_bits(*locate(m, draw.loc)), scale);
        for (int32_t row = 1; row < draw.rows; row++) {
            rows[row] = rows[row - 1];
            take_normals(&rows[row], NULL, m->count);
        }
    }
    return usual;
}

int run_program(Program program, Bits *bits, const double *const *inputs, double *out,
                ptrdiff_t count, void *work) {
    const Code *code = program.code;
    Machine m = {.code = code, .inputs = inputs, .out = out, .count = count};
    m.registers = (Word *)((char *)work + -(uintptr_t)work % ALIGNMENT);
    m.constants = locate(&m, ~0);
    m.keys = m.constants + code->constants;
    m.sequences = (Normals *)(m.keys + KEY_WORDS * code->draw_count);

    memcpy(m.constants, program.own, program.own_bytes);
    memcpy((char *)m.constants + program.own_bytes, program.table, program.table_bytes);
    if (code->draw_count && !bits) return MALFORMED;
    if (!seed_draws(&m, bits)) return GAVE_UP;
    for (ptrdiff_t start = 0; start < count; start += code->block)
        if (!run_block(&m, start, count - start < code->block ? count - start : code->block))
            return GAVE_UP;
    return RAN;
}
