/* The Python binding of program.h. */
#include "program_binding.h"

/* How NumPy's PyUFuncObject begins, in versions 1 and 2 alike. Building needs no NumPy. */
typedef struct {
    PyObject_HEAD
    int nin, nout, nargs, identity;
    void (**functions)(char **, const intptr_t *, const intptr_t *, void *);
    void *const *data;
    int ntypes, reserved;
    const char *name;
    const char *types;
} Ufunc;

enum { NUMPY_LONG = 7, NUMPY_LONG_LONG = 9, NUMPY_DOUBLE = 12 };

static int is_ufunc(PyObject *object) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    PyObject *type = numpy ? PyObject_GetAttrString(numpy, "ufunc") : NULL;
    const int is = (PyObject *)Py_TYPE(object) == type;
    Py_XDECREF(type);
    Py_XDECREF(numpy);
    return is;
}

/* `pair` is a ufunc and a place in its list of types. */
static int read_loop(PyObject *pair, Loop *loop) {
    PyObject *object;
    int at;
    if (!require(PyTuple_Check(pair)) || !PyArg_ParseTuple(pair, "Oi", &object, &at)) return 0;
    const Ufunc *ufunc = (const Ufunc *)object;
    if (!require(is_ufunc(object) && ufunc->nout == 1 && ufunc->nargs == ufunc->nin + 1
                 && at >= 0 && at < ufunc->ntypes && ufunc->functions && ufunc->functions[at]))
        return 0;
    PyObject *signature = PyObject_GetAttrString(object, "signature");
    const int elementwise = signature == Py_None;
    Py_XDECREF(signature);
    for (int i = 0; i < ufunc->nargs; i++) {
        const char type = ufunc->types[at * ufunc->nargs + i];
        if (!require(type == NUMPY_DOUBLE || type == NUMPY_LONG_LONG
                     || (type == NUMPY_LONG && sizeof(long) == 8)))
            return 0;
    }
    *loop = (Loop){ufunc->functions[at], ufunc->data ? ufunc->data[at] : NULL, ufunc->nin};
    return require(elementwise);
}

/* A copy of the items that `bytes` holds. */
static void *copy_items(PyObject *bytes, size_t size, ptrdiff_t *count) {
    const size_t length = (size_t)PyBytes_Size(bytes);
    void *items = length % size ? NULL : malloc(length + 1);
    *count = (ptrdiff_t)(length / size);
    return items ? memcpy(items, PyBytes_AsString(bytes), length) : NULL;
}

static void free_code(PyObject *capsule) {
    Code *code = PyCapsule_GetPointer(capsule, CODE_CAPSULE);
    Py_XDECREF((PyObject *)PyCapsule_GetContext(capsule));
    free(code->instructions);
    free(code->draws);
    free(code->loops);
    free(code->first_sequences);
    free(code->moves);
    free(code);
}

static int read_code(PyObject *capsule, Code *code, PyObject *args) {
    PyObject *instructions, *draws, *loops;
    if (!PyArg_ParseTuple(args, "SSO!iiiii", &instructions, &draws, &PyTuple_Type, &loops,
                          &code->registers, &code->constants, &code->inputs, &code->outputs,
                          &code->block))
        return 0;
    PyCapsule_SetContext(capsule, Py_NewRef(loops)); /* keeps the ufuncs alive */
    code->instructions = copy_items(instructions, sizeof(Instruction), &code->instruction_count);
    code->draws = copy_items(draws, sizeof(Draw), &code->draw_count);
    code->loop_count = PyTuple_Size(loops);
    code->loops = calloc((size_t)code->loop_count + 1, sizeof(Loop));
    code->first_sequences = calloc((size_t)code->draw_count + 1, sizeof(ptrdiff_t));
    if (!require(code->instructions && code->draws && code->loops && code->first_sequences))
        return 0;
    for (ptrdiff_t i = 0; i < code->loop_count; i++)
        if (!read_loop(PyTuple_GetItem(loops, i), &code->loops[i])) return 0;
    return require(validate(code) && plan(code));
}

