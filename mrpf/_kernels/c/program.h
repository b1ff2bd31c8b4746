/* Programs: what a model's function did, as instructions that run on blocks of particles.

   A register holds one 8-byte word for each particle of a block: a double, an int64, or a truth
   as 0 or 1. An operand is a register's number, or ~i for the i-th constant. */
#ifndef MRPF_PROGRAM_H
#define MRPF_PROGRAM_H

#include "draws.h"

/* As Op in _compiler/recording/tape.py. */
enum {
    OP_LOAD, OP_STORE, OP_FILL, OP_NORMAL, OP_DRAW, OP_FUNCTION, OP_LOOP, OP_WHERE,
    OP_NEGATE, OP_ABSOLUTE, OP_SQRT, OP_TO_REAL, OP_TO_WHOLE, OP_REQUIRE_NONE,
    OP_ADD, OP_SUBTRACT, OP_MULTIPLY, OP_DIVIDE, OP_MAXIMUM, OP_MINIMUM,
    OP_LESS, OP_LESS_EQUAL, OP_EQUAL, OP_NOT_EQUAL,
    OP_WHOLE_ADD, OP_WHOLE_SUBTRACT, OP_WHOLE_MULTIPLY, OP_WHOLE_MAXIMUM, OP_WHOLE_MINIMUM,
    OP_WHOLE_LESS, OP_WHOLE_LESS_EQUAL, OP_WHOLE_EQUAL, OP_WHOLE_NOT_EQUAL,
    OP_AND, OP_OR, OP_XOR,
    OPS
};

#define OPERAND_FIELDS 5
#define WHOLE_RESULT (1 << OPERAND_FIELDS)
_Static_assert(MOST_OPERANDS <= OPERAND_FIELDS, "an instruction must hold a draw's operands");

typedef struct {
    int32_t op, out;
    int32_t which; /* the input, output, draw, function or loop */
    int32_t row;   /* of a draw's result */
    int32_t whole; /* of a draw: a bit for each operand that is an int64, and WHOLE_RESULT */
    int32_t in[OPERAND_FIELDS];
} Instruction;

/* One call of the model's rng. `loc` and `scale` are constants, and only normals have them. */
#define NORMAL_KIND (-1)
typedef struct {
    int32_t kind, rows, loc, scale;
} Draw;

/* The inner loop of a ufunc whose operands and result all have 8 bytes. */
typedef struct {
    void (*function)(char **, const intptr_t *, const intptr_t *, void *);
    void *data;
    int operands;
} Loop;

/* What the interpreter really steps through. All but MOVE_INSTRUCTION act on a running value. */
enum {
    MOVE_ADD = 1, MOVE_SUBTRACT, MOVE_SUBTRACT_FROM, MOVE_MULTIPLY, MOVE_DIVIDE, MOVE_DIVIDE_INTO,
    MOVE_LESS, MOVE_GREATER, MOVE_AND, MOVE_OR,
    MOVE_ADD_MULTIPLE, MOVE_SUBTRACT_MULTIPLE, MOVE_OR_LESS, /* of a register and a constant */
    MOVE_CONSTANTS, /* from here on, those from MOVE_ADD to MOVE_OR again, with a constant */
    WITH_CONSTANT = MOVE_CONSTANTS - MOVE_ADD,
    MOVE_LOAD = MOVE_CONSTANTS + WITH_CONSTANT, MOVE_STORE, MOVE_NEGATE, MOVE_ABSOLUTE,
    MOVE_INSTRUCTION
};

typedef struct {
    ptrdiff_t kind;
    ptrdiff_t place; /* an operand's, or the number of an input, an output or an instruction */
    ptrdiff_t constant; /* its place, in a move that has a register too */
    ptrdiff_t fetch, put; /* where the running value comes from first, and goes after; or NOWHERE */
} Move;
#define NOWHERE (-1)

/* A block is a whole number of these. */
#define LONGEST_STRIP 128

typedef struct {
    int32_t registers, constants, inputs, outputs, block;
    ptrdiff_t instruction_count, draw_count, loop_count;
    Instruction *instructions;
    Draw *draws;
    Loop *loops;
    ptrdiff_t *first_sequences, sequences; /* each row of normals is a sequence */
    Move *moves, *first_move, *end_of_moves;
} Code;

/* In words from the first register. The constants follow the last. Registers do not touch: some
   of NumPy's loops would take that for an overlap, and change their method. */
static inline ptrdiff_t place_of(const Code *code, int32_t operand) {
    const ptrdiff_t length = code->block + LANES;
    return operand < 0 ? code->registers * length + ~operand : operand * length;
}

/* NumPy's bitgen_t. */
typedef struct {
    void *state;
    uint64_t (*next_uint64)(void *);
    uint32_t (*next_uint32)(void *);
    double (*next_double)(void *);
    uint64_t (*next_raw)(void *);
} Bits;

typedef struct {
    const Code *code;
    /* The constants' words, which need not be aligned: the row's own, and then the table's. */
    const char *own, *table;
    size_t own_bytes, table_bytes;
} Program;

/* A program gives up at whatever NumPy would refuse or treat specially. It has then taken all its
   words from the generator, and left its inputs alone. */
enum { RAN, GAVE_UP, MALFORMED };

/* Whether the code keeps within its memory, and reads nothing unset. Fills in the sequences. */
int validate(Code *code);

/* -1 where the instruction names something that is not there. */
int operand_count(const Code *code, const Instruction *at);

/* Fills in a valid code's moves. Returns 0 if there is no memory. */
int plan(Code *code);

size_t work_bytes(const Code *code);

/* `inputs` point at rows of `count` numbers, and `out` has such a row for each output. */
int run_program(Program program, Bits *bits, const double *const *inputs, double *out,
                ptrdiff_t count, void *work);

#endif
