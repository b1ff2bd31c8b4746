/* Reading programs and generators out of Python's objects. Each returns 0 with an error set. */
#ifndef MRPF_PROGRAM_BINDING_H
#define MRPF_PROGRAM_BINDING_H

#include "binding.h"
#include "program.h"

#define CODE_CAPSULE "mrpf.code"

static inline int read_program(PyObject *capsule, PyObject *own, PyObject *table,
                               Program *program) {
    char *own_words, *table_words;
    Py_ssize_t own_bytes, table_bytes;
    const Code *code = PyCapsule_GetPointer(capsule, CODE_CAPSULE);
    if (!code || PyBytes_AsStringAndSize(own, &own_words, &own_bytes)
        || PyBytes_AsStringAndSize(table, &table_words, &table_bytes))
        return 0;
    *program = (Program){code, own_words, table_words, (size_t)own_bytes, (size_t)table_bytes};
    return require(own_bytes + table_bytes == 8 * (Py_ssize_t)code->constants);
}

/* From a bit generator's capsule, or None. */
static inline int read_bits(PyObject *capsule, Bits **bits) {
    *bits = capsule == Py_None ? NULL : PyCapsule_GetPointer(capsule, "BitGenerator");
    return *bits || capsule == Py_None;
}

/* A ufunc's loop may raise. Plain NumPy will then raise again, from the model's own line. */
static inline int settle(int outcome) {
    if (PyErr_Occurred()) {
        PyErr_Clear();
        return GAVE_UP;
    }
    require(outcome != MALFORMED);
    return outcome;
}

/* For running one program after another on the same particles. Its owner frees `memory`. */
typedef struct {
    ptrdiff_t states, count, parameter_rows;
    const double *parameters; /* the particles' own, which a program reads after the states */
    void *memory;
    size_t room;
} Workspace;

/* Returns how many rows it wrote, which is from `least` to `most`, or 0 if it did not run. */
ptrdiff_t run_on_states(Workspace *space, Program program, Bits *bits, const double *x,
                        double *out, ptrdiff_t least, ptrdiff_t most);

#endif
