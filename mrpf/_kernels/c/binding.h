/* What the Python bindings share: borrowing buffers, and checking their types. */
#ifndef MRPF_BINDING_H
#define MRPF_BINDING_H

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define MOST_ARRAYS 8

typedef struct {
    int count;
    Py_buffer views[MOST_ARRAYS];
    double *data[MOST_ARRAYS];
    ptrdiff_t length[MOST_ARRAYS];
    void *work;
} Arrays;

static inline PyObject *finish(Arrays *arrays, long outcome) {
    while (arrays->count) PyBuffer_Release(&arrays->views[--arrays->count]);
    free(arrays->work);
    return PyErr_Occurred() ? NULL : PyLong_FromLong(outcome);
}

static inline int require(int holds) {
    if (!holds) PyErr_SetString(PyExc_ValueError, "a kernel's arguments do not fit together");
    return holds;
}

/* One letter for each leading argument: r read, w written (both float64), u read uint64. */
static inline int borrow(Arrays *arrays, const char *roles, PyObject *const *args,
                         Py_ssize_t given, Py_ssize_t expected) {
    if (!require(given == expected)) return 0;
    for (int i = 0; roles[i]; i++) {
        Py_buffer *view = &arrays->views[i];
        int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (roles[i] == 'w' ? PyBUF_WRITABLE : 0);
        if (PyObject_GetBuffer(args[i], view, flags)) return 0;
        arrays->count++;
        if (!require(view->itemsize == 8 && strlen(view->format) == 1
                     && strchr(roles[i] == 'u' ? "LQ" : "d", view->format[0])
                     && (view->len == 0 || (uintptr_t)view->buf % 8 == 0)))
            return 0;
        arrays->data[i] = view->buf;
        arrays->length[i] = view->len / 8;
    }
    return 1;
}

static inline int infer_shape(Shape *shape, ptrdiff_t values, ptrdiff_t particles, ptrdiff_t sets) {
    if (!require(sets > 0 && particles > 0 && values > 0 && particles % sets == 0
                 && values % particles == 0 && particles / sets < INT32_MAX))
        return 0;
    *shape = (Shape){values / particles, sets, particles / sets};
    return 1;
}

static inline int reserve(Arrays *arrays, ptrdiff_t bytes) {
    arrays->work = malloc((size_t)bytes + 1);
    if (!arrays->work) PyErr_NoMemory();
    return arrays->work != NULL;
}

#define METHOD(name) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL}

extern PyMethodDef draw_methods[], program_methods[], row_methods[],
    shuffle_methods[];

#endif
