/* The arithmetic that has no move. Each is one IEEE or wrapping operation, as NumPy's is. */
#include "program.h"
#include "vector_math.h"

typedef double __attribute__((may_alias)) Real;
typedef int64_t __attribute__((may_alias)) Whole;
typedef uint64_t __attribute__((may_alias)) Word;

/* Whole vectors, with no tail. A result may be one of its operands, but never overlaps one. */
#define EACH(STATEMENT)                                                                 \
    _Pragma("GCC ivdep") _Pragma("GCC unroll 2")                                        \
    for (ptrdiff_t i = 0; i < vectors * LANES; i++) { STATEMENT; }

#define UNARY(op, In, Out, EXPRESSION)                                                  \
    case op:                                                                            \
        EACH(const In a = ((const In *)first)[i]; ((Out *)out)[i] = EXPRESSION)         \
        return 1;

#define BINARY(op, In, Out, EXPRESSION)                                                 \
    case op: {                                                                          \
        const In *left = first, *right = second;                                        \
        if (at->in[0] < 0) {                                                            \
            const In a = *left;                                                         \
            EACH(const In b = right[i]; ((Out *)out)[i] = EXPRESSION)                   \
        } else if (at->in[1] < 0) {                                                     \
            const In b = *right;                                                        \
            EACH(const In a = left[i]; ((Out *)out)[i] = EXPRESSION)                    \
        } else {                                                                        \
            EACH(const In a = left[i]; const In b = right[i]; ((Out *)out)[i] = EXPRESSION) \
        }                                                                               \
        return 1;                                                                       \
    }

INLINE void choose(const Instruction *at, const Word *test, const Word *yes, const Word *no,
                   Word *out, ptrdiff_t vectors) {
    const Word one = *yes, other = *no;
    if (at->in[1] < 0 && at->in[2] < 0) {
        EACH(out[i] = test[i] ? one : other)
    } else if (at->in[1] < 0) {
        EACH(const Word b = no[i]; out[i] = test[i] ? one : b)
    } else if (at->in[2] < 0) {
        EACH(const Word a = yes[i]; out[i] = test[i] ? a : other)
    } else {
        EACH(const Word a = yes[i]; const Word b = no[i]; out[i] = test[i] ? a : b)
    }
}

/* Returns 0 to give up. */
INLINE int calculate(const Instruction *at, const void *first, const void *second, void *out,
                     ptrdiff_t vectors) {
    Word found = 0;
    switch (at->op) {
    case OP_FILL: {
        const Word word = *(const Word *)first;
        EACH(((Word *)out)[i] = word)
        return 1;
    }
    case OP_REQUIRE_NONE:
        EACH(found |= ((const Word *)first)[i])
        return !found;
    case OP_TO_WHOLE:
        EACH(found |= !(fabs(((const Real *)first)[i]) < 0x1p63))
        if (found) return 0;
        EACH(((Whole *)out)[i] = (int64_t)((const Real *)first)[i])
        return 1;
    UNARY(OP_SQRT, Real, Real, sqrt(a))
    UNARY(OP_TO_REAL, Whole, Real, (double)a)
    BINARY(OP_MAXIMUM, Real, Real, ((a > b) | (a != a)) ? a : b)
    BINARY(OP_MINIMUM, Real, Real, ((a < b) | (a != a)) ? a : b)
    BINARY(OP_LESS_EQUAL, Real, Whole, a <= b)
    BINARY(OP_EQUAL, Real, Whole, a == b)
    BINARY(OP_NOT_EQUAL, Real, Whole, a != b)
    BINARY(OP_WHOLE_ADD, Word, Word, a + b)
    BINARY(OP_WHOLE_SUBTRACT, Word, Word, a - b)
    BINARY(OP_WHOLE_MULTIPLY, Word, Word, a * b)
    BINARY(OP_WHOLE_MAXIMUM, Whole, Whole, a > b ? a : b)
    BINARY(OP_WHOLE_MINIMUM, Whole, Whole, a < b ? a : b)
    BINARY(OP_WHOLE_LESS, Whole, Whole, a < b)
    BINARY(OP_WHOLE_LESS_EQUAL, Whole, Whole, a <= b)
    BINARY(OP_WHOLE_EQUAL, Whole, Whole, a == b)
    BINARY(OP_WHOLE_NOT_EQUAL, Whole, Whole, a != b)
    BINARY(OP_XOR, Word, Word, a ^ b)
    }
    return 0;
}
