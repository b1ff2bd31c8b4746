/* The Python binding of draws.h. */
#include "../c/binding.h"
#include "../c/draws.h"

/* Borrows an array of float64 or int64. */
static Py_buffer *borrow_numbers(Arrays *arrays, PyObject *object, int flags) {
    Py_buffer *view = &arrays->views[arrays->count];
    if (PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)) return NULL;
    arrays->count++;
    return require(view->itemsize == 8 && strlen(view->format) == 1
                   && strchr("dlq", view->format[0])
                   && (view->len == 0 || (uintptr_t)view->buf % 8 == 0))
               ? view : NULL;
}

/* Operands over the rows of a result. One may have a single value for each row, as coupled units'
   parameters do, and the kernels then treat it as the constant that it is. */
typedef struct {
    Operand first[MOST_OPERANDS];
    double scalars[MOST_OPERANDS];
    ptrdiff_t lengths[MOST_OPERANDS], rows, width;
    int used;
} Rows;

/* Each is a float, or an array with one element, `count`, or one for each row. */
static int borrow_operands(Arrays *arrays, PyObject *const *args, Py_ssize_t given, ptrdiff_t count,
                           Rows *all) {
    *all = (Rows){.rows = 1, .width = count, .used = (int)given};
    for (int i = 0; i < given; i++) {
        if (PyFloat_Check(args[i])) {
            all->scalars[i] = PyFloat_AsDouble(args[i]);
            all->first[i] = (Operand){&all->scalars[i], 0, 0}, all->lengths[i] = 1;
            continue;
        }
        const Py_buffer *view = borrow_numbers(arrays, args[i], 0);
        if (!view) return 0;
        const ptrdiff_t length = all->lengths[i] = view->len / 8;
        all->first[i] = (Operand){view->buf, length != 1 && length == count, view->format[0] != 'd'};
        if (length == 1 || length == count) continue;
        if (!require(length && length < count && count % length == 0
                     && (all->rows == 1 || all->rows == length)))
            return 0;
        all->rows = length, all->width = count / length;
    }
    return 1;
}

static const Operand *at_row(const Rows *all, ptrdiff_t row, Operand *operands) {
    for (int i = 0; i < all->used; i++) {
        operands[i] = all->first[i];
        operands[i].values = (const double *)operands[i].values + row * (all->lengths[i] / all->rows);
    }
    return operands;
}

static int small_number(PyObject *object) {
    const long number = PyLong_AsLong(object);
    return number >= 0 && number < 256 ? (int)number : -1;
}

/* draw(key, kind, out, *operands) */
static PyObject *call_draw(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    Arrays a = {0};
    Operand operands[MOST_OPERANDS];
    Rows all;
    const Py_buffer *out;
    const int kind = given > 3 ? small_number(args[1]) : -1;
    int outcome = 0;
    if (require(draw_operands(kind) > 0) && borrow(&a, "u", args, given, 3 + draw_operands(kind))
        && require(a.length[0] == KEY_WORDS) && (out = borrow_numbers(&a, args[2], PyBUF_WRITABLE))
        && borrow_operands(&a, args + 3, given - 3, out->len / 8, &all))
        for (ptrdiff_t row = 0; row < all.rows && !outcome; row++)
            outcome = draw(kind, a.views[0].buf, row * all.width, all.width,
                           at_row(&all, row, operands), (double *)out->buf + row * all.width,
                           out->format[0] != 'd');
    return finish(&a, outcome);
}

/* evaluate(out, function, *operands) */
static PyObject *call_evaluate(PyObject *module, PyObject *const *args, Py_ssize_t given) {
    Arrays a = {0};
    Operand operands[MOST_OPERANDS];
    Rows all;
    const int function = given > 2 ? small_number(args[1]) : -1;
    if (require(function_operands(function) > 0)
        && borrow(&a, "w", args, given, 2 + function_operands(function))
        && borrow_operands(&a, args + 2, given - 2, a.length[0], &all))
        for (ptrdiff_t row = 0; row < all.rows; row++)
            evaluate(function, all.width, at_row(&all, row, operands), a.data[0] + row * all.width);
    return finish(&a, 0);
}

PyMethodDef draw_methods[] = {METHOD(draw), METHOD(evaluate), {NULL, NULL, 0, NULL}};
