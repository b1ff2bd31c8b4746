/* Runs a validated program, one block of particles at a time, so that its registers stay in cache. */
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

/* Registers do not touch: some of NumPy's loops take that for an overlap, and change method. */
static ptrdiff_t register_length(const Code *code) { return code->block + LANES; }

size_t work_bytes(const Code *code) {
    const ptrdiff_t words = code->registers * register_length(code) + code->constants
                            + KEY_WORDS * code->draw_count;
    return ALIGNMENT + (size_t)words * sizeof(Word) + (size_t)code->sequences * sizeof(Normals);
}

INLINE Word *locate(const Machine *m, int32_t operand) {
    return operand < 0 ? m->constants + ~operand : m->registers + operand * register_length(m->code);
}

/* The instructions that other code carries out. Returns 0 to give up. */
static int call_out(const Machine *m, const Instruction *at, ptrdiff_t start, ptrdiff_t count) {
    const Code *code = m->code;
    Word *out = locate(m, at->out);
    if (at->op == OP_NORMAL) {
        take_normals(&m->sequences[code->first_sequences[at->which] + at->row], (double *)out, count);
        return 1;
    }
    if (at->op == OP_LOOP) {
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
                     at->row * m->count + start, count, operands, out, !!(at->whole & WHOLE_RESULT));
    evaluate(kind, count, operands, (double *)out);
    return 1;
}

INLINE int run_block_body(const Machine *m, ptrdiff_t start, ptrdiff_t count) {
    const ptrdiff_t vectors = (count + LANES - 1) / LANES;
    const Instruction *at = m->code->instructions, *end = at + m->code->instruction_count;
    for (; at < end; at++) {
        Word *out = locate(m, at->out);
        if (at->op > OP_WHERE || at->op == OP_FILL) {
            const Word *first = locate(m, at->in[0]);
            if (!calculate(at, first, at->op < OP_ADD ? first : locate(m, at->in[1]), out, vectors))
                return 0;
        } else if (at->op == OP_WHERE) {
            choose(at, locate(m, at->in[0]), locate(m, at->in[1]), locate(m, at->in[2]), out,
                   vectors);
        } else if (at->op == OP_STORE) {
            memcpy(m->out + at->which * m->count + start, locate(m, at->in[0]),
                   (size_t)count * sizeof *out);
        } else {
            if (at->op == OP_LOAD)
                memcpy(out, m->inputs[at->which] + start, (size_t)count * sizeof *out);
            else if (!call_out(m, at, start, count))
                return 0;
            /* Spare lanes follow the first particle, so they meet nothing that it does not. */
            for (ptrdiff_t i = count; i < vectors * LANES; i++) out[i] = out[0];
        }
    }
    return 1;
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
    m.constants = m.registers + code->registers * register_length(code);
    m.keys = m.constants + code->constants;
    m.sequences = (Normals *)(m.keys + KEY_WORDS * code->draw_count);

    memcpy(m.constants, program.constants, (size_t)code->constants * sizeof(Word));
    for (ptrdiff_t i = 0; i < code->link_count; i++) {
        Word *constant = m.constants + code->links[i];
        if (*constant >= (uint64_t)program.table_length) return MALFORMED;
        memcpy(constant, program.table + *constant * sizeof(Word), sizeof(Word));
    }
    if (code->draw_count && !bits) return MALFORMED;
    if (!seed_draws(&m, bits)) return GAVE_UP;
    for (ptrdiff_t start = 0; start < count; start += code->block)
        if (!run_block(&m, start, count - start < code->block ? count - start : code->block))
            return GAVE_UP;
    return RAN;
}
