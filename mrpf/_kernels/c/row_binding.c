/* The Python binding of row.h. */
#include "row.h"

enum { X, LOG_WEIGHTS, SET_LOG_WEIGHTS, LEVELS, LINES, HISTORY, CARRIED, PARAMETERS };

/* The kernels run faster on memory that starts on a cache line, as NumPy's need not. */
static double *take(double **next, ptrdiff_t count) {
    double *start = (double *)((char *)*next + -(uintptr_t)*next % 64);
    *next = start + count;
    return start;
}

static int lay_out(Stretch *s, Arrays *a) {
    const ptrdiff_t values = a->length[X], count = a->length[LOG_WEIGHTS];
    if (!reserve(a, 8 * (2 * values + a->length[CARRIED] + 12 * count + 11 * LANES))) return 0;
    double *next = a->work;
    s->x = memcpy(take(&next, values + count), a->data[X], (size_t)values * sizeof *next);
    s->moved = take(&next, values + count);
    s->log_weights = memcpy(take(&next, count), a->data[LOG_WEIGHTS], (size_t)count * sizeof *next);
    s->terms = take(&next, count);
    s->weights = take(&next, count);
    s->ess = take(&next, s->shape.sets);
    s->families.spare = (uint8_t *)take(&next, s->shape.size);
    s->work = take(&next, 5 * count + 1);
    s->spare = take(&next, a->length[CARRIED]);
    s->carried = a->data[CARRIED], s->carried_rows = a->length[CARRIED] / count;
    s->set_log_weights = a->data[SET_LOG_WEIGHTS];
    s->levels = a->data[LEVELS];
    s->callers.workspace =
        (Workspace){s->shape.states, count, a->length[PARAMETERS] / count, a->data[PARAMETERS]};
    s->callers.shown = a->data[X];
    return 1;
}

static int fit_together(Stretch *s, const Arrays *a, PyObject *programs, Py_ssize_t key_bytes,
                        Py_ssize_t families) {
    const ptrdiff_t rows = key_bytes / KEY_BYTES, count = a->length[LOG_WEIGHTS];
    s->knots = a->length[LEVELS];
    if (!infer_shape(&s->shape, a->length[X], count, a->length[SET_LOG_WEIGHTS])) return 0;
    const ptrdiff_t width = HEADER + s->shape.states * (KNOTS + s->knots);
    return require(count < INT32_MAX && (!s->families.of || families == count)
                   && a->length[CARRIED] % count == 0 && a->length[PARAMETERS] % count == 0
                   && PyList_Check(s->callers.tables) && PyTuple_Check(programs)
                   && PyTuple_Size(programs) == 2 * rows
                   && a->length[HISTORY] == rows * s->shape.sets
                   && (!a->length[LINES] || a->length[LINES] == rows * width));
}

static int call_back(PyObject *function, ptrdiff_t number) {
    if (function == Py_None) return !PyErr_CheckSignals();
    PyObject *result = PyObject_CallFunction(function, "n", number);
    Py_XDECREF(result);
    return result != NULL;
}

static long run_rows(Stretch *s, const Arrays *a, PyObject *programs, const char *keys,
                     PyObject *starting, PyObject *tick) {
    const ptrdiff_t rows = PyTuple_Size(programs) / 2, count = a->length[LOG_WEIGHTS];
    long done = 0;
    while ((s->callers.row = done) < rows && (starting == Py_None || call_back(starting, done))
           && filter_row(s, PyTuple_GetItem(programs, 2 * done),
                         PyTuple_GetItem(programs, 2 * done + 1),
                         (const uint8_t *)keys + KEY_BYTES * done,
                         a->length[LINES] ? a->data[LINES] + a->length[LINES] / rows * done : NULL,
                         a->data[HISTORY] + s->shape.sets * done)
           && call_back(tick, count))
        done++;
    memcpy(a->data[X], s->x, (size_t)a->length[X] * sizeof *s->x);
    if (s->even) memset(a->data[LOG_WEIGHTS], 0, (size_t)count * sizeof *s->x);
    else memcpy(a->data[LOG_WEIGHTS], s->log_weights, (size_t)count * sizeof *s->x);
    return done;
}

/* run_stretch(x, log_weights, set_log_weights, levels, lines, history, carried, parameters,
   families, programs, keys, least_ess, equal, tick, tables, evaluate, bits, starting) returns how
   many rows it ran. Each has two programs and a key. `parameters` are the particles' own. Before
   each row, `starting` may change those and `carried`. `lines` and those two may be empty, and
   `families`, `tick` and `starting` may be None. */
static PyObject *call_run_stretch(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    Arrays a = {0};
    Stretch s = {0};
    Py_buffer families = {0};
    Py_ssize_t key_bytes;
    char *keys;
    long done = 0;
    if (!borrow(&a, "wwwrwwwr", args, given, 18)
        || !read_bits(args[16], &s.callers.bits) || !require(s.callers.bits != NULL)
        || PyBytes_AsStringAndSize(args[10], &keys, &key_bytes)
        || (args[8] != Py_None && PyObject_GetBuffer(args[8], &families, PyBUF_WRITABLE)))
        return finish(&a, 0);
    s.families.of = families.buf;
    s.least_ess = PyFloat_AsDouble(args[11]);
    s.callers.x = args[0], s.callers.tables = args[14], s.callers.evaluate = args[15];
    s.callers.parameters = a.length[PARAMETERS] ? args[PARAMETERS] : NULL;
    s.equal = args[12] == Py_True;
    if (!PyErr_Occurred() && fit_together(&s, &a, args[9], key_bytes, families.len)
        && lay_out(&s, &a))
        done = run_rows(&s, &a, args[9], keys, args[17], args[13]);
    free(s.callers.workspace.memory);
    PyBuffer_Release(&families);
    return finish(&a, done);
}

PyMethodDef row_methods[] = {METHOD(run_stretch), {NULL, NULL, 0, NULL}};
