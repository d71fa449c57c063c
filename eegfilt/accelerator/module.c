/* Python's way into the kernels: checks every array's type and shape, and releases the GIL. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

/* The best that the processor can run, unless a test has asked for others. */
static const Loops *loops;

/* What an array's `__array_struct__` holds, by version 3 of NumPy's array interface protocol. The
   buffer protocol would do as well, but Python's stable ABI has it only from 3.11. */
typedef struct {
    int two, n_dimensions;
    char kind;
    int item_bytes, flags;
    const Py_intptr_t *shape, *strides;
    char *data;
} ArrayInterface;

enum { ALIGNED = 0x100, NATIVE_ORDER = 0x200, WRITABLE = 0x400 };

static char type_of(const ArrayInterface *array) {
    if (array->kind == 'f') return array->item_bytes == 8 ? 'd' : array->item_bytes == 4 ? 'f' : 0;
    if (array->kind == 'i') return array->item_bytes == 2 ? 'h' : array->item_bytes == 4 ? 'i' : 0;
    return 0;
}

static int convert(PyObject *object, Matrix *matrix, int flags) {
    PyObject *capsule = PyObject_GetAttrString(object, "__array_struct__");
    if (!capsule) return 0;
    const ArrayInterface *array = PyCapsule_GetPointer(capsule, NULL);
    const int fits = array && array->two == 2 && array->n_dimensions == 2 && array->strides &&
                     (array->flags & flags) == flags &&
                     (array->shape[1] <= 1 || array->strides[1] == array->item_bytes);
    if (fits)
        *matrix = (Matrix){array->data, array->shape[0], array->shape[1], array->strides[0],
                           type_of(array)};
    else
        PyErr_SetString(PyExc_ValueError, "expected a 2-D native array with contiguous rows");
    Py_DECREF(capsule);
    return fits;
}

/* Converters for PyArg_ParseTuple. The arguments' tuple keeps the memory alive. */
static int input(PyObject *object, void *matrix) {
    return convert(object, matrix, ALIGNED | NATIVE_ORDER);
}

static int output(PyObject *object, void *matrix) {
    return convert(object, matrix, ALIGNED | NATIVE_ORDER | WRITABLE);
}

static int has_doubles(const Matrix *matrix, ptrdiff_t rows, ptrdiff_t columns) {
    return matrix->type == 'd' && matrix->rows == rows && matrix->columns == columns;
}

static int is_stored(const Matrix *matrix) { return matrix->type && matrix->type != 'd'; }

static int is_table(const Matrix *matrix, ptrdiff_t columns) {
    return matrix->rows > 0 && has_doubles(matrix, matrix->rows, columns) &&
           (matrix->rows == 1 || matrix->row_bytes == columns * (ptrdiff_t)sizeof(double));
}

static int pairs_with(const Matrix *stored, const Matrix *lines, const Matrix *values) {
    return has_doubles(lines, stored->rows, 2) && has_doubles(values, stored->rows, stored->columns);
}

static PyObject *misfit(void) {
    return PyErr_Format(PyExc_ValueError, "the arrays do not fit together");
}

/* Runs `call` without the GIL if the arrays `fit`, and leaves its value in `result`. */
#define CALL(fit, call)                          \
    if (!(fit)) return misfit();                 \
    PyThreadState *thread = PyEval_SaveThread(); \
    const int result = (call);                   \
    PyEval_RestoreThread(thread)

/* Returns None, or an error if `call` is 0 because it ran out of memory. */
#define RUN(fit, call) \
    CALL(fit, call);   \
    return result ? Py_NewRef(Py_None) : PyErr_NoMemory()

static int frames_fit(const Matrix *frames, const Matrix *response, const Matrix *roots) {
    const ptrdiff_t count = response->rows;
    return is_table(response, RESPONSE_TERMS) && count > 1 && !(count & (count - 1)) &&
           is_table(roots, 2) && roots->rows >= count * LANES &&
           has_doubles(frames, frames->rows, 2 * LEAF * LANES * count);
}

static PyObject *py_convolve_frames(PyObject *module, PyObject *arguments) {
    Matrix frames, response, roots;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", output, &frames, input, &response, input, &roots))
        return NULL;
    RUN(frames_fit(&frames, &response, &roots),
        (loops->convolve_frames(&frames, &response, &roots), 1));
}

