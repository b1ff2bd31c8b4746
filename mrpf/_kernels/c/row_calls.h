/* How the row in C calls one of a model's functions. smc/stretches.py supplies the pieces. */
#ifndef MRPF_ROW_CALLS_H
#define MRPF_ROW_CALLS_H

#include "program_binding.h"

typedef struct {
    Workspace workspace;
    PyObject *tables;   /* a list, which `evaluate` empties if the programs cease to hold */
    PyObject *evaluate; /* evaluate(row, moves) calls the model in Python, or gives None */
    Bits *bits;         /* the generator that `evaluate` draws from */
    PyObject *x;        /* the array from which Python reads the states, whose memory is `shown` */
    double *shown;
    PyObject *parameters; /* the array of the particles' own, or NULL */
    long row;
} Callers;

/* A `program` is (code, own constants, number of its table). The code is the interpreter's, or a
   function of (x, own, table, bits, None, parameters). Where it has no table or gives up,
   `evaluate` takes over, and `bits` then points at that one's generator. `bits` is NULL for a
   function that only weighs.

   Returns how many rows it wrote, or 0 if the row must be left to Python. */
ptrdiff_t call_model(Callers *callers, PyObject *program, Bits **bits, const double *x,
                     double *out);

#endif