/* load_code(instructions, draws, loops, registers, constants, inputs, outputs, block) */
static PyObject *load_code(PyObject *module, PyObject *args) {
    Code *code = calloc(1, sizeof *code);
    if (!code) return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(code, CODE_CAPSULE, free_code);
    if (!capsule) free(code);
    else if (!read_code(capsule, code, args)) Py_CLEAR(capsule);
    return capsule;
}

/* Borrows each input, which may hold doubles or int64s, and lists its rows. Returns how many it
   borrowed, with an error set if they do not fit the code. */
static Py_ssize_t list_rows(PyObject *const *inputs, Py_ssize_t given, Py_buffer *views,
                            const Code *code, ptrdiff_t count, const double **rows) {
    ptrdiff_t found = 0;
    for (Py_ssize_t i = 0; i < given; i++) {
        if (PyObject_GetBuffer(inputs[i], &views[i], PyBUF_SIMPLE)) return i;
        const ptrdiff_t length = views[i].len / 8;
        if (!require(views[i].len % (8 * count) == 0 && (uintptr_t)views[i].buf % 8 == 0
                     && found + length / count <= code->inputs))
            return i + 1;
        for (ptrdiff_t at = 0; at < length; at += count)
            rows[found++] = (const double *)views[i].buf + at;
    }
    require(found == code->inputs);
    return given;
}

/* run_program(code, own, table, bits, out, *inputs) */
static PyObject *call_run_program(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    Arrays a = {0};
    Program program;
    Bits *bits;
    int outcome = RAN;
    if (!require(given >= 5) || !read_program(args[0], args[1], args[2], &program)
        || !read_bits(args[3], &bits) || !borrow(&a, "w", args + 4, given, given)
        || !require(a.views[0].ndim == 2 && a.views[0].shape[0] == program.code->outputs
                    && a.views[0].shape[1] > 0)
        || !reserve(&a, (ptrdiff_t)((size_t)given * sizeof(Py_buffer) + work_bytes(program.code)
                                    + (size_t)program.code->inputs * sizeof(double *))))
        return finish(&a, outcome);
    const ptrdiff_t count = a.views[0].shape[1];
    Py_buffer *views = a.work;
    const double **rows = (const double **)(views + given);
    Py_ssize_t borrowed = list_rows(args + 5, given - 5, views, program.code, count, rows);
    if (!PyErr_Occurred())
        outcome = settle(
            run_program(program, bits, rows, a.data[0], count, rows + program.code->inputs));
    while (borrowed) PyBuffer_Release(&views[--borrowed]);
    return finish(&a, outcome);
}

ptrdiff_t run_on_states(Workspace *space, Program program, Bits *bits, const double *x,
                        double *out, ptrdiff_t least, ptrdiff_t most) {
    const Code *code = program.code;
    const ptrdiff_t inputs = space->states + space->parameter_rows;
    if (!require(code->inputs == inputs && code->outputs >= least && code->outputs <= most))
        return 0;
    const size_t room = (size_t)inputs * sizeof x + work_bytes(code);
    if (room > space->room) {
        free(space->memory);
        if (!(space->memory = malloc(space->room = room))) return PyErr_NoMemory(), 0;
    }
    const double **rows = space->memory;
    for (ptrdiff_t state = 0; state < space->states; state++) rows[state] = x + state * space->count;
    for (ptrdiff_t at = 0; at < space->parameter_rows; at++)
        rows[space->states + at] = space->parameters + at * space->count;
    const int outcome = run_program(program, bits, rows, out, space->count, rows + inputs);
    return settle(outcome) == RAN ? code->outputs : 0;
}

PyMethodDef program_methods[] = {
    {"load_code", load_code, METH_VARARGS, NULL}, METHOD(run_program), {NULL, NULL, 0, NULL}};