static PyObject *py_convolve_overlapping(PyObject *module, PyObject *arguments) {
    Matrix samples, response, roots, frame;
    int hop;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&i", output, &samples, input, &response, input, &roots,
                          output, &frame, &hop))
        return NULL;
    RUN(samples.type == 'd' && frames_fit(&frame, &response, &roots) && frame.rows == 1 &&
            hop > 0 && hop <= frame.columns,
        (loops->convolve_overlapping(&samples, &response, &roots, &frame, hop), 1));
}

static PyObject *py_recurse(PyObject *module, PyObject *arguments) {
    Matrix samples, sections, states;
    int backward;
    if (!PyArg_ParseTuple(arguments, "O&O&O&p", output, &samples, input, &sections, output, &states,
                          &backward))
        return NULL;
    RUN(samples.type == 'd' && is_table(&sections, SECTION_TERMS) &&
            has_doubles(&states, samples.rows, 2 * sections.rows),
        loops->recurse(&samples, &sections, &states, backward));
}

/* Whether every run's window and outputs lie within their rows, in the last period too. */
static int runs_fit(const Matrix *places, ptrdiff_t last_offset, ptrdiff_t last_output) {
    for (ptrdiff_t run = 0; run < places->rows; run++) {
        const int32_t *place = row_of(places, run);
        if (place[0] < 0 || place[0] > last_offset || place[1] < 0 || place[1] > last_output)
            return 0;
    }
    return 1;
}

static PyObject *py_resample(PyObject *module, PyObject *arguments) {
    Matrix samples, weights, places, out;
    int stride, period;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&ii", input, &samples, input, &weights, input, &places,
                          output, &out, &stride, &period))
        return NULL;
    RUN(samples.type == 'd' && weights.type == 'd' && has_doubles(&out, samples.rows, out.columns) &&
            places.type == 'i' && places.rows == weights.rows && places.columns == 2 &&
            stride > 0 && period > 0 &&
            runs_fit(&places,
                     samples.columns - (out.columns / period - 1) * stride - weights.columns / LANES,
                     period - LANES),
        (loops->resample(&samples, &weights, &places, &out, stride, period), 1));
}

static PyObject *py_ranges(PyObject *module, PyObject *arguments) {
    Matrix stored, out;
    int window;
    if (!PyArg_ParseTuple(arguments, "O&iO&", input, &stored, &window, output, &out)) return NULL;
    RUN(is_stored(&stored) && window > 0 &&
            has_doubles(&out, stored.rows, (stored.columns + window - 1) / window),
        (loops->ranges(&stored, window, &out), 1));
}

/* Whether each (row, column) lies in `stored`, with so many samples before it and after it. */
static int places_fit(const Matrix *stored, const Matrix *places, ptrdiff_t before,
                      ptrdiff_t after) {
    if (!is_stored(stored) || places->type != 'i' || places->columns != 2) return 0;
    for (ptrdiff_t index = 0; index < places->rows; index++) {
        const int32_t *place = row_of(places, index);
        if (place[0] < 0 || place[0] >= stored->rows) return 0;
        if (place[1] < before || place[1] + after >= stored->columns) return 0;
    }
    return 1;
}

static PyObject *py_count_jumps(PyObject *module, PyObject *arguments) {
    Matrix stored, places, limits, out;
    int window;
    if (!PyArg_ParseTuple(arguments, "O&O&O&iO&", input, &stored, input, &places, input, &limits,
                          &window, output, &out))
        return NULL;
    RUN(window > 0 && window <= INT16_MAX && places_fit(&stored, &places, 1, window - 1) &&
            has_doubles(&limits, places.rows, 1) && out.type == 'i' && out.rows == places.rows &&
            out.columns == 2,
        (loops->count_jumps(&stored, &places, &limits, window, &out), 1));
}

/* How far from its first sample a flank is read; -1 if the offsets are no row of distances. */
static ptrdiff_t reach_of(const Matrix *offsets) {
    if (offsets->type != 'i' || offsets->rows != 1 || offsets->columns != LEVEL_POINTS) return -1;
    ptrdiff_t reach = NEAR_POINTS - 1;
    for (int n = 0; n < LEVEL_POINTS; n++) {
        const int32_t offset = ((const int32_t *)offsets->data)[n];
        if (offset < 0) return -1;
        if (offset > reach) reach = offset;
    }
    return reach;
}

