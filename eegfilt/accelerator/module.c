/* Python's way into the kernels: checks every array's type and shape, and releases the GIL. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

/* A converter for PyArg_ParseTuple. The arguments' tuple keeps the memory alive. */
static int as_matrix(PyObject *object, void *address) {
    Py_buffer view;
    if (PyObject_GetBuffer(object, &view, PyBUF_RECORDS) < 0) return 0;
    const int fits = view.ndim == 2 && strlen(view.format) == 1 &&
                     (view.shape[1] <= 1 || view.strides[1] == view.itemsize);
    if (fits)
        *(Matrix *)address =
            (Matrix){view.buf, view.shape[0], view.shape[1], view.strides[0], view.format[0]};
    else
        PyErr_SetString(PyExc_ValueError, "expected a 2-D native array with contiguous rows");
    PyBuffer_Release(&view);
    return fits;
}

static int has_doubles(const Matrix *matrix, ptrdiff_t rows, ptrdiff_t columns) {
    return matrix->type == 'd' && matrix->rows == rows && matrix->columns == columns;
}

static int is_table(const Matrix *matrix, ptrdiff_t columns) {
    return matrix->rows > 0 && has_doubles(matrix, matrix->rows, columns) &&
           (matrix->rows == 1 || matrix->row_bytes == columns * (ptrdiff_t)sizeof(double));
}

static int pairs_with(const Matrix *stored, const Matrix *lines, const Matrix *values) {
    return (stored->type == 'h' || stored->type == 'i') && has_doubles(lines, stored->rows, 2) &&
           has_doubles(values, stored->rows, stored->columns);
}

/* Runs `call`, which is 0 if it ran out of memory, if the arrays `fit`. */
#define RUN(fit, call)                                                                  \
    if (!(fit)) return PyErr_Format(PyExc_ValueError, "the arrays do not fit together"); \
    PyThreadState *thread = PyEval_SaveThread();                                        \
    const int done = (call);                                                            \
    PyEval_RestoreThread(thread);                                                       \
    return done ? Py_NewRef(Py_None) : PyErr_NoMemory()

static PyObject *py_convolve(PyObject *module, PyObject *arguments) {
    Matrix frames, response, roots;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", as_matrix, &frames, as_matrix, &response, as_matrix,
                          &roots))
        return NULL;
    const ptrdiff_t half = response.rows - 1;
    RUN(is_table(&response, RESPONSE_TERMS) && is_table(&roots, 2) && half > 0 &&
            !(half & (half - 1)) && roots.rows >= half &&
            has_doubles(&frames, frames.rows, 4 * LANES * half),
        (convolve(&frames, &response, &roots), 1));
}

static PyObject *py_recurse(PyObject *module, PyObject *arguments) {
    Matrix samples, sections, states;
    int backward;
    if (!PyArg_ParseTuple(arguments, "O&O&O&p", as_matrix, &samples, as_matrix, &sections,
                          as_matrix, &states, &backward))
        return NULL;
    RUN(samples.type == 'd' && is_table(&sections, SECTION_TERMS) &&
            has_doubles(&states, samples.rows, 2 * sections.rows),
        recurse(&samples, &sections, &states, backward));
}

static PyObject *py_scale(PyObject *module, PyObject *arguments) {
    Matrix stored, lines, values;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", as_matrix, &stored, as_matrix, &lines, as_matrix,
                          &values))
        return NULL;
    RUN(pairs_with(&stored, &lines, &values), (scale(&stored, &lines, &values), 1));
}

static PyObject *py_quantise(PyObject *module, PyObject *arguments) {
    Matrix values, lines, stored, extremes;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&", as_matrix, &values, as_matrix, &lines, as_matrix,
                          &stored, as_matrix, &extremes))
        return NULL;
    RUN(pairs_with(&stored, &lines, &values) && has_doubles(&extremes, values.rows, 2),
        (quantise(&values, &lines, &stored, &extremes), 1));
}

static PyMethodDef methods[] = {
    {"convolve", py_convolve, METH_VARARGS, NULL},
    {"recurse", py_recurse, METH_VARARGS, NULL},
    {"scale", py_scale, METH_VARARGS, NULL},
    {"quantise", py_quantise, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernels", NULL, 0, methods};

PyMODINIT_FUNC PyInit__kernels(void) { return PyModuleDef_Init(&definition); }
