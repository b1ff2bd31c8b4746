/* See row_calls.h. */
#include "row_calls.h"

typedef struct {
    double *rows;
    ptrdiff_t least, most;
} Output;

static void show(const Callers *c, const double *x) {
    memcpy(c->shown, x, (size_t)(c->workspace.states * c->workspace.count) * sizeof *x);
}

/* Copies and releases what Python returned. */
static ptrdiff_t take(const Callers *c, PyObject *result, Output out) {
    const ptrdiff_t row_bytes = 8 * c->workspace.count;
    ptrdiff_t rows = 0;
    Py_buffer view;
    if (result && result != Py_None && !PyObject_GetBuffer(result, &view, PyBUF_SIMPLE)) {
        rows = view.len / row_bytes;
        if (require(view.len % row_bytes == 0 && rows >= out.least && rows <= out.most))
            memcpy(out.rows, view.buf, (size_t)view.len);
        else rows = 0;
        PyBuffer_Release(&view);
    }
    Py_XDECREF(result);
    return rows;
}

static ptrdiff_t run_in_parts(const Callers *c, PyObject *function, PyObject *own, PyObject *table,
                              Bits *bits, const double *x, Output out) {
    PyObject *capsule = bits ? PyCapsule_New(bits, "BitGenerator", NULL) : Py_NewRef(Py_None);
    if (!capsule) return 0;
    show(c, x);
    PyObject *result =
        PyObject_CallFunctionObjArgs(function, c->x, own, table, capsule, Py_None, c->parameters, NULL);
    Py_DECREF(capsule);
    if (!result && PyErr_ExceptionMatches(PyExc_Exception)) PyErr_Clear();
    return take(c, result, out);
}

static ptrdiff_t run_recorded(Callers *c, PyObject *recorded, Bits *bits, const double *x,
                              Output out) {
    if (!require(PyTuple_Check(recorded) && PyTuple_Size(recorded) == 3)) return 0;
    const Py_ssize_t number = PyLong_AsSsize_t(PyTuple_GetItem(recorded, 2));
    if (number < 0 || number >= PyList_Size(c->tables)) return 0;
    PyObject *code = PyTuple_GetItem(recorded, 0), *own = PyTuple_GetItem(recorded, 1);
    PyObject *table = Py_NewRef(PyList_GetItem(c->tables, number));
    Program program;
    ptrdiff_t rows = 0;
    if (PyCallable_Check(code)) rows = run_in_parts(c, code, own, table, bits, x, out);
    else if (read_program(code, own, table, &program))
        rows = run_on_states(&c->workspace, program, bits, x, out.rows, out.least, out.most);
    Py_DECREF(table);
    return rows;
}

ptrdiff_t call_model(Callers *c, PyObject *program, Bits **bits, const double *x, double *rows) {
    const ptrdiff_t states = c->workspace.states;
    const Output out = bits ? (Output){rows, states, states + 1} : (Output){rows, 1, 1};
    const ptrdiff_t written = run_recorded(c, program, bits ? *bits : NULL, x, out);
    if (written || PyErr_Occurred()) return written;
    if (bits) *bits = c->bits;
    show(c, x);
    return take(c, PyObject_CallFunction(c->evaluate, "li", c->row, bits != NULL), out);
}