static PyObject *py_flanks(PyObject *module, PyObject *arguments) {
    Matrix stored, places, offsets, out;
    int backward;
    if (!PyArg_ParseTuple(arguments, "O&O&O&pO&", input, &stored, input, &places, input, &offsets,
                          &backward, output, &out))
        return NULL;
    const ptrdiff_t reach = reach_of(&offsets);
    RUN(reach > 0 && places_fit(&stored, &places, backward ? reach : 0, backward ? 0 : reach) &&
            has_doubles(&out, places.rows, FLANK_TERMS),
        (loops->flanks(&stored, &places, row_of(&offsets, 0), backward ? -1 : 1, &out), 1));
}

static PyObject *py_scale(PyObject *module, PyObject *arguments) {
    Matrix stored, lines, values;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", input, &stored, input, &lines, output, &values))
        return NULL;
    CALL(is_stored(&stored) && pairs_with(&stored, &lines, &values),
         loops->scale(&stored, &lines, &values));
    return PyBool_FromLong(result);
}

static PyObject *py_narrow(PyObject *module, PyObject *arguments) {
    Matrix values, divisors, stored;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", input, &values, input, &divisors, output, &stored))
        return NULL;
    RUN(stored.type == 'f' && has_doubles(&values, stored.rows, stored.columns) &&
            has_doubles(&divisors, stored.rows, 1),
        (loops->narrow(&values, &divisors, &stored), 1));
}

static PyObject *py_quantise(PyObject *module, PyObject *arguments) {
    Matrix values, lines, stored, extremes;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&", input, &values, input, &lines, output, &stored,
                          output, &extremes))
        return NULL;
    RUN((stored.type == 'h' || stored.type == 'i') && pairs_with(&stored, &lines, &values) &&
            has_doubles(&extremes, values.rows, 2),
        (loops->quantise(&values, &lines, &stored, &extremes), 1));
}

static PyObject *py_transpose(PyObject *module, PyObject *arguments) {
    Matrix source, target;
    int swap;
    if (!PyArg_ParseTuple(arguments, "O&O&p", input, &source, output, &target, &swap)) return NULL;
    RUN(source.type == 'i' && target.type == 'i' && source.columns >= LANES &&
            target.rows == source.columns && target.columns == source.rows,
        (loops->transpose(&source, &target, swap), 1));
}

/* Further converters. Bytes stay as they are while the GIL is released. */
static int text_of(PyObject *object, void *text) {
    char *bytes;
    Py_ssize_t length;
    if (PyBytes_AsStringAndSize(object, &bytes, &length) < 0) return 0;
    *(Text *)text = (Text){bytes, length};
    return 1;
}

static int ascii(PyObject *object, void *character) {
    Py_ssize_t length;
    const char *bytes = PyUnicode_AsUTF8AndSize(object, &length);
    if (!bytes) return 0;
    if (length != 1) PyErr_SetString(PyExc_ValueError, "expected one character of ASCII");
    *(char *)character = bytes[0];
    return length == 1;
}

static PyObject *py_find_cells(PyObject *module, PyObject *arguments) {
    Text text;
    Matrix edges;
    char separator;
    int width;
    if (!PyArg_ParseTuple(arguments, "O&O&iO&", text_of, &text, ascii, &separator, &width, output,
                          &edges))
        return NULL;
    CALL(text.length <= INT32_MAX && width > 0 && edges.type == 'i' && edges.rows == 1,
         find_cells(text, separator, width, &edges));
    return PyBool_FromLong(result);
}

static int columns_fit(const Matrix *columns, const Matrix *edges) {
    if (columns->type != 'i' || columns->rows != 1 || edges->type != 'i') return 0;
    const int32_t *index = row_of(columns, 0);
    for (ptrdiff_t place = 0; place < columns->columns; place++)
        if (index[place] < 0 || index[place] >= edges->columns - 1) return 0;
    return 1;
}

static PyObject *py_read_numbers(PyObject *module, PyObject *arguments) {
    Text text, powers;
    Matrix edges, columns, out;
    char mark;
    if (!PyArg_ParseTuple(arguments, "O&O&O&O&O&O&", text_of, &text, input, &edges, input, &columns,
                          ascii, &mark, text_of, &powers, output, &out))
        return NULL;
    CALL(columns_fit(&columns, &edges) && has_doubles(&out, edges.rows, columns.columns) &&
             powers.length == POWERS_BYTES,
         read_numbers(text, &edges, row_of(&columns, 0), mark, powers.bytes, &out));
    return result ? Py_NewRef(Py_None) : misfit();
}

