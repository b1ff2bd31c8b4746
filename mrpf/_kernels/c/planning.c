/* Turns validated instructions into moves, which keep a running value out of memory. */
#include <stdlib.h>

#include "program.h"

/* The move for an instruction whose first operand is the running value, and for its second. */
static const int32_t MOVES[OPS][2] = {
    [OP_STORE] = {MOVE_STORE},
    [OP_NEGATE] = {MOVE_NEGATE},
    [OP_ABSOLUTE] = {MOVE_ABSOLUTE},
    [OP_ADD] = {MOVE_ADD, MOVE_ADD},
    [OP_SUBTRACT] = {MOVE_SUBTRACT, MOVE_SUBTRACT_FROM},
    [OP_MULTIPLY] = {MOVE_MULTIPLY, MOVE_MULTIPLY},
    [OP_DIVIDE] = {MOVE_DIVIDE, MOVE_DIVIDE_INTO},
    [OP_LESS] = {MOVE_LESS, MOVE_GREATER},
    [OP_AND] = {MOVE_AND, MOVE_AND},
    [OP_OR] = {MOVE_OR, MOVE_OR},
};

/* The register whose value is the running one after this instruction, or -1. */
static int32_t held_after(const Instruction *at) {
    return at->op == OP_STORE ? at->in[0] : at->op == OP_LOAD || MOVES[at->op][0] ? at->out : -1;
}

/* The one move for `a + c * b` and the like, where `a` is running and the product is used nowhere
   else; or 0. It stands for the instruction `at` and the one before. */
static int move_for_pair(const Instruction *at, const char *wanted) {
    const Instruction *inner = at - 1;
    const int32_t held = held_after(at - 2), aside = inner->out;
    const int scales = inner->op == OP_MULTIPLY && (inner->in[0] < 0 || inner->in[1] < 0);
    const int compares = inner->op == OP_LESS && inner->in[1] < 0;
    if (!MOVES[at->op][1] || held < 0 || held == aside || (wanted[aside] && aside != at->out))
        return 0;
    const int in_order = at->in[0] == held && at->in[1] == aside;
    if (!in_order && !(at->in[1] == held && at->in[0] == aside)) return 0;
    return scales && at->op == OP_ADD                    ? MOVE_ADD_MULTIPLE
           : scales && at->op == OP_SUBTRACT && in_order ? MOVE_SUBTRACT_MULTIPLE
           : compares && at->op == OP_OR                 ? MOVE_OR_LESS
                                                         : 0;
}

/* Where a move must leave its result, if a later one reads it from memory. */
static ptrdiff_t put_of(const Code *code, const Instruction *at, char *wanted) {
    if (at->op == OP_STORE || !wanted[at->out]) return NOWHERE;
    wanted[at->out] = 0;
    return place_of(code, at->out);
}

static Move plan_pair(const Code *code, const Instruction *at, int kind, char *wanted) {
    const int32_t *in = at[-1].in, from = in[in[0] < 0], constant = in[in[0] >= 0];
    const ptrdiff_t put = put_of(code, at, wanted);
    wanted[from] = 1;
    return (Move){kind, place_of(code, from), place_of(code, constant), NOWHERE, put};
}

/* Works backwards, so that `wanted` can say which registers a later move reads from memory. */
static Move plan_one(const Code *code, ptrdiff_t number, char *wanted) {
    const Instruction *at = &code->instructions[number];
    const int32_t held = number ? held_after(at - 1) : -1;
    if (held_after(at) < 0) {
        if (at->op != OP_REQUIRE_NONE) wanted[at->out] = 0;
        for (int i = operand_count(code, at); i--;)
            if (at->in[i] >= 0) wanted[at->in[i]] = 1;
        return (Move){MOVE_INSTRUCTION, number};
    }
    Move move = {MOVE_LOAD, at->which, 0, NOWHERE, put_of(code, at, wanted)};
    if (at->op == OP_LOAD) return move;

    const int has_two = MOVES[at->op][1] != 0;
    const int side = has_two && (at->in[0] < 0 || (held >= 0 && at->in[1] == held));
    const int32_t running = at->in[side], other = at->in[!side];
    move.kind = MOVES[at->op][side];
    if (has_two) {
        move.kind += (other < 0) * WITH_CONSTANT, move.place = place_of(code, other);
        if (other >= 0) wanted[other] = 1;
    }
    if (running != held) move.fetch = place_of(code, running), wanted[running] = 1;
    return move;
}

int plan(Code *code) {
    const ptrdiff_t most = code->instruction_count;
    char *wanted = calloc((size_t)code->registers + 1, 1);
    code->moves = malloc((size_t)(most + 1) * sizeof(Move));
    if (wanted && code->moves) {
        Move *next = code->end_of_moves = code->moves + most;
        for (ptrdiff_t number = code->instruction_count - 1; number >= 0; number--) {
            const Instruction *at = &code->instructions[number];
            const int pair = number >= 2 ? move_for_pair(at, wanted) : 0;
            *--next = pair ? plan_pair(code, at, pair, wanted) : plan_one(code, number, wanted);
            number -= pair != 0;
        }
        code->first_move = next;
    }
    free(wanted);
    return code->first_move != NULL;
}
