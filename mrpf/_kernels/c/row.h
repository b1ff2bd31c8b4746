/* The filter's row in C: what Filter.run and StateSummaries do, to the bit. */
#ifndef MRPF_ROW_H
#define MRPF_ROW_H

#include "row_calls.h"

#define KEY_BYTES 32

typedef struct {
    Shape shape;
    double least_ess;
    int equal, even; /* `even` says that the log weights are all 0, whatever their memory holds */
    const double *levels;
    ptrdiff_t knots;
    double *x, *moved; /* each has a row for every state, and one for a proposal's log ratio */
    double *log_weights, *terms, *weights, *set_log_weights, *ess, *work;
    Families families;
    ptrdiff_t carried_rows;
    double *carried, *spare; /* values that follow the particles' states, and room for as many */
    Callers callers;
} Stretch;

/* `moving` and `weighing` are as in row_calls.h, or None for nothing to do. `line` is NULL where
   no summary is wanted. Returns 0 at anything unusual, with the bundle as it was before the row. */
int filter_row(Stretch *s, PyObject *moving, PyObject *weighing, const uint8_t *key,
               double *line, double *set_log_weights);

#endif
