/* The likelihood of a whole series, from programs alone. Its twin is in likelihood.py. */
#include "program_binding.h"
#include "vector_math.h"

typedef struct {
    Shape shape;
    PyObject *tables;
    Bits *bits;
    double *x, *other; /* each has a row for every state, and one for a proposal's log ratio */
    double *terms, *log_weights, *weights, *total;
    const double **rows;
    int32_t *marks;
    void *work;
    size_t room;
} Filter;

INLINE int all_finite_body(const double *values, ptrdiff_t count) {
    uint64_t found = 0;
    for (ptrdiff_t i = 0; i < count; i++) found |= !(fabs(values[i]) < INFINITY);
    return !found;
}
DISPATCH(int, all_finite, (const double *values, ptrdiff_t count), (values, count))

static void swap_states(Filter *f) {
    double *held = f->x;
    f->x = f->other;
    f->other = held;
}

/* Returns how many rows it wrote, which is from `least` to `most`, or 0 if it did not run. */
static ptrdiff_t apply(Filter *f, PyObject *recorded, double *out, ptrdiff_t least, ptrdiff_t most) {
    Program program;
    if (!require(PyTuple_Check(recorded) && PyTuple_Size(recorded) == 3)) return 0;
    PyObject *table = PyTuple_GetItem(f->tables, PyLong_AsSsize_t(PyTuple_GetItem(recorded, 2)));
    if (!table || !read_program(recorded, table, &program)) return 0;
    const Code *code = program.code;
    if (!require(code->inputs == f->shape.states && code->outputs >= least && code->outputs <= most))
        return 0;
    if (work_bytes(code) > f->room) {
        free(f->work);
        if (!(f->work = malloc(f->room = work_bytes(code)))) return PyErr_NoMemory(), 0;
    }
    for (ptrdiff_t state = 0; state < f->shape.states; state++)
        f->rows[state] = f->x + state * f->shape.size;
    const int outcome = run_program(program, f->bits, f->rows, out, f->shape.size, f->work);
    return settle(outcome) == RAN ? code->outputs : 0;
}

/* Either program may be None. Returns 0 at anything unusual. */
static int filter_row(Filter *f, PyObject *moving, PyObject *weighing) {
    const ptrdiff_t states = f->shape.states, size = f->shape.size;
    ptrdiff_t written = 0;
    if (moving != Py_None) {
        written = apply(f, moving, f->other, states, states + 1);
        swap_states(f);
        if (!written || !all_finite(f->x, states * size)) return 0;
    }
    if (weighing == Py_None) return 1;
    if (!apply(f, weighing, f->terms, 1, 1)) return 0;
    if (written > states) memcpy(f->log_weights, f->x + states * size, (size_t)size * sizeof *f->x);
    else memset(f->log_weights, 0, (size_t)size * sizeof *f->x);
    double ess;
    if (weigh(f->shape, f->terms, f->log_weights, f->total, f->weights, &ess) == INVALID) return 0;
    if (*f->total == -INFINITY) return 1;
    const double offset = f->bits->next_double(f->bits->state);
    resample_systematic(f->shape, f->x, f->weights, &offset, f->other, f->marks, (Families){0});
    swap_states(f);
    return 1;
}

static int lay_out(Filter *f, Arrays *a) {
    const ptrdiff_t states = f->shape.states, size = f->shape.size;
    if (!reserve(a, 8 * ((2 * states + 6) * size + states + 1))) return 0;
    f->x = a->work;
    f->other = f->x + (states + 1) * size;
    f->terms = f->other + (states + 1) * size;
    f->log_weights = f->terms + size;
    f->weights = f->log_weights + size;
    f->rows = (const double **)(f->weights + size);
    f->marks = (int32_t *)(f->rows + states);
    f->total = a->data[1];
    memcpy(f->x, a->data[0], (size_t)(states * size) * sizeof *f->x);
    return 1;
}

/* run_series(x, total, programs, tables, bits). Each row has two programs, each of which ends
   with the number of its table. */
static PyObject *call_run_series(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    Arrays a = {0};
    Filter f = {0};
    int usual = borrow(&a, "rw", args, given, 5) && read_bits(args[4], &f.bits)
                && require(f.bits && a.views[0].ndim == 2 && a.length[0] > 0
                           && a.views[0].shape[1] < INT32_MAX && a.length[1] == 1
                           && PyTuple_Check(args[2]) && PyTuple_Size(args[2]) % 2 == 0
                           && PyTuple_Check(args[3]));
    if (usual) {
        f.shape = (Shape){a.views[0].shape[0], 1, a.views[0].shape[1]};
        f.tables = args[3];
        usual = lay_out(&f, &a);
    }
    for (Py_ssize_t at = 0; usual && at < PyTuple_Size(args[2]) && *f.total > -INFINITY; at += 2)
        usual = filter_row(&f, PyTuple_GetItem(args[2], at), PyTuple_GetItem(args[2], at + 1))
                && !PyErr_CheckSignals();
    free(f.work);
    return finish(&a, usual ? RAN : GAVE_UP);
}

PyMethodDef series_methods[] = {METHOD(run_series), {NULL, NULL, 0, NULL}};
