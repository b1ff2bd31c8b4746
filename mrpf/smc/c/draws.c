/* The entry points of draws.h. Every call is left to NumPy. */
#include "draws.h"

int draw_operands(int kind) {
    static const int operands[DRAW_KINDS] = {2, 1, 2, 2, 1, 2, 2, 3, 3};
    return kind >= 0 && kind < DRAW_KINDS ? operands[kind] : -1;
}

int function_operands(int function) { return -1; }

int draw(int kind, const uint64_t key[KEY_WORDS], int64_t first, ptrdiff_t count,
         const Operand *operands, void *out, int out_is_int64) {
    return 1;
}

void evaluate(int function, ptrdiff_t count, const Operand *operands, double *out) {}
