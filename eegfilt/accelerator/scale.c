/* Between stored numbers and physical values, each row by its own factor and shift. */

#include <math.h>
#include <stdint.h>

#include "kernels.h"

#define DEFINE_SCALE(name, type)                                                            \
    VECTORISED static int name(const type *restrict stored, const double *line,             \
                               double *restrict values, ptrdiff_t count) {                  \
        const double factor = line[0], shift = line[1];                                     \
        int has_nan = 0;                                                                    \
        for (ptrdiff_t at = 0; at < count; at++) {                                          \
            values[at] = stored[at] * factor + shift;                                       \
            has_nan |= stored[at] - stored[at] != 0;                                        \
        }                                                                                   \
        return has_nan;                                                                     \
    }

DEFINE_SCALE(scale_int16, int16_t)
DEFINE_SCALE(scale_int32, int32_t)
DEFINE_SCALE(scale_float, float)

/* Returns whether any stored number is NaN or infinite. */
int scale(const Matrix *stored, const Matrix *lines, const Matrix *values) {
    int has_nan = 0;
    for (ptrdiff_t row = 0; row < stored->rows; row++) {
        const void *from = row_of(stored, row);
        const double *line = row_of(lines, row);
        if (stored->type == 'h')
            scale_int16(from, line, row_of(values, row), stored->columns);
        else if (stored->type == 'i')
            scale_int32(from, line, row_of(values, row), stored->columns);
        else
            has_nan |= scale_float(from, line, row_of(values, row), stored->columns);
    }
    return has_nan;
}

VECTORISED static void narrow_row(const double *restrict values, double divisor,
                                  float *restrict stored, ptrdiff_t count) {
    for (ptrdiff_t at = 0; at < count; at++) stored[at] = (float)(values[at] / divisor);
}

/* Stores each row in single precision, divided by its own divisor. */
void narrow(const Matrix *values, const Matrix *divisors, const Matrix *stored) {
    for (ptrdiff_t row = 0; row < values->rows; row++)
        narrow_row(row_of(values, row), *(double *)row_of(divisors, row), row_of(stored, row),
                   values->columns);
}

/* Adding this leaves a double's nearest integer, ties to even, in its lowest bits. */
#define ROUNDER 6755399441055744.0

#define DEFINE_QUANTISE(name, type)                                                         \
    VECTORISED static void name(const double *restrict values, const double *line,          \
                                type *restrict stored, double *extremes, ptrdiff_t count) { \
        const double factor = line[0], shift = line[1];                                     \
        double lowest = INFINITY, highest = -INFINITY, total = 0;                           \
        _Pragma("omp simd reduction(min:lowest) reduction(max:highest) reduction(+:total)") \
        for (ptrdiff_t at = 0; at < count; at++) {                                          \
            const double value = values[at] * factor + shift;                               \
            const union { double real; uint64_t bits; } rounded = {value + ROUNDER};        \
            stored[at] = (type)rounded.bits;                                                \
            lowest = value < lowest ? value : lowest;                                       \
            highest = value > highest ? value : highest;                                    \
            total += value;                                                                 \
        }                                                                                   \
        extremes[0] = lowest, extremes[1] = isfinite(total) ? highest : NAN;                \
    }

DEFINE_QUANTISE(quantise_int16, int16_t)
DEFINE_QUANTISE(quantise_int32, int32_t)

/* `extremes` gets each row's lowest and highest before rounding; NaN if it is not all finite. */
void quantise(const Matrix *values, const Matrix *lines, const Matrix *stored,
              const Matrix *extremes) {
    for (ptrdiff_t row = 0; row < values->rows; row++) {
        const double *from = row_of(values, row), *line = row_of(lines, row);
        if (stored->type == 'h')
            quantise_int16(from, line, row_of(stored, row), row_of(extremes, row), values->columns);
        else
            quantise_int32(from, line, row_of(stored, row), row_of(extremes, row), values->columns);
    }
}