/* Fills `columns` from a tuple of tuples. Returns 0, with an error set, if they do not fit. */
static int take_columns(PyObject *given, Column *columns) {
    for (Py_ssize_t index = 0; index < PyTuple_Size(given); index++) {
        Column *const own = columns + index;
        if (!PyArg_ParseTuple(PyTuple_GetItem(given, index), "O&O&iO&O&O&", input, &own->cells,
                              text_of, &own->text, &own->precision, ascii, &own->mark, ascii,
                              &own->before, ascii, &own->after))
            return 0;
        const ptrdiff_t n_rows = columns[0].cells.rows;
        const int has_numbers = own->precision > 0 && own->precision <= MOST_WRITTEN_DIGITS &&
                                has_doubles(&own->cells, n_rows, 1) &&
                                (own->mark == '.' || own->mark == ',');
        const int has_edges = own->precision == 0 && own->cells.type == 'i' &&
                              own->cells.rows == n_rows && own->cells.columns == 2;
        if (!has_numbers && !has_edges) return misfit() != NULL;
    }
    return 1;
}

static PyObject *joined(const Column *columns, ptrdiff_t width, char separator, Text powers) {
    const ptrdiff_t n_rows = columns[0].cells.rows, room = room_for_rows(columns, width, n_rows);
    if (room < 0 || powers.length != POWERS_BYTES) return misfit();
    char *const bytes = malloc(room);
    if (!bytes) return PyErr_NoMemory();
    PyThreadState *thread = PyEval_SaveThread();
    const ptrdiff_t length = join_rows(columns, width, n_rows, separator, powers.bytes, bytes);
    PyEval_RestoreThread(thread);
    PyObject *const text =
        length < 0 ? Py_NewRef(Py_None) : PyUnicode_DecodeUTF8(bytes, length, "surrogatepass");
    free(bytes);
    return text;
}

static PyObject *py_join_rows(PyObject *module, PyObject *arguments) {
    PyObject *given;
    Text powers;
    char separator;
    if (!PyArg_ParseTuple(arguments, "O!O&O&", &PyTuple_Type, &given, ascii, &separator, text_of,
                          &powers))
        return NULL;
    const Py_ssize_t width = PyTuple_Size(given);
    if (width == 0) return misfit();
    Column *const columns = calloc(width, sizeof(Column));
    if (!columns) return PyErr_NoMemory();
    PyObject *const text =
        take_columns(given, columns) ? joined(columns, width, separator, powers) : NULL;
    free(columns);
    return text;
}

static PyObject *py_instructions(PyObject *module, PyObject *nothing) {
    return PyUnicode_FromString(loops->instructions);
}

/* Changes to the loops of that name, and returns whether the processor can run them. */
static PyObject *py_use_instructions(PyObject *module, PyObject *arguments) {
    const char *name;
    if (!PyArg_ParseTuple(arguments, "s", &name)) return NULL;
    for (int rank = 0; runnable_loops(rank); rank++) {
        if (strcmp(runnable_loops(rank)->instructions, name) == 0) {
            loops = runnable_loops(rank);
            return PyBool_FromLong(1);
        }
    }
    return PyBool_FromLong(0);
}

static PyMethodDef methods[] = {
    {"instructions", py_instructions, METH_NOARGS, NULL},
    {"use_instructions", py_use_instructions, METH_VARARGS, NULL},
    {"convolve_frames", py_convolve_frames, METH_VARARGS, NULL},
    {"convolve_overlapping", py_convolve_overlapping, METH_VARARGS, NULL},
    {"recurse", py_recurse, METH_VARARGS, NULL},
    {"resample", py_resample, METH_VARARGS, NULL},
    {"ranges", py_ranges, METH_VARARGS, NULL},
    {"count_jumps", py_count_jumps, METH_VARARGS, NULL},
    {"flanks", py_flanks, METH_VARARGS, NULL},
    {"scale", py_scale, METH_VARARGS, NULL},
    {"narrow", py_narrow, METH_VARARGS, NULL},
    {"quantise", py_quantise, METH_VARARGS, NULL},
    {"transpose", py_transpose, METH_VARARGS, NULL},
    {"find_cells", py_find_cells, METH_VARARGS, NULL},
    {"read_numbers", py_read_numbers, METH_VARARGS, NULL},
    {"join_rows", py_join_rows, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernels", NULL, 0, methods};

PyMODINIT_FUNC PyInit__kernels(void) {
    for (int rank = 0; runnable_loops(rank); rank++) loops = runnable_loops(rank);
    return PyModuleDef_Init(&definition);
}
